//! Builds the structures of a method, and chooses the method for 'auto'.

use super::cells::{self, Tree, star};
use super::map::Map;
use super::runs::edge_count;
use super::search::arrangement::Arrangement;
use super::search::{self, distance, kirkpatrick, sweep};
use super::square::{Extent, Square};
use super::{Counts, KIND, Method, Root};
use crate::error::{Error, Result};
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::decompose::{ConvexPiece, decompose};
use crate::value::writer::Writer;

/// Where a point of the map meets more edges than this in its cell, 'quadtree' is the faster.
const CROWDED: f64 = 100.0;
/// Cells that seldom answer are kept small.
const COMPACT: f64 = f64::INFINITY;

impl Map {
    /// A stored value. With no method, the fastest for this map.
    pub fn encode(mut self, method: Option<Method>, srid: i32) -> Result<Vec<u8>> {
        self.sort();
        let builder = Builder {
            extent: Extent::of(&self.vertices),
            edge_boxes: EdgeBoxTree::new(&self.vertices)?,
            map: &self,
            srid,
        };
        if let Some(method) = method {
            return builder.encode(method, builder.cells(method)?);
        }
        let cells = builder.cells(Method::Cells)?;
        if cells.mean_edges() > CROWDED {
            match builder.encode(Method::Quadtree, builder.cells(Method::Quadtree)?) {
                Err(Error::TooLarge(_)) => {}
                made => return made,
            }
        }
        builder.encode(Method::Cells, cells)
    }

    /// Cuts what the regions cover into pieces with the distance property.
    pub fn decompose(mut self, mut emit: impl FnMut(ConvexPiece) -> Result<()>) -> Result<()> {
        self.sort();
        let (extent, edge_boxes) = (Extent::of(&self.vertices), EdgeBoxTree::new(&self.vertices)?);
        let cells = Tree::of(&self, &self.rings, extent, &edge_boxes, COMPACT)?;
        let reworded = |error| match error {
            Error::TooLarge(fault) => Error::too_large(
                fault.message.replace("this method", "a decomposition"),
                "Take the polygon's parts one by one with ST_Dump, or cut it with ST_Subdivide.",
            ),
            other => other,
        };
        let arrangement = Arrangement::of(&self, extent, &edge_boxes, &cells).map_err(reworded)?;
        for face in arrangement.faces.iter().filter(|face| face.region.is_some()) {
            arrangement.polygons(face)?.iter().try_for_each(|polygon| decompose(polygon, &mut emit))?;
        }
        Ok(())
    }
}

struct Builder<'a> {
    map: &'a Map,
    extent: Extent,
    edge_boxes: EdgeBoxTree,
    srid: i32,
}

impl Builder<'_> {
    fn cells(&self, method: Method) -> Result<Tree<'_>> {
        let widest = match method {
            Method::Star => return star::tree(self.map, self.extent, &self.edge_boxes),
            Method::Cells => self.widest(),
            _ => COMPACT,
        };
        Tree::of(self.map, &self.map.rings, self.extent, &self.edge_boxes, widest)
    }

    /// Narrow squares along the borders leave more points in cells without edges. A map of many edges
    /// gets fewer squares for each, since what does not fit the processor's caches is slow.
    fn widest(&self) -> f64 {
        let edges = self.map.rings.iter().flat_map(|ring| ring.segments(&self.map.vertices));
        let (length, count) = (edges.map(|edge| edge.rect().size()).sum::<f64>(), edge_count(&self.map.rings) as f64);
        length / (16.0 * count).min(50_000.0).max(count / 16.0)
    }

    fn encode<'b>(&'b self, method: Method, cells: Tree<'b>) -> Result<Vec<u8>> {
        let (map, extent, mut writer) = (self.map, self.extent, Writer::default());
        let (regions, vertices) = (map.weights.len() as u64, edge_count(&map.rings) as u64);
        let mut counts = Counts { regions, vertices, ..Counts::default() };
        let (mut search, mut bounded) = (None, None);
        if !matches!(method, Method::Cells | Method::Star) {
            let arrangement = Arrangement::of(map, extent, &self.edge_boxes, &cells)?;
            let graph = match method {
                Method::Distance => distance::build(&arrangement, &map.weights, extent.margin)?,
                _ => kirkpatrick::build(&arrangement)?,
            };
            search = search::write::write(graph, &arrangement, &mut writer, &mut counts)?;
            if method == Method::Quadtree {
                let deepest = vertices.next_power_of_two().ilog2().div_ceil(2);
                let depth =
                    (0..deepest).find(|&depth| !extent.can_split(Square { depth, ..Square::WHOLE })).unwrap_or(deepest);
                let crossed = sweep::crossed_squares(&arrangement, &extent, depth)?;
                bounded = Some(cells.bounded(crossed, |centres| sweep::regions_at(&arrangement, centres))?);
            }
        }
        let mut write_beside = |tree: Tree| {
            let mut own = Counts::default();
            let top = cells::write::write(tree, false, &mut writer, &mut own);
            counts.lookup_bits += own.used_bits();
            top
        };
        let bounded = bounded.map(&mut write_beside).transpose()?;
        let overlaps = cells.of_overlaps(map)?.map(write_beside).transpose()?;
        let cells = cells::write::write(cells, method == Method::Cells, &mut writer, &mut counts)?;
        let (first, root) =
            (bounded.or(search).unwrap_or(cells), Root { method, counts, extent, cells, bounded, search, overlaps });
        writer.finish(&KIND, self.srid, root.draft(), &[first])
    }
}
