//! Makes valid polygons of a graph's filled faces.

use bitvec::slice::BitSlice;

use super::Polygon;
use super::graph::Graph;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::kernel::area::ring_area;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::geom::relate::prepared::PreparedShape;
use crate::geom::shape::{GeometryClass, Role, Shape};
use crate::grow::{try_filled, try_marks, try_push};

struct Shell {
    rings: Polygon,
    area: f64,
    rect: Rect,
    cells: Option<Box<PreparedShape>>,
}

/// Shells run clockwise, as PostGIS's do.
pub fn polygons(graph: &Graph, filled: &BitSlice) -> Result<Vec<Polygon>> {
    let (mut shells, mut holes) = (Vec::new(), Vec::new());
    each_ring(graph, filled, |mut ring| {
        let is_shell = is_anticlockwise(&ring);
        ring.reverse();
        match is_shell {
            true => try_push(
                &mut shells,
                Shell { area: ring_area(&ring), rect: Rect::of(&ring), rings: vec![ring], cells: None },
            ),
            false => try_push(&mut holes, ring),
        }
    })?;
    shells.sort_unstable_by(|s, t| s.area.total_cmp(&t.area));
    for hole in holes {
        cancel::check();
        let rect = Rect::of(&hole);
        let mut around = shells.iter_mut().filter(|shell| shell.rect.encloses(&rect)).peekable();
        while let Some(shell) = around.next() {
            if around.peek().is_none() || shell.holds(&hole)? {
                try_push(&mut shell.rings, hole)?;
                break;
            }
        }
    }
    Ok(shells.into_iter().rev().map(|shell| shell.rings).collect())
}

/// Follows the border between filled faces and others, and gives a ring whenever it meets itself.
fn each_ring(graph: &Graph, filled: &BitSlice, mut found: impl FnMut(Vec<Point>) -> Result<()>) -> Result<()> {
    let is_border = |half: u32| filled[half as usize] && !filled[half as usize ^ 1];
    let (mut seen, mut place_of) = (try_marks(filled.len())?, try_filled(filled.len(), None)?);
    let mut path: Vec<u32> = Vec::new();
    for mut half in (0..graph.halves()).filter(|&half| is_border(half)) {
        while !seen.replace(half as usize, true) {
            place_of[graph.node(half)] = Some(path.len() as u32);
            try_push(&mut path, half)?;
            if let Some(start) = place_of[graph.node(half ^ 1)] {
                cancel::check();
                let mut ring = Vec::new();
                ring.try_reserve(path.len() - start as usize + 1)?;
                for half in path.drain(start as usize..) {
                    place_of[graph.node(half)] = None;
                    ring.push(graph.half(half).a);
                }
                ring.push(ring[0]);
                found(ring)?;
            }
            half = graph.next(half);
            while !is_border(half) {
                half = graph.next(half ^ 1);
            }
        }
    }
    Ok(())
}

/// Exact for a closed ring that does not touch itself.
fn is_anticlockwise(ring: &[Point]) -> bool {
    let least = (1..ring.len()).min_by(|&i, &j| by_x_then_y(&ring[i], &ring[j])).unwrap_or(1);
    Segment::new(ring[least - 1], ring[least]).side(*ring.get(least + 1).unwrap_or(&ring[1])).is_gt()
}

impl Shell {
    /// The hole may touch the shell, but does not cross it.
    fn holds(&mut self, hole: &[Point]) -> Result<bool> {
        let cells = match &mut self.cells {
            Some(cells) => cells.note_reuse().map(|()| cells)?,
            none => {
                let mut shape = Shape::default();
                shape.begin(GeometryClass::Polygons, 0);
                shape.add(Role::Shell, self.rings[0].iter().copied())?;
                shape.finish(None);
                none.insert(Box::new(shape.into()))
            }
        };
        let samples = hole.iter().copied().chain(hole.windows(2).map(|pair| Rect::of(pair).centre()));
        let place = samples.map(|p| cells.locate_exactly(p)).find(|&place| place != Containment::OnBoundary);
        Ok(place == Some(Containment::Inside))
    }
}
