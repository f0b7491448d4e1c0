//! Recognises the conditions that an index serves, and puts them as its operators.

use pgrx::pg_sys::{self, Oid};

use crate::geom::relate::boxes::BoxRelation;
use crate::geom::relate::predicate::Predicate;
use crate::index::btree::meta::Srids;
use crate::index::search::overlap::Depth;
use crate::pg::access::catalog;
use crate::pg::access::memo::remembered;
use crate::pg::access::relation::Opened;
use crate::pg::ffi::list::{List, list_of};
use crate::pg::ffi::versions;
use crate::pg::nodes::expression::{Expr, FuncExpr, OpExpr, RowExpr};
use crate::pg::nodes::planner::{IndexOptInfo, RelOptInfo};
use crate::pg::opclass::class::OperatorClass;
use crate::pg::opclass::strategy::{INTERIORS_PATTERN, OPERATORS, Operator, Recheck, Strategy};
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

    /// One of each operator class.
    pub fn each_kind_of(table: RelOptInfo) -> impl Iterator<Item = Index> {
        Index::all_of(table).filter(move |own| {
            Index::all_of(table).find(|first| first.class() == own.class()).is_some_and(|first| first.0 == own.0)
        })
    }

    pub fn class(self) -> OperatorClass {
        let (geometry, family) = self.0.operator_class();
        OperatorClass { geometry, family }
    }

    /// Whether a search may use it for this expression on its table.
    pub fn serves(self, expression: Expr) -> bool {
        // A partial index serves only if the server has proved its predicate from the query.
        (self.0.indpred().is_empty() || self.0.predOK()) && !self.0.hypothetical() && self.0.is_on(expression)
    }

    pub fn depth(self) -> Depth {
        match self.0.hypothetical() {
            true => Depth::FLAT,
            false => metadata::overlap_depth(*Opened::open(self.0.indexoid()), self.0.pages()),
        }
    }

    pub fn srids(self) -> Srids {
        if self.0.hypothetical() { Srids::None } else { metadata::current_srids(*Opened::open(self.0.indexoid())) }
    }
}

/// A test of two geometries.
#[derive(Clone, Copy)]
pub struct Clause {
    pub class: OperatorClass,
    /// With the first argument as the row.
    pub strategy: Strategy,
    pub arguments: [Expr; 2],
    /// For [`Strategy::DWithin`].
    pub distance: Option<Expr>,
    /// Likewise, for geography.
    pub use_spheroid: Option<Expr>,
    /// It calls a function of PostGIS's.
    pub is_foreign: bool,
    /// The arguments were written the other way round.
    pub exchanged: bool,
}

impl Clause {
    /// With the class that serves the type of its first argument.
    pub fn recognized(node: Expr) -> Option<Clause> {
        let called = |call: FuncExpr| (call.funcid(), call.args());
        let (oid, arguments) =
            OpExpr::of(node).map(|call| (call.opno(), call.args())).or(FuncExpr::of(node).map(called))?;
        // What is built in is told without a look into the catalog.
        let first = arguments.get(0).filter(|_| oid.to_u32() >= pg_sys::FirstNormalObjectId)?;
        Clause::of(node, OperatorClass::of_type(first.result_type())?)
    }

    pub fn of(node: Expr, class: OperatorClass) -> Option<Clause> {
        let (strategy, arguments, is_foreign) = if let Some(call) = OpExpr::of(node) {
            let strategy = class.strategy_of(call.opno());
            (
                strategy.filter(|&strategy| strategy != Strategy::DWithin && !strategy.is_direction())?,
                call.args(),
                false,
            )
        } else {
            let call = FuncExpr::of(node)?;
            let (strategy, is_foreign) = strategy_of(call, class)?;
            (strategy, call.args(), is_foreign)
        };
        let [distance, use_spheroid] = [2, 3].map(|at| arguments.get(at).filter(|_| strategy == Strategy::DWithin));
        let arguments = [arguments.get(0)?, arguments.get(1)?];
        let exchanged = OpExpr::of(node).is_some_and(|call| Recheck::of(call.inputcollid()) == Recheck::Exchanged);
        Some(Clause { class, strategy, arguments, distance, use_spheroid, is_foreign, exchanged })
    }

    /// One of the operators that [`Clause::of`] leaves out, since their arguments cannot be exchanged.
    pub fn of_direction(node: Expr, class: OperatorClass) -> Option<Clause> {
        let test = OpExpr::of(node)?;
        let strategy = class.strategy_of(test.opno()).filter(|strategy| strategy.is_direction())?;
        let arguments = test.args().to_vec().try_into().ok()?;
        Some(Clause {
            class,
            strategy,
            arguments,
            distance: None,
            use_spheroid: None,
            is_foreign: false,
            exchanged: false,
        })
    }

    /// For a function of PostGIS's of which only the [boxes](Clause::box_filter) are served: a test with the same ones.
    pub fn standing_in(node: Expr, class: OperatorClass) -> Option<Clause> {
        let call = FuncExpr::of(node).filter(|call| call.funcid().to_u32() >= pg_sys::FirstNormalObjectId)?;
        let (function, geometry) = (call.funcid(), class.geometry);
        let strategy =
            remembered!((function, geometry): (Oid, Oid) => Option<Strategy>, find_stand_in(function, geometry))?;
        let (arguments, distance) = ([call.args().get(0)?, call.args().get(1)?], call.args().get(2));
        Some(Clause { class, strategy, arguments, distance, use_spheroid: None, is_foreign: true, exchanged: false })
    }

    /// The call of ST_DWithin that [`Clause::operator_and_probe`] made into this operator.
    pub fn of_vicinity(test: OpExpr, class: OperatorClass) -> Option<Clause> {
        let [row, probe] = test.args().to_vec()[..] else { return None };
        let [geometry, distance, ..] = RowExpr::of(probe)?.args().to_vec()[..] else {
            return None;
        };
        Some(Clause {
            class,
            strategy: Strategy::DWithin,
            arguments: [row, geometry],
            distance: Some(distance),
            use_spheroid: None,
            is_foreign: false,
            exchanged: false,
        })
    }

    pub fn as_operator(&self, recheck: Recheck) -> Option<Expr> {
        let (operator, probe) = self.operator_and_probe()?;
        Some(Expr::operator(operator, [self.arguments[0], probe], recheck.collation()))
    }

    /// As a call of geoblock's function.
    pub fn as_call(&self) -> Option<Expr> {
        Some(Expr::call(self.class.function(self.strategy)?, pg_sys::BOOLOID, self.all_arguments(), Oid::INVALID))
    }

    /// Those of that function.
    pub fn all_arguments(&self) -> List<Expr> {
        self.arguments.into_iter().chain(self.parameters().iter()).collect()
    }

    /// Those of them that follow the two geometries.
    pub fn parameters(&self) -> List<Expr> {
        self.distance.into_iter().chain(self.use_spheroid).collect()
    }

    /// How its operator tests a row just as it does.
    pub fn recheck(&self) -> Recheck {
        match self.strategy {
            Strategy::Relates(_) if self.exchanged => Recheck::Exchanged,
            _ => Recheck::AsWritten,
        }
    }

    /// That of ST_DWithin, if it is a constant, and for geography on the spheroid.
    pub fn constant_distance(&self) -> Option<f64> {
        self.distance.filter(|_| self.use_spheroid.is_none_or(|own| own.equals(Expr::boolean(true))))?.as_double()
    }

    /// As [`Clause::recheck`], for a call of geoblock's function in place of the operator.
    pub fn recheck_by_function(&self) -> Recheck {
        if self.exchanged { Recheck::Exchanged } else { Recheck::AsWritten }
    }

    /// Whether it calls one of the functions for which PostGIS has a prepared test that can differ.
    pub fn may_be_prepared(&self) -> bool {
        use Predicate::{EnclosedBy, Encloses, Intersects};
        self.is_foreign
            && matches!(self.strategy, Strategy::Relates(Intersects | Encloses(_) | EnclosedBy(_)))
            && !self.class.is_geography()
    }

    pub fn exchanged(self) -> Clause {
        let [a, b] = self.arguments;
        Clause { strategy: self.strategy.converse(), arguments: [b, a], exchanged: !self.exchanged, ..self }
    }

    /// Whether `other` tests the same two expressions, and holds wherever this one does.
    pub fn implies(&self, other: &Clause) -> bool {
        let same = |other: Clause| (0..2).all(|i| self.arguments[i].equals(other.arguments[i]));
        other.strategy == Strategy::BOX_OVERLAPS
            && self.strategy.implies_box_overlaps()
            && (same(*other) || same(other.exchanged()))
    }

    /// The operator that tests the first argument, and its probe.
    pub fn operator_and_probe(&self) -> Option<(Oid, Expr)> {
        let (operator, probe_type) = self.class.operator(self.strategy)?;
        if self.strategy != Strategy::DWithin {
            return Some((operator, self.arguments[1]));
        }
        let fields =
            [self.arguments[1], self.distance?, Expr::boolean(self.exchanged)].into_iter().chain(self.use_spheroid);
        Some((operator, Expr::row(probe_type, fields.collect())))
    }

    /// The test of boxes that PostGIS would give GiST.
    pub fn box_filter(&self) -> Option<Clause> {
        match self.strategy {
            Strategy::Boxes(_) => Some(*self),
            Strategy::Relates(Predicate::Equals) => {
                Some(Clause { strategy: Strategy::Boxes(BoxRelation::Same), ..*self })
            }
            _ => self.boxes(),
        }
    }

    /// The test by `&&` that this one implies, if there is one.
    pub fn boxes(&self) -> Option<Clause> {
        let (geometry, mut boxes) = (self.class.geometry, Clause { strategy: Strategy::BOX_OVERLAPS, ..*self });
        if self.strategy == Strategy::DWithin {
            let name = if self.class.is_geography() { c"_st_expand" } else { c"st_expand" };
            let expand = PostGis::of_type(geometry).find(name, &[geometry, pg_sys::FLOAT8OID])?;
            boxes.arguments[1] =
                Expr::call(expand, geometry, list_of([self.arguments[1], self.distance?]), Oid::INVALID);
        }
        (self.strategy != Strategy::Relates(Predicate::Equals)).then_some(boxes)
    }
}

/// With whether the function is PostGIS's.
fn strategy_of(call: FuncExpr, class: OperatorClass) -> Option<(Strategy, bool)> {
    let (function, pattern) = (call.funcid(), call.args().get(2).and_then(Expr::as_text));
    let asks_interiors = pattern.is_some_and(|own| own.as_bytes().eq_ignore_ascii_case(INTERIORS_PATTERN.as_bytes()));
    let found = remembered!(
        (function, class, asks_interiors): (Oid, OperatorClass, bool) => Option<(Strategy, bool)>,
        find_strategy(function, class, asks_interiors)
    );
    // A call that stays as a filter is refused by the executor.
    found.filter(|_| versions::may_execute(function))
}

/// A function counts only by its OID.
fn find_strategy(function: Oid, class: OperatorClass, asks_interiors: bool) -> Option<(Strategy, bool)> {
    let name = &*catalog::function_name(function);
    let ours = ["gb_geography_", "gb_"].iter().find_map(|prefix| name.to_bytes().strip_prefix(prefix.as_bytes()));
    let is_named =
        |operator: &&Operator| operator.postgis == Some(name) || ours == Some(&operator.function.as_bytes()[3..]);
    let (pair, with_pattern, with_distance) =
        ([class.geometry; 2], [class.geometry, class.geometry, pg_sys::TEXTOID], class.types_of_dwithin());
    let (strategy, types) = match OPERATORS.iter().find(is_named) {
        Some(operator) => (Strategy::Relates(operator.predicate), &pair[..]),
        None if name == c"st_dwithin" || ours == Some(b"dwithin") => (Strategy::DWithin, &with_distance[..]),
        None if name == c"st_relate" && asks_interiors => {
            (Strategy::Relates(Predicate::InteriorsIntersect), &with_pattern[..])
        }
        None => return None,
    };
    let is_foreign = name.to_bytes().starts_with(b"st_");
    let genuine =
        if is_foreign { PostGis::of_type(class.geometry).find(name, types) } else { class.function(strategy) };
    // A database that has not been updated lacks this operator.
    let is_served = !asks_interiors || class.operator(strategy).is_some();
    (genuine == Some(function) && is_served).then_some((strategy, is_foreign))
}

fn find_stand_in(function: Oid, geometry: Oid) -> Option<Strategy> {
    let (name, types) = (catalog::function_name(function), [geometry, geometry, pg_sys::FLOAT8OID]);
    let (strategy, types) = match name.to_bytes() {
        b"st_orderingequals" => (Strategy::Relates(Predicate::Equals), &types[..2]),
        b"st_3dintersects" => (Strategy::Relates(Predicate::Intersects), &types[..2]),
        b"st_dfullywithin" | b"st_3ddwithin" | b"st_3ddfullywithin" => (Strategy::DWithin, &types[..]),
        _ => return None,
    };
    (PostGis::of_type(geometry).find(&name, types) == Some(function)).then_some(strategy)
}
