//! PostgreSQL 16 marks the columns that an outer join may null, moved a query's privileges, and renamed much.

#[cfg(feature = "pg15")]
pub use self::before::*;
#[cfg(not(feature = "pg15"))]
pub use self::since::*;

type Mutator = unsafe extern "C-unwind" fn(*mut pgrx::pg_sys::Node, *mut std::ffi::c_void) -> *mut pgrx::pg_sys::Node;

#[cfg(feature = "pg15")]
mod before {
    use pgrx::pg_sys::{self, AclResult, CustomScan, List, Node, Oid, PlannerInfo, RelOptInfo};

    use crate::pg::ffi::list::List as ListOf;
    use crate::pg::ffi::node::NodeRef;

    pub fn may_execute(function: Oid) -> bool {
        // SAFETY: the server refuses an OID that is no function's.
        unsafe {
            pg_sys::pg_proc_aclcheck(function, pg_sys::GetUserId(), pg_sys::ACL_EXECUTE as _) == AclResult::ACLCHECK_OK
        }
    }

    /// Makes a query need no privilege on any one column.
    pub unsafe fn forget_columns(query: &pg_sys::Query) {
        // SAFETY: it is a list of such nodes, in which a set may be empty.
        unsafe {
            for entry in ListOf::<NodeRef<pg_sys::RangeTblEntry>>::new(query.rtable).iter() {
                (*entry.raw()).selectedCols = std::ptr::null_mut();
            }
        }
    }

    /// An expression on a table, as one on a descendant of it.
    pub unsafe fn inherited(
        root: *mut PlannerInfo,
        node: *mut Node,
        [parent, child]: [*mut RelOptInfo; 2],
    ) -> *mut Node {
        // SAFETY: the caller vouches for the pointers.
        unsafe { pg_sys::adjust_appendrel_attrs_multilevel(root, node, (*child).relids, (*parent).relids) }
    }

    /// A copy of a node, with what `mutator` makes of each of its children.
    pub unsafe fn mutate_children(
        node: *mut Node,
        mutator: super::Mutator,
        context: *mut std::ffi::c_void,
    ) -> *mut Node {
        // SAFETY: the server declares the function without its arguments, and calls it with these.
        unsafe {
            let mutator = std::mem::transmute::<super::Mutator, unsafe extern "C-unwind" fn() -> *mut Node>(mutator);
            pg_sys::expression_tree_mutator(node, Some(mutator), context)
        }
    }

    /// The order of an expression by an operator.
    pub unsafe fn pathkeys_of(root: *mut PlannerInfo, key: *mut pg_sys::Expr, less: Oid) -> *mut List {
        // SAFETY: the caller vouches for the pointers.
        unsafe { pg_sys::build_expression_pathkey(root, key, std::ptr::null_mut(), less, std::ptr::null_mut(), true) }
    }

    pub fn scan_count(status: &mut pg_sys::PgStat_TableStatus) -> &mut i64 {
        &mut status.t_counts.t_numscans
    }

    /// Whether this transaction has replaced the relation's files.
    pub unsafe fn has_new_files(relation: pg_sys::Relation) -> bool {
        // SAFETY: the caller vouches for the pointer.
        unsafe { (*relation).rd_firstRelfilenodeSubid != 0 }
    }

    /// Columns carry no marks of outer joins yet.
    pub unsafe fn align_nulling(_: &mut CustomScan, _results: *mut List) {}
}

#[cfg(not(feature = "pg15"))]
mod since {
    use pgrx::pg_sys::{self, AclResult, Bitmapset, CustomScan, List, Node, NodeTag, Oid, PlannerInfo, RelOptInfo};

    use crate::pg::ffi::list::List as ListOf;
    use crate::pg::ffi::node::NodeRef;

    pub fn may_execute(function: Oid) -> bool {
        // SAFETY: the server refuses an OID that is no function's.
        unsafe {
            let (user, mode) = (pg_sys::GetUserId(), pg_sys::ACL_EXECUTE.into());
            pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, user, mode) == AclResult::ACLCHECK_OK
        }
    }

    pub unsafe fn forget_columns(query: &pg_sys::Query) {
        // SAFETY: it is a list of such nodes, in which a set may be empty.
        unsafe {
            for needs in ListOf::<NodeRef<pg_sys::RTEPermissionInfo>>::new(query.rteperminfos).iter() {
                (*needs.raw()).selectedCols = std::ptr::null_mut();
            }
        }
    }

    pub unsafe fn inherited(
        root: *mut PlannerInfo,
        node: *mut Node,
        [parent, child]: [*mut RelOptInfo; 2],
    ) -> *mut Node {
        // SAFETY: the caller vouches for the pointers.
        unsafe { pg_sys::adjust_appendrel_attrs_multilevel(root, node, child, parent) }
    }

    pub unsafe fn mutate_children(
        node: *mut Node,
        mutator: super::Mutator,
        context: *mut std::ffi::c_void,
    ) -> *mut Node {
        // SAFETY: the caller vouches for the pointers.
        unsafe { pg_sys::expression_tree_mutator_impl(node, Some(mutator), context) }
    }

    pub unsafe fn pathkeys_of(root: *mut PlannerInfo, key: *mut pg_sys::Expr, less: Oid) -> *mut List {
        // SAFETY: the caller vouches for the pointers.
        unsafe { pg_sys::build_expression_pathkey(root, key, less, std::ptr::null_mut(), true) }
    }

    pub fn scan_count(status: &mut pg_sys::PgStat_TableStatus) -> &mut i64 {
        &mut status.counts.numscans
    }

    pub unsafe fn has_new_files(relation: pg_sys::Relation) -> bool {
        // SAFETY: the caller vouches for the pointer.
        unsafe { (*relation).rd_firstRelfilelocatorSubid != 0 }
    }

    /// A column or a placeholder in an expression: which one it is, and the outer joins that may null it.
    struct Use {
        name: (i32, i64),
        nulling: *mut *mut Bitmapset,
        /// What a placeholder stands for.
        contents: *mut Node,
    }

    unsafe fn uses_in(node: *mut Node) -> Vec<Use> {
        // SAFETY: with this flag, the server lists only columns and placeholders.
        unsafe {
            let describe = |node: *mut Node| match node.cast::<pg_sys::Var>() {
                column if (*node).type_ == NodeTag::T_Var => Use {
                    name: ((*column).varno, (*column).varattno.into()),
                    nulling: &raw mut (*column).varnullingrels,
                    contents: std::ptr::null_mut(),
                },
                _ => {
                    let holder = node.cast::<pg_sys::PlaceHolderVar>();
                    let (nulling, contents) = (&raw mut (*holder).phnullingrels, (*holder).phexpr.cast());
                    Use { name: (0, (*holder).phid.into()), nulling, contents }
                }
            };
            let uses =
                ListOf::<NodeRef<Node>>::new(pg_sys::pull_var_clause(node, pg_sys::PVC_INCLUDE_PLACEHOLDERS as _));
            uses.iter().map(|node| describe(node.raw())).collect()
        }
    }

    /// The server lets a column of its own joins gain marks of outer joins between input and result. In a
    /// scan they must be equal throughout, so the inputs and the conditions take those of the results.
    pub unsafe fn align_nulling(plan: &mut CustomScan, results: *mut List) {
        // SAFETY: the uses point into trees that outlast this call, and those that change are the plan's own.
        unsafe {
            let inputs = uses_in(plan.custom_scan_tlist.cast());
            let each_use = |node: *mut Node, visit: &dyn Fn(&Use, &Use)| {
                let mut pending = uses_in(node);
                while let Some(own) = pending.pop() {
                    match inputs.iter().find(|input| input.name == own.name) {
                        Some(input) => visit(&own, input),
                        None => pending.extend(uses_in(own.contents)),
                    }
                }
            };
            each_use(results.cast(), &|result, input| *input.nulling = *result.nulling);
            for conditions in [&mut plan.custom_exprs, &mut plan.scan.plan.qual] {
                *conditions = pg_sys::copyObjectImpl(conditions.cast()).cast();
                each_use(conditions.cast(), &|own, input| *own.nulling = *input.nulling);
            }
        }
    }
}
