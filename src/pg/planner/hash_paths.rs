//! The server's hash join on a join's equalities, with the spatial condition as a filter that costs what it takes.
//!
//! The server charges each pair for a call of GEOS, though most fail on their boxes. Where few pairs share a key, any
//! search would then seem the cheaper plan.

use pgrx::pg_sys::{Oid, QualCost};

use super::clause::Clause;
use super::cost::{self, operators};
use super::estimates::bytes_of;
use super::join::Join;
use crate::pg::ffi::list::{Bitmapset, List};
use crate::pg::nodes::expression::Var;
use crate::pg::nodes::path::{HashJoin, Path};
use crate::pg::nodes::planner::{RestrictInfo, settings};
use crate::pg::opclass::strategy::Strategy;

/// In operators: a call that ends at the boxes.
const BOXES: f64 = 3.0;
/// A value beyond this size is compressed or stored apart.
const TOASTED_BYTES: f64 = 2000.0;

pub fn add(join: &Join, hash_join: HashJoin, (condition, clause): (RestrictInfo, Clause)) -> Option<()> {
    let is_key = |&own: &RestrictInfo| {
        let sides = [own.left_relids(), own.right_relids()];
        let fits = |[a, b]: [Bitmapset; 2]| a.is_subset(join.outer.relids()) && b.is_subset(join.inner.relids());
        own.can_join()
            && own.hashjoinoperator() != Oid::INVALID
            && join.matches_by(own)
            && (fits(sides) || fits([sides[1], sides[0]]))
    };
    let keys: List<RestrictInfo> = join.conditions.iter().filter(is_key).collect();
    if keys.is_empty() || !settings().enable_hashjoin || clause.strategy.is_of_boxes() || clause.class.is_geography() {
        return None;
    }
    let [outer, inner] = [join.outer.cheapest_paths()[0]?, join.inner.cheapest_paths()[0]?];
    if [outer, inner].iter().any(|side| side.param_info().is_some()) {
        return None;
    }
    let twin = filter_for(join, (condition, clause), keys)?;
    let conditions = join.conditions.iter().map(|own| if own == condition { twin } else { own }).collect();
    let path = |outer: Path| hash_join.path(join.root, join.joined, [outer, inner], keys, conditions);
    join.joined.add_path(path(outer));
    let may_divide = join.joined.consider_parallel() && !join.kind.marks_inner() && inner.parallel_safe();
    join.joined.add_partial_path(path(join.outer.partial_pathlist().get(0).filter(|_| may_divide)?));
    Some(())
}

/// A call of geoblock's function, which reads no vertex of two small geometries whose boxes are apart.
fn filter_for(
    join: &Join,
    (condition, clause): (RestrictInfo, Clause),
    keys: List<RestrictInfo>,
) -> Option<RestrictInfo> {
    let root = join.root;
    let written = if clause.exchanged { clause.exchanged() } else { clause };
    let bytes = clause.arguments.map(|argument| bytes_of(root, argument).filter(|_| Var::of(argument).is_some()));
    let bytes = [bytes[0]?, bytes[1]?];

    let pairs_a_row =
        join.outer.rows().min(join.inner.rows()) * keys.iter().map(|key| root.join_selectivity(key)).product::<f64>();
    // Rows that share a key often lie together too.
    let meeting = if clause.strategy != Strategy::DWithin && bytes.iter().all(|&own| own < TOASTED_BYTES) {
        (2.0 * root.join_selectivity(condition) + 0.2 / pairs_a_row).min(1.0)
    } else {
        1.0
    };
    let own = operators(BOXES + meeting * cost::of_call(bytes[0] + bytes[1]));
    // Filters are tested in order of cost, and those that came first may be guards.
    let others =
        join.conditions.iter().map(|other| root.cost_of(other)).filter(|&other| other < root.cost_of(condition));
    let twin = condition.flat_copy();
    twin.set_clause(written.as_call()?);
    twin.set_eval_cost(QualCost { startup: 0.0, per_tuple: others.fold(own, f64::max).next_up() });
    Some(twin)
}
