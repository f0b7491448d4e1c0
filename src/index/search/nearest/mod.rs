//! Gives rows in the order of their distance from a probe, each once.
//!
//! The search is best first (Hjaltason and Samet, "Distance Browsing in Spatial Databases"). One queue holds boxes,
//! edges and rows, each under a distance that it cannot be nearer than. What comes first is replaced by its parts, or
//! measured. A row is given when it comes first under its own distance.

mod probe;
mod queue;
mod subtrees;

use std::rc::Rc;

use rustc_hash::FxHashSet;

use self::probe::Probe;
use self::queue::{Item, Queue};
use self::subtrees::{Below, Subtree, Subtrees};
use super::key_ranges::KeyRanges;
use crate::block::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;
use crate::ids::Tid;
use crate::index::btree::cursor::Cursor;
use crate::index::copies::Copies;
use crate::index::entry::Kind;
use crate::index::reader::admit;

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
    /// Only the row tells its distance, which is at least this. If it is wanted, give that to [`Nearest::place`].
    Candidate(Tid, f64),
    /// Such a row, when its turn has come.
    Placed(Tid, f64),
}

/// PostGIS's arithmetic.
pub trait Ruler {
    /// The distance to an edge, or to a point if its ends are the same.
    fn measure(&mut self, from: Point, to: Segment) -> f64;
}

/// The boxes of a subtree, of which the nearest one is in the queue.
#[derive(Default)]
struct Siblings {
    subtree: Option<Rc<Subtree>>,
    /// The squares of their distances. Those that have been taken are infinite.
    gaps: Vec<f64>,
    nearest: usize,
}

/// All its searches must be under one snapshot that sees no later change.
#[derive(Default)]
pub struct Nearest {
    /// Set its shape, then call [`Nearest::start`].
    pub probe: Probe,
    cut_off: f64,
    window: Option<Rect>,
    subtrees: Subtrees,
    queue: Queue,
    siblings: Vec<Siblings>,
    unused: Vec<usize>,
    /// The rows of several entries that have been given.
    given: FxHashSet<Tid>,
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
        self.cut_off = cut_off;
        let root = self.subtrees.root(device, self.probe.prepare(metric)?)?;
        self.look_at(root)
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
        self.window = None;
    }

    pub fn next(&mut self, device: &impl Source, ruler: &mut impl Ruler) -> Result<Option<Neighbour>> {
        for count in 1.. {
            cancel::check_at(count);
            let Some((bound, item)) = self.queue.pop().filter(|&(bound, _)| bound <= self.cut_off) else { break };
            match item {
                Item::Siblings(number) if self.put_off(number, ruler)? => {}
                Item::Siblings(number) | Item::Speck(number) => self.take_nearest(number, device, ruler)?,
                Item::Point(row) => return Ok(Some(Neighbour::Measured(row, bound))),
                Item::Placed(row) => return Ok(Some(Neighbour::Placed(row, bound))),
                Item::Measured(row) | Item::Candidate(row) if self.given.contains(&row) => {}
                Item::Edge(row, place) => {
                    let edge = self.queue.take_edge(place)?;
                    if !self.given.contains(&row) {
                        self.queue.push(self.probe.measure(ruler, edge), Item::Measured(row))?;
                    }
                }
                Item::Measured(row) | Item::Candidate(row) => {
                    self.given.try_reserve(1)?;
                    self.given.insert(row);
                    let is_measured = matches!(item, Item::Measured(_));
                    return Ok(Some(if is_measured {
                        Neighbour::Measured(row, bound)
                    } else {
                        Neighbour::Candidate(row, bound)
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
    /// sides and become candidates, unless the index is known to hold only points.
    pub fn restrict(&mut self, device: &impl Source, window: Rect, only_points: bool) -> Result<()> {
        /// A window that has no more leaves than this is read whole, which is quicker than its four sides.
        const FEW_LEAVES: u64 = 4;
        self.window = Some(window);
        if only_points || self.queue_extended_rows(device, window, FEW_LEAVES)? {
            return Ok(());
        }
        let corners = window.ring();
        corners.windows(2).try_for_each(|side| self.queue_extended_rows(device, Rect::of(side), u64::MAX).map(drop))
    }

    /// Makes candidates of the rows but points whose boxes may meet a window. False if it has stopped after so many leaves.
    fn queue_extended_rows(&mut self, device: &impl Source, window: Rect, most_leaves: u64) -> Result<bool> {
        let (mut cursor, mut keys, mut rows) = (Cursor::default(), KeyRanges::default(), Copies::default());
        keys.set_boxes(window, false);
        keys.skips_points = true;
        cursor.rewind();
        while cursor.leaves_read <= most_leaves
            && cursor.next_leaf(device, &mut keys, |entry| {
                rows.push(entry);
                Ok(())
            })?
        {}
        self.subtrees.leaves_read += cursor.leaves_read;
        let is_complete = cursor.leaves_read <= most_leaves;
        for entry in rows.entries().into_iter().filter(|entry| is_complete && entry.head.kind != Kind::Unbounded) {
            admit(device, &entry.head)?;
            self.probe.queue_by_box(entry, &mut self.queue)?;
        }
        Ok(is_complete)
    }

    fn spare_siblings(&mut self) -> Result<usize> {
        if let Some(number) = self.unused.pop() {
            return Ok(number);
        }
        try_push(&mut self.siblings, Siblings::default())?;
        Ok(self.siblings.len() - 1)
    }

    fn look_at(&mut self, subtree: Rc<Subtree>) -> Result<()> {
        let number = self.spare_siblings()?;
        let boxes = &subtree.boxes;
        let mut gaps = std::mem::take(&mut self.siblings[number].gaps);
        gaps.clear();
        gaps.try_reserve(boxes.len())?;
        gaps.extend(boxes.iter().map(|rect| self.probe.gap(&rect.get())));
        if let Some(window) = self.window {
            gaps.iter_mut()
                .zip(boxes)
                .filter(|(_, rect)| !rect.get().meets(&window))
                .for_each(|(gap, _)| *gap = f64::INFINITY);
        }
        self.siblings[number] = Siblings { subtree: Some(subtree), gaps, nearest: 0 };
        self.offer(number)
    }

    /// Queues the nearest of the siblings that are left.
    #[inline]
    fn offer(&mut self, number: usize) -> Result<()> {
        let own = &mut self.siblings[number];
        // Each one's place stands in for its last bits, so that there is no branch to guess.
        let marked = own
            .gaps
            .iter()
            .zip(0..)
            .map(|(gap, at)| gap.to_bits() & !0xff | at)
            .fold(f64::INFINITY.to_bits(), u64::min);
        let least = f64::from_bits(marked & !0xff);
        own.nearest = (marked & 0xff) as usize;
        if least == f64::INFINITY {
            own.subtree = None;
            return try_push(&mut self.unused, number);
        }
        self.queue.push(self.probe.bound(least), Item::Siblings(number))
    }

    /// Queues the nearest of these boxes again if it has a better bound, and says whether it has.
    #[inline]
    fn put_off(&mut self, number: usize, ruler: &mut impl Ruler) -> Result<bool> {
        let Siblings { subtree, gaps, nearest } = &mut self.siblings[number];
        let Some(subtree @ Subtree { below: Below::Children(children), .. }) = subtree.as_deref() else {
            return Ok(false);
        };
        let (at, rect) = (*nearest, &subtree.boxes[*nearest].get());
        if let Some(distance) = self.probe.measure_speck(rect, ruler) {
            let mut alone = vec![f64::INFINITY; at + 1];
            std::mem::swap(&mut alone[at], &mut gaps[at]);
            let spare = self.spare_siblings()?;
            self.siblings[spare] =
                Siblings { subtree: self.siblings[number].subtree.clone(), gaps: alone, nearest: at };
            self.queue.push(distance, Item::Speck(spare))?;
        } else {
            let boxes = self.subtrees.boxes_of(&children[at]).unwrap_or(std::slice::from_ref(rect));
            let wanted = boxes.iter().filter(|rect| self.window.is_none_or(|window| rect.meets(&window)));
            let gap = wanted.map(|rect| self.probe.tight_gap(rect)).fold(f64::INFINITY, f64::min);
            if gap <= gaps[at] {
                return Ok(false);
            }
            gaps[at] = gap;
        }
        self.offer(number).map(|()| true)
    }

    fn take_nearest(&mut self, number: usize, device: &impl Source, ruler: &mut impl Ruler) -> Result<()> {
        let Siblings { subtree, gaps, nearest } = &mut self.siblings[number];
        let (subtree, at) = (subtree.clone().expect("they are in use"), *nearest);
        let gap = std::mem::replace(&mut gaps[at], f64::INFINITY);
        // Of equal bounds the last one comes first, so the search goes down before it goes on.
        self.offer(number)?;
        match &subtree.below {
            // These boxes were looked at before there was a window.
            _ if self.window.is_some_and(|window| !window.meets(&subtree.boxes[at].get())) => Ok(()),
            Below::Children(children) => {
                let child = self.subtrees.enter(device, &subtree, (at, &children[at]))?;
                self.look_at(child)
            }
            Below::Entries(slots) => {
                let entry = subtree.entry(slots[at])?;
                admit(device, &entry.head)?;
                if entry.head.kind != Kind::Point && self.given.contains(&entry.head.row) {
                    return Ok(());
                }
                self.probe.queue(entry, gap, ruler, &mut self.queue)
            }
        }
    }
}
