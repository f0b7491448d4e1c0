//! Recognises an ORDER BY that an index serves.

use pgrx::pg_sys::{self, Oid};

use super::clause::Index;
use super::members::is_plain_table;
use crate::index::search::nearest::Metric;
use crate::pg::access::catalog;
use crate::pg::access::memo::remembered;
use crate::pg::nodes::expression::Expr;
use crate::pg::nodes::planner::{PathKey, PlannerInfo, RelOptInfo};
use crate::pg::postgis::PostGis;

/// The first key of a query's order, if that is the distance of a table's rows from one probe.
#[derive(Clone, Copy)]
pub struct Ordering {
    pub key: PathKey,
    pub index: Index,
    pub metric: Metric,
    /// As for [`NearestPlan`](crate::pg::exec::nearest_plan::NearestPlan).
    pub functions: [Oid; 2],
    pub distance: Expr,
    pub row: Expr,
    pub probe: Expr,
}

impl Ordering {
    pub fn of(root: PlannerInfo, table: RelOptInfo) -> Option<Ordering> {
        let key = root.query_pathkeys().get(0).filter(|key| key.is_ascending_double())?;
        Index::each_kind_of(table)
            .filter(|_| is_plain_table(root.entry(table)))
            .find_map(|index| Ordering::by(root, key, index))
    }

    /// For an index of the same table and the same operator class as this one.
    fn by(root: PlannerInfo, key: PathKey, Index(index): Index) -> Option<Ordering> {
        let (table, class) = (index.rel(), Index(index).class());
        key.expressions_on(table).find_map(|distance| {
            let (function, arguments) = distance.as_call()?;
            let (metric, functions) = metrics(class.geometry)?.into_iter().find(|(_, own)| own.contains(&function))?;
            let (a, b) = (arguments.get(0)?, arguments.get(1)?);
            [[a, b], [b, a]].into_iter().find_map(|[row, probe]| {
                let index =
                    Index::all_of(table).filter(|index| index.serves(row)).min_by_key(|index| index.0.pages())?;
                is_fixed(root, probe).then_some(Ordering { key, index, metric, functions, distance, row, probe })
            })
        })
    }
}

/// Whether it is the same for all the rows of one scan.
pub fn is_fixed(root: PlannerInfo, expression: Expr) -> bool {
    root.relids_of(expression).is_empty() && !root.is_volatile(expression) && expression.is_plain_value()
}

fn metrics(geometry: Oid) -> Option<[(Metric, [Oid; 2]); 2]> {
    let find = || {
        let postgis = PostGis::of_type(geometry);
        let of_operator =
            |name| catalog::find_operator(postgis.schema, name, [geometry; 2]).map(catalog::operator_function);
        // For geography, ST_Distance is on the spheroid and so finds other neighbours. It has a third argument.
        let shapes = [of_operator(c"<->")?, postgis.find(c"st_distance", &[geometry; 2]).unwrap_or(pg_sys::InvalidOid)];
        Some([(Metric::Shapes, shapes), (Metric::Boxes, [of_operator(c"<#>").unwrap_or(pg_sys::InvalidOid); 2])])
    };
    remembered!(geometry: Oid => Option<[(Metric, [Oid; 2]); 2]>, find())
}
