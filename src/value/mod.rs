//! Immutable values that are read a block at a time: the storage of every column type.
//!
//! ```text
//! value:   magic (4) | format (4) | hash (32) | length (4) | SRID (4) | root record | records ...
//! record:  length (2) | count of links (2) | links (4 each) | bits
//! ```
//!
//! Numbers are little-endian. The hash is the SHA-256 of all other bytes. A link is the offset of a
//! record, and no record crosses the end of a block, so following a link reads one block. Small
//! records share blocks, and the last block is short, so a small value is small.
//!
//! Within the bits, a link is its position among the record's links, in the code of order 3.
//!
//! Nothing that is read is trusted: damage gives [`Error::DamagedValue`].

pub mod bits;
pub mod cache;
pub mod catalogue;
pub mod column;
pub mod directory;
pub mod keys;
pub mod link;
pub mod network;
pub mod numbers;
#[cfg(test)]
pub mod stored;
pub mod writer;

use std::any::Any;
use std::cell::OnceCell;
use std::rc::Rc;

use sha2::{Digest, Sha256};

use crate::block::bytes::Bytes;
use crate::cancel;
use crate::error::{Error, Result};
use bits::BitReader;
use cache::{Cache, Slot};

/// Four TOAST chunks, which is what one heap page holds.
pub const BLOCK_BYTES: usize = 7984;
/// Its text, of two digits a byte, must fit the server's 1 GB with room for the rest of a row.
pub const MOST_BYTES: usize = 500_000_000;
pub const HEADER_BYTES: usize = 48;
/// A link is written as its position in the record's table of links, in the code of this order.
const SLOT_ORDER: u32 = 3;
const HASH: std::ops::Range<usize> = 8..40;

/// A column type, and the version of its format that this library writes. It reads the earlier ones too.
#[derive(Debug, PartialEq, Eq)]
pub struct Kind {
    pub name: &'static str,
    pub magic: [u8; 4],
    pub format: u32,
}

/// Where a record begins in its value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(u32);

impl Address {
    const ROOT: Address = Address(HEADER_BYTES as u32);
}

pub type Hash = [u8; 32];

#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub format: u32,
    pub hash: Hash,
    pub length: usize,
    pub srid: i32,
}

impl Header {
    /// Reads the first bytes of a value of `length` bytes.
    #[inline]
    pub fn read(kind: &'static Kind, start: &[u8], length: usize) -> Result<Header> {
        let mut rest = Bytes(start);
        require(rest.array() == Some(kind.magic), "it does not begin like one")?;
        let format = rest.u32().ok_or(CUT_OFF)?;
        if !(1..=kind.format).contains(&format) {
            return Err(Error::UnknownValueFormat { name: kind.name, format, known: kind.format });
        }
        let (hash, stated, srid) = (rest.array(), rest.u32(), rest.u32());
        let header = Header { format, hash: hash.ok_or(CUT_OFF)?, length, srid: srid.ok_or(CUT_OFF)?.cast_signed() };
        require(stated.map(|stated| stated as usize) == Some(length) && length <= MOST_BYTES, "its length is wrong")?;
        require((0..=999_999).contains(&header.srid), "its SRID is out of range")?;
        Ok(header)
    }

    pub fn blocks(&self) -> usize {
        self.length.div_ceil(BLOCK_BYTES)
    }
}

const CUT_OFF: Error = Error::DamagedValue("it is cut off");

#[inline]
pub fn require(holds: bool, or_else: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::DamagedValue(or_else)) }
}

/// A value's bytes, wherever they are. The host reports a failure by unwinding.
pub trait Blocks {
    /// Shorter than a block only at the value's end.
    fn read(&self, number: usize) -> Vec<u8>;
}

impl Blocks for &[u8] {
    fn read(&self, number: usize) -> Vec<u8> {
        self.chunks(BLOCK_BYTES).nth(number).unwrap_or_default().to_vec()
    }
}

/// The hash that a value should carry. It has at least a header.
fn hash_of(value: &[u8]) -> Hash {
    let mut hasher = Sha256::new_with_prefix(&value[..HASH.start]);
    for part in value[HASH.end..].chunks(1 << 20) {
        cancel::check();
        hasher.update(part);
    }
    hasher.finalize().into()
}

/// Gives a value the hash of its present bytes.
pub fn seal(value: &mut [u8]) {
    let hash = hash_of(value);
    value[HASH].copy_from_slice(&hash);
}

/// One record, not yet decoded.
pub struct Record<'a> {
    pub address: Address,
    /// Its value's hash, and the version of its format.
    pub value: Hash,
    pub format: u32,
    /// How many times the cache would hold its value as it is stored.
    pub room: usize,
    /// The bytes that it takes in the value.
    pub length: usize,
    links: &'a [[u8; 4]],
    pub bits: BitReader<'a>,
}

impl Record<'_> {
    /// Reads what [`writer::Draft::link`] wrote.
    pub fn link(&mut self) -> Result<Address> {
        let slot = self.bits.number(SLOT_ORDER);
        let link = self.links.get(slot as usize).ok_or(Error::DamagedValue("a record lacks a link"))?;
        Ok(Address(u32::from_le_bytes(*link)))
    }
}

/// What a record is decoded into, and kept as in the cache.
pub trait Decoded: Any + Sized {
    /// Bits past the record's end read as zeros, and are an error afterwards.
    fn decode(record: &mut Record) -> Result<Self>;

    /// The memory that it holds.
    fn heap_bytes(&self) -> usize;
}

/// An open value. All values with one hash share their entries in the cache, so the hash must have
/// been verified, or computed, when the value entered the system.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub header: &'a Header,
    pub blocks: &'a dyn Blocks,
    pub cache: &'a Cache,
    pub root: &'a RootSlot,
}

/// Holds the root of one value, so that a function called for every row need not look it up.
pub type RootSlot = OnceCell<Rc<dyn Any>>;

const TWO_KINDS: Error = Error::DamagedValue("a record is linked as two kinds");

impl<'a> Value<'a> {
    #[inline(always)]
    pub fn root<T: Decoded>(&self) -> Result<&'a T> {
        let root = match self.root.get() {
            Some(root) => root,
            None => self.load::<T>(Address::ROOT).map(|root| self.root.get_or_init(|| root))?,
        };
        match root.downcast_ref() {
            Some(root) => Ok(root),
            None => Err(TWO_KINDS),
        }
    }

    #[inline]
    pub fn load<T: Decoded>(&self, address: Address) -> Result<Rc<T>> {
        match self.cache.get(&self.header.hash, Slot::Record(address)) {
            Some(found) => found.downcast().map_err(|_| TWO_KINDS),
            None => self.decode(address),
        }
    }

    #[cold]
    fn decode<T: Decoded>(&self, address: Address) -> Result<Rc<T>> {
        cancel::check();
        let offset = address.0 as usize;
        require((HEADER_BYTES..self.header.length).contains(&offset), "a link leads outside it")?;
        let block = self.block(offset / BLOCK_BYTES);
        let record = self.record_at(address, block.get(offset % BLOCK_BYTES..).unwrap_or_default());
        let mut record = record.ok_or(Error::DamagedValue("a record does not fit its block"))?;
        let decoded = Rc::new(T::decode(&mut record)?);
        require(record.bits.is_at_end(), "a record has the wrong length")?;
        self.cache.note_record(address, record.length);
        let bytes = size_of::<T>() + decoded.heap_bytes();
        self.cache.put(&self.header.hash, Slot::Record(address), decoded.clone(), bytes);
        Ok(decoded)
    }

    fn record_at<'b>(&self, address: Address, bytes: &'b [u8]) -> Option<Record<'b>> {
        let length = usize::from(u16::from_le_bytes(*bytes.first_chunk()?));
        let mut rest = Bytes(bytes.get(2..length)?);
        let links = usize::from(u16::from_le_bytes(rest.array()?));
        let links = rest.take(4 * links)?.as_chunks().0;
        let (Header { hash, format, .. }, room) = (*self.header, self.cache.budget() / self.header.length);
        Some(Record { address, value: hash, format, room, length, links, bits: BitReader::new(rest.0) })
    }

    /// What is worked out from the value alone for one item of a record, and kept in the cache like a record.
    pub fn derived<T: Any>(
        &self,
        (record, item): (Address, u16),
        make: impl FnOnce() -> Result<T>,
        heap_bytes: fn(&T) -> usize,
    ) -> Result<Rc<T>> {
        let slot = Slot::Derived(record, item);
        if let Some(found) = self.cache.get(&self.header.hash, slot).and_then(|found| found.downcast().ok()) {
            return Ok(found);
        }
        let made = Rc::new(make()?);
        self.cache.put(&self.header.hash, slot, made.clone(), size_of::<T>() + heap_bytes(&made));
        Ok(made)
    }

    fn block(&self, number: usize) -> Rc<Vec<u8>> {
        let found = self.cache.get(&self.header.hash, Slot::Block(number as u32));
        found
            .and_then(|found| found.downcast().ok())
            .unwrap_or_else(|| self.cache.put_block(&self.header.hash, number, self.blocks.read(number)))
    }
}

/// Calls `work` with a value that is whole in memory.
pub fn read<T>(kind: &'static Kind, bytes: &[u8], cache: &Cache, work: impl FnOnce(Value) -> Result<T>) -> Result<T> {
    let header = Header::read(kind, bytes, bytes.len())?;
    work(Value { header: &header, blocks: &bytes, cache, root: &Default::default() })
}

/// Verifies a value's hash, runs its type's `check`, which must load every record, and verifies that
/// all other bytes are padding. Uses a cache of its own, of `memory` bytes.
pub fn verify(kind: &'static Kind, bytes: &[u8], memory: usize, check: fn(Value) -> Result<()>) -> Result<()> {
    let (header, cache) = (Header::read(kind, bytes, bytes.len())?, Cache::listing(memory));
    require(hash_of(bytes) == header.hash, "its hash does not match its contents")?;
    check(Value { header: &header, blocks: &bytes, cache: &cache, root: &RootSlot::new() })?;
    let mut end = HEADER_BYTES;
    for (Address(start), length) in cache.into_listed() {
        cancel::check();
        let padding = bytes.get(end..start as usize).filter(|padding| padding.len() < BLOCK_BYTES);
        require(padding.is_some_and(|padding| padding.iter().all(|&byte| byte == 0)), STRAY_BYTES)?;
        end = start as usize + length;
    }
    require(end == bytes.len(), STRAY_BYTES)
}

const STRAY_BYTES: &str = "it has bytes that belong to no record, or to two";
