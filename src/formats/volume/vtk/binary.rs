//! The binary arrays of XML: raw or in base64, and perhaps compressed.
//!
//! ```text
//! plain:       | bytes | data
//! compressed:  | blocks | bytes of a block | bytes of the last, or 0 | compressed bytes of each ... | data
//! ```
//!
//! In base64, the header may be padded before the data begins.

use std::borrow::Cow;
use std::fmt::Display;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::io::inflate::{Codec, Inflater};
use crate::formats::io::scalar::Order;
use crate::formats::io::text::Quoted;
use crate::formats::volume::cursor::MISMATCH;
use crate::grow::try_extend;

/// The characters of base64 that are decoded at once.
const STEP: usize = 1024;

#[derive(Clone, Copy)]
pub struct Encoding {
    pub order: Order,
    /// Of each number in a header.
    pub header_bytes: u64,
    pub codec: Option<Codec>,
}

/// The bytes from an array's start, which may go on beyond its end.
pub struct Source<'a> {
    name: &'a [u8],
    pub rest: &'a [u8],
    is_base64: bool,
    /// The two bytes at most that were decoded and not yet taken.
    spare: Vec<u8>,
}

impl<'a> Source<'a> {
    pub fn new(name: &'a [u8], rest: &'a [u8], is_base64: bool) -> Source<'a> {
        Source { name, rest, is_base64, spare: Vec::new() }
    }

    /// The bytes that a compressed array will inflate to, by its header.
    pub fn inflated_bytes(&mut self, encoding: Encoding) -> Result<u64> {
        let [blocks, full_size, last_size] = self.numbers(encoding)?;
        let last_size = if last_size > 0 { last_size } else { full_size };
        Ok(blocks.checked_sub(1).map_or(0, |full| full.saturating_mul(full_size).saturating_add(last_size)))
    }

    fn numbers<const N: usize>(&mut self, encoding: Encoding) -> Result<[u64; N]> {
        let mut numbers = [0; N];
        for number in &mut numbers {
            *number = encoding.order.bits(&self.take(encoding.header_bytes)?);
        }
        Ok(numbers)
    }

    pub fn decode(&mut self, encoding: Encoding, inflater: &mut Inflater) -> Result<Cow<'a, [u8]>> {
        let Encoding { order, header_bytes, codec } = encoding;
        let Some(codec) = codec else {
            let [bytes] = self.numbers(encoding)?;
            return self.take(bytes);
        };
        let [blocks, full_size, last_size] = self.numbers(encoding)?;
        let (lengths, mut output) = (self.take(blocks.saturating_mul(header_bytes))?, Vec::new());
        for (block, length) in (0..).zip(lengths.chunks(header_bytes as usize)) {
            let size = if block + 1 == blocks && last_size > 0 { last_size } else { full_size };
            let (compressed, name) = (self.take(order.bits(length))?, Quoted(self.name));
            inflater.block(codec, &compressed, size, &mut output, &format_args!("block {block} of {name}"))?;
        }
        Ok(output.into())
    }

    #[cold]
    pub fn fault(&self, fault: impl Display) -> Error {
        Error::in_file(format_args!("array {}", Quoted(self.name)), fault, MISMATCH)
    }

    fn take(&mut self, bytes: u64) -> Result<Cow<'a, [u8]>> {
        const SHORT: &str = "it is shorter than its header says";
        cancel::check();
        let bytes = usize::try_from(bytes).unwrap_or(usize::MAX);
        if !self.is_base64 {
            return self.rest.split_off(..bytes).map(Cow::Borrowed).ok_or_else(|| self.fault(SHORT));
        }
        let (mut taken, mut characters, mut decoded) = (std::mem::take(&mut self.spare), [0; STEP], [0; STEP]);
        while taken.len() < bytes {
            let wanted = 4 * (bytes - taken.len()).div_ceil(3).min(STEP / 4);
            let count = self.gather(&mut characters[..wanted]);
            if count == 0 {
                return Err(self.fault(SHORT));
            }
            let length = STANDARD_NO_PAD.decode_slice(&characters[..count], &mut decoded);
            try_extend(&mut taken, &decoded[..length.map_err(|_| self.fault("its base64 is malformed"))?])?;
        }
        self.spare = taken.split_off(bytes);
        Ok(taken.into())
    }

    /// Fills `characters` up to the next padding, leaves out white space, and gives their count.
    fn gather(&mut self, characters: &mut [u8]) -> usize {
        cancel::check();
        let mut count = 0;
        while count < characters.len() {
            match self.rest.split_off_first() {
                None => break,
                Some(b'=') if count > 0 => break,
                Some(b'=' | b' ' | b'\t' | b'\r' | b'\n') => cancel::check(),
                Some(&character) => {
                    characters[count] = character;
                    count += 1;
                }
            }
        }
        count
    }
}
