//! Theorem 2: cuts a convex polygon along its diameter, then takes from each part the highest triangle on its cut.

use super::Emit;
use super::edge::Edge;
use super::outline::{Side, piece, straighten};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::double_double::DoubleDouble;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::grow::try_extend;

/// `edges` start at the least vertex.
pub fn is_convex(edges: &[Edge]) -> bool {
    let goes_back = |edge: &Edge| by_x_then_y(&edge.part.a, &edge.part.b).is_gt();
    let mut pairs = edges.iter().zip(edges.iter().cycle().skip(1));
    edges.is_sorted_by_key(goes_back) && pairs.all(|(edge, next)| edge.part.side(next.part.b).is_ge())
}

pub fn triangulate(edges: &[Edge], emit: Emit) -> Result<()> {
    let mut sides = Vec::new();
    sides.try_reserve_exact(edges.len())?;
    sides.extend(edges.iter().map(|edge| Side { start: edge.part.a, support: edge.support }));
    straighten(&mut sides);
    let count = sides.len();
    if count < 3 {
        return Ok(());
    }
    let corner = |i: usize| sides[i % count].start;
    let side = |i: usize, j: usize| if j == i + 1 { sides[i % count] } else { Side::cut(corner(i), corner(j)) };
    let (i, j) = diameter(count, corner);
    let mut parts = vec![(i, j), (j, i + count)];
    while let Some((i, j)) = parts.pop() {
        cancel::check();
        if j - i < 2 {
            continue;
        }
        let (mut apex, mut limit) = (i + 1, j - 1);
        while apex < limit {
            let middle = apex.midpoint(limit);
            if turns_left([corner(middle), corner(middle + 1)], [corner(i), corner(j)]) {
                apex = middle + 1;
            } else {
                limit = middle;
            }
        }
        if Segment::new(corner(i), corner(apex)).side(corner(j)).is_gt() {
            emit(piece(&[side(i, apex), side(apex, j), side(j, i + count)]))?;
        }
        try_extend(&mut parts, &[(i, apex), (apex, j)])?;
    }
    Ok(())
}

/// By rotating calipers. The second corner is less than `count` after the first.
fn diameter(count: usize, corner: impl Fn(usize) -> Point) -> (usize, usize) {
    let (mut best, mut longest, mut j) = ((0, 1), 0.0, 1);
    for i in 0..count {
        cancel::check();
        j = j.max(i + 1);
        loop {
            let length = corner(i).squared_distance(corner(j));
            if length > longest {
                (best, longest) = ((i, j), length);
            }
            if j + 1 == i + count || !turns_left([corner(i), corner(i + 1)], [corner(j), corner(j + 1)]) {
                break;
            }
            j += 1;
        }
    }
    best
}

/// Whether the second direction is counter-clockwise of the first.
fn turns_left([a, b]: [Point; 2], [c, d]: [Point; 2]) -> bool {
    (DoubleDouble::sum(b.x, -a.x) * DoubleDouble::sum(d.y, -c.y)
        + DoubleDouble::sum(a.y, -b.y) * DoubleDouble::sum(d.x, -c.x))
    .high
        > 0.0
}
