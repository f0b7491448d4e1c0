//! Makes a value of a graph.

use super::edges::Network;
use super::neighbourhoods::Neighbourhoods;
use super::region::MOST_AT_A_NODE;
use super::region::write::{self, Contents, Surroundings};
use super::{Additions, KIND, partition};
use crate::cancel;
use crate::error::Result;
use crate::grow::{try_filled, try_push, try_tabulate};
use crate::value::network::{self, Counts};
use crate::value::writer::Writer;

pub fn encode(network: &Network) -> Result<Vec<u8>> {
    let (mut nodes, mut hubs, mut arcs) = (Vec::new(), Vec::new(), 0);
    for node in 0..network.ids.len() as u32 {
        cancel::check_at(node as usize);
        arcs += network.targets(node).count() as u32;
        try_push(if network.neighbours(node).len() > MOST_AT_A_NODE { &mut hubs } else { &mut nodes }, node)?;
    }
    let regions = partition::regions(network, &nodes)?;
    let (mut homes, mut next) = (try_filled(network.ids.len(), 0)?, 0);
    for region in &regions {
        cancel::check();
        region.iter().for_each(|&node| homes[node as usize] = next);
        next += 1;
    }
    let pages_of = |hub: u32| network.targets(hub).count().div_ceil(MOST_AT_A_NODE).max(1);
    for &hub in &hubs {
        homes[hub as usize] = next;
        next += pages_of(hub) as u32;
    }
    let neighbourhoods = Neighbourhoods::of(network, &regions, &homes, next)?;

    let (mut writer, mut counts) = (Writer::default(), Counts { arcs, ..Counts::default() });
    let mut additions = Additions { neighbourhoods: neighbourhoods.drafts.len() as u32, ..Additions::default() };
    let mut add = |contents: Contents| {
        cancel::check();
        let surroundings = Surroundings {
            home: &mut |node| homes[node as usize],
            neighbourhood: &mut |node| neighbourhoods.number_of(node),
        };
        let (draft, spent) = write::draft(network, writer.next_id().0, contents, surroundings);
        let topology = 8 * draft.length() as u32 - spent.ids - spent.costs - spent.edge_ids;
        writer.add(draft)?;
        counts.topology_bits += topology;
        counts.id_bits += spent.ids;
        counts.attribute_bits += spent.costs;
        additions.edge_id_bits += spent.edge_ids;
        Result::Ok(())
    };
    regions.iter().try_for_each(|region| add(Contents::Nodes(region)))?;
    for node in hubs {
        let (pages, mut rest) = (pages_of(node), network.edges(node).filter(|(_, ways)| ways[0].is_some()));
        for page in 0..pages {
            let arcs: Vec<_> = rest.by_ref().take(MOST_AT_A_NODE).collect();
            add(Contents::Hub { node, arcs: &arcs, sequels: (page == 0).then_some(pages - 1) })?;
        }
    }
    let regions_end = writer.bytes();
    neighbourhoods.drafts.into_iter().try_for_each(|draft| writer.add(draft).map(drop))?;
    additions.neighbourhood_bits = 8 * (writer.bytes() - regions_end) as u32;
    let homes = try_tabulate(homes.len(), |node| (network.ids[node], homes[node]))?;
    network::finish(&KIND, writer, counts, &homes, &additions.bits())
}
