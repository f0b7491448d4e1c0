//! Sorts the rows for which a subquery seeks neighbours, so that each search finds the pages of the last one at hand.

use pgrx::pg_sys::{CmdType, ParamKind, RelOptKind};

use super::ordering::Ordering;
use crate::block::BLOCK_SIZE;
use crate::pg::access::catalog;
use crate::pg::ffi::memory::hash_mem;
use crate::pg::nodes::expression::{Expr, Param, SubPlan, Tree, Var};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, settings};

/// A copy of a leaf, with the boxes of its entries, takes up to so many times the leaf.
const COPY: f64 = 2.0;
/// Copies of more bytes fall out of the processor's own cache, and scattered searches then lose more than a sort takes.
const AT_HAND: usize = 2 << 20;

pub fn sort(root: PlannerInfo, probes: RelOptInfo) {
    // A sort gives no row before it has read all, and a table is changed fastest page by page.
    let only_reads =
        [CmdType::CMD_SELECT, CmdType::CMD_INSERT].contains(&root.parse().commandType()) && root.rowMarks().is_empty();
    if probes.reloptkind() != RelOptKind::RELOPT_BASEREL
        || probes.consider_startup()
        || !only_reads
        || !settings().enable_sort
    {
        return;
    }
    for (subquery, arguments) in subqueries(root) {
        let orderings: Vec<Ordering> = subquery.relations().filter_map(|table| Ordering::of(subquery, table)).collect();
        let pages: f64 = orderings.iter().map(|own| f64::from(own.index.0.pages())).sum();
        // Otherwise all that is read stays at hand, or little would be read twice.
        if COPY * pages * BLOCK_SIZE as f64 <= hash_mem().min(AT_HAND) as f64 || probes.rows() < pages {
            continue;
        }
        let geometry = orderings[0].index.class().geometry;
        let column_of = |parameter: Param| {
            let is_set =
                |&&(id, _): &&(i32, Expr)| parameter.paramkind() == ParamKind::PARAM_EXEC && id == parameter.paramid();
            let column = Var::of(arguments.iter().find(is_set)?.1)?;
            let is_same = |own: &Var| {
                (own.varno(), own.varattno(), own.result_type()) == (column.varno(), column.varattno(), geometry)
            };
            probes.reltarget().exprs().iter().filter_map(Var::of).find(is_same)
        };
        let column = orderings[0].probe.nodes().into_iter().filter_map(Param::of).find_map(column_of);
        // PostGIS orders geometries along a Hilbert curve.
        if let Some((column, less)) = column.zip(catalog::less_than(geometry)) {
            return probes.sort_cheapest_path(root, *column, less);
        }
    }
}

/// Those that are run again for each row, with the parameters that they are given.
fn subqueries(root: PlannerInfo) -> Vec<(PlannerInfo, Vec<(i32, Expr)>)> {
    let lateral = root.relations().filter(|own| !own.subplan_params().is_empty()).filter_map(|own| {
        Some((own.subroot()?, own.subplan_params().iter().map(|own| (own.paramId(), own.item())).collect()))
    });
    let planned = root.glob().subroots();
    let columns = if planned.is_empty() { Vec::new() } else { root.parse().targetList().nodes() };
    let scalar = columns.into_iter().filter_map(SubPlan::of).filter_map(|own| {
        Some((planned.get(own.plan_id() as usize - 1)??, own.parParam().iter().zip(own.args().iter()).collect()))
    });
    lateral.chain(scalar).collect()
}
