//! Block 0: the format's version, which SRIDs have ever been stored, and whether versions of a row have ever shared cells.
//!
//! ```text
//! 24      28        32      36     40       44
//! | magic | version | SRIDs | SRID | shared |        SRIDs: 0 none yet, 1 only this SRID, 2 several
//! ```
//!
//! Version 1 ends before `shared`.

use crate::block::bytes::Bytes;
use crate::block::{BLOCK_SIZE, Block, Device, RESERVED, Source, set_gap};
use crate::error::{Error, Result};
use crate::ids::BlockId;

pub const META: BlockId = BlockId(0);
/// That of a new index. An index keeps its version when it is written to.
pub const FORMAT: u32 = 2;
const SHARED: usize = RESERVED + 16;
const MAGIC: [u8; 4] = *b"GBQT";

/// No geometry has this one.
pub const NO_SRID: i32 = i32::MIN;

/// Only ever widens, so it may count rows that are gone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Srids {
    #[default]
    None,
    Only(i32),
    Several,
}

impl Srids {
    pub fn with(self, srid: i32) -> Srids {
        if self.are_all(srid) { Srids::Only(srid) } else { Srids::Several }
    }

    pub fn union(self, other: Srids) -> Srids {
        match other {
            Srids::None => self,
            Srids::Only(srid) => self.with(srid),
            Srids::Several => other,
        }
    }

    /// Whether a row may have this SRID.
    pub fn include(self, srid: i32) -> bool {
        self.with(srid) == self
    }

    pub fn are_all(self, srid: i32) -> bool {
        self == Srids::None || self == Srids::Only(srid)
    }
}

/// Checks the magic and the version too, so every use of an index starts here.
pub fn read(device: &impl Source) -> Result<Srids> {
    Ok(parse(&*device.read(META)?)?.1)
}

pub fn format(device: &impl Source) -> Result<u32> {
    Ok(parse(&*device.read(META)?)?.0)
}

/// Must come before the first entry with this SRID.
pub fn note_srid(device: &impl Device, srid: i32) -> Result<()> {
    if !read(device)?.include(srid) {
        let mut held = device.lock(META)?;
        let (format, srids) = parse(&held)?;
        device.commit([&mut held], |[block]| write(block, format, srids.with(srid)));
    }
    Ok(())
}

/// If not, each [alias](crate::index::aliases) stands for its first version alone. It never changes back.
pub fn shares_cells(device: &impl Source) -> Result<bool> {
    let block = device.read(META)?;
    Ok(parse(&block)?.0 > 1 && block[SHARED] != 0)
}

/// Must come before the first alias gets a second version.
pub fn note_sharing(device: &impl Device) -> Result<()> {
    if !shares_cells(device)? {
        device.commit([&mut device.lock(META)?], |[block]| {
            block[SHARED] = 1;
            set_gap(block, SHARED + 4..BLOCK_SIZE);
        });
    }
    Ok(())
}

fn parse(block: &Block) -> Result<(u32, Srids)> {
    let mut fields = Bytes(&block[RESERVED..]);
    match (fields.array(), fields.u32(), fields.u32(), fields.u32()) {
        (Some(MAGIC), Some(format @ 1..=FORMAT), Some(0), _) => Ok((format, Srids::None)),
        (Some(MAGIC), Some(format @ 1..=FORMAT), Some(1), Some(srid)) => Ok((format, Srids::Only(srid.cast_signed()))),
        (Some(MAGIC), Some(format @ 1..=FORMAT), Some(2), _) => Ok((format, Srids::Several)),
        (Some(MAGIC), Some(other), ..) if !(1..=FORMAT).contains(&other) => Err(Error::UnknownFormat(other)),
        _ => Err(Error::Damaged { block: META, reason: "it is not a metapage" }),
    }
}

pub fn write(block: &mut Block, format: u32, srids: Srids) {
    let (state, srid) = match srids {
        Srids::None => (0u32, 0),
        Srids::Only(srid) => (1, srid),
        Srids::Several => (2, 0),
    };
    let fields = [MAGIC, format.to_le_bytes(), state.to_le_bytes(), srid.to_le_bytes()];
    block[RESERVED..][..16].copy_from_slice(fields.as_flattened());
    set_gap(block, SHARED + if format > 1 { 4 } else { 0 }..BLOCK_SIZE);
}
