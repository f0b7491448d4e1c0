//! gb_tetmesh_agg.

use pgrx::pg_sys::Datum;

use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::varlena::datum_of;
use crate::pg::types::aggregate::{Gathered, gather, taken};
use crate::tetmesh::assemble::{Assembled, Assembly};
use crate::tetmesh::encode::encode;

sql_function! {
    fn gb_tetmesh_add(call) {
        let key = call.optional_bigint(2);
        gather(call, ("gb_tetmesh_agg", 1), |assembly: &mut Assembly, raw| assembly.add_figure(raw, key))
    }
}

sql_function! {
    fn gb_tetmesh_finish(call) {
        let Gathered { builder, srid, .. } = taken(call);
        assembled(builder, srid)
    }
}

pub(super) unsafe fn assembled(assembly: Assembly, srid: i32) -> Datum {
    let Assembled { mesh, notices } = assembly.finish().or_raise();
    for notice in notices {
        pgrx::notice!("{notice}");
    }
    datum_of(&encode(mesh, srid).or_raise())
}
