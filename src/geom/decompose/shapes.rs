//! Seeded polygons for the tests.

use std::collections::{BTreeMap, BTreeSet};

use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::geom::samples::{Dice, ring};

pub type Rings = Vec<Vec<Point>>;

const ORIGIN: Point = Point::new(0.0, 0.0);

pub fn closed(mut ring: Vec<Point>) -> Vec<Point> {
    ring.push(ring[0]);
    ring
}

pub fn polygon(corners: &[(f64, f64)]) -> Rings {
    vec![closed(corners.iter().map(|&(x, y)| Point::new(x, y)).collect())]
}

pub fn mapped(rings: &Rings, map: impl Fn(Point) -> Point) -> Rings {
    rings.iter().map(|ring| ring.iter().map(|&p| map(p)).collect()).collect()
}

pub fn turned(rings: &Rings, angle: f64, offset: Point) -> Rings {
    let (sin, cos) = angle.sin_cos();
    mapped(rings, |p| Point::new(p.x * cos - p.y * sin + offset.x, p.x * sin + p.y * cos + offset.y))
}

pub fn edges(rings: &Rings) -> Vec<Segment> {
    rings.iter().flat_map(|ring| ring.windows(2).map(|pair| Segment::new(pair[0], pair[1]))).collect()
}

/// Whether a ring is simple and counter-clockwise.
pub fn is_shell(ring: &[Point]) -> bool {
    let edges = edges(&vec![ring.to_vec()]);
    let count = edges.len();
    let least = (0..count).min_by(|&i, &j| by_x_then_y(&ring[i], &ring[j])).unwrap();
    edges[(least + count - 1) % count].side(edges[least].b).is_gt()
        && (0..count).all(|i| {
            let (edge, next) = (edges[i], edges[(i + 1) % count]);
            !edge.holds(next.b) && !next.holds(edge.a) && (2..count - 1).all(|k| !edge.meets(&edges[(i + k) % count]))
        })
}

pub fn ellipse(dice: &mut Dice, corners: usize, height: f64) -> Rings {
    let mut angles: Vec<f64> = (0..corners).map(|_| dice.between(0.0, std::f64::consts::TAU)).collect();
    angles.sort_by(f64::total_cmp);
    vec![closed(angles.iter().map(|angle| Point::new(angle.cos(), height * angle.sin())).collect())]
}

pub fn star(dice: &mut Dice, corners: usize, least_radius: f64) -> Rings {
    vec![closed(ring(ORIGIN, corners, |_| dice.between(least_radius, 1.0)))]
}

pub fn spikes(count: usize, inner_radius: f64) -> Rings {
    vec![closed(ring(ORIGIN, 2 * count, |i| [1.0, inner_radius][i % 2]))]
}

/// Rough at every scale.
pub fn coast(dice: &mut Dice, corners: usize) -> Rings {
    let waves: Vec<_> = (1..=corners.ilog2()).map(|k| (f64::from(1 << k), dice.between(0.0, 6.0))).collect();
    let height = |t: f64| waves.iter().map(|(rate, phase)| (rate * t + phase).sin() * rate.powf(-0.7)).sum::<f64>();
    vec![closed(ring(ORIGIN, corners, |i| 2.0 + height(std::f64::consts::TAU * i as f64 / corners as f64)))]
}

/// The paper's Figure 2.
pub fn notch(width: f64) -> Rings {
    let x = width / 2.0;
    polygon(&[(-1.0, -1.0), (-x, -1.0), (-x, 0.0), (x, 0.0), (x, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)])
}

/// Two rooms and a corridor between them.
pub fn neck(width: f64) -> Rings {
    let half = [(-3.0, 1.0), (-3.0, -1.0), (-2.0, -1.1), (-2.0, -width), (2.0, -0.5 * width), (2.0, -0.9)];
    polygon(&[half, half.map(|(x, y)| (-x, -y))].concat())
}

pub fn spiral(turns: usize, corners_a_turn: usize) -> Rings {
    let at = |i: usize, radius: f64| {
        let turn = i as f64 / corners_a_turn as f64;
        let (sin, cos) = (std::f64::consts::TAU * turn).sin_cos();
        Point::new((radius + turn) * cos, (radius + turn) * sin)
    };
    let steps = 0..=turns * corners_a_turn;
    vec![closed(steps.clone().map(|i| at(i, 1.5)).chain(steps.rev().map(|i| at(i, 1.0))).collect())]
}

pub fn comb(teeth: usize, mut length: impl FnMut() -> f64) -> Rings {
    let mut corners = vec![(0.0, -3.0), (2.0 * teeth as f64, -3.0)];
    for x in (0..teeth).rev().map(|tooth| 2.0 * tooth as f64) {
        let y = length();
        corners.extend([(x + 2.0, 0.0), (x + 1.0, 0.0), (x + 1.0, y), (x, y)]);
    }
    polygon(&corners)
}

/// A square with `side` rows of `side` holes.
pub fn frame(dice: &mut Dice, side: usize, jitter: f64) -> Rings {
    let end = side as f64;
    let mut rings = polygon(&[(-1.0, -1.0), (end, -1.0), (end, end), (-1.0, end)]);
    for cell in 0..side * side {
        let shift = dice.point(-jitter, jitter);
        let centre = Point::new((cell % side) as f64 + shift.x, (cell / side) as f64 + shift.y);
        let corners = 3 + dice.below(6) as usize;
        rings.push(closed(ring(centre, corners, |_| 0.25).into_iter().rev().collect()));
    }
    rings
}

/// A connected set of the quarters into which diagonals cut the cells of a grid. Its rings touch often, at vertices
/// and inside edges, and keep some of their collinear vertices.
pub fn lattice(dice: &mut Dice, side: u64, is_rectilinear: bool) -> Rings {
    type Node = (i64, i64);
    let mut quarters: BTreeMap<(Node, Node), [Node; 3]> = BTreeMap::new();
    let gaps = 3 + dice.below(8);
    for (x, y) in (0..side * side).map(|cell| (2 * (cell % side) as i64, 2 * (cell / side) as i64)) {
        let (corners, has_cell) = ([(x, y), (x + 2, y), (x + 2, y + 2), (x, y + 2)], dice.below(gaps) > 0);
        for i in (0..4).filter(|_| if is_rectilinear { has_cell } else { dice.below(gaps + 2) > 0 }) {
            let quarter = [corners[i], corners[(i + 1) % 4], (x + 1, y + 1)];
            quarters.extend((0..3).map(|k| ((quarter[k], quarter[(k + 1) % 3]), quarter)));
        }
    }
    let (mut sides, mut waiting) = (BTreeSet::new(), Vec::from_iter(quarters.values().nth(quarters.len() / 2)));
    while let Some(quarter) = waiting.pop() {
        for (a, b) in (0..3).map(|k| (quarter[k], quarter[(k + 1) % 3])) {
            if sides.insert((a, b)) {
                waiting.extend(quarters.get(&(b, a)));
            }
        }
    }
    let mut boundary: Vec<_> = sides.iter().filter(|(a, b)| !sides.contains(&(*b, *a))).copied().collect();
    let (mut rings, mut path): (Rings, Vec<Node>) = (Vec::new(), Vec::new());
    while !boundary.is_empty() {
        let (a, b) = boundary.remove(boundary.iter().position(|side| Some(&side.0) == path.last()).unwrap_or(0));
        path.extend(path.is_empty().then_some(a));
        if let Some(start) = path.iter().position(|&node| node == b) {
            let nodes = path.split_off(start);
            let at = |i: usize| Point::new(nodes[i % nodes.len()].0 as f64, nodes[i % nodes.len()].1 as f64);
            let stays = |i: &usize| Segment::new(at(i - 1), at(*i)).side(at(i + 1)).is_ne() || dice.below(4) == 0;
            rings.push(closed((1..=nodes.len()).filter(stays).map(at).collect()));
        }
        path.extend((!path.is_empty()).then_some(b));
    }
    rings.sort_by_key(|ring| !is_shell(ring));
    rings
}

/// Random points of a grid, untangled. None if the ring then still touches itself.
pub fn tangle(dice: &mut Dice, corners: usize, side: u64, place: impl Fn(Point) -> Point) -> Option<Rings> {
    let mut node = || place(Point::new(dice.below(side) as f64, dice.below(side) as f64));
    let mut ring = closed((0..corners).map(|_| node()).collect());
    for (i, j) in (0..8 * corners).flat_map(|i| (i % corners + 2..corners).map(move |j| (i % corners, j))) {
        if Segment::new(ring[i], ring[i + 1]).meets(&Segment::new(ring[j], ring[j + 1])) {
            ring[i + 1..=j].reverse();
        }
    }
    if !is_shell(&ring) {
        ring.reverse();
    }
    is_shell(&ring).then(|| vec![ring])
}
