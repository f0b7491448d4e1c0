use std::collections::BTreeSet;

use super::*;
use crate::geom::kernel::point::Rect;
use crate::geom::kernel::segment::Segment;
use crate::value::BLOCK_BYTES;
use crate::value::cache::Cache;

/// The pairs, and the blocks that are read with a cache of so many bytes.
fn overlay([a, b]: [&Stored; 2], budget: usize) -> (Vec<[i64; 2]>, usize) {
    let (cache, mut pairs) = (Cache::new(budget), Vec::new());
    let work = |a: &Locator, b: &Locator| a.overlay::<Vec<u8>>(b, 0, |pair| pairs.push(pair));
    a.open(&cache, |a| b.open(&cache, |b| { work }(&Locator::open(a)?, &Locator::open(b)?))).unwrap();
    (pairs, cache.blocks_read() as usize)
}

fn intersects(a: &Shape, b: &Shape) -> bool {
    let edges = |shape: &Shape| -> Vec<Segment> {
        shape
            .runs
            .iter()
            .flat_map(|run| shape.vertices[run.range()].array_windows().map(|&[a, b]| Segment::new(a, b)))
            .collect()
    };
    let is_in = |own: &Shape, other: &Shape| {
        own.vertices.iter().any(|&p| other.clipped_shape().locate_exactly(p) != Containment::Outside)
    };
    Rect::of(&a.vertices).meets(&Rect::of(&b.vertices))
        && (edges(a).iter().any(|own| edges(b).iter().any(|other| own.meets(other))) || is_in(a, b) || is_in(b, a))
}

fn brute_force(a: &Regions, b: &Regions) -> Vec<[i64; 2]> {
    let pairs =
        a.iter().flat_map(|own| b.iter().filter(|other| intersects(&own.1, &other.1)).map(|other| [own.0, other.0]));
    Vec::from_iter(BTreeSet::from_iter(pairs))
}

fn moved(regions: &Regions, place: impl Fn(Point) -> Point) -> Regions {
    let paths = |own: &Shape| {
        Vec::from_iter(
            own.runs.iter().map(|run| (run.role, own.vertices[run.range()].iter().map(|&p| place(p)).collect())),
        )
    };
    regions.iter().map(|(id, own)| (*id, shape(GeometryClass::Polygons, &paths(own)))).collect()
}

/// Of all sizes, so that some lie wholly beneath others. Every third has a hole, and some share an id.
fn discs(count: i64, dice: &mut Dice) -> Regions {
    let disc = |number: i64| {
        let (centre, radius) = (dice.point(0.0, 12.0), 0.01 * 400f64.powf(dice.between(0.0, 1.0)));
        let rings = [(Role::Shell, ring(centre, 20, |_| radius)), (Role::Hole, ring(centre, 9, |_| 0.6 * radius))];
        (number * 37 % 101 - 50, shape(GeometryClass::Polygons, &rings[..1 + usize::from(number % 3 == 0)]))
    };
    (0..count).map(disc).collect()
}

#[test]
fn the_pairs_are_those_of_brute_force_for_maps_of_any_size_and_place() {
    let dice = &mut Dice(1);
    let triangles = mesh(12, |x, y| (x + 2 * y) % 7 > 0);
    let corner = |x: i64, y: i64| Point::new(x as f64, y as f64);
    let square =
        |n: i64| (n, polygon([(0, 0), (1, 0), (1, 1), (0, 1)].map(|(x, y)| corner(n % 8 + x, n / 8 + y)).to_vec()));
    let squares: Regions = (0..64).step_by(3).map(square).collect();
    let maps = [
        moved(&triangles, |p| Point::new(0.8 * p.x - 0.6 * p.y + 3.0, 0.6 * p.x + 0.8 * p.y)),
        moved(&triangles, |p| Point::new(5.0 + 1e-9 * p.x, 4.0 + 1e-9 * p.y)),
        moved(&triangles, |p| Point::new(1e3 * p.x - 5e3, 1e3 * p.y - 4e3)),
        moved(&squares, |p| Point::new(p.x + 8.0, p.y)),
        moved(&squares, |p| Point::new(p.x + 50.0, p.y)),
        discs(150, dice),
        discs(40, dice),
        super::builds::fan(1500),
        triangles,
        squares,
    ];
    let methods = |regions: &Regions| {
        Vec::from_iter(Method::ALL.into_iter().filter_map(|method| try_stored(regions, Some(method), |_| 1.0).ok()))
    };
    let (stored, mut found) = (maps.each_ref().map(methods), 0);
    for (first, second) in (0..maps.len()).flat_map(|first| (0..maps.len()).map(move |second| (first, second))) {
        let expected = brute_force(&maps[first], &maps[second]);
        for budget in [0, 1 << 26] {
            let both = [first, second].map(|map| &stored[map][dice.below(stored[map].len() as u64) as usize]);
            assert!(overlay(both, budget).0 == expected, "maps {first} and {second}");
        }
        found += expected.len();
    }
    assert!(found > 10_000 && with_locator(&stored[5][0], |locator| locator.root.overlaps.is_some()));
    assert!(with_locator(&stored[0][0], |locator| locator.root.overlaps.is_none()));
}

/// Theorem 2.1 (i).
#[test]
fn the_overlay_of_two_stars_reads_each_block_a_few_times_and_none_far_from_a_small_map() {
    for side in [60, 190] {
        let triangles = mesh(side, |_, _| true);
        let turned = moved(&triangles, |p| Point::new(0.96 * p.x - 0.28 * p.y + 3.0, 0.28 * p.x + 0.96 * p.y - 7.0));
        let [a, b, small] = [&triangles, &turned, &mesh(2, |_, _| true)].map(|regions| stored(regions, Method::Star));
        let blocks = (a.bytes.len() + b.bytes.len()) / BLOCK_BYTES;
        let (pairs, read) = overlay([&a, &b], 16 * BLOCK_BYTES);
        assert!(pairs.len() > 3 * triangles.len() && read <= 3 * blocks, "{read} reads of {blocks} blocks");
        assert!(overlay([&a, &small], 0).1 <= 12);
    }
}
