//! Verifies all of a value. In one that passes, every arc leads to a node, and every node is found.

use super::Graph;
use super::region::{GraphRegion, Target};
use crate::cancel::check_at;
use crate::error::Result;
use crate::grow::try_push;
use crate::value::{Value, require};

const BAD_HUB: &str = "a hub's regions do not fit together";
const BAD_COPY: &str = "a neighbourhood differs from its regions";

/// For [`crate::value::verify`].
pub fn check(value: Value) -> Result<()> {
    let graph = Graph::open(value)?;
    let (mut homes, mut exits, mut arcs) = (Vec::new(), Vec::new(), 0);
    // The sequels still to come, and the last id that their hub has led to.
    let (mut sequels, mut last) = (0..0, None);
    for number in 0..graph.root.regions() {
        let region = graph.numbered(number)?;
        require(region.is_sequel == sequels.next().is_some(), BAD_HUB)?;
        if !region.is_sequel {
            (sequels, last) = (region.sequels(), None);
            region.ids.iter().try_for_each(|&id| try_push(&mut homes, (id, number)))?;
        }
        if region.is_sequel || !sequels.is_empty() {
            require(region.arcs(0).next().is_some(), BAD_HUB)?;
            for (target, _) in region.arcs(0) {
                let id = Some(region.id_of(target));
                require(matches!(target, Target::Beyond(..)) && std::mem::replace(&mut last, id) < id, BAD_HUB)?;
            }
        }
        arcs += (0..region.ids.len()).map(|at| region.arcs(at).count()).sum::<usize>();
        region.exits.iter().try_for_each(|exit| try_push(&mut exits, (exit.id, exit.region)))?;
        let copies = graph.root.regions()..graph.root.network.counts.records;
        require(region.neighbourhoods.iter().all(|own| copies.contains(&own.1)), BAD_COPY)?;
    }
    require(sequels.is_empty(), BAD_HUB)?;
    require(graph.used_bits() <= 8 * value.header.length as u64, "its counts are wrong")?;
    graph.root.network.check(&value, arcs, &mut homes)?;
    for number in graph.root.regions()..graph.root.network.counts.records {
        let copy = graph.numbered(number)?;
        check_neighbourhood(&graph, &copy)?;
        copy.exits.iter().try_for_each(|exit| try_push(&mut exits, (exit.id, exit.region)))?;
    }
    exits.iter().enumerate().try_for_each(|(step, exit)| {
        check_at(step);
        require(homes.binary_search(exit).is_ok(), "an edge leads nowhere")
    })
}

/// Each node has the arcs that it has in its region.
fn check_neighbourhood(graph: &Graph, copy: &GraphRegion) -> Result<()> {
    let arcs = |region: &GraphRegion, at: usize| {
        let mut arcs: Vec<_> =
            region.ways(at).map(|(target, way)| (region.id_of(target), way.cost.to_bits(), way.edge)).collect();
        arcs.sort_unstable();
        (arcs, region.sequels().len())
    };
    require(copy.neighbourhoods.is_empty() && copy.sequels().is_empty(), BAD_COPY)?;
    copy.ids.iter().enumerate().try_for_each(|(at, &id)| {
        crate::cancel::check();
        require(graph.find(id)?.is_some_and(|(home, own)| arcs(&home, own) == arcs(copy, at)), BAD_COPY)
    })
}
