//! The functions of two TINs.

use pgrx::pg_sys::{self, Datum};

use super::require_heights;
use crate::error::Result;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::results::Results;
use crate::pg::postgis::PostGis;
use crate::pg::postgis::raw_reader::RawReader;
use crate::pg::types::value::Opener;
use crate::tin::{KIND, Tin};

unsafe fn with_both<T>(call: Call, name: &str, work: impl FnOnce(&Tin, &Tin) -> Result<T>) -> T {
    Opener::default().with(&KIND, call.required(0), |a| {
        Ok(Opener::default().with(&KIND, call.required(1), |b| {
            if a.header.srid != b.header.srid {
                mixed_srids(name, (KIND.name, a.header.srid), (KIND.name, b.header.srid));
            }
            work(&Tin::open(a)?, &Tin::open(b)?)
        }))
    })
}

sql_function! {
    fn gb_tin_overlay(call) {
        let mut results = Results::begin(call);
        with_both(call, "gb_tin_overlay", |a, b| {
            a.overlay(b, |a, b| {
                results.add([a.id(), b.id()].map(|id| Some(id.into())));
                Ok(())
            })
        });
        Datum::null()
    }
}

sql_function! {
    fn gb_cut_fill(call) {
        const NAME: &str = "gb_cut_fill";
        let totals = with_both(call, NAME, |existing, proposed| {
            [existing, proposed].into_iter().for_each(|tin| require_heights(NAME, tin));
            let create = || RawReader::of(PostGis::of_extension(call.function()), NAME);
            call.with_site_state(create, |raw_reader| raw_reader.require_planar(existing.srid()));
            Ok(existing.earthwork(proposed)?.totals())
        });
        let mut columns = std::ptr::null_mut();
        pg_sys::get_call_result_type(call.0, std::ptr::null_mut(), &mut columns);
        let mut values = totals.map(|total| Datum::from(total.to_bits()));
        let row = pg_sys::heap_form_tuple(pg_sys::BlessTupleDesc(columns), values.as_mut_ptr(), [false; 3].as_mut_ptr());
        pg_sys::HeapTupleHeaderGetDatum((*row).t_data)
    }
}
