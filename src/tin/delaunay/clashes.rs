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

/// A line's own ends are left out: they count among the points that were dropped.
pub(super) fn find(vertices: &[Vertex], lines: &[Line], owners: &Owners) -> Result<Option<Clashes>> {
    let (mut is_counted, mut found) = (try_marks(if lines.is_empty() { 0 } else { vertices.len() })?, None::<Clashes>);
    for (step, edge) in owners.edges().enumerate() {
        check_at(step);
        for Line { ends, heights } in owners.lines(edge).map(|line| lines[line as usize]) {
            for number in edge.into_iter().filter(|number| !ends.contains(number)) {
                let [a, b] = [0, 1].map(|end| vertices[ends[end] as usize].point().at_height(heights[end]));
                let (vertex, gradient) = (vertices[number as usize], (b.z - a.z).abs() / (b.x - a.x).hypot(b.y - a.y));
                let gap = (height_along(a, b, vertex.point()) - vertex.z).abs();
                if gap <= height_error(&[a, b], gradient) {
                    continue;
                }
                let all = found.get_or_insert(Clashes { count: 0, gap, vertex });
                all.count += usize::from(!is_counted.replace(number as usize, true));
                if gap.total_cmp(&all.gap).then_with(|| by_x_then_y(&all.vertex.point(), &vertex.point())).is_gt() {
                    (all.gap, all.vertex) = (gap, vertex);
                }
            }
        }
    }
    Ok(found)
}
