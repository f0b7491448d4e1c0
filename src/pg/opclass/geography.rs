//! The predicates on geography, as SQL functions and as the index's operators. They are PostGIS's own tests.

use super::probe::Vicinity;
use super::strategy::Recheck;
use crate::pg::fmgr::site::Site;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::geodesic::{Geodesic, Nearness};
use crate::pg::postgis::geometry::Geometry;

/// ST_Intersects is ST_DWithin of so many metres.
const TOUCHING: Nearness = Nearness { distance: 5e-14, use_spheroid: true };

sql_function! {
    fn gb_geography_intersects(site: Site<Geodesic>, a: Geometry, b: Geometry) -> bool {
        match Recheck::of(site.call.collation()) {
            Recheck::AsWritten => are_near(site, [a, b], TOUCHING),
            Recheck::Exchanged => are_near(site, [b, a], TOUCHING),
            Recheck::LeftToFilter => true,
        }
    }
}

sql_function! {
    fn gb_geography_covers(site: Site<Geodesic>, a: Geometry, b: Geometry) -> bool {
        with_site(site, |own| own.covers([a, b]))
    }
}

sql_function! {
    fn gb_geography_coveredby(site: Site<Geodesic>, a: Geometry, b: Geometry) -> bool {
        with_site(site, |own| own.covers([b, a]))
    }
}

sql_function! {
    fn gb_geography_dwithin(site: Site<Geodesic>, a: Geometry, b: Geometry, distance: f64, use_spheroid: bool) -> bool {
        are_near(site, [a, b], Nearness { distance, use_spheroid })
    }
}

sql_function! {
    fn gb_geography_in_vicinity(site: Site<Geodesic>, row: Geometry, vicinity: Option<Vicinity>) -> bool {
        vicinity.is_some_and(|Vicinity { geometry, distance, is_first, use_spheroid }| {
            are_near(site, if is_first { [geometry, row] } else { [row, geometry] }, Nearness { distance, use_spheroid })
        })
    }
}

fn are_near(site: Site<Geodesic>, pair: [Geometry; 2], nearness: Nearness) -> bool {
    with_site(site, |own| own.are_near(pair, nearness))
}

fn with_site(mut site: Site<Geodesic>, test: impl FnOnce(&mut Geodesic) -> bool) -> bool {
    let function = site.call.function();
    site.with_state(|| Geodesic::new(PostGis::of_function(function)), test)
}
