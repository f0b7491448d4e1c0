//! Indexes a new row version.

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum};

use crate::geom::shape::Shape;
use crate::index::write::insert_row;
use crate::pg::buffers::Buffers;
use crate::pg::geometry::Geometry;
use crate::pg::known;
use crate::pg::raise::OrRaise;
use crate::pg::relation::{Relation, row_of};

#[pg_guard]
#[expect(clippy::too_many_arguments, reason = "the server's signature")]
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
    if !*is_null {
        let (index, mut shape) = (Relation::new(index), Shape::default());
        Geometry(*value).read(index.indexed_type(), &mut shape);
        let buffers = Buffers::new(index);
        known::note_srid(&buffers, shape.srid).or_raise_in(index);
        insert_row(&buffers, row_of(*tid), &shape).or_raise_in(index);
    }
    false
}
