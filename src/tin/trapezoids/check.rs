//! Sends all borders down the stored tree: each cut must be sound, and each leaf must hold what arrives.

use super::leaf::Leaf;
use super::{Child, Cut, DEEPEST, Node, Page, TOO_DEEP, Trapezoid};
use crate::error::Result;
use crate::tin::borders::Border;
use crate::value::{Address, Value, require};

/// The borders do not cross, and are in the order of their regions and of those regions' borders.
pub fn check(value: Value, top: Address, all: &[Border]) -> Result<()> {
    let page = value.load::<Page>(top)?;
    // A node takes more bytes than this, and a border in a leaf half a byte, so sharing cannot multiply the work.
    let mut checker = Checker { value, all, bytes_left: 2 * value.header.length as i64 };
    checker.subtree(&page, page.entry, Trapezoid::plane(all.len())?, 0)
}

struct Checker<'a> {
    value: Value<'a>,
    all: &'a [Border],
    bytes_left: i64,
}

impl Checker<'_> {
    fn subtree(&mut self, page: &Page, child: Child, trapezoid: Trapezoid, depth: usize) -> Result<()> {
        self.bytes_left -= if let Child::Leaf(_) = child { trapezoid.members.len() as i64 } else { 8 };
        if depth > DEEPEST || self.bytes_left < 0 {
            return Err(TOO_DEEP);
        }
        let mut members = trapezoid.members.iter().map(|&member| &self.all[member as usize]);
        match child {
            Child::Leaf(leaf) => {
                require(members.eq(&self.value.load::<Leaf>(leaf)?.borders), "its search tree has a wrong leaf")
            }
            Child::Page(page) => {
                let page = self.value.load::<Page>(page)?;
                self.subtree(&page, page.entry, trapezoid, depth + 1)
            }
            Child::Node(node) => {
                let Node { cut, region, children } = page.nodes[node];
                let is_sound = match cut {
                    Cut::Vertex(vertex) => {
                        let has_it = |own: &Border| own.region == region && [own.edge.a, own.edge.b].contains(&vertex);
                        trapezoid.has_between(vertex) && members.any(has_it)
                    }
                    Cut::Border(edge) => {
                        trapezoid.is_spanned_by(&edge) && members.any(|own| *own == Border { edge, region })
                    }
                };
                require(is_sound, "its search tree has a wrong cut")?;
                let [low, high] = trapezoid.split(cut, self.all)?;
                self.subtree(page, children[0], low, depth + 1)?;
                self.subtree(page, children[1], high, depth + 1)
            }
        }
    }
}
