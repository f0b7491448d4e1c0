//! Recognises the conditions that an index serves, and puts them as its operators.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::PgBox;
use pgrx::pg_sys::{self, Expr, IndexOptInfo, InvalidOid, NodeTag, Oid};

use crate::geom::relate::predicate::Predicate;
use crate::index::btree::meta::Srids;
use crate::pg::access::relation::Opened;
use crate::pg::ffi::node::{cast, items, list_of};
use crate::pg::opclass::strategy::{OPERATORS, Operator, Recheck, Strategy};
use crate::pg::postgis::PostGis;
use crate::pg::storage::metadata;

/// A geoblock index as the planner describes it.
#[derive(Clone, Copy)]
pub struct Index(pub *mut IndexOptInfo);

impl Index {
    pub unsafe fn of(info: *mut IndexOptInfo) -> Option<Index> {
        // Built-in access methods are told without a look into the catalog.
        let method = (*info).relam;
        let is_ours =
            method.to_u32() >= pg_sys::FirstNormalObjectId && method == pg_sys::get_am_oid(c"geoblock".as_ptr(), true);
        is_ours.then_some(Index(info))
    }

    pub unsafe fn all_of(table: *mut pg_sys::RelOptInfo) -> impl Iterator<Item = Index> {
        items((*table).indexlist).into_iter().filter_map(|info| Index::of(info))
    }

    pub unsafe fn geometry(self) -> Oid {
        *(*self.0).opcintype
    }

    pub unsafe fn operator(self, strategy: Strategy) -> Option<(Oid, Oid)> {
        strategy.operator(*(*self.0).opfamily, self.geometry())
    }

    /// geoblock's function for a strategy other than `&&`.
    pub unsafe fn function(self, strategy: Strategy) -> Option<Oid> {
        let function = pg_sys::get_opcode(self.operator(strategy)?.0);
        match strategy {
            Strategy::DWithin => {
                let ours = PostGis::in_schema(self.geometry(), pg_sys::get_func_namespace(function));
                ours.find(c"gb_dwithin", &[self.geometry(), self.geometry(), pg_sys::FLOAT8OID])
            }
            _ => Some(function),
        }
    }

    pub unsafe fn srids(self) -> Srids {
        if (*self.0).hypothetical { Srids::None } else { metadata::current_srids(*Opened::open((*self.0).indexoid)) }
    }
}

/// A test of two geometries.
#[derive(Clone, Copy)]
pub struct Clause {
    /// With the first argument as the row.
    pub strategy: Strategy,
    pub arguments: [*mut Expr; 2],
    /// Null but for [`Strategy::DWithin`].
    pub distance: *mut Expr,
    /// It calls a function of PostGIS's.
    pub is_foreign: bool,
    /// The arguments were written the other way round.
    pub exchanged: bool,
}

impl Clause {
    pub unsafe fn of(node: *mut Expr, index: Index) -> Option<Clause> {
        let (strategy, arguments, is_foreign) = if let Some(call) = cast::<pg_sys::OpExpr>(node, NodeTag::T_OpExpr) {
            let strategy = Strategy::of_operator(call.opno, *(*index.0).opfamily);
            (strategy.filter(|&strategy| strategy != Strategy::DWithin)?, call.args, false)
        } else {
            let call = cast::<pg_sys::FuncExpr>(node, NodeTag::T_FuncExpr)?;
            let (strategy, is_foreign) = strategy_of(call.funcid, index)?;
            (strategy, call.args, is_foreign)
        };
        let arguments = items::<Expr>(arguments);
        let distance = arguments.get(2).copied().unwrap_or(null_mut());
        let exchanged = cast::<pg_sys::OpExpr>(node, NodeTag::T_OpExpr)
            .is_some_and(|call| Recheck::of(call.inputcollid) == Recheck::Exchanged);
        Some(Clause { strategy, arguments: *arguments.first_chunk()?, distance, is_foreign, exchanged })
    }

    /// The call of ST_DWithin that [`Clause::operator_and_probe`] made into this operator.
    pub unsafe fn of_vicinity(test: &pg_sys::OpExpr) -> Option<Clause> {
        let [row, probe] = items::<Expr>(test.args)[..] else { return None };
        let [geometry, distance, _] = items::<Expr>(cast::<pg_sys::RowExpr>(probe, NodeTag::T_RowExpr)?.args)[..]
        else {
            return None;
        };
        Some(Clause {
            strategy: Strategy::DWithin,
            arguments: [row, geometry],
            distance,
            is_foreign: false,
            exchanged: false,
        })
    }

    pub unsafe fn as_operator(&self, index: Index, recheck: Recheck) -> Option<*mut Expr> {
        let (operator, probe) = self.operator_and_probe(index)?;
        let (row, collation) = (self.arguments[0], recheck.collation());
        Some(pg_sys::make_opclause(operator, pg_sys::BOOLOID, false, row, probe, InvalidOid, collation))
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
    pub unsafe fn implies(&self, other: &Clause) -> bool {
        let same = |other: Clause| (0..2).all(|i| pg_sys::equal(self.arguments[i].cast(), other.arguments[i].cast()));
        other.strategy == Strategy::BoxOverlaps
            && self.strategy.implies_box_overlaps()
            && (same(*other) || same(other.exchanged()))
    }

    /// The operator that tests the first argument, and its probe.
    pub unsafe fn operator_and_probe(&self, index: Index) -> Option<(Oid, *mut Expr)> {
        let (operator, probe_type) = index.operator(self.strategy)?;
        if self.strategy != Strategy::DWithin {
            return Some((operator, self.arguments[1]));
        }
        let mut fields = PgBox::<pg_sys::RowExpr>::alloc_node(NodeTag::T_RowExpr);
        fields.args = list_of([self.arguments[1], self.distance, pg_sys::makeBoolConst(self.exchanged, false).cast()]);
        (fields.row_typeid, fields.row_format, fields.location) =
            (probe_type, pg_sys::CoercionForm::COERCE_EXPLICIT_CAST, -1);
        Some((operator, fields.into_pg().cast()))
    }

    /// The test of boxes that PostGIS would give GiST, if this one implies it.
    pub unsafe fn boxes(&self, index: Index) -> Option<Clause> {
        let mut boxes = Clause { strategy: Strategy::BoxOverlaps, ..*self };
        if self.strategy == Strategy::DWithin {
            let expand =
                PostGis::of_type(index.geometry()).find(c"st_expand", &[index.geometry(), pg_sys::FLOAT8OID])?;
            let (arguments, form) =
                (list_of([self.arguments[1], self.distance]), pg_sys::CoercionForm::COERCE_EXPLICIT_CALL);
            boxes.arguments[1] =
                pg_sys::makeFuncExpr(expand, index.geometry(), arguments, InvalidOid, InvalidOid, form).cast();
        }
        (self.strategy != Strategy::Relates(Predicate::Equals)).then_some(boxes)
    }
}

/// A function counts only by its OID. Those in question all have a support function, which few others have.
unsafe fn strategy_of(function: Oid, index: Index) -> Option<(Strategy, bool)> {
    if pg_sys::get_func_support(function) == InvalidOid {
        return None;
    }
    let name = CStr::from_ptr(pg_sys::get_func_name(function));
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
