//! PostgreSQL 17 dropped old_snapshot_threshold, and shows a join's hook all joins again.

#[cfg(any(feature = "pg15", feature = "pg16"))]
pub use self::before::*;
#[cfg(not(any(feature = "pg15", feature = "pg16")))]
pub use self::since::*;

#[cfg(any(feature = "pg15", feature = "pg16"))]
mod before {
    use pgrx::pg_sys::{self, Node, PlannerInfo};

    /// Whether it keeps a join that has a condition on no column from `set_join_pathlist_hook`.
    pub const HIDES_GATED_JOINS: bool = true;

    /// Fails if old_snapshot_threshold has let the snapshot's rows be vacuumed.
    #[inline]
    pub unsafe fn check_age(snapshot: pg_sys::Snapshot, index: pg_sys::Relation, page: pg_sys::Page) {
        // SAFETY: the caller vouches for the pointers.
        unsafe {
            if pg_sys::old_snapshot_threshold >= 0 && !snapshot.is_null() {
                pg_sys::TestForOldSnapshot(snapshot, index, page);
            }
        }
    }

    pub unsafe fn array_length(_: *mut PlannerInfo, array: *mut Node) -> f64 {
        // SAFETY: the caller vouches for the pointer.
        unsafe { pg_sys::estimate_array_length(array).max(1).into() }
    }
}

#[cfg(not(any(feature = "pg15", feature = "pg16")))]
mod since {
    use pgrx::pg_sys::{self, Node, PlannerInfo};

    pub const HIDES_GATED_JOINS: bool = false;

    /// A snapshot is never too old.
    #[inline]
    pub unsafe fn check_age(_: pg_sys::Snapshot, _: pg_sys::Relation, _: pg_sys::Page) {}

    pub unsafe fn array_length(root: *mut PlannerInfo, array: *mut Node) -> f64 {
        // SAFETY: the caller vouches for the pointers.
        unsafe { pg_sys::estimate_array_length(root, array).max(1.0) }
    }
}
