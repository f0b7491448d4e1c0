//! An entry as the merge keeps it.

use crate::error::Result;
use crate::geom::cells::clipped::{ClippedShape, Containment, Frame};
use crate::geom::cells::slabs::Slabs;
use crate::geom::curve::merge;
use crate::geom::curve::zorder::Span;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::relate::state::View;
use crate::geom::shape::{ShapeSummary, widened};
use crate::ids::Tid;
use crate::index::entry::{DecodeBuffer, Entry, Kind};
use crate::index::row::{box_extent, small_extent};

/// Filling a cell's slabs costs as much as testing so many rows without them.
const VISITS_BEFORE_SLABS: u32 = 3;

/// A decoded entry.
pub struct Cell {
    pub row: Tid,
    pub kind: Kind,
    pub span: Span,
    pub srid: i32,
    pub summary: ShapeSummary,
    /// The square of a polygon's cell, and else the box of what the entry holds.
    pub extent: Rect,
    /// The box of its edges.
    pub edges: Rect,
    pub has_area: bool,
    /// It is all of that square, and not a donut.
    fills_extent: bool,
    frame: Frame,
    scratch: DecodeBuffer,
    visits: u32,
    slabs: Option<Box<Slabs>>,
    /// The last point that was located.
    last: Option<(Point, Containment)>,
}

impl merge::Cell for Cell {
    #[inline]
    fn span(&self) -> Span {
        self.span
    }

    #[inline]
    fn extent(&self) -> &Rect {
        &self.extent
    }

    fn blank() -> Box<Cell> {
        Box::new(Cell {
            row: Tid::default(),
            kind: Kind::Unbounded,
            span: Span::PLANE,
            srid: 0,
            summary: ShapeSummary::POINT,
            extent: Rect::EMPTY,
            edges: Rect::EMPTY,
            has_area: false,
            fills_extent: false,
            frame: Frame::WHOLE,
            scratch: DecodeBuffer::default(),
            visits: 0,
            slabs: None,
            last: None,
        })
    }
}

impl Cell {
    /// In place: moving a cell costs as much as decoding a small one.
    #[inline]
    pub fn decode(&mut self, entry: &Entry) -> Result<()> {
        (self.row, self.kind, self.span) = (entry.head.row, entry.head.kind, entry.head.span);
        (self.fills_extent, self.has_area, self.visits, self.last) = (false, false, 0, None);
        (self.srid, self.extent, self.edges) = match entry.head.kind {
            Kind::Unbounded => (entry.srid()?, Rect::PLANE, Rect::PLANE),
            Kind::Opaque => {
                let extent = box_extent(Kind::Opaque, &entry.float_box()?);
                (entry.srid()?, extent, extent)
            }
            Kind::Cell => {
                let (contents, cell) = (entry.contents(&mut self.scratch)?, entry.cell()?);
                let clipped = contents.view.clipped;
                (self.frame, self.fills_extent, self.has_area) =
                    (clipped.frame, cell.hole().is_none(), clipped.has_area());
                self.summary = contents.summary;
                let edges = Rect::of(clipped.vertices);
                (contents.srid, if self.has_area { cell.square().rect() } else { widened(edges) }, edges)
            }
            _ => {
                let contents = entry.contents(&mut self.scratch)?;
                self.summary = contents.summary;
                let extent = small_extent(contents.view.clipped.vertices);
                (contents.srid, extent, extent)
            }
        };
        Ok(())
    }

    /// `None` for a row that only PostGIS can judge.
    #[inline]
    pub fn view(&self) -> Option<View<'_>> {
        let whole = self.scratch.clipped_shape();
        match self.kind {
            Kind::Cell => Some(View { clipped: self.clipped_shape(), whole: None }),
            Kind::Point | Kind::Small => Some(View { clipped: whole, whole: Some(whole) }),
            _ => None,
        }
    }

    /// Only for a large row's cell.
    #[inline]
    pub fn clipped_shape(&self) -> ClippedShape<'_> {
        ClippedShape { frame: self.frame, ..self.scratch.clipped_shape() }
    }

    /// Whether the cell is all interior, with `rect` well inside it.
    #[inline]
    pub fn surrounds(&self, rect: &Rect) -> bool {
        self.holds(rect) & self.scratch.clipped_shape().is_interior()
    }

    /// Whether `rect` is well inside a polygon's cell.
    #[inline]
    pub fn holds(&self, rect: &Rect) -> bool {
        self.extent.surrounds(rect) & self.fills_extent
    }

    /// [`ClippedShape::locate_exactly`], for a point of the cell. With no edge on the way from the last one, the
    /// answer is the same.
    #[inline]
    pub fn locate_exactly(&mut self, p: Point) -> Containment {
        let last = self.last;
        let place = match last {
            Some((last, place)) if self.fills_extent && self.is_clear_at(&Rect::at(last).with(p)) => place,
            _ => self.clipped_shape().locate_exactly(p),
        };
        self.last.insert((p, place)).1
    }

    /// True only for a large row's cell with no edge whose box meets `rect`.
    #[inline(always)]
    pub fn is_clear_at(&mut self, rect: &Rect) -> bool {
        match &self.slabs {
            Some(slabs) if self.visits == VISITS_BEFORE_SLABS => !(self.edges.meets(rect) & slabs.may_meet(rect)),
            _ if self.kind != Kind::Cell || !self.edges.meets(rect) => self.kind == Kind::Cell,
            _ => self.visit(rect),
        }
    }

    #[inline(never)]
    fn visit(&mut self, rect: &Rect) -> bool {
        self.visits += 1;
        self.visits == VISITS_BEFORE_SLABS && {
            let slabs = self.slabs.get_or_insert_default();
            slabs.fill(&self.scratch.clipped_shape(), &self.edges.intersection(self.extent));
            !slabs.may_meet(rect)
        }
    }
}
