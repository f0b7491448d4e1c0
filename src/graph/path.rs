//! Follows a given path, which reads O(K / log B) blocks for K steps whatever the cache (Theorem 5 of the thesis).

use std::rc::Rc;

use super::edges::Way;
use super::neighbourhoods::HELD;
use super::region::{Exit, GraphRegion, Target};
use super::{Graph, Node};
use crate::cancel;
use crate::error::Result;
use crate::value::catalogue::HeldPages;

struct Path<'a> {
    graph: &'a Graph<'a>,
    pages: HeldPages,
    /// The regions that it was in, with the latest last.
    held: Vec<Rc<GraphRegion>>,
    /// It may be in a neighbourhood, which is not held once it is left.
    at: Node,
}

impl Path<'_> {
    fn load(&mut self, number: u32) -> Result<Rc<GraphRegion>> {
        self.graph.numbered_from(&mut self.pages, number)
    }

    /// `None` if no arc leads there.
    fn step(&mut self, next: i64) -> Result<Option<Way>> {
        let page = self.page_with(next)?;
        let Some((target, way)) = page.ways(self.at.1).find(|&(target, _)| page.id_of(target) == next) else {
            return Ok(None);
        };
        match target {
            Target::Here(position) => self.at.1 = position,
            Target::Beyond(exit) => self.at = self.beyond(exit)?,
        }
        Ok(Some(way))
    }

    fn beyond(&mut self, exit: &Exit) -> Result<Node> {
        let held = self.held.iter().position(|region| region.number == exit.region);
        if let Some(number) = self.at.0.neighbourhood_of(self.at.1).filter(|_| held.is_none()) {
            let neighbourhood = self.load(number)?;
            // It lacks hubs.
            if let Ok(at) = neighbourhood.position_of(exit.id) {
                return Ok((neighbourhood, at));
            }
        }
        let region = match held {
            Some(slot) => self.held.remove(slot),
            None => self.load(exit.region)?,
        };
        if self.held.len() == HELD {
            self.held.remove(0);
        }
        self.held.push(region.clone());
        region.position_of(exit.id).map(|at| (region, at))
    }

    /// The present region, or of a hub's the one that would list an arc to `id`.
    fn page_with(&mut self, id: i64) -> Result<Rc<GraphRegion>> {
        let (mut page, mut left) = (self.at.0.clone(), self.at.0.sequels());
        while !left.is_empty() {
            let middle = self.load(left.start.midpoint(left.end))?;
            if middle.arcs(0).next().is_some_and(|(first, _)| middle.id_of(first) <= id) {
                (left.start, page) = (middle.number + 1, middle);
            } else {
                left.end = middle.number;
            }
        }
        Ok(page)
    }
}

impl Graph<'_> {
    /// Visits the way of each step. False if there is no first node, or a step is no arc.
    pub fn follow(&self, mut ids: impl Iterator<Item = i64>, mut visit: impl FnMut(Way) -> Result<()>) -> Result<bool> {
        let Some(at) = ids.next().map_or(Ok(None), |start| self.find(start))? else { return Ok(false) };
        let mut path = Path { graph: self, pages: HeldPages::default(), held: vec![at.0.clone()], at };
        for next in ids {
            cancel::check();
            let Some(way) = path.step(next)? else { return Ok(false) };
            visit(way)?;
        }
        Ok(true)
    }

    /// The sum of the costs, in order.
    pub fn path_cost(&self, path: &[i64]) -> Result<Option<f64>> {
        let mut total = 0.0;
        let add = |way: Way| {
            total += way.cost;
            Ok(())
        };
        Ok(self.follow(path.iter().copied(), add)?.then_some(total))
    }
}
