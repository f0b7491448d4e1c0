//! Tests a pair of rows that the cells have not decided.

use pgrx::pg_sys::{Datum, Oid};

use super::join_plan::JoinPlan;
use super::output::Output;
use crate::pg::fmgr::call::Function;

pub struct Rechecker {
    function: Function,
    collation: Oid,
}

impl Rechecker {
    pub fn new(plan: &JoinPlan) -> Rechecker {
        Rechecker {
            function: Function::new(plan.function).for_expression(plan.condition),
            collation: plan.recheck.collation(),
        }
    }

    /// They must be values of the plan's `arguments`.
    pub unsafe fn holds(&mut self, [a, b]: [Option<Datum>; 2], output: &Output) -> bool {
        // SAFETY: those are the arguments of this function.
        let call = |(a, b)| unsafe { self.function.call_with_collation(self.collation, &[a, b]) }.value() != 0;
        output.per_tuple().run(|| a.zip(b).is_some_and(call))
    }
}
