//! Rooted forests in blocks, after chapter 3 of Dillabaugh, "External Memory Algorithms for Path
//! Traversal in Graphs".
//!
//! One [`layout`] serves both directions. A path of K nodes to the root reads O(K/B + 1) blocks, and a
//! descent reads what the thesis's Theorem 4 allows. Children are in the order of their falling keys,
//! NULL last, and then of their ids. A node with many children reaches them through *fans*: nodes
//! that have no id, and the least key of the children beneath them.

pub mod check;
pub mod forest;
mod grove;
pub mod layout;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use crate::cancel;
use crate::error::Result;
use crate::grow::try_push;
use crate::value::network::Root;
use crate::value::{Address, Kind, Value, require};
use grove::{Grove, Sort, Spot};

pub const KIND: Kind = Kind { name: "gb_tree", magic: *b"gTRE", format: 1 };
/// A node or a fan has at most `2^FAN_BITS` nodes or fans directly beneath it.
const FAN_BITS: u32 = 5;

/// Is given the id and the key of each node.
pub type Visit<'a> = dyn FnMut(i64, Option<i64>) + 'a;

#[derive(Clone)]
struct Node {
    grove: Rc<Grove>,
    at: usize,
}

impl Node {
    fn show(&self, visit: &mut Visit) {
        if self.grove.sorts[self.at] == Sort::Real {
            visit(self.grove.ids[self.at], self.grove.key(self.at));
        }
    }
}

/// An open forest. A start that it lacks has no path.
///
/// ```
/// use geoblock::tree::{self, Tree, forest::Rows};
/// use geoblock::value::{self, cache::Cache};
///
/// let mut rows = Rows::default();
/// for (id, parent) in [(1, None), (2, Some(1)), (3, Some(2))] {
///     rows.add(id, parent, None)?;
/// }
/// let bytes = tree::layout::encode(&rows.finish()?)?;
///
/// let mut path = Vec::new();
/// value::read(&tree::KIND, &bytes, &Cache::new(1 << 20), |value| {
///     Tree::open(value)?.path_to_root(3, &mut |id, _key| path.push(id))
/// })?;
/// assert_eq!(path, [3, 2, 1]);
/// # Ok::<(), geoblock::error::Error>(())
/// ```
pub struct Tree<'a> {
    value: Value<'a>,
    root: &'a Root,
}

impl<'a> Tree<'a> {
    pub fn open(value: Value<'a>) -> Result<Tree<'a>> {
        Ok(Tree { root: value.root()?, value })
    }

    fn numbered(&self, number: u32) -> Result<Rc<Grove>> {
        self.value.load(self.root.catalogue.address(&self.value, number)?)
    }

    fn find(&self, id: i64) -> Result<Option<Node>> {
        let Some(number) = self.root.catalogue.home(&self.value, id)? else { return Ok(None) };
        let grove = self.numbered(number)?;
        Ok(Some(Node { at: grove.position_of(id)?, grove }))
    }

    /// Groves are numbered from the top down, so no damage can make a path go in circles.
    fn climb(&self, from: &Grove, (address, at): Spot) -> Result<Node> {
        let grove = self.value.load::<Grove>(address)?;
        require(grove.number < from.number && usize::from(at) < grove.sorts.len(), "a link does not lead up")?;
        Ok(Node { grove, at: at.into() })
    }

    /// The node itself, or the one that it is a stub for.
    fn resolved(&self, node: Node) -> Result<Node> {
        let Some((address, root)) = node.grove.target(node.at) else { return Ok(node) };
        let grove = self.value.load::<Grove>(address)?;
        let at = grove.roots.get(usize::from(root)).map_or(usize::MAX, |root| usize::from(root.at));
        let leads_down =
            grove.number > node.grove.number && grove.sorts.get(at).is_some_and(|&sort| sort != Sort::Stub);
        require(leads_down, "a link does not lead down")?;
        Ok(Node { grove, at })
    }

    pub fn path_to_root(&self, start: i64, visit: &mut Visit) -> Result<()> {
        let mut next = self.find(start)?;
        while let Some(mut node) = next {
            cancel::check();
            node.show(visit);
            while let Some(parent) = node.grove.parent(node.at) {
                node.at = parent;
                node.show(visit);
            }
            node.grove.copies.iter().for_each(|&(id, key)| visit(id, key));
            next = node.grove.beyond(node.at).map(|spot| self.climb(&node.grove, spot)).transpose()?;
        }
        Ok(())
    }

    /// Goes down for as long as `choose` names one of the nodes directly beneath. It is given their
    /// keys, and the bits that count the children under each.
    fn go_down(
        &self,
        start: i64,
        mut choose: impl FnMut(&mut dyn Iterator<Item = Option<i64>>, u32) -> Option<usize>,
        visit: &mut Visit,
    ) -> Result<()> {
        let mut next = self.find(start)?;
        while let Some(node) = next {
            cancel::check();
            node.show(visit);
            let Node { grove, at } = node;
            let choice =
                choose(&mut grove.children(at).map(|child| grove.key(child)), FAN_BITS * u32::from(grove.heights[at]));
            let child = choice.and_then(|choice| grove.children(at).nth(choice));
            next = child.map(|at| self.resolved(Node { grove, at })).transpose()?;
        }
        Ok(())
    }

    /// Takes the child with each number in turn, from 0. It stops where there is no such child.
    pub fn descend(&self, start: i64, mut turns: impl Iterator<Item = u32>, visit: &mut Visit) -> Result<()> {
        let mut within_fan = None;
        let choose = |_: &mut dyn Iterator<Item = Option<i64>>, bits: u32| {
            let turn = u64::from(within_fan.take().or_else(|| turns.next())?);
            within_fan = (bits > 0).then_some((turn % (1 << bits)) as u32);
            Some((turn >> bits) as usize)
        };
        self.go_down(start, choose, visit)
    }

    /// Takes the first child whose key is at most `sought`, for as long as there is one.
    pub fn search(&self, start: i64, sought: i64, visit: &mut Visit) -> Result<()> {
        self.go_down(start, |mut keys, _| (&mut keys).position(|key| key.is_some_and(|key| key <= sought)), visit)
    }

    /// Each node comes before its children, and those in their order.
    pub fn subtree(&self, start: i64, visit: &mut Visit) -> Result<()> {
        let span = |node: &Node| (node.grove.address, node.at..node.grove.ends[node.at].into());
        let mut unfinished: Vec<(Address, std::ops::Range<usize>)> = self.find(start)?.iter().map(span).collect();
        let mut left = 2 * u64::from(self.root.counts.nodes);
        while let Some((address, mut rest)) = unfinished.pop() {
            cancel::check();
            let mut node = Node { grove: self.value.load(address)?, at: 0 };
            while let Some(at) = rest.next() {
                node.at = at;
                if node.grove.sorts[at] == Sort::Stub {
                    try_push(&mut unfinished, (address, rest))?;
                    try_push(&mut unfinished, span(&self.resolved(node)?))?;
                    break;
                }
                require(left > 0, "a subtree is reached twice")?;
                left -= 1;
                node.show(visit);
            }
        }
        Ok(())
    }
}
