//! What ANALYZE has stored about an expression.

use pgrx::pg_sys;

use super::expression::{Expr, Tree};
use super::planner::PlannerInfo;

/// Gives `read` the numbers of one kind of statistics, if there are any.
pub fn with_numbers<T>(root: PlannerInfo, expression: Expr, kind: i32, read: impl FnOnce(&[f32]) -> T) -> Option<T> {
    let (mut variable, mut slot) = (pg_sys::VariableStatData::default(), pg_sys::AttStatsSlot::default());
    // SAFETY: the numbers are read before the slot is freed, and the slot before the tuple that it may point into.
    unsafe {
        pg_sys::examine_variable(root.raw(), expression.as_node(), 0, &mut variable);
        if variable.statsTuple.is_null() {
            return None;
        }
        let wanted = pg_sys::ATTSTATSSLOT_NUMBERS as i32;
        let is_there = pg_sys::get_attstatsslot(&mut slot, variable.statsTuple, kind, pg_sys::InvalidOid, wanted);
        let result = is_there.then(|| read(std::slice::from_raw_parts(slot.numbers, slot.nnumbers as usize)));
        pg_sys::free_attstatsslot(&mut slot);
        variable.freefunc.inspect(|free| free(variable.statsTuple));
        result
    }
}
