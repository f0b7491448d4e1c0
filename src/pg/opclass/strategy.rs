//! What the index's operators ask, and how their probes are read.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};

use crate::geom::relate::predicate::Enclosure::{Contains, Covers, Properly};
use crate::geom::relate::predicate::Predicate::{self, *};
use crate::index::search::scan::ScanKey;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::geometry::Geometry;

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
];

/// `None` for `EnclosedBy(Properly)`, which PostGIS lacks.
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
            Recheck::LeftToFilter => pg_sys::POSIX_COLLATION_OID,
        }
    }
}

/// An operator's left argument is the row, and its right one the probe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    Relates(Predicate),
    BoxOverlaps,
    /// Its probe is a `gb_vicinity`.
    DWithin,
}

/// The numbers that the operator class gives. Databases hold them in their catalogs, so none may change.
const NUMBERED: [(u16, Strategy); 13] = [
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
    (12, Strategy::BoxOverlaps),
    (13, Strategy::DWithin),
];

impl Strategy {
    pub const COUNT: u16 = NUMBERED.len() as u16;

    pub fn all() -> impl Iterator<Item = Strategy> {
        NUMBERED.into_iter().map(|(_, strategy)| strategy)
    }

    pub fn of_number(number: u16) -> Option<Strategy> {
        NUMBERED.into_iter().find(|&(own, _)| own == number).map(|(_, strategy)| strategy)
    }

    /// `None` if the operator is not in the family.
    pub unsafe fn of_operator(operator: Oid, family: Oid) -> Option<Strategy> {
        Strategy::of_number(pg_sys::get_op_opfamily_strategy(operator, family).try_into().ok()?)
    }

    pub fn number(self) -> u16 {
        NUMBERED.into_iter().find(|&(_, own)| own == self).expect("every strategy has a number").0
    }

    /// The same test with the row and the probe exchanged.
    pub fn converse(self) -> Strategy {
        match self {
            Strategy::Relates(predicate) => Strategy::Relates(predicate.converse()),
            symmetric => symmetric,
        }
    }

    /// Whether rows that pass it also pass `&&`.
    pub fn implies_box_overlaps(self) -> bool {
        matches!(self, Strategy::Relates(predicate) if predicate != Predicate::Equals)
    }

    /// Its operator in a family, and the type of that one's probe.
    pub unsafe fn operator(self, family: Oid, geometry: Oid) -> Option<(Oid, Oid)> {
        let probe = match self {
            Strategy::DWithin => {
                let (intersects, _) = Strategy::Relates(Predicate::Intersects).operator(family, geometry)?;
                PostGis::in_schema(pg_sys::InvalidOid, pg_sys::get_func_namespace(pg_sys::get_opcode(intersects)))
                    .type_named(c"gb_vicinity")
            }
            _ => geometry,
        };
        let operator = pg_sys::get_opfamily_member(family, geometry, probe, self.number() as i16);
        (operator != pg_sys::InvalidOid).then_some((operator, probe))
    }

    /// `None` if a part of the probe is NULL.
    #[inline]
    pub unsafe fn read(self, probe: Datum) -> Option<(ScanKey, Geometry)> {
        Some(match self {
            Strategy::Relates(predicate) => (ScanKey::Relates(predicate), Geometry(probe)),
            Strategy::BoxOverlaps => (ScanKey::BoxOverlaps, Geometry(probe)),
            Strategy::DWithin => Vicinity::read(probe).map(|near| (ScanKey::DWithin(near.distance), near.geometry))?,
        })
    }
}

/// A value of the type `gb_vicinity`: the arguments of ST_DWithin but for the row.
pub struct Vicinity {
    pub geometry: Geometry,
    pub distance: f64,
    /// The geometry is the first argument. The order can change how PostGIS rounds.
    pub is_first: bool,
}

impl Vicinity {
    pub unsafe fn read(value: Datum) -> Option<Vicinity> {
        let fields = pg_sys::pg_detoast_datum(value.cast_mut_ptr()).cast();
        let field = |number| {
            let mut is_null = false;
            Some(pg_sys::GetAttributeByNum(fields, number, &mut is_null)).filter(|_| !is_null)
        };
        let distance = f64::from_bits(field(2)?.value() as u64);
        Some(Vicinity { geometry: Geometry(field(1)?), distance, is_first: field(3)?.value() != 0 })
    }
}
