//! Seeded shapes for tests, and slow, plain answers to hold the fast ones against.

pub mod rational;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::cells::clipped::Containment;
use super::kernel::point::Point;
use super::shape::{GeometryClass, Role, Shape};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, max_shrink_iters: 300, ..Config::default() }
}

/// A small generator (SplitMix64), for inputs too large to be worth shrinking.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (z ^ z >> 31) % bound
    }

    pub fn between(&mut self, lo: f64, hi: f64) -> f64 {
        lo + (hi - lo) * (self.below(1 << 53) as f64 / (1u64 << 53) as f64)
    }

    pub fn point(&mut self, lo: f64, hi: f64) -> Point {
        Point::new(self.between(lo, hi), self.between(lo, hi))
    }
}

pub fn any_point() -> impl Strategy<Value = Point> {
    let coordinate = || {
        use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
        prop_oneof![POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO, -200.0..200.0, (-8..8).prop_map(f64::from)]
    };
    (coordinate(), coordinate()).prop_map(|(x, y)| Point::new(x, y))
}

/// A shape of the given paths. Rings are closed here.
pub fn shape(class: GeometryClass, paths: &[(Role, Vec<Point>)]) -> Shape {
    let mut shape = Shape::default();
    shape.begin(class, 0);
    for (role, points) in paths {
        let mut points = points.clone();
        if role.is_ring() {
            points.push(points[0]);
        }
        shape.add(*role, points.into_iter()).unwrap();
    }
    shape.finish(None);
    shape
}

pub fn dot(p: Point) -> Shape {
    shape(GeometryClass::Points, &[(Role::Dot, vec![p])])
}

pub fn ring(centre: Point, corners: usize, mut radius: impl FnMut(usize) -> f64) -> Vec<Point> {
    let corner = |i| {
        let (angle, radius) = (std::f64::consts::TAU * i as f64 / corners as f64, radius(i));
        Point::new(centre.x + radius * angle.cos(), centre.y + radius * angle.sin())
    };
    (0..corners).map(corner).collect()
}

pub fn circle(centre: Point, radius: f64, corners: usize) -> Shape {
    shape(GeometryClass::Polygons, &[(Role::Shell, ring(centre, corners, |_| radius))])
}

/// Random walks on a small grid about the origin: nearly all are degenerate, and most are invalid.
pub fn grid_shape(dice: &mut Dice) -> Shape {
    let class = [
        GeometryClass::Points,
        GeometryClass::Lines,
        GeometryClass::Polygons,
        GeometryClass::Polygons,
        GeometryClass::Other,
    ][dice.below(5) as usize];
    let longest = [4, 8, 60][dice.below(3) as usize];
    let mut paths = Vec::new();
    for _ in 0..=dice.below(3) {
        let role = match class {
            GeometryClass::Points => Role::Dot,
            GeometryClass::Lines => Role::Line,
            GeometryClass::Polygons => Role::Shell,
            GeometryClass::Other => [Role::Dot, Role::Line, Role::Shell][dice.below(3) as usize],
        };
        let home = Point::new(dice.below(17) as f64 - 8.0, dice.below(17) as f64 - 8.0);
        let holes = if role == Role::Shell { dice.below(3) } else { 0 };
        for (i, stride) in [7, 3, 3].into_iter().enumerate().take(1 + holes as usize) {
            let mut at = home;
            let steps = if role == Role::Dot { 1 } else { 3 + dice.below(longest) };
            let walk = (0..steps).map(|_| {
                let mut step = |c: f64| (c + dice.below(stride) as f64 - (stride / 2) as f64).clamp(-12.0, 12.0);
                at = Point::new(step(at.x), step(at.y));
                at
            });
            paths.push((if i == 0 { role } else { Role::Hole }, walk.collect()));
        }
    }
    shape(class, &paths)
}

/// The winding rule over every edge, in plain doubles.
pub fn plain_locate(shape: &Shape, p: Point) -> Containment {
    locate_scaled(shape, p, 1.0)
}

/// Locates `p / scale`, which is exact for small integers.
fn locate_scaled(shape: &Shape, p: Point, scale: f64) -> Containment {
    let place = |points: &[Point]| {
        let mut winding = 0;
        for pair in points.windows(2) {
            let [a, b] = [pair[0], pair[1]].map(|v| Point::new(v.x * scale, v.y * scale));
            let side = (b.x - a.x) * (p.y - a.y) - (p.x - a.x) * (b.y - a.y);
            let between = |c: f64, s: f64, t: f64| s.min(t) <= c && c <= s.max(t);
            if side == 0.0 && between(p.x, a.x, b.x) && between(p.y, a.y, b.y) {
                return Containment::OnBoundary;
            }
            winding += i32::from(a.y <= p.y && p.y < b.y && side > 0.0);
            winding -= i32::from(b.y <= p.y && p.y < a.y && side < 0.0);
        }
        if winding == 0 { Containment::Outside } else { Containment::Inside }
    };
    for part in shape.runs.chunk_by(|_, next| next.role == Role::Hole) {
        let mut places = part.iter().map(|run| place(&shape.vertices[run.range()]));
        match places.next().unwrap() {
            // Lines are tested exactly, so rounding must not put a point on one.
            Containment::OnBoundary
                if scale == 1.0
                    && !part[0].role.is_ring()
                    && !shape.clipped_shape().edges_of(&part[0]).any(|edge| edge.holds(p)) => {}
            Containment::OnBoundary => return Containment::OnBoundary,
            Containment::Inside if part[0].role == Role::Shell => match places.find(|&p| p != Containment::Outside) {
                None => return Containment::Inside,
                Some(Containment::OnBoundary) => return Containment::OnBoundary,
                Some(_) => {}
            },
            _ => {}
        }
    }
    Containment::Outside
}

/// Whether a vertex, or a crossing of two edges, lies in both shapes of small integers.
pub fn brute_intersects(a: &Shape, b: &Shape) -> bool {
    let in_both = |p: Point, scale: f64| [a, b].iter().all(|s| locate_scaled(s, p, scale) != Containment::Outside);
    let crossing_in_both = |e: super::kernel::segment::Segment, f: super::kernel::segment::Segment| {
        let (ex, ey, fx, fy) = (e.b.x - e.a.x, e.b.y - e.a.y, f.b.x - f.a.x, f.b.y - f.a.y);
        let (below, above) = (ex * fy - ey * fx, (f.a.x - e.a.x) * fy - (f.a.y - e.a.y) * fx);
        let (below, above) = (below.abs(), above * below.signum());
        below != 0.0
            && (0.0..=below).contains(&above)
            && in_both(Point::new(e.a.x * below + ex * above, e.a.y * below + ey * above), below)
    };
    a.vertices.iter().chain(&b.vertices).any(|&p| in_both(p, 1.0))
        || a.clipped_shape().edges().any(|e| b.clipped_shape().edges().any(|f| crossing_in_both(e, f)))
}
