//! The order in which things are inserted.

use super::sites::{Line, by_value_then_sign};
use crate::cancel::{self, check_at};
use crate::chance::{hash, scramble};
use crate::error::Result;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::Vertex;
use crate::grow::try_tabulate;

/// Each round is 2 to this power times the last.
const BITS: u32 = 3;

/// Visits `0..count` in rounds, each a random sample eight times the size of the last, in rising order.
///
/// Chance bounds the expected number of flips, and the order keeps walks short and caches warm
/// (the biased randomized insertion order of Amenta, Choi and Rote).
#[inline]
pub fn in_rounds(count: usize, mut visit: impl FnMut(usize) -> Result<()>) -> Result<()> {
    let first = count.max(1).ilog2() / BITS;
    for round in (0..=first).rev() {
        for index in 0..count {
            check_at(index);
            if (scramble(index) | 1 << (BITS * first)).trailing_zeros() / BITS == round {
                visit(index)?;
            }
        }
    }
    Ok(())
}

/// Each line's number and its ends, in such rounds. In sorted order, each of many parallel lines would rebuild the fans that the
/// last one left.
///
/// The order of two lines, and the way that each is traced, depend on those two alone. So lines that are within rounding of each
/// other cross at the same places in a part of a survey as in the whole.
pub fn of_lines(vertices: &[Vertex], lines: &[Line]) -> Result<impl Iterator<Item = (u32, [u32; 2])> + use<>> {
    let given = |line: u32| {
        let (ends @ [first, second], [a, b]) = (lines[line as usize].ends, lines[line as usize].given(vertices));
        if by_value_then_sign(&a, &b).is_lt() { (ends, [a, b]) } else { ([second, first], [b, a]) }
    };
    let mut order = try_tabulate(lines.len(), |line| {
        let (ends, [a, b]) = given(line as u32);
        let round = hash([a.x, a.y, b.x, b.y].map(f64::to_bits)).trailing_zeros() / BITS;
        (!round, ZKey::of(a.point()).high_bits(), line as u32, ends)
    })?;
    cancel::sort(&mut order, &|s, t| {
        (s.0, s.1).cmp(&(t.0, t.1)).then_with(|| {
            let ([a, b], [c, d]) = (given(s.2).1, given(t.2).1);
            by_value_then_sign(&a, &c).then_with(|| by_value_then_sign(&b, &d))
        })
    });
    Ok(order.into_iter().map(|(_, _, line, ends)| (line, ends)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grow::try_push;

    #[test]
    fn the_rounds_visit_everything_once() {
        for count in [0, 1, 7, 8, 9, 5000] {
            let mut visited = Vec::new();
            in_rounds(count, |index| try_push(&mut visited, index)).unwrap();
            visited.sort_unstable();
            assert!(visited.into_iter().eq(0..count));
        }
    }
}
