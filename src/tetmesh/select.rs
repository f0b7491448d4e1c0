//! The tetrahedra in a box or a convex solid, and the pieces that a plane cuts from them.
//!
//! The directory gives the regions that may meet a query. To tell those that do, the query spreads across the faces that it
//! meets, as in section 5.4 of the thesis. Whatever part of the mesh it meets either holds all of it, or reaches the outline. So
//! it begins at one of its own points and in the regions on the outline, and cavities and separate bodies need no care.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::directory::extent::Extent;
use super::region::TetRegion;
use super::{Element, TetMesh};
use crate::cancel;
use crate::error::Result;
use crate::geom::space::hulls::Hull;
use crate::geom::space::plane::{Plane, Polygon, subtract};
use crate::geom::space::tetrahedron::Tetrahedron;
use crate::geom::space::{Box3, Xyz};
use crate::grow::try_push;
use crate::value::BLOCK_BYTES;

/// More than a region takes in the cache, with its block.
const REGION_BYTES: usize = 8 * BLOCK_BYTES;

impl TetMesh<'_> {
    /// Visits in order the regions that a convex query may meet. It holds `start`, unless it has no bounds. Spreading reads
    /// the regions beforehand, so it is left out if the cache would not hold them.
    fn regions_meeting(
        &self,
        wanted: &dyn Fn(&Extent) -> bool,
        start: Option<Xyz>,
        meets: impl Fn([Xyz; 3]) -> bool,
        visit: &mut dyn FnMut(&Rc<TetRegion>) -> Result<()>,
    ) -> Result<()> {
        let (mut waiting, mut unreached) = (Vec::new(), BTreeSet::new());
        self.search_extents(wanted, &mut |address, extent, _| {
            if extent.is_inner && start.is_none_or(|start| !extent.meets(&Box3::at(start))) {
                unreached.insert(address);
                return Ok(());
            }
            try_push(&mut waiting, address)
        })?;
        if (waiting.len() + unreached.len()) * REGION_BYTES > self.value.cache.budget() {
            unreached.clear();
        }
        while let Some(address) = waiting.pop().filter(|_| !unreached.is_empty()) {
            cancel::check();
            for element in self.value.load::<TetRegion>(address)?.elements() {
                for (face, beyond) in (0..4).filter_map(|face| Some((face, element.region_beyond(face)?))) {
                    if unreached.contains(&beyond) && meets(element.face(face)) {
                        unreached.remove(&beyond);
                        try_push(&mut waiting, beyond)?;
                    }
                }
            }
        }
        self.search_extents(wanted, &mut |address, _, read| {
            if unreached.contains(&address) { Ok(()) } else { visit(&read()?) }
        })
    }

    /// Touching counts. The box may be infinite.
    pub fn in_box(&self, wanted: &Box3, visit: impl FnMut(Element) -> Result<()>) -> Result<()> {
        let Some(wanted) = self.bounds().intersection(wanted) else { return Ok(()) };
        let hull = Hull::of(wanted.corners().to_vec())?;
        self.select(&hull, wanted.centre(), |corners| corners.iter().any(|&p| wanted.holds(p)), visit)
    }

    pub fn in_hull(&self, hull: &Hull, visit: impl FnMut(Element) -> Result<()>) -> Result<()> {
        self.select(hull, hull.any_point(), |_| false, visit)
    }

    /// The hull holds `start`.
    fn select(
        &self,
        hull: &Hull,
        start: Xyz,
        surely_meets: impl Fn(&[Xyz]) -> bool,
        mut visit: impl FnMut(Element) -> Result<()>,
    ) -> Result<()> {
        let wanted = |extent: &Extent| extent.meets(hull.bounds()) && hull.meets(&extent.bounds.corners());
        let meets = |corners: &[Xyz]| surely_meets(corners) || hull.meets(corners);
        self.regions_meeting(&wanted, Some(start), |face| meets(&face), &mut |region| {
            let near = region.elements_unless(|p| hull.bounds().sides_passed(p));
            near.filter(|element| meets(&element.tetrahedron().0)).try_for_each(&mut visit)
        })
    }

    /// Visits pieces that cover the plane's part of the mesh once. A face in the plane goes to the
    /// tetrahedron above it, or where there is none, to the one below.
    pub fn slice(&self, plane: &Plane, mut visit: impl FnMut(&Element, &Polygon) -> Result<()>) -> Result<()> {
        let meets = |face: [Xyz; 3]| {
            let heights = face.map(|p| plane.height(p));
            heights.iter().any(|&own| own <= 0.0) && heights.iter().any(|&own| own >= 0.0)
        };
        self.regions_meeting(&|extent| extent.meets_plane(plane), None, meets, &mut |region| {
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
