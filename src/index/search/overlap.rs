//! Estimates how many rows hold a typical point, from a few samples.

use super::key_ranges::KeyRanges;
use super::locate::Batch;
use super::selection::Admits;
use crate::block::Source;
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate;
use crate::index::btree::descend::Node;
use crate::index::entry::{DecodeBuffer, Kind};
use crate::index::reader::Reader;

/// Sampling stops after so many leaves, so that planning is quick on any map.
const MOST_LEAVES: u64 = 512;

/// How deeply rows overlap, as means over points of the index's own map.
#[derive(Clone, Copy, Debug, Default)]
pub struct Depth {
    /// The rows that hold a point which is in any, and so at least 1.
    pub rows: f64,
    /// The rows that have a cell there, which lines have too.
    pub cells: f64,
    /// The leaves that those cells are in.
    pub leaves: f64,
}

impl Depth {
    pub const FLAT: Depth = Depth { rows: 1.0, cells: 1.0, leaves: 1.0 };
}

/// For an index of about so many pages.
pub fn depth(device: &impl Source, pages: u32) -> Result<Depth> {
    let (mut sum, mut samples, mut held) = (Depth::default(), 0.0f64, 0.0f64);
    let (mut reader, mut scratch) = (Reader::default(), DecodeBuffer::default());
    // The first few of these shares are spread evenly, however few they are.
    for share in (1..=(pages / 8).clamp(4, 16)).map(|sample| f64::from(sample.reverse_bits()) / 2f64.powi(32)) {
        let Some(point) = point_at(device, share)?.filter(|point| point.in_exact_range()) else { continue };
        let mut at_point = KeyRanges { spans: vec![Span::at(ZKey::of(point))], ..KeyRanges::default() };
        let before = sum.rows;
        reader.rewind();
        while reader.leaves_read() <= MOST_LEAVES
            && let Some(entry) = reader.next(device, &mut at_point)?
        {
            let is_opaque = matches!(entry.head.kind, Kind::Opaque | Kind::Unbounded);
            let holds = is_opaque || entry.contents(&mut scratch)?.view.clipped.locate(point) != Containment::Outside;
            (sum.rows, sum.cells) = (sum.rows + f64::from(holds), sum.cells + 1.0);
        }
        (samples, held) = (samples + 1.0, held + f64::from(sum.rows > before));
        if reader.leaves_read() > MOST_LEAVES / 2 {
            break;
        }
    }
    let mean = |sum: f64, count: f64| (sum / count.max(1.0)).max(1.0);
    Ok(Depth {
        rows: mean(sum.rows, held),
        cells: mean(sum.cells, samples),
        leaves: mean(reader.leaves_read() as f64, samples),
    })
}

/// The mean number of rows that stand in `predicate` to one of these points, or 0 if there are none.
pub fn mean_matches(device: &impl Source, points: &[Point], predicate: Predicate) -> Result<f64> {
    let (mut batch, mut matches) = (Batch::default(), 0);
    for &point in points.iter().filter(|point| point.in_exact_range()) {
        batch.push(point)?;
    }
    batch.sort()?;
    batch.rewind();
    while batch.leaves_read() <= MOST_LEAVES
        && let Some(hits) = batch.next(device, predicate, |_| Admits::All)?
    {
        matches += hits.matches.len() + hits.to_recheck.len();
    }
    Ok(matches as f64 / points.len().max(1) as f64)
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
            Kind::Unbounded | Kind::Empty | Kind::Version => None,
            _ => Some(entry.cell()?.square().rect().centre()),
        });
    }
}
