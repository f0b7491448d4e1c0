//! Plans.

use pgrx::pg_sys::{self, NodeTag};

use super::expression::{Expr, TargetEntry, Tree, Var};
use crate::pg::ffi::list::List;
use crate::pg::ffi::versions;

nodes! {
    PlannedStmt { planTree: Option<Plan>, subplans: List<Option<Plan>> }
    Plan {
        targetlist / set_targetlist: List<TargetEntry>,
        qual / set_qual: List<Expr>,
        plan_rows: f64,
        lefttree: Option<Plan>,
        righttree: Option<Plan>,
    }
    Result: Plan = T_Result { resconstantqual: Option<Expr> }
    ModifyTable: Plan = T_ModifyTable {
        returningLists: List<Option<Expr>>,
        onConflictSet: List<TargetEntry>,
        onConflictWhere: Option<Expr>,
        mergeActionLists: List<Option<Expr>>,
    }
    Join: Plan { joinqual: List<Expr> }
    MergeAppend: Plan = T_MergeAppend { mergeplans: List<Plan> }
    SubqueryScan: Plan = T_SubqueryScan { subplan: Plan }
    FunctionScan: Plan = T_FunctionScan { functions: List<Expr> }
    ValuesScan: Plan = T_ValuesScan { values_lists: List<Option<Expr>> }
    Append: Plan = T_Append { appendplans: List<Plan> }
    Scan: Plan { scanrelid / set_scanrelid: u32 }
    CustomScan: Scan = T_CustomScan {
        custom_plans / set_custom_plans: List<Plan>,
        custom_exprs / set_custom_exprs: List<Option<Expr>>,
        custom_private / set_custom_private: List<Option<Expr>>,
        custom_scan_tlist / set_custom_scan_tlist: List<TargetEntry>,
    }
}

impl PlannedStmt {
    /// A copy of the whole tree.
    pub fn copied(self) -> PlannedStmt {
        // SAFETY: the copy of a node is one of its type.
        unsafe { PlannedStmt::new(pg_sys::copyObjectImpl(self.raw().cast()).cast()) }
    }

    /// What all its nodes compute and test, but for the keys of indexes and joins.
    pub fn computed(self) -> Vec<Expr> {
        let mut pending: Vec<Plan> = self.subplans().iter().chain([self.planTree()]).flatten().collect();
        let mut found = Vec::new();
        while let Some(plan) = pending.pop() {
            found.extend(plan.computed().into_iter().flatten());
            pending.extend(
                [plan.lefttree(), plan.righttree(), SubqueryScan::of(plan).map(SubqueryScan::subplan)].iter().flatten(),
            );
            let members =
                Append::of(plan).map(Append::appendplans).or(MergeAppend::of(plan).map(MergeAppend::mergeplans));
            pending.extend(
                members.or(CustomScan::of(plan).map(CustomScan::custom_plans)).into_iter().flat_map(List::iter),
            );
        }
        found
    }
}

impl Plan {
    fn computed(self) -> Vec<Option<Expr>> {
        let mut found = vec![self.targetlist().root(), self.qual().root()];
        if matches!(self.tag(), NodeTag::T_NestLoop | NodeTag::T_MergeJoin | NodeTag::T_HashJoin) {
            // SAFETY: these nodes begin with a `Join`.
            found.push(unsafe { Join::new(self.raw().cast()) }.joinqual().root());
        }
        if let Some(own) = ModifyTable::of(self) {
            found.extend([own.returningLists(), own.mergeActionLists()].map(Tree::root));
            found.extend([own.onConflictSet().root(), own.onConflictWhere()]);
        }
        found.extend(Result::of(self).map(Result::resconstantqual));
        found.extend(FunctionScan::of(self).map(|own| own.functions().root()));
        found.extend(ValuesScan::of(self).map(|own| own.values_lists().root()));
        found.extend(CustomScan::of(self).map(|own| own.custom_exprs().root()));
        found
    }

    /// For a scan: where the column at this place is in the stored row, if it only passes that on.
    pub fn stored_column(self, place: usize) -> Option<i16> {
        Var::of(self.columns().nth(place)?).map(Var::varattno).filter(|&at| at > 0)
    }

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
