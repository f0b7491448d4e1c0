//! The SQL functions of gb_graph.

use super::aggregate::{State, Stepped};
use super::network::stats;
use super::site::Site;
use super::value::Stored;
use crate::cancel;
use crate::formats::io::text::count_of;
use crate::graph::check::check;
use crate::graph::edges::Edges;
use crate::graph::encode::encode;
use crate::graph::{Graph, KIND};
use crate::grow::{try_push, try_tabulate};
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::arrays::{Array, Bigints};
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::set::Set;

#[derive(Default)]
struct Gathered {
    edges: Edges,
    /// For the cost and the reverse cost: how many edges gave NULL, and the least of them.
    nulls: [(usize, Option<[i64; 2]>); 2],
}

sql_function! {
    fn gb_graph_add(
        call: Call,
        state: State<Gathered>,
        source: Option<i64>,
        target: Option<i64>,
        cost: Option<f64>,
        reverse_cost: Option<f64>,
    ) -> Stepped {
        let (Some(source), Some(target)) = (source, target) else { return state.skip() };
        state.step(|Gathered { edges, nulls }| {
            let given = [cost, reverse_cost].into_iter().take(call.argument_count() - 3);
            for (_, (count, least)) in given.zip(nulls).filter(|(cost, _)| cost.is_none()) {
                *count += 1;
                *least = Some(least.map_or([source, target], |least| least.min([source, target])));
            }
            let cost = cost.unwrap_or(1.0);
            edges.add(source, target, cost, reverse_cost.unwrap_or(cost))
        })
    }
}

sql_function! {
    fn gb_graph_finish(state: State<Gathered>) -> Vec<u8> {
        let Gathered { edges, nulls } = state.taken();
        for ((count, least), (name, taken)) in nulls.into_iter().zip([("cost", "1"), ("reverse cost", "the cost")]) {
            if let Some([source, target]) = least {
                pgrx::notice!(
                    "gb_graph_agg took {taken} for the NULL {name} of {}, the first from {source} to {target}; \
                     a negative one closes that direction",
                    count_of(count, "edge")
                );
            }
        }
        edges.finish().and_then(|network| encode(&network)).or_raise()
    }
}

sql_function! {
    fn gb_graph_neighbors(site: Site, graph: Stored, id: i64) -> Option<Bigints> {
        site.open(&KIND, graph, |value| {
            let Some(ids) = Graph::open(value)?.neighbours(id)? else { return Ok(None) };
            Ok(Some(Bigints::new(try_tabulate(ids.len(), |position| Some(ids[position]))?)))
        })
    }
}

sql_function! {
    fn gb_path_cost(site: Site, graph: Stored, ids: Array<i64>) -> Option<f64> {
        site.open(&KIND, graph, |value| {
            let (mut path, mut has_null) = (Vec::new(), false);
            ids.each(|id| {
                has_null |= id.is_none();
                id.map_or(Ok(()), |id| try_push(&mut path, id))
            })?;
            if has_null { Ok(None) } else { Graph::open(value)?.path_cost(&path) }
        })
    }
}

sql_function! {
    fn gb_shortest_path(rows: Set<(i32, i64, f64)>, site: Site, graph: Stored, source: i64, target: i64) {
        let path = site.open(&KIND, graph, |value| Graph::open(value)?.shortest_path(source, target));
        for (step, (id, cost)) in (1..).zip(path) {
            cancel::check();
            rows.add((step, id, cost));
        }
    }
}

sql_function! {
    fn gb_reachable(rows: Set<(i64, f64)>, site: Site, graph: Stored, source: i64, max_cost: f64) {
        if max_cost.is_nan() {
            refuse("max_cost must not be NaN".into(), "Give a number, or 'Infinity' for all that can be reached.");
        }
        site.open(&KIND, graph, |value| Graph::open(value)?.reachable(source, max_cost, |id, cost| rows.add((id, cost))));
    }
}

column_type!(KIND, check: gb_graph_in, gb_graph_recv, gb_graph_check);

sql_function! {
    fn gb_graph_stats(graph: Stored) -> serde_json::Value {
        stats(&KIND, graph, |counts| [("arcs", counts.arcs), ("cost_bits", counts.attribute_bits)])
    }
}
