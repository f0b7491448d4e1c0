//! The pairs of rows of two indexes that stand in some relation, each once.
//!
//! Any two cells may have a part in the answer, so the findings are sorted by pair. That brings them
//! together within a bounded memory, and gives the rows in their tables' order.

mod cell;
mod findings;
mod merge;
mod near;
mod passing;
mod share;

use self::findings::{Finding, Findings};
use self::merge::merge;
pub use self::share::Share;
use super::key::EMPTY_KEY;
use super::reader::Reader;
use super::search::key_ranges::KeyRanges;
use crate::block::Source;
use crate::block::bytes::Bytes;
use crate::block::sort::{Sorted, Spill};
use crate::error::Result;
use crate::geom::curve::merge::SideError;
use crate::geom::curve::zorder::Span;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::geom::overlay::crossings::{Crossing, Standing};
use crate::geom::relate::predicate::{Predicate, Verdict};
use crate::geom::relate::state::RelateState;
use crate::geom::shape::ShapeSummary;
use crate::grow::try_push;
use crate::ids::Tid;

#[derive(Clone, Copy)]
pub struct Question {
    /// Of a row of the first index to one of the second.
    pub predicate: Predicate,
    /// With this, the rows are to come within so much of each other, and the predicate is intersection.
    pub distance: Option<f64>,
    pub wants_crossings: bool,
    /// Both are one index.
    pub is_self_join: bool,
    /// The pair of a row with itself is then only to be a candidate.
    pub skips_same_row: bool,
}

impl Question {
    pub fn of_intersection(wants_crossings: bool) -> Question {
        Question {
            predicate: Predicate::Intersects,
            distance: None,
            wants_crossings,
            is_self_join: false,
            skips_same_row: false,
        }
    }
}

/// Is asked about some pairs before their edges are tested, and must give each the same answer every time. A pair that
/// it refuses may be left out, or be given wrongly.
pub type PairFilter<'a> = &'a mut dyn FnMut([Tid; 2]) -> bool;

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
    predicate: Predicate,
    findings: Sorted<S>,
    pub leaves_read: u64,
    /// Those of the last pair, if they were asked for. They still need [`crossings::settle`].
    pub crossings: Vec<Crossing>,
}

impl<S: Spill> Pairs<S> {
    pub fn of<D: Source>(
        devices: [&D; 2],
        share: Share,
        question: Question,
        memory: usize,
        admits: Option<PairFilter>,
    ) -> std::result::Result<Self, SideError> {
        let mut findings = Findings::new(question, share, memory, admits);
        let leaves_read = match question.distance {
            Some(distance) => near::merge(devices, share, distance, &mut findings)?,
            None => merge(devices, share, &mut findings)?,
        };
        if question.predicate == Predicate::Equals {
            pair_empty_rows(devices, share, &mut findings)?;
        }
        let findings = findings.finish().map_err(|error| (0, error))?.sorted();
        Ok(Pairs { predicate: question.predicate, findings, leaves_read, crossings: Vec::new() })
    }

    #[inline(always)]
    pub fn next_pair(&mut self) -> Result<Option<Pair>> {
        while let Some(([first, second, _], _)) = self.findings.peek() {
            let mut pair = Pair { rows: [Tid(first), Tid(second)], recheck: true, ..Pair::default() };
            let mut gathered: Option<([ShapeSummary; 2], RelateState)> = None;
            self.crossings.clear();
            while let Some(([.., finding], payload)) =
                self.findings.peek().filter(|(key, _)| key[..2] == [first, second])
            {
                let is = |other: Finding| finding >> 32 == other as u64;
                pair.srids = [(finding as u32).cast_signed(); 2];
                let mut fields = Bytes(payload);
                pair.recheck &= !(is(Finding::Holds) || is(Finding::FirstInside) || is(Finding::SecondInside));
                pair.is_opaque |= is(Finding::Opaque);
                pair.inside = [Finding::FirstInside, Finding::SecondInside].into_iter().position(is).or(pair.inside);
                if is(Finding::Mismatch) {
                    pair.srids[1] = fields.u32().unwrap_or(0).cast_signed();
                } else if is(Finding::State) {
                    let summaries = [(); 2].map(|()| ShapeSummary::decode(fields.u32().unwrap_or(0)));
                    gathered.get_or_insert((summaries, RelateState::default())).1.absorb(&mut fields);
                } else if let Some(crossing) = read_crossing(fields) {
                    try_push(&mut self.crossings, crossing)?;
                }
                self.findings.advance();
            }
            match gathered.map(|([a, b], state)| self.predicate.decide(&state, a, b)) {
                Some(Verdict::No) => {}
                verdict => return Ok(Some(Pair { recheck: pair.recheck && verdict != Some(Verdict::Yes), ..pair })),
            }
        }
        Ok(None)
    }
}

/// They lie on no curve, and all equal each other.
fn pair_empty_rows<D: Source>(
    devices: [&D; 2],
    share: Share,
    findings: &mut Findings<impl Spill>,
) -> std::result::Result<(), SideError> {
    let [mut first, mut second] = [(); 2].map(|()| Reader::default());
    let mut empty = KeyRanges { spans: vec![Span::at(EMPTY_KEY)], ..KeyRanges::default() };
    let mut next = |reader: &mut Reader, side: usize, share: Share| {
        let mut find = || {
            while let Some(entry) = reader.next(devices[side], &mut empty)? {
                if share.may_hold(entry.bytes) {
                    return Ok(Some((entry.head.row, entry.srid()?)));
                }
            }
            Ok(None)
        };
        find().map_err(|error| (side, error))
    };
    first.rewind();
    while let Some((a, a_srid)) = next(&mut first, 0, share)? {
        second.rewind();
        while let Some((b, b_srid)) = next(&mut second, 1, Share::ALL)? {
            findings.add([a, b], [a_srid, b_srid], Finding::Holds).map_err(|error| (1, error))?;
        }
    }
    Ok(())
}

fn read_crossing(mut fields: Bytes) -> Option<Crossing> {
    let standing = *[Standing::Unknown, Standing::Void, Standing::Counts].get(usize::from(fields.u8()?))?;
    let mut point = || Some(Point::new(fields.f64()?, fields.f64()?));
    let a = point()?;
    Some(Crossing { part: Segment::new(a, point().unwrap_or(a)), standing })
}
