//! The union of a TIN's triangles as valid polygons, from its outline, in O(n log n) time.
//!
//! One sweep cuts the sides into edges wherever a vertex lies on them, leaves out the stretches where
//! two coincide, and joins the sides that bound one connected interior. Each such *face* is a
//! polygon, so no hole has to be located. No coordinate is computed.

use super::mesh::NONE;
use super::overlap::{Stop, overlap_at, sweep};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::geom::overlay::clip::Polygon;
use crate::grow::{try_filled, try_marks, try_push};

/// Shells run counter-clockwise and holes clockwise. An outline with an overlap is an error.
pub fn polygons(outline: &[Segment]) -> Result<Vec<Polygon>> {
    let mut border = Border::new(outline)?;
    if let Some(p) = sweep(outline, |stop| border.pass(stop))? {
        return Err(overlap_at(p));
    }
    let mut rings = border.rings()?;
    // The sweep meets a face at its shell first.
    cancel::sort(&mut rings, &|r, s| r.first_edge.cmp(&s.first_edge));
    let (mut polygons, mut polygon_of) = (Vec::new(), try_filled(outline.len(), NONE)?);
    for ring in rings {
        cancel::check();
        let polygon = &mut polygon_of[border.faces.find(border.edges[ring.first_edge].side) as usize];
        if *polygon == NONE {
            *polygon = polygons.len() as u32;
            try_push(&mut polygons, Vec::new())?;
        }
        try_push(&mut polygons[*polygon as usize], ring.points)?;
    }
    Ok(polygons)
}

/// A stretch of a side that has the surface on its left only.
struct Edge {
    side: u32,
    /// The number of the stop where it begins.
    origin: usize,
    /// The edge that bounds the same corner of the surface at its end, until it is in a ring.
    next: Option<usize>,
}

struct Ring {
    first_edge: usize,
    points: Vec<Point>,
}

struct Border<'a> {
    outline: &'a [Segment],
    stops: Vec<Point>,
    /// In the order of the sweep.
    edges: Vec<Edge>,
    /// For each side, its latest edge.
    latest: Vec<usize>,
    faces: Faces,
    /// The edges counter-clockwise around the present stop, and whether each begins there.
    star: Vec<(usize, bool)>,
}

impl<'a> Border<'a> {
    fn new(outline: &'a [Segment]) -> Result<Self> {
        let (latest, faces) = (try_filled(outline.len(), 0)?, Faces(try_filled(outline.len(), NONE)?));
        Ok(Border { outline, stops: Vec::new(), edges: Vec::new(), latest, faces, star: Vec::new() })
    }

    fn pass(&mut self, stop: &Stop) -> Result<()> {
        let outline = self.outline;
        let is_opening = |side: u32| outline[side as usize].leads_right();
        let coincide = |&s: &u32, &t: &u32| {
            let (s, t) = (outline[s as usize], outline[t as usize]);
            s.side(t.a).is_eq() && s.side(t.b).is_eq()
        };
        let upwards = || stop.under.iter().chain(stop.after).chain(&stop.over);
        for (&lower, &upper) in upwards().zip(upwards().skip(1)) {
            if is_opening(lower) || coincide(&lower, &upper) {
                self.faces.join(lower, upper);
            }
        }

        self.star.clear();
        for same in stop.before.chunk_by(coincide).rev() {
            if let &[side] = same {
                try_push(&mut self.star, (self.latest[side as usize], !is_opening(side)))?;
            }
        }
        for same in stop.after.chunk_by(coincide) {
            if let &[side] = same {
                self.latest[side as usize] = self.edges.len();
                try_push(&mut self.star, (self.edges.len(), is_opening(side)))?;
                try_push(&mut self.edges, Edge { side, origin: 0, next: None })?;
            }
        }
        for (position, &(edge, begins)) in self.star.iter().enumerate() {
            if begins {
                self.edges[edge].origin = self.stops.len();
                self.edges[self.star[(position + 1) % self.star.len()].0].next = Some(edge);
            }
        }
        // Adding zero leaves one of -0 and 0, whichever side the sweep took the point from.
        try_push(&mut self.stops, Point::new(stop.at.x + 0.0, stop.at.y + 0.0))
    }

    /// Follows the edges, and cuts off a ring whenever they come back to a stop.
    fn rings(&mut self) -> Result<Vec<Ring>> {
        let (mut rings, mut path) = (Vec::new(), Vec::new());
        let mut is_on_path = try_marks(self.stops.len())?;
        for mut edge in 0..self.edges.len() {
            while let Some(next) = self.edges[edge].next.take() {
                cancel::check();
                is_on_path.set(self.edges[edge].origin, true);
                try_push(&mut path, edge)?;
                edge = next;
                let end = self.edges[next].origin;
                if !is_on_path[end] {
                    continue;
                }
                let mut ring = Ring { first_edge: usize::MAX, points: vec![self.stops[end]] };
                while let Some(last) = path.pop_if(|_| is_on_path[end]) {
                    is_on_path.set(self.edges[last].origin, false);
                    ring.first_edge = ring.first_edge.min(last);
                    try_push(&mut ring.points, self.stops[self.edges[last].origin])?;
                }
                ring.points.reverse();
                try_push(&mut rings, ring)?;
            }
        }
        Ok(rings)
    }
}

/// Disjoint sets of sides: for each its parent, or [`NONE`].
struct Faces(Vec<u32>);

impl Faces {
    fn find(&mut self, mut side: u32) -> u32 {
        let mut root = side;
        while self.0[root as usize] != NONE {
            root = self.0[root as usize];
        }
        while side != root {
            side = std::mem::replace(&mut self.0[side as usize], root);
        }
        root
    }

    fn join(&mut self, s: u32, t: u32) {
        let (s, t) = (self.find(s), self.find(t));
        if s != t {
            self.0[s.max(t) as usize] = s.min(t);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::{Dice, seeded};
    use crate::tin::overlap::tests::{Triangle, outline_of, packing, sides};

    fn edges(ring: &[Point]) -> impl Iterator<Item = Segment> {
        ring.windows(2).map(|pair| Segment::new(pair[0], pair[1]))
    }

    fn twice_the_area(edges: impl Iterator<Item = Segment>) -> f64 {
        edges.map(|Segment { a, b }| a.x * b.y - a.y * b.x).sum()
    }

    /// For each triangle, the first one that it is joined to by stretches of sides.
    fn components(triangles: &[Triangle]) -> Vec<usize> {
        let share = |s: &Segment, t: &Segment| s.meets(t) && s.common_part(t).a != s.common_part(t).b;
        let mut labels: Vec<usize> = (0..triangles.len()).collect();
        for (i, j) in (0..triangles.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            if sides(&triangles[i]).iter().any(|s| sides(&triangles[j]).iter().any(|t| share(s, t))) {
                let (kept, lost) = (labels[i].min(labels[j]), labels[i].max(labels[j]));
                labels.iter_mut().filter(|label| **label == lost).for_each(|label| *label = kept);
            }
        }
        labels
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn each_connected_interior_is_one_valid_polygon(seed: u64, size in 3..10u64) {
            let mut dice = Dice(seed);
            let triangles = packing(&mut dice, size);
            let found = polygons(&outline_of(&triangles, &mut dice)).unwrap();
            let labels = components(&triangles);
            prop_assert_eq!(found.len(), labels.iter().enumerate().filter(|&(i, &label)| i == label).count());
            for polygon in &found {
                let border = || polygon.iter().flat_map(|ring| edges(ring));
                let holds = |[a, b, c]: Triangle| {
                    let p = Point::new((a.x + b.x + 2.0 * c.x) / 4.0, (a.y + b.y + 2.0 * c.y) / 4.0);
                    border().map(|edge| edge.crossing(p)).sum::<i32>() == 1
                };
                let own: Vec<usize> = (0..triangles.len()).filter(|&i| holds(triangles[i])).collect();
                prop_assert_eq!(&own, &(0..labels.len()).filter(|&i| labels[i] == own[0]).collect::<Vec<_>>());
                let area = twice_the_area(own.iter().flat_map(|&i| sides(&triangles[i])));
                prop_assert_eq!(twice_the_area(border()), area);
                for (position, ring) in polygon.iter().enumerate() {
                    prop_assert_eq!(ring.first(), ring.last());
                    prop_assert_eq!(twice_the_area(edges(ring)) > 0.0, position == 0);
                    prop_assert!((1..ring.len()).all(|i| !ring[1..i].contains(&ring[i])));
                    prop_assert!(ring.iter().all(|p| triangles.as_flattened().contains(p)));
                }
            }
            let all: Vec<Segment> = found.iter().flatten().flat_map(|ring| edges(ring)).collect();
            for (s, t) in (0..all.len()).flat_map(|i| (0..i).map(move |j| (i, j))).map(|(i, j)| (all[i], all[j])) {
                if s.meets(&t) {
                    let Segment { a, b } = s.common_part(&t);
                    prop_assert!(a == b && [s.a, s.b].contains(&a) && [t.a, t.b].contains(&a));
                }
            }
        }
    }

    #[test]
    fn each_of_many_nested_holes_goes_to_the_shell_just_around_it() {
        let square = |size: i32| {
            let (r, turn) = (f64::from(size), if size % 2 == 0 { 1.0 } else { -1.0 });
            [(r, r), (-r, r), (-r, -r), (r, -r), (r, r)].map(|(x, y)| Point::new(x, turn * y))
        };
        let outline: Vec<Segment> = (1..=40_000).flat_map(|size| edges(&square(size)).collect::<Vec<_>>()).collect();
        let found = polygons(&outline).unwrap();
        assert_eq!(found.len(), 20_000);
        assert!(found.iter().all(|rings| rings.len() == 2 && rings[0][0].x.abs() == rings[1][0].x.abs() + 1.0));
    }
}
