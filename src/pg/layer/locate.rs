//! gb_locate_points in its three forms.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{Datum, Oid};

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
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::arrays::Array;
use crate::pg::fmgr::set::Set;
use crate::pg::join::batcher::{Batcher, Pace};
use crate::pg::join::budget::Budget;
use crate::pg::join::filter::NoFilter;
use crate::pg::join::probes::Probes;
use crate::pg::join::search::{Search, Wanted};
use crate::pg::join::targets::Targets;
use crate::pg::opclass::evaluate::Evaluator;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::maker::GeometryMaker;
use crate::pg::postgis::query::each_geometry;

const NAME: &str = "gb_locate_points";

/// A point's id, and that of a row that it lies in.
type Pairs<'a> = Set<'a, (Id, Id)>;

sql_function! {
    fn gb_locate_points_of_query(pairs: Pairs, layer: Oid, query: &[u8], id_column: Option<&CStr>) {
        let text = CString::new(query).expect("a text has no zero");
        let prepare = || read_only(|| Query::prepare(&text));
        locate_prepared(pairs, (layer, id_column), prepare, Query::tables, |locator, query| {
            read_only(|| each_geometry(&query, locator.layer.postgis, |id, point| locator.add(id, point)));
        });
    }
}

sql_function! {
    fn gb_locate_points_of_array(pairs: Pairs, layer: Oid, points: Array<Geometry>, id_column: Option<&CStr>) {
        locate(pairs, (layer, id_column), |locator| {
            let mut position = 0;
            let add = |point: Option<Geometry>| {
                position += 1;
                point.inspect(|&point| locator.add(Some(position), point));
                Ok(())
            };
            points.each(add).or_raise();
        });
    }
}

sql_function! {
    fn gb_locate_points_of_geometry(pairs: Pairs, layer: Oid, points: Geometry, id_column: Option<&CStr>) {
        locate(pairs, (layer, id_column), |locator| {
            let mut members = Members::default();
            points.read(locator.layer.postgis.geometry, &mut members);
            if members.class != GeometryClass::Points {
                return locator.add(Some(1), points);
            }
            let mut maker = locator.layer.postgis.maker();
            for (position, point) in (1..).zip(members.points) {
                cancel::check();
                match point {
                    Some(point) if point.in_exact_range() => locator.add_point(Some(position), members.srid, point),
                    Some(point) => {
                        locator.add(Some(position), maker.make(&ewkb::Writer::new(members.srid).point(point)));
                    }
                    None => {}
                }
            }
        });
    }
}

fn locate(pairs: Pairs, layer: (Oid, Option<&CStr>), feed: impl FnOnce(&mut Locator)) {
    locate_prepared(pairs, layer, || (), |()| Vec::new(), |locator, ()| feed(locator));
}

/// `prepare` locks the `tables` that the points come from.
fn locate_prepared<T>(
    pairs: Pairs,
    (layer, id_column): (Oid, Option<&CStr>),
    prepare: impl Fn() -> T,
    tables: impl Fn(&T) -> Vec<Oid>,
    feed: impl FnOnce(&mut Locator, T),
) {
    let open = || (Layer::open(layer, id_column, "id_column"), prepare());
    let tables = |(layer, points): &(Layer, T)| [layer.tables.clone(), tables(points)].concat();
    after_locking(open, tables, |(layer, points)| {
        let mut locator = Locator::new(layer, pairs);
        feed(&mut locator, points);
        locator.finish();
    });
}

struct Locator<'a> {
    layer: Layer,
    pairs: Pairs<'a>,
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
}

impl<'a> Locator<'a> {
    fn new(layer: Layer, pairs: Pairs<'a>) -> Locator<'a> {
        let budget = Budget::new(false);
        let (mut probes, mut batcher) = (Probes::with_ids(Intersects), Batcher::new(Pace::Materialized, budget.probes));
        batcher.begin(&mut probes);
        Locator {
            search: Search::new(layer.postgis.geometry, Wanted::default(), budget.search),
            evaluator: Evaluator::new(layer.postgis),
            maker: layer.postgis.maker(),
            layer,
            pairs,
            probes,
            batcher,
            srid: None,
            checked_srids: Vec::new(),
            other: Shape::default(),
        }
    }

    #[inline]
    fn add(&mut self, id: Id, value: Geometry) {
        match value.as_point() {
            Some((srid, point)) => self.add_point(id, srid, point),
            None => self.add_other(id, value),
        }
    }

    #[inline]
    fn add_point(&mut self, id: Id, srid: i32, point: Point) {
        if self.srid != Some(srid) {
            self.finish();
            self.check_srid(srid);
            self.srid = Some(srid);
        }
        self.make_room();
        self.batcher.add_point(&mut self.probes, point, |_| id.map(Datum::from));
    }

    fn add_other(&mut self, id: Id, value: Geometry) {
        value.read(self.layer.postgis.geometry, &mut self.other);
        if let Some(point) = self.other.as_point() {
            self.add_point(id, self.other.srid, point);
        } else if !self.other.is_empty() {
            self.check_srid(self.other.srid);
            self.make_room();
            self.probes.push_geometry(value, self.other.vertices.first().copied(), |_| id.map(Datum::from));
        }
    }

    #[inline(always)]
    fn make_room(&mut self) {
        while !self.batcher.wants_probe(&mut self.probes) {
            self.search_batch();
        }
    }

    /// Locates all the probes that wait.
    fn finish(&mut self) {
        self.batcher.is_exhausted = true;
        while !self.batcher.wants_probe(&mut self.probes) && self.probes.count() > 0 {
            self.search_batch();
        }
        self.batcher.is_exhausted = false;
    }

    fn check_srid(&mut self, srid: i32) {
        if !self.checked_srids.contains(&srid) {
            if let Some(own) = self.layer.lacks_srid(srid) {
                mismatch(&self.layer.name, own, srid);
            }
            self.checked_srids.push(srid);
        }
    }

    #[inline(never)]
    fn search_batch(&mut self) {
        self.probes.srid = self.srid;
        self.probes.sort(false);
        self.search.rewind(Targets::default());
        while self.search.advance(&mut self.probes, &self.layer.members, &mut NoFilter) {
            cancel::check();
            self.add_results();
        }
        self.batcher.begin(&mut self.probes);
    }

    /// Those of the search's group.
    #[inline]
    fn add_results(&mut self) {
        let group = &self.search.group;
        let rows = &mut self.layer.members[group.row.table].rows;
        let Some(feature) = rows.id(group.row.id) else { return };
        if let Some((own, srid)) = group.other_srid.zip(self.srid) {
            mismatch(&self.layer.name, own, srid);
        }
        let mut add =
            |probe| self.probes.load(probe, |_, id| self.pairs.add((id.map(|id| id.value() as i64), feature)));
        if !group.recheck {
            for probes in group.probes.chunks(1024) {
                cancel::check();
                probes.iter().copied().for_each(&mut add);
            }
        } else if let Some(row) = rows.geometry(group.row.id) {
            for &probe in &group.probes {
                cancel::check();
                let value = self.probes.geometry(probe, &mut self.maker);
                if value.is_some_and(|value| self.evaluator.holds(NAME, Intersects, row, value)) {
                    add(probe);
                }
            }
        }
    }
}

fn mismatch(layer: &str, own: i32, srid: i32) -> ! {
    mixed_srids(NAME, (&format!("layer \"{layer}\""), own), ("points", srid))
}
