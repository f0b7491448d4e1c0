//! Cuts a graph of tests into pages, and gives its leaves their answers.

use std::collections::VecDeque;

use super::arrangement::Arrangement;
use super::page::{PAGE_TESTS, SLOT_BITS};
use super::sweep::regions_at;
use super::{Graph, Next};
use crate::cancel;
use crate::error::Result;
use crate::grow::{try_filled, try_push};
use crate::locator::Counts;
use crate::locator::codes::PointWriter;
use crate::value::numbers::IdCode;
use crate::value::writer::{Draft, RecordId, Writer};

/// Gives the top page, unless the map has no edge to test. The arrangement answers for the leaves.
pub fn write(
    (graph, top): (Graph, Next),
    arrangement: &Arrangement,
    writer: &mut Writer,
    counts: &mut Counts,
) -> Result<Option<RecordId>> {
    let Next::Test(top) = top else { return Ok(None) };
    let order = placed(&graph, top)?;
    let mut places = try_filled(graph.tests.len(), 0)?;
    (0u32..).zip(&order).for_each(|(place, &test)| places[test as usize] = place);
    let (first, answers) = (writer.next_id(), regions_at(arrangement, &graph.samples)?);
    for (number, members) in order.chunks(PAGE_TESTS).enumerate() {
        let tests = || members.iter().map(|&test| graph.tests[test as usize]);
        cancel::check();
        let answer = |next: Next| if let Next::Leaf(leaf) = next { answers[leaf as usize] } else { None };
        let mut draft = Draft::default();
        draft.bits.put(number as u64, 32);
        let ends = tests().flat_map(|test| test.ends).map(|end| graph.points[end as usize]);
        let mut points = PointWriter::begin(&mut draft.bits, ends);
        let ids = IdCode::write(&mut draft.bits, tests().flat_map(|test| test.next).filter_map(answer));
        draft.bits.put(members.len() as u64, 8);
        for test in tests() {
            test.ends.into_iter().for_each(|end| points.put(&mut draft.bits, graph.points[end as usize]));
            for next in test.next {
                let Next::Test(next) = next else {
                    let id = answer(next);
                    draft.bits.put(id.is_some().into(), 2);
                    id.into_iter().for_each(|id| ids.put(&mut draft.bits, id));
                    continue;
                };
                let (page, slot) =
                    (places[next as usize] as usize / PAGE_TESTS, places[next as usize] as usize % PAGE_TESTS);
                draft.bits.put(2 + u64::from(page != number), 2);
                if page != number {
                    draft.link(RecordId(first.0 + page as u32));
                }
                draft.bits.put(slot as u64, SLOT_BITS);
            }
        }
        counts.lookup_bits += 8 * draft.length() as u64;
        writer.add(draft)?;
    }
    counts.tests = order.len() as u64;
    Ok(Some(first))
}

/// The tests that can be reached, each after all that lead to it. A page is filled breadth first,
/// and the next one begins below it, so that a search passes many tests in each.
fn placed(graph: &Graph, top: u32) -> Result<Vec<u32>> {
    let below = |test: u32| {
        graph.tests[test as usize]
            .next
            .into_iter()
            .filter_map(|next| if let Next::Test(test) = next { Some(test) } else { None })
    };
    let mut parents = try_filled(graph.tests.len(), 0u32)?;
    for test in (0..=top).rev() {
        if test == top || parents[test as usize] > 0 {
            below(test).for_each(|child| parents[child as usize] += 1);
        }
    }
    let (mut order, mut near, mut ready) = (Vec::new(), VecDeque::new(), vec![top]);
    while let Some(test) = near.pop_front().or_else(|| ready.pop()) {
        try_push(&mut order, test)?;
        for child in below(test) {
            parents[child as usize] -= 1;
            if parents[child as usize] == 0 {
                near.push_back(child);
            }
        }
        if order.len().is_multiple_of(PAGE_TESTS) {
            cancel::check();
            near.drain(..).try_for_each(|test| try_push(&mut ready, test))?;
        }
    }
    Ok(order)
}
