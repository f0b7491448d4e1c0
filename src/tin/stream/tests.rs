//! The tiles against the triangulation in memory.

use super::*;
use crate::geom::kernel::point::Point;
use crate::geom::samples::{Dice, ring};
use crate::tin::delaunay::Survey;
use crate::tin::{KIND, check, encode};
use crate::value::stored::Stored;

#[derive(Clone, Default)]
struct Input {
    points: Vec<Vertex>,
    lines: Vec<Vec<Vertex>>,
}

fn triangles<'a>(meshes: impl IntoIterator<Item = &'a Mesh>) -> Vec<[[u64; 3]; 3]> {
    let corners =
        |mesh: &'a Mesh| (0..mesh.triangle_count()).map(|own| mesh.triangle(own).map(|v| v.xyz().map(f64::to_bits)));
    let mut all =
        Vec::from_iter(meshes.into_iter().flat_map(corners).map(|[a, b, c]| [a, b, c].min([b, c, a]).min([c, a, b])));
    all.sort_unstable();
    all
}

/// Also gives the most triangles that a step has loaded.
fn tiles_of(input: &Input, tile_size: usize, memory: usize) -> (Vec<Mesh>, Remarks, usize) {
    let (mut stream, mut tiles, mut loaded) = (Stream::<Vec<u8>>::new(memory), Vec::new(), 0);
    input.points.iter().for_each(|&point| stream.add_point(point).unwrap());
    input.lines.iter().for_each(|line| stream.add_breakline(line).unwrap());
    let keep = |mesh, progress: Progress| {
        loaded = progress.most_loaded;
        try_push(&mut tiles, mesh)
    };
    let remarks = stream.triangulate(tile_size, keep).unwrap();
    (tiles, remarks, loaded)
}

#[track_caller]
fn assert_same(input: &Input, tile_size: usize) -> usize {
    let mut survey = Survey::default();
    input.points.iter().for_each(|&point| survey.add_point(point).unwrap());
    input.lines.iter().for_each(|line| survey.add_breakline(line).unwrap());
    let (whole, (tiles, remarks, loaded)) = (survey.triangulate().unwrap(), tiles_of(input, tile_size, 1 << 16));
    let (found, expected) = (triangles(&tiles), triangles([&whole.mesh]));
    assert!(found == expected, "{} triangles for {}, in tiles of {tile_size}", found.len(), expected.len());
    assert_eq!(
        (remarks.dropped, remarks.first_dropped.map(Vertex::point)),
        (whole.dropped, whole.first_dropped.map(Vertex::point))
    );
    assert_eq!(remarks.clashes.map(|own| own.gap), whole.clashes.map(|own| own.gap));
    assert!(tiles.iter().all(|tile| (1..=2 * tile_size).contains(&tile.triangle_count())));
    for tile in tiles.iter().step_by(tiles.len() / 5 + 1) {
        Stored::checked(&KIND, check::check, encode::encode(tile, 0, true).unwrap());
    }
    loaded
}

/// Uniform, grids, a projected grid, a lake, a winding corridor, a dense patch with outliers, a circle, and a row with one point beside it.
fn spread(kind: u64, count: usize, dice: &mut Dice) -> Vec<Vertex> {
    let side = count.isqrt();
    let cell = |n: usize| Point::new((n % side) as f64, (n / side) as f64);
    let circle = ring(Point::new(3.0, -7.0), count, |_| 50.0);
    let mut place = |n: usize| match kind % 9 {
        0 => dice.point(-50.0, 50.0),
        1 => Point::new(cell(n).x - 9.0, cell(n).y - 20.0),
        2 => Point::new(dice.below(side as u64) as f64 * 0.1, dice.below(side as u64) as f64 * 0.3),
        3 => Point::new(5e5 + 0.8 * cell(n).x - 0.6 * cell(n).y + 0.1, 4e6 + 0.6 * cell(n).x + 0.8 * cell(n).y),
        4 => std::iter::repeat_with(|| dice.point(-50.0, 50.0)).find(|p| p.x.hypot(p.y) > 42.0).unwrap(),
        5 => Some(dice.between(0.0, 100.0))
            .map(|x| Point::new(x, 30.0 * (x / 12.0).sin() + dice.between(0.0, 0.3)))
            .unwrap(),
        6 => dice.point(1.0, if n.is_multiple_of(100) { 1e4 } else { 1.001 }),
        7 => circle[n],
        _ => Point::new(n as f64, if n + 1 == count { 3.0 } else { 0.0 }),
    };
    let points = Vec::from_iter((0..count).map(&mut place));
    points.into_iter().map(|p| p.at_height(dice.below(5) as f64)).collect()
}

#[test]
fn the_tiles_have_just_the_triangles_of_the_whole_however_the_points_are_spread() {
    for seed in 0..216 {
        let points = spread(seed, [3, 40, 700, 3000][seed as usize / 9 % 4], &mut Dice(seed));
        assert_same(&Input { points, lines: Vec::new() }, [1, 20, 150, 1000, 9000][seed as usize % 5]);
    }
    assert_same(&Input::default(), 100);
    assert_same(
        &Input { points: (0..900).map(|n| Vertex::new(n.into(), (2 * n).into(), 0.0)).collect(), lines: Vec::new() },
        100,
    );
}

#[test]
fn so_they_have_with_breaklines_that_cross_and_run_through_points() {
    for seed in 0..180 {
        let mut dice = Dice(seed);
        let kind = [0, 1, 4, 5, 6, 7][seed as usize % 6];
        let points = spread(kind, [30, 400, 2000][seed as usize / 6 % 3], &mut dice);
        let mut line = |_| {
            let (mut at, reach) =
                (points[dice.below(points.len() as u64) as usize], [3.0, 10.0, 60.0][dice.below(3) as usize]);
            let mut step = |_| {
                let [x, y] = [(); 2]
                    .map(|()| dice.between(-reach, reach))
                    .map(|jump| if kind == 1 { jump.round() } else { jump });
                at = Vertex::new(at.x + x, at.y + y, dice.between(0.0, 5.0));
                at
            };
            Vec::from_iter((0..5).map(&mut step))
        };
        let lines = (0..[1, 6, 25][seed as usize % 7 % 3]).map(&mut line).collect();
        assert_same(&Input { points, lines }, [20, 150, 1000][seed as usize % 5 % 3]);
    }
}

#[test]
fn so_they_have_on_a_turned_grid_whose_lines_pass_points_and_each_other_within_rounding() {
    for seed in 0..240 {
        let (mut dice, (sin, cos)) = (Dice(seed), (0.1 + seed as f64).sin_cos());
        let origin = [Point::new(5e5, 4e6), Point::default()][seed as usize % 2];
        let turned =
            |[x, y]: [f64; 2], z| Vertex::new(origin.x + (cos * x - sin * y), origin.y + (sin * x + cos * y), z);
        let points = (0..900).map(|n| turned([f64::from(n % 30), f64::from(n / 30)], f64::from(n % 7))).collect();
        let mut lines = Vec::new();
        for _ in 0..[3, 12, 30][seed as usize % 3] {
            let reach = [4, 30][seed as usize / 6 % 2];
            let start = [(); 2].map(|()| dice.below(31 - reach) as f64);
            let [a, b] =
                [(); 2].map(|()| turned(start.map(|own| own + dice.below(reach) as f64), dice.between(0.0, 5.0)));
            let at = |share: f64| Vertex::new(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), 1.0);
            lines.push(vec![a, b]);
            // Some also come again, and some with more vertices.
            match dice.below(6) {
                0 => lines.push(vec![b, a]),
                1 => lines.push(vec![a, at(0.2), at(0.5), at(0.9), b]),
                _ => {}
            }
        }
        assert_same(&Input { points, lines }, [20, 150, 1000, 9000][seed as usize / 12 % 4]);
    }
}

#[test]
fn many_long_lines_take_steps_of_their_own() {
    let mut dice = Dice(1);
    let across = |n: u32| {
        vec![Vertex::new(-60.0, f64::from(n) / 3.0 - 50.0, 0.0), Vertex::new(60.0, f64::from(n) / 3.0 - 49.0, 1.0)]
    };
    // The slivers beside a long line have circles that reach far past the next line, so up to a quarter of them wait.
    for count in [40_000, 160_000] {
        let input = Input { points: spread(0, count, &mut dice), lines: (0..300).map(across).collect() };
        let loaded = assert_same(&input, 4000);
        assert!(loaded <= 2 * 4000 + 300 * count.isqrt() / 4, "{loaded} for {count} points");
    }
}

#[test]
fn a_step_loads_no_more_than_a_tile_at_any_size_however_the_points_are_spread() {
    // Points of one circle have no final triangle before the last of them, so no stream can bound those.
    for (kind, count) in (0..7).flat_map(|kind| [(kind, 30_000), (kind, 150_000)]) {
        let loaded = assert_same(&Input { points: spread(kind, count, &mut Dice(kind)), lines: Vec::new() }, 10_000);
        assert!(loaded <= 10_000, "{loaded} for {count} points of the kind {kind}");
    }
}

#[test]
fn the_tiles_depend_neither_on_the_memory_nor_on_the_order() {
    let mut dice = Dice(2);
    let lines = (0..40).map(|_| Vec::from_iter((0..3).map(|_| dice.point(-50.0, 50.0).at_height(1.0)))).collect();
    let mut input = Input { points: spread(0, 20_000, &mut dice), lines };
    let first = tiles_of(&input, 2000, 0);
    input.points.reverse();
    input.lines.reverse();
    assert!(first == tiles_of(&input, 2000, 1 << 30));
}
