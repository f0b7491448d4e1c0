//! Which rows a join gives. The probes are on its left, and the side that is searched on its right.

use std::ffi::CStr;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Inner,
    Left,
    Right,
    Full,
    Semi,
    Anti,
    RightSemi,
    RightAnti,
}

impl Kind {
    /// In the order of their numbers, with their names in EXPLAIN.
    pub const ALL: [(Kind, &CStr); 8] = [
        (Kind::Inner, c"Inner"),
        (Kind::Left, c"Left"),
        (Kind::Right, c"Right"),
        (Kind::Full, c"Full"),
        (Kind::Semi, c"Semi"),
        (Kind::Anti, c"Anti"),
        (Kind::RightSemi, c"Right Semi"),
        (Kind::RightAnti, c"Right Anti"),
    ];

    /// Whether it has conditions that only filter its result.
    pub fn is_outer_join(self) -> bool {
        self.keeps_unmatched_probes() || self.keeps_unmatched_inner()
    }

    #[inline]
    pub fn keeps_unmatched_probes(self) -> bool {
        matches!(self, Kind::Left | Kind::Full | Kind::Anti)
    }

    #[inline]
    pub fn keeps_unmatched_inner(self) -> bool {
        matches!(self, Kind::Right | Kind::Full | Kind::RightAnti)
    }

    /// A probe's first match is all that it needs.
    #[inline]
    pub fn settles_probes(self) -> bool {
        matches!(self, Kind::Semi | Kind::Anti)
    }

    /// Likewise for an inner row.
    #[inline]
    pub fn settles_inner(self) -> bool {
        matches!(self, Kind::RightSemi | Kind::RightAnti)
    }

    #[inline]
    pub fn marks_probes(self) -> bool {
        self.keeps_unmatched_probes() || self.settles_probes()
    }

    #[inline]
    pub fn marks_inner(self) -> bool {
        self.keeps_unmatched_inner() || self.settles_inner()
    }

    #[inline]
    pub fn gives_matches(self) -> bool {
        !matches!(self, Kind::Anti | Kind::RightAnti)
    }
}
