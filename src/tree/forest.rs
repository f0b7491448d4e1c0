//! A forest in memory, made of rows that come in any order.

use std::cmp::Reverse;
use std::ops::Range;

use super::FAN_BITS;
use crate::cancel::{self, check_at};
use crate::error::{Error, Result};
use crate::grow::{try_extend, try_filled, try_push, try_tabulate};

pub const NONE: u32 = u32::MAX;
const MOST_NODES: usize = 50_000_000;

/// The id, the parent and the key of each node.
#[derive(Default)]
pub struct Rows(Vec<(i64, Option<i64>, Option<i64>)>);

/// Real nodes are numbered by their ids, and fans follow them.
pub struct Forest {
    pub ids: Vec<i64>,
    pub keys: Vec<Option<i64>>,
    pub parents: Vec<u32>,
    pub heights: Vec<u8>,
    /// The nodes and fans of each subtree.
    pub sizes: Vec<u32>,
    pub roots: Vec<u32>,
    /// The positions in `beneath` of what is directly beneath each.
    ranges: Vec<Range<u32>>,
    beneath: Vec<u32>,
}

impl Rows {
    pub fn add(&mut self, id: i64, parent: Option<i64>, key: Option<i64>) -> Result<()> {
        if self.0.len() == MOST_NODES {
            let hint = "Give each tree, or each group of trees, a value of its own with GROUP BY.";
            return Err(Error::too_large(format!("a gb_tree holds at most {MOST_NODES} nodes"), hint));
        }
        try_push(&mut self.0, (id, parent, key))
    }

    pub fn finish(self) -> Result<Forest> {
        let Rows(mut rows) = self;
        cancel::sort(&mut rows, &|a, b| a.0.cmp(&b.0));
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let hint = "A node has one parent. Keep one row for each id, with DISTINCT ON.";
            return Err(Error::invalid(format!("the id {} is given twice", pair[0].0), hint));
        }
        let (ids, mut parents) = (try_tabulate(rows.len(), |node| rows[node].0)?, try_filled(rows.len(), NONE)?);
        for (node, &(id, parent, _)) in rows.iter().enumerate() {
            check_at(node);
            let Some(parent) = parent else { continue };
            parents[node] = ids.binary_search(&parent).map_err(|_| {
                let hint = "Add a row for the parent, or make the node a root with a NULL parent.";
                Error::invalid(format!("node {id} has the parent {parent}, which is missing"), hint)
            })? as u32;
        }
        let keys = try_tabulate(rows.len(), |node| rows[node].2)?;
        drop(rows);
        let mut order = try_tabulate(ids.len(), |node| (parents[node], Reverse(keys[node]), node as u32))?;
        cancel::sort(&mut order, &Ord::cmp);
        let (mut ranges, mut roots, mut start) = (try_filled(ids.len(), 0..0)?, 0..0, 0);
        for siblings in order.chunk_by(|a, b| a.0 == b.0) {
            check_at(start as usize);
            *ranges.get_mut(siblings[0].0 as usize).unwrap_or(&mut roots) = start..start + siblings.len() as u32;
            start += siblings.len() as u32;
        }
        let beneath = try_tabulate(order.len(), |position| order[position].2)?;
        drop(order);
        let roots = try_tabulate(roots.len(), |position| beneath[roots.start as usize + position])?;
        let mut forest = Forest {
            heights: try_filled(ids.len(), 0)?,
            ids,
            keys,
            parents,
            sizes: Vec::new(),
            roots,
            ranges,
            beneath,
        };
        (0..forest.ids.len()).try_for_each(|node| forest.add_fans(node))?;
        forest.measure()?;
        Ok(forest)
    }
}

impl Forest {
    #[inline]
    pub fn children(&self, node: u32) -> &[u32] {
        let Range { start, end } = self.ranges[node as usize];
        &self.beneath[start as usize..end as usize]
    }

    fn add_fans(&mut self, node: usize) -> Result<()> {
        check_at(node);
        while self.ranges[node].len() > 1 << FAN_BITS {
            let (all, first) = (self.ranges[node].clone(), self.beneath.len() as u32);
            for start in all.clone().step_by(1 << FAN_BITS) {
                let (fan, height, mut least) = (self.parents.len() as u32, self.heights[node], None);
                check_at(fan as usize);
                try_push(&mut self.ranges, start..all.end.min(start + (1 << FAN_BITS)))?;
                for child in self.ranges[fan as usize].clone().map(|position| self.beneath[position as usize] as usize)
                {
                    (self.parents[child], least) = (fan, self.keys[child].or(least));
                }
                try_push(&mut self.parents, node as u32)?;
                try_push(&mut self.keys, least)?;
                try_push(&mut self.heights, height)?;
                try_push(&mut self.beneath, fan)?;
            }
            (self.ranges[node], self.heights[node]) = (first..self.beneath.len() as u32, self.heights[node] + 1);
        }
        Ok(())
    }

    /// Finds the sizes, or a cycle.
    fn measure(&mut self) -> Result<()> {
        let (mut order, mut next) = (Vec::new(), 0);
        try_extend(&mut order, &self.roots)?;
        while let Some(&node) = order.get(next) {
            check_at(next);
            try_extend(&mut order, self.children(node))?;
            next += 1;
        }
        self.sizes = try_filled(self.parents.len(), 0)?;
        for (step, &node) in order.iter().rev().enumerate() {
            check_at(step);
            self.sizes[node as usize] =
                1 + self.children(node).iter().map(|&child| self.sizes[child as usize]).sum::<u32>();
        }
        let Some(mut node) = self.sizes.iter().position(|&size| size == 0) else { return Ok(()) };
        // Climbing from a node that no root reaches ends on a cycle, which has a real node.
        for step in 0.. {
            check_at(step);
            if std::mem::replace(&mut self.sizes[node], 1) == 1 && node < self.ids.len() {
                break;
            }
            node = self.parents[node] as usize;
        }
        let message = format!("node {} is its own ancestor: its parents form a cycle", self.ids[node]);
        Err(Error::invalid(message, "Make one node of the cycle a root, with a NULL parent."))
    }
}
