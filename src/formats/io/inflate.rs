//! Decompression, within one limit for all the layers and blocks of a file.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufRead, ErrorKind, Read};

use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use lzma_rust2::XzReader;

use super::text::CUT_OFF;
use crate::cancel;
use crate::error::{Error, Result};
use crate::grow::try_extend;

const MOST_BYTES: u64 = 1_000_000_000;
/// A download may wrap a gzipped file once more.
const MOST_GZIP_LAYERS: usize = 2;
/// A byte of deflate gives at most this many.
const MOST_DEFLATE_RATIO: u64 = 1032;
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
    pub room: u64,
}

impl Default for Inflater {
    fn default() -> Inflater {
        Inflater { room: MOST_BYTES }
    }
}

impl Inflater {
    /// The file within its gzip layers, if it has any.
    pub fn without_gzip<'a>(&mut self, file: &'a [u8]) -> Result<Cow<'a, [u8]>> {
        let mut file = Cow::Borrowed(file);
        for _ in 0..MOST_GZIP_LAYERS {
            if file.starts_with(&[0x1f, 0x8b]) {
                file = self.gunzip(&file)?.into();
            }
        }
        Ok(file)
    }

    fn gunzip(&mut self, file: &[u8]) -> Result<Vec<u8>> {
        // The trailer has the low bits of the last member's size. In a file that is cut off it is any number.
        let declared = file.last_chunk().map_or(0, |&size| u64::from(u32::from_le_bytes(size)));
        if declared > MOST_BYTES && declared <= MOST_DEFLATE_RATIO * file.len() as u64 {
            return Err(Error::too_large(
                "the file inflates to more than 1 GB, as its gzip trailer says",
                "Cut the mesh into parts. If it is not that large, the file is cut off: copy it again.",
            ));
        }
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

    /// Fails if so many more bytes may not come out.
    pub fn require_room(&self, bytes: u64) -> Result<()> {
        let hint = "Export fewer arrays, or cut the mesh into parts.";
        if bytes > self.room { Err(Error::too_large("the file inflates to more than 1 GB", hint)) } else { Ok(()) }
    }

    fn spend(&mut self, bytes: u64) -> Result<()> {
        self.require_room(bytes).map(|()| self.room -= bytes)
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
