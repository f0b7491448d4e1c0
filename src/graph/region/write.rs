//! Writes a region.

use rustc_hash::FxHashMap;

use super::COUNT_BITS;
use crate::graph::edges::{Network, Way};
use crate::value::bits::{BitWriter, bit_length};
use crate::value::writer::Draft;
use crate::value::{column, numbers};

/// What a region is made of.
pub enum Contents<'a> {
    /// Nodes that are no hubs, in order.
    Nodes(&'a [u32]),
    /// One page of a hub's arcs. The first is told how many follow it.
    Hub { node: u32, arcs: &'a [(u32, [Option<Way>; 2])], sequels: Option<usize> },
}

/// The numbers of a node's records.
pub struct Surroundings<'a> {
    pub home: &'a mut dyn FnMut(u32) -> u32,
    /// Those of a region's nodes are consecutive.
    pub neighbourhood: &'a mut dyn FnMut(u32) -> Option<u32>,
}

/// The bits that are not topology.
pub struct Spent {
    pub ids: u32,
    pub costs: u32,
    pub edge_ids: u32,
}

/// What follows the topology.
#[derive(Default)]
struct Columns {
    costs: Vec<f64>,
    edge_ids: Vec<i64>,
    /// For each edge that is open both ways.
    has_two_ids: Vec<bool>,
    regions: Vec<i64>,
    steps: Vec<i64>,
    neighbourhoods: Vec<Option<u32>>,
}

impl Columns {
    fn add_edge(&mut self, bits: &mut BitWriter, ways: [Option<Way>; 2], is_loop: bool) {
        let [there, back] = ways.map(|way| way.map(|way| way.cost.to_bits()));
        bits.flag(there == back);
        ways.iter().filter(|_| there != back).for_each(|way| bits.flag(way.is_some()));
        self.costs.extend(ways.iter().take(1 + usize::from(there != back)).flatten().map(|way| way.cost));
        let [there, back] = ways.map(|way| way.and_then(|way| way.edge));
        self.edge_ids.extend(there.into_iter().chain(back.filter(|_| there != back)));
        self.has_two_ids.extend((there.is_some() && back.is_some() && !is_loop).then_some(there != back));
    }

    fn write_edge_ids(&self, bits: &mut BitWriter) {
        let some_have_two = self.has_two_ids.contains(&true);
        bits.flag(some_have_two);
        self.has_two_ids.iter().filter(|_| some_have_two).for_each(|&has_two| bits.flag(has_two));
        numbers::write_shorter(bits, &self.edge_ids);
    }

    fn write_neighbourhoods(&self, bits: &mut BitWriter) {
        let numbers = || self.neighbourhoods.iter().flatten();
        let Some((&first, &last)) = numbers().min().zip(numbers().max()) else { return bits.number(0, 0) };
        let count = u64::from(last - first) + 1;
        bits.number(count, 0);
        bits.put(first.into(), 32);
        self.neighbourhoods
            .iter()
            .for_each(|own| bits.put(own.map_or(0, |own| own - first + 1).into(), bit_length(count)));
    }
}

/// The draft may be too long.
pub fn draft(network: &Network, number: u32, contents: Contents, surroundings: Surroundings) -> (Draft, Spent) {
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
    let (mut order, mut seeds, mut columns) = (Vec::new(), members.iter(), Columns::default());
    let (mut inner, mut exits) = (Vec::new(), Vec::new());
    for position in 0..members.len() {
        if position == order.len() {
            order.push(*seeds.find(|seed| positions[seed].is_none()).expect("a member is left"));
            positions.insert(order[position], Some(position));
        }
        let node = order[position];
        let mut sort =
            |(other, ways): (u32, [Option<Way>; 2])| match positions.get_mut(&other).filter(|_| page.is_none()) {
                Some(Some(known)) => {
                    inner.extend((*known >= position).then_some((order.len() - *known, ways, other == node)))
                }
                Some(new) => {
                    *new = Some(order.len());
                    order.push(other);
                    inner.push((0, ways, false));
                }
                None => exits.extend(ways[0].map(|way| (other, way))),
            };
        match page {
            Some(arcs) => arcs.iter().copied().for_each(&mut sort),
            None => network.edges(node).for_each(&mut sort),
        }
        bits.number(inner.len() as u64, 1);
        for (gap, ways, is_loop) in inner.drain(..) {
            bits.number(gap as u64, 0);
            columns.add_edge(bits, ways, is_loop);
        }
        bits.number(exits.len() as u64, 0);
        columns.neighbourhoods.extend((!exits.is_empty()).then(|| (surroundings.neighbourhood)(node)));
        for (other, Way { cost, edge }) in exits.drain(..) {
            columns.regions.push((surroundings.home)(other).into());
            columns.steps.push(network.ids[other as usize].wrapping_sub(network.ids[node as usize]));
            columns.costs.push(cost);
            columns.edge_ids.extend(edge);
        }
    }
    let ids: Vec<i64> = order.iter().map(|&node| network.ids[node as usize]).collect();
    let ids = bits.measure(|bits| numbers::write(bits, &ids));
    numbers::write(bits, &columns.regions);
    numbers::write(bits, &columns.steps);
    let costs = bits.measure(|bits| column::write(bits, &columns.costs, column::as_before));
    bits.flag(network.has_edge_ids());
    let edge_ids = if network.has_edge_ids() { bits.measure(|bits| columns.write_edge_ids(bits)) } else { 0 };
    columns.write_neighbourhoods(bits);
    (draft, Spent { ids, costs, edge_ids })
}
