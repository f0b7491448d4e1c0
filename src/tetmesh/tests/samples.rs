//! Meshes for the tests.

use std::array::from_fn;
use std::collections::HashMap;

use crate::geom::samples::Dice;
use crate::geom::space::tetrahedron::{FACES, Tetrahedron};
use crate::geom::space::{Xyz, height_over};

pub fn point(dice: &mut Dice, low: f64, high: f64) -> Xyz {
    from_fn(|_| dice.between(low, high))
}

/// Unit cubes, each of six tetrahedra around a diagonal, in both orientations. `kind` says which of four
/// diagonals, or that the cube is missing. Cubes of different kinds may touch without sharing faces.
pub fn cubes(side: usize, mut kind: impl FnMut([usize; 3]) -> Option<usize>) -> Vec<Tetrahedron> {
    let mut all = Vec::new();
    for cell in (0..side.pow(3)).map(|number| [number % side, number / side % side, number / side / side]) {
        let Some(mirror) = kind(cell) else { continue };
        let corner = |bits: usize| from_fn(|axis| (cell[axis] + ((bits ^ mirror) >> axis & 1)) as f64);
        all.extend(
            [[1, 3], [1, 5], [2, 3], [2, 6], [4, 5], [4, 6]].map(|[a, b]| Tetrahedron([0, a, b, 7].map(corner))),
        );
    }
    all
}

/// Turns and bends a mesh, so that few of its faces share a plane, though many nearly do.
pub fn bent(tetrahedra: &[Tetrahedron]) -> Vec<Tetrahedron> {
    let bend = |[x, y, z]: Xyz| [0.96 * x + 0.28 * y, 0.96 * y - 0.28 * x + 2.0, z + 0.3 * (x / 2.0).sin()];
    tetrahedra.iter().map(|own| Tetrahedron(own.0.map(bend))).collect()
}

/// The Delaunay mesh of random points in a cube, with the long slivers at its hull (Bowyer and Watson's method).
pub fn delaunay(count: usize, side: f64, dice: &mut Dice) -> Vec<Tetrahedron> {
    let far = 1e7 * side;
    let mut points = vec![[-far; 3], [4.0 * far, -far, -far], [-far, 4.0 * far, -far], [-far, -far, 4.0 * far]];
    points.extend((0..count).map(|_| point(dice, 0.0, side)));
    // Each tetrahedron is found from any of its faces, as seen from inside.
    let turned = |[a, b, c]: [usize; 3]| [a, b, c].min([b, c, a]).min([c, a, b]);
    let faces = |own: [usize; 4]| FACES.map(|face| turned(face.map(|corner| own[corner])));
    let mut within: HashMap<_, _> = faces([0, 1, 2, 3]).map(|face| (face, [0, 1, 2, 3])).into();
    let mut last = [0, 1, 2, 3];
    for (new, &p) in points.iter().enumerate().skip(4) {
        while let Some(&[a, b, c]) = faces(last).iter().find(|face| height_over(face.map(|i| points[i]), p) < 0.0) {
            last = within[&turned([a, c, b])];
        }
        let conflicts = |own: &[usize; 4]| {
            let [a, b, c, d, e] =
                [own[0], own[1], own[2], own[3], new].map(|i| points[i]).map(|[x, y, z]| robust::Coord3D { x, y, z });
            robust::insphere(a, b, c, d, e) < 0.0
        };
        let (mut cavity, mut walls, mut next) = (vec![last], Vec::new(), 0);
        while let Some(&own) = cavity.get(next) {
            for [a, b, c] in faces(own) {
                match within.get(&turned([a, c, b])).filter(|other| conflicts(other)) {
                    Some(other) => cavity.extend((!cavity.contains(other)).then_some(other)),
                    None => walls.push([a, b, c]),
                }
            }
            next += 1;
        }
        cavity.into_iter().flat_map(faces).for_each(|face| _ = within.remove(&face));
        for [a, b, c] in walls {
            last = [a, b, c, new];
            within.extend(faces(last).map(|face| (face, last)));
        }
    }
    let mut all: Vec<_> = within.into_values().filter(|own| own.iter().all(|&corner| corner >= 4)).collect();
    all.sort_unstable();
    all.dedup();
    all.into_iter().map(|own| Tetrahedron(own.map(|corner| points[corner]))).collect()
}

/// All lie in about the cube from 0 to 12.
pub fn all() -> Vec<(&'static str, Vec<Tetrahedron>)> {
    let dice = &mut Dice(9);
    let cavity = |cell: [usize; 3]| cell.iter().all(|c| (4..7).contains(c)) || cell[0] == 9;
    let mut holes = delaunay(500, 12.0, dice);
    holes.retain(|_| dice.below(4) > 0);
    vec![
        ("one", vec![Tetrahedron([[0.0; 3], [0.0, 12.0, 0.0], [12.0, 0.0, 0.0], [0.0, 0.0, 12.0]])]),
        ("a cavity and two bodies", cubes(12, |cell| (!cavity(cell)).then_some(0))),
        ("cubes that meet at edges and corners", cubes(12, |_| (dice.below(5) < 2).then_some(0))),
        ("cubes that share few faces", cubes(9, |_| (dice.below(9) > 0).then(|| dice.below(4) as usize))),
        ("bent", bent(&cubes(10, |cell| (!cavity(cell)).then_some(0)))),
        ("delaunay", delaunay(1000, 12.0, dice)),
        ("delaunay with holes", holes),
    ]
}
