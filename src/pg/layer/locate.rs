//! gb_locate_points in its three forms.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH;
use pgrx::pg_sys::{self, Datum};

use super::Layer;
use super::rows::Id;
use crate::cancel;
use crate::formats::postgis::ewkb;
use crate::formats::postgis::paths::Members;
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate::Intersects;
use crate::geom::shape::{GeometryClass, Shape};
use crate::pg::access::query::{Query, read_only};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::after_locking;
use crate::pg::ffi::memory::{MemoryContext, work_mem};
use crate::pg::ffi::node::text;
use crate::pg::ffi::raise::{mixed_srids, raise};
use crate::pg::fmgr::arrays::Array;
use crate::pg::fmgr::call::{Call, oid};
use crate::pg::fmgr::results::Results;
use crate::pg::fmgr::signature::FromDatum;
use crate::pg::fmgr::slot::{Integer, column};
use crate::pg::join::batcher::{Batcher, Pace};
use crate::pg::join::columns::Carried;
use crate::pg::join::probes::Probes;
use crate::pg::join::search::Search;
use crate::pg::opclass::evaluate::Evaluator;
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::GeometryMaker;
use crate::pg::postgis::geometry::{Geometry, GeometryRef};

const NAME: &str = "gb_locate_points";

sql_function! {
    unsafe fn gb_locate_points_of_query(call) {
        let prepare = |text: Datum| read_only(|| {
            Query::prepare(CStr::from_ptr(pg_sys::text_to_cstring(text.cast_mut_ptr())), &[], |_| ())
        });
        locate_prepared(call, prepare, |query| query.tables(), |locator, query| read_only(|| {
            let integer = id_type(&query.column_types(), locator.layer.postgis.geometry);
            query.run(&[], |row| {
                if let Some(geometry) = column(row, 2) {
                    locator.add(column(row, 1).map(|id| integer.read(id)), Geometry(geometry));
                }
            });
        }))
    }
}

sql_function! {
    unsafe fn gb_locate_points_of_array(call) {
        locate(call, |locator, array| {
            let mut position = 0;
            Array::<GeometryRef>::from_datum(array).each(|point| {
                position += 1;
                point.inspect(|point| locator.add(Some(position), point.geometry()));
                Ok(())
            })
            .or_raise();
        })
    }
}

sql_function! {
    unsafe fn gb_locate_points_of_geometry(call) {
        locate(call, |locator, value| {
            let mut members = Members::default();
            Geometry(value).read(locator.layer.postgis.geometry, &mut members);
            if members.class != GeometryClass::Points {
                return locator.add(Some(1), Geometry(value));
            }
            let making = MemoryContext::new();
            for (position, point) in (1..).zip(members.points) {
                cancel::check();
                match point {
                    Some(point) if point.in_exact_range() => locator.add_point(Some(position), members.srid, point),
                    Some(point) => making.run_and_reset(|| {
                        let value = locator.maker.make(&ewkb::Writer::new(members.srid).point(point));
                        locator.add(Some(position), Geometry(value));
                    }),
                    None => {}
                }
            }
        })
    }
}

unsafe fn locate(call: Call, feed: impl FnOnce(&mut Locator, Datum)) -> Datum {
    locate_prepared(call, |points| points, |_| Vec::new(), feed)
}

/// `prepare` locks the `tables` that the points come from.
unsafe fn locate_prepared<T>(
    call: Call,
    prepare: impl Fn(Datum) -> T,
    tables: impl Fn(&T) -> Vec<pg_sys::Oid>,
    feed: impl FnOnce(&mut Locator, T),
) -> Datum {
    let results = Results::begin(call);
    if let (Some(layer), Some(points)) = (call.optional(0), call.optional(1)) {
        let id_column = call.optional(2).map(|name| CStr::from_ptr(name.cast_mut_ptr()));
        let open = || (Layer::open(oid(layer), id_column, "id_column"), prepare(points));
        let tables = |(layer, points): &(Layer, T)| [layer.tables.clone(), tables(points)].concat();
        after_locking(open, tables, |(layer, points)| {
            let mut locator = Locator::new(layer, results);
            feed(&mut locator, points);
            locator.finish();
        });
    }
    Datum::null()
}

unsafe fn id_type(types: &[pg_sys::Oid], geometry: pg_sys::Oid) -> Integer {
    if let [id, value] = *types
        && let Some(integer) = Integer::of_type(id)
        && pg_sys::getBaseType(value) == geometry
    {
        return integer;
    }
    let names: Vec<String> = types.iter().map(|&column| text(pg_sys::format_type_be(column))).collect();
    raise(
        ERRCODE_DATATYPE_MISMATCH,
        format!("the query must give an integer id and a geometry, but gives ({})", names.join(", ")),
        "Write it like 'SELECT id, geom FROM places', with casts such as id::bigint or geog::geometry if needed.",
    )
}

struct Locator {
    layer: Layer,
    results: Results<2>,
    /// Each carries its id.
    probes: Probes,
    batcher: Batcher,
    search: Search,
    /// That of the points that wait.
    srid: Option<i32>,
    checked_srids: Vec<i32>,
    /// The last geometry that was not a point.
    other: Shape,
    evaluator: Evaluator,
    maker: GeometryMaker,
    per_tuple: MemoryContext,
}

impl Locator {
    unsafe fn new(layer: Layer, results: Results<2>) -> Locator {
        let (mut probes, mut batcher) =
            (Probes::new(vec![Carried::id(1)]), Batcher::new(Pace::Materialized, work_mem() / 8 * 7));
        batcher.begin(&mut probes);
        Locator {
            search: Search::new(Strategy::Relates(Intersects), layer.postgis.geometry, false, work_mem() / 8),
            evaluator: Evaluator::new(layer.postgis),
            maker: layer.postgis.maker(),
            layer,
            results,
            probes,
            batcher,
            srid: None,
            checked_srids: Vec::new(),
            other: Shape::default(),
            per_tuple: MemoryContext::new(),
        }
    }

    #[inline]
    unsafe fn add(&mut self, id: Id, value: Geometry) {
        match value.as_point() {
            Some((srid, point)) => self.add_point(id, srid, point),
            None => self.add_other(id, value),
        }
    }

    #[inline]
    unsafe fn add_point(&mut self, id: Id, srid: i32, point: Point) {
        if self.srid != Some(srid) {
            self.finish();
            self.check_srid(srid);
            self.srid = Some(srid);
        }
        self.make_room();
        self.batcher.add_point(&mut self.probes, point, |_| id.map(Datum::from));
    }

    unsafe fn add_other(&mut self, id: Id, value: Geometry) {
        self.per_tuple.run_and_reset(|| value.read(self.layer.postgis.geometry, &mut self.other));
        if let Some(point) = self.other.as_point() {
            self.add_point(id, self.other.srid, point);
        } else if !self.other.is_empty() {
            self.check_srid(self.other.srid);
            self.make_room();
            self.probes.push_other(Some(value.0), self.other.vertices.first().copied(), |_| id.map(Datum::from));
        }
    }

    #[inline(always)]
    unsafe fn make_room(&mut self) {
        while !self.batcher.wants_probe(&mut self.probes) {
            self.search_batch();
        }
    }

    /// Locates all the probes that wait.
    unsafe fn finish(&mut self) {
        self.batcher.is_exhausted = true;
        while !self.batcher.wants_probe(&mut self.probes) && self.probes.count() > 0 {
            self.search_batch();
        }
        self.batcher.is_exhausted = false;
    }

    unsafe fn check_srid(&mut self, srid: i32) {
        if !self.checked_srids.contains(&srid) {
            if let Some(own) = self.layer.lacks_srid(srid) {
                mismatch(&self.layer.name, own, srid);
            }
            self.checked_srids.push(srid);
        }
    }

    #[inline(never)]
    unsafe fn search_batch(&mut self) {
        self.probes.srid = self.srid;
        self.probes.sort(false);
        self.search.rewind();
        while self.search.advance(&mut self.probes, &self.layer.members) {
            cancel::check();
            self.add_results();
        }
        self.batcher.begin(&mut self.probes);
    }

    /// Those of the search's group.
    #[inline]
    unsafe fn add_results(&mut self) {
        let group = &self.search.group;
        let rows = &mut self.layer.members[group.row.table].rows;
        let Some(feature) = rows.id(group.row.id).map(|id| id.map(Datum::from)) else { return };
        if let Some((own, srid)) = group.other_srid.zip(self.srid) {
            mismatch(&self.layer.name, own, srid);
        }
        let mut add = |probe| self.probes.load(probe, |_, id| self.results.add([id, feature]));
        if !group.recheck {
            for probes in group.probes.chunks(1024) {
                cancel::check();
                probes.iter().copied().for_each(&mut add);
            }
        } else if let Some(row) = rows.geometry(group.row.id) {
            for &probe in &group.probes {
                cancel::check();
                let holds = self.per_tuple.run_and_reset(|| {
                    let value = self.probes.geometry(probe, |written| self.maker.make(written));
                    value.is_some_and(|value| self.evaluator.holds(NAME, Intersects, row, Geometry(value)))
                });
                if holds {
                    add(probe);
                }
            }
        }
    }
}

fn mismatch(layer: &str, own: i32, srid: i32) -> ! {
    mixed_srids(NAME, (&format!("layer \"{layer}\""), own), ("points", srid))
}
