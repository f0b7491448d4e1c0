//! Graphs in memory, beside plain maps, with the blocks that paths read.

mod bounds;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::edges::Edges;
use super::*;
use crate::geom::samples::Dice;
use crate::value::stored::Stored;

type Row = (i64, i64, f64, f64);
/// The least cost of each arc.
type Arcs = BTreeMap<i64, BTreeMap<i64, f64>>;

/// `id` gives the id of each row's edge.
fn stored_with(rows: &[Row], id: impl Fn(usize) -> Option<i64>) -> Stored {
    let mut edges = Edges::default();
    for (row, &(source, target, cost, reverse)) in rows.iter().enumerate() {
        edges.add(id(row), [source, target], [cost, reverse]).unwrap();
    }
    Stored::checked(&KIND, check::check, encode::encode(&edges.finish().unwrap()).unwrap())
}

fn stored(rows: &[Row]) -> Stored {
    stored_with(rows, |_| None)
}

/// It takes all 64 bits.
fn wild_id(row: usize) -> Option<i64> {
    Some((row as i64).wrapping_mul(0x2545_f491_4f6c_dd1d))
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

#[test]
fn a_route_takes_the_cheapest_of_parallel_edges_and_a_matrix_has_the_costs_of_single_searches() {
    let dice = &mut Dice(6);
    let one_way_pairs =
        lattice(50).into_iter().flat_map(|(a, b, ..)| [(a, b, 1.0, -1.0), (b, a, 1.0, -1.0), (a, b, 1.0, 2.0)]);
    let tree = both_ways((2..20_000).map(|node| (node / 2, node)));
    for rows in [roads(60, dice), roads(3, dice), one_way_pairs.collect(), tree] {
        let (arcs, mut ways) = (arcs(&rows), BTreeMap::<_, BTreeSet<_>>::new());
        for (row, &(a, b, cost, reverse)) in rows.iter().enumerate() {
            for (ends, cost) in [((a, b), cost), ((b, a), reverse)].into_iter().filter(|own| own.1 >= 0.0) {
                ways.entry(ends).or_default().insert((cost.to_bits(), wild_id(row)));
            }
        }
        stored_with(&rows, wild_id).read(|value| {
            let graph = Graph::open(value)?;
            for (&(a, b), parallel) in &ways {
                let mut found = Vec::new();
                assert!(graph.follow([a, b].into_iter(), |way| try_push(&mut found, (way.cost.to_bits(), way.edge)))?);
                assert_eq!(found.first(), parallel.first());
            }
            let mut ids: Vec<i64> = (0..12).map(|_| rows[dice.below(rows.len() as u64) as usize].0).collect();
            ids.extend([ids[0], 77_777]);
            let (mut found, mut expected) = (Vec::new(), BTreeSet::new());
            graph.cost_matrix(ids.clone(), ids[4..].to_vec(), |source, target, cost| {
                found.push((source, target, cost.to_bits()))
            })?;
            for &source in &ids[..12] {
                let truth = costs_from(&arcs, source);
                for &target in &ids[4..] {
                    let (cost, mut route) = (truth.get(&target).filter(|_| source != target), Vec::new());
                    expected.extend(cost.map(|cost| (source, target, cost.to_bits())));
                    graph.route(source, target, |node, way, total| route.push((node, way, total)))?;
                    assert_eq!(route.last().copied(), cost.map(|&cost| (target, None, cost)));
                    for &[(node, way, total), (next, _, after)] in route.array_windows() {
                        let way = way.unwrap();
                        assert!(
                            Some(&(way.cost.to_bits(), way.edge)) == ways[&(node, next)].first()
                                && total + way.cost == after
                        );
                    }
                }
            }
            assert!(found.into_iter().eq(expected));
            Ok(())
        });
    }
}

#[test]
fn the_order_of_the_rows_does_not_show() {
    let rows = roads(40, &mut Dice(7));
    let reversed: Vec<Row> = rows.iter().rev().copied().collect();
    assert!(stored_with(&rows, wild_id).bytes == stored_with(&reversed, |row| wild_id(rows.len() - 1 - row)).bytes);
}

#[test]
fn no_forgery_panics_and_any_change_is_refused() {
    let star = both_ways((1..400).map(|node| (0, node)));
    for (rows, rounds) in
        [(roads(4, &mut Dice(5)), 4000), (roads(25, &mut Dice(5)), 600), (star, 1000), (roads(45, &mut Dice(5)), 150)]
    {
        stored_with(&rows, wild_id).fuzz(rounds, |value, dice| {
            let (a, b, ..) = rows[dice.below(rows.len() as u64) as usize];
            vec![
                Graph::open(value).and_then(|graph| graph.neighbours(a)).map(drop),
                Graph::open(value).and_then(|graph| graph.path_cost(&[a, b, a])).map(drop),
                Graph::open(value).and_then(|graph| graph.shortest_path(rows[0].0, b)).map(drop),
                Graph::open(value).and_then(|graph| graph.route(rows[0].0, b, |_, _, _| {})),
                Graph::open(value).and_then(|graph| graph.cost_matrix(vec![a, b], vec![a, b], |_, _, _| {})),
                Graph::open(value).and_then(|graph| graph.reachable(a, 9.0, |_, _| {})),
            ]
        });
    }
    stored(&lattice(3)).assert_guarded();
}
