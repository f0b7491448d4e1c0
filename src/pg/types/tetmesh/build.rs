//! gb_tetmesh_agg.

use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::text::notify;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::types::aggregate::{Gathered, State, Stepped};
use crate::pg::types::site::Site;
use crate::tetmesh::assemble::{Assembled, Assembly};
use crate::tetmesh::encode::encode;

sql_function! {
    fn gb_tetmesh_add(
        site: Site,
        state: State<Gathered<Assembly>>,
        geometry: Option<Geometry>,
        key: Option<i64>,
    ) -> Stepped {
        state.gather((site, "gb_tetmesh_agg"), geometry, |assembly, raw| assembly.add_geometry(raw, key))
    }
}

sql_function! {
    fn gb_tetmesh_finish(state: State<Gathered<Assembly>>) -> Vec<u8> {
        let Gathered { builder, srid, .. } = state.taken();
        assembled(builder, srid)
    }
}

pub(super) fn assembled(assembly: Assembly, srid: i32) -> Vec<u8> {
    let Assembled { mesh, notices } = assembly.finish().or_raise();
    notify(notices);
    encode(mesh, srid).or_raise()
}
