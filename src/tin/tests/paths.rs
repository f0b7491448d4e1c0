use super::*;
use crate::geom::kernel::area::accurate_orient2d;
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;

/// The shares of a segment between which it is in a triangle. Equal fractions of small integers round alike.
fn clipped(Segment { a, b }: Segment, facet: &Facet) -> Option<(f64, f64)> {
    let (mut from, mut to) = (0.0f64, 1.0f64);
    for edge in facet.edges() {
        match [a, b].map(|p| accurate_orient2d(edge.a, edge.b, p)) {
            [s, t] if s < 0.0 && t < 0.0 => return None,
            [s, t] if s < 0.0 => from = from.max(s / (s - t)),
            [s, t] if t < 0.0 => to = to.min(s / (s - t)),
            _ => {}
        }
    }
    (from <= to).then_some((from, to))
}

fn merged(mut spans: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    spans.sort_by(|a, b| a.partial_cmp(b).unwrap());
    spans.dedup_by(|next, kept| (next.0 <= kept.1).then(|| kept.1 = kept.1.max(next.1)).is_some());
    spans
}

fn drawn_path(draw: &mut dyn FnMut() -> Point, round: usize) -> Vec<Point> {
    let mut path = vec![draw()];
    for leg in 0..=round % 3 {
        let (last, p) = (path[leg], draw());
        path.push(
            [p, Point::new(last.x, p.y), Point::new(p.x, last.y), Point::new(p.x, last.y + p.x - last.x)]
                [(round / 3 + leg) % 4],
        );
    }
    path.dedup();
    path
}

#[test]
fn a_walk_covers_just_the_parts_of_a_path_that_are_on_the_surface() {
    each_ragged(|_, tin, draw| {
        let all = facets(tin);
        for path in (0..240).map(|round| drawn_path(draw, round)).filter(|path| path.len() > 1) {
            let legs: Vec<Segment> = path.windows(2).map(|pair| Segment::new(pair[0], pair[1])).collect();
            let spans = (0..).zip(&legs).flat_map(|(i, &leg)| {
                all.iter()
                    .filter_map(move |facet| clipped(leg, facet))
                    .map(move |(from, to)| (from + f64::from(i), to + f64::from(i)))
            });
            let distance = |share: f64| {
                let lengths = legs.iter().map(|leg| leg.a.squared_distance(leg.b).sqrt());
                (0..).zip(lengths).map(|(i, length)| length * (share - f64::from(i)).clamp(0.0, 1.0)).sum::<f64>()
            };
            let expected = merged(spans.collect());

            let mut parts = Vec::<(f64, f64)>::new();
            let length = tin.walk(&path, |stretch| {
                let ends = [stretch.from, stretch.to].map(|spot| stretch.course.point(&spot));
                let is_near =
                    |p: Point| stretch.triangle.facet().edges().iter().all(|e| accurate_orient2d(e.a, e.b, p) > -1e-9);
                assert!(ends.into_iter().all(is_near), "{path:?}");
                let [from, to] = ends.map(|p| stretch.distance + p.squared_distance(stretch.course.0.a).sqrt());
                if stretch.joint == crate::tin::walk::Joint::Gap {
                    parts.push((from, from));
                }
                let last = &mut parts.last_mut().unwrap().1;
                assert!((std::mem::replace(last, to) - from).abs() < 1e-9, "{path:?}");
                Ok(())
            });
            assert!((length.unwrap() - distance(9.0)).abs() < 1e-9);
            assert_eq!(parts.len(), expected.len(), "{path:?}");
            for (part, (from, to)) in parts.iter().zip(expected) {
                assert!((part.0 - distance(from)).abs() + (part.1 - distance(to)).abs() < 1e-9, "{path:?}");
            }
        }
    });
}

#[test]
fn a_profile_is_straight_between_its_stations_and_breaks_at_cliffs() {
    each_ragged(|_, tin, draw| {
        for path in (0..120).map(|round| drawn_path(draw, round)) {
            let mut stations = Vec::new();
            tin.profile(&path, |station| try_push(&mut stations, station)).unwrap();
            for (a, b) in stations.windows(2).filter(|pair| !pair[1].begins_part).map(|pair| (pair[0], pair[1])) {
                let [p, q] = [a.vertex, b.vertex];
                assert!((b.distance - a.distance - p.point().squared_distance(q.point()).sqrt()).abs() < 1e-9);
                let middle = Point::new(0.5 * (p.x + q.x), 0.5 * (p.y + q.y));
                let nudged = [(1e-9, 3e-9), (-1e-9, -3e-9)].map(|(x, y)| Point::new(middle.x + x, middle.y + y));
                let mut heights = nudged.into_iter().filter_map(|p| Some(tin.locate(p).unwrap()?.facet().height(p)));
                assert!(heights.any(|z| (z - 0.5 * (p.z + q.z)).abs() < 1e-6), "{path:?}");
            }
        }
    });
}

#[test]
fn water_takes_the_steepest_way_and_stops_only_where_it_must() {
    let mut dice = Dice(9);
    let grid = (0..3600)
        .map(|i| Vertex::new(f64::from(i % 60), f64::from(i / 60), dice.below(4) as f64 + f64::from(i % 60 / 2)));
    for (mesh, side) in [(delaunay(grid), 59.0), (survey(1500.0, millimetres), 1500.0)] {
        blocks_read(&stored(&mesh), |tin| {
            let outline = tin.outline().unwrap();
            // The steepest fall found by probing all round.
            let fall = |v: Vertex| {
                let around = crate::geom::samples::ring(v.point(), 72, |_| 1e-5).into_iter();
                around
                    .filter_map(|p| Some((v.z - tin.locate(p).unwrap()?.facet().height(p)) / 1e-5))
                    .fold(0.0, f64::max)
            };
            for round in 0..100 {
                let p = dice.point(0.0, side);
                let start = if round % 2 == 0 { p } else { Point::new(p.x.round(), (2.0 * p.y).round() / 2.0) };
                let path = tin.trickle_path(start).unwrap();
                let Some(&end) = path.last() else { continue };
                for (a, b) in path.windows(2).map(|pair| (pair[0], pair[1])) {
                    let length = a.point().squared_distance(b.point()).sqrt();
                    assert!(b.z <= a.z && (length < 1e-4 || (a.z - b.z) / length > fall(a) - 1e-4), "{start:?}");
                }
                let is_on_outline =
                    outline.iter().any(|edge| edge.a == end.point() || edge.passes_within(1e-9, end.point()));
                assert!(is_on_outline || fall(end) < 1e-6, "{start:?}");
            }
        });
    }
}

#[test]
fn water_follows_a_valley_to_the_outline() {
    let valley = (0..441)
        .map(|i| (f64::from(i % 21 - 10), f64::from(i / 21)))
        .map(|(x, y)| Vertex::new(x, y, 2.0 * x.abs() + y));
    blocks_read(&stored(&delaunay(valley)), |tin| {
        let path = tin.trickle_path(Point::new(7.0, 15.25)).unwrap();
        assert!(
            path.iter().any(|v| v.x == 0.0 && (v.y - 11.75).abs() < 1e-12)
                && path.ends_with(&[1.0, 0.0].map(|y| Vertex::new(0.0, y, y)))
        );
    });
}
