//! The differential test at length: 100 million answers on derived input, each PostGIS's.
//!
//! `cargo run --example differential -- [answers [first seed [connections]]]`

#![allow(dead_code, reason = "the server tests use the rest of these modules")]

#[path = "../answers/mod.rs"]
mod answers;
#[path = "../cluster/mod.rs"]
mod cluster;
#[path = "../server/derived.rs"]
mod derived;
#[path = "../server/derived_geography.rs"]
mod derived_geography;
#[path = "../server/overlap_truth.rs"]
mod overlap_truth;
#[path = "../server/plans.rs"]
mod plans;
#[path = "../server/session.rs"]
mod session;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::thread;
use std::time::Instant;

use cluster::Cluster;
use derived::Differential;
use session::Session;

fn argument(position: usize, default: u32) -> u32 {
    let parse = |text: String| text.parse().expect("usage: differential [answers [first seed [connections]]]");
    std::env::args().nth(position).map_or(default, parse)
}

fn main() {
    let cores = thread::available_parallelism().map_or(1, |cores| cores.get() as u32);
    let (wanted, first_seed, connections) = (argument(1, 100_000_000), argument(2, 0), argument(3, cores));
    let (started, cluster) = (Instant::now(), Cluster::new(&[]));
    let (next_seed, answers) = (AtomicU32::new(first_seed), AtomicU64::new(0));
    let compare = |(mut differential, mut on_sphere): (Differential, derived_geography::Differential)| {
        while answers.load(Relaxed) < wanted.into() {
            let seed = next_seed.fetch_add(1, Relaxed);
            differential.compare_scene(seed);
            on_sphere.compare_scene(seed);
            let new = std::mem::take(&mut differential.compared).answers + std::mem::take(&mut on_sphere.answers);
            let total = answers.fetch_add(new, Relaxed) + new;
            if seed.is_multiple_of(50) {
                println!("{:>4} s: scene {seed}, {total} answers", started.elapsed().as_secs());
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..connections {
            let both = (
                Differential::new(Session::fresh_in(&cluster)),
                derived_geography::Differential::new(Session::fresh_in(&cluster)),
            );
            scope.spawn(|| compare(both));
        }
    });
    println!("All {answers:?} answers were PostGIS's (scenes {first_seed}..{next_seed:?}).");
}
