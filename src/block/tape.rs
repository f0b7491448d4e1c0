//! Bytes that are appended, and read back in ranges. Only what outgrows a buffer goes to a temporary file.

use std::ops::Range;

use super::sort::Spill;
use crate::cancel;
use crate::error::Result;
use crate::grow::try_extend;

const BUFFER: usize = 1 << 17;

#[derive(Default)]
pub struct Tape<S> {
    file: S,
    written: u64,
    buffer: Vec<u8>,
}

impl<S: Spill> Tape<S> {
    pub fn length(&self) -> u64 {
        self.written + self.buffer.len() as u64
    }

    #[inline]
    pub fn append(&mut self, bytes: &[u8]) {
        for part in bytes.chunks(BUFFER) {
            self.buffer.extend_from_slice(part);
            if self.buffer.len() >= BUFFER {
                cancel::check();
                self.file.write_at(self.written, &self.buffer);
                self.written += self.buffer.len() as u64;
                self.buffer.clear();
            }
        }
    }

    /// Adds those bytes to `out`.
    pub fn read(&mut self, Range { start, end }: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        out.try_reserve((end - start) as usize)?;
        for offset in (start..end.min(self.written)).step_by(8 * BUFFER) {
            cancel::check();
            let at = out.len();
            out.resize(at + (end.min(self.written) - offset).min(8 * BUFFER as u64) as usize, 0);
            self.file.read_at(offset, &mut out[at..]);
        }
        let [from, to] = [start, end].map(|offset| offset.saturating_sub(self.written) as usize);
        try_extend(out, &self.buffer[from..to])
    }
}
