//! Datums that wait with the probes of a batch, column by column.

use pgrx::pg_sys::Datum;

use super::datum_store::Layout;
use crate::grow::try_push;
use crate::index::search::locate::Batch;
use crate::pg::access::report::OrRaise;

/// A column of one side that is still needed once the index has done its part.
#[derive(Clone, Copy)]
pub struct Carried {
    /// Its number in that side's rows, from 1, and its place in the joined row, from 0.
    pub number: i16,
    pub place: usize,
    pub layout: Layout,
}

impl Carried {
    /// An integer that is a row's only needed column.
    pub const fn id(number: i16) -> Carried {
        Carried { number, place: 0, layout: Layout(None) }
    }
}

pub struct Columns {
    values: Vec<Vec<u64>>,
    /// For every 64 columns, a bit for each. Empty until the first NULL.
    nulls: Vec<Vec<u64>>,
    rows: usize,
}

impl Columns {
    pub fn new(width: usize) -> Columns {
        Columns { values: vec![Vec::new(); width], nulls: Vec::new(), rows: 0 }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// What a row takes now.
    #[inline]
    pub fn bytes_per_row(&self) -> usize {
        8 * (self.values.len() + self.nulls.len())
    }

    pub fn clear(&mut self) {
        self.values.iter_mut().for_each(Vec::clear);
        self.nulls.clear();
        self.rows = 0;
    }

    #[inline]
    pub fn push(&mut self, row: impl Iterator<Item = Option<Datum>>) {
        self.rows += 1;
        self.nulls.iter_mut().for_each(|bits| try_push(bits, 0).or_raise());
        for (column, value) in row.enumerate() {
            try_push(&mut self.values[column], value.map_or(0, |datum| datum.value() as u64)).or_raise();
            if value.is_none() {
                self.note_null(column);
            }
        }
    }

    #[cold]
    fn note_null(&mut self, column: usize) {
        while self.nulls.len() <= column / 64 {
            let mut bits = Vec::new();
            bits.try_reserve(self.rows).map_err(Into::into).or_raise();
            bits.resize(self.rows, 0);
            self.nulls.push(bits);
        }
        self.nulls[column / 64][self.rows - 1] |= 1 << (column % 64);
    }

    /// Follows the sort of a batch that has a point for each row.
    pub fn arrange(&mut self, batch: &mut Batch) {
        self.values.iter_mut().chain(&mut self.nulls).for_each(|column| batch.arrange(column));
    }

    #[inline]
    pub fn get(&self, row: u32, column: usize) -> Option<Datum> {
        let is_null = self.nulls.get(column / 64).is_some_and(|bits| bits[row as usize] >> (column % 64) & 1 == 1);
        (!is_null).then(|| Datum::from(self.values[column][row as usize]))
    }
}
