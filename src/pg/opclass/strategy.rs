//! What the index's operators ask.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Oid};

use crate::geom::relate::boxes::BoxRelation;
use crate::geom::relate::predicate::Enclosure::{Contains, Covers, Properly};
use crate::geom::relate::predicate::Predicate::{self, *};

pub struct Operator {
    pub predicate: Predicate,
    pub function: &'static str,
    /// PostGIS's function for the same predicate.
    pub postgis: Option<&'static CStr>,
}

pub const OPERATORS: &[Operator] = &[
    Operator { predicate: Intersects, function: "gb_intersects", postgis: Some(c"st_intersects") },
    Operator { predicate: Encloses(Contains), function: "gb_contains", postgis: Some(c"st_contains") },
    Operator { predicate: EnclosedBy(Contains), function: "gb_within", postgis: Some(c"st_within") },
    Operator { predicate: Encloses(Covers), function: "gb_covers", postgis: Some(c"st_covers") },
    Operator { predicate: EnclosedBy(Covers), function: "gb_coveredby", postgis: Some(c"st_coveredby") },
    Operator { predicate: Encloses(Properly), function: "gb_containsproperly", postgis: Some(c"st_containsproperly") },
    Operator { predicate: EnclosedBy(Properly), function: "gb_withinproperly", postgis: None },
    Operator { predicate: Touches, function: "gb_touches", postgis: Some(c"st_touches") },
    Operator { predicate: Crosses, function: "gb_crosses", postgis: Some(c"st_crosses") },
    Operator { predicate: Overlaps, function: "gb_overlaps", postgis: Some(c"st_overlaps") },
    Operator { predicate: Equals, function: "gb_equals", postgis: Some(c"st_equals") },
    Operator { predicate: InteriorsIntersect, function: "gb_interiors_intersect", postgis: None },
];

/// How ST_Relate asks whether interiors intersect.
pub const INTERIORS_PATTERN: &str = "T********";

/// `None` for those that PostGIS has no function of two arguments for.
pub fn postgis_name(predicate: Predicate) -> Option<&'static CStr> {
    OPERATORS.iter().find(|operator| operator.predicate == predicate)?.postgis
}

/// How an operator tests a row that the index could not decide.
///
/// The planner says so by the operator's input collation, which reaches every recheck and which geometry never has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Recheck {
    AsWritten,
    /// The operator has the row on its left, but the query gave it second, and GEOS may round otherwise then.
    Exchanged,
    /// The row passes, since the query's own call follows as a filter. Within rounding, PostGIS may say that two
    /// geometries touch and do not intersect.
    LeftToFilter,
}

impl Recheck {
    pub fn of(collation: Oid) -> Recheck {
        let marked = [Recheck::Exchanged, Recheck::LeftToFilter];
        marked.into_iter().find(|recheck| recheck.collation() == collation).unwrap_or(Recheck::AsWritten)
    }

    pub fn collation(self) -> Oid {
        match self {
            Recheck::AsWritten => pg_sys::InvalidOid,
            Recheck::Exchanged => pg_sys::C_COLLATION_OID,
            Recheck::LeftToFilter => pg_sys::DEFAULT_COLLATION_OID,
        }
    }
}

/// An operator's left argument is the row, and its right one the probe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    Relates(Predicate),
    Boxes(BoxRelation),
    /// Its probe is a `gb_vicinity`.
    DWithin,
}

/// The numbers that the operator class gives. Databases hold them in their catalogs, so none may change.
const NUMBERED: [(u16, Strategy); 25] = [
    (1, Strategy::Relates(Intersects)),
    (2, Strategy::Relates(Encloses(Contains))),
    (3, Strategy::Relates(EnclosedBy(Contains))),
    (4, Strategy::Relates(Encloses(Covers))),
    (5, Strategy::Relates(EnclosedBy(Covers))),
    (6, Strategy::Relates(Encloses(Properly))),
    (7, Strategy::Relates(EnclosedBy(Properly))),
    (8, Strategy::Relates(Touches)),
    (9, Strategy::Relates(Crosses)),
    (10, Strategy::Relates(Overlaps)),
    (11, Strategy::Relates(Equals)),
    (12, Strategy::BOX_OVERLAPS),
    (13, Strategy::DWithin),
    (14, Strategy::Relates(InteriorsIntersect)),
    (15, Strategy::Boxes(BoxRelation::Contains)),
    (16, Strategy::Boxes(BoxRelation::Within)),
    (17, Strategy::Boxes(BoxRelation::Same)),
    (18, Strategy::Boxes(BoxRelation::Left)),
    (19, Strategy::Boxes(BoxRelation::OverLeft)),
    (20, Strategy::Boxes(BoxRelation::OverRight)),
    (21, Strategy::Boxes(BoxRelation::Right)),
    (22, Strategy::Boxes(BoxRelation::Below)),
    (23, Strategy::Boxes(BoxRelation::OverBelow)),
    (24, Strategy::Boxes(BoxRelation::OverAbove)),
    (25, Strategy::Boxes(BoxRelation::Above)),
];

impl Strategy {
    pub const BOX_OVERLAPS: Strategy = Strategy::Boxes(BoxRelation::Overlaps);
    pub const COUNT: u16 = NUMBERED.len() as u16;

    /// Those that a database has even if it has not been updated.
    pub fn required(is_geography: bool) -> impl Iterator<Item = Strategy> {
        let is_required =
            move |number: u16| if is_geography { [1, 4, 5, 12, 13].contains(&number) } else { number <= 13 };
        NUMBERED.into_iter().filter(move |own| is_required(own.0)).map(|(_, strategy)| strategy)
    }

    pub fn of_number(number: u16) -> Option<Strategy> {
        NUMBERED.into_iter().find(|&(own, _)| own == number).map(|(_, strategy)| strategy)
    }

    pub fn number(self) -> u16 {
        NUMBERED.into_iter().find(|&(_, own)| own == self).expect("every strategy has a number").0
    }

    /// The same test with the row and the probe exchanged.
    pub fn converse(self) -> Strategy {
        match self {
            Strategy::Relates(predicate) => Strategy::Relates(predicate.converse()),
            Strategy::Boxes(relation) => Strategy::Boxes(relation.converse()),
            Strategy::DWithin => self,
        }
    }

    pub fn is_of_boxes(self) -> bool {
        matches!(self, Strategy::Boxes(_))
    }

    /// Such a test has no converse, and finds a large share of any index.
    pub fn is_direction(self) -> bool {
        matches!(self, Strategy::Boxes(relation) if relation.is_direction())
    }

    /// Whether rows that pass it also pass `&&`.
    pub fn implies_box_overlaps(self) -> bool {
        matches!(self, Strategy::Relates(predicate) if predicate != Predicate::Equals)
    }
}
