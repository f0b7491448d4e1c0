use super::*;
use crate::block::Device;
use crate::geom::crossings::{of_shapes, settle};
use crate::geom::predicate::Verdict;
use crate::geom::relate::relate;
use crate::geom::samples::{brute_intersects, grid_shape};
use crate::geom::segment::Segment;
use crate::geom::shape::Flaw;
use crate::index::overlay::{Pair, Pairs};

/// With so little memory that the findings spill.
fn overlay(devices: [&MemoryDevice; 2], wants_crossings: bool) -> Vec<(Pair, Vec<Segment>)> {
    let mut pairs = Pairs::<Vec<u8>>::of(devices, wants_crossings, 0).unwrap();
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
    assert!(found.iter().filter(|(pair, _)| pair.sure).count() * 100 > found.len() * 85);
    for (rows, a, b) in red.iter().flat_map(|(&r, a)| blue.iter().map(move |(&s, b)| ([r, s], a, b))) {
        let Some((pair, parts)) = found.iter().find(|(pair, _)| pair.rows == rows) else {
            assert!(!brute_intersects(a, b));
            continue;
        };
        assert!(!pair.sure || brute_intersects(a, b));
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
    let found: Vec<[RowId; 2]> = overlay(devices.each_ref(), false).iter().map(|(pair, _)| pair.rows).collect();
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
