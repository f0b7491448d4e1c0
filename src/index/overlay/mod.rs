//! The pairs of rows of two indexes that intersect, each once.
//!
//! Any two cells may show that their rows meet, so the findings are sorted by pair. That removes the
//! repeats within a bounded memory, and gives the rows in their tables' order.

mod cell;
mod merge;
mod share;

use self::cell::Cell;
pub use self::merge::IndexError;
use self::merge::{Meetings, merge};
pub use self::share::Share;
use super::entry::{Head, SinglePath};
use crate::block::Source;
use crate::block::bytes::Bytes;
use crate::block::sort::{SortKey, Sorted, Sorter, Spill};
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::geom::overlay::crossings::{self, Crossing, Standing};
use crate::geom::relate::state::{Needs, RelateState};
use crate::grow::try_push;
use crate::ids::Tid;

/// Pairs that are remembered as having met, so that their other cells need no test.
const RECENT: usize = 1 << 11;

/// What two cells can say. With the first row's SRID, it is the last word of a finding's key.
#[derive(Clone, Copy, PartialEq)]
enum Finding {
    /// Only the whole geometries can tell.
    Close,
    Opaque,
    Meet,
    FirstInside,
    SecondInside,
    /// With the second row's SRID.
    Mismatch,
    /// With its standing and its ends.
    Crossing,
}

/// Of the two indexes, the first one's rows come in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pair {
    pub rows: [Tid; 2],
    /// The rows are only candidates.
    pub recheck: bool,
    /// One of them is indexed by its box alone, so the cells had no crossings to give.
    pub is_opaque: bool,
    /// This one lies inside an interior cell of the other.
    pub inside: Option<usize>,
    /// A pair always needs a recheck if they differ.
    pub srids: [i32; 2],
}

pub struct Pairs<S> {
    findings: Sorted<S>,
    pub leaves_read: u64,
    /// Those of the last pair, if they were asked for. They still need [`crossings::settle`].
    pub crossings: Vec<Crossing>,
}

struct FindingSorter<S> {
    sorter: Sorter<S>,
    recent: Vec<Option<[Tid; 2]>>,
    wants_crossings: bool,
}

impl<S: Spill> Pairs<S> {
    pub fn of<D: Source>(
        devices: [&D; 2],
        share: Share,
        wants_crossings: bool,
        memory: usize,
    ) -> std::result::Result<Self, IndexError> {
        let mut findings = FindingSorter { sorter: Sorter::new(memory), recent: vec![None; RECENT], wants_crossings };
        let leaves_read = merge(devices, share, &mut findings)?;
        Ok(Pairs { findings: findings.sorter.sorted(), leaves_read, crossings: Vec::new() })
    }

    pub fn next_pair(&mut self) -> Result<Option<Pair>> {
        let Some(([first, second, _], _)) = self.findings.peek() else { return Ok(None) };
        let mut pair = Pair { rows: [Tid(first), Tid(second)], recheck: true, ..Pair::default() };
        self.crossings.clear();
        while let Some(([.., finding], payload)) = self.findings.peek().filter(|(key, _)| key[..2] == [first, second]) {
            let is = |other: Finding| finding >> 32 == other as u64;
            pair.srids = [(finding as u32).cast_signed(); 2];
            let mut fields = Bytes(payload);
            pair.recheck &= !(is(Finding::Meet) || is(Finding::FirstInside) || is(Finding::SecondInside));
            pair.is_opaque |= is(Finding::Opaque);
            pair.inside = [Finding::FirstInside, Finding::SecondInside].into_iter().position(is).or(pair.inside);
            if is(Finding::Mismatch) {
                pair.srids[1] = fields.u32().unwrap_or(0).cast_signed();
            } else if let Some(crossing) = read_crossing(fields) {
                try_push(&mut self.crossings, crossing)?;
            }
            self.findings.advance();
        }
        Ok(Some(pair))
    }
}

fn read_crossing(mut fields: Bytes) -> Option<Crossing> {
    let standing = *[Standing::Unknown, Standing::Void, Standing::Counts].get(usize::from(fields.u8()?))?;
    let mut point = || Some(Point::new(fields.f64()?, fields.f64()?));
    let a = point()?;
    Some(Crossing { part: Segment::new(a, point().unwrap_or(a)), standing })
}

impl<S: Spill> Meetings for FindingSorter<S> {
    /// The row is wholly inside or outside, and the copy that holds its first vertex says which.
    #[inline(always)]
    fn of_single_path(
        &mut self,
        own: usize,
        (head, single_path): (&Head, &SinglePath),
        cell: &mut Cell,
    ) -> Result<bool> {
        if single_path.srid != cell.srid {
            return Ok(false);
        }
        let start = if single_path.is_dot { head.span.lo } else { ZKey::of(single_path.first) };
        if !head.span.holds(start) || !cell.span.holds(start) {
            return Ok(true);
        }
        let finding = if cell.surrounds(&single_path.extent) {
            [Finding::FirstInside, Finding::SecondInside][own]
        } else {
            match if single_path.is_dot {
                cell.clipped_shape().locate(single_path.first)
            } else {
                cell.locate_exactly(single_path.first)
            } {
                Containment::Outside => return Ok(true),
                Containment::Inside => Finding::Meet,
                _ => return Ok(false),
            }
        };
        let rows = if own == 0 { [head.row, cell.row] } else { [cell.row, head.row] };
        self.sorter.push(key(rows, single_path.srid, finding), &[]).map(|()| true)
    }

    fn of_cells(&mut self, cells @ [a, b]: [&Cell; 2]) -> Result<()> {
        let (rows, mut span) = ([a.row, b.row], a.span.intersection(&b.span));
        let slot = ((a.row.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ b.row.0).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 40)
            as usize
            % RECENT;
        let has_met = self.recent[slot] == Some(rows);
        if has_met && !self.wants_crossings {
            return Ok(());
        }
        let Some((a_view, b_view)) = a.view().zip(b.view()) else {
            self.recent[slot] = Some(rows);
            return if has_met { Ok(()) } else { self.note(cells, Finding::Opaque) };
        };
        // Of the copies of two whole rows, those at the low corner of the overlap speak for all.
        if a_view.whole.is_some() && b_view.whole.is_some() {
            if !span.holds(ZKey::of(a.extent.intersection(b.extent).min)) {
                return Ok(());
            }
            span = Span::PLANE;
        }
        let mut relate_state = RelateState::default();
        let edges_may_meet = a.edges.meets(&b.edges);
        match (has_met, edges_may_meet) {
            (true, _) => {}
            (false, true) => relate_state.add(&a_view, &b_view, &span, Needs::NOTHING),
            (false, false) => relate_state.add_starts(&a_view, &b_view, &span, Needs::NOTHING),
        }
        if relate_state.meets {
            self.recent[slot] = Some(rows);
            let finding = match () {
                _ if a_view.whole.is_some() && b.surrounds(&a.extent) => Finding::FirstInside,
                _ if b_view.whole.is_some() && a.surrounds(&b.extent) => Finding::SecondInside,
                _ => Finding::Meet,
            };
            self.note(cells, finding)?;
        } else if relate_state.in_doubt || relate_state.close_hole {
            self.note(cells, Finding::Close)?;
        }
        if !self.wants_crossings || !edges_may_meet || a.srid != b.srid {
            return Ok(());
        }
        crossings::in_cells(&a_view, &b_view, &span, |Crossing { part, standing }| {
            let mut payload = [standing as u8; 33];
            payload[1..].copy_from_slice([part.a.x, part.a.y, part.b.x, part.b.y].map(f64::to_le_bytes).as_flattened());
            self.sorter.push(key(rows, a.srid, Finding::Crossing), &payload[..if part.a == part.b { 17 } else { 33 }])
        })
    }
}

impl<S: Spill> FindingSorter<S> {
    #[inline]
    fn note(&mut self, [a, b]: [&Cell; 2], finding: Finding) -> Result<()> {
        if a.srid == b.srid {
            return self.sorter.push(key([a.row, b.row], a.srid, finding), &[]);
        }
        self.sorter.push(key([a.row, b.row], a.srid, Finding::Mismatch), &b.srid.to_le_bytes())
    }
}

#[inline]
fn key([a, b]: [Tid; 2], srid: i32, finding: Finding) -> SortKey {
    [a.0, b.0, (finding as u64) << 32 | u64::from(srid.cast_unsigned())]
}
