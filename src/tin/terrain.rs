//! A table of tiles as one surface: paths that run on from tile to tile.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::mesh::MOST_TRIANGLES;
use super::profile::{Station, seam_tolerance, station};
use super::trickle::{Trickle, place_in};
use super::walk::Walker;
use super::{Ground, HalfEdge, Steps, Tin};
use crate::block::bytes::Bytes;
use crate::block::sort::{Sorter, Spill};
use crate::error::Result;
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_extend, try_push};
use crate::value::Hash;

/// The edges of a path that are walked in the same tiles.
const PART: usize = 64;

/// The tiles of a surface. None overlap.
pub trait Tiles {
    type Tile: Copy;

    /// At least those that a path meets, which may be one point.
    fn meeting(&self, path: &[Point]) -> Result<Vec<Self::Tile>>;
    fn with<T>(&self, tile: Self::Tile, work: impl FnOnce(&Tin) -> Result<T>) -> Result<T>;
}

/// Knows the tile of each side that it has handed out.
struct Joined<'a, T: Tiles> {
    tiles: &'a T,
    known: RefCell<FxHashMap<Hash, T::Tile>>,
}

impl<T: Tiles> Joined<'_, T> {
    /// The first side that `find` gives in a tile at a point.
    fn first_at(&self, p: Point, find: impl Fn(&Tin) -> Result<Option<HalfEdge>>) -> Result<Option<HalfEdge>> {
        for tile in self.tiles.meeting(&[p])? {
            if let Some(side) = self.tiles.with(tile, &find)? {
                self.known.borrow_mut().insert(side.region.value, tile);
                return Ok(Some(side));
            }
        }
        Ok(None)
    }
}

impl<T: Tiles> Ground for Joined<'_, T> {
    fn twin(&self, side: &HalfEdge) -> Result<Option<HalfEdge>> {
        if !side.is_on_outline() {
            let tile = self.known.borrow()[&side.region.value];
            return self.tiles.with(tile, |tin| tin.twin(side));
        }
        let [a, b, _] = side.corners();
        let (edge, tolerance) = (Segment::new(b.point(), a.point()), seam_tolerance(side.facet()));
        self.first_at(a.point(), |tin| {
            let mut found = None;
            let is_other = tin.value.header.hash != side.region.value;
            tin.search_outline(
                |bounds| is_other && bounds.holds(edge.a) && bounds.holds(edge.b),
                |border| {
                    if border.edge == edge {
                        found = Some(tin.side_along(border)?);
                    }
                    Ok(())
                },
            )?;
            let fits = |own: Vertex, theirs: Vertex| (own.z - theirs.z).abs() <= tolerance;
            Ok(found.filter(|twin| fits(b, twin.origin()) && fits(a, twin.next().origin())))
        })
    }

    fn steps(&self) -> Steps {
        Steps(MOST_TRIANGLES as i64)
    }
}

/// As [`Tin::trickle_path`]. Two tiles are joined where they have the same edge, at the same heights.
pub fn trickle_path(tiles: &impl Tiles, start: Point) -> Result<Vec<Vertex>> {
    let (joined, mut path) = (Joined { tiles, known: RefCell::default() }, Vec::new());
    if let Some(triangle) = joined.first_at(start, |tin| tin.locate(start))? {
        joined.trickle(place_in(triangle, start), &mut path)?;
    }
    Ok(path)
}

/// As [`Tin::profile`]. Each tile is walked by itself, and the stretches of all are put in order by their distances.
pub fn profile<S: Spill>(
    tiles: &impl Tiles,
    path: &[Point],
    memory: usize,
    mut emit: impl FnMut(Station) -> Result<()>,
) -> Result<f64> {
    let (mut distance, mut last) = (0.0, None::<Station>);
    // The heights at both ends of the stretches that have no length and lie at the last station. A sliver can be steep.
    let mut slivers = Vec::new();
    for start in (0..path.len().saturating_sub(1).max(1)).step_by(PART) {
        let (part, mut stretches) = (&path[start..path.len().min(start + PART + 1)], Sorter::<S>::new(memory));
        for tile in tiles.meeting(part)? {
            tiles.with(tile, |tin| {
                let mut walker = Walker::new(tin, part[0], distance, |stretch| {
                    let [from, to] = [&stretch.from, &stretch.to].map(|spot| station(stretch, spot, 0.0));
                    let ([x, y, z], [to_x, to_y, to_z]) = (from.vertex.xyz(), to.vertex.xyz());
                    let numbers = [x, y, z, to_x, to_y, to_z, seam_tolerance(stretch.triangle.facet())];
                    let key = [
                        from.distance.min(to.distance).to_bits(),
                        from.distance.max(to.distance).to_bits(),
                        stretches.count(),
                    ];
                    stretches.push(key, numbers.map(f64::to_le_bytes).as_flattened())
                })?;
                part.iter().try_for_each(|&p| walker.go_to(p))?;
                walker.finish()
            })?;
        }
        stretches.finish(|key, payload| {
            let (mut rest, [near, far]) = (Bytes(payload), [key[0], key[1]].map(f64::from_bits));
            let [x, y, z, to_x, to_y, to_z, tolerance] = [(); 7].map(|()| rest.f64().expect("it was written"));
            // Along the border of two tiles, both have the same stretches.
            if let Some(last) = last.filter(|last| far <= last.distance) {
                return if near == last.distance { try_push(&mut slivers, [z, to_z]) } else { Ok(()) };
            }
            let first = Station { begins_part: false, distance: near, vertex: Vertex::new(x, y, z) };
            match last {
                Some(last) if near < last.distance => {}
                Some(last) if near == last.distance && (z - last.vertex.z).abs() <= tolerance => {}
                Some(last) if near == last.distance && connect(&mut slivers, last.vertex.z, z, tolerance) => {
                    emit(first)?
                }
                _ => emit(*last.insert(Station { begins_part: true, ..first }))?,
            }
            slivers.clear();
            try_extend(&mut slivers, &[[z, to_z]][..usize::from(far == near)])?;
            if far > near {
                emit(*last.insert(Station {
                    begins_part: false,
                    distance: far,
                    vertex: Vertex::new(to_x, to_y, to_z),
                }))?;
            }
            Ok(())
        })?;
        distance = part.array_windows().fold(distance, |sum, [a, b]| sum + (b.x - a.x).hypot(b.y - a.y));
    }
    Ok(distance)
}

/// Whether a chain of slivers leads from one height to another. It takes those that it uses.
fn connect(slivers: &mut Vec<[f64; 2]>, from: f64, to: f64, tolerance: f64) -> bool {
    let mut reached = vec![from];
    while let Some(height) = reached.pop() {
        let is_here = |z: &f64| (z - height).abs() <= tolerance;
        if is_here(&to) {
            return true;
        }
        reached.extend(slivers.extract_if(.., |ends| ends.iter().any(is_here)).flatten());
    }
    false
}
