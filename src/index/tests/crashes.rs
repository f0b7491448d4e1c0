//! Operations cut off after each of their commits, which are the WAL records of a server.

use super::*;
use crate::index::btree::vacuum::recycle_free;

/// After a crash the tree answers for `rows`, and the slot of the row that was cut off can be
/// vacuumed and given to another.
fn assert_recovers(device: &MemoryDevice, rows: &Table, slot: Tid) {
    assert_answers(device, rows, 10);
    vacuum(device, rows).unwrap();
    recycle_free(device).unwrap();
    let mut rows = rows.clone();
    insert_row(device, slot, rows.entry(slot).or_insert(circle(Point::new(1.0, 2.0), 9.0, 700))).unwrap();
    assert_answers(device, &rows, 10);
}

#[test]
fn an_insert_cut_off_anywhere_leaves_a_tree_that_answers_and_takes_writes() {
    for existing in [0, 200] {
        let mut dice = Dice(1);
        let rows = table((0..existing).map(|_| mixed_shape(&mut dice)));
        let device = build(&rows);
        let large = circle(Point::default(), 18.0, 4000);
        let crashes = device.crashes_during(|| insert_row(&device, Tid(999), &large).unwrap());
        assert!(crashes.len() > 15);
        crashes.iter().for_each(|device| assert_recovers(device, &rows, Tid(999)));
    }
}

#[test]
fn splits_up_to_the_root_cut_off_anywhere_leave_a_whole_tree() {
    let rows = table([circle(Point::default(), 15.0, 60_000)]);
    let device = build(&rows);
    assert_eq!(stats(&device).unwrap().height, 2);
    let crashes =
        device.crashes_during(|| insert_row(&device, Tid(999), &circle(Point::default(), 14.0, 20_000)).unwrap());
    let taller = crashes.iter().position(|device| stats(device).unwrap().height == 3).unwrap();
    crashes.iter().for_each(|device| check_structure(device).unwrap());
    crashes[taller - 2..taller + 3].iter().for_each(|device| assert_recovers(device, &rows, Tid(999)));
}

#[test]
fn a_vacuum_cut_off_anywhere_leaves_a_tree_that_answers_and_takes_writes() {
    let mut dice = Dice(2);
    let mut rows = table((0..60).map(|_| mixed_shape(&mut dice)));
    rows.insert(Tid(999), circle(Point::default(), 15.0, 80_000));
    let device = build(&rows);
    assert_eq!(stats(&device).unwrap().height, 3);
    rows.retain(|row, _| row.0.is_multiple_of(10));
    let crashes = device.crashes_during(|| vacuum(&device, &rows).unwrap());
    assert!(stats(&device).unwrap().height < 3);
    crashes.iter().for_each(|device| assert_recovers(device, &rows, Tid(999)));
}
