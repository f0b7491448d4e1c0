//! The functions of two TINs.

use super::require_heights;
use crate::error::Result;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::set::Set;
use crate::pg::types::site::Site;
use crate::pg::types::value::{Opener, Stored};
use crate::tin::{KIND, Tin};

fn with_both<T>(name: &str, [a, b]: [Stored; 2], work: impl FnOnce(&Tin, &Tin) -> Result<T>) -> T {
    Opener::default().with(&KIND, a, |a| {
        Ok(Opener::default().with(&KIND, b, |b| {
            if a.header.srid != b.header.srid {
                mixed_srids(name, (KIND.name, a.header.srid), (KIND.name, b.header.srid));
            }
            work(&Tin::open(a)?, &Tin::open(b)?)
        }))
    })
}

sql_function! {
    fn gb_tin_overlay(rows: Set<(i64, i64)>, a: Stored, b: Stored) {
        with_both("gb_tin_overlay", [a, b], |a, b| {
            a.overlay(b, |a, b| {
                rows.add((a.id(), b.id()));
                Ok(())
            })
        });
    }
}

sql_function! {
    fn gb_cut_fill(site: Site, existing: Stored, proposed: Stored) -> [f64; 3] {
        const NAME: &str = "gb_cut_fill";
        with_both(NAME, [existing, proposed], |existing, proposed| {
            [existing, proposed].into_iter().for_each(|tin| require_heights(NAME, tin));
            site.read(NAME, |raw_reader| raw_reader.require_planar(existing.srid()));
            Ok(existing.earthwork(proposed)?.totals())
        })
    }
}
