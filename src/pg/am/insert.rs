//! Indexes a new row version.

use pgrx::pg_sys::{self, Datum};

use crate::geom::kernel::point::Point;
use crate::geom::shape::Shape;
use crate::ids::Tid;
use crate::index::aliases;
use crate::index::row::fit_to_format;
use crate::index::write::insert_row;
use crate::pg::access::fetch::IndexFetch;
use crate::pg::access::relation::{Relation, tid_of};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::ffi::boundary::guard_entry;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::spatial_type::SpatialType;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::metadata;

/// Where many rows have one box, trying them is to take a small part of the time that new cells would.
const VERTICES_PER_CANDIDATE: usize = 16;

pub unsafe extern "C-unwind" fn insert(
    index: pg_sys::Relation,
    value: *mut Datum,
    is_null: *mut bool,
    tid: pg_sys::ItemPointer,
    table: pg_sys::Relation,
    _uniqueness: pg_sys::IndexUniqueCheck::Type,
    is_unchanged: bool,
    _info: *mut pg_sys::IndexInfo,
) -> bool {
    // SAFETY: the server calls this with an open index and its table, and a row's value for its one column.
    unsafe {
        if !*is_null {
            guard_entry(|| {
                let (index, row, value) = (Relation::new(index), tid_of(*tid), Geometry::new(*value));
                match is_unchanged.then(|| alias_of_earlier_version(Relation::new(table), index, row, value)).flatten()
                {
                    Some(alias) => aliases::share(&Buffers::new(index), alias, row).or_raise_in(index),
                    None => insert_value(index, row, value),
                }
                // The server checked before this call. A search that began since may have missed the row's entries.
                index.check_for_readers();
            });
        }
    }
    false
}

fn insert_value(index: Relation, row: Tid, value: Geometry) {
    let (mut shape, format) = (Shape::default(), metadata::format(index));
    SpatialType::of(index.indexed_type()).read(value, &mut shape);
    fit_to_format(&mut shape, format);
    let buffers = Buffers::new(index);
    metadata::note_srid(&buffers, shape.srid).or_raise_in(index);
    let name = aliases::name_new_row(&buffers, row, &shape, format).or_raise_in(index);
    insert_row(&buffers, name, &shape).or_raise_in(index);
}

/// That the value is unchanged is only the server's hint, since a trigger may change it. So this looks for a version that has
/// the same bytes and leads to the new one. The statement's snapshot must see it, which keeps vacuum from it.
fn alias_of_earlier_version(table: Relation, index: Relation, row: Tid, value: Geometry) -> Option<Tid> {
    let vertices = value.size() / size_of::<Point>();
    let is_large = vertices > aliases::MOST_VERTICES_WITHOUT;
    let snapshot = Snapshot::try_active().filter(|own| is_large && own.is_mvcc() && metadata::format(index) > 1)?;
    let (column, bytes) = (Some(index.index_form().key[0]).filter(|&own| own > 0)?, value.identity()?);
    let (mut shape, buffers) = (Shape::default(), Buffers::new(index));
    SpatialType::of(index.indexed_type()).read_box(value, &mut shape).then_some(())?;
    let candidates = aliases::with_same_box(&buffers, &shape, vertices / VERTICES_PER_CANDIDATE).or_raise_in(index);
    IndexFetch::with(table, snapshot, |fetch| {
        candidates.into_iter().find(|&alias| {
            let versions = aliases::versions(&buffers, alias).or_raise_in(index);
            versions.into_iter().rev().find_map(|version| fetch.row(version)).is_some_and(|earlier| {
                // SAFETY: it is a value of the indexed column.
                let stored = earlier.column(column).and_then(|own| unsafe { Geometry::new(own) }.identity());
                stored == Some(bytes) && fetch.latest_version(earlier) == row
            })
        })
    })
}
