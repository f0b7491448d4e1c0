//! Layers: a table with its partitions or children, each read through a geoblock index.
//!
//! Reading leaves directly skips the executor, so its duties are done here: privileges, row
//! security, the snapshot, HOT chains, predicate locks, and which indexes may be used.

pub mod access;
pub mod choose;
pub mod inspect;
pub mod locate;
pub mod locator;
pub mod overlay;
#[allow(unsafe_code)]
pub mod rows;

use std::collections::BTreeSet;
use std::ffi::{CStr, CString};
use std::rc::Rc;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Oid};

use self::rows::Rows;
use super::access::catalog;
use super::access::policy::Policy;
use super::access::relation::{Opened, Relation};
use super::access::report::OrRaise;
use super::access::snapshot::Snapshot;
use super::ffi::raise::raise;
use super::fmgr::slot::Integer;
use super::join::row_cache::Row;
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
    fn store(&self) -> &Store {
        &self.store
    }
}

impl Layer {
    /// `argument` is the name of the parameter that gives `id_column`.
    pub fn open(layer: Oid, id_column: Option<&CStr>, argument: &str) -> Layer {
        let (table, named_index) = choose::table_and_planar_index(layer);
        access::require_some_column(*table);
        let id_column = id_column.map_or_else(|| primary_key(*table, argument), CString::from);
        access::require_column(*table, id_of(*table, &id_column, argument).0);
        Layer::of(
            table,
            named_index.is_some(),
            |table| named_index.or_else(|| choose::sole_index(table, None)),
            Some((&id_column, argument)),
        )
    }

    /// For a caller that has chosen the index, and needs no ids. `is_named` if its user chose it.
    pub fn through((table, index): (Opened, Opened), is_named: bool) -> Layer {
        access::require_some_column(*table);
        Layer::of(table, is_named, |_| Some(index), None)
    }

    fn of(
        table: Opened,
        is_named: bool,
        model: impl FnOnce(Relation) -> Option<Opened>,
        id: Option<(&CStr, &str)>,
    ) -> Layer {
        let alone = is_named && table.kind() != pg_sys::RELKIND_PARTITIONED_TABLE;
        let hierarchy = if alone { vec![table.oid()] } else { table.inheritors() };
        let policy = Policy::of(*table, alone).map(Rc::new);
        let tables = [hierarchy.clone(), policy.as_ref().map_or(Vec::new(), |policy| policy.tables())].concat();

        // Where a parent has an index, its children are read through theirs of the same definition.
        let model = model(*table);
        let mut geometry = model.as_ref().map(|index| index.indexed_type());
        let mut members = Vec::new();
        for member in hierarchy.into_iter().map(Opened::open) {
            if member.kind() == pg_sys::RELKIND_PARTITIONED_TABLE
                || (member.is_of_another_session() && member.oid() != table.oid())
            {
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
            Snapshot::active().predicate_lock(*index);
            index.count_scan();
            let store = Store::open(*member, *index);
            let rows =
                Rows::new(*member, *index, id.map(|(name, argument)| id_of(*member, name, argument)), policy.clone());
            members.push(Member { rows, store, index, table: member });
        }
        let postgis = PostGis::of_type(geometry.unwrap_or_else(|| choose::no_index(*table)));
        Layer { name: table.name(), postgis, members, tables }
    }

    /// If the caller sees rows here but none with this SRID, the SRID of one of them. Such a layer
    /// would give no pairs, and so no error, which would hide the mistake.
    pub fn lacks_srid(&mut self, srid: i32) -> Option<i32> {
        if self.members.iter().all(|member| member.srids(srid).are_all(srid)) {
            return None;
        }
        let mut find = |same: bool| self.members.iter_mut().find_map(|member| member.visible_srid(srid, same));
        find(true).map_or_else(|| find(false), |_| None)
    }

    /// All that the caller sees and that are not empty, in the table's order.
    pub fn rows(&mut self) -> Vec<Row> {
        let mut rows = BTreeSet::new();
        for (table, member) in self.members.iter_mut().enumerate() {
            let mut reader = Reader::default();
            reader.rewind();
            while let Some(entry) = reader.next(&member.store, &mut Everything).or_raise_in(*member.index) {
                if entry.head.kind != Kind::Empty && member.rows.id(entry.head.row).is_some() {
                    rows.insert(Row { table, id: entry.head.row });
                }
            }
        }
        rows.into_iter().collect()
    }

    /// An SRID of this layer that the other lacks, and one of the other's.
    pub fn clashes_with(&mut self, other: &mut Layer) -> Option<[i32; 2]> {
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
        self.store.srids(srid)
    }

    /// The SRID of a visible row that is not empty, among those that are or are not of `srid`.
    fn visible_srid(&mut self, srid: i32, same: bool) -> Option<i32> {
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

fn primary_key(table: Relation, argument: &str) -> CString {
    let column = table.index_oids().into_iter().find_map(|oid| {
        let form = Opened::try_open(oid)?.index_form();
        let [column] = form.key[..] else { return None };
        form.is_primary.then(|| Integer::of_type(catalog::column_type(table.oid(), column)))?.map(|_| column)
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
    catalog::column_name(table.oid(), column)
}

fn id_of(table: Relation, name: &CStr, argument: &str) -> (i16, Integer) {
    let column = catalog::column_number(table.oid(), name);
    let described = format!("column \"{}\" of table \"{}\"", name.to_string_lossy(), table.name());
    let hint = format!("{argument} must name a column of type smallint, integer or bigint.");
    if column <= 0 {
        raise(ERRCODE_UNDEFINED_COLUMN, format!("{described} does not exist"), hint);
    }
    if table.columns()[column as usize - 1].is_virtual {
        let hint = format!("{argument} must name a stored column. To use this one, write a join.");
        raise(ERRCODE_FEATURE_NOT_SUPPORTED, format!("{described} is a virtual generated column"), hint);
    }
    match Integer::of_type(catalog::column_type(table.oid(), column)) {
        Some(integer) => (column, integer),
        None => raise(ERRCODE_DATATYPE_MISMATCH, format!("{described} is not an integer"), hint),
    }
}
