//! What PostGIS's spatial_ref_sys says of an SRID. It is taken not to change, as ST_Transform takes it.

use pgrx::pg_sys;

use super::PostGis;
use crate::pg::access::spi::{Spi, SpiSnapshot, fragment};
use crate::pg::fmgr::varlena::whole;

/// All is empty for an SRID that the table lacks.
#[derive(Default)]
pub struct Definition {
    pub epsg: Option<i32>,
    pub proj: String,
    wkt: String,
}

impl Definition {
    pub unsafe fn of(postgis: PostGis, srid: i32) -> Definition {
        let schema = pg_sys::get_namespace_name(postgis.schema);
        let table = fragment(pg_sys::quote_qualified_identifier(schema, c"spatial_ref_sys".as_ptr()));
        let query = format!(
            "SELECT auth_srid, auth_name, proj4text, srtext FROM {table} WHERE srid OPERATOR(pg_catalog.=) {srid}"
        );
        let mut found = Definition::default();
        Spi::with(|spi| {
            spi.run(&query, SpiSnapshot::Callers, |[code, authority, proj, wkt]| {
                let [authority, proj, wkt] = [authority, proj, wkt]
                    .map(|own| String::from_utf8_lossy(own.map_or(&[][..], |own| whole(own))).into_owned());
                let epsg = code.filter(|_| authority.eq_ignore_ascii_case("EPSG")).map(|code| code.value() as i32);
                found = Definition { epsg, proj, wkt };
            })
        });
        found
    }

    pub fn is_geographic(&self) -> bool {
        self.wkt.starts_with("GEOG") || self.proj.contains("+proj=longlat") || self.proj.contains("+proj=latlong")
    }
}
