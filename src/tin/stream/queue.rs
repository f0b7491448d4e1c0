//! The triangles that wait for later steps. Beyond a budget of memory they wait on disk.
//!
//! ```text
//! triangle:  is a ghost, and which edges are fixed (1 byte) | corners
//! ```

use std::collections::BTreeMap;
use std::ops::Range;

use super::input::{bytes_of, take_vertex};
use super::plan::Step;
use crate::block::bytes::Bytes;
use crate::block::sort::Spill;
use crate::block::tape::Tape;
use crate::cancel;
use crate::error::Result;
use crate::grow::{try_extend, try_push};
use crate::tin::delaunay::step::Pending;

pub struct Queue<S> {
    memory: usize,
    bytes: usize,
    held: BTreeMap<Step, Vec<u8>>,
    tape: Tape<S>,
    spilled: BTreeMap<Step, Vec<Range<u64>>>,
}

impl<S: Spill> Queue<S> {
    pub fn new(memory: usize) -> Self {
        Queue { memory, bytes: 0, held: BTreeMap::new(), tape: Tape::default(), spilled: BTreeMap::new() }
    }

    pub fn put(&mut self, step: Step, Pending { corners, is_ghost, is_fixed }: &Pending) -> Result<()> {
        let out = self.held.entry(step).or_default();
        self.bytes -= out.capacity();
        try_push(out, is_fixed.iter().rev().chain([is_ghost]).fold(0, |flags, &flag| flags << 1 | u8::from(flag)))?;
        corners.iter().try_for_each(|&corner| try_extend(out, bytes_of(corner).as_flattened()))?;
        self.bytes += out.capacity();
        if self.bytes > self.memory {
            for (step, bytes) in std::mem::take(&mut self.held) {
                let start = self.tape.length();
                self.tape.append(&bytes);
                try_push(self.spilled.entry(step).or_default(), start..self.tape.length())?;
            }
            self.bytes = 0;
        }
        Ok(())
    }

    /// In the order in which they were put.
    pub fn take(&mut self, step: Step) -> Result<Vec<Pending>> {
        let (mut bytes, held) = (Vec::new(), self.held.remove(&step).unwrap_or_default());
        self.bytes -= held.capacity();
        self.spilled.remove(&step).into_iter().flatten().try_for_each(|range| self.tape.read(range, &mut bytes))?;
        try_extend(&mut bytes, &held)?;
        let (mut rest, mut all) = (Bytes(&bytes), Vec::new());
        while let Some(pending) = take_pending(&mut rest) {
            cancel::check();
            try_push(&mut all, pending)?;
        }
        Ok(all)
    }
}

fn take_pending(rest: &mut Bytes) -> Option<Pending> {
    let (flags, corners) = (rest.u8()?, [take_vertex(rest)?, take_vertex(rest)?, take_vertex(rest)?]);
    Some(Pending { corners, is_ghost: flags & 1 == 1, is_fixed: [1, 2, 3].map(|bit| flags >> bit & 1 == 1) })
}
