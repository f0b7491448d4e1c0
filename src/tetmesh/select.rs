//! The tetrahedra in a box or a convex solid, and the pieces that a plane cuts from them.
//!
//! The directory gives the regions, and each is read once, in the order of its entry faces. So no
//! tetrahedron is marked, and cavities and separate bodies need no care.

use super::{Element, TetMesh};
use crate::cancel;
use crate::error::Result;
use crate::geom::space::Box3;
use crate::geom::space::hulls::Hull;
use crate::geom::space::plane::{Plane, Polygon, subtract};
use crate::geom::space::tetrahedron::Tetrahedron;

impl TetMesh<'_> {
    /// Touching counts. The box may be infinite.
    pub fn in_box(&self, wanted: &Box3, visit: impl FnMut(Element) -> Result<()>) -> Result<()> {
        let Some(wanted) = self.bounds().intersection(wanted) else { return Ok(()) };
        let hull = Hull::of(wanted.corners().to_vec())?;
        self.select(&hull, |Tetrahedron(corners)| corners.iter().any(|&p| wanted.holds(p)), visit)
    }

    pub fn in_hull(&self, hull: &Hull, visit: impl FnMut(Element) -> Result<()>) -> Result<()> {
        self.select(hull, |_| false, visit)
    }

    fn select(
        &self,
        hull: &Hull,
        surely_meets: impl Fn(&Tetrahedron) -> bool,
        mut visit: impl FnMut(Element) -> Result<()>,
    ) -> Result<()> {
        self.search(&|extent| extent.meets(hull.bounds()) && hull.meets(&extent.bounds.corners()), &mut |region| {
            let meets = |own: Tetrahedron| surely_meets(&own) || hull.meets(&own.0);
            let near = region.elements_unless(|p| hull.bounds().sides_passed(p));
            near.filter(|element| meets(element.tetrahedron())).try_for_each(&mut visit)
        })
    }

    /// Visits pieces that cover the plane's part of the mesh once. A face in the plane goes to the
    /// tetrahedron above it, or where there is none, to the one below.
    pub fn slice(&self, plane: &Plane, mut visit: impl FnMut(&Element, &Polygon) -> Result<()>) -> Result<()> {
        self.search(&|extent| extent.meets_plane(plane), &mut |region| {
            let heights: Vec<f64> = region.vertices.iter().map(|&p| plane.height(p)).collect();
            for (element, corners) in region.elements().zip(&region.corners) {
                let heights = corners.map(|vertex| heights[usize::from(vertex)]);
                let pieces = match face_in_plane(heights) {
                    Some(face) if heights[face] > 0.0 => vec![element.face(face).to_vec()],
                    Some(face) if element.is_outer(face) => self.uncovered(plane, element.tetrahedron(), face)?,
                    None if heights.iter().any(|&own| own < 0.0) && heights.iter().any(|&own| own > 0.0) => {
                        vec![plane.cut(&element.tetrahedron(), heights)]
                    }
                    _ => continue,
                };
                pieces.iter().try_for_each(|piece| visit(&element, piece))?;
            }
            Ok(())
        })
    }

    /// What no tetrahedron above the plane stands on, of an outer face in it. Bodies may touch
    /// without sharing their faces.
    fn uncovered(&self, plane: &Plane, below: Tetrahedron, face: usize) -> Result<Vec<Polygon>> {
        let (bounds, mut left) = (Box3::of(&below.face(face)), vec![below.outward_face(face).to_vec()]);
        self.search(&|extent| extent.meets(&bounds), &mut |region| {
            let near = region.elements_unless(|p| bounds.sides_passed(p));
            for other in near.filter(|other| (0..4).any(|face| other.is_outer(face))).map(|other| other.tetrahedron()) {
                cancel::check();
                let heights = other.0.map(|p| plane.height(p));
                if let Some(face) = face_in_plane(heights).filter(|&face| heights[face] > 0.0) {
                    left = subtract(std::mem::take(&mut left), &other, face);
                }
            }
            Ok(())
        })?;
        Ok(left)
    }
}

fn face_in_plane(heights: [f64; 4]) -> Option<usize> {
    let mut off = (0..4).filter(|&corner| heights[corner] != 0.0);
    off.next().filter(|_| off.next().is_none())
}
