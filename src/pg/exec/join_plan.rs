//! What the planner tells a join's node, and how that travels from path to plan to node.
//!
//! The server copies plans and sends them to parallel workers as text, so they may hold only its own nodes.
//! It adjusts the columns and parameters in `custom_exprs` and `qual`, and leaves `custom_private` as it is.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, CustomPath, CustomScan, Expr, JoinType, List, Oid};

use crate::pg::ffi::node::{integers, items, list_of, numbers};
use crate::pg::opclass::strategy::{Recheck, Strategy};

#[derive(Clone, Copy)]
pub struct JoinPlan {
    pub kind: JoinType::Type,
    /// With the first of `arguments` as the row.
    pub strategy: Strategy,
    /// The function of the strategy's operator.
    pub function: Oid,
    pub recheck: Recheck,
    /// No LIMIT or cursor wants the first rows early.
    pub all_rows: bool,
    /// Into how many shares a parallel overlay cuts the first table's rows.
    pub shares: u32,
    /// Rows whose ids differ only in so many low bits are in one share.
    pub shift: u32,
    /// As the query wrote it.
    pub condition: *mut Expr,
    /// Those of `function`.
    pub arguments: [*mut Expr; 2],
    /// The other conditions that decide whether two rows match.
    pub filter: *mut List,
    /// The conditions on the result of an outer join.
    pub remaining: *mut List,
    /// The inner side's columns, in terms of a partitioned table's parent. Only a path has them.
    pub inner_columns: *mut List,
}

impl JoinPlan {
    pub unsafe fn store_in_path(&self, path: &mut CustomPath) {
        path.custom_private = list_of([self.numbers(), self.expressions(), self.remaining, self.inner_columns]);
    }

    pub unsafe fn of_path(path: &CustomPath) -> JoinPlan {
        let [numbers, expressions, remaining, inner_columns] = array(items(path.custom_private));
        JoinPlan { inner_columns, ..JoinPlan::decode(numbers, expressions, remaining) }
    }

    pub unsafe fn store_in_plan(&self, plan: &mut CustomScan) {
        (plan.custom_private, plan.custom_exprs, plan.scan.plan.qual) =
            (self.numbers(), self.expressions(), self.remaining);
    }

    pub unsafe fn of_plan(plan: &CustomScan) -> JoinPlan {
        JoinPlan::decode(plan.custom_private, plan.custom_exprs, plan.scan.plan.qual)
    }

    unsafe fn numbers(&self) -> *mut List {
        let JoinPlan { kind, strategy, function, recheck, all_rows, shares, shift, .. } = *self;
        let (strategy, collation) = (strategy.number().into(), recheck.collation().to_u32());
        integers([kind, strategy, function.to_u32(), collation, all_rows.into(), shares, shift])
    }

    unsafe fn expressions(&self) -> *mut List {
        list_of([self.condition, self.arguments[0], self.arguments[1], self.filter.cast()])
    }

    unsafe fn decode(integers: *mut List, expressions: *mut List, remaining: *mut List) -> JoinPlan {
        let [kind, strategy, function, collation, all_rows, shares, shift] = array(numbers(integers));
        let [condition, first, second, filter] = array(items::<pg_sys::Expr>(expressions));
        JoinPlan {
            kind,
            strategy: Strategy::of_number(strategy as u16).expect("this library made the plan"),
            function: function.into(),
            recheck: Recheck::of(collation.into()),
            all_rows: all_rows != 0,
            shares,
            shift,
            condition,
            arguments: [first, second],
            filter: filter.cast(),
            remaining,
            inner_columns: null_mut(),
        }
    }
}

fn array<T, const N: usize>(items: Vec<T>) -> [T; N] {
    items.try_into().ok().expect("this library made the plan")
}
