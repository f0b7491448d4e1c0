//! Cuts a graph into regions that nearly fill a block, by repeated [bisection](super::bisect).

use super::bisect::Part;
use super::edges::Network;
use super::region::write::{self, Contents, Surroundings};
use super::region::{MOST_ARCS, MOST_NODES};
use crate::cancel;
use crate::error::Result;
use crate::grow::try_push;
use crate::value::BLOCK_BYTES;

/// A part is cut as if a block were this full, so that few of its regions overflow.
const FULLNESS: f64 = 0.96;
/// Once a part is to have so few regions, their number stays. Rounding it up again and again would leave them emptier.
const GROUP: usize = 48;
/// About the weight of a region.
const USUAL: usize = 2000;

/// Each region's nodes, in order. None of those given is a hub.
pub fn regions(network: &Network, nodes: &[u32]) -> Result<Vec<Vec<u32>>> {
    let (mut regions, mut waiting) = (Vec::new(), vec![(Part::of(network, nodes)?, usize::MAX)]);
    // The bytes that a unit of weight has taken of late.
    let mut price = None;
    while let Some((part, mut count)) = waiting.pop().filter(|(part, _)| !part.nodes.is_empty()) {
        cancel::check();
        let weight = part.weight();
        if count > GROUP {
            let price = price.unwrap_or_else(|| sampled_price(network, &part.nodes));
            let by_bytes = (weight as f64 * price / FULLNESS / BLOCK_BYTES as f64).ceil() as usize;
            count = by_bytes.max(part.nodes.len().div_ceil(MOST_NODES)).max(weight.div_ceil(MOST_ARCS));
        }
        if count == 1 && part.nodes.len() <= MOST_NODES && weight <= MOST_ARCS || part.nodes.len() == 1 {
            let mut members = part.nodes.clone();
            members.sort_unstable();
            let bytes = most_bytes(network, &members);
            let own = bytes as f64 / weight as f64;
            price = Some(price.map_or(own, |price| 0.9 * price + 0.1 * own));
            if bytes <= BLOCK_BYTES || members.len() == 1 {
                try_push(&mut regions, members)?;
                continue;
            }
            count = bytes.div_ceil(BLOCK_BYTES);
        }
        let (count, is_settled) = (count.max(2), count <= GROUP);
        let [first, second] = part.bisect((count / 2) as f64 / count as f64)?;
        waiting.extend(
            [(second, count - count / 2), (first, count / 2)]
                .map(|(half, count)| (half, if is_settled { count } else { usize::MAX })),
        );
    }
    Ok(regions)
}

/// The nodes are in the order of a search, so the first of them are much like a region.
fn sampled_price(network: &Network, nodes: &[u32]) -> f64 {
    let (mut sample, mut weight) = (Vec::new(), 0);
    while let Some(&node) = nodes.get(sample.len()).filter(|_| weight < USUAL) {
        sample.push(node);
        weight += network.weight(node);
    }
    sample.sort_unstable();
    most_bytes(network, &sample) as f64 / weight as f64
}

/// The other records are not known yet. Numbers of regions that jump to and fro take the most bits, and so does a
/// neighbourhood for each node that has an exit.
fn most_bytes(network: &Network, members: &[u32]) -> usize {
    let (mut beyond, most) = (0, 2 * network.ids.len() as u32 + (1 << 20));
    let mut home = |_| *{
        beyond = most - beyond;
        &beyond
    };
    let mut numbers = 0..;
    let surroundings = Surroundings { home: &mut home, neighbourhood: &mut |_| numbers.next() };
    write::draft(network, 0, Contents::Nodes(members), surroundings).0.length() + 8
}
