//! Offers the index to the planner for PostGIS's own functions, and adds the joins of `exec`.
//!
//! Planning a query on a table with a geoblock index loads this library before the table's paths are
//! made, so only a join without any index needs it preloaded. The hooks do nothing for other types than
//! those of geoblock's operator classes.

mod boxes;
mod clause;
mod conditions;
mod cost;
mod estimates;
mod filters;
mod guards;
mod hash_paths;
mod histogram;
#[allow(unsafe_code)]
pub mod hooks;
mod join;
mod join_cost;
mod join_paths;
mod members;
mod nearest_paths;
mod ordering;
mod overlay_paths;
mod probe_order;
mod pruning;
mod rewrite;
#[allow(unsafe_code)]
mod rewrite_hooks;
mod row_identity;
mod scan_cost;
mod scan_paths;
mod support;

use std::ffi::CStr;

use pgrx::pg_sys::RTEKind;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use self::join::Join;
use super::nodes::path::HashJoin;
use super::nodes::planner::{PlannerInfo, RelOptInfo};

static ENABLE_PLANNER: GucSetting<bool> = GucSetting::<bool>::new(true);
static ENABLE_JOIN: GucSetting<bool> = GucSetting::<bool>::new(true);
static ENABLE_BUILD: GucSetting<bool> = GucSetting::<bool>::new(true);
static ENABLE_OVERLAY: GucSetting<bool> = GucSetting::<bool>::new(true);

pub fn install() {
    let define = |name: &'static CStr, description: &'static CStr, setting| {
        GucRegistry::define_bool_guc(name, description, c"", setting, GucContext::Userset, GucFlags::EXPLAIN);
    };
    define(
        c"geoblock.enable_planner",
        c"Lets geoblock indexes serve PostGIS's functions, and plan joins.",
        &ENABLE_PLANNER,
    );
    define(c"geoblock.enable_join", c"Lets the planner use geoblock's batched join.", &ENABLE_JOIN);
    define(c"geoblock.enable_build", c"Lets the batched join build cells for rows that have no index.", &ENABLE_BUILD);
    define(
        c"geoblock.enable_overlay",
        c"Lets the planner join two tables by merging their geoblock indexes.",
        &ENABLE_OVERLAY,
    );
    super::access::memo::install();
    rewrite_hooks::install();
    hooks::install();
}

fn add_scan_paths(root: PlannerInfo, table: RelOptInfo) {
    let entry = root.entry(table);
    if !ENABLE_PLANNER.get() || table.is_dummy() {
        return;
    }
    if entry.rtekind() == RTEKind::RTE_RELATION {
        estimates::refine(root, table);
        if members::is_plain_table(entry) {
            scan_paths::add(root, table);
            scan_cost::charge_for_candidates(root, table);
            nearest_paths::add(root, table);
        }
    }
    probe_order::sort(root, table);
}

fn add_join_paths(join: &Join, hash_join: HashJoin) {
    if !ENABLE_PLANNER.get() {
        return;
    }
    let served = join.spatial_conditions();
    if ENABLE_JOIN.get() {
        join_paths::add(join, &served, ENABLE_BUILD.get());
        if let Some(exchanged) = join.exchanged() {
            join_paths::add(&exchanged, &exchanged.spatial_conditions(), ENABLE_BUILD.get());
        }
    }
    if ENABLE_OVERLAY.get() {
        overlay_paths::add(join, &served);
    }
    if let Some(&first) = served.first() {
        hash_paths::add(join, hash_join, first);
    }
}
