//! Tests a pair of rows that the cells have not decided.

use pgrx::pg_sys::{Datum, Oid};

use super::join_plan::JoinPlan;
use super::output::Output;
use crate::pg::fmgr::call::Function;
use crate::pg::opclass::strategy::Recheck;

pub struct Rechecker {
    function: Function,
    collation: Oid,
    /// A third argument, and whether the query gave the first two the other way round.
    distance: Option<(Datum, bool)>,
}

impl Rechecker {
    pub fn new(plan: &JoinPlan) -> Rechecker {
        Rechecker {
            function: Function::new(plan.function).for_expression(plan.condition),
            collation: plan.recheck.collation(),
            distance: plan.distance.map(|own| (own.to_bits().into(), plan.recheck == Recheck::Exchanged)),
        }
    }

    /// They must be values of the plan's `arguments`.
    pub unsafe fn holds(&mut self, [a, b]: [Option<Datum>; 2], output: &Output) -> bool {
        let call = |(a, b)| {
            let arguments: &[Datum] = match self.distance {
                // The last is `use_spheroid`, which only geography has.
                Some((distance, true)) => &[b, a, distance, true.into()],
                Some((distance, false)) => &[a, b, distance, true.into()],
                None => &[a, b],
            };
            // SAFETY: those are the arguments of this function.
            unsafe { self.function.call_with_collation(self.collation, arguments) }.value() != 0
        };
        output.per_tuple().run(|| a.zip(b).is_some_and(call))
    }
}
