//! What the planner tells a join's node, and how that travels from path to plan to node.
//!
//! The server copies plans and sends them to parallel workers as text, so they may hold only its own nodes.
//! It adjusts the columns and parameters in `custom_exprs` and `qual`, and leaves `custom_private` as it is.

use pgrx::pg_sys::Oid;

use super::kind::Kind;
use crate::index::search::scan_key::ScanKey;
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::{Expr, Tree};
use crate::pg::nodes::path::CustomPath;
use crate::pg::nodes::plan::CustomScan;
use crate::pg::opclass::probe::Operand;
use crate::pg::opclass::strategy::{Recheck, Strategy};
use crate::pg::postgis::spatial_type::SpatialType;

#[derive(Clone, Copy)]
pub struct JoinPlan {
    pub kind: Kind,
    /// With the first of `arguments` as the row.
    pub strategy: Strategy,
    /// That of ST_DWithin, if it is a constant. The probe is then a geometry, and `function` is gb_dwithin.
    pub distance: Option<f64>,
    /// The type of the first argument.
    pub geometry: Oid,
    /// The function of the strategy's operator.
    pub function: Oid,
    pub recheck: Recheck,
    /// The inner side is any plan, and has no index.
    pub builds: bool,
    /// The statement locks or changes the rows that it joins.
    pub locks_rows: bool,
    /// No LIMIT or cursor wants the first rows early.
    pub all_rows: bool,
    /// It may test the tables' conditions and `early_filter` before any edge.
    pub filters_early: bool,
    /// It or its indexed tables have other conditions.
    pub is_guarded: bool,
    /// Into how many shares a parallel overlay cuts the first table's rows.
    pub shares: u32,
    /// Rows whose ids differ only in so many low bits are in one share.
    pub shift: u32,
    /// As the query wrote it.
    pub condition: Expr,
    /// Those of `function`.
    pub arguments: [Expr; 2],
    /// The conditions on no column, without which it gives no rows.
    pub gate: List<Expr>,
    /// The other conditions that decide whether two rows match.
    pub filter: List<Expr>,
    /// Those of them that are cheap, and may be tested more than once.
    pub early_filter: List<Expr>,
    /// Hashes that are equal in any match: of the inner row's keys, and of the probe's.
    pub hashes: [List<Expr>; 2],
    /// In a path, the conditions that prune partitions. In a plan, their operands from the probe's row.
    pub pruning: List<Expr>,
    /// The parameters that take those operands.
    pub parameters: List<Oid>,
    /// The conditions on the result of an outer join.
    pub remaining: List<Expr>,
    /// The columns of the tables that are fetched from, in terms of their parents. Only a path has them.
    pub fetched_columns: List<Expr>,
}

impl JoinPlan {
    pub fn operand(&self) -> Operand {
        self.distance.map_or(self.strategy.operand(), |distance| Operand::Geometry(ScanKey::DWithin(distance)))
    }

    /// The probe, if a recheck must compute it again: a point of a geography cannot be told from its place in a batch.
    pub fn recomputed_probe(&self) -> Option<Expr> {
        (SpatialType::of(self.geometry).is_geography && self.operand() != Operand::Vicinity)
            .then_some(self.arguments[1])
    }

    pub fn pruning_keys(&self) -> impl Iterator<Item = (Expr, i32)> {
        self.pruning.iter().zip(self.parameters.iter().map(|id| id.to_u32() as i32))
    }

    pub fn store_in_path(&self, path: CustomPath) {
        let own = [self.numbers().root(), self.remaining.root(), self.fetched_columns.root()];
        path.set_custom_private(own.into_iter().chain(self.expressions()).collect());
    }

    pub fn of_path(path: CustomPath) -> JoinPlan {
        let [numbers, remaining, fetched_columns, expressions @ ..] = array::<_, 13>(path.custom_private().to_vec());
        let [remaining, fetched_columns] = [remaining, fetched_columns].map(List::<Expr>::of_root);
        JoinPlan { fetched_columns, ..JoinPlan::decode(numbers, expressions, remaining) }
    }

    pub fn store_in_plan(&self, plan: CustomScan) {
        plan.set_custom_private(list_of([self.numbers().root(), self.parameters.root()]));
        plan.set_custom_exprs(list_of(self.expressions()));
        plan.set_qual(self.remaining);
    }

    pub fn of_plan(plan: CustomScan) -> JoinPlan {
        let [numbers, parameters] = array(plan.custom_private().to_vec());
        let parameters = List::<Oid>::of_root(parameters);
        JoinPlan { parameters, ..JoinPlan::decode(numbers, array(plan.custom_exprs().to_vec()), plan.qual()) }
    }

    fn numbers(&self) -> List<Oid> {
        let JoinPlan { kind, strategy, geometry, function, recheck, builds, locks_rows, all_rows, .. } = *self;
        let numbers = [
            kind as u32,
            strategy.number().into(),
            builds.into(),
            locks_rows.into(),
            all_rows.into(),
            self.filters_early.into(),
            self.is_guarded.into(),
            self.shares,
            self.shift,
        ];
        numbers.map(Oid::from).into_iter().chain([geometry, function, recheck.collation()]).collect()
    }

    fn expressions(&self) -> [Option<Expr>; 10] {
        [
            Some(self.condition),
            Some(self.arguments[0]),
            Some(self.arguments[1]),
            self.gate.root(),
            self.filter.root(),
            self.early_filter.root(),
            self.hashes[0].root(),
            self.hashes[1].root(),
            self.pruning.root(),
            self.distance.map(Expr::double),
        ]
    }

    fn decode(
        numbers: Option<Expr>,
        [condition, first, second, lists @ .., distance]: [Option<Expr>; 10],
        remaining: List<Expr>,
    ) -> JoinPlan {
        let [
            kind,
            strategy,
            builds,
            locks_rows,
            all_rows,
            filters_early,
            is_guarded,
            shares,
            shift,
            geometry,
            function,
            collation,
        ] = array(List::<Oid>::of_root(numbers).to_vec()).map(Oid::to_u32);
        let [condition, first, second] = [condition, first, second].map(|own| own.expect("this library made the plan"));
        let [gate, filter, early_filter, inner_hashes, outer_hashes, pruning] = lists.map(List::<Expr>::of_root);
        JoinPlan {
            kind: Kind::ALL[kind as usize].0,
            geometry: geometry.into(),
            builds: builds != 0,
            locks_rows: locks_rows != 0,
            strategy: Strategy::of_number(strategy as u16).expect("this library made the plan"),
            function: function.into(),
            recheck: Recheck::of(collation.into()),
            all_rows: all_rows != 0,
            filters_early: filters_early != 0,
            is_guarded: is_guarded != 0,
            shares,
            shift,
            distance: distance.and_then(Expr::as_double),
            condition,
            arguments: [first, second],
            gate,
            filter,
            early_filter,
            hashes: [inner_hashes, outer_hashes],
            pruning,
            parameters: List::NIL,
            remaining,
            fetched_columns: List::NIL,
        }
    }
}

pub(super) fn array<T, const N: usize>(items: Vec<T>) -> [T; N] {
    items.try_into().ok().expect("this library made the plan")
}
