//! Keeps a query's guards ahead of the rechecks that they guard against.
//!
//! A scan rechecks its index condition before it applies any other. With GiST, a cheap condition such
//! as `ST_SRID(geom) = 4326`, `is_valid` or `a.id < b.id` comes before PostGIS's function. So where
//! a recheck is likely to throw or to be slow, the index gets a wider condition, and the call stays
//! among the filters.

use pgrx::pg_sys::Oid;

use super::clause::{Clause, Index};
use super::estimates::are_points;
use crate::formats::postgis::paths::Members;
use crate::geom::relate::predicate::Predicate::{Crosses, EnclosedBy, Encloses, Intersects, Overlaps, Touches};
use crate::geom::shape::GeometryClass;
use crate::index::btree::meta::Srids;
use crate::pg::nodes::expression::{Const, Expr, FuncExpr, Tree};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo};
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::geometry::Geometry;

/// The wider condition, if one is called for.
pub fn widened(root: PlannerInfo, clause: Clause, index: Index) -> Option<Clause> {
    let table = index.0.rel();
    if !has_other_conditions(table, clause) {
        return None;
    }
    let srid = PostGis::of_type(clause.class.geometry).find(c"st_srid", &[clause.class.geometry])?;
    let nodes = conditions_on(table).into_iter().flat_map(|condition| condition.clause().nodes());
    if nodes.filter_map(FuncExpr::of).any(|call| call.funcid() == srid) || index.srids() == Srids::Several {
        return clause.boxes();
    }
    let [row, probe] = clause.arguments;
    let goes_to_geos = match clause.strategy {
        Strategy::Relates(Touches | Crosses | Overlaps) => true,
        Strategy::Relates(Encloses(_)) => is_surely_no_point(root, probe, clause.class.geometry),
        Strategy::Relates(EnclosedBy(_)) => is_surely_no_point(root, row, clause.class.geometry),
        _ => false,
    };
    goes_to_geos.then_some(Clause { strategy: Strategy::Relates(Intersects), ..clause })
}

/// Whether a table has a condition beside this one and those that it implies.
pub fn has_other_conditions(table: RelOptInfo, clause: Clause) -> bool {
    let is_implied = |condition: RestrictInfo| {
        Clause::of(condition.clause(), clause.class).is_some_and(|other| clause.implies(&other))
    };
    table.has_eclass_joins() || conditions_on(table).into_iter().filter(|&condition| !is_implied(condition)).count() > 1
}

fn conditions_on(table: RelOptInfo) -> Vec<RestrictInfo> {
    [table.baserestrictinfo().to_vec(), table.joininfo().to_vec()].concat()
}

fn is_surely_no_point(root: PlannerInfo, expression: Expr, geometry: Oid) -> bool {
    let constant = Const::of(expression);
    let Some(value) = constant.as_ref().and_then(|constant| Geometry::of_constant(constant, geometry)) else {
        return are_points(root, expression) == Some(false);
    };
    let mut members = Members::default();
    value.read(geometry, &mut members);
    members.class != GeometryClass::Points
}
