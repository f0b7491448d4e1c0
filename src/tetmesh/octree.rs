//! The key at a point, from an octree of bounded depth (Theorem 6 of Aronov, de Berg, Eppstein,
//! Roeloffzen and Speckmann, "Distance-Sensitive Planar Point Location").
//!
//! A *wall* is an outer face, or one between two keys. Bodies need not be convex, so a cell answers
//! only if no wall meets it. The rest are halved, down to about as many cells as there are tetrahedra.
//! The check grows the tree again, so all that [`grow`] goes by is part of the format.
//!
//! ```text
//! page:  node
//! node:  kind (2 bits) | eight nodes, or a link, or nothing, or a key
//! key:   is as the one before it among the eight (1) [| is not NULL (1) [| number]]
//! ```

use std::array::from_fn;

use super::TetMesh;
use super::mesh::are_opposed;
use crate::cancel::check_at;
use crate::error::Result;
use crate::geom::space::{Box3, Xyz, bulk, cross, dot, minus};
use crate::grow::try_push;
use crate::value::bits::{unzigzag, zigzag};
use crate::value::link::Link;
use crate::value::writer::{Draft, RecordId, Writer};
use crate::value::{BLOCK_BYTES, Decoded, Record, require};

/// The levels that fit a path.
pub const DEEPEST: u32 = 21;
/// By this share of the mesh's box a cell is widened, which covers a wall's rounding to single precision.
const SLACK: f64 = 1e-6;
/// A cell is not halved if more walls longer than itself meet it, for each square of its side at the
/// last level. They would leave little of it, and would be tested again in many of its parts.
const MOST_LONG: usize = 16;
const SPLIT: u64 = 0;
const LINK: u64 = 1;
const MIXED: u64 = 2;
const KEY: u64 = 3;

fn depth_for(tetrahedra: u32) -> u32 {
    tetrahedra.next_power_of_two().ilog2().div_ceil(3)
}

/// The cells down to a point with these shares of the mesh's box, three bits a level.
#[inline]
pub fn path_to(shares: Xyz, depth: u32) -> u64 {
    let spread = |share: f64| {
        let steps = [(32, 0x1f_0000_0000_ffff), (16, 0x1f_0000_ff00_00ff), (8, 0x100f_00f0_0f00_f00f)];
        let steps = steps.into_iter().chain([(4, 0x10c3_0c30_c30c_30c3), (2, 0x1249_2492_4924_9249)]);
        let cell = ((share * f64::from(1 << depth)) as u64).min((1 << depth) - 1);
        steps.fold(cell, |bits, (shift, mask)| (bits | bits << shift) & mask)
    };
    spread(shares[0]) | spread(shares[1]) << 1 | spread(shares[2]) << 2
}

#[derive(PartialEq)]
pub enum Tree {
    Split(Box<[Tree; 8]>),
    /// The tetrahedron must be found.
    Mixed,
    /// NULL also stands for no tetrahedron.
    Key(Option<i64>),
}

/// As shares of the mesh's box.
type Wall = [[f32; 3]; 3];

pub fn grow(mesh: &TetMesh) -> Result<Tree> {
    let (bounds, mut walls) = (mesh.bounds(), Vec::<Wall>::new());
    mesh.each_element(|element| {
        for face in (0..4).filter(|&face| element.owns_face(face)) {
            let is_within_a_body = mesh.beyond(&element, face)?.is_some_and(|(other, twin)| {
                other.key() == element.key() && are_opposed(element.face(face), other.face(twin))
            });
            if !is_within_a_body {
                try_push(&mut walls, element.face(face).map(|p| bounds.shares(p).map(|share| share as f32)))?;
            }
        }
        Ok(())
    })?;
    grow_cell(mesh, ([0.5; 3], 0.5), depth_for(mesh.counts().tetrahedra), &mut walls)
}

/// A cell is its centre and half its side. The walls include all that meet it, and are reordered.
fn grow_cell(mesh: &TetMesh, cell @ (centre, half): (Xyz, f64), levels: u32, walls: &mut [Wall]) -> Result<Tree> {
    let (mut met, mut long) = (0, 0);
    for position in 0..walls.len() {
        check_at(position);
        if meets(&walls[position], cell) {
            let sides = Box3::of(&walls[position].map(|p| p.map(f64::from))).sides();
            long += usize::from(sides.iter().any(|&side| side > 2.0 * half));
            if levels == 0 || long > MOST_LONG << (2 * levels) {
                return Ok(Tree::Mixed);
            }
            walls.swap(met, position);
            met += 1;
        }
    }
    if met == 0 {
        let bounds @ Box3 { min, .. } = mesh.bounds();
        let p = crate::geom::space::to_exact_range(from_fn(|axis| min[axis] + centre[axis] * bounds.sides()[axis]));
        return Ok(match p.filter(|&p| minus(bounds.shares(p), centre).iter().all(|miss| miss.abs() < half)) {
            Some(p) => Tree::Key(mesh.locate(p)?.and_then(|element| element.key())),
            None => Tree::Mixed,
        });
    }
    let mut children = Box::new([const { Tree::Mixed }; 8]);
    for (number, child) in children.iter_mut().enumerate() {
        let centre = from_fn(|axis| centre[axis] + half * ((number >> axis & 1) as f64 - 0.5));
        *child = grow_cell(mesh, (centre, half / 2.0), levels - 1, &mut walls[..met])?;
    }
    Ok(if children.iter().all(|child| *child == Tree::Mixed) { Tree::Mixed } else { Tree::Split(children) })
}

/// By the thirteen axes that can part a triangle from a cube.
#[inline]
fn meets(wall: &Wall, (centre, half): (Xyz, f64)) -> bool {
    let (corners, reach) = (wall.map(|p| minus(p.map(f64::from), centre)), half + SLACK);
    let cube = Box3 { min: [-reach; 3], max: [reach; 3] };
    let passed = corners.map(|p| cube.sides_passed(p));
    if passed[0] & passed[1] & passed[2] != 0 || passed.contains(&0) {
        return passed.contains(&0);
    }
    let parts = |axis: Xyz| {
        let (places, reach) = (corners.map(|p| dot(p, axis)), reach * bulk(axis));
        places.iter().all(|&place| place > reach) || places.iter().all(|&place| place < -reach)
    };
    let edges = [0, 1, 2].map(|i| minus(corners[(i + 1) % 3], corners[i]));
    let across = |[x, y, z]: Xyz| [[0.0, z, -y], [z, 0.0, -x], [y, -x, 0.0]];
    !parts(cross(edges[0], edges[1])) && !edges.into_iter().flat_map(across).any(parts)
}

/// Gives the top page.
pub fn write(writer: &mut Writer, tree: &Tree) -> Result<RecordId> {
    let (top, _) = pack(writer, tree, &mut None)?;
    writer.add(page_of(&top))
}

/// A node of a page.
enum Packed {
    Split(Vec<Packed>),
    Link(RecordId),
    Mixed,
    /// `None` repeats the key before it.
    Key(Option<Option<i64>>),
}

/// Gives pages to the largest subtrees until the rest fits one. Also gives a bound on its bits.
fn pack(writer: &mut Writer, tree: &Tree, before: &mut Option<i64>) -> Result<(Packed, usize)> {
    let children = match *tree {
        Tree::Split(ref children) => children,
        Tree::Mixed => return Ok((Packed::Mixed, 2)),
        Tree::Key(key) if std::mem::replace(before, key) == key => return Ok((Packed::Key(None), 3)),
        Tree::Key(key) => return Ok((Packed::Key(Some(key)), 9 + 2 * (zigzag(key.unwrap_or(0)) | 1).ilog2() as usize)),
    };
    crate::cancel::check();
    let mut before = None;
    let mut packed: Vec<_> = children.iter().map(|child| pack(writer, child, &mut before)).collect::<Result<_>>()?;
    let total = |packed: &[(Packed, usize)]| 2 + packed.iter().map(|child| child.1).sum::<usize>();
    while total(&packed) > 8 * (BLOCK_BYTES - 8) {
        let largest = packed.iter_mut().max_by_key(|child| child.1).expect("there are eight");
        *largest = (Packed::Link(writer.add(page_of(&largest.0))?), 64);
    }
    let bits = total(&packed);
    Ok((Packed::Split(packed.into_iter().map(|child| child.0).collect()), bits))
}

fn page_of(top: &Packed) -> Draft {
    let (mut draft, mut waiting) = (Draft::default(), vec![top]);
    while let Some(node) = waiting.pop() {
        match *node {
            Packed::Split(ref children) => {
                draft.bits.put(SPLIT, 2);
                waiting.extend(children.iter().rev());
            }
            Packed::Link(page) => {
                draft.bits.put(LINK, 2);
                draft.link(page);
            }
            Packed::Mixed => draft.bits.put(MIXED, 2),
            Packed::Key(change) => {
                draft.bits.put(KEY | u64::from(change.is_none()) << 2, 3);
                change.inspect(|key| draft.bits.flag(key.is_some()));
                change.flatten().inspect(|&key| draft.bits.number(zigzag(key), 2));
            }
        }
    }
    draft
}

/// Each holds a position in one of its page's lists.
#[derive(Clone, Copy)]
enum Node {
    /// The first of eight.
    Split(u16),
    Link(u16),
    Mixed,
    Key(u16),
}

#[derive(Default)]
pub struct Page {
    nodes: Vec<Node>,
    links: Vec<Link<Page>>,
    /// The first is NULL.
    keys: Vec<Option<i64>>,
}

impl Decoded for Page {
    fn decode(record: &mut Record) -> Result<Page> {
        let mut page = Page { nodes: vec![Node::Mixed], links: Vec::new(), keys: vec![None] };
        page.nodes[0] = page.read_node(record, 0, &mut 0)?;
        Ok(page)
    }

    fn heap_bytes(&self) -> usize {
        4 * self.nodes.capacity() + 16 * self.keys.capacity() + self.links.capacity() * size_of::<Link<Page>>()
    }
}

impl Page {
    fn read_node(&mut self, record: &mut Record, depth: u32, before: &mut u16) -> Result<Node> {
        Ok(match record.bits.take(2) {
            SPLIT => {
                let (first, mut before) = (self.nodes.len(), 0);
                require(depth < DEEPEST && first < 4 * BLOCK_BYTES, TOO_DEEP)?;
                self.nodes.extend([Node::Mixed; 8]);
                for child in first..first + 8 {
                    self.nodes[child] = self.read_node(record, depth + 1, &mut before)?;
                }
                Node::Split(first as u16)
            }
            LINK => {
                require(depth > 0, TOO_DEEP)?;
                self.links.push(Link::new(record.link()?));
                Node::Link(self.links.len() as u16 - 1)
            }
            MIXED => Node::Mixed,
            _ if record.bits.flag() => Node::Key(*before),
            _ => {
                self.keys.push(record.bits.flag().then(|| unzigzag(record.bits.number(2))));
                *before = self.keys.len() as u16 - 1;
                Node::Key(*before)
            }
        })
    }

    /// Whether a node says just what a tree does.
    fn is(&self, mesh: &TetMesh, node: usize, tree: &Tree) -> Result<bool> {
        Ok(match (self.nodes[node], tree) {
            (Node::Link(link), _) => self.links[usize::from(link)].follow(&mesh.value)?.is(mesh, 0, tree)?,
            (Node::Split(first), Tree::Split(children)) => {
                let mut pairs = (usize::from(first)..).zip(children.iter());
                pairs.try_fold(true, |all, (node, child)| Result::Ok(all && self.is(mesh, node, child)?))?
            }
            (Node::Key(key), Tree::Key(own)) => self.keys[usize::from(key)] == *own,
            (node, tree) => matches!((node, tree), (Node::Mixed, Tree::Mixed)),
        })
    }
}

const TOO_DEEP: &str = "its octree is too deep";

impl TetMesh<'_> {
    /// The key of the tetrahedron that holds a point.
    pub fn key_at(&self, p: Xyz) -> Result<Option<i64>> {
        match self.key_of_cell(p)? {
            Some(key) => Ok(key),
            None => Ok(self.locate(p)?.and_then(|element| element.key())),
        }
    }

    /// The answer, if the octree has it.
    pub(super) fn key_of_cell(&self, p: Xyz) -> Result<Option<Option<i64>>> {
        let bounds = self.bounds();
        let Some(top) = self.root.octree.as_ref().filter(|_| bounds.holds(p)) else { return Ok(Some(None)) };
        let (mut page, mut node) = (top.follow(&self.value)?, 0);
        let (path, mut levels) = (path_to(bounds.shares(p), DEEPEST), DEEPEST);
        loop {
            match page.nodes[node] {
                Node::Split(first) => {
                    require(levels > 0, TOO_DEEP)?;
                    levels -= 1;
                    node = usize::from(first) + (path >> (3 * levels) & 7) as usize;
                }
                Node::Link(link) => (page, node) = (page.links[usize::from(link)].follow(&self.value)?, 0),
                Node::Mixed => return Ok(None),
                Node::Key(key) => return Ok(Some(page.keys[usize::from(key)])),
            }
        }
    }

    pub(super) fn check_octree(&self) -> Result<()> {
        let Some(top) = &self.root.octree else { return Ok(()) };
        require(top.follow(&self.value)?.is(self, 0, &grow(self)?)?, "its octree is not that of its keys")
    }
}
