//! What the cells that two shapes share say about how the shapes lie.
//!
//! Two shapes intersect just if two of their edges meet, or a part of one begins inside the other.
//! Both facts are local, and each path's first vertex is owned by one pair of cells, so they can be
//! gathered cell by cell in any order. They are gathered in exact arithmetic, along with each reason
//! why PostGIS might see them otherwise.

use super::node;
use crate::block::bytes::Bytes;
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// Parts whose first vertex is in the other's interior.
    pub inside: u32,
    /// Parts whose first vertex is on one of the other's edges or dots.
    pub on: u32,
    /// A hole's first vertex is in the other.
    pub hole: bool,
    /// A point of a line or shell is outside the other. Not every one is looked at.
    pub strays: bool,
    /// A node or a start shows that its interior meets the other's exterior.
    pub escapes: bool,
}

impl Tally {
    pub fn found(&self) -> u32 {
        self.inside.saturating_add(self.on)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
    /// An edge clearly passes from outside a polygon to its inside, as does that one's if both are rings.
    pub crosses_clearly: bool,
    /// What the nodes and the starts show.
    pub interiors_meet: bool,
    pub lines_overlap: bool,
    /// One of them showed nothing that GEOS is sure to agree with.
    pub is_unlabelled: bool,
    pub a_in_b: Tally,
    pub b_in_a: Tally,
}

/// One of two edges whose boxes meet.
#[derive(Clone, Copy)]
pub struct Edge<'a> {
    pub segment: Segment,
    /// The vertices of its run, and the place of the first one in its clipped shape.
    run: (&'a [Point], usize),
    pub role: Role,
    /// Where its first vertex is in its clipped shape.
    pub index: usize,
}

impl Edge<'_> {
    /// The vertices before and after an end of both, if they are the same for both.
    #[inline]
    fn common_neighbours(&self, other: &Edge, end: Point) -> Option<[Point; 2]> {
        let ([s, t], theirs) = (self.neighbours(end)?, other.neighbours(end)?);
        (theirs == [s, t] || theirs == [t, s]).then_some([s, t])
    }

    /// Whether the two adjoin only where their paths are the same, and turn by less than a right angle.
    #[inline]
    fn only_goes_on_with(&self, other: &Edge) -> bool {
        let ends = [self.segment.a, self.segment.b];
        let mut shared = ends.into_iter().filter(|&p| p == other.segment.a || p == other.segment.b).peekable();
        let is_blunt = |p: Point, [s, t]: [Point; 2]| (s.x - p.x) * (t.x - p.x) + (s.y - p.y) * (t.y - p.y) < 0.0;
        shared.peek().is_some() && shared.all(|p| self.common_neighbours(other, p).is_some_and(|own| is_blunt(p, own)))
    }

    /// The vertices before and after an end of it, unless its run ends there.
    #[inline]
    fn neighbours(&self, end: Point) -> Option<[Point; 2]> {
        let (points, at) = (self.run.0, self.index - self.run.1 + usize::from(end == self.segment.b));
        Some([*points.get(at.checked_sub(1)?)?, *points.get(at + 1)?])
    }
}

/// What a predicate needs beyond whether the shapes meet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    /// The place of every first vertex, and how all edges meet.
    pub matrix: bool,
    /// Whether a point of `a` is outside `b`, and the reverse.
    pub strays: [bool; 2],
}

impl Needs {
    pub const NOTHING: Needs = Needs { matrix: false, strays: [false; 2] };
}

impl RelateState {
    /// The length of [`RelateState::encode`].
    pub const WORDS: usize = 5;

    /// Of a shape of one part that lies inside `b`, away from its edges.
    pub const INSIDE: RelateState = {
        let none = Tally { inside: 0, on: 0, hole: false, strays: false, escapes: false };
        RelateState {
            meets: true,
            barely_meets: false,
            in_doubt: false,
            close_hole: false,
            edges_cross: false,
            edges_touch: false,
            edges_align: false,
            is_near: false,
            crosses_clearly: false,
            interiors_meet: true,
            lines_overlap: false,
            is_unlabelled: false,
            a_in_b: Tally { inside: 1, ..none },
            b_in_a: none,
        }
    };

    fn flags(&mut self) -> impl Iterator<Item = &mut bool> {
        let RelateState {
            meets,
            barely_meets,
            in_doubt,
            close_hole,
            edges_cross,
            edges_touch,
            edges_align,
            is_near,
            crosses_clearly,
            interiors_meet,
            lines_overlap,
            is_unlabelled,
            a_in_b,
            b_in_a,
        } = self;
        [meets, barely_meets, in_doubt, close_hole, edges_cross, edges_touch, edges_align, is_near]
            .into_iter()
            .chain([crosses_clearly, interiors_meet, lines_overlap, is_unlabelled])
            .chain([a_in_b, b_in_a].into_iter().flat_map(|Tally { hole, strays, escapes, .. }| [hole, strays, escapes]))
    }

    pub fn encode(mut self) -> [u32; Self::WORDS] {
        let flags = self.flags().enumerate().map(|(bit, flag)| u32::from(*flag) << bit).sum();
        [flags, self.a_in_b.inside, self.a_in_b.on, self.b_in_a.inside, self.b_in_a.on]
    }

    /// Adds what other cells of the same two shapes said, from its words in little-endian.
    pub fn absorb(&mut self, encoded: &mut Bytes) {
        let mut next = || encoded.u32().unwrap_or(0);
        let flags = next();
        self.flags().enumerate().for_each(|(bit, flag)| *flag |= flags >> bit & 1 == 1);
        for Tally { inside, on, .. } in [&mut self.a_in_b, &mut self.b_in_a] {
            (*inside, *on) = (*inside + next(), *on + next());
        }
    }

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
            needs.matrix || within.clipped.has_area() || of.clipped.runs.iter().any(|run| run.role == Role::Dot)
        };
        if is_needed(a, b) {
            [self.a_in_b, self.b_in_a] = self.count_starts(&a.clipped, &b.clipped, span, [self.a_in_b, self.b_in_a]);
        }
        if is_needed(b, a) {
            [self.b_in_a, self.a_in_b] = self.count_starts(&b.clipped, &a.clipped, span, [self.b_in_a, self.a_in_b]);
        }
    }

    /// Adds what two cells say, which have `span` in common. It stops once it knows what is needed.
    #[inline]
    pub fn add(&mut self, a: &View, b: &View, span: &Span, needs: Needs) {
        self.add_starts(a, b, span, needs);
        let is_known = if needs.matrix { self.crosses_clearly } else { self.meets };
        if is_known || a.clipped.is_interior() || b.clipped.is_interior() {
            return;
        }
        let (mut met_here, mut last_node) = (false, None);
        edges_with_meeting_boxes(&a.clipped, &b.clipped, |e, f| {
            // Most pairs along a common border add nothing to what those at its ends say.
            if met_here && needs.matrix && e.only_goes_on_with(&f) && self.meets && self.edges_touch {
                return false;
            }
            let meeting = match !needs.matrix && e.segment.adjoins(&f.segment) {
                true => Meeting::TOUCHING,
                false => Meeting::of(&e.segment, &f.segment),
            };
            if meeting == Meeting::default() {
                return false;
            }
            met_here |= meeting.meets;
            self.add_meeting(meeting, (a, e), (b, f), span);
            if needs.matrix && meeting.crosses {
                self.add_crossing(meeting, (&a.clipped, e), (&b.clipped, f), span);
            } else if needs.matrix && meeting.meets {
                self.add_nodes((&a.clipped, e), (&b.clipped, f), span, &mut last_node);
            }
            if needs.matrix { self.crosses_clearly } else { self.meets && met_here }
        });
        if met_here && !self.crosses_clearly {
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

    /// A crossing alone shows nothing, since another part of an invalid polygon may go on there.
    #[inline(never)]
    fn add_crossing(
        &mut self,
        meeting: Meeting,
        (a, e): (&ClippedShape, Edge),
        (b, f): (&ClippedShape, Edge),
        span: &Span,
    ) {
        let (of_e, of_f) = (around_crossing(e, f, b, span), around_crossing(f, e, a, span));
        let leaves =
            |edge: Edge, places: [Containment; 2]| edge.role != Role::Hole && places.contains(&Containment::Outside);
        self.a_in_b.strays |= leaves(e, of_e);
        self.b_in_a.strays |= leaves(f, of_f);
        let passes = |crossed: Edge, places: [Containment; 2]| {
            !crossed.role.is_ring() || (places.contains(&Containment::Inside) && places.contains(&Containment::Outside))
        };
        self.crosses_clearly |= (e.role.is_ring() || f.role.is_ring())
            && !(meeting.is_near || meeting.in_doubt)
            && passes(f, of_e)
            && passes(e, of_f);
    }

    /// Labels the nodes that `span` owns among the ends of two edges that touch.
    #[inline]
    fn add_nodes(
        &mut self,
        (a, e): (&ClippedShape, Edge),
        (b, f): (&ClippedShape, Edge),
        span: &Span,
        last: &mut Option<Point>,
    ) {
        for (p, other) in [(e.segment.a, f), (e.segment.b, f), (f.segment.a, e), (f.segment.b, e)] {
            let is_shared = p == other.segment.a || p == other.segment.b;
            // Where both only go on along the same edges, they lie as they did at the node before.
            let is_node = if is_shared { e.common_neighbours(&f, p).is_none() } else { other.segment.holds(p) };
            if !is_node || last.replace(p) == Some(p) || !span.holds(ZKey::of(p)) {
                continue;
            }
            let Some(labels) = node::labels(p, [a, b]) else {
                self.is_unlabelled = true;
                continue;
            };
            self.interiors_meet |= labels.interiors_meet;
            self.lines_overlap |= labels.lines_overlap;
            self.a_in_b.escapes |= labels.escapes[0];
            self.b_in_a.escapes |= labels.escapes[1];
        }
    }

    /// Locates the first vertices that `span` owns, and adds them to the first tally.
    #[inline(always)]
    fn count_starts(
        &mut self,
        of: &ClippedShape,
        within: &ClippedShape,
        span: &Span,
        [mut tally, mut other]: [Tally; 2],
    ) -> [Tally; 2] {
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
            if run.role == Role::Dot || (run.role.is_ring() && run.orientation == 0) {
                self.is_unlabelled = true;
            } else if place == Containment::Inside {
                // A ring has the interior on one side, and the exterior on the other.
                (self.interiors_meet, other.escapes) = (true, other.escapes || run.role.is_ring());
            }
            if run.role != Role::Hole {
                *(if in_doubt { &mut self.barely_meets } else { &mut self.meets }) = true;
            }
        }
        [tally, other]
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
pub fn edges_with_meeting_boxes<'a>(
    a: &ClippedShape<'a>,
    b: &ClippedShape<'a>,
    mut found: impl FnMut(Edge<'a>, Edge<'a>) -> bool,
) {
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
                let e = Edge { segment, run: (a.points(a_run), a_run.range().start), role: a_run.role, index };
                for (index, segment) in b_run.range().zip(b.edges_of(b_run)) {
                    if rect.meets(&segment.rect())
                        && found(
                            e,
                            Edge { segment, run: (b.points(b_run), b_run.range().start), role: b_run.role, index },
                        )
                    {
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

/// Where an edge clearly is just before and just after it crosses an edge of `within`.
fn around_crossing(edge: Edge, crossed: Edge, within: &ClippedShape, span: &Span) -> [Containment; 2] {
    let (Segment { a, b }, at) = (edge.segment, edge.segment.common_part(&crossed.segment).a);
    let share = (crossed.segment.rect().size() / edge.segment.rect().size()).min(1.0) / 1024.0;
    [-share, share].map(|share| {
        let p = Point::new(at.x + share * (b.x - a.x), at.y + share * (b.y - a.y));
        let is_clear = edge.segment.rect().holds(p)
            && span.holds(ZKey::of(p))
            && !within.edges().any(|other| other.passes_near(p));
        if is_clear { within.locate(p) } else { Containment::Undecided }
    })
}
