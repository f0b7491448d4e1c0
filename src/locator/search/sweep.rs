//! Sweeps a line over the edges of an arrangement, which do not cross. So long edges cost no more than short ones.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::arrangement::Arrangement;
use super::height_order;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_filled, try_push, try_tabulate};
use crate::locator::cells::bounded::Grid;
use crate::locator::square::{Extent, Square};

/// An edge that spans the line, from left to right, or a point of the line. A point on an edge is above it.
#[derive(Clone, Copy, PartialEq)]
struct Height(Segment);

impl Eq for Height {}

impl PartialOrd for Height {
    fn partial_cmp(&self, other: &Height) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Height {
    #[inline]
    fn cmp(&self, other: &Height) -> Ordering {
        match (self.0, other.0) {
            (Segment { a, b }, edge) if a == b => edge.side(a).then(Ordering::Greater),
            (edge, Segment { a, b }) if a == b => edge.side(a).then(Ordering::Greater).reverse(),
            (s, t) => height_order(s, t),
        }
    }
}

fn at(x: f64, y: f64) -> Point {
    Point::new(x, y).to_exact_range().unwrap_or_default()
}

/// A vertical line that moves to the right.
struct Sweep {
    /// Those still to come, each with its side, and those still to go. The next of each is last.
    coming: Vec<(Segment, u32)>,
    going: Vec<Segment>,
    spanning: BTreeMap<Height, u32>,
    x: f64,
}

impl Sweep {
    /// Each edge is taken as the side of the triangle above it, after `turn` has moved its ends.
    fn over(arrangement: &Arrangement, turn: fn(Point) -> Point) -> Result<Sweep> {
        let mut coming = Vec::new();
        for side in arrangement.is_edge.iter_ones() {
            cancel::check_at(side);
            let [a, b] = [arrangement.mesh.edge(side).a, arrangement.mesh.edge(side).b].map(turn);
            if a.x < b.x {
                try_push(&mut coming, (Segment::new(a, b), side as u32))?;
            }
        }
        let mut going = try_tabulate(coming.len(), |edge| coming[edge].0)?;
        cancel::sort(&mut coming, &|s, t| t.0.a.x.total_cmp(&s.0.a.x));
        cancel::sort(&mut going, &|s, t| t.b.x.total_cmp(&s.b.x));
        Ok(Sweep { coming, going, spanning: BTreeMap::new(), x: f64::NEG_INFINITY })
    }

    fn move_to(&mut self, x: f64) {
        while let Some(edge) = self.going.pop_if(|edge| edge.b.x <= x) {
            cancel::check_at(self.going.len());
            if edge.a.x <= self.x {
                self.spanning.remove(&Height(edge));
            }
        }
        while let Some((edge, side)) = self.coming.pop_if(|(edge, _)| edge.a.x <= x) {
            cancel::check_at(self.coming.len());
            if edge.b.x > x {
                self.spanning.insert(Height(edge), side);
            }
        }
        self.x = x;
    }
}

/// The region of each point. For one within rounding of an edge, it may be that of either side.
pub fn regions_at(arrangement: &Arrangement, points: &[Point]) -> Result<Vec<Option<i64>>> {
    let mut order = try_tabulate(points.len(), |position| (at(points[position].x, points[position].y), position))?;
    cancel::sort(&mut order, &|p, q| p.0.x.total_cmp(&q.0.x));
    let (mut sweep, mut regions) = (Sweep::over(arrangement, |p| p)?, try_filled(points.len(), None)?);
    for (p, position) in order {
        cancel::check();
        sweep.move_to(p.x);
        let below = sweep.spanning.range(..Height(Segment::new(p, p))).next_back();
        regions[position] =
            below.and_then(|(_, &side)| arrangement.faces[arrangement.face_of[side as usize / 3] as usize].region);
    }
    Ok(regions)
}

/// Marks the squares of a depth that an edge comes near: it ends there, or crosses a side of the square with its margin.
pub fn crossed_squares(arrangement: &Arrangement, extent: &Extent, depth: u32) -> Result<Grid> {
    let mut grid = Grid::new(depth)?;
    for side in arrangement.is_edge.iter_ones() {
        cancel::check_at(side);
        let end = arrangement.mesh.edge(side).a;
        let [low, high] = [-extent.margin, extent.margin]
            .map(|by| extent.square_of(Point::new(end.x + by, end.y + by)).ancestor(depth));
        (low.x..=high.x).for_each(|x| (low.y..=high.y).for_each(|y| grid.mark(Square { x, y, depth })));
    }
    for is_turned in [false, true] {
        let turn: fn(Point) -> Point = if is_turned { |p| Point::new(p.y, p.x) } else { |p| p };
        let square = |column: u64, row: u64| {
            if is_turned { Square { x: row, y: column, depth } } else { Square { x: column, y: row, depth } }
        };
        let corners = |column: u64, row: u64| {
            let near = extent.near(square(column, row));
            [near.min, near.max].map(turn).map(|p| at(p.x, p.y))
        };
        let mut lines: Vec<(f64, u64)> =
            (0..1 << depth).flat_map(|column| corners(column, 0).map(|p| (p.x, column))).collect();
        lines.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut sweep = Sweep::over(arrangement, turn)?;
        for (x, column) in lines {
            cancel::check();
            sweep.move_to(x);
            // The first edge above the last row that was searched from.
            let mut above: Option<Segment> = None;
            for row in 0..1 << depth {
                if grid.is_marked(square(column, row)) {
                    continue;
                }
                let [low, high] = corners(column, row).map(|p| Point::new(x, p.y));
                if above.is_none_or(|edge| edge.side(low).is_ge()) {
                    above = sweep.spanning.range(Height(Segment::new(low, low))..).next().map(|(edge, _)| edge.0);
                }
                match above {
                    Some(edge) if edge.side(high).is_ge() => grid.mark(square(column, row)),
                    Some(_) => {}
                    None => break,
                }
            }
        }
    }
    Ok(grid)
}
