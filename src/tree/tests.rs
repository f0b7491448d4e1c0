//! Forests in memory, beside plain maps, with the blocks that paths read.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::iter::{repeat, successors};

use super::forest::Rows;
use super::*;
use crate::geom::samples::Dice;
use crate::value::stored::Stored;

type Row = (i64, Option<i64>, Option<i64>);

fn stored(rows: &[Row]) -> Stored {
    let mut all = Rows::default();
    rows.iter().for_each(|&(id, parent, key)| all.add(id, parent, key).unwrap());
    Stored::checked(&KIND, check::check, layout::encode(&all.finish().unwrap()).unwrap())
}

fn path(tree: &Tree, query: impl FnOnce(&Tree, &mut Visit) -> Result<()>) -> Result<Vec<(i64, Option<i64>)>> {
    let mut nodes = Vec::new();
    query(tree, &mut |id, key| nodes.push((id, key)))?;
    Ok(nodes)
}

/// A chain of `spine` nodes, and at each of them a star of `side`.
fn comb(spine: u64, side: u64, node: u64) -> Option<u64> {
    if node < spine {
        node.checked_sub(1)
    } else {
        Some(if (node - spine).is_multiple_of(side) {
            (node - spine) / side % spine
        } else {
            node - (node - spine) % side
        })
    }
}

/// Gives the parent of a node, which is an earlier one.
type Shape = fn(u64, &mut Dice) -> Option<u64>;

const SHAPES: [(&str, Shape); 10] = [
    ("chain", |node, _| node.checked_sub(1)),
    ("star", |node, _| (node > 0).then_some(0)),
    ("binary", |node, _| node.checked_sub(1).map(|node| node / 2)),
    ("wide", |node, _| node.checked_sub(1).map(|node| node / 33)),
    ("random", |node, dice| (node > 0).then(|| dice.below(node))),
    ("rivers", |node, dice| node.checked_sub(1 + dice.below(40)).filter(|_| dice.below(3000) > 0)),
    ("lone roots", |_, _| None),
    ("caterpillar", |node, _| (node / 2 * 2).checked_sub(2 * (1 - node % 2))),
    ("comb", |node, _| comb(150, 700, node)),
    // Each chain of 700 begins at the top of another, so every step down leaves a heavy child behind.
    ("binary of chains", |node, _| {
        if node % 700 > 0 { Some(node - 1) } else { (node / 700).checked_sub(1).map(|own| own / 2 * 700) }
    }),
];

/// With `is_wild`, ids and keys take all 64 bits.
fn rows(count: u64, shape: Shape, is_wild: bool) -> Vec<Row> {
    let id = |node: u64| {
        if is_wild {
            node.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29) as i64
        } else {
            (node * 7919 % 1_000_003) as i64
        }
    };
    let dice = &mut Dice(count);
    let key = |dice: &mut Dice| {
        Some(if is_wild { dice.below(u64::MAX) as i64 } else { dice.below(50) as i64 }).filter(|key| key % 7 != 0)
    };
    (0..count).map(|node| (id(node), shape(node, dice).map(id), key(dice))).collect()
}

#[test]
fn every_query_gives_what_plain_maps_give() {
    for ((name, shape), (count, is_wild)) in
        SHAPES.into_iter().flat_map(|own| [(1, true), (9000, true), (40_000, false)].map(|size| (own, size)))
    {
        let (rows, dice) = (rows(count, shape, is_wild), &mut Dice(1));
        let by_id: HashMap<i64, Row> = rows.iter().map(|row| (row.0, *row)).collect();
        let mut children = HashMap::<Option<i64>, Vec<(i64, Option<i64>)>>::new();
        rows.iter().for_each(|row| children.entry(row.1).or_default().push((row.0, row.2)));
        children.values_mut().for_each(|all| all.sort_by_key(|&(id, key)| (Reverse(key), id)));
        let below = |id: i64| children.get(&Some(id)).map_or(&[][..], Vec::as_slice);
        stored(&rows).read(|value| {
            let tree = Tree::open(value)?;
            for round in 0..24 {
                let (start, _, key) = rows[if round % 2 == 0 { dice.below(count) as usize } else { 0 }];
                let from_start = |next: &mut dyn FnMut(i64) -> Option<(i64, Option<i64>)>| {
                    successors(Some((start, key)), |node| next(node.0)).collect::<Vec<_>>()
                };
                let up = from_start(&mut |id| by_id[&id].1.map(|parent| (parent, by_id[&parent].2)));
                assert!(path(&tree, |tree, visit| tree.path_to_root(start, visit))? == up, "{name}");
                let mut turns = Vec::new();
                let down = from_start(&mut |id| {
                    turns
                        .push(dice.below(below(id).len() as u64 + u64::from(round > 15 || below(id).is_empty()) * 2)
                            as u32);
                    below(id).get(turns[turns.len() - 1] as usize).copied()
                });
                assert!(
                    path(&tree, |tree, visit| tree.descend(start, turns.iter().copied(), visit))? == down,
                    "{name}"
                );
                let sought = rows[dice.below(count) as usize].2.unwrap_or(i64::MAX);
                let found = from_start(&mut |id| {
                    below(id).iter().find(|child| child.1.is_some_and(|key| key <= sought)).copied()
                });
                assert!(path(&tree, |tree, visit| tree.search(start, sought, visit))? == found, "{name}");
                let (mut all, mut waiting) = (Vec::new(), vec![(start, key)]);
                while let Some(node) = waiting.pop() {
                    all.push(node);
                    waiting.extend(below(node.0).iter().rev());
                }
                assert!(path(&tree, |tree, visit| tree.subtree(start, visit))? == all, "{name}");
            }
            assert_eq!(path(&tree, |tree, visit| tree.path_to_root(-5, visit))?, []);
            Ok(())
        });
    }
}

#[test]
fn paths_up_and_down_read_few_blocks_on_any_shape() {
    for (name, shape) in SHAPES {
        let (rows, dice) = (rows(300_000, shape, false), &mut Dice(2));
        let stored = stored(&rows);
        for round in 0..60 {
            let start = rows[if round == 0 { rows.len() - 1 } else { dice.below(rows.len() as u64) as usize }].0;
            let (nodes, blocks) =
                stored.read(|value| path(&Tree::open(value)?, |tree, visit| tree.path_to_root(start, visit)));
            assert!(blocks as usize <= 6 + nodes.len() / 200, "{name}: {blocks} blocks up {} nodes", nodes.len());
            let (root, key) = (nodes[nodes.len() - 1].0, dice.below(50) as i64);
            let turns: Vec<u32> = (0..round % 12).map(|_| dice.below(2) as u32).collect();
            let (nodes, blocks) = stored.read(|value| {
                path(&Tree::open(value)?, |tree, visit| match round % 2 {
                    0 => tree.search(root, key, visit),
                    _ => tree.descend(root, turns.iter().copied().chain(repeat(0)), visit),
                })
            });
            assert!(blocks as usize <= 7 + nodes.len() / 200, "{name}: {blocks} blocks down {} nodes", nodes.len());
        }
    }
}

/// Theorem 4's bound on a descent of so many nodes, less its constant factor, with keys as long as ids.
fn descent_bound(length: usize, nodes: u64, block: f64) -> f64 {
    let (k, log_n) = (length as f64, (nodes as f64).log2());
    if k <= log_n {
        k / (1.0 + block).log2()
    } else if k <= block * log_n {
        log_n / (1.0 + block * log_n / k).log2()
    } else {
        k / block
    }
}

/// Is given a node's depth.
type Share = fn(&mut Dice, u64) -> f64;

/// A binary tree in which each node gives a share of its descendants to its second child.
fn lopsided(count: u64, share: Share) -> Vec<Option<u64>> {
    let (mut parents, mut waiting, dice) = (Vec::new(), vec![(None, count, 0)], &mut Dice(3));
    while let Some((parent, size, depth)) = waiting.pop() {
        let second = ((size - 1) as f64 * share(dice, depth)).round() as u64;
        waiting.extend(
            [size - 1 - second, second]
                .into_iter()
                .filter(|&own| own > 0)
                .map(|own| (Some(parents.len() as u64), own, depth + 1)),
        );
        parents.push(parent);
    }
    parents
}

#[test]
fn every_descent_of_a_binary_tree_keeps_to_the_bound_of_theorem_4() {
    let mut cases = [0; 3];
    for count in [40_000, 1_000_000] {
        let shares: [(&str, Share); 8] = [
            ("complete", |_, _| 0.5),
            ("a tenth", |_, _| 0.1),
            ("a hundredth", |_, _| 0.01),
            ("a thousandth", |_, _| 0.001),
            ("random", |dice, _| dice.between(0.0, 1.0)),
            ("chains between forks", |_, depth| if depth % 300 == 299 { 0.5 } else { 0.0 }),
            ("long chains between forks", |_, depth| if depth % 20_000 == 19_999 { 0.5 } else { 0.0 }),
            ("forks, then chains", |_, depth| if depth < 9 { 0.5 } else { 0.0 }),
        ];
        for (name, share) in shares {
            let parents = lopsided(count, share);
            let id = |node: u64| (node * 7919 % 1_000_003) as i64;
            let rows =
                Vec::from_iter((0..).zip(&parents).map(|(node, parent)| (id(node), parent.map(id), Some(node as i64))));
            let (stored, dice) = (stored(&rows), &mut Dice(4));
            let block = count as f64 / stored.read(|value| Ok(value.root::<Root>()?.counts.records)).0 as f64;
            let finding =
                stored.read(|value| path(&Tree::open(value)?, |tree, visit| tree.descend(0, [].into_iter(), visit))).1;
            for round in 0..200 {
                // Keys are in preorder, so the search for one ends at its node.
                let end = if round % 2 == 0 { dice.below(count) } else { count - 1 - dice.below(count / 100) };
                let up: Vec<u64> = successors(Some(end), |&node| parents[node as usize]).collect();
                let (nodes, blocks) =
                    stored.read(|value| path(&Tree::open(value)?, |tree, visit| tree.search(0, end as i64, visit)));
                assert!(nodes.iter().map(|node| node.0).eq(up.iter().rev().map(|&node| id(node))), "{name}");
                let bound = (finding + 1) as f64 + 1.5 * descent_bound(nodes.len(), count, block);
                assert!(blocks as f64 <= bound, "{name}, {count}: {blocks} blocks down {} nodes", nodes.len());
                let log_n = (count as f64).log2();
                cases[usize::from(nodes.len() as f64 > log_n) + usize::from(nodes.len() as f64 > block * log_n)] += 1;
            }
        }
    }
    assert!(cases.iter().all(|&count| count > 100), "{cases:?}");
}

#[test]
fn no_forgery_panics_and_any_change_is_refused() {
    for (shape, count, rounds) in [(3, 80, 3000), (5, 1500, 1500)] {
        let rows = rows(count, SHAPES[shape].1, true);
        stored(&rows).fuzz(rounds, |value, dice| {
            let start = rows[dice.below(count) as usize].0;
            let run = |query: &dyn Fn(&Tree, &mut Visit) -> Result<()>| path(&Tree::open(value)?, query).map(drop);
            vec![
                run(&|tree, visit| tree.path_to_root(start, visit)),
                run(&|tree, visit| tree.descend(rows[0].0, repeat(0), visit)),
                run(&|tree, visit| tree.search(start, 0, visit)),
                run(&|tree, visit| tree.subtree(rows[0].0, visit)),
            ]
        });
    }
    stored(&rows(50, SHAPES[1].1, false)).assert_guarded();
}
