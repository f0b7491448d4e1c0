//! Stored TINs against brute force, against their bounds on blocks, and against damage.

mod accuracy;
mod answers;
mod bounds;
mod damage;
mod flows;
mod jumps;
mod levels;
mod overlays;
mod paths;
mod splices;
mod uneven;

use super::assemble::Assembly;
use super::delaunay::Survey;
use super::mesh::Mesh;
use super::{KIND, Tin};
use crate::error::Result;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::samples::Dice;
use crate::value::cache::Cache;
use crate::value::stored::Stored;

fn stored(mesh: &Mesh) -> Stored {
    Stored::checked(&KIND, super::check::check, super::encode::encode(mesh, 0, true).unwrap())
}

/// Gives the blocks that `work` reads with an empty cache.
fn blocks_read(stored: &Stored, work: impl FnOnce(&Tin)) -> u64 {
    stored.read(|value| Tin::open(value).map(|tin| work(&tin))).1
}

/// By id, from 1.
fn facets(tin: &Tin) -> Vec<Facet> {
    let mut all = Vec::new();
    tin.each_triangle(|triangle| crate::grow::try_push(&mut all, triangle.facet())).unwrap();
    all
}

fn delaunay(points: impl Iterator<Item = Vertex>) -> Mesh {
    let mut survey = Survey::default();
    points.for_each(|point| survey.add_point(point).unwrap());
    survey.triangulate().unwrap().mesh
}

fn hills(p: Point) -> Vertex {
    p.at_height(300.0 + 80.0 * (p.x / 700.0).sin() * (p.y / 900.0).cos() + 20.0 * ((p.x + p.y) / 230.0).sin())
}

/// Uniform points at a spacing of 14, on a square of the side given, rounded by `round`.
fn survey(side: f64, round: fn(f64) -> f64) -> Mesh {
    let mut dice = Dice(5);
    let points = (0..(side * side / 200.0) as usize).map(|_| hills(dice.point(0.0, side)));
    delaunay(points.map(|v| Vertex::new(round(v.x), round(v.y), round(v.z))))
}

fn millimetres(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}

/// Squares of side 4 on a grid: some missing, some halves, some split into T-junctions, some on
/// cliffs. Its rough heights make regions small.
fn ragged(seed: u64, squares: u64) -> Mesh {
    let (mut dice, mut assembly) = (Dice(seed), Assembly::default());
    let missing = [0, 3, 20, 45][seed as usize % 4];
    for (column, row) in (0..squares).flat_map(|column| (0..squares).map(move |row| (column, row))) {
        let (kind, key) = (dice.below(100), Some(dice.below(3) as i64).filter(|&key| key > 0));
        let (side, lift) = (if kind < missing / 3 { 2 } else { 4 }, if kind >= 100 - missing / 4 { 9.0 } else { 0.0 });
        for (x, y) in
            (0..4).step_by(side).flat_map(|x| (0..4).step_by(side).map(move |y| (4 * column + x, 4 * row + y)))
        {
            let mut corners =
                [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(dx, dy)| (x + dx * side as u64, y + dy * side as u64)).map(
                    |(x, y)| Vertex::new(x as f64 - 20.0, y as f64 - 20.0, lift + Dice(x << 32 | y).between(0.0, 3.0)),
                );
            corners.rotate_left(dice.below(2) as usize);
            let [a, b, c, d] = corners;
            for triangle in [[a, b, c], [a, d, c]] {
                if dice.below(100) >= missing {
                    assembly.add(triangle, key).unwrap();
                }
            }
        }
    }
    assembly.finish().unwrap().mesh
}

/// A point of whole numbers on or around a ragged mesh, most often on its grid.
fn grid_point(dice: &mut Dice, squares: u64) -> Point {
    let step = [1, 2, 4, 4][dice.below(4) as usize];
    let mut coordinate = || (step * dice.below((4 * squares + 16) / step)) as f64 - 28.0;
    Point::new(coordinate(), coordinate())
}

/// Small and large, whole and ragged.
fn each_ragged(mut test: impl FnMut(&Mesh, &Tin, &mut dyn FnMut() -> Point)) {
    for seed in 0..12 {
        let (squares, mut dice) = ([1, 6, 45][seed as usize / 4], Dice(seed));
        let mesh = ragged(seed, squares);
        blocks_read(&stored(&mesh), |tin| {
            assert!(squares < 45 || tin.counts().regions > 2);
            test(&mesh, tin, &mut || grid_point(&mut dice, squares));
        });
    }
}

/// A grid of whole heights below `levels`, so that it has flats, and vertices and edges at every whole level.
fn terraces(dice: &mut Dice, side: u32, levels: u64) -> Mesh {
    let points = (0..side * side).map(|n| Point::new((n % side).into(), (n / side).into()));
    delaunay(points.map(|p| p.at_height(dice.below(levels) as f64)))
}

/// Turned and moved as a projection would, which makes slivers of straight rows along the hull.
fn projected(v: Vertex) -> Vertex {
    Vertex::new(5e5 + 0.8 * v.x - 0.6 * v.y + 0.1, 4e6 + 0.6 * v.x + 0.8 * v.y + 0.3, v.z)
}

fn with_tin<T>(mesh: &Mesh, work: impl FnOnce(&Tin) -> T) -> T {
    stored(mesh).read(|value| Ok(work(&Tin::open(value)?))).0
}

fn mesh_facets(mesh: &Mesh) -> impl Iterator<Item = Facet> {
    (0..mesh.triangle_count()).map(|triangle| Facet(mesh.triangle(triangle)))
}

fn inside(facet: Facet, dice: &mut Dice) -> Point {
    let ([a, b, c], [s, t]) = (facet.points(), [dice.between(0.1, 0.45), dice.between(0.1, 0.45)]);
    Point::new(a.x + s * (b.x - a.x) + t * (c.x - a.x), a.y + s * (b.y - a.y) + t * (c.y - a.y))
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} for {expected}");
}
