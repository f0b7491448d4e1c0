//! The nearest vertex in a decoded region, by the boxes of runs of its vertices.

use super::{NOT_OWNED, TinRegion};
use crate::geom::kernel::point::{Point, Rect, Vertex};

/// Vertices are numbered by a search of the triangles, so those of a run are near each other.
const RUN: usize = 32;

/// Made when a region is first asked for a nearest vertex.
pub struct Jumps {
    boxes: Vec<Rect>,
    /// For each vertex, the side out of it in its widest triangle: the likeliest to face a point.
    starts: Vec<u16>,
}

impl Jumps {
    fn new(region: &TinRegion) -> Jumps {
        let bounds = |run: &[Vertex]| run.iter().fold(Rect::EMPTY, |rect, vertex| rect.with(vertex.point()));
        let (mut starts, mut cosines) = (region.homes.clone(), vec![f64::INFINITY; region.vertices.len()]);
        for (position, triangle) in region.triangles.iter().enumerate() {
            let squares = region.facet(position).edges().map(|edge| edge.a.squared_distance(edge.b));
            for (corner, vertex) in triangle.corners.map(usize::from).into_iter().enumerate() {
                let [out, opposite, back] = [0, 1, 2].map(|turn| squares[(corner + turn) % 3]);
                let cosine = (out + back - opposite) / (out * back).sqrt();
                if cosine < cosines[vertex] && starts[vertex] != NOT_OWNED {
                    (cosines[vertex], starts[vertex]) = (cosine, (3 * position + corner) as u16);
                }
            }
        }
        Jumps { boxes: region.vertices.chunks(RUN).map(bounds).collect(), starts }
    }

    pub fn bytes(vertices: usize) -> usize {
        2 * vertices + vertices.div_ceil(RUN) * size_of::<Rect>()
    }
}

impl TinRegion {
    /// A side out of the nearest of its own vertices, if its squared distance is below `least`, which is lowered to it.
    /// It may miss those that are nearer by less than a factor of `slack`.
    pub fn nearest(&self, p: Point, least: &mut f64, slack: f64) -> Option<usize> {
        let jumps = self.jumps.get_or_init(|| Jumps::new(self));
        let distance = |run: usize| jumps.boxes[run].squared_distance(p);
        let (first, mut nearest) = ((0..jumps.boxes.len()).min_by_key(|&run| distance(run).to_bits())?, None);
        for run in (first..jumps.boxes.len()).chain(0..first) {
            if distance(run) < *least / slack {
                for (vertex, &start) in self.vertices[RUN * run..].iter().zip(&jumps.starts[RUN * run..]).take(RUN) {
                    let own = vertex.point().squared_distance(p);
                    if own < *least && start != NOT_OWNED {
                        (*least, nearest) = (own, Some(start.into()));
                    }
                }
            }
        }
        nearest
    }
}
