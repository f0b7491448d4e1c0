//! Makes a mesh of triangles that come one by one, with any winding and in any order.
//!
//! The mesh depends only on the set of triangles: vertices are in z-order, each triangle begins at
//! its first vertex, and triangles are in the order of their corners. Until then a triangle costs 12
//! bytes, 16 more with a key, and a vertex about 36.

use std::cmp::Ordering;

use super::mesh::{MOST_TRIANGLES, MOST_VERTICES, Mesh, NONE, next, require_in_range, too_large};
use super::overlap::{find_overlap, overlap_at};
use crate::cancel::{self, check_at};
use crate::error::Result;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::Vertex;
use crate::geom::kernel::segment::Segment;
use crate::geom::kernel::vertex_set::{Ordinates, VertexSet};
use crate::grow::{try_extend, try_filled, try_push, try_set_last, try_tabulate};
use crate::renumber::renumbered;

#[derive(Default)]
pub struct Assembly {
    vertices: VertexSet<Vertex>,
    /// Three for each triangle, counter-clockwise.
    corners: Vec<u32>,
    /// Ends at the last triangle that has a key.
    keys: Vec<Option<i64>>,
    dropped: usize,
    first_dropped: Option<Vertex>,
}

#[derive(Debug)]
pub struct Assembled {
    pub mesh: Mesh,
    /// How many triangles had no area in the plane, and the first corner of the first one.
    pub dropped: usize,
    pub first_dropped: Option<Vertex>,
}

impl Assembly {
    /// After an error the assembly must not be finished.
    pub fn add(&mut self, corners: [Vertex; 3], key: Option<i64>) -> Result<()> {
        cancel::check();
        corners.into_iter().try_for_each(require_in_range)?;
        let [a, b, c] = corners;
        let (b, c) = match Segment::new(a.point(), b.point()).side(c.point()) {
            Ordering::Greater => (b, c),
            Ordering::Less => (c, b),
            Ordering::Equal => {
                self.dropped += 1;
                self.first_dropped.get_or_insert(a);
                return Ok(());
            }
        };
        let triangle = self.corners.len() / 3;
        if triangle == MOST_TRIANGLES {
            return Err(too_large());
        }
        let numbers = [self.vertices.number(a)?, self.vertices.number(b)?, self.vertices.number(c)?];
        if self.vertices.count() > MOST_VERTICES {
            return Err(too_large());
        }
        try_set_last(&mut self.keys, triangle, key)?;
        try_extend(&mut self.corners, &numbers)
    }

    /// Fails if triangles overlap.
    pub fn finish(self) -> Result<Assembled> {
        let Assembly { vertices, corners, keys, dropped, first_dropped } = self;
        let (vertices, ranks) = sort_vertices(vertices.into_vertices())?;
        let (corners, keys) = sort_triangles(corners, keys, ranks)?;
        let mut mesh = Mesh { vertices, corners, keys, ..Mesh::default() };
        mesh.twins = twins(&mesh)?;
        let mut outline = Vec::new();
        for side in mesh.outline() {
            cancel::check();
            try_push(&mut outline, side)?;
        }
        match find_overlap(&outline)? {
            Some(p) => Err(overlap_at(p)),
            None => Ok(Assembled { mesh, dropped, first_dropped }),
        }
    }
}

/// The vertices in z-order, and the new number of each.
fn sort_vertices(vertices: Vec<Vertex>) -> Result<(Vec<Vertex>, Vec<u32>)> {
    let whole_key = |i: usize| (ZKey::of(vertices[i].point()), vertices[i].bits());
    let prefix = |vertex: &Vertex| ZKey::of(vertex.point()).high_bits();
    renumbered(&vertices, prefix, |&(p, i), &(q, j)| p.cmp(&q).then_with(|| whole_key(i).cmp(&whole_key(j))))
}

fn sort_triangles(corners: Vec<u32>, keys: Vec<Option<i64>>, ranks: Vec<u32>) -> Result<(Vec<u32>, Vec<Option<i64>>)> {
    let mut order = try_tabulate(corners.len() / 3, |triangle| {
        let [a, b, c] = [0, 1, 2].map(|corner| ranks[corners[3 * triangle + corner] as usize]);
        ([a, b, c].min([b, c, a]).min([c, a, b]), triangle as u32)
    })?;
    drop((corners, ranks));
    // Two triangles that begin with the same side overlap, so the third corner need not be compared.
    let first_side = |&([a, b, _], _): &([u32; 3], u32)| u64::from(a) << 32 | u64::from(b);
    cancel::sort(&mut order, &|s, t| first_side(s).cmp(&first_side(t)));
    let key_count = if keys.is_empty() { 0 } else { order.len() };
    let sorted_keys = try_tabulate(key_count, |triangle| keys.get(order[triangle].1 as usize).copied().flatten())?;
    drop(keys);
    Ok((try_tabulate(3 * order.len(), |side| order[side / 3].0[side % 3])?, sorted_keys))
}

/// Groups the sides by their lesser vertex, and sorts each group by the other one.
fn twins(mesh: &Mesh) -> Result<Vec<u32>> {
    let ends = |side: usize| (mesh.corners[side], mesh.corners[next(side)]);
    // Each group is a list that is threaded through the result, until its twins replace it.
    let mut heads = try_filled(mesh.vertices.len(), NONE)?;
    let mut twins = try_filled(mesh.corners.len(), NONE)?;
    for (side, link) in twins.iter_mut().enumerate() {
        check_at(side);
        let (from, to) = ends(side);
        *link = std::mem::replace(&mut heads[from.min(to) as usize], side as u32);
    }
    let mut group = Vec::new();
    for mut side in heads {
        group.clear();
        while side != NONE {
            check_at(group.len() + 1);
            let (from, to) = ends(side as usize);
            try_push(&mut group, (from.max(to), side))?;
            side = std::mem::replace(&mut twins[side as usize], NONE);
        }
        cancel::sort(&mut group, &|s, t| s.0.cmp(&t.0));
        for same in group.chunk_by(|s, t| s.0 == t.0) {
            match *same {
                [_] => {}
                [(_, s), (_, t)] if ends(s as usize) != ends(t as usize) => {
                    (twins[s as usize], twins[t as usize]) = (t, s);
                }
                _ => return Err(overlap_at(mesh.edge(same[0].1 as usize).rect().centre())),
            }
        }
    }
    Ok(twins)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::error::Error;
    use crate::geom::kernel::point::Point;
    use crate::geom::samples::{Dice, ring, seeded};
    use crate::tin::overlap::tests::{grid_triangle, overlap, packing};

    type Row = ([Vertex; 3], Option<i64>);

    fn assemble(rows: &[Row]) -> Result<Assembled> {
        let mut assembly = Assembly::default();
        rows.iter().try_for_each(|&(corners, key)| assembly.add(corners, key))?;
        assembly.finish()
    }

    /// With cliffs, zeros of both signs, and some keys or none.
    fn rows_of(triangles: &[[Point; 3]], dice: &mut Dice) -> Vec<Row> {
        let keyed = dice.below(3);
        let row = |triangle: &[Point; 3]| {
            let corners = triangle.map(|p| {
                let z = f64::from(dice.below(6) == 0);
                let [x, y, z] = [p.x, p.y, z].map(|c| if c == 0.0 && dice.below(2) == 0 { -0.0 } else { c });
                Vertex::new(x, y, z)
            });
            (corners, (dice.below(2) < keyed).then(|| dice.below(100) as i64))
        };
        triangles.iter().map(row).collect()
    }

    fn shuffled(rows: &[Row], dice: &mut Dice) -> Vec<Row> {
        let mut rows = rows.to_vec();
        for i in 0..rows.len() {
            (1..3).for_each(|corner| rows[i].0.swap(corner, dice.below(corner as u64 + 1) as usize));
            rows.swap(i, dice.below(i as u64 + 1) as usize);
        }
        rows
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn the_mesh_has_the_triangles_given_whatever_their_order(seed: u64, size in 3..9u64) {
            let mut dice = Dice(seed);
            let rows = rows_of(&packing(&mut dice, size), &mut dice);
            let [mesh, other] = [(); 2].map(|()| assemble(&shuffled(&rows, &mut dice)).unwrap().mesh);
            prop_assert_eq!(format!("{mesh:?}"), format!("{other:?}"));
            prop_assert_eq!(mesh.triangle_count(), rows.len());
            prop_assert_eq!(mesh.keys.len(), if rows.iter().any(|row| row.1.is_some()) { rows.len() } else { 0 });
            for &([a, b, c], key) in &rows {
                let is_it = |&t: &usize| [[a, b, c], [b, c, a], [c, a, b]].contains(&mesh.triangle(t));
                prop_assert_eq!((0..rows.len()).find(is_it).map(|t| mesh.keys.get(t).copied().flatten()), Some(key));
            }
            for (i, &v) in mesh.vertices.iter().enumerate() {
                prop_assert!(!mesh.vertices[..i].contains(&v));
                prop_assert!(rows.iter().flat_map(|row| row.0).any(|given| given.bits() == v.bits()));
            }
            for (side, &twin) in mesh.twins.iter().enumerate() {
                let ends = |side: usize| (mesh.origin(side), mesh.origin(next(side)));
                let expected = (0..mesh.corners.len()).find(|&other| ends(other) == (ends(side).1, ends(side).0));
                prop_assert_eq!(twin, expected.map_or(NONE, |other| other as u32));
            }
        }

        #[test]
        fn triangles_are_refused_just_if_two_overlap(seed: u64, size in 3..7u64) {
            let mut dice = Dice(seed);
            let mut triangles = packing(&mut dice, size);
            triangles.retain(|_| dice.below(1 + seed % 4) == 0);
            let new = grid_triangle(&mut dice, size);
            let overlaps = triangles.iter().any(|old| overlap(old, &new));
            triangles.push(new);
            let rows = rows_of(&triangles, &mut dice);
            let [first, second] = [(); 2].map(|()| assemble(&shuffled(&rows, &mut dice)).err());
            prop_assert_eq!(first.is_some(), overlaps);
            prop_assert_eq!(first, second);
        }
    }

    fn flat(corners: [(f64, f64); 3]) -> Row {
        (corners.map(|(x, y)| Vertex::new(x, y, 0.0)), None)
    }

    #[test]
    fn a_repeated_triangle_is_an_overlap() {
        let error = assemble(&[flat([(0.0, 0.0), (4.0, 0.0), (0.0, 4.0)]); 2]).unwrap_err();
        assert!(matches!(error, Error::Invalid(_)));
        assert_eq!(error.to_string(), "triangles overlap at (0 2)");
    }

    #[test]
    fn a_triangle_of_no_area_leaves_only_its_count() {
        let line = (flat([(7.0, 7.0), (8.0, 8.0), (9.0, 9.0)]).0, Some(1));
        let done = assemble(&[line, flat([(0.0, 0.0), (4.0, 0.0), (0.0, 4.0)]), flat([(1.0, 1.0); 3])]).unwrap();
        assert_eq!((done.dropped, done.first_dropped), (2, Some(line.0[0])));
        assert_eq!((done.mesh.vertices.len(), done.mesh.keys.len()), (3, 0));
        assert_eq!(assemble(&[line]).unwrap().mesh, Mesh::default());
    }

    #[test]
    fn a_coordinate_out_of_range_is_refused_at_once() {
        let (corners, _) = flat([(0.0, 0.0), (f64::NAN, 0.0), (0.0, 4.0)]);
        assert!(matches!(Assembly::default().add(corners, None), Err(Error::Invalid(_))));
    }

    #[test]
    fn a_large_fan_stays_fast() {
        let rim = ring(Point::default(), 300_000, |_| 1000.0);
        let blade = |i: usize| ([Point::default(), rim[i], rim[(i + 1) % rim.len()]].map(|p| p.at_height(0.0)), None);
        let mesh = assemble(&(0..rim.len()).map(blade).collect::<Vec<_>>()).unwrap().mesh;
        assert_eq!(mesh.outline().count(), rim.len());
    }
}
