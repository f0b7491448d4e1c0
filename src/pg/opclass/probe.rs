//! Reads the right argument of an operator.

use pgrx::pg_sys::{self, Datum};

use super::strategy::Strategy;
use crate::index::search::scan_key::ScanKey;
use crate::pg::fmgr::signature::{Argument, Arguments};
use crate::pg::fmgr::slot::double;
use crate::pg::postgis::geometry::Geometry;

/// How a probe's datum says what to search for.
#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    /// It is a geometry, and the key is the same for all.
    Geometry(ScanKey),
    Vicinity,
}

impl Strategy {
    pub fn operand(self) -> Operand {
        match self {
            Strategy::Relates(predicate) => Operand::Geometry(ScanKey::Relates(predicate)),
            Strategy::Boxes(relation) => Operand::Geometry(ScanKey::Boxes(relation)),
            Strategy::DWithin => Operand::Vicinity,
        }
    }
}

impl Operand {
    /// `None` if a part of the probe is NULL. It must be of this type, and both it and the current memory context must
    /// outlast the result.
    #[inline]
    pub unsafe fn read<'a>(self, probe: Datum) -> Option<(ScanKey, Geometry<'a>)> {
        // SAFETY: the caller's promise is the same.
        unsafe {
            match self {
                Operand::Geometry(scan_key) => Some((scan_key, Geometry::new(probe))),
                Operand::Vicinity => Vicinity::read(probe).map(|near| (ScanKey::DWithin(near.distance), near.geometry)),
            }
        }
    }
}

/// A value of the type `gb_vicinity` or `gb_geography_vicinity`: the arguments of ST_DWithin but for the row.
pub struct Vicinity<'a> {
    pub geometry: Geometry<'a>,
    pub distance: f64,
    /// The geometry is the first argument. The order can change how PostGIS rounds.
    pub is_first: bool,
    pub use_spheroid: bool,
}

impl Vicinity<'_> {
    /// As [`Operand::read`].
    unsafe fn read(value: Datum) -> Option<Self> {
        // SAFETY: the type has these three fields, and for geography a fourth.
        unsafe {
            let fields = pg_sys::pg_detoast_datum(value.cast_mut_ptr()).cast::<pg_sys::HeapTupleHeaderData>();
            let field = |number| {
                let mut is_null = false;
                Some(pg_sys::GetAttributeByNum(fields, number, &mut is_null)).filter(|_| !is_null)
            };
            let distance = double(field(2)?);
            let use_spheroid = u32::from((*fields).t_infomask2) & pg_sys::HEAP_NATTS_MASK < 4 || field(4)?.value() != 0;
            Some(Vicinity {
                geometry: Geometry::new(field(1)?),
                distance,
                is_first: field(3)?.value() != 0,
                use_spheroid,
            })
        }
    }
}

impl Argument for Option<Vicinity<'_>> {
    unsafe fn take(arguments: &mut Arguments) -> Option<Self> {
        // SAFETY: the caller vouches for the type, and the call's memory context is current.
        arguments.datum().map(|datum| unsafe { Vicinity::read(datum) })
    }
}
