//! The winding numbers of one shape's rings on both sides of an edge that is being walked.
//!
//! The edge is taken as shifted by (ε, ε²), as a point is in the count of its winding number. It then passes through no
//! vertex, so that each edge that touches it either crosses it or does not.

use std::cmp::Ordering::{Equal, Greater};

use super::corridor::Corridor;
use super::outline::{Anchor, Edge, Outline, reach};
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::Role;
use crate::grow::try_push;

/// Of one path, or a change to that.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Winding {
    pub left: i32,
    pub right: i32,
    /// Its edges that run along the walk.
    pub on: i32,
}

impl Winding {
    pub fn around(number: i32) -> Winding {
        Winding { left: number, right: number, on: 0 }
    }
}

/// What a shape holds of a piece of an edge: the area on each side, and the piece as one of its own edges.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub left: bool,
    pub right: bool,
    is_on: bool,
}

impl Place {
    pub const INSIDE: Place = Place { left: true, right: true, is_on: false };

    pub fn is_held(self) -> bool {
        self.left || self.right || self.is_on
    }
}

#[derive(Default)]
pub struct Windings {
    /// Those that are not zero, in the order of their paths.
    paths: Vec<(usize, Winding)>,
    are_known: bool,
}

impl Windings {
    #[inline]
    pub fn forget(&mut self) {
        self.are_known = false;
    }

    /// Finds them, unless they are known, for an edge of another shape that starts here.
    #[inline]
    pub fn start_at(&mut self, shape: &Outline, p: Point) -> Result<()> {
        if std::mem::replace(&mut self.are_known, true) {
            return Ok(());
        }
        self.paths.clear();
        if shape.has_area() && shape.extent().holds(p) { self.walk_to(shape, p) } else { Ok(()) }
    }

    /// Counts the crossings on the way from the last point that was located, or from outside if that is nearer.
    fn walk_to(&mut self, shape: &Outline, p: Point) -> Result<()> {
        let Anchor { point, windings } = &mut *shape.anchor.borrow_mut();
        let Rect { min, max } = reach(*shape.extent());
        let outside = [(min.x, p.y), (max.x, p.y), (p.x, min.y), (p.x, max.y)].map(|(x, y)| Point::new(x, y));
        let distance = |q: &Point| ((q.x - p.x).abs() + (q.y - p.y).abs()).to_bits();
        let last = point.take();
        let start = last.into_iter().chain(outside).min_by_key(distance).unwrap_or(outside[0]);
        if last == Some(start) {
            windings.iter().try_for_each(|&(run, number)| try_push(&mut self.paths, (run, Winding::around(number))))?;
        }
        let way = Segment::new(start, p);
        Corridor::of(&way).each_edge(shape, |edge| match shifted_crossing(&way, &edge.segment) {
            number if number != 0 && edge.role.is_ring() => self.add(edge.run, Winding::around(number)),
            _ => Ok(()),
        })?;
        windings.clear();
        self.paths.iter().try_for_each(|&(run, own)| try_push(windings, (run, own.left)))?;
        *point = Some(p);
        Ok(())
    }

    /// The same for an edge of this shape. They then hold beyond each of its path's corners that nothing else meets.
    #[inline]
    pub fn start_on(&mut self, shape: &Outline, edge: &Edge) -> Result<()> {
        if self.are_known {
            return Ok(());
        }
        self.start_at(shape, edge.segment.a)?;
        let Some(before) = shape.neighbours(edge)[0].filter(|_| edge.role.is_ring()) else {
            return self.add(edge.run, Winding { on: 1, ..Winding::default() });
        };
        let left = shifted_crossing(&edge.segment, &shape.edge(edge.run, before).segment)
            + i32::from(is_shifted_right(&edge.segment));
        self.add(edge.run, Winding { left, right: left - 1, on: 1 })
    }

    /// Whether the shape holds an edge of another that starts here, and crosses or follows none of its own.
    #[inline]
    pub fn holds(&mut self, shape: &Outline, p: Point) -> Result<bool> {
        match (!self.are_known).then(|| shape.holds_by_cells(p)).flatten() {
            Some(holds) => Ok(holds),
            None => self.start_at(shape, p).map(|()| self.place(shape).left),
        }
    }

    #[inline]
    pub fn add(&mut self, run: usize, step: Winding) -> Result<()> {
        match self.paths.binary_search_by_key(&run, |path| path.0) {
            Ok(at) => {
                let own = &mut self.paths[at].1;
                *own = Winding { left: own.left + step.left, right: own.right + step.right, on: own.on + step.on };
                if *own == Winding::default() {
                    self.paths.remove(at);
                }
            }
            Err(at) => {
                self.paths.try_reserve(1)?;
                self.paths.insert(at, (run, step));
            }
        }
        Ok(())
    }

    /// By the winding rule. A hole's edge is part of the shape only within its shell, and outside the holes before it.
    #[inline]
    pub fn place(&self, shape: &Outline) -> Place {
        let mut place = Place::default();
        for part in self.paths.chunk_by(|a, b| shape.part_of(a.0) == shape.part_of(b.0)) {
            let [(first, shell), holes @ ..] = part else { continue };
            if shape.role(*first) == Role::Hole {
                continue;
            }
            let (mut left, mut right) = (shell.left != 0, shell.right != 0);
            place.is_on |= shell.on != 0;
            for (_, hole) in holes {
                place.is_on |= hole.on != 0 && (left || right);
                (left, right) = (left && hole.left == 0, right && hole.right == 0);
            }
            (place.left, place.right) = (place.left || left, place.right || right);
            if place.left && place.right {
                break;
            }
        }
        place
    }
}

/// Whether the shift takes a point of an edge to its right.
#[inline]
pub fn is_shifted_right(edge: &Segment) -> bool {
    (edge.b.y, edge.a.x) > (edge.a.y, edge.b.x)
}

/// What the winding number of the ring of `f` gains along the shifted `e`.
#[inline]
pub fn shifted_crossing(e: &Segment, f: &Segment) -> i32 {
    let is_left = |edge: &Segment, p: Point, if_on: bool| match edge.side(p) {
        Equal => if_on,
        side => side == Greater,
    };
    let is_left_of_e = |p: Point| is_left(e, p, is_shifted_right(e));
    let is_left_of_f = |p: Point| i32::from(is_left(f, p, !is_shifted_right(f)));
    if is_left_of_e(f.a) == is_left_of_e(f.b) { 0 } else { is_left_of_f(e.b) - is_left_of_f(e.a) }
}
