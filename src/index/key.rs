//! The order of entries.

use crate::block::sort::SortKey;
use crate::geom::curve::zorder::{KEY_BITS, Span, ZKey};
use crate::ids::Tid;

/// Boxes of large rows lie on a second copy of the curve, after the first, where no search for a
/// point meets them.
pub const BOX_SPACE: u128 = 1 << KEY_BITS;
/// Empty rows come last. No point of the second curve has this key.
pub const EMPTY_KEY: ZKey = ZKey(2 * BOX_SPACE - 1);
pub const ALL_KEYS: Span = Span { lo: ZKey(0), hi: EMPTY_KEY };
/// The versions of large rows come just before those, in the order of their aliases. No point has these keys either.
pub const VERSIONS: Span = Span { lo: ZKey(2 * BOX_SPACE - (2 << 48)), hi: ZKey(EMPTY_KEY.0 - (1 << 48)) };

#[inline]
pub fn key_of_versions(alias: Tid) -> ZKey {
    ZKey(VERSIONS.lo.0 + u128::from(alias.0))
}

#[inline]
pub fn in_box_space(span: Span) -> Span {
    Span { lo: ZKey(span.lo.0 | BOX_SPACE), hi: ZKey(span.hi.0 | BOX_SPACE) }
}

/// Where an entry's span begins (120 bits), its row (48) and which chunk it is (24). A row's cells
/// are disjoint, so no two entries have the same key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(pub SortKey);

impl Key {
    pub const MIN: Key = Key([0; 3]);
    pub const MAX: Key = Key([u64::MAX; 3]);

    #[inline]
    pub fn new(z: ZKey, row: Tid, chunk: u32) -> Key {
        Key([(z.0 >> 56) as u64, (z.0 as u64) << 8 | row.0 >> 40, row.0 << 24 | u64::from(chunk)])
    }

    /// The least key at `z`.
    #[inline]
    pub fn first_at(z: ZKey) -> Key {
        Key::new(z, Tid(0), 0)
    }

    /// The greatest key at `z`.
    #[inline]
    pub fn last_at(z: ZKey) -> Key {
        Key::new(z, Tid((1 << 48) - 1), (1 << 24) - 1)
    }

    #[inline]
    pub fn z(&self) -> ZKey {
        ZKey(u128::from(self.0[0]) << 56 | u128::from(self.0[1] >> 8))
    }

    pub fn row(&self) -> Tid {
        Tid((self.0[1] & 0xff) << 40 | self.0[2] >> 24)
    }
}
