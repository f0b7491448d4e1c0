//! Point location: a jump through the directory, and a short walk.

use super::region::Element;
use super::{TetMesh, octree};
use crate::cancel::{self, check_at};
use crate::error::{Result, try_filled, try_push};
use crate::geom::space::{Cuboid, Xyz, height_over};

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
        let (mut element, mut entry) = (region.near(p), 4);
        'walk: for step in 0..MOST_STEPS {
            let mut is_inside = true;
            for face in (step..step + 4).map(|face| face % 4).filter(|&face| face != entry) {
                let height = height_over(element.face(face), p);
                is_inside &= height > 0.0;
                if height < 0.0
                    && let Some(next) = self.beyond(&element, face)?
                {
                    (element, entry) = next;
                    continue 'walk;
                }
            }
            // Beyond a fold, the point is outside the face by which the walk came.
            if is_inside && (entry == 4 || height_over(element.face(entry), p) > 0.0) {
                return Ok(Some(element));
            }
            break;
        }
        self.locate_anywhere(p)
    }

    /// Tries every region whose extent holds the point.
    #[cold]
    fn locate_anywhere(&self, p: Xyz) -> Result<Option<Element>> {
        let (found, spot) = (std::cell::OnceCell::new(), Cuboid::at(p));
        self.search(&|extent| found.get().is_none() && extent.meets(&spot), &mut |region| {
            let holder = region.elements_unless(|q| spot.sides_passed(q)).find(|own| own.tetrahedron().holds(p));
            holder.map(|holder| found.set(holder));
            Ok(())
        })?;
        Ok(found.into_inner())
    }

    /// The ids of the points' tetrahedra. They are located in z-order, so a small cache does.
    pub fn locate_many(&self, points: &[Option<Xyz>]) -> Result<Vec<Option<i64>>> {
        let (bounds, mut order) = (self.bounds(), Vec::new());
        for (position, point) in points.iter().enumerate() {
            check_at(position);
            if let Some(p) = point.filter(|&p| bounds.holds(p)) {
                try_push(&mut order, (octree::path_to(bounds.shares(p), octree::DEEPEST), position))?;
            }
        }
        cancel::sort(&mut order, &Ord::cmp);
        let mut ids = try_filled(points.len(), None)?;
        for (_, position) in order {
            cancel::check();
            ids[position] = points[position].map_or(Ok(None), |p| self.locate(p))?.map(|element| element.id());
        }
        Ok(ids)
    }

    /// The field at a point, which is linear in each tetrahedron.
    pub fn interpolate(&self, p: Xyz) -> Result<Option<f64>> {
        Ok(self.locate(p)?.map(|own| own.tetrahedron().interpolate(own.sites().map(|site| site.value), p)))
    }
}
