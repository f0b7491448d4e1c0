//! The predicates as SQL functions and as the index's operators.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use super::am::is_ours;
use super::call::Call;
use super::evaluate::Evaluator;
use super::geometry::Geometry;
use super::node::{cast, items, list_of};
use super::postgis::PostGis;
use crate::geom::predicate::Enclosure::{Contains, Covers, Properly};
use crate::geom::predicate::Predicate::{self, *};

pub struct Operator {
    pub predicate: Predicate,
    pub function: &'static str,
    /// PostGIS's function for the same predicate.
    pub postgis: Option<&'static CStr>,
}

/// The strategy number of `&&`. Those of [`OPERATORS`] count from 1.
pub const BOXES_MEET: u16 = 12;

macro_rules! operators {
    ($($function:ident: $predicate:expr, $postgis:expr;)*) => {
        pub const OPERATORS: &[Operator] =
            &[$(Operator { predicate: $predicate, function: stringify!($function), postgis: $postgis }),*];

        $(sql_function! {
            fn $function(call) {
                evaluate(call, stringify!($function), $predicate)
            }
        })*
    };
}

operators! {
    gb_intersects: Intersects, Some(c"st_intersects");
    gb_contains: Encloses(Contains), Some(c"st_contains");
    gb_within: EnclosedBy(Contains), Some(c"st_within");
    gb_covers: Encloses(Covers), Some(c"st_covers");
    gb_coveredby: EnclosedBy(Covers), Some(c"st_coveredby");
    gb_containsproperly: Encloses(Properly), Some(c"st_containsproperly");
    gb_withinproperly: EnclosedBy(Properly), None;
    gb_touches: Touches, Some(c"st_touches");
    gb_crosses: Crosses, Some(c"st_crosses");
    gb_overlaps: Overlaps, Some(c"st_overlaps");
    gb_equals: Equals, Some(c"st_equals");
}

unsafe fn evaluate(call: Call, name: &str, predicate: Predicate) -> Datum {
    let evaluator = call.site_state(|| Evaluator::new(PostGis::of_function(call.function())));
    evaluator.holds(name, predicate, Geometry(call.required(0)), Geometry(call.required(1))).into()
}

pub fn strategy_of(predicate: Predicate) -> u16 {
    1 + OPERATORS.iter().take_while(|operator| operator.predicate != predicate).count() as u16
}

pub fn operator_of(strategy: u16) -> Option<&'static Operator> {
    OPERATORS.get(usize::from(strategy).checked_sub(1)?)
}

/// Not for `EnclosedBy(Properly)`, which PostGIS lacks.
pub fn postgis_name(predicate: Predicate) -> &'static CStr {
    operator_of(strategy_of(predicate)).and_then(|operator| operator.postgis).expect("PostGIS has this predicate")
}

sql_function! {
    /// Tells the planner that the index serves a call, and that it is as selective as `&&`.
    fn gb_predicate_support(call) {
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

unsafe fn predicate_of(function: Oid) -> Option<Predicate> {
    let name = CStr::from_ptr(pg_sys::get_func_name(function)).to_bytes();
    OPERATORS.iter().find(|operator| operator.function.as_bytes() == name).map(|operator| operator.predicate)
}

unsafe fn index_condition(request: &mut pg_sys::SupportRequestIndexCondition) -> Option<*mut pg_sys::List> {
    let call: &mut pg_sys::FuncExpr = cast(request.node, NodeTag::T_FuncExpr).filter(|_| is_ours(request.index))?;
    let (arguments, predicate) = (items::<pg_sys::Expr>(call.args), predicate_of(request.funcid)?);
    let (indexed, probe, predicate) = match request.indexarg {
        0 => (arguments[0], arguments[1], predicate),
        _ => (arguments[1], arguments[0], predicate.converse()),
    };
    let geometry = *(*request.index).opcintype;
    let operator = pg_sys::get_opfamily_member(request.opfamily, geometry, geometry, strategy_of(predicate) as i16);
    if operator == pg_sys::InvalidOid
        || !pg_sys::is_pseudo_constant_for_index(request.root, probe.cast(), request.index)
    {
        return None;
    }
    request.lossy = false;
    let none = pg_sys::InvalidOid;
    Some(list_of([pg_sys::make_opclause(operator, pg_sys::BOOLOID, false, indexed, probe, none, none)]))
}

unsafe fn estimate(request: &mut pg_sys::SupportRequestSelectivity) {
    let pg_sys::SupportRequestSelectivity { root, args, inputcollid, .. } = *request;
    let boxes_meet = PostGis::of_function(request.funcid).boxes_meet();
    request.selectivity = if request.is_join {
        pg_sys::join_selectivity(root, boxes_meet, args, inputcollid, request.jointype, request.sjinfo)
    } else {
        pg_sys::restriction_selectivity(root, boxes_meet, args, inputcollid, request.varRelid)
    };
}
