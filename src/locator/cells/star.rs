//! The quadtree of a fat triangulation (de Berg et al., section 2): a square is split until all the
//! edges that meet it share a vertex.
//!
//! Each cell is found in the star of one vertex (Lemma 2.4), and the cells are then sorted in
//! z-order. The lemma needs closed stars, so it misses cells at the outline and in holes. Those meet
//! only triangles with a corner on the outline, and are found from the top down among these alone.

use std::ops::Range;

use super::{Cell, Tree};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_extend, try_marks, try_push};
use crate::locator::map::Map;
use crate::locator::runs::Run;
use crate::locator::square::{Extent, Square};
use crate::tin::assemble::Assembly;
use crate::tin::mesh::{Mesh, NONE};

/// The squares that may be looked at, for each triangle and in all.
const SQUARES_A_TRIANGLE: usize = 400;
const SPARE_SQUARES: usize = 1_000_000;
const OTHER_METHODS: &str = "The methods 'auto', 'quadtree', 'kirkpatrick' and 'distance' take any map.";

/// A cell, and where its triangles are in the list of members.
struct Found {
    key: ZKey,
    square: Square,
    members: Range<usize>,
}

struct Builder<'a> {
    tree: Tree<'a>,
    map: &'a Map,
    /// A triangle's key is its position among the map's rings.
    mesh: Mesh,
    members: Vec<u32>,
    squares_left: usize,
}

/// The map must be sorted.
pub fn tree<'a>(map: &'a Map, extent: Extent, edge_boxes: &'a EdgeBoxTree) -> Result<Tree<'a>> {
    let mesh = mesh_of(map)?;
    let squares_left = SPARE_SQUARES + SQUARES_A_TRIANGLE * mesh.triangle_count();
    let mut builder =
        Builder { tree: Tree::empty(map, extent, edge_boxes), map, mesh, members: Vec::new(), squares_left };
    let mesh = &builder.mesh;

    let mut is_on_outline = try_marks(mesh.vertices.len())?;
    let mut sides = Vec::new();
    for (side, &vertex) in mesh.corners.iter().enumerate() {
        if mesh.twins[side] == NONE {
            is_on_outline.set(vertex as usize, true);
        }
        try_push(&mut sides, (vertex, side as u32 / 3))?;
    }
    let mut rim = Vec::new();
    for (triangle, corners) in (0..).zip(mesh.corners.chunks(3)) {
        if corners.iter().any(|&corner| is_on_outline[corner as usize]) {
            try_push(&mut rim, triangle)?;
        }
    }
    cancel::sort(&mut sides, &Ord::cmp);

    let mut found = Vec::new();
    for star in sides.chunk_by(|a, b| a.0 == b.0).filter(|star| !is_on_outline[star[0].0 as usize]) {
        let triangles: Vec<u32> = star.iter().map(|side| side.1).collect();
        for square in builder.squares_over(&triangles) {
            builder.search_star(builder.mesh.vertices[star[0].0 as usize].point(), &triangles, square, &mut found)?;
        }
    }
    cancel::sort(&mut found, &|a, b| a.key.cmp(&b.key));
    found.dedup_by_key(|cell| cell.key);
    builder.tree.top = builder.assemble(Square::WHOLE, &found, &rim)?;
    Ok(builder.tree)
}

fn mesh_of(map: &Map) -> Result<Mesh> {
    let refusal =
        |fault: &str| Error::invalid(format!("the method 'star' needs a triangulation, but {fault}"), OTHER_METHODS);
    let mut assembly = Assembly::default();
    for (position, ring) in (0..).zip(&map.rings) {
        match map.vertices[ring.range()] {
            [a, b, c, _] if !ring.is_hole && Segment::new(a, b).side(c).is_ne() => {
                assembly.add([a, b, c].map(Into::into), Some(position))?
            }
            _ => return Err(refusal(&format!("region {} is not made of triangles", ring.id))),
        }
    }
    assembly.finish().map(|made| made.mesh).map_err(|error| match error {
        Error::Invalid(complaint) => refusal(&complaint.message),
        other => other,
    })
}

impl Builder<'_> {
    fn edges_of(&self, triangle: u32) -> [Segment; 3] {
        [0, 1, 2].map(|side| self.mesh.edge(3 * triangle as usize + side))
    }

    /// At most four squares that together hold the triangles.
    fn squares_over(&self, triangles: &[u32]) -> Vec<Square> {
        let edges = triangles.iter().flat_map(|&triangle| self.edges_of(triangle));
        let bounds = edges.fold(Rect::EMPTY, |bounds, edge| bounds.with(edge.a));
        let [low, high] = [bounds.min, bounds.max].map(|corner| self.tree.extent.square_of(corner));
        let width = (high.x - low.x).max(high.y - low.y);
        let [low, high] =
            [low, high].map(|square| square.ancestor(square.depth - crate::value::bits::bit_length(width)));
        (low.x..=high.x).flat_map(|x| (low.y..=high.y).map(move |y| Square { x, y, ..low })).collect()
    }

    /// Those of the triangles that meet a square, and their edges that do.
    fn meeting(&mut self, triangles: &[u32], square: Square) -> Result<(Vec<u32>, Vec<Segment>)> {
        cancel::check();
        let near = self.tree.extent.near(square);
        self.squares_left = self.squares_left.checked_sub(1).ok_or_else(|| too_thin(near.centre()))?;
        let (mut met, mut edges) = (Vec::new(), Vec::new());
        for &triangle in triangles {
            let (own, before) = (self.edges_of(triangle), edges.len());
            own.iter().filter(|edge| edge.ordered().nears(&near)).try_for_each(|&edge| try_push(&mut edges, edge))?;
            if edges.len() > before || own.iter().all(|edge| edge.side(near.centre()).is_gt()) {
                try_push(&mut met, triangle)?;
            }
        }
        Ok((met, edges))
    }

    fn quarters(&self, square: Square) -> Result<[Square; 4]> {
        let extent = &self.tree.extent;
        if extent.can_split(square) { Ok(square.quarters()) } else { Err(too_thin(extent.near(square).centre())) }
    }

    /// Finds the cells below a square that lie wholly in the star of `centre`.
    fn search_star(&mut self, centre: Point, star: &[u32], square: Square, found: &mut Vec<Found>) -> Result<()> {
        let (met, edges) = self.meeting(star, square)?;
        if !share_a_vertex(&edges) {
            return self.quarters(square)?.into_iter().try_for_each(|part| self.search_star(centre, &met, part, found));
        }
        if met.is_empty() || edges.iter().any(|edge| edge.a != centre && edge.b != centre) {
            return Ok(());
        }
        let start = self.members.len();
        try_extend(&mut self.members, &met)?;
        try_push(found, Found { key: square.span().lo, square, members: start..self.members.len() })
    }

    /// The subtree of a square, given the stars' cells in it and the triangles at the outline.
    fn assemble(&mut self, square: Square, mut found: &[Found], rim: &[u32]) -> Result<Cell> {
        if let [cell] = found
            && cell.square == square
        {
            return self.cell(square, self.members[cell.members.clone()].to_vec());
        }
        let (rim, edges) = self.meeting(rim, square)?;
        if found.is_empty() && share_a_vertex(&edges) {
            return self.cell(square, rim);
        }
        let mut cells = [Cell::Outside; 4];
        for (cell, quarter) in cells.iter_mut().zip(self.quarters(square)?).rev() {
            let key = quarter.span().lo;
            let within = found.split_off(found.partition_point(|cell| cell.key < key)..).unwrap_or_default();
            *cell = self.assemble(quarter, within, &rim)?;
        }
        self.tree.node(cells)
    }

    fn cell(&mut self, square: Square, mut triangles: Vec<u32>) -> Result<Cell> {
        let ring_of = |triangle: &u32| self.mesh.keys[*triangle as usize].unwrap_or_default() as usize;
        triangles.sort_unstable_by_key(ring_of);
        let rings: Vec<Run> = triangles.iter().map(|triangle| self.map.rings[ring_of(triangle)]).collect();
        let runs = self.tree.clip(&rings, f64::INFINITY, square)?;
        self.tree.leaf(square, &runs)
    }
}

fn share_a_vertex(edges: &[Segment]) -> bool {
    let is_shared = |v: Point| edges.iter().all(|edge| edge.a == v || edge.b == v);
    edges.first().is_none_or(|first| is_shared(first.a) || is_shared(first.b))
}

#[cold]
fn too_thin(at: Point) -> Error {
    let message = format!("the method 'star' needs fat triangles that meet edge to edge, and those near {at} are not");
    Error::invalid(message, OTHER_METHODS)
}
