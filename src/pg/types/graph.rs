//! The SQL functions of gb_graph.

use super::aggregate::{skip, step, taken};
use super::network::stats;
use super::value::query_by_id;
use crate::cancel;
use crate::graph::check::check;
use crate::graph::edges::Edges;
use crate::graph::encode::encode;
use crate::graph::{Graph, KIND};
use crate::grow::{try_push, try_tabulate};
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::arrays::{bigint_array, each_element};
use crate::pg::fmgr::results::Results;
use crate::pg::fmgr::varlena::datum_of;

sql_function! {
    fn gb_graph_add(call) {
        let (Some(source), Some(target)) = (call.optional_bigint(1), call.optional_bigint(2)) else { return skip(call) };
        let cost = call.optional_double(3).unwrap_or(1.0);
        step(call, |edges: &mut Edges| edges.add(source, target, cost, call.optional_double(4).unwrap_or(cost)))
    }
}

sql_function! {
    fn gb_graph_finish(call) {
        datum_of(&taken::<Edges>(call).finish().and_then(|network| encode(&network)).or_raise())
    }
}

sql_function! {
    fn gb_graph_neighbors(call) {
        query_by_id(call, &KIND, |value| {
            let Some(ids) = Graph::open(value)?.neighbours(call.bigint(1))? else { return Ok(None) };
            Ok(Some(bigint_array(&try_tabulate(ids.len(), |position| Some(ids[position]))?, None)))
        })
    }
}

sql_function! {
    fn gb_path_cost(call) {
        query_by_id(call, &KIND, |value| {
            let (mut path, mut has_null) = (Vec::new(), false);
            each_element(call.required(1), |id| {
                has_null |= id.is_none();
                id.map_or(Ok(()), |id| try_push(&mut path, id.value() as i64))
            })?;
            Ok(if has_null { None } else { Graph::open(value)?.path_cost(&path)?.map(|cost| cost.to_bits().into()) })
        })
    }
}

sql_function! {
    fn gb_shortest_path(call) {
        let mut results = Results::begin(call);
        query_by_id(call, &KIND, |value| {
            for (step, (id, cost)) in (1i32..).zip(Graph::open(value)?.shortest_path(call.bigint(1), call.bigint(2))?) {
                cancel::check();
                results.add([Some(step.into()), Some(id.into()), Some(cost.to_bits().into())]);
            }
            Ok(None)
        })
    }
}

sql_function! {
    fn gb_reachable(call) {
        let (mut results, limit) = (Results::begin(call), call.optional_double(2).unwrap_or_default());
        if limit.is_nan() {
            refuse("max_cost must not be NaN".into(), "Give a number, or 'Infinity' for all that can be reached.");
        }
        let add = |id: i64, cost: f64| results.add([Some(id.into()), Some(cost.to_bits().into())]);
        query_by_id(call, &KIND, |value| Graph::open(value)?.reachable(call.bigint(1), limit, add).map(|()| None))
    }
}

column_type!(KIND, check: gb_graph_in, gb_graph_recv, gb_graph_check);

sql_function! {
    fn gb_graph_stats(call) {
        stats(call, &KIND, |counts| [("arcs", counts.arcs), ("cost_bits", counts.attribute_bits)])
    }
}
