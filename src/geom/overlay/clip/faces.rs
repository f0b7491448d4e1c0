//! The faces of a graph, and a point inside each.
//!
//! A face is bounded by one cycle of halves, and by the outer cycle of each component that lies in it.

use bitvec::vec::BitVec;

use super::graph::Graph;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_filled, try_marks, try_push};

/// Edges of a face that are tried for one with room beside it.
const TRIES: usize = 16;
const UNSEEN: u32 = u32::MAX;
/// The face around everything.
const UNBOUNDED: u32 = u32::MAX - 1;

/// For each half, whether `holds` accepts a point of its face.
pub fn fill(graph: &Graph, holds: impl Fn(Point) -> bool) -> Result<BitVec> {
    let faces = faces(graph)?;
    let mut halves = Vec::new();
    halves.try_reserve(faces.len())?;
    halves.extend((0..graph.halves()).filter(|&half| faces[half as usize] != UNBOUNDED));
    cancel::sort(&mut halves, &|&g, &h| (faces[g as usize], g).cmp(&(faces[h as usize], h)));
    let mut filled = try_marks(faces.len())?;
    for face in halves.chunk_by(|&g, &h| faces[g as usize] == faces[h as usize]) {
        if holds(point_inside(graph, face)) {
            face.iter().for_each(|&half| filled.set(half as usize, true));
        }
    }
    Ok(filled)
}

/// For each half, its face, named by one of the halves of its bounding cycle.
fn faces(graph: &Graph) -> Result<Vec<u32>> {
    let (mut faces, mut outer) = (try_filled(graph.halves() as usize, UNSEEN)?, Vec::new());
    let name = |faces: &mut [u32], first: u32, face: u32| {
        let rest = std::iter::successors(Some(graph.next(first)), |&half| Some(graph.next(half)));
        rest.take_while(|&half| half != first).chain([first]).for_each(|half| faces[half as usize] = face);
    };
    for (p, star) in graph.stars() {
        // Nodes come from left to right, so a component is first met where its outside is to the left.
        if star.iter().all(|&half| faces[half as usize] == UNSEEN) && star[star.len() - 1].is_multiple_of(2) {
            try_push(&mut outer, (p, star[star.len() - 1]))?;
        }
        for &half in star {
            if faces[half as usize] == UNSEEN {
                name(&mut faces, half, half);
            }
        }
    }
    let walls = nearest_to_the_left(graph, &outer)?;
    for (&(_, half), wall) in outer.iter().zip(walls) {
        let around = wall.map_or(UNBOUNDED, |wall| faces[wall as usize]);
        name(&mut faces, half, around);
    }
    Ok(faces)
}

/// For each point, the downward half that a ray to the left from just above it meets first.
fn nearest_to_the_left(graph: &Graph, points: &[(Point, u32)]) -> Result<Vec<Option<u32>>> {
    let mut walls: Vec<Option<u32>> = try_filled(points.len(), None)?;
    if points.len() < 2 {
        return Ok(walls);
    }
    let mut by_height = Vec::new();
    by_height.try_reserve(points.len())?;
    by_height.extend(points.iter().map(|&(p, _)| p).zip(0..));
    cancel::sort(&mut by_height, &|(p, _), (q, _)| p.y.total_cmp(&q.y));
    for half in 0..graph.halves() {
        cancel::check();
        let down = graph.half(half);
        let level =
            by_height[by_height.partition_point(|(p, _)| p.y < down.b.y)..].iter().take_while(|(p, _)| p.y < down.a.y);
        for &(_, number) in level.filter(|&&(p, _)| down.side(p).is_gt()) {
            let wall: &mut Option<u32> = &mut walls[number];
            if wall.is_none_or(|wall| is_right_of(&down, &graph.half(wall))) {
                *wall = Some(half);
            }
        }
    }
    Ok(walls)
}

/// For two downward edges that do not cross and have a height in common.
fn is_right_of(s: &Segment, t: &Segment) -> bool {
    let place = |s: &Segment, t: &Segment| t.side(s.b).then_with(|| t.side(s.a));
    if s.b.y >= t.b.y { place(s, t).is_gt() } else { place(t, s).is_lt() }
}

/// A point of a face that is clear of its edges, unless it is a sliver throughout.
fn point_inside(graph: &Graph, face: &[u32]) -> Point {
    cancel::check();
    let length = |half: &&u32| graph.half(**half).rect().size().to_bits();
    let stretches = face.chunks(face.len().div_ceil(TRIES)).filter_map(|stretch| stretch.iter().max_by_key(length));
    let mut best = (f64::NEG_INFINITY, Point::default());
    for &half in face.iter().max_by_key(length).into_iter().chain(stretches) {
        let (middle, Point { x: dx, y: dy }, step) = graph.bearing(half);
        // Along the edge from its middle, and to the left of it.
        let turned =
            |p: Point| ((p.x - middle.x) * dx + (p.y - middle.y) * dy, (p.y - middle.y) * dx - (p.x - middle.x) * dy);
        let heights = face.iter().filter(|&&other| other / 2 != half / 2).filter_map(|&other| {
            let [(s, s_height), (t, t_height)] = [graph.half(other).a, graph.half(other).b].map(turned);
            ((s < 0.0) != (t < 0.0)).then(|| s_height + (t_height - s_height) * (s / (s - t)))
        });
        // Beside a very short edge, its neighbours are close too.
        let most = (2.0 * step).min(graph.half(half).rect().size());
        let room = heights.filter(|&height| height > -step / 16.0).fold(most, f64::min) / (2.0 * step);
        if room > best.0 {
            let offset = step * room.max(1.0 / 128.0);
            best = (room, Point::new(middle.x - dy * offset, middle.y + dx * offset));
        }
        if room >= 1.0 {
            return best.1;
        }
    }
    point_by_area(graph, face).unwrap_or(best.1)
}

/// The same for a face most of whose edges bound slivers: the middle of its longest stretch on an upright line that has
/// a good share of its area on each side. `None` if it has no more area than rounding gives it.
#[cold]
fn point_by_area(graph: &Graph, face: &[u32]) -> Option<Point> {
    let edges = || face.iter().map(|&half| graph.half(half));
    let Rect { min, max } = edges().fold(Rect::EMPTY, |rect, edge| rect.with(edge.a));
    let height = |Segment { a, b }, x: f64| (a.y - min.y) + (b.y - a.y) * ((x - a.x) / (b.x - a.x));
    let area_left_of = |x: f64| -> f64 {
        let parts = edges().map(|edge| (edge, edge.a.x.min(x), edge.b.x.min(x))).filter(|(_, from, to)| from != to);
        parts.map(|(edge, from, to)| (from - to) * 0.5 * (height(edge, from) + height(edge, to))).sum()
    };
    let (area, noise) =
        (area_left_of(max.x), edges().map(|edge| edge.rect().size() * graph.clearance(&edge)).sum::<f64>() / 64.0);
    if area <= noise {
        return None;
    }
    // The share is irrational, so that the line follows no edge of a grid.
    let (x, _) = (0..40).fold((min.x, max.x), |(low, high), _| {
        cancel::check();
        let middle = low.midpoint(high);
        if area_left_of(middle) < area / std::f64::consts::E { (middle, high) } else { (low, middle) }
    });
    let mut heights: Vec<f64> =
        edges().filter(|edge| (edge.a.x <= x) != (edge.b.x <= x)).map(|edge| height(edge, x)).collect();
    heights.sort_unstable_by(f64::total_cmp);
    let [low, high] = heights.as_chunks().0.iter().max_by(|[a, b], [c, d]| (b - a).total_cmp(&(d - c)))?;
    Some(Point::new(x, min.y + low.midpoint(*high)))
}
