//! Point location inside a decoded region: a short walk from a triangle that a grid suggests.

use std::cmp::Ordering;

use super::TinRegion;
use super::topology::Triangle;
use crate::geom::kernel::point::{Point, Vertex};
use crate::tin::grid::Grid;
use crate::tin::mesh::previous;

/// A walk can be stopped by a border, and can circle where the mesh is not Delaunay's.
const LONGEST_WALK: usize = 200;

pub struct Hints {
    grid: Grid,
    triangles: Vec<u16>,
}

impl Hints {
    fn new(region: &TinRegion) -> Hints {
        let (triangles, grid) = (&region.triangles, Grid::new(region.bounds(), region.triangles.len().isqrt()));
        let mut hints = vec![u16::MAX; grid.cells()];
        for position in 0..triangles.len() {
            let [a, b, c] = region.facet(position).0;
            let centre = Point::new((a.x + b.x + c.x) * (1.0 / 3.0), (a.y + b.y + c.y) * (1.0 / 3.0));
            hints[grid.cell(centre)] = position as u16;
        }
        let mut before = 0;
        for column in hints.chunks_mut(grid.rows) {
            before = column.iter().copied().find(|&hint| hint != u16::MAX).unwrap_or(before);
            for hint in column {
                before = if *hint == u16::MAX { before } else { *hint };
                *hint = before;
            }
        }
        Hints { grid, triangles: hints }
    }
}

impl TinRegion {
    /// The first triangle that holds a point.
    #[inline]
    pub fn locate(&self, p: Point) -> Option<usize> {
        let hints = self.hints.get_or_init(|| Hints::new(self));
        self.walk(hints.triangles[hints.grid.cell(p)].into(), p, LONGEST_WALK).or_else(|| self.try_all(p))
    }

    /// The same, if it is a few steps from that triangle.
    #[inline]
    pub fn walk_a_little(&self, triangle: usize, p: Point) -> Option<usize> {
        self.walk(triangle, p, 16)
    }

    #[inline]
    fn walk(&self, mut triangle: usize, p: Point, steps: usize) -> Option<usize> {
        for _ in 0..steps {
            let [first, second, third] = self.facet(triangle).edges();
            let sides = [first.side(p), second.side(p), third.side(p)];
            if sides == [Ordering::Greater; 3] {
                return Some(triangle);
            }
            if !sides.contains(&Ordering::Less) {
                return self.first_around(triangle, sides);
            }
            let own = &self.triangles[triangle];
            triangle = (0..3).filter(|&edge| sides[edge].is_lt()).find_map(|edge| own.twin(edge))? / 3;
        }
        None
    }

    /// For a point on an edge or a vertex of `triangle`. `None` on a border, which others may touch.
    fn first_around(&self, triangle: usize, sides: [Ordering; 3]) -> Option<usize> {
        let edge = (0..3).find(|&edge| sides[edge].is_eq() && !sides[(edge + 1) % 3].is_eq())?;
        let start = 3 * triangle + edge;
        if !sides[(edge + 2) % 3].is_eq() {
            return Some(triangle.min(self.twin(start)? / 3));
        }
        let (mut side, mut first) = (self.twin(previous(start))?, start);
        while side != start {
            (first, side) = (first.min(side), self.twin(previous(side))?);
        }
        Some(first / 3)
    }

    /// Tests only the triangles that have corners on all four sides of the point.
    #[inline(never)]
    fn try_all(&self, p: Point) -> Option<usize> {
        let apart = |v: &Vertex| {
            u8::from(v.x < p.x) | u8::from(v.x > p.x) << 1 | u8::from(v.y < p.y) << 2 | u8::from(v.y > p.y) << 3
        };
        let apart: Vec<u8> = self.vertices.iter().map(apart).collect();
        let is_near =
            |triangle: &Triangle| triangle.corners.iter().fold(15, |all, &v| all & apart[usize::from(v)]) == 0;
        self.triangles
            .iter()
            .enumerate()
            .position(|(position, triangle)| is_near(triangle) && self.facet(position).holds(p))
    }
}
