//! The predicates as SQL functions and as the index's operators.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};

use super::evaluate::Evaluator;
use super::strategy::Vicinity;
use crate::geom::relate::predicate::Enclosure::{Contains, Covers, Properly};
use crate::geom::relate::predicate::Predicate::{self, *};
use crate::pg::fmgr::call::Call;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::geometry::Geometry;

pub struct Operator {
    pub predicate: Predicate,
    pub function: &'static str,
    /// PostGIS's function for the same predicate.
    pub postgis: Option<&'static CStr>,
}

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

/// An index's operator has the row on its left, but GEOS may round otherwise if a query gives it second. The
/// planner says so by the operator's input collation, which reaches every recheck and which geometry never has.
pub fn collation_for(is_exchanged: bool) -> Oid {
    if is_exchanged { pg_sys::C_COLLATION_OID } else { pg_sys::InvalidOid }
}

unsafe fn evaluate(call: Call, name: &str, predicate: Predicate) -> Datum {
    let (a, b) = (Geometry(call.required(0)), Geometry(call.required(1)));
    let is_exchanged = (*call.0).fncollation == collation_for(true);
    let (predicate, a, b) = if is_exchanged { (predicate.converse(), b, a) } else { (predicate, a, b) };
    let create = || Evaluator::new(PostGis::of_function(call.function()));
    call.with_site_state(create, |evaluator| evaluator.holds(name, predicate, a, b)).into()
}

/// `None` for `EnclosedBy(Properly)`, which PostGIS lacks.
pub fn postgis_name(predicate: Predicate) -> Option<&'static CStr> {
    OPERATORS.iter().find(|operator| operator.predicate == predicate)?.postgis
}

sql_function! {
    fn gb_dwithin(call) {
        are_near(call, [0, 1].map(|position| call.required(position)), call.required(2))
    }
}

sql_function! {
    fn gb_in_vicinity(call) {
        let Some(Vicinity { geometry, distance, is_first }) = Vicinity::read(call.required(1)) else {
            return false.into();
        };
        let pair = if is_first { [geometry.0, call.required(0)] } else { [call.required(0), geometry.0] };
        are_near(call, pair, distance.to_bits().into())
    }
}

unsafe fn are_near(call: Call, [a, b]: [Datum; 2], distance: Datum) -> Datum {
    let create = || {
        let postgis = PostGis::of_function(call.function());
        postgis.prepare(c"st_dwithin", &[postgis.geometry, postgis.geometry, pg_sys::FLOAT8OID])
    };
    call.with_site_state(create, |function| pg_sys::FunctionCall3Coll(function, pg_sys::InvalidOid, a, b, distance))
}
