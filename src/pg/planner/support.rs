//! The support function of geoblock's predicates: their index conditions and their selectivity.

use pgrx::pg_sys::Oid;

use super::clause::{Clause, Index};
use super::guards::widened;
use crate::pg::access::memo::remembered;
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::{Expr, FuncExpr, Tree};
use crate::pg::nodes::support::{Request, Response, SupportRequestIndexCondition, SupportRequestSelectivity};
use crate::pg::opclass::strategy::Recheck;
use crate::pg::postgis::PostGis;

sql_function! {
    fn gb_predicate_support(request: Request) -> Response {
        match SupportRequestSelectivity::of(request.0) {
            Some(request) => estimate(request),
            None => Response(SupportRequestIndexCondition::of(request.0).and_then(index_condition).root()),
        }
    }
}

fn index_condition(request: SupportRequestIndexCondition) -> Option<List<Expr>> {
    let index = Index::of(request.index())?;
    let written = Clause::of(request.call(), index.class())?;
    // The server asks once for each argument that matches the index's column, and wants that one on the left.
    let exact = *[written, written.exchanged()].get(request.indexarg() as usize)?;
    let stands_in =
        FuncExpr::of(request.call()).is_some_and(|call| Recheck::of(call.inputcollid()) == Recheck::LeftToFilter);
    let wider = if stands_in { Some(exact.box_filter()?) } else { widened(request.root(), exact, index) };
    let clause = wider.unwrap_or(exact);

    if !request.may_be_scan_key(list_of([Some(clause.arguments[1]), clause.distance, clause.use_spheroid])) {
        return None;
    }
    // The server keeps the call as a filter if its index condition is called lossy.
    request.set_lossy(wider.is_some());
    let is_relaxed = request.lossy() && !clause.strategy.is_of_boxes();
    let recheck = if is_relaxed { Recheck::LeftToFilter } else { clause.recheck() };
    Some(list_of([clause.as_operator(recheck)?]))
}

/// PostGIS's statistics are of boxes, so a predicate counts as `&&`, as PostGIS's own do.
fn estimate(request: SupportRequestSelectivity) -> Response {
    let function = request.funcid();
    let operator = remembered!(function: Oid => Oid, PostGis::of_function(function).box_overlaps());
    request.estimate_as(operator, request.args().iter().take(2).collect())
}
