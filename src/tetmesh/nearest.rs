//! The nearest vertex, and point location by a walk from it (section 6.4 of Dillabaugh's thesis).

use super::{Element, TetMesh};
use crate::error::Result;
use crate::geom::space::span::Leg;
use crate::geom::space::{Xyz, squared_distance};
use crate::grow::try_push;

impl TetMesh<'_> {
    /// A vertex at most `1 + epsilon` times as far as the nearest, and a tetrahedron at it.
    pub fn nearest_vertex(&self, p: Xyz, epsilon: f64) -> Result<Option<(Xyz, Element)>> {
        let (mut least, mut nearest) = (f64::INFINITY, None);
        self.nearest_first(
            |extent| Some(extent.bounds.squared_distance(p)),
            |region| {
                for (vertex, &at) in (0..).zip(&region.vertices) {
                    if squared_distance(at, p) < least {
                        (least, nearest) = (squared_distance(at, p), Some((region.clone(), vertex)));
                    }
                }
                Ok((least / ((1.0 + epsilon) * (1.0 + epsilon)).min(f64::MAX)).next_down())
            },
        )?;
        Ok(nearest.and_then(|(region, vertex)| {
            let position = region.corners.iter().position(|corners| corners.contains(&vertex))?;
            Some((region.vertices[usize::from(vertex)], region.element(position)))
        }))
    }

    /// The id of each tetrahedron examined, up to the one that holds the point. None if no tetrahedron does.
    pub fn jump_and_walk(&self, p: Xyz, epsilon: f64) -> Result<Vec<i64>> {
        let start = self.nearest_vertex(p, epsilon)?.filter(|_| self.bounds().holds(p));
        start.map_or(Ok(Vec::new()), |start| self.walk_from(start, p))
    }

    /// The same from a vertex, and a tetrahedron at it.
    pub(super) fn walk_from(&self, (vertex, start): (Xyz, Element), p: Xyz) -> Result<Vec<i64>> {
        let mut examined = Vec::new();
        let mut note = |element: &Element| match examined.last() == Some(&element.id()) {
            true => Ok(()),
            false => try_push(&mut examined, element.id()),
        };
        note(&start)?;
        let last = match vertex == p {
            true => Some(start),
            false => self.follow(&Leg(vertex, p), Some(start), &mut |element, _| note(element))?,
        };
        if last.is_some_and(|last| last.tetrahedron().surrounds(p)) {
            return Ok(examined);
        }
        // On a face, the walk ends in the tetrahedron that point location gives.
        let Some(owner) = self.locate(p)? else { return Ok(Vec::new()) };
        examined.truncate(examined.iter().position(|&id| id == owner.id()).unwrap_or(examined.len()));
        try_push(&mut examined, owner.id())?;
        Ok(examined)
    }
}
