//! Graphs with costs, in blocks, after section 4.4 of Dillabaugh, "External Memory Algorithms for Path
//! Traversal in Graphs".
//!
//! The nodes are cut into [regions](region) of a block each. An *arc* is an open direction of an edge,
//! at the least cost of those that are parallel. It is stored with the node that it leaves, and one
//! that leaves its region has its target's id, so a path reads just the regions of its own nodes.

pub mod check;
pub mod edges;
pub mod encode;
mod partition;
mod region;
mod search;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use crate::cancel;
use crate::error::Result;
use crate::grow::try_push;
use crate::value::network::Root;
use crate::value::{Kind, Value};
use region::{GraphRegion, Target};

pub const KIND: Kind = Kind { name: "gb_graph", magic: *b"gGRA", format: 1 };

/// An open graph.
///
/// ```
/// use geoblock::graph::{self, Graph, edges::Edges};
/// use geoblock::value::{self, cache::Cache};
///
/// let mut edges = Edges::default();
/// for (source, target, cost) in [(1, 2, 1.0), (2, 3, 1.0), (1, 3, 5.0)] {
///     edges.add(source, target, cost, cost)?;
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

    fn numbered(&self, number: u32) -> Result<Rc<GraphRegion>> {
        let region = self.value.load::<GraphRegion>(self.root.catalogue.address(&self.value, number)?)?;
        crate::value::require(region.number == number, "its regions are out of order")?;
        Ok(region)
    }

    fn node(&self, number: u32, id: i64) -> Result<Node> {
        let region = self.numbered(number)?;
        region.position_of(id).map(|at| (region, at))
    }

    fn find(&self, id: i64) -> Result<Option<Node>> {
        self.root.catalogue.home(&self.value, id)?.map(|number| self.node(number, id)).transpose()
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

    /// The sum of the costs, in order. `None` if a step is no arc, or there is no first node.
    pub fn path_cost(&self, path: &[i64]) -> Result<Option<f64>> {
        let Some((mut region, mut at)) = path.first().map_or(Ok(None), |&start| self.find(start))? else {
            return Ok(None);
        };
        let mut total = 0.0;
        for &next in &path[1..] {
            cancel::check();
            region = self.page_with(region, next)?;
            let Some((target, cost)) = region.arcs(at).find(|&(target, _)| region.id_of(target) == next) else {
                return Ok(None);
            };
            total += cost;
            match target {
                Target::Here(position) => at = position,
                Target::Beyond(number, id) => (region, at) = self.node(number, id)?,
            }
        }
        Ok(Some(total))
    }

    /// The region itself, or of a hub's the one that would list an arc to `id`.
    fn page_with(&self, mut page: Rc<GraphRegion>, id: i64) -> Result<Rc<GraphRegion>> {
        let mut left = page.sequels();
        while !left.is_empty() {
            let middle = self.numbered(left.start.midpoint(left.end))?;
            if middle.arcs(0).next().is_some_and(|(first, _)| middle.id_of(first) <= id) {
                (left.start, page) = (middle.number + 1, middle);
            } else {
                left.end = middle.number;
            }
        }
        Ok(page)
    }
}
