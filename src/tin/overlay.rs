//! The pairs of triangles of two TINs that intersect, by one pass along the curve through the regions of both.
//!
//! Each region in its turn is held, and the smaller regions of the other TIN whose boxes meet its own are read one by one. So a
//! region is read once, and once more for each larger one near it, whatever the cache: O(1) times where the regions have the low
//! density of de Berg, Haverkort, Thite and Toma. Within two regions, each triangle of the first is followed through the second
//! from triangle to triangle, so the work is that of the pairs.

use std::cmp::Ordering;
use std::rc::Rc;

use super::region::TinRegion;
use super::volume::Earthwork;
use super::{HalfEdge, Tin};
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;
use crate::tin::mesh::{next, previous};
use crate::value::Address;

impl Tin<'_> {
    /// Gives each pair once. Touching counts.
    pub fn overlay(&self, other: &Tin, mut emit: impl FnMut(&HalfEdge, &HalfEdge) -> Result<()>) -> Result<()> {
        self.merge(self.regions_meeting(&other.bounds())?, other, |own, partners| {
            for triangle in 0..own.triangle_count() {
                let theirs = partners.region.clone();
                for &found in partners.of(own.facet(triangle), Probe::closed) {
                    emit(&HalfEdge::new(own.clone(), 3 * triangle), &HalfEdge::new(theirs.clone(), found.into()))?;
                }
            }
            Ok(())
        })
    }

    /// What it takes to turn this surface into another, where both are.
    pub fn earthwork(&self, proposed: &Tin) -> Result<Earthwork> {
        let mut work = Earthwork::default();
        self.merge(self.regions_meeting(&proposed.bounds())?, proposed, |own, partners| {
            (0..own.triangle_count()).for_each(|triangle| partners.add_work(own.facet(triangle), &mut work));
            Ok(())
        })?;
        Ok(work)
    }

    /// Each with its box. In format 1 the directory has smaller boxes, so all regions are read for theirs.
    pub(super) fn regions_meeting(&self, bounds: &Rect) -> Result<Vec<(Rect, Address)>> {
        let mut found = Vec::new();
        match self.value.header.format {
            _ if !self.bounds().meets(bounds) => {}
            1 => self.each_region(|region| try_push(&mut found, (region.bounds(), region.address)))?,
            _ => {
                self.regions().search(|own| own.meets(bounds), |own| try_push(&mut found, (own.bounds, own.record)))?
            }
        }
        found.retain(|(own, _)| own.meets(bounds));
        Ok(found)
    }

    /// Visits each of these regions with each region of the other TIN whose box meets its own.
    pub(super) fn merge(
        &self,
        own: Vec<(Rect, Address)>,
        other: &Tin,
        mut visit: impl FnMut(&Rc<TinRegion>, &mut Partners) -> Result<()>,
    ) -> Result<()> {
        let theirs = other.regions_meeting(&own.iter().fold(Rect::EMPTY, |all, (rect, _)| all.union(*rect)))?;
        let (tins, regions, mut trees) = ([self, other], [own, theirs], [(); 2].map(|()| EdgeBoxTree::default()));
        let mut order = Vec::new();
        for (side, regions) in regions.iter().enumerate() {
            trees[side].fill_with(regions.iter().map(|&(rect, _)| rect))?;
            regions
                .iter()
                .enumerate()
                .try_for_each(|(at, (rect, _))| try_push(&mut order, (ZKey::of(rect.centre()), side, at)))?;
        }
        cancel::sort(&mut order, &Ord::cmp);
        for (_, side, at) in order {
            let ((rect, address), mut smaller) = (regions[side][at], Vec::new());
            trees[1 - side].search_where(
                |near| near.meets(&rect),
                |at, near| {
                    smaller.extend(((near.size(), 1 - side) < (rect.size(), side)).then_some(regions[1 - side][at].1));
                    false
                },
            );
            if smaller.is_empty() {
                continue;
            }
            let held = tins[side].region(address)?;
            for address in smaller {
                cancel::check();
                let read = tins[1 - side].region(address)?;
                let (own, theirs) = if side == 0 { (&held, read) } else { (&read, held.clone()) };
                visit(own, &mut Partners::new(theirs)?)?;
            }
        }
        Ok(())
    }
}

/// Finds the triangles of one region that meet triangle after triangle.
pub(super) struct Partners {
    region: Rc<TinRegion>,
    bounds: Rect,
    /// With their sides.
    borders: Vec<(Segment, u16)>,
    boxes: EdgeBoxTree,
    /// For each triangle, the number of the last probe that has found it.
    marks: Vec<u32>,
    probes: u32,
    /// The sides by which the last probe's were entered.
    found: Vec<u16>,
}

impl Partners {
    pub(super) fn new(region: Rc<TinRegion>) -> Result<Partners> {
        let borders = Vec::from_iter(region.borders().map(|(side, _)| (region.edge(side), side as u16)));
        let (mut boxes, marks) = (EdgeBoxTree::default(), vec![0; region.triangle_count()]);
        boxes.fill_with(borders.iter().map(|(edge, _)| edge.rect()))?;
        Ok(Partners { region, bounds: boxes.extent(), borders, boxes, marks, probes: 0, found: Vec::new() })
    }

    #[inline]
    pub(super) fn add_work(&mut self, existing: Facet, work: &mut Earthwork) {
        if !self.of(existing, Probe::open).is_empty() {
            work.add(&existing, self.found.iter().map(|&side| self.region.facet(usize::from(side) / 3)));
        }
    }

    /// A side of each. Each patch of them has a border that the probe meets, unless the probe is wholly in the region.
    #[inline]
    fn of(&mut self, facet: Facet, probe_of: impl Fn(Facet) -> Probe) -> &[u16] {
        let rect = facet.rect();
        if !rect.meets(&self.bounds) {
            return &[];
        }
        cancel::check();
        let (probe, near) = (probe_of(facet), self.found.first().map(|&side| usize::from(side) / 3));
        let Partners { region, borders, boxes, marks, probes, found, .. } = self;
        found.clear();
        *probes += 1;
        let mut is_new = |side: usize| std::mem::replace(&mut marks[side / 3], *probes) != *probes;
        boxes.search_where(
            |own| own.meets(&rect),
            |at, _| {
                let (edge, side) = borders[at];
                found.extend((probe.meets(&edge) && is_new(side.into())).then_some(side));
                false
            },
        );
        if found.is_empty() {
            let (p, mut winding) = (probe.start, 0);
            let holder = near.and_then(|near| region.walk_a_little(near, p)).or_else(|| {
                let crosses_ray = |own: &Rect| own.max.x >= p.x && own.min.y <= p.y && p.y <= own.max.y;
                boxes.search_where(crosses_ray, |at, _| {
                    winding += borders[at].0.crossing(p);
                    false
                });
                (winding != 0).then(|| region.locate(p)).flatten()
            });
            found.extend(holder.filter(|holder| is_new(3 * holder)).map(|holder| 3 * holder as u16));
        }
        let (seeds, mut position) = (found.len(), 0);
        while let Some(entry) = found.get(position).map(|&side| usize::from(side)) {
            for side in [entry, next(entry), previous(entry)].into_iter().skip(usize::from(position >= seeds)) {
                if let Some(twin) = region.twin(side).filter(|&twin| marks[twin / 3] != *probes)
                    && probe.meets(&region.edge(side))
                {
                    marks[twin / 3] = *probes;
                    found.push(twin as u16);
                }
            }
            position += 1;
        }
        found
    }
}

/// A triangle whose partners are sought.
struct Probe {
    corners: [Point; 3],
    /// A point of it.
    start: Point,
    /// Its edges and corners do not count.
    is_open: bool,
}

impl Probe {
    #[inline]
    fn closed(facet: Facet) -> Probe {
        Probe { corners: facet.points(), start: facet.0[0].point(), is_open: false }
    }

    /// Spares the pairs that only touch, which at a fan's hub are all. A sliver with no double inside stays closed.
    #[inline]
    fn open(facet: Facet) -> Probe {
        let corners @ [a, b, c] = facet.points();
        let centre = Point::to_exact_range(Point::new((a.x + b.x + c.x) / 3.0, (a.y + b.y + c.y) / 3.0));
        let start = centre.filter(|&centre| facet.edges().iter().all(|edge| edge.side(centre).is_gt()));
        start.map_or(Probe::closed(facet), |start| Probe { corners, start, is_open: true })
    }

    /// Exact. Two convex sets are apart just if an edge of one has the other wholly outside it.
    #[inline]
    fn meets(&self, edge: &Segment) -> bool {
        self.clearly_meets(edge).unwrap_or_else(|| self.exactly_meets(edge))
    }

    /// The same in plain doubles and without a branch, unless a side is in doubt.
    #[inline(always)]
    fn clearly_meets(&self, edge: &Segment) -> Option<bool> {
        let ([a, b, c], mut is_clear) = (self.corners, true);
        let mut is_left = |a: Point, b: Point, p: Point| {
            let (side, error) = Segment::new(a, b).rough_side(p);
            is_clear &= side.abs() > error;
            side > 0.0
        };
        let (first, second, third) =
            (is_left(edge.a, edge.b, a), is_left(edge.a, edge.b, b), is_left(edge.a, edge.b, c));
        let mut reaches = |from, to| is_left(from, to, edge.a) | is_left(from, to, edge.b);
        let meets = ((first != second) | (first != third)) & reaches(a, b) & reaches(b, c) & reaches(c, a);
        is_clear.then_some(meets)
    }

    #[inline(never)]
    fn exactly_meets(&self, edge: &Segment) -> bool {
        let is_outside = |side: Ordering| side.is_lt() || (self.is_open && side.is_eq());
        let ([a, b, c], side) = (self.corners, |corner| edge.side(corner));
        let sides = [side(a), side(b), side(c)];
        let parts = |own: Segment| is_outside(own.side(edge.a)) && is_outside(own.side(edge.b));
        !sides.into_iter().all(is_outside)
            && !sides.into_iter().map(Ordering::reverse).all(is_outside)
            && ![(a, b), (b, c), (c, a)].into_iter().any(|(from, to)| parts(Segment::new(from, to)))
    }
}
