use super::*;
use crate::value::Value;
use crate::value::cache::Cache;

#[track_caller]
fn assert_answers(regions: &Regions, methods: &[Method], probes: usize, dice: &mut Dice) {
    let bounds = regions.iter().fold(crate::geom::kernel::point::Rect::EMPTY, |all, region| {
        all.union(crate::geom::kernel::point::Rect::of(&region.1.vertices))
    });
    let mut probe = |n: usize| match n % 3 {
        0 => Point::new(dice.between(bounds.min.x, bounds.max.x), dice.between(bounds.min.y, bounds.max.y)),
        _ => near_a_border(regions, dice),
    };
    let expected: Vec<_> = (0..probes).map(&mut probe).map(|p| (p, truth(regions, p))).collect();
    for &method in methods {
        // With little room, pages are searched as they are stored.
        let stored = stored(regions, method);
        let costs = [1 << 30, 8 * stored.bytes.len()].map(|budget| {
            let answer = |value: Value| {
                let locator = Locator::open(value)?;
                let probes = expected.iter().take(if budget < 1 << 16 { 300 } else { probes });
                probes.for_each(|&(p, id)| assert_eq!(locator.locate(p).unwrap(), id, "{method:?} at {p}"));
                expected.iter().take(100).map(|&(p, _)| locator.cost(p)).collect::<Result<Vec<_>>>()
            };
            stored.open(&Cache::new(budget), answer).unwrap()
        });
        assert_eq!(costs[0], costs[1]);
    }
}

#[test]
fn tangles_give_the_smallest_id_on_a_grid_and_off_it() {
    let places: [fn(Point) -> Point; 4] = [
        |p| p,
        |p| Point::new(0.1 * p.x + 0.07 * p.y, 0.1 * p.y - 0.07 * p.x),
        |p| Point::new(5e5 + p.x / 3.0, 4e6 + p.y / 7.0),
        |p| Point::new(p.x * 1e-30, (p.y + 0.3 * p.x) * 1e-24),
    ];
    for seed in 0..120 {
        let mut dice = Dice(seed);
        let regions = tangle(&mut dice, 1 + seed as usize % 9, places[seed as usize % 4]);
        assert_answers(&regions, &FOR_ANY_MAP, 1500, &mut dice);
    }
}

#[test]
fn borders_that_almost_agree_keep_their_slivers() {
    let mut dice = Dice(1);
    for gap in [1e-15, 1e-13, 1e-11, 1e-9, 1e-4] {
        let mut copy = |id: i64| (id, polygon(ring(Point::new(3.0, 1.0), 150, |_| 1.0 + dice.between(-gap, gap))));
        let regions = vec![copy(3), copy(1), copy(2), (9, polygon(ring(Point::new(3.0, 1.0), 7, |_| 2.0)))];
        assert_answers(&regions, &FOR_ANY_MAP, 5000, &mut dice);
    }
}

#[test]
fn many_overlapping_circles_and_extreme_ids_are_told_apart() {
    let mut dice = Dice(2);
    let circle = |_| (dice.below(u64::MAX) as i64, polygon(ring(dice.point(0.0, 10.0), 24, |_| 1.5)));
    let mut regions: Regions = (0..400).map(circle).collect();
    (regions[0].0, regions[1].0) = (i64::MIN, i64::MAX);
    assert_answers(&regions, &FOR_ANY_MAP, 3000, &mut dice);
}

#[test]
fn a_cell_of_more_edges_than_a_page_holds_is_read_whole() {
    let rim = ring(Point::new(0.1, 0.2), 3000, |_| 1.0);
    let slice = |n: usize| (n as i64 * 37 % 3000, polygon(vec![Point::new(0.1, 0.2), rim[n], rim[(n + 1) % 3000]]));
    let zigzag = (0..2000).map(|n| Point::new(3.0 + f64::from(n % 2) + f64::from(n) * 1e-9, f64::from(n % 2) * 0.7));
    let regions = (0..3000).map(slice).chain([(0, polygon(zigzag.clone().collect()))]).collect();
    assert_answers(&regions, &FOR_ANY_MAP, 1500, &mut Dice(3));
    assert_answers(&vec![(1, polygon(zigzag.collect()))], &[Method::Cells], 1500, &mut Dice(3));
}

#[test]
fn star_takes_a_concave_mesh_with_holes_and_islands() {
    let shapes: [fn(u64, u64) -> bool; 3] =
        [|_, _| true, |x, y| x.min(y) <= 12 && (x % 6 != 3 || y % 5 <= 2), |x, y| Dice(x * 99 + y).below(3) > 0];
    for is_wanted in shapes {
        assert_answers(&mesh(24, is_wanted), &[Method::Star, Method::Cells], 6000, &mut Dice(4));
    }
}

#[test]
fn star_refuses_what_is_no_fat_triangulation_and_names_other_methods() {
    let polygons = |all: &[&[(f64, f64)]]| -> Regions {
        (1..)
            .zip(all)
            .map(|(id, corners)| (id, polygon(corners.iter().map(|&(x, y)| Point::new(x, y)).collect())))
            .collect()
    };
    let half: &[_] = &[(0.0, 0.0), (4.0, 0.0), (0.0, 4.0)];
    for (regions, fault) in [
        (polygons(&[&[(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)]]), "region 1 is not made of triangles"),
        (polygons(&[half, &[(1.0, 1.0), (5.0, 1.0), (1.0, 5.0)]]), "triangles overlap"),
        (polygons(&[half, &[(4.0, 0.0), (4.0, 4.0), (2.0, 2.0)]]), "edge to edge"),
        (polygons(&[half, &[(4.0, 1e-9), (4.0, 4.0), (1e-9, 4.0)]]), "fat triangles"),
    ] {
        let Err(crate::error::Error::Invalid(complaint)) = try_stored(&regions, Some(Method::Star), |_| 1.0) else {
            panic!("not refused: {fault}")
        };
        assert!(complaint.message.contains(fault) && complaint.hint.contains("'quadtree'"), "{complaint:?}");
    }
}

#[test]
fn regions_of_no_weight_are_found() {
    let (regions, mut dice) = (mesh(6, |_, _| true), Dice(5));
    for weight in [|_| 0.0, |id: i64| if id == 0 { f64::MAX } else { 0.0 }] {
        with_locator(&try_stored(&regions, Some(Method::Distance), weight).unwrap(), |locator| {
            (0..500)
                .map(|_| dice.point(0.0, 6.0))
                .for_each(|p| assert_eq!(locator.locate(p).unwrap(), truth(&regions, p)));
        });
    }
}

#[test]
fn a_cache_of_three_times_a_locators_size_holds_it() {
    let mut dice = Dice(7);
    let coast = |id: i64| {
        let points = ring(Point::new((id % 6) as f64 * 3.0, (id / 6) as f64 * 3.0), 8000, |_| dice.between(1.0, 1.002));
        (
            id,
            polygon(
                points.into_iter().map(|p| Point::new((p.x * 1e6).round() / 1e6, (p.y * 1e6).round() / 1e6)).collect(),
            ),
        )
    };
    let regions: Regions = (0..36).map(coast).collect();
    let stored = stored(&regions, Method::Cells);
    let cache = Cache::new(3 * stored.bytes.len());
    let points = Vec::from_iter((0..20_000).map(|_| near_a_border(&regions, &mut dice)));
    let reads = [(); 3].map(|()| {
        stored
            .open(&cache, |value| points.iter().try_for_each(|&p| Locator::open(value)?.locate(p).map(drop)))
            .unwrap();
        cache.blocks_read()
    });
    assert!(reads[0] > 100 && reads[2] == reads[1], "{reads:?}");
}
