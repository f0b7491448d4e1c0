use super::samples::{cubes, delaunay, point};
use super::*;
use crate::geom::samples::Dice;
use crate::geom::space::Box3;
use crate::geom::space::plane::Plane;
use crate::tetmesh::skeleton::Dimension;

#[test]
fn no_forgery_panics_and_one_that_passes_the_check_answers() {
    for (tetrahedra, rounds) in [
        (cubes(2, |_| Some(0)), 4000),
        (delaunay(200, 4.0, &mut Dice(2)), 500),
        (delaunay(700, 4.0, &mut Dice(2)), 200),
    ] {
        stored(&tetrahedra).fuzz(rounds, |value, dice| {
            let mesh = match TetMesh::open(value) {
                Ok(mesh) => mesh,
                Err(error) => return vec![Err(error)],
            };
            let [p, q] = [point(dice, 0.0, 2.0).map(f64::round), point(dice, -1.0, 4.0)];
            vec![
                mesh.interpolate(q).map(drop),
                mesh.key_at(p).map(drop),
                mesh.jump_and_walk(q, 0.0).map(drop),
                walked(&mesh, &[p, q, [1.0; 3]]).map(drop),
                mesh.element(dice.below(1200) as i64).map(drop),
                mesh.in_box(&Box3::of(&[p, q]), |_| Ok(())),
                mesh.slice(&Plane { origin: p, normal: [0.0, 0.0, 1.0] }, |_, _| Ok(())),
                mesh.skeleton(Dimension::Edges, |_| Ok(())),
                mesh.volume().map(drop),
            ]
        });
    }
}

#[test]
fn any_change_and_a_later_format_are_refused() {
    stored(&cubes(2, |_| Some(0))).assert_guarded();
    stored(&[]).assert_guarded();
}
