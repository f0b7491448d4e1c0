//! Memory contexts, and Rust values that they own.

use std::mem::ManuallyDrop;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use pgrx::PgMemoryContexts;
use pgrx::pg_sys;

/// Set while a context drops a value that was not released.
static ABANDONING: AtomicBool = AtomicBool::new(false);

/// Whether a `Drop` should give back what it holds of the server's. After an error, the server's
/// abort has done that, or will.
#[inline]
pub fn may_call_server() -> bool {
    !std::thread::panicking() && !ABANDONING.load(Relaxed)
}

#[repr(C)]
struct Attached<T> {
    value: ManuallyDrop<T>,
    is_released: bool,
}

impl<T> Drop for Attached<T> {
    fn drop(&mut self) {
        if !self.is_released {
            let before = ABANDONING.swap(true, Relaxed);
            // SAFETY: it has not been dropped, and is not used again.
            unsafe { ManuallyDrop::drop(&mut self.value) };
            ABANDONING.store(before, Relaxed);
        }
    }
}

/// Drops now, in the ordinary way, a value that [`MemoryContext::attach`] gave. It must not be used again.
pub unsafe fn release<T>(value: *mut T) {
    // SAFETY: an attached value is at the start of its `Attached`, which will now leave it alone.
    unsafe {
        let attached = &mut *value.cast::<Attached<T>>();
        attached.is_released = true;
        ManuallyDrop::drop(&mut attached.value);
    }
}

#[derive(Clone, Copy)]
pub struct MemoryContext(pg_sys::MemoryContext);

impl MemoryContext {
    /// A child of the current one, and gone with it.
    pub fn new() -> MemoryContext {
        // SAFETY: the name is static, and the sizes are the server's own.
        MemoryContext(unsafe {
            pg_sys::AllocSetContextCreateInternal(
                pg_sys::CurrentMemoryContext,
                c"geoblock".as_ptr(),
                pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
            )
        })
    }

    #[inline(always)]
    pub fn current() -> MemoryContext {
        // SAFETY: it only reads a variable of the server's.
        MemoryContext(unsafe { pg_sys::CurrentMemoryContext })
    }

    /// It must be a context.
    #[inline(always)]
    pub unsafe fn of(context: pg_sys::MemoryContext) -> MemoryContext {
        MemoryContext(context)
    }

    pub fn raw(self) -> pg_sys::MemoryContext {
        self.0
    }

    /// Runs `work` with this context current. After an error the server chooses the context itself.
    #[inline]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        // SAFETY: both are contexts.
        let switch = |context| unsafe { pg_sys::MemoryContextSwitchTo(context) };
        let before = switch(self.0);
        let result = work();
        switch(before);
        result
    }

    /// Creates a value in this context, which drops it when it is reset, also after an error.
    pub fn attach<T>(self, create: impl FnOnce() -> T) -> *mut T {
        let value = ManuallyDrop::new(self.run(create));
        PgMemoryContexts::For(self.0).leak_and_drop_on_delete(Attached { value, is_released: false }).cast()
    }

    /// Frees all that was allocated in it, of which nothing may be used again.
    #[inline(always)]
    pub unsafe fn reset(self) {
        // SAFETY: it is a context, and the caller vouches for its contents.
        unsafe {
            if !(*self.0).isReset || !(*self.0).firstchild.is_null() {
                pg_sys::MemoryContextReset(self.0);
            }
        }
    }

    /// The same for the context itself too.
    pub unsafe fn delete(self) {
        // SAFETY: the caller vouches that it is not used again.
        unsafe { pg_sys::MemoryContextDelete(self.0) }
    }

    /// [`MemoryContext::run`], and then [`MemoryContext::reset`].
    #[inline]
    pub unsafe fn run_and_reset<T>(self, work: impl FnOnce() -> T) -> T {
        let result = self.run(work);
        // SAFETY: the caller's promise is the same.
        unsafe { self.reset() };
        result
    }

    /// The same in a context that is made for `work` alone.
    pub unsafe fn briefly<T>(work: impl FnOnce() -> T) -> T {
        let memory = MemoryContext::new();
        let result = memory.run(work);
        // SAFETY: the caller vouches for the contents, and nobody else has the context.
        unsafe { memory.delete() };
        result
    }
}

pub fn work_mem() -> usize {
    // SAFETY: it only reads a setting.
    unsafe { pg_sys::work_mem as usize * 1024 }
}

/// What a hash join may take for its table.
pub fn hash_mem() -> usize {
    // SAFETY: it only reads settings.
    unsafe { pg_sys::get_hash_memory_limit() }
}

pub fn maintenance_work_mem() -> usize {
    // SAFETY: as above.
    unsafe { pg_sys::maintenance_work_mem as usize * 1024 }
}
