//! How two edges meet, and whether GEOS is sure to see it the same way.
//!
//! GEOS takes a vertex's side of an edge in twice a double's precision, which is exact unless the
//! coordinates' differences are not. It rounds each crossing of two edges, those of one geometry included,
//! to a point in the boxes of both, which it then treats as a vertex. And before 3.13 it takes two edges from
//! one point for the same if their directions round alike. The last two change an answer only if a vertex is
//! within [`ROUNDING`] of an edge and not exactly on it.

use std::cmp::Ordering::{self, Equal};

use super::double_double::DoubleDouble;
use super::point::Point;
use super::segment::{Segment, exact_difference};

/// Bounds the distance from a rounded crossing to its edges, as a share of their largest coordinate.
/// A crossing computed in doubles errs by a few times 2^-52 of that.
pub const ROUNDING: f64 = 1.0 / (1u64 << 44) as f64;
/// Bounds the error of a side test in twice the precision, relative to the products of its lengths.
const WIDE_ERROR: f64 = 1e-29;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Meeting {
    /// They share a point, in exact arithmetic.
    pub meets: bool,
    /// That point is an end of neither.
    pub crosses: bool,
    /// They meet, and end so close together that their directions may round alike.
    pub align: bool,
    /// An end of one is within rounding of the other, and not exactly on it.
    pub is_near: bool,
    /// GEOS's side test may not give the exact answer, so nothing above is sure to be GEOS's view.
    pub in_doubt: bool,
}

impl Meeting {
    pub const TOUCHING: Meeting =
        Meeting { meets: true, crosses: false, align: false, is_near: false, in_doubt: false };

    #[inline(always)]
    pub fn of(e: &Segment, f: &Segment) -> Meeting {
        let tolerance = ROUNDING * e.rect().union(f.rect()).magnitude();
        let sides = |s: &Segment, t: &Segment| [t.a, t.b].map(|p| s.distant_side(p, tolerance));
        let is_apart = |[a, b]: [Option<Ordering>; 2]| a.is_some() && a == b;
        let of_f = sides(e, f);
        if is_apart(of_f) {
            return Meeting::default();
        }
        match (of_f, sides(f, e)) {
            (_, of_e) if is_apart(of_e) => Meeting::default(),
            ([Some(_), Some(_)], [Some(_), Some(_)]) => Meeting { meets: true, crosses: true, ..Meeting::default() },
            ([None, Some(_)] | [Some(_), None], [None, Some(_)] | [Some(_), None]) if e.adjoins(f) => Meeting::TOUCHING,
            _ if e.ordered() == f.ordered() => Meeting::TOUCHING,
            ([a, b], [c, d]) => Meeting::of_close(e, f, tolerance, [a, b, c, d]),
        }
    }

    /// `distant` has the sides of the ends of `f` and then of `e`, where those are beyond the tolerance.
    #[cold]
    fn of_close(e: &Segment, f: &Segment, tolerance: f64, distant: [Option<Ordering>; 4]) -> Meeting {
        let (mut meeting, mut sides) = (Meeting::default(), [Equal; 4]);
        for (i, (edge, p)) in [(e, f.a), (e, f.b), (f, e.a), (f, e.b)].into_iter().enumerate() {
            if let Some(side) = distant[i] {
                sides[i] = side;
            } else if p != edge.a && p != edge.b {
                sides[i] = edge.side(p);
                meeting.is_near |= sides[i] != Equal && edge.rect().grown(tolerance).holds(p);
                // Beyond the edge's end, a wrong side cannot change where edges that adjoin meet.
                meeting.in_doubt |= (edge.rect().holds(p) || !e.adjoins(f)) && edge.side_is_in_doubt(p);
            }
        }
        let is_apart = |pair: &[Ordering]| pair[0] != Equal && pair[0] == pair[1];
        meeting.meets = e.rect().meets(&f.rect()) && !sides.chunks(2).any(is_apart);
        meeting.crosses = meeting.meets && !sides.contains(&Equal);
        meeting.align = meeting.meets && meeting.is_near && {
            let blur = 4.0 * f64::EPSILON * e.rect().size().min(f.rect().size());
            [e.a, e.b]
                .into_iter()
                .any(|p| [f.a, f.b].into_iter().any(|q| p != q && Segment::new(p, q).rect().size() <= blur))
        };
        meeting
    }
}

impl Segment {
    /// The side of a point that is surely farther than `tolerance` from the edge's line. The tolerance
    /// must be at least [`ROUNDING`] of the coordinates.
    #[inline]
    fn distant_side(&self, p: Point, tolerance: f64) -> Option<Ordering> {
        let (dx, dy) = (self.b.x - self.a.x, self.b.y - self.a.y);
        let area = dx * (p.y - self.a.y) - dy * (p.x - self.a.x);
        let side = if area > 0.0 { Ordering::Greater } else { Ordering::Less };
        (area.abs() > tolerance * (dx.abs() + dy.abs())).then_some(side)
    }

    /// Whether `p` is on the edge, or could be a rounded crossing of it.
    #[inline]
    pub fn passes_near(&self, p: Point) -> bool {
        self.rect().holds(p) && self.distant_side(p, ROUNDING * self.rect().magnitude()).is_none()
    }

    /// Whether a side test in twice the precision, from either end, can be wrong about `p`.
    pub fn side_is_in_doubt(&self, p: Point) -> bool {
        let Segment { a, b } = *self;
        let subtracts_exactly = |[a, b, p]: [f64; 3]| {
            [(a, b), (a, p), (b, p)].into_iter().all(|(first, second)| exact_difference(first, second).is_some())
        };
        let is_along_an_axis = a.x == b.x || a.y == b.y;
        if p == a || p == b || is_along_an_axis || [[a.x, b.x, p.x], [a.y, b.y, p.y]].into_iter().all(subtracts_exactly)
        {
            return false;
        }
        let span = self.rect().with(p);
        DoubleDouble::orient2d(a, b, p).high.abs() <= WIDE_ERROR * (span.max.x - span.min.x) * (span.max.y - span.min.y)
    }

    /// Whether the two share an end, which no arithmetic can get wrong.
    #[inline]
    pub fn adjoins(&self, other: &Segment) -> bool {
        self.a == other.a || self.a == other.b || self.b == other.a || self.b == other.b
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::samples::Dice;

    fn segment([ax, ay, bx, by]: [f64; 4]) -> Segment {
        Segment::new(Point::new(ax, ay), Point::new(bx, by))
    }

    #[test]
    fn edges_on_a_grid_meet_as_the_exact_test_says_and_are_never_near() {
        let mut dice = Dice(1);
        for origin in [0.0, 4e6].repeat(20_000) {
            let [e, f] = [(); 2].map(|()| segment([(); 4].map(|()| origin + dice.below(5) as f64)));
            let meeting = Meeting::of(&e, &f);
            let has_end_on = |s: &Segment, t: &Segment| t.holds(s.a) || t.holds(s.b);
            let crosses = e.meets(&f) && !has_end_on(&e, &f) && !has_end_on(&f, &e);
            assert_eq!(meeting, Meeting { meets: e.meets(&f), crosses, ..Meeting::default() }, "{e:?} {f:?}");
        }
    }

    #[test]
    fn an_edge_from_a_rounded_crossing_is_near_unless_it_starts_exactly_on_the_other() {
        let (mut dice, mut near) = (Dice(2), 0);
        for origin in [0.0, 50.0, 4e6].repeat(5000) {
            let [e, f] = [(); 2].map(|()| segment([(); 4].map(|()| origin + dice.between(-9.0, 9.0))));
            if e.meets(&f) {
                let clipped = Segment::new(e.common_part(&f).a, f.b);
                let meeting = Meeting::of(&e, &clipped);
                assert_eq!((meeting.meets, meeting.is_near), (e.meets(&clipped), !e.holds(clipped.a)));
                assert!(e.passes_near(clipped.a) && !Meeting::of(&e, &f).is_near);
                near += usize::from(meeting.is_near);
            }
        }
        assert!(near > 3000, "{near}");
    }

    #[test]
    fn a_side_is_in_doubt_only_where_twice_the_precision_is_too_little() {
        let diagonal = segment([-1.0, -1.0, 1.0, 1.0]);
        assert!(diagonal.side_is_in_doubt(Point::new(1e-17, 1e-17f64.next_up())));
        assert!(!diagonal.side_is_in_doubt(Point::new(0.0, 1e-17)));
        assert!(!diagonal.side_is_in_doubt(Point::new(0.25, 0.25)));
        assert!(!segment([0.1, 0.7, 900.3, 0.7]).side_is_in_doubt(Point::new(1e-3 + 0.1, 0.7)));
    }
}
