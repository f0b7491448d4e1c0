//! What prunes a side's partitions only when the query runs.

use pgrx::pg_sys::Oid;

use super::conditions::{Comparison, Conditions};
use super::join::Join;
use super::members::members_of;
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::{Const, Expr, OpExpr, ScalarArrayOpExpr};
use crate::pg::nodes::path::{AppendPath, Path};
use crate::pg::nodes::plan::{Append, Plan};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo, settings};

fn is_partition_key(root: PlannerInfo, side: RelOptInfo, expression: Expr) -> bool {
    let is_key_of = |table: RelOptInfo| {
        let own = || if table == side { expression } else { root.inherited(expression, [side, table]) };
        table.partition_keys().into_iter().any(|key| key.equals(own().without_relabeling()))
    };
    settings().enable_partition_pruning && members_of(root, side).into_iter().any(is_key_of)
}

/// The join's conditions by which each probe prunes the inner side.
pub struct ByProbes {
    /// For each, the condition and then the operand that the probe gives.
    pub keys: List<Expr>,
    pub selectivity: f64,
}

impl ByProbes {
    pub fn of(join: &Join, conditions: &Conditions) -> ByProbes {
        let (mut keys, mut selectivity) = (Vec::new(), 1.0);
        // The scan for rows without a match needs the partitions that no probe does.
        for &condition in conditions.early.iter().filter(|_| !join.kind.keeps_unmatched_inner()) {
            let Some(comparison) = Comparison::of(join, condition) else { continue };
            let [key, operand] = comparison.arguments();
            if is_partition_key(join.root, join.inner, key) {
                let (copy, operand) = (comparison.operator.flat_copy(), conditions.guarded(join, operand, join.outer));
                copy.set_args(list_of(if comparison.inner == 0 { [key, operand] } else { [operand, key] }));
                keys.extend([*copy, operand]);
                selectivity *= join.root.join_selectivity(condition);
            }
        }
        ByProbes { keys: list_of(keys), selectivity }
    }
}

/// Makes the Append of a join's inner side prune by parameters in place of the operands of [`ByProbes::keys`].
/// Gives those operands and parameters.
pub fn add_to_plan(root: PlannerInfo, (path, plan): (Path, Plan), keys: List<Expr>) -> (List<Expr>, List<Oid>) {
    let Some((path, plan)) = AppendPath::of(path).zip(Append::of(plan)).filter(|_| !keys.is_empty()) else {
        return (List::NIL, List::NIL);
    };
    let own = path.parent().baserestrictinfo().iter().filter(|own| !own.pseudoconstant());
    let (mut conditions, mut operands, mut parameters): (Vec<_>, _, _) =
        (own.map(RestrictInfo::clause).collect(), Vec::new(), Vec::new());
    for &[condition, operand] in keys.to_vec().as_chunks().0 {
        let (copy, parameter) = (OpExpr::of(condition).expect("it is one").flat_copy(), root.new_parameter(operand));
        copy.set_args(copy.args().iter().map(|own| if own == operand { *parameter } else { own }).collect());
        conditions.push(*copy);
        operands.push(operand);
        parameters.push(Oid::from(parameter.paramid() as u32));
    }
    plan.prune_by(root, path, list_of(conditions));
    (list_of(operands), list_of(parameters))
}

/// The share of a side's partitions that its own conditions are likely to leave. The server costs them all.
pub fn share_left(root: PlannerInfo, side: RelOptInfo) -> f64 {
    let prunes_late = |condition: &RestrictInfo| {
        let of_array = || ScalarArrayOpExpr::of(condition.clause()).map(ScalarArrayOpExpr::args);
        let arguments = OpExpr::of(condition.clause()).map(OpExpr::args).or_else(of_array).map(List::to_vec);
        let is_late = |own: Expr| Const::of(own).is_none() && root.relids_of(own).is_empty() && !root.is_volatile(own);
        matches!(arguments.as_deref(), Some(&[a, b])
            if [[a, b], [b, a]].into_iter().any(|[key, value]| is_late(value) && is_partition_key(root, side, key)))
    };
    let late = side.baserestrictinfo().iter().filter(|own| !side.partition_keys().is_empty() && prunes_late(own));
    let share: f64 = late.map(|own| root.restriction_selectivity(*own, side)).product();
    if share < 1.0 { share.max(1.0 / members_of(root, side).len() as f64) } else { 1.0 }
}
