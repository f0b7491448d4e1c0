//! What is interpolated in slivers is as accurate as docs/volumes.md says, against rational arithmetic.

use super::*;
use crate::geom::samples::Dice;
use crate::geom::samples::rational::{Rational, assert_within, determinant, exact};
use crate::geom::space::Box3;
use crate::geom::space::plane::{Plane, subtract};

fn volume([first, rest @ ..]: [Xyz; 4]) -> Rational {
    determinant(&rest.map(|p| (0..3).map(|axis| exact(p[axis]) - exact(first[axis])).collect()))
}

/// A point of one slanted plane, rounded.
fn on_slant(origin: f64, [u, v]: [f64; 2]) -> Xyz {
    [origin + 0.6 * u + 0.1 * v, origin - 0.3 * u + 0.7 * v, 0.2 * u + 0.3 * v]
}

/// Tetrahedra whose corners are in one plane but for rounding, each with the origin of that plane.
fn slivers() -> impl Iterator<Item = (Tetrahedron, f64)> {
    let mut dice = Dice(1);
    [0.0, 4e6].repeat(150).into_iter().filter_map(move |origin| {
        let square = [[-9.0, -9.0], [9.0, -9.0], [9.0, 9.0], [-9.0, 9.0]];
        let [a, b, c, d] = square.map(|corner| on_slant(origin, corner.map(|c: f64| c + dice.between(-2.0, 2.0))));
        [[a, b, c, d], [a, b, d, c]]
            .into_iter()
            .map(Tetrahedron)
            .find(|own| own.volume() > 0.0)
            .map(|own| (own, origin))
    })
}

#[test]
fn the_field_in_a_sliver_is_the_linear_one() {
    let (mut dice, values, mut inside) = (Dice(2), [3.0, -8.0, 5.5, 0.1], 0);
    for (sliver, origin) in slivers() {
        let points = (0..40).map(|_| on_slant(origin, [(); 2].map(|()| dice.between(-5.0, 5.0))));
        for p in points.filter(|&p| sliver.holds(p)) {
            let part = |corner: usize| volume(std::array::from_fn(|i| if i == corner { p } else { sliver.0[i] }));
            let truth = (0..4).map(|corner| part(corner) * exact(values[corner])).sum::<Rational>() / volume(sliver.0);
            assert_within(sliver.interpolate(values, p), &truth, 1e-12 * 8.0);
            inside += 1;
        }
    }
    assert!(inside > 500, "{inside}");
}

#[test]
fn a_plane_along_a_sliver_cuts_its_edges_where_they_cross_it() {
    let mut cut = 0;
    for (sliver, origin) in slivers() {
        let plane = Plane { origin: [origin, origin, 0.0], normal: [-0.23, -0.16, 0.45] };
        let height =
            |p: Xyz| (0..3).map(|i| (exact(p[i]) - exact(plane.origin[i])) * exact(plane.normal[i])).sum::<Rational>();
        let [below, above] =
            [-1.0, 1.0].map(|sign| sliver.0.into_iter().filter(move |&p| height(p) * exact(sign) > exact(0.0)));
        let edges: Vec<(Xyz, Xyz)> = below.flat_map(|a| above.clone().map(move |b| (a, b))).collect();
        if edges.is_empty() {
            continue;
        }
        let polygon = plane.cut(&sliver, sliver.0.map(|p| plane.height(p)));
        let bound = exact(1e-11 * 20.0 + f64::EPSILON * origin);
        for (a, b) in edges {
            let share = height(a) / (height(a) - height(b));
            let error = |p: &Xyz, i: usize| exact(p[i]) - exact(a[i]) - &share * (exact(b[i]) - exact(a[i]));
            assert!(polygon.iter().any(|p| (0..3).all(|i| (-&bound..=bound.clone()).contains(&error(p, i)))));
            cut += 1;
        }
    }
    assert!(cut > 500, "{cut}");
}

#[test]
fn a_flat_tetrahedron_takes_just_its_own_face_from_a_slice() {
    // On the plane z = x. The apex is so close above it that each wall is all but in the plane.
    let lifted = |[x, y]: [f64; 2]| [x, y, x];
    let [a, b, c] = [[0.1, 0.3], [7.3, 1.1], [2.9, 6.7]].map(lifted);
    let flat = Tetrahedron([a, b, c, [3.1, 2.7, 3.1f64.next_up()]]);
    let floor = [[-1.3, -2.1], [11.7, -0.7], [9.1, 9.9], [-2.3, 8.3]].map(lifted).to_vec();
    let area = |ring: &Vec<Xyz>| {
        ring.iter().zip(ring.iter().cycle().skip(1)).map(|(p, q)| (p[0] * q[1] - q[0] * p[1]) / 2.0).sum::<f64>()
    };
    let left = subtract(vec![floor.clone()], &flat, 3);
    assert!(left.iter().flatten().all(|&p| Box3::of(&floor).holds(p)));
    assert!((left.iter().map(area).sum::<f64>() - (area(&floor) - area(&vec![a, b, c]))).abs() < 1e-9);
}
