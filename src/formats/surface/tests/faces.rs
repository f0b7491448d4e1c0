//! Faces of many corners are covered exactly.

use super::*;
use crate::geom::kernel::area::accurate_orient2d;
use crate::geom::kernel::point::Point;
use crate::geom::samples::ring;

fn obj_of(ring: &[Point]) -> String {
    let vertices: String = ring.iter().map(|p| format!("v {} {} 0\n", p.x, p.y)).collect();
    let corners: String = (1..=ring.len()).map(|number| format!(" {number}")).collect();
    format!("{vertices}f{corners}\n")
}

fn points(pairs: &[(i32, i32)]) -> Vec<Point> {
    pairs.iter().map(|&(x, y)| Point::new(x.into(), y.into())).collect()
}

/// Triangles that all turn one way and add up to the ring's area tile it. Gives their number.
#[track_caller]
fn assert_covered(ring: &[Point]) -> usize {
    let whole: f64 = (1..ring.len() - 1).map(|i| accurate_orient2d(ring[0], ring[i], ring[i + 1])).sum();
    let surface = read(obj_of(ring).as_bytes(), None).unwrap_or_else(|error| panic!("{error}: {ring:?}")).surface;
    let areas: Vec<f64> =
        surface.facets().map(|([a, b, c], _)| accurate_orient2d(a.point(), b.point(), c.point())).collect();
    assert!(areas.iter().all(|area| area * whole >= 0.0), "{ring:?}");
    assert!((areas.iter().sum::<f64>() - whole).abs() <= 1e-9 * whole.abs(), "{ring:?}");
    areas.iter().filter(|&&area| area != 0.0).count()
}

/// From every corner, and both ways round.
#[track_caller]
fn assert_always_covered(mut ring: Vec<Point>, triangles: Option<usize>) {
    for _ in 0..2 {
        for _ in 0..ring.len() {
            let count = assert_covered(&ring);
            assert_eq!(count, triangles.unwrap_or(count), "{ring:?}");
            ring.rotate_left(1);
        }
        ring.reverse();
    }
}

/// A simple ring on a small grid, so that many corners are in line.
fn grid_ring(dice: &mut Dice) -> Vec<Point> {
    use crate::geom::kernel::segment::Segment;
    let mut ring = points(&[(0, 0), (6, 0), (0, 6)]);
    for _ in 0..150 {
        let (p, at) = (Point::new(dice.below(7) as f64, dice.below(7) as f64), dice.below(ring.len() as u64) as usize);
        let mut new = ring.clone();
        new.insert(at, p);
        let n = new.len();
        let edge = |i: usize| Segment::new(new[i % n], new[(i + 1) % n]);
        if (0..n).all(|i| !edge(i).holds(new[(i + 2) % n]) && (i + 2..i + n - 1).all(|j| !edge(i).meets(&edge(j)))) {
            ring = new;
        }
    }
    ring
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_simple_face_keeps_all_its_corners(seed: u64) {
        let ring = grid_ring(&mut Dice(seed));
        assert_always_covered(ring.clone(), Some(ring.len() - 2));
    }

    #[test]
    fn repeated_corners_change_nothing(seed: u64) {
        let mut dice = Dice(seed);
        let ring = grid_ring(&mut dice);
        let repeated = ring.iter().flat_map(|&p| vec![p; 1 + dice.below(4) as usize / 3]).collect();
        assert_always_covered(repeated, Some(ring.len() - 2));
    }

    #[test]
    fn any_ring_is_covered_as_it_winds_or_refused(seed: u64, count in 4..12usize) {
        let mut dice = Dice(seed);
        let ring: Vec<Point> = (0..count).map(|_| Point::new(dice.below(4) as f64, dice.below(4) as f64)).collect();
        if read(obj_of(&ring).as_bytes(), None).is_ok() {
            assert_covered(&ring);
        }
    }
}

#[test]
fn a_face_may_reach_holes_by_bridges() {
    let one = [(0, 0), (9, 0), (9, 9), (0, 9), (0, 0), (3, 3), (3, 6), (6, 6), (6, 3), (3, 3)];
    assert_always_covered(points(&one), Some(8));
    let two = [
        (0, 0),
        (1, 1),
        (1, 2),
        (2, 2),
        (4, 4),
        (4, 6),
        (6, 4),
        (4, 4),
        (2, 2),
        (2, 1),
        (1, 1),
        (0, 0),
        (9, 0),
        (9, 9),
        (0, 9),
    ];
    assert_always_covered(points(&two), Some(13));
}

#[test]
fn spikes_and_upright_faces_have_no_area() {
    assert_always_covered(points(&[(0, 0), (4, 0), (4, 4), (7, 7), (4, 4), (0, 4)]), Some(2));
    assert_always_covered(points(&[(0, 0), (4, 0), (4, 4), (2, 3), (4, 4), (0, 4)]), None);
    let wall = surface_of("v 0 0 0\nv 1 1 0\nv 1 1 5\nv 0 0 5\nf 1 2 3 4\n");
    assert_eq!(wall.triangles.len(), 2);
}

#[test]
fn a_convex_face_of_four_is_cut_from_its_first_corner() {
    let surface = surface_of(obj_of(&points(&[(0, 0), (1, 0), (1, 1), (0, 1)])));
    assert!(surface.triangles.iter().all(|triangle| triangle.contains(&0) && triangle.contains(&2)));
}

#[test]
fn a_bow_tie_is_refused() {
    assert_refused(obj_of(&points(&[(0, 0), (4, 4), (4, 0), (0, 3)])), "line 5 of the file: a face crosses itself");
}

#[test]
fn a_face_of_very_many_corners_stays_fast() {
    let ring = ring(Point::default(), 50_000, |i| 1000.0 + (i % 2) as f64);
    assert_eq!(assert_covered(&ring), ring.len() - 2);
}
