//! A lake: the connected component (section 4.7.2 of Dillabaugh's thesis) of the ground below a level, cut at the shore.

use super::contour::crossing;
use super::delaunay::arrangement::Paths;
use super::flood::Flood;
use super::mesh::NONE;
use super::volume::{mean_above_zero, share_above_zero};
use super::{HalfEdge, Tin, footprint};
use crate::cancel::check_at;
use crate::error::Result;
use crate::geom::kernel::double_double::DoubleDouble;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::geom::overlay::clip::Polygon;
use crate::grow::{try_marks, try_push};

#[derive(Debug, Default)]
pub struct Lake {
    pub polygons: Vec<Polygon>,
    pub area: f64,
    pub volume: f64,
    /// It reaches a place where the surface ends.
    pub spills: bool,
}

struct Filling<'a> {
    tin: &'a Tin<'a>,
    level: f64,
    area: DoubleDouble,
    volume: DoubleDouble,
    spills: bool,
    /// With the water on their left.
    shore: Paths,
    /// The triangles beyond seams that the water has reached.
    beyond: Vec<HalfEdge>,
}

impl Filling<'_> {
    /// The part of a side that is below the level.
    fn wet_part(&self, side: &HalfEdge) -> Option<Segment> {
        let [a, b, _] = side.corners();
        let end = |own| if own { [a, b] } else { [crossing(a, b, self.level); 2] }.map(|end| end.point());
        let is_wet = [a, b].map(|end| end.z < self.level);
        is_wet.contains(&true).then(|| Segment::new(end(is_wet[0])[0], end(is_wet[1])[1]))
    }

    /// For a triangle with a corner below the level. Says across which sides the water goes on.
    fn fill(&mut self, triangle: &HalfEdge) -> Result<[bool; 3]> {
        let facet = triangle.facet();
        let (depths, area) = (facet.0.map(|corner| self.level - corner.z), facet.area());
        self.area = self.area + (area * share_above_zero(depths)).into();
        self.volume = self.volume + (area * mean_above_zero(depths)).into();

        let is_wet = depths.map(|depth| depth > 0.0);
        let shore_from = |wet: bool| {
            let edge = (0..3).find(|&edge| is_wet[edge] == wet && is_wet[(edge + 1) % 3] != wet)?;
            Some(crossing(facet.0[edge], facet.0[(edge + 1) % 3], self.level).point())
        };
        if let Some((from, to)) = shore_from(true).zip(shore_from(false)) {
            self.shore.add(0, &[from, to])?;
        }
        for side in [0, 1, 2].map(|edge| triangle.sibling(edge)).iter().filter(|side| side.is_on_outline()) {
            self.wet_part(side).map_or(Ok(()), |wet| self.reach(side, wet))?;
        }
        Ok([0, 1, 2].map(|edge| is_wet[edge] || is_wet[(edge + 1) % 3]))
    }

    /// For the wet part of a side that has no twin.
    fn reach(&mut self, side: &HalfEdge, wet: Segment) -> Result<()> {
        let seam = self.tin.seam(side)?;
        let [from, to] = seam.span(wet);
        self.spills |= !seam.covers([from, to]);
        // Both sides of a seam go through the same rounded points, so that no crack is left between them.
        let mut path = vec![wet.a, wet.b];
        for other in &seam.facing {
            let Some(theirs) = self.wet_part(other) else { continue };
            let [s, t] = seam.span(theirs);
            if s.max(from) < t.min(to) {
                try_push(&mut self.beyond, other.clone())?;
                path.extend([theirs.a, theirs.b].into_iter().filter(|&p| from < seam.place(p) && seam.place(p) < to));
            }
        }
        path.sort_by(|&p, &q| seam.place(p).total_cmp(&seam.place(q)));
        self.shore.add(0, &path)
    }
}

/// What the shore goes round. Rounding can make it cross itself, so it is not taken as it is.
fn polygons_within(shore: Paths) -> Result<Vec<Polygon>> {
    let arrangement = shore.arrange()?;
    let (mesh, mut outline) = (&arrangement.mesh, Vec::new());
    let mut is_wet = try_marks(mesh.triangle_count())?;
    arrangement.each_triangle(|triangle, windings| {
        is_wet.set(triangle, windings.among(..).is_some());
        Ok(())
    })?;
    for (side, &twin) in mesh.twins.iter().enumerate() {
        check_at(side);
        if is_wet[side / 3] && (twin == NONE || !is_wet[twin as usize / 3]) {
            try_push(&mut outline, mesh.edge(side))?;
        }
    }
    footprint::polygons(&outline)
}

impl Tin<'_> {
    /// `None` if `start` is outside. The lake is empty if it is not below the level, which is finite.
    pub fn lake(&self, start: Point, level: f64) -> Result<Option<Lake>> {
        let Some(first) = self.locate(start)? else { return Ok(None) };
        let facet = first.facet();
        if facet.height(start) >= level || facet.0.iter().all(|corner| corner.z >= level) {
            return Ok(Some(Lake::default()));
        }
        let (zero, mut flood) = (DoubleDouble::default(), Flood::default());
        let mut filling = Filling {
            tin: self,
            level,
            area: zero,
            volume: zero,
            spills: false,
            shore: Paths::default(),
            beyond: vec![first],
        };
        while !filling.beyond.is_empty() {
            filling.beyond.drain(..).for_each(|triangle| flood.add(&triangle));
            flood.spread(self, |triangle| filling.fill(triangle))?;
        }
        let Filling { area, volume, spills, shore, .. } = filling;
        Ok(Some(Lake { polygons: polygons_within(shore)?, area: area.high, volume: volume.high, spills }))
    }
}
