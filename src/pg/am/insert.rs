//! Indexes a new row version.

use pgrx::pg_sys::{self, Datum};

use crate::geom::shape::Shape;
use crate::index::row::fit_to_format;
use crate::index::write::insert_row;
use crate::pg::access::relation::{Relation, tid_of};
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::boundary::guard_entry;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::spatial_type::SpatialType;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::metadata;

pub unsafe extern "C-unwind" fn insert(
    index: pg_sys::Relation,
    value: *mut Datum,
    is_null: *mut bool,
    tid: pg_sys::ItemPointer,
    _table: pg_sys::Relation,
    _uniqueness: pg_sys::IndexUniqueCheck::Type,
    _unchanged: bool,
    _info: *mut pg_sys::IndexInfo,
) -> bool {
    // SAFETY: the server calls this with an open index, and a row's value for its one column.
    unsafe {
        if !*is_null {
            guard_entry(|| insert_value(Relation::new(index), *tid, Geometry::new(*value)));
        }
    }
    false
}

fn insert_value(index: Relation, tid: pg_sys::ItemPointerData, value: Geometry) {
    let mut shape = Shape::default();
    SpatialType::of(index.indexed_type()).read(value, &mut shape);
    fit_to_format(&mut shape, metadata::format(index));
    let buffers = Buffers::new(index);
    metadata::note_srid(&buffers, shape.srid).or_raise_in(index);
    insert_row(&buffers, tid_of(tid), &shape).or_raise_in(index);
    // The server checked before this call. A search that began since may have missed the row's cells.
    index.check_for_readers();
}
