//! One batch of a join's probes, with the columns of their rows.

use bitvec::vec::BitVec;
use pgrx::pg_sys::Datum;

use super::columns::{Carried, Columns};
use super::datum_store::{DatumStore, Layout};
use crate::block::bytes::{Bytes, put_varint};
use crate::formats::postgis::ewkb;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate;
use crate::grow::{try_extend, try_marks, try_push};
use crate::index::search::locate::{BYTES_PER_POINT, Batch};
use crate::index::search::scan_key::ScanKey;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::opclass::probe::Operand;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::maker::GeometryMaker;

/// Gives the columns of a probe's row by their numbers.
pub trait Values: Fn(i16) -> Option<Datum> + Copy {}

impl<F: Fn(i16) -> Option<Datum> + Copy> Values for F {}

/// A probe that is not a plain point of the batch's SRID, and so gets a search of its own.
#[derive(Clone, Copy)]
pub struct Other {
    near: ZKey,
    pub value: Option<Datum>,
    row: u32,
}

/// Once sorted, the points are numbered first, and then the others.
pub struct Probes {
    operand: Operand,
    pub points: Batch,
    pub srid: Option<i32>,
    pub others: Vec<Other>,
    /// Kept only if the join asks whether a probe has a match.
    pub matched: BitVec,
    carried: Vec<Carried>,
    point_columns: Columns,
    other_columns: Columns,
    datum_store: DatumStore,
    per_tuple: MemoryContext,
}

impl Probes {
    /// For rows whose first column is an id, and all that is needed of them.
    pub fn with_ids(predicate: Predicate) -> Probes {
        // SAFETY: any datum will do for a column that is passed by value.
        unsafe { Probes::new(Operand::Geometry(ScanKey::Relates(predicate)), vec![Carried::id(1)]) }
    }

    /// Every row that it is given must have these columns.
    pub unsafe fn new(operand: Operand, carried: Vec<Carried>) -> Probes {
        Probes {
            operand,
            per_tuple: MemoryContext::new(),
            points: Batch::default(),
            srid: None,
            others: Vec::new(),
            matched: BitVec::new(),
            point_columns: Columns::new(carried.len()),
            other_columns: Columns::new(carried.len()),
            carried,
            datum_store: DatumStore::default(),
        }
    }

    #[inline]
    pub fn operand(&self) -> Operand {
        self.operand
    }

    pub fn clear(&mut self) {
        self.points.clear();
        self.others.clear();
        self.matched.clear();
        self.point_columns.clear();
        self.other_columns.clear();
        self.datum_store.clear();
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.points.count() + self.others.len()
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.points.count() * (BYTES_PER_POINT + self.point_columns.bytes_per_row())
            + self.others.len() * (size_of::<Other>() + self.other_columns.bytes_per_row())
            + self.datum_store.bytes()
    }

    #[inline(always)]
    pub fn push_point(&mut self, point: Point, row: impl Values) {
        self.points.push(point).or_raise();
        self.point_columns.push(kept(&self.carried, &mut self.datum_store, row));
    }

    /// Writes a row's columns as bytes: for each, one more than its length or 0 for NULL, and its value.
    #[inline]
    pub fn pack(&self, row: impl Values, packed: &mut Vec<u8>) {
        packed.clear();
        for carried in &self.carried {
            let Some(value) = row(carried.number) else {
                packed.push(0);
                continue;
            };
            let put = |bytes: &[u8]| {
                put_varint(packed, bytes.len() as u32 + 1);
                try_extend(packed, bytes).or_raise();
            };
            // SAFETY: the row has this column, as `new` requires.
            unsafe { carried.layout.with_bytes(value, put) };
        }
    }

    #[inline]
    pub fn push_packed(&mut self, point: Point, packed: &[u8]) {
        let mut rest = Bytes(packed);
        self.points.push(point).or_raise();
        self.point_columns.push(self.carried.iter().map(|carried| {
            let length = rest.varint()?.checked_sub(1)?;
            Some(self.datum_store.keep_bytes(rest.take(length as usize)?, carried.layout))
        }));
    }

    /// `near` is any point of it, by which it is sorted.
    pub fn push_geometry(&mut self, value: Geometry, near: Option<Point>, row: impl Values) {
        assert!(self.operand != Operand::Vicinity);
        // SAFETY: any other operand is a geometry.
        unsafe { self.push_other(Some(value.datum()), near, row) }
    }

    /// The same for a value that must be of the operand's type.
    pub unsafe fn push_other(&mut self, value: Option<Datum>, near: Option<Point>, row: impl Values) {
        // SAFETY: each of those types is of variable length.
        let value = value.map(|value| unsafe { self.datum_store.keep(value, Layout::VARIABLE) });
        let other = Other { near: near.map(ZKey::of).unwrap_or_default(), value, row: self.others.len() as u32 };
        try_push(&mut self.others, other).or_raise();
        self.other_columns.push(kept(&self.carried, &mut self.datum_store, row));
    }

    pub fn sort(&mut self, tracks_matches: bool) {
        self.points.sort().or_raise();
        self.point_columns.arrange(&mut self.points);
        self.others.sort_unstable_by_key(|other| other.near);
        let flags = if tracks_matches { self.count() } else { 0 };
        self.matched = try_marks(flags).or_raise();
    }

    /// Notes that a probe has a match, and whether that is all that it needs.
    #[inline]
    pub fn mark(&mut self, probe: u32, is_settled: bool) {
        self.matched.set(probe as usize, true);
        if is_settled {
            self.points.selection.dismiss(probe);
        }
    }

    #[inline]
    pub fn other(&self, probe: u32) -> Option<&Other> {
        self.others.get((probe as usize).checked_sub(self.points.count())?)
    }

    /// How many probes of its own sort came before this one.
    #[inline]
    pub fn position(&self, probe: u32) -> u32 {
        self.other(probe).map_or_else(|| self.points.position(probe), |other| other.row)
    }

    /// Gives `set` the place and the value of each column of a probe's row.
    #[inline]
    pub fn load(&self, probe: u32, mut set: impl FnMut(usize, Option<Datum>)) {
        let (columns, row) =
            self.other(probe).map_or((&self.point_columns, probe), |other| (&self.other_columns, other.row));
        for (i, carried) in self.carried.iter().enumerate() {
            set(carried.place, columns.get(row, i));
        }
    }

    /// Reads one of the other probes, unless it or a part of it is NULL.
    pub fn read_other(&self, other: &Other, read: impl FnOnce(ScanKey, Geometry) -> ScanKey) -> Option<ScanKey> {
        // SAFETY: it is a copy of a value of the operand's type, and `read` cannot keep what is unpacked.
        unsafe {
            let unpacked = self.per_tuple.run(|| self.operand.read(other.value?));
            let scan_key = unpacked.map(|(key, geometry)| read(key, geometry));
            self.per_tuple.reset();
            scan_key
        }
    }

    /// The probe as a value of the operand's type. A point lasts until `maker` is used again.
    pub fn datum(&self, probe: u32, maker: &mut GeometryMaker) -> Option<Datum> {
        match self.other(probe) {
            Some(other) => other.value,
            None => {
                Some(maker.make(&ewkb::Writer::new(self.srid.unwrap_or(0)).point(self.points.point(probe))).datum())
            }
        }
    }

    pub fn geometry<'a>(&'a self, probe: u32, maker: &'a mut GeometryMaker) -> Option<Geometry<'a>> {
        assert!(self.operand != Operand::Vicinity);
        // SAFETY: any other operand is a geometry, which is kept here or in the maker.
        self.datum(probe, maker).map(|datum| unsafe { Geometry::new(datum) })
    }
}

#[inline]
fn kept(carried: &[Carried], datum_store: &mut DatumStore, row: impl Values) -> impl Iterator<Item = Option<Datum>> {
    // SAFETY: the row has these columns, as `Probes::new` requires.
    carried
        .iter()
        .map(move |carried| row(carried.number).map(|value| unsafe { datum_store.keep(value, carried.layout) }))
}
