//! The spatial predicates, decided from a [`RelateState`] where that is enough.

mod matrix;

use super::state::{Needs, RelateState, Tally};
use crate::geom::cells::clipped::{ClippedShape, Containment};
use crate::geom::kernel::point::Point;
use crate::geom::shape::{GeometryClass, ShapeSummary};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Yes,
    No,
    /// It takes the two whole geometries to tell.
    Maybe,
}

impl From<bool> for Verdict {
    fn from(holds: bool) -> Self {
        if holds { Verdict::Yes } else { Verdict::No }
    }
}

impl std::ops::Not for Verdict {
    type Output = Verdict;

    fn not(self) -> Verdict {
        if self == Verdict::Maybe { self } else { (self == Verdict::No).into() }
    }
}

impl std::ops::BitAnd for Verdict {
    type Output = Verdict;

    fn bitand(self, other: Verdict) -> Verdict {
        if self == Verdict::Yes || other == Verdict::No { other } else { self }
    }
}

/// How much of the inner shape may lie on the outer one's boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Enclosure {
    /// All of it: ST_Covers.
    Covers,
    /// Not all of it: ST_Contains.
    Contains,
    /// None of it: ST_ContainsProperly.
    Properly,
}

/// A relation of a shape `a` to a shape `b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Predicate {
    Intersects,
    Encloses(Enclosure),
    EnclosedBy(Enclosure),
    Touches,
    Crosses,
    Overlaps,
    Equals,
    /// They intersect, and do not just touch.
    InteriorsIntersect,
}

impl Predicate {
    /// The relation of `b` to `a`.
    pub fn converse(self) -> Predicate {
        match self {
            Predicate::Encloses(how) => Predicate::EnclosedBy(how),
            Predicate::EnclosedBy(how) => Predicate::Encloses(how),
            symmetric => symmetric,
        }
    }

    /// What [`Predicate::decide`] takes from a state.
    #[inline]
    pub fn needs(self) -> Needs {
        let with = |strays| Needs { matrix: true, strays };
        match self {
            Predicate::Intersects => Needs::NOTHING,
            Predicate::Touches | Predicate::Crosses | Predicate::Overlaps | Predicate::InteriorsIntersect => {
                with([false, false])
            }
            Predicate::Encloses(_) => with([false, true]),
            Predicate::EnclosedBy(_) => with([true, false]),
            Predicate::Equals => with([true, true]),
        }
    }

    /// Decides from the state gathered over all the cells that two shapes share, where PostGIS is sure to agree.
    #[inline]
    pub fn decide(self, state: &RelateState, a: ShapeSummary, b: ShapeSummary) -> Verdict {
        if self == Predicate::Intersects && state.meets {
            return Verdict::Yes;
        }
        match matrix::decide_surely(self, state, a, b) {
            Some(holds) => holds.into(),
            None if state.is_too_close() || (self != Predicate::Intersects && is_quirky(state, a, b)) => Verdict::Maybe,
            None => match self.decide_exactly(state, a, b) {
                Verdict::Maybe => matrix::decide(self, state, a, b),
                verdict => verdict,
            },
        }
    }

    /// The same in exact arithmetic and by the winding rule, whatever PostGIS would say.
    pub fn decide_exactly(self, state: &RelateState, a: ShapeSummary, b: ShapeSummary) -> Verdict {
        let meets = state.meets || state.barely_meets;
        let a_encloses = |how| encloses(how, state, (a, &state.a_in_b), (b, &state.b_in_a));
        let b_encloses = |how| encloses(how, state, (b, &state.b_in_a), (a, &state.a_in_b));
        match self {
            _ if !meets && !state.close_hole => Verdict::No,
            Predicate::Intersects if meets => Verdict::Yes,
            Predicate::Intersects => Verdict::Maybe,
            Predicate::Encloses(how) => a_encloses(how),
            Predicate::EnclosedBy(how) => b_encloses(how),
            Predicate::InteriorsIntersect if !meets => Verdict::Maybe,
            Predicate::InteriorsIntersect => !Predicate::Touches.decide_exactly(state, a, b),
            _ if a_encloses(Enclosure::Properly) == Verdict::Yes => Verdict::No,
            _ if b_encloses(Enclosure::Properly) == Verdict::Yes => Verdict::No,
            Predicate::Touches if state.a_in_b.inside > 0 || state.b_in_a.inside > 0 => Verdict::No,
            Predicate::Equals if state.a_in_b.strays || state.b_in_a.strays => Verdict::No,
            _ => Verdict::Maybe,
        }
    }

    /// Decides for a single point `b`, where PostGIS is sure to agree. `a` is the clipped shape of its cell.
    #[inline]
    pub fn decide_point(self, a: &ClippedShape, summary: ShapeSummary, b: Point) -> Verdict {
        let class = summary.class;
        match a.locate(b) {
            Containment::OnBoundary if summary == ShapeSummary::POINT && a.vertices == [b] => {
                (!matches!(self, Predicate::Touches | Predicate::Crosses | Predicate::Overlaps)).into()
            }
            Containment::Inside if self.minds_members(class) && a.edges().any(|edge| edge.passes_near(b)) => {
                Verdict::Maybe
            }
            place => self.decide_place(place, class),
        }
    }

    /// Whether a point inside one member of such a shape counts differently if it is on another too.
    #[inline]
    pub fn minds_members(self, class: GeometryClass) -> bool {
        class == GeometryClass::Other && self != Predicate::Intersects
    }

    /// Decides for a single point `b` from its place in `a` alone.
    #[inline]
    pub fn decide_place(self, place: Containment, a: GeometryClass) -> Verdict {
        match (place, self) {
            (Containment::Outside, _) => Verdict::No,
            (Containment::Undecided, _) => Verdict::Maybe,
            (_, Predicate::Intersects | Predicate::Encloses(Enclosure::Covers)) => Verdict::Yes,
            (Containment::Inside, _) => matches!(self, Predicate::Encloses(_) | Predicate::InteriorsIntersect).into(),
            (Containment::OnBoundary, _) if a == GeometryClass::Polygons => (self == Predicate::Touches).into(),
            (Containment::OnBoundary, _) => Verdict::Maybe,
        }
    }
}

/// Whether the shapes meet in a way that PostGIS judges by rules of its own. An empty point is outside
/// every polygon to it, and GEOS before 3.13 labels a collection's points member by member.
#[inline]
fn is_quirky(state: &RelateState, a: ShapeSummary, b: ShapeSummary) -> bool {
    let is_on_a_member = state.edges_meet() || state.a_in_b.on > 0 || state.b_in_a.on > 0;
    let is_quirky = |own: ShapeSummary, other: ShapeSummary| {
        let may_have_dots = matches!(other.class, GeometryClass::Points | GeometryClass::Other);
        own.has_gap || (own.class == GeometryClass::Other && (is_on_a_member || may_have_dots))
    };
    state.meets && (is_quirky(a, b) || is_quirky(b, a))
}

/// Each tally says where that shape's vertices are in the other.
fn encloses(
    how: Enclosure,
    state: &RelateState,
    outer: (ShapeSummary, &Tally),
    inner: (ShapeSummary, &Tally),
) -> Verdict {
    let ((outer, of_outer), (inner, of_inner)) = (outer, inner);
    if of_inner.found() < inner.parts || of_inner.strays {
        return Verdict::No;
    }
    if inner.class == GeometryClass::Points {
        return match how {
            Enclosure::Covers => Verdict::Yes,
            _ if of_inner.on == 0 => Verdict::Yes,
            _ if outer.class != GeometryClass::Polygons => Verdict::Maybe,
            Enclosure::Contains => (of_inner.inside > 0).into(),
            Enclosure::Properly => Verdict::No,
        };
    }
    if outer.class == GeometryClass::Polygons && how == Enclosure::Properly && state.edges_meet() {
        return Verdict::No;
    }
    let clear = !state.edges_meet() && of_inner.on == 0 && of_outer.found() == 0 && !of_outer.hole;
    if clear { Verdict::Yes } else { Verdict::Maybe }
}
