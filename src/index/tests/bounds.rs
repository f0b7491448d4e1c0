use super::*;
use crate::block::Device;

fn points(count: usize) -> Table {
    let mut dice = Dice(1);
    table((0..count).map(|_| dot(dice.point(-20.0, 20.0))))
}

/// Disjoint discs with many vertices, like countries.
fn discs() -> Table {
    table((0..64).map(|i| circle(Point::new(f64::from(i % 8) * 5.1 - 18.0, f64::from(i / 8) * 5.1 - 18.0), 2.5, 4000)))
}

#[test]
fn a_point_reads_one_path_and_at_most_one_more_leaf() {
    let device = build(&discs());
    let height = usize::from(stats(&device).unwrap().height);
    assert_eq!(height, 3);
    let mut dice = Dice(2);
    for _ in 0..2000 {
        device.take_reads();
        locate(&device, &[dice.point(-21.0, 21.0)]).unwrap();
        assert!(device.take_reads().len() <= height + 1);
    }
}

#[test]
fn a_batch_reads_no_page_twice() {
    let mut dice = Dice(3);
    let device = build_by_inserts(&table((0..3000).map(|_| mixed_shape(&mut dice))));
    device.take_reads();
    locate(&device, &(0..20_000).map(|_| dice.point(-25.0, 25.0)).collect::<Vec<_>>()).unwrap();
    let mut reads = device.take_reads();
    reads.sort();
    assert!(reads.len() > 50 && reads.windows(2).all(|pair| pair[0] != pair[1]));
}

/// Discs of which a point lies in about a hundred, and a sorted batch of points among them.
fn deep_overlap(points: usize) -> (MemoryDevice, Batch) {
    let (mut dice, mut batch) = (Dice(8), Batch::default());
    let device = build(&table((0..1000).map(|_| circle(dice.point(1.0, 41.0), 8.0, 64))));
    (0..points).for_each(|_| batch.push(dice.point(10.0, 30.0)).unwrap());
    batch.sort().unwrap();
    (device, batch)
}

fn pairs_of(batch: &mut Batch, device: &MemoryDevice, ask: impl Fn(Tid) -> Admits) -> Vec<(u32, Tid)> {
    let mut pairs = Vec::new();
    batch.rewind();
    while let Some(hits) = batch.next(device, Predicate::Intersects, &ask).unwrap() {
        pairs.extend(hits.matches.iter().chain(hits.to_recheck).map(|&place| (place, hits.row)));
    }
    pairs.sort();
    pairs
}

#[test]
fn a_batch_finds_every_wanted_pair_and_few_others() {
    let (device, mut batch) = deep_overlap(2000);
    let all = pairs_of(&mut batch, &device, |_| Admits::All);
    let hash_of_point = |place: u32| (!place.is_multiple_of(7)).then_some(place % 20);
    let hash_of_row = |row: Tid| (!row.0.is_multiple_of(3)).then_some(row.0 as u32 % 20);
    batch.selection.set_hashes((0..2000).map(hash_of_point).collect());
    for (step, by_hash) in [(1, true), (5, true), (70, false)] {
        batch.selection.want(2000, |place| place % step == 0).unwrap();
        let ask = |row| if by_hash { hash_of_row(row).map_or(Admits::None, Admits::Hash) } else { Admits::All };
        let is_wanted = |&(place, row): &(u32, Tid)| {
            (place as usize).is_multiple_of(step)
                && (!by_hash || hash_of_point(place).is_some_and(|own| Some(own) == hash_of_row(row)))
        };
        let (found, wanted): (_, Vec<_>) =
            (pairs_of(&mut batch, &device, ask), all.iter().copied().filter(is_wanted).collect());
        assert!(found.iter().all(|pair| all.binary_search(pair).is_ok()) && found.is_sorted_by(|a, b| a < b));
        assert!(wanted.len() > 500 && found.len() < 2 * wanted.len(), "{} for {}", found.len(), wanted.len());
        assert_eq!(found.into_iter().filter(is_wanted).collect::<Vec<_>>(), wanted);
    }
}

#[test]
fn points_that_need_one_match_read_few_of_the_leaves_around_them() {
    let (device, mut batch) = deep_overlap(10);
    device.take_reads();
    pairs_of(&mut batch, &device, |_| Admits::All);
    let (for_all, mut matched) = (device.take_reads().len(), Vec::new());
    batch.selection.want(10, |_| true).unwrap();
    batch.rewind();
    while let Some(hits) = batch.next(&device, Predicate::Intersects, |_| Admits::All).unwrap() {
        matched.extend_from_slice(hits.matches);
        matched.iter().for_each(|&place| batch.selection.dismiss(place));
    }
    assert!((0..10).all(|place| matched.contains(&place)) && matched.len() <= 20, "{matched:?}");
    assert!(device.take_reads().len() * 4 < for_all, "of {for_all}");
}

#[test]
fn a_sweep_reads_no_page_twice_and_finds_what_each_probe_would_alone() {
    use crate::index::search::sweep::{MOST_PROBES, Sweep};
    let mut dice = Dice(6);
    let device = build_by_inserts(&table((0..1000).map(|_| mixed_shape(&mut dice))));
    let keys = [
        ScanKey::BOX_OVERLAPS,
        ScanKey::DWithin(0.3),
        ScanKey::Relates(Predicate::Intersects),
        ScanKey::Relates(Predicate::Overlaps),
    ];
    // So little memory that the open rows spill.
    let (mut sweep, mut expected) = (Sweep::<Vec<u8>>::new(0), Vec::new());
    for number in 0..MOST_PROBES as u32 {
        let (probe, key) = (mixed_shape(&mut dice), keys[number as usize % keys.len()]);
        expected.extend(scan(&device, key, &probe).unwrap().into_iter().map(|found| (number, found)));
        *sweep.next_shape() = probe;
        sweep.add(number, key, false).unwrap();
    }
    sweep.start().unwrap();
    device.take_reads();
    let mut found: Vec<_> = std::iter::from_fn(|| sweep.next(&device, |_, _| true).unwrap()).collect();
    let mut reads = device.take_reads();
    found.sort();
    reads.sort();
    assert!(found == expected && found.len() > 5000, "{} for {}", found.len(), expected.len());
    assert!(reads.len() > 50 && reads.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn kept_leaves_give_the_same_rows_with_any_memory_and_are_not_read_again() {
    let mut dice = Dice(7);
    let device = build_by_inserts(&table((0..1000).map(|_| mixed_shape(&mut dice))));
    for memory in [20_000, 1 << 18, 1 << 26] {
        let (mut keeping, mut reads) = (Scan::<Vec<u8>>::new(0), 0);
        keeping.kept.memory = memory;
        for _ in 0..5000 {
            keeping.probe.shape = dot(dice.point(-25.0, 25.0));
            keeping.start(ScanKey::Relates(Predicate::Intersects), Srids::Only(0)).unwrap();
            device.take_reads();
            let mut found: Vec<Match> = std::iter::from_fn(|| keeping.next(&device).unwrap()).collect();
            reads += usize::from(!device.take_reads().is_empty());
            found.sort();
            assert_eq!(found, scan(&device, ScanKey::Relates(Predicate::Intersects), &keeping.probe.shape).unwrap());
        }
        assert!(memory < 1 << 26 || reads <= 64 + device.block_count() as usize, "{reads}");
    }
}

#[test]
fn a_world_sized_polygon_over_many_points_costs_a_few_pages() {
    let device = build(&points(100_000));
    let before = device.block_count();
    device.take_reads();
    insert_row(&device, Tid(0), &circle(Point::default(), 1000.0, 20)).unwrap();
    assert!(device.take_reads().len() < 100 && device.block_count() < before + 10);
    let mut dice = Dice(4);
    for _ in 0..200 {
        assert_eq!(locate(&device, &[dice.point(-20.0, 20.0)]).unwrap(), [(0, Tid(0))]);
        assert!(device.take_reads().len() <= 5);
    }
}

#[test]
fn overlapping_circles_take_linear_space() {
    let pages = |count: usize| {
        let mut dice = Dice(5);
        build(&table((0..count).map(|_| circle(dice.point(0.0, 1.0), 10.0, 64)))).block_count()
    };
    assert!(pages(3000) <= 11 * pages(300));
}

#[test]
fn an_insert_touches_about_one_path() {
    let device = build(&points(100_000));
    device.take_reads();
    let mut dice = Dice(6);
    for row in 0..5000 {
        insert_row(&device, Tid(1 << 40 | row), &dot(dice.point(-20.0, 20.0))).unwrap();
    }
    assert!(device.take_reads().len() < 5000 * 5);
}

#[test]
fn a_small_window_reads_few_leaves_and_no_cells() {
    for (rows, most) in [(points(100_000), 12), (discs(), 6)] {
        let device = build(&rows);
        device.take_reads();
        assert!(!scan(&device, ScanKey::BOX_OVERLAPS, &circle(Point::new(8.0, 8.0), 0.5, 4)).unwrap().is_empty());
        assert!(device.take_reads().len() <= most);
    }
}

#[test]
fn vacuum_frees_the_pages_of_dead_rows_for_new_ones() {
    let rows = discs();
    let device = build_by_inserts(&rows);
    let full = device.block_count();
    assert!(full * 2 <= build(&rows).block_count() * 3);
    vacuum(&device, &Table::new()).unwrap();
    let emptied = stats(&device).unwrap();
    assert_eq!((emptied.height, emptied.cells, emptied.free_pages), (1, 0, u64::from(full) - 2));
    rows.iter().for_each(|(&row, shape)| insert_row(&device, row, shape).unwrap());
    assert_eq!(device.block_count(), full);
}
