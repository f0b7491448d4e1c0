//! Gives rows in the order of their distance from a probe, each once.
//!
//! The search is best first (Hjaltason and Samet, "Distance Browsing in Spatial Databases"). One queue holds boxes,
//! edges and rows, each under a distance that it cannot be nearer than. What comes first is replaced by its parts, or
//! measured. A row is given when it comes first under its own distance.

mod queue;
mod subtrees;

use std::rc::Rc;

use rustc_hash::FxHashSet;

use self::queue::{Item, Queue};
use self::subtrees::{Below, Entries, FAN_OUT, Subtree, Subtrees};
use super::key_ranges::KeyRanges;
use crate::block::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::relate::distance::{self, Approach, DistanceProbe, Row};
use crate::geom::relate::dwithin::rounding;
use crate::geom::shape::{Flaw, GeometryClass, Shape};
use crate::ids::Tid;
use crate::index::entry::{DecodeBuffer, Entry, Kind};
use crate::index::reader::{Reader, admit};
use crate::index::row::float_box_of;

/// From here on ST_Distance is NULL, as it is for an empty geometry. `<#>` gives this for one.
pub const NO_DISTANCE: f64 = f32::MAX as f64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    /// As `<->` and ST_Distance.
    Shapes,
    /// As `<#>`.
    Boxes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Neighbour {
    /// No row still to come is nearer.
    Measured(Tid, f64),
    /// Only the whole row tells its distance. If it is wanted, give that to [`Nearest::place`].
    Candidate(Tid),
    /// Such a row, when its turn has come.
    Placed(Tid, f64),
}

/// PostGIS's arithmetic.
pub trait Ruler {
    /// The distance to an edge, or to a point if its ends are the same.
    fn measure(&mut self, from: Point, to: Segment) -> f64;
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Plan {
    /// The rows' boxes bound their distances.
    #[default]
    Boxes,
    Point(Point),
    Edges,
}

/// Boxes that have been looked at together, of which the nearest one is in the queue.
#[derive(Default)]
struct Siblings {
    subtree: Option<Rc<Subtree>>,
    /// Among a leaf's entries. `None` if they are the subtree's own boxes.
    first_entry: Option<usize>,
    /// The squares of their distances. Those that have been taken are infinite.
    gaps: Vec<f64>,
    nearest: usize,
}

/// All its searches must be under one snapshot that sees no later change.
#[derive(Default)]
pub struct Nearest {
    /// Set this, then call [`Nearest::start`].
    pub probe: Shape,
    plan: Plan,
    edges: DistanceProbe,
    extent: Option<Rect>,
    margin: f64,
    cut_off: f64,
    window: Option<Rect>,
    subtrees: Subtrees,
    queue: Queue,
    siblings: Vec<Siblings>,
    unused: Vec<usize>,
    /// The rows of several entries that have been given.
    given: FxHashSet<Tid>,
    last_measured: Option<(Segment, f64)>,
    scratch: DecodeBuffer,
    squares: Vec<f64>,
}

impl Nearest {
    /// `memory` bounds the copies of pages that it keeps for later probes.
    pub fn new(memory: usize) -> Nearest {
        let mut search = Nearest::default();
        search.subtrees.memory = memory;
        search
    }

    pub fn leaves_read(&self) -> u64 {
        self.subtrees.leaves_read
    }

    /// Rows beyond `cut_off` may be left out.
    pub fn start(&mut self, device: &impl Source, metric: Metric, cut_off: f64) -> Result<()> {
        self.stop();
        let probe = &self.probe;
        (self.plan, self.extent) = match (probe.flaw, probe.float_box) {
            (Flaw::NotFinite, _) => (Plan::Boxes, Some(Rect::PLANE)),
            (_, Some(_)) if probe.is_measured_by_edges() && metric == Metric::Shapes => {
                (probe.as_point().map_or(Plan::Edges, Plan::Point), Some(Rect::of(&probe.vertices)))
            }
            (_, float_box) => (Plan::Boxes, float_box.map(|own| own.loosened())),
        };
        if self.plan == Plan::Edges {
            self.edges.fill(probe)?;
        }
        (self.margin, self.cut_off) = (self.extent.map_or(0.0, |own| rounding(own.magnitude())), cut_off);
        let root =
            self.subtrees.root(device, if self.plan == Plan::Boxes { Entries::Boxes } else { Entries::Cells })?;
        self.look_at(root, None)
    }

    pub fn stop(&mut self) {
        self.queue.clear();
        self.siblings.iter_mut().for_each(|own| own.subtree = None);
        // One long search is not to slow down all the later ones.
        self.siblings.truncate(32);
        self.given.clear();
        self.given.shrink_to(64);
        self.unused.clear();
        self.unused.extend(0..self.siblings.len());
        (self.window, self.last_measured) = (None, None);
    }

    pub fn next(&mut self, device: &impl Source, ruler: &mut impl Ruler) -> Result<Option<Neighbour>> {
        for count in 1.. {
            cancel::check_at(count);
            let Some((bound, item)) = self.queue.pop().filter(|&(bound, _)| bound <= self.cut_off) else { break };
            match item {
                Item::Siblings(number) => self.take_nearest(number, device, ruler)?,
                Item::Point(row) => return Ok(Some(Neighbour::Measured(row, bound))),
                Item::Placed(row) => return Ok(Some(Neighbour::Placed(row, bound))),
                Item::Edge(row, _) | Item::Measured(row) | Item::Candidate(row) if self.given.contains(&row) => {}
                Item::Edge(row, edge) => {
                    let distance = self.measure(ruler, edge);
                    self.queue.push(distance, Item::Measured(row))?;
                }
                Item::Measured(row) | Item::Candidate(row) => {
                    self.given.try_reserve(1)?;
                    self.given.insert(row);
                    let is_measured = matches!(item, Item::Measured(_));
                    return Ok(Some(if is_measured {
                        Neighbour::Measured(row, bound)
                    } else {
                        Neighbour::Candidate(row)
                    }));
                }
            }
        }
        self.stop();
        Ok(None)
    }

    /// Takes the distance of a candidate. True if it is the row's turn now, and otherwise the row will come again.
    pub fn place(&mut self, row: Tid, distance: f64) -> Result<bool> {
        let is_first = self.queue.first().is_none_or(|bound| distance <= bound);
        if !is_first {
            self.queue.push(distance, Item::Placed(row))?;
        }
        Ok(is_first)
    }

    /// From now on, rows whose box does not meet `window` may be left out.
    ///
    /// A row that reaches out of the window may be nearest in a subtree that is skipped. Those rows are found along its
    /// sides, and become candidates.
    pub fn restrict(&mut self, device: &impl Source, window: Rect) -> Result<()> {
        let Rect { min, max } = window;
        let corners = [min, Point::new(max.x, min.y), max, Point::new(min.x, max.y), min];
        let (mut reader, mut keys) = (Reader::default(), KeyRanges::default());
        for side in corners.windows(2) {
            keys.set_boxes(Rect::of(side), false);
            reader.rewind();
            while let Some(entry) = reader.next(device, &mut keys)? {
                if matches!(entry.head.kind, Kind::Small | Kind::Box | Kind::Opaque) {
                    let own = float_box_of(&entry, &mut self.scratch)?.loosened();
                    self.queue.push(self.bound(self.gap(&own)), Item::Candidate(entry.head.row))?;
                }
            }
        }
        self.subtrees.leaves_read += reader.leaves_read();
        self.window = Some(window);
        Ok(())
    }

    #[inline]
    fn gap(&self, rect: &Rect) -> f64 {
        let gap = self.extent.map_or(f64::INFINITY, |extent| extent.squared_gap(rect));
        if gap < 4.0 * NO_DISTANCE * NO_DISTANCE { gap } else { 4.0 * NO_DISTANCE * NO_DISTANCE }
    }

    /// What PostGIS's distance is at least, given the square of the true one.
    #[inline]
    fn bound(&self, gap: f64) -> f64 {
        let distance = gap.sqrt();
        (distance - rounding(distance) - self.margin).min(NO_DISTANCE)
    }

    fn measure(&mut self, ruler: &mut impl Ruler, edge: Segment) -> f64 {
        let Plan::Point(p) = self.plan else { unreachable!("only a point has witnesses") };
        let known = self.last_measured.filter(|&(last, _)| last == edge);
        self.last_measured.insert(known.unwrap_or_else(|| (edge, ruler.measure(p, edge)))).1
    }

    fn look_at(&mut self, subtree: Rc<Subtree>, first_entry: Option<usize>) -> Result<()> {
        let number = self.unused.pop().unwrap_or(self.siblings.len());
        if number == self.siblings.len() {
            crate::grow::try_push(&mut self.siblings, Siblings::default())?;
        }
        let (boxes, first_entry) = match (&subtree.below, first_entry) {
            (Below::Entries { boxes, .. }, Some(first)) => {
                (&boxes[first..boxes.len().min(first + FAN_OUT)], first_entry)
            }
            (Below::Entries { boxes, .. }, None) if subtree.boxes.is_empty() => (&boxes[..], Some(0)),
            _ => (&subtree.boxes[..], None),
        };
        let mut gaps = std::mem::take(&mut self.siblings[number].gaps);
        gaps.clear();
        gaps.try_reserve(boxes.len())?;
        gaps.extend(boxes.iter().map(|rect| self.gap(rect)));
        if let Some(window) = self.window {
            gaps.iter_mut()
                .zip(boxes)
                .filter(|(_, rect)| !rect.meets(&window))
                .for_each(|(gap, _)| *gap = f64::INFINITY);
        }
        self.siblings[number] = Siblings { subtree: Some(subtree), first_entry, gaps, nearest: 0 };
        self.offer(number)
    }

    /// Queues the nearest of the siblings that are left.
    #[inline]
    fn offer(&mut self, number: usize) -> Result<()> {
        let own = &mut self.siblings[number];
        let mut least = f64::INFINITY;
        for (at, &gap) in own.gaps.iter().enumerate() {
            if gap < least {
                (least, own.nearest) = (gap, at);
            }
        }
        if least == f64::INFINITY {
            own.subtree = None;
            return crate::grow::try_push(&mut self.unused, number);
        }
        self.queue.push(self.bound(least), Item::Siblings(number))
    }

    fn take_nearest(&mut self, number: usize, device: &impl Source, ruler: &mut impl Ruler) -> Result<()> {
        let Siblings { subtree, first_entry, gaps, nearest } = &mut self.siblings[number];
        let (subtree, first_entry, at) = (subtree.clone().expect("they are in use"), *first_entry, *nearest);
        let gap = std::mem::replace(&mut gaps[at], f64::INFINITY);
        // The edges of a long line are mostly farther than its box. A polygon's box is all that may be relied on.
        if self.plan == Plan::Edges && first_entry.is_none() && self.probe.summary.class != GeometryClass::Polygons {
            let tighter = self.edges.squared_gap(&self.probe, &subtree.boxes[at]).min(NO_DISTANCE * NO_DISTANCE);
            if tighter > gap {
                gaps[at] = tighter;
                return self.offer(number);
            }
        }
        if let Below::Children { of_box, .. } = &subtree.below {
            gaps.iter_mut()
                .zip(of_box)
                .filter(|&(_, &child)| child == of_box[at])
                .for_each(|(gap, _)| *gap = f64::INFINITY);
        }
        // Of equal bounds the last one comes first, so the search goes down before it goes on.
        self.offer(number)?;
        match (&subtree.below, first_entry) {
            (Below::Children { of_box, children }, _) => {
                let child = self.subtrees.enter(device, &subtree, &children[usize::from(of_box[at])])?;
                self.look_at(child, None)
            }
            (Below::Entries { .. }, None) => self.look_at(subtree, Some(at * FAN_OUT)),
            (Below::Entries { slots, .. }, Some(first)) => {
                let entry = subtree.entry(slots[first + at])?;
                admit(device, &entry.head)?;
                self.take_entry(entry, self.bound(gap), ruler)
            }
        }
    }

    fn take_entry(&mut self, entry: Entry, bound: f64, ruler: &mut impl Ruler) -> Result<()> {
        let (kind, tid) = (entry.head.kind, entry.head.row);
        let has_edges = matches!(kind, Kind::Point | Kind::Small | Kind::Cell);
        // PostGIS refuses a row of another SRID, if the query wants it.
        if self.plan == Plan::Boxes || !has_edges || entry.srid()? != self.probe.srid {
            return self.queue.push(bound, Item::Candidate(tid));
        }
        if let (Kind::Point, Plan::Point(_)) = (kind, self.plan) {
            let point = entry.point()?;
            let distance = self.measure(ruler, Segment::new(point, point));
            return self.queue.push(distance, Item::Point(tid));
        }
        if self.given.contains(&tid) {
            return Ok(());
        }
        let (contents, cell) =
            (entry.contents(&mut self.scratch)?, (kind == Kind::Cell).then(|| entry.cell()).transpose()?);
        let row = Row { view: contents.view, summary: contents.summary, cell };
        let Plan::Point(p) = self.plan else {
            let at_least = self.edges.at_least(&self.probe, row, &entry.head.span)?;
            return if at_least < f64::INFINITY {
                self.queue.push(at_least.min(NO_DISTANCE), Item::Candidate(tid))
            } else {
                Ok(())
            };
        };
        let mut outcome = Ok(());
        distance::from_point(p, row, &mut self.squares, |Approach { at_least, witness }| {
            let item = witness.map_or(Item::Candidate(tid), |edge| Item::Edge(tid, edge));
            outcome = std::mem::replace(&mut outcome, Ok(())).and(self.queue.push(at_least.min(NO_DISTANCE), item));
        })?;
        outcome
    }
}
