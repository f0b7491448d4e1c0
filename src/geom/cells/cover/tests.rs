use proptest::prelude::*;

use super::*;
use crate::geom::cells::clipped::Containment;
use crate::geom::samples::{Dice, circle, grid_shape, plain_locate, ring, seeded, shape};
use crate::geom::shape::{GeometryClass, Shape};

struct Cells(Vec<(Cell, Vec<Run>)>);

impl Cells {
    fn of(shape: &Shape, few: usize) -> Cells {
        Cells::within(shape, Limits { few, ..Limits::in_index(shape.clipped_shape()) })
    }

    fn within(shape: &Shape, limits: Limits) -> Cells {
        let mut cells = Vec::new();
        cover(shape.clipped_shape(), &Rect::PLANE, limits, |cell, clipped| {
            cells.push((cell, clipped.runs.to_vec()));
            Ok(())
        })
        .unwrap();
        assert!(cells.windows(2).all(|pair| pair[0].0.span().hi < pair[1].0.span().lo));
        Cells(cells)
    }

    fn locate(&self, shape: &Shape, p: Point) -> Containment {
        let key = ZKey::of(p);
        match self.0.get(self.0.partition_point(|(cell, _)| cell.span().hi < key)) {
            Some((cell, runs)) if cell.span().holds(key) => {
                ClippedShape { vertices: &shape.vertices, runs, frame: cell.frame() }.locate(p)
            }
            _ => Containment::Outside,
        }
    }

    /// Returns how many of the points were too close to call.
    fn assert_plain(&self, shape: &Shape, points: impl Iterator<Item = Point>) -> usize {
        let undecided = points.filter(|&p| {
            let place = self.locate(shape, p);
            assert!(place == Containment::Undecided || place == plain_locate(shape, p), "{p:?} {place:?}");
            place == Containment::Undecided
        });
        undecided.count()
    }

    fn stored_edges(&self) -> usize {
        self.0.iter().flat_map(|(_, runs)| runs).map(Run::edges).sum()
    }
}

/// Each vertex and a point along each edge, with their neighbours one ulp away.
fn points_near_edges(shape: &Shape) -> impl Iterator<Item = Point> {
    let along = |Segment { a, b }| [a, Point::new(a.x + (b.x - a.x) * 0.3, a.y + (b.y - a.y) * 0.3)];
    shape.clipped_shape().edges().flat_map(along).flat_map(|Point { x, y }| {
        [(x, y), (x.next_up(), y), (x.next_down(), y), (x, y.next_up()), (x, y.next_down())]
            .map(|(x, y)| Point::new(x, y))
    })
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn cells_locate_points_as_the_whole_shape_does(seed: u64, few in 1..12usize, widest in 0.3..30.0) {
        let shape = grid_shape(&mut Dice(seed));
        let cells = Cells::within(&shape, Limits { few, widest });
        let halves = || (-26..=26).map(|i| f64::from(i) / 2.0);
        let grid = halves().flat_map(|x| halves().map(move |y| Point::new(x, y)));
        // Only a point on a shell and inside its hole is in doubt when nothing is rounded.
        let off_shells = grid.filter(|&p| !shape.runs.iter().any(|run| {
            run.role == Role::Shell && shape.clipped_shape().edges_of(run).any(|edge| edge.holds(p))
        }));
        prop_assert_eq!(cells.assert_plain(&shape, off_shells), 0);
        cells.assert_plain(&shape, points_near_edges(&shape));
    }
}

#[test]
fn points_beside_edges_are_right_or_undecided_at_every_scale() {
    let mut dice = Dice(1);
    for (centre, radius) in [(0.0, 1.0), (0.0, 1e-70), (0.0, 1e90), (5e6, 1e-3), (-77.7, 30.0), (1.0, 1e-14)] {
        let star = ring(Point::new(centre, centre * 0.1), 300, |_| radius * dice.between(0.7, 1.0));
        let star = shape(GeometryClass::Polygons, &[(Role::Shell, star)]);
        let cells = Cells::of(&star, 8);
        cells.assert_plain(&star, points_near_edges(&star));
        assert_eq!(cells.assert_plain(&star, star.vertices.iter().copied()), 0);
    }
}

#[test]
fn a_tiny_cluster_costs_one_donut_however_deep_it_lies() {
    let mut dice = Dice(2);
    let spot = Point::new(3.3, 4.7);
    let mut spike = ring(spot, 200, |_| dice.between(0.5e-9, 1e-9));
    spike.push(Point::new(9.0, 4.9));
    let holed = shape(GeometryClass::Polygons, &[(Role::Shell, ring(spot, 5, |_| 20.0)), (Role::Hole, spike)]);
    let cells = Cells::of(&holed, 16);
    assert!(cells.0.iter().any(|(cell, _)| cell.hole().is_some()));
    assert!(cells.0.len() < 120, "{} cells", cells.0.len());
    let around = (0..20_000).map(|i| {
        let offset = dice.point(-1.0, 1.0);
        let scale = 0.5f64.powi(i % 36 - 4);
        Point::new(spot.x + offset.x * scale, spot.y + offset.y * scale)
    });
    assert_eq!(cells.assert_plain(&holed, around), 0);
    for (cell, _) in &cells.0 {
        let keys = |span: Span| span.hi.0 - span.lo.0 + 1;
        assert_eq!(cell.squares().iter().map(|square| keys(square.span())).sum::<u128>(), keys(cell.span()));
    }
}

#[test]
fn far_islets_and_a_long_edge_get_no_vast_cells() {
    let islet = |x: f64| (Role::Shell, ring(Point::new(x, 0.7 * x), 5, |_| 0.001));
    let mut coast = ring(Point::new(10.0, 20.0), 5000, |_| 1.0);
    coast.push(Point::new(170.0, 21.0));
    let country = shape(GeometryClass::Polygons, &[(Role::Shell, coast), islet(-100.3), islet(-70.1), islet(90.9)]);
    let cells = Cells::of(&country, CELL_EDGES);
    assert!(cells.0.iter().all(|(cell, _)| cell.square().rect().size() <= 8.0));
    assert!(cells.stored_edges() < 5500);
    cells.assert_plain(&country, points_near_edges(&country).step_by(97));
}

#[test]
fn cells_of_a_low_density_shape_hold_few_edges() {
    let round = circle(Point::new(10.0, 20.0), 5.0, 20_000);
    let cells = Cells::of(&round, CELL_EDGES);
    assert!(cells.0.iter().all(|(_, runs)| runs.iter().map(Run::edges).sum::<usize>() <= CELL_EDGES));
    assert!(cells.stored_edges() < 22_000);
}

#[test]
fn fans_and_crossing_spokes_stay_linear() {
    let hub = Point::new(0.3, 0.4);
    let rim = ring(hub, 20_000, |_| 1.0);
    let blades: Vec<_> = rim.chunks(2).map(|pair| (Role::Shell, vec![hub, pair[0], pair[1]])).collect();
    let spokes: Vec<_> = (0..10_000).map(|i| (Role::Line, vec![rim[i], rim[i + 10_000]])).collect();
    for fan in [shape(GeometryClass::Polygons, &blades), shape(GeometryClass::Lines, &spokes)] {
        let cells = Cells::of(&fan, CELL_EDGES);
        assert!(cells.stored_edges() <= 4 * fan.clipped_shape().edge_count());
        let mut dice = Dice(3);
        cells.assert_plain(&fan, (0..200).map(|_| dice.point(-1.0, 1.5)));
    }
}
