//! Graphs in memory, beside plain maps, with the blocks that paths read.

mod blockings;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::edges::Edges;
use super::*;
use crate::geom::samples::Dice;
use crate::value::stored::Stored;

type Row = (i64, i64, f64, f64);
/// The least cost of each arc.
type Arcs = BTreeMap<i64, BTreeMap<i64, f64>>;

fn stored(rows: &[Row]) -> Stored {
    let mut edges = Edges::default();
    rows.iter().for_each(|&(source, target, cost, reverse)| edges.add(source, target, cost, reverse).unwrap());
    Stored::checked(&KIND, check::check, encode::encode(&edges.finish().unwrap()).unwrap())
}

fn arcs(rows: &[Row]) -> Arcs {
    let mut arcs = Arcs::new();
    for (from, to, cost) in rows.iter().flat_map(|&(a, b, cost, reverse)| [(a, b, cost), (b, a, reverse)]) {
        let own = arcs.entry(from).or_default();
        if cost >= 0.0 && own.get(&to).is_none_or(|&known| cost < known) {
            own.insert(to, cost);
        }
    }
    arcs
}

fn both_ways(pairs: impl Iterator<Item = (i64, i64)>) -> Vec<Row> {
    let dice = &mut Dice(1);
    pairs.map(|(a, b)| (a, b, dice.between(1.0, 2.0))).map(|(a, b, cost)| (a, b, cost, cost)).collect()
}

fn lattice(side: i64) -> Vec<Row> {
    let across = (0..side * side).filter(|node| node % side > 0).map(|node| (node - 1, node));
    both_ways(across.chain((side..side * side).map(|node| (node - side, node))))
}

/// A lattice with gaps, bridges, two hubs, parallel edges, loops, one-way streets, and ids of 64 bits.
fn roads(side: i64, dice: &mut Dice) -> Vec<Row> {
    let mut rows = lattice(side);
    rows.retain(|_| dice.below(4) > 0);
    for extra in 0..side * side / 2 {
        let [a, b] = [(); 2].map(|()| dice.below((side * side) as u64) as i64);
        let (source, target) =
            [(a, b), (a, a), (a, a + 1), (0, a), (a, 1), (-a, -a - 1), (0, 1), (0, 0)][extra as usize % 8];
        rows.push((source, target, dice.between(0.0, 30.0), dice.between(0.0, 30.0).round()));
    }
    let id = |node: i64| node.wrapping_mul(0x1e37_79b9_7f4a_7c15).rotate_left(29);
    let mut vary = |cost: f64| [-1.0, 0.0, f64::INFINITY, 1e-300].get(dice.below(20) as usize).copied().unwrap_or(cost);
    rows.iter().map(|&(a, b, cost, reverse)| (id(a), id(b), vary(cost), vary(reverse))).collect()
}

/// By Bellman and Ford's method.
fn costs_from(arcs: &Arcs, source: i64) -> BTreeMap<i64, f64> {
    let (mut costs, mut changed) = (BTreeMap::from([(source, 0.0)]), VecDeque::from([source]));
    while let Some(node) = changed.pop_front() {
        for (&other, cost) in &arcs[&node] {
            let total = costs[&node] + cost;
            if costs.get(&other).is_none_or(|&known| total < known) {
                costs.insert(other, total);
                changed.push_back(other);
            }
        }
    }
    costs
}

#[test]
fn every_query_gives_what_plain_maps_give() {
    let dice = &mut Dice(3);
    let dense = both_ways((0..40_000).map(|pair| (pair / 200, pair % 200)).filter(|pair| pair.0 * pair.1 % 11 > 0));
    let expander = both_ways((0..9000).map(|node| (node / 3, node * node % 2999)));
    let star = both_ways((1..5000).map(|node| (0, node)));
    for rows in [roads(60, dice), roads(3, dice), dense, expander, star, vec![(i64::MIN, i64::MAX, -1.0, -1.0)]] {
        let arcs = arcs(&rows);
        stored(&rows).read(|value| {
            let graph = Graph::open(value)?;
            for (&id, own) in &arcs {
                assert!(graph.neighbours(id)?.unwrap().iter().eq(own.keys()));
                let other = rows[dice.below(rows.len() as u64) as usize].1;
                for &to in own.keys().chain([&other]) {
                    assert_eq!(graph.path_cost(&[id, to])?.map(f64::to_bits), own.get(&to).map(|cost| cost.to_bits()));
                }
            }
            for limit in [0.0, 7.0, 20.0, f64::INFINITY] {
                let [source, target] = [(); 2].map(|()| rows[dice.below(rows.len() as u64) as usize].0);
                let (truth, mut found) = (costs_from(&arcs, source), Vec::new());
                graph.reachable(source, limit, |id, cost| found.push((id, cost)))?;
                assert!(found.is_sorted_by_key(|node| node.1));
                found.sort_by_key(|node| node.0);
                assert!(found.into_iter().eq(truth.clone().into_iter().filter(|node| node.1 <= limit)));
                let path = graph.shortest_path(source, target)?;
                let ids: Vec<i64> = path.iter().map(|node| node.0).collect();
                assert_eq!(graph.path_cost(&ids)?, truth.get(&target).copied());
                assert!(
                    path.iter().all(|(id, cost)| truth[id] == *cost) && ids.last().is_none_or(|&last| last == target)
                );
            }
            assert_eq!((graph.neighbours(77_777)?, graph.shortest_path(rows[0].0, 77_777)?), (None, vec![]));
            Ok(())
        });
    }
}

fn homes(stored: &Stored, arcs: &Arcs) -> BTreeMap<i64, u32> {
    let home = |value: &Value, id: i64| Ok((id, value.root::<Root>()?.catalogue.home(value, id)?.unwrap()));
    stored.read(|value| arcs.keys().map(|&id| home(&value, id)).collect()).0
}

/// A path that always makes for the nearest region that it has not been in.
fn restless(arcs: &Arcs, homes: &BTreeMap<i64, u32>, start: i64, regions: usize) -> Vec<i64> {
    let (mut path, mut seen) = (vec![start], BTreeSet::from([homes[&start]]));
    while seen.len() < regions {
        let from = path[path.len() - 1];
        let (mut before, mut waiting) = (BTreeMap::from([(from, from)]), VecDeque::from([from]));
        while seen.contains(&homes[&waiting[0]]) {
            let node = waiting.pop_front().unwrap();
            for &other in arcs[&node].keys() {
                before.entry(other).or_insert_with(|| {
                    waiting.push_back(other);
                    node
                });
            }
        }
        seen.insert(homes[&waiting[0]]);
        let back: Vec<i64> = std::iter::successors(Some(waiting[0]), |node| Some(before[node]))
            .take_while(|&node| node != from)
            .collect();
        path.extend(back.iter().rev());
    }
    path
}

#[test]
fn the_worst_paths_in_planar_graphs_read_few_blocks() {
    let diagonals = (0..40_000).filter(|node| node % 200 > 0 && *node > 200).map(|node| (node - 201, node));
    let ring = (0..60_000).flat_map(|node| [(node, (node + 2) % 60_000), (node, node ^ 1)]);
    for (name, rows) in [
        ("lattice", lattice(250)),
        ("triangles", [lattice(200), both_ways(diagonals)].concat()),
        ("ladder", both_ways(ring)),
        ("binary tree", both_ways((2..131_072).map(|node| (node / 2, node)))),
    ] {
        let (stored, arcs, dice) = (stored(&rows), arcs(&rows), &mut Dice(4));
        let homes = homes(&stored, &arcs);
        for regions in [3, 5, 8, 16, 40].repeat(5) {
            let start = rows
                .iter()
                .cycle()
                .skip(dice.below(rows.len() as u64) as usize)
                .find(|row| homes[&row.0] != homes[&row.1]);
            let path = restless(&arcs, &homes, start.unwrap().0, regions);
            let (cost, blocks) = stored.read(|value| Graph::open(value)?.path_cost(&path));
            assert!(
                cost.is_some()
                    && blocks as usize <= if name == "binary tree" { 8 + path.len() / 3 } else { 6 + path.len() / 5 },
                "{name}: {blocks} blocks for {}",
                path.len()
            );
        }
    }
}

#[test]
fn a_lattice_takes_at_most_twelve_bits_an_edge_for_its_topology() {
    let rows = lattice(200);
    let (counts, _) = stored(&rows).read(|value| Ok(value.root::<Root>()?.counts));
    assert!(counts.topology_bits as usize <= 12 * rows.len(), "{counts:?}");
}

#[test]
fn no_forgery_panics_and_any_change_is_refused() {
    let star = both_ways((1..400).map(|node| (0, node)));
    for (rows, rounds) in [(roads(4, &mut Dice(5)), 4000), (roads(25, &mut Dice(5)), 600), (star, 1000)] {
        stored(&rows).fuzz(rounds, |value, dice| {
            let (a, b, ..) = rows[dice.below(rows.len() as u64) as usize];
            vec![
                Graph::open(value).and_then(|graph| graph.neighbours(a)).map(drop),
                Graph::open(value).and_then(|graph| graph.path_cost(&[a, b, a])).map(drop),
                Graph::open(value).and_then(|graph| graph.shortest_path(rows[0].0, b)).map(drop),
                Graph::open(value).and_then(|graph| graph.reachable(a, 9.0, |_, _| {})),
            ]
        });
    }
    stored(&lattice(3)).assert_guarded();
}
