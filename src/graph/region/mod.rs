//! A region: the nodes of one block in breadth-first order, with their arcs.
//!
//! ```text
//! region:  number (32 bits) | nodes (12) | is a sequel (1) | sequels | nodes | ids | regions of the exits
//!          | ids of the exits' targets, less those of their sources | costs | edge ids | neighbourhoods
//! node:    edges to itself and to later nodes | each edge | exits
//! edge:    how far its other end is before the next node that nothing has named | ways
//! ways:    1 for both at one cost, or 0 | is open forwards (1) | is open backwards (1)
//! edge ids:        has them (1) [| some edge has two (1) [| for each that is open both ways: has two (1)] | ids]
//! neighbourhoods:  count [| the first's number (32) | for each node with an exit: which of them from 1, or 0]
//! ```
//!
//! An *exit* is an arc to another region. A *hub* has too many arcs to share a region. All are exits, by
//! the rising ids of their targets, in its own region and the *sequels* that follow it.
//!
//! A [neighbourhood](super::neighbourhoods) is written as a region is. In version 1 a region ends with its costs.

pub mod write;

use std::cell::Cell;
use std::ops::Range;

use super::edges::{Way, is_open};
use crate::error::Result;
use crate::value::bits::{BitReader, bit_length};
use crate::value::catalogue::ById;
use crate::value::{Decoded, Record, column, numbers, require};

pub const MOST_NODES: usize = (1 << COUNT_BITS) - 1;
pub const MOST_ARCS: usize = 20_000;
/// The arcs of a node that fit a block, however many bits they take.
pub const MOST_AT_A_NODE: usize = 160;
const COUNT_BITS: u32 = 12;
/// A target from here on is a position among the exits.
const EXIT: u16 = 0x8000;

#[derive(Clone, Copy)]
pub enum Target<'a> {
    Here(usize),
    Beyond(&'a Exit),
}

pub struct Exit {
    pub region: u32,
    pub id: i64,
    /// In that region, once a search has looked it up.
    pub position: Cell<Option<u16>>,
}

pub struct GraphRegion {
    pub number: u32,
    pub is_sequel: bool,
    sequels: u32,
    pub ids: Vec<i64>,
    starts: Vec<u16>,
    targets: Vec<u16>,
    costs: Vec<f64>,
    pub exits: Vec<Exit>,
    /// Empty, or for each arc a position in `edge_ids`.
    edges: Vec<u16>,
    edge_ids: Vec<i64>,
    /// The positions of the nodes that have one, in order, and its number.
    pub neighbourhoods: Vec<(usize, u32)>,
    by_id: ById,
}

impl Decoded for GraphRegion {
    fn decode(record: &mut Record) -> Result<GraphRegion> {
        let bits = &mut record.bits;
        let (number, count, is_sequel) = (bits.take(32) as u32, bits.take(COUNT_BITS) as u16, bits.flag());
        let sequels = bits.number(0).min(u64::from(u32::MAX - number).saturating_sub(1)) as u32;
        require(count > 0 && (count == 1 || !is_sequel && sequels == 0), "a region has an impossible size")?;
        // The source, the target and the position of the cost of each arc.
        let (mut arcs, mut sources, mut costs, mut unnamed) = (Vec::<[u16; 3]>::new(), Vec::new(), 0, 0);
        for node in 0..count {
            unnamed = unnamed.max(node + 1);
            let mut add = |source: u16, target: u16, is_new_cost: bool| {
                costs += u16::from(is_new_cost);
                arcs.push([source, target, costs - 1]);
                require(arcs.len() <= MOST_ARCS, "a region has an impossible size")
            };
            for _ in 0..bits.number(1) {
                let other = u64::from(unnamed).wrapping_sub(bits.number(0));
                require((node.into()..count.into()).contains(&other), "an edge leads nowhere")?;
                let (other, is_even) = (other as u16, bits.flag());
                let (goes, returns) = if is_even { (true, other != node) } else { (bits.flag(), bits.flag()) };
                require(goes || returns, "an edge leads nowhere")?;
                goes.then(|| add(node, other, true)).transpose()?;
                returns.then(|| add(other, node, !is_even)).transpose()?;
                unnamed = unnamed.max(other + 1);
            }
            for _ in 0..bits.number(0) {
                add(node, EXIT + sources.len() as u16, true)?;
                sources.push(usize::from(node));
            }
        }
        let [ids, regions, steps] =
            [count.into(), sources.len(), sources.len()].map(|count| numbers::read(bits, count));
        let exit = |exit: usize| Exit {
            region: regions[exit] as u32,
            id: ids[sources[exit]].wrapping_add(steps[exit]),
            position: Cell::default(),
        };
        let exits = (0..sources.len()).map(exit).collect();
        let given = column::read(bits, costs.into(), column::as_before);
        require(given.iter().copied().all(is_open), "a cost is negative or NaN")?;
        let (given_edges, edge_ids) =
            if record.format > 1 && bits.flag() { read_edge_ids(bits, &arcs) } else { Default::default() };
        let neighbourhoods = if record.format > 1 { read_neighbourhoods(bits, sources) } else { Vec::new() };

        let mut starts = vec![0; usize::from(count) + 2];
        arcs.iter().for_each(|arc| starts[usize::from(arc[0]) + 2] += 1);
        (2..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let (mut targets, mut costs) = (vec![0; arcs.len()], vec![0.0; arcs.len()]);
        let mut edges = vec![0; given_edges.len()];
        for (arc, [source, target, cost]) in arcs.into_iter().enumerate() {
            let next = usize::from(starts[usize::from(source) + 1]);
            (targets[next], costs[next]) = (target, given[usize::from(cost)]);
            given_edges.get(arc).inspect(|&&edge| edges[next] = edge);
            starts[usize::from(source) + 1] += 1u16;
        }
        let by_id = ById::default();
        Ok(GraphRegion {
            number,
            is_sequel,
            sequels,
            ids,
            starts,
            targets,
            costs,
            exits,
            edges,
            edge_ids,
            neighbourhoods,
            by_id,
        })
    }

    fn heap_bytes(&self) -> usize {
        let edges = 2 * self.edges.len() + 8 * self.edge_ids.len();
        12 * self.ids.len() + 10 * self.targets.len() + 16 * (self.exits.len() + self.neighbourhoods.len()) + edges
    }
}

/// For each arc a position, and the ids. The two arcs of an edge come one after the other.
fn read_edge_ids(bits: &mut BitReader, arcs: &[[u16; 3]]) -> (Vec<u16>, Vec<i64>) {
    let (some_have_two, mut count) = (bits.flag(), 0);
    let position = |at: usize| {
        let leads_back = at > 0 && arcs[at][..2] == [arcs[at - 1][1], arcs[at - 1][0]];
        count += u16::from(!leads_back || some_have_two && bits.flag());
        count - 1
    };
    let positions = (0..arcs.len()).map(position).collect();
    (positions, numbers::read_shorter(bits, count.into()))
}

/// `sources` are those of the exits.
fn read_neighbourhoods(bits: &mut BitReader, mut sources: Vec<usize>) -> Vec<(usize, u32)> {
    let width = bit_length(bits.number(0)).min(32);
    if width == 0 {
        return Vec::new();
    }
    let first = bits.take(32) as u32;
    sources.dedup();
    sources
        .into_iter()
        .filter_map(|at| Some((at, first.saturating_add((bits.take(width) as u32).checked_sub(1)?))))
        .collect()
}

impl GraphRegion {
    /// Their numbers.
    #[inline]
    pub fn sequels(&self) -> Range<u32> {
        let first = self.number.saturating_add(1);
        first..first + self.sequels
    }

    pub fn position_of(&self, id: i64) -> Result<usize> {
        self.by_id.find(&self.ids, |_| true, id)
    }

    /// Reads its arcs in order, which is far quicker than missing the processor's cache for each.
    pub fn warm(&self) {
        let costs = self.costs.iter().step_by(8).fold(0, |all, cost| all ^ cost.to_bits());
        std::hint::black_box((
            costs,
            [&self.starts, &self.targets].map(|own| own.iter().step_by(32).fold(0, |all, own| all ^ own)),
        ));
    }

    /// The median of a few of its costs.
    pub fn usual_cost(&self) -> f64 {
        let mut sample: Vec<f64> = self.costs.iter().copied().step_by(self.costs.len() / 16 + 1).collect();
        sample.sort_unstable_by(f64::total_cmp);
        sample.get(sample.len() / 2).copied().unwrap_or(1.0)
    }

    pub fn neighbourhood_of(&self, at: usize) -> Option<u32> {
        self.neighbourhoods.binary_search_by_key(&at, |own| own.0).ok().map(|found| self.neighbourhoods[found].1)
    }

    /// With their costs.
    #[inline]
    pub fn arcs(&self, at: usize) -> impl Iterator<Item = (Target<'_>, f64)> {
        let own = usize::from(self.starts[at])..usize::from(self.starts[at + 1]);
        self.targets[own.clone()].iter().zip(&self.costs[own]).map(|(&target, &cost)| match target.checked_sub(EXIT) {
            Some(exit) => (Target::Beyond(&self.exits[usize::from(exit)]), cost),
            None => (Target::Here(target.into()), cost),
        })
    }

    /// The same with their edges.
    pub fn ways(&self, at: usize) -> impl Iterator<Item = (Target<'_>, Way)> {
        let edge = |arc: usize| self.edges.get(arc).map(|&edge| self.edge_ids[usize::from(edge)]);
        self.arcs(at)
            .zip(usize::from(self.starts[at])..)
            .map(move |((target, cost), arc)| (target, Way { cost, edge: edge(arc) }))
    }

    pub fn id_of(&self, target: Target) -> i64 {
        match target {
            Target::Here(position) => self.ids[position],
            Target::Beyond(exit) => exit.id,
        }
    }
}
