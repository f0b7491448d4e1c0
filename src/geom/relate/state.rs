//! What the cells that two shapes share say about how the shapes lie.
//!
//! Two shapes intersect just if two of their edges meet, or a part of one begins inside the other.
//! Both facts are local, and each path's first vertex is owned by one pair of cells, so they can be
//! gathered cell by cell in any order. They are gathered in exact arithmetic, along with each reason
//! why PostGIS might see them otherwise.

use crate::cancel;
use crate::geom::cells::clipped::{ClippedShape, Containment};
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::meeting::Meeting;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::{Role, Run};

/// A shape in one cell.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub clipped: ClippedShape<'a>,
    /// All of the shape, on the same vertices, where it is at hand.
    pub whole: Option<ClippedShape<'a>>,
}

impl View<'_> {
    /// Whether the edge that starts at vertex `index` is part of the shape at `p`. `None` if only
    /// another cell can tell.
    pub fn edge_counts(&self, role: Role, index: usize, p: Point, span: &Span) -> Option<bool> {
        if role != Role::Hole {
            return Some(true);
        }
        let clipped = if span.holds(ZKey::of(p)) { self.clipped } else { self.whole? };
        Some(clipped.hole_counts_at(index, p))
    }
}

/// Where one shape's vertices were found in the other.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Parts whose first vertex is in the other's interior.
    pub inside: u32,
    /// Parts whose first vertex is on one of the other's edges or dots.
    pub on: u32,
    /// A hole's first vertex is in the other.
    pub hole: bool,
    /// A point of a line or shell is outside the other. Not every one is looked at.
    pub strays: bool,
}

impl Tally {
    pub fn found(&self) -> u32 {
        self.inside.saturating_add(self.on)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct RelateState {
    /// The shapes share a point, and PostGIS is sure to agree.
    pub meets: bool,
    /// They share a point that PostGIS may miss.
    pub barely_meets: bool,
    /// PostGIS may find a point in common that there is not, or miss one.
    pub in_doubt: bool,
    /// An edge meets a hole where it is unknown whether the hole counts.
    pub close_hole: bool,
    /// Two edges cross, whether they count or not.
    pub edges_cross: bool,
    /// Two edges meet at an end of one.
    pub edges_touch: bool,
    /// The directions of two edges that meet may round alike.
    pub edges_align: bool,
    /// A vertex of one shape is within rounding of an edge of the other, and not exactly on it.
    pub is_near: bool,
    pub a_in_b: Tally,
    pub b_in_a: Tally,
}

/// One of two edges whose boxes meet.
#[derive(Clone, Copy)]
pub struct Edge {
    pub segment: Segment,
    pub role: Role,
    /// Where its first vertex is in its clipped shape.
    pub index: usize,
}

/// What a predicate needs beyond whether the shapes meet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    /// The place of every first vertex, and whether any edges meet.
    pub starts: bool,
    /// How all edges meet.
    pub meetings: bool,
    /// Whether a point of `a` is outside `b`, and the reverse.
    pub strays: [bool; 2],
}

impl Needs {
    pub const NOTHING: Needs = Needs { starts: false, meetings: false, strays: [false; 2] };
}

impl RelateState {
    /// Whether rounding can change how GEOS sees the shapes lie, beyond whether they meet.
    #[inline]
    pub fn is_too_close(&self) -> bool {
        self.in_doubt || (self.is_near && (self.edges_cross || self.edges_align))
    }

    #[inline]
    pub fn edges_meet(&self) -> bool {
        self.edges_cross || self.edges_touch
    }

    /// The part of [`RelateState::add`] that is enough if no edges can meet.
    #[inline]
    pub fn add_starts(&mut self, a: &View, b: &View, span: &Span, needs: Needs) {
        // A path that begins on a line also meets its edge.
        let is_needed = |of: &View, within: &View| {
            needs.starts || within.clipped.has_area() || of.clipped.runs.iter().any(|run| run.role == Role::Dot)
        };
        if is_needed(a, b) {
            self.a_in_b = self.count_starts(&a.clipped, &b.clipped, span, self.a_in_b);
        }
        if is_needed(b, a) {
            self.b_in_a = self.count_starts(&b.clipped, &a.clipped, span, self.b_in_a);
        }
    }

    /// Adds what two cells say, which have `span` in common. It stops once it knows what is needed.
    #[inline]
    pub fn add(&mut self, a: &View, b: &View, span: &Span, needs: Needs) {
        self.add_starts(a, b, span, needs);
        let is_known = self.meets && (!needs.starts || (!needs.meetings && self.edges_meet()));
        if is_known || a.clipped.is_interior() || b.clipped.is_interior() {
            return;
        }
        let mut met_here = false;
        edges_with_meeting_boxes(&a.clipped, &b.clipped, |e, f| {
            let meeting = match !needs.meetings && e.segment.adjoins(&f.segment) {
                true => Meeting::TOUCHING,
                false => Meeting::of(&e.segment, &f.segment),
            };
            if meeting != Meeting::default() {
                met_here |= meeting.meets;
                self.add_meeting(meeting, (a, e), (b, f), span);
            }
            if meeting.crosses && needs.strays != [false; 2] {
                self.a_in_b.strays = self.a_in_b.strays || (needs.strays[0] && leaves(e, f, &b.clipped, span));
                self.b_in_a.strays = self.b_in_a.strays || (needs.strays[1] && leaves(f, e, &a.clipped, span));
            }
            self.meets && met_here && (!needs.meetings || self.is_too_close())
        });
        if met_here {
            self.a_in_b.strays = self.a_in_b.strays || (needs.strays[0] && strays(&a.clipped, &b.clipped, span));
            self.b_in_a.strays = self.b_in_a.strays || (needs.strays[1] && strays(&b.clipped, &a.clipped, span));
        }
    }

    #[inline(always)]
    fn add_meeting(&mut self, meeting: Meeting, (a, e): (&View, Edge), (b, f): (&View, Edge), span: &Span) {
        self.edges_cross |= meeting.crosses;
        self.edges_touch |= meeting.meets && !meeting.crosses;
        self.edges_align |= meeting.align;
        self.is_near |= meeting.is_near;
        // A rounded crossing of a shape's own edges can make a meeting for GEOS, or take the place of one.
        let is_on_an_edge = meeting.meets && !meeting.crosses && !e.segment.adjoins(&f.segment);
        let is_crossed = |own: &View, own_edge: Edge, other: Edge| {
            let matters = |crossing: &Segment| meeting.is_near || Meeting::of(crossing, &other.segment).is_near;
            own.clipped.may_cross(&own_edge.segment, matters)
        };
        let in_doubt =
            meeting.in_doubt || ((meeting.is_near || is_on_an_edge) && (is_crossed(a, e, f) || is_crossed(b, f, e)));
        self.in_doubt |= in_doubt;
        if !meeting.meets || self.meets {
            return;
        }
        if e.role == Role::Hole || f.role == Role::Hole {
            let p = e.segment.common_part(&f.segment).a;
            match (a.edge_counts(e.role, e.index, p, span), b.edge_counts(f.role, f.index, p, span)) {
                (Some(true), Some(true)) => {}
                (Some(false), _) | (_, Some(false)) => return,
                _ => return self.close_hole = true,
            }
        }
        self.meets = !in_doubt || e.segment.adjoins(&f.segment);
        self.barely_meets |= !self.meets;
    }

    /// Locates the first vertices that `span` owns, and adds them to `tally`.
    #[inline(always)]
    fn count_starts(&mut self, of: &ClippedShape, within: &ClippedShape, span: &Span, mut tally: Tally) -> Tally {
        for (i, run) in of.runs.iter().enumerate().filter(|(_, run)| run.opens) {
            let first = of.vertices[run.start as usize];
            if !span.holds(ZKey::of(first)) {
                continue;
            }
            if i % 64 == 63 {
                cancel::check();
            }
            let (place, in_doubt) = match within.locate(first) {
                Containment::Undecided => self.locate_close_start(first, run.role, within),
                place => (place, false),
            };
            self.in_doubt |= in_doubt;
            match place {
                Containment::Outside | Containment::Undecided => continue,
                _ if run.role == Role::Hole => tally.hole = true,
                Containment::Inside => tally.inside += 1,
                Containment::OnBoundary => tally.on += 1,
            }
            if run.role != Role::Hole {
                *(if in_doubt { &mut self.barely_meets } else { &mut self.meets }) = true;
            }
        }
        tally
    }

    /// The exact place of a vertex that a test in doubles may put elsewhere, and whether PostGIS may too.
    /// It tests dots in doubles, and leaves lines and rings to GEOS.
    #[cold]
    fn locate_close_start(&mut self, p: Point, role: Role, within: &ClippedShape) -> (Containment, bool) {
        let place = within.locate_exactly(p);
        self.is_near |= place != Containment::OnBoundary;
        (place, role == Role::Dot || within.edges().any(|edge| edge.rect().holds(p) && edge.side_is_in_doubt(p)))
    }
}

/// Calls `found` with each pair of edges whose boxes meet, dots apart, until it returns true.
#[inline]
pub fn edges_with_meeting_boxes(a: &ClippedShape, b: &ClippedShape, mut found: impl FnMut(Edge, Edge) -> bool) {
    // The boxes of the shorter clipped shape's runs rule out most edges of the longer one.
    let swapped = a.vertices.len() < b.vertices.len();
    let (a, b) = if swapped { (b, a) } else { (a, b) };
    let mut found = |e, f| if swapped { found(f, e) } else { found(e, f) };
    let has_edges = |run: &&Run| run.role != Role::Dot && run.edges() > 0;
    let mut tested = 0;
    let mut count = |edges: usize| {
        tested += edges;
        if tested > 1 << 16 {
            tested = 0;
            cancel::check();
        }
    };
    for b_run in b.runs.iter().filter(has_edges) {
        let b_rect = Rect::of(b.points(b_run));
        for a_run in a.runs.iter().filter(has_edges) {
            count(a_run.edges());
            for (index, segment) in a_run.range().zip(a.edges_of(a_run)) {
                let rect = segment.rect();
                if !rect.meets(&b_rect) {
                    continue;
                }
                count(b_run.edges());
                let e = Edge { segment, role: a_run.role, index };
                for (index, segment) in b_run.range().zip(b.edges_of(b_run)) {
                    if rect.meets(&segment.rect()) && found(e, Edge { segment, role: b_run.role, index }) {
                        return;
                    }
                }
            }
        }
    }
}

/// Whether a vertex of a line or shell that `span` owns lies outside `within`.
fn strays(of: &ClippedShape, within: &ClippedShape, span: &Span) -> bool {
    let runs = of.runs.iter().filter(|run| matches!(run.role, Role::Line | Role::Shell));
    runs.flat_map(|run| of.points(run)).enumerate().any(|(i, &p)| {
        if i % 64 == 63 {
            cancel::check();
        }
        span.holds(ZKey::of(p)) && within.locate_exactly(p) == Containment::Outside
    })
}

/// Whether a line's or shell's edge is clearly outside `within` just before or after it crosses an edge of that.
/// A crossing alone does not show it, since another part of an invalid polygon may go on there.
#[inline(never)]
fn leaves(edge: Edge, crossed: Edge, within: &ClippedShape, span: &Span) -> bool {
    let (Segment { a, b }, at) = (edge.segment, edge.segment.common_part(&crossed.segment).a);
    let share = (crossed.segment.rect().size() / edge.segment.rect().size()).min(1.0) / 1024.0;
    let is_outside = |share: f64| {
        let p = Point::new(at.x + share * (b.x - a.x), at.y + share * (b.y - a.y));
        edge.segment.rect().holds(p)
            && span.holds(ZKey::of(p))
            && within.locate(p) == Containment::Outside
            && !within.edges().any(|other| other.passes_near(p))
    };
    matches!(edge.role, Role::Line | Role::Shell) && (is_outside(share) || is_outside(-share))
}
