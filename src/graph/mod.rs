//! Graphs with costs, in blocks, after section 4.4 of Dillabaugh, "External Memory Algorithms for Path
//! Traversal in Graphs".
//!
//! The nodes are cut into [regions](region) of a block each. An *arc* is an open direction of an edge,
//! at the least cost of those that are parallel. It is stored with the node that it leaves, and one
//! that leaves its region has its target's id, so a search reads just the regions of its own nodes.
//! Where many regions meet, a [`path`] reads a copy of the [`neighbourhoods`] instead.
//!
//! ```text
//! added to the root in version 2:  neighbourhoods, their bits, bits of edge ids (32 each)
//! ```

mod bisect;
pub mod check;
pub mod edges;
pub mod encode;
mod neighbourhoods;
mod partition;
mod path;
mod queue;
mod region;
mod search;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use crate::cancel;
use crate::error::Result;
use crate::grow::try_push;
use crate::value::bits::BitWriter;
use crate::value::catalogue::HeldPages;
use crate::value::network::{self, Counts};
use crate::value::{Decoded, Kind, Record, Value, require};
use region::{GraphRegion, Target};

pub const KIND: Kind = Kind { name: "gb_graph", magic: *b"gGRA", format: 2 };

/// What a graph counts beyond what a tree does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Additions {
    /// They are its last records.
    pub neighbourhoods: u32,
    pub neighbourhood_bits: u32,
    pub edge_id_bits: u32,
}

impl Additions {
    fn numbers(&mut self) -> [&mut u32; 3] {
        [&mut self.neighbourhoods, &mut self.neighbourhood_bits, &mut self.edge_id_bits]
    }

    fn bits(mut self) -> BitWriter {
        let mut bits = BitWriter::default();
        self.numbers().into_iter().for_each(|number| bits.put((*number).into(), 32));
        bits
    }
}

struct Root {
    network: network::Root,
    additions: Additions,
}

impl Decoded for Root {
    fn decode(record: &mut Record) -> Result<Root> {
        let (network, mut additions) = (network::Root::decode(record)?, Additions::default());
        if record.format > 1 {
            additions.numbers().into_iter().for_each(|number| *number = record.bits.take(32) as u32);
        }
        require(additions.neighbourhoods <= network.counts.records, "its counts are wrong")?;
        Ok(Root { network, additions })
    }

    fn heap_bytes(&self) -> usize {
        0
    }
}

impl Root {
    fn regions(&self) -> u32 {
        self.network.counts.records - self.additions.neighbourhoods
    }
}

/// An open graph.
///
/// ```
/// use geoblock::graph::{self, Graph, edges::Edges};
/// use geoblock::value::{self, cache::Cache};
///
/// let mut edges = Edges::default();
/// for (source, target, cost) in [(1, 2, 1.0), (2, 3, 1.0), (1, 3, 5.0)] {
///     edges.add(None, [source, target], [cost, cost])?;
/// }
/// let bytes = graph::encode::encode(&edges.finish()?)?;
///
/// let cache = Cache::new(1 << 20);
/// let path = value::read(&graph::KIND, &bytes, &cache, |value| Graph::open(value)?.shortest_path(1, 3))?;
/// assert_eq!(path, [(1, 0.0), (2, 1.0), (3, 2.0)]);
/// # Ok::<(), geoblock::error::Error>(())
/// ```
pub struct Graph<'a> {
    value: Value<'a>,
    root: &'a Root,
}

/// A region, and the position of a node in it.
type Node = (Rc<GraphRegion>, usize);

impl<'a> Graph<'a> {
    pub fn open(value: Value<'a>) -> Result<Graph<'a>> {
        Ok(Graph { root: value.root()?, value })
    }

    pub fn counts(&self) -> (&Counts, &Additions) {
        (&self.root.network.counts, &self.root.additions)
    }

    pub fn used_bits(&self) -> u64 {
        let (counts, additions) = self.counts();
        counts.used_bits() + u64::from(additions.neighbourhood_bits) + u64::from(additions.edge_id_bits)
    }

    fn numbered(&self, number: u32) -> Result<Rc<GraphRegion>> {
        self.numbered_from(&mut HeldPages::default(), number)
    }

    fn numbered_from(&self, pages: &mut HeldPages, number: u32) -> Result<Rc<GraphRegion>> {
        let address = self.root.network.catalogue.address_from(&self.value, pages, number)?;
        let region = self.value.load::<GraphRegion>(address)?;
        require(region.number == number, "its regions are out of order")?;
        Ok(region)
    }

    fn find(&self, id: i64) -> Result<Option<Node>> {
        let Some(number) = self.root.network.catalogue.home(&self.value, id)? else { return Ok(None) };
        let region = self.numbered(number)?;
        region.position_of(id).map(|at| Some((region, at)))
    }

    /// Visits each arc that leaves a node, with the region that lists it.
    #[inline]
    fn each_arc(
        &self,
        region: &GraphRegion,
        at: usize,
        mut visit: impl FnMut(&GraphRegion, Target, f64) -> Result<()>,
    ) -> Result<()> {
        region.arcs(at).try_for_each(|(target, cost)| visit(region, target, cost))?;
        for number in region.sequels() {
            cancel::check();
            let sequel = self.numbered(number)?;
            sequel.arcs(0).try_for_each(|(target, cost)| visit(&sequel, target, cost))?;
        }
        Ok(())
    }

    /// The ids that an arc leads to from a node, in rising order.
    pub fn neighbours(&self, id: i64) -> Result<Option<Vec<i64>>> {
        let (Some((region, at)), mut ids) = (self.find(id)?, Vec::new()) else { return Ok(None) };
        self.each_arc(&region, at, |region, target, _| try_push(&mut ids, region.id_of(target)))?;
        cancel::sort(&mut ids, &Ord::cmp);
        Ok(Some(ids))
    }
}
