//! The grid of edges against brute force.

use super::*;
use crate::geom::kernel::point::Rect;
use crate::geom::samples::{brute_intersects, grid_shape, shape};
use crate::geom::shape::{GeometryClass, Role};
use crate::index::search::edge_grid::{BYTES_PER_TILE, EdgeGrid};

fn grid_of(rows: &Table, probe_size: f64, tiles: usize) -> Option<EdgeGrid> {
    let mut grid = EdgeGrid::new(probe_size, tiles);
    grid.add(&build(rows)).unwrap();
    grid.finish()
}

fn segment(a: Point, b: Point) -> Shape {
    shape(GeometryClass::Lines, &[(Role::Line, vec![a, b])])
}

#[test]
fn a_probe_that_has_a_stand_in_meets_no_edge_and_just_the_rows_that_hold_that() {
    for (seed, tiles) in (0..24).zip([64, 300, 10_000].into_iter().cycle()) {
        let mut dice = Dice(seed);
        let rows = table((0..6).map(|n| if n < 2 { grid_shape(&mut dice) } else { mixed_shape(&mut dice) }));
        let (grid, mut clear) = (grid_of(&rows, 0.1, tiles).unwrap(), 0);
        assert!(grid.bytes() <= tiles * BYTES_PER_TILE);
        for probe in 0..1500 {
            // Half lie on the grid that some rows' edges do, and so touch them.
            let snapped = |c: f64| if probe % 2 == 0 { (c * 8.0).round() / 8.0 } else { c };
            let (a, step) = (dice.point(-20.0, 20.0), dice.point(0.07, 0.2));
            let [a, b] = [a, Point::new(a.x + step.x, a.y - step.y)].map(|p| Point::new(snapped(p.x), snapped(p.y)));
            let (probe, extent) = (segment(a, b), Rect::of(&[a, b]));
            let Some(point) = grid.stand_in(&probe) else { continue };
            clear += 1;
            for row in rows.values() {
                assert!(!row.vertices.iter().any(|&vertex| extent.holds(vertex)), "{extent:?} of seed {seed}");
                assert!(!row.clipped_shape().edges().any(|edge| brute_intersects(&probe, &segment(edge.a, edge.b))));
                assert_eq!(brute_intersects(&probe, row), plain_locate(row, point) == Containment::Inside);
            }
        }
        assert!(clear > 300, "{clear} of seed {seed}");
    }
}

#[test]
fn vast_edges_end_in_little_work_and_no_false_clearing() {
    let probe = segment(Point::new(0.0, -1e-3), Point::new(1e-3, 1e-3));
    for reach in [1.0, 1e4, 1e9, 1e30] {
        let spokes = (0..2000).map(|n| f64::from(n) / 2000.0);
        let rows = table(spokes.map(|n| segment(Point::new(-reach, -n * reach), Point::new(reach, n * reach))));
        assert!(grid_of(&rows, 1e-3, 1000).is_none_or(|grid| grid.stand_in(&probe).is_none()));
    }
}
