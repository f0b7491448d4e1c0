//! What PostGIS's spatial_ref_sys says of an SRID. It is taken not to change, as ST_Transform takes it.

use super::PostGis;
use crate::pg::access::catalog::quoted_in;
use crate::pg::access::spi::{Spi, SpiSnapshot, fragment};

/// All is empty for an SRID that the table lacks.
#[derive(Default)]
pub struct Definition {
    pub epsg: Option<i32>,
    pub proj: String,
    wkt: String,
}

impl Definition {
    pub fn of(postgis: PostGis, srid: i32) -> Definition {
        let table = fragment(&quoted_in(postgis.schema, c"spatial_ref_sys"));
        let query = format!(
            "SELECT auth_srid, auth_name, proj4text, srtext FROM {table} WHERE srid OPERATOR(pg_catalog.=) {srid}"
        );
        let mut found = Definition::default();
        Spi::with(|spi| {
            spi.run(&query, SpiSnapshot::Callers, |row| {
                let [authority, proj, wkt] =
                    [2, 3, 4].map(|column| String::from_utf8_lossy(row.bytes(column).unwrap_or_default()).into_owned());
                let epsg = row.integer(1).filter(|_| authority.eq_ignore_ascii_case("EPSG"));
                found = Definition { epsg, proj, wkt };
            })
        });
        found
    }

    /// Whether it is one of the projections of the whole world whose scale changes much with the latitude.
    pub fn is_stretched(&self) -> bool {
        let method = self.proj.split_whitespace().find_map(|word| word.strip_prefix("+proj="));
        method.is_some_and(|method| ["merc", "webmerc", "eqc", "mill", "gall", "cea"].contains(&method))
    }

    pub fn is_geographic(&self) -> bool {
        self.wkt.starts_with("GEOG") || self.proj.contains("+proj=longlat") || self.proj.contains("+proj=latlong")
    }
}
