//! Writes the directory, from the bottom up.

use super::extent::{CUT_BITS, Extent};
use super::{COUNT_ORDER, FAN_OUT, FORK, INNER_REGION, PAGE, PLACE_BITS, REGION, SIDE_BITS, along};
use crate::error::Result;
use crate::geom::space::{Box3, Xyz};
use crate::tetmesh::partition::{Cut, Part};
use crate::value::writer::{Draft, RecordId, Writer};

/// A region, as the directory sees it.
pub struct Leaf {
    pub record: RecordId,
    pub vertices: Vec<Xyz>,
    pub is_inner: bool,
}

struct Node<'a> {
    bounds: Box3,
    numbers: std::ops::Range<usize>,
    /// The links that it puts into its page.
    links: usize,
    /// The level of a page that holds it.
    level: u64,
    shape: Shape<'a>,
}

enum Shape<'a> {
    Fork(Cut, Box<[Node<'a>; 2]>),
    TetRegion(&'a Leaf),
    Page(RecordId),
}

/// The leaves are the part's regions, in order. Gives the top page.
pub fn write(writer: &mut Writer, whole: &Part, leaves: &[Leaf]) -> Result<RecordId> {
    let top = gather(writer, whole, &mut leaves.iter())?;
    writer.add(draft_page(&top))
}

fn gather<'a>(writer: &mut Writer, part: &Part, leaves: &mut impl Iterator<Item = &'a Leaf>) -> Result<Node<'a>> {
    let (cut, halves) = match part {
        Part::Fork(cut, halves) => (*cut, halves),
        Part::TetRegion(numbers) => {
            let leaf = leaves.next().expect("each region has a leaf");
            let (bounds, numbers) = (Box3::of(&leaf.vertices), numbers.clone());
            return Ok(Node { bounds, numbers, links: 1, level: 0, shape: Shape::TetRegion(leaf) });
        }
    };
    let mut halves = [gather(writer, &halves[0], leaves)?, gather(writer, &halves[1], leaves)?];
    if halves[0].links + halves[1].links > FAN_OUT {
        for half in halves.iter_mut().filter(|half| half.links > FAN_OUT / 4) {
            (half.shape, half.links, half.level) = (Shape::Page(writer.add(draft_page(half))?), 1, half.level + 1);
        }
    }
    let [low, high] = &halves;
    let (bounds, numbers) = (low.bounds.union(&high.bounds), low.numbers.start..high.numbers.end);
    let (links, level) = (low.links + high.links, low.level.max(high.level));
    Ok(Node { bounds, numbers, links, level, shape: Shape::Fork(cut, Box::new(halves)) })
}

fn draft_page(top: &Node) -> Draft {
    let mut draft = Draft::default();
    draft.bits.put(top.level, 4);
    draft.bits.put(top.numbers.start as u64, 32);
    [top.bounds.min, top.bounds.max].as_flattened().iter().for_each(|&bound| draft.bits.double(bound));
    write_node(&mut draft, top, &top.bounds);
    draft
}

/// The fewest steps along a box to a coordinate that is no longer `too_low`, or else all.
fn steps_until(bounds: &Box3, axis: usize, bits: u32, too_low: impl Fn(f64) -> bool) -> u64 {
    (0..bits).rev().fold(0, |steps, bit| match too_low(along(bounds, axis, steps + (1 << bit) - 1, bits)) {
        true => steps + (1 << bit),
        false => steps,
    })
}

fn write_node(draft: &mut Draft, node: &Node, parent: &Box3) {
    let Box3 { min, max } = node.bounds;
    let low = [0, 1, 2].map(|axis| steps_until(parent, axis, SIDE_BITS, |c| c <= min[axis]) - 1);
    let high = [0, 1, 2].map(|axis| steps_until(parent, axis, SIDE_BITS, |c| c < max[axis]));
    low.iter().chain(&high).for_each(|&steps| draft.bits.put(steps, SIDE_BITS));
    let [min, max] = [low, high].map(|steps| [0, 1, 2].map(|axis| along(parent, axis, steps[axis], SIDE_BITS)));
    let bounds = Box3 { min, max };
    match &node.shape {
        Shape::Fork(Cut { axis, at }, halves) => {
            draft.bits.put(FORK | (*axis as u64) << 2, 4);
            draft.bits.put(steps_until(&bounds, *axis, PLACE_BITS, |c| c < *at), PLACE_BITS);
            halves.iter().for_each(|half| write_node(draft, half, &bounds));
        }
        Shape::TetRegion(leaf) => {
            draft.bits.put(if leaf.is_inner { INNER_REGION } else { REGION }, 2);
            draft.bits.number(node.numbers.len() as u64, COUNT_ORDER);
            let cuts = Extent::within(bounds, &leaf.vertices).cuts;
            cuts.as_flattened().iter().for_each(|&cut| draft.bits.put(cut.into(), CUT_BITS));
            draft.link(leaf.record);
        }
        Shape::Page(record) => {
            draft.bits.put(PAGE, 2);
            draft.bits.number(node.numbers.len() as u64, COUNT_ORDER);
            draft.link(*record);
        }
    }
}
