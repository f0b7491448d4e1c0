//! Profiles, trickle paths and volumes across tiles.

use std::cell::Cell;

use pgrx::pg_sys::Oid;

use super::{Footprint, Terrain};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::{Point, Rect};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::after_locking;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::work_mem;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::set::Set;
use crate::pg::fmgr::signature::Record;
use crate::pg::join::row_cache::Row;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::types::site::Site;
use crate::pg::types::tin::paths::{Stations, water_line};
use crate::pg::types::tin::require_heights;
use crate::tin::Tin;
use crate::tin::splice::part::{Part, require_polygons};
use crate::tin::terrain::{self, Tiles};
use crate::tin::volume::Earthwork;
use crate::tin::walk::paths_of;

/// Shows each tile that is opened to `watch`.
struct Watched<'a, Watch>(&'a Terrain, Watch);

impl<Watch: Fn(&Tin)> Tiles for Watched<'_, Watch> {
    type Tile = Row;

    fn meeting(&self, path: &[Point]) -> Result<Vec<Row>> {
        self.0.meeting(path)
    }

    fn with<T>(&self, tile: Row, work: impl FnOnce(&Tin) -> Result<T>) -> Result<T> {
        self.0.with(tile, |tin| {
            self.1(tin);
            work(tin)
        })
    }
}

fn with_terrain<T>(
    (name, call): (&'static str, Call),
    tiles: Oid,
    srid: i32,
    work: impl FnOnce(&Terrain) -> Result<T>,
) -> T {
    let footprint = Footprint::of(call);
    after_locking(
        || footprint.open(tiles),
        |layer| layer.tables.clone(),
        |layer| work(&Terrain::new(name, footprint, layer, srid)).or_raise(),
    )
}

sql_function! {
    fn gb_terrain_profile(rows: Set<(i32, f64, Option<f64>, Writer)>, call: Call, site: Site, tiles: Oid, line: Geometry) {
        const NAME: &str = "gb_terrain_profile";
        let (srid, paths) = site.read(NAME, |raw_reader| {
            let raw = raw_reader.read(line);
            (raw.srid, paths_of(raw).or_raise())
        });
        with_terrain((NAME, call), tiles, srid, |tiles| {
            let (has_heights, mut stations) = (Cell::new(true), Stations::new(rows, srid));
            let tiles = Watched(tiles, |tin: &Tin| has_heights.set(has_heights.get() && tin.counts().has_z));
            for (_, path) in paths {
                let length = terrain::profile::<TempFile>(&tiles, &path, work_mem(), |station| stations.add(station, has_heights.get()))?;
                stations.before += length;
            }
            Ok(())
        });
    }
}

sql_function! {
    fn gb_terrain_trickle_path(call: Call, site: Site, tiles: Oid, start: Geometry) -> Option<Writer> {
        const NAME: &str = "gb_terrain_trickle_path";
        let (srid, start) = site.read(NAME, |raw_reader| raw_reader.any_point(start))?;
        let start = start.to_exact_range()?;
        with_terrain((NAME, call), tiles, srid, |tiles| {
            water_line(srid, &terrain::trickle_path(&Watched(tiles, |tin: &Tin| require_heights(NAME, tin)), start)?)
        })
    }
}

sql_function! {
    fn gb_terrain_cut_fill(call: Call, site: Site, existing: Oid, proposed: Oid, boundary: Option<Geometry>) -> Record<[f64; 3]> {
        const NAME: &str = "gb_terrain_cut_fill";
        let (footprint, raw) = (Footprint::of(call), boundary.map(|own| site.read(NAME, |raw_reader| raw_reader.read(own).clone())));
        raw.iter().try_for_each(require_polygons).or_raise();
        let open = || [existing, proposed].map(|tiles| footprint.open(tiles));
        after_locking(open, |layers| layers.iter().flat_map(|layer| layer.tables.clone()).collect(), |[mut old, mut new]| {
            if let Some([own, theirs]) = old.clashes_with(&mut new) {
                mixed_srids(NAME, (&format!("layer \"{}\"", old.name), own), (&format!("layer \"{}\"", new.name), theirs));
            }
            let all = if boundary.is_none() { old.rows() } else { Vec::new() };
            let [old, new] = [old, new].map(|layer| Terrain::new(NAME, footprint, layer, 0));
            let mut work = Earthwork::default();
            for row in boundary.map_or(all, |boundary| old.near(boundary)) {
                let add = |existing: &Tin| {
                    require_heights(NAME, existing);
                    site.read(NAME, |raw_reader| raw_reader.require_planar(existing.srid()));
                    let part = raw.as_ref().map(|raw| Part::of(existing, raw, Rect::PLANE)).transpose()?;
                    let bounds = part.as_ref().map_or(existing.bounds(), Part::bounds);
                    let near = bounds.meets(&bounds).then(|| new.near_written(&Writer::new(existing.srid()).rect(bounds)));
                    for row in near.into_iter().flatten() {
                        work += new.with(row, |proposed| {
                            require_heights(NAME, proposed);
                            part.as_ref().map_or_else(|| existing.earthwork(proposed), |part| part.earthwork(proposed))
                        })?;
                    }
                    Ok(())
                };
                old.with(row, add).or_raise();
            }
            Record(work.totals())
        })
    }
}
