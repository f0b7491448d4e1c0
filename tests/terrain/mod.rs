//! The goals of `gb_tin` that are counts, measured in one way for the tests and for the benchmarks.
//!
//! The counting works on a table `terrain` of one row, whose column `tin` is a TIN.

pub mod blocks;
pub mod edits;
pub mod python;
pub mod walks;
