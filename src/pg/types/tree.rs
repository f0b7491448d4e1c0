//! The SQL functions of gb_tree.

use pgrx::pg_sys::Datum;

use super::aggregate::{skip, step, taken};
use super::network::stats;
use super::value::query_by_id;
use crate::error::{Error, Result};
use crate::grow::try_push;
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::arrays::each_element;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::results::Results;
use crate::pg::fmgr::varlena::datum_of;
use crate::tree::check::check;
use crate::tree::forest::Rows;
use crate::tree::layout::encode;
use crate::tree::{KIND, Tree, Visit};

sql_function! {
    fn gb_tree_add(call) {
        let Some(id) = call.optional_bigint(1) else { return skip(call) };
        step(call, |rows: &mut Rows| rows.add(id, call.optional_bigint(2), call.optional_bigint(3)))
    }
}

sql_function! {
    fn gb_tree_finish(call) {
        datum_of(&taken::<Rows>(call).finish().and_then(|forest| encode(&forest)).or_raise())
    }
}

/// Gives a row of step, id and key for each node that `follow` visits from the start.
unsafe fn path(call: Call, follow: impl FnOnce(&Tree, i64, &mut Visit) -> Result<()>) -> Datum {
    let (mut results, mut steps) = (Results::begin(call), 1i32..);
    if call.lacks_any(2) {
        return Datum::null();
    }
    let mut add =
        |id: i64, key: Option<i64>| results.add([steps.next().map(Datum::from), Some(id.into()), key.map(Datum::from)]);
    query_by_id(call, &KIND, |value| follow(&Tree::open(value)?, call.bigint(1), &mut add).map(|()| None))
}

sql_function! {
    fn gb_path_to_root(call) {
        path(call, |tree, start, visit| tree.path_to_root(start, visit))
    }
}

sql_function! {
    fn gb_descend(call) {
        path(call, |tree, start, visit| {
            let Some(array) = call.optional(2) else { return tree.descend(start, std::iter::repeat(0), visit) };
            let mut turns = Vec::new();
            each_element(array, |turn| match turn.map(|turn| turn.value() as i32) {
                Some(turn @ ..1) => Err(Error::invalid(format!("there is no turn {turn}"), "Children are numbered from 1.")),
                turn => try_push(&mut turns, turn.map(|turn| turn as u32 - 1)),
            })?;
            tree.descend(start, turns.into_iter().map_while(|turn| turn), visit)
        })
    }
}

sql_function! {
    fn gb_search(call) {
        path(call, |tree, start, visit| tree.search(start, call.bigint(2), visit))
    }
}

sql_function! {
    fn gb_subtree(call) {
        let mut results = Results::begin(call);
        let mut add = |id: i64, key: Option<i64>| results.add([Some(id.into()), key.map(Datum::from)]);
        query_by_id(call, &KIND, |value| Tree::open(value)?.subtree(call.bigint(1), &mut add).map(|()| None))
    }
}

column_type!(KIND, check: gb_tree_in, gb_tree_recv, gb_tree_check);

sql_function! {
    fn gb_tree_stats(call) {
        stats(call, &KIND, |counts| [("roots", counts.nodes.saturating_sub(counts.arcs)), ("key_bits", counts.attribute_bits)])
    }
}
