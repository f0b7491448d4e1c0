use super::*;
use crate::geom::kernel::segment::Segment;
use crate::geom::relate::predicate::{Enclosure, Verdict};
use crate::geom::relate::relate;
use crate::geom::samples::{brute_intersects, grid_shape, ring, shape};
use crate::geom::shape::{Flaw, GeometryClass, Role};

#[test]
fn built_and_inserted_indexes_locate_points_as_brute_force_does() {
    let mut dice = Dice(1);
    let rows = table((0..1500).map(|_| mixed_shape(&mut dice)));
    for device in [build(&rows), build_by_inserts(&rows)] {
        assert_answers(&device, &rows, 300);
        assert_eq!(stats(&device).unwrap().features, 1500);
    }
}

#[test]
fn scans_on_a_small_grid_return_each_intersecting_row_once() {
    let mut dice = Dice(2);
    let rows = table((0..150).map(|_| grid_shape(&mut dice)));
    let device = build(&rows);
    let (mut sure, mut all) = (0, 0);
    for probe in (0..60).map(|_| grid_shape(&mut dice)) {
        let found = scan(&device, ScanKey::Relates(Predicate::Intersects), &probe).unwrap();
        assert!(found.windows(2).all(|pair| pair[0].row < pair[1].row));
        for (row, shape) in &rows {
            match found.iter().find(|found| found.row == *row) {
                Some(Match { recheck: true, .. }) => {}
                answer => assert_eq!(answer.is_some(), brute_intersects(shape, &probe)),
            }
        }
        sure += found.iter().filter(|found| !found.recheck).count();
        all += found.len();
    }
    assert!(sure * 100 > all * 95, "{sure} of {all}");
}

#[test]
fn a_small_probe_among_nested_cells_gets_each_row_once() {
    let mut dice = Dice(8);
    // An outline with one tiny, detailed stretch, around which its cells nest.
    let detail = Point::new(5.3, 4.7);
    let with_detail = |_| {
        let size = dice.between(1e-4, 1e-3);
        let zigzag =
            (0..200).map(|i| (detail.x + size * f64::from(i) / 200.0, detail.y + size * f64::from(i % 2) / 9.0));
        let outline: Vec<_> = [(1.0, 9.0), (1.0, 1.0)].into_iter().chain(zigzag).chain([(9.0, 9.0)]).collect();
        shape(GeometryClass::Polygons, &[(Role::Shell, outline.into_iter().map(|(x, y)| Point::new(x, y)).collect())])
    };
    // In general position, and with the probe too small to hold a row.
    let meet = |row: &Shape, probe: &Shape| {
        let side = |e: &Segment, p: Point| (e.b.x - e.a.x) * (p.y - e.a.y) > (p.x - e.a.x) * (e.b.y - e.a.y);
        let cross = |e: &Segment, f: &Segment| side(e, f.a) != side(e, f.b) && side(f, e.a) != side(f, e.b);
        plain_locate(row, probe.vertices[0]) == Containment::Inside
            || row.clipped_shape().edges().any(|e| probe.clipped_shape().edges().any(|f| cross(&e, &f)))
    };
    let rows = table((0..10).map(with_detail));
    let device = build(&rows);
    for _ in 0..3000 {
        let (reach, offset) = (10f64.powf(dice.between(-5.0, -1.0)), dice.point(-1.0, 1.0));
        let probe = circle(
            Point::new(detail.x + reach * offset.x, detail.y + reach * offset.y),
            reach * dice.between(0.05, 1.0),
            5,
        );
        let found = scan(&device, ScanKey::Relates(Predicate::Intersects), &probe).unwrap();
        assert!(found.is_sorted_by(|a, b| a.row < b.row));
        for (row, shape) in &rows {
            let answer = found.iter().find(|found| found.row == *row);
            assert!(answer.is_some_and(|own| own.recheck) || answer.is_some() == meet(shape, &probe));
        }
    }
}

#[test]
fn what_the_index_decides_the_whole_shapes_decide_alike() {
    let mut dice = Dice(3);
    let mut any_shape = |i: u32| if i.is_multiple_of(2) { grid_shape(&mut dice) } else { mixed_shape(&mut dice) };
    let mut rows = table((0..150).map(&mut any_shape));
    rows.retain(|_, shape| shape.flaw == Flaw::None);
    let device = build(&rows);
    let enclosures = [Enclosure::Covers, Enclosure::Contains, Enclosure::Properly];
    let others =
        [Predicate::Touches, Predicate::Crosses, Predicate::Overlaps, Predicate::Equals, Predicate::InteriorsIntersect];
    let predicates =
        [&enclosures.map(Predicate::Encloses)[..], &enclosures.map(Predicate::EnclosedBy), &others].concat();
    for probe in (0..30).map(&mut any_shape).filter(|probe| probe.flaw == Flaw::None) {
        for &predicate in &predicates {
            let found = scan(&device, ScanKey::Relates(predicate), &probe).unwrap();
            for (row, shape) in &rows {
                match found.iter().find(|found| found.row == *row) {
                    Some(Match { recheck: true, .. }) => {}
                    answer => assert_eq!(
                        Verdict::from(answer.is_some()),
                        relate(predicate, &shape.clone().into(), &probe.clone().into()).unwrap(),
                        "{predicate:?}"
                    ),
                }
            }
        }
    }
}

#[test]
fn box_scans_return_each_row_whose_rounded_box_meets_the_probes() {
    let mut dice = Dice(4);
    let mut any_shape = |i: u32| match i % 4 {
        0 => grid_shape(&mut dice),
        1 => dot(Point::new(1.0 + dice.between(-3e-7, 3e-7), [1e-300, 0.0, 1e300, 1e50][dice.below(4) as usize])),
        _ => mixed_shape(&mut dice),
    };
    let rows = table((0..2000).map(&mut any_shape));
    let device = build(&rows);
    for probe in (0..200).map(&mut any_shape) {
        let meeting = rows.iter().filter(|(_, shape)| shape.float_box.unwrap().meets(&probe.float_box.unwrap()));
        let sure = |shape: &Shape| shape.flaw.max(probe.flaw) == Flaw::None;
        let expected: Vec<Match> = meeting.map(|(&row, shape)| Match { row, recheck: !sure(shape) }).collect();
        assert_eq!(scan(&device, ScanKey::BOX_OVERLAPS, &probe).unwrap(), expected);
    }
}

#[test]
fn a_scan_that_spills_decides_as_the_whole_shapes_do() {
    let mut dice = Dice(6);
    let rows = table((0..1500).map(|_| circle(dice.point(-20.0, 20.0), dice.between(0.5, 6.0), 100)));
    let (device, probe) = (build(&rows), circle(Point::new(1.0, 2.0), 15.0, 500));
    for predicate in [Predicate::Intersects, Predicate::EnclosedBy(Enclosure::Covers)] {
        let holds =
            |shape: &Shape| relate(predicate, &shape.clone().into(), &probe.clone().into()).unwrap() == Verdict::Yes;
        let expected: Vec<Match> =
            rows.iter().filter(|(_, shape)| holds(shape)).map(|(&row, _)| Match { row, recheck: false }).collect();
        assert!(expected.len() > 300);
        let mut found = scan(&device, ScanKey::Relates(predicate), &probe).unwrap();
        found.retain(|found| !found.recheck || predicate == Predicate::Intersects);
        assert_eq!(found, expected);
    }
}

#[test]
fn rows_are_near_as_the_distances_of_all_their_edges_say() {
    let mut dice = Dice(7);
    let rows = table((0..400).map(|_| mixed_shape(&mut dice)));
    let device = build(&rows);
    let gap = |of: &Shape, to: &Shape| {
        let to_edge = |p: Point, Segment { a, b }| {
            let (dx, dy) = (b.x - a.x, b.y - a.y);
            let share = if a == b {
                0.0
            } else {
                (((p.x - a.x) * dx + (p.y - a.y) * dy) / (dx * dx + dy * dy)).clamp(0.0, 1.0)
            };
            (a.x + share * dx - p.x).hypot(a.y + share * dy - p.y)
        };
        of.vertices
            .iter()
            .flat_map(|&p| to.clipped_shape().edges().map(move |edge| to_edge(p, edge)))
            .fold(f64::INFINITY, f64::min)
    };
    for _ in 0..40 {
        let (probe, distance) = (mixed_shape(&mut dice), dice.between(0.0, 6.0));
        let meets = |shape: &Shape| {
            relate(Predicate::Intersects, &shape.clone().into(), &probe.clone().into()).unwrap() == Verdict::Yes
        };
        let near =
            rows.iter().filter(|(_, shape)| meets(shape) || gap(shape, &probe).min(gap(&probe, shape)) <= distance);
        let expected: Vec<Match> = near.map(|(&row, _)| Match { row, recheck: false }).collect();
        assert_eq!(scan(&device, ScanKey::DWithin(distance), &probe).unwrap(), expected);
    }
}

#[test]
fn a_cell_that_spans_many_leaves_is_read_whole() {
    let hub = Point::new(3.0, 4.0);
    let blades: Vec<_> =
        ring(hub, 3000, |_| 15.0).chunks(2).map(|pair| (Role::Shell, vec![hub, pair[0], pair[1]])).collect();
    let rows = table([shape(GeometryClass::Polygons, &blades), dot(hub), shape(GeometryClass::Polygons, &blades)]);
    for device in [build(&rows), build_by_inserts(&rows)] {
        assert_answers(&device, &rows, 500);
    }
}

#[test]
fn a_scan_under_way_sees_each_lasting_row_once_while_the_tree_is_rebuilt_around_it() {
    let mut dice = Dice(5);
    let mut rows = table((0..3000).map(|_| mixed_shape(&mut dice)));
    let device = build(&rows);
    let lasting: Vec<Tid> = rows.keys().copied().filter(|row| row.0.is_multiple_of(10)).collect();
    let mut scan = Scan::<Vec<u8>>::new(0);
    scan.probe.shape = circle(Point::default(), 100.0, 4);
    scan.start(ScanKey::Relates(Predicate::Intersects), Srids::Only(0)).unwrap();
    let mut seen = Vec::new();
    while let Some(found) = scan.next(&device).unwrap() {
        seen.push(found.row);
        if seen.len() % 300 == 1 {
            rows.retain(|row, _| row.0.is_multiple_of(10));
            vacuum(&device, &rows).unwrap();
            for row in (1..dice.below(3000)).filter(|row| !row.is_multiple_of(10)).map(Tid) {
                insert_row(&device, row, rows.entry(row).or_insert(mixed_shape(&mut dice))).unwrap();
            }
        }
    }
    seen.retain(|row| row.0.is_multiple_of(10));
    seen.sort();
    assert_eq!(seen, lasting);
    assert_answers(&device, &rows, 100);
}

#[test]
fn a_build_from_several_processes_has_the_pages_of_a_build_from_one() {
    use crate::block::exchange::send_all;
    use crate::block::{Device, Source};
    use crate::ids::BlockId;
    let mut dice = Dice(9);
    let rows = table((0..3000).map(|_| mixed_shape(&mut dice)));
    // The last part is empty.
    let part =
        |number: u64| load(&rows.clone().into_iter().filter(|(row, _)| row.0 % 3 == number).collect()).sorter.sorted();
    let sent = |number: u64| {
        let mut chunks = Vec::new();
        send_all(part(number), |chunk| chunks.push(chunk.to_vec()));
        chunks.into_iter()
    };
    let (alone, together) = (build(&rows), MemoryDevice::default());
    crate::index::write::build_from(part(0), (1..4).map(sent).collect(), Srids::Only(0), &together, |_, _| ()).unwrap();
    assert_eq!(alone.block_count(), together.block_count());
    assert!((0..alone.block_count()).map(BlockId).all(|id| *alone.read(id).unwrap() == *together.read(id).unwrap()));
}
