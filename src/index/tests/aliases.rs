//! Versions that share their cells, through crashes.

use super::*;
use crate::index::aliases::{self, name_new_row, share, versions, with_same_box};
use crate::index::entry::Entry;

const FIRST: Tid = Tid(7);

fn insert_large(device: &MemoryDevice, row: Tid, shape: &Shape) -> Tid {
    crate::index::btree::meta::note_srid(device, shape.srid).unwrap();
    let alias = name_new_row(device, row, shape, 2).unwrap();
    insert_row(device, alias, shape).map(|()| alias).unwrap()
}

fn vacuum_but(device: &MemoryDevice, live: &[Tid]) {
    aliases::vacuum(device, |row| !live.contains(&row), |_, _| Ok(())).unwrap();
}

fn rows_at(device: &MemoryDevice, point: Point) -> Vec<Tid> {
    locate(device, &[point]).unwrap().into_iter().flat_map(|(_, alias)| versions(device, alias).unwrap()).collect()
}

#[test]
fn no_cell_outlasts_its_last_version_wherever_an_insert_or_a_vacuum_is_cut_off() {
    let (device, large) = (build(&Table::new()), circle(Point::default(), 15.0, 3000));
    let mut crashes = device.crashes_during(|| {
        share(&device, insert_large(&device, FIRST, &large), Tid(8)).unwrap();
    });
    crashes.extend(device.crashes_during(|| vacuum_but(&device, &[])));
    assert!(crashes.len() > 30);
    for device in crashes {
        vacuum_but(&device, &[]);
        check(&device, &Table::new()).unwrap();
        assert_eq!(stats(&device).unwrap().cells, 0);
    }
}

#[test]
fn a_later_version_keeps_the_cells_and_a_new_row_in_the_first_slot_gets_its_own() {
    let (here, there) = (Point::new(-20.0, 0.0), Point::new(20.0, 0.0));
    let (device, large) = (build(&Table::new()), circle(here, 15.0, 3000));
    let alias = insert_large(&device, FIRST, &large);
    assert_eq!(with_same_box(&device, &large, 4).unwrap(), [alias]);
    assert_eq!(with_same_box(&device, &circle(here, 14.0, 3000), 4).unwrap(), []);
    share(&device, alias, Tid(8)).unwrap();
    assert_eq!(rows_at(&device, here), [FIRST, Tid(8)]);
    for device in device.crashes_during(|| vacuum_but(&device, &[Tid(8)])) {
        vacuum_but(&device, &[Tid(8)]);
        assert_ne!(insert_large(&device, FIRST, &circle(there, 15.0, 500)), alias);
        assert_eq!([here, there].map(|point| rows_at(&device, point)), [[Tid(8)], [FIRST]]);
    }
}

#[test]
fn a_vacuum_that_merges_leaves_spares_a_new_row_that_has_taken_a_dead_alias_meanwhile() {
    // Empty rows give it leaves to merge after the last version.
    let device = build(&(100..4000).map(|row| (Tid(row), Shape::default())).collect());
    let alias = insert_large(&device, FIRST, &circle(Point::default(), 1.0, 70));
    share(&device, alias, Tid(8)).unwrap();
    aliases::vacuum(&device, |row| row == FIRST, |_, _| Ok(())).unwrap();
    let there = Point::new(50.0, 50.0);
    let insert_once_free = |_: &[Entry], _: &[Entry]| {
        if versions(&device, alias)?.is_empty() {
            assert_eq!(insert_large(&device, FIRST, &circle(there, 1.0, 70)), alias);
        }
        Ok(())
    };
    aliases::vacuum(&device, |row| row != FIRST, insert_once_free).unwrap();
    assert_eq!(rows_at(&device, there), [FIRST]);
}

#[test]
fn the_search_for_an_earlier_version_reads_few_pages_among_many_rows_with_its_box() {
    let (large, mut load) = (circle(Point::default(), 1.0, 70), Load::<Vec<u8>>::new(1 << 20));
    for row in (0..3000).map(|block| Tid(block << 16 | 1)) {
        load.add_with_alias(row, aliases::aliases_for(row, &large, 2).next().unwrap(), &large).unwrap();
    }
    let device = MemoryDevice::default();
    load.build(&device).unwrap();
    for (shape, count) in [(large, 4), (circle(Point::default(), 0.99, 70), 0)] {
        device.take_reads();
        assert_eq!(with_same_box(&device, &shape, 4).unwrap().len(), count);
        assert!(device.take_reads().len() <= 8);
    }
}
