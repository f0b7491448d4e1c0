//! What the planner knows of a query: its relations, their indexes and their conditions.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, JoinType, NodeTag, Oid, QualCost};

use super::expression::{Expr, Param, SubPlan, TargetEntry, Tree, Var};
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::list::{Bitmapset, List};
use crate::pg::ffi::node::Field;
use crate::pg::ffi::{unbound, versions};

nodes! {
    Query = T_Query { commandType: u32, resultRelation: i32, targetList: List<TargetEntry> }
    PlanRowMark {}
    TableSampleClause {}
    PlannerInfo {
        parse: Query,
        glob: PlannerGlobal,
        hasPseudoConstantQuals: bool,
        query_pathkeys: List<PathKey>,
        rowMarks: List<PlanRowMark>,
        join_info_list: List<SpecialJoinInfo>,
        append_rel_list: List<AppendRelInfo>,
        row_identity_vars: List<RowIdentityVarInfo>,
    }
    PlannerGlobal { subroots: List<Option<PlannerInfo>> }
    PlannerParamItem { item: Expr, paramId: i32 }
    PathKey { pk_eclass: EquivalenceClass, pk_opfamily: Oid, pk_nulls_first: bool }
    EquivalenceClass {}
    EquivalenceMember { em_expr: Expr, em_relids: Bitmapset }
    RowIdentityVarInfo { rowidvar: Var }
    SpecialJoinInfo { jointype: JoinType::Type }
    AppendRelInfo { parent_relid: u32, child_relid: u32 }
    RangeTblEntry {
        rtekind: u32,
        relid: Oid,
        relkind: std::ffi::c_char,
        inh: bool,
        tablesample: Option<TableSampleClause>,
    }
    PathTarget = T_PathTarget { exprs / set_exprs: List<Expr>, cost: QualCost, width: i32 }
    RelOptInfo {
        reloptkind: u32,
        relid: u32,
        relids: Bitmapset,
        lateral_relids: Bitmapset,
        top_parent_relids: Bitmapset,
        rows: f64,
        tuples: f64,
        pages: u32,
        reltablespace: Oid,
        reltarget: PathTarget,
        indexlist: List<IndexOptInfo>,
        baserestrictinfo: List<RestrictInfo>,
        baserestrictcost / set_baserestrictcost: QualCost,
        joininfo: List<RestrictInfo>,
        subroot: Option<PlannerInfo>,
        subplan_params: List<PlannerParamItem>,
        has_eclass_joins: bool,
        consider_startup: bool,
        consider_parallel: bool,
    }
    IndexOptInfo {
        indexoid: Oid,
        relam: Oid,
        rel: RelOptInfo,
        pages: u32,
        tuples: f64,
        reltablespace: Oid,
        indpred: List<Expr>,
        predOK: bool,
        hypothetical: bool,
    }
    RestrictInfo: Expr = T_RestrictInfo {
        clause / set_clause: Expr,
        orclause: Option<Expr>,
        clause_relids: Bitmapset,
        required_relids: Bitmapset,
        is_pushed_down: bool,
        pseudoconstant: bool,
        security_level: u32,
        can_join: bool,
        hashjoinoperator: Oid,
        left_relids: Bitmapset,
        right_relids: Bitmapset,
        eval_cost / set_eval_cost: QualCost,
        norm_selec / set_norm_selec: f64,
    }
}

/// The planner's settings that costs and choices depend on.
pub struct Settings {
    pub cpu_tuple_cost: f64,
    pub cpu_index_tuple_cost: f64,
    pub cpu_operator_cost: f64,
    pub enable_hashjoin: bool,
    pub enable_indexscan: bool,
    pub enable_partition_pruning: bool,
    pub enable_sort: bool,
    pub parallel_leader_participation: bool,
}

#[inline]
pub fn settings() -> Settings {
    // SAFETY: it only reads variables of the server's.
    unsafe {
        Settings {
            cpu_tuple_cost: pg_sys::cpu_tuple_cost,
            cpu_index_tuple_cost: pg_sys::cpu_index_tuple_cost,
            cpu_operator_cost: pg_sys::cpu_operator_cost,
            enable_hashjoin: pg_sys::enable_hashjoin,
            enable_indexscan: pg_sys::enable_indexscan,
            enable_partition_pruning: pg_sys::enable_partition_pruning,
            enable_sort: pg_sys::enable_sort,
            parallel_leader_participation: pg_sys::parallel_leader_participation,
        }
    }
}

/// What a page costs at random, and in sequence.
pub fn page_costs(tablespace: Oid) -> (f64, f64) {
    let (mut random, mut sequential) = (0.0, 0.0);
    // SAFETY: it writes two numbers.
    unsafe { pg_sys::get_tablespace_page_costs(tablespace, &mut random, &mut sequential) };
    (random, sequential)
}

/// A whole number, and at least one.
pub fn clamp_rows(rows: f64) -> f64 {
    // SAFETY: it takes any number.
    unsafe { pg_sys::clamp_row_est(rows) }
}

impl PlannerInfo {
    /// `None` for a number that has no relation, such as that of an outer join or of a pruned partition.
    pub fn relation(self, relid: u32) -> Option<RelOptInfo> {
        // SAFETY: the array has this place, which is null or a relation.
        unsafe {
            let root = &*self.raw();
            (relid < root.simple_rel_array_size as u32)
                .then(|| RelOptInfo::nullable(*root.simple_rel_array.add(relid as usize)))?
        }
    }

    /// All but joins.
    pub fn relations(self) -> impl Iterator<Item = RelOptInfo> {
        // SAFETY: it is what its type says.
        (1..unsafe { (*self.raw()).simple_rel_array_size } as u32).filter_map(move |number| self.relation(number))
    }

    pub fn has_foreign_tables(self) -> bool {
        // SAFETY: each is a relation.
        self.relations().any(|table| !unsafe { (*table.raw()).fdwroutine }.is_null())
    }

    /// Of a relation that is not a join.
    pub fn entry(self, table: RelOptInfo) -> RangeTblEntry {
        assert!(self.relation(table.relid()) == Some(table));
        // SAFETY: each such relation has its entry at the same place.
        unsafe { RangeTblEntry::new(*(*self.raw()).simple_rte_array.add(table.relid() as usize)) }
    }

    /// The relations that it takes columns from.
    pub fn relids_of(self, tree: impl Tree) -> Bitmapset {
        // SAFETY: it is a tree, and the server makes a set.
        unsafe { Bitmapset::from_raw(pg_sys::pull_varnos(self.raw(), tree.as_node())) }
    }

    /// An expression on a table, as one on a descendant of it, whose columns may have other numbers.
    pub fn inherited(self, expression: Expr, tables: [RelOptInfo; 2]) -> Expr {
        // SAFETY: all are nodes of this query, and the server refuses tables that are not related.
        unsafe { Expr::new(versions::inherited(self.raw(), expression.as_node(), tables.map(|own| own.raw())).cast()) }
    }

    /// With the subqueries in it.
    pub fn is_volatile(self, expression: Expr) -> bool {
        let subqueries = self.glob().subroots();
        let planned = || expression.nodes().into_iter().filter_map(SubPlan::of).map(SubPlan::plan_id).max();
        // Those inside another are planned before it.
        let count = (!subqueries.is_empty()).then(planned).flatten().unwrap_or(0) as usize;
        expression.is_volatile() || subqueries.iter().take(count).flatten().any(|own| own.parse().is_volatile())
    }

    /// Whether a parallel worker may compute it.
    pub fn is_parallel_safe(self, expression: Expr) -> bool {
        // SAFETY: it is an expression.
        unsafe { pg_sys::is_parallel_safe(self.raw(), expression.as_node()) }
    }

    /// One that the executor can set to this expression's value.
    pub fn new_parameter(self, like: Expr) -> Param {
        let node = like.as_node();
        // SAFETY: it is an expression, and the server makes a parameter.
        unsafe {
            let (of, modifier, collation) = (like.result_type(), like.type_modifier(), pg_sys::exprCollation(node));
            Param::new(pg_try(|| unbound::generate_new_exec_param(self.raw(), of, modifier, collation)))
        }
    }

    /// What it costs for one row. A [`RestrictInfo`] remembers that.
    pub fn cost_of(self, tree: impl Tree) -> f64 {
        let mut cost = QualCost::default();
        // SAFETY: it is a tree.
        unsafe { pg_sys::cost_qual_eval_node(&mut cost, tree.as_node(), self.raw()) };
        cost.per_tuple
    }

    /// Its estimate of how many elements an array has.
    pub fn array_length(self, array: Expr) -> f64 {
        // SAFETY: it is an expression.
        unsafe { versions::array_length(self.raw(), array.as_node()) }
    }

    /// The share of a table's rows that a condition accepts, with the columns of others taken as constants.
    pub fn restriction_selectivity(self, condition: Expr, table: RelOptInfo) -> f64 {
        let (relid, kind) = (table.relid() as i32, JoinType::JOIN_INNER);
        // SAFETY: with a table named, no join is needed.
        unsafe { pg_sys::clause_selectivity(self.raw(), condition.as_node(), relid, kind, null_mut()) }
    }

    /// The share of all pairs of rows that a join condition accepts. The server remembers it.
    pub fn join_selectivity(self, condition: RestrictInfo) -> f64 {
        // A join's estimator needs this, and an inner join has none of its own.
        let mut inner = pg_sys::SpecialJoinInfo { type_: NodeTag::T_SpecialJoinInfo, ..Default::default() };
        inner.jointype = JoinType::JOIN_INNER;
        // SAFETY: an estimator takes empty sets of relations for an inner join.
        unsafe { pg_sys::clause_selectivity(self.raw(), condition.as_node(), 0, inner.jointype, &mut inner) }
    }

    /// The server's model of how many of a file's pages so many requests will not find in the cache.
    pub fn pages_fetched(self, requests: f64, pages: u32, index: IndexOptInfo) -> f64 {
        // SAFETY: it takes any numbers.
        unsafe { pg_sys::index_pages_fetched(requests, pages, index.pages().into(), self.raw()) }
    }
}

impl RelOptInfo {
    /// Whether the server has proved it empty.
    pub fn is_dummy(self) -> bool {
        // SAFETY: it is a relation.
        unsafe { pg_sys::is_dummy_rel(self.raw()) }
    }

    /// None unless it is partitioned.
    pub fn partition_keys(self) -> Vec<Expr> {
        // SAFETY: a partitioned relation has a list of expressions for each column of its key.
        unsafe {
            let table = &*self.raw();
            let count =
                table.part_scheme.as_ref().filter(|_| !table.partexprs.is_null()).map_or(0, |own| own.partnatts);
            (0..count as usize).flat_map(|at| List::<Expr>::new(*table.partexprs.add(at)).iter()).collect()
        }
    }

    /// A column's mean width as the planner has estimated it so far, or 0.
    pub fn width_of(self, column: i16) -> i32 {
        // SAFETY: a relation that has widths has one for each number in this range.
        unsafe {
            let table = &*self.raw();
            let is_known = !table.attr_widths.is_null() && (table.min_attr..=table.max_attr).contains(&column);
            if is_known { *table.attr_widths.offset((column - table.min_attr).into()) } else { 0 }
        }
    }

    /// As for a parallel index scan: by the index's pages, or by the table's `parallel_workers`.
    pub fn workers_for(self, index_pages: f64) -> i32 {
        // SAFETY: it is a relation.
        unsafe {
            pg_sys::compute_parallel_worker(self.raw(), -1.0, index_pages, pg_sys::max_parallel_workers_per_gather)
        }
    }
}

impl PathKey {
    /// With NULL last.
    pub fn is_ascending_double(self) -> bool {
        /// The built-in family `float_ops` of B-trees.
        const FLOATS: u32 = 1970;
        // SAFETY: it is a key.
        self.pk_opfamily().to_u32() == FLOATS && unsafe { versions::is_ascending(self.raw()) } && !self.pk_nulls_first()
    }

    /// Its expressions on no other table than this one.
    pub fn expressions_on(self, table: RelOptInfo) -> impl Iterator<Item = Expr> {
        // SAFETY: it has a class, and those are lists of members.
        let lists = unsafe {
            versions::members_for(self.pk_eclass().raw(), table.relid())
                .map(|list| List::<EquivalenceMember>::new(list))
        };
        let members = lists.into_iter().flat_map(List::iter);
        members.filter(move |member| member.em_relids().is_subset(table.relids())).map(EquivalenceMember::em_expr)
    }
}

impl IndexOptInfo {
    /// The input type and the operator family of its first column.
    pub fn operator_class(self) -> (Oid, Oid) {
        // SAFETY: an index has at least one column.
        unsafe { (*(*self.raw()).opcintype, *(*self.raw()).opfamily) }
    }

    pub fn is_on(self, expression: Expr) -> bool {
        // SAFETY: an index has at least one column.
        unsafe { pg_sys::match_index_to_operand(expression.as_node(), 0, self.raw()) }
    }
}

impl RestrictInfo {
    /// Whether it may be tested before the table's policies have been.
    pub fn is_securely_promotable(self, table: RelOptInfo) -> bool {
        // SAFETY: both are what their types say.
        unsafe { pg_sys::restriction_is_securely_promotable(self.raw(), table.raw()) }
    }

    /// Makes an outer join take the selectivity that an inner one does.
    pub fn use_norm_selec_for_outer_joins(self) {
        // SAFETY: it is a condition.
        unsafe { (*self.raw()).outer_selec = self.norm_selec() }
    }
}
