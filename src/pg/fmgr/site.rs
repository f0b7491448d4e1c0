//! What a function keeps from one call to the next of the same expression.

use std::marker::PhantomData;

use super::call::Call;
use super::signature::{Argument, Arguments};
use crate::pg::ffi::memory::{MemoryContext, release};

/// The place in an expression that calls a function, with a state of type `S`. A function may take one, of one type.
pub struct Site<'a, S> {
    pub call: Call,
    state: PhantomData<&'a mut S>,
}

impl<S> Argument for Site<'_, S> {
    #[inline(always)]
    unsafe fn take(arguments: &mut Arguments) -> Option<Self> {
        Some(Site { call: arguments.call, state: PhantomData })
    }
}

impl<S> Site<'_, S> {
    /// `create` runs in a memory context that lasts as long as the state.
    #[inline(always)]
    pub fn with_state<T>(&mut self, create: impl FnOnce() -> S, work: impl FnOnce(&mut S) -> T) -> T {
        // SAFETY: only this sets `fn_extra`, always to an `S`, and `&mut self` lets one caller at a time have it.
        unsafe {
            let site = (*self.call.raw()).flinfo;
            let (state, per_call) = match (*site).fn_extra.is_null() || (*site).fn_expr.is_null() {
                true => self.new_state(create),
                false => ((*site).fn_extra.cast(), None),
            };
            let result = work(&mut *state);
            if let Some(memory) = per_call {
                release(state);
                memory.delete();
            }
            result
        }
    }

    /// Also gives the state's memory if it is for this call alone.
    #[cold]
    fn new_state(&self, create: impl FnOnce() -> S) -> (*mut S, Option<MemoryContext>) {
        // SAFETY: the site is the function's to change, and lasts no longer than its `fn_mcxt`.
        unsafe {
            let site = (*self.call.raw()).flinfo;
            // Without an expression the caller may come with a new site each time, as an exclusion constraint does.
            if (*site).fn_expr.is_null() {
                let memory = MemoryContext::new();
                return (memory.attach(create), Some(memory));
            }
            (*site).fn_extra = MemoryContext::of((*site).fn_mcxt).attach(create).cast();
            ((*site).fn_extra.cast(), None)
        }
    }
}
