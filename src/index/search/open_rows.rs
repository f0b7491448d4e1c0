//! What a scan knows of the rows of many cells that it has met. Beyond its memory, it spills.

use rustc_hash::FxHashMap;

use crate::block::bytes::Bytes;
use crate::block::sort::{Sorted, Sorter, Spill};
use crate::error::Result;
use crate::geom::relate::state::RelateState;
use crate::geom::shape::ShapeSummary;
use crate::ids::Tid;

#[derive(Clone, Copy, Default)]
pub struct OpenRow {
    pub relate_state: RelateState,
    pub summary: ShapeSummary,
    pub other_srid: bool,
    pub returned: bool,
}

#[derive(Default)]
pub struct OpenRows<S> {
    pub memory: usize,
    rows: FxHashMap<Tid, OpenRow>,
    /// The most that it has held at once.
    most: usize,
    spilled: Option<Sorter<S>>,
    /// After the last cell: the rows still to give, the first one last, or else a stream of them.
    closed: Vec<(Tid, OpenRow)>,
    stream: Option<Sorted<S>>,
}

impl<S: Spill> OpenRows<S> {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.closed.clear();
        (self.spilled, self.stream, self.most) = (None, None, 0);
    }

    /// Also says whether the row may be returned at once: after a spill, it might come twice.
    #[inline]
    pub fn get(&mut self, row: Tid) -> Result<(&mut OpenRow, bool)> {
        // The table may be half empty, and is copied when it is closed.
        if self.rows.len() >= (self.memory / (3 * size_of::<(Tid, OpenRow)>())).max(64) {
            self.spill()?;
        }
        self.rows.try_reserve(1)?;
        Ok((self.rows.entry(row).or_default(), self.spilled.is_none()))
    }

    /// At least so many have been met.
    pub fn count(&self) -> usize {
        self.most.max(self.rows.len())
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        self.most = self.count();
        let sorter = self.spilled.get_or_insert_with(|| Sorter::new(self.memory / 3));
        self.rows.drain().try_for_each(|(row, open)| sorter.push([row.0, 0, 0], open.encode().as_flattened()))
    }

    pub fn close(&mut self) -> Result<()> {
        self.most = self.count();
        if self.spilled.is_some() {
            self.spill()?;
            self.stream = self.spilled.take().map(Sorter::sorted);
        }
        self.closed.try_reserve(self.rows.len())?;
        self.closed.extend(self.rows.drain().filter(|(_, open)| !open.returned));
        self.closed.sort_unstable_by_key(|&(row, _)| std::cmp::Reverse(row));
        Ok(())
    }

    /// After [`OpenRows::close`], each row that has not been returned.
    pub fn next_closed(&mut self) -> Option<(Tid, OpenRow)> {
        let Some(stream) = &mut self.stream else { return self.closed.pop() };
        while let Some((key, _)) = stream.peek() {
            let mut open = OpenRow::default();
            while let Some((_, bytes)) = stream.peek().filter(|(other, _)| *other == key) {
                open.absorb(bytes);
                stream.advance();
            }
            if !open.returned {
                return Some((Tid(key[0]), open));
            }
        }
        None
    }
}

impl OpenRow {
    fn encode(self) -> [[u8; 4]; 2 + RelateState::WORDS] {
        let own = [self.summary.encode(), u32::from(self.other_srid) | u32::from(self.returned) << 1];
        let state = self.relate_state.encode();
        std::array::from_fn(|at| own.get(at).unwrap_or_else(|| &state[at - 2]).to_le_bytes())
    }

    /// Adds what other cells of the same row said.
    fn absorb(&mut self, encoded: &[u8]) {
        let mut fields = Bytes(encoded);
        let [summary, flags] = [(); 2].map(|()| fields.u32().unwrap_or(0));
        self.summary = ShapeSummary::decode(summary);
        (self.other_srid, self.returned) = (self.other_srid || flags & 1 != 0, self.returned || flags & 2 != 0);
        self.relate_state.absorb(&mut fields);
    }
}
