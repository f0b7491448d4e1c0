//! Raises the errors of the algorithms, with their SQLSTATEs, their hints and the name of the index.

use pgrx::PgSqlErrorCode::*;

use super::relation::{Relation, item_pointer};
use crate::error::{Error, Result};
use crate::ids::Tid;
use crate::index::btree::meta::FORMAT;
use crate::pg::ffi::raise::raise;

#[cold]
pub fn raise_error(error: Error, index: Option<Relation>) -> ! {
    let (name, qualified) = index.map(|index| (index.name(), index.qualified_name())).unwrap_or_default();
    let rebuild = format!("Rebuild it with REINDEX INDEX {qualified}.");
    let ctid = |row: Tid| {
        let (block, offset) = pgrx::itemptr::item_pointer_get_both(item_pointer(row.untagged()));
        format!("({block},{offset})")
    };
    let damaged = |block, reason: &str| -> ! {
        raise(ERRCODE_INDEX_CORRUPTED, format!("index \"{name}\" is damaged at block {block}: {reason}"), &rebuild)
    };
    match error {
        Error::Damaged { block, reason } => damaged(block, reason),
        Error::WrongCell { block, row } => damaged(block, &format!("it has a wrong cell for row {}", ctid(row))),
        Error::MissingCell { block, row } => damaged(block, &format!("row {} or a cell of it is missing", ctid(row))),
        Error::UnknownFormat(version) => raise(
            ERRCODE_FEATURE_NOT_SUPPORTED,
            format!(
                "index \"{name}\" has format version {version} in block 0, and this geoblock reads versions up to {FORMAT}"
            ),
            format!("Install the geoblock that wrote it, or rebuild it with REINDEX INDEX {qualified}."),
        ),
        Error::MalformedGeometry => {
            raise(ERRCODE_DATA_CORRUPTED, error.to_string(), "Find the value with ST_AsEWKB, and replace it.")
        }
        Error::DamagedValue(reason) => {
            raise(ERRCODE_DATA_CORRUPTED, format!("a value is damaged: {reason}"), "Check it with gb_check.")
        }
        Error::UnknownValueFormat { .. } => {
            raise(ERRCODE_FEATURE_NOT_SUPPORTED, error.to_string(), "Install the geoblock that wrote it.")
        }
        Error::Invalid(complaint) => raise(ERRCODE_INVALID_PARAMETER_VALUE, complaint.message, complaint.hint),
        Error::TooLarge(complaint) => raise(ERRCODE_PROGRAM_LIMIT_EXCEEDED, complaint.message, complaint.hint),
        Error::MalformedFile(complaint) => {
            raise(ERRCODE_INVALID_TEXT_REPRESENTATION, complaint.message, complaint.hint)
        }
        Error::OutOfMemory => raise(
            ERRCODE_OUT_OF_MEMORY,
            error.to_string(),
            "Lower work_mem or maintenance_work_mem, or split very large geometries.",
        ),
    }
}

pub trait OrRaise<T> {
    /// For work that reads no index.
    fn or_raise(self) -> T;
    fn or_raise_in(self, index: Relation) -> T;
}

impl<T> OrRaise<T> for Result<T> {
    #[inline]
    fn or_raise(self) -> T {
        self.unwrap_or_else(|error| raise_error(error, None))
    }

    #[inline]
    fn or_raise_in(self, index: Relation) -> T {
        self.unwrap_or_else(|error| raise_error(error, Some(index)))
    }
}
