use super::*;
use crate::geom::kernel::point::Rect;
use crate::geom::kernel::segment::Segment;
use crate::geom::samples::{brute_intersects, grid_shape, shape};
use crate::geom::shape::{GeometryClass, Role};
use crate::index::search::nearest::{Metric, NO_DISTANCE, Nearest, Neighbour, Ruler};

struct Plain;

impl Ruler for Plain {
    fn measure(&mut self, from: Point, to: Segment) -> f64 {
        to.nearest(from).squared_distance(from).sqrt()
    }
}

/// As PostGIS does it: each polygon by one of its rings.
fn from_point(p: Point, row: &Shape) -> f64 {
    let whole = row.clipped_shape();
    let of_part = |part: &[crate::geom::shape::Run]| {
        let is_outside = |at: usize| {
            let ring = shape(GeometryClass::Polygons, &[(Role::Shell, whole.points(&part[at]).to_vec())]);
            plain_locate(&ring, p) == Containment::Outside
        };
        let path = if part[0].role != Role::Shell || is_outside(0) {
            Some(0)
        } else {
            (1..part.len()).find(|&at| !is_outside(at))
        };
        path.map_or(0.0, |at| whole.edges_of(&part[at]).map(|edge| Plain.measure(p, edge)).fold(f64::MAX, f64::min))
    };
    let collapsed = row.collapsed.iter().map(|own| own.squared_distance(p).sqrt());
    whole.parts().map(|part| of_part(part.runs)).chain(collapsed).fold(NO_DISTANCE, f64::min)
}

fn distance(metric: Metric, probe: &Shape, row: &Shape) -> f64 {
    match (metric, probe.as_point()) {
        (Metric::Boxes, _) => {
            probe.float_box.zip(row.float_box).map_or(NO_DISTANCE, |(a, b)| a.rect().squared_gap(&b.rect()).sqrt())
        }
        (_, Some(p)) => from_point(p, row),
        _ if brute_intersects(probe, row) => 0.0,
        _ => {
            let to_edges = |from: &Shape, to: &Shape| {
                let each = |&p: &Point| {
                    to.clipped_shape().edges().map(|edge| Plain.measure(p, edge)).fold(NO_DISTANCE, f64::min)
                };
                from.vertices.iter().map(each).fold(NO_DISTANCE, f64::min)
            };
            // A hole outside its shell is outside its box too, and PostGIS does not measure to it.
            to_edges(probe, row).min(to_edges(row, probe)).max(distance(Metric::Boxes, probe, row))
        }
    }
}

/// One search, which counts the rows that it has to read.
struct Browse<'a> {
    search: &'a mut Nearest,
    metric: Metric,
    rows: &'a Table,
    rechecks: usize,
}

impl<'a> Browse<'a> {
    fn start(
        search: &'a mut Nearest,
        device: &MemoryDevice,
        rows: &'a Table,
        metric: Metric,
        probe: &Shape,
    ) -> Result<Self> {
        search.probe.shape = probe.clone();
        search.start(device, metric, f64::INFINITY)?;
        Ok(Browse { search, metric, rows, rechecks: 0 })
    }

    fn take(&mut self, device: &MemoryDevice, count: usize) -> Result<Vec<(f64, Tid)>> {
        let mut found = Vec::new();
        while found.len() < count {
            match self.search.next(device, &mut Plain)? {
                None => break,
                Some(Neighbour::Measured(row, own) | Neighbour::Placed(row, own)) => {
                    found.extend(self.rows.contains_key(&row).then_some((own, row)))
                }
                Some(Neighbour::Candidate(row, _)) => {
                    let Some(shape) = self.rows.get(&row) else { continue };
                    let own = distance(self.metric, &self.search.probe.shape, shape);
                    self.rechecks += 1;
                    found.extend(self.search.place(row, own)?.then_some((own, row)));
                }
            }
        }
        Ok(found)
    }
}

pub fn all_by_distance(device: &MemoryDevice, rows: &Table, probe: &Shape) -> Result<Vec<(f64, Tid)>> {
    Browse::start(&mut Nearest::new(0), device, rows, Metric::Shapes, probe)?.take(device, usize::MAX)
}

#[track_caller]
fn assert_sorted(mut found: Vec<(f64, Tid)>, rows: &Table, metric: Metric, probe: &Shape) {
    assert!(found.is_sorted_by_key(|own| own.0), "{probe:?}");
    found.sort_by_key(|own| own.1);
    assert_eq!(found.len(), rows.len());
    for (own, (&row, shape)) in found.into_iter().zip(rows) {
        assert_eq!(own, (distance(metric, probe, shape), row), "{probe:?}\n{shape:?}");
    }
}

#[test]
fn degenerate_and_invalid_rows_come_once_each_in_the_order_of_their_distances() {
    let mut dice = Dice(1);
    let mut rows = table((0..300).map(|i| if i % 3 == 0 { mixed_shape(&mut dice) } else { grid_shape(&mut dice) }));
    rows.insert(Tid(999), shape(GeometryClass::Lines, &[]));
    let (device, mut search) = (build_by_inserts(&rows), Nearest::new(1 << 18));
    for i in 0..300 {
        let on_grid = Point::new(dice.below(57) as f64 / 2.0 - 14.0, dice.below(57) as f64 / 2.0 - 14.0);
        let probe = dot([on_grid, dice.point(-14.0, 14.0), dice.point(-1e6, 1e6)][i % 3]);
        let metric = if i % 10 == 0 { Metric::Boxes } else { Metric::Shapes };
        let found =
            Browse::start(&mut search, &device, &rows, metric, &probe).unwrap().take(&device, usize::MAX).unwrap();
        assert_sorted(found, &rows, metric, &probe);
    }
}

#[test]
fn so_they_do_for_probes_of_any_shape() {
    let mut dice = Dice(2);
    let mut whole_shape =
        || std::iter::repeat_with(|| grid_shape(&mut dice)).find(|own| own.collapsed.is_empty()).unwrap();
    let rows = table((0..100).map(|_| whole_shape()));
    let device = build(&rows);
    for probe in (0..40).map(|_| whole_shape()) {
        assert_sorted(all_by_distance(&device, &rows, &probe).unwrap(), &rows, Metric::Shapes, &probe);
    }
}

#[test]
fn a_point_is_measured_from_cells_also_in_a_lake() {
    let ring = |role, radius: f64| (role, crate::geom::samples::ring(Point::new(3.0, 3.0), 3000, |_| radius));
    let rows = table([
        shape(GeometryClass::Polygons, &[ring(Role::Shell, 9.0), ring(Role::Hole, 8.9)]),
        circle(Point::new(3.0, 3.0), 1.0, 500),
    ]);
    let (device, mut search, mut dice, mut rechecks) = (build(&rows), Nearest::new(1 << 20), Dice(3), 0);
    for probe in (0..1000).map(|_| dot(dice.point(-8.0, 14.0))) {
        let mut browse = Browse::start(&mut search, &device, &rows, Metric::Shapes, &probe).unwrap();
        assert_sorted(browse.take(&device, 9).unwrap(), &rows, Metric::Shapes, &probe);
        rechecks += browse.rechecks;
    }
    assert!(rechecks < 20, "{rechecks}");
}

#[test]
fn a_window_loses_none_of_the_rows_whose_boxes_meet_it() {
    let mut dice = Dice(4);
    let rows = table((0..3000).map(|_| mixed_shape(&mut dice)));
    let (device, mut search) = (build(&rows), Nearest::new(0));
    for _ in 0..40 {
        let (probe, window) =
            (dot(dice.point(-30.0, 30.0)), Rect::at(dice.point(-20.0, 20.0)).grown(dice.between(0.0, 6.0)));
        let mut browse = Browse::start(&mut search, &device, &rows, Metric::Shapes, &probe).unwrap();
        let mut found = browse.take(&device, 20).unwrap();
        browse.search.restrict(&device, window, false).unwrap();
        found.extend(browse.take(&device, usize::MAX).unwrap());
        assert!(found.len() < 2000);
        let mut meeting = rows.clone();
        meeting.retain(|_, own| own.float_box.unwrap().rect().meets(&window));
        found.retain(|own| meeting.contains_key(&own.1));
        assert_sorted(found, &meeting, Metric::Shapes, &probe);
    }
}

#[test]
fn a_search_keeps_its_rows_while_the_tree_grows_and_shrinks_around_it() {
    let mut dice = Dice(5);
    let rows = table((0..4000).map(|_| mixed_shape(&mut dice)));
    let (device, mut search, mut next) = (build(&rows), Nearest::new(1 << 20), 10_000);
    for probe in (0..4).map(|i| dot(Point::new(f64::from(i) * 9.0 - 15.0, 1.0))) {
        let (mut browse, mut found) =
            (Browse::start(&mut search, &device, &rows, Metric::Shapes, &probe).unwrap(), Vec::new());
        for round in 0..10 {
            found.extend(browse.take(&device, 401).unwrap());
            for row in next..next + 1500 {
                insert_row(&device, Tid(row), &mixed_shape(&mut dice)).unwrap();
            }
            next += 1500;
            if round % 3 == 2 {
                vacuum(&device, &rows).unwrap();
            }
        }
        assert_sorted(found, &rows, Metric::Shapes, &probe);
    }
}

/// The mean number of pages that a search for the nearest row reads.
fn pages_read(rows: &Table, mut probe: impl FnMut() -> Point) -> f64 {
    let device = build(rows);
    device.take_reads();
    for _ in 0..200 {
        let found =
            Browse::start(&mut Nearest::new(0), &device, rows, Metric::Shapes, &dot(probe())).unwrap().take(&device, 1);
        assert_eq!(found.unwrap().len(), 1);
    }
    device.take_reads().len() as f64 / 200.0
}

#[test]
fn ten_times_the_rows_take_at_most_half_as_many_pages_more() {
    let line = |p: Point| shape(GeometryClass::Lines, &[(Role::Line, vec![p, Point::new(p.x + 0.02, p.y + 0.01)])]);
    for row_at in [dot, line] {
        let [few, many] = [20_000, 200_000].map(|count| {
            let mut dice = Dice(6);
            let rows = table((0..count).map(|_| row_at(dice.point(-20.0, 20.0))));
            pages_read(&rows, || dice.point(-20.0, 20.0))
        });
        assert!(few < 5.0 && many <= 1.5 * few, "{few} {many}");
    }
}

#[test]
fn the_first_of_many_rows_in_one_place_takes_few_pages_and_all_come_once() {
    let place = Point::new(12.34, 9.678);
    let rows = table((0..100_000).map(|i| dot(if i % 1000 == 0 { Point::new(f64::from(i), -1.0) } else { place })));
    let mut dice = Dice(8);
    assert!(pages_read(&rows, || place) <= 4.0);
    assert!(pages_read(&rows, || dice.point(8.0, 14.0)) <= 8.0);
    let (device, probe) = (build_by_inserts(&rows), dot(Point::new(13.0, 13.0)));
    for metric in [Metric::Shapes, Metric::Boxes] {
        let found =
            Browse::start(&mut Nearest::new(0), &device, &rows, metric, &probe).unwrap().take(&device, usize::MAX);
        assert_sorted(found.unwrap(), &rows, metric, &probe);
    }
}

#[test]
fn probes_that_follow_the_curve_read_few_pages_twice_with_little_memory() {
    let mut dice = Dice(7);
    let rows = table((0..100_000).map(|_| dot(dice.point(1.0, 40.0))));
    let (device, mut search) = (build(&rows), Nearest::new(1 << 20));
    let mut probes: Vec<Point> = (0..20_000).map(|_| dice.point(1.0, 40.0)).collect();
    probes.sort_by_key(|&p| crate::geom::curve::zorder::ZKey::of(p));
    let pages = stats(&device).unwrap().pages as usize;
    device.take_reads();
    for probe in probes {
        Browse::start(&mut search, &device, &rows, Metric::Shapes, &dot(probe)).unwrap().take(&device, 3).unwrap();
    }
    let reads = device.take_reads().len();
    assert!(reads < 3 * pages, "{reads} of {pages}");
}
