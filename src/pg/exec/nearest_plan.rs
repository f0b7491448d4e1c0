//! What the planner tells the node that gives a table's rows by distance. It travels as a [join's](super::join_plan) does.

use pgrx::pg_sys::Oid;

use super::join_plan::array;
use crate::index::search::nearest::Metric;
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::{Expr, Tree};
use crate::pg::nodes::plan::CustomScan;
use crate::pg::opclass::strategy::Strategy;

#[derive(Clone, Copy)]
pub struct NearestPlan {
    pub index: Oid,
    pub metric: Metric,
    /// PostGIS's names for the distance: the operator's function, and any other.
    pub functions: [Oid; 2],
    /// As the query wrote it.
    pub distance: Expr,
    /// Its arguments.
    pub row: Expr,
    pub probe: Expr,
    /// A condition that is ST_DWithin of the same two, and its third argument.
    pub cut_off: Option<[Expr; 2]>,
    /// A test of the row's box that another condition implies, and its probe.
    pub window: Option<(Strategy, Expr)>,
    /// What the node may set: the distance, the same with the arguments exchanged, and the cut-off's answer.
    pub parameters: [i32; 3],
}

impl NearestPlan {
    /// For a path or a plan: its `custom_private`, and its expressions.
    pub fn encode(&self) -> [List<Option<Expr>>; 2] {
        let strategy = self.window.map_or(0, |(strategy, _)| strategy.number());
        let numbers = [(self.metric == Metric::Boxes).into(), strategy.into()]
            .into_iter()
            .chain(self.parameters.map(i32::cast_unsigned));
        let numbers: List<Oid> = numbers.map(Oid::from).chain(self.functions).chain([self.index]).collect();
        let optional = [self.cut_off.map(|own| own[0]), self.cut_off.map(|own| own[1]), self.window.map(|own| own.1)];
        [
            list_of([numbers.root()]),
            [self.distance, self.row, self.probe].map(Some).into_iter().chain(optional).collect(),
        ]
    }

    pub fn of_plan(plan: CustomScan) -> NearestPlan {
        let [numbers] = array(plan.custom_private().to_vec());
        let [by_boxes, strategy, first, second, third, function, alias, index] =
            array(List::<Oid>::of_root(numbers).to_vec());
        let [distance, row, probe, within, radius, window] = array(plan.custom_exprs().to_vec());
        let [distance, row, probe] = [distance, row, probe].map(|own| own.expect("this library made the plan"));
        NearestPlan {
            index,
            metric: if by_boxes.to_u32() == 0 { Metric::Shapes } else { Metric::Boxes },
            functions: [function, alias],
            distance,
            row,
            probe,
            cut_off: within.zip(radius).map(Into::into),
            window: Strategy::of_number(strategy.to_u32() as u16).zip(window),
            parameters: [first, second, third].map(|own| own.to_u32().cast_signed()),
        }
    }
}
