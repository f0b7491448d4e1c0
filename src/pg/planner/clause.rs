//! Recognises the conditions that an index serves, and puts them as its operators.

use pgrx::pg_sys::{self, Oid};

use crate::geom::relate::predicate::Predicate;
use crate::index::btree::meta::Srids;
use crate::pg::access::catalog;
use crate::pg::access::relation::Opened;
use crate::pg::ffi::list::list_of;
use crate::pg::nodes::expression::{Expr, FuncExpr, OpExpr, RowExpr};
use crate::pg::nodes::planner::{IndexOptInfo, RelOptInfo};
use crate::pg::opclass::strategy::{OPERATORS, Operator, Recheck, Strategy};
use crate::pg::postgis::PostGis;
use crate::pg::storage::metadata;

/// A geoblock index as the planner describes it.
#[derive(Clone, Copy)]
pub struct Index(pub IndexOptInfo);

impl Index {
    pub fn of(info: IndexOptInfo) -> Option<Index> {
        // Built-in access methods are told without a look into the catalog.
        let method = info.relam();
        let is_ours = method.to_u32() >= pg_sys::FirstNormalObjectId && method == catalog::geoblock_access_method();
        is_ours.then_some(Index(info))
    }

    pub fn all_of(table: RelOptInfo) -> impl Iterator<Item = Index> {
        table.indexlist().iter().filter_map(Index::of)
    }

    pub fn geometry(self) -> Oid {
        self.0.operator_class().0
    }

    pub fn operator(self, strategy: Strategy) -> Option<(Oid, Oid)> {
        strategy.operator(self.0.operator_class().1, self.geometry())
    }

    /// geoblock's function for a strategy other than `&&`.
    pub fn function(self, strategy: Strategy) -> Option<Oid> {
        let function = catalog::operator_function(self.operator(strategy)?.0);
        match strategy {
            Strategy::DWithin => {
                let types = [self.geometry(), self.geometry(), pg_sys::FLOAT8OID];
                catalog::find_function(catalog::function_schema(function), c"gb_dwithin", &types)
            }
            _ => Some(function),
        }
    }

    pub fn srids(self) -> Srids {
        if self.0.hypothetical() { Srids::None } else { metadata::current_srids(*Opened::open(self.0.indexoid())) }
    }
}

/// A test of two geometries.
#[derive(Clone, Copy)]
pub struct Clause {
    /// With the first argument as the row.
    pub strategy: Strategy,
    pub arguments: [Expr; 2],
    /// For [`Strategy::DWithin`].
    pub distance: Option<Expr>,
    /// It calls a function of PostGIS's.
    pub is_foreign: bool,
    /// The arguments were written the other way round.
    pub exchanged: bool,
}

impl Clause {
    pub fn of(node: Expr, index: Index) -> Option<Clause> {
        let (strategy, arguments, is_foreign) = if let Some(call) = OpExpr::of(node) {
            let strategy = Strategy::of_operator(call.opno(), index.0.operator_class().1);
            (strategy.filter(|&strategy| strategy != Strategy::DWithin)?, call.args(), false)
        } else {
            let call = FuncExpr::of(node)?;
            let (strategy, is_foreign) = strategy_of(call.funcid(), index)?;
            (strategy, call.args(), is_foreign)
        };
        let (arguments, distance) = ([arguments.get(0)?, arguments.get(1)?], arguments.get(2));
        let exchanged = OpExpr::of(node).is_some_and(|call| Recheck::of(call.inputcollid()) == Recheck::Exchanged);
        Some(Clause { strategy, arguments, distance, is_foreign, exchanged })
    }

    /// The call of ST_DWithin that [`Clause::operator_and_probe`] made into this operator.
    pub fn of_vicinity(test: OpExpr) -> Option<Clause> {
        let [row, probe] = test.args().to_vec()[..] else { return None };
        let [geometry, distance, _] = RowExpr::of(probe)?.args().to_vec()[..] else {
            return None;
        };
        Some(Clause {
            strategy: Strategy::DWithin,
            arguments: [row, geometry],
            distance: Some(distance),
            is_foreign: false,
            exchanged: false,
        })
    }

    pub fn as_operator(&self, index: Index, recheck: Recheck) -> Option<Expr> {
        let (operator, probe) = self.operator_and_probe(index)?;
        Some(Expr::operator(operator, [self.arguments[0], probe], recheck.collation()))
    }

    /// How its operator tests a row just as it does.
    pub fn recheck(&self) -> Recheck {
        match self.strategy {
            Strategy::Relates(_) if self.exchanged => Recheck::Exchanged,
            _ => Recheck::AsWritten,
        }
    }

    /// Whether it calls one of the functions for which PostGIS has a prepared test that can differ.
    pub fn may_be_prepared(&self) -> bool {
        use Predicate::{EnclosedBy, Encloses, Intersects};
        self.is_foreign && matches!(self.strategy, Strategy::Relates(Intersects | Encloses(_) | EnclosedBy(_)))
    }

    pub fn exchanged(self) -> Clause {
        let [a, b] = self.arguments;
        Clause { strategy: self.strategy.converse(), arguments: [b, a], exchanged: !self.exchanged, ..self }
    }

    /// Whether `other` tests the same two expressions, and holds wherever this one does.
    pub fn implies(&self, other: &Clause) -> bool {
        let same = |other: Clause| (0..2).all(|i| self.arguments[i].equals(other.arguments[i]));
        other.strategy == Strategy::BoxOverlaps
            && self.strategy.implies_box_overlaps()
            && (same(*other) || same(other.exchanged()))
    }

    /// The operator that tests the first argument, and its probe.
    pub fn operator_and_probe(&self, index: Index) -> Option<(Oid, Expr)> {
        let (operator, probe_type) = index.operator(self.strategy)?;
        if self.strategy != Strategy::DWithin {
            return Some((operator, self.arguments[1]));
        }
        Some((
            operator,
            Expr::row(probe_type, list_of([self.arguments[1], self.distance?, Expr::boolean(self.exchanged)])),
        ))
    }

    /// The test of boxes that PostGIS would give GiST, if this one implies it.
    pub fn boxes(&self, index: Index) -> Option<Clause> {
        let mut boxes = Clause { strategy: Strategy::BoxOverlaps, ..*self };
        if self.strategy == Strategy::DWithin {
            let expand =
                PostGis::of_type(index.geometry()).find(c"st_expand", &[index.geometry(), pg_sys::FLOAT8OID])?;
            boxes.arguments[1] = Expr::call(expand, index.geometry(), list_of([self.arguments[1], self.distance?]));
        }
        (self.strategy != Strategy::Relates(Predicate::Equals)).then_some(boxes)
    }
}

/// A function counts only by its OID. Those in question all have a support function, which few others have.
fn strategy_of(function: Oid, index: Index) -> Option<(Strategy, bool)> {
    if !catalog::has_support_function(function) {
        return None;
    }
    let name = &*catalog::function_name(function);
    let is_named =
        |operator: &&Operator| operator.postgis == Some(name) || operator.function.as_bytes() == name.to_bytes();
    let types = [index.geometry(), index.geometry(), pg_sys::FLOAT8OID];
    let (strategy, types) = match OPERATORS.iter().find(is_named) {
        Some(operator) => (Strategy::Relates(operator.predicate), &types[..2]),
        None if name == c"st_dwithin" || name == c"gb_dwithin" => (Strategy::DWithin, &types[..]),
        None => return None,
    };
    let is_foreign = name.to_bytes().starts_with(b"st_");
    let genuine =
        if is_foreign { PostGis::of_type(index.geometry()).find(name, types) } else { index.function(strategy) };
    // A call that stays as a filter is refused by the executor.
    (genuine == Some(function) && crate::pg::ffi::versions::may_execute(function)).then_some((strategy, is_foreign))
}
