//! The heights of a piece's vertices. They are found after the piece, and so never change its plan.
//!
//! As in ST_Intersection, a vertex of either shape keeps its height, and a new one gets the mean of the
//! edges that cross there. A vertex that has none, inside a polygon that has, is interpolated between the
//! polygon's nearest edges to its left and right, which is exact if the polygon is plane.

use std::iter::repeat;

use super::graph::Graph;
use super::noding::Edge;
use super::{Intersection, Sides};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::facet::height_along;
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::Shape;
use crate::grow::{try_filled, try_push};

/// In the order of [`Intersection::vertices_mut`], or none if neither shape has heights.
pub fn of(piece: &Intersection, graph: &Graph, sides: Sides) -> Result<Vec<f64>> {
    let shapes = sides.0.map(|side| side.map(|side| side.shape).filter(|shape| !shape.heights.is_empty()));
    let (mut heights, mut inner) = (Vec::new(), Vec::new());
    let Some(first) = shapes.into_iter().flatten().next() else { return Ok(heights) };
    let rings = piece.polygons.iter().flatten().map(|ring| (&ring[..], true));
    let others = piece.lines.iter().map(Vec::as_slice).chain(piece.points.chunks(1)).map(|path| (path, false));
    for (path, is_ring) in rings.chain(others) {
        for (i, &p) in path.iter().enumerate() {
            cancel::check_at(heights.len());
            // Where lines pass over each other, each keeps its own height.
            let neighbour = path.get(i + 1).copied().unwrap_or(path[if is_ring { 1 } else { i.saturating_sub(1) }]);
            let star = graph.star_at(p);
            let own = star.iter().filter(|&&half| graph.half(half).b == neighbour);
            let edges = own.chain(star).flat_map(|&half| graph.sources(half as usize / 2));
            let edges = edges.map(|&Edge { side, index, .. }| (usize::from(side), index as usize));
            let height = match star {
                [] => on_edges(shapes, p, (0..2).flat_map(|side| edges_through(sides, side, p))),
                _ => on_edges(shapes, p, edges),
            };
            if height.is_none() {
                try_push(&mut inner, (p, heights.len()))?;
            }
            try_push(&mut heights, height.unwrap_or(first.heights[0]))?;
        }
    }
    interpolate_inside(first, graph, &mut inner, &mut heights)?;
    Ok(heights)
}

fn edge_of(shape: &Shape, index: usize) -> [Vertex; 2] {
    [index, index + 1].map(|i| shape.vertices[i].at_height(shape.heights[i]))
}

/// For a dot, which is not in the graph.
fn edges_through(sides: Sides, side: usize, p: Point) -> Vec<(usize, usize)> {
    let Some(clipped) = sides.clipped_at(side, p) else { return Vec::new() };
    let edges = clipped.runs.iter().flat_map(|run| clipped.edges_of(run).zip(run.range()));
    edges.filter(|(edge, _)| edge.holds(p)).map(|(_, index)| (side, index)).take(2).collect()
}

/// Each edge is its side and its first vertex there. The first of each side that has heights counts.
fn on_edges(shapes: [Option<&Shape>; 2], p: Point, edges: impl Iterator<Item = (usize, usize)>) -> Option<f64> {
    let mut along = [None; 2];
    for (side, index) in edges {
        let Some(shape) = shapes[side].filter(|_| along[side].is_none()) else { continue };
        let [a, b] = edge_of(shape, index);
        if let Some(end) = [a, b].into_iter().find(|end| end.point() == p) {
            return Some(end.z);
        }
        along[side] = Some(height_along(a, b, p));
    }
    along.into_iter().flatten().reduce(f64::midpoint)
}

/// Sets the height at each point's place, by one pass over the shape's edges.
fn interpolate_inside(shape: &Shape, graph: &Graph, points: &mut [(Point, usize)], heights: &mut [f64]) -> Result<()> {
    if points.is_empty() {
        return Ok(());
    }
    cancel::sort(points, &|(p, _), (q, _)| p.y.total_cmp(&q.y));
    // To the left and to the right of each point, the nearest edge's distance and height.
    let mut walls = try_filled(points.len(), [None::<(f64, f64)>; 2])?;
    for (index, role) in shape.runs.iter().flat_map(|run| run.range().take(run.edges()).zip(repeat(run.role))) {
        cancel::check_at(index);
        let [a, b] = edge_of(shape, index);
        let edge = Segment::new(a.point(), b.point());
        let clearance = graph.clearance(&edge);
        let reach = edge.rect().grown(clearance);
        let first = points.partition_point(|(p, _)| p.y < reach.min.y);
        let level = points[first..].iter().take_while(|(p, _)| p.y <= reach.max.y);
        for (&(p, _), walls) in level.zip(&mut walls[first..]) {
            // Rounding may have left the point just outside, where it has no edge to one side.
            if reach.holds(p) && edge.nearest(p).squared_distance(p) <= clearance * clearance {
                *walls = [Some((0.0, if edge.a == edge.b { a.z } else { height_along(a, b, p) })); 2];
            } else if role.is_ring() && (a.y <= p.y) != (b.y <= p.y) {
                let share = (p.y - a.y) / (b.y - a.y);
                let offset = (a.x - p.x) + share * (b.x - a.x);
                let wall = &mut walls[usize::from(offset > 0.0)];
                if wall.is_none_or(|(distance, _)| offset.abs() < distance) {
                    *wall = Some((offset.abs(), a.z + share * (b.z - a.z)));
                }
            }
        }
    }
    for (&(_, place), walls) in points.iter().zip(walls) {
        heights[place] = match walls {
            [Some((left, from)), Some((right, to))] if left > 0.0 => from + left / (left + right) * (to - from),
            [left, right] => left.or(right).map_or(heights[place], |(_, height)| height),
        };
    }
    Ok(())
}
