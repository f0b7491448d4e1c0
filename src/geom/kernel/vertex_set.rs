//! Numbers distinct vertices.
//!
//! A hash table with linear probing, at most half full, whose slots hold only the numbers: a
//! `HashMap` would keep a second copy of each vertex, and grow with no cancel.

use std::hash::{BuildHasher, RandomState};

use super::point::Vertex;
use crate::cancel::check_at;
use crate::error::Result;
use crate::grow::{try_filled, try_push};

const FREE: u32 = u32::MAX;

pub trait Ordinates: Copy {
    fn ordinates(self) -> [f64; 4];

    #[inline]
    fn bits(self) -> [u64; 4] {
        self.ordinates().map(f64::to_bits)
    }

    /// Equal for vertices that differ only in the signs of zeros.
    #[inline]
    fn identity(self) -> [u64; 4] {
        self.ordinates().map(|c| (c + 0.0).to_bits())
    }
}

impl Ordinates for Vertex {
    #[inline]
    fn ordinates(self) -> [f64; 4] {
        [self.x, self.y, self.z, 0.0]
    }
}

pub struct VertexSet<V> {
    vertices: Vec<V>,
    slots: Vec<u32>,
    /// Random, so that no input collides every time.
    seed: u64,
}

impl<V> Default for VertexSet<V> {
    fn default() -> Self {
        VertexSet { vertices: Vec::new(), slots: Vec::new(), seed: RandomState::new().hash_one(0) }
    }
}

impl<V: Ordinates> VertexSet<V> {
    /// Numbers run from 0. Of vertices that differ only in the signs of zeros, the one with the least bits is kept.
    #[inline]
    pub fn number(&mut self, v: V) -> Result<u32> {
        if 2 * self.vertices.len() >= self.slots.len() {
            self.grow()?;
        }
        let slot = self.probe(v, |number| self.vertices[number as usize].identity() == v.identity());
        match self.vertices.get_mut(self.slots[slot] as usize) {
            Some(known) if v.bits() < known.bits() => *known = v,
            Some(_) => {}
            None => {
                try_push(&mut self.vertices, v)?;
                self.slots[slot] = self.vertices.len() as u32 - 1;
            }
        }
        Ok(self.slots[slot])
    }

    pub fn count(&self) -> usize {
        self.vertices.len()
    }

    /// In the order of their numbers.
    pub fn into_vertices(self) -> Vec<V> {
        self.vertices
    }

    /// The first slot for `v` that is free or has the number sought.
    #[inline]
    fn probe(&self, v: V, is_sought: impl Fn(u32) -> bool) -> usize {
        let mix = |hash: u64, bits: u64| {
            let product = u128::from(hash ^ bits) * 0x9e37_79b9_7f4a_7c15;
            product as u64 ^ (product >> 64) as u64
        };
        let mask = self.slots.len() - 1;
        let mut slot = v.identity().into_iter().fold(self.seed, mix) as usize & mask;
        while self.slots[slot] != FREE && !is_sought(self.slots[slot]) {
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        self.slots = try_filled((2 * self.slots.len()).max(16), FREE)?;
        for (number, &v) in self.vertices.iter().enumerate() {
            check_at(number);
            let slot = self.probe(v, |_| false);
            self.slots[slot] = number as u32;
        }
        Ok(())
    }
}
