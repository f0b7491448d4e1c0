//! A grid over a box. Its outer cells reach on without end, and rounding never breaks their order.

use crate::geom::kernel::point::{Point, Rect};

#[derive(Clone, Copy, Debug)]
pub struct Grid {
    origin: Point,
    /// Cells a unit of length.
    density: Point,
    pub columns: usize,
    pub rows: usize,
}

impl Grid {
    /// Of `side` by `side` cells, and at least one.
    pub fn new(Rect { min, max }: Rect, side: usize) -> Grid {
        let side = side.max(1);
        let density = |extent: f64| if extent > 0.0 { side as f64 / extent } else { 0.0 };
        Grid {
            origin: min,
            density: Point::new(density(max.x - min.x), density(max.y - min.y)),
            columns: side,
            rows: side,
        }
    }

    pub fn cells(&self) -> usize {
        self.columns * self.rows
    }

    #[inline]
    pub fn column(&self, x: f64) -> usize {
        (((x - self.origin.x) * self.density.x) as u32 as usize).min(self.columns - 1)
    }

    #[inline]
    pub fn row(&self, y: f64) -> usize {
        (((y - self.origin.y) * self.density.y) as u32 as usize).min(self.rows - 1)
    }

    /// The cells of a column are consecutive, from the bottom up.
    #[inline]
    pub fn cell(&self, p: Point) -> usize {
        self.column(p.x) * self.rows + self.row(p.y)
    }

    pub fn cells_meeting(&self, Rect { min, max }: Rect) -> impl Iterator<Item = usize> + use<> {
        let (height, rows) = (self.rows, self.row(min.y)..self.row(max.y) + 1);
        (self.column(min.x)..=self.column(max.x))
            .flat_map(move |column| rows.clone().map(move |row| column * height + row))
    }
}
