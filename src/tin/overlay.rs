//! The pairs of triangles of two TINs that intersect, by walking both.
//!
//! The first is read region by region. For each of its triangles the second is searched from the
//! triangle at one of its points, and from the edges of its outline that pass there. So the work follows the
//! number of pairs, and the memory is the cache's.

use std::cmp::Ordering;

use super::flood::Flood;
use super::region::TinRegion;
use super::volume::Earthwork;
use super::{HalfEdge, Tin};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::value::Address;

/// Up to so many triangles are kept in a list, which is quicker than marks.
const FEW: usize = 48;

/// Finds the partners in one TIN of triangle after triangle.
pub(super) struct Prober<'a> {
    tin: &'a Tin<'a>,
    found: Vec<HalfEdge>,
    /// The region of the last triangle, and whether the outline comes near it.
    last: Option<(Address, bool)>,
}

impl<'a> Prober<'a> {
    pub(super) fn new(tin: &'a Tin) -> Self {
        Prober { tin, found: Vec::new(), last: None }
    }

    fn is_near_outline(&mut self, region: &TinRegion) -> Result<bool> {
        if let Some((_, is_near)) = self.last.filter(|&(address, _)| address == region.address) {
            return Ok(is_near);
        }
        let bounds = region.vertices().iter().fold(Rect::EMPTY, |all, vertex| all.with(vertex.point()));
        let mut is_near = false;
        self.tin.search_outline(
            |rect| rect.meets(&bounds),
            |border| {
                is_near |= border.edge.rect().meets(&bounds);
                Ok(())
            },
        )?;
        self.last = Some((region.address, is_near));
        Ok(is_near)
    }

    /// `region` is the probe's own, if it has one.
    #[inline]
    fn partners(
        &mut self,
        probe: &Probe,
        region: Option<&TinRegion>,
        emit: impl FnMut(&HalfEdge) -> Result<()>,
    ) -> Result<()> {
        cancel::check();
        let is_near_outline = region.map_or(Ok(true), |region| self.is_near_outline(region))?;
        if self.tin.few_meeting(probe, is_near_outline, &mut self.found)? {
            self.found.iter().try_for_each(emit)
        } else {
            self.tin.all_meeting(probe, emit)
        }
    }

    /// Adds what it takes to turn a triangle into this surface.
    pub(super) fn add_work(&mut self, work: &mut Earthwork, facet: Facet, region: Option<&TinRegion>) -> Result<()> {
        self.partners(&Probe::open(facet), region, |proposed| {
            work.add(&facet, &proposed.facet());
            Ok(())
        })
    }
}

impl Tin<'_> {
    /// Gives each pair once. Touching counts.
    pub fn overlay(&self, other: &Tin, mut emit: impl FnMut(&HalfEdge, &HalfEdge) -> Result<()>) -> Result<()> {
        self.probe(other, |prober, own| {
            prober.partners(&Probe::closed(own.facet()), Some(&own.region), |theirs| emit(own, theirs))
        })
    }

    /// What it takes to turn this surface into another, where both are.
    pub fn earthwork(&self, proposed: &Tin) -> Result<Earthwork> {
        let mut work = Earthwork::default();
        self.probe(proposed, |prober, own| prober.add_work(&mut work, own.facet(), Some(&own.region)))?;
        Ok(work)
    }

    fn probe(&self, other: &Tin, mut visit: impl FnMut(&mut Prober, &HalfEdge) -> Result<()>) -> Result<()> {
        if !self.bounds().meets(&other.bounds()) {
            return Ok(());
        }
        let mut prober = Prober::new(other);
        self.each_triangle(|own| visit(&mut prober, &own))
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
