//! The area and the length of two shapes' intersection, valid or not, without building it.
//!
//! Each ring and line is walked through the overlap of the shapes' boxes, with the winding numbers of all rings on its
//! left and on its right. Between two places where other edges meet it, a piece of an edge bounds the intersection if both
//! shapes hold just one side, and then adds the trapezoid beside it to the area. It is one of the intersection's lines if
//! both shapes hold the piece and neither side. Which pieces count is decided exactly, so shapes that only touch have none,
//! and an area of exactly 0.
//!
//! Points are taken from an origin near the overlap, and a crossing is rounded the same way for both of its edges. So the
//! error is a few ulps of the overlap's size, times the length of the boundary, wherever the shapes lie.

mod corridor;
mod events;
mod finger;
pub mod outline;
mod windings;

use std::ops::Range;

use self::corridor::Near;
use self::events::{Change, Events};
use self::outline::{Edge, Outline, reach};
use self::windings::{Place, Windings};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};

/// Where a neighbour's vertex was rounded onto a border, the two overlap in a sliver. That counts as no area if it is on
/// average narrower than twice this share of its coordinates, and less than this share of each shape.
const SLIVER_WIDTH: f64 = f64::EPSILON;
const SLIVER_SHARE: f64 = 5e-10;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Measures {
    pub area: f64,
    pub length: f64,
    /// Two edges run along each other but for rounding, so that the length depends on how their crossings are rounded.
    pub length_in_doubt: bool,
}

#[derive(Default)]
struct Sums {
    area: f64,
    /// Along the axes.
    perimeter: f64,
    length: f64,
}

/// What a piece of an edge adds.
#[derive(Clone, Copy)]
struct Weight {
    /// 1 if the intersection is on its left alone, and -1 if on its right.
    area: f64,
    is_line: bool,
}

/// Keeps its memory from one pair to the next.
#[derive(Default)]
pub struct Measurer {
    /// Those of the shape that is walked, and of the other.
    windings: [Windings; 2],
    near: [Near; 2],
    events: Events,
}

impl Measurer {
    /// Both shapes must be in range. Without the second, it measures all of the first.
    pub fn measure(&mut self, a: &Outline, b: Option<&Outline>) -> Result<Measures> {
        // The intersection with lines lies on them, so the other shape need not be walked.
        let rank = |own: &Outline| (own.has_area(), own.shape().vertices.len());
        let (a, b) = match b {
            Some(b) if rank(b) < rank(a) => (b, Some(a)),
            _ => (a, b),
        };
        let Some(window) = a.overlap(b.unwrap_or(a)) else { return Ok(Measures::default()) };
        let mut sums = Sums::default();
        self.events.begin(&window);
        self.walk(a, b, true, &window, &mut sums)?;
        if let Some(b) = b.filter(|_| a.has_area()) {
            self.walk(b, Some(a), false, &window, &mut sums)?;
        }
        let is_sliver = |b: &Outline| {
            sums.area <= SLIVER_WIDTH * window.magnitude() * sums.perimeter
                && sums.area <= SLIVER_SHARE * a.rough_area().min(b.rough_area())
        };
        let has_area = sums.area > 0.0 && sums.perimeter > 0.0 && !b.is_some_and(is_sliver);
        Ok(Measures {
            area: if has_area { sums.area } else { 0.0 },
            length: sums.length,
            length_in_doubt: self.events.in_doubt,
        })
    }

    fn walk(
        &mut self,
        own: &Outline,
        other: Option<&Outline>,
        is_first: bool,
        window: &Rect,
        sums: &mut Sums,
    ) -> Result<()> {
        let Measurer { windings, near, events } = self;
        let mut walk = Walk {
            own,
            other,
            is_first,
            windings,
            near,
            events,
            sums,
            next: usize::MAX,
            is_in_other: None,
            weight: None,
        };
        own.each_stretch(window, |run, starts, rect| walk.stretch(run, starts, &reach(*rect)))
    }
}

/// Goes along the paths of one shape. What it knows of its place holds for the start of the next edge.
struct Walk<'a> {
    own: &'a Outline,
    other: Option<&'a Outline>,
    /// Where edges coincide, the first edge of the first shape stands for all.
    is_first: bool,
    windings: &'a mut [Windings; 2],
    near: &'a mut [Near; 2],
    events: &'a mut Events,
    sums: &'a mut Sums,
    /// The first vertex of that edge.
    next: usize,
    /// These two are known while edges meet nothing.
    is_in_other: Option<bool>,
    weight: Option<Weight>,
}

impl Walk<'_> {
    /// Walks the edges that begin at these vertices of a path, and lie well within this box.
    #[inline]
    fn stretch(&mut self, run: usize, starts: Range<usize>, reach: &Rect) -> Result<()> {
        if std::mem::replace(&mut self.next, starts.end) != starts.start {
            self.windings.iter_mut().for_each(Windings::forget);
            (self.is_in_other, self.weight) = (None, None);
        }
        let other = self.other.filter(|other| self.near[1].gather(other, reach));
        let mut knows_own_edges = false;
        for index in starts {
            let edge = self.own.edge(run, index);
            self.events.clear();
            other.map_or(Ok(()), |other| self.events.add_others(&edge, other, &self.near[1], self.is_first))?;
            let meets_other = !self.events.is_empty();
            if !meets_other && !self.is_in_other(edge.segment.a)? {
                self.windings[0].forget();
                match other {
                    Some(_) => continue,
                    None => break,
                }
            }
            if !self.own.is_simple(&edge) {
                knows_own_edges = knows_own_edges || self.near[0].gather(self.own, reach);
                self.events.add_own(&edge, self.own, &self.near[0])?;
            }
            match self.weight.filter(|_| self.events.is_empty()) {
                Some(weight) => {
                    self.add(weight, [self.events.local(edge.segment.a), self.events.local(edge.segment.b)])
                }
                None => self.follow(&edge, meets_other)?,
            }
        }
        Ok(())
    }

    #[inline]
    fn is_in_other(&mut self, start: Point) -> Result<bool> {
        if self.is_in_other.is_none() {
            self.is_in_other = Some(match self.other {
                Some(other) => self.windings[1].holds(other, start)?,
                None => true,
            });
        }
        Ok(self.is_in_other == Some(true))
    }

    /// Adds an edge piece by piece.
    fn follow(&mut self, edge: &Edge, meets_other: bool) -> Result<()> {
        if self.events.turns_back {
            self.windings[0].forget();
        }
        self.windings[0].start_on(self.own, edge)?;
        if let Some(other) = self.other.filter(|_| meets_other) {
            self.windings[1].start_at(other, edge.segment.a)?;
            self.is_in_other = None;
        }
        self.events.sort(&edge.segment);
        let (mut from, end) = ((self.events.local(edge.segment.a), 0.0), self.events.local(edge.segment.b));
        let mut earlier_edges = 0;
        for at in 0..self.events.len() {
            cancel::check_at(at + 1);
            let Change { point, blur, shape, run, step, is_earlier } = self.events[at];
            if earlier_edges == 0 && point != from.0 {
                self.add_piece(self.weight_here(), from, (point, blur));
            }
            self.windings[shape].add(run, step)?;
            (from, earlier_edges) = ((point, blur), earlier_edges + i32::from(is_earlier) * step.on);
        }
        let weight = self.weight_here();
        self.add_piece(weight, from, (end, 0.0));
        self.weight = self.events.is_empty().then_some(weight);
        Ok(())
    }

    #[inline]
    fn weight_here(&self) -> Weight {
        let own = self.windings[0].place(self.own);
        let other = match (self.is_in_other, self.other) {
            (None, Some(other)) => self.windings[1].place(other),
            _ => Place::INSIDE,
        };
        let [left, right] = [own.left && other.left, own.right && other.right];
        Weight {
            area: f64::from(i8::from(left) - i8::from(right)),
            is_line: !left && !right && own.is_held() && other.is_held(),
        }
    }

    /// Each end comes with its blur. Edges that cross this one at a single point may leave a piece within that between them.
    /// It keeps the boundary closed, but does not show that there is any.
    #[inline]
    fn add_piece(&mut self, weight: Weight, (p, blur): (Point, f64), (q, other): (Point, f64)) {
        match Rect::at(p).with(q).size() > blur + other {
            true => self.add(weight, [p, q]),
            false => self.sums.area += weight.area * trapezoid(p, q),
        }
    }

    #[inline]
    fn add(&mut self, weight: Weight, [p, q]: [Point; 2]) {
        self.sums.area += weight.area * trapezoid(p, q);
        self.sums.perimeter += weight.area.abs() * ((q.x - p.x).abs() + (q.y - p.y).abs());
        if weight.is_line {
            self.sums.length += p.squared_distance(q).sqrt();
        }
    }
}

/// The area between a piece and the upright line through the origin.
#[inline]
fn trapezoid(p: Point, q: Point) -> f64 {
    0.5 * (p.x + q.x) * (q.y - p.y)
}

#[cfg(test)]
mod tests;
