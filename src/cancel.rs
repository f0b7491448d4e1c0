//! Lets the host end a long loop. The host's check does that by unwinding.

use std::sync::OnceLock;

static CHECK: OnceLock<fn()> = OnceLock::new();

/// Sets the function that [`check`] calls. The first one set stays.
pub fn install(check: fn()) {
    CHECK.get_or_init(|| check);
}

/// Unwinds if the host wants the work stopped. Has no effect while a block is locked.
#[inline]
pub fn check() {
    if let Some(check) = CHECK.get() {
        check();
    }
}

/// An unstable sort that checks between steps of well under a second.
pub fn sort<T>(items: &mut [T], order: &impl Fn(&T, &T) -> std::cmp::Ordering) {
    check();
    if items.len() <= 1 << 19 {
        return items.sort_unstable_by(order);
    }
    let (below, _, above) = items.select_nth_unstable_by(items.len() / 2, order);
    sort(below, order);
    sort(above, order);
}

/// Checks now and then in a loop of short steps.
#[inline]
pub fn check_at(step: usize) {
    if step.is_multiple_of(1 << 12) {
        check();
    }
}
