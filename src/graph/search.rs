//! Dijkstra's search. It keeps sixteen bytes for each node of the regions that it reaches.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::Graph;
use super::region::{GraphRegion, Target};
use crate::cancel::check_at;
use crate::error::{Error, Result};
use crate::grow::{try_filled, try_push, try_tabulate};
use crate::value::link::Link;
use crate::value::require;

/// The number of a region, and a position in it.
type Place = (u32, u16);

#[derive(Clone, Copy)]
struct Label {
    /// The bits of the least cost so far, which order as costs do.
    cost: u64,
    /// The source comes from itself.
    from: Place,
}

struct Reached {
    region: Link<GraphRegion>,
    labels: Vec<Label>,
}

struct Search<'a> {
    graph: &'a Graph<'a>,
    reached: Vec<Option<Box<Reached>>>,
    /// A cost and a place, as one number.
    queue: BinaryHeap<Reverse<u128>>,
}

impl<'a> Search<'a> {
    /// Visits nodes by rising cost up to `limit`, until `visit` says that one is the last. Gives that one.
    fn run(
        graph: &'a Graph,
        source: i64,
        limit: f64,
        mut visit: impl FnMut(i64, f64) -> bool,
    ) -> Result<Option<(Search<'a>, Place)>> {
        let Some((mut region, at)) = graph.find(source)?.filter(|_| limit >= 0.0) else { return Ok(None) };
        let records = graph.root.counts.records as usize;
        require(records <= graph.value.header.length / 8, "its counts are wrong")?;
        let mut search = Search { graph, reached: try_tabulate(records, |_| None)?, queue: BinaryHeap::new() };
        search.region(region.number)?;
        search.offer((region.number, at as u16), 0.0, (region.number, at as u16))?;
        for step in 0.. {
            check_at(step);
            let Some(Reverse(next)) = search.queue.pop() else { break };
            let (cost, place) = (f64::from_bits((next >> 64) as u64), ((next >> 16) as u32, next as u16));
            if search.label(place).cost != cost.to_bits() {
                continue;
            } else if region.number != place.0 {
                region = search.region(place.0)?;
            }
            if visit(region.ids[usize::from(place.1)], cost) {
                return Ok(Some((search, place)));
            }
            graph.each_arc(&region, place.1.into(), |_, target, own| match target {
                _ if cost + own > limit => Ok(()),
                Target::Here(at) => search.offer((place.0, at as u16), cost + own, place),
                Target::Beyond(number, id) => {
                    let at = search.region(number)?.position_of(id)?;
                    search.offer((number, at as u16), cost + own, place)
                }
            })?;
        }
        Ok(None)
    }

    /// Gives it labels if it has none.
    #[inline]
    fn region(&mut self, number: u32) -> Result<Rc<GraphRegion>> {
        let Graph { value, root } = self.graph;
        match self.reached.get_mut(number as usize) {
            Some(Some(reached)) => reached.region.follow(value),
            Some(new) => {
                let (region, address) = (self.graph.numbered(number)?, root.catalogue.address(value, number)?);
                let labels = try_filled(region.ids.len(), Label { cost: u64::MAX, from: (0, 0) })?;
                *new = Some(Box::new(Reached { region: Link::new(address), labels }));
                Ok(region)
            }
            None => Err(Error::DamagedValue("an edge leads nowhere")),
        }
    }

    #[inline]
    fn label(&mut self, (number, at): Place) -> &mut Label {
        &mut self.reached[number as usize].as_mut().expect("its region has been reached").labels[usize::from(at)]
    }

    #[inline]
    fn offer(&mut self, place: Place, cost: f64, from: Place) -> Result<()> {
        let label = self.label(place);
        if cost.to_bits() < label.cost {
            *label = Label { cost: cost.to_bits(), from };
            self.queue.try_reserve(1)?;
            self.queue
                .push(Reverse(u128::from(cost.to_bits()) << 64 | u128::from(place.0) << 16 | u128::from(place.1)));
        }
        Ok(())
    }
}

impl Graph<'_> {
    /// Visits each node whose cheapest path from `source` costs at most `limit`, by rising cost.
    pub fn reachable(&self, source: i64, limit: f64, mut visit: impl FnMut(i64, f64)) -> Result<()> {
        let go_on = |id, cost| {
            visit(id, cost);
            false
        };
        Search::run(self, source, limit, go_on).map(drop)
    }

    /// The nodes of a cheapest path, each with its total from `source`. Empty if there is none.
    pub fn shortest_path(&self, source: i64, target: i64) -> Result<Vec<(i64, f64)>> {
        let mut path = Vec::new();
        if self.root.catalogue.home(&self.value, target)?.is_some()
            && let Some((mut search, mut place)) = Search::run(self, source, f64::INFINITY, |id, _| id == target)?
        {
            loop {
                check_at(path.len());
                let Label { cost, from } = *search.label(place);
                try_push(&mut path, (search.region(place.0)?.ids[usize::from(place.1)], f64::from_bits(cost)))?;
                if std::mem::replace(&mut place, from) == from {
                    break;
                }
            }
        }
        path.reverse();
        Ok(path)
    }
}
