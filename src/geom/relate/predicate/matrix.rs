//! The predicates of lines and polygons whose edges meet, from what their nodes and crossings show of the
//! intersection matrix.

use super::{Enclosure, Predicate, Verdict};
use crate::geom::relate::state::RelateState;
use crate::geom::shape::{GeometryClass, ShapeSummary};

/// Whether each is polygons, if both are lines or polygons that have no empty member.
#[inline]
fn areas(a: ShapeSummary, b: ShapeSummary) -> Option<[bool; 2]> {
    let is_plain =
        |own: ShapeSummary| matches!(own.class, GeometryClass::Lines | GeometryClass::Polygons) && !own.has_gap;
    (is_plain(a) && is_plain(b)).then(|| [a, b].map(|own| own.class == GeometryClass::Polygons))
}

/// What no rounding elsewhere can change: the dimensions, and one clear crossing into a polygon.
#[inline]
pub fn decide_surely(predicate: Predicate, state: &RelateState, a: ShapeSummary, b: ShapeSummary) -> Option<bool> {
    let [a, b] = areas(a, b)?;
    match predicate {
        Predicate::Crosses if a && b => Some(false),
        Predicate::Overlaps if a != b => Some(false),
        _ if !state.crosses_clearly => None,
        _ => Some(matches!(
            predicate,
            Predicate::Intersects | Predicate::Crosses | Predicate::Overlaps | Predicate::InteriorsIntersect
        )),
    }
}

/// For shapes that meet, and are not too close to call.
pub fn decide(predicate: Predicate, state: &RelateState, a: ShapeSummary, b: ShapeSummary) -> Verdict {
    let Some(areas) = areas(a, b) else { return Verdict::Maybe };
    // Lines that do nothing but cross meet in points of their interiors.
    let only_cross = areas == [false; 2] && state.edges_cross && !state.edges_touch;
    // Otherwise each piece of an edge must begin at a node or a start. GEOS bends one that begins at a crossing.
    if state.is_unlabelled || state.is_near || (state.edges_cross && !only_cross) {
        return Verdict::Maybe;
    }
    let [interiors, overlap] = [state.interiors_meet || only_cross, state.lines_overlap].map(Verdict::from);
    // A part that begins outside is seen by no cell. It may be one that has collapsed, which GEOS leaves out.
    let [a_escapes, b_escapes] = [(a, &state.a_in_b), (b, &state.b_in_a)].map(|(own, tally)| match () {
        _ if tally.escapes || only_cross => Verdict::Yes,
        _ if tally.found() < own.parts => Verdict::Maybe,
        _ => Verdict::No,
    });
    let encloses = |how, inner_escapes: Verdict| match how {
        Enclosure::Covers => !inner_escapes,
        Enclosure::Contains => interiors & !inner_escapes,
        Enclosure::Properly => Verdict::Maybe & !inner_escapes,
    };
    match (predicate, areas) {
        (Predicate::Intersects, _) => Verdict::Maybe,
        (Predicate::Touches, _) => !interiors & if state.edges_touch { Verdict::Yes } else { Verdict::Maybe },
        (Predicate::InteriorsIntersect, _) if interiors == Verdict::No && !state.edges_touch => Verdict::Maybe,
        (Predicate::InteriorsIntersect, _) => interiors,
        (Predicate::Crosses, [false, false]) => interiors & !overlap,
        (Predicate::Crosses, [false, _]) => interiors & a_escapes,
        (Predicate::Crosses, _) => interiors & b_escapes,
        (Predicate::Overlaps, [false, _]) => overlap & a_escapes & b_escapes,
        (Predicate::Overlaps, _) => interiors & a_escapes & b_escapes,
        (Predicate::Equals, _) => interiors & !a_escapes & !b_escapes,
        (Predicate::Encloses(how), _) => encloses(how, b_escapes),
        (Predicate::EnclosedBy(how), _) => encloses(how, a_escapes),
    }
}
