//! Triangulations of the plane, with or without heights, stored in blocks.
//!
//! The dual graph is cut into [regions](region) of a block each, as in sections 4.4 to 4.7 of
//! Dillabaugh, "External Memory Algorithms for Path Traversal in Graphs". A path reads the regions
//! that it crosses. Four searches lead into them: [`trapezoids`] finds the region of a point, one
//! directory finds regions by id and by their boxes, another finds the outline's edges, and [`ranges`] finds
//! regions by height.
//!
//! ```text
//! root:  has heights (1 bit) | has keys (1) | triangles, vertices, regions, outline edges (32 each)
//!        | bits of topology, lookup, coordinates, keys (32 each) | box (4 × 64) | links to the first three searches
//!        | link to the ranges, if it has heights and its format is 2
//! ```

pub mod assemble;
mod borders;
pub mod check;
pub mod contour;
pub mod delaunay;
pub mod edit;
pub mod encode;
pub mod flood;
mod flow;
pub mod footprint;
pub mod grid;
pub mod import;
pub mod lake;
pub mod mesh;
pub mod nearest;
pub mod overlap;
mod overlay;
mod partition;
pub mod profile;
mod ranges;
mod region;
mod seam;
pub mod splice;
pub mod stream;
pub mod terrain;
#[cfg(test)]
mod tests;
mod trapezoids;
pub mod trickle;
pub mod volume;
pub mod walk;
mod window;

use std::rc::Rc;

use serde::Serialize;

use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::curve::batch::in_z_order;
use crate::geom::kernel::double_double::DoubleDouble;
use crate::geom::kernel::point::{Point, Rect, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;
use crate::value::directory::Directory;
use crate::value::writer::{Draft, RecordId};
use crate::value::{Address, Decoded, Kind, Record, Value};
use borders::{Border, Borders};
pub use region::HalfEdge;
use region::{Beyond, TinRegion};

pub const KIND: Kind = Kind { name: "gb_tin", magic: *b"gTIN", format: 2 };

/// What a TIN has, and what it spends its bits on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub has_z: bool,
    pub has_keys: bool,
    pub triangles: u32,
    pub vertices: u32,
    pub regions: u32,
    pub outline_edges: u32,
    pub topology_bits: u32,
    pub lookup_bits: u32,
    pub coordinate_bits: u32,
    pub key_bits: u32,
}

impl Counts {
    fn numbers(&mut self) -> [&mut u32; 8] {
        [
            &mut self.triangles,
            &mut self.vertices,
            &mut self.regions,
            &mut self.outline_edges,
            &mut self.topology_bits,
            &mut self.lookup_bits,
            &mut self.coordinate_bits,
            &mut self.key_bits,
        ]
    }

    pub fn used_bits(&self) -> u64 {
        [self.topology_bits, self.lookup_bits, self.coordinate_bits, self.key_bits].map(u64::from).iter().sum()
    }
}

struct Root<Link = Address> {
    counts: Counts,
    bounds: Rect,
    trapezoids: Link,
    regions: Link,
    outline: Link,
    ranges: Option<Link>,
}

impl Root<RecordId> {
    fn draft(mut self) -> Draft {
        let mut draft = Draft::default();
        draft.bits.flag(self.counts.has_z);
        draft.bits.flag(self.counts.has_keys);
        self.counts.numbers().into_iter().for_each(|number| draft.bits.put((*number).into(), 32));
        draft.bits.rect(self.bounds);
        [self.trapezoids, self.regions, self.outline].into_iter().chain(self.ranges).for_each(|link| draft.link(link));
        draft
    }
}

impl Decoded for Root {
    fn decode(record: &mut Record) -> Result<Root> {
        let mut counts = Counts { has_z: record.bits.flag(), has_keys: record.bits.flag(), ..Counts::default() };
        counts.numbers().into_iter().for_each(|number| *number = record.bits.take(32) as u32);
        let bounds = record.bits.rect();
        let (trapezoids, regions, outline) = (record.link()?, record.link()?, record.link()?);
        let ranges = (counts.has_z && record.format >= 2).then(|| record.link()).transpose()?;
        Ok(Root { counts, bounds, trapezoids, regions, outline, ranges })
    }

    fn heap_bytes(&self) -> usize {
        0
    }
}

/// An open TIN. A triangle is handed out as one of its sides. Points given to it must be in the exact range.
///
/// ```
/// use geoblock::geom::kernel::point::{Point, Vertex};
/// use geoblock::tin::{self, Tin, delaunay::Survey};
/// use geoblock::value::{self, cache::Cache};
///
/// let mut survey = Survey::default();
/// for [x, y, z] in [[0.0, 0.0, 0.0], [4.0, 0.0, 8.0], [0.0, 4.0, 0.0]] {
///     survey.add_point(Vertex::new(x, y, z))?;
/// }
/// let bytes = tin::encode::encode(&survey.triangulate()?.mesh, 0, true)?;
///
/// let p = Point::new(1.0, 1.0);
/// let height = value::read(&tin::KIND, &bytes, &Cache::new(1 << 20), |value| {
///     Ok(Tin::open(value)?.locate(p)?.map(|triangle| triangle.facet().height(p)))
/// })?;
/// assert_eq!(height, Some(2.0));
/// # Ok::<(), geoblock::error::Error>(())
/// ```
pub struct Tin<'a> {
    value: Value<'a>,
    root: &'a Root,
}

impl<'a> Tin<'a> {
    #[inline]
    pub fn open(value: Value<'a>) -> Result<Tin<'a>> {
        Ok(Tin { root: value.root()?, value })
    }

    pub fn counts(&self) -> &Counts {
        &self.root.counts
    }

    pub fn bounds(&self) -> Rect {
        self.root.bounds
    }

    pub fn srid(&self) -> i32 {
        self.value.header.srid
    }

    fn regions(&self) -> Directory<'a> {
        Directory { value: self.value, top: self.root.regions }
    }

    #[inline]
    fn region(&self, address: Address) -> Result<Rc<TinRegion>> {
        self.value.load(address)
    }

    fn each_region(&self, mut visit: impl FnMut(Rc<TinRegion>) -> Result<()>) -> Result<()> {
        self.regions().search(|_| true, |entry| visit(self.region(entry.record)?))
    }

    /// In the order of their ids.
    pub fn each_triangle(&self, mut visit: impl FnMut(HalfEdge) -> Result<()>) -> Result<()> {
        self.each_region(|region| {
            (0..region.triangle_count()).try_for_each(|t| visit(HalfEdge::new(region.clone(), 3 * t)))
        })
    }

    pub fn each_vertex(&self, mut visit: impl FnMut(Vertex) -> Result<()>) -> Result<()> {
        self.each_region(|region| region.own_vertices().try_for_each(&mut visit))
    }

    /// On the slope.
    pub fn surface_area(&self) -> Result<f64> {
        let mut sum = DoubleDouble::default();
        self.each_region(|region| {
            sum = (0..region.triangle_count()).fold(sum, |sum, own| sum + region.facet(own).surface_area().into());
            Ok(())
        })?;
        Ok(sum.high)
    }

    pub fn triangle(&self, id: i64) -> Result<Option<HalfEdge>> {
        if !(1..=self.counts().triangles.into()).contains(&id) {
            return Ok(None);
        }
        let number = id as u32 - 1;
        let region = self.regions().find(number)?.map(|entry| self.region(entry.record)).transpose()?;
        let found = region.and_then(|region| Some(HalfEdge::new(region.clone(), 3 * region.position_of(number)?)));
        found.map(Some).ok_or(Error::DamagedValue("its directory lacks a triangle"))
    }

    /// The triangle that holds a point. Which one holds an edge or a vertex is fixed for a value.
    #[inline]
    pub fn locate(&self, p: Point) -> Result<Option<HalfEdge>> {
        if !self.root.bounds.holds(p) {
            return Ok(None);
        }
        let Some(address) = trapezoids::find(self.value, self.root.trapezoids, p)? else { return Ok(None) };
        let region = self.region(address)?;
        let triangle = region.locate(p).ok_or(Error::DamagedValue("a region lacks a point that lies in it"))?;
        Ok(Some(HalfEdge::new(region, 3 * triangle)))
    }

    /// The ids of the points' triangles. They are located in z-order, so a small cache does.
    pub fn locate_many(&self, points: &[Option<Point>]) -> Result<Vec<Option<i64>>> {
        in_z_order(points, |p| Ok(self.locate(p)?.map(|triangle| triangle.id())))
    }

    /// The same edge as a side of the triangle beyond it. `None` on the outline.
    #[inline]
    pub fn twin(&self, side: &HalfEdge) -> Result<Option<HalfEdge>> {
        match side.beyond() {
            Beyond::Twin(twin) => Ok(Some(twin)),
            Beyond::Outline => Ok(None),
            Beyond::Region(region) => {
                let Segment { a, b } = side.edge();
                self.side_along(&Border { edge: Segment::new(b, a), region }).map(Some)
            }
        }
    }

    fn side_along(&self, border: &Border) -> Result<HalfEdge> {
        let region = self.region(border.region)?;
        let side = region.border_along(&border.edge).ok_or(Error::DamagedValue("a region lacks an edge"))?;
        Ok(HalfEdge::new(region, side))
    }

    /// Visits at least those edges of the outline whose boxes are wanted.
    fn search_outline(
        &self,
        wanted: impl Fn(&Rect) -> bool,
        mut visit: impl FnMut(&Border) -> Result<()>,
    ) -> Result<()> {
        Directory { value: self.value, top: self.root.outline }
            .search(wanted, |entry| self.value.load::<Borders>(entry.record)?.0.iter().try_for_each(&mut visit))
    }

    /// Each edge has the surface on its left.
    pub fn outline(&self) -> Result<Vec<Segment>> {
        let mut edges = Vec::new();
        self.search_outline(|_| true, |border| try_push(&mut edges, border.edge))?;
        Ok(edges)
    }
}

/// Triangles that lead to their neighbours: those of a TIN, or of several.
trait Ground {
    /// As [`Tin::twin`].
    fn twin(&self, side: &HalfEdge) -> Result<Option<HalfEdge>>;
    fn steps(&self) -> Steps;

    /// The next side out of the same vertex, counter-clockwise or clockwise.
    #[inline]
    fn turn(&self, side: &HalfEdge, is_left: bool) -> Result<Option<HalfEdge>> {
        if is_left { self.twin(&side.previous()) } else { Ok(self.twin(side)?.map(|twin| twin.next())) }
    }

    /// Shows `accept` a side out of the vertex in each triangle of its fan, up to the first that it accepts.
    fn find_in_fan(&self, start: &HalfEdge, mut accept: impl FnMut(&HalfEdge) -> bool) -> Result<Option<HalfEdge>> {
        if accept(start) {
            return Ok(Some(start.clone()));
        }
        let mut steps = self.steps();
        for is_left in [true, false] {
            let mut side = start.clone();
            while let Some(next) = self.turn(&side, is_left)? {
                steps.take()?;
                if next == *start {
                    return Ok(None);
                }
                if accept(&next) {
                    return Ok(Some(next));
                }
                side = next;
            }
        }
        Ok(None)
    }
}

impl Ground for Tin<'_> {
    #[inline]
    fn twin(&self, side: &HalfEdge) -> Result<Option<HalfEdge>> {
        Tin::twin(self, side)
    }

    fn steps(&self) -> Steps {
        Steps(self.counts().triangles.into())
    }
}

/// Ends a loop that should pass no triangle twice, and lets the host cancel it.
struct Steps(i64);

impl Steps {
    #[inline]
    fn take(&mut self) -> Result<()> {
        self.0 -= 1;
        if self.0 % 256 == 0 {
            cancel::check();
        }
        crate::value::require(self.0 >= 0, "a walk goes in circles")
    }
}

#[inline]
pub fn require_exact_range(p: Point) -> Result<Point> {
    p.to_exact_range().ok_or_else(|| {
        let message = format!("the point ({:?} {:?}) is out of range", p.x, p.y);
        Error::invalid(message, "Coordinates must be finite, and at most 1e100 in size.")
    })
}
