//! The support function of geoblock's predicates: their index conditions and their selectivity.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, NodeTag};

use super::clause::{Clause, Index};
use super::guards::widened;
use crate::pg::ffi::node::{cast, items, list_of};
use crate::pg::opclass::strategy::{Recheck, Strategy};
use crate::pg::postgis::PostGis;

sql_function! {
    unsafe fn gb_predicate_support(call) {
        let request = call.required(0).cast_mut_ptr::<pg_sys::Node>();
        if let Some(request) = cast(request, NodeTag::T_SupportRequestIndexCondition) {
            return index_condition(request).unwrap_or(null_mut()).into();
        }
        if let Some(selectivity) = cast(request, NodeTag::T_SupportRequestSelectivity) {
            estimate(selectivity);
            return request.into();
        }
        Datum::null()
    }
}

unsafe fn index_condition(request: &mut pg_sys::SupportRequestIndexCondition) -> Option<*mut pg_sys::List> {
    let index = Index::of(request.index)?;
    let written = Clause::of(request.node.cast(), index)?;
    // The server asks once for each argument that matches the index's column, and wants that one on the left.
    let exact = *[written, written.exchanged()].get(request.indexarg as usize)?;
    let wider = widened(request.root, exact, index);
    let clause = wider.unwrap_or(exact);

    // A scan key is computed before the scan, so it may name no column of the table and nothing volatile.
    if !pg_sys::is_pseudo_constant_for_index(
        request.root,
        list_of([clause.arguments[1], clause.distance]).cast(),
        request.index,
    ) {
        return None;
    }
    // The server keeps the call as a filter if its index condition is called lossy.
    request.lossy = wider.is_some();
    let is_relaxed = request.lossy && clause.strategy != Strategy::BoxOverlaps;
    let recheck = if is_relaxed { Recheck::LeftToFilter } else { clause.recheck() };
    Some(list_of([clause.as_operator(index, recheck)?]))
}

/// PostGIS's statistics are of boxes, so a predicate counts as `&&`, as PostGIS's own do.
unsafe fn estimate(request: &mut pg_sys::SupportRequestSelectivity) {
    let pg_sys::SupportRequestSelectivity { root, args, inputcollid, .. } = *request;
    let box_overlaps = PostGis::of_function(request.funcid).box_overlaps();
    let args = list_of(items::<pg_sys::Expr>(args).into_iter().take(2));
    request.selectivity = if request.is_join {
        pg_sys::join_selectivity(root, box_overlaps, args, inputcollid, request.jointype, request.sjinfo)
    } else {
        pg_sys::restriction_selectivity(root, box_overlaps, args, inputcollid, request.varRelid)
    };
}
