//! A region: the nodes of one block in breadth-first order, with their arcs.
//!
//! ```text
//! region:  number (32 bits) | nodes (12) | is a sequel (1) | sequels | nodes | ids | regions of the exits
//!          | ids of the exits' targets, less those of their sources | costs
//! node:    edges to itself and to later nodes | each edge | exits
//! edge:    how far its other end is before the next node that nothing has named | ways
//! ways:    1 for both at one cost, or 0 | is open forwards (1) | is open backwards (1)
//! ```
//!
//! An *exit* is an arc to another region. A *hub* has too many arcs to share a region. All are exits, by
//! the rising ids of their targets, in its own region and the *sequels* that follow it.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::edges::{Costs, Network, is_open};
use crate::error::Result;
use crate::value::catalogue::ById;
use crate::value::network::Counts;
use crate::value::writer::Draft;
use crate::value::{Decoded, Record, column, numbers, require};

pub const MOST_NODES: usize = (1 << COUNT_BITS) - 1;
pub const MOST_ARCS: usize = 20_000;
/// The arcs of a node that fit a block, however many bits they take.
pub const MOST_AT_A_NODE: usize = 180;
const COUNT_BITS: u32 = 12;
/// A target from here on is a position among the exits.
const EXIT: u16 = 0x8000;

#[derive(Clone, Copy)]
pub enum Target {
    Here(usize),
    /// The number of a region, and an id.
    Beyond(u32, i64),
}

pub struct GraphRegion {
    pub number: u32,
    pub is_sequel: bool,
    sequels: u32,
    pub ids: Vec<i64>,
    starts: Vec<u16>,
    targets: Vec<u16>,
    costs: Vec<f64>,
    pub exits: Vec<(u32, i64)>,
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
        let exits = (0..sources.len())
            .map(|exit| (regions[exit] as u32, ids[sources[exit]].wrapping_add(steps[exit])))
            .collect();
        let given = column::read(bits, costs.into(), column::as_before);
        require(given.iter().copied().all(is_open), "a cost is negative or NaN")?;

        let mut starts = vec![0; usize::from(count) + 2];
        arcs.iter().for_each(|arc| starts[usize::from(arc[0]) + 2] += 1);
        (2..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let (mut targets, mut costs) = (vec![0; arcs.len()], vec![0.0; arcs.len()]);
        for [source, target, cost] in arcs {
            let next: &mut u16 = &mut starts[usize::from(source) + 1];
            (targets[usize::from(*next)], costs[usize::from(*next)]) = (target, given[usize::from(cost)]);
            *next += 1;
        }
        Ok(GraphRegion { number, is_sequel, sequels, ids, starts, targets, costs, exits, by_id: ById::default() })
    }

    fn heap_bytes(&self) -> usize {
        12 * self.ids.len() + 10 * self.targets.len() + 16 * self.exits.len()
    }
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

    #[inline]
    pub fn arcs(&self, at: usize) -> impl Iterator<Item = (Target, f64)> {
        let own = usize::from(self.starts[at])..usize::from(self.starts[at + 1]);
        self.targets[own.clone()].iter().zip(&self.costs[own]).map(|(&target, &cost)| match target.checked_sub(EXIT) {
            Some(exit) => (Target::Beyond(self.exits[usize::from(exit)].0, self.exits[usize::from(exit)].1), cost),
            None => (Target::Here(target.into()), cost),
        })
    }

    pub fn id_of(&self, target: Target) -> i64 {
        match target {
            Target::Here(position) => self.ids[position],
            Target::Beyond(_, id) => id,
        }
    }
}

/// What a region is made of.
pub enum Contents<'a> {
    /// Nodes that are no hubs, in order.
    Nodes(&'a [u32]),
    /// One page of a hub's arcs. The first is told how many follow it.
    Hub { node: u32, arcs: &'a [(u32, Costs)], sequels: Option<usize> },
}

/// `home` gives the region of a node. Adds the bits of ids and costs to `counts`. The draft may be too long.
pub fn draft(
    network: &Network,
    number: u32,
    contents: Contents,
    home: &mut dyn FnMut(u32) -> u32,
    counts: &mut Counts,
) -> Draft {
    let (members, page, sequels) = match contents {
        Contents::Nodes(members) => (members, None, Some(0)),
        Contents::Hub { ref node, arcs, sequels } => (std::slice::from_ref(node), Some(arcs), sequels),
    };
    let mut draft = Draft::default();
    let bits = &mut draft.bits;
    bits.put(number.into(), 32);
    bits.put(members.len() as u64, COUNT_BITS);
    bits.flag(sequels.is_none());
    bits.number(sequels.unwrap_or(0) as u64, 0);

    let mut positions: FxHashMap<u32, Option<usize>> = members.iter().map(|&member| (member, None)).collect();
    let (mut order, mut seeds) = (Vec::new(), members.iter());
    let (mut costs, mut regions, mut steps) = (Vec::new(), Vec::new(), Vec::new());
    for position in 0..members.len() {
        if position == order.len() {
            order.push(*seeds.find(|seed| positions[seed].is_none()).expect("a member is left"));
            positions.insert(order[position], Some(position));
        }
        let (node, mut inner, mut exits) = (order[position], Vec::new(), Vec::new());
        for (other, own) in page.map_or_else(|| network.edges(node).collect(), <[_]>::to_vec) {
            match positions.get_mut(&other).filter(|_| page.is_none()) {
                Some(Some(known)) => inner.extend((*known >= position).then_some((order.len() - *known, own))),
                Some(new) => {
                    *new = Some(order.len());
                    order.push(other);
                    inner.push((0, own));
                }
                None => exits.extend(is_open(own[0]).then_some((other, own[0]))),
            }
        }
        bits.number(inner.len() as u64, 1);
        for (gap, own) in inner {
            let is_even = own[0].to_bits() == own[1].to_bits();
            bits.number(gap as u64, 0);
            bits.flag(is_even);
            own.iter().filter(|_| !is_even).for_each(|&cost| bits.flag(is_open(cost)));
            costs.extend(own.into_iter().take(2 - usize::from(is_even)).filter(|&cost| is_open(cost)));
        }
        bits.number(exits.len() as u64, 0);
        for (other, cost) in exits {
            regions.push(home(other).into());
            steps.push(network.ids[other as usize].wrapping_sub(network.ids[node as usize]));
            costs.push(cost);
        }
    }
    let ids: Vec<i64> = order.iter().map(|&node| network.ids[node as usize]).collect();
    counts.id_bits += bits.measure(|bits| numbers::write(bits, &ids));
    numbers::write(bits, &regions);
    numbers::write(bits, &steps);
    counts.attribute_bits += bits.measure(|bits| column::write(bits, &costs, column::as_before));
    draft
}
