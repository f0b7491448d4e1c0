//! An operator class of geoblock's, which names the operators and functions that it serves.

use pgrx::pg_sys::{self, Oid};

use super::strategy::Strategy;
use crate::geom::relate::predicate::Predicate;
use crate::pg::access::catalog;
use crate::pg::access::memo::remembered;
use crate::pg::postgis::spatial_type::SpatialType;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct OperatorClass {
    /// The type that it takes.
    pub geometry: Oid,
    pub family: Oid,
}

impl OperatorClass {
    /// `None` for any other type, and in a database without the extension.
    pub fn of_type(geometry: Oid) -> Option<OperatorClass> {
        let family = remembered!(geometry: Oid => Option<Oid>, catalog::default_family(catalog::geoblock_access_method(), geometry))?;
        Some(OperatorClass { geometry, family })
    }

    pub fn is_geography(self) -> bool {
        SpatialType::of(self.geometry).is_geography
    }

    /// The types of the arguments of ST_DWithin, and of geoblock's function for it.
    pub fn types_of_dwithin(self) -> Vec<Oid> {
        [self.geometry, self.geometry, pg_sys::FLOAT8OID]
            .into_iter()
            .chain(self.is_geography().then_some(pg_sys::BOOLOID))
            .collect()
    }

    /// `None` if the operator is not in its family.
    pub fn strategy_of(self, operator: Oid) -> Option<Strategy> {
        Strategy::of_number(catalog::strategy_number(operator, self.family).try_into().ok()?)
    }

    /// A strategy's operator, and the type of that one's probe.
    pub fn operator(self, strategy: Strategy) -> Option<(Oid, Oid)> {
        remembered!((self, strategy.number()): (OperatorClass, u16) => Option<(Oid, Oid)>, self.find_operator(strategy))
    }

    fn find_operator(self, strategy: Strategy) -> Option<(Oid, Oid)> {
        let probe = match strategy {
            Strategy::DWithin if self.is_geography() => catalog::find_type(self.schema()?, c"gb_geography_vicinity")?,
            Strategy::DWithin => catalog::find_type(self.schema()?, c"gb_vicinity")?,
            _ => self.geometry,
        };
        Some((catalog::family_member(self.family, self.geometry, probe, strategy.number() as i16)?, probe))
    }

    /// geoblock's function for a strategy, or PostGIS's for a test of boxes.
    pub fn function(self, strategy: Strategy) -> Option<Oid> {
        remembered!((self, strategy.number()): (OperatorClass, u16) => Option<Oid>, self.find_function(strategy))
    }

    fn find_function(self, strategy: Strategy) -> Option<Oid> {
        match strategy {
            Strategy::DWithin => {
                let name = if self.is_geography() { c"gb_geography_dwithin" } else { c"gb_dwithin" };
                catalog::find_function(self.schema()?, name, &self.types_of_dwithin())
            }
            _ => Some(catalog::operator_function(self.operator(strategy)?.0)),
        }
    }

    /// The extension's.
    pub fn schema(self) -> Option<Oid> {
        self.function(Strategy::Relates(Predicate::Intersects)).map(catalog::function_schema)
    }
}
