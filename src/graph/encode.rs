//! Makes a value of a graph.

use super::KIND;
use super::edges::{Network, is_open};
use super::partition::Partition;
use super::region::{self, Contents, MOST_AT_A_NODE};
use crate::cancel;
use crate::error::Result;
use crate::grow::{try_push, try_tabulate};
use crate::value::network::{self, Counts};
use crate::value::writer::Writer;

pub fn encode(network: &Network) -> Result<Vec<u8>> {
    let (mut nodes, mut hubs, mut arcs) = (Vec::new(), Vec::new(), 0);
    let arcs_of = |node: u32| network.edges(node).filter(|edge| is_open(edge.1[0]));
    for node in 0..network.ids.len() as u32 {
        cancel::check_at(node as usize);
        arcs += arcs_of(node).count() as u32;
        try_push(if network.neighbours(node).len() > MOST_AT_A_NODE { &mut hubs } else { &mut nodes }, node)?;
    }
    let regions = Partition::regions(network, &mut nodes)?;
    let (mut homes, mut next) = (try_tabulate(network.ids.len(), |node| (network.ids[node], 0))?, 0);
    for region in &regions {
        cancel::check();
        nodes[region.clone()].iter().for_each(|&node| homes[node as usize].1 = next);
        next += 1;
    }
    for &hub in &hubs {
        homes[hub as usize].1 = next;
        next += arcs_of(hub).count().div_ceil(MOST_AT_A_NODE).max(1) as u32;
    }

    let (mut writer, mut counts) = (Writer::default(), Counts { arcs, ..Counts::default() });
    let mut add = |contents: Contents| {
        cancel::check();
        let draft =
            region::draft(network, writer.next_id().0, contents, &mut |node| homes[node as usize].1, &mut counts);
        writer.add(draft).map(drop)
    };
    regions.into_iter().try_for_each(|region| add(Contents::Nodes(&nodes[region])))?;
    for node in hubs {
        let (pages, mut rest) = (arcs_of(node).count().div_ceil(MOST_AT_A_NODE).max(1), arcs_of(node));
        for page in 0..pages {
            let arcs: Vec<_> = rest.by_ref().take(MOST_AT_A_NODE).collect();
            add(Contents::Hub { node, arcs: &arcs, sequels: (page == 0).then_some(pages - 1) })?;
        }
    }
    network::finish(&KIND, writer, counts, &homes)
}
