//! The spatial predicates, decided from a [`Contact`] where that is enough.

use super::contact::{Contact, Tally};
use super::patch::Containment;
use super::shape::{Family, Traits};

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

    /// Decides from the contact of all the cells that two shapes share.
    pub fn decide(self, contact: &Contact, a: Traits, b: Traits) -> Verdict {
        let apart = !(contact.meets || contact.close_dot || contact.close_hole);
        let a_encloses = |how| encloses(how, contact, (a, &contact.a_in_b), (b, &contact.b_in_a));
        let b_encloses = |how| encloses(how, contact, (b, &contact.b_in_a), (a, &contact.a_in_b));
        match self {
            _ if apart => Verdict::No,
            Predicate::Intersects if contact.meets => Verdict::Yes,
            Predicate::Intersects => Verdict::Maybe,
            Predicate::Encloses(how) => a_encloses(how),
            Predicate::EnclosedBy(how) => b_encloses(how),
            _ if a_encloses(Enclosure::Properly) == Verdict::Yes => Verdict::No,
            _ if b_encloses(Enclosure::Properly) == Verdict::Yes => Verdict::No,
            Predicate::Touches if contact.a_in_b.inside > 0 || contact.b_in_a.inside > 0 => Verdict::No,
            Predicate::Equals if contact.a_in_b.strays || contact.b_in_a.strays => Verdict::No,
            _ => Verdict::Maybe,
        }
    }

    /// Decides for a single point `b` from its place in `a`.
    #[inline]
    pub fn decide_point(self, place: Containment, a: Family) -> Verdict {
        match (place, self) {
            (Containment::Outside, _) => Verdict::No,
            (Containment::Undecided, _) => Verdict::Maybe,
            (_, Predicate::Intersects | Predicate::Encloses(Enclosure::Covers)) => Verdict::Yes,
            (Containment::Inside, _) => matches!(self, Predicate::Encloses(_)).into(),
            (Containment::OnBoundary, _) if a == Family::Polygons => (self == Predicate::Touches).into(),
            (Containment::OnBoundary, _) => Verdict::Maybe,
        }
    }
}

/// Each tally says where that shape's vertices are in the other.
fn encloses(how: Enclosure, contact: &Contact, outer: (Traits, &Tally), inner: (Traits, &Tally)) -> Verdict {
    let ((outer, of_outer), (inner, of_inner)) = (outer, inner);
    if contact.close_dot {
        return Verdict::Maybe;
    }
    if of_inner.found() < inner.parts || of_inner.strays {
        return Verdict::No;
    }
    if inner.family == Family::Points {
        return match how {
            Enclosure::Covers => Verdict::Yes,
            _ if of_inner.on == 0 => Verdict::Yes,
            _ if outer.family != Family::Polygons => Verdict::Maybe,
            Enclosure::Contains => (of_inner.inside > 0).into(),
            Enclosure::Properly => Verdict::No,
        };
    }
    let clear = !contact.edges_meet && of_inner.on == 0 && of_outer.found() == 0 && !of_outer.hole;
    if clear { Verdict::Yes } else { Verdict::Maybe }
}
