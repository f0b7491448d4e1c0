//! What a scan knows of the rows of many cells that it has met. Beyond its memory, it spills.

use rustc_hash::FxHashMap;

use crate::block::bytes::Bytes;
use crate::block::sort::{Sorted, Sorter, Spill};
use crate::error::Result;
use crate::geom::relate::state::{RelateState, Tally};
use crate::geom::shape::{GeometryClass, ShapeSummary};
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
    spilled: Option<Sorter<S>>,
    /// After the last cell: the rows still to give, the first one last, or else a stream of them.
    closed: Vec<(Tid, OpenRow)>,
    stream: Option<Sorted<S>>,
}

impl<S: Spill> OpenRows<S> {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.closed.clear();
        (self.spilled, self.stream) = (None, None);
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

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let sorter = self.spilled.get_or_insert_with(|| Sorter::new(self.memory / 3));
        self.rows.drain().try_for_each(|(row, open)| sorter.push([row.0, 0, 0], open.encode().as_flattened()))
    }

    pub fn close(&mut self) -> Result<()> {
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
    fn flags(&mut self) -> impl Iterator<Item = &mut bool> {
        let RelateState {
            meets,
            barely_meets,
            in_doubt,
            close_hole,
            edges_cross,
            edges_touch,
            edges_align,
            is_near,
            a_in_b,
            b_in_a,
        } = &mut self.relate_state;
        [meets, barely_meets, in_doubt, close_hole, edges_cross, edges_touch, edges_align, is_near]
            .into_iter()
            .chain([a_in_b, b_in_a].into_iter().flat_map(|Tally { hole, strays, .. }| [hole, strays]))
            .chain([&mut self.summary.has_gap, &mut self.other_srid, &mut self.returned])
    }

    fn encode(mut self) -> [[u8; 4]; 7] {
        let flags = self.flags().enumerate().map(|(bit, flag)| u32::from(*flag) << bit).sum();
        let (a, b) = (self.relate_state.a_in_b, self.relate_state.b_in_a);
        [flags, self.summary.class as u32, self.summary.parts, a.inside, a.on, b.inside, b.on].map(u32::to_le_bytes)
    }

    /// Adds what other cells of the same row said.
    fn absorb(&mut self, encoded: &[u8]) {
        let mut fields = Bytes(encoded);
        let mut next = || fields.u32().unwrap_or(0);
        let flags = next();
        self.flags().enumerate().for_each(|(bit, flag)| *flag |= flags >> bit & 1 == 1);
        (self.summary.class, self.summary.parts) = (GeometryClass::ALL[next() as usize & 3], next());
        for Tally { inside, on, .. } in [&mut self.relate_state.a_in_b, &mut self.relate_state.b_in_a] {
            (*inside, *on) = (*inside + next(), *on + next());
        }
    }
}
