//! Kirkpatrick's hierarchy of triangulations, after Sheehy's notes "Searching Planar Subdivisions".
//!
//! Each round takes out an independent set of vertices of low degree, and fills their cavities anew.
//! A new triangle leads to the old ones that it overlaps, through tests against the edges between
//! them. The rounds are O(log n), and their triangles O(n). A search stops at the first triangle that
//! no edge of the map meets.

use super::arrangement::{Arrangement, Incircle};
use super::{Graph, Next};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_marks, try_push};

/// At least half of the vertices have no more edges than this (Lemma 4.1).
const MOST_DEGREE: usize = 11;

#[derive(Clone, Copy)]
struct Triangle {
    corners: [u32; 3],
    /// For the side from each corner, whether it is an edge of the map.
    is_edge: [bool; 3],
    /// Where the search goes on. `None` if no edge of the map passes through it.
    below: Option<Next>,
}

/// A triangle around a vertex that is taken out, counter-clockwise from the spoke to `from`.
#[derive(Clone, Copy)]
struct Wedge {
    triangle: usize,
    from: u32,
    to: u32,
    spoke_is_edge: bool,
    rim_is_edge: bool,
    /// Made when a test first leads to it.
    leaf: Option<Next>,
}

struct Builder {
    graph: Graph,
    triangles: Vec<Triangle>,
}

pub fn build(Arrangement { mesh, is_edge, frame, .. }: &Arrangement) -> Result<(Graph, Next)> {
    let mut builder = Builder { graph: Graph::default(), triangles: Vec::new() };
    mesh.vertices.iter().try_for_each(|vertex| try_push(&mut builder.graph.points, vertex.point()))?;
    for (&corners, sides) in mesh.corners.as_chunks().0.iter().zip(is_edge.chunks(3)) {
        let is_edge = [0, 1, 2].map(|side| sides[side]);
        try_push(&mut builder.triangles, Triangle { corners, is_edge, below: None })?;
    }
    while builder.triangles.len() > 2 {
        builder.coarsen(|p| p.x == frame.min.x || p.x == frame.max.x)?;
    }
    let [first, second] = [0, 1].map(|triangle| builder.triangles[triangle].corners);
    let apex = (0..3).find(|&corner| !second.contains(&first[corner])).expect("the frame has two triangles");
    let next = [builder.entry(1)?, builder.entry(0)?];
    let top = builder.graph.test([first[(apex + 1) % 3], first[(apex + 2) % 3]], next)?;
    Ok((builder.graph, top))
}

impl Builder {
    fn point(&self, vertex: u32) -> Point {
        self.graph.points[vertex as usize]
    }

    fn side(&self, a: u32, b: u32, p: u32) -> std::cmp::Ordering {
        Segment::new(self.point(a), self.point(b)).side(self.point(p))
    }

    fn entry(&mut self, triangle: usize) -> Result<Next> {
        let Triangle { corners, below, .. } = self.triangles[triangle];
        below.map_or_else(|| self.graph.leaf(Incircle::of(corners.map(|corner| self.point(corner))).centre), Ok)
    }

    /// One round. Vertices of lower degree go first.
    fn coarsen(&mut self, is_on_frame: impl Fn(Point) -> bool) -> Result<()> {
        let mut corners = Vec::new();
        corners.try_reserve_exact(3 * self.triangles.len())?;
        corners.extend(self.triangles.iter().flat_map(|triangle| triangle.corners).zip(0u32..));
        cancel::sort(&mut corners, &Ord::cmp);
        let (mut is_taken, mut coarser) = (try_marks(self.triangles.len())?, Vec::new());
        for degree in 3..=MOST_DEGREE {
            for star in corners.chunk_by(|a, b| a.0 == b.0).filter(|star| star.len() == degree) {
                cancel::check();
                let triangles = || star.iter().map(|corner| corner.1 as usize / 3);
                if !is_on_frame(self.point(star[0].0)) && !triangles().any(|triangle| is_taken[triangle]) {
                    triangles().for_each(|triangle| is_taken.set(triangle, true));
                    self.take_out(star, &mut coarser)?;
                }
            }
        }
        for (triangle, _) in self.triangles.iter().zip(is_taken).filter(|(_, is_taken)| !is_taken) {
            try_push(&mut coarser, *triangle)?;
        }
        self.triangles = coarser;
        Ok(())
    }

    /// Fills the cavity of a vertex by clipping ears.
    fn take_out(&mut self, star: &[(u32, u32)], coarser: &mut Vec<Triangle>) -> Result<()> {
        let (centre, mut wedges) = (star[0].0, self.wedges(star));
        // The cavity's corners as positions of wedges, each with whether its next side is an edge.
        let mut cavity: Vec<(usize, bool)> = wedges.iter().map(|wedge| wedge.rim_is_edge).enumerate().collect();
        while cavity.len() >= 3 {
            let ear_at = |first: usize| [0, 1, 2].map(|step| cavity[(first + step) % cavity.len()]);
            let corners_at = |first: usize| ear_at(first).map(|(wedge, _)| wedges[wedge].from);
            let is_ear = |&first: &usize| {
                let [a, b, c] = corners_at(first);
                let holds = |p: u32| [(a, b), (b, c), (c, a)].iter().all(|&(from, to)| self.side(from, to, p).is_ge());
                let mut others = cavity.iter().map(|&(wedge, _)| wedges[wedge].from).filter(|p| ![a, b, c].contains(p));
                self.side(a, b, c).is_gt() && !others.any(holds)
            };
            let chord = |&first: &usize| {
                let [a, _, c] = corners_at(first).map(|corner| self.point(corner));
                a.squared_distance(c).to_bits()
            };
            let first = (0..cavity.len()).filter(is_ear).min_by_key(chord).expect("a simple polygon has an ear");
            let (ear, corners) = (ear_at(first), corners_at(first));
            let is_edge = [ear[0].1, ear[1].1, ear[2].1 && cavity.len() == 3];
            let below = self.connect(centre, &mut wedges, ear.map(|(wedge, _)| wedge))?;
            try_push(coarser, Triangle { corners, is_edge, below })?;
            cavity[first].1 = false;
            cavity.remove((first + 1) % cavity.len());
        }
        Ok(())
    }

    fn wedges(&self, star: &[(u32, u32)]) -> Vec<Wedge> {
        let wedge_at = |&(_, corner): &(u32, u32)| {
            let (triangle, [own, next, last]) =
                (corner as usize / 3, [0, 1, 2].map(|step| (corner as usize + step) % 3));
            let Triangle { corners, is_edge, .. } = self.triangles[triangle];
            let (spoke_is_edge, rim_is_edge) = (is_edge[own], is_edge[next]);
            Wedge { triangle, from: corners[next], to: corners[last], spoke_is_edge, rim_is_edge, leaf: None }
        };
        let mut wedges: Vec<Wedge> = star.iter().map(wedge_at).collect();
        for position in 1..wedges.len() {
            let follower = (position..wedges.len()).find(|&other| wedges[other].from == wedges[position - 1].to);
            wedges.swap(position, follower.expect("the star of an inner vertex is closed"));
        }
        wedges
    }

    /// The search below the new triangle whose corners begin these wedges.
    fn connect(&mut self, centre: u32, wedges: &mut [Wedge], corners: [usize; 3]) -> Result<Option<Next>> {
        let (count, mut overlapped) = (wedges.len(), Vec::new());
        for (from, to) in [(corners[0], corners[1]), (corners[1], corners[2]), (corners[2], corners[0])] {
            if self.side(wedges[from].from, wedges[to].from, centre).is_gt() {
                overlapped.extend((from..from + (to + count - from) % count).map(|wedge| wedge % count));
            }
        }
        // A spoke that only bounds it counts too: it may be about to become part of a longer side.
        let meets_an_edge = |&wedge: &usize| {
            let spokes = [wedge, (wedge + 1) % count].map(|wedge| wedges[wedge].spoke_is_edge);
            spokes.contains(&true) || self.triangles[wedges[wedge].triangle].below.is_some()
        };
        overlapped.iter().any(meets_an_edge).then(|| self.tell_apart(centre, wedges, &overlapped)).transpose()
    }

    fn tell_apart(&mut self, centre: u32, wedges: &mut [Wedge], among: &[usize]) -> Result<Next> {
        if let &[only] = among {
            let next = wedges[only].leaf.map_or_else(|| self.entry(wedges[only].triangle), Ok)?;
            return Ok(*wedges[only].leaf.insert(next));
        }
        // Of two wedges, a spoke of one always separates them, so the best spoke makes both sides smaller.
        let sides_of = |spoke: u32| {
            [std::cmp::Ordering::Less, std::cmp::Ordering::Greater].map(|side| {
                let reaches = |&wedge: &usize| {
                    [wedges[wedge].from, wedges[wedge].to]
                        .iter()
                        .any(|&end| end != spoke && self.side(centre, spoke, end) == side)
                };
                among.iter().copied().filter(reaches).collect::<Vec<_>>()
            })
        };
        let options = wedges.iter().map(|wedge| (wedge.from, sides_of(wedge.from)));
        let best = options.min_by_key(|(_, [right, left])| (right.len().max(left.len()), right.len() + left.len()));
        let (spoke, [right, left]) = best.expect("a star has wedges");
        let next = [self.tell_apart(centre, wedges, &right)?, self.tell_apart(centre, wedges, &left)?];
        self.graph.test([centre, spoke], next)
    }
}
