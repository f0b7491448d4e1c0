//! The index on the in-memory device, against brute force.

mod aliases;
mod answers;
mod bounds;
mod crashes;
mod damage;
mod edge_grid;
mod nearest;
mod overlays;

use std::collections::BTreeMap;

use super::btree::meta::Srids;
use super::btree::vacuum::remove_dead;
use super::check::{check_rows, check_structure};
use super::search::locate::Batch;
use super::search::scan::{Match, Scan};
use super::search::scan_key::ScanKey;
use super::search::selection::Admits;
use super::write::Load;
use crate::block::memory::MemoryDevice;
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate;
use crate::geom::samples::{Dice, circle, dot, plain_locate};
use crate::geom::shape::Shape;
use crate::ids::Tid;

/// The rows that a reader sees.
type Table = BTreeMap<Tid, Shape>;

fn table(shapes: impl IntoIterator<Item = Shape>) -> Table {
    (1..).map(Tid).zip(shapes).collect()
}

/// Points, small polygons and large ones, overlapping about the origin.
fn mixed_shape(dice: &mut Dice) -> Shape {
    let centre = dice.point(-20.0, 20.0);
    match dice.below(8) {
        0 => circle(centre, dice.between(1.0, 15.0), 13 + dice.below(300) as usize),
        1..4 => circle(centre, dice.between(0.1, 3.0), 3 + dice.below(8) as usize),
        _ => dot(centre),
    }
}

fn load(rows: &Table) -> Load<Vec<u8>> {
    let mut load = Load::new(1 << 18);
    rows.iter().for_each(|(&row, shape)| load.add(row, shape).unwrap());
    load
}

fn build(rows: &Table) -> MemoryDevice {
    let device = MemoryDevice::default();
    load(rows).build(&device).unwrap();
    device
}

fn build_by_inserts(rows: &Table) -> MemoryDevice {
    let device = build(&Table::new());
    rows.iter().for_each(|(&row, shape)| insert_row(&device, row, shape).unwrap());
    device
}

fn insert_row(device: &MemoryDevice, row: Tid, shape: &Shape) -> Result<()> {
    super::btree::meta::note_srid(device, shape.srid)?;
    super::write::insert_row(device, row, shape)
}

fn vacuum(device: &MemoryDevice, live: &Table) -> Result<()> {
    remove_dead(device, |row| !live.contains_key(&row), |_, _| Ok(()))
}

fn stats(device: &MemoryDevice) -> Result<super::stats::Stats> {
    let mut stats = super::stats::Stats::default();
    super::stats::count(device, &mut stats).map(|()| stats)
}

fn check(device: &MemoryDevice, rows: &Table) -> Result<()> {
    check_structure(device)?;
    check_rows(device, load(rows).sorter, |row| rows.contains_key(&row))
}

fn scan(device: &MemoryDevice, scan_key: ScanKey, probe: &Shape) -> Result<Vec<Match>> {
    // So little memory that a scan of many large rows spills.
    let mut scan = Scan::<Vec<u8>>::new(0);
    scan.probe.shape = probe.clone();
    scan.start(scan_key, Srids::Only(0))?;
    let mut found = std::iter::from_fn(|| scan.next(device).transpose()).collect::<Result<Vec<_>>>()?;
    found.sort();
    Ok(found)
}

/// Pairs of a point's position and a row, sure or not.
fn locate(device: &MemoryDevice, points: &[Point]) -> Result<Vec<(u32, Tid)>> {
    let mut batch = Batch::default();
    points.iter().try_for_each(|&p| batch.push(p))?;
    batch.sort()?;
    let mut positions: Vec<u64> = (0..points.len() as u64).collect();
    batch.arrange(&mut positions);
    batch.rewind();
    let mut pairs = Vec::new();
    while let Some(hits) = batch.next(device, Predicate::Intersects, |_| Admits::All)? {
        pairs.extend(hits.matches.iter().chain(hits.to_recheck).map(|&i| (positions[i as usize] as u32, hits.row)));
    }
    pairs.sort();
    Ok(pairs)
}

/// Checks the index, and that it locates random points in `rows` as brute force does.
fn assert_answers(device: &MemoryDevice, rows: &Table, points: usize) {
    check(device, rows).unwrap();
    let mut dice = Dice(rows.len() as u64);
    let points: Vec<Point> = (0..points).map(|_| dice.point(-25.0, 25.0)).collect();
    let mut found = locate(device, &points).unwrap();
    found.retain(|(_, row)| rows.contains_key(row));
    let mut expected = Vec::new();
    for (i, &p) in (0..).zip(&points) {
        expected.extend(
            rows.iter().filter(|(_, shape)| plain_locate(shape, p) != Containment::Outside).map(|(&row, _)| (i, row)),
        );
    }
    assert_eq!(found, expected);
}
