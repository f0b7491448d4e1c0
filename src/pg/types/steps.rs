//! The rows of a function that follows a path.

use crate::pg::fmgr::set::Set;
use crate::pg::fmgr::signature::{Argument, Arguments};

/// Rows of a step, from 1, and an id. An id that repeats the one before it is no step.
pub struct Steps<'a> {
    set: Set<'a, (i32, i64)>,
    last: (i32, Option<i64>),
}

impl Argument for Steps<'_> {
    unsafe fn take(arguments: &mut Arguments) -> Option<Self> {
        // SAFETY: the caller's promise is the same.
        Some(Steps { set: unsafe { Set::take(arguments) }?, last: (0, None) })
    }
}

impl Steps<'_> {
    pub fn add(&mut self, id: i64) {
        if self.last.1 != Some(id) {
            self.last = (self.last.0.saturating_add(1), Some(id));
            self.set.add((self.last.0, id));
        }
    }
}
