//! The columns by which UPDATE, DELETE and MERGE find a row of a partitioned or inherited table.
//!
//! The planner names them by `ROWID_VAR`, which no scan may have in its plan, and to the server a custom join is a
//! scan. So the join calls them by the target's own system columns, and an Append of just the join gives them their
//! names back by their places. The server removes such an Append from the finished plan.

use pgrx::pg_sys::ROWID_VAR;

use crate::pg::ffi::list::list_of;
use crate::pg::nodes::expression::{Expr, Var};
use crate::pg::nodes::path::{CustomPath, Path};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo};

pub struct Renaming {
    root: PlannerInfo,
    relation: RelOptInfo,
    is_needed: bool,
}

impl Renaming {
    /// `None` if a foreign table knows its rows by something other than system columns.
    pub fn for_relation(root: PlannerInfo, relation: RelOptInfo) -> Option<Renaming> {
        let mut identities = relation.reltarget().exprs().iter().filter_map(|own| identity(root, own)).peekable();
        let is_needed = identities.peek().is_some();
        identities.all(|own| own.varattno() < 0).then_some(Renaming { root, relation, is_needed })
    }

    /// Any other column stays as it is.
    pub fn column(root: PlannerInfo, column: Expr) -> Expr {
        let renamed = |own: Var| {
            let copy = own.flat_copy();
            copy.set_varno(root.parse().resultRelation());
            *copy
        };
        identity(root, column).map_or(column, renamed)
    }

    pub fn around(&self, join: CustomPath) -> Path {
        if !self.is_needed {
            return *join;
        }
        let target = self.relation.reltarget().flat_copy();
        target.set_exprs(target.exprs().iter().map(|column| Renaming::column(self.root, column)).collect());
        join.set_pathtarget(target);
        Path::append(self.root, self.relation, list_of([*join]))
    }
}

/// What such a column stands for in a table that holds rows.
fn identity(root: PlannerInfo, column: Expr) -> Option<Var> {
    let column = Var::of(column).filter(|column| column.varno() == ROWID_VAR)?;
    Some(root.row_identity_vars().get(column.varattno() as usize - 1)?.rowidvar())
}
