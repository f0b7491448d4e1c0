//! A map as a plane subdivision: a triangulation of a frame around it, whose sides follow its edges.
//!
//! Edges that cross are led through their rounded crossing, which moves them by far less than the margin.

use bitvec::vec::BitVec;

use super::cover::covers;
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::overlay::clip::Polygon;
use crate::grow::{try_extend, try_filled, try_push, try_push_mark};
use crate::locator::cells::Tree;
use crate::locator::map::Map;
use crate::locator::runs::{Run, parts};
use crate::locator::square::Extent;
use crate::tin::delaunay::arrangement::Paths;
use crate::tin::footprint;
use crate::tin::mesh::{MOST_VERTICES, Mesh, NONE};

pub struct Arrangement {
    pub mesh: Mesh,
    /// For each side, whether an edge of the map runs along it.
    pub is_edge: BitVec,
    pub frame: Rect,
    pub faces: Vec<Face>,
    /// For each triangle.
    pub face_of: Vec<u32>,
    /// Face by face.
    triangles: Vec<u32>,
}

/// Triangles that no edge separates.
pub struct Face {
    pub region: Option<i64>,
    pub area: f64,
    triangles: std::ops::Range<usize>,
}

fn too_many(error: Error) -> Error {
    match error {
        Error::TooLarge(_) => Error::too_large(
            format!("this method takes at most {} edges, with their crossings", MOST_VERTICES / 2),
            "Use the method 'auto', or cut the map into several with GROUP BY.",
        ),
        other => other,
    }
}

/// The edges that are held, each path with the position of its ring, and then the corners of the frame.
fn paths(map: &Map, is_held: &BitVec, margin: f64, frame: &Rect) -> Result<Paths> {
    let mut paths = Paths::default();
    for (position, ring) in (0..).zip(&map.rings) {
        let (mut start, end) = (ring.start as usize, ring.end as usize - 1);
        while let Some(first) = is_held[start..end].first_one().map(|skipped| start + skipped) {
            cancel::check();
            start = first + is_held[first..end].leading_ones();
            match map.vertices[first..=start] {
                // A lone point needs a side, for a search to come near.
                [a, b] if a == b => paths.add(position, &[a, Point::new(a.x + margin / 8.0, a.y), a])?,
                ref path => paths.add(position, path)?,
            }
        }
    }
    frame.ring()[..4].iter().try_for_each(|&corner| paths.add(NONE, &[corner]))?;
    Ok(paths)
}

impl Arrangement {
    /// Of the edges that the cells hold.
    pub fn of(map: &Map, extent: Extent, edge_boxes: &EdgeBoxTree, cells: &Tree) -> Result<Arrangement> {
        let (frame, is_held) = (extent.bounds.grown(0.25 * extent.bounds.size()), cells.held_edges()?);
        let made = paths(map, &is_held, extent.margin, &frame).and_then(Paths::arrange).map_err(too_many)?;
        let mut is_edge = BitVec::new();
        for side in 0..made.mesh.corners.len() {
            cancel::check_at(side);
            try_push_mark(&mut is_edge, made.paths_along(side).next().is_some())?;
        }
        // Winding numbers can be counted only for a part that has all its edges. The others get cells of their own.
        let is_whole = |part: &[Run]| part.iter().all(|ring| is_held[ring.start as usize..][..ring.edges()].all());
        let (covers, mut others) = (covers(&made, &map.rings, is_whole)?, Vec::new());
        parts(&map.rings).filter(|part| !is_whole(part)).try_for_each(|part| try_extend(&mut others, part))?;
        let others = Tree::of(map, &others, extent, edge_boxes, f64::INFINITY)?;

        let face_of = try_filled(made.mesh.triangle_count(), NONE)?;
        let mut arrangement =
            Arrangement { mesh: made.mesh, is_edge, frame, faces: Vec::new(), face_of, triangles: Vec::new() };
        for (seed, cover) in covers.into_iter().enumerate() {
            if arrangement.face_of[seed] == NONE {
                let cover = map.rings.get(cover as usize).map(|shell| shell.id);
                arrangement.add_face(seed, |inner| cover.into_iter().chain(others.locate(inner)).min())?;
            }
        }
        Ok(arrangement)
    }

    /// `region_at` is given a point well inside it.
    fn add_face(&mut self, seed: usize, region_at: impl FnOnce(Point) -> Option<i64>) -> Result<()> {
        let (mesh, number, start) = (&self.mesh, self.faces.len() as u32, self.triangles.len());
        let (mut reached, mut area, mut widest) = (start, 0.0, (Point::default(), -1.0));
        self.face_of[seed] = number;
        try_push(&mut self.triangles, seed as u32)?;
        while let Some(triangle) = self.triangles.get(reached).map(|&triangle| triangle as usize) {
            cancel::check_at(reached);
            reached += 1;
            let circle = Incircle::of(mesh.triangle(triangle).map(|corner| corner.point()));
            area += circle.area;
            if circle.radius > widest.1 {
                widest = (circle.centre, circle.radius);
            }
            for side in (3 * triangle..3 * triangle + 3).filter(|&side| !self.is_edge[side]) {
                let beyond = mesh.twins[side] / 3;
                if self.face_of.get(beyond as usize) == Some(&NONE) {
                    self.face_of[beyond as usize] = number;
                    try_push(&mut self.triangles, beyond)?;
                }
            }
        }
        try_push(&mut self.faces, Face { region: region_at(widest.0), area, triangles: start..reached })
    }

    pub fn polygons(&self, face: &Face) -> Result<Vec<Polygon>> {
        let mut outline: Vec<Segment> = Vec::new();
        for &triangle in &self.triangles[face.triangles.clone()] {
            cancel::check();
            for side in 3 * triangle as usize..3 * triangle as usize + 3 {
                if self.face_of.get(self.mesh.twins[side] as usize / 3) != Some(&self.face_of[triangle as usize]) {
                    try_push(&mut outline, self.mesh.edge(side))?;
                }
            }
        }
        footprint::polygons(&outline)
    }
}

pub struct Incircle {
    pub centre: Point,
    radius: f64,
    /// The triangle's.
    area: f64,
}

impl Incircle {
    pub fn of([a, b, c]: [Point; 3]) -> Incircle {
        let [to_b, to_c] = [b, c].map(|corner| Point::new(corner.x - a.x, corner.y - a.y));
        let [facing_a, facing_b, facing_c] = [(b, c), (c, a), (a, b)].map(|(p, q)| p.squared_distance(q).sqrt());
        let (perimeter, area) = (facing_a + facing_b + facing_c, 0.5 * (to_b.x * to_c.y - to_b.y * to_c.x).abs());
        let along = |from: f64, to_b: f64, to_c: f64| from + (facing_b * to_b + facing_c * to_c) / perimeter;
        let centre = Point::new(along(a.x, to_b.x, to_c.x), along(a.y, to_b.y, to_c.y));
        Incircle { centre, radius: 2.0 * area / perimeter, area }
    }
}
