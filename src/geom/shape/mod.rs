//! A geometry reduced to what the predicates need: its paths in the plane.

mod orientation;
pub mod raw;

use std::ops::Range;

use super::kernel::point::{FloatBox, Point, Rect, Vertex};
use super::kernel::segment::{Segment, WIDENING};
use super::space::Box3;
use crate::error::Result;
use crate::grow::try_push;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A lone point, held as an edge of no length.
    Dot,
    Line,
    Shell,
    /// A hole of the nearest shell before it.
    Hole,
}

impl Role {
    pub fn is_ring(self) -> bool {
        matches!(self, Role::Shell | Role::Hole)
    }
}

/// In place of a ring's orientation: a point is inside it if its winding number is odd. All the holes of a shell are then
/// one path.
pub const EVEN_ODD: i8 = 2;

/// Consecutive edges of one path: all of it in a shape, and those near the cell in a clipped shape.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    /// The vertices `start..end`: two or more, or none for a ring that only surrounds the cell.
    pub start: u32,
    pub end: u32,
    pub role: Role,
    /// The run belongs to the same path as the one before it.
    pub continues: bool,
    /// Its first vertex is the first of its path.
    pub opens: bool,
    /// Of a ring with edges here: 1 if it runs counter-clockwise, -1 if clockwise, and 0 if that is not known.
    /// [`EVEN_ODD`] for one of a geography.
    pub orientation: i8,
    /// On a ring's first run: what the edges that are left out add to the winding number.
    pub winding: i32,
}

impl Run {
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline]
    pub fn edges(&self) -> usize {
        self.range().len().saturating_sub(1)
    }

    /// The bits of a winding number of which any puts a point inside its ring.
    #[inline]
    pub fn winding_mask(&self) -> i32 {
        if self.orientation == EVEN_ODD { 1 } else { -1 }
    }
}

/// The classes of geometry type that PostGIS's predicates treat differently.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GeometryClass {
    /// POINT and MULTIPOINT.
    Points,
    /// LINESTRING and MULTILINESTRING.
    Lines,
    /// POLYGON and MULTIPOLYGON.
    Polygons,
    #[default]
    Other,
}

impl GeometryClass {
    /// In the order of their numbers.
    pub const ALL: [GeometryClass; 4] =
        [GeometryClass::Points, GeometryClass::Lines, GeometryClass::Polygons, GeometryClass::Other];

    pub fn name(self) -> &'static str {
        ["Point", "LineString", "Polygon", "Geometry"][self as usize]
    }
}

/// What a predicate must know of a whole shape while it looks at one cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShapeSummary {
    pub class: GeometryClass,
    /// Its points, lines and shells.
    pub parts: u32,
    /// A collection has an empty member, at which some versions of ST_DWithin stop looking.
    pub has_gap: bool,
}

impl ShapeSummary {
    pub const POINT: ShapeSummary = ShapeSummary { class: GeometryClass::Points, parts: 1, has_gap: false };

    #[inline]
    pub fn encode(self) -> u32 {
        self.parts << 3 | u32::from(self.has_gap) << 2 | self.class as u32
    }

    #[inline]
    pub fn decode(word: u32) -> ShapeSummary {
        ShapeSummary { class: GeometryClass::ALL[word as usize & 3], parts: word >> 3, has_gap: word & 4 != 0 }
    }
}

/// Why a shape's paths may not give PostGIS's answers. A later one outranks an earlier one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flaw {
    #[default]
    None,
    /// A ring was open, nothing is left of a ring that collapsed, or the stored box is not its own.
    Irregular,
    /// A coordinate is not in the exact range.
    Extreme,
    /// It has arcs, for which the paths hold only the control points, or a type that is not known, at which they end.
    Curved,
    /// A coordinate is NaN or infinite. The paths leave such vertices out.
    NotFinite,
}

/// What the shape of a geography has beside its paths, which are on the faces of a cube.
#[derive(Clone, Copy, Debug)]
pub struct Geodetic {
    /// Holds the box in space that `&&` compares.
    pub bounds: Box3,
    /// It is that box, but for rounding to single precision.
    pub is_tight: bool,
    /// For a probe, in metres: the least radius of curvature of its spheroid, the radius of its sphere, and the greatest.
    pub radii: [f64; 3],
}

impl Geodetic {
    pub fn new(bounds: Box3, is_tight: bool) -> Geodetic {
        Geodetic { bounds, is_tight, radii: [1.0; 3] }
    }
}

/// No edge has zero length, but for dots, and every ring is closed.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub vertices: Vec<Point>,
    /// One for each vertex if the shape keeps heights and the geometry has any, and else none.
    pub heights: Vec<f64>,
    pub keeps_heights: bool,
    pub runs: Vec<Run>,
    pub summary: ShapeSummary,
    pub flaw: Flaw,
    pub srid: i32,
    /// The box that `&&` compares, or `None` for an empty geometry.
    pub float_box: Option<FloatBox>,
    /// The box of the vertices given, holes apart.
    outer: Option<Rect>,
    shell_collapsed: bool,
    is_cut_short: bool,
    /// Where shells lie on a single point.
    pub collapsed: Vec<Point>,
    pub geodetic: Option<Geodetic>,
}

impl Shape {
    /// Starts a new shape in the memory of this one. Add its paths, then call [`Shape::finish`].
    pub fn begin(&mut self, class: GeometryClass, srid: i32) {
        self.vertices.clear();
        self.heights.clear();
        self.runs.clear();
        self.collapsed.clear();
        self.geodetic = None;
        self.summary = ShapeSummary { class, ..ShapeSummary::default() };
        (self.flaw, self.srid, self.is_cut_short) = (Flaw::None, srid, false);
        (self.float_box, self.outer, self.shell_collapsed) = (None, None, false);
    }

    pub fn note(&mut self, flaw: Flaw) {
        self.flaw = self.flaw.max(flaw);
    }

    /// Notes a member whose paths cannot be read, and which may therefore not be empty.
    pub fn note_unknown(&mut self) {
        self.note(Flaw::Curved);
        self.is_cut_short = true;
    }

    /// Adds a path. A ring on a single point holds nothing in PostGIS's point test and is left out.
    pub fn add(&mut self, role: Role, points: impl ExactSizeIterator<Item = Point>) -> Result<()> {
        let start = self.vertices.len();
        self.vertices.try_reserve(points.len() + 1)?;
        for p in points {
            if !p.in_exact_range() {
                if !p.is_finite() {
                    self.note(Flaw::NotFinite);
                    continue;
                }
                self.note(Flaw::Extreme);
            }
            if self.vertices[start..].last() != Some(&p) {
                self.vertices.push(p);
            }
        }
        let path = &self.vertices[start..];
        let (count, first, last) = (path.len(), path.first().copied(), path.last().copied());
        if role != Role::Hole && count > 0 {
            self.outer = Some(self.outer.unwrap_or(Rect::EMPTY).union(Rect::of(path)));
        }
        if role == Role::Shell {
            self.shell_collapsed = count < 2;
        }
        self.summary.has_gap |= count == 0;
        let Some(first) = first else { return Ok(()) };
        if role.is_ring() && (count < 2 || self.shell_collapsed) {
            self.vertices.truncate(start);
            return if role == Role::Shell { try_push(&mut self.collapsed, first) } else { Ok(()) };
        }
        let open = role.is_ring() && last != Some(first);
        if open {
            self.note(Flaw::Irregular);
        }
        if open || count == 1 {
            self.vertices.push(first);
        }
        self.summary.parts += u32::from(role != Role::Hole);
        let is_turned = role.is_ring() && self.flaw == Flaw::None;
        let run = Run {
            start: start as u32,
            end: self.vertices.len() as u32,
            role: if count == 1 { Role::Dot } else { role },
            continues: false,
            opens: true,
            orientation: if is_turned { orientation::of_ring(&self.vertices[start..]) } else { 0 },
            winding: 0,
        };
        try_push(&mut self.runs, run)
    }

    /// Takes the heights of the path just added. Of vertices that repeat a point, the first one counts.
    pub fn add_heights(&mut self, mut given: impl Iterator<Item = Vertex>) -> Result<()> {
        let start = self.heights.len();
        self.heights.try_reserve(self.vertices.len() - start)?;
        for &p in &self.vertices[start..] {
            // A vertex that was not given repeats the path's first.
            let height =
                given.find(|vertex| vertex.point() == p).map_or_else(|| self.heights[start], |vertex| vertex.z);
            self.heights.push(height);
        }
        Ok(())
    }

    /// Ends the shape. `stored` is the box that the value carries, if any.
    pub fn finish(&mut self, stored: Option<FloatBox>) {
        // GEOS minds a shell on a single point in some tests and not in others, so no node is to be labelled.
        if !self.collapsed.is_empty() {
            self.forget_orientation();
        }
        let own = self.outer.as_ref().map(FloatBox::around);
        // Arcs can bulge beyond their control points.
        self.float_box = stored.or(if self.flaw == Flaw::Curved { Some(FloatBox::PLANE) } else { own });
        if stored.is_some_and(|stored| !stored.is_sound()) {
            self.note(Flaw::NotFinite);
        } else if own.is_none() && !self.is_cut_short {
            self.float_box = None;
        } else if self.float_box != own || self.runs.is_empty() {
            self.note(Flaw::Irregular);
        }
    }

    /// Ends the shape of a geography that is not empty.
    pub fn finish_geodetic(&mut self, geodetic: Geodetic) {
        let mut follows_hole = false;
        for run in self.runs.iter_mut().filter(|run| run.role.is_ring()) {
            let is_hole = run.role == Role::Hole;
            (run.orientation, run.continues) = (EVEN_ODD, std::mem::replace(&mut follows_hole, is_hole) && is_hole);
        }
        if !self.collapsed.is_empty() {
            self.note(Flaw::Irregular);
        }
        let own = self.outer.as_ref().map_or(FloatBox::PLANE, FloatBox::around);
        (self.float_box, self.geodetic) = (Some(own), Some(geodetic));
    }

    /// The edges that begin at these vertices, each with its path's role.
    #[inline]
    pub fn edges_from(&self, starts: Range<usize>) -> impl Iterator<Item = (Segment, Role)> {
        let runs = self.runs[self.runs.partition_point(|run| run.range().end <= starts.start)..].iter();
        runs.take_while(move |run| run.range().start < starts.end).flat_map(move |run| {
            let points = &self.vertices[run.range().start.max(starts.start)..run.range().end.min(starts.end + 1)];
            points.windows(2).map(|pair| (Segment::new(pair[0], pair[1]), run.role))
        })
    }

    /// The highest of its parts.
    pub fn dimension(&self) -> usize {
        match self.summary.class {
            GeometryClass::Other => self.runs.iter().map(|run| (run.role as usize).min(2)).max().unwrap_or(0),
            class => class as usize,
        }
    }

    pub fn forget_orientation(&mut self) {
        self.runs.iter_mut().for_each(|run| run.orientation = 0);
    }

    /// Whether PostGIS's distances to it follow from its edges. Release 3.3 measures triangles in a way of its own, so
    /// they and collections are left to it.
    pub fn is_measured_by_edges(&self) -> bool {
        self.flaw == Flaw::None && self.summary.class != GeometryClass::Other && self.collapsed.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.float_box.is_none() && self.flaw != Flaw::NotFinite
    }

    /// The point, if the shape is just one.
    #[inline]
    pub fn as_point(&self) -> Option<Point> {
        let single = self.summary == ShapeSummary::POINT;
        (single && self.flaw == Flaw::None).then(|| self.vertices[0])
    }
}

/// A box that holds every point where a test against these vertices' edges could be in doubt.
#[inline]
pub fn widened_box(vertices: &[Point]) -> Rect {
    widened(Rect::of(vertices))
}

/// The same, given the box of the vertices.
#[inline]
pub fn widened(rect: Rect) -> Rect {
    rect.grown(2.0 * WIDENING * rect.size())
}
