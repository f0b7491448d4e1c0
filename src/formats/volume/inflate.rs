//! Decompression, within one limit for all the layers and blocks of a file.

use std::fmt::Display;
use std::io::{self, BufRead, ErrorKind, Read};

use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use lzma_rust2::XzReader;

use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::text::CUT_OFF;
use crate::grow::try_extend;

const MOST_BYTES: u64 = 1_000_000_000;
/// The highest preset of xz has a dictionary of 64 MB. The decoder grows it with its output.
const MOST_XZ_KILOBYTES: u32 = 100 << 10;
/// A byte of LZ4 adds at most this much to the length of a match.
const MOST_LZ4_RATIO: u64 = 255;
/// The bytes that go in or come out between checks for a cancel.
const STEP: usize = 1 << 14;
const DAMAGED: &str = "The compressed data is damaged. Export the file again, and copy it as binary.";

#[derive(Clone, Copy)]
pub enum Codec {
    Zlib,
    Lz4,
    Xz,
}

pub struct Inflater {
    /// The bytes that may yet come out.
    pub(super) room: u64,
}

impl Default for Inflater {
    fn default() -> Inflater {
        Inflater { room: MOST_BYTES }
    }
}

impl Inflater {
    pub fn gunzip(&mut self, file: &[u8]) -> Result<Vec<u8>> {
        let mut output = Vec::new();
        drain(MultiGzDecoder::new(Input(file)), self.room, &mut output, &"the gzip layer")?;
        self.spend(output.len() as u64)?;
        Ok(output)
    }

    /// Appends a block that must inflate to `size` bytes.
    pub fn block(
        &mut self,
        codec: Codec,
        block: &[u8],
        size: u64,
        output: &mut Vec<u8>,
        place: &dyn Display,
    ) -> Result<()> {
        self.spend(size)?;
        let start = output.len();
        match codec {
            Codec::Zlib => drain(ZlibDecoder::new(Input(block)), size, output, place)?,
            Codec::Xz => drain(XzReader::new_mem_limit(Input(block), false, MOST_XZ_KILOBYTES), size, output, place)?,
            Codec::Lz4 => {
                // LZ4's decoder needs all its room at once.
                let room = size.min(MOST_LZ4_RATIO * block.len() as u64) as usize;
                output.try_reserve(room)?;
                output.resize(start + room, 0);
                let length = lz4_flex::block::decompress_into(block, &mut output[start..]);
                output.truncate(start + length.map_err(|error| failure(place, error, DAMAGED))?);
            }
        }
        if (output.len() - start) as u64 != size {
            return Err(Error::in_file(
                place,
                format_args!("it does not inflate to the {size} bytes declared"),
                DAMAGED,
            ));
        }
        Ok(())
    }

    fn spend(&mut self, bytes: u64) -> Result<()> {
        self.room = self.room.checked_sub(bytes).ok_or_else(|| {
            Error::too_large("the file inflates to more than 1 GB", "Export fewer arrays, or cut the mesh into parts.")
        })?;
        Ok(())
    }
}

/// Stops at the end, or within a step after `most` bytes.
fn drain(mut decoder: impl Read, most: u64, output: &mut Vec<u8>, place: &dyn Display) -> Result<()> {
    let (start, mut buffer) = (output.len(), [0; STEP]);
    while (output.len() - start) as u64 <= most {
        cancel::check();
        match decoder.read(&mut buffer) {
            Ok(0) => break,
            Ok(length) => try_extend(output, &buffer[..length])?,
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(failure(place, error, CUT_OFF)),
            Err(error) => return Err(failure(place, error, DAMAGED)),
        }
    }
    Ok(())
}

fn failure(place: &dyn Display, error: impl Display, hint: &'static str) -> Error {
    Error::in_file(place, format_args!("it cannot be inflated: {error}"), hint)
}

/// Answers a cancel even while a decoder goes through blocks that give nothing.
struct Input<'a>(&'a [u8]);

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        cancel::check();
        self.0.read(buffer)
    }
}

impl BufRead for Input<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        cancel::check();
        Ok(&self.0[..self.0.len().min(STEP)])
    }

    fn consume(&mut self, bytes: usize) {
        self.0.consume(bytes);
    }
}
