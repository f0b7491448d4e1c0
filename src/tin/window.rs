//! The triangles that intersect an area (section 4.7 of Dillabaugh's thesis).

use super::flood::Flood;
use super::{HalfEdge, Tin, require_exact_range};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect, Vertex};
use crate::geom::relate::predicate::{Predicate, Verdict};
use crate::geom::relate::prepared::PreparedShape;
use crate::geom::relate::relate_exactly;
use crate::geom::shape::raw::RawGeometry;
use crate::geom::shape::{GeometryClass, Role, Shape};
use crate::grow::try_push;

impl Tin<'_> {
    /// The triangles that intersect a geometry. Each patch of them has one of its paths' first
    /// vertices, or an edge of the outline that it meets.
    pub fn window(&self, raw: &RawGeometry, mut emit: impl FnMut(&HalfEdge) -> Result<()>) -> Result<()> {
        let (mut area, mut flood) = (Area::new(raw)?, Flood::default());
        for (_, path) in raw.paths() {
            cancel::check();
            self.locate(corner(path, 0)?)?.inspect(|triangle| flood.add(triangle));
        }
        let bounds = Rect::of(&area.whole.shape().vertices);
        self.search_outline(
            |rect| rect.meets(&bounds),
            |border| {
                if border.edge.rect().meets(&bounds)
                    && area.reach(Role::Line, &[border.edge.a, border.edge.b])? != Reach::Apart
                {
                    flood.add(&self.side_along(border)?);
                }
                Ok(())
            },
        )?;
        flood.run(self, |triangle| {
            let [a, b, c] = triangle.facet().points();
            let reach = area.reach(Role::Shell, &[a, b, c, a])?;
            if reach == Reach::Meets {
                emit(triangle)?;
            }
            Ok(reach != Reach::Apart)
        })
    }
}

/// A vertex of an area. One whose edges run along the axes may be at any distance: moving it in changes no row.
fn corner(path: &[Vertex], position: usize) -> Result<Point> {
    let (p, near) = (path[position].point(), &path[position.saturating_sub(1)..path.len().min(position + 2)]);
    let can_move = near.iter().all(|other| other.x == p.x || other.y == p.y);
    require_exact_range(if can_move { Point::new(p.x.clamp(-1e100, 1e100), p.y.clamp(-1e100, 1e100)) } else { p })
}

/// A geometry in the exact range, with these roles for its paths.
pub(super) fn prepared_area(raw: &RawGeometry, role_of: fn(Role) -> Role) -> Result<PreparedShape> {
    let (mut shape, mut points) = (Shape::default(), Vec::new());
    shape.begin(GeometryClass::Other, raw.srid);
    for (role, path) in raw.paths() {
        points.clear();
        (0..path.len()).try_for_each(|position| try_push(&mut points, corner(path, position)?))?;
        shape.add(role_of(role), points.iter().copied())?;
    }
    for p in std::mem::take(&mut shape.collapsed) {
        shape.add(Role::Dot, [p].into_iter())?;
    }
    shape.finish(None);
    shape.flaw = Default::default();
    let mut prepared = PreparedShape::from(shape);
    prepared.note_reuse().map(|()| prepared)
}

#[derive(PartialEq)]
enum Reach {
    Apart,
    /// It meets only a ring, at a place where an invalid polygon is not. The polygon may be further along it.
    Passes,
    Meets,
}

struct Area {
    whole: PreparedShape,
    /// Its rings as lines, if it has holes.
    rings: Option<PreparedShape>,
    probe: PreparedShape,
}

impl Area {
    fn new(raw: &RawGeometry) -> Result<Area> {
        let has_holes = raw.paths().any(|(role, _)| role == Role::Hole);
        let rings = has_holes.then(|| prepared_area(raw, |role| if role.is_ring() { Role::Line } else { role }));
        Ok(Area { whole: prepared_area(raw, |role| role)?, rings: rings.transpose()?, probe: PreparedShape::default() })
    }

    fn reach(&mut self, role: Role, points: &[Point]) -> Result<Reach> {
        let probe = self.probe.replace();
        probe.begin(GeometryClass::Other, 0);
        probe.add(role, points.iter().copied())?;
        probe.finish(None);
        let meets = |area: &PreparedShape| {
            relate_exactly(Predicate::Intersects, &self.probe, area).map(|verdict| verdict == Verdict::Yes)
        };
        Ok(match &self.rings {
            _ if meets(&self.whole)? => Reach::Meets,
            Some(rings) if meets(rings)? => Reach::Passes,
            _ => Reach::Apart,
        })
    }
}
