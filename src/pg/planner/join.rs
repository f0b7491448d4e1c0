//! A join that the planner considers, and its conditions.

use pgrx::pg_sys::{CmdType, JoinType};

use super::clause::Clause;
use super::filters;
use crate::pg::exec::kind::Kind;
use crate::pg::ffi::list::{Bitmapset, List};
use crate::pg::nodes::expression::{Expr, Tree, Var};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo, SpecialJoinInfo};
use crate::pg::opclass::class::OperatorClass;

/// The outer side gives the probes.
#[derive(Clone, Copy)]
pub struct Join {
    pub root: PlannerInfo,
    pub joined: RelOptInfo,
    pub outer: RelOptInfo,
    pub inner: RelOptInfo,
    pub kind: Kind,
    pub conditions: List<RestrictInfo>,
    pub special: SpecialJoinInfo,
    /// The relations outside it from which the server wants paths to take parameters.
    pub parameter_sources: Bitmapset,
}

/// `None` for the kinds that make a semi join an inner one, and for those that [`Join::exchanged`] gives anyway.
pub fn kind_of(join_type: JoinType::Type) -> Option<Kind> {
    Some(match join_type {
        JoinType::JOIN_INNER => Kind::Inner,
        JoinType::JOIN_LEFT => Kind::Left,
        JoinType::JOIN_RIGHT => Kind::Right,
        JoinType::JOIN_FULL => Kind::Full,
        JoinType::JOIN_SEMI => Kind::Semi,
        JoinType::JOIN_ANTI => Kind::Anti,
        _ => return None,
    })
}

impl Join {
    /// The server comes again with the sides of other joins exchanged, but not with those of these.
    pub fn exchanged(&self) -> Option<Join> {
        let kind = match self.kind {
            Kind::Semi => Kind::RightSemi,
            Kind::Anti => Kind::RightAnti,
            _ => return None,
        };
        Some(Join { outer: self.inner, inner: self.outer, kind, ..*self })
    }

    /// The class that serves one of its conditions. Most joins have none, which this tells quickly.
    pub fn operator_class(&self) -> Option<OperatorClass> {
        (0..self.conditions.len()).find_map(|at| Clause::class_for(self.conditions.get(at)?.clause()))
    }

    /// Whether the statement locks or changes rows, and so runs the join again for one that has changed meanwhile.
    pub fn locks_rows(&self) -> bool {
        ![CmdType::CMD_SELECT, CmdType::CMD_INSERT].contains(&self.root.parse().commandType())
            || !self.root.rowMarks().is_empty()
    }

    /// Whether a condition decides which rows match, and does not filter the result of an outer join.
    fn matches_by(&self, condition: RestrictInfo) -> bool {
        !self.kind.is_outer_join()
            || !condition.is_pushed_down() && condition.required_relids().is_subset(self.joined.relids())
    }

    /// The conditions that test the inner side against the outer one, with the inner argument first. Of two where one
    /// implies the other, it gives that one.
    pub fn spatial_conditions(&self, class: OperatorClass) -> Vec<(RestrictInfo, Clause)> {
        let is_of =
            |expression: Option<Expr>, side: RelOptInfo| self.root.relids_of(expression).is_subset(side.relids());
        let oriented = |condition: RestrictInfo| {
            let written = Clause::of(condition.clause(), class).filter(|_| self.matches_by(condition))?;
            let fits = |clause: &Clause| {
                is_of(Some(clause.arguments[0]), self.inner)
                    && is_of(Some(clause.arguments[1]), self.outer)
                    && is_of(clause.distance, self.outer)
            };
            // A probe is evaluated once, and a volatile condition must be for each pair.
            Some((
                condition,
                [written, written.exchanged()].into_iter().find(fits).filter(|_| !condition.is_volatile())?,
            ))
        };
        let all: Vec<_> = self.conditions.iter().filter_map(oriented).collect();
        all.iter().copied().filter(|(_, clause)| !all.iter().any(|(_, stronger)| stronger.implies(clause))).collect()
    }

    /// The conditions on no column. The server tests them once above its own joins, but not above a custom one.
    pub fn gate(&self) -> List<Expr> {
        self.conditions.iter().filter(|condition| condition.pseudoconstant()).map(RestrictInfo::clause).collect()
    }

    /// An argument that is computed only for the rows of its side that pass those of the `filters` that need no other.
    /// They may guard against what it throws on, as they would in a nested loop.
    pub fn guarded(&self, argument: Expr, side: RelOptInfo, filters: List<Expr>) -> Expr {
        let is_guard = |own: &Expr| self.root.relids_of(*own).is_subset(side.relids()) && !own.is_volatile();
        let guards: List<Expr> = filters.iter().filter(|_| Var::of(argument).is_none()).filter(is_guard).collect();
        if guards.is_empty() { argument } else { argument.only_if(guards.conjunction()) }
    }

    /// The other conditions: those that decide a match, cheapest first, and those on the result.
    pub fn filters(&self, (served, clause): (RestrictInfo, Clause)) -> [List<Expr>; 2] {
        let is_implied = |condition: RestrictInfo| {
            self.matches_by(condition)
                && Clause::of(condition.clause(), clause.class).is_some_and(|other| clause.implies(&other))
        };
        let mut rest = self.conditions.to_vec();
        rest.retain(|&condition| condition != served && !is_implied(condition) && !condition.pseudoconstant());
        // The server's own order: a policy's conditions before the query's, and then by cost.
        rest.sort_by_key(|&condition| (condition.security_level(), self.root.cost_of(condition).to_bits()));
        [true, false].map(|matching| {
            let own = rest.iter().filter(|&&condition| self.matches_by(condition) == matching).map(|own| own.clause());
            own.map(|own| filters::unprepared(own, clause.class).unwrap_or(own)).collect()
        })
    }
}
