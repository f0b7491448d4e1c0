//! The functions of two TINs, and of a TIN and a boundary.

use super::{query, require_heights};
use crate::error::Result;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::set::Set;
use crate::pg::fmgr::signature::Record;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::types::site::Site;
use crate::pg::types::value::{self, Stored};
use crate::tin::encode::encode;
use crate::tin::splice::part::Part;
use crate::tin::{KIND, Tin};

fn with_both<T>(name: &str, tins: [Stored; 2], work: impl FnOnce(&Tin, &Tin) -> Result<T>) -> T {
    value::with_both(name, &KIND, tins, |a, b| work(&Tin::open(a)?, &Tin::open(b)?))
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

fn cut_fill(mut site: Site, tins: [Stored; 2], boundary: Option<Geometry>) -> Record<[f64; 3]> {
    const NAME: &str = "gb_cut_fill";
    with_both(NAME, tins, |existing, proposed| {
        [existing, proposed].into_iter().for_each(|tin| require_heights(NAME, tin));
        let boundary = site.read(NAME, |raw_reader| {
            raw_reader.require_planar(existing.srid());
            boundary.map(|boundary| raw_reader.take_in(boundary, (KIND.name, existing.srid())))
        });
        let work = match boundary {
            Some(boundary) => Part::of(existing, &boundary, proposed.bounds())?.earthwork(proposed),
            None => existing.earthwork(proposed),
        };
        Ok(Record(work?.totals()))
    })
}

sql_function! {
    fn gb_cut_fill(site: Site, existing: Stored, proposed: Stored) -> Record<[f64; 3]> {
        cut_fill(site, [existing, proposed], None)
    }
}

sql_function! {
    fn gb_cut_fill_within(site: Site, existing: Stored, proposed: Stored, boundary: Geometry) -> Record<[f64; 3]> {
        cut_fill(site, [existing, proposed], Some(boundary))
    }
}

sql_function! {
    fn gb_difference(existing: Stored, proposed: Stored) -> Vec<u8> {
        const NAME: &str = "gb_difference";
        with_both(NAME, [existing, proposed], |existing, proposed| {
            [existing, proposed].into_iter().for_each(|tin| require_heights(NAME, tin));
            encode(&existing.difference(proposed)?, existing.srid(), true)
        })
    }
}

sql_function! {
    fn gb_paste(base: Stored, patch: Stored) -> Vec<u8> {
        with_both("gb_paste", [base, patch], |base, patch| {
            let has_heights = |wanted: bool| [base, patch].iter().any(|tin| tin.counts().triangles > 0 && tin.counts().has_z == wanted);
            if has_heights(true) && has_heights(false) {
                refuse("gb_paste was given one TIN with heights and one without".into(), "Build both from geometries with Z.");
            }
            encode(&base.paste(patch)?, base.srid(), has_heights(true))
        })
    }
}

sql_function! {
    fn gb_clip(site: Site, tin: Stored, boundary: Geometry) -> Vec<u8> {
        query(site, "gb_clip", tin, |query| {
            let boundary = query.raw(boundary);
            encode(&query.tin.clip(&boundary)?, query.tin.srid(), query.tin.counts().has_z)
        })
    }
}
