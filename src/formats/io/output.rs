//! A file that is being written, and must fit in a bytea.

use std::fmt;

use crate::cancel;
use crate::error::{Error, Result};
use crate::grow::try_extend;

const MOST_BYTES: usize = 1_000_000_000;

/// Takes `write!`. A double written with `{:?}` has the fewest digits that read back as its bits.
pub struct Output {
    pub bytes: Vec<u8>,
    limit: usize,
    piece: String,
}

impl Default for Output {
    fn default() -> Output {
        Output { bytes: Vec::new(), limit: MOST_BYTES, piece: String::new() }
    }
}

impl Output {
    #[inline]
    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        cancel::check();
        if self.bytes.len() + bytes.len() > self.limit {
            let hint = "Choose a binary format, which is smaller, or cut the mesh into tiles.";
            return Err(Error::too_large("the file would be larger than the 1 GB that a bytea holds", hint));
        }
        try_extend(&mut self.bytes, bytes)
    }

    /// For short pieces.
    pub fn write_fmt(&mut self, arguments: fmt::Arguments) -> Result<()> {
        let mut piece = std::mem::take(&mut self.piece);
        piece.clear();
        fmt::write(&mut piece, arguments).expect("a String takes anything");
        self.put(piece.as_bytes())?;
        self.piece = piece;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_stops_at_its_limit() {
        let mut output = Output { limit: 8, ..Output::default() };
        assert_eq!(write!(output, "{:?}", 0.015625), Ok(()));
        assert!(matches!(output.put(b"\n"), Err(Error::TooLarge(_))));
    }
}
