//! What the merge has found out about pairs of rows, on its way to being sorted by pair.

use super::cell::Cell;
use super::passing::Meetings;
use super::share::Share;
use super::{PairFilter, Question};
use crate::block::sort::{SortKey, Sorter, Spill};
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::curve::merge;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::overlay::crossings::{self, Crossing};
use crate::geom::relate::predicate::{Predicate, Verdict};
use crate::geom::relate::state::{RelateState, View};
use crate::geom::shape::ShapeSummary;
use crate::ids::Tid;
use crate::index::entry::{Kind, SinglePath};

/// Pairs that are remembered, so that their cells make one finding, or need no more tests.
const RECENT: usize = 1 << 11;

/// What two cells can say. With the first row's SRID, it is the last word of a finding's key.
#[derive(Clone, Copy, PartialEq)]
pub enum Finding {
    /// Only the whole geometries can tell.
    Close,
    Opaque,
    Holds,
    FirstInside,
    SecondInside,
    /// With the second row's SRID.
    Mismatch,
    /// With its standing and its ends.
    Crossing,
    /// With both rows' summaries, and a part of their [`RelateState`].
    State,
}

#[derive(Clone, Copy)]
struct Recent {
    rows: [Tid; 2],
    srid: i32,
    /// `None` if the pair's finding has been made.
    open: Option<([ShapeSummary; 2], RelateState)>,
}

pub struct Findings<'a, S> {
    sorter: Sorter<S>,
    recent: Vec<Option<Recent>>,
    question: Question,
    /// A pair and its converse have one answer, so only the pair whose first row comes first is looked at.
    is_mirrored: bool,
    admits: Option<PairFilter<'a>>,
}

impl<'a, S: Spill> Findings<'a, S> {
    pub fn new(question: Question, share: Share, memory: usize, admits: Option<PairFilter<'a>>) -> Self {
        let Question { predicate, distance, is_self_join, .. } = question;
        let is_symmetric = predicate.needs().matrix && predicate.converse() == predicate && distance.is_none();
        let is_mirrored = is_self_join && is_symmetric && share.count == 1;
        Findings { sorter: Sorter::new(memory), recent: vec![None; RECENT], question, is_mirrored, admits }
    }

    pub fn finish(mut self) -> Result<Sorter<S>> {
        (0..RECENT).try_for_each(|slot| self.replace(slot, None))?;
        Ok(self.sorter)
    }

    #[inline]
    pub fn add(&mut self, rows: [Tid; 2], srids: [i32; 2], finding: Finding) -> Result<()> {
        if srids[0] == srids[1] {
            return self.push(rows, srids[0], finding, &[]);
        }
        self.push(rows, srids[0], Finding::Mismatch, &srids[1].to_le_bytes())
    }

    #[inline]
    fn push(&mut self, [a, b]: [Tid; 2], srid: i32, finding: Finding, payload: &[u8]) -> Result<()> {
        if self.is_mirrored && a != b {
            self.sorter.push(key([b, a], srid, finding), payload)?;
        }
        self.sorter.push(key([a, b], srid, finding), payload)
    }

    /// For a pair of which nothing else will be found.
    #[inline]
    fn settle(&mut self, rows: [Tid; 2], srids: [i32; 2], verdict: Verdict) -> Result<()> {
        match verdict {
            Verdict::Yes => self.add(rows, srids, Finding::Holds),
            Verdict::Maybe => self.add(rows, srids, Finding::Close),
            Verdict::No => Ok(()),
        }
    }

    /// A pair's place among the recent ones, and whether its finding has been made.
    #[inline]
    fn recall(&self, rows @ [a, b]: [Tid; 2]) -> (usize, bool) {
        let hash = (a.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ b.0).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let slot = (hash >> 40) as usize % RECENT;
        (slot, self.recent[slot].as_ref().is_some_and(|own| own.rows == rows && own.open.is_none()))
    }

    /// Whether the pair is not wanted. It is then remembered as if its finding had been made.
    #[inline]
    fn refuses(&mut self, rows @ [a, b]: [Tid; 2]) -> Result<bool> {
        if self.admits.is_none() {
            return Ok(false);
        }
        let slot = self.recall(rows).0;
        let is_known = self.recent[slot].as_ref().is_some_and(|own| own.rows == rows);
        let mut admits = |rows| self.admits.as_mut().is_none_or(|admits| admits(rows));
        if is_known || admits(rows) || (self.is_mirrored && admits([b, a])) {
            return Ok(false);
        }
        self.replace(slot, Some(Recent { rows, srid: 0, open: None })).map(|()| true)
    }

    /// One pair of cells can show that two rows are near.
    #[inline]
    pub fn of_distance(&mut self, cells @ [a, b]: [&Cell; 2], judge: impl FnOnce([&Cell; 2]) -> Verdict) -> Result<()> {
        let rows = [a.row, b.row];
        let (slot, is_settled) = self.recall(rows);
        let verdict = if is_settled || self.refuses(rows)? { Verdict::No } else { judge(cells) };
        if verdict == Verdict::Yes {
            self.recent[slot] = Some(Recent { rows, srid: a.srid, open: None });
        }
        self.settle(rows, [a.srid, b.srid], verdict)
    }

    #[inline]
    fn replace(&mut self, slot: usize, new: Option<Recent>) -> Result<()> {
        match std::mem::replace(&mut self.recent[slot], new) {
            Some(Recent { rows, srid, open: Some((summaries, state)) }) => {
                let mut words = [0; 2 + RelateState::WORDS];
                words[..2].copy_from_slice(&summaries.map(ShapeSummary::encode));
                words[2..].copy_from_slice(&state.encode());
                self.push(rows, srid, Finding::State, words.map(u32::to_le_bytes).as_flattened())
            }
            _ => Ok(()),
        }
    }

    /// One pair of cells can show that two rows intersect.
    #[inline]
    fn of_intersection(
        &mut self,
        [a, b]: [&Cell; 2],
        [a_view, b_view]: [View; 2],
        span: Span,
        slot: usize,
    ) -> Result<()> {
        let (rows, srids, mut state) = ([a.row, b.row], [a.srid, b.srid], RelateState::default());
        add_cells(&mut state, [a, b], [&a_view, &b_view], &span, Predicate::Intersects);
        if !state.meets {
            return if state.in_doubt || state.close_hole { self.add(rows, srids, Finding::Close) } else { Ok(()) };
        }
        self.recent[slot] = Some(Recent { rows, srid: a.srid, open: None });
        let finding = match () {
            _ if a_view.whole.is_some() && b.surrounds(&a.extent) => Finding::FirstInside,
            _ if b_view.whole.is_some() && a.surrounds(&b.extent) => Finding::SecondInside,
            _ => Finding::Holds,
        };
        self.add(rows, srids, finding)
    }

    /// Any other predicate takes all the cells that they share.
    fn of_relation(&mut self, [a, b]: [&Cell; 2], [a_view, b_view]: [View; 2], span: Span, slot: usize) -> Result<()> {
        let (rows, srids, predicate) = ([a.row, b.row], [a.srid, b.srid], self.question.predicate);
        for (point, (other, view), predicate) in [(b, (a, &a_view), predicate), (a, (b, &b_view), predicate.converse())]
        {
            if point.kind == Kind::Point {
                return self.settle(
                    rows,
                    srids,
                    predicate.decide_point(&view.clipped, other.summary, point.extent.min),
                );
            }
        }
        if let Some(Recent { open: Some((_, state)), .. }) = self.recent[slot].as_mut().filter(|own| own.rows == rows) {
            add_cells(state, [a, b], [&a_view, &b_view], &span, predicate);
            return Ok(());
        }
        let mut state = RelateState::default();
        add_cells(&mut state, [a, b], [&a_view, &b_view], &span, predicate);
        match () {
            _ if state == RelateState::default() => Ok(()),
            _ if span == Span::PLANE => self.settle(rows, srids, predicate.decide(&state, a.summary, b.summary)),
            _ if a.srid != b.srid => self.add(rows, srids, Finding::Mismatch),
            _ => self.replace(slot, Some(Recent { rows, srid: a.srid, open: Some(([a.summary, b.summary], state)) })),
        }
    }
}

#[inline(always)]
fn add_cells(
    state: &mut RelateState,
    [a, b]: [&Cell; 2],
    [a_view, b_view]: [&View; 2],
    span: &Span,
    predicate: Predicate,
) {
    match a.edges.meets(&b.edges) {
        true => state.add(a_view, b_view, span, predicate.needs()),
        false => state.add_starts(a_view, b_view, span, predicate.needs()),
    }
}

impl<S: Spill> Meetings for Findings<'_, S> {
    #[inline(always)]
    fn of_single_path(&mut self, own: usize, (row, path): (Tid, &SinglePath), cell: &mut Cell) -> Result<bool> {
        if path.srid != cell.srid {
            return Ok(false);
        }
        let rows = if own == 0 { [row, cell.row] } else { [cell.row, row] };
        if self.refuses(rows)? {
            return Ok(true);
        }
        let finding = if cell.surrounds(&path.extent) {
            [Finding::FirstInside, Finding::SecondInside][own]
        } else {
            match if path.is_dot { cell.clipped_shape().locate(path.first) } else { cell.locate_exactly(path.first) } {
                Containment::Outside => return Ok(true),
                Containment::Inside => Finding::Holds,
                _ => return Ok(false),
            }
        };
        if self.question.predicate == Predicate::Intersects {
            return self.sorter.push(key(rows, path.srid, finding), &[]).map(|()| true);
        }
        if self.is_mirrored && rows[0] > rows[1] {
            return Ok(true);
        }
        // Edges of other cells may meet a row that reaches out of this one.
        if !cell.holds(&path.extent) {
            return Ok(false);
        }
        let predicate = if own == 0 { self.question.predicate } else { self.question.predicate.converse() };
        self.settle(rows, [path.srid; 2], predicate.decide(&RelateState::INSIDE, path.summary, cell.summary))
            .map(|()| true)
    }
}

impl<S: Spill> merge::Meetings<Cell> for Findings<'_, S> {
    fn of_cells(&mut self, cells @ [a, b]: [&Cell; 2]) -> Result<()> {
        let (rows, mut span) = ([a.row, b.row], a.span.intersection(&b.span));
        let (slot, is_settled) = self.recall(rows);
        if (is_settled && !self.question.wants_crossings)
            || (self.is_mirrored && a.row > b.row)
            || self.refuses(rows)?
        {
            return Ok(());
        }
        let is_skipped = self.question.skips_same_row && a.row == b.row;
        let Some((a_view, b_view)) = a.view().zip(b.view()).filter(|_| !is_skipped) else {
            self.replace(slot, Some(Recent { rows, srid: a.srid, open: None }))?;
            return if is_settled { Ok(()) } else { self.add(rows, [a.srid, b.srid], Finding::Opaque) };
        };
        // Of the copies of two whole rows, those at the low corner of the overlap speak for all.
        if a_view.whole.is_some() && b_view.whole.is_some() {
            if !span.holds(ZKey::of(a.extent.intersection(b.extent).min)) {
                return Ok(());
            }
            span = Span::PLANE;
        }
        match self.question.predicate {
            _ if is_settled => {}
            Predicate::Intersects => self.of_intersection(cells, [a_view, b_view], span, slot)?,
            _ => self.of_relation(cells, [a_view, b_view], span, slot)?,
        }
        if !self.question.wants_crossings || !a.edges.meets(&b.edges) || a.srid != b.srid {
            return Ok(());
        }
        crossings::in_cells(&a_view, &b_view, &span, |Crossing { part, standing }| {
            let mut payload = [standing as u8; 33];
            payload[1..].copy_from_slice([part.a.x, part.a.y, part.b.x, part.b.y].map(f64::to_le_bytes).as_flattened());
            self.sorter.push(key(rows, a.srid, Finding::Crossing), &payload[..if part.a == part.b { 17 } else { 33 }])
        })
    }
}

#[inline]
fn key([a, b]: [Tid; 2], srid: i32, finding: Finding) -> SortKey {
    [a.0, b.0, (finding as u64) << 32 | u64::from(srid.cast_unsigned())]
}
