//! With geoblock.rewrite_intersection, calls geoblock's functions in place of ST_Intersection and its measures.
//!
//! A plan is rewritten as it starts to run. So it is chosen for the query as written, with its indexes on expressions
//! and its foreign tables, and the query that loads this library is served too. A query on no table is rewritten
//! before it is planned, since the planner computes calls on constants and PL/pgSQL runs them without a plan.

use std::ffi::CStr;

use pgrx::pg_sys::{self, FLOAT8OID, Oid};

use crate::pg::access::catalog;
use crate::pg::access::memo::remembered;
use crate::pg::ffi::list::{List, list_of};
use crate::pg::ffi::versions::may_execute;
use crate::pg::nodes::expression::{Expr, FuncExpr, Tree};
use crate::pg::nodes::plan::PlannedStmt;
use crate::pg::nodes::planner::Query;
use crate::pg::opclass::class::OperatorClass;
use crate::pg::postgis::PostGis;

/// PostGIS's function, and geoblock's in its place. The last two stand around the first.
type Replacements = [(Oid, Oid); 3];

pub fn in_query(query: Query) {
    if let Some(nodes) = query.nodes_if_on_no_table() {
        rewrite(nodes);
    }
}

/// A rewritten copy, if there is anything to rewrite. The plan itself may be run again with another setting.
pub fn of_plan(plan: PlannedStmt) -> Option<PlannedStmt> {
    let nodes = |plan: PlannedStmt| plan.computed().into_iter().flat_map(Tree::nodes);
    nodes(plan).any(|node| replacement(node).is_some()).then(|| plan.copied()).inspect(|&copy| rewrite(nodes(copy)))
}

/// Each node must come before those below it.
fn rewrite(nodes: impl IntoIterator<Item = Expr>) {
    for (call, function, arguments) in nodes.into_iter().filter_map(replacement) {
        call.set_funcid(function);
        call.set_args(arguments);
    }
}

fn replacement(node: Expr) -> Option<(FuncExpr, Oid, List<Expr>)> {
    let call = FuncExpr::of(node).filter(|call| call.funcid().to_u32() >= pg_sys::FirstNormalObjectId)?;
    let function = call.funcid();
    let all = remembered!(function: Oid => Option<Replacements>, beside(function))?;
    let &(_, ours) = all.iter().find(|(theirs, _)| *theirs == function)?;
    let inner = if function == all[0].0 { call } else { FuncExpr::of(call.args().get(0)?)? };
    let arguments = inner.args().to_vec();
    let ([a, b], grid) = arguments.split_first_chunk()?;
    let is_plain = inner.funcid() == all[0].0
        && grid.iter().all(|size| size.as_double().is_some_and(|size| size < 0.0))
        && !arguments.iter().any(|argument| argument.tag() == pg_sys::NodeTag::T_NamedArgExpr)
        && !is_projected_geography(*a);
    (is_plain && [function, inner.funcid(), ours].into_iter().all(may_execute)).then(|| (call, ours, list_of([*a, *b])))
}

/// Those of the PostGIS that has this function, if geoblock's are installed.
fn beside(function: Oid) -> Option<Replacements> {
    let geometry = catalog::find_type(catalog::function_schema(function), c"geometry")?;
    let (postgis, schema) = (PostGis::of_type(geometry), OperatorClass::of_type(geometry)?.schema()?);
    let pair = |theirs: &CStr, arguments: &[Oid], ours: &CStr| {
        postgis.find(theirs, arguments).zip(catalog::extension_function(schema, ours, &[geometry; 2]))
    };
    Some([
        pair(c"st_intersection", &[geometry, geometry, FLOAT8OID], c"gb_intersection")?,
        pair(c"st_area", &[geometry], c"gb_intersection_area")?,
        pair(c"st_length", &[geometry], c"gb_intersection_length")?,
    ])
}

/// ST_Intersection of geography is written in SQL, as that of geometries in a projection that it chooses.
fn is_projected_geography(argument: Expr) -> bool {
    let srid = FuncExpr::of(argument).and_then(|transform| FuncExpr::of(transform.args().get(1)?));
    srid.is_some_and(|srid| catalog::function_name(srid.funcid()).as_c_str() == c"_st_bestsrid")
}
