//! A join that the planner considers, and its conditions.

use pgrx::pg_sys::{CmdType, JoinType};

use super::clause::Clause;
use crate::pg::exec::kind::Kind;
use crate::pg::ffi::list::{Bitmapset, List};
use crate::pg::nodes::expression::Expr;
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo, SpecialJoinInfo};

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

    /// Whether the statement locks or changes rows, and so runs the join again for one that has changed meanwhile.
    pub fn locks_rows(&self) -> bool {
        ![CmdType::CMD_SELECT, CmdType::CMD_INSERT].contains(&self.root.parse().commandType())
            || !self.root.rowMarks().is_empty()
    }

    /// Whether a condition decides which rows match, and does not filter the result of an outer join.
    pub fn matches_by(&self, condition: RestrictInfo) -> bool {
        !self.kind.is_outer_join()
            || !condition.is_pushed_down() && condition.required_relids().is_subset(self.joined.relids())
    }

    /// The conditions that test the inner side against the outer one, with the inner argument first. Of two where one
    /// implies the other, it gives that one.
    pub fn spatial_conditions(&self) -> Vec<(RestrictInfo, Clause)> {
        let is_of =
            |expression: Option<Expr>, side: RelOptInfo| self.root.relids_of(expression).is_subset(side.relids());
        let oriented = |condition: RestrictInfo| {
            let written = Clause::recognized(condition.clause()).filter(|_| self.matches_by(condition))?;
            let fits = |clause: &Clause| {
                is_of(Some(clause.arguments[0]), self.inner)
                    && is_of(Some(clause.arguments[1]), self.outer)
                    && is_of(clause.distance, self.outer)
                    && is_of(clause.use_spheroid, self.outer)
            };
            // A probe is evaluated once, and a volatile condition must be for each pair.
            Some((
                condition,
                [written, written.exchanged()]
                    .into_iter()
                    .find(fits)
                    .filter(|_| !self.root.is_volatile(condition.clause()))?,
            ))
        };
        let all: Vec<_> = (0..self.conditions.len()).filter_map(|at| oriented(self.conditions.get(at)?)).collect();
        all.iter().copied().filter(|(_, clause)| !all.iter().any(|(_, stronger)| stronger.implies(clause))).collect()
    }

    /// The conditions on no column. The server tests them once above its own joins, but not above a custom one.
    pub fn gate(&self) -> List<Expr> {
        self.conditions.iter().filter(|condition| condition.pseudoconstant()).map(RestrictInfo::clause).collect()
    }
}
