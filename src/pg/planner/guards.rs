//! Keeps a query's guards ahead of the rechecks that they guard against.
//!
//! A scan rechecks its index condition before it applies any other. With GiST, a cheap condition such
//! as `ST_SRID(geom) = 4326`, `is_valid` or `a.id < b.id` comes before PostGIS's function. So where
//! a recheck is likely to throw or to be slow, the index gets a wider condition, and the call stays
//! among the filters. So it does where rows overlap deeply and the other conditions remove most of them.

use pgrx::pg_sys::Oid;

use super::clause::{Clause, Index};
use super::cost;
use super::estimates::{CROWDED, are_points, bytes_of, depth_for};
use crate::formats::postgis::paths::Members;
use crate::geom::relate::predicate::Predicate::{
    Crosses, EnclosedBy, Encloses, InteriorsIntersect, Intersects, Overlaps, Touches,
};
use crate::geom::shape::GeometryClass;
use crate::index::btree::meta::Srids;
use crate::pg::access::memo::remembered;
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
    let geometry = clause.class.geometry;
    let srid = remembered!(geometry: Oid => Option<Oid>, PostGis::of_type(geometry).find(c"st_srid", &[geometry]))?;
    let nodes = conditions_on(table).into_iter().flat_map(|condition| condition.clause().nodes());
    if nodes.filter_map(FuncExpr::of).any(|call| call.funcid() == srid) || index.srids() == Srids::Several {
        return clause.boxes();
    }
    if filtering_first_pays(root, clause, index) {
        return clause.boxes();
    }
    let [row, probe] = clause.arguments;
    let goes_to_geos = match clause.strategy {
        Strategy::Relates(Touches | Crosses | Overlaps | InteriorsIntersect) => true,
        Strategy::Relates(Encloses(_)) => is_surely_no_point(root, probe, geometry),
        Strategy::Relates(EnclosedBy(_)) => is_surely_no_point(root, row, geometry),
        _ => false,
    };
    goes_to_geos.then_some(Clause { strategy: Strategy::Relates(Intersects), ..clause })
}

/// Whether testing the whole rows that pass the other conditions costs less than testing a cell of every row nearby.
fn filtering_first_pays(root: PlannerInfo, clause: Clause, index: Index) -> bool {
    let (table, depth) = (index.0.rel(), depth_for(root, index, clause.arguments));
    if depth.cells < CROWDED {
        return false;
    }
    let others = conditions_on(table).into_iter().filter(|own| Clause::of(own.clause(), clause.class).is_none());
    let passing: f64 = others.map(|own| root.restriction_selectivity(*own, table)).product();
    let call = cost::of_call(bytes_of(root, clause.arguments[0]).unwrap_or(0.0));
    // About a third of those rows have a box that meets the probe.
    passing * call / 3.0 < cost::DECODED - cost::ENTRY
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
