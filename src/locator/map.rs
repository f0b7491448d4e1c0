//! The regions of a locator as they were given.

use rustc_hash::FxHashMap;

use super::runs::{Ends, Rule, Run};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::{FloatBox, Point, Rect, Vertex};
use crate::geom::shape::raw::RawGeometry;
use crate::geom::shape::{GeometryClass, Role};
use crate::grow::try_push;

pub const MOST_VERTICES: usize = 50_000_000;

/// It takes 16 bytes a vertex, and 32 a ring.
#[derive(Default)]
pub struct Map {
    /// In a polygon that is no multipolygon, a point on the shell is outside if it is in a hole.
    pub holes_win: bool,
    pub(super) vertices: Vec<Point>,
    /// Each is a whole closed ring, with no edge of zero length unless it is a lone point.
    pub(super) rings: Vec<Run>,
    /// By id. Rows that share an id are one region.
    pub(super) weights: FxHashMap<i64, f64>,
}

impl Map {
    /// The map of one region.
    pub fn of_polygon(polygon: &RawGeometry) -> Result<Map> {
        let mut map = Map::default();
        if !polygon.is_empty() {
            map.add(0, polygon, 1.0).map_err(|error| match error {
                Error::Invalid(fault) => {
                    Error::invalid(fault.message.replacen("region 0", "the geometry", 1), fault.hint)
                }
                other => other,
            })?;
        }
        Ok(map)
    }

    pub fn is_empty(&self) -> bool {
        self.weights.is_empty()
    }

    /// After an error the map must not be used. Lines and points beside polygons count as thin rings.
    pub fn add(&mut self, id: i64, region: &RawGeometry, weight: f64) -> Result<()> {
        require_region(id, region, weight)?;
        self.weights.try_reserve(1)?;
        let total = self.weights.entry(id).or_default();
        *total = (*total + weight).min(f64::MAX);

        let rule = match region.class {
            GeometryClass::Polygons if self.holes_win && !region.is_collection => Rule::HolesWin,
            GeometryClass::Polygons => Rule::ShellWins,
            _ => Rule::Exact,
        };
        let (first, mut bounds, mut has_shell) = (self.rings.len(), Rect::EMPTY, false);
        for (role, path) in region.paths() {
            cancel::check();
            let start = self.vertices.len();
            self.add_ring(id, path, !role.is_ring())?;
            // PostGIS's own test finds nothing in a ring on a single point.
            let is_left_out = self.vertices.len() == start + 1 && rule != Rule::Exact;
            if role != Role::Hole {
                (bounds, has_shell) = (bounds.union(Rect::of(&self.vertices[start..])), !is_left_out);
            }
            if is_left_out || !has_shell {
                self.vertices.truncate(start);
                continue;
            }
            if self.vertices.len() == start + 1 {
                try_push(&mut self.vertices, path[0].point())?;
            }
            let is_hole = role == Role::Hole;
            if let Some(before) = self.rings.last_mut().filter(|_| is_hole) {
                before.ends = Ends::Ring;
            }
            let (start, end) = (start as u32, self.vertices.len() as u32);
            try_push(&mut self.rings, Run { id, start, end, winding: 0, left: 0.0, rule, is_hole, ends: Ends::Part })?;
        }
        let left = FloatBox::around(&bounds).xmin.next_down();
        self.rings[first..].iter_mut().for_each(|ring| ring.left = left);
        Ok(())
    }

    fn add_ring(&mut self, id: i64, path: &[Vertex], returns: bool) -> Result<()> {
        let start = self.vertices.len();
        if start + path.len() > MOST_VERTICES {
            let message = format!("a locator holds at most {MOST_VERTICES} vertices");
            return Err(Error::too_large(message, "Cut the map into several with GROUP BY, or index its table."));
        }
        let back = if returns { path } else { &path[..1] };
        for p in path.iter().chain(back.iter().rev()).map(|vertex| vertex.point()) {
            if ![p.x, p.y].iter().all(|&c| c == 0.0 || (1e-50..=1e50).contains(&c.abs())) {
                return Err(Error::invalid(
                    format!("region {id} has a vertex at ({:?} {:?}), which is out of range", p.x, p.y),
                    "Coordinates must be finite, and either 0 or from 1e-50 to 1e50 in size.",
                ));
            }
            if self.vertices[start..].last() != Some(&p) {
                try_push(&mut self.vertices, p)?;
            }
        }
        Ok(())
    }

    /// Puts the rings in the order of their ids, so that the first part that holds a point wins.
    pub(super) fn sort(&mut self) {
        cancel::sort(&mut self.rings, &|r, s| (r.id, r.start).cmp(&(s.id, s.start)));
    }
}

fn require_region(id: i64, region: &RawGeometry, weight: f64) -> Result<()> {
    if !(0.0..f64::INFINITY).contains(&weight) {
        return Err(Error::invalid(
            format!("region {id} has the weight {weight}"),
            "A weight says how often a region is asked for. Give a finite number, 0 or more.",
        ));
    }
    if !region.paths().any(|(role, _)| role.is_ring()) {
        return Err(Error::invalid(
            format!("region {id} is not a polygon"),
            "Leave out lines and points by ST_Dimension(geom) = 2, or give them an area with ST_Buffer.",
        ));
    }
    Ok(())
}
