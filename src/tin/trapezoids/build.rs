//! Chooses the cuts, and packs the tree into pages from the top down.
//!
//! A vertical cut shares out the borders' ends, and copies the borders that it crosses. Borders that
//! span their trapezoid are used as cuts once they are an eighth of it, so they are not copied without
//! bound. The depth is O(log n).

use super::{Child, Cut, Node, PAGE_NODES, Page, Trapezoid, upwards};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::grow::try_push;
use crate::tin::borders::{self, Border, MOST_BORDERS};
use crate::value::BLOCK_BYTES;
use crate::value::writer::{RecordId, Writer};

/// Vertical cuts aim at leaves this full, which leaves room for the copies.
const FILL: f64 = 0.85;

struct Builder<'a> {
    all: &'a [Border<RecordId>],
    writer: &'a mut Writer,
    nodes: Vec<Node<RecordId>>,
    /// How many borders fitted a block, by the last leaf.
    capacity: f64,
}

/// The borders are the floors and the outline's ceilings. Gives the top page.
pub fn write(writer: &mut Writer, all: &[Border<RecordId>]) -> Result<RecordId> {
    let sample = &all[..all.len().min(MOST_BORDERS)];
    let capacity = capacity(sample.len(), borders::draft(sample.iter().copied()).length());
    let mut builder = Builder { all, writer, nodes: Vec::new(), capacity };
    let entry = builder.subtree(Trapezoid::plane(all.len())?)?;
    builder.page(entry)
}

fn capacity(count: usize, bytes: usize) -> f64 {
    ((count * BLOCK_BYTES / bytes) as f64).clamp(150.0, MOST_BORDERS as f64)
}

impl Builder<'_> {
    fn subtree(&mut self, trapezoid: Trapezoid) -> Result<Child<RecordId>> {
        cancel::check();
        let count = trapezoid.members.len();
        if count <= MOST_BORDERS && count as f64 <= 1.2 * self.capacity {
            let leaf = borders::draft(trapezoid.members.iter().map(|&member| self.all[member as usize]));
            self.capacity = 0.5 * (self.capacity + capacity(count, leaf.length()));
            if leaf.fits() {
                return self.writer.add(leaf).map(Child::Leaf);
            }
        }
        let (cut, region) = self.choose(&trapezoid)?;
        let [low, high] = trapezoid.split(cut, self.all)?;
        let children = [self.subtree(low)?, self.subtree(high)?];
        try_push(&mut self.nodes, Node { cut, region, children })?;
        Ok(Child::Node(self.nodes.len() - 1))
    }

    fn choose(&self, trapezoid: &Trapezoid) -> Result<(Cut, RecordId)> {
        let count = trapezoid.members.len();
        let members = || trapezoid.members.iter().map(|&member| &self.all[member as usize]);
        // A sample's median is as good, and keeps each step short.
        let sample = || members().step_by(count / 20_000 + 1);
        let (mut spanning, others): (Vec<&Border<_>>, Vec<_>) =
            sample().partition(|border| trapezoid.is_spanned_by(&border.edge));
        if 7 * spanning.len() >= others.len() {
            let middle = spanning.len() / 2;
            let (_, border, _) = spanning.select_nth_unstable_by(middle, |s, t| upwards(&s.edge, &t.edge));
            return Ok((Cut::Border(border.edge), border.region));
        }
        let ends = others.iter().flat_map(|border| {
            let Segment { a, b } = border.edge.ordered();
            [(a, 1, border.region), (b, -1, border.region)]
        });
        let mut ends: Vec<(Point, isize, RecordId)> = ends.filter(|&(end, ..)| trapezoid.has_between(end)).collect();
        ends.sort_unstable_by(|a, b| by_x_then_y(&a.0, &b.0).then(a.1.cmp(&b.1)));
        let leaves = ((count as f64 / (FILL * self.capacity)).ceil() as usize).max(2);
        let target = ends.len() * (leaves / 2) / leaves;
        // Ends crowd where regions' borders run up and down, and a cut there would copy many.
        let costs = ends.iter().enumerate().scan(0, |crossed, (position, &(_, change, _))| {
            *crossed += change;
            Some((*crossed + (position.abs_diff(target) / (2 * leaves)) as isize, position))
        });
        let (_, position) = costs.skip(ends.len() / 4).take(ends.len() / 2 + 1).min().expect("a border has an end");
        Ok((Cut::Vertex(ends[position].0), ends[position].2))
    }

    /// Writes the nodes nearest to `entry` as one page, and those below as pages of their own.
    fn page(&mut self, entry: Child<RecordId>) -> Result<RecordId> {
        let mut nodes = Vec::new();
        let entry = self.adopt(entry, &mut nodes)?;
        let mut position = 0;
        while let Some(&Node { children: [low, high], .. }) = nodes.get(position) {
            nodes[position].children = [self.adopt(low, &mut nodes)?, self.adopt(high, &mut nodes)?];
            position += 1;
        }
        self.writer.add(Page { entry, nodes }.draft())
    }

    fn adopt(&mut self, child: Child<RecordId>, page: &mut Vec<Node<RecordId>>) -> Result<Child<RecordId>> {
        match child {
            Child::Node(node) if page.len() < PAGE_NODES => {
                page.push(self.nodes[node]);
                Ok(Child::Node(page.len() - 1))
            }
            Child::Node(_) => self.page(child).map(Child::Page),
            linked => Ok(linked),
        }
    }
}
