//! Contours and lakes, against each triangle taken alone.

use std::collections::BTreeSet;

use super::*;
use crate::geom::kernel::area::ring_area;
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;
use crate::tin::mesh::{NONE, next};

fn lines_at(tin: &Tin, level: f64) -> Vec<Vec<Vertex>> {
    let mut lines = Vec::new();
    tin.contour(level, |line| try_push(&mut lines, line.to_vec())).unwrap();
    lines
}

/// The part of a triangle that is below a level, and the corners of that which are at it.
fn wet_part(Facet(corners): Facet, level: f64) -> (Vec<Point>, Vec<Point>) {
    let (mut ring, mut shore) = (Vec::new(), Vec::new());
    for (a, b) in (0..3).map(|i| (corners[i], corners[(i + 1) % 3])) {
        ring.extend((a.z < level).then_some(a.point()));
        if (a.z < level) != (b.z < level) {
            let share = (level - a.z) / (b.z - a.z);
            ring.push(Point::new(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)));
            shore.extend(ring.last());
        }
    }
    ring.extend(ring.first().copied());
    (ring, shore)
}

fn length(points: impl Iterator<Item = Point> + Clone) -> f64 {
    points.clone().zip(points.skip(1)).map(|(a, b)| a.squared_distance(b).sqrt()).sum()
}

fn meshes() -> impl Iterator<Item = Mesh> {
    (0..24).map(|seed| match (seed % 3, terraces(&mut Dice(seed), [4, 12, 70][seed as usize / 8], 2 + seed % 4)) {
        (0, grid) => grid,
        (1, grid) => delaunay(grid.vertices.into_iter().map(projected)),
        _ => ragged(seed, 3 + 2 * seed),
    })
}

#[test]
fn contours_have_each_triangles_part_and_are_whole_and_have_higher_ground_on_their_left() {
    for mesh in meshes() {
        let outline = Vec::from_iter(mesh.outline());
        with_tin(&mesh, |tin| {
            for level in [-1.0, 0.0, 0.5, 1.0, 1.25, 2.0, 3.0, 10.0] {
                let lines = lines_at(tin, level);
                let expected: f64 = mesh_facets(&mesh).map(|facet| length(wet_part(facet, level).1.into_iter())).sum();
                assert_near(lines.iter().map(|line| length(line.iter().map(|v| v.point()))).sum(), expected, 1e-5);
                for line in &lines {
                    let is_on_outline =
                        |v: &Vertex| outline.iter().any(|edge| edge.squared_distance(v.point()) < 1e-16);
                    assert!(line.first() == line.last() || [line[0], line[line.len() - 1]].iter().all(is_on_outline));
                    assert!(line.iter().all(|v| v.z == level) && line.array_windows().all(|[a, b]| a != b));
                    for [a, b] in line.array_windows().filter(|[a, b]| a.point().squared_distance(b.point()) > 0.01) {
                        let middle = Point::new(0.5 * (a.x + b.x), 0.5 * (a.y + b.y));
                        let right = Point::new(middle.x + 1e-5 * (b.y - a.y), middle.y - 1e-5 * (b.x - a.x));
                        let is_in_sliver = a.x > 1e5 && is_on_outline(&middle.into());
                        assert!(
                            is_in_sliver
                                || tin.locate(right).unwrap().is_none_or(|own| own.facet().height(right) < level)
                        );
                    }
                }
            }
        });
    }
}

#[test]
fn contours_of_all_levels_are_those_of_each_and_none_cross() {
    for mesh in meshes().filter(|mesh| mesh.triangle_count() < 400) {
        with_tin(&mesh, |tin| {
            let mut all = Vec::new();
            tin.contours(0.5, -7.0, |line| try_push(&mut all, line.to_vec())).unwrap();
            assert_eq!(all, Vec::from_iter((-2..30).flat_map(|n| lines_at(tin, 0.5 * f64::from(n)))));
            let edges =
                all.iter().flat_map(|line| line.array_windows().map(|[a, b]| Segment::new(a.point(), b.point())));
            let edges = Vec::from_iter(edges);
            let parts = |s: &Segment, t: &Segment| {
                s.side(t.a) as i32 * (s.side(t.b) as i32) < 0
                    && [t.a, t.b].iter().all(|&p| s.squared_distance(p) > 1e-16)
            };
            assert!(edges.iter().all(|s| edges.iter().all(|t| !(parts(s, t) && parts(t, s)))));
        });
    }
}

/// The triangles that water reaches from one, across any stretch of an edge that is wet on both sides.
fn flooded(mesh: &Mesh, first: usize, level: f64) -> (BTreeSet<usize>, bool) {
    let wet_span = |side: usize, along: Segment| {
        let [a, b] = [side, next(side)].map(|side| mesh.origin(side));
        let place =
            |v: Vertex| (v.x - along.a.x) * (along.b.x - along.a.x) + (v.y - along.a.y) * (along.b.y - along.a.y);
        let shore = place(a) + (level - a.z) / (b.z - a.z) * (place(b) - place(a));
        let [s, t] = [a, b].map(|v| if v.z < level { place(v) } else { shore });
        ([s.min(t), s.max(t)], [place(b), place(a)], a.z.min(b.z) < level)
    };
    let open = Vec::from_iter((0..mesh.twins.len()).filter(|&side| mesh.twins[side] == NONE));
    let (mut reached, mut waiting, mut spills) = (BTreeSet::from([first]), vec![first], false);
    while let Some(triangle) = waiting.pop() {
        for side in (3 * triangle..3 * triangle + 3).filter(|&side| wet_span(side, mesh.edge(side)).2) {
            let (edge, mut beyond) = (mesh.edge(side), vec![mesh.twins[side] as usize]);
            if mesh.twins[side] == NONE {
                let ([from, to], mut covered) = (wet_span(side, edge).0, 0.0);
                beyond.clear();
                for &other in open
                    .iter()
                    .filter(|&&other| edge.side(mesh.edge(other).a).is_eq() && edge.side(mesh.edge(other).b).is_eq())
                {
                    let ([s, t], [start, end], is_wet) = wet_span(other, edge);
                    covered += (end.min(to) - start.max(from)).max(0.0);
                    beyond.extend((start < end && is_wet && s.max(from) < t.min(to)).then_some(other));
                }
                spills |= covered < (to - from) * (1.0 - 1e-9);
            }
            waiting.extend(beyond.into_iter().map(|other| other / 3).filter(|&other| reached.insert(other)));
        }
    }
    (reached, spills)
}

#[test]
fn a_lake_is_the_wet_parts_of_the_triangles_that_a_plain_flood_reaches() {
    let (mut dice, mut kinds) = (Dice(9), BTreeSet::new());
    for mesh in meshes().filter(|mesh| mesh.outline().count() < 1500) {
        with_tin(&mesh, |tin| {
            for level in [0.5, 1.0, 1.0, 1.3, 2.0, 2.0, 2.5, 3.0, 10.0, 20.0] {
                let first = dice.below(mesh.triangle_count() as u64) as usize;
                let facet = Facet(mesh.triangle(first));
                let start = inside(facet, &mut dice);
                if facet.area() < 0.1 {
                    continue;
                }
                let lake = tin.lake(start, level).unwrap().unwrap();
                if facet.height(start) >= level {
                    assert!(lake.polygons.is_empty() && lake.area == 0.0 && lake.volume == 0.0 && !lake.spills);
                    continue;
                }
                let ((reached, spills), mut area, mut volume) = (flooded(&mesh, first, level), 0.0, 0.0);
                for facet in reached.into_iter().map(|triangle| Facet(mesh.triangle(triangle))) {
                    let ring = wet_part(facet, level).0;
                    for part in (2..ring.len() - 1).map(|last| [ring[0], ring[last - 1], ring[last]]) {
                        let own = Facet(part.map(Vertex::from)).area();
                        area += own;
                        volume += own * part.iter().map(|&p| level - facet.height(p)).sum::<f64>() / 3.0;
                    }
                }
                assert_near(lake.area, area, 1e-5);
                assert_near(lake.volume, volume, 1e-5);
                let rings = |rings: &Vec<Vec<Point>>| {
                    2.0 * ring_area(&rings[0]).abs() - rings.iter().map(|ring| ring_area(ring).abs()).sum::<f64>()
                };
                assert_near(lake.polygons.iter().map(rings).sum(), area, 1e-5);
                assert_eq!(lake.spills, spills);
                // Only in the slivers of a projected hull can a part be cut off by rounding.
                assert!(lake.polygons.len() == 1 || start.x > 1e5, "{:?}", lake.polygons);
                kinds.insert(spills);
            }
        });
    }
    assert_eq!(kinds.len(), 2);
}
