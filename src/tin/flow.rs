//! The way that water takes to the outline: down the trickle path, across flats, and out of each pit by its lowest pass.
//!
//! Where the trickle path stops, a flood takes the lowest vertex beside those that it has, again and again, until it has
//! one below the pit or on the outline. The way there crosses the lowest pass. So each *leg* ends lower than it began, and
//! reads only the lake that it fills. A leg depends on nothing but its pit, and is kept in the cache for the next path.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::trickle::{Place, Trickle, place_in};
use super::{Ground, HalfEdge, Tin};
use crate::cancel::{self, check_at};
use crate::error::{Error, Result};
use crate::geom::kernel::facet::height_along;
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::kernel::vertex_set::Ordinates;
use crate::grow::{bytes_of, try_extend, try_push};
use crate::value::Address;

/// A side's origin, or a point inside a side that has no twin. It keeps no region in memory.
#[derive(Clone, Copy)]
struct Node {
    region: Address,
    side: u16,
    vertex: Vertex,
    is_origin: bool,
}

impl Node {
    fn on(side: &HalfEdge, vertex: Vertex) -> Node {
        Node { region: side.region.address, side: side.at as u16, vertex, is_origin: vertex == side.origin() }
    }

    fn at(side: &HalfEdge) -> Node {
        Node::on(side, side.origin())
    }

    /// A vertex is the same from each of its sides.
    fn identity(&self) -> ([u64; 3], Option<(Address, u16)>) {
        let [x, y, z, _] = self.vertex.identity();
        ([x, y, z], (!self.is_origin).then_some((self.region, self.side)))
    }
}

/// From a pit to the next one, or to the outline.
struct Leg {
    path: Vec<Vertex>,
    next_pit: Option<Node>,
}

/// A node that a flood has reached. Among equally low ones it takes the nearest, so that it crosses a flat by a short way.
#[derive(PartialEq)]
struct Reached {
    height: f64,
    distance: f64,
    number: usize,
}

impl Eq for Reached {}

impl Ord for Reached {
    fn cmp(&self, other: &Reached) -> Ordering {
        let key = |own: &Reached| (own.height, own.distance, own.number);
        key(self).partial_cmp(&key(other)).unwrap_or(Ordering::Equal)
    }
}

impl PartialOrd for Reached {
    fn partial_cmp(&self, other: &Reached) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The nodes next to one.
#[derive(Default)]
struct Around {
    /// Along its own edges.
    along: Vec<Node>,
    /// At the same place, on the other side of a seam.
    across: Vec<Node>,
    /// The surface ends there.
    is_outlet: bool,
}

impl Tin<'_> {
    /// It begins with the trickle path, and lies on the ground, so it rises out of pits. Empty if `start` is outside.
    pub fn flow_path(&self, start: Point) -> Result<Vec<Vertex>> {
        let Some(triangle) = self.locate(start)? else { return Ok(Vec::new()) };
        let Leg { mut path, mut next_pit } = self.descend(place_in(triangle, start))?;
        let first_pit = path.len() - 1;
        while let Some(pit) = next_pit {
            cancel::check();
            let leg = self.leg(pit)?;
            try_extend(&mut path, &leg.path)?;
            next_pit = leg.next_pit;
        }
        erase_loops(&mut path, first_pit)?;
        Ok(path)
    }

    fn side_of(&self, node: Node) -> Result<HalfEdge> {
        Ok(HalfEdge::new(self.region(node.region)?, node.side.into()))
    }

    fn descend_from(&self, node: Node) -> Result<Leg> {
        let side = self.side_of(node)?;
        self.descend(if node.is_origin { Place::AtVertex(side) } else { Place::OnEdge(side, node.vertex) })
    }

    /// The trickle path, and on to a corner if that stops on a level triangle or edge.
    fn descend(&self, from: Place) -> Result<Leg> {
        let mut path = Vec::new();
        let lowest = |sides: &[HalfEdge], from: Vertex| {
            let key = |side: &&HalfEdge| (side.origin().z, side.origin().point().squared_distance(from.point()));
            let lowest = sides.iter().min_by(|s, t| key(s).partial_cmp(&key(t)).unwrap_or(Ordering::Equal));
            self.first_side_at(lowest.unwrap_or(&sides[0]))
        };
        let pit = match self.trickle(from, &mut path)? {
            Place::AtVertex(side) => self.first_side_at(&side)?,
            Place::OnEdge(side, vertex) if side.is_on_outline() => Node::on(&side, vertex),
            Place::OnEdge(side, vertex) => lowest(&[side.next(), side], vertex)?,
            Place::Inside(side, vertex) => lowest(&[side.next(), side.previous(), side], vertex)?,
        };
        if path.last().is_none_or(|last| last.point() != pit.vertex.point()) {
            try_push(&mut path, pit.vertex)?;
        }
        let mut around = Around::default();
        self.look_around(pit, &mut around)?;
        Ok(Leg { path, next_pit: (!around.is_outlet).then_some(pit) })
    }

    /// One node for a vertex, from whichever side it is reached.
    fn first_side_at(&self, side: &HalfEdge) -> Result<Node> {
        let mut first = Node::at(side);
        self.find_in_fan(side, |side| {
            first = std::cmp::min_by_key(first, Node::at(side), |node| (node.region, node.side));
            false
        })?;
        Ok(first)
    }

    fn leg(&self, pit: Node) -> Result<Rc<Leg>> {
        if !pit.is_origin {
            return self.find_leg(pit).map(Rc::new);
        }
        self.value.derived((pit.region, pit.side), || self.find_leg(pit), |leg| bytes_of(&leg.path))
    }

    fn find_leg(&self, pit: Node) -> Result<Leg> {
        let gets_lower = |leg: &Leg| leg.next_pit.is_none_or(|next| next.vertex.z < pit.vertex.z);
        let mut around = Around::default();
        self.look_around(pit, &mut around)?;
        if !around.across.is_empty() {
            around.across.retain(|node| node.vertex.z <= pit.vertex.z);
            around.across.sort_by(|m, n| m.vertex.z.total_cmp(&n.vertex.z));
            for node in around.across.into_iter().chain([pit]) {
                if let Some(leg) = Some(self.descend_from(node)?).filter(gets_lower) {
                    return Ok(leg);
                }
            }
        }
        let (way, is_out) = self.flood_from(pit)?;
        let joined = |count: usize, rest: Leg| {
            let mut path = Vec::new();
            way[..count].iter().try_for_each(|node| try_push(&mut path, node.vertex))?;
            try_extend(&mut path, &rest.path).map(|()| Leg { path, ..rest })
        };
        // Beyond the pass the water runs freely, unless that takes it to a pit that would send it back.
        let pass = (0..way.len()).max_by(|&i, &j| way[i].vertex.z.total_cmp(&way[j].vertex.z)).unwrap_or(0);
        if pass + 2 < way.len()
            && let Some(rest) = Some(self.descend_from(way[pass + 1])?).filter(gets_lower)
        {
            return joined(pass + 1, rest);
        }
        match is_out {
            true => joined(way.len(), Leg { path: Vec::new(), next_pit: None }),
            false => joined(way.len() - 1, self.descend_from(way[way.len() - 1])?),
        }
    }

    /// The way over the lowest pass to a node below the pit or an outlet, and whether it is an outlet.
    fn flood_from(&self, pit: Node) -> Result<(Vec<Node>, bool)> {
        // Each with the number of the node that it was reached from.
        let (mut nodes, mut around) = (vec![(pit, 0)], Around::default());
        let mut known = FxHashSet::from_iter([pit.identity()]);
        let mut shore = BinaryHeap::from([Reverse(Reached { height: pit.vertex.z, distance: 0.0, number: 0 })]);
        while let Some(Reverse(Reached { height, distance, number })) = shore.pop() {
            cancel::check();
            let here = nodes[number].0;
            self.look_around(here, &mut around)?;
            if around.is_outlet || height < pit.vertex.z {
                let mut way = Vec::new();
                std::iter::successors(Some(number), |&number| (number > 0).then(|| nodes[number].1))
                    .try_for_each(|number| try_push(&mut way, nodes[number].0))?;
                way.reverse();
                return Ok((way, around.is_outlet));
            }
            known.try_reserve(around.along.len() + around.across.len())?;
            shore.try_reserve(around.along.len() + around.across.len())?;
            for &node in around.across.iter().chain(&around.along) {
                if known.insert(node.identity()) {
                    let distance = distance + node.vertex.point().squared_distance(here.vertex.point()).sqrt();
                    shore.push(Reverse(Reached { height: node.vertex.z, distance, number: nodes.len() }));
                    try_push(&mut nodes, (node, number))?;
                }
            }
        }
        Err(Error::DamagedValue("a part of it has no outline"))
    }

    fn look_around(&self, node: Node, around: &mut Around) -> Result<()> {
        around.along.clear();
        around.across.clear();
        around.is_outlet = false;
        let (start, mut open) = (self.side_of(node)?, Vec::new());
        let mut look_round = |start: &HalfEdge, open: &mut Vec<HalfEdge>| {
            self.find_in_fan(start, |side| {
                around.along.push(Node::at(&side.next()));
                open.extend([side.clone(), side.previous()].into_iter().filter(HalfEdge::is_on_outline));
                false
            })
        };
        if !node.is_origin {
            open.push(start);
        } else if look_round(&start, &mut open).map(|_| !open.is_empty())? {
            // Seams can cut a vertex's triangles into several fans.
            let p = node.vertex.point();
            self.search_outline(
                |bounds| bounds.holds(p),
                |border| match (border.edge.a == p).then(|| self.side_along(border)).transpose()? {
                    Some(side) if side.origin() == node.vertex && !open.contains(&side) => {
                        look_round(&side, &mut open).map(drop)
                    }
                    _ => Ok(()),
                },
            )?;
        }
        open.iter().try_for_each(|side| self.look_over(side, node.vertex.point(), around))
    }

    /// From a point of a side that has no twin.
    fn look_over(&self, side: &HalfEdge, p: Point, around: &mut Around) -> Result<()> {
        let seam = self.seam(side)?;
        let node_on = |side: &HalfEdge, p: Point| match side.corners() {
            [a, _, _] if seam.place(a.point()) == seam.place(p) => Node::at(side),
            [_, b, _] if seam.place(b.point()) == seam.place(p) => Node::at(&side.next()),
            [a, b, _] => Node::on(side, p.at_height(height_along(a, b, p))),
        };
        let ([from, to], here) = (seam.span(side.edge()), seam.place(p));
        around.is_outlet |= !seam.covers([here.next_down().max(from), here.next_up().min(to)]);
        around.along.extend([Node::at(side), Node::at(&side.next())]);
        for other in &seam.facing {
            let ([s, t], corner) = (seam.span(other.edge()), other.origin().point());
            if (s..=t).contains(&here) {
                try_push(&mut around.across, node_on(other, p))?;
            }
            for end in [corner, other.edge().b].into_iter().filter(|&end| (from..to).contains(&seam.place(end))) {
                try_push(&mut around.along, node_on(side, end))?;
            }
        }
        Ok(())
    }
}

/// Where two pits fill to one lake, the legs go there and back. That is cut out of the path from `start` on.
fn erase_loops(path: &mut Vec<Vertex>, start: usize) -> Result<()> {
    let mut positions = FxHashMap::<[u64; 4], usize>::default();
    positions.try_reserve(path.len() - start)?;
    let mut kept = start;
    for position in start..path.len() {
        check_at(position);
        let vertex = path[position];
        let earlier = positions.entry(vertex.identity()).or_insert(kept);
        if *earlier >= kept || path[*earlier] != vertex {
            *earlier = kept;
        }
        path[*earlier] = vertex;
        kept = *earlier + 1;
    }
    path.truncate(kept);
    Ok(())
}
