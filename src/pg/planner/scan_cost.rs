//! What an index scan costs.

use super::clause::{Clause, Index};
use super::cost::{self, CANDIDATE, Cells, operators};
use super::estimates;
use crate::index::search::overlap::Depth;
use crate::pg::nodes::expression::{Expr, OpExpr, ScalarArrayOpExpr};
use crate::pg::nodes::path::{IndexClause, IndexPath};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, settings};
use crate::pg::opclass::strategy::{Recheck, Strategy};

/// What the server asks about an index scan.
pub struct ScanCost {
    pub startup: f64,
    pub total: f64,
    pub selectivity: f64,
    pub correlation: f64,
    pub pages: f64,
}

/// What one condition makes a scan do.
struct Key {
    strategy: Strategy,
    /// Of the index's rows.
    share: f64,
    depth: Depth,
    /// The server starts a bitmap scan again for each element of an array.
    searches: f64,
    /// That of a join, unless it is searched for as a point is.
    probe: Option<Expr>,
    /// Boxes are found among points sooner than with GiST.
    is_quick: bool,
}

impl Key {
    const NONE: Key = Key {
        strategy: Strategy::BOX_OVERLAPS,
        share: 1.0,
        depth: Depth::FLAT,
        searches: 1.0,
        probe: None,
        is_quick: false,
    };

    fn of(root: PlannerInfo, index: Index, served: IndexClause) -> Option<Key> {
        let (table, test) = (index.0.rel(), served.indexquals().get(0)?.clause());
        let (one, any) = (OpExpr::of(test), ScalarArrayOpExpr::of(test));
        let (operator, arguments) =
            one.map(|own| (own.opno(), own.args())).or(any.map(|own| (own.opno(), own.args())))?;
        let (strategy, row, probe) = (index.class().strategy_of(operator)?, arguments.get(0)?, arguments.get(1)?);
        let is_join = any.is_none() && !served.rinfo().clause_relids().is_subset(table.relids());
        // With no other condition, there is no other way that could do better.
        let has_rival = is_join || table.baserestrictinfo().len() > 1;
        let depth = if has_rival { estimates::depth_for(root, index, [row, probe]) } else { Depth::FLAT };
        let share = if is_join {
            // The scan does a join's work, and is charged as the batched join is.
            estimates::share_of_pairs(root, table, served.rinfo())
        } else {
            let boxes =
                one.and_then(|test| Clause::of_vicinity(test, index.class())?.boxes()?.as_operator(Recheck::AsWritten));
            let least = estimates::least_share(depth, index.0.tuples());
            root.restriction_selectivity(boxes.unwrap_or(*served.rinfo()), table).max(least)
        };
        let is_no_point = || strategy == Strategy::DWithin || estimates::are_points(root, probe) == Some(false);
        Some(Key {
            strategy,
            share,
            depth,
            searches: any.map_or(1.0, |_| root.array_length(probe)),
            probe: (is_join && is_no_point()).then_some(probe),
            is_quick: strategy.is_of_boxes() && estimates::are_points(root, row) == Some(true),
        })
    }

    /// Conditions on one column are far from independent, so the narrowest share stands for all. The scan searches by
    /// one that is not of boxes, if it has any.
    fn and(self, other: Key) -> Key {
        let (share, searches) = (self.share.min(other.share), self.searches * other.searches);
        Key { share, searches, ..if self.strategy.is_of_boxes() { other } else { self } }
    }
}

pub fn of_scan(root: PlannerInfo, path: IndexPath, loops: f64) -> ScanCost {
    let (index, table) = (path.indexinfo(), path.indexinfo().rel());
    let keys = path.indexclauses().iter().filter_map(|served| Key::of(root, Index(index), served));
    let Key { strategy, share, depth, searches, probe, is_quick } = keys.fold(Key::NONE, Key::and);
    let rows = (share * index.tuples()).max(1.0);
    let pages = searches * cost::leaves(Cells::of(index, depth), strategy, share / searches).floor();
    let bytes =
        |probe| cost::bytes_read(Index(index).class(), strategy, estimates::bytes_of(root, probe).unwrap_or(0.0));
    let (vertices, judged) = probe.map_or((0.0, 0.0), |probe| (bytes(probe) / 16.0, cost::JUDGED));
    let (descent, settling) =
        if is_quick { (cost::DESCENT / 2.0, 0.0) } else { (cost::DESCENT, cost::of_match(strategy)) };
    let entry = judged.max(if strategy.is_of_boxes() { cost::ENTRY } else { cost::DECODED });
    let startup = operators(descent + vertices * cost::PROBE_VERTEX) + path.cost_of_keys(root);
    // The server wants the cost of one scan, averaged over the `loops` that share the cache.
    let reading = cost::of_reads(root, index, pages * loops, false) / loops;
    let searching = operators(descent * (searches - 1.0) + searches * (depth.cells - 1.0) * entry);
    // The server charges less for a fetch than the batched join does, which would decide between the two.
    let fetching = probe.map_or(0.0, |_| (operators(cost::FETCH) - settings().cpu_tuple_cost).max(0.0));
    let each = settings().cpu_index_tuple_cost + settling + operators(judged * cost::JUDGED_FOR_MATCH) + fetching;
    ScanCost {
        startup,
        total: startup + reading + searching + rows * each,
        // It wants a share of the table's rows, of which a partial index has only some.
        selectivity: share * index.tuples().max(1.0) / table.tuples().max(index.tuples()).max(1.0),
        // A scan returns its rows in stretches that are sorted by their place in the table.
        correlation: if loops > 1.0 { 0.0 } else { share.sqrt() },
        pages,
    }
}

/// Charges another index on a table of points for the candidates that a join will really give it.
///
/// PostGIS assumes that any probe finds one row in 10,000. For a few large polygons that would make a
/// nested loop over GiST look far cheaper than the batched join, and it can be hundreds of times slower.
pub fn charge_for_candidates(root: PlannerInfo, table: RelOptInfo) {
    for path in table.pathlist().iter() {
        // Only a path that takes parameters is the inner side of a nested loop.
        let Some(parameters) = path.param_info() else { continue };
        if IndexPath::of(path).is_some_and(|path| Index::of(path.indexinfo()).is_some()) {
            continue;
        }
        if let Some(share) =
            parameters.ppi_clauses().iter().find_map(|condition| estimates::share_in_polygons(root, table, condition))
        {
            path.set_total_cost(
                path.total_cost() + operators(CANDIDATE) * (share * table.rows() - path.rows()).max(0.0),
            );
        }
    }
}
