use proptest::prelude::*;

use super::*;
use crate::geom::overlay::measure::Measurer;
use crate::geom::overlay::measure::outline::Outline;
use crate::geom::samples::{Dice, brute_intersects, circle, grid_shape, plain_locate, ring, seeded, shape};

fn piece_of(a: &Shape, b: &Shape) -> Intersection {
    clip([Some(&a.clone().into()), Some(&b.clone().into())]).unwrap()
}

fn area(piece: &Intersection) -> f64 {
    piece
        .polygons
        .iter()
        .flatten()
        .flat_map(|ring| ring.windows(2))
        .map(|e| (e[1].x - e[0].x) * (e[0].y + e[1].y) / 2.0)
        .sum()
}

fn surface(piece: &Intersection) -> Shape {
    let rings = piece.polygons.iter().flat_map(|rings| rings.iter().enumerate());
    let paths: Vec<_> = rings.map(|(i, ring)| (if i == 0 { Role::Shell } else { Role::Hole }, ring.clone())).collect();
    shape(GeometryClass::Polygons, &paths)
}

fn distance(piece: &Intersection, p: Point) -> f64 {
    let paths = piece.polygons.iter().flatten().chain(&piece.lines);
    let to_edge = |e: &[Point]| {
        let (dx, dy) = (e[1].x - e[0].x, e[1].y - e[0].y);
        let share = (((p.x - e[0].x) * dx + (p.y - e[0].y) * dy) / (dx * dx + dy * dy)).clamp(0.0, 1.0);
        (e[0].x + share * dx - p.x).hypot(e[0].y + share * dy - p.y)
    };
    let to_points = piece.points.iter().map(|q| (q.x - p.x).hypot(q.y - p.y));
    paths.flat_map(|path| path.windows(2)).map(to_edge).chain(to_points).fold(f64::INFINITY, f64::min)
}

proptest! {
    #![proptest_config(seeded(1200))]

    #[test]
    fn a_piece_on_a_small_grid_holds_the_points_that_both_shapes_hold(seed: u64) {
        let mut dice = Dice(seed);
        let (a, b) = (grid_shape(&mut dice), grid_shape(&mut dice));
        let piece = piece_of(&a, &b);
        prop_assert_eq!(piece.is_empty(), !brute_intersects(&a, &b));
        let (surface, in_both) = (surface(&piece), |p| [&a, &b].iter().all(|s| plain_locate(s, p) != Containment::Outside));
        for p in (0..300).map(|_| dice.point(-12.0, 12.0)) {
            prop_assert_eq!(plain_locate(&surface, p) == Containment::Inside, in_both(p), "{:?}", p);
        }
        for p in a.clipped_shape().edges().chain(b.clipped_shape().edges()).flat_map(|edge| [edge.a, edge.rect().centre()]) {
            let is_held = plain_locate(&surface, p) == Containment::Inside || distance(&piece, p) < 1e-9;
            prop_assert_eq!(is_held, in_both(p), "{:?}", p);
        }
    }
}

#[test]
fn outlines_an_ulp_apart_keep_their_area() {
    let mut dice = Dice(1);
    for corners in [5, 9, 40, 100, 300, 300, 300, 1000, 2000, 5000] {
        let outline = ring(Point::new(700.3, -41.7), corners, |_| dice.between(0.8, 1.0));
        let mut nudge = |c: f64| [c, c.next_up(), c.next_down()][dice.below(3) as usize];
        let halved =
            outline.iter().zip(outline.iter().cycle().skip(1)).flat_map(|(&a, &b)| [a, Rect::of(&[a, b]).centre()]);
        let other = halved.map(|p| Point::new(nudge(p.x), nudge(p.y))).collect();
        let [a, b] = [outline, other].map(|outline| shape(GeometryClass::Polygons, &[(Role::Shell, outline)]));
        let whole = piece_of(&a, &a);
        assert!(area(&whole) > 1.0 && (area(&piece_of(&a, &b)) / area(&whole) - 1.0).abs() < 1e-9, "{corners}");
    }
}

#[test]
fn a_notch_at_the_end_of_a_long_sliver_is_not_filled() {
    let mut dice = Dice(3);
    for centre in [Point::new(512_345.6, 4_123_456.7), Point::new(0.3, -7.0)].repeat(40) {
        // The second outline is just outside the first, and passes over its one short notch.
        let mut notched = ring(centre, 200, |_| 9.0);
        let away = |c: f64, from: f64| if c < from { c.next_down() } else { c.next_up() };
        let around = notched.iter().map(|p| Point::new(away(p.x, centre.x), away(p.y, centre.y))).collect();
        let at = dice.below(199) as usize;
        let middle = Rect::of(&notched[at..at + 2]).centre();
        notched.insert(
            at + 1,
            Point::new(middle.x + (centre.x - middle.x) / 200.0, middle.y + (centre.y - middle.y) / 200.0),
        );
        let [a, b] = [notched, around].map(|outline| shape(GeometryClass::Polygons, &[(Role::Shell, outline)]));
        assert!((area(&piece_of(&a, &b)) / area(&piece_of(&a, &a)) - 1.0).abs() < 1e-8, "{at}");
    }
}

#[test]
fn a_thinned_copy_that_is_ulps_away_shares_the_area_that_its_edges_add_up_to() {
    let mut dice = Dice(4);
    for round in 0..400 {
        let outline = ring(Point::new(-0.7, 0.4), 60, |_| dice.between(3.5, 4.0));
        let mut nudge = |c: f64| f64::from_bits(c.to_bits() + dice.below(5) - 2);
        let moved: Vec<Point> = outline.iter().map(|p| Point::new(nudge(p.x), nudge(p.y))).collect();
        let thinned: Vec<Point> = moved.into_iter().filter(|_| dice.below(4) > 0).collect();
        let [a, b] = [outline, thinned].map(|outline| shape(GeometryClass::Polygons, &[(Role::Shell, outline)]));
        let [own, other] = [&a, &b].map(|own| Outline::of(own.clone()).unwrap());
        let expected = Measurer::default().measure(&own, Some(&other)).unwrap().area;
        assert!((area(&piece_of(&a, &b)) / expected - 1.0).abs() < 1e-9, "{round}");
    }
}

#[test]
fn rings_that_are_ulps_apart_and_may_never_cross_count_once() {
    let mut dice = Dice(2);
    for round in 0..4000 {
        let centre = [Point::new(500_026.9, 5_004_673.3), Point::new(0.3, -7.0)][round % 2];
        let inner = ring(centre, 3 + round % 3, |_| dice.between(20.0, 90.0));
        let [a, b] = [4000.0, 5000.0].map(|radius| {
            let mut nudge = |c: f64| f64::from_bits(c.to_bits() + dice.below(9) - 4);
            let own: Vec<Point> = inner.iter().map(|p| Point::new(nudge(p.x), nudge(p.y))).collect();
            let holed = [(Role::Shell, ring(centre, 4, |_| radius)), (Role::Hole, own.clone())];
            if round % 4 < 2 {
                shape(GeometryClass::Polygons, &[(Role::Shell, own)])
            } else {
                shape(GeometryClass::Polygons, &holed)
            }
        });
        assert!((area(&piece_of(&a, &b)) / area(&piece_of(&a, &a)) - 1.0).abs() < 1e-7, "{round}");
    }
}

#[test]
fn a_simple_shape_inside_the_other_is_its_own_piece_and_a_bow_tie_is_not() {
    let (large, small) = (circle(Point::default(), 10.0, 5000), circle(Point::new(7.0, 6.0), 0.7, 100));
    assert_eq!((piece_of(&large, &small).equals, piece_of(&small, &large).equals), (Some(1), Some(0)));
    let corners = [(0.0, 0.0), (2.0, 2.0), (2.0, 0.0), (0.0, 2.0)].map(|(x, y)| Point::new(x, y));
    let piece = piece_of(&large, &shape(GeometryClass::Polygons, &[(Role::Shell, corners.to_vec())]));
    assert_eq!((piece.equals, piece.polygons.len(), area(&piece)), (None, 2, 2.0));
}
