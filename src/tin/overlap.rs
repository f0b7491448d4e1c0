//! Whether triangles overlap, told from their outline by a sweep in the manner of Shamos and Hoey.
//!
//! The outline's winding number counts the triangles over a point. So none overlap just if no two
//! sides cross and, going up any sweep line, the sides take turns to open and to close the surface.
//! Of two sides that coincide, the one that closes counts as the lower.
//!
//! The sweep goes by x and then by y, so its line leans a little and no side is parallel to it. It
//! is exact, takes O(n log n) time, and stops before its order of sides can become inconsistent.

use super::mesh::{NONE, require_in_range, too_large};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::grow::{try_filled, try_push};

/// A point at or next to an overlap of the counter-clockwise triangles that have this outline.
///
/// Holes, islands, T-junctions, sides that touch and opposite sides that coincide are no overlap.
/// Segments that are the outline of nothing are reported as one.
pub fn find_overlap(outline: &[Segment]) -> Result<Option<Point>> {
    sweep(outline, |_| Ok(()))
}

/// What a user is told of an overlap.
#[cold]
pub fn overlap_at(p: Point) -> Error {
    Error::invalid(
        format!("triangles overlap at ({} {})", p.x, p.y),
        "Remove repeated and overlapping triangles, or triangulate their vertices anew with gb_delaunay.",
    )
}

/// The sweep line at an end of a side. Sides are positions in the outline, listed from the bottom up.
pub(super) struct Stop<'a> {
    pub at: Point,
    /// The nearest sides that pass below and above the point.
    pub under: Option<u32>,
    pub over: Option<u32>,
    /// The sides that reach the point, and those that go on from it. One that passes through is in both.
    pub before: &'a [u32],
    pub after: &'a [u32],
}

/// As [`find_overlap`], and shows each stop that it has found sound to `visit`.
pub(super) fn sweep(outline: &[Segment], mut visit: impl FnMut(&Stop) -> Result<()>) -> Result<Option<Point>> {
    let ordered = |side: u32| outline[side as usize].ordered();
    let is_opening = |side: u32| outline[side as usize].leads_right();
    let ends = sorted_ends(outline)?;
    let mut line = SweepLine::new(outline.len())?;
    let (mut before, mut after) = (Vec::new(), Vec::new());
    for here in ends.chunk_by(|e, f| e.at == f.at) {
        let at = here[0].at;
        before.clear();
        after.clear();
        line.cut(|side| ordered(side).side(at).is_gt());
        while let Some(side) = line.take_over_if(|side| ordered(side).side(at).is_eq()) {
            try_push(&mut before, side)?;
            if ordered(side).b != at {
                try_push(&mut after, side)?;
            }
        }
        // Sides that cross at a third one's end need not have been neighbours.
        if after.windows(2).any(|pair| ordered(pair[0]).side(ordered(pair[1]).b).is_ne()) {
            return Ok(Some(at));
        }
        here.iter().filter(|end| end.is_first).try_for_each(|end| try_push(&mut after, end.side))?;
        cancel::sort(&mut after, &|&s, &t| {
            let by_slope = Segment::new(at, ordered(t).b).side(ordered(s).b);
            by_slope.then_with(|| is_opening(s).cmp(&is_opening(t)))
        });

        let (under, over) = (line.nearest(BELOW), line.nearest(ABOVE));
        let mut is_inside = under.is_some_and(is_opening);
        for &side in &after {
            if is_opening(side) == is_inside {
                return Ok(Some(at));
            }
            is_inside = !is_inside;
            line.put_under(side);
        }
        if is_inside != over.is_some_and(|side| !is_opening(side)) {
            return Ok(Some(at));
        }
        for pair in [(under, after.first().copied().or(over)), (after.last().copied(), over)] {
            if let (Some(s), Some(t)) = pair
                && cross(&ordered(s), &ordered(t))
            {
                return Ok(Some(ordered(s).common_part(&ordered(t)).a));
            }
        }
        visit(&Stop { at, under, over, before: &before, after: &after })?;
    }
    Ok(None)
}

/// Whether they meet in one point, which is an end of neither.
fn cross(s: &Segment, t: &Segment) -> bool {
    let parts = |s: &Segment, t: &Segment| s.side(t.a) as i32 * (s.side(t.b) as i32) < 0;
    s.a != t.a && s.b != t.b && s.rect().meets(&t.rect()) && parts(s, t) && parts(t, s)
}

struct End {
    at: Point,
    side: u32,
    is_first: bool,
}

/// Both ends of each side that has a length, in the order of the sweep.
fn sorted_ends(outline: &[Segment]) -> Result<Vec<End>> {
    if outline.len() >= NONE as usize {
        return Err(too_large());
    }
    let mut ends = Vec::new();
    ends.try_reserve_exact(2 * outline.len())?;
    for (side, Segment { a, b }) in (0..).zip(outline.iter().map(Segment::ordered)) {
        cancel::check();
        require_in_range(a.at_height(0.0))?;
        require_in_range(b.at_height(0.0))?;
        if a != b {
            ends.extend([End { at: a, side, is_first: true }, End { at: b, side, is_first: false }]);
        }
    }
    cancel::sort(&mut ends, &|e, f| by_x_then_y(&e.at, &f.at));
    Ok(ends)
}

const BELOW: usize = 0;
const ABOVE: usize = 1;

/// The sides that the sweep line meets, as two splay trees (Sleator and Tarjan): those below a cut,
/// and those above it. Unlike a `BTreeSet`, it allocates once and never compares two sides.
struct SweepLine {
    children: Vec<[u32; 2]>,
    roots: [u32; 2],
}

impl SweepLine {
    fn new(sides: usize) -> Result<SweepLine> {
        Ok(SweepLine { children: try_filled(sides, [NONE; 2])?, roots: [NONE; 2] })
    }

    /// Moves the cut to just above the sides that `is_below` accepts.
    fn cut(&mut self, is_below: impl Fn(u32) -> bool) {
        let mut root = self.roots[ABOVE];
        if let Some(under) = self.nearest(BELOW) {
            self.children[under as usize][ABOVE] = root;
            root = under;
        }
        if root != NONE {
            let (root, way) = self.splay(root, |side| usize::from(is_below(side)));
            self.roots[way] = std::mem::replace(&mut self.children[root as usize][way], NONE);
            self.roots[1 - way] = root;
        }
    }

    /// The side next to the cut, which becomes the root of its half.
    fn nearest(&mut self, half: usize) -> Option<u32> {
        (self.roots[half] != NONE).then(|| {
            self.roots[half] = self.splay(self.roots[half], |_| 1 - half).0;
            self.roots[half]
        })
    }

    fn take_over_if(&mut self, is_wanted: impl Fn(u32) -> bool) -> Option<u32> {
        let side = self.nearest(ABOVE).filter(|&side| is_wanted(side))?;
        self.roots[ABOVE] = self.children[side as usize][ABOVE];
        Some(side)
    }

    fn put_under(&mut self, side: u32) {
        self.children[side as usize] = [self.roots[BELOW], NONE];
        self.roots[BELOW] = side;
    }

    /// Follows `way_from` as far as it leads, and makes that node the root. Gives it, and the way from it.
    fn splay(&mut self, mut node: u32, way_from: impl Fn(u32) -> usize) -> (u32, usize) {
        // The trees of the nodes passed on either hand, and the node of each that is nearest the goal.
        let (mut passed, mut tips) = ([NONE; 2], [NONE; 2]);
        let mut way = way_from(node);
        loop {
            cancel::check();
            let mut child = self.children[node as usize][way];
            if child == NONE {
                break;
            }
            let mut onward = way_from(child);
            if onward == way {
                self.children[node as usize][way] = self.children[child as usize][1 - way];
                self.children[child as usize][1 - way] = node;
                (node, child) = (child, self.children[child as usize][way]);
                if child == NONE {
                    break;
                }
                onward = way_from(child);
            }
            match std::mem::replace(&mut tips[1 - way], node) {
                NONE => passed[1 - way] = node,
                tip => self.children[tip as usize][way] = node,
            }
            (node, way) = (child, onward);
        }
        for hand in [BELOW, ABOVE].into_iter().filter(|&hand| tips[hand] != NONE) {
            let rest = std::mem::replace(&mut self.children[node as usize][hand], passed[hand]);
            self.children[tips[hand] as usize][1 - hand] = rest;
        }
        (node, way)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::{Dice, seeded};

    pub type Triangle = [Point; 3];

    pub fn sides(&[a, b, c]: &Triangle) -> [Segment; 3] {
        [Segment::new(a, b), Segment::new(b, c), Segment::new(c, a)]
    }

    fn grid_point(dice: &mut Dice, size: u64) -> Point {
        Point::new(dice.below(size) as f64 - 2.0, dice.below(size) as f64 - 2.0)
    }

    /// Counter-clockwise, and mostly small.
    pub fn grid_triangle(dice: &mut Dice, size: u64) -> Triangle {
        loop {
            let (a, reach) = (grid_point(dice, size), [3, 3, 5, size][dice.below(4) as usize]);
            let mut near = |c: f64| (c + dice.below(reach) as f64 - (reach / 2) as f64).clamp(-2.0, size as f64 - 3.0);
            let [b, c] = [(); 2].map(|()| Point::new(near(a.x), near(a.y)));
            if Segment::new(a, b).side(c).is_gt() {
                return [a, b, c];
            }
        }
    }

    /// Convex shapes are apart just if a side of one has all of the other on its right.
    pub fn overlap(s: &Triangle, t: &Triangle) -> bool {
        let parts = |s, t: &Triangle| sides(s).iter().any(|side| t.iter().all(|&p| side.side(p).is_le()));
        !parts(s, t) && !parts(t, s)
    }

    /// Triangles on a small grid that do not overlap, and touch in every other way.
    pub fn packing(dice: &mut Dice, size: u64) -> Vec<Triangle> {
        let mut triangles: Vec<Triangle> = Vec::new();
        for _ in 0..dice.below(12 * size * size) {
            let new = grid_triangle(dice, size);
            if !triangles.iter().any(|old| overlap(old, &new)) {
                triangles.push(new);
            }
        }
        triangles
    }

    /// Leaves some pairs of twins in, as cliffs.
    pub fn outline_of(triangles: &[Triangle], dice: &mut Dice) -> Vec<Segment> {
        let mut outline: Vec<Segment> = Vec::new();
        for side in triangles.iter().flat_map(sides) {
            match outline.iter().position(|other| *other == Segment::new(side.b, side.a)) {
                Some(twin) if dice.below(4) > 0 => drop(outline.swap_remove(twin)),
                _ => outline.push(side),
            }
        }
        outline
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn an_overlap_is_found_just_if_two_triangles_have_one(seed: u64, size in 3..9u64, extra in 0..3) {
            let mut dice = Dice(seed);
            let mut triangles = packing(&mut dice, size);
            triangles.retain(|_| extra == 0 || dice.below(1 + seed % 8) == 0);
            triangles.extend((0..extra).map(|_| grid_triangle(&mut dice, size)));
            let pairs = (0..triangles.len()).flat_map(|i| (0..i).map(move |j| [i, j]));
            let guilty: Vec<_> = pairs.map(|pair| pair.map(|i| triangles[i])).filter(|[s, t]| overlap(s, t)).collect();
            let found = find_overlap(&outline_of(&triangles, &mut dice)).unwrap();
            prop_assert_eq!(found.is_some(), !guilty.is_empty());
            if let Some(p) = found {
                let nears = |side: &Segment| side.side(p).is_ge() || side.passes_within(1e-9, p);
                prop_assert!(guilty.iter().any(|pair| pair.iter().flat_map(sides).all(|side| nears(&side))));
            }
        }

        #[test]
        fn any_rings_that_pass_wind_once_at_most_and_do_not_cross(seed: u64, size in 2..7u64) {
            let mut dice = Dice(seed);
            let mut outline = Vec::new();
            for _ in 0..=dice.below(3) {
                let ring: Vec<Point> = (0..=dice.below(5)).map(|_| grid_point(&mut dice, size)).collect();
                outline.extend((0..ring.len()).map(|i| Segment::new(ring[i], ring[(i + 1) % ring.len()])));
            }
            outline.retain(|_| dice.below(20) > 0);
            let found = find_overlap(&outline).unwrap();
            prop_assert_eq!(found.is_none(), crate::tin::footprint::polygons(&outline).is_ok());
            if found.is_none() {
                prop_assert!(outline.iter().all(|s| outline.iter().all(|t| !cross(s, t))));
                for p in (0..200).map(|_| dice.point(-3.0, 5.0)) {
                    prop_assert!((0..=1).contains(&outline.iter().map(|side| side.crossing(p)).sum::<i32>()));
                }
            }
        }
    }

    #[test]
    fn an_overlap_of_one_unit_in_the_last_place_is_found() {
        let at = |x: f64, y: f64| Point::new(500_000.0 + x, 4_000_000.0 + y);
        for (y, overlaps) in [(at(1.0, 1.0).y, false), (at(1.0, 1.0).y.next_down(), true)] {
            let tip = Point::new(at(1.0, 1.0).x, y);
            let triangles = [[at(0.0, 0.0), at(3.0, 0.0), at(3.0, 3.0)], [tip, at(1.0, 3.0), at(0.0, 3.0)]];
            assert_eq!(find_overlap(&outline_of(&triangles, &mut Dice(0))).unwrap().is_some(), overlaps);
        }
    }

    #[test]
    fn a_sweep_line_that_meets_every_side_stays_fast() {
        let mut dice = Dice(1);
        let mut sliver = |y: f64| {
            let [left, right] = [dice.between(-2.0, -1.0), dice.between(1.0, 2.0)];
            sides(&[Point::new(left, y), Point::new(right, y), Point::new(0.0, y + 1.0)])
        };
        let outline: Vec<Segment> = (0..100_000).flat_map(|y| sliver(y.into())).collect();
        assert_eq!(find_overlap(&outline), Ok(None));
    }

    #[test]
    fn a_coordinate_out_of_range_is_refused() {
        for x in [f64::NAN, f64::INFINITY, 1e-300] {
            assert!(find_overlap(&[Segment::new(Point::new(x, 0.0), Point::new(1.0, 1.0))]).is_err());
        }
    }
}
