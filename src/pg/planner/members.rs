//! The tables behind one side of a join, each with the index that serves an expression.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, CustomPath, Expr, List, PlannerInfo, RelOptInfo, RelOptKind, RestrictInfo};
use pgrx::{PgBox, pg_guard};

use super::clause::Index;
use super::filters;
use crate::pg::exec::tid_fetch::TidFetchNode;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::node::{integers, items};

pub fn is_plain_table(entry: &pg_sys::RangeTblEntry) -> bool {
    entry.rtekind == pg_sys::RTEKind::RTE_RELATION
        && !entry.inh
        && entry.tablesample.is_null()
        && [pg_sys::RELKIND_RELATION, pg_sys::RELKIND_MATVIEW].contains(&(entry.relkind as u8))
}

pub unsafe fn entry<'a>(root: *mut PlannerInfo, table: *mut RelOptInfo) -> &'a pg_sys::RangeTblEntry {
    &**(*root).simple_rte_array.add((*table).relid as usize)
}

/// The plain tables that make up `side`: itself, or its partitions, children or UNION ALL branches.
/// `None` if it is a join, has any other kind of member, or has one with no geoblock index.
pub unsafe fn tables_of(root: *mut PlannerInfo, side: *mut RelOptInfo) -> Option<Vec<*mut RelOptInfo>> {
    if ![RelOptKind::RELOPT_BASEREL, RelOptKind::RELOPT_OTHER_MEMBER_REL].contains(&(*side).reloptkind) {
        return None;
    }
    let (mut tables, mut pending) = (Vec::new(), vec![side]);
    while let Some(table) = pending.pop() {
        // The server gives no columns to the members of a table that it has proved empty.
        if table.is_null() || pg_sys::is_dummy_rel(table) {
            continue;
        }
        if entry(root, table).inh {
            let links = items::<pg_sys::AppendRelInfo>((*root).append_rel_list).into_iter().rev();
            let children = links.filter(|&link| (*link).parent_relid == (*table).relid);
            pending.extend(children.map(|link| *(*root).simple_rel_array.add((*link).child_relid as usize)));
        } else {
            // A condition on no column would put a gate between the join and its rows.
            let is_gated = || {
                items::<RestrictInfo>((*table).baserestrictinfo)
                    .into_iter()
                    .any(|condition| (*condition).pseudoconstant)
            };
            let is_usable = Index::all_of(table).next().is_some()
                && is_plain_table(entry(root, table))
                && (*table).lateral_relids.is_null()
                && !is_gated();
            tables.push(is_usable.then_some(table)?);
        }
    }
    (!tables.is_empty()).then_some(tables)
}

/// For each table, its smallest index on `indexed`, which is an expression on `side`.
pub unsafe fn indexes_on(
    root: *mut PlannerInfo,
    (side, tables): (*mut RelOptInfo, &[*mut RelOptInfo]),
    indexed: *mut Expr,
    condition: *mut RestrictInfo,
) -> Option<Vec<Index>> {
    let index_of = |&table: &*mut RelOptInfo| {
        let mut own = indexed.cast();
        if table != side {
            // A child's columns may have other numbers than its parent's.
            own = crate::pg::ffi::versions::inherited(root, own, [side, table]);
        }
        let serves = |&Index(info): &Index| {
            // A partial index serves only if the server has proved its predicate from the query.
            ((*info).indpred.is_null() || (*info).predOK)
                && !(*info).hypothetical
                && pg_sys::match_index_to_operand(own, 0, info)
        };
        let index = Index::all_of(table).filter(serves).min_by_key(|index| (*index.0).pages);
        // The index would test rows before the table's policies have hidden them.
        index.filter(|_| pg_sys::restriction_is_securely_promotable(condition, table))
    };
    tables.iter().map(index_of).collect()
}

/// The path that fetches, filters and projects the rows which a join finds in `index`.
pub unsafe fn rows_path(Index(info): Index, rows: f64, cost: f64) -> *mut pg_sys::Path {
    const METHODS: &pg_sys::CustomPathMethods = &pg_sys::CustomPathMethods {
        CustomName: TidFetchNode::NAME.as_ptr(),
        PlanCustomPath: Some(plan),
        ReparameterizeCustomPathByChild: None,
    };
    let mut path = new_path((*info).rel, METHODS);
    (path.path.rows, path.path.total_cost) = (pg_sys::clamp_row_est(rows), cost);
    path.custom_private = integers([(*info).indexoid.to_u32()]);
    path.into_pg().cast()
}

pub unsafe fn new_path(
    parent: *mut RelOptInfo,
    methods: &'static pg_sys::CustomPathMethods,
) -> PgBox<CustomPath, pgrx::AllocatedByRust> {
    let mut path = PgBox::<CustomPath>::alloc_node(pg_sys::NodeTag::T_CustomPath);
    (path.path.pathtype, path.path.parent, path.path.pathtarget) =
        (pg_sys::NodeTag::T_CustomScan, parent, (*parent).reltarget);
    (path.path.parallel_safe, path.methods) = ((*parent).consider_parallel, methods);
    path
}

#[pg_guard]
unsafe extern "C-unwind" fn plan(
    _root: *mut PlannerInfo,
    table: *mut RelOptInfo,
    path: *mut CustomPath,
    columns: *mut List,
    conditions: *mut List,
    _children: *mut List,
) -> *mut pg_sys::Plan {
    let plan = exec::new_plan::<TidFetchNode>(&*path, columns, null_mut());
    (plan.scan.scanrelid, plan.custom_private) = ((*table).relid, (*path).custom_private);
    // A plan takes bare expressions. The table has no pseudoconstant conditions, which this call would drop.
    let conditions = pg_sys::extract_actual_clauses(conditions, false).cast();
    let ours = Index::all_of(table).next().and_then(|index| filters::unprepared(conditions, index));
    plan.scan.plan.qual = ours.unwrap_or(conditions).cast();
    &raw mut plan.scan.plan
}
