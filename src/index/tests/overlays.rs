use super::*;
use crate::block::Device;
use crate::geom::kernel::segment::Segment;
use crate::geom::overlay::crossings::{of_shapes, settle};
use crate::geom::relate::predicate::Verdict;
use crate::geom::relate::relate;
use crate::geom::samples::{brute_intersects, grid_shape};
use crate::geom::shape::{Flaw, Role};
use crate::index::overlay::{Pair, Pairs, Question, Share};

/// With so little memory that the findings spill.
fn overlay(devices: [&MemoryDevice; 2], wants_crossings: bool) -> Vec<(Pair, Vec<Segment>)> {
    let mut pairs =
        Pairs::<Vec<u8>>::of(devices, Share::ALL, Question::of_intersection(wants_crossings), 0, None).unwrap();
    let mut found = Vec::new();
    while let Some(pair) = pairs.next_pair().unwrap() {
        settle(&mut pairs.crossings).unwrap();
        found.push((pair, pairs.crossings.iter().map(|crossing| crossing.part).collect()));
    }
    assert!(found.windows(2).all(|two: &[(Pair, _)]| two[0].0.rows < two[1].0.rows));
    found
}

#[test]
fn pairs_and_crossings_on_a_small_grid_are_those_of_brute_force() {
    let mut dice = Dice(1);
    let [red, blue] =
        [0; 2].map(|_| table((0..90).map(|_| grid_shape(&mut dice)).filter(|shape| shape.flaw == Flaw::None)));
    let found = overlay([&build(&red), &build_by_inserts(&blue)], true);
    assert!(found.iter().filter(|(pair, _)| !pair.recheck).count() * 100 > found.len() * 85);
    for (rows, a, b) in red.iter().flat_map(|(&r, a)| blue.iter().map(move |(&s, b)| ([r, s], a, b))) {
        let Some((pair, parts)) = found.iter().find(|(pair, _)| pair.rows == rows) else {
            assert!(!brute_intersects(a, b));
            continue;
        };
        assert!(pair.recheck || brute_intersects(a, b));
        let mut whole = Vec::new();
        of_shapes(&a.clone().into(), &b.clone().into(), &mut whole).and_then(|()| settle(&mut whole)).unwrap();
        assert_eq!(*parts, whole.iter().map(|crossing| crossing.part).collect::<Vec<_>>());
    }
}

#[test]
fn an_overlay_finds_nested_rows_and_reads_no_page_twice() {
    let mut dice = Dice(2);
    let [red, blue] = [0; 2].map(|_| table((0..400).map(|_| mixed_shape(&mut dice))));
    let devices = [build(&red), build(&blue)];
    devices.iter().for_each(|device| drop(device.take_reads()));
    let found: Vec<[Tid; 2]> = overlay(devices.each_ref(), false).iter().map(|(pair, _)| pair.rows).collect();
    for device in &devices {
        assert!(device.take_reads().len() < device.block_count() as usize);
    }
    let [red, blue] =
        [red, blue].map(|rows| rows.into_iter().map(|(row, shape)| (row, shape.into())).collect::<Vec<_>>());
    let all = red
        .iter()
        .flat_map(|(r, a)| blue.iter().map(move |(s, b)| ([*r, *s], relate(Predicate::Intersects, a, b).unwrap())));
    assert_eq!(found, all.filter(|(_, verdict)| *verdict == Verdict::Yes).map(|(rows, _)| rows).collect::<Vec<_>>());
}

#[test]
fn a_small_layer_reads_only_the_pages_of_a_huge_one_that_are_near_it() {
    let mut dice = Dice(3);
    let huge = build(&table((0..200_000).map(|_| dot(dice.point(-20.0, 20.0)))));
    let small = build(&table([(-13.0, 5.0), (9.0, 9.0)].map(|(x, y)| circle(Point::new(x, y), 0.3, 200))));
    for devices in [[&huge, &small], [&small, &huge]] {
        huge.take_reads();
        assert!(overlay(devices, false).len() > 50);
        assert!(huge.take_reads().len() < 25 && huge.block_count() > 700);
    }
}

/// Short lines and small rings, which the merge judges without decoding them.
#[test]
fn shares_of_small_rows_among_large_ones_add_up_to_brute_force() {
    let mut dice = Dice(4);
    let mut small = |i: usize| {
        let mut shape =
            if i.is_multiple_of(7) { dot(dice.point(-9.0, 9.0)) } else { circle(dice.point(-9.0, 9.0), 0.1, 3) };
        if i % 2 == 1 {
            shape.runs.iter_mut().filter(|run| run.role == Role::Shell).for_each(|run| run.role = Role::Line);
        }
        shape
    };
    let red = table((0..4000).map(&mut small));
    let mut outline = circle(Point::new(1.0, 2.0), 5.0, 90);
    outline.runs[0].role = Role::Line;
    let blue = table((0..6).map(|i| circle(dice.point(-5.0, 5.0), 6.0, 20 << i)).chain([outline]));
    let meet = |small: &Shape, large: &Shape| {
        plain_locate(large, small.vertices[0]) != Containment::Outside
            || small.clipped_shape().edges().any(|e| large.clipped_shape().edges().any(|f| e.meets(&f)))
    };
    let all = red.iter().flat_map(|(&r, a)| blue.iter().map(move |(&s, b)| ([r, s], meet(a, b))));
    let expected: Vec<_> = all.filter(|pair| pair.1).map(|pair| pair.0).collect();
    let devices = [build(&red), build(&blue)];
    for (first, count, shift) in [(0, 1, 0), (0, 3, 0), (0, 4, 5), (1, 2, 0)] {
        let mut found = Vec::new();
        for number in 0..count {
            let (devices, share) = ([&devices[first], &devices[1 - first]], Share { number, count, shift });
            let mut pairs =
                Pairs::<Vec<u8>>::of(devices, share, Question::of_intersection(false), 1 << 20, None).unwrap();
            let before = found.len();
            found.extend(
                std::iter::from_fn(|| pairs.next_pair().unwrap()).map(|pair| [pair.rows[first], pair.rows[1 - first]]),
            );
            assert!((found.len() - before) * count as usize * 2 > expected.len());
        }
        found.sort();
        assert!(found == expected, "{} pairs, and not {}", found.len(), expected.len());
    }
}

#[test]
fn a_merge_asks_ahead_for_the_leaves_of_a_cold_and_scattered_index_and_for_few_others() {
    let mut dice = Dice(5);
    let rows = table((0..4000).map(|_| circle(dice.point(-20.0, 20.0), 0.1, 12)));
    let (scattered, in_order, other) = (build_by_inserts(&rows), build(&rows), build(&rows));
    for (device, is_cold, is_asked) in [(&scattered, true, true), (&scattered, false, false), (&in_order, true, false)]
    {
        device.is_cold.set(is_cold);
        device.take_reads();
        device.hints.take();
        overlay([device, &other], false);
        let (reads, hints, blocks) = (device.take_reads(), device.hints.take(), device.block_count() as usize);
        let early = hints.iter().filter(|(id, after)| reads.iter().position(|read| read == id) >= Some(after + 8));
        assert!(hints.len() <= if is_asked { blocks } else { blocks / 8 });
        // Some leaves follow their neighbours even here, and the first of each parent come too soon.
        let early = early.count();
        assert!(!is_asked || early > blocks * 2 / 3, "{early} of {} hints, for {blocks} blocks", hints.len());
    }
}
