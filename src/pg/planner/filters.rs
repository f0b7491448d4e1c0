//! Keeps PostGIS's prepared tests out of the scans and joins of a geoblock index.
//!
//! A bitmap scan keeps the query's own call as a filter, and so does any scan with a widened condition.
//! For a repeated argument PostGIS answers such a call by its prepared test, which can differ from the
//! plain one. So the filters get geoblock's function, or its operator, which a bitmap scan only rechecks.

use super::clause::{Clause, Index};
use crate::pg::nodes::expression::{Expr, FuncExpr, Tree};
use crate::pg::nodes::path::{BitmapAndPath, BitmapHeapPath, BitmapOrPath, IndexClause, IndexPath, Path};
use crate::pg::nodes::planner::{RelOptInfo, RestrictInfo};
use crate::pg::opclass::class::OperatorClass;

/// A copy of an expression that calls geoblock's functions in place of those that PostGIS may prepare.
/// `None` if it calls none of those.
pub fn unprepared(expression: Expr, class: OperatorClass) -> Option<Expr> {
    // Each with geoblock's function for the same predicate.
    let calls_in = |expression: Expr| {
        expression.nodes().into_iter().filter_map(move |node| {
            let (call, clause) = (FuncExpr::of(node)?, Clause::of(node, class).filter(Clause::may_be_prepared)?);
            Some((call, class.function(clause.strategy)?))
        })
    };
    calls_in(expression).next()?;
    let copy = expression.copied();
    calls_in(copy).for_each(|(call, ours)| call.set_funcid(ours));
    Some(copy)
}

/// Changes the filters of the table's paths that use a geoblock index. With `is_guarded`, other conditions
/// are to come before the spatial ones, so those must stay filters.
pub fn replace(table: RelOptInfo, index: Index, is_guarded: bool) {
    let mut twins = Twins { table, index, made: Vec::new() };
    for path in table.pathlist().iter().chain(table.partial_pathlist().iter()) {
        let clauses = index_clauses(path);
        for &clause in &clauses {
            let operator = clause.indexquals().get(0).filter(|_| !clause.lossy() && !is_guarded);
            clause.set_rinfo(twins.of(clause.rinfo(), operator.map(RestrictInfo::clause)));
        }
        if clauses.is_empty() {
            continue;
        }
        table.baserestrictinfo().iter().for_each(|condition| _ = twins.of(condition, None));
        // All paths with the same parameters share this list of join conditions, so ours gets a copy.
        if let Some(own) = path.param_info().map(|shared| shared.flat_copy()) {
            own.set_ppi_clauses(own.ppi_clauses().iter().map(|condition| twins.of(condition, None)).collect());
            path.set_param_info(Some(own));
        }
    }
}

/// The conditions that a path gives to geoblock indexes.
fn index_clauses(path: Path) -> Vec<IndexClause> {
    let (mut clauses, mut pending) = (Vec::new(), vec![path]);
    while let Some(path) = pending.pop() {
        if let Some(scan) = IndexPath::of(path) {
            clauses.extend(Index::of(scan.indexinfo()).into_iter().flat_map(|_| scan.indexclauses().iter()));
        } else if let Some(scan) = BitmapHeapPath::of(path) {
            pending.push(scan.bitmapqual());
        } else if let Some(both) = BitmapAndPath::of(path) {
            pending.extend(both.bitmapquals().iter());
        } else if let Some(either) = BitmapOrPath::of(path) {
            pending.extend(either.bitmapquals().iter());
        }
    }
    clauses
}

/// Each condition gets one twin, since the server tells by its address whether an index has answered it.
struct Twins {
    table: RelOptInfo,
    index: Index,
    made: Vec<(RestrictInfo, RestrictInfo)>,
}

impl Twins {
    fn of(&mut self, condition: RestrictInfo, operator: Option<Expr>) -> RestrictInfo {
        if let Some(&(_, twin)) = self.made.iter().find(|&&(original, _)| original == condition) {
            return twin;
        }
        let Some(call) = unprepared(condition.clause(), self.index.class()) else { return condition };
        // Every scan takes the table's own conditions from one list. A join's must stay PostGIS's, for the
        // other table's GiST index.
        let is_own = self.table.baserestrictinfo().to_vec().contains(&condition);
        let twin = if is_own { condition } else { condition.flat_copy() };
        twin.set_clause(operator.unwrap_or(call));
        self.made.push((condition, twin));
        twin
    }
}
