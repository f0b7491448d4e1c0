//! The SQL functions of gb_tree.

use super::aggregate::{State, Stepped};
use super::site::Site;
use super::value::{self, Opener, Stored};
use crate::error::{Error, Result};
use crate::grow::try_push;
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::arrays::Array;
use crate::pg::fmgr::set::Set;
use crate::tree::check::check;
use crate::tree::forest::Rows;
use crate::tree::layout::encode;
use crate::tree::{KIND, Tree, Visit};

sql_function! {
    fn gb_tree_add(state: State<Rows>, id: Option<i64>, parent: Option<i64>, key: Option<i64>) -> Stepped {
        let Some(id) = id else { return state.skip() };
        state.step(|rows| rows.add(id, parent, key))
    }
}

sql_function! {
    fn gb_tree_finish(state: State<Rows>) -> Vec<u8> {
        state.taken().finish().and_then(|forest| encode(&forest)).or_raise()
    }
}

/// Rows of step, id and key.
type Path<'a> = Set<'a, (i32, i64, Option<i64>)>;

/// Gives a row for each node that `follow` visits.
fn path(mut rows: Path, mut site: Site, tree: Stored, follow: impl FnOnce(&Tree, &mut Visit) -> Result<()>) {
    let mut step = 0;
    let mut add = |id: i64, key: Option<i64>| {
        step += 1;
        rows.add((step, id, key));
    };
    site.open(&KIND, tree, |value| follow(&Tree::open(value)?, &mut add));
}

sql_function! {
    fn gb_path_to_root(rows: Path, site: Site, tree: Stored, start: i64) {
        path(rows, site, tree, |tree, visit| tree.path_to_root(start, visit));
    }
}

sql_function! {
    fn gb_descend(rows: Path, site: Site, tree: Stored, start: i64, given: Option<Array<i32>>) {
        path(rows, site, tree, |tree, visit| {
            let Some(given) = given else { return tree.descend(start, std::iter::repeat(0), visit) };
            let mut turns = Vec::new();
            given.each(|turn| match turn {
                Some(turn @ ..1) => Err(Error::invalid(format!("there is no turn {turn}"), "Children are numbered from 1.")),
                turn => try_push(&mut turns, turn.map(|turn| turn as u32 - 1)),
            })?;
            tree.descend(start, turns.into_iter().map_while(|turn| turn), visit)
        });
    }
}

sql_function! {
    fn gb_search(rows: Path, site: Site, tree: Stored, start: i64, sought: i64) {
        path(rows, site, tree, |tree, visit| tree.search(start, sought, visit));
    }
}

sql_function! {
    fn gb_subtree(rows: Set<(i64, Option<i64>)>, site: Site, tree: Stored, start: i64) {
        site.open(&KIND, tree, |value| Tree::open(value)?.subtree(start, &mut |id, key| rows.add((id, key))));
    }
}

column_type!(KIND, check: gb_tree_in, gb_tree_recv, gb_tree_check);

sql_function! {
    fn gb_tree_stats(tree: Stored) -> serde_json::Value {
        Opener::default().with(&KIND, tree, |value| {
            let counts = &value.root::<crate::value::network::Root>()?.counts;
            let mut own = serde_json::json!(counts);
            own["roots"] = counts.nodes.saturating_sub(counts.arcs).into();
            own["key_bits"] = counts.attribute_bits.into();
            Ok(value::stats(value.header, counts.used_bits(), own))
        })
    }
}
