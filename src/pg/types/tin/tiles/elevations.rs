//! gb_terrain_elevations. The index gives each point its tile, and the points are then sorted by tile and along the curve.

use std::ffi::CString;

use pgrx::pg_sys::Oid;

use super::{Footprint, TileReader};
use crate::block::bytes::Bytes;
use crate::block::sort::Sorter;
use crate::cancel;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::Point;
use crate::ids::Tid;
use crate::pg::access::query::{Query, read_only};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::after_locking;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::work_mem;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::set::Set;
use crate::pg::join::probes::Probes;
use crate::pg::join::row_cache::Row;
use crate::pg::join::search::Group;
use crate::pg::layer::Layer;
use crate::pg::layer::locator::{Locator, Matches};
use crate::pg::layer::rows::Id;
use crate::pg::postgis::query::each_geometry;
use crate::pg::types::site::Site;
use crate::pg::types::tin::require_heights;

const NAME: &str = "gb_terrain_elevations";

struct Placed {
    reader: TileReader,
    /// Each has x, y and its id if it has one, under its row's table and id, and its place on the curve.
    points: Sorter<TempFile>,
}

impl Matches for Placed {
    fn add(&mut self, layer: &mut Layer, probes: &mut Probes, group: &Group, _: Id) {
        for &probe in &group.probes {
            cancel::check();
            // A point on the border of two tiles is in both.
            if probes.matched[probe as usize] {
                continue;
            }
            let (p, mut id) = (probes.points.point(probe), None);
            if group.recheck {
                let tile = self.reader.fetch(layer, group.row);
                if self.reader.with(&tile, |tin| tin.locate(p)).is_none() {
                    continue;
                }
            }
            probes.mark(probe, false);
            probes.load(probe, |_, own| id = own.map(|own| own.value() as u64));
            let (words, ZKey(key)) =
                ([p.x.to_bits(), p.y.to_bits(), id.unwrap_or(0)].map(u64::to_le_bytes), ZKey::of(p));
            let key = [(group.row.table as u64) << 48 | group.row.id.0, (key >> 64) as u64, key as u64];
            self.points.push(key, words[..2 + usize::from(id.is_some())].as_flattened()).or_raise();
        }
    }
}

sql_function! {
    fn gb_terrain_elevations(rows: Set<(Id, f64)>, call: Call, site: Site, tiles: Oid, points: &[u8]) {
        let (footprint, text) = (Footprint::of(call), CString::new(points).expect("a text has no zero"));
        let open = || (footprint.open(tiles), read_only(|| Query::prepare(&text)));
        after_locking(open, |(layer, query)| [layer.tables.clone(), query.tables()].concat(), |(layer, query)| {
            let placed = Placed { reader: TileReader::new(footprint), points: Sorter::new(work_mem()) };
            let (postgis, mut locator) = (layer.postgis, Locator::new(NAME, layer, placed));
            site.read(NAME, |raw_reader| {
                read_only(|| {
                    each_geometry(&query, postgis, |id, point| {
                        if let Some((srid, p)) = point.as_point().or_else(|| raw_reader.any_point(point)) {
                            p.to_exact_range().inspect(|&p| locator.add_point(id, srid, p));
                        }
                    })
                })
            });
            locator.finish();

            let Locator { mut layer, matches: Placed { mut reader, points }, .. } = locator;
            let mut sorted = points.sorted();
            while let Some(([place, ..], _)) = sorted.peek() {
                let tile = reader.fetch(&mut layer, Row { table: (place >> 48) as usize, id: Tid(place << 16 >> 16) });
                reader.with(&tile, |tin| {
                    require_heights(NAME, tin);
                    while let Some((_, payload)) = sorted.peek().filter(|(key, _)| key[0] == place) {
                        cancel::check();
                        let mut rest = Bytes(payload);
                        let [x, y] = [rest.f64(), rest.f64()].map(|own| own.expect("it was written"));
                        let (p, id) = (Point::new(x, y), rest.array().map(i64::from_le_bytes));
                        tin.locate(p)?.inspect(|triangle| rows.add((id, triangle.facet().height(p))));
                        sorted.advance();
                    }
                    Ok(())
                });
            }
        });
    }
}
