//! What the SQL functions of gb_tree and gb_graph share.

use super::value::{self, Opener, Stored};
use crate::value::Kind;
use crate::value::network::{Counts, Root};

/// `own` gives the keys that only this type has.
pub fn stats(kind: &'static Kind, stored: Stored, own: fn(&Counts) -> [(&'static str, u32); 2]) -> serde_json::Value {
    Opener::default().with(kind, stored, |value| {
        let counts = &value.root::<Root>()?.counts;
        let mut all = serde_json::json!(counts);
        own(counts).into_iter().for_each(|(key, count)| all[key] = count.into());
        Ok(value::stats(value.header, counts.used_bits(), all))
    })
}
