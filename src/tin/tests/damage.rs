use super::*;
use crate::formats::postgis::paths::Paths;
use crate::geom::shape::Role;
use crate::geom::shape::raw::RawGeometry;
use crate::tin::flood::Limits;
use crate::value::Value;

/// Every query, with errors kept and answers checked where they are given.
fn exercise(value: Value, dice: &mut Dice, squares: u64) -> Vec<Result<()>> {
    let tin = match Tin::open(value) {
        Ok(tin) => tin,
        Err(error) => return vec![Err(error)],
    };
    let (p, q, mut raw) = (grid_point(dice, squares), grid_point(dice, squares), RawGeometry::default());
    raw.add(Role::Line, [p, q].into_iter()).unwrap();
    let limits = Limits { min_z: 0.5, max_z: 99.0, max_slope: 80.0, same_key: false, aspects: None };
    vec![
        tin.locate(p).map(|found| assert!(found.is_none_or(|triangle| triangle.facet().holds(p)))),
        tin.triangle(dice.below(200) as i64).map(drop),
        tin.each_vertex(|_| Ok(())),
        tin.jump_and_walk(q, 0.0).map(drop),
        tin.drape(&raw).map(drop),
        tin.trickle_path(p).map(drop),
        tin.flow_path(p).map(drop),
        tin.contour(1.5, |_| Ok(())),
        tin.lake(q, 2.0).map(drop),
        tin.window(&raw, |_| Ok(())),
        tin.component(q, limits, |_| Ok(())),
        tin.outline().and_then(|outline| crate::tin::footprint::polygons(&outline)).map(drop),
    ]
}

#[test]
fn a_forged_value_is_refused_or_is_a_sound_tin_and_no_query_on_it_panics() {
    for (seed, squares, rounds) in [(0, 2, 6000), (2, 6, 6000), (1, 45, 250)] {
        stored(&ragged(seed, squares)).fuzz(rounds, |value, dice| exercise(value, dice, squares));
    }
}

#[test]
fn a_change_a_cut_and_an_unknown_format_are_refused() {
    stored(&ragged(1, 3)).assert_guarded();
}
