//! Windows and connected components (section 4.7 of Dillabaugh's thesis), by spreading across edges.
//!
//! The thesis keeps no marks, and pays for that by searching each hole's outline again and again.
//! Here a region is finished before the next is begun, with two bits of memory for each triangle of
//! the regions reached: at most 10 MB for the largest TIN, whatever the number of rows.

use std::collections::{BTreeMap, BTreeSet};

use super::region::{Beyond, Region};
use super::{Side, Tin, require_tame};
use crate::cancel;
use crate::error::{Error, Result, try_push};
use crate::geom::figure::Figure;
use crate::geom::patch::Containment;
use crate::geom::point::{Point, Rect, Vertex};
use crate::geom::predicate::{Predicate, Verdict};
use crate::geom::relate::{Operand, relate};
use crate::geom::shape::{Family, Role, Shape};
use crate::value::Address;

/// A bit for each of a region's triangles.
struct Marks {
    seen: Vec<u64>,
    waiting: Vec<u64>,
}

#[derive(Default)]
pub(super) struct Flood {
    marks: BTreeMap<Address, Marks>,
    unfinished: BTreeSet<Address>,
}

fn set(bits: &mut [u64], position: usize) -> bool {
    let (word, bit) = (&mut bits[position / 64], 1 << (position % 64));
    std::mem::replace(word, *word | bit) & bit == 0
}

impl Flood {
    fn marks(&mut self, region: &Region) -> &mut Marks {
        let none = || vec![0; region.triangle_count().div_ceil(64)];
        self.marks.entry(region.address).or_insert_with(|| Marks { seen: none(), waiting: none() })
    }

    pub(super) fn add(&mut self, triangle: &Side) {
        let marks = self.marks(&triangle.region);
        if set(&mut marks.seen, triangle.at / 3) {
            set(&mut marks.waiting, triangle.at / 3);
            self.unfinished.insert(triangle.region.address);
        }
    }

    /// Visits each triangle once, and spreads from those for which `visit` says so.
    pub(super) fn run(mut self, tin: &Tin, mut visit: impl FnMut(&Side) -> Result<bool>) -> Result<()> {
        let (mut stack, mut leaving) = (Vec::new(), Vec::new());
        while let Some(address) = self.unfinished.pop_first() {
            let region = tin.region(address)?;
            let marks = self.marks(&region);
            for (position, word) in marks.waiting.iter_mut().enumerate() {
                let bits = std::iter::successors(Some(std::mem::take(word)), |rest| Some(rest & rest.wrapping_sub(1)));
                stack.extend(
                    bits.take_while(|&rest| rest != 0).map(|rest| 64 * position + rest.trailing_zeros() as usize),
                );
            }
            while let Some(position) = stack.pop() {
                cancel::check();
                let triangle = Side::new(region.clone(), 3 * position);
                if !visit(&triangle)? {
                    continue;
                }
                for side in [0, 1, 2].map(|edge| triangle.sibling(edge)) {
                    match side.beyond() {
                        Beyond::Side(twin) if set(&mut marks.seen, twin.at / 3) => stack.push(twin.at / 3),
                        Beyond::Region(_) => leaving.push(side),
                        _ => {}
                    }
                }
            }
            for side in leaving.drain(..) {
                tin.twin(&side)?.inspect(|twin| self.add(twin));
            }
        }
        Ok(())
    }
}

/// What a component's triangles must keep to.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub min_z: f64,
    pub max_z: f64,
    /// In degrees.
    pub max_slope: f64,
    pub same_key: bool,
}

impl Tin<'_> {
    /// The triangles within the limits that can be reached from the one at `start` through such triangles.
    pub fn component(&self, start: Point, limits: Limits, mut emit: impl FnMut(&Side) -> Result<()>) -> Result<()> {
        let Some(first) = self.locate(start)? else { return Ok(()) };
        let mut flood = Flood::default();
        flood.add(&first);
        flood.run(self, |triangle| {
            let facet = triangle.facet();
            let is_within = facet.0.iter().all(|corner| (limits.min_z..=limits.max_z).contains(&corner.z))
                && (limits.max_slope >= 90.0 || facet.slope() <= limits.max_slope)
                && (!limits.same_key || triangle.key() == first.key());
            if is_within { emit(triangle).map(|()| true) } else { Ok(false) }
        })
    }

    /// The triangles that intersect a figure. Each patch of them has one of its paths' first
    /// vertices, or an edge of the outline that it meets.
    pub fn window(&self, figure: &Figure, mut emit: impl FnMut(&Side) -> Result<()>) -> Result<()> {
        let (mut area, mut flood) = (Area::new(figure)?, Flood::default());
        for (_, path) in figure.paths() {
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
    require_tame(if can_move { Point::new(p.x.clamp(-1e100, 1e100), p.y.clamp(-1e100, 1e100)) } else { p })
}

#[derive(PartialEq)]
enum Reach {
    Apart,
    /// It meets only a ring, at a place where an invalid polygon is not. The polygon may be further along it.
    Passes,
    Meets,
}

struct Area {
    whole: Operand,
    /// Its rings as lines, if it has holes.
    rings: Option<Operand>,
    probe: Operand,
}

impl Area {
    fn new(figure: &Figure) -> Result<Area> {
        let operand = |role_of: fn(Role) -> Role| {
            let (mut shape, mut points) = (Shape::default(), Vec::new());
            shape.begin(Family::Other, figure.srid);
            for (role, path) in figure.paths() {
                points.clear();
                (0..path.len()).try_for_each(|position| try_push(&mut points, corner(path, position)?))?;
                shape.add(role_of(role), points.iter().copied())?;
            }
            for p in std::mem::take(&mut shape.collapsed) {
                shape.add(Role::Dot, [p].into_iter())?;
            }
            shape.finish(None);
            shape.flaw = Default::default();
            let mut operand = Operand::from(shape);
            operand.note_reuse().map(|()| operand)
        };
        let has_holes = figure.paths().any(|(role, _)| role == Role::Hole);
        let rings = has_holes.then(|| operand(|role| if role.is_ring() { Role::Line } else { role })).transpose()?;
        Ok(Area { whole: operand(|role| role)?, rings, probe: Operand::default() })
    }

    fn reach(&mut self, role: Role, points: &[Point]) -> Result<Reach> {
        let probe = self.probe.replace();
        probe.begin(Family::Other, 0);
        probe.add(role, points.iter().copied())?;
        probe.finish(None);
        let meets = |area: &Operand| {
            Ok::<_, Error>(match relate(Predicate::Intersects, &self.probe, area)? {
                // A point is within rounding of an edge, where the TIN goes by the exact answer.
                Verdict::Maybe => {
                    let shape = area.shape();
                    let is_in = |p: Point| self.probe.locate_exactly(p) != Containment::Outside;
                    shape.runs.iter().any(|run| run.role == Role::Dot && is_in(shape.vertices[run.start as usize]))
                }
                verdict => verdict == Verdict::Yes,
            })
        };
        Ok(match &self.rings {
            _ if meets(&self.whole)? => Reach::Meets,
            Some(rings) if meets(rings)? => Reach::Passes,
            _ => Reach::Apart,
        })
    }
}
