//! Relates two shapes in memory by merging their cells, just as the index does with its rows.

pub mod boxes;
pub mod covering;
pub mod distance;
pub mod dwithin;
mod node;
pub mod predicate;
pub mod prepared;
pub mod separated;
pub mod spherical;
pub mod state;

use self::covering::Covering;
use self::predicate::{Predicate, Verdict};
use self::prepared::PreparedShape;
use self::separated::are_separated;
use self::state::RelateState;
use super::cells::clipped::Containment;
use super::cells::cover::CELL_EDGES;
use super::shape::{Role, Shape};
use crate::cancel;
use crate::error::Result;

/// Decides a predicate on two in-range shapes as far as their edges and vertices can, and PostGIS is sure
/// to agree. It decides whatever the index decides, and the same way.
pub fn relate(predicate: Predicate, a: &PreparedShape, b: &PreparedShape) -> Result<Verdict> {
    let (predicate, a, b) = in_order(predicate, a, b);
    if let Some(p) = b.shape().as_point() {
        let summary = a.shape().summary;
        return Ok(a.clipped_at(p).map_or(Verdict::No, |clipped| predicate.decide_point(&clipped, summary, p)));
    }
    let outlines = || [a, b].map(|own| (&own.shape().vertices[..], own.shape().summary));
    if predicate == Predicate::InteriorsIntersect && are_separated(outlines()) {
        return Ok(Verdict::No);
    }
    Ok(predicate.decide(&state(predicate, a, b)?, a.shape().summary, b.shape().summary))
}

/// The same in exact arithmetic and by the winding rule, whatever PostGIS would say.
pub fn relate_exactly(predicate: Predicate, a: &PreparedShape, b: &PreparedShape) -> Result<Verdict> {
    let (predicate, a, b) = in_order(predicate, a, b);
    if let Some(p) = b.shape().as_point() {
        return Ok(predicate.decide_place(a.locate_exactly(p), a.shape().summary.class));
    }
    Ok(predicate.decide_exactly(&state(predicate, a, b)?, a.shape().summary, b.shape().summary))
}

/// Puts a single point second, and else the shape with many more vertices.
fn in_order<'a>(
    predicate: Predicate,
    a: &'a PreparedShape,
    b: &'a PreparedShape,
) -> (Predicate, &'a PreparedShape, &'a PreparedShape) {
    let is_larger = a.shape().vertices.len() > b.shape().vertices.len().max(CELL_EDGES);
    let exchanges = b.shape().as_point().is_none() && (a.shape().as_point().is_some() || is_larger);
    if exchanges { (predicate.converse(), b, a) } else { (predicate, a, b) }
}

fn state(predicate: Predicate, a: &PreparedShape, b: &PreparedShape) -> Result<RelateState> {
    let mut state = RelateState::default();
    let Some(window) = a.overlap(b) else { return Ok(state) };
    let (mut a_spare, mut b_spare) = (Covering::default(), Covering::default());
    let (a_cells, b_cells) = (a.cells(&window, &mut a_spare)?, b.cells(&window, &mut b_spare)?);
    let (a, b) = (a.shape(), b.shape());
    for (cell, span) in a_cells.spans().iter().enumerate() {
        cancel::check();
        b_cells.meet(&a_cells.view(a, cell), span, b, predicate, &mut state);
    }
    // The index sees only some stray vertices, so to agree with it all must be looked for.
    let strays = |of: &Shape, within: &Shape, cells: &Covering| {
        let runs = of.runs.iter().filter(|run| matches!(run.role, Role::Line | Role::Shell));
        runs.flat_map(|run| of.clipped_shape().points(run)).any(|&p| {
            cancel::check();
            let clipped = cells.clipped_at(within, p).filter(|_| window.holds(p));
            clipped.is_none_or(|clipped| clipped.locate_exactly(p) == Containment::Outside)
        })
    };
    let needed = predicate.needs().strays;
    state.a_in_b.strays = needed[0] && (state.a_in_b.strays || strays(a, b, b_cells));
    state.b_in_a.strays = needed[1] && (state.b_in_a.strays || strays(b, a, a_cells));
    Ok(state)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::predicate::Enclosure;
    use super::*;
    use crate::geom::kernel::point::Point;
    use crate::geom::samples::{Dice, brute_intersects, grid_shape, plain_locate, ring, seeded, shape};
    use crate::geom::shape::GeometryClass;

    #[test]
    fn neighbours_that_share_their_borders_exactly_are_never_too_close_to_call() {
        let mut dice = Dice(1);
        for (hub, corners) in [(Point::new(0.1, -0.3), 24), (Point::new(512_345.6, 4_123_456.7), 600)] {
            let rim = ring(hub, corners, |_| dice.between(5.0, 9.0));
            let sector = |i: usize| {
                let arc = rim.iter().cycle().skip(i * corners / 6).take(corners / 6 + 1).copied();
                PreparedShape::from(shape(GeometryClass::Polygons, &[(Role::Shell, arc.chain([hub]).collect())]))
            };
            let whole = PreparedShape::from(shape(GeometryClass::Polygons, &[(Role::Shell, rim.clone())]));
            let zones: Vec<PreparedShape> = (0..6).map(sector).chain([whole]).collect();
            for (a, b) in zones.iter().flat_map(|a| zones.iter().map(move |b| (a, b))) {
                assert!(!state(Predicate::Touches, a, b).unwrap().is_too_close());
                assert_eq!(relate(Predicate::Intersects, a, b).unwrap(), Verdict::Yes);
            }
            assert_eq!(relate(Predicate::Encloses(Enclosure::Covers), &zones[0], &zones[1]).unwrap(), Verdict::No);
        }
    }

    #[test]
    fn a_line_that_crosses_a_ring_leaves_the_polygon_unless_another_part_goes_on_there() {
        let path = |points: &[(f64, f64)]| points.iter().map(|&(x, y)| Point::new(x, y)).collect::<Vec<_>>();
        let part =
            |x: f64, y: f64| (Role::Shell, path(&[(x, y), (x + 5.0, y), (x + 5.0, 4.0 - y), (x, 4.0 - y), (x, y)]));
        let line = shape(GeometryClass::Lines, &[(Role::Line, path(&[(3.5, 2.0), (7.0, 2.5)]))]).into();
        for (second, expected) in [(3.0, Verdict::Maybe), (6.0, Verdict::No)] {
            let parts = shape(GeometryClass::Polygons, &[part(0.0, 0.0), part(second, -1.0)]).into();
            assert_eq!(relate(Predicate::Encloses(Enclosure::Covers), &parts, &line).unwrap(), expected);
        }
    }

    proptest! {
        #![proptest_config(seeded(1500))]

        #[test]
        fn shapes_on_a_small_grid_intersect_as_brute_force_says(seed: u64) {
            let [a, b] = [seed, !seed].map(|seed| grid_shape(&mut Dice(seed)));
            let verdict = relate(Predicate::Intersects, &a.clone().into(), &b.clone().into()).unwrap();
            prop_assert_eq!(verdict, Verdict::from(brute_intersects(&a, &b)));
        }

        #[test]
        fn a_shape_said_to_be_covered_has_no_vertex_outside(seed: u64) {
            let [a, b] = [seed, !seed].map(|seed| grid_shape(&mut Dice(seed)));
            let verdict = relate(Predicate::Encloses(Enclosure::Covers), &a.clone().into(), &b.clone().into()).unwrap();
            let solid = b.runs.iter().filter(|run| run.role != Role::Hole);
            let mut vertices = solid.flat_map(|run| b.clipped_shape().points(run));
            let all_in = vertices.all(|&p| plain_locate(&a, p) != Containment::Outside);
            prop_assert!(all_in || verdict != Verdict::Yes);
        }
    }
}
