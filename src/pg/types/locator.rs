//! The SQL functions of gb_locator, and gb_decompose.

use pgrx::pg_sys::Datum;

use super::aggregate::{Gathered, gather, skip, taken};
use super::value::{self, Opener};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Point;
use crate::grow::try_push;
use crate::locator::map::Map;
use crate::locator::{KIND, Locator, Method, check};
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::arrays::{bigint_array, each_element};
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::results::Results;
use crate::pg::fmgr::text::{presentable, text};
use crate::pg::fmgr::varlena::datum_of;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::raw_reader::RawReader;

#[derive(Default)]
struct Request {
    map: Map,
    /// Once a row has named one. `Some(None)` is 'auto'.
    method: Option<Option<Method>>,
}

/// Asks this server's PostGIS about a point on a shell, inside a hole that crosses it.
unsafe fn do_holes_win(call: Call) -> bool {
    let postgis = PostGis::of_function(call.function());
    let ring = |x: f64| [(x, x), (4.0, x), (x, 4.0), (x, x)].map(|(x, y)| Point::new(x, y));
    let mut maker = postgis.maker();
    let polygon = maker.make(&Writer::new(0).polygon([&ring(0.0)[..], &ring(-1.0)[..]].into_iter()));
    !postgis.intersects(polygon, maker.make(&Writer::new(0).point(Point::new(0.0, 0.0))))
}

sql_function! {
    fn gb_locator_add(call) {
        let method = text(call, 4).map(|name| Method::named(&name).map_err(presentable).or_raise());
        let Some(id) = call.optional_bigint(1) else { return skip(call) };
        let weight = call.optional_double(3).unwrap_or(1.0);
        gather(call, ("gb_locator_agg", 2), |request: &mut Request, region| {
            if method.is_some_and(|method| *request.method.get_or_insert(method) != method) {
                refuse(format!("region {id} names another method than the rows before it"), "Give all rows the same.");
            }
            if request.map.is_empty() {
                request.map.holes_win = do_holes_win(call);
            }
            request.map.add(id, region, weight)
        })
    }
}

sql_function! {
    fn gb_locator_finish(call) {
        let Gathered { builder: Request { map, method }, srid, .. } = taken(call);
        datum_of(&map.encode(method.flatten(), srid).or_raise())
    }
}

/// A function of a locator and points. `work` is given a reader for them.
#[inline]
unsafe fn query(
    call: Call,
    name: &'static str,
    work: impl FnOnce(&Locator, &mut Points) -> Result<Option<Datum>>,
) -> Datum {
    value::query(call, &KIND, name, |value, raw_reader| {
        work(&Locator::open(value)?, &mut Points { raw_reader, srid: value.header.srid })
    })
}

struct Points<'a> {
    raw_reader: &'a mut RawReader,
    srid: i32,
}

impl Points<'_> {
    #[inline]
    unsafe fn read(&mut self, datum: Datum) -> Option<Point> {
        self.raw_reader.point_in(datum, (KIND.name, self.srid))
    }
}

sql_function! {
    fn gb_locator_locate(call) {
        query(call, "gb_locate", |locator, points| {
            Ok(points.read(call.required(1)).map_or(Ok(None), |p| locator.locate(p))?.map(Datum::from))
        })
    }
}

sql_function! {
    fn gb_locate_cost(call) {
        query(call, "gb_locate_cost", |locator, points| {
            points.read(call.required(1)).map(|p| Ok((locator.cost(p)? as i32).into())).transpose()
        })
    }
}

sql_function! {
    fn gb_locator_locate_many(call) {
        query(call, "gb_locate_many", |locator, reader| {
            let mut points = Vec::new();
            let shape = each_element(call.required(1), |point| {
                try_push(&mut points, point.and_then(|point| reader.read(point)).filter(|p| p.is_finite()))
            })?;
            Ok(Some(bigint_array(&locator.locate_many(&points)?, Some(shape))))
        })
    }
}

sql_function! {
    fn gb_decompose(call) {
        let (mut results, mut raw_reader, per_tuple) = (Results::begin(call), RawReader::new(call, "gb_decompose"), MemoryContext::new());
        let polygon = raw_reader.read(call.required(0));
        let (srid, map) = (polygon.srid, Map::of_polygon(polygon).or_raise());
        let made = map.decompose(|mut piece| {
            piece.corners.push(piece.corners[0]);
            let written = Writer::new(srid).polygon([&piece.corners[..]].into_iter());
            per_tuple.run_and_reset(|| results.add([Some(raw_reader.make(&written))]));
            Ok(())
        });
        made.or_raise();
        Datum::null()
    }
}

column_type!(KIND, check: gb_locator_in, gb_locator_recv, gb_locator_check);

sql_function! {
    fn gb_locator_stats(call) {
        Opener::default().with(&KIND, call.required(0), |value| {
            let locator = Locator::open(value)?;
            let mut own = serde_json::json!(locator.counts());
            own["method"] = locator.method().name().into();
            Ok(value::stats(&KIND, value.header, locator.counts().used_bits(), own))
        })
    }
}
