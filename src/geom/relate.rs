//! Relates two shapes in memory by merging their cells, just as the index does with its rows.

use super::contact::Contact;
use super::cover::CELL_EDGES;
use super::covering::Covering;
use super::operand::Operand;
use super::patch::Containment;
use super::predicate::{Predicate, Verdict};
use super::shape::{Role, Shape};
use crate::cancel;
use crate::error::Result;

/// Decides a predicate on two tame shapes as far as their edges and vertices can. It decides
/// whatever the index decides, and the same way.
pub fn relate(predicate: Predicate, a: &Operand, b: &Operand) -> Result<Verdict> {
    if let Some(point) = b.shape().as_point() {
        let place = a.patch_at(point).map_or(Containment::Outside, |patch| patch.locate(point));
        return Ok(predicate.decide_point(place, a.shape().traits.family));
    }
    if a.shape().as_point().is_some() || a.shape().vertices.len() > b.shape().vertices.len().max(CELL_EDGES) {
        return relate(predicate.converse(), b, a);
    }
    let Some(window) = a.overlap(b) else { return Ok(Verdict::No) };
    let (mut a_spare, mut b_spare) = (Covering::default(), Covering::default());
    let (a_cells, b_cells) = (a.cells(&window, &mut a_spare)?, b.cells(&window, &mut b_spare)?);
    let (a, b) = (a.shape(), b.shape());
    let mut contact = Contact::default();
    for (cell, span) in a_cells.spans().iter().enumerate() {
        cancel::check();
        b_cells.meet(&a_cells.view(a, cell), span, b, predicate, &mut contact);
    }
    if predicate != Predicate::Intersects {
        // The index sees only some stray vertices, so to agree with it all must be looked for.
        let strays = |of: &Shape, within: &Shape, cells: &Covering| {
            let runs = of.runs.iter().filter(|run| matches!(run.role, Role::Line | Role::Shell));
            runs.flat_map(|run| of.patch().points(run)).any(|&p| {
                cancel::check();
                let patch = cells.patch_at(within, p).filter(|_| window.holds(p));
                patch.is_none_or(|patch| patch.locate_exactly(p) == Containment::Outside)
            })
        };
        contact.a_in_b.strays = strays(a, b, b_cells);
        contact.b_in_a.strays = strays(b, a, a_cells);
    }
    Ok(predicate.decide(&contact, a.traits, b.traits))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::predicate::Enclosure;
    use crate::geom::samples::{Dice, brute_intersects, grid_shape, plain_locate, seeded};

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
            let mut vertices = solid.flat_map(|run| b.patch().points(run));
            let all_in = vertices.all(|&p| plain_locate(&a, p) != Containment::Outside);
            prop_assert!(all_in || verdict != Verdict::Yes);
        }
    }
}
