//! The blocks that the worst paths read, and the bytes that values take.

use std::collections::HashMap;

use super::*;
use crate::value::cache::Cache;

/// The least that `geoblock.cache_size` may be.
const SMALLEST_CACHE: usize = 1 << 20;

/// Planar graphs of bounded degree with about so many nodes.
fn planar(nodes: i64) -> [(&'static str, Vec<Row>); 5] {
    let side = nodes.isqrt();
    let diagonals = (side..side * side).filter(|node| node % side > 0).map(|node| (node - side - 1, node));
    let tree = || (2..nodes).map(|node| (node / 2, node));
    // Its levels are joined into paths, so it has no small cut, and yet its balls grow as fast as a tree's.
    let levels = (2..nodes - 1).filter(|node| node & (node + 1) > 0).map(|node| (node, node + 1));
    [
        ("lattice", lattice(side)),
        ("triangles", [lattice(side), both_ways(diagonals)].concat()),
        ("ladder", both_ways((0..nodes).flat_map(|node| [(node, (node + 2) % nodes), (node, node ^ 1)]))),
        ("binary tree", both_ways(tree())),
        ("tree with levels", both_ways(tree().chain(levels))),
    ]
}

/// Each node's region, and its neighbourhood if it has one.
type Homes = HashMap<i64, (u32, Option<u32>)>;

fn homes(stored: &Stored, arcs: &Arcs) -> Homes {
    let home = |graph: &Graph, id: i64| {
        graph.find(id).unwrap().map(|(region, at)| (id, (region.number, region.neighbourhood_of(at))))
    };
    stored.read(|value| Graph::open(value).map(|graph| arcs.keys().filter_map(|&id| home(&graph, id)).collect())).0
}

/// A path that always makes for the nearest region that is not among the last so many that it was in. With one, it weaves
/// along a border.
fn restless(arcs: &Arcs, homes: &Homes, start: i64, memory: usize, dashes: usize) -> Vec<i64> {
    let (mut path, mut recent) = (vec![start], vec![homes[&start].0]);
    for _ in 0..dashes {
        let from = path[path.len() - 1];
        let (mut before, mut waiting) = (HashMap::from([(from, from)]), VecDeque::from([from]));
        while recent.contains(&homes[&waiting[0]].0) {
            let node = waiting.pop_front().unwrap();
            for &other in arcs[&node].keys() {
                before.entry(other).or_insert_with(|| {
                    waiting.push_back(other);
                    node
                });
            }
        }
        let back: Vec<i64> = std::iter::successors(Some(waiting[0]), |node| Some(before[node]))
            .take_while(|&node| node != from)
            .collect();
        for &node in back.iter().rev() {
            path.push(node);
            recent.retain(|&region| region != homes[&node].0);
            recent.push(homes[&node].0);
        }
        recent.drain(..recent.len().saturating_sub(memory));
    }
    path
}

fn blocks_read(stored: &Stored, path: &[i64], budget: usize) -> usize {
    let cache = Cache::new(budget);
    assert!(stored.open(&cache, |value| Graph::open(value)?.path_cost(path)).unwrap().is_some());
    cache.blocks_read() as usize
}

/// The source of an edge between two regions.
fn on_a_border(rows: &[Row], homes: &Homes, dice: &mut Dice) -> i64 {
    let mut later = rows.iter().cycle().skip(dice.below(rows.len() as u64) as usize);
    later.find(|row| homes[&row.0].0 != homes[&row.1].0).unwrap().0
}

#[test]
fn the_worst_paths_in_planar_graphs_read_few_blocks() {
    for (name, rows) in planar(62_500).into_iter().take(3).chain(planar(131_072).into_iter().skip(3)) {
        let (stored, arcs, dice) = (stored(&rows), arcs(&rows), &mut Dice(4));
        let homes = homes(&stored, &arcs);
        for dashes in [2, 4, 7, 15, 39].repeat(5) {
            let path = restless(&arcs, &homes, on_a_border(&rows, &homes, dice), usize::MAX, dashes);
            let (blocks, bound) = (
                blocks_read(&stored, &path, 1 << 30),
                if name.contains("tree") { 8 + path.len() / 3 } else { 6 + path.len() / 5 },
            );
            assert!(blocks <= bound, "{name}: {blocks} blocks for {}", path.len());
        }
    }
}

/// Theorem 5, with B the nodes of a block, and the O(N / √B) border nodes on which its space rests.
#[test]
fn a_path_that_weaves_among_regions_reads_blocks_in_proportion_to_its_steps_over_log_b_with_any_cache() {
    for nodes in [40_000, 400_000] {
        for (name, rows) in planar(nodes) {
            let (stored, arcs, dice) = (stored(&rows), arcs(&rows), &mut Dice(4));
            let homes = homes(&stored, &arcs);
            let ((counts, additions), _) =
                stored.read(|value| Graph::open(value).map(|graph| (*graph.counts().0, *graph.counts().1)));
            let block = f64::from(counts.nodes) / f64::from(counts.records - additions.neighbourhoods);
            let crowded: Vec<i64> = arcs.keys().copied().filter(|id| homes[id].1.is_some()).collect();
            let mut worst = [0.0f64; 2];
            for (round, memory) in [1, 2, 4, 8, 9, 12, 30].repeat(4).into_iter().enumerate() {
                let start = match round % 2 {
                    0 if !crowded.is_empty() => crowded[dice.below(crowded.len() as u64) as usize],
                    _ => on_a_border(&rows, &homes, dice),
                };
                let path = restless(&arcs, &homes, start, memory, if memory > 12 { 60 } else { 150 });
                for (budget, worst) in [0, SMALLEST_CACHE].into_iter().zip(&mut worst) {
                    let blocks = blocks_read(&stored, &path, budget) as f64;
                    *worst = worst.max((blocks - 8.0) / path.len() as f64);
                }
            }
            let exits =
                arcs.iter().filter(|(id, own)| own.keys().any(|other| homes[other].0 != homes[id].0)).count() as f64;
            assert!(
                worst[0] <= 5.0 / block.log2() && worst[1] <= 2.5 / block.log2(),
                "{name}, {nodes}: {worst:?} a step"
            );
            assert!(exits <= 4.0 * nodes as f64 / block.sqrt(), "{name}, {nodes}: {exits} on borders");
            assert!(
                additions.neighbourhood_bits as usize
                    <= 8 * stored.bytes.len() / if name.contains("tree") { 2 } else { 50 }
            );
        }
    }
}

#[test]
fn a_lattice_takes_at_most_twelve_bits_an_edge_for_its_topology_and_three_bytes_for_a_dense_id() {
    let rows = lattice(700);
    let bare = stored(&rows);
    let (counts, _) = bare.read(|value| Ok(*Graph::open(value)?.counts().0));
    assert!(counts.topology_bits as usize <= 12 * rows.len(), "{counts:?}");
    let mut shuffled: Vec<usize> = (0..rows.len()).collect();
    shuffled.sort_by_cached_key(|&row| Dice(row as u64).below(u64::MAX));
    for with_ids in [stored_with(&rows, |row| Some(row as i64)), stored_with(&rows, |row| Some(shuffled[row] as i64))] {
        let added = (with_ids.bytes.len() - bare.bytes.len()) as f64 / rows.len() as f64;
        assert!(added <= 3.0, "{added} bytes an edge");
    }
}
