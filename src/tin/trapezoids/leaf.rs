//! A decoded leaf: its borders in the cells of a grid, so that a ray meets few of them.

use std::cmp::Ordering;

use super::upwards;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::by_x_then_y;
use crate::tin::borders::{Border, Borders};
use crate::tin::grid::Grid;
use crate::value::{Address, Decoded, Record};

/// The grid is made coarser until a border is in this many cells on average.
const MOST_COPIES: usize = 6;

pub struct Leaf {
    pub borders: Vec<Border>,
    grid: Grid,
    /// Where each cell's members begin, and where the last one's end.
    starts: Vec<u16>,
    members: Vec<u16>,
}

impl Decoded for Leaf {
    fn decode(record: &mut Record) -> Result<Leaf> {
        let Borders(borders) = Borders::decode(record)?;
        let (core, mut side) = (core_of(&borders), borders.len().isqrt());
        let copies = |grid: Grid| borders.iter().flat_map(move |border| grid.cells_meeting(border.edge.rect()));
        while copies(Grid::new(core, side)).nth(MOST_COPIES * borders.len()).is_some() {
            side /= 2;
        }
        let grid = Grid::new(core, side);
        let mut starts = vec![0u16; grid.cells() + 1];
        copies(grid).for_each(|cell| starts[cell] += 1);
        (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
        let mut members = vec![0; starts[grid.cells()].into()];
        for (position, border) in borders.iter().enumerate().rev() {
            for cell in grid.cells_meeting(border.edge.rect()) {
                starts[cell] -= 1;
                members[usize::from(starts[cell])] = position as u16;
            }
        }
        Ok(Leaf { borders, grid, starts, members })
    }

    fn heap_bytes(&self) -> usize {
        self.borders.capacity() * size_of::<Border>() + 2 * (self.starts.len() + self.members.len())
    }
}

/// A box around most borders. A few reach far beyond the leaf's trapezoid.
fn core_of(borders: &[Border]) -> Rect {
    let range = |axis: fn(Point) -> f64| {
        let mut sample: Vec<f64> =
            borders.iter().step_by(borders.len() / 100 + 1).map(|border| axis(border.edge.a)).collect();
        sample.sort_unstable_by(f64::total_cmp);
        let ends = [sample.len() / 25, sample.len().saturating_sub(1 + sample.len() / 25)];
        ends.map(|end| sample.get(end).copied().unwrap_or(0.0))
    };
    let (x, y) = (range(|p| p.x), range(|p| p.y));
    Rect { min: Point::new(x[0], y[0]), max: Point::new(x[1], y[1]) }
}

impl Leaf {
    /// The region of the first border through the point, or else what is above the border below it.
    /// `None` if there is neither.
    #[inline]
    pub fn find(&self, p: Point) -> Option<Option<Address>> {
        let foot = self.grid.column(p.x) * self.grid.rows;
        let (mut row, mut last_row, mut highest) = (self.grid.row(p.y), 0, None::<&Border>);
        loop {
            let cell = usize::from(self.starts[foot + row])..usize::from(self.starts[foot + row + 1]);
            for border in self.members[cell].iter().map(|&member| &self.borders[usize::from(member)]) {
                let (a, b) = (border.edge.a.x, border.edge.b.x);
                if ((a < p.x) & (b < p.x)) | ((a > p.x) & (b > p.x)) {
                    continue;
                }
                let edge = border.edge.ordered();
                if by_x_then_y(&edge.a, &p).is_gt() || by_x_then_y(&edge.b, &p).is_lt() {
                    continue;
                }
                match edge.side(p) {
                    Ordering::Equal => return Some(Some(border.region)),
                    Ordering::Greater if highest.is_none_or(|other| upwards(&border.edge, &other.edge).is_gt()) => {
                        (highest, last_row) = (Some(border), self.grid.row(edge.a.y.min(edge.b.y)));
                    }
                    _ => {}
                }
            }
            if row <= last_row {
                return highest.map(|border| border.edge.leads_right().then_some(border.region));
            }
            row -= 1;
        }
    }
}
