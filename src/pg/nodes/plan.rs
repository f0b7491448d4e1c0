//! Plans.

use pgrx::pg_sys;

use super::expression::{Expr, TargetEntry};
use crate::pg::ffi::list::List;
use crate::pg::ffi::versions;

nodes! {
    Plan { targetlist / set_targetlist: List<TargetEntry>, qual / set_qual: List<Expr> }
    Append: Plan = T_Append { appendplans: List<Plan> }
    Scan: Plan { scanrelid / set_scanrelid: u32 }
    CustomScan: Scan = T_CustomScan {
        custom_plans / set_custom_plans: List<Plan>,
        custom_exprs / set_custom_exprs: List<Option<Expr>>,
        custom_private / set_custom_private: List<Option<Expr>>,
        custom_scan_tlist / set_custom_scan_tlist: List<TargetEntry>,
    }
}

impl Plan {
    /// The expressions of its target list.
    pub fn columns(self) -> impl Iterator<Item = Expr> {
        self.targetlist().iter().map(TargetEntry::expr)
    }
}

impl CustomScan {
    pub fn with_methods(methods: &'static pg_sys::CustomScanMethods, flags: u32) -> CustomScan {
        // SAFETY: all its other fields may be zero.
        unsafe {
            let plan = CustomScan::zeroed();
            ((*plan.raw()).methods, (*plan.raw()).flags) = (methods, flags);
            plan
        }
    }

    /// For a finished join, with the expressions that its relation gives.
    pub fn align_nulling(self, results: List<Expr>) {
        // SAFETY: no other reference into the plan is held.
        unsafe { versions::align_nulling(&mut *self.raw(), results.raw()) }
    }
}
