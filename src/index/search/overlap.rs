//! Estimates how many rows hold a typical point, from a few samples.

use super::locate::Batch;
use crate::block::Source;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate;
use crate::index::btree::descend::Node;
use crate::index::entry::Kind;

const SAMPLES: usize = 16;

/// The mean over points of the index's own map that are in any row, and so at least 1.
pub fn depth(device: &impl Source) -> Result<f64> {
    let mut points = Vec::new();
    for sample in 0..SAMPLES {
        points.extend(point_at(device, (sample as f64 + 0.5) / SAMPLES as f64)?);
    }
    let rows = matches(device, &points, Predicate::Intersects)?;
    let held = rows.iter().filter(|&&count| count > 0).count();
    Ok((f64::from(rows.iter().sum::<u32>()) / held.max(1) as f64).max(1.0))
}

/// The mean number of rows that stand in `predicate` to one of these points, or 0 if there are none.
pub fn mean_matches(device: &impl Source, points: &[Point], predicate: Predicate) -> Result<f64> {
    Ok(f64::from(matches(device, points, predicate)?.iter().sum::<u32>()) / points.len().max(1) as f64)
}

/// A count for each point, in any order.
fn matches(device: &impl Source, points: &[Point], predicate: Predicate) -> Result<Vec<u32>> {
    let (mut batch, mut rows) = (Batch::default(), vec![0; points.len()]);
    for &point in points.iter().filter(|point| point.in_exact_range()) {
        batch.push(point)?;
    }
    batch.sort()?;
    batch.rewind();
    while let Some(hits) = batch.next(device, predicate)? {
        hits.matches.iter().chain(hits.to_recheck).for_each(|&point| rows[point as usize] += 1);
    }
    Ok(rows)
}

/// The middle of the entry that is this far through the tree, unless the tree changes meanwhile.
fn point_at(device: &impl Source, mut share: f64) -> Result<Option<Point>> {
    let mut node = Node::ROOT;
    loop {
        let held = device.read(node.block)?;
        let Some(page) = node.open(&held)?.filter(|page| page.count > 0) else { return Ok(None) };
        let place = share * page.count as f64;
        let position = (place as usize).min(page.count - 1);
        if page.level() > 0 {
            (node, share) = (node.child(&page, position)?, place.fract());
            continue;
        }
        let entry = page.entry(position)?;
        return Ok(match entry.head.kind {
            Kind::Point => Some(entry.point()?),
            Kind::Unbounded | Kind::Empty => None,
            _ => Some(entry.cell()?.square().rect().centre()),
        });
    }
}
