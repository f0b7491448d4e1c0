//! A vertex or an edge that several regions have is owned by the first of them, which reports it.

use bitvec::vec::BitVec;
use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::geom::space::tetrahedron::EDGES;

/// So many sets that none grows for long, which would delay a cancel.
const SETS: usize = 256;

/// What the regions so far have had.
pub struct Owners {
    seen: Vec<FxHashSet<[u32; 2]>>,
    pub vertices: u32,
    pub edges: u32,
}

impl Default for Owners {
    fn default() -> Owners {
        Owners { seen: vec![FxHashSet::default(); SETS], vertices: 0, edges: 0 }
    }
}

impl Owners {
    /// Whether the next region owns each of its vertices, and then each of its [`edges`]. `numbers`
    /// are those of its vertices in the whole mesh.
    pub fn claim(&mut self, numbers: &[u32], corners: &[[u16; 4]]) -> Result<BitVec> {
        let vertices = numbers.iter().map(|&vertex| [vertex; 2]);
        let edges = edges(corners).into_iter().map(|edge| edge.map(|end| numbers[usize::from(end)]));
        let mut claim = |[a, b]: [u32; 2]| {
            let set = &mut self.seen[a.min(b) as usize % SETS];
            set.try_reserve(1)?;
            let is_new = set.insert([a.min(b), a.max(b)]);
            *if a == b { &mut self.vertices } else { &mut self.edges } += u32::from(is_new);
            Ok(is_new)
        };
        vertices.chain(edges).map(&mut claim).collect()
    }
}

/// Each edge of a region once, in order.
pub fn edges(corners: &[[u16; 4]]) -> Vec<[u16; 2]> {
    let code = |a: u16, b: u16| u32::from(a.min(b)) << 16 | u32::from(a.max(b));
    let mut codes: Vec<u32> = corners.iter().flat_map(|own| EDGES.map(|[i, j]| code(own[i], own[j]))).collect();
    codes.sort_unstable();
    codes.dedup();
    codes.into_iter().map(|code| [(code >> 16) as u16, code as u16]).collect()
}
