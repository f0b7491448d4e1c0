//! Rows that have no index, with cells that are built for one join, as a hash join builds its table.
//!
//! The rows come first in an arena, and the pages of their cells after them. A row's id is the place of its first
//! word. That holds the row's number, and its geometry and its needed columns follow: each as a word with one more
//! than its length, or 0 for NULL, and then its bytes up to a whole word.

use pgrx::pg_sys::{Datum, Oid};

use super::columns::Carried;
use super::datum_store::Layout;
use super::search::Indexed;
use crate::block::sort::Spill;
use crate::geom::shape::Shape;
use crate::grow::try_extend;
use crate::ids::Tid;
use crate::index::write::Load;
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::TempFile;
use crate::pg::fmgr::slot::Slot;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::spatial_type::SpatialType;
use crate::pg::storage::arena::{Arena, Finished};
use crate::pg::storage::store::{Built, Store};

/// Rows wait until they have so many bytes.
const WRITTEN_AT_ONCE: usize = 32 * 1024;

pub struct RowsBuilder<'a> {
    carried: &'a [Carried],
    indexed: SpatialType,
    arena: Arena,
    waiting: Vec<u8>,
    load: Load<TempFile>,
    shape: Shape,
    count: u64,
}

impl<'a> RowsBuilder<'a> {
    /// `geometry` is the OID of that type, and `memory` is for sorting the cells.
    pub fn new(carried: &'a [Carried], geometry: Oid, arena: Arena, memory: usize) -> Self {
        let (waiting, shape) = Default::default();
        RowsBuilder {
            carried,
            indexed: SpatialType::of(geometry),
            arena,
            waiting,
            load: Load::new(memory),
            shape,
            count: 0,
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// A row that is not `cut` into cells is a candidate for every probe.
    pub fn add(&mut self, row: Slot, value: Option<Geometry>, is_cut: bool) {
        let id = Tid((self.arena.length() + self.waiting.len() as u64) / 8);
        try_extend(&mut self.waiting, &self.count.to_ne_bytes()).or_raise();
        self.count += 1;
        // SAFETY: a geometry is of variable length, and each other layout is that of the value's own column.
        unsafe {
            self.put(value.map(Geometry::datum), Layout::VARIABLE);
            for carried in self.carried {
                self.put(row.column(carried.number), Layout::of(row, carried.number as usize - 1));
            }
        }
        if self.waiting.len() >= WRITTEN_AT_ONCE {
            self.flush();
        }
        let Some(value) = value else { return };
        match self.indexed.point(value) {
            _ if !is_cut => self.load.add_unbounded(id),
            Some((srid, point)) => self.load.add_point(id, srid, point),
            None => {
                self.indexed.read(value, &mut self.shape);
                self.load.add(id, &self.shape)
            }
        }
        .or_raise();
    }

    /// The value must be of this layout.
    unsafe fn put(&mut self, value: Option<Datum>, layout: Layout) {
        let mut put = |word: usize, bytes: &[u8]| {
            self.waiting.try_reserve(bytes.len() + 16).map_err(Into::into).or_raise();
            self.waiting.extend_from_slice(&(word as u64).to_ne_bytes());
            self.waiting.extend_from_slice(bytes);
            self.waiting.resize(self.waiting.len().next_multiple_of(8), 0);
        };
        match value {
            // SAFETY: the caller's promise is the same.
            Some(value) => unsafe { layout.with_bytes(value, |bytes| put(bytes.len() + 1, bytes)) },
            None => put(0, &[]),
        }
    }

    fn flush(&mut self) {
        self.arena.write_at(self.arena.length(), &self.waiting);
        self.waiting.clear();
    }

    pub fn finish(mut self) -> BuiltRows {
        self.flush();
        drop((self.waiting, self.shape));
        BuiltRows::new(Built::of(self.load, self.arena), self.count)
    }
}

pub struct BuiltRows {
    store: Store,
    pub count: u64,
}

/// One of them, which is read from its start.
pub struct BuiltRow<'a> {
    /// From 0.
    pub number: usize,
    pub geometry: Option<Datum>,
    rest: &'a [u8],
}

impl BuiltRows {
    /// Of what a [`RowsBuilder`] has written, here or in another process.
    pub fn new(built: Built, count: u64) -> BuiltRows {
        BuiltRows { store: Store::Built(built), count }
    }

    pub fn built(&self) -> &Built {
        let Store::Built(built) = &self.store else { unreachable!("`new` has set it") };
        built
    }

    pub fn is_spilled(&self) -> bool {
        matches!(self.built().bytes, Finished::Mapped(_))
    }

    /// Its datums last as long as `self`.
    #[inline]
    pub fn row(&self, id: Tid) -> BuiltRow<'_> {
        let Built { bytes, start } = self.built();
        let mut row = BuiltRow { number: 0, geometry: None, rest: &bytes[8 * id.0 as usize..*start] };
        row.number = row.word();
        row.geometry = row.column(Layout::VARIABLE);
        row
    }

    /// The id of the row after one whose columns have all been read, unless that is the last.
    pub fn after(&self, row: &BuiltRow) -> Option<Tid> {
        (!row.rest.is_empty()).then(|| Tid((self.built().start - row.rest.len()) as u64 / 8))
    }
}

impl BuiltRow<'_> {
    #[inline]
    fn word(&mut self) -> usize {
        let (word, rest) = self.rest.split_first_chunk().expect("a row is written whole");
        self.rest = rest;
        u64::from_ne_bytes(*word) as usize
    }

    /// The next one.
    #[inline]
    pub fn column(&mut self, layout: Layout) -> Option<Datum> {
        let length = self.word().checked_sub(1)?;
        if layout.0.is_none() {
            return Some(self.word().into());
        }
        let (value, rest) = self.rest.split_at(length.next_multiple_of(8));
        self.rest = rest;
        Some(value.as_ptr().into())
    }
}

impl Indexed for BuiltRows {
    #[inline]
    fn store(&self) -> &Store {
        &self.store
    }
}
