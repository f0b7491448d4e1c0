//! A map as a plane subdivision: a triangulation of a frame around it, whose sides follow its edges.
//!
//! Edges that cross are led through their rounded crossing, which moves them by far less than the margin.

use bitvec::vec::BitVec;

use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::overlay::clip::Polygon;
use crate::grow::{try_filled, try_push, try_push_mark};
use crate::locator::cells::Tree;
use crate::locator::square::Extent;
use crate::tin::delaunay::Survey;
use crate::tin::footprint;
use crate::tin::mesh::{MOST_VERTICES, Mesh, NONE};

pub struct Arrangement {
    pub mesh: Mesh,
    /// For each side, whether an edge of the map runs along it.
    pub is_edge: BitVec,
    pub frame: Rect,
}

/// Triangles that no edge separates.
pub struct Face {
    pub region: Option<i64>,
    pub area: f64,
    outline: Vec<Segment>,
}

impl Face {
    pub fn polygons(&self) -> Result<Vec<Polygon>> {
        footprint::polygons(&self.outline)
    }
}

impl Arrangement {
    pub fn of(cells: &Tree, extent: &Extent) -> Result<Arrangement> {
        let mut survey = Survey::default();
        let frame @ Rect { min, max } = extent.bounds.grown(0.25 * extent.bounds.size());
        for corner in [min, max, Point::new(min.x, max.y), Point::new(max.x, min.y)] {
            survey.add_point(corner.into())?;
        }
        let added = cells.each_edge(|Segment { a, b }| {
            // A lone point needs a side, for a search to come near.
            let b = if a == b { Point::new(a.x + extent.margin / 8.0, a.y) } else { b };
            survey.add_breakline(&[a.into(), b.into()])
        });
        let made = added.and_then(|()| survey.triangulate()).map_err(|error| match error {
            Error::TooLarge(_) => Error::too_large(
                format!("this method takes at most {} edges, with their crossings", MOST_VERTICES / 2),
                "Use the method 'auto', or cut the map into several with GROUP BY.",
            ),
            other => other,
        })?;
        let mut is_edge = BitVec::new();
        for side in 0..made.mesh.corners.len() {
            cancel::check();
            try_push_mark(&mut is_edge, made.is_on_a_breakline(side))?;
        }
        Ok(Arrangement { mesh: made.mesh, is_edge, frame })
    }

    pub fn faces(&self, cells: &Tree) -> Result<Vec<Face>> {
        let mesh = &self.mesh;
        let (mut faces, mut face_of) = (Vec::new(), try_filled(mesh.triangle_count(), NONE)?);
        for seed in 0..mesh.triangle_count() {
            if face_of[seed] != NONE {
                continue;
            }
            let (number, mut members, mut widest) = (faces.len() as u32, vec![seed], (Point::default(), -1.0));
            let (mut reached, mut area) = (0, 0.0);
            face_of[seed] = number;
            while let Some(&triangle) = members.get(reached) {
                cancel::check();
                reached += 1;
                let circle = Incircle::of(mesh.triangle(triangle).map(|corner| corner.point()));
                area += circle.area;
                if circle.radius > widest.1 {
                    widest = (circle.centre, circle.radius);
                }
                for side in (3 * triangle..3 * triangle + 3).filter(|&side| !self.is_edge[side]) {
                    let beyond = mesh.twins[side] as usize / 3;
                    if face_of.get(beyond) == Some(&NONE) {
                        face_of[beyond] = number;
                        try_push(&mut members, beyond)?;
                    }
                }
            }
            let mut outline = Vec::new();
            for side in members.iter().flat_map(|&triangle| 3 * triangle..3 * triangle + 3) {
                if face_of.get(mesh.twins[side] as usize / 3) != Some(&number) {
                    try_push(&mut outline, mesh.edge(side))?;
                }
            }
            try_push(&mut faces, Face { region: cells.locate(widest.0), area, outline })?;
        }
        Ok(faces)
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
