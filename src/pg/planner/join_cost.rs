//! What the batched join's search costs. That follows the pairs that it finds, and not the rows that it gives.

use super::clause::{Clause, Index};
use super::conditions::Conditions;
use super::cost::{self, Cells, operators};
use super::estimates;
use super::join::Join;
use super::members::rows_path;
use super::pruning::share_left;
use crate::index::search::overlap::Depth;
use crate::pg::ffi::memory::work_mem;
use crate::pg::join::stand_ins;
use crate::pg::nodes::path::Path;
use crate::pg::nodes::planner::RestrictInfo;
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::spatial_type::SpatialType;

/// A probe of more bytes, or among so many overlapping rows, is seldom clear of all edges.
const SMALL_PROBE: f64 = 512.0;
const DEEP: f64 = 3.0;

pub struct Searching<'a> {
    join: &'a Join,
    clause: Clause,
    /// The share of all pairs that the spatial condition accepts.
    share: f64,
    /// The mean size of a probe, unless they are points.
    probe_bytes: Option<f64>,
    /// The share of those pairs that the conditions leave which are tested before edges.
    passing: f64,
    /// For a pair that has been found.
    settling: f64,
}

impl<'a> Searching<'a> {
    pub fn new(join: &'a Join, (condition, clause): (RestrictInfo, Clause), conditions: &Conditions) -> Searching<'a> {
        let are_points = (matches!(clause.strategy, Strategy::Relates(_)) || clause.constant_distance() == Some(0.0))
            && estimates::are_points(join.root, clause.arguments[1]) != Some(false);
        Searching {
            join,
            clause,
            share: join.root.join_selectivity(condition),
            probe_bytes: (!are_points).then(|| estimates::bytes_of(join.root, clause.arguments[1]).unwrap_or(0.0)),
            passing: conditions.early_selectivity(join),
            settling: cost::of_match(clause.strategy) + join.root.cost_of(conditions.matching),
        }
    }

    /// With the share of pairs whose keys are equal. Points are not tested against any other condition before edges.
    pub fn with_keys(self, selectivity: f64) -> Self {
        Searching { passing: if self.probe_bytes.is_none() { selectivity } else { self.passing }, ..self }
    }

    /// The pairs that so many probes find, the pages that they read, and what the search costs beside those.
    /// `seen` is the share of the rows that pass their table's conditions, and `refusing` is what asking about one costs.
    fn search(&self, cells: Cells, probes: f64, seen: f64, refusing: f64) -> (f64, f64, f64) {
        let each = self.share * cells.rows;
        let passing = (self.passing * seen).max(f64::MIN_POSITIVE);
        // The rows that a probe meets, up to the first that passes if that is all it needs.
        let met = if self.join.kind.settles_probes() { each.min(1.0 / passing) } else { each };
        // The entries that come before that end, and the share of them whose edges are tested.
        let tested = probes * cells.depth.cells * if met < each { met / each } else { 1.0 };
        let (met, admitted) = (probes * met, if passing < 0.5 { passing } else { 1.0 });
        // A row that has its match is passed over as one that fails a condition is.
        let admitted =
            if self.join.kind.settles_inner() { admitted.min(2.0 * cells.rows / met.max(1.0)) } else { admitted };
        let matches = met * admitted;
        let (reads, judging) = match self.probe_bytes {
            None => {
                // A few small batches come first, and then buckets let all the others share one pass.
                let reads = (probes * cells.depth.leaves).min(cells.pages * 2.0);
                let entries = tested.min(reads * cost::ENTRIES_IN_LEAF);
                (reads, probes * cost::POINT_IN_BATCH + reads * cost::DESCENT + entries * cost::ENTRY)
            }
            Some(bytes) => {
                let bytes = cost::bytes_read(self.clause.class, self.clause.strategy, bytes);
                // A box's share says little about how many cells of a large row a probe meets.
                let share = if self.join.kind.settles_probes() { 0.0 } else { self.share };
                let each = cost::leaves(cells, self.clause.strategy, share).sqrt();
                // The probes of a batch share their leaves.
                let batches = (probes * (bytes + 64.0) / work_mem() as f64).ceil();
                let most = if self.join.kind.settles_probes() { f64::INFINITY } else { cells.pages * batches };
                let reads = (probes * each).min(most);
                // Two large geometries meet in several cells.
                let row_cells = cells.pages * cost::ENTRIES_IN_LEAF / cells.rows.max(1.0);
                let cells_met = row_cells.min(bytes * cost::ENTRIES_IN_LEAF / 8192.0).sqrt().max(1.0);
                let (for_match, judged) = match self.clause.strategy.is_of_boxes() {
                    true => (cost::JUDGED_FOR_MATCH, cost::ENTRY),
                    false => (cost::JUDGED_FOR_MATCH * cells_met, cost::JUDGED),
                };
                let sweeping = probes * (cost::SWEPT + bytes / 16.0 * cost::PROBE_VERTEX)
                    + (reads - probes).max(0.0) * cost::SEARCHED_LEAF
                    + reads.min(probes) * cost::DESCENT / 2.0
                    + tested.max(met * for_match) * (admitted * judged + (1.0 - admitted) * refusing);
                let has_grid = matches!(self.clause.strategy, Strategy::Relates(_))
                    && !SpatialType::of(self.clause.class.geometry).is_geography
                    && bytes <= SMALL_PROBE
                    && cells.depth.cells < DEEP
                    && stand_ins::have_grid(probes, cells.pages);
                (reads, sweeping * if has_grid { cost::WITH_GRID } else { 1.0 })
            }
        };
        (matches, reads, operators(judging))
    }

    /// The paths for the tables' rows, and the cost of finding and fetching them. Each probe prunes the tables by
    /// conditions of this selectivity.
    pub fn in_indexes(&self, indexes: &[Index], probes: f64, pruning: f64) -> (Vec<Path>, f64) {
        let (root, mut total) = (self.join.root, 0.0);
        let share = pruning.max(1.0 / indexes.len() as f64);
        let largest = indexes.iter().max_by_key(|index| index.0.pages());
        let depth = largest.map_or(Depth::FLAT, |&index| estimates::depth_for(root, index, self.clause.arguments));
        let pruned = Searching { passing: (self.passing / share).min(1.0), ..*self };
        let table_path = |&index @ Index(info): &Index| {
            let table = info.rel();
            let seen = table.rows() / info.tuples().max(table.rows());
            let (matches, reads, searching) =
                pruned.search(Cells::of(info, depth), probes * share, seen, cost::REFUSED);
            // A row is fetched to be refused too, unless the probe has its match by then.
            let met = match self.join.kind.settles_probes() {
                true => matches / seen,
                false => probes * share * self.share * info.tuples(),
            };
            let (mut rows, mut fetching) = cost::of_rows(root, info, met);
            if self.join.kind.keeps_unmatched_inner() {
                (rows, fetching) = (rows + table.rows(), fetching + cost::of_whole_table(table));
            }
            total += searching + cost::of_reads(root, info, reads, true) + fetching + matches * self.settling;
            rows_path(index, rows, fetching)
        };
        (indexes.iter().map(table_path).collect(), total)
    }

    /// What building the cells of these rows costs, and what searching them does.
    pub fn in_built(&self, rows: Path, probes: f64) -> (f64, f64) {
        let (Join { root, outer, inner, .. }, indexed) = (*self.join, self.clause.arguments[0]);
        let bytes = estimates::bytes_of(root, indexed).unwrap_or(inner.reltarget().width().into());
        let (cells, building) = cost::of_building(rows.rows(), bytes, self.share * rows.rows());
        // Every other path counts partitions that will be pruned, so the work on the other side must count as often.
        let [probes_left, rows_left] = [outer, inner].map(|side| share_left(root, side));
        let (matches, _, searching) =
            self.search(Cells { rows: cells.rows * rows_left, ..cells }, probes, 1.0, cost::ENTRY);
        (
            (rows.total_cost() + rows.rows() * root.cost_of(indexed) + building) / probes_left,
            (searching + matches * self.settling) / rows_left,
        )
    }
}
