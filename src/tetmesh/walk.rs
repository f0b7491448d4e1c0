//! The tetrahedra along a line, in order (section 5.3 of Dillabaugh's thesis).
//!
//! A walk stands at a point of the line, in a tetrahedron that holds it, and looks among those around
//! that point for one in which the line goes on. Nearly always that is the next one. If none does, the
//! line has left the mesh, and the facets or the directory tell where it comes back.

use rustc_hash::FxHashSet;

use super::{Element, TetMesh};
use crate::cancel;
use crate::error::Result;
use crate::geom::space::span::{Leg, Passage, Station};
use crate::geom::space::{Box3, Xyz};
use crate::grow::try_push;

/// Covers the error of [`Leg::share`].
const SLACK: f64 = 1e-10;

/// What a walk reports of a tetrahedron.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meeting {
    /// It was tried, and the line does not go on in it.
    Examined,
    /// The line runs through it, or on its surface, for some length.
    Crossed,
}

pub type Report<'a> = dyn FnMut(&Element, Meeting) -> Result<()> + 'a;

impl TetMesh<'_> {
    /// Visits each tetrahedron that a path runs through for some length, and one of those along a
    /// face or an edge. One is visited again at each bend in it. A path of no length visits that of its point.
    pub fn walk(&self, path: &[Xyz], mut visit: impl FnMut(&Element) -> Result<()>) -> Result<()> {
        let mut at = match path.first() {
            Some(&start) if !self.excludes(start)? => self.locate(start)?,
            _ => None,
        };
        let mut legs = path.windows(2).filter(|ends| ends[0] != ends[1]).peekable();
        if legs.peek().is_none() {
            return at.as_ref().map_or(Ok(()), visit);
        }
        for ends in legs {
            at = self.follow(&Leg(ends[0], ends[1]), at, &mut |element, meeting| match meeting {
                Meeting::Examined => Ok(()),
                Meeting::Crossed => visit(element),
            })?;
        }
        Ok(())
    }

    /// `at` holds the leg's start, if it is given. Gives one that holds its end, if the leg comes there in the mesh.
    pub(super) fn follow(&self, leg: &Leg, mut at: Option<Element>, report: &mut Report) -> Result<Option<Element>> {
        let (mut station, mut tried) = (Station::Start, FxHashSet::default());
        while !matches!(station, Station::End) {
            let mut next = at.map_or(Ok(None), |at| self.go_on(leg, station, at, &mut tried, report))?;
            if next.is_none() {
                next = self.come_back(leg, station)?;
            }
            let Some((element, leaves)) = next else { return Ok(None) };
            report(&element, Meeting::Crossed)?;
            (at, station) = (Some(element), leaves);
        }
        Ok(at)
    }

    /// Searches the tetrahedra around a station, first across the faces by which the leg leaves there.
    fn go_on(
        &self,
        leg: &Leg,
        station: Station,
        at: Element,
        tried: &mut FxHashSet<i64>,
        report: &mut Report,
    ) -> Result<Option<(Element, Station)>> {
        *tried = FxHashSet::from_iter([at.id()]);
        let (mut element, mut waiting) = (at, Vec::new());
        loop {
            cancel::check();
            let tetrahedron = element.tetrahedron();
            if let Some((_, leaves)) = leg.span(&tetrahedron, station) {
                return Ok(Some((element, leaves)));
            }
            report(&element, Meeting::Examined)?;
            let mut ways = [0, 1, 2, 3].map(|face| match leg.passage(tetrahedron.face(face)) {
                Passage::InPlane => Some((1, face)),
                Passage::Enters(own) => leg.order(&own, &station).is_eq().then_some((0, face)),
                Passage::Leaves(own) => leg.order(&own, &station).is_eq().then_some((2, face)),
                Passage::Inside | Passage::Outside => None,
            });
            ways.sort_unstable();
            ways.into_iter().flatten().try_for_each(|(_, face)| try_push(&mut waiting, (element.clone(), face)))?;
            element = loop {
                let Some((from, face)) = waiting.pop() else { return Ok(None) };
                tried.try_reserve(1)?;
                if let Some((next, _)) = self.beyond(&from, face)?.filter(|(next, _)| tried.insert(next.id())) {
                    break next;
                }
            };
        }
    }

    /// The tetrahedron in which a leg is first in the mesh again after a station, and where it leaves that.
    fn come_back(&self, leg: &Leg, mut station: Station) -> Result<Option<(Element, Station)>> {
        if let Some(facets) = self.facets()? {
            let Some((enters, behind)) = facets.entry(leg, station) else { return Ok(None) };
            station = enters;
            if let Some(element) = behind.map_or(Ok(None), |id| self.element(id))?
                && let Some((own, leaves)) = leg.span(&element.tetrahedron(), station)
                && leg.order(&own, &station).is_eq()
            {
                return Ok(Some((element, leaves)));
            }
        }
        let (passed, bounds) = (leg.share(&station) - SLACK, Box3::of(&[leg.0, leg.1]));
        let mut first: Option<(Element, Station, Station)> = None;
        self.nearest_first(
            |extent| extent.span(leg).filter(|&[_, leaves]| leaves >= passed).map(|[enters, _]| enters.max(passed)),
            |region| {
                for element in region.elements_unless(|p| bounds.sides_passed(p)) {
                    if let Some((enters, leaves)) = leg.span(&element.tetrahedron(), station)
                        && first.as_ref().is_none_or(|(_, best, _)| leg.order(&enters, best).is_lt())
                    {
                        first = Some((element, enters, leaves));
                    }
                }
                Ok(match &first {
                    Some((_, enters, _)) if leg.order(enters, &station).is_eq() => -1.0,
                    Some((_, enters, _)) => leg.share(enters) + SLACK,
                    None => f64::INFINITY,
                })
            },
        )?;
        Ok(first.map(|(element, _, leaves)| (element, leaves)))
    }
}
