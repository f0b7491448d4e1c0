//! The pairs of triangles of two TINs that intersect, by walking both.
//!
//! The first is read region by region. For each of its triangles the second is searched from the
//! triangle at one of its points, and from the edges of its outline that pass there. So the work follows the
//! number of pairs, and the memory is the cache's.

use std::cmp::Ordering;

use super::flood::Flood;
use super::volume::Earthwork;
use super::{HalfEdge, Tin};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;

/// Up to so many triangles are kept in a list, which is quicker than marks.
const FEW: usize = 48;

impl Tin<'_> {
    /// Gives each pair once. Touching counts.
    pub fn overlay(&self, other: &Tin, emit: impl FnMut(&HalfEdge, &HalfEdge) -> Result<()>) -> Result<()> {
        self.pairs(other, Probe::closed, emit)
    }

    fn pairs(
        &self,
        other: &Tin,
        probe_of: impl Fn(Facet) -> Probe,
        mut emit: impl FnMut(&HalfEdge, &HalfEdge) -> Result<()>,
    ) -> Result<()> {
        let mut found = Vec::new();
        if !self.bounds().meets(&other.bounds()) {
            return Ok(());
        }
        self.each_region(|region| {
            let bounds = (0..region.triangle_count()).fold(Rect::EMPTY, |all, own| all.union(region.facet(own).rect()));
            let mut is_near_outline = false;
            other.search_outline(
                |rect| rect.meets(&bounds),
                |border| {
                    is_near_outline |= border.edge.rect().meets(&bounds);
                    Ok(())
                },
            )?;
            for triangle in (0..region.triangle_count()).map(|own| HalfEdge::new(region.clone(), 3 * own)) {
                cancel::check();
                let probe = probe_of(triangle.facet());
                if other.few_meeting(&probe, is_near_outline, &mut found)? {
                    found.iter().try_for_each(|theirs| emit(&triangle, theirs))?;
                } else {
                    other.all_meeting(&probe, |theirs| emit(&triangle, theirs))?;
                }
            }
            Ok(())
        })
    }

    /// What it takes to turn this surface into another, where both are.
    pub fn earthwork(&self, proposed: &Tin) -> Result<Earthwork> {
        let mut work = Earthwork::default();
        self.pairs(proposed, Probe::open, |existing, proposed| {
            work.add(&existing.facet(), &proposed.facet());
            Ok(())
        })?;
        Ok(work)
    }

    /// A triangle of each clipped shape that meets the probe.
    fn seeds(&self, probe: &Probe, is_near_outline: bool, mut emit: impl FnMut(HalfEdge)) -> Result<()> {
        self.locate(probe.start)?.map(&mut emit);
        if !is_near_outline {
            return Ok(());
        }
        let bounds = probe.facet.rect();
        self.search_outline(
            |rect| rect.meets(&bounds),
            |border| {
                if border.edge.rect().meets(&bounds) && probe.meets(&border.edge) {
                    emit(self.side_along(border)?);
                }
                Ok(())
            },
        )
    }

    /// Lists the triangles that meet a probe, and says whether they were few enough.
    fn few_meeting(&self, probe: &Probe, is_near_outline: bool, found: &mut Vec<HalfEdge>) -> Result<bool> {
        let is_new = |found: &[HalfEdge], triangle: &HalfEdge| found.iter().all(|known| known.id() != triangle.id());
        found.clear();
        self.seeds(probe, is_near_outline, |seed| {
            if found.len() <= FEW && is_new(found, &seed) {
                found.push(seed);
            }
        })?;
        let (seeds, mut position) = (found.len(), 0);
        while position < found.len() && found.len() <= FEW {
            // All but the seeds were entered by the side that stands for them.
            let (entry, skipped) = (found[position].clone(), usize::from(position >= seeds));
            let (next, previous) = (entry.next(), entry.previous());
            for side in [entry, next, previous].iter().skip(skipped).filter(|side| probe.meets(&side.edge())) {
                found.extend(self.twin(side)?.filter(|twin| is_new(found, twin)));
            }
            position += 1;
        }
        Ok(found.len() <= FEW)
    }

    fn all_meeting(&self, probe: &Probe, mut emit: impl FnMut(&HalfEdge) -> Result<()>) -> Result<()> {
        let mut flood = Flood::default();
        self.seeds(probe, true, |seed| flood.add(&seed))?;
        flood.run(self, |triangle| {
            let own = triangle.facet();
            let is_met = own.edges().iter().any(|edge| probe.meets(edge)) || own.holds(probe.start);
            if is_met { emit(triangle).map(|()| true) } else { Ok(false) }
        })
    }
}

/// A triangle whose partners are sought.
struct Probe {
    facet: Facet,
    /// A point of it.
    start: Point,
    /// Its edges and corners do not count.
    is_open: bool,
}

impl Probe {
    fn closed(facet: Facet) -> Probe {
        Probe { facet, start: facet.0[0].point(), is_open: false }
    }

    /// Spares the pairs that only touch, which at a fan's hub are all. A sliver with no double inside stays closed.
    fn open(facet: Facet) -> Probe {
        let [a, b, c] = facet.points();
        let centre = Point::to_exact_range(Point::new((a.x + b.x + c.x) / 3.0, (a.y + b.y + c.y) / 3.0));
        let start = centre.filter(|&centre| facet.edges().iter().all(|edge| edge.side(centre).is_gt()));
        start.map_or(Probe::closed(facet), |start| Probe { facet, start, is_open: true })
    }

    /// Exact. Two convex sets are apart just if an edge of one has the other wholly outside it.
    #[inline]
    fn meets(&self, edge: &Segment) -> bool {
        let is_outside = |side: Ordering| side.is_lt() || (self.is_open && side.is_eq());
        let sides = self.facet.points().map(|corner| edge.side(corner));
        let parts = |own: &Segment| is_outside(own.side(edge.a)) && is_outside(own.side(edge.b));
        !sides.into_iter().all(is_outside)
            && !sides.into_iter().map(Ordering::reverse).all(is_outside)
            && !self.facet.edges().iter().any(parts)
    }
}
