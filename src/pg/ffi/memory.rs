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

/// Gives a value to a context, which drops it when it is reset, also after an error. The value is
/// created inside the context.
pub unsafe fn attach<T>(context: pg_sys::MemoryContext, create: impl FnOnce() -> T) -> *mut T {
    let value = ManuallyDrop::new(within(context, create));
    PgMemoryContexts::For(context).leak_and_drop_on_delete(Attached { value, is_released: false }).cast()
}

/// Drops an attached value now, in the ordinary way.
pub unsafe fn release<T>(value: *mut T) {
    let attached = &mut *value.cast::<Attached<T>>();
    attached.is_released = true;
    ManuallyDrop::drop(&mut attached.value);
}

/// Runs `work` with `context` current. After an error the server chooses the context itself.
#[inline]
pub unsafe fn within<T>(context: pg_sys::MemoryContext, work: impl FnOnce() -> T) -> T {
    let before = pg_sys::MemoryContextSwitchTo(context);
    let result = work();
    pg_sys::MemoryContextSwitchTo(before);
    result
}

/// A child of the context that was current at its creation, and gone with it.
#[derive(Clone, Copy)]
pub struct MemoryContext(pub pg_sys::MemoryContext);

impl MemoryContext {
    pub unsafe fn new() -> MemoryContext {
        MemoryContext(pg_sys::AllocSetContextCreateInternal(
            pg_sys::CurrentMemoryContext,
            c"geoblock".as_ptr(),
            pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
            pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
            pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
        ))
    }

    /// Frees all that was allocated in it.
    #[inline(always)]
    pub unsafe fn reset(self) {
        if !(*self.0).isReset || !(*self.0).firstchild.is_null() {
            pg_sys::MemoryContextReset(self.0);
        }
    }

    /// Runs `work` in it, and frees what that allocated.
    #[inline]
    pub unsafe fn run_and_reset<T>(self, work: impl FnOnce() -> T) -> T {
        let result = within(self.0, work);
        self.reset();
        result
    }
}

pub fn work_mem() -> usize {
    // SAFETY: a backend has one thread, and this only reads a setting.
    unsafe { pg_sys::work_mem as usize * 1024 }
}

pub fn maintenance_work_mem() -> usize {
    // SAFETY: as above.
    unsafe { pg_sys::maintenance_work_mem as usize * 1024 }
}
