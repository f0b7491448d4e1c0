//! Finds the matches of a batch of probes, one table after another, and gives them row by row.

use pgrx::pg_sys::Oid;

use super::filter::Filter;
use super::probes::Probes;
use super::row_cache::Row;
use super::srid_check::SridCheck;
use super::targets::Targets;
use crate::grow::{try_extend, try_push};
use crate::ids::Tid;
use crate::index::btree::meta::{NO_SRID, Srids};
use crate::index::search::scan_key::ScanKey;
use crate::index::search::sweep::{BYTES_PER_PROBE, MOST_PROBES, Sweep};
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::TempFile;
use crate::pg::opclass::probe::Operand;
use crate::pg::postgis::spatial_type::SpatialType;
use crate::pg::storage::store::Store;

/// Rows with cells.
pub trait Indexed {
    fn store(&self) -> &Store;

    /// Called before each batch is searched for.
    fn note_search(&self) {}
}

/// Probes that one row matches, or may.
#[derive(Default)]
pub struct Group {
    pub row: Row,
    pub recheck: bool,
    /// The row's SRID, where the index has shown that it is not that of the points.
    pub other_srid: Option<i32>,
    pub probes: Vec<u32>,
}

/// A match that waits for others, so that rows are fetched in their table's order, and so that one
/// large geometry is rechecked many times in a row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Waiting {
    /// If it needs no recheck, 0 or the probe's place in their own order. Otherwise [`RECHECK`] for a point, and for
    /// any other probe one more than its number beyond that.
    round: u32,
    row: Tid,
    probe: u32,
}

const RECHECK: u32 = 1 << 31;
/// After so many probes that were searched for alone, several are tried together again.
const ALONE: usize = 32;
/// Testing the cells of so many rows takes longer than a recheck.
const MANY_OPEN_ROWS: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// A probe's first match is all that the join needs.
    pub first_match_only: bool,
    /// Matches are to come in the order in which the probes came, as far as memory allows.
    pub probes_in_order: bool,
    /// The join or its tables have other conditions.
    pub is_guarded: bool,
}

#[derive(Clone, Copy)]
enum Stage {
    Start,
    Points,
    /// About to search for the other probes from this one on, or searching for some before it.
    Before(u32),
    Within(u32),
    /// Giving the candidates of the [`SridCheck`] for a probe, before the stage that starts with it or another.
    Checking {
        probe: u32,
        before: u32,
    },
    /// This probe has been tested against the guess.
    Guessed(u32),
    End,
}

pub struct Search {
    indexed: SpatialType,
    wanted: Wanted,
    targets: Targets,
    srid_check: SridCheck,
    table: usize,
    stage: Stage,
    sweep: Sweep<TempFile>,
    /// How many probes the next sweep may have, and any. It grows, so that the first rows come soon.
    breadth: (usize, usize),
    /// How many more sweeps are to have one probe.
    alone: usize,
    waiting: Vec<Waiting>,
    /// How many may wait now, and at most. It grows, so that the first rows come soon.
    patience: (usize, usize),
    is_draining: bool,
    /// The row that the last probe matched among many, which is likely to match the next one too.
    guess: Option<Row>,
    leaves_taken: u64,
    pub group: Group,
}

impl Search {
    pub fn new(geometry: Oid, wanted: Wanted, memory: usize) -> Search {
        Search {
            indexed: SpatialType::of(geometry),
            wanted,
            targets: Targets::default(),
            srid_check: SridCheck::new(wanted.is_guarded),
            table: 0,
            stage: Stage::Start,
            sweep: Sweep::new(memory / 2),
            // A sweep ends at a first match only if it has one probe.
            breadth: (1, if wanted.first_match_only { 1 } else { (memory / BYTES_PER_PROBE).clamp(1, MOST_PROBES) }),
            alone: 0,
            waiting: Vec::new(),
            patience: (1, memory / 2 / size_of::<Waiting>()),
            is_draining: false,
            guess: None,
            leaves_taken: 0,
            group: Group::default(),
        }
    }

    /// For a new batch.
    pub fn rewind(&mut self, targets: Targets) {
        (self.targets, self.guess) = (targets, None);
        (self.table, self.stage, self.is_draining) = (0, Stage::Start, false);
        self.sweep.clear();
        self.waiting.clear();
        self.group.probes.clear();
    }

    /// Fills the next group. Returns false at the end of the batch.
    #[inline]
    pub fn advance(&mut self, probes: &mut Probes, tables: &[impl Indexed], filter: &mut impl Filter) -> bool {
        self.group.probes.clear();
        while self.group.probes.is_empty() && self.table < tables.len() {
            let limit =
                if self.wanted.first_match_only && !matches!(self.stage, Stage::Points) { 1 } else { self.patience.0 };
            if self.is_draining {
                self.take_waiting();
            } else if self.waiting.len() >= limit || (matches!(self.stage, Stage::End) && !self.waiting.is_empty()) {
                self.waiting.sort_unstable_by(|a, b| b.cmp(a));
                (self.is_draining, self.patience.0) = (true, (4 * self.patience.0).min(self.patience.1));
            } else if !self.targets.has_table(self.table) {
                self.table += 1;
            } else {
                let table = &tables[self.table];
                if matches!(self.stage, Stage::Start) {
                    table.note_search();
                }
                self.stage = self.step(probes, table.store(), filter);
            }
        }
        self.group.row.table = self.table;
        !self.group.probes.is_empty()
    }

    /// How many leaves have been read since the last call.
    pub fn take_leaves_read(&mut self, probes: &Probes) -> u64 {
        let all = self.sweep.leaves_read() + probes.points.leaves_read();
        all - std::mem::replace(&mut self.leaves_taken, all)
    }

    fn take_waiting(&mut self) {
        if let Some(&Waiting { round, row, .. }) = self.waiting.last() {
            (self.group.row.id, self.group.recheck, self.group.other_srid) = (row, round >= RECHECK, None);
            while let Some(next) = self.waiting.pop_if(|next| (next.round, next.row) == (round, row)) {
                try_push(&mut self.group.probes, next.probe).or_raise();
            }
        }
        self.is_draining = !self.waiting.is_empty();
    }

    /// Whether the search needs no more matches of a probe.
    #[inline]
    fn is_settled(&self, probes: &Probes, probe: u32) -> bool {
        self.wanted.first_match_only && probes.matched[probe as usize]
    }

    fn give_candidate(&mut self, row: Tid, probe: u32, next: Stage) -> Stage {
        (self.group.row.id, self.group.recheck, self.group.other_srid) = (row, true, None);
        self.group.probes.push(probe);
        next
    }

    fn start_table(&mut self, probes: &mut Probes, store: &Store) -> Stage {
        let count = probes.points.count();
        let is_wanted = |point: usize| {
            self.targets.has(self.table, point) && !(self.wanted.first_match_only && probes.matched[point])
        };
        probes.points.rewind();
        if self.wanted.first_match_only || self.targets.differ() {
            probes.points.selection.want(count, is_wanted).or_raise();
        }
        match (0..count).find(|&point| is_wanted(point)).zip(probes.srid) {
            None => Stage::Before(count as u32),
            Some((point, srid)) if self.srid_check.start((self.table, store), srid) => {
                Stage::Checking { probe: point as u32, before: 0 }
            }
            Some(_) => Stage::Points,
        }
    }

    /// Takes the next few of the probes that are not points.
    fn start_sweep(&mut self, first: u32, probes: &Probes, store: &Store) -> Stage {
        crate::cancel::check();
        self.alone = if self.sweep.is_best_alone() { ALONE } else { self.alone.saturating_sub(1) };
        if self.alone > 0 {
            self.breadth.0 = 1;
        }
        self.sweep.clear();
        let (mut probe, mut checked) = (first, None);
        while let Some(other) = probes.other(probe).filter(|_| self.sweep.has_room(self.breadth.0)) {
            if self.targets.has(self.table, probe as usize)
                && !self.is_settled(probes, probe)
                && let shape = self.sweep.next_shape()
                && let Some(key) = probes.read_other(other, |key, own| self.indexed.read_for(key, own, shape))
            {
                let minds_srid = !matches!(key, ScanKey::Boxes(_) | ScanKey::BoxesOrEmpty(_)) && !shape.is_empty();
                let srid = if minds_srid { shape.srid } else { NO_SRID };
                if checked.replace(srid) != Some(srid) && self.srid_check.start((self.table, store), srid) {
                    return Stage::Checking { probe, before: first };
                }
                self.sweep.add(probe, key, self.breadth.0 == 1).or_raise();
            }
            probe += 1;
        }
        self.breadth.0 = (4 * self.breadth.0).min(self.breadth.1);
        self.sweep.start().or_raise();
        Stage::Within(probe)
    }

    #[inline]
    fn step(&mut self, probes: &mut Probes, store: &Store, filter: &mut impl Filter) -> Stage {
        let table = self.table;
        match (self.stage, probes.operand()) {
            (Stage::Start, _) => self.start_table(probes, store),
            (Stage::Checking { probe, before }, _) => match self.srid_check.next(store) {
                Some(row) => self.give_candidate(row, probe, self.stage),
                None if probes.other(probe).is_none() => Stage::Points,
                None => Stage::Before(before),
            },
            (Stage::Points, Operand::Geometry(scan_key)) => {
                let ask = |id| filter.admits_points(Row { table, id });
                let hits = match scan_key {
                    ScanKey::Relates(predicate) if !self.indexed.is_geography => {
                        probes.points.next(store, predicate, ask)
                    }
                    _ => probes.points.next_at_zero_distance(store, self.indexed.is_geography, ask),
                };
                let Some(hits) = store.or_raise(hits) else {
                    return Stage::Before(probes.points.count() as u32);
                };
                // The recheck reports a row of another SRID.
                self.group.other_srid = Some(hits.srid).filter(|&srid| Some(srid) != probes.srid);
                (self.group.row.id, self.group.recheck) = (hits.row, self.group.other_srid.is_some());
                try_extend(&mut self.group.probes, hits.matches).or_raise();
                for &probe in hits.to_recheck {
                    try_push(&mut self.waiting, Waiting { round: RECHECK, row: hits.row, probe }).or_raise();
                }
                if self.wanted.probes_in_order && !self.group.recheck {
                    for probe in self.group.probes.drain(..) {
                        let waiting = Waiting { round: probes.position(probe), row: self.group.row.id, probe };
                        try_push(&mut self.waiting, waiting).or_raise();
                    }
                }
                Stage::Points
            }
            (Stage::Points, _) => Stage::Before(0),
            (Stage::Before(probe), _) if probes.other(probe).is_none() => Stage::End,
            (Stage::Before(probe), _) => {
                match self.guess.filter(|row| row.table == table && !self.is_settled(probes, probe)) {
                    Some(row) => self.give_candidate(row.id, probe, Stage::Guessed(probe)),
                    None => self.start_sweep(probe, probes, store),
                }
            }
            (Stage::Guessed(probe), _) if self.is_settled(probes, probe) => Stage::Before(probe + 1),
            (Stage::Guessed(probe), _) => {
                self.guess = None;
                Stage::Before(probe)
            }
            (Stage::Within(next), _) if self.is_settled(probes, next - 1) => {
                // A row of another SRID must not be tested against a probe that lies elsewhere.
                let pays = self.sweep.open_rows() >= MANY_OPEN_ROWS && store.srids(NO_SRID) != Srids::Several;
                self.guess = pays.then_some(Row { table, id: self.group.row.id });
                Stage::Before(next)
            }
            (Stage::Within(next), _) => {
                let admits = |probe, id| filter.admits(probes, probe, Row { table, id });
                let Some((probe, found)) = store.or_raise(self.sweep.next(store, admits)) else {
                    return Stage::Before(next);
                };
                let round = match found.recheck {
                    true => RECHECK + 1 + probe,
                    false if self.wanted.probes_in_order => probes.position(probe),
                    false => 0,
                };
                try_push(&mut self.waiting, Waiting { round, row: found.row, probe }).or_raise();
                Stage::Within(next)
            }
            (Stage::End, _) => {
                self.table += 1;
                Stage::Start
            }
        }
    }
}
