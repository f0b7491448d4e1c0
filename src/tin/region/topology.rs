//! A region's adjacency in four bits a triangle.
//!
//! A depth-first search of the dual graph enters each triangle by its side 0, and writes a
//! [`Symbol`] for each other side; a root has one for all three. That lists the sides around the
//! polygon into which the search tree unfolds. The surface is planar, so the sides that must be glued
//! together nest like parentheses. Vertices are not written: they are the fans that gluing makes.

use crate::error::Result;
use crate::tin::mesh::{next, previous};
use crate::value::bits::BitReader;
use crate::value::require;

/// Marks a twin as the number of a border.
pub const BORDER: u16 = 0x8000;
const UNSET: u16 = u16::MAX;

#[derive(Clone, Copy)]
pub enum Symbol {
    /// The next triangle lies beyond it.
    Child,
    Open,
    /// Its twin is the last side that is still open.
    Close,
    Border,
}

#[derive(Clone, Copy)]
pub struct Triangle {
    pub corners: [u16; 3],
    pub twins: [u16; 3],
}

impl Triangle {
    #[inline]
    pub fn twin(&self, edge: usize) -> Option<usize> {
        (self.twins[edge] & BORDER == 0).then_some(self.twins[edge].into())
    }
}

pub struct Topology {
    pub triangles: Vec<Triangle>,
    /// For each vertex, the first side out of it.
    pub homes: Vec<u16>,
    /// The sides that are borders.
    pub borders: Vec<u16>,
    /// For each vertex, earlier ones a, b and c such that it lies near a + b - c.
    parallelograms: Vec<[u16; 3]>,
}

impl Topology {
    /// Whatever the bits, twins come in pairs.
    pub fn read(bits: &mut BitReader, count: usize) -> Result<Topology> {
        let (mut twins, mut borders) = (vec![UNSET; 3 * count], Vec::new());
        let (mut unread, mut open, mut made) = (Vec::<u16>::new(), Vec::<u16>::new(), 0);
        while usize::from(made) < twins.len() {
            unread.extend([made + 2, made + 1, made]);
            made += 3;
            while let Some(side) = unread.pop() {
                let twin = match [Symbol::Child, Symbol::Open, Symbol::Close, Symbol::Border][bits.take(2) as usize] {
                    Symbol::Child => {
                        require(usize::from(made) < twins.len(), "a region has too many triangles")?;
                        unread.extend([made + 2, made + 1]);
                        made += 3;
                        made - 3
                    }
                    Symbol::Open => {
                        open.push(side);
                        continue;
                    }
                    Symbol::Close => {
                        require(!open.is_empty(), "a side has no twin")?;
                        open.pop().unwrap_or(side)
                    }
                    Symbol::Border => {
                        twins[usize::from(side)] = BORDER | borders.len() as u16;
                        borders.push(side);
                        continue;
                    }
                };
                (twins[usize::from(side)], twins[usize::from(twin)]) = (twin, side);
            }
            require(open.is_empty(), "a side has no twin")?;
        }
        Ok(Topology::glued(&twins, borders))
    }

    /// Numbers the vertices in the order of their first sides.
    pub fn glued(twins: &[u16], borders: Vec<u16>) -> Topology {
        let twin = |side: usize| (twins[side] & BORDER == 0).then_some(usize::from(twins[side]));
        let mut corners = vec![UNSET; twins.len()];
        let vertices = (twins.len() / 3 + borders.len()) / 2 + 2;
        let (mut homes, mut parallelograms) = (Vec::with_capacity(vertices), Vec::with_capacity(vertices));
        for home in 0..twins.len() {
            if corners[home] != UNSET {
                continue;
            }
            let vertex = homes.len() as u16;
            homes.push(home as u16);
            parallelograms.push(match twin(next(home)).filter(|&gate| home % 3 == 2 && gate < home - 2) {
                Some(gate) => [corners[gate], corners[next(gate)], corners[previous(gate)]],
                None => [vertex.wrapping_sub(1); 3],
            });
            let mut side = Some(home);
            while let Some(out) = side.filter(|&out| corners[out] == UNSET) {
                corners[out] = vertex;
                side = twin(previous(out));
            }
            side = twin(home).map(next);
            while let Some(out) = side.filter(|&out| corners[out] == UNSET) {
                corners[out] = vertex;
                side = twin(out).map(next);
            }
        }
        let triples = corners.as_chunks().0.iter().zip(twins.as_chunks().0);
        let triangles = triples.map(|(&corners, &twins)| Triangle { corners, twins }).collect();
        Topology { triangles, homes, borders, parallelograms }
    }

    /// A coordinate of the vertex that follows these.
    #[inline]
    pub fn predict(&self, earlier: &[i64]) -> i64 {
        let ([a, b, c], at) =
            (self.parallelograms[earlier.len()], |vertex: u16| earlier.get(usize::from(vertex)).copied().unwrap_or(0));
        at(a).wrapping_add(at(b)).wrapping_sub(at(c))
    }
}
