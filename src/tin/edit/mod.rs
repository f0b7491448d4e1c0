//! Changes to a mesh that is kept as separate triangles: the updates of Theorem 2.1 in de Berg,
//! Haverkort, Thite and Toma, "I/O-Efficient Map Overlay and Point Location in Low-Density Subdivisions".
//!
//! Each is given the triangles around it, perhaps with others, and says what takes their place. All
//! tests are exact, so what results is a triangulation.

mod delete;
mod star;
#[cfg(test)]
mod tests;

use super::mesh::require_in_range;
use super::overlap::find_overlap;
use crate::error::{Error, Result};
use crate::geom::kernel::facet::{Facet, height_along};
use crate::geom::kernel::point::{Point, Rect, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_extend, try_push};
pub use delete::delete_vertex;
use star::Star;

/// A vertex with its measure. What a mesh lacks of z and m is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Corner {
    pub vertex: Vertex,
    pub m: f64,
}

impl Corner {
    pub fn point(self) -> Point {
        self.vertex.point()
    }

    fn measured(self) -> Vertex {
        self.point().at_height(self.m)
    }
}

/// Counter-clockwise, with an area.
pub type Triangle = [Corner; 3];

pub fn facet(triangle: &Triangle) -> Facet {
    Facet(triangle.map(|corner| corner.vertex))
}

fn is_upright([a, b, c]: &Triangle) -> bool {
    Segment::new(a.point(), b.point()).side(c.point()).is_gt()
}

/// The triangle from each of its corners.
fn turns(&[a, b, c]: &Triangle) -> [Triangle; 3] {
    [[a, b, c], [b, c, a], [c, a, b]]
}

/// Where a vertex goes. Without a height, it gets the one that the mesh has for it.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub point: Point,
    pub z: Option<f64>,
}

#[derive(Debug, Default)]
pub struct Edit {
    /// The position of each triangle that goes, and those that inherit from it.
    pub changes: Vec<(usize, Vec<Triangle>)>,
    /// It is right only if no triangle was left out of those given.
    pub is_at_outline: bool,
    /// It may cover new ground, so [`Edit::require_free`] must be called.
    pub may_grow: bool,
}

impl Edit {
    pub fn triangles(&self) -> impl Iterator<Item = &Triangle> {
        self.changes.iter().flat_map(|(_, heirs)| heirs)
    }

    /// `others` are the triangles that stay and that meet the new ones.
    pub fn require_free<'a>(&'a self, others: impl Iterator<Item = &'a Triangle>) -> Result<()> {
        let mut edges = Vec::new();
        self.triangles().chain(others).try_for_each(|triangle| try_extend(&mut edges, &facet(triangle).edges()))?;
        match find_overlap(&edges)? {
            Some(p) => Err(Error::invalid(
                format!("the edit would fold the mesh: triangles would overlap at {p}"),
                "Keep the outline clear of the rest of the mesh.",
            )),
            None => Ok(()),
        }
    }
}

/// A point this close to an edge is on it: a point that is computed on an edge is seldom exactly there.
fn tolerance(p: Point) -> f64 {
    8.0 * f64::EPSILON * p.x.abs().max(p.y.abs())
}

/// An edit at a point must be given the triangles that meet this.
pub fn surroundings(p: Point) -> Rect {
    Rect::at(p).grown((4.0 * tolerance(p)).max(1e-90))
}

/// Splits the triangle that holds a point in three, or those at its edge in two.
pub fn insert_vertex(triangles: &[Triangle], Target { point: p, z }: Target) -> Result<Edit> {
    require_in_range(p.at_height(z.unwrap_or(0.0)))?;
    if triangles.iter().flatten().any(|corner| corner.point() == p) {
        return Err(Error::invalid(
            format!("the mesh has a vertex at {p} already"),
            "To change its height, use gb_move_vertex.",
        ));
    }
    let placed = |height: f64, m: f64| Corner { vertex: p.at_height(z.unwrap_or(height)), m };
    let base = |[a, b, _]: &Triangle| Segment::new(a.point(), b.point()).ordered();
    let near = sides(triangles)
        .map(|(_, turned)| base(&turned))
        .filter(|edge| edge.holds(p) || edge.passes_within(tolerance(p), p));
    let holder = triangles.iter().position(|triangle| facet(triangle).holds(p));

    if let Some(edge) = near.min_by_key(|edge| !edge.holds(p)) {
        let mut edit = Edit::default();
        for (position, [a, b, c]) in
            sides(triangles).filter(|(_, turned)| base(turned) == edge || base(turned).holds(p))
        {
            // Both sides must round alike.
            let [from, to] = if a.point() == base(&[a, b, c]).a { [a, b] } else { [b, a] };
            let new = placed(height_along(from.vertex, to.vertex, p), height_along(from.measured(), to.measured(), p));
            try_push(&mut edit.changes, (position, vec![[a, new, c], [new, b, c]]))?;
        }
        edit.is_at_outline = edit.changes.len() < 2;
        edit.may_grow = holder.is_none();
        let splits_holder = holder.is_none_or(|holder| edit.changes.iter().any(|(position, _)| *position == holder));
        if splits_holder && edit.triangles().all(is_upright) {
            return Ok(edit);
        }
    }
    if let Some(position) = holder {
        let own = &triangles[position];
        let new = placed(facet(own).height(p), Facet(own.map(Corner::measured)).height(p));
        let parts = turns(own).map(|[a, b, _]| [a, b, new]);
        if parts.iter().all(is_upright) {
            return Ok(Edit { changes: vec![(position, parts.into())], ..Edit::default() });
        }
    }
    Err(Error::invalid(
        format!("the point {p} is outside the mesh"),
        "Insert a vertex inside a triangle or on an edge.",
    ))
}

pub fn move_vertex(triangles: &[Triangle], from: Point, Target { point: to, z }: Target) -> Result<Edit> {
    require_in_range(to.at_height(z.unwrap_or(0.0)))?;
    let star = Star::at(triangles, from)?;
    let is_at_outline = !star.is_closed();
    let mut edit = Edit { is_at_outline, may_grow: is_at_outline && from != to, ..Edit::default() };
    for &(position, [own, b, c]) in star.fans.iter().flatten() {
        let moved = [Corner { vertex: to.at_height(z.unwrap_or(own.vertex.z)), ..own }, b, c];
        if !is_upright(&moved) {
            let (b, c) = (b.point(), c.point());
            return Err(Error::invalid(
                format!("the edit would fold the mesh: {to} is on or beyond the edge from {b} to {c}"),
                "Move the vertex a shorter way, or delete it and insert another.",
            ));
        }
        try_push(&mut edit.changes, (position, vec![moved]))?;
    }
    Ok(edit)
}

/// Replaces the edge between two vertices by the other diagonal of its two triangles.
pub fn flip_edge(triangles: &[Triangle], a: Point, b: Point) -> Result<Edit> {
    let left_of =
        |from: Point, to: Point| sides(triangles).find(|(_, [own, next, _])| own.point() == from && next.point() == to);
    let refused =
        |reason: &str, hint| Err(Error::invalid(format!("the edge from {a} to {b} cannot be flipped: {reason}"), hint));
    match (left_of(a, b), left_of(b, a)) {
        (Some((left, [a, b, c])), Some((right, [other_b, other_a, d]))) => {
            if (a, b) != (other_a, other_b) {
                return refused("its two triangles differ in their heights or measures", "Make them agree first.");
            }
            if !is_upright(&[a, d, c]) || !is_upright(&[b, c, d]) {
                return refused(
                    "its two triangles are concave",
                    "Only the diagonal of a strictly convex pair can be flipped.",
                );
            }
            Ok(Edit { changes: vec![(left, vec![[a, d, c]]), (right, vec![[b, c, d]])], ..Edit::default() })
        }
        (None, None) => {
            refused("the mesh has no such edge", "Give two corners of one triangle, with their exact x and y.")
        }
        _ => refused("it is on the outline", "Only an edge between two triangles can be flipped."),
    }
}

/// Each triangle's position, with the triangle in each of its turns.
fn sides(triangles: &[Triangle]) -> impl Iterator<Item = (usize, Triangle)> {
    triangles.iter().enumerate().flat_map(|(position, own)| turns(own).map(|turned| (position, turned)))
}
