//! What a search asks of its caller.

use super::probes::Probes;
use super::row_cache::Row;
use crate::index::search::selection::Admits;

/// What a join's other conditions say of a row before its edges are tested. They must be tested again on what is found.
pub trait Filter {
    fn admits_points(&mut self, row: Row) -> Admits;
    /// For any other probe. Once it has refused a pair, what is found of that means nothing.
    fn admits(&mut self, probes: &Probes, probe: u32, row: Row) -> bool;
}

pub struct NoFilter;

impl Filter for NoFilter {
    fn admits_points(&mut self, _: Row) -> Admits {
        Admits::All
    }

    fn admits(&mut self, _: &Probes, _: u32, _: Row) -> bool {
        true
    }
}
