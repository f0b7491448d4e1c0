//! The predicates as SQL functions and as the index's operators.

use super::evaluate::Evaluator;
use super::probe::Vicinity;
use super::strategy::Recheck;
use crate::geom::relate::predicate::Enclosure::{Contains, Covers, Properly};
use crate::geom::relate::predicate::Predicate::{self, *};
use crate::pg::fmgr::site::Site;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::{DWithin, PostGis};

macro_rules! operators {
    ($($function:ident: $predicate:expr;)*) => {
        $(sql_function! {
            fn $function(site: Site<Evaluator>, a: Geometry, b: Geometry) -> bool {
                evaluate(site, stringify!($function), $predicate, [a, b])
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
    gb_interiors_intersect: InteriorsIntersect;
}

fn evaluate(mut site: Site<Evaluator>, name: &str, predicate: Predicate, [a, b]: [Geometry; 2]) -> bool {
    let call = site.call;
    let (predicate, a, b) = match Recheck::of(call.collation()) {
        Recheck::AsWritten => (predicate, a, b),
        Recheck::Exchanged => (predicate.converse(), b, a),
        Recheck::LeftToFilter => return true,
    };
    if a.is_plainly_apart(b) {
        return false;
    }
    let create = || Evaluator::new(PostGis::of_function(call.function()));
    site.with_state(create, |evaluator| evaluator.holds(name, predicate, a, b))
}

sql_function! {
    fn gb_dwithin(site: Site<DWithin>, a: Geometry, b: Geometry, distance: f64) -> bool {
        are_near(site, [a, b], distance)
    }
}

sql_function! {
    fn gb_in_vicinity(site: Site<DWithin>, row: Geometry, vicinity: Option<Vicinity>) -> bool {
        vicinity.is_some_and(|Vicinity { geometry, distance, is_first, .. }| {
            are_near(site, if is_first { [geometry, row] } else { [row, geometry] }, distance)
        })
    }
}

fn are_near(mut site: Site<DWithin>, pair: [Geometry; 2], distance: f64) -> bool {
    let call = site.call;
    site.with_state(|| PostGis::of_function(call.function()).dwithin(), |dwithin| dwithin.holds(pair, distance))
}
