//! The thesis's two ways to copy neighbourhoods, modelled on the real regions of a lattice, beside no copies.
//!
//! A path that leaves what it has in hand takes the neighbourhood of the border node there, or if there
//! is none, that node's region. Distinct blocks count, and neighbourhoods share blocks in the order of regions.

use std::collections::HashMap;

use super::*;

/// The first nodes that a breadth-first search finds.
fn ball(arcs: &Arcs, centre: i64, size: usize) -> Vec<i64> {
    let mut found = vec![centre];
    for next in 0..size {
        let new: Vec<i64> = arcs[&found[next]].keys().copied().filter(|other| !found.contains(other)).collect();
        found.extend(new);
    }
    found[..size].to_vec()
}

/// The nodes stored for each node, and the blocks of all paths. Border nodes among the first `served` of a
/// neighbourhood share it.
fn model(arcs: &Arcs, homes: &BTreeMap<i64, u32>, (size, served): (usize, usize), paths: &[Vec<i64>]) -> (f64, usize) {
    let mut border: Vec<i64> =
        arcs.keys().copied().filter(|id| arcs[id].keys().any(|other| homes[other] != homes[id])).collect();
    let on_border: BTreeSet<i64> = border.iter().copied().collect();
    border.sort_by_key(|id| homes[id]);
    let (mut balls, mut ball_of) = (Vec::<Vec<i64>>::new(), HashMap::new());
    for centre in border.into_iter().filter(|_| size > 0) {
        if !ball_of.contains_key(&centre) {
            let own = ball(arcs, centre, size);
            own[..served]
                .iter()
                .filter(|id| on_border.contains(id))
                .for_each(|&id| _ = ball_of.entry(id).or_insert(balls.len()));
            balls.push(own);
        }
    }
    let in_a_block = (arcs.len() / (*homes.values().max().unwrap() as usize + 1) / size.max(1)).max(1);
    let blocks = paths.iter().map(|path| {
        let (mut read, mut held) = (BTreeSet::from([Ok(homes[&path[0]])]), Ok(homes[&path[0]]));
        for id in path {
            if !held.map_or_else(|ball: usize| balls[ball].contains(id), |region| region == homes[id]) {
                held = ball_of.get(id).map_or(Ok(homes[id]), |&ball| Err(ball));
                read.insert(held.map_err(|ball| ball / in_a_block));
            }
        }
        read.len()
    });
    (1.0 + (balls.len() * size) as f64 / arcs.len() as f64, blocks.sum())
}

#[test]
fn copied_neighbourhoods_multiply_the_size_and_spare_no_blocks() {
    let (side, dice) = (700, &mut Dice(8));
    let rows = lattice(side);
    let (stored, arcs) = (stored(&rows), arcs(&rows));
    let homes = homes(&stored, &arcs);
    let straight: Vec<Vec<i64>> =
        (0..20).map(|_| dice.below(side as u64) as i64).map(|row| (row * side..(row + 1) * side).collect()).collect();
    let restless: Vec<_> = (0..20).map(|_| restless(&arcs, &homes, dice.below(490_000) as i64, 40)).collect();
    let block = arcs.len() / (*homes.values().max().unwrap() as usize + 1);
    // Section 4.4.4 takes the largest size s with s at most its own radius times the root of a quarter block.
    let large = (block / 8).max(block.isqrt());
    for (name, paths) in [("straight", straight), ("restless", restless)] {
        let [none, first, second] =
            [(0, 0), (block.isqrt(), 1), (large, large / 4)].map(|sizes| model(&arcs, &homes, sizes, &paths));
        let edges: usize = paths.iter().map(|path| path.len() - 1).sum();
        println!(
            "{block} nodes a block; {edges} edges of {name} paths; size and blocks: {none:.2?} {first:.2?} {second:.2?}"
        );
        assert!(first.0 > second.0 && second.0 > 3.0 && first.1 > second.1 && second.1 > none.1);
    }
}
