use std::collections::BTreeSet;

use super::shapes::*;
use super::*;
use crate::geom::kernel::point::Rect;
use crate::geom::samples::Dice;

const UTM: Point = Point::new(512_345.678, 5_412_345.678);

fn pieces_of(rings: &Rings) -> (Vec<ConvexPiece>, usize) {
    let mut pieces = Vec::new();
    let fans = decompose_counting_fans(rings, &mut |piece| try_push(&mut pieces, piece)).unwrap();
    (pieces, fans)
}

fn sides(piece: &ConvexPiece) -> impl Iterator<Item = Segment> {
    piece.corners.iter().zip(piece.corners.iter().cycle().skip(1)).map(|(&a, &b)| Segment::new(a, b))
}

fn area(sides: impl Iterator<Item = Segment>, o: Point) -> f64 {
    sides.map(|Segment { a, b }| 0.5 * ((a.x - o.x) * (b.y - o.y) - (a.y - o.y) * (b.x - o.x))).sum()
}

fn length(segment: &Segment) -> f64 {
    segment.a.squared_distance(segment.b).sqrt()
}

fn distance(Segment { a, b }: &Segment, p: Point) -> f64 {
    let ((dx, dy), (px, py)) = ((b.x - a.x, b.y - a.y), (p.x - a.x, p.y - a.y));
    let share = ((dx * px + dy * py) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    ((px - share * dx).powi(2) + (py - share * dy).powi(2)).sqrt()
}

fn clearance(edges: &[Segment], p: Point) -> f64 {
    edges.iter().map(|edge| distance(edge, p)).fold(f64::INFINITY, f64::min)
}

fn between(a: Point, b: Point, share: f64) -> Point {
    Point::new(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y))
}

fn point_in(ConvexPiece { corners, .. }: &ConvexPiece, dice: &mut Dice) -> Point {
    let [along, across] = [(); 2].map(|()| dice.between(0.0, 1.0));
    between(between(corners[0], corners[1], along), between(corners[corners.len() - 1], corners[2], along), across)
}

fn assert_well_formed(piece: &ConvexPiece) {
    assert!(matches!(piece.corners.len(), 3 | 4) && piece.supports.len() == piece.corners.len(), "{piece:?}");
    for side in sides(piece) {
        let inside = piece.corners.iter().filter(|&&p| side.side(p).is_gt()).count();
        assert_eq!(inside, piece.corners.len() - 2, "{piece:?}");
    }
}

/// How far a new vertex may be from where it belongs.
fn rounding(rings: &Rings) -> f64 {
    4.0 * f64::EPSILON * Rect::of(&rings[0]).magnitude()
}

fn assert_areas_add_up(rings: &Rings, pieces: &[ConvexPiece]) {
    let total: f64 = pieces.iter().map(|piece| area(sides(piece), piece.corners[0])).sum();
    let (edges, origin) = (edges(rings), rings[0][0]);
    let (expected, perimeter) = (area(edges.iter().copied(), origin), edges.iter().map(length).sum::<f64>());
    assert!((total - expected).abs() <= 1e-11 * expected + 2.0 * rounding(rings) * perimeter, "{total} {rings:?}");
}

fn assert_tiling(rings: &Rings, pieces: &[ConvexPiece], dice: &mut Dice) {
    assert_areas_add_up(rings, pieces);
    let (edges, Rect { min, max }) = (edges(rings), Rect::of(&rings[0]));
    let mut samples: Vec<_> = pieces.iter().map(|piece| point_in(piece, dice)).collect();
    samples.extend((0..30).map(|_| Point::new(dice.between(min.x, max.x), dice.between(min.y, max.y))));
    for p in samples {
        let winding: i32 = edges.iter().map(|edge| edge.crossing(p)).sum();
        let holders = pieces.iter().filter(|piece| sides(piece).all(|side| side.side(p).is_gt())).count();
        let is_on_a_side =
            || pieces.iter().flat_map(sides).chain(edges.clone()).any(|s| distance(&s, p) <= rounding(rings));
        assert!(holders as i32 == winding || is_on_a_side(), "{p} is in {holders} pieces of {rings:?}");
    }
}

fn assert_distance_property(rings: &Rings, pieces: &[ConvexPiece], alpha: f64, dice: &mut Dice) {
    let mut boundary = Vec::new();
    holes::open(rings, |ring| ring.iter().try_for_each(|edge| try_push(&mut boundary, edge.part))).unwrap();
    assert!(
        boundary.iter().filter(|edge| edges(rings).iter().all(|e| !e.holds(edge.a) || !e.holds(edge.b))).count()
            < 2 * rings.len()
    );
    for piece in pieces {
        let room =
            area(sides(piece), piece.corners[0]) + rounding(rings) * sides(piece).map(|s| length(&s)).sum::<f64>();
        let middles = sides(piece).map(|side| between(side.a, side.b, 0.5));
        for p in middles.chain(piece.corners.clone()).chain([point_in(piece, dice)]) {
            let d = (clearance(&boundary, p) - rounding(rings)).max(0.0);
            assert!(room >= alpha * d * d, "{p} is {d} from the boundary, in {piece:?} of {rings:?}");
        }
    }
}

/// Each side is on its support, and no two supports overlap, unless rounding has put them on one line.
fn assert_supports(rings: &Rings, pieces: &[ConvexPiece], is_coarse: bool) {
    let mut seen = BTreeSet::new();
    let mut distinct = Vec::new();
    for (side, support) in pieces.iter().flat_map(|piece| sides(piece).zip(&piece.supports)) {
        let is_along = |p| distance(support, p) <= rounding(rings) || support.side(p).is_eq();
        let is_on_line =
            |p: Point| area([*support].into_iter(), p).abs() <= rounding(rings) * (length(support) + length(&side));
        assert!([side.a, side.b].into_iter().all(|p| is_along(p) || is_on_line(p)), "{side:?} {support:?} {rings:?}");
        let Segment { a, b } = support.ordered();
        assert_ne!(a, b);
        if seen.insert([a.x, a.y, b.x, b.y].map(f64::to_bits)) {
            distinct.push(Segment::new(a, b));
        }
    }
    distinct
        .extend(edges(rings).iter().map(Segment::ordered).filter(|edge| !distinct.contains(edge)).collect::<Vec<_>>());
    for (i, s) in distinct.iter().enumerate().filter(|_| is_coarse) {
        for t in distinct[..i].iter().filter(|t| s.meets(t)) {
            assert!(length(&s.common_part(t)) <= rounding(rings), "{s:?} overlaps {t:?} in {rings:?}");
        }
    }
}

/// `is_coarse` says that nothing in the polygon is as thin as rounding.
fn check_with(rings: &Rings, alpha: f64, is_coarse: bool) -> Vec<ConvexPiece> {
    let ((pieces, fans), mut dice) = (pieces_of(rings), Dice(1));
    assert_eq!(fans, 0, "{rings:?}");
    assert!(pieces.len() <= 5 * edges(rings).len(), "{} pieces of {rings:?}", pieces.len());
    pieces.iter().for_each(assert_well_formed);
    assert_tiling(rings, &pieces, &mut dice);
    assert_distance_property(rings, &pieces, alpha, &mut dice);
    assert_supports(rings, &pieces, is_coarse);
    pieces
}

fn check(rings: &Rings) {
    check_with(rings, 0.125, true);
}

fn check_copies(rings: &Rings) {
    check(rings);
    check(&mapped(rings, |p| Point::new(-1e-50 * p.y, 1e-50 * p.x)));
    for (angle, offset) in [(0.0, UTM), (std::f64::consts::FRAC_PI_4, Point::default()), (2.0, UTM), (1e-13, UTM)] {
        let copy = turned(rings, angle, offset);
        if is_shell(&copy[0]) {
            check_with(&copy, 0.125, false);
        }
    }
}

#[test]
fn a_convex_polygon_gets_large_triangles_on_its_own_vertices() {
    for seed in 0..450 {
        let mut dice = Dice(seed);
        let shape = ellipse(&mut dice, 3 + seed as usize % 40, [1.0, 0.3, 1e-3][seed as usize % 3]);
        let rings = turned(&shape, dice.between(0.0, 6.0), Point::default());
        let pieces = check_with(&rings, 1.0, true);
        assert_eq!(pieces.len(), rings[0].len() - 3);
        assert!(pieces.iter().flat_map(|piece| &piece.corners).all(|p| rings[0].contains(p)));
    }
    (3..30).for_each(|corners| drop(check_with(&spikes(corners, 1.0), 1.0, true)));
}

#[test]
fn a_side_over_collinear_edges_has_the_longest_as_its_support() {
    let rings = polygon(&[(1.0, 0.0), (4.0, 0.0), (4.0, 0.0), (5.0, 0.0), (0.0, 5.0), (0.0, 0.0)]);
    let pieces = check_with(&rings, 1.0, true);
    assert!(pieces.len() == 1 && pieces[0].supports.contains(&Segment::new(rings[0][0], rings[0][1])));
}

#[test]
fn stars_and_coasts_are_tiled_by_large_pieces() {
    for seed in 0..36 {
        let mut dice = Dice(seed);
        check_copies(&star(&mut dice, 4 + 7 * (seed as usize % 12), [0.01, 0.5, 0.95][seed as usize % 3]));
    }
    check_copies(&spikes(40, 0.1));
    check_copies(&coast(&mut Dice(3), 150));
}

#[test]
fn a_narrow_notch_or_neck_needs_no_more_pieces_than_a_wide_one() {
    for width in [0.1, 1e-3, 1e-6, 1e-9, 1e-12, 1e-15] {
        check_copies(&notch(width));
        check_copies(&neck(width));
    }
    for shape in [notch, neck] {
        assert!(check_with(&shape(1e-55), 0.125, false).len() <= pieces_of(&shape(1e-3)).0.len() + 2);
    }
}

#[test]
fn spirals_and_combs_are_tiled_by_large_pieces() {
    let mut dice = Dice(5);
    for rings in [spiral(12, 4), spiral(3, 17), comb(20, || 50.0), comb(20, || 1.0 + dice.below(9) as f64)] {
        check_copies(&rings);
    }
}

#[test]
fn lattice_polygons_with_touching_holes_are_tiled_by_large_pieces() {
    for seed in 0..600 {
        let rings = lattice(&mut Dice(seed), 2 + seed % 5, seed % 2 == 0);
        if !rings.is_empty() {
            check(&rings);
            check(&mapped(&rings, |p| Point::new(3.0 * p.x + p.y + 5e5, 2.0 * p.y - p.x + 5e6)));
        }
    }
}

#[test]
fn holes_are_left_out() {
    for seed in 0..12 {
        check_copies(&frame(&mut Dice(seed), 1 + seed as usize % 4, [0.2, 0.0][seed as usize % 2]));
    }
}

#[test]
fn polygons_as_thin_as_rounding_need_no_fans() {
    let places: [fn(Point) -> Point; 5] = [
        |p| p,
        |p| Point::new(1.0 + p.x * f64::EPSILON, 1.0 + p.y * f64::EPSILON),
        |p| Point::new(1.0 + p.x * f64::EPSILON, p.y),
        |p| Point::new(1.0 + p.x / 64.0, 1.0 + p.x / 64.0 + p.y * f64::EPSILON),
        |p| Point::new((p.x - 5.0).powi(41), (p.y - 5.0).powi(-41).min(1.0) * 1e10),
    ];
    for seed in 0..1500 {
        let (place, side) = (seed as usize % 5, [8, 12, 25][seed as usize % 3]);
        if let Some(rings) = tangle(&mut Dice(seed), 4 + seed as usize % 13, side, places[place]) {
            check_with(&rings, 0.125, place == 0);
        }
    }
    for rings in (0..300).map(|seed| lattice(&mut Dice(seed), 4, false)).filter(|rings| !rings.is_empty()) {
        places[1..4].iter().for_each(|place| drop(check_with(&mapped(&rings, place), 0.125, false)));
    }
}

#[test]
fn invalid_polygons_end_in_well_formed_pieces() {
    for seed in 0..9000 {
        let mut dice = Dice(seed);
        let (side, scale) = ([3, 8, 1000][seed as usize % 3], [1.0, 1e-100, 1e96, 0.1][seed as usize % 4]);
        let mut rings = vec![Vec::new(); dice.below(4) as usize];
        for ring in &mut rings {
            for _ in 0..dice.below([8, 80][seed as usize % 7 / 6]) {
                ring.push(Point::new(dice.below(side) as f64 * scale, dice.below(side) as f64 * scale));
            }
        }
        pieces_of(&rings).0.iter().for_each(assert_well_formed);
    }
    for wild in [f64::NAN, f64::INFINITY, 1e300, 1e-300] {
        let rings = polygon(&[(0.0, 0.0), (1.0, 0.0), (wild, 1.0)]);
        assert!(matches!(decompose(&rings, |_| Ok(())), Err(Error::Invalid(_))));
    }
}

#[test]
fn an_error_from_the_caller_ends_the_work() {
    let mut calls = 0;
    let result = decompose(&notch(0.1), |_| {
        calls += 1;
        Err(Error::OutOfMemory)
    });
    assert_eq!((result, calls), (Err(Error::OutOfMemory), 1));
}

/// Prints the times for polygons of about `size` vertices.
#[test]
fn large_polygons_get_few_pieces() {
    let (size, mut dice) = (4000, Dice(9));
    let mut holed_star = star(&mut dice, size, 0.1);
    holed_star.extend(polygon(&[(0.0, 0.0), (0.0, 0.01), (0.01, 0.0)]));
    for (name, rings) in [
        ("circle", spikes(size / 2, 1.0)),
        ("coast", turned(&mapped(&coast(&mut dice, size * 5 / 2), |p| between(Point::default(), p, 1e4)), 0.0, UTM)),
        ("spikes", spikes(size / 2, 0.5)),
        ("long spikes", spikes(size / 2, 0.001)),
        ("random star", star(&mut dice, size, 0.01)),
        ("star with a hole", holed_star),
        ("round spiral", spiral(size / 400, 200)),
        ("square spiral", turned(&spiral(size / 8, 4), 0.3, UTM)),
        ("comb", comb(size / 4, || 1e5)),
        ("slanted comb", turned(&comb(size / 4, || dice.between(1.0, 1e5)), 0.7, UTM)),
        ("frame", frame(&mut dice, (size / 40).isqrt() + 1, 0.2)),
        ("regular frame", frame(&mut dice, (size / 5).isqrt(), 0.0)),
    ] {
        let vertices = edges(&rings).len();
        let (pieces, fans) = pieces_of(&rings);
        let each = pieces.len() as f64 / vertices as f64;
        assert!(fans == 0 && each < 4.0, "{name}");
        assert_areas_add_up(&rings, &pieces);
    }
}
