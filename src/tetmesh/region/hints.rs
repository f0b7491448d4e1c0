//! A small grid over a region, made when it is decoded, which names a tetrahedron near each cell.

use std::array::from_fn;

use crate::geom::space::tetrahedron::Tetrahedron;
use crate::geom::space::{Box3, Xyz};

const SIDE: usize = 8;

pub struct Hints {
    corner: Xyz,
    cells_per_unit: Xyz,
    cells: [u16; SIDE * SIDE * SIDE],
}

impl Hints {
    pub fn of(vertices: &[Xyz], corners: &[[u16; 4]]) -> Hints {
        let centres: Vec<Xyz> =
            corners.iter().map(|own| Tetrahedron(own.map(|vertex| vertices[usize::from(vertex)])).centre()).collect();
        let bounds = Box3::of(&centres);
        let cells_per_unit = bounds.sides().map(|side| SIDE as f64 / side);
        let mut hints = Hints { corner: bounds.min, cells_per_unit, cells: [u16::MAX; _] };
        for (position, &centre) in (0..).zip(&centres) {
            hints.cells[hints.cell(centre)] = position;
        }
        // A cell without a centre takes after the one before it, or the one above.
        let mut before = hints.cells.iter().copied().find(|&hint| hint != u16::MAX).unwrap_or(0);
        for cell in 0..hints.cells.len() {
            if hints.cells[cell] == u16::MAX {
                hints.cells[cell] = if cell % SIDE == 0 && cell > 0 { hints.cells[cell - SIDE] } else { before };
            }
            before = hints.cells[cell];
        }
        hints
    }

    #[inline]
    fn cell(&self, p: Xyz) -> usize {
        let steps: [usize; 3] = from_fn(|axis| ((p[axis] - self.corner[axis]) * self.cells_per_unit[axis]) as usize);
        steps.iter().fold(0, |cell, &step| SIDE * cell + step.min(SIDE - 1))
    }

    #[inline]
    pub fn near(&self, p: Xyz) -> usize {
        self.cells[self.cell(p)].into()
    }
}
