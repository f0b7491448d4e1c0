//! Verifies all of a value. One that passes is a forest, the same from above and from below.

use super::grove::{Grove, Sort};
use super::{Node, Tree};
use crate::cancel;
use crate::error::Result;
use crate::grow::try_push;
use crate::value::{Value, require};

const MISFIT: &str = "its groves do not fit together";

/// For [`crate::value::verify`].
pub fn check(value: Value) -> Result<()> {
    let tree = Tree::open(value)?;
    let (mut homes, mut roots, mut fans) = (Vec::new(), 0, 0);
    // Each stub has a root of its own, so it is enough that there are as many.
    let mut unclaimed = 0i64;
    for number in 0..tree.root.counts.records {
        let grove = tree.numbered(number)?;
        require(grove.number == number, MISFIT)?;
        for (&sort, &id) in grove.sorts.iter().zip(&grove.ids) {
            fans += usize::from(sort == Sort::Fan);
            (sort == Sort::Real).then(|| try_push(&mut homes, (id, number))).transpose()?;
        }
        require(homes.len().max(fans) <= tree.root.counts.nodes as usize, "its counts are wrong")?;
        let attached = grove.roots.iter().filter(|root| root.parent.is_some()).count();
        (roots, unclaimed) =
            (roots + grove.roots.len() - attached, unclaimed + attached as i64 - grove.stubs.len() as i64);
        let mut targets: Vec<_> = grove.stubs.iter().map(|stub| stub.1).collect();
        targets.sort_unstable();
        require(targets.is_sorted_by(|a, b| a < b), MISFIT)?;
        for at in grove.stubs.iter().map(|stub| usize::from(stub.0)) {
            let child = tree.resolved(Node { grove: grove.clone(), at })?;
            let parent = grove.parent(at).map(|parent| (grove.address, parent as u16));
            let is_listed = tree.root.catalogue.address(&value, child.grove.number)? == child.grove.address;
            let comes_back = parent.is_some() && child.grove.above(child.at) == parent;
            require(is_listed && comes_back && child.grove.key(child.at) == grove.key(at), MISFIT)?;
            require(grove.children(at).next().is_none(), MISFIT)?;
        }
        check_copies(&tree, &grove)?;
    }
    require(unclaimed == 0 && roots <= homes.len(), MISFIT)?;
    tree.root.check(&value, homes.len() - roots, &mut homes)
}

fn check_copies(tree: &Tree, grove: &Grove) -> Result<()> {
    if grove.copies.is_empty() {
        return Ok(());
    }
    let mut next = grove.above(0).map(|spot| tree.climb(grove, spot)).transpose()?;
    let mut copies = grove.copies.iter().peekable();
    while let Some(&&copy) = copies.peek()
        && let Some(Node { grove, at }) = next
    {
        cancel::check();
        if grove.sorts[at] == Sort::Real {
            require((grove.ids[at], grove.key(at)) == copy, "a copy differs from its node")?;
            copies.next();
        }
        next = match grove.parent(at) {
            Some(at) => Some(Node { grove, at }),
            None => grove.above(at).map(|spot| tree.climb(&grove, spot)).transpose()?,
        };
    }
    require(
        copies.next().is_none() && next.map(|node| (node.grove.address, node.at as u16)) == grove.after_copies,
        MISFIT,
    )
}
