//! The keys of a record's triangles, tetrahedra or nodes. One that equals the key before it takes a bit.
//!
//! ```text
//! order (6 bits) | for each: differs (1) [| is not NULL (1) [| difference from the last number]]
//! ```

use super::bits::{BitReader, BitWriter, best_order, unzigzag, zigzag};

pub fn write(out: &mut BitWriter, keys: &[Option<i64>]) {
    let changes = || {
        keys.iter().scan((None, 0), |(before, number), &key| {
            let differs = std::mem::replace(before, key) != key;
            Some(differs.then(|| key.map(|key| zigzag(key.wrapping_sub(std::mem::replace(number, key))))))
        })
    };
    let order = best_order(changes().flatten().flatten());
    out.put(order.into(), 6);
    for change in changes() {
        out.flag(change.is_some());
        change.inspect(|difference| out.flag(difference.is_some()));
        change.flatten().inspect(|&difference| out.number(difference, order));
    }
}

pub fn read(input: &mut BitReader, count: usize) -> Vec<Option<i64>> {
    let (order, mut key, mut number) = (input.take(6) as u32, None, 0i64);
    let mut next = || {
        if input.flag() {
            key = input.flag().then(|| number.wrapping_add(unzigzag(input.number(order))));
            number = key.unwrap_or(number);
        }
        key
    };
    (0..count).map(|_| next()).collect()
}
