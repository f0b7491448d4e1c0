//! Sorts things that others refer to by number.

use std::cmp::Ordering;

use crate::cancel;
use crate::error::Result;
use crate::grow::{try_filled, try_tabulate};

/// The items in order, and the new number of each. `order` is given each one's key and old number.
pub fn renumbered<T: Copy, K>(
    items: &[T],
    key: impl Fn(&T) -> K,
    order: impl Fn(&(K, usize), &(K, usize)) -> Ordering,
) -> Result<(Vec<T>, Vec<u32>)> {
    let mut sorted = try_tabulate(items.len(), |old| (key(&items[old]), old))?;
    cancel::sort(&mut sorted, &order);
    let mut ranks = try_filled(items.len(), 0)?;
    for (rank, &(_, old)) in sorted.iter().enumerate() {
        cancel::check_at(rank);
        ranks[old] = rank as u32;
    }
    Ok((try_tabulate(items.len(), |rank| items[sorted[rank].1])?, ranks))
}
