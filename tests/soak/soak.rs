//! The soak: 1,000 crashes under a load of a million row writes, with no wrong row.
//!
//! `cargo run --example soak -- [crashes [writes [seed]]]`

#![allow(dead_code, reason = "the server tests use the rest of these modules")]

#[path = "../answers/mod.rs"]
mod answers;
#[path = "../cluster/mod.rs"]
mod cluster;
#[path = "../load/mod.rs"]
mod load;

use std::time::Instant;

use cluster::Cluster;
use load::{CRASH_SETTINGS, Random, Tally};

fn argument(position: usize, default: u64) -> u64 {
    std::env::args().nth(position).map_or(default, |text| text.parse().expect("usage: soak [crashes [writes [seed]]]"))
}

fn main() {
    let (crashes, writes, seed) = (argument(1, 1000), argument(2, 1_000_000), argument(3, 1));
    let started = Instant::now();
    let mut cluster = Cluster::new(CRASH_SETTINGS);
    let database = load::create_database(&cluster);
    let mut random = Random::new(seed);
    let mut total = Tally::default();
    for crash in 1..=crashes {
        let left = writes.saturating_sub(total.writes);
        let share = left / (crashes - crash + 1);
        let quota = if crash == crashes { left } else { random.below(2 * share + 1) };
        let done = load::crash_under_load(&mut cluster, &database, random.below(u64::MAX), quota);
        total.writes += done.writes;
        total.comparisons += done.comparisons;
        total.pairs += done.pairs;
        total.vacuums += done.vacuums;
        if crash % 10 == 0 || crash == crashes {
            println!(
                "{:>4} s: {crash} crashes, {} rows written, {} vacuums, {} comparisons of {} pairs",
                started.elapsed().as_secs(),
                total.writes,
                total.vacuums,
                total.comparisons,
                total.pairs,
            );
        }
    }
    println!("No wrong row, and gb_index_check passed after every crash (seed {seed}).");
}
