//! The SQL functions of gb_locator, and gb_decompose.

use super::aggregate::{Gathered, State, Stepped};
use super::site::Site;
use super::value::{self, Opener, Stored};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Point;
use crate::grow::try_push;
use crate::locator::map::Map;
use crate::locator::{KIND, Locator, Method, check};
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::work_mem;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::arrays::{Array, Bigints};
use crate::pg::fmgr::set::Set;
use crate::pg::fmgr::text::presentable;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::raw_reader::RawReader;

#[derive(Default)]
struct Request {
    map: Map,
    /// Once a row has named one. `Some(None)` is 'auto'.
    method: Option<Option<Method>>,
}

sql_function! {
    fn gb_locator_add(
        site: Site,
        state: State<Gathered<Request>>,
        id: Option<i64>,
        region: Option<Geometry>,
        weight: Option<f64>,
        method: Option<String>,
    ) -> Stepped {
        const NAME: &str = "gb_locator_agg";
        let method = method.map(|name| Method::named(&name).map_err(presentable).or_raise());
        let Some(id) = id else { return state.skip() };
        let postgis = site.read(NAME, |raw_reader| raw_reader.postgis);
        state.gather((site, NAME), region, |request, region| {
            if method.is_some_and(|method| *request.method.get_or_insert(method) != method) {
                refuse(format!("region {id} names another method than the rows before it"), "Give all rows the same.");
            }
            if request.map.is_empty() {
                request.map.holes_win = postgis.do_holes_win();
            }
            request.map.add(id, region, weight.unwrap_or(1.0))
        })
    }
}

sql_function! {
    fn gb_locator_finish(state: State<Gathered<Request>>) -> Vec<u8> {
        let Gathered { builder: Request { map, method }, srid, .. } = state.taken();
        map.encode(method.flatten(), srid).or_raise()
    }
}

/// A function of a locator and points. `work` is given a reader for them.
#[inline]
fn query<T>(
    mut site: Site,
    name: &'static str,
    locator: Stored,
    work: impl FnOnce(&Locator, &mut Points) -> Result<T>,
) -> T {
    site.query((&KIND, locator), name, |value, raw_reader| {
        work(&Locator::open(value)?, &mut Points { raw_reader, srid: value.header.srid })
    })
}

struct Points<'a> {
    raw_reader: &'a mut RawReader,
    srid: i32,
}

impl Points<'_> {
    #[inline]
    fn read(&mut self, point: Geometry) -> Option<Point> {
        self.raw_reader.point_in(point, (KIND.name, self.srid))
    }
}

sql_function! {
    fn gb_locator_locate(site: Site, locator: Stored, point: Geometry) -> Option<i64> {
        query(site, "gb_locate", locator, |locator, points| points.read(point).map_or(Ok(None), |p| locator.locate(p)))
    }
}

sql_function! {
    fn gb_locate_cost(site: Site, locator: Stored, point: Geometry) -> Option<i32> {
        query(site, "gb_locate_cost", locator, |locator, points| {
            points.read(point).map(|p| Ok(locator.cost(p)? as i32)).transpose()
        })
    }
}

sql_function! {
    fn gb_locator_locate_many(site: Site, locator: Stored, given: Array<Geometry>) -> Bigints {
        query(site, "gb_locate_many", locator, |locator, reader| {
            let mut points = Vec::new();
            given.each(|point| try_push(&mut points, point.and_then(|point| reader.read(point)).filter(|p| p.is_finite())))?;
            Ok(given.with_values(locator.locate_many(&points)?))
        })
    }
}

sql_function! {
    fn gb_locator_overlay(rows: Set<(i64, i64)>, a: Stored, b: Stored) {
        value::with_both("gb_locator_overlay", &KIND, [a, b], |a, b| {
            let (a, b) = (Locator::open(a)?, Locator::open(b)?);
            if a.may_lack_overlaps() || b.may_lack_overlaps() {
                pgrx::warning!(
                    "a gb_locator of format version 1 lacks what lies beneath a region of a smaller id, so pairs may be \
                     missing where its own regions overlap; build it again with gb_locator_agg"
                );
            }
            a.overlay::<TempFile>(&b, work_mem(), |[a, b]| rows.add((a, b)))
        });
    }
}

sql_function! {
    fn gb_decompose(rows: Set<(Writer,)>, site: Site, polygon: Geometry) {
        let (srid, map) = site.read("gb_decompose", |raw_reader| {
            let polygon = raw_reader.read(polygon);
            (polygon.srid, Map::of_polygon(polygon).or_raise())
        });
        let made = map.decompose(|mut piece| {
            piece.corners.push(piece.corners[0]);
            rows.add((Writer::new(srid).polygon([&piece.corners[..]].into_iter()),));
            Ok(())
        });
        made.or_raise();
    }
}

column_type!(KIND, check: gb_locator_in, gb_locator_recv, gb_locator_check);

sql_function! {
    fn gb_locator_stats(locator: Stored) -> serde_json::Value {
        Opener::default().with(&KIND, locator, |value| {
            let locator = Locator::open(value)?;
            let mut own = serde_json::json!(locator.counts());
            own["method"] = locator.method().name().into();
            Ok(value::stats(value.header, locator.counts().used_bits(), own))
        })
    }
}
