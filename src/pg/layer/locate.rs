//! gb_locate_points in its three forms.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::Oid;

use super::Layer;
use super::locator::{Locator, Matches};
use super::rows::Id;
use crate::cancel;
use crate::formats::postgis::ewkb;
use crate::formats::postgis::paths::Members;
use crate::geom::relate::predicate::Predicate::Intersects;
use crate::geom::shape::GeometryClass;
use crate::pg::access::query::{Query, read_only};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::after_locking;
use crate::pg::fmgr::arrays::Array;
use crate::pg::fmgr::set::Set;
use crate::pg::join::probes::Probes;
use crate::pg::join::search::Group;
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

fn locate(pairs: Pairs, layer: (Oid, Option<&CStr>), feed: impl FnOnce(&mut Locator<Checked>)) {
    locate_prepared(pairs, layer, || (), |()| Vec::new(), |locator, ()| feed(locator));
}

/// `prepare` locks the `tables` that the points come from.
fn locate_prepared<T>(
    pairs: Pairs,
    (layer, id_column): (Oid, Option<&CStr>),
    prepare: impl Fn() -> T,
    tables: impl Fn(&T) -> Vec<Oid>,
    feed: impl FnOnce(&mut Locator<Checked>, T),
) {
    let open = || (Layer::open(layer, id_column, "id_column"), prepare());
    let tables = |(layer, points): &(Layer, T)| [layer.tables.clone(), tables(points)].concat();
    after_locking(open, tables, |(layer, points)| {
        let checked = Checked { pairs, evaluator: Evaluator::new(layer.postgis), maker: layer.postgis.maker() };
        let mut locator = Locator::new(NAME, layer, checked);
        feed(&mut locator, points);
        locator.finish();
    });
}

/// Gives the pairs that the index is sure of, and those of the others that PostGIS accepts.
struct Checked<'a> {
    pairs: Pairs<'a>,
    evaluator: Evaluator,
    maker: GeometryMaker,
}

impl Matches for Checked<'_> {
    #[inline]
    fn add(&mut self, layer: &mut Layer, probes: &mut Probes, group: &Group, feature: Id) {
        let mut add = |probe| probes.load(probe, |_, id| self.pairs.add((id.map(|id| id.value() as i64), feature)));
        if !group.recheck {
            for probes in group.probes.chunks(1024) {
                cancel::check();
                probes.iter().copied().for_each(&mut add);
            }
        } else if let Some(row) = layer.members[group.row.table].rows.geometry(group.row.id) {
            for &probe in &group.probes {
                cancel::check();
                let value = probes.geometry(probe, &mut self.maker);
                if value.is_some_and(|value| self.evaluator.holds(NAME, Intersects, row, value)) {
                    add(probe);
                }
            }
        }
    }
}
