//! What the planner asks of a function's support function.

use pgrx::pg_sys::{self, Datum, Oid};

use super::expression::{Expr, Tree};
use super::planner::{IndexOptInfo, PlannerInfo};
use crate::pg::ffi::list::List;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::signature::{FromDatum, Returned};

nodes! {
    SupportRequestIndexCondition = T_SupportRequestIndexCondition {
        root: PlannerInfo,
        index: IndexOptInfo,
        indexarg: i32,
        lossy / set_lossy: bool,
    }
    SupportRequestSelectivity = T_SupportRequestSelectivity { funcid: Oid, args: List<Expr> }
}

/// The argument of a support function.
pub struct Request(pub Expr);

impl FromDatum for Request {
    unsafe fn from_datum(datum: Datum) -> Request {
        // SAFETY: the server passes a node.
        Request(unsafe { Expr::new(datum.cast_mut_ptr()) })
    }
}

/// Its result. Having no answer is a null pointer, and not NULL.
pub struct Response(pub Option<Expr>);

impl Returned for Response {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        Some(self.0.as_node().into())
    }
}

impl SupportRequestIndexCondition {
    pub fn call(self) -> Expr {
        // SAFETY: a request has the call that it is about.
        unsafe { Expr::new((*self.raw()).node.cast()) }
    }

    /// A scan key is computed before the scan, so it may name no column of the table and nothing volatile.
    pub fn may_be_scan_key(self, tree: impl Tree) -> bool {
        // SAFETY: it is a tree.
        unsafe { pg_sys::is_pseudo_constant_for_index(self.root().raw(), tree.as_node(), self.index().raw()) }
    }
}

impl SupportRequestSelectivity {
    /// Answers with what an operator's estimator says of these arguments.
    pub fn estimate_as(self, operator: Oid, arguments: List<Expr>) -> Response {
        // SAFETY: the request has what the estimator of its kind needs.
        unsafe {
            let pg_sys::SupportRequestSelectivity { root, inputcollid, is_join, jointype, sjinfo, varRelid, .. } =
                *self.raw();
            (*self.raw()).selectivity = if is_join {
                pg_sys::join_selectivity(root, operator, arguments.raw(), inputcollid, jointype, sjinfo)
            } else {
                pg_sys::restriction_selectivity(root, operator, arguments.raw(), inputcollid, varRelid)
            };
        }
        Response(Tree::root(self))
    }
}
