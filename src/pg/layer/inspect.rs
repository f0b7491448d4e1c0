//! gb_index_stats, gb_index_cells and gb_index_check.

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Oid};

use super::choose::table_and_index;
use super::rows::Rows;
use super::{Store, access};
use crate::formats::postgis::ewkb;
use crate::geom::kernel::point::Rect;
use crate::geom::shape::GeometryClass;
use crate::geom::sphere::cube;
use crate::index::aliases;
use crate::index::btree::meta::FORMAT;
use crate::index::check::{check_rows, check_structure};
use crate::index::stats::{self, Stats};
use crate::pg::access::relation::{Opened, Relation};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::after_locking;
use crate::pg::ffi::memory::maintenance_work_mem;
use crate::pg::ffi::raise::raise;
use crate::pg::fmgr::set::Set;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::spatial_type::SpatialType;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::metadata;
use crate::pg::storage::spool::spool_visible;

/// Calls `inspect` with the table and the index, or with those of each partition. These functions
/// show every row's cells, so they refuse a caller from whom any row may be hidden.
fn each_index(index: Oid, mut inspect: impl FnMut(Relation, Relation)) {
    let (table, index) = table_and_index(index);
    let Some(index) = index else {
        let message = format!("\"{}\" is not a geoblock index", table.name());
        raise(ERRCODE_WRONG_OBJECT_TYPE, message, "Name the index, not its table.");
    };
    access::require_some_column(*table);
    access::require_indexed_columns(*table, *table, *index);
    if table.is_under_row_security() {
        raise(
            ERRCODE_INSUFFICIENT_PRIVILEGE,
            format!("permission denied for index {}: row security hides rows of its table", index.name()),
            "Run it as the table's owner, or as a role with BYPASSRLS.",
        );
    }
    if table.kind() == pg_sys::RELKIND_PARTITIONED_TABLE {
        table.inheritors();
    }
    let open = || {
        let indexes = index.inheritors().into_iter().map(Opened::open);
        let parts = indexes.filter(|part| part.kind() == pg_sys::RELKIND_INDEX);
        parts.map(|part| (Opened::open(part.index_form().table), part)).collect::<Vec<_>>()
    };
    after_locking(
        open,
        |parts| parts.iter().map(|(table, _)| table.oid()).collect(),
        |parts| {
            for (table, index) in parts {
                access::require_readable(*table);
                inspect(*table, *index);
            }
        },
    );
}

sql_function! {
    fn gb_index_stats(index: Oid) -> serde_json::Value {
        let mut total = Stats { format: FORMAT, ..Stats::default() };
        each_index(index, |_, index| {
            total.format = total.format.min(metadata::format(index));
            stats::count(&Buffers::new(index), &mut total).or_raise_in(index);
        });
        serde_json::json!(total)
    }
}

sql_function! {
    fn gb_index_cells(cells: Set<(i32, i32, Geometry)>, index: Oid) {
        each_index(index, |table, index| {
            let (store, mut rows) = (Store::open(table, index), Rows::new(table, index, None, None));
            let mut maker = PostGis::of_type(index.indexed_type()).maker();
            let is_geography = SpatialType::of(index.indexed_type()).is_geography;
            let emit = |info: stats::CellInfo| {
                let rects: Vec<Rect> =
                    info.cell.squares().iter().map(|square| square.rect().intersection(Rect::PLANE)).collect();
                let writer = ewkb::Writer::new(info.srid);
                let outline = match rects[..] {
                    _ if is_geography => {
                        let rings: Vec<_> = rects.iter().flat_map(cube::outlines).collect();
                        if rings.is_empty() {
                            return;
                        }
                        let polygons = writer.collection(GeometryClass::Polygons, rings.len());
                        maker.make(&rings.iter().fold(polygons, |all, ring| all.polygon([&ring[..]].into_iter())))
                    }
                    [rect] => maker.make(&writer.rect(rect)),
                    _ => {
                        let collection = writer.collection(GeometryClass::Other, rects.len());
                        maker.make_union(&rects.iter().copied().fold(collection, ewkb::Writer::rect))
                    }
                };
                cells.add((info.cell.square().level(), info.edges as i32, outline));
            };
            // A point's cell is the point, so a row that the caller cannot see must show none.
            stats::cells(&store, |row| rows.id(row).is_some(), emit).or_raise_in(index);
        });
    }
}

sql_function! {
    fn gb_index_check(index: Oid) {
        each_index(index, |table, index| {
            let buffers = Buffers::new(index);
            check_structure(&buffers).or_raise_in(index);
            if !index.serves_our_snapshot() {
                pgrx::notice!(
                    "index \"{}\" is newer than this transaction's snapshot, so only its structure was checked",
                    index.name()
                );
                return;
            }
            let aliases = aliases::by_version(&buffers).or_raise_in(index);
            let expected = spool_visible(table, index, aliases, maintenance_work_mem());
            let mut rows = Rows::new(table, index, None, None);
            check_rows(&buffers, expected.sorter, |row| rows.id(row).is_some()).or_raise_in(index);
        });
    }
}
