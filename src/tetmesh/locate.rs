//! Point location: a jump through the directory, and a short walk.

use super::region::Element;
use super::{TetMesh, octree};
use crate::error::Result;
use crate::geom::curve::batch::in_order;
use crate::geom::space::tetrahedron::Bearing;
use crate::geom::space::{Box3, Xyz};

/// A walk towards a point can go in circles where the mesh is not Delaunay.
const MOST_STEPS: usize = 100;

impl TetMesh<'_> {
    /// The tetrahedron that holds a point. A face, an edge or a vertex belongs to the least id there.
    #[inline]
    pub fn locate(&self, p: Xyz) -> Result<Option<Element>> {
        if !self.bounds().holds(p) {
            return Ok(None);
        }
        let Some(region) = self.region_near(p)? else { return Ok(None) };
        let mut element = region.near(p);
        for _ in 0..MOST_STEPS {
            let tetrahedron = element.tetrahedron();
            match tetrahedron.bearing(p) {
                Bearing::Beyond(face) if element.cross(&self.value, face)?.is_some() => {}
                Bearing::Inside => return Ok(Some(element)),
                _ if tetrahedron.surrounds(p) => return Ok(Some(element)),
                _ => break,
            }
        }
        self.locate_anywhere(p)
    }

    /// Tries every region whose extent holds the point.
    #[cold]
    fn locate_anywhere(&self, p: Xyz) -> Result<Option<Element>> {
        if self.excludes(p)? {
            return Ok(None);
        }
        let (found, spot) = (std::cell::OnceCell::new(), Box3::at(p));
        self.search(&|extent| found.get().is_none() && extent.meets(&spot), &mut |region| {
            let holder = region.elements_unless(|q| spot.sides_passed(q)).find(|own| own.tetrahedron().holds(p));
            holder.map(|holder| found.set(holder));
            Ok(())
        })?;
        Ok(found.into_inner())
    }

    /// The ids of the points' tetrahedra. They are located in z-order, so a small cache does.
    pub fn locate_many(&self, points: &[Option<Xyz>]) -> Result<Vec<Option<i64>>> {
        let bounds = self.bounds();
        let place = |p| bounds.holds(p).then(|| octree::path_to(bounds.shares(p), octree::DEEPEST));
        in_order(points, place, |p| Ok(self.locate(p)?.map(|element| element.id())))
    }

    /// The field at a point, which is linear in each tetrahedron.
    pub fn interpolate(&self, p: Xyz) -> Result<Option<f64>> {
        Ok(self.locate(p)?.map(|own| own.tetrahedron().interpolate(own.sites().map(|site| site.value), p)))
    }
}
