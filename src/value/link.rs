//! A link that remembers where its record is in memory, for as long as the cache keeps it.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use super::{Address, Decoded, Value};
use crate::error::Result;

/// Following it does not count as a use, so the cache drops even a busy record once in a round of
/// its clock. That costs one more decoding, and spares every other visit a lookup.
pub struct Link<T> {
    pub address: Address,
    known: RefCell<Weak<T>>,
}

impl<T: Decoded> Link<T> {
    pub fn new(address: Address) -> Self {
        Link { address, known: RefCell::default() }
    }

    #[inline]
    pub fn follow(&self, value: &Value) -> Result<Rc<T>> {
        let known = self.known.borrow().upgrade();
        known.map_or_else(|| self.load(value), Ok)
    }

    #[cold]
    fn load(&self, value: &Value) -> Result<Rc<T>> {
        let record = value.load(self.address)?;
        self.known.replace(Rc::downgrade(&record));
        Ok(record)
    }
}
