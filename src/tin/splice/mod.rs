//! New surfaces from old: the part of one within a boundary, one pasted into another, and the difference of two.
//!
//! The triangles that are cut, and the lines that cut them, go into one [arrangement](super::delaunay::arrangement). Its
//! triangles are the pieces, and their winding numbers say whose each is. The other triangles are copied as they are.

mod mask;
pub mod part;
mod pieces;
mod snap;
mod stitch;

use std::collections::BTreeSet;

use bitvec::vec::BitVec;
use rustc_hash::FxHashMap;

use self::mask::{Lie, Mask};
use self::pieces::{Height, Origin, Pieces, Source};
use self::snap::Snapper;
use self::stitch::Stitcher;
use super::delaunay::arrangement::{Arrangement, Paths, Windings};
use super::mesh::Mesh;
use super::{HalfEdge, Tin};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::geom::shape::raw::RawGeometry;
use crate::grow::{try_marks, try_push};

/// The source of a mask's edges. Those of triangles are their positions in a list.
const MASK: u32 = u32::MAX;

/// Triangles within so many tolerances of a mask are cut. That is well beyond what snapping moves.
const REACH: f64 = 8.0;

fn corners_of(sources: &[Source]) -> impl Iterator<Item = Point> {
    sources.iter().flat_map(|source| source.facet.points())
}

/// Triangles cut along a mask's edges. Also gives those as they were snapped, which are the first paths.
fn cut(sources: &[Source], mask: &Mask, snapper: &Snapper) -> Result<(Arrangement, Vec<Segment>)> {
    let (mut paths, mut edges) = (Paths::default(), Vec::new());
    for edge in mask.edges.iter().filter(|_| !sources.is_empty()) {
        for &[a, b] in snapper.lead(&[edge.a, edge.b], true).array_windows() {
            paths.add(MASK, &[a, b])?;
            try_push(&mut edges, Segment::new(a, b))?;
        }
    }
    (0..).zip(sources).try_for_each(|(number, source)| paths.add(number, &snapper.lead(&source.ring(), false)))?;
    Ok((paths.arrange()?, edges))
}

/// The triangle that a piece is of, if it lies on that side of the mask.
fn source_of(windings: Windings, is_inside: bool) -> Option<usize> {
    windings.among(..MASK).filter(|_| windings.among(MASK..).is_some() == is_inside).map(|source| source as usize)
}

/// Gives `whole` the triangles well inside a mask, and `piece` what is inside of the others.
fn within(
    (tin, mask, reach): (&Tin, &Mask, f64),
    mut whole: impl FnMut(&HalfEdge) -> Result<()>,
    piece: impl FnMut(Source) -> Result<()>,
) -> Result<()> {
    let mut near = Vec::new();
    mask.search(tin, reach, |triangle, lie| match lie {
        Lie::Inside => whole(triangle),
        Lie::Near => try_push(&mut near, Source::of(triangle)),
    })?;
    let snapper = Snapper::new(&near, mask.edges.iter().map(|edge| edge.a), mask.tolerance_in(tin), Some(mask))?;
    let (arrangement, _) = cut(&near, mask, &snapper)?;
    let mut pieces = Pieces::of(&arrangement.mesh);
    arrangement.each_triangle(|triangle, windings| {
        let Some(source) = source_of(windings, true).map(|source| &near[source]) else { return Ok(()) };
        pieces.add(triangle, source.heights(pieces.points(triangle), snapper.tolerance), source.key)
    })?;
    pieces.each(|height| height.z, piece)
}

/// A bent edge of the outline can overlap another part of the surface that lies within rounding of it. Then all
/// triangles go into the arrangement, where none can.
fn without_overlap(reach: f64, make: impl Fn(f64) -> Result<Mesh>) -> Result<Mesh> {
    match make(reach) {
        Err(Error::Invalid(_)) => make(f64::INFINITY),
        outcome => outcome,
    }
}

fn marks_for(tin: &Tin) -> Result<BitVec> {
    try_marks(tin.counts().triangles as usize)
}

fn mark(marks: &mut BitVec, triangle: &HalfEdge) -> Result<()> {
    let mut bit = marks.get_mut(triangle.id() as usize - 1).ok_or(Error::DamagedValue("its counts are wrong"))?;
    *bit = true;
    Ok(())
}

fn is_marked(marks: &BitVec, number: usize) -> bool {
    marks.get(number).is_some_and(|bit| *bit)
}

impl Tin<'_> {
    /// The same surface within polygons.
    pub fn clip(&self, boundary: &RawGeometry) -> Result<Mesh> {
        let mask = Mask::of_boundary(boundary, self.bounds())?;
        without_overlap(REACH * mask.tolerance_in(self), |reach| {
            let (mut stitcher, mut is_whole, mut regions) = (Stitcher::default(), marks_for(self)?, BTreeSet::new());
            let keep = |triangle: &HalfEdge| {
                regions.insert(triangle.region.address);
                mark(&mut is_whole, triangle)
            };
            within((self, &mask, reach), keep, |piece| stitcher.add(piece))?;
            for address in regions {
                stitcher.add_region(&*self.region(address)?, |number| is_marked(&is_whole, number))?;
            }
            stitcher.finish()
        })
    }

    /// The patch where it is, and this surface elsewhere.
    ///
    /// The base is cut along the patch's outline. That is then led through the same rounded points, so the two fit.
    pub fn paste(&self, patch: &Tin) -> Result<Mesh> {
        let mask = Mask::of_surface(patch)?;
        without_overlap(REACH * mask.tolerance_in(self), |reach| {
            let (mut stitcher, mut sources, mut paths) = (Stitcher::default(), Vec::new(), Paths::default());
            let mut copy_but_for = |tin: &Tin, is_replaced: fn(Lie) -> bool, sources: &mut Vec<Source>| {
                let mut is_gone = marks_for(tin)?;
                mask.search(tin, reach, |triangle, lie| {
                    if lie == Lie::Near {
                        try_push(sources, Source::of(triangle))?;
                    }
                    if is_replaced(lie) { mark(&mut is_gone, triangle) } else { Ok(()) }
                })?;
                tin.each_region(|region| stitcher.add_region(&region, |number| !is_marked(&is_gone, number)))
            };
            copy_but_for(self, |_| true, &mut sources)?;
            let of_base = sources.len() as u32;
            copy_but_for(patch, |lie| lie == Lie::Near, &mut sources)?;
            let (old, new) = sources.split_at(of_base as usize);
            let snapper = Snapper::new(old, corners_of(new), mask.tolerance_in(self), Some(&mask))?;
            let joint = Joint::of(cut(old, &mask, &snapper)?, &mut paths)?;
            for (number, source) in (of_base..).zip(new) {
                paths.add(number, &joint.lead(&snapper.lead(&source.ring(), true)))?;
            }

            let arrangement = paths.arrange()?;
            let mut pieces = Pieces::of(&arrangement.mesh);
            arrangement.each_triangle(|triangle, windings| {
                let Some(number) = windings.among(of_base..).or_else(|| windings.among(..of_base)) else {
                    return Ok(());
                };
                let source = &sources[number as usize];
                let mut heights = source.heights(pieces.points(triangle), snapper.tolerance);
                for height in heights.iter_mut().filter(|height| number >= of_base && height.origin == Origin::Corner) {
                    height.origin = Origin::CornerOfPatch;
                }
                pieces.add(triangle, heights, source.key)
            })?;
            pieces.each(|height| height.z, |piece| stitcher.add(piece))?;
            stitcher.finish()
        })
    }

    /// The surface whose heights are those of `proposed` less these, where both are. It has the keys of `proposed`.
    pub fn difference(&self, proposed: &Tin) -> Result<Mesh> {
        let (mut sources, mut paths, mut stitcher) = (Vec::new(), Paths::default(), Stitcher::default());
        let mut gather = |tin: &Tin, other: &Tin| {
            let mask = Mask::of_surface(other)?;
            mask.search(tin, REACH * mask.tolerance_in(tin), |triangle, _| {
                try_push(&mut sources, Source::of(triangle))
            })?;
            Ok::<_, Error>(sources.len() as u32)
        };
        let of_existing = gather(self, proposed)?;
        gather(proposed, self)?;
        let (old, new) = sources.split_at(of_existing as usize);
        let tolerance = mask::tolerance(self.bounds().union(proposed.bounds()));
        let snapper = Snapper::new(old, corners_of(new), tolerance, None)?;
        for (number, source) in (0..).zip(&sources) {
            cancel::check();
            paths.add(number, &snapper.lead(&source.ring(), number >= of_existing))?;
        }
        drop(snapper);

        let arrangement = paths.arrange()?;
        let mut pieces = Pieces::of(&arrangement.mesh);
        arrangement.each_triangle(|triangle, windings| {
            let Some((old, new)) = windings.among(..of_existing).zip(windings.among(of_existing..)) else {
                return Ok(());
            };
            let (old, new, points) = (&sources[old as usize], &sources[new as usize], pieces.points(triangle));
            let [from, to] = [old, new].map(|source| source.heights(points, tolerance));
            let rises = [0, 1, 2].map(|i| Height {
                z: to[i].z - from[i].z,
                error: to[i].error + from[i].error,
                origin: Origin::Interpolated,
            });
            pieces.add(triangle, rises, new.key)
        })?;
        stitcher.make_room(arrangement.mesh.vertices.len())?;
        // Where the surfaces are the same but for rounding, a daylight line would otherwise wander through the noise.
        pieces.each(|rise| if rise.z.abs() <= rise.error { 0.0 } else { rise.z }, |piece| stitcher.add(piece))?;
        stitcher.finish()
    }
}

/// For each edge of a mask, the corners that the pieces outside it have there.
struct Joint(FxHashMap<[[u64; 2]; 2], Vec<Point>>);

impl Joint {
    /// Adds those pieces to `paths`, each as of its triangle.
    fn of((arrangement, edges): (Arrangement, Vec<Segment>), paths: &mut Paths) -> Result<Joint> {
        let mut joint = Joint(FxHashMap::default());
        joint.0.try_reserve(edges.len())?;
        arrangement.each_triangle(|triangle, windings| {
            let Some(source) = source_of(windings, false) else { return Ok(()) };
            let [a, b, c] = Facet(arrangement.mesh.triangle(triangle)).points();
            for side in 3 * triangle..3 * triangle + 3 {
                let Segment { a, b } = arrangement.mesh.edge(side);
                for edge in arrangement.paths_along(side).filter_map(|(path, _)| edges.get(path)) {
                    crate::grow::try_extend(joint.0.entry(Joint::name(edge)).or_default(), &[a, b])?;
                }
            }
            paths.add(source as u32, &[a, b, c, a])
        })?;
        Ok(joint)
    }

    fn name(edge: &Segment) -> [[u64; 2]; 2] {
        [edge.ordered().a.identity(), edge.ordered().b.identity()]
    }

    /// A ring with those corners.
    fn lead(&self, given: &[Point]) -> Vec<Point> {
        let mut ring = Vec::new();
        for &[a, b] in given.array_windows() {
            let start = ring.len();
            ring.extend(self.0.get(&Joint::name(&Segment::new(a, b))).into_iter().flatten().chain([&a, &b]));
            // Rounding keeps the order of each coordinate along an edge.
            let turned = |p: &Point| Point::new(p.x * (b.x - a.x).signum(), p.y * (b.y - a.y).signum());
            cancel::sort(&mut ring[start..], &|p, q| by_x_then_y(&turned(p), &turned(q)));
        }
        ring.dedup();
        ring
    }
}
