//! The function manager's conventions: arguments, results, and the datums of the server's own types.

#[macro_use]
pub mod signature;

pub mod arrays;
pub mod call;
pub mod set;
pub mod site;
pub mod slot;
pub mod text;
pub mod varlena;
