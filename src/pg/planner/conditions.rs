//! A join's other conditions, and the ways in which they narrow its search.

use pgrx::pg_sys::{INT4OID, Oid};

use super::clause::Clause;
use super::cost::operators;
use super::filters;
use super::join::Join;
use crate::pg::access::catalog;
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::{Expr, OpExpr, Var};
use crate::pg::nodes::planner::{RelOptInfo, RestrictInfo};

/// A condition that costs fewer operators is cheaper than a test of edges. PostGIS's functions that read a whole
/// geometry cost more.
const CHEAP: f64 = 40.0;

pub struct Conditions {
    /// Those that decide a match, cheapest first.
    pub matching: List<Expr>,
    /// Those on the result.
    pub remaining: List<Expr>,
    /// The first few of `matching`.
    pub early: Vec<RestrictInfo>,
}

/// An operator between an expression on the inner side and one on the outer.
#[derive(Clone, Copy)]
pub struct Comparison {
    pub operator: OpExpr,
    /// The position of the inner argument.
    pub inner: usize,
}

impl Comparison {
    pub fn of(join: &Join, condition: RestrictInfo) -> Option<Comparison> {
        let operator = OpExpr::of(condition.clause()).filter(|own| own.args().len() == 2)?;
        let uses = |at: usize, side: RelOptInfo| join.root.relids_of(operator.args().get(at)).overlaps(side.relids());
        let is_inner = |&at: &usize| uses(at, join.inner) && !uses(at, join.outer) && !uses(1 - at, join.inner);
        Some(Comparison { operator, inner: (0..2).find(is_inner)? })
    }

    /// The inner one first.
    pub fn arguments(self) -> [Expr; 2] {
        [self.inner, 1 - self.inner].map(|at| self.operator.args().to_vec()[at])
    }
}

impl Conditions {
    /// All but the one that is served, and those that it implies.
    pub fn of(join: &Join, (served, clause): (RestrictInfo, Clause)) -> Conditions {
        let is_implied = |condition: RestrictInfo| {
            join.matches_by(condition)
                && Clause::of(condition.clause(), clause.class).is_some_and(|other| clause.implies(&other))
        };
        let mut rest = join.conditions.to_vec();
        rest.retain(|&condition| condition != served && !is_implied(condition) && !condition.pseudoconstant());
        // The server's own order: a policy's conditions before the query's, and then by cost.
        rest.sort_by_key(|&condition| (condition.security_level(), join.root.cost_of(condition).to_bits()));
        let (mut early, remaining): (Vec<_>, Vec<_>) = rest.into_iter().partition(|&own| join.matches_by(own));
        let [matching, remaining] = [&early, &remaining].map(|own| {
            own.iter().map(|own| filters::unprepared(own.clause(), clause.class).unwrap_or(own.clause())).collect()
        });
        let is_cheap =
            |&&own: &&RestrictInfo| join.root.cost_of(own) < operators(CHEAP) && !join.root.is_volatile(own.clause());
        early.truncate(early.iter().take_while(is_cheap).count());
        Conditions { matching, remaining, early }
    }

    pub fn early_filter(&self) -> List<Expr> {
        self.early.iter().map(|own| own.clause()).collect()
    }

    /// The share of pairs that pass the early ones.
    pub fn early_selectivity(&self, join: &Join) -> f64 {
        self.early.iter().map(|&own| join.root.join_selectivity(own)).product()
    }

    /// The early equalities that a hash join could use, with the hashes of their inner and outer arguments.
    pub fn keys(&self, join: &Join) -> Vec<(RestrictInfo, [Expr; 2])> {
        let hashes = |condition: RestrictInfo| {
            let equality = Comparison::of(join, condition).filter(|_| condition.hashjoinoperator() != Oid::INVALID)?;
            let (mut functions, operator) = (catalog::hash_functions(equality.operator.opno())?, equality.operator);
            functions.rotate_left(equality.inner);
            Some([(0, join.inner), (1, join.outer)].map(|(at, side)| {
                let key = self.guarded(join, equality.arguments()[at], side);
                Expr::call(functions[at], INT4OID, list_of([key]), operator.inputcollid())
            }))
        };
        self.early.iter().filter_map(|&own| Some((own, hashes(own)?))).collect()
    }

    /// An argument that is computed only for the rows of its side that pass the conditions that need no other.
    /// They may guard against what it throws on, as they would in a nested loop.
    pub fn guarded(&self, join: &Join, argument: Expr, side: RelOptInfo) -> Expr {
        let is_guard = |own: &Expr| join.root.relids_of(*own).is_subset(side.relids()) && !join.root.is_volatile(*own);
        let guards: List<Expr> =
            self.matching.iter().filter(|_| Var::of(argument).is_none()).filter(is_guard).collect();
        if guards.is_empty() { argument } else { argument.only_if(guards.conjunction()) }
    }
}
