//! Calls PostGIS's tests of two geographies.

use pgrx::pg_sys::{BOOLOID, Datum, FLOAT8OID};

use super::PostGis;
use super::geometry::Geometry;
use crate::formats::postgis::gserialized;
use crate::geom::space::Box3;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::fmgr::call::Function;
use crate::pg::fmgr::slot::double;

/// The plain test takes every pair of edges. Beyond so many, trees of them are built.
const MOST_PAIRS: usize = 20_000;

/// The other arguments of ST_DWithin.
#[derive(Clone, Copy)]
pub struct Nearness {
    pub distance: f64,
    pub use_spheroid: bool,
}

/// Belongs to the memory context that was current at its creation.
pub struct Geodesic {
    /// Is only copied, since PostGIS builds no tree at a site's first call.
    dwithin: Function,
    by_trees: Option<Function>,
    covers: Function,
    per_call: MemoryContext,
}

impl Geodesic {
    /// Its type must be geography.
    pub fn new(postgis: PostGis) -> Geodesic {
        let types = [postgis.geometry, postgis.geometry, FLOAT8OID, BOOLOID];
        Geodesic {
            dwithin: postgis.function(c"st_dwithin", &types),
            by_trees: postgis.find(c"_st_distancetree", &types).map(Function::new),
            covers: postgis.function(c"st_covers", &types[..2]),
            per_call: MemoryContext::new(),
        }
    }

    pub fn covers(&mut self, pair: [Geometry; 2]) -> bool {
        // SAFETY: it was found by these types, and keeps nothing.
        unsafe { self.per_call.run_and_reset(|| self.covers.afresh().call(&pair.map(Geometry::datum))) }.value() != 0
    }

    pub fn are_near(&mut self, [a, b]: [Geometry; 2], Nearness { distance, use_spheroid }: Nearness) -> bool {
        let arguments: [Datum; 4] = [a.datum(), b.datum(), distance.to_bits().into(), use_spheroid.into()];
        let [n, m] = [a, b].map(|own| own.size() / 16);
        // A tree costs about as much for each edge as a few pairs do.
        let by_trees =
            self.by_trees.as_ref().filter(|_| n.min(m) > 8 && n * m > MOST_PAIRS && !may_be_opposite([a, b]));
        // SAFETY: both were found by these types, and the copies are dropped with all that they keep.
        unsafe {
            self.per_call.run_and_reset(|| match by_trees {
                Some(function) => double(function.afresh().call(&arguments)) <= distance,
                None => self.dwithin.afresh().call(&arguments).value() != 0,
            })
        }
    }
}

/// Whether one may have a point that is the antipode of one of the other's. PostGIS's trees take edges to meet there.
fn may_be_opposite(pair: [Geometry; 2]) -> bool {
    let [Some(a), Some(b)] = pair.map(|own| own.with_header(gserialized::read_space_box)) else { return true };
    !b.is_finite() || a.meets(&Box3 { min: b.max.map(|own| -own), max: b.min.map(|own| -own) })
}
