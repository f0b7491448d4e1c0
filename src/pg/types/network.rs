//! What the SQL functions of gb_tree and gb_graph share.

use pgrx::pg_sys::Datum;

use super::value::{self, Opener};
use crate::pg::fmgr::call::Call;
use crate::value::Kind;
use crate::value::network::{Counts, Root};

/// `own` gives the keys that only this type has.
pub unsafe fn stats(call: Call, kind: &'static Kind, own: fn(&Counts) -> [(&'static str, u32); 2]) -> Datum {
    Opener::default().with(kind, call.required(0), |value| {
        let counts = &value.root::<Root>()?.counts;
        let mut all = serde_json::json!(counts);
        own(counts).into_iter().for_each(|(key, count)| all[key] = count.into());
        Ok(value::stats(kind, value.header, counts.used_bits(), all))
    })
}
