//! Which entries stand for a row.

use super::entry::writer::Writer;
use super::entry::{DecodeBuffer, Entry, Kind};
use crate::error::Result;
use crate::geom::cells::cover::{Cell, Limits, cover};
use crate::geom::curve::zorder::{Squares, ZKey};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::shape::{Flaw, Shape, widened_box};
use crate::geom::space::Box3;
use crate::geom::sphere::arc::{FLOAT_ERROR, with_bulge};
use crate::geom::sphere::cube;
use crate::ids::Tid;

/// A row with no more vertices than this is stored whole.
const SMALL_VERTICES: usize = 12;

/// A row that is stored whole is copied into each square that owns a part of its box. Squares of
/// 1.4 to 2.8 times its size make that about 2.2 copies; larger ones would hold more rows each, and
/// a point among thin triangles would read more pages.
pub fn squares_of_copies(extent: &Rect) -> Squares {
    Squares::owning(extent, 1.4)
}

/// The box that places a Small entry with these vertices.
#[inline]
pub fn small_extent(vertices: &[Point]) -> Rect {
    widened_box(vertices)
}

/// The box in space of vertices on the faces of the cube.
pub fn box_of_vertices(vertices: &[Point]) -> Box3 {
    vertices.iter().fold(Box3::EMPTY, |all, &p| all.union(&Box3::at(cube::unproject(p))))
}

/// The box that places the Small entries of a geography: the shadow of its box in space, if that is on one face.
fn place_of_small(vertices: &[Point]) -> Option<Rect> {
    let bounds = with_bulge(box_of_vertices(vertices));
    let mut shadows = cube::shadows(&bounds);
    shadows.next().filter(|own| shadows.next().is_none() && own.encloses(&small_extent(vertices)))
}

/// The box that places a Box or Opaque entry. PostGIS may accept any probe whose rounded box meets
/// an opaque row's.
#[inline]
pub fn box_extent(kind: Kind, float_box: &FloatBox) -> Rect {
    if kind == Kind::Opaque { float_box.loosened() } else { float_box.rect() }
}

/// PostGIS's box of the row that a Point, Small, Box or Opaque entry stands for.
#[inline]
pub fn float_box_of(entry: &Entry, scratch: &mut DecodeBuffer) -> Result<FloatBox> {
    match entry.head.kind {
        Kind::Point => Ok(FloatBox::around(&Rect::at(entry.point()?))),
        Kind::Small => Ok(FloatBox::around(&entry.vertex_box(scratch)?)),
        _ => entry.float_box(),
    }
}

/// Those of a row's Box or Opaque entries: one, or one for each face of the cube. They are in the order of their keys.
pub fn boxes_of(shape: &Shape) -> Vec<FloatBox> {
    let mut boxes: Vec<FloatBox> = match shape.geodetic {
        Some(own) => cube::shadows(&own.bounds.grown(FLOAT_ERROR)).map(|rect| FloatBox::around(&rect)).collect(),
        None => Vec::from_iter(shape.float_box),
    };
    boxes.sort_by_key(|own| ZKey::of(own.rect().min));
    boxes
}

/// Leaves out of a shape what an index of this format does not mind.
pub fn fit_to_format(shape: &mut Shape, format: u32) {
    if format == 1 {
        shape.forget_orientation();
        shape.collapsed.clear();
    }
}

/// Calls `emit` with each entry of a row, in the order of their keys. `buffer` is scratch memory.
pub fn entries(row: Tid, shape: &Shape, buffer: &mut Vec<u8>, emit: impl FnMut(Entry) -> Result<()>) -> Result<()> {
    let mut writer = Writer { row, srid: shape.srid, buffer, emit };
    // A geography can carry a box that is larger than its own.
    let fits_box = || {
        shape.geodetic.is_none_or(|own| {
            with_bulge(box_of_vertices(&shape.vertices)).intersection(&own.bounds) == Some(own.bounds)
        })
    };
    if let Some(point) = shape.as_point().filter(|_| fits_box()) {
        return writer.point(point);
    }
    let float_box = match (shape.flaw, shape.float_box) {
        (Flaw::NotFinite, _) => return writer.bare(Kind::Unbounded),
        (_, None) => return writer.bare(Kind::Empty),
        (_, Some(float_box)) => float_box,
    };
    // No cell would have a shell that lies on a single point, to which PostGIS measures distances.
    let kind = if shape.flaw == Flaw::None && shape.collapsed.is_empty() { Kind::Box } else { Kind::Opaque };
    if kind == Kind::Box {
        let extent = match shape.geodetic {
            _ if shape.vertices.len() > SMALL_VERTICES => None,
            Some(_) => place_of_small(&shape.vertices).filter(|_| fits_box()),
            None => (FloatBox::around(&Rect::of(&shape.vertices)) == float_box).then(|| small_extent(&shape.vertices)),
        };
        if let Some(extent) = extent {
            return squares_of_copies(&extent).iter().try_for_each(|&square| {
                writer.clipped(Kind::Small, Cell::Square(square), shape.summary, shape.clipped_shape())
            });
        }
        let mut limits = Limits::in_index(shape.clipped_shape());
        // No cell is to take in several faces.
        limits.widest = limits.widest.min(if shape.geodetic.is_some() { 2.0 } else { f64::INFINITY });
        cover(shape.clipped_shape(), &Rect::PLANE, limits, |cell, clipped| {
            writer.clipped(Kind::Cell, cell, shape.summary, clipped)
        })?;
    }
    let space = shape.geodetic.filter(|own| own.is_tight).map(|own| own.bounds);
    boxes_of(shape).iter().enumerate().try_for_each(|(face, own)| {
        let squares = squares_of_copies(&box_extent(kind, own));
        squares.iter().try_for_each(|&square| writer.float_box((kind, face > 0), square, own, space))
    })
}
