//! Layers: a table with its partitions or children, each read through a geoblock index.
//!
//! Reading leaves directly skips the executor, so its duties are done here: privileges, row
//! security, the snapshot, HOT chains, predicate locks, and which indexes may be used.

pub mod access;
pub mod choose;
pub mod inspect;
pub mod locate;
pub mod overlay;
pub mod rows;

use std::ffi::{CStr, CString};
use std::rc::Rc;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Oid};

use self::access::Policy;
use self::rows::Rows;
use super::access::relation::{Opened, READ_LOCK, Relation};
use super::access::report::OrRaise;
use super::ffi::raise::raise;
use super::ffi::unbound::{inheritors_of, predicate_lock};
use super::fmgr::slot::Integer;
use super::join::search::Indexed;
use super::postgis::PostGis;
pub use super::storage::store::Store;
use crate::index::btree::cursor::Everything;
use crate::index::btree::meta::{NO_SRID, Srids};
use crate::index::entry::Kind;
use crate::index::reader::Reader;

pub struct Layer {
    pub name: String,
    pub postgis: PostGis,
    pub members: Vec<Member>,
    /// Those and the tables that its policies read, for [`after_locking`](super::access::snapshot::after_locking).
    pub tables: Vec<Oid>,
}

/// One table that holds rows.
pub struct Member {
    pub rows: Rows,
    pub store: Store,
    pub index: Opened,
    table: Opened,
}

impl Indexed for Member {
    #[inline]
    unsafe fn with_store<T>(&self, search: impl FnOnce(&Store, Relation) -> T) -> T {
        search(&self.store, *self.index)
    }
}

impl Layer {
    /// `argument` is the name of the parameter that gives `id_column`.
    pub unsafe fn open(layer: Oid, id_column: Option<&CStr>, argument: &str) -> Layer {
        let (table, named_index) = choose::table_and_index(layer);
        access::require_some_column(*table);
        let id_column = id_column.map_or_else(|| primary_key(*table, argument), CString::from);
        access::require_column(*table, id_of(*table, &id_column, argument).0);
        let alone = named_index.is_some() && table.kind() != pg_sys::RELKIND_PARTITIONED_TABLE;
        let hierarchy = if alone { vec![table.oid()] } else { inheritors_of(table.oid(), READ_LOCK) };
        let policy = Policy::of(*table, alone).map(Rc::new);
        let tables = [hierarchy.clone(), policy.as_ref().map_or(Vec::new(), |policy| policy.tables())].concat();

        // Where a parent has an index, its children are read through theirs of the same definition.
        let model = named_index.or_else(|| choose::sole_index(*table, None));
        let mut geometry = model.as_ref().map(|index| index.indexed_type());
        let mut members = Vec::new();
        for member in hierarchy.into_iter().map(|oid| Opened::open(oid)) {
            let is_others_temp =
                member.class().relpersistence as u8 == pg_sys::RELPERSISTENCE_TEMP && !(*member.raw()).rd_islocaltemp;
            if member.kind() == pg_sys::RELKIND_PARTITIONED_TABLE || (is_others_temp && member.oid() != table.oid()) {
                continue;
            }
            access::require_readable(*member);
            let index = match &model {
                Some(model) if member.oid() == table.oid() => Opened::open(model.oid()),
                _ => {
                    choose::sole_index(*member, model.as_deref().copied()).unwrap_or_else(|| choose::no_index(*member))
                }
            };
            access::require_indexed_columns(*table, *member, *index);
            geometry = Some(index.indexed_type());
            predicate_lock(index.raw(), pg_sys::GetActiveSnapshot());
            index.count_scan();
            let store = Store::open(*member, *index);
            let rows = Rows::new(*member, *index, Some(id_of(*member, &id_column, argument)), policy.clone());
            members.push(Member { rows, store, index, table: member });
        }
        let postgis = PostGis::of_type(geometry.unwrap_or_else(|| choose::no_index(*table)));
        Layer { name: table.name(), postgis, members, tables }
    }

    /// If the caller sees rows here but none with this SRID, the SRID of one of them. Such a layer
    /// would give no pairs, and so no error, which would hide the mistake.
    pub unsafe fn lacks_srid(&mut self, srid: i32) -> Option<i32> {
        if self.members.iter().all(|member| member.srids(srid).are_all(srid)) {
            return None;
        }
        let mut find = |same: bool| self.members.iter_mut().find_map(|member| member.visible_srid(srid, same));
        find(true).map_or_else(|| find(false), |_| None)
    }

    /// An SRID of this layer that the other lacks, and one of the other's.
    pub unsafe fn clashes_with(&mut self, other: &mut Layer) -> Option<[i32; 2]> {
        let all = self.members.iter().chain(&other.members).map(|member| member.srids(NO_SRID));
        if all.fold(Srids::None, Srids::union) != Srids::Several {
            return None;
        }
        let own = self.members.iter_mut().find_map(|member| member.visible_srid(NO_SRID, false))?;
        other.lacks_srid(own).map(|theirs| [own, theirs])
    }
}

impl Member {
    /// Its rows and its index's pages, as last counted, and each at least 1.
    pub fn size(&self) -> (f32, f32) {
        (self.table.class().reltuples.max(1.0), self.index.class().relpages.max(1) as f32)
    }

    pub fn srids(&self, srid: i32) -> Srids {
        self.store.srids(srid).or_raise_in(*self.index)
    }

    /// The SRID of a visible row that is not empty, among those that are or are not of `srid`.
    unsafe fn visible_srid(&mut self, srid: i32, same: bool) -> Option<i32> {
        let srids = self.srids(srid);
        if srids != Srids::Several && srids.are_all(srid) != same {
            return None;
        }
        let mut reader = Reader::default();
        reader.rewind();
        while let Some(entry) = reader.next(&self.store, &mut Everything).or_raise_in(*self.index) {
            let own = entry.srid().or_raise_in(*self.index);
            if (own == srid) == same && entry.head.kind != Kind::Empty && self.rows.id(entry.head.row).is_some() {
                return Some(own);
            }
        }
        None
    }
}

unsafe fn primary_key(table: Relation, argument: &str) -> CString {
    let column = table.index_oids().into_iter().find_map(|oid| {
        let index = Opened::try_open(oid)?;
        let form = index.index_form().filter(|form| form.indisprimary && form.indnkeyatts == 1)?;
        let column = *form.indkey.values.as_ptr();
        Integer::of_type(pg_sys::get_atttype(table.oid(), column)).map(|_| column)
    });
    let Some(column) = column else {
        let or_key =
            if table.kind() == pg_sys::RELKIND_MATVIEW { "" } else { ", or add a primary key of one integer column" };
        raise(
            ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            format!("table \"{}\" has no integer primary key", table.name()),
            format!("Name an integer column with {argument} => '...'{or_key}."),
        )
    };
    CStr::from_ptr(pg_sys::get_attname(table.oid(), column, false)).into()
}

unsafe fn id_of(table: Relation, name: &CStr, argument: &str) -> (i16, Integer) {
    let column = pg_sys::get_attnum(table.oid(), name.as_ptr());
    let described = format!("column \"{}\" of table \"{}\"", name.to_string_lossy(), table.name());
    let hint = format!("{argument} must name a column of type smallint, integer or bigint.");
    if column <= 0 {
        raise(ERRCODE_UNDEFINED_COLUMN, format!("{described} does not exist"), hint);
    }
    match Integer::of_type(pg_sys::get_atttype(table.oid(), column)) {
        Some(integer) => (column, integer),
        None => raise(ERRCODE_DATATYPE_MISMATCH, format!("{described} is not an integer"), hint),
    }
}
