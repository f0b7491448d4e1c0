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

/// An index's operator has the row on its left, but GEOS may round otherwise if a query gives it second. The
/// planner says so by the operator's input collation, which reaches every recheck and which geometry never has.
pub fn collation_for(is_exchanged: bool) -> Oid {
    if is_exchanged { pg_sys::C_COLLATION_OID } else { pg_sys::InvalidOid }
}

/// An operator's left argument is the row, and its right one the probe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    /// Numbered from 1, in the order of [`OPERATORS`].
    Relates(Predicate),
    BoxOverlaps,
    /// Its probe is a `gb_vicinity`.
    DWithin,
}

impl Strategy {
    pub const COUNT: u16 = OPERATORS.len() as u16 + 2;

    pub fn of_number(number: u16) -> Strategy {
        match OPERATORS.get(usize::from(number).wrapping_sub(1)) {
            Some(operator) => Strategy::Relates(operator.predicate),
            None if number == Strategy::COUNT => Strategy::DWithin,
            None => Strategy::BoxOverlaps,
        }
    }

    pub fn number(self) -> u16 {
        (1..Strategy::COUNT).find(|&number| Strategy::of_number(number) == self).unwrap_or(Strategy::COUNT)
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
