//! What a scan costs.

use pgrx::pg_guard;
use pgrx::pg_sys;

#[pg_guard]
#[expect(clippy::too_many_arguments, reason = "the server's signature")]
pub unsafe extern "C-unwind" fn estimate(
    root: *mut pg_sys::PlannerInfo,
    path: *mut pg_sys::IndexPath,
    loops: f64,
    startup: *mut pg_sys::Cost,
    total: *mut pg_sys::Cost,
    selectivity: *mut pg_sys::Selectivity,
    correlation: *mut f64,
    pages: *mut f64,
) {
    let mut costs = pg_sys::GenericCosts::default();
    pg_sys::genericcostestimate(root, path, loops, &mut costs);
    (*startup, *total) = (costs.indexStartupCost, costs.indexTotalCost);
    (*selectivity, *correlation, *pages) = (costs.indexSelectivity, 0.0, costs.numIndexPages);
}
