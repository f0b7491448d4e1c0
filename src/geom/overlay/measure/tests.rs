use num_traits::ToPrimitive;
use proptest::prelude::*;

use super::*;
use crate::geom::overlay::clip::{Intersection, clip};
use crate::geom::samples::rational::exact;
use crate::geom::samples::{Dice, circle, grid_shape, ring, seeded, shape};
use crate::geom::shape::{GeometryClass, Role, Shape};

/// They are the same in either order, at a second use and with cells.
fn measures(a: &Shape, b: &Shape) -> Measures {
    let [mut a, mut b] = [a, b].map(|own| Outline::of(own.clone()).unwrap());
    let mut measurer = Measurer::default();
    let first = measurer.measure(&a, Some(&b)).unwrap();
    a.prepare().and(b.prepare()).unwrap();
    assert_eq!(measurer.measure(&a, Some(&b)).unwrap(), first);
    let turned = measurer.measure(&b, Some(&a)).unwrap();
    assert!(is_close(turned.area, first.area) && is_close(turned.length, first.length), "{first:?} {turned:?}");
    first
}

/// Only 0 is close to 0.
fn is_close(found: f64, expected: f64) -> bool {
    (found - expected).abs() <= 1e-11 * expected.max(f64::from(expected > 0.0))
}

fn of_piece(piece: &Intersection) -> [f64; 2] {
    let edges = piece.polygons.iter().flatten().flat_map(|ring| ring.windows(2));
    let area = edges.map(|e| (e[1].x - e[0].x) * (e[0].y + e[1].y) / 2.0).sum();
    [area, piece.lines.iter().flat_map(|line| line.windows(2)).map(|e| e[0].squared_distance(e[1]).sqrt()).sum()]
}

fn polygon(corners: Vec<Point>) -> Shape {
    shape(GeometryClass::Polygons, &[(Role::Shell, corners)])
}

fn path(corners: &[(f64, f64)]) -> Vec<Point> {
    corners.iter().map(|&(x, y)| Point::new(x, y)).collect()
}

proptest! {
    #![proptest_config(seeded(2500))]

    #[test]
    fn degenerate_and_invalid_shapes_have_the_measures_of_their_piece(seed: u64) {
        let mut dice = Dice(seed);
        let (a, b) = (grid_shape(&mut dice), grid_shape(&mut dice));
        let found = measures(&a, &b);
        let [area, length] = of_piece(&clip([Some(&a.clone().into()), Some(&b.into())]).unwrap());
        prop_assert!(is_close(found.area, area) && is_close(found.length, length), "{:?}, not {} and {}", found, area, length);
        prop_assert!(!found.length_in_doubt);
        let alone = Measurer::default().measure(&Outline::of(a.clone()).unwrap(), None).unwrap();
        let [area, length] = of_piece(&clip([Some(&a.into()), None]).unwrap());
        prop_assert!(is_close(alone.area, area) && is_close(alone.length, length), "{:?}, not {} and {}", alone, area, length);
    }
}

#[test]
fn neighbours_share_no_area_and_all_of_their_border_and_add_up_to_the_whole() {
    let mut dice = Dice(1);
    for (hub, corners) in [(Point::new(0.1, -0.3), 24), (Point::new(512_345.6, 4_123_456.7), 6000)] {
        let rim = ring(hub, corners, |_| dice.between(5.0, 9.0));
        let sector = |i: usize| {
            polygon(rim.iter().cycle().skip(i * corners / 6).take(corners / 6 + 1).copied().chain([hub]).collect())
        };
        for i in 0..6 {
            let border = measures(&sector(i), &sector((i + 5) % 6));
            assert!(border.area == 0.0 && is_close(border.length, hub.squared_distance(rim[i * corners / 6]).sqrt()));
            assert_eq!(measures(&sector(i), &sector((i + 3) % 6)), Measures::default());
        }
        let blot = circle(Point::new(hub.x + 3.0, hub.y), 4.5, 100);
        let shares: f64 = (0..6).map(|i| measures(&sector(i), &blot).area).sum();
        assert!(is_close(shares, measures(&polygon(rim), &blot).area));
    }
}

#[test]
fn a_small_overlap_far_from_the_origin_or_on_a_long_edge_keeps_its_digits() {
    let mut dice = Dice(2);
    for (corner, reach) in [(Point::new(512_345.0, 4_123_456.0), 1.0), (Point::new(0.0, 0.0), 1e7)].repeat(200) {
        let at = |x: f64, y: f64| Point::new(corner.x + x, corner.y + y);
        let (low, high) = (at(0.0, 0.0), at(dice.between(0.001, 0.002), dice.between(0.001, 0.002)));
        // A long edge that passes through the square's left and right sides, with its polygon below.
        let (slope, height) = (dice.between(-0.1, 0.1), dice.between(0.0004, 0.0006));
        let [a, b] = [-reach, reach].map(|x| at(x, height + slope * x));
        let found = measures(
            &polygon(Rect { min: low, max: high }.ring()[..4].to_vec()),
            &polygon(vec![a, b, at(0.0, -reach)]),
        );
        let middle = (exact(low.x) + exact(high.x)) / exact(2.0);
        let top = exact(a.y) + (exact(b.y) - exact(a.y)) * (middle - exact(a.x)) / (exact(b.x) - exact(a.x));
        let area = ((top - exact(low.y)) * (exact(high.x) - exact(low.x))).to_f64().unwrap();
        assert!((found.area / area - 1.0).abs() < 1e-12, "{} is not {area}", found.area);
    }
}

#[test]
fn only_edges_that_run_along_each_other_within_rounding_leave_the_length_in_doubt() {
    let zone = polygon(path(&[(0.1, 0.2), (7.3, 3.1), (0.1, 9.0)]));
    let in_doubt = |corners: &[(f64, f64)]| {
        measures(&zone, &shape(GeometryClass::Lines, &[(Role::Line, path(corners))])).length_in_doubt
    };
    let on_border = |share: f64| (0.1 + share * 7.2, 0.2 + share * 2.9);
    assert!(in_doubt(&[on_border(0.3), on_border(0.7)]));
    assert!(in_doubt(&[(0.1f64.next_down(), 1.0), (0.1f64.next_down(), 2.0)]));
    assert!(in_doubt(&[(1.1, 3.0), (2.3, 3.7), (1.1 + 0.3 * 1.2, 3.0 + 0.3 * 0.7)]));
    assert!(!in_doubt(&[on_border(0.3), (1.0, 4.0), on_border(0.7)]));
    assert!(!in_doubt(&[(0.1, 0.2), (7.3, 3.1), (9.0, 9.0)]));
}

#[test]
fn a_vertex_that_was_rounded_onto_a_border_makes_no_overlap_but_one_just_beyond_does() {
    let mut dice = Dice(3);
    for corner in [Point::new(512_345.6, 4_123_456.7), Point::new(0.1, -0.3)].repeat(200) {
        let (far, share) = (Point::new(corner.x + 30.0, corner.y + dice.between(1.0, 20.0)), dice.between(0.1, 0.9));
        let on_border = Point::new(corner.x + share * (far.x - corner.x), corner.y + share * (far.y - corner.y));
        let below = polygon(vec![corner, far, Point::new(far.x, corner.y - 30.0)]);
        let above = |dip: f64| {
            polygon(vec![corner, Point::new(on_border.x, on_border.y - dip), far, Point::new(corner.x, far.y + 30.0)])
        };
        assert_eq!(measures(&below, &above(0.0)).area, 0.0);
        assert!((measures(&below, &above(1e-7)).area / 15e-7 - 1.0).abs() < 0.01);
    }
}

#[test]
fn a_line_into_a_hole_that_touches_its_shell_only_touches_the_polygon() {
    let rings =
        [(Role::Shell, path(&[(0., 0.), (21., 7.), (0., 30.)])), (Role::Hole, path(&[(3., 1.), (9., 12.), (1., 12.)]))];
    for (back, on) in (1..9).flat_map(|back| (1..4).map(move |on| (f64::from(back), f64::from(on)))) {
        let line =
            shape(GeometryClass::Lines, &[(Role::Line, path(&[(3. - back, 1. - 3. * back), (3. + on, 1. + 3. * on)]))]);
        assert_eq!(measures(&shape(GeometryClass::Polygons, &rings), &line), Measures::default());
    }
}

#[test]
fn many_lakes_and_islands_in_any_order_count_where_they_lie() {
    let mut dice = Dice(4);
    let square = |x: f64, y: f64, size: f64| path(&[(x, y), (x + size, y), (x + size, y + size), (x, y + size)]);
    let mut places: Vec<(f64, f64)> = (0..900).map(|at| (f64::from(at % 30 * 4), f64::from(at / 30 * 4))).collect();
    places.sort_by_cached_key(|_| dice.below(1 << 30));
    let lakes = places.iter().map(|&(x, y)| (Role::Hole, square(x + 0.5, y + 0.5, 3.0)));
    let islands = places.iter().map(|&(x, y)| (Role::Shell, square(x + 1.5, y + 1.5, 1.0)));
    let rings: Vec<_> = [(Role::Shell, square(0.0, 0.0, 120.0))].into_iter().chain(lakes).chain(islands).collect();
    let land = Outline::of(shape(GeometryClass::Polygons, &rings)).unwrap();
    let mut measurer = Measurer::default();
    for _ in 0..200 {
        // Each square of 2 by 2 holds a quarter of a lake and of an island.
        let [x, y, size] = [0, 0, 1].map(|least| 2.0 * (least + dice.below(30)) as f64);
        let window = Outline::of(polygon(square(x, y, size))).unwrap();
        assert_eq!(measurer.measure(&land, Some(&window)).unwrap().area, size * size / 2.0);
    }
}
