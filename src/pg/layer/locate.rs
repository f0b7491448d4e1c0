//! gb_locate_points in its three forms.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH;
use pgrx::pg_sys::{self, Datum};

use super::rows::Id;
use super::{Layer, Member};
use crate::cancel;
use crate::formats::postgis::ewkb;
use crate::formats::postgis::paths::Members;
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate::Intersects;
use crate::geom::shape::GeometryClass;
use crate::grow::try_push;
use crate::ids::Tid;
use crate::index::search::buckets::Buckets;
use crate::index::search::locate::{BYTES_PER_POINT, Batch, MAX_BATCH};
use crate::index::search::scan::{Scan, ScanKey};
use crate::pg::access::query::{Query, read_only};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::after_locking;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::{MemoryContext, work_mem};
use crate::pg::ffi::node::text;
use crate::pg::ffi::raise::{mixed_srids, raise};
use crate::pg::fmgr::arrays::each_element;
use crate::pg::fmgr::call::{Call, oid};
use crate::pg::fmgr::results::Results;
use crate::pg::fmgr::slot::{Integer, column};
use crate::pg::join::columns::Columns;
use crate::pg::opclass::evaluate::Evaluator;
use crate::pg::postgis::GeometryMaker;
use crate::pg::postgis::geometry::Geometry;

const NAME: &str = "gb_locate_points";

sql_function! {
    fn gb_locate_points_of_query(call) {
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
    fn gb_locate_points_of_array(call) {
        locate(call, |locator, array| {
            let mut position = 0;
            each_element(array, |point| {
                position += 1;
                point.inspect(|&point| locator.add(Some(position), Geometry(point)));
                Ok(())
            })
            .or_raise();
        })
    }
}

sql_function! {
    fn gb_locate_points_of_geometry(call) {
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
    /// Points of one SRID, and their ids.
    batch: Batch,
    ids: Columns,
    srid: Option<i32>,
    capacity: usize,
    buckets: Option<Buckets<TempFile>>,
    checked_srids: Vec<i32>,
    /// For geometry that is not a point.
    scan: Scan<TempFile>,
    evaluator: Evaluator,
    maker: GeometryMaker,
    per_tuple: MemoryContext,
}

impl Locator {
    unsafe fn new(layer: Layer, results: Results<2>) -> Locator {
        Locator {
            evaluator: Evaluator::new(layer.postgis),
            maker: layer.postgis.maker(),
            layer,
            results,
            batch: Batch::default(),
            ids: Columns::new(1),
            srid: None,
            capacity: (work_mem() / 8 * 7 / (BYTES_PER_POINT + size_of::<Datum>())).min(MAX_BATCH),
            buckets: None,
            checked_srids: Vec::new(),
            scan: Scan::new(work_mem() / 4),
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
        if self.batch.count() == self.capacity {
            let before = self.batch.leaves_read();
            self.flush();
            self.buckets =
                Buckets::after(&self.batch, self.batch.leaves_read() - before, self.capacity, work_mem() / 8);
            self.clear();
        }
        let Some(buckets) = &mut self.buckets else { return self.push(id, point) };
        buckets.push(point, id.map(i64::to_ne_bytes).as_slice().as_flattened()).or_raise();
        if buckets.is_full() {
            self.empty_buckets();
        }
    }

    #[inline]
    fn push(&mut self, id: Id, point: Point) {
        self.batch.push(point).or_raise();
        self.ids.push([id.map(Datum::from)].into_iter());
    }

    fn clear(&mut self) {
        self.batch.clear();
        self.ids.clear();
    }

    unsafe fn empty_buckets(&mut self) {
        let Some(mut buckets) = self.buckets.take() else { return };
        while let Some((point, id)) = buckets.take().or_raise() {
            if self.batch.count() == self.capacity {
                self.flush();
                self.clear();
            }
            self.push(id.first_chunk().copied().map(i64::from_ne_bytes), point);
        }
    }

    /// Locates all the points that wait.
    unsafe fn finish(&mut self) {
        self.empty_buckets();
        self.flush();
        self.clear();
    }

    unsafe fn check_srid(&mut self, srid: i32) {
        if !self.checked_srids.contains(&srid) {
            if let Some(own) = self.layer.lacks_srid(srid) {
                mismatch(&self.layer.name, own, srid);
            }
            self.checked_srids.push(srid);
        }
    }

    unsafe fn add_other(&mut self, id: Id, value: Geometry) {
        self.per_tuple.run_and_reset(|| value.read(self.layer.postgis.geometry, &mut self.scan.probe));
        if self.scan.probe.is_empty() {
            return;
        }
        if let Some(point) = self.scan.probe.as_point() {
            return self.add_point(id, self.scan.probe.srid, point);
        }
        self.check_srid(self.scan.probe.srid);
        for Member { rows, store, index, .. } in &mut self.layer.members {
            let srids = store.srids(self.scan.probe.srid).or_raise_in(**index);
            self.scan.start(ScanKey::Relates(Intersects), srids).or_raise();
            while let Some(found) = self.scan.next(store).or_raise_in(**index) {
                let Some(feature) = rows.id(found.row) else { continue };
                if !found.recheck
                    || rows.geometry(found.row).is_some_and(|row| self.evaluator.holds(NAME, Intersects, row, value))
                {
                    self.results.add([id, feature].map(|id| id.map(Datum::from)));
                }
            }
        }
    }

    unsafe fn flush(&mut self) {
        let Some(srid) = self.srid.filter(|_| self.batch.count() > 0) else { return };
        self.batch.sort().or_raise();
        self.ids.arrange(&mut self.batch);
        let mut close = Vec::new();
        for member in 0..self.layer.members.len() {
            self.batch.rewind();
            loop {
                let Member { rows, store, index, .. } = &mut self.layer.members[member];
                let Some(hits) = self.batch.next(store, Intersects).or_raise_in(**index) else { break };
                let Some(feature) = rows.id(hits.row) else { continue };
                if hits.srid != srid {
                    mismatch(&self.layer.name, hits.srid, srid);
                }
                for positions in hits.matches.chunks(1024) {
                    cancel::check();
                    for &i in positions {
                        self.results.add([self.ids.get(i, 0), feature.map(Datum::from)]);
                    }
                }
                hits.to_recheck.iter().for_each(|&i| try_push(&mut close, (hits.row, i)).or_raise());
                if close.len() > self.capacity / 4 {
                    self.recheck(member, srid, &mut close);
                }
            }
            self.recheck(member, srid, &mut close);
        }
    }

    /// Goes row by row, so that each polygon is fetched once.
    unsafe fn recheck(&mut self, member: usize, srid: i32, close: &mut Vec<(Tid, u32)>) {
        let rows = &mut self.layer.members[member].rows;
        close.sort_unstable();
        for pairs in close.chunk_by(|a, b| a.0 == b.0) {
            let (Some(feature), Some(geometry)) = (rows.id(pairs[0].0), rows.geometry(pairs[0].0)) else { continue };
            for &(_, i) in pairs {
                cancel::check();
                let written = ewkb::Writer::new(srid).point(self.batch.point(i));
                if self.per_tuple.run_and_reset(|| {
                    self.evaluator.holds(NAME, Intersects, geometry, Geometry(self.maker.make(&written)))
                }) {
                    self.results.add([self.ids.get(i, 0), feature.map(Datum::from)]);
                }
            }
        }
        close.clear();
    }
}

fn mismatch(layer: &str, own: i32, srid: i32) -> ! {
    mixed_srids(NAME, (&format!("layer \"{layer}\""), own), ("points", srid))
}
