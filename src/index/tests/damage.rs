use super::*;
use crate::block::{BLOCK_SIZE, Device, Source, gap};
use crate::error::Error;
use crate::ids::BlockId;
use crate::index::btree::meta;

fn sample() -> Table {
    let mut dice = Dice(1);
    table((0..250).map(|_| mixed_shape(&mut dice)))
}

#[test]
fn a_changed_byte_never_panics_or_hangs_and_is_found_if_it_changes_an_answer() {
    let rows = sample();
    let mut dice = Dice(2);
    let points: Vec<Point> = (0..100).map(|_| dice.point(-20.0, 20.0)).collect();
    let probe = circle(Point::new(1.0, 1.0), 12.0, 70);
    let answers = |device: &MemoryDevice| {
        let scans = [ScanKey::BOX_OVERLAPS, ScanKey::Relates(Predicate::Intersects)].map(|q| scan(device, q, &probe));
        (locate(device, &points), scans, nearest::all_by_distance(device, &rows, &dot(points[0])))
    };
    let whole = build(&rows);
    let expected = answers(&whole);
    let mut found = 0;
    for _ in 0..1200 {
        let id = BlockId(if dice.below(3) == 0 { 1 } else { dice.below(whole.block_count().into()) as u32 });
        let unused = gap(&whole.read(id).unwrap());
        let at = match dice.below(2) {
            0 if unused.end < BLOCK_SIZE => unused.end + dice.below((BLOCK_SIZE - unused.end) as u64) as usize,
            _ => 12 + dice.below(unused.start as u64 - 12) as usize,
        };
        let device = whole.with_byte_changed(id, at, 1 + dice.below(255) as u8);
        let (answered, checked) = (answers(&device), check(&device, &rows));
        assert!(checked.is_err() || answered == expected, "block {id}, byte {at}");
        found += u32::from(checked.is_err());
        let _ = (stats(&device), insert_row(&device, Tid(999), &circle(Point::default(), 20.0, 900)));
        let _ = vacuum(&device, &Table::new());
    }
    assert!(found > 900, "{found}");
}

#[test]
fn the_check_names_a_missing_row_and_a_row_with_other_cells() {
    let mut rows = sample();
    let device = build(&rows);
    rows.insert(Tid(999), dot(Point::new(1.0, 1.0)));
    assert!(matches!(check(&device, &rows), Err(Error::MissingCell { row: Tid(999), .. })));
    insert_row(&device, Tid(999), &rows[&Tid(999)]).unwrap();
    insert_row(&device, Tid(999), &dot(Point::new(2.0, 1.0))).unwrap();
    assert!(matches!(check(&device, &rows), Err(Error::WrongCell { row: Tid(999), .. })));
}

#[test]
fn an_unknown_format_is_refused_by_its_number() {
    let device = build(&sample()).with_byte_changed(meta::META, 28, 5);
    assert_eq!(meta::read(&device), Err(Error::UnknownFormat(7)));
}
