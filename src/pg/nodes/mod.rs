//! The nodes of the server's parser, planner and executor, and its functions on them, under their own names.

pub mod executor;
pub mod expression;
pub mod path;
pub mod plan;
pub mod planner;
mod query;
pub mod statistics;
pub mod support;
