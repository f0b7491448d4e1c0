//! All that differs between the versions of PostgreSQL, in a file for the version that changed it. Each pointer must be to
//! what its type says.
//!
//! The compiler does not see a change in what [`super::unbound`] declares by hand, nor in what a field means.

mod pg16;
mod pg17;
mod pg18;

pub use self::pg16::*;
pub use self::pg17::*;
pub use self::pg18::*;
