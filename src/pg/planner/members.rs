//! The tables behind one side of a join, each with the index that serves an expression.

use std::ffi::CStr;

use pgrx::pg_sys::{self, RelOptKind};

use super::clause::Index;
use super::filters;
use crate::pg::exec::tid_fetch::TidFetchNode;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::{Expr, Tree};
use crate::pg::nodes::path::{CustomPath, CustomPathMethods, Path, Planned};
use crate::pg::nodes::plan::CustomScan;
use crate::pg::nodes::planner::{PlannerInfo, RangeTblEntry, RelOptInfo, RestrictInfo, clamp_rows};

pub fn is_plain_table(entry: RangeTblEntry) -> bool {
    entry.rtekind() == pg_sys::RTEKind::RTE_RELATION
        && !entry.inh()
        && entry.tablesample().is_none()
        && [pg_sys::RELKIND_RELATION, pg_sys::RELKIND_MATVIEW].contains(&(entry.relkind() as u8))
}

/// A side with all its partitions, children or UNION ALL branches that may have rows, each before its own. None for a join.
pub fn members_of(root: PlannerInfo, side: RelOptInfo) -> Vec<RelOptInfo> {
    let is_table = [RelOptKind::RELOPT_BASEREL, RelOptKind::RELOPT_OTHER_MEMBER_REL].contains(&side.reloptkind());
    let (mut members, mut pending) = (Vec::new(), Vec::from_iter(is_table.then_some(side)));
    while let Some(table) = pending.pop() {
        // The server gives no columns to the members of a table that it has proved empty.
        if table.is_dummy() {
            continue;
        }
        members.push(table);
        if root.entry(table).inh() {
            let links = root.append_rel_list().iter().rev();
            let children = links.filter(|&link| link.parent_relid() == table.relid());
            pending.extend(children.filter_map(|link| root.relation(link.child_relid())));
        }
    }
    members
}

/// The plain tables that make up `side`. `None` if it is a join, has any other kind of member, or has one with no
/// geoblock index.
pub fn tables_of(root: PlannerInfo, side: RelOptInfo) -> Option<Vec<RelOptInfo>> {
    let is_usable = |&table: &RelOptInfo| {
        Index::all_of(table).next().is_some()
            && is_plain_table(root.entry(table))
            && table.lateral_relids().is_empty()
            // A condition on no column would put a gate between the join and its rows.
            && !table.baserestrictinfo().iter().any(|condition| condition.pseudoconstant())
    };
    let mut tables = members_of(root, side);
    tables.retain(|&table| !root.entry(table).inh());
    (!tables.is_empty() && tables.iter().all(is_usable)).then_some(tables)
}

/// The share of the tables' rows that pass their own conditions.
pub fn share_passing(indexes: &[Index]) -> f64 {
    let sum = |count: fn(Index) -> f64| indexes.iter().copied().map(count).sum::<f64>();
    (sum(|index| index.0.rel().rows()) / sum(|index| index.0.tuples()).max(1.0)).min(1.0)
}

/// Whether a table's conditions give the same answer each time that a row is fetched.
pub fn are_steady(root: PlannerInfo, indexes: &[Index]) -> bool {
    indexes.iter().flat_map(|index| index.0.rel().baserestrictinfo().iter()).all(|own| !root.is_volatile(own.clause()))
}

/// For each table, its smallest index on `indexed`, which is an expression on `side`.
pub fn indexes_on(
    root: PlannerInfo,
    (side, tables): (RelOptInfo, &[RelOptInfo]),
    indexed: Expr,
    condition: RestrictInfo,
) -> Option<Vec<Index>> {
    let index_of = |&table: &RelOptInfo| {
        let own = if table == side { indexed } else { root.inherited(indexed, [side, table]) };
        let index = Index::all_of(table).filter(|index| index.serves(own)).min_by_key(|index| index.0.pages());
        // The index would test rows before the table's policies have hidden them.
        index.filter(|_| condition.is_securely_promotable(table))
    };
    tables.iter().map(index_of).collect()
}

/// The path that fetches, filters and projects the rows which a join finds in `index`.
pub fn rows_path(Index(info): Index, rows: f64, cost: f64) -> Path {
    let path = CustomPath::for_relation::<TidFetchNode>(info.rel());
    path.set_rows(clamp_rows(rows));
    path.set_total_cost(cost);
    path.set_custom_private(list_of([list_of([info.indexoid()]).root()]));
    *path
}

/// Such paths for the tables of one side, as one. The server's Append prunes them.
pub fn side_path(root: PlannerInfo, side: RelOptInfo, tables: Vec<Path>) -> Path {
    if let [table] = tables[..] { table } else { Path::append(root, side, list_of(tables)) }
}

/// The conditions for the plan of a table's rows. The server tests those on no column above it.
pub fn conditions_of(planned: &Planned) -> List<Expr> {
    let index = Index::all_of(planned.relation).find(|index| !index.class().is_geography());
    let conditions = planned.conditions.iter().filter(|own| !own.pseudoconstant()).map(RestrictInfo::clause);
    conditions.map(|own| index.and_then(|index| filters::unprepared(own, index.class())).unwrap_or(own)).collect()
}

impl CustomPathMethods for TidFetchNode {
    const NAME: &'static CStr = <TidFetchNode as Node>::NAME;

    fn plan(planned: Planned) -> CustomScan {
        let plan = exec::new_plan::<TidFetchNode>(&planned);
        plan.set_scanrelid(planned.relation.relid());
        plan.set_custom_private(planned.path.custom_private());
        plan.set_qual(conditions_of(&planned));
        plan
    }
}
