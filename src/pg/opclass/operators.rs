//! The predicates as SQL functions and as the index's operators.

use pgrx::pg_sys::{self, Datum};

use super::evaluate::Evaluator;
use super::strategy::{Recheck, Vicinity};
use crate::geom::relate::predicate::Enclosure::{Contains, Covers, Properly};
use crate::geom::relate::predicate::Predicate::{self, *};
use crate::pg::fmgr::call::Call;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::geometry::Geometry;

macro_rules! operators {
    ($($function:ident: $predicate:expr;)*) => {
        $(sql_function! {
            unsafe fn $function(call) {
                evaluate(call, stringify!($function), $predicate)
            }
        })*
    };
}

operators! {
    gb_intersects: Intersects;
    gb_contains: Encloses(Contains);
    gb_within: EnclosedBy(Contains);
    gb_covers: Encloses(Covers);
    gb_coveredby: EnclosedBy(Covers);
    gb_containsproperly: Encloses(Properly);
    gb_withinproperly: EnclosedBy(Properly);
    gb_touches: Touches;
    gb_crosses: Crosses;
    gb_overlaps: Overlaps;
    gb_equals: Equals;
}

unsafe fn evaluate(call: Call, name: &str, predicate: Predicate) -> Datum {
    let (a, b) = (Geometry(call.required(0)), Geometry(call.required(1)));
    let (predicate, a, b) = match Recheck::of((*call.0).fncollation) {
        Recheck::AsWritten => (predicate, a, b),
        Recheck::Exchanged => (predicate.converse(), b, a),
        Recheck::LeftToFilter => return true.into(),
    };
    let create = || Evaluator::new(PostGis::of_function(call.function()));
    call.with_site_state(create, |evaluator| evaluator.holds(name, predicate, a, b)).into()
}

sql_function! {
    unsafe fn gb_dwithin(call) {
        are_near(call, [0, 1].map(|position| call.required(position)), call.required(2))
    }
}

sql_function! {
    unsafe fn gb_in_vicinity(call) {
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
