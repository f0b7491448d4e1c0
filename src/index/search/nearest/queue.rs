//! What a search by distance has yet to look at, the nearest first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::error::Result;
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;
use crate::ids::Tid;

#[derive(Clone, Copy)]
pub enum Item {
    /// The nearest of some boxes, which the search knows by this number.
    Siblings(usize),
    /// Likewise, under PostGIS's own distance to it.
    Speck(usize),
    /// An edge that may be its row's nearest, by its place in the queue's list.
    Edge(Tid, u32),
    /// A row that only PostGIS can measure.
    Candidate(Tid),
    /// These are queued under their own distances: such an edge's row, a row that has no other entry, and a candidate.
    Measured(Tid),
    Point(Tid),
    Placed(Tid),
}

struct Queued {
    /// The greatest comes first.
    order: u128,
    item: Item,
}

#[derive(Default)]
pub struct Queue {
    heap: BinaryHeap<Queued>,
    /// Comes before all of the heap. What is pushed is often the next to be taken.
    front: Option<Queued>,
    pushes: u64,
    /// They lie apart so that the heap has less to move. The places of those that have been taken are used again.
    edges: Vec<Segment>,
    free: Vec<u32>,
}

impl Queue {
    pub fn clear(&mut self) {
        self.heap.clear();
        self.front = None;
        self.edges.clear();
        self.free.clear();
    }

    #[inline]
    pub fn item_of_edge(&mut self, row: Tid, edge: Segment) -> Result<Item> {
        let Some(place) = self.free.pop() else {
            return try_push(&mut self.edges, edge).map(|()| Item::Edge(row, self.edges.len() as u32 - 1));
        };
        self.edges[place as usize] = edge;
        Ok(Item::Edge(row, place))
    }

    #[inline]
    pub fn take_edge(&mut self, place: u32) -> Result<Segment> {
        try_push(&mut self.free, place).map(|()| self.edges[place as usize])
    }

    /// Of equal distances, rows come first, and then what was pushed last. So a search among many ties gives each as
    /// soon as it has found it.
    #[inline]
    pub fn push(&mut self, distance: f64, item: Item) -> Result<()> {
        let is_row = matches!(item, Item::Measured(_) | Item::Point(_) | Item::Placed(_));
        // Bits compare as positive numbers do.
        let nearness = !if distance > 0.0 { distance.to_bits() } else { 0 };
        self.pushes += 1;
        let new =
            Queued { order: u128::from(nearness) << 64 | u128::from(u64::from(is_row) << 63 | self.pushes), item };
        let is_first = self.front.as_ref().or(self.heap.peek()).is_none_or(|first| new > *first);
        if let Some(later) = if is_first { self.front.replace(new) } else { Some(new) } {
            self.heap.try_reserve(1)?;
            self.heap.push(later);
        }
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(f64, Item)> {
        self.front.take().or_else(|| self.heap.pop()).map(|first| (first.distance(), first.item))
    }

    pub fn first(&self) -> Option<f64> {
        self.front.as_ref().or(self.heap.peek()).map(Queued::distance)
    }
}

impl Queued {
    #[inline]
    fn distance(&self) -> f64 {
        f64::from_bits(!(self.order >> 64) as u64)
    }
}

impl Ord for Queued {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.order.cmp(&other.order)
    }
}

impl PartialOrd for Queued {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Queued {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl Eq for Queued {}
