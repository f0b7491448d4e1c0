//! Estimates how many rows hold a typical point of an index's map, from a few of its cells.

use super::entry::Kind;
use super::locate::Batch;
use super::tree::descend::Node;
use crate::block::Source;
use crate::error::Result;
use crate::geom::point::Point;
use crate::geom::predicate::Predicate;

const SAMPLES: usize = 16;

/// The mean over the sampled points that are in any row, and so at least 1.
pub fn depth(device: &impl Source) -> Result<f64> {
    let mut batch = Batch::default();
    for sample in 0..SAMPLES {
        if let Some(point) = point_at(device, (sample as f64 + 0.5) / SAMPLES as f64)?.filter(|point| point.is_tame()) {
            batch.push(point)?;
        }
    }
    batch.sort()?;
    batch.rewind();
    let mut rows = [0u32; SAMPLES];
    while let Some(hits) = batch.next(device, Predicate::Intersects)? {
        hits.sure.iter().chain(hits.close).for_each(|&point| rows[point as usize] += 1);
    }
    let held = rows.iter().filter(|&&count| count > 0).count();
    Ok((f64::from(rows.iter().sum::<u32>()) / held.max(1) as f64).max(1.0))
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
