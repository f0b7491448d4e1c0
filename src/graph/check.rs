//! Verifies all of a value. In one that passes, every arc leads to a node, and every node is found.

use super::Graph;
use super::region::Target;
use crate::cancel::check_at;
use crate::error::Result;
use crate::grow::{try_extend, try_push};
use crate::value::{Value, require};

const BAD_HUB: &str = "a hub's regions do not fit together";

/// For [`crate::value::verify`].
pub fn check(value: Value) -> Result<()> {
    let graph = Graph::open(value)?;
    let (mut homes, mut exits, mut arcs) = (Vec::new(), Vec::new(), 0);
    // The sequels still to come, and the last id that their hub has led to.
    let (mut sequels, mut last) = (0..0, None);
    for number in 0..graph.root.counts.records {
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
        try_extend(&mut exits, &region.exits)?;
    }
    require(sequels.is_empty(), BAD_HUB)?;
    graph.root.check(&value, arcs, &mut homes)?;
    exits.into_iter().enumerate().try_for_each(|(step, (number, id))| {
        check_at(step);
        require(homes.binary_search(&(id, number)).is_ok(), "an edge leads nowhere")
    })
}
