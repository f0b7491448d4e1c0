//! Keeps a query's guards ahead of the rechecks that they guard against.
//!
//! A scan rechecks its index condition before it applies any other. With GiST, a cheap condition such
//! as `ST_SRID(geom) = 4326`, `is_valid` or `a.id < b.id` comes before PostGIS's function. So where
//! a recheck is likely to throw or to be slow, the index gets a wider condition, and the call stays
//! among the filters.

use std::ffi::c_void;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Expr, NodeTag, Oid, PlannerInfo, RelOptInfo, RestrictInfo};

use super::clause::{Clause, Index};
use super::estimates::are_points;
use crate::formats::postgis::paths::Members;
use crate::geom::relate::predicate::Predicate::{Crosses, EnclosedBy, Encloses, Intersects, Overlaps, Touches};
use crate::geom::shape::GeometryClass;
use crate::index::btree::meta::Srids;
use crate::pg::ffi::node::{cast, items, list_of};
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::geometry::Geometry;

/// The wider condition, if one is called for.
pub unsafe fn widened(root: *mut PlannerInfo, clause: Clause, index: Index) -> Option<Clause> {
    let table = (*index.0).rel;
    if !has_other_conditions(table, clause, index) {
        return None;
    }
    let mut srid = PostGis::of_type(index.geometry()).find(c"st_srid", &[index.geometry()])?;
    let written = list_of(conditions_on(table).into_iter().map(|condition| (*condition).clause));
    if calls(written.cast(), (&raw mut srid).cast()) || index.srids() == Srids::Several {
        return clause.boxes(index);
    }
    let [row, probe] = clause.arguments;
    let goes_to_geos = match clause.strategy {
        Strategy::Relates(Touches | Crosses | Overlaps) => true,
        Strategy::Relates(Encloses(_)) => is_surely_no_point(root, probe, index),
        Strategy::Relates(EnclosedBy(_)) => is_surely_no_point(root, row, index),
        _ => false,
    };
    goes_to_geos.then_some(Clause { strategy: Strategy::Relates(Intersects), ..clause })
}

/// Whether a table has a condition beside this one and those that it implies.
pub unsafe fn has_other_conditions(table: *mut RelOptInfo, clause: Clause, index: Index) -> bool {
    let is_implied = |condition: *mut RestrictInfo| {
        Clause::of((*condition).clause, index).is_some_and(|other| clause.implies(&other))
    };
    (*table).has_eclass_joins
        || conditions_on(table).into_iter().filter(|&condition| !is_implied(condition)).count() > 1
}

unsafe fn conditions_on(table: *mut RelOptInfo) -> Vec<*mut RestrictInfo> {
    [items((*table).baserestrictinfo), items((*table).joininfo)].concat()
}

unsafe fn is_surely_no_point(root: *mut PlannerInfo, expression: *mut Expr, index: Index) -> bool {
    let Some(constant) = cast::<pg_sys::Const>(expression, NodeTag::T_Const).filter(|constant| !constant.constisnull)
    else {
        return are_points(root, expression) == Some(false);
    };
    let mut members = Members::default();
    Geometry(constant.constvalue).read(index.geometry(), &mut members);
    members.class != GeometryClass::Points
}

/// Whether an expression calls the function whose OID `function` points to.
#[pg_guard]
unsafe extern "C-unwind" fn calls(node: *mut pg_sys::Node, function: *mut c_void) -> bool {
    cast::<pg_sys::FuncExpr>(node, NodeTag::T_FuncExpr).is_some_and(|call| call.funcid == *function.cast::<Oid>())
        || pg_sys::expression_tree_walker(node, Some(calls), function)
}
