//! Gives heights to the pieces into which triangles were cut.
//!
//! A new vertex is rounded, so the planes that meet there give it slightly different heights. Those that differ by no more
//! than their errors become one, that of the plane with the least error. So no cliff is made, and none is lost.
//! A vertex on an edge takes its height from the edge alone, so a level one stays level, and both sides of a cut agree.

use crate::cancel::check_at;
use crate::error::Result;
use crate::geom::kernel::facet::{Facet, height_along, height_error};
use crate::geom::kernel::point::Point;
use crate::grow::{try_extend, try_filled, try_push, try_tabulate};
use crate::tin::HalfEdge;
use crate::tin::mesh::{Mesh, NONE};

/// A triangle that is cut.
#[derive(Clone, Copy)]
pub struct Source {
    pub facet: Facet,
    pub key: Option<i64>,
}

#[derive(Clone, Copy)]
pub struct Height {
    pub z: f64,
    /// How far it may be from that of a neighbour that has the same edge.
    pub error: f64,
    pub origin: Origin,
}

/// The heights of an earlier kind prevail.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    CornerOfPatch,
    Corner,
    Interpolated,
}

impl Source {
    pub fn of(triangle: &HalfEdge) -> Source {
        Source { facet: triangle.facet(), key: triangle.key() }
    }

    pub fn ring(&self) -> [Point; 4] {
        let [a, b, c] = self.facet.points();
        [a, b, c, a]
    }

    /// At points in it, or within `tolerance` of it.
    pub fn heights(&self, points: [Point; 3], tolerance: f64) -> [Height; 3] {
        let (Facet(corners), descent) = (self.facet, self.facet.descent());
        let error = height_error(&corners, descent.x.hypot(descent.y));
        let nearest = |distances: [f64; 3], within: f64| {
            (0..3).min_by(|&i, &j| distances[i].total_cmp(&distances[j])).filter(|&i| distances[i] <= within * within)
        };
        points.map(|p| {
            if let Some(corner) = nearest(corners.map(|own| own.point().squared_distance(p)), tolerance) {
                return Height { z: corners[corner].z, error, origin: Origin::Corner };
            }
            let edge = nearest(self.facet.edges().map(|edge| edge.squared_distance(p)), 2.0 * tolerance);
            let z = edge
                .map_or_else(|| self.facet.height(p), |edge| height_along(corners[edge], corners[(edge + 1) % 3], p));
            Height { z, error, origin: Origin::Interpolated }
        })
    }
}

/// Some triangles of a mesh that has no heights.
pub struct Pieces<'a> {
    mesh: &'a Mesh,
    triangles: Vec<(u32, Option<i64>)>,
    /// Three for each.
    heights: Vec<Height>,
}

impl<'a> Pieces<'a> {
    pub fn of(mesh: &'a Mesh) -> Self {
        Pieces { mesh, triangles: Vec::new(), heights: Vec::new() }
    }

    pub fn points(&self, triangle: usize) -> [Point; 3] {
        Facet(self.mesh.triangle(triangle)).points()
    }

    pub fn add(&mut self, triangle: usize, heights: [Height; 3], key: Option<i64>) -> Result<()> {
        try_push(&mut self.triangles, (triangle as u32, key))?;
        try_extend(&mut self.heights, &heights)
    }

    /// `z_of` gives the height to use for one that has been agreed on.
    pub fn each(mut self, z_of: fn(Height) -> f64, mut emit: impl FnMut(Source) -> Result<()>) -> Result<()> {
        self.agree()?;
        for (&(triangle, key), heights) in self.triangles.iter().zip(self.heights.as_chunks::<3>().0) {
            crate::cancel::check();
            let points = self.points(triangle as usize);
            emit(Source {
                facet: Facet([0, 1, 2].map(|corner| points[corner].at_height(z_of(heights[corner])))),
                key,
            })?;
        }
        Ok(())
    }

    /// Each round settles one of the heights at each vertex.
    fn agree(&mut self) -> Result<()> {
        let Pieces { mesh, triangles, heights } = self;
        let vertex = |corner: u32| mesh.corners[3 * triangles[corner as usize / 3].0 as usize + corner as usize % 3];
        let mut unsettled = try_tabulate(heights.len(), |corner| corner as u32)?;
        let mut best = try_filled(mesh.vertices.len(), NONE)?;
        while !unsettled.is_empty() {
            unsettled.iter().for_each(|&corner| best[vertex(corner) as usize] = NONE);
            for (step, &corner) in unsettled.iter().enumerate() {
                check_at(step);
                let best = &mut best[vertex(corner) as usize];
                let rank = |height: &Height| (height.origin, height.error);
                if heights.get(*best as usize).is_none_or(|best| rank(&heights[corner as usize]) < rank(best)) {
                    *best = corner;
                }
            }
            unsettled.retain(|&corner| {
                check_at(corner as usize);
                let (own, best) = (heights[corner as usize], heights[best[vertex(corner) as usize] as usize]);
                let may_move = own.origin > best.origin || own.origin == Origin::Interpolated;
                let differs = (own.z - best.z).abs() > if may_move { own.error } else { 0.0 };
                if !differs {
                    heights[corner as usize] = best;
                }
                differs
            });
        }
        Ok(())
    }
}
