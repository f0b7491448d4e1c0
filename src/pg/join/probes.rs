//! One batch of a join's probes, with the columns of their rows.

use bitvec::vec::BitVec;
use pgrx::pg_sys::Datum;

use super::columns::{Carried, Columns};
use super::datum_store::{DatumStore, Layout};
use crate::block::bytes::{Bytes, put_varint};
use crate::formats::postgis::ewkb;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::Point;
use crate::grow::{try_extend, try_marks, try_push};
use crate::index::search::locate::{BYTES_PER_POINT, Batch};
use crate::pg::access::report::OrRaise;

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
    pub points: Batch,
    pub srid: Option<i32>,
    pub others: Vec<Other>,
    /// Kept only if the join asks whether a probe has a match.
    pub matched: BitVec,
    carried: Vec<Carried>,
    point_columns: Columns,
    other_columns: Columns,
    datum_store: DatumStore,
}

impl Probes {
    pub fn new(carried: Vec<Carried>) -> Probes {
        Probes {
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

    #[inline]
    pub unsafe fn push_point(&mut self, point: Point, row: impl Values) {
        self.points.push(point).or_raise();
        self.point_columns.push(kept(&self.carried, &mut self.datum_store, row));
    }

    /// Writes a row's columns as bytes: for each, one more than its length or 0 for NULL, and its value.
    #[inline]
    pub unsafe fn pack(&self, row: impl Values, packed: &mut Vec<u8>) {
        packed.clear();
        for carried in &self.carried {
            let Some(value) = row(carried.number) else {
                packed.push(0);
                continue;
            };
            carried.layout.with_bytes(value, |bytes| {
                put_varint(packed, bytes.len() as u32 + 1);
                try_extend(packed, bytes).or_raise();
            });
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

    /// `near` is any point of the probe, by which it is sorted.
    pub unsafe fn push_other(&mut self, value: Option<Datum>, near: Option<Point>, row: impl Values) {
        let value = value.map(|value| self.datum_store.keep(value, Layout::VARIABLE));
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

    #[inline]
    pub fn other(&self, probe: u32) -> Option<&Other> {
        self.others.get((probe as usize).checked_sub(self.points.count())?)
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

    /// The probe as a geometry. One that is a point is made in the current memory context.
    pub unsafe fn geometry(&self, probe: u32, make: impl FnOnce(&ewkb::Writer) -> Datum) -> Option<Datum> {
        match self.other(probe) {
            Some(other) => other.value,
            None => Some(make(&ewkb::Writer::new(self.srid.unwrap_or(0)).point(self.points.point(probe)))),
        }
    }
}

#[inline]
unsafe fn kept(
    carried: &[Carried],
    datum_store: &mut DatumStore,
    row: impl Values,
) -> impl Iterator<Item = Option<Datum>> {
    carried.iter().map(move |carried| row(carried.number).map(|value| datum_store.keep(value, carried.layout)))
}
