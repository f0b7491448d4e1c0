//! Sorts points along a Hilbert curve, which unlike the z-order never jumps.

use crate::cancel::check_at;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::grow::{try_filled, try_push};
use crate::radix;

/// A point's index below its place on the curve.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry(u64);

impl Entry {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as u32 as usize
    }

    #[inline]
    fn place(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

/// Sorts the points numbered `0..count`. Equal ones come together, in no fixed order.
///
/// Those in one cell of the curve's grid are sorted again on a grid of their own, so an outlier costs
/// one more pass. The cells are square: stretched ones would put distant points of a thin strip together.
pub fn along_curve(count: usize, point: impl Fn(usize) -> Point) -> Result<Vec<Entry>> {
    let mut entries = try_filled(count, Entry(0))?;
    for (index, entry) in entries.iter_mut().enumerate() {
        check_at(index);
        *entry = Entry(index as u64);
    }
    let mut unsorted = vec![(0, entries.len())];
    while let Some((mut start, end)) = unsorted.pop() {
        let run = &mut entries[start..end];
        if !place_on_curve(run, &point) {
            continue;
        }
        sort_by_place(run)?;
        for (step, cell) in run.chunk_by(|a, b| a.place() == b.place()).enumerate() {
            check_at(step);
            if cell.len() > 1 {
                try_push(&mut unsorted, (start, start + cell.len()))?;
            }
            start += cell.len();
        }
    }
    Ok(entries)
}

/// False if the run has only one position. Otherwise at least two of the places differ.
fn place_on_curve(run: &mut [Entry], point: impl Fn(usize) -> Point) -> bool {
    let mut bounds = Rect::EMPTY;
    for (step, entry) in run.iter().enumerate() {
        check_at(step);
        bounds = bounds.with(point(entry.index()));
    }
    if bounds.size() <= 0.0 {
        return false;
    }
    let scale = 65536.0 / bounds.size();
    for (step, entry) in run.iter_mut().enumerate() {
        check_at(step);
        let v = point(entry.index());
        let place = hilbert(((v.x - bounds.min.x) * scale) as u16, ((v.y - bounds.min.y) * scale) as u16);
        *entry = Entry(u64::from(place) << 32 | entry.index() as u64);
    }
    true
}

fn sort_by_place(run: &mut [Entry]) -> Result<()> {
    if run.len() < radix::FEWEST_ITEMS {
        run.sort_unstable();
        return Ok(());
    }
    let mut spare = try_filled(run.len(), Entry(0))?;
    radix::sort(run, &mut spare, |entry| entry.place().into());
    run.copy_from_slice(&spare);
    Ok(())
}

/// Maps the curve's posture and four bits each of x and y to its next posture and eight bits of the
/// place. A posture's bits say whether the square is transposed (1) and turned half round (2).
const STEPS: [u16; 1024] = {
    let mut steps = [0; 1024];
    let mut input = 0;
    while input < 1024 {
        let (mut posture, mut place, mut bit) = (input >> 8, 0, 4);
        while bit > 0 {
            bit -= 1;
            let (x, y) = ((input >> (4 + bit) ^ posture >> 1) & 1, (input >> bit ^ posture >> 1) & 1);
            let (x, y) = if posture & 1 == 1 { (y, x) } else { (x, y) };
            place = place << 2 | (3 * x) ^ y;
            if y == 0 {
                posture ^= 1 | x << 1;
            }
        }
        steps[input] = (posture << 8 | place) as u16;
        input += 1;
    }
    steps
};

#[inline]
fn hilbert(x: u16, y: u16) -> u32 {
    let (mut step, mut place) = (0, 0);
    for shift in [12, 8, 4, 0] {
        step = STEPS[usize::from(step & 0x300 | (x >> shift & 15) << 4 | y >> shift & 15)];
        place = place << 8 | u32::from(step & 255);
    }
    place
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_steps_from_each_cell_to_a_neighbour() {
        let mut cells: Vec<_> = (0..64).flat_map(|x| (0..64).map(move |y| (x, y))).collect();
        cells.sort_by_key(|&(x, y)| hilbert(x, y));
        assert!(cells.windows(2).all(|pair| pair[0].0.abs_diff(pair[1].0) + pair[0].1.abs_diff(pair[1].1) == 1));
    }
}
