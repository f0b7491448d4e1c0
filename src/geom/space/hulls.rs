//! Whether the convex hulls of two sets of points meet, without building either (Gilbert, Johnson
//! and Keerthi, "A Fast Procedure for Computing the Distance Between Complex Objects").
//!
//! They meet if the hull of the differences holds the origin. A simplex of differences moves
//! strictly nearer to the origin at each step, until it holds it or no difference lies beyond it.

use std::cmp::Ordering;

use super::number::{Exact, Number, Rough, Vector};
use super::{Box3, Xyz, bulk, dot, minus};
use crate::cancel;
use crate::error::Result;
use crate::grow::try_tabulate;

/// The points under a leaf of a hull's tree of boxes.
const LEAF: usize = 12;

/// The hull of at least one point. It may be flat, a segment or a point.
pub struct Hull {
    points: Vec<Xyz>,
    /// A heap: the halves of the points in box `i` are in boxes `2i` and `2i + 1`.
    boxes: Vec<Box3>,
}

impl Hull {
    pub fn of(mut points: Vec<Xyz>) -> Result<Hull> {
        cancel::sort(&mut points, &|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        points.dedup();
        let mut boxes = try_tabulate(2 * points.len().div_ceil(LEAF).next_power_of_two(), |_| Box3::EMPTY)?;
        arrange(&mut points, &mut boxes, 1);
        Ok(Hull { points, boxes })
    }

    pub fn any_point(&self) -> Xyz {
        self.points[0]
    }

    pub fn bounds(&self) -> &Box3 {
        &self.boxes[1]
    }

    /// Whether it meets the hull of a few points. Touching counts.
    pub fn meets(&self, few: &[Xyz]) -> bool {
        self.bounds().meets(&Box3::of(few))
            && self.search::<Rough>(few).or_else(|| self.search::<Exact>(few)).expect("exact signs are sure")
    }

    fn search<N: Number>(&self, few: &[Xyz]) -> Option<bool> {
        let mut simplex = vec![Vector::<N>::between(few[0], self.points[0])];
        let mut ahead = simplex[0].negated();
        loop {
            cancel::check();
            let Some(next) = self.difference_ahead(&ahead, few)? else { return Some(false) };
            match nearest_part(next, &simplex)? {
                Some(nearer) => (simplex, ahead) = nearer,
                None => return Some(true),
            }
        }
    }

    /// A difference that is not behind the origin, and as far ahead as doubles can tell. The outer
    /// `None` stands for doubt, here and below.
    fn difference_ahead<N: Number>(&self, ahead: &Vector<N>, few: &[Xyz]) -> Option<Option<Vector<N>>> {
        let reach = |p: Xyz| ahead.dot(&Vector::between(few[0], p));
        let mut last = (few[0], N::of(0.0));
        for &p in &few[1..] {
            let own = reach(p);
            last = if own.minus(&last.1).sign()?.is_lt() { (p, own) } else { last };
        }
        let is_ahead = |p: Xyz| Some(reach(p).minus(&last.1).sign()?.is_ge());
        let direction = ahead.0.each_ref().map(N::double);
        let mut farthest = (f64::NEG_INFINITY, self.points[0]);
        self.farthest(1, &self.points, direction.map(|c| c / bulk(direction)), &mut farthest);
        let found = match is_ahead(farthest.1)? {
            true => Some(farthest.1),
            false => self.any(1, &self.points, ahead, &is_ahead)?,
        };
        Some(found.map(|p| Vector::between(last.0, p)))
    }

    fn farthest(&self, node: usize, points: &[Xyz], direction: Xyz, best: &mut (f64, Xyz)) {
        let reach = |p: Xyz| dot(direction, minus(p, self.points[0]));
        if points.len() <= LEAF {
            return points.iter().for_each(|&p| *best = if reach(p) > best.0 { (reach(p), p) } else { *best });
        }
        let (low, high) = points.split_at(points.len() / 2);
        let is_rising = direction.map(|c| c > 0.0);
        let [a, b] = [(2 * node, low), (2 * node + 1, high)]
            .map(|(node, points)| (reach(corner(&self.boxes[node], is_rising)), node, points));
        for (most, node, points) in if a.0 > b.0 { [a, b] } else { [b, a] } {
            if most > best.0 {
                self.farthest(node, points, direction, best);
            }
        }
    }

    fn any<N: Number>(
        &self,
        node: usize,
        points: &[Xyz],
        ahead: &Vector<N>,
        is_ahead: &impl Fn(Xyz) -> Option<bool>,
    ) -> Option<Option<Xyz>> {
        cancel::check();
        if let [Some(x), Some(y), Some(z)] = ahead.0.each_ref().map(N::sign)
            && is_ahead(corner(&self.boxes[node], [x, y, z].map(Ordering::is_gt))) == Some(false)
        {
            return Some(None);
        }
        if points.len() <= LEAF {
            let mut undecided = points.iter().map(|&p| Some(is_ahead(p)?.then_some(p)));
            return undecided.find(|outcome| *outcome != Some(None)).unwrap_or(Some(None));
        }
        let (low, high) = points.split_at(points.len() / 2);
        self.any(2 * node, low, ahead, is_ahead)?
            .map_or_else(|| self.any(2 * node + 1, high, ahead, is_ahead), |p| Some(Some(p)))
    }
}

fn corner(bounds: &Box3, is_high: [bool; 3]) -> Xyz {
    std::array::from_fn(|axis| if is_high[axis] { bounds.max[axis] } else { bounds.min[axis] })
}

fn arrange(points: &mut [Xyz], boxes: &mut [Box3], node: usize) {
    cancel::check();
    boxes[node] = Box3::of(points);
    if points.len() > LEAF {
        let (sides, half) = (boxes[node].sides(), points.len() / 2);
        let axis = (0..3).max_by(|&a, &b| sides[a].total_cmp(&sides[b])).unwrap_or(0);
        points.select_nth_unstable_by(half, |a, b| a[axis].total_cmp(&b[axis]));
        arrange(&mut points[..half], boxes, 2 * node);
        arrange(&mut points[half..], boxes, 2 * node + 1);
    }
}

/// Some corners, and the direction from them to the origin.
type Part<N> = (Vec<Vector<N>>, Vector<N>);

/// The part of a simplex that is nearest to the origin, which includes its newest corner. None if it
/// holds the origin.
fn nearest_part<N: Number>(newest: Vector<N>, others: &[Vector<N>]) -> Option<Option<Part<N>>> {
    let (home, edges): (_, Vec<_>) = (newest.negated(), others.iter().map(|other| other.minus(&newest)).collect());
    let is_positive = |number: N| number.sign().map(Ordering::is_gt);
    'parts: for part in [&[][..], &[0], &[1], &[2], &[0, 1], &[0, 2], &[1, 2]] {
        let ahead = match *part {
            [.., last] if last >= edges.len() => continue,
            [] => home.clone(),
            [i] if is_positive(edges[i].dot(&home))? => edges[i].cross(&home).cross(&edges[i]),
            [i, j] => {
                let normal = edges[i].cross(&edges[j]);
                if !is_positive(normal.cross(&edges[i]).dot(&home))?
                    || !is_positive(edges[j].cross(&normal).dot(&home))?
                {
                    continue;
                }
                match normal.dot(&home).sign()? {
                    Ordering::Greater => normal,
                    Ordering::Less => normal.negated(),
                    Ordering::Equal => return Some(None),
                }
            }
            _ => continue,
        };
        for other in (0..edges.len()).filter(|other| !part.contains(other)) {
            if is_positive(ahead.dot(&edges[other]))? {
                continue 'parts;
            }
        }
        let corners = part.iter().map(|&other| others[other].clone()).chain([newest]).collect();
        return Some(is_positive(ahead.dot(&home))?.then_some((corners, ahead)));
    }
    Some(None)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::super::cross;
    use super::*;
    use crate::geom::samples::seeded;

    /// Tries every direction in which the nearest points of two hulls can lie. Small integers make it exact.
    fn are_separated(a: &[Xyz], b: &[Xyz]) -> bool {
        let pairs = |a: &[Xyz], b: &[Xyz]| -> Vec<Xyz> {
            a.iter().flat_map(|&p| b.iter().map(move |&q| minus(p, q))).collect()
        };
        let (gaps, edges) = (pairs(a, b), [pairs(a, a), pairs(b, b)].concat());
        let separates = |direction: Xyz| gaps.iter().all(|&gap| dot(gap, direction) > 0.0);
        gaps.iter().any(|&gap| separates(gap) || edges.iter().any(|&edge| separates(cross(cross(edge, gap), edge))))
            || edges.iter().any(|&e| edges.iter().any(|&f| separates(cross(e, f))))
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn hulls_meet_unless_a_plane_parts_them(
            a in vec([0..4, 0..4, 0..4], 1..20),
            b in vec([1..6, 1..6, 0..5], 1..5),
            power in prop::sample::select(vec![0, 0, -250, 250]),
        ) {
            let [a, b]: [Vec<Xyz>; 2] = [a, b].map(|points| points.iter().map(|p| p.map(f64::from)).collect());
            let scaled = |points: &[Xyz]| points.iter().map(|p| p.map(|c| c * 2f64.powi(power))).collect::<Vec<_>>();
            prop_assert_eq!(Hull::of(scaled(&a)).unwrap().meets(&scaled(&b)), !are_separated(&a, &b));
        }
    }
}
