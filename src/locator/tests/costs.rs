use super::*;

/// A coast around the unit circle, whose detail grows with its vertices.
fn island(vertices: usize) -> Regions {
    let radius = |n: usize| {
        let angle = std::f64::consts::TAU * n as f64 / vertices as f64;
        1.0 + 0.05 * (7.0 * angle).sin() + Dice(n as u64).between(0.0, 6.0) / vertices as f64
    };
    vec![(1, polygon(ring(Point::default(), vertices, radius)))]
}

fn disc(vertices: usize) -> Regions {
    vec![(1, polygon(ring(Point::default(), vertices, |_| 1.0)))]
}

fn triangles(vertices: usize) -> Regions {
    mesh(vertices.isqrt(), |_, _| true)
}

fn costs(stored: &Stored, points: impl Iterator<Item = Point>) -> Vec<f64> {
    with_locator(stored, |locator| points.map(|p| locator.cost(p).unwrap() as f64).collect())
}

fn mean(costs: Vec<f64>) -> f64 {
    costs.iter().sum::<f64>() / costs.len() as f64
}

fn at_radius(radius: f64) -> impl Iterator<Item = Point> {
    ring(Point::new(1e-7, 2e-7), 997, |_| radius).into_iter()
}

#[test]
fn a_hundred_times_the_vertices_at_most_double_the_worst_cost_of_kirkpatrick_in_linear_space() {
    for map in [disc, island, triangles] {
        let [small, large] = [1_000, 100_000].map(|vertices| {
            let (regions, mut dice) = (map(vertices), Dice(1));
            let stored = stored(&regions, Method::Kirkpatrick);
            let worst =
                costs(&stored, (0..30_000).map(|_| near_a_border(&regions, &mut dice))).into_iter().fold(0.0, f64::max);
            (worst, stored.bytes.len() as f64 / vertices as f64)
        });
        assert!(large.0 <= 2.0 * small.0 && large.1 <= 1.3 * small.1, "{small:?} {large:?}");
    }
}

#[test]
fn far_from_the_border_the_vertices_do_not_matter_and_the_cost_falls_with_the_distance() {
    for method in [Method::Distance, Method::Quadtree] {
        // Two coasts are cut into different pieces, so there 'distance' is held to the theorem below.
        for map in [disc, island].into_iter().take(if method == Method::Distance { 1 } else { 2 }) {
            let [small, large] = [1_000, 100_000].map(|vertices| stored(&map(vertices), method));
            for radius in [0.01, 0.2, 0.5] {
                let [small, large] = [&small, &large].map(|stored| mean(costs(stored, at_radius(radius))));
                assert!(large <= 1.3 * small, "{method:?} at {radius}: {small} {large}");
            }
        }
        let stored = stored(&disc(20_000), method);
        let falling = [1e-5, 1e-3, 0.03, 0.7].map(|distance| mean(costs(&stored, at_radius(1.0 - distance))));
        assert!(
            falling.is_sorted_by(|near, far| near >= far) && falling[0] > 2.0 * falling[3],
            "{method:?}: {falling:?}"
        );
    }
}

/// By Theorem 4, a point at the distance d from the border lies in a piece of area d²/8 or more, whose weight is thus at
/// least w = γd² / 8 area. Theorem 1 finds that in O(1 + log 1/w) tests. Here the constants are the least that can be: log₂ 1/w
/// tests to tell the piece from others as heavy, three for its sides, and one for the map's box.
#[test]
fn on_any_coast_the_cost_of_distance_is_that_of_the_theorems_with_the_least_constants() {
    for vertices in [1_000, 10_000, 100_000] {
        let regions = island(vertices);
        let (stored, coast) = (stored(&regions, Method::Distance), &regions[0].1.vertices);
        let area: f64 = coast.array_windows().map(|[a, b]| 0.5 * (a.x * b.y - b.x * a.y)).sum();
        let share = 1.0 - crate::locator::search::distance::OUTSIDE;
        for radius in [0.01, 0.2, 0.5, 0.8, 0.9] {
            let squared_distance =
                |p: Point| coast.iter().map(|vertex| vertex.squared_distance(p)).fold(f64::MAX, f64::min);
            let bound =
                mean(at_radius(radius).map(|p| 4.0 + (8.0 * area / share / squared_distance(p)).log2()).collect());
            let cost = mean(costs(&stored, at_radius(radius)));
            assert!(cost <= bound, "{vertices} vertices, at {radius}: {cost} for {bound}");
        }
    }
}

#[test]
fn true_weights_make_skewed_queries_cheaper_than_equal_ones() {
    let (regions, mut dice) = (mesh(30, |_, _| true), Dice(2));
    let popular: Vec<_> = regions.iter().step_by(400).collect();
    let mut inside = |n: usize| {
        let ([a, b, c], p) =
            ([0, 1, 2].map(|corner| popular[n % popular.len()].1.vertices[corner]), dice.point(0.0, 0.5));
        Point::new(a.x + p.x * (b.x - a.x) + p.y * (c.x - a.x), a.y + p.x * (b.y - a.y) + p.y * (c.y - a.y))
    };
    let points: Vec<Point> = (0..2000).map(&mut inside).collect();
    let [equal, skewed] = [1.0, 10_000.0].map(|weight| {
        let weight = |id: i64| if popular.iter().any(|region| region.0 == id) { weight } else { 1.0 };
        mean(costs(&try_stored(&regions, Some(Method::Distance), weight).unwrap(), points.iter().copied()))
    });
    assert!(skewed < 0.7 * equal, "{skewed} {equal}");
}

#[test]
fn the_cells_of_star_are_linear_in_number_and_have_few_edges() {
    let [small, large] = [10, 70].map(|side| {
        let stored = stored(&mesh(side, |x, y| (x + 2 * y) % 7 > 0), Method::Star);
        let (counts, mut dice) = (with_locator(&stored, |locator| *locator.counts()), Dice(3));
        let worst = costs(&stored, (0..5000).map(|_| dice.point(0.0, side as f64))).into_iter().fold(0.0, f64::max);
        // A vertex has six triangles, each with two edges there.
        assert!(worst <= 1.0 + (side as f64).log2() + 5.0 + 12.0, "{worst}");
        counts.cells as f64 / counts.regions as f64
    });
    assert!(large < 1.5 * small && large < 20.0, "{small} {large}");
}

#[test]
fn auto_takes_a_logarithmic_search_where_long_edges_crowd_the_cells() {
    let spikes = vec![(1, polygon(ring(Point::default(), 20_000, |n| [0.3, 1.0][n % 2])))];
    for (regions, method) in [(island(20_000), Method::Cells), (spikes, Method::Quadtree)] {
        let stored = try_stored(&regions, None, |_| 1.0).unwrap();
        assert_eq!(with_locator(&stored, |locator| locator.method()), method);
        assert!(mean(costs(&stored, at_radius(0.97))) < 60.0);
    }
}

#[test]
fn a_point_reads_a_few_blocks_of_a_large_map() {
    let (regions, mut dice) = (island(200_000), Dice(4));
    let stored = stored(&regions, Method::Cells);
    assert!(stored.bytes.len() > 300 * crate::value::BLOCK_BYTES);
    for p in (0..50).map(|_| near_a_border(&regions, &mut dice)) {
        assert!(stored.read(|value| Locator::open(value)?.locate(p)).1 <= 5);
    }
}
