//! Queries that are about to be planned.

use std::ffi::c_void;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, NodeTag, RTEKind};

use super::expression::Expr;
use super::planner::Query;

impl Query {
    /// All its nodes and those of its subqueries, each before those below it. `None` if any names a table or a view.
    pub fn nodes_if_on_no_table(self) -> Option<Vec<Expr>> {
        let mut found = Vec::new();
        // SAFETY: it is a tree, and the context is what `gather` takes it for.
        let has_table = unsafe { gather(self.raw().cast(), (&raw mut found).cast()) };
        (!has_table).then_some(found)
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn gather(node: *mut pg_sys::Node, found: *mut c_void) -> bool {
    // SAFETY: the walkers hand on the vector with each node of a tree, whose tag tells its type.
    unsafe {
        let Some(own) = Expr::nullable(node.cast()) else { return false };
        match own.tag() {
            NodeTag::T_RangeTblEntry => (*node.cast::<pg_sys::RangeTblEntry>()).rtekind == RTEKind::RTE_RELATION,
            NodeTag::T_Query => {
                pg_sys::query_tree_walker(node.cast(), Some(gather), found, pg_sys::QTW_EXAMINE_RTES_BEFORE as _)
            }
            _ => {
                (*found.cast::<Vec<Expr>>()).push(own);
                pg_sys::expression_tree_walker(node, Some(gather), found)
            }
        }
    }
}
