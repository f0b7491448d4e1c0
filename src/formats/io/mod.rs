//! What the readers and writers of files share: text, XML, numbers and compression.

pub mod foreign;
pub mod inflate;
pub mod output;
pub mod scalar;
pub mod text;
#[cfg(test)]
pub mod variants;
pub mod xml;
