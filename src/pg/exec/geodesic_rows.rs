//! Measures from a point to rows of geography by their nearest edges.
//!
//! The faces of the cube have lost the last bits of a vertex, so the row is read. But PostGIS would take every edge of it
//! for each probe, and the least of those distances is that of the nearest one to the last bit.

use rustc_hash::FxHashMap;

use crate::error::Error;
use crate::geom::kernel::point::Point;
use crate::geom::relate::spherical::POINT_ERROR;
use crate::geom::shape::Flaw;
use crate::geom::sphere::edges::Edges;
use crate::geom::sphere::projection::Geography;
use crate::geom::sphere::unit_vector;
use crate::ids::Tid;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::memory::work_mem;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::ruler::PostGisRuler;
use crate::pg::postgis::spatial_type::SpatialType;

/// PostGIS measures a smaller row as quickly.
const FEWEST_BYTES: usize = 160;

/// The rows that have been read, which are dropped all at once beyond `work_mem`.
#[derive(Default)]
pub struct GeodesicRows {
    rows: FxHashMap<Tid, Edges>,
    bytes: usize,
}

impl GeodesicRows {
    /// For a point that is clearly not in the row. `None` if only the whole row tells.
    pub fn measure(
        &mut self,
        (id, value): (Tid, Geometry),
        of: SpatialType,
        (srid, p): (i32, Point),
        ruler: &mut PostGisRuler,
    ) -> Option<f64> {
        if !self.rows.contains_key(&id) {
            let mut geography = Some(Geography::default()).filter(|_| value.size() >= FEWEST_BYTES)?;
            value.read(of.oid, &mut geography);
            let edges = Edges::new(geography).or_raise();
            if self.bytes > work_mem() {
                *self = GeodesicRows::default();
            }
            self.bytes += edges.bytes();
            self.rows.try_reserve(1).map_err(Error::from).or_raise();
            self.rows.insert(id, edges);
        }
        let edges = self.rows.get(&id).filter(|own| (own.geography.flaw, own.geography.srid) == (Flaw::None, srid))?;
        // Between two points the last bit depends on which is written first.
        if edges.geography.paths.iter().any(|(_, path)| path.len() == 1) {
            return None;
        }
        let nearest = edges.nearest(unit_vector(p), 2.0 * POINT_ERROR);
        nearest.map(|edge| ruler.measure_in(Some(srid), p, &[edge.a, edge.b])).reduce(f64::min)
    }
}
