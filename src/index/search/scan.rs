//! Finds the rows that stand in some relation to one probe geometry, each row once.

use super::kept::KeptLeaves;
use super::open_rows::OpenRows;
use super::probe::Probe;
use super::scan_key::ScanKey;
use crate::block::Source;
use crate::block::sort::Spill;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::{Predicate, Verdict};
use crate::ids::Tid;
use crate::index::btree::meta::Srids;
use crate::index::entry::DecodeBuffer;
use crate::index::reader::Reader;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Match {
    pub row: Tid,
    /// The row is only a candidate. A row of another SRID always is, but for `&&`.
    pub recheck: bool,
}

#[derive(Clone, Copy, Default)]
enum Stage {
    #[default]
    Done,
    Starting,
    Reading,
    Recalling,
    /// Deciding the open rows after the last cell.
    Closing,
}

#[derive(Default)]
pub struct Scan<S> {
    /// Set its shape, then call [`Scan::start`].
    pub probe: Probe,
    stage: Stage,
    reader: Reader,
    scratch: DecodeBuffer,
    open: OpenRows<S>,
    /// Give it memory if every search is under one snapshot that sees no later change.
    pub kept: KeptLeaves,
}

impl<S: Spill> Scan<S> {
    /// `memory` bounds what it keeps about the rows that it has met.
    pub fn new(memory: usize) -> Self {
        let mut scan = Self::default();
        scan.open.memory = memory;
        scan
    }

    pub fn start(&mut self, scan_key: ScanKey, srids: Srids) -> Result<()> {
        self.stop();
        self.probe.prepare(scan_key, srids, true)?;
        self.stage = Stage::Starting;
        Ok(())
    }

    /// The same for an in-range point of an SRID that the index has, with no need to set the shape.
    #[inline]
    pub fn start_at_point(&mut self, predicate: Predicate, srid: i32, point: Point) -> Result<()> {
        self.stop();
        self.stage = Stage::Starting;
        self.probe.prepare_point(predicate, srid, point)
    }

    pub fn stop(&mut self) {
        self.stage = Stage::Done;
        self.open.clear();
    }

    pub fn leaves_read(&self) -> u64 {
        self.reader.leaves_read()
    }

    pub fn next(&mut self, device: &impl Source) -> Result<Option<Match>> {
        loop {
            let entry = match self.stage {
                Stage::Done => return Ok(None),
                Stage::Starting => {
                    let is_kept =
                        self.probe.key().map(|key| self.kept.find(key, device, &mut self.reader)).transpose()?;
                    self.stage = if is_kept == Some(true) { Stage::Recalling } else { Stage::Reading };
                    self.reader.rewind();
                    continue;
                }
                Stage::Reading => self.reader.next(device, &mut self.probe.key_ranges)?,
                Stage::Recalling => self.kept.next_entry(),
                Stage::Closing => {
                    let Some((row, open)) = self.open.next_closed() else { return Ok(None) };
                    match self.probe.close(&open) {
                        Verdict::No => continue,
                        verdict => return Ok(Some(Match { row, recheck: verdict != Verdict::Yes })),
                    }
                }
            };
            let Some(entry) = entry else {
                self.open.close()?;
                self.stage = Stage::Closing;
                continue;
            };
            self.scratch.forget();
            let verdict = self.probe.judge(entry, &mut self.scratch, (&mut self.open, entry.head.row))?;
            if verdict != Verdict::No {
                return Ok(Some(Match { row: entry.head.row, recheck: verdict != Verdict::Yes }));
            }
        }
    }
}
