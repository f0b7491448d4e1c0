//! A shape that is tested or clipped against others.

use super::covering::Covering;
use crate::error::Result;
use crate::geom::cells::clipped::{ClippedShape, Containment};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::shape::{Flaw, Role, Shape, widened_box};
use crate::grow::bytes_of;

/// A shape that keeps its cells once it has been used twice.
///
/// ```
/// use geoblock::geom::kernel::point::Point;
/// use geoblock::geom::relate::predicate::{Predicate, Verdict};
/// use geoblock::geom::relate::{prepared::PreparedShape, relate};
/// use geoblock::geom::shape::{GeometryClass, Role};
///
/// let [mut a, mut b] = [PreparedShape::default(), PreparedShape::default()];
/// for (line, ends) in [(&mut a, [(0.0, 0.0), (2.0, 2.0)]), (&mut b, [(0.0, 2.0), (2.0, 0.0)])] {
///     let shape = line.replace();
///     shape.begin(GeometryClass::Lines, 0);
///     shape.add(Role::Line, ends.into_iter().map(|(x, y)| Point::new(x, y)))?;
///     shape.finish(None);
/// }
/// assert_eq!(relate(Predicate::Intersects, &a, &b)?, Verdict::Yes);
/// # Ok::<(), geoblock::error::Error>(())
/// ```
#[derive(Default)]
pub struct PreparedShape {
    shape: Shape,
    prepared: Option<(Rect, Covering)>,
}

/// The square root of the factor by which shapes were brought into the exact range.
#[derive(Clone, Copy)]
pub struct Scale(f64);

impl Scale {
    pub const NONE: Scale = Scale(1.0);

    pub fn undo(self, p: Point) -> Point {
        Point::new(self.undo_length(p.x), self.undo_length(p.y))
    }

    pub fn undo_length(self, length: f64) -> f64 {
        length / self.0 / self.0
    }
}

impl From<Shape> for PreparedShape {
    fn from(shape: Shape) -> PreparedShape {
        PreparedShape { shape, prepared: None }
    }
}

impl PreparedShape {
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The shape, to be overwritten.
    pub fn replace(&mut self) -> &mut Shape {
        self.prepared = None;
        &mut self.shape
    }

    pub fn note_reuse(&mut self) -> Result<()> {
        if self.prepared.is_none() && self.shape.flaw == Flaw::None {
            let mut cells = Covering::default();
            cells.fill(&self.shape, &Rect::PLANE)?;
            self.prepared = Some((self.extent(), cells));
        }
        Ok(())
    }

    pub fn has_cells(&self) -> bool {
        self.prepared.is_some()
    }

    /// Its memory.
    pub fn bytes(&self) -> usize {
        let Shape { vertices, heights, runs, collapsed, .. } = &self.shape;
        let cells = self.prepared.as_ref().map_or(0, |(_, cells)| cells.bytes());
        bytes_of(vertices) + bytes_of(heights) + bytes_of(runs) + bytes_of(collapsed) + cells
    }

    /// The nearest thing to two shapes that is in the exact range: both scaled by one power of two, and with
    /// what is then too small to count set to zero.
    pub fn to_exact_range(shapes: &[Shape; 2]) -> Result<([PreparedShape; 2], Scale)> {
        let largest = shapes
            .iter()
            .flat_map(|shape| shape.vertices.iter().chain(&shape.collapsed))
            .fold(0.0, |most: f64, p| most.max(p.x.abs()).max(p.y.abs()));
        let half_scale = 2f64.powi((300 - largest.max(f64::MIN_POSITIVE).log2() as i32) / 2);
        let scaled = |c: f64| Some(c * half_scale * half_scale).filter(|c| c.abs() >= 1e-100).unwrap_or(0.0);
        let mut prepared_shapes = [PreparedShape::default(), PreparedShape::default()];
        for (PreparedShape { shape: in_range, .. }, shape) in prepared_shapes.iter_mut().zip(shapes) {
            in_range.begin(shape.summary.class, shape.srid);
            for run in &shape.runs {
                let points = shape.vertices[run.range()].iter().map(|p| Point::new(scaled(p.x), scaled(p.y)));
                in_range.add(run.role, points.clone())?;
                if let Some(heights) = shape.heights.get(run.range()) {
                    in_range.add_heights(points.zip(heights).map(|(p, &z)| p.at_height(z)))?;
                }
            }
            // A polygon of which nothing else is left still meets what lies there.
            for p in shape.collapsed.iter().filter(|_| shape.runs.is_empty()) {
                in_range.add(Role::Dot, [Point::new(scaled(p.x), scaled(p.y))].into_iter())?;
            }
            in_range.finish(None);
        }
        Ok((prepared_shapes, Scale(half_scale)))
    }

    fn extent(&self) -> Rect {
        self.prepared.as_ref().map_or_else(|| widened_box(&self.shape.vertices), |(extent, _)| *extent)
    }

    /// A box around all that the two shapes can share.
    pub fn overlap(&self, other: &PreparedShape) -> Option<Rect> {
        let (own, theirs) = (self.extent(), other.extent());
        own.meets(&theirs).then(|| own.intersection(theirs))
    }

    pub fn clipped_at(&self, p: Point) -> Option<ClippedShape<'_>> {
        match &self.prepared {
            Some((_, cells)) => cells.clipped_at(&self.shape, p),
            None => Some(self.shape.clipped_shape()),
        }
    }

    pub fn locate_exactly(&self, p: Point) -> Containment {
        self.clipped_at(p).map_or(Containment::Outside, |clipped| clipped.locate_exactly(p))
    }

    /// Its cells, or at least those that meet `window`.
    pub fn cells<'a>(&'a self, window: &Rect, spare: &'a mut Covering) -> Result<&'a Covering> {
        match &self.prepared {
            Some((_, cells)) => Ok(cells),
            None => spare.fill(&self.shape, window).map(|()| &*spare),
        }
    }
}
