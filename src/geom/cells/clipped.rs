//! The part of a shape near one cell, and point location from that part alone.
//!
//! A ring's winding number at `p` counts its crossings with the ray from `p` to the right. Along a
//! stretch of the ring that stays outside the cell they cancel, but for a constant and for the
//! stretch's two ends, if those lie to the right of the cell. The ends are also ends of runs. So
//!
//! ```text
//! winding(p) = constant + Σ over runs (crossings(run, p) + beside(last, p) - beside(first, p))
//! ```
//!
//! where `beside(v, p)` is 1 if `v` is to the right of the cell and not above `p`. A stretch inside
//! a donut's hole is to the right of just those points that are left of the hole.

use std::cmp::Ordering;

use crate::geom::kernel::meeting::Meeting;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::{Role, Run, Shape};

/// Among more edges than this, any one is taken to be crossed by another, so that no test is cubic.
const MOST_EDGES_SEARCHED: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Containment {
    /// In a polygon's interior.
    Inside,
    /// On a ring, a line or a dot.
    OnBoundary,
    Outside,
    /// Within rounding error of an edge: only PostGIS's own arithmetic can say what it would answer.
    Undecided,
}

/// What the winding formula needs to know of the cell.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub right: f64,
    pub hole: Option<Rect>,
}

impl Frame {
    pub const WHOLE: Frame = Frame { right: f64::INFINITY, hole: None };

    /// The end of a run is to the right of the points whose x is less than this.
    #[inline]
    pub fn beside_until(&self, end: Point) -> f64 {
        match &self.hole {
            Some(hole) if hole.holds(end) => hole.centre().x,
            _ if end.x > self.right => f64::INFINITY,
            _ => f64::NEG_INFINITY,
        }
    }

    /// The two `beside` terms of a run.
    #[inline]
    pub fn ends(&self, run: &[Point], p: Point) -> i32 {
        let beside = |v: &Point| i32::from((p.x < self.beside_until(*v)) & (v.y <= p.y));
        run.last().map_or(0, beside) - run.first().map_or(0, beside)
    }
}

/// Holds every edge whose widening meets the cell. It answers only for points of the cell.
#[derive(Clone, Copy, Debug)]
pub struct ClippedShape<'a> {
    pub vertices: &'a [Point],
    pub runs: &'a [Run],
    pub frame: Frame,
}

impl Shape {
    pub fn clipped_shape(&self) -> ClippedShape<'_> {
        ClippedShape::whole(&self.vertices, &self.runs)
    }
}

impl<'a> ClippedShape<'a> {
    pub fn whole(vertices: &'a [Point], runs: &'a [Run]) -> Self {
        ClippedShape { vertices, runs, frame: Frame::WHOLE }
    }

    pub fn edge_count(&self) -> usize {
        self.runs.iter().map(Run::edges).sum()
    }

    #[inline]
    pub fn points(&self, run: &Run) -> &'a [Point] {
        &self.vertices[run.range()]
    }

    #[inline]
    pub fn edges_of(&self, run: &Run) -> impl Iterator<Item = Segment> + use<'a> {
        self.points(run).windows(2).map(|pair| Segment::new(pair[0], pair[1]))
    }

    pub fn edges(&self) -> impl Iterator<Item = Segment> + use<'a> {
        let clipped = *self;
        self.runs.iter().flat_map(move |run| clipped.edges_of(run))
    }

    /// The runs, path by path.
    #[inline]
    pub fn paths(&self) -> impl Iterator<Item = &'a [Run]> + use<'a> {
        self.runs.chunk_by(|_, next| next.continues)
    }

    /// The runs, part by part: a dot, a line, or a shell with its holes.
    #[inline]
    pub fn parts(&self) -> impl Iterator<Item = ClippedShape<'a>> + use<'a> {
        let clipped = *self;
        let parts = self.runs.chunk_by(|_, next| next.continues || next.role == Role::Hole);
        parts.map(move |runs| ClippedShape { runs, ..clipped })
    }

    #[inline]
    pub fn has_area(&self) -> bool {
        self.runs.iter().any(|run| run.role.is_ring())
    }

    /// Whether the whole cell lies in a polygon's interior, with no edge near it.
    #[inline]
    pub fn is_interior(&self) -> bool {
        matches!(self.runs, [run] if run.range().is_empty())
    }

    /// Where PostGIS's point-in-polygon test puts `p`: the first part that holds or touches it
    /// decides.
    #[inline]
    pub fn locate(&self, p: Point) -> Containment {
        if p.in_exact_range() || self.is_interior() { self.search::<false>(p) } else { Containment::Undecided }
    }

    /// The same rule in exact arithmetic, with every point of a shell on the boundary.
    #[inline]
    pub fn locate_exactly(&self, p: Point) -> Containment {
        self.search::<true>(p)
    }

    /// Whether the hole with the vertex at `index` bounds its polygon at `p`. In an invalid polygon
    /// it may lie outside its shell there, or inside an earlier hole.
    pub fn hole_counts_at(&self, index: usize, p: Point) -> bool {
        let has_vertex = |runs: &[Run]| runs.iter().any(|run| run.range().contains(&index));
        self.parts().find(|part| has_vertex(part.runs)).is_some_and(|part| {
            let before: usize = part.paths().take_while(|path| !has_vertex(path)).map(<[Run]>::len).sum();
            ClippedShape { runs: &part.runs[..before], ..part }.locate_exactly(p) != Containment::Outside
        })
    }

    /// For one polygon, the ring that PostGIS measures to from a point that is clearly not in it: the shell if the point
    /// is outside that, and else the first hole that holds it.
    pub fn measured_ring(&self, p: Point) -> Option<&'a [Run]> {
        let mut rings = self.paths().map(|ring| (ring, self.in_ring::<false>(ring, p)));
        match rings.next()? {
            (shell, Containment::Outside) => Some(shell),
            (_, Containment::Inside) => {
                let (hole, place) = rings.find(|&(_, place)| place != Containment::Outside)?;
                (place == Containment::Inside).then_some(hole)
            }
            _ => None,
        }
    }

    /// Whether another of the shape's edges, one that `matters`, may cross this one.
    /// GEOS makes a vertex of the rounded crossing.
    #[cold]
    pub fn may_cross(&self, edge: &Segment, matters: impl Fn(&Segment) -> bool) -> bool {
        self.edge_count() > MOST_EDGES_SEARCHED
            || self
                .edges()
                .any(|other| other.rect().meets(&edge.rect()) && Meeting::of(edge, &other).crosses && matters(&other))
    }

    #[inline]
    fn search<const EXACT: bool>(&self, p: Point) -> Containment {
        let mut found = Containment::Outside;
        for path in self.paths() {
            match (path[0].role, found) {
                (Role::Hole, Containment::Outside) => {}
                (Role::Hole, Containment::OnBoundary) if EXACT => break,
                (Role::Hole, _) => match self.in_ring::<EXACT>(path, p) {
                    Containment::Outside => {}
                    // On a shell and inside its hole, POLYGON and MULTIPOLYGON disagree.
                    Containment::Inside if found == Containment::OnBoundary => {
                        return Containment::Undecided;
                    }
                    Containment::Inside => found = Containment::Outside,
                    other => return other,
                },
                (_, Containment::Inside | Containment::OnBoundary) => break,
                (Role::Shell, _) => {
                    found = self.in_ring::<EXACT>(path, p);
                    if found == Containment::Undecided {
                        break;
                    }
                }
                (Role::Dot | Role::Line, _) => {
                    for edge in path.iter().flat_map(|run| self.edges_of(run)).filter(|edge| edge.rect().holds(p)) {
                        // GEOS tests lines in twice the precision, which is nearly exact.
                        match if EXACT { Some(edge.side(p)) } else { edge.certain_side(p) } {
                            Some(Ordering::Equal) => return Containment::OnBoundary,
                            Some(_) if EXACT || !(edge.passes_near(p) && self.may_cross(&edge, |_| true)) => {}
                            _ => return Containment::Undecided,
                        }
                    }
                }
            }
        }
        found
    }

    #[inline]
    fn in_ring<const EXACT: bool>(&self, ring: &[Run], p: Point) -> Containment {
        let mut winding = ring[0].winding;
        let mut in_doubt = false;
        for run in ring {
            winding = winding.wrapping_add(self.frame.ends(self.points(run), p));
            for edge in self.edges_of(run) {
                let (a, b) = (edge.a.y, edge.b.y);
                if ((a < p.y) & (b < p.y)) | ((a > p.y) & (b > p.y)) {
                    continue;
                }
                let direction = i32::from(a <= p.y) - i32::from(b <= p.y);
                match if EXACT { Some(edge.side(p)) } else { edge.certain_side(p) } {
                    Some(Ordering::Equal) if edge.rect().holds(p) => return Containment::OnBoundary,
                    Some(side) => winding = winding.wrapping_add(direction * i32::from(side as i32 == direction)),
                    None => in_doubt |= direction != 0 || edge.rect().holds(p),
                }
            }
        }
        match (in_doubt, winding & ring[0].winding_mask()) {
            (true, _) => Containment::Undecided,
            (false, 0) => Containment::Outside,
            (false, _) => Containment::Inside,
        }
    }
}
