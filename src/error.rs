//! What can go wrong below the SQL layer.

use std::borrow::Cow;
use std::collections::TryReserveError;
use std::fmt::Display;

use crate::ids::{BlockId, Tid};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum Error {
    #[error("block {block} is damaged: {reason}")]
    Damaged { block: BlockId, reason: &'static str },
    #[error("block {block} has a wrong cell for row {row:?}")]
    WrongCell { block: BlockId, row: Tid },
    #[error("a cell of row {row:?} is missing at block {block}")]
    MissingCell { block: BlockId, row: Tid },
    #[error("format version {0} is unknown")]
    UnknownFormat(u32),
    #[error("{0}")]
    DamagedValue(&'static str),
    #[error("a {name} has format version {format}, and this geoblock reads {}", versions_up_to(*.known))]
    UnknownValueFormat { name: &'static str, format: u32, known: u32 },
    #[error("a geometry value is malformed")]
    MalformedGeometry,
    #[error("out of memory")]
    OutOfMemory,
    #[error("{}", .0.message)]
    Invalid(Box<UserError>),
    #[error("{}", .0.message)]
    TooLarge(Box<UserError>),
    #[error("{}", .0.message)]
    MalformedFile(Box<UserError>),
}

pub fn versions_up_to(known: u32) -> String {
    if known == 1 { "version 1".into() } else { format!("versions up to {known}") }
}

/// What is wrong with a user's input, and its cure.
#[derive(Debug, PartialEq, Eq)]
pub struct UserError {
    pub message: String,
    pub hint: Cow<'static, str>,
}

impl Error {
    #[cold]
    pub fn invalid(message: impl Into<String>, hint: impl Into<Cow<'static, str>>) -> Error {
        Error::Invalid(Box::new(UserError { message: message.into(), hint: hint.into() }))
    }

    #[cold]
    pub fn too_large(message: impl Into<String>, hint: &'static str) -> Error {
        Error::TooLarge(Box::new(UserError { message: message.into(), hint: hint.into() }))
    }

    /// `place` is a line or an element of the file.
    #[cold]
    pub fn in_file(place: impl Display, fault: impl Display, hint: &'static str) -> Error {
        Error::MalformedFile(Box::new(UserError {
            message: format!("{place} of the file: {fault}"),
            hint: hint.into(),
        }))
    }
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Error::OutOfMemory
    }
}
