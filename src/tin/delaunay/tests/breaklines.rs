use std::f64::consts::{PI, TAU};

use super::verify::{turn, verified};
use super::*;
use crate::geom::kernel::point::Point;

fn of_lines(lines: impl IntoIterator<Item = [Vertex; 2]>) -> Input {
    Input { points: Vec::new(), lines: lines.into_iter().map(Vec::from).collect() }
}

/// Moves a vertex by up to `ulps` doubles along each axis.
fn nudged(v: Vertex, ulps: u64, dice: &mut Dice) -> Vertex {
    let mut nudge = |c: f64| if c == 0.0 { c } else { f64::from_bits(c.to_bits() + dice.below(2 * ulps + 1) - ulps) };
    Vertex::new(nudge(v.x), nudge(v.y), v.z)
}

/// The crossings of lines between small integers, with each line's height. One division rounds each.
fn brute_crossings(input: &Input) -> Vec<Vertex> {
    let lines = || input.lines.iter().flat_map(|line| line.windows(2));
    let crossing = |s: &[Vertex], t: &[Vertex]| {
        let (near, far) = (turn(t[0], t[1], s[0]), -turn(t[0], t[1], s[1]));
        let along = |a: f64, b: f64| (far * a + near * b) / (near + far);
        (near * far > 0.0 && turn(s[0], s[1], t[0]) * turn(s[0], s[1], t[1]) < 0.0)
            .then(|| Vertex::new(along(s[0].x, s[1].x), along(s[0].y, s[1].y), along(s[0].z, s[1].z)))
    };
    lines().flat_map(|s| lines().filter_map(move |t| crossing(s, t))).collect()
}

#[test]
fn on_small_grids_the_new_vertices_are_the_crossings_at_their_lowest_height() {
    let dice = &mut Dice(4);
    for _ in 0..2500 {
        let size = 3 + dice.below(10);
        let mut input = Input::of_points((0..dice.below(30)).map(|_| grid_vertex(dice, size)));
        for _ in 0..dice.below(8) {
            input.lines.push((0..dice.below(6)).map(|_| grid_vertex(dice, size)).collect());
        }
        let (mesh, crossings) = (verified(&input).mesh, brute_crossings(&input));
        assert!(crossings.iter().all(|c| mesh.vertices.iter().any(|v| v.point() == c.point())), "{input:?}");
        let is_given = |p: Point| input.points.iter().chain(input.lines.iter().flatten()).any(|v| v.point() == p);
        for v in mesh.vertices.iter().filter(|v| !is_given(v.point())) {
            let lowest = crossings.iter().filter(|c| c.point() == v.point()).map(|c| c.z).fold(f64::MAX, f64::min);
            assert!((v.z - lowest).abs() < 1e-12, "{v:?} in {input:?}");
        }
    }
}

#[test]
fn a_given_point_at_a_crossing_keeps_its_height() {
    let mut input = of_lines([[flat(0.0, 0.0), flat(1.0, 1.0)], [flat(0.0, 1.0), flat(1.0, -1.0)]]);
    input.points.push(Vertex::new(1.0 / 3.0, 1.0 / 3.0, 9.0));
    assert_eq!(verified(&input).mesh.vertices.len(), 5);
}

#[test]
fn lines_through_one_point_share_one_vertex() {
    // All pass through (1/3, 1/3), which no double is.
    let through = |i: f64| [Vertex::new(-i, -33.0, i), Vertex::new(2.0 * i + 1.0, 67.0, i)];
    let mesh = verified(&of_lines((5..205).map(|i| through(i.into())))).mesh;
    assert_eq!(mesh.vertices.len(), 401);
    assert!(mesh.vertices.contains(&Vertex::new(1.0 / 3.0, 1.0 / 3.0, 5.0)));
}

#[test]
fn nearly_concurrent_lines_are_untangled() {
    let dice = &mut Dice(5);
    for case in 0..150 {
        let (centre, ulps) = (dice.point(-1.0, 1.0), dice.below(6));
        let place = |v| if case % 2 == 0 { at_utm(v) } else { v };
        let spoke = |_| {
            let angle = dice.between(0.0, [PI, 1e-3, 1e-8][case % 3]) + (case / 6) as f64 * PI / 8.0;
            let end = |reach: f64| place(flat(centre.x + reach * angle.cos(), centre.y + reach * angle.sin()));
            [dice.between(-9.0, -1.0), dice.between(1.0, 9.0)].map(|reach| nudged(end(reach), ulps, dice))
        };
        verified(&of_lines((0..20).map(spoke)));
    }
}

#[test]
fn nearly_parallel_lines_are_untangled_at_the_hull_and_inside_it() {
    let dice = &mut Dice(6);
    for case in 0..300 {
        let (slope, ulps) = ([0.0, 1.0, 1e-9, dice.between(-3.0, 3.0)][case % 4], 1 << dice.below(7));
        let on_line = |dice: &mut Dice| {
            let x = dice.between(0.0, 100.0);
            let v = Vertex::new(x, 1.0 + slope * x, dice.between(0.0, 1.0));
            nudged(if case % 3 == 0 { v } else { at_utm(v) }, ulps, dice)
        };
        let mut input = of_lines((0..15).map(|_| [on_line(dice), on_line(dice)]));
        input.points.extend((0..dice.below(20)).map(|_| on_line(dice)));
        for _ in 0..dice.below(4) {
            let v = on_line(dice);
            let below = if case % 5 == 0 { 7.0 } else { 0.0 };
            input.lines.push(vec![flat(v.x, v.y - below), flat(v.x + 1.0, v.y + 50.0)]);
        }
        assert!(verified(&input).mesh.vertices.len() < 400);
    }
}

#[test]
fn lines_between_neighbouring_doubles_are_untangled() {
    let dice = &mut Dice(7);
    for case in 0..400 {
        let home = [flat(1.0, 1.0), at_utm(flat(0.0, 0.0)), flat(2e-60, -4.0), flat(5e59, 2e-60)][case % 4];
        let ulps = 2 + dice.below(20);
        verified(&of_lines((0..12).map(|_| [nudged(home, ulps, dice), nudged(home, ulps, dice)])));
    }
}

#[test]
fn crossings_stay_in_range_at_any_scale() {
    let dice = &mut Dice(8);
    for case in 0..400 {
        let highest = if case % 2 == 0 { -59.0 } else { 59.0 };
        let mut coordinate = || 10f64.powf(dice.between(-59.9, highest)) * [-1.0, 1.0][dice.below(2) as usize];
        verified(&of_lines((0..8).map(|_| [(); 2].map(|()| flat(coordinate(), coordinate())))));
    }
}

#[test]
fn long_lines_cut_through_grids_scatters_and_curves() {
    let dice = &mut Dice(9);
    let scatter: Vec<_> = (0..2000).map(|_| dice.point(0.0, 40.0).at_height(0.0)).collect();
    let ellipse = (0..500).map(|i| f64::from(i) * TAU / 500.0).map(|t| flat(20.0 + 19.0 * t.cos(), 20.0 + t.sin()));
    for points in [grid(40, 40).collect(), scatter, ellipse.collect()] {
        let mut lines = vec![vec![flat(0.0, 20.01), flat(40.0, 20.02)], vec![flat(0.0, 3.0), flat(39.0, 4.0)]];
        lines.push((0..30).map(|_| dice.point(-1.0, 41.0).at_height(1.0)).collect());
        lines.push((0..30).map(|_| grid_vertex(dice, 40)).collect());
        verified(&Input { points, lines });
    }
}

#[test]
fn contours_add_no_vertices() {
    let contour = |level: f64| {
        let corner = |i: i32| {
            let angle = f64::from(i % 60) * TAU / 60.0;
            let radius = (20.0 + level * 0.1) * (2.0 + (5.0 * angle).sin());
            at_utm(Vertex::new(radius * angle.cos(), radius * angle.sin(), level))
        };
        (0..=60).map(corner).collect()
    };
    let result = verified(&Input { points: Vec::new(), lines: (0..30).map(|level| contour(level.into())).collect() });
    assert_eq!((result.mesh.vertices.len(), result.dropped), (1800, 0));
}
