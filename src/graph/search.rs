//! Dijkstra's search. It keeps sixteen bytes for each node of the regions that it reaches.

use std::rc::Rc;

use super::Graph;
use super::edges::Way;
use super::queue::Queue;
use super::region::{Exit, GraphRegion, Target};
use crate::cancel::{self, check_at};
use crate::error::{Error, Result};
use crate::grow::{try_filled, try_push, try_tabulate};
use crate::value::link::Link;
use crate::value::require;

/// The number of a region, and a position in it.
type Place = (u32, u16);

const UNREACHED: u64 = u64::MAX;
const NOWHERE: Error = Error::DamagedValue("an edge leads nowhere");

#[derive(Clone, Copy)]
struct Label {
    /// The bits of the least cost so far, which order as costs do.
    cost: u64,
    /// Where it was reached from. The source comes from itself.
    from_region: u32,
    from_position: u16,
    is_target: bool,
}

struct Reached {
    region: Link<GraphRegion>,
    labels: Vec<Label>,
    /// The costs of the labels are from this run.
    run: u32,
}

struct Search<'a> {
    graph: &'a Graph<'a>,
    reached: Vec<Option<Reached>>,
    run: u32,
    queue: Queue,
}

impl<'a> Search<'a> {
    fn new(graph: &'a Graph) -> Result<Search<'a>> {
        require(graph.root.network.counts.records as usize <= graph.value.header.length / 8, "its counts are wrong")?;
        let reached = try_tabulate(graph.root.regions() as usize, |_| None)?;
        Ok(Search { graph, reached, run: 0, queue: Queue::new(1.0) })
    }

    fn place_of(&mut self, id: i64) -> Result<Option<Place>> {
        let home = self.graph.root.network.catalogue.home(&self.graph.value, id)?;
        home.map(|number| Ok((number, self.region(number)?.position_of(id)? as u16))).transpose()
    }

    /// Visits nodes by rising cost up to `limit`, until `visit` says that one is the last. It is told which are targets.
    #[inline]
    fn run(&mut self, source: Place, limit: f64, mut visit: impl FnMut(&i64, f64, bool) -> bool) -> Result<()> {
        self.run += 1;
        let (graph, mut region) = (self.graph, self.enter(source.0)?);
        self.queue = Queue::new(region.usual_cost());
        self.offer(source, 0.0, source)?;
        for step in 0.. {
            check_at(step);
            let Some((cost, next)) = self.queue.pop()? else { break };
            let place = ((next >> 16) as u32, next as u16);
            let label = *self.label(place);
            if label.cost != cost.to_bits() {
                continue;
            } else if region.number != place.0 {
                region = self.region(place.0)?;
            }
            if visit(&region.ids[usize::from(place.1)], cost, label.is_target) {
                break;
            }
            graph.each_arc(&region, place.1.into(), |_, target, own| match target {
                _ if cost + own > limit => Ok(()),
                Target::Here(at) => self.offer((place.0, at as u16), cost + own, place),
                Target::Beyond(exit) => {
                    let beyond = self.beyond(exit)?;
                    self.offer(beyond, cost + own, place)
                }
            })?;
        }
        Ok(())
    }

    #[inline]
    fn beyond(&mut self, exit: &Exit) -> Result<Place> {
        if let (Some(at), Some(Some(reached))) = (exit.position.get(), self.reached.get(exit.region as usize))
            && reached.run == self.run
        {
            return Ok((exit.region, at));
        }
        let at = self.enter(exit.region)?.position_of(exit.id)? as u16;
        exit.position.set(Some(at));
        Ok((exit.region, at))
    }

    /// Makes a region's labels those of this run.
    fn enter(&mut self, number: u32) -> Result<Rc<GraphRegion>> {
        let region = self.region(number)?;
        if let Some(reached) = self.reached[number as usize].as_mut().filter(|reached| reached.run != self.run) {
            reached.labels.iter_mut().for_each(|label| label.cost = UNREACHED);
            reached.run = self.run;
            region.warm();
        }
        Ok(region)
    }

    /// The least that the last run found.
    fn cost(&self, (number, at): Place) -> Option<f64> {
        let reached = self.reached[number as usize].as_ref().filter(|reached| reached.run == self.run)?;
        Some(reached.labels[usize::from(at)].cost).filter(|&cost| cost != UNREACHED).map(f64::from_bits)
    }

    /// Gives it labels if it has none.
    #[inline]
    fn region(&mut self, number: u32) -> Result<Rc<GraphRegion>> {
        match self.reached.get(number as usize).ok_or(NOWHERE)? {
            Some(reached) => reached.region.follow(&self.graph.value),
            None => self.reach(number),
        }
    }

    #[cold]
    fn reach(&mut self, number: u32) -> Result<Rc<GraphRegion>> {
        let Graph { value, root } = self.graph;
        let (region, address) = (self.graph.numbered(number)?, root.network.catalogue.address(value, number)?);
        let labels = try_filled(
            region.ids.len(),
            Label { cost: UNREACHED, from_region: 0, from_position: 0, is_target: false },
        )?;
        self.reached[number as usize] = Some(Reached { region: Link::new(address), labels, run: 0 });
        Ok(region)
    }

    #[inline(always)]
    fn label(&mut self, (number, at): Place) -> &mut Label {
        &mut self.reached[number as usize].as_mut().expect("its region has been reached").labels[usize::from(at)]
    }

    #[inline(always)]
    fn offer(&mut self, place: Place, cost: f64, from: Place) -> Result<()> {
        let label = self.label(place);
        if cost.to_bits() >= label.cost {
            return Ok(());
        }
        (label.cost, label.from_region, label.from_position) = (cost.to_bits(), from.0, from.1);
        self.queue.push(cost, u64::from(place.0) << 16 | u64::from(place.1))
    }

    /// Those of the ids that are nodes, once each and in order.
    fn places_of(&mut self, mut ids: Vec<i64>) -> Result<Vec<(i64, Place)>> {
        cancel::sort(&mut ids, &Ord::cmp);
        ids.dedup();
        let mut places = Vec::new();
        for id in ids {
            cancel::check();
            self.place_of(id)?.map_or(Ok(()), |place| try_push(&mut places, (id, place)))?;
        }
        Ok(places)
    }
}

impl Graph<'_> {
    /// Visits each node whose cheapest path from `source` costs at most `limit`, by rising cost.
    pub fn reachable(&self, source: i64, limit: f64, mut visit: impl FnMut(i64, f64)) -> Result<()> {
        let mut search = Search::new(self)?;
        let Some(source) = search.place_of(source)?.filter(|_| limit >= 0.0) else { return Ok(()) };
        search.run(source, limit, |&id, cost, _| {
            visit(id, cost);
            false
        })
    }

    /// The nodes of a cheapest path, each with its total from `source`. Empty if there is none.
    pub fn shortest_path(&self, source: i64, target: i64) -> Result<Vec<(i64, f64)>> {
        let (mut search, mut path) = (Search::new(self)?, Vec::new());
        let (Some(source), Some(mut place)) = (search.place_of(source)?, search.place_of(target)?) else {
            return Ok(path);
        };
        search.label(place).is_target = true;
        search.run(source, f64::INFINITY, |_, _, is_target| is_target)?;
        while let Some(cost) = search.cost(place) {
            let Label { from_region, from_position, .. } = *search.label(place);
            check_at(path.len());
            try_push(&mut path, (search.region(place.0)?.ids[usize::from(place.1)], cost))?;
            if std::mem::replace(&mut place, (from_region, from_position)) == source {
                break;
            }
        }
        path.reverse();
        Ok(path)
    }

    /// Visits the same nodes, each with the way on from it, unless it is the last. A path of no step is no route.
    pub fn route(&self, source: i64, target: i64, mut visit: impl FnMut(i64, Option<Way>, f64)) -> Result<()> {
        let path = self.shortest_path(source, target)?;
        let [_, .., (last, total)] = path[..] else { return Ok(()) };
        let mut nodes = path.iter();
        let is_whole = self.follow(path.iter().map(|node| node.0), |way| {
            nodes.next().inspect(|&&(id, total)| visit(id, Some(way), total));
            Ok(())
        })?;
        visit(last, None, total);
        is_whole.then_some(()).ok_or(NOWHERE)
    }

    /// Visits each pair of different nodes that has a path, by source and then by target, with its least cost.
    pub fn cost_matrix(
        &self,
        sources: Vec<i64>,
        targets: Vec<i64>,
        mut visit: impl FnMut(i64, i64, f64),
    ) -> Result<()> {
        let mut search = Search::new(self)?;
        let (sources, targets) = (search.places_of(sources)?, search.places_of(targets)?);
        targets.iter().for_each(|&(_, place)| search.label(place).is_target = true);
        for &(source, start) in sources.iter().filter(|_| !targets.is_empty()) {
            let mut left = targets.len();
            search.run(start, f64::INFINITY, |_, _, is_target| {
                left -= usize::from(is_target);
                left == 0
            })?;
            for (step, &(target, place)) in targets.iter().enumerate().filter(|(_, target)| target.0 != source) {
                check_at(step);
                search.cost(place).inspect(|&cost| visit(source, target, cost));
            }
        }
        Ok(())
    }
}
