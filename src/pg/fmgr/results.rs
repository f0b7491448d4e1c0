//! The rows of a set-returning function. The server keeps them within work_mem, and spills the rest.

use pgrx::pg_sys::{self, Datum};

use super::call::Call;

pub struct Results<const COLUMNS: usize> {
    store: *mut pg_sys::Tuplestorestate,
    columns: pg_sys::TupleDesc,
}

impl<const COLUMNS: usize> Results<COLUMNS> {
    /// The function must be declared with that many result columns. What it returns is ignored.
    pub unsafe fn begin(call: Call) -> Self {
        // A set of a plain type has no row type of its own.
        pg_sys::InitMaterializedSRF(call.0, if COLUMNS == 1 { pg_sys::MAT_SRF_USE_EXPECTED_DESC } else { 0 });
        let set = &*(*call.0).resultinfo.cast::<pg_sys::ReturnSetInfo>();
        assert_eq!((*set.setDesc).natts as usize, COLUMNS);
        Results { store: set.setResult, columns: set.setDesc }
    }

    /// Each value must be of its column's type.
    #[inline]
    pub unsafe fn add(&mut self, row: [Option<Datum>; COLUMNS]) {
        let (mut values, mut nulls) =
            (row.map(|value| value.unwrap_or(Datum::null())), row.map(|value| value.is_none()));
        pg_sys::tuplestore_putvalues(self.store, self.columns, values.as_mut_ptr(), nulls.as_mut_ptr());
    }
}
