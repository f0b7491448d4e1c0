//! Remembers what several lookups in the catalog have given, since the planner asks the same many times in each query.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::hash::Hash;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use pgrx::pg_sys::{self, Datum, SysCacheIdentifier as Cache};
use rustc_hash::FxHashMap;

/// How often one of the watched catalogs has changed.
static CHANGES: AtomicU64 = AtomicU64::new(0);

const MOST_ANSWERS: usize = 1024;

/// Is called once.
pub fn install() {
    extern "C-unwind" fn note_change(_: Datum, _: c_int, _: u32) {
        CHANGES.fetch_add(1, Relaxed);
    }
    for cache in [
        Cache::AMOID,
        Cache::CLAOID,
        Cache::AMOPOPID,
        Cache::OPEROID,
        Cache::PROCOID,
        Cache::TYPEOID,
        Cache::STATRELATTINH,
    ] {
        // SAFETY: the library is never unloaded.
        unsafe { pg_sys::CacheRegisterSyscacheCallback(cache as c_int, Some(note_change), Datum::null()) };
    }
}

/// For answers that depend only on access methods, operator classes, operators, functions and types, and for
/// estimates that may last until the next ANALYZE.
pub struct Memo<K, V> {
    changes: Cell<u64>,
    known: RefCell<FxHashMap<K, V>>,
}

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo { changes: Cell::new(0), known: RefCell::default() }
    }
}

impl<K: Hash + Eq, V: Copy> Memo<K, V> {
    pub fn get(&self, key: K, look_up: impl FnOnce() -> V) -> V {
        // A change during the lookup makes the next call forget its answer.
        let changes = CHANGES.load(Relaxed);
        if self.changes.replace(changes) != changes || self.known.borrow().len() > MOST_ANSWERS {
            self.known.borrow_mut().clear();
        }
        let known = self.known.borrow().get(&key).copied();
        known.unwrap_or_else(|| {
            let value = look_up();
            *self.known.borrow_mut().entry(key).or_insert(value)
        })
    }
}

/// `remembered!(key: K => V, expression)` computes the expression once for each key, while the catalog stays as it is.
macro_rules! remembered {
    ($key:tt: $key_type:ty => $value_type:ty, $look_up:expr) => {{
        thread_local!(static MEMO: $crate::pg::access::memo::Memo<$key_type, $value_type> = Default::default());
        MEMO.with(|memo| memo.get($key, || $look_up))
    }};
}

pub(crate) use remembered;
