//! gb_delaunay_tiles.

use std::ffi::CString;

use crate::geom::kernel::point::Vertex;
use crate::geom::shape::Role;
use crate::pg::access::query::{Query, read_only};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::after_locking;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::maintenance_work_mem;
use crate::pg::ffi::raise::{mixed_srids, refuse};
use crate::pg::fmgr::set::Set;
use crate::pg::postgis::query::each_lone_geometry;
use crate::pg::postgis::raw_reader::RawReader;
use crate::pg::types::site::Site;
use crate::pg::types::tin::build::{Frame, mixed_heights, report};
use crate::tin::encode::encode;
use crate::tin::stream::{Progress, Remarks, Stream};

const NAME: &str = "gb_delaunay_tiles";
const TILE_SIZES: std::ops::RangeInclusive<i32> = 1..=20_000_000;
/// A build of fewer points is over in a moment, so its progress is only for debugging.
const MANY: u64 = 1_000_000;

fn read(query: &Query, raw_reader: &mut RawReader, stream: &mut Stream<TempFile>) -> Option<Frame> {
    let (mut shared, mut next_report) = (None::<Frame>, 10 * MANY);
    let mut require_frame = |own: Frame, vertex: Vertex| match *shared.get_or_insert(own) {
        Frame { srid, .. } if srid != own.srid => mixed_srids(NAME, ("earlier rows", srid), ("a later row", own.srid)),
        Frame { has_heights, .. } if has_heights != own.has_heights => mixed_heights(NAME, vertex),
        _ => {}
    };
    each_lone_geometry(query, raw_reader.postgis, |geometry| {
        if let Some((srid, vertex)) = geometry.as_vertex() {
            require_frame(Frame { srid, has_heights: true }, vertex);
            stream.add_point(vertex).or_raise();
        } else {
            let raw = raw_reader.read(geometry);
            for (role, path) in raw.paths() {
                require_frame(Frame { srid: raw.srid, has_heights: raw.has_heights }, path[0]);
                if role == Role::Dot { stream.add_point(path[0]) } else { stream.add_breakline(path) }.or_raise();
            }
        }
        if stream.vertex_count() >= next_report {
            pgrx::notice!("{NAME} has read {} points", stream.vertex_count());
            next_report = stream.vertex_count() + 10 * MANY;
        }
    });
    shared
}

sql_function! {
    fn gb_delaunay_tiles(rows: Set<(i64, &[u8])>, site: Site, points: &[u8], tile_size: Option<i32>) {
        let tile_size = tile_size.unwrap_or(500_000);
        if !TILE_SIZES.contains(&tile_size) {
            refuse(format!("tile_size must not be {tile_size}"), "Give a number of triangles from 1 to 20000000.");
        }
        let (text, mut stream) = (CString::new(points).expect("a text has no zero"), Stream::new(maintenance_work_mem()));
        let frame = after_locking(|| read_only(|| Query::prepare(&text)), Query::tables, |query| {
            site.read(NAME, |raw_reader| read_only(|| read(&query, raw_reader, &mut stream)))
        });
        let Some(Frame { srid, has_heights }) = frame else { return };
        let (mut id, mut tenths) = (0, 0);
        let made = stream.triangulate(tile_size as usize, |mesh, Progress { points_done, points, .. }| {
            id += 1;
            rows.add((id, &encode(&mesh, srid, has_heights)?));
            if std::mem::replace(&mut tenths, 10 * points_done / points) < tenths {
                let message = format!("{NAME} has triangulated {points_done} of {points} points, up to tile {id}");
                if points >= MANY { pgrx::notice!("{message}") } else { pgrx::debug1!("{message}") }
            }
            Ok(())
        });
        let Remarks { dropped, first_dropped, clashes } = made.or_raise();
        report(NAME, dropped, first_dropped, clashes);
    }
}
