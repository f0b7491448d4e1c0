//! Cuts a polygon into O(n) triangles and convex quadrilaterals that are large wherever the boundary is far (Aronov,
//! de Berg, Eppstein, Roeloffzen and Speckmann, "Distance-Sensitive Planar Point Location").
//!
//! A piece with a point at distance d from the boundary has an area of at least d² in a convex polygon (Theorem 2),
//! and d²/8 in any other (Theorem 4). Bridges open the holes first, and count as boundary.
//!
//! Departures from the paper, which assumes real numbers and no two vertices in line with an axis:
//! - A tree of boxes finds what stops a square, in place of the medial axes. It has no bound below O(n) a search.
//! - Rounded squares only propose where to cut. What a cut meets is decided exactly, from the polygon's own vertices
//!   and the cut's one coordinate. Rounded points are only output, and a piece that they flatten is left out.
//! - The first corner is the least vertex, not a point inside.
//! - Any number of vertices may stop a square at once, and so may a vertex at which a cut ends.
//! - A region behind a single cut that has no sharp end gets its corner from one more ray.
//!
//! An invalid polygon can contradict the exact tests, and so can one whose coordinates differ by scores of powers of
//! ten. The region where that happens is covered by a fan of triangles, which need not tile it.

mod carve;
mod chain;
mod convex;
mod corner_polygon;
mod edge;
mod holes;
mod outline;
mod squares;
mod strips;

#[cfg(test)]
mod shapes;
#[cfg(test)]
mod tests;

use self::chain::Chain;
use self::edge::Edge;
use super::kernel::point::Point;
use super::kernel::segment::{Segment, by_x_then_y};
use crate::cancel;
use crate::error::{Error, Result};
use crate::grow::try_push;
use carve::Carver;
use corner_polygon::CornerPolygon;

/// A region uses up a vertex or one of the rays from it, or is one of the few that such a region leaves behind. So a
/// valid polygon stays well below this.
const REGIONS_PER_EDGE: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub struct ConvexPiece {
    /// Three or four, counter-clockwise, convex, distinct, none collinear with its neighbours.
    pub corners: Vec<Point>,
    /// The whole edges of the polygon, and the whole cuts, that its sides lie on.
    pub supports: Vec<Segment>,
}

/// `rings[0]` is the shell, counter-clockwise, the rest are holes, clockwise. Each ends with its first point.
pub fn decompose(rings: &[Vec<Point>], mut emit: impl FnMut(ConvexPiece) -> Result<()>) -> Result<()> {
    decompose_counting_fans(rings, &mut emit).map(drop)
}

type Emit<'a> = &'a mut dyn FnMut(ConvexPiece) -> Result<()>;

fn decompose_counting_fans(rings: &[Vec<Point>], emit: Emit) -> Result<usize> {
    if let Some(p) = rings.iter().flatten().find(|p| !p.in_exact_range()) {
        let hint = "Coordinates must be 0 or between 1e-100 and 1e100 in size.";
        return Err(Error::invalid(format!("a polygon with the vertex {p} cannot be cut into pieces"), hint));
    }
    if let [shell] = rings {
        let edges = edges_of(shell)?;
        return if convex::is_convex(&edges) {
            convex::triangulate(&edges, emit).map(|()| 0)
        } else {
            cut(&edges, emit)
        };
    }
    let mut fans = 0;
    holes::open(rings, |edges| cut(edges, emit).map(|more| fans += more))?;
    Ok(fans)
}

/// From the least vertex on, and without those of no length.
fn edges_of(ring: &[Point]) -> Result<Vec<Edge>> {
    let mut edges = Vec::new();
    for (&a, &b) in ring.iter().zip(ring.iter().cycle().skip(1)).filter(|(a, b)| a != b) {
        try_push(&mut edges, Edge::whole(Segment::new(a, b)))?;
    }
    let least = (0..edges.len()).min_by(|&i, &j| by_x_then_y(&edges[i].part.a, &edges[j].part.a));
    edges.rotate_left(least.unwrap_or(0));
    Ok(edges)
}

/// Cuts up what a ring encloses, which may touch itself and starts at its least vertex. Counts the fans.
fn cut(edges: &[Edge], emit: Emit) -> Result<usize> {
    if edges.len() < 3 {
        return Ok(0);
    }
    let chain = Chain::new(edges)?;
    let mut carver = Carver::default();
    let mut regions = vec![CornerPolygon::whole(&chain)];
    let (mut allowance, mut fans) = (REGIONS_PER_EDGE * edges.len(), 0);
    while let Some(mut region) = regions.pop() {
        cancel::check();
        allowance = allowance.saturating_sub(1);
        let is_done = allowance > 0
            && !region.edges().is_empty()
            && if region.find_corner(&chain) {
                carver.carve(&chain, &region, &mut regions, emit)?
            } else {
                region.split(&chain, &mut regions)?
            };
        if !is_done {
            fans += 1;
            outline::emit_fan(&region.outline(&chain)?, emit)?;
        }
    }
    Ok(fans)
}
