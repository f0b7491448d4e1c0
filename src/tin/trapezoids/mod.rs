//! Finds the region of a point in O(log_B N) blocks, by the first border on a ray down from it.
//!
//! That is section 4.6 of Dillabaugh's thesis. It needs each region's *floors*, the borders with the
//! region above them, and the *ceilings* of the outline. They are searched by Preparata's trapezoid
//! method, which needs no persistence: a node cuts its trapezoid by a vertical line through a
//! vertex, or by a border that spans it, until the borders that are left fit one record. Points are
//! ordered by x and then y, so no edge is vertical and no two vertices are on one vertical line.
//!
//! ```text
//! page:   nodes (8 bits) | child | nodes
//! node:   is a border (1) | a vertex or two (64 each coordinate) | link to their region | child | child
//! child:  0 (2) and a later node (8), or 1 and a link to a page, or 2 and a link to a leaf
//! ```

pub mod build;
pub mod check;
mod leaf;

use std::cmp::Ordering;

use super::borders::Border;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::tin::mesh::is_in_range;
use crate::value::writer::{Draft, RecordId};
use crate::value::{Address, Decoded, Record, Value, require};
use leaf::Leaf;

const PAGE_NODES: usize = 127;
/// Each vertical cut leaves at most three quarters of the ends, so no tree comes near it.
const DEEPEST: usize = 250;
const TOO_DEEP: Error = Error::DamagedValue("its search tree is too deep");

#[derive(Clone, Copy)]
enum Cut {
    Vertex(Point),
    Border(Segment),
}

#[derive(Clone, Copy)]
enum Child<Link = Address> {
    Node(usize),
    Page(Link),
    Leaf(Link),
}

#[derive(Clone, Copy)]
struct Node<Link = Address> {
    cut: Cut,
    /// A region that has the cut's vertex or border.
    region: Link,
    /// Before the vertex or below the border, and after or above it.
    children: [Child<Link>; 2],
}

struct Page<Link = Address> {
    entry: Child<Link>,
    nodes: Vec<Node<Link>>,
}

impl Page<RecordId> {
    fn draft(&self) -> Draft {
        let put_child = |draft: &mut Draft, child| match child {
            Child::Node(node) => draft.bits.put((node as u64) << 2, 10),
            Child::Page(link) | Child::Leaf(link) => {
                draft.bits.put(1 + u64::from(matches!(child, Child::Leaf(_))), 2);
                draft.link(link);
            }
        };
        let mut draft = Draft::default();
        draft.bits.put(self.nodes.len() as u64, 8);
        put_child(&mut draft, self.entry);
        for node in &self.nodes {
            draft.bits.flag(matches!(node.cut, Cut::Border(_)));
            let points: &[Point] = match node.cut {
                Cut::Vertex(vertex) => &[vertex],
                Cut::Border(edge) => &[edge.a, edge.b],
            };
            points.iter().flat_map(|p| [p.x, p.y]).for_each(|coordinate| draft.bits.double(coordinate));
            draft.link(node.region);
            node.children.into_iter().for_each(|child| put_child(&mut draft, child));
        }
        draft
    }
}

impl Decoded for Page {
    fn decode(record: &mut Record) -> Result<Page> {
        let count = record.bits.take(8) as usize;
        let child = |record: &mut Record, earliest: usize| match record.bits.take(2) {
            0 => Some(record.bits.take(8) as usize)
                .filter(|node| (earliest..count).contains(node))
                .map(Child::Node)
                .ok_or(Error::DamagedValue("its search tree has a loop")),
            1 => record.link().map(Child::Page),
            _ => record.link().map(Child::Leaf),
        };
        let point = |record: &mut Record| {
            let p = Point::new(record.bits.double(), record.bits.double());
            require(is_in_range(p.into()), "a coordinate is out of range").map(|()| p)
        };
        let mut page = Page { entry: child(record, 0)?, nodes: Vec::with_capacity(count) };
        for later in 1..=count {
            let cut = match record.bits.flag() {
                false => Cut::Vertex(point(record)?),
                true => Cut::Border(Segment::new(point(record)?, point(record)?)),
            };
            page.nodes.push(Node {
                cut,
                region: record.link()?,
                children: [child(record, later)?, child(record, later)?],
            });
        }
        Ok(page)
    }

    fn heap_bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>()
    }
}

/// A region that holds the point, if any does.
#[inline]
pub fn find(value: Value, top: Address, p: Point) -> Result<Option<Address>> {
    let mut page = value.load::<Page>(top)?;
    let (mut child, mut above_floor) = (page.entry, None);
    for _ in 0..2 * DEEPEST {
        child = match child {
            Child::Node(node) => {
                let Node { cut, region, children } = &page.nodes[node];
                let order = match cut {
                    Cut::Vertex(vertex) => by_x_then_y(&p, vertex),
                    Cut::Border(edge) => edge.ordered().side(p),
                };
                match (order, cut) {
                    (Ordering::Equal, _) => return Ok(Some(*region)),
                    (Ordering::Greater, Cut::Border(edge)) => above_floor = edge.leads_right().then_some(*region),
                    _ => {}
                }
                children[usize::from(order.is_gt())]
            }
            Child::Page(address) => {
                page = value.load(address)?;
                page.entry
            }
            Child::Leaf(address) => return Ok(value.load::<Leaf>(address)?.find(p).unwrap_or(above_floor)),
        };
    }
    Err(TOO_DEEP)
}

/// The order from the bottom up of two borders that do not cross, and that some vertical line
/// meets. Where they coincide, the ceiling is below the floor.
#[inline]
fn upwards(s: &Segment, t: &Segment) -> Ordering {
    let above = |base: Segment, later: Segment| base.side(later.a).then_with(|| base.side(later.b));
    let (own, other) = (s.ordered(), t.ordered());
    let order = if by_x_then_y(&own.a, &other.a).is_ge() { above(other, own) } else { above(own, other).reverse() };
    order.then_with(|| s.leads_right().cmp(&t.leads_right()))
}

/// The borders that pass through the part of the plane between two vertices, and between two borders.
struct Trapezoid {
    /// Positions in the list of all borders, in order.
    members: Vec<u32>,
    left: Point,
    right: Point,
}

impl Trapezoid {
    fn plane(count: usize) -> Result<Trapezoid> {
        let mut members = Vec::new();
        members.try_reserve_exact(count)?;
        members.extend(0..count as u32);
        Ok(Trapezoid { members, left: Point::new(f64::MIN, 0.0), right: Point::new(f64::MAX, 0.0) })
    }

    fn is_spanned_by(&self, edge: &Segment) -> bool {
        let Segment { a, b } = edge.ordered();
        by_x_then_y(&a, &self.left).is_le() && by_x_then_y(&b, &self.right).is_ge()
    }

    fn has_between(&self, p: Point) -> bool {
        by_x_then_y(&self.left, &p).is_lt() && by_x_then_y(&p, &self.right).is_lt()
    }

    fn split<Link>(self, cut: Cut, all: &[Border<Link>]) -> Result<[Trapezoid; 2]> {
        let mut parts = [Vec::new(), Vec::new()];
        for (count, member) in self.members.into_iter().enumerate() {
            crate::cancel::check_at(count);
            let edge = &all[member as usize].edge;
            let reaches = match cut {
                Cut::Vertex(vertex) => {
                    let Segment { a, b } = edge.ordered();
                    [by_x_then_y(&a, &vertex).is_lt(), by_x_then_y(&b, &vertex).is_gt()]
                }
                Cut::Border(border) => [Ordering::Less, Ordering::Greater].map(|side| upwards(edge, &border) == side),
            };
            for (part, _) in parts.iter_mut().zip(reaches).filter(|(_, reaches)| *reaches) {
                crate::grow::try_push(part, member)?;
            }
        }
        let (end, start) = if let Cut::Vertex(vertex) = cut { (vertex, vertex) } else { (self.right, self.left) };
        let [low, high] = parts;
        Ok([
            Trapezoid { members: low, left: self.left, right: end },
            Trapezoid { members: high, left: start, right: self.right },
        ])
    }
}
