//! What the index's work costs.
//!
//! The weights are measured times, in units of `cpu_operator_cost`: a hash join spends about 15 ns
//! on each.

use pgrx::pg_sys::Oid;

use crate::geom::relate::predicate::Predicate;
use crate::index::search::overlap::Depth;
use crate::pg::ffi::memory::hash_mem;
use crate::pg::nodes::planner::{IndexOptInfo, PlannerInfo, RelOptInfo, page_costs, settings};
use crate::pg::opclass::class::OperatorClass;
use crate::pg::opclass::strategy::Strategy;

/// Sorting a point in a batch, and locating it.
pub const POINT_IN_BATCH: f64 = 8.0;
/// Starting a search, and going down to its first leaf.
pub const DESCENT: f64 = 110.0;
/// Taking an entry of a leaf, and asking about its row or testing its box.
pub const ENTRY: f64 = 5.0;
/// Decoding an entry, and locating a point in it.
pub const DECODED: f64 = 16.0;
pub const ENTRIES_IN_LEAF: f64 = 50.0;
/// Starting a join's node and ending it. This is a few times what that takes, since a nested loop of a few searches is
/// charged for reads that it mostly finds in the cache.
pub const JOIN_NODE: f64 = 3000.0;
/// Preparing a probe that is not a point, among others that share its leaves.
pub const SWEPT: f64 = 50.0;
/// The share of that and all its other work that is left where small probes among few overlaps are located as points.
pub const WITH_GRID: f64 = 0.5;
/// Reading 16 bytes of a probe, which is a vertex, and cutting them into cells.
pub const PROBE_VERTEX: f64 = 6.0;
/// Merging one leaf with another index.
pub const MERGED_LEAF: f64 = 500.0;
/// Judging a row that a search has found, against a probe that is not a point.
pub const JUDGED: f64 = 40.0;
/// The entries that such a probe is judged against, for each row that it meets.
pub const JUDGED_FOR_MATCH: f64 = 2.0;
/// Searching one leaf for a probe that is not a point.
pub const SEARCHED_LEAF: f64 = 150.0;
/// Fetching a row that is not next to the last one.
pub const FETCH: f64 = 20.0;
/// Fetching a point that another index has found, and having PostGIS test it against a cached polygon.
pub const CANDIDATE: f64 = 130.0;
/// Calling one of geoblock's predicates, and each 16 bytes that it reads.
const CALL: f64 = 30.0;
const CALL_VERTEX: f64 = 1.5;
/// What PostGIS declares for `<->`.
pub const DISTANCE: f64 = 500.0;
/// Testing two cells in a merge, and sorting what they show.
pub const SORTED_PAIR: f64 = 25.0;
/// Asking about two rows that are fetched from their tables, and refusing them.
pub const REFUSED: f64 = 18.0;
/// Labelling the nodes of two small geometries, and having PostGIS test the few that are too close to call.
const LABELLED: f64 = 60.0;
/// Storing a row, and sorting and writing its entry.
const BUILT_ROW: f64 = 25.0;
/// Cutting 16 bytes of a geometry, which is a vertex, into cells.
const BUILT_VERTEX: f64 = 8.0;
/// The bytes of index for each row that `&&` reads, which skips the cells of large rows.
const BOX_BYTES: f64 = 80.0;

pub fn operators(count: f64) -> f64 {
    count * settings().cpu_operator_cost
}

/// The size of an index, be it stored or built.
#[derive(Clone, Copy)]
pub struct Cells {
    pub rows: f64,
    pub pages: f64,
    pub depth: Depth,
}

impl Cells {
    pub fn of(index: IndexOptInfo, depth: Depth) -> Cells {
        Cells { rows: index.tuples(), pages: index.pages().into(), depth }
    }
}

/// The cells of so many geometries of this size, of which a probe meets so many, and what building them costs.
pub fn of_building(rows: f64, bytes: f64, met: f64) -> (Cells, f64) {
    let depth = Depth { rows: met, cells: 2.0 * met, leaves: 1.0 + met / 10.0 };
    let cells = Cells { rows, pages: (rows * bytes * 1.5 / 8192.0).ceil(), depth };
    // What spills is written twice: by the sort, and as pages.
    let spilled = if cells.pages * 8192.0 > hash_mem() as f64 / 2.0 { 2.0 * cells.pages } else { 0.0 };
    (
        cells,
        operators(JOIN_NODE + rows * (BUILT_ROW + bytes / 16.0 * BUILT_VERTEX)) + spilled * page_costs(Oid::INVALID).1,
    )
}

/// What a scan for the rows without a match costs.
pub fn of_whole_table(table: RelOptInfo) -> f64 {
    let each = settings().cpu_tuple_cost + table.baserestrictcost().per_tuple;
    f64::from(table.pages()) * page_costs(table.reltablespace()).1 + table.tuples() * each
}

/// How many rows of an index's table a join with so many matches is given, and what they cost.
pub fn of_rows(root: PlannerInfo, index: IndexOptInfo, matches: f64) -> (f64, f64) {
    let table = index.rel();
    let fetched = matches.min(index.tuples());
    let pages = root.pages_fetched(fetched, table.pages(), index);
    let each = operators(FETCH) + table.baserestrictcost().per_tuple + table.reltarget().cost().per_tuple;
    (
        fetched * table.rows() / table.tuples().max(table.rows()),
        pages * page_cost(table.reltablespace(), pages / f64::from(table.pages().max(1))) + fetched * each,
    )
}

/// The larger the share of a file that is read in order, the closer together its pages are.
fn page_cost(tablespace: Oid, share_in_order: f64) -> f64 {
    let (random, sequential) = page_costs(tablespace);
    random - (random - sequential) * share_in_order.min(1.0).sqrt()
}

/// What it costs to settle a row that the index has found.
pub fn of_match(strategy: Strategy) -> f64 {
    operators(match strategy {
        Strategy::Relates(
            Predicate::Touches
            | Predicate::Crosses
            | Predicate::Overlaps
            | Predicate::Equals
            | Predicate::InteriorsIntersect,
        ) => LABELLED,
        // GiST is made for boxes, and wins a tie unless they are those of points.
        Strategy::Boxes(_) => 3.0,
        _ => 2.0,
    })
}

/// In operators: one call of a predicate on geometries of so many bytes.
pub fn of_call(bytes: f64) -> f64 {
    CALL + bytes / 16.0 * CALL_VERTEX
}

/// The leaves that one search reads to find a share of the rows.
pub fn leaves(Cells { rows, pages: all, depth }: Cells, strategy: Strategy, share: f64) -> f64 {
    let relevant = if strategy.is_of_boxes() { all.min(rows * BOX_BYTES / 8192.0) } else { all };
    let stacked = if strategy.is_of_boxes() { depth.cells * BOX_BYTES / 2.0 / 8192.0 } else { depth.leaves };
    // A search for a few large rows reads only their cells near the probe.
    ((relevant * (share - 1.0 / rows.max(1.0))).max(0.0) + 1.0).max(stacked)
}

/// The cost of `reads` page requests, of which those that repeat mostly hit the cache.
pub fn of_reads(root: PlannerInfo, index: IndexOptInfo, reads: f64, in_order: bool) -> f64 {
    let fetched = root.pages_fetched(reads, index.pages(), index);
    fetched * page_cost(index.reltablespace(), if in_order { fetched / f64::from(index.pages().max(1)) } else { 0.0 })
}

/// Of a probe that has so many. `&&` reads only the box of a geography.
pub fn bytes_read(class: OperatorClass, strategy: Strategy, bytes: f64) -> f64 {
    if class.is_geography() && strategy.is_of_boxes() { bytes.min(BOX_BYTES) } else { bytes }
}
