//! Where a breakline is not at its own height, because it meets another line or a point at theirs.

use super::owners::Owners;
use super::sites::Line;
use crate::cancel::check_at;
use crate::error::Result;
use crate::geom::kernel::facet::{height_along, height_error};
use crate::geom::kernel::point::Vertex;
use crate::geom::kernel::segment::by_x_then_y;
use crate::grow::try_marks;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clashes {
    /// Of the vertices where that is so.
    pub count: usize,
    /// The greatest difference of heights, and its vertex.
    pub gap: f64,
    pub vertex: Vertex,
}

impl Clashes {
    pub fn joined(first: Option<Clashes>, second: Option<Clashes>) -> Option<Clashes> {
        let Some((s, t)) = first.zip(second) else { return first.or(second) };
        let is_first = s.gap.total_cmp(&t.gap).then_with(|| by_x_then_y(&t.vertex.point(), &s.vertex.point())).is_ge();
        Some(Clashes { count: s.count + t.count, ..if is_first { s } else { t } })
    }
}

/// A line's own ends are left out: they count among the points that were dropped. So are the owners that are beyond `lines`.
pub(super) fn find(vertices: &[Vertex], lines: &[Line], owners: &Owners) -> Result<Option<Clashes>> {
    let (mut is_counted, mut found) = (try_marks(if lines.is_empty() { 0 } else { vertices.len() })?, None);
    for (step, edge) in owners.edges().enumerate() {
        check_at(step);
        for (line, number) in owners.lines(edge).flat_map(|line| edge.map(|number| (line, number as usize))) {
            let Some(line) = lines.get(line as usize).filter(|line| !line.ends.contains(&(number as u32))) else {
                continue;
            };
            let (vertex, [a, b]) = (vertices[number], line.given(vertices));
            let gap = (height_along(a, b, vertex.point()) - vertex.z).abs();
            if gap > height_error(&[a, b], (b.z - a.z).abs() / (b.x - a.x).hypot(b.y - a.y)) {
                let count = usize::from(!is_counted.replace(number, true));
                found = Clashes::joined(found, Some(Clashes { count, gap, vertex }));
            }
        }
    }
    Ok(found)
}
