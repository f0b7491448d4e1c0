//! The SQL functions of gb_graph.

use super::aggregate::{State, Stepped};
use super::site::Site;
use super::value::{self, Opener, Stored};
use crate::cancel;
use crate::error::Result;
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

impl Gathered {
    /// `given` has the costs that the aggregate takes.
    fn add(&mut self, id: Option<i64>, ends: [i64; 2], given: &[Option<f64>]) -> Result<()> {
        for (_, (count, least)) in given.iter().zip(&mut self.nulls).filter(|(cost, _)| cost.is_none()) {
            *count += 1;
            *least = Some(least.map_or(ends, |least| least.min(ends)));
        }
        let cost = given.first().copied().flatten().unwrap_or(1.0);
        self.edges.add(id, ends, [cost, given.get(1).copied().flatten().unwrap_or(cost)])
    }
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
        state.step(|gathered| gathered.add(None, [source, target], &[cost, reverse_cost][..call.argument_count() - 3]))
    }
}

sql_function! {
    fn gb_graph_add_with_id(
        state: State<Gathered>,
        id: Option<i64>,
        source: Option<i64>,
        target: Option<i64>,
        cost: Option<f64>,
        reverse_cost: Option<f64>,
    ) -> Stepped {
        let (Some(_), Some(source), Some(target)) = (id, source, target) else { return state.skip() };
        state.step(|gathered| gathered.add(id, [source, target], &[cost, reverse_cost]))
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
    fn gb_route(rows: Set<(i32, i64, Option<i64>, f64, f64)>, site: Site, graph: Stored, source: i64, target: i64) {
        let mut step = 0;
        site.open(&KIND, graph, |value| {
            Graph::open(value)?.route(source, target, |node, way, total| {
                step += 1;
                rows.add((step, node, way.map_or(Some(-1), |way| way.edge), way.map_or(0.0, |way| way.cost), total));
            })
        });
    }
}

sql_function! {
    fn gb_cost_matrix(rows: Set<(i64, i64, f64)>, site: Site, graph: Stored, sources: Array<i64>, targets: Array<i64>) {
        let listed = |given: &Array<i64>| {
            let mut ids = Vec::new();
            given.each(|id| id.map_or(Ok(()), |id| try_push(&mut ids, id))).map(|()| ids)
        };
        site.open(&KIND, graph, |value| {
            let add = |source, target, cost| rows.add((source, target, cost));
            Graph::open(value)?.cost_matrix(listed(&sources)?, listed(&targets)?, add)
        });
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
        Opener::default().with(&KIND, graph, |value| {
            let graph = Graph::open(value)?;
            let (counts, additions) = graph.counts();
            let mut own = serde_json::json!(counts);
            own["arcs"] = counts.arcs.into();
            own["cost_bits"] = counts.attribute_bits.into();
            own["edge_id_bits"] = additions.edge_id_bits.into();
            own["neighbourhoods"] = additions.neighbourhoods.into();
            own["neighbourhood_bits"] = additions.neighbourhood_bits.into();
            Ok(value::stats(value.header, graph.used_bits(), own))
        })
    }
}
