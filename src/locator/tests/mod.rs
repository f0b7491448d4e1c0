//! Locators against PostGIS's rule applied to every edge, against the papers' bounds, and against damage.

mod answers;
mod builds;
mod costs;
mod damage;
mod overlays;

use super::map::Map;
use super::{KIND, Locator, Method, check};
use crate::error::Result;
use crate::formats::postgis::paths::Paths;
use crate::geom::cells::clipped::Containment;
use crate::geom::kernel::point::Point;
use crate::geom::samples::{Dice, plain_locate, ring, shape};
use crate::geom::shape::raw::RawGeometry;
use crate::geom::shape::{GeometryClass, Role, Shape};
use crate::value::stored::Stored;

const FOR_ANY_MAP: [Method; 4] = [Method::Cells, Method::Kirkpatrick, Method::Distance, Method::Quadtree];

/// Each with its id.
type Regions = Vec<(i64, Shape)>;

fn polygon(points: Vec<Point>) -> Shape {
    shape(GeometryClass::Polygons, &[(Role::Shell, points)])
}

fn try_stored(regions: &Regions, method: Option<Method>, weight: impl Fn(i64) -> f64) -> Result<Stored> {
    let mut map = Map::default();
    for (id, shape) in regions.iter().filter(|(_, shape)| shape.clipped_shape().has_area()) {
        let mut raw = RawGeometry { class: GeometryClass::Polygons, is_collection: true, ..RawGeometry::default() };
        shape.runs.iter().try_for_each(|run| raw.add(run.role, shape.vertices[run.range()].iter().copied()))?;
        map.add(*id, &raw, weight(*id))?;
    }
    Ok(Stored::checked(&KIND, check, map.encode(method, 0)?))
}

fn stored(regions: &Regions, method: Method) -> Stored {
    try_stored(regions, Some(method), |_| 1.0).unwrap()
}

fn with_locator<T>(stored: &Stored, work: impl FnOnce(&Locator) -> T) -> T {
    stored.read(|value| Ok(work(&Locator::open(value)?))).0
}

fn truth(regions: &Regions, p: Point) -> Option<i64> {
    let holds = |shape: &Shape| {
        let point_box = crate::geom::kernel::point::FloatBox::around(&crate::geom::kernel::point::Rect::at(p));
        shape.float_box.is_some_and(|own| own.meets(&point_box)) && plain_locate(shape, p) != Containment::Outside
    };
    regions.iter().filter(|(_, shape)| holds(shape)).map(|region| region.0).min()
}

/// At a vertex, on an edge, or a little beside either.
fn near_a_border(regions: &Regions, dice: &mut Dice) -> Point {
    let vertices = &regions[dice.below(regions.len() as u64) as usize].1.vertices;
    let first = dice.below(vertices.len() as u64 - 1) as usize;
    let (a, b, share) =
        (vertices[first], vertices[first + 1], [0.0, 0.5, dice.between(0.0, 1.0)][dice.below(3) as usize]);
    let reach = if dice.below(2) == 0 { 0.0 } else { 10f64.powf(dice.between(-18.0, 0.0)) };
    let offset = dice.point(-reach, reach);
    Point::new(a.x + share * (b.x - a.x) + offset.x, a.y + share * (b.y - a.y) + offset.y)
}

/// Random walks on a small grid, which cross themselves and each other, moved by `place`.
fn tangle(dice: &mut Dice, count: usize, place: impl Fn(Point) -> Point) -> Regions {
    let mut regions = Vec::new();
    while regions.len() < count {
        let drawn = crate::geom::samples::grid_shape(dice);
        if drawn.summary.class == GeometryClass::Polygons && !drawn.runs.is_empty() {
            let paths = drawn
                .runs
                .iter()
                .map(|run| (run.role, drawn.vertices[run.range()].iter().map(|&p| place(p)).collect()));
            regions.push((dice.below(12) as i64 - 3, shape(GeometryClass::Polygons, &paths.collect::<Vec<_>>())));
        }
    }
    regions
}

/// The halves of those squares of a jittered grid that are wanted.
fn mesh(side: usize, is_wanted: impl Fn(u64, u64) -> bool) -> Regions {
    let corner = |x: u64, y: u64| {
        let jitter = Dice(x << 32 | y).point(-0.2, 0.2);
        Point::new(x as f64 + jitter.x, y as f64 + jitter.y)
    };
    let squares = (0..side * side).map(|n| ((n / side) as u64, (n % side) as u64)).filter(|&(x, y)| is_wanted(x, y));
    let halves = squares.flat_map(|(x, y)| {
        [corner(x + 1, y), corner(x, y + 1)].map(|apex| vec![corner(x, y), apex, corner(x + 1, y + 1)])
    });
    halves.zip(0..).map(|(corners, n)| (n * 7919 % 100_003, polygon(corners))).collect()
}
