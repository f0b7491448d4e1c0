//! What is interpolated in slivers is as accurate as docs/terrain.md says, against rational arithmetic.

use super::*;
use crate::geom::samples::rational::{Rational, assert_within, determinant, exact};
use crate::tin::edit::{Corner, Target, Triangle, delete_vertex, insert_vertex};
use crate::tin::volume::Earthwork;

/// Surveys on a rotated grid, whose straight rows along the hull make slivers. They lie at the origin,
/// in degrees and in UTM.
fn rotated_grids(height: impl Fn(f64, f64) -> f64) -> impl Iterator<Item = Mesh> {
    let frames = [(0.0, 0.0, 1.3), (-86.5, 36.25, 1e-4), (500_000.0, 4_000_000.0, 2.5)];
    (0..12).map(move |turn| {
        let ((x, y, step), (sin, cos)) = (frames[turn % 3], (0.1 + 0.37 * turn as f64).sin_cos());
        delaunay((0..64).map(|n| {
            let (i, j) = (f64::from(n / 8), f64::from(n % 8));
            Vertex::new(x + step * (i * cos - j * sin), y + step * (i * sin + j * cos), height(i, j))
        }))
    })
}

fn each_grid(height: impl Fn(f64, f64) -> f64, mut test: impl FnMut(&Tin, &[Facet])) {
    for mesh in rotated_grids(height) {
        blocks_read(&stored(&mesh), |tin| test(tin, &facets(tin)));
    }
}

fn rough(i: f64, j: f64) -> f64 {
    100.0 + 9.0 * (3.0 * i + j * j).sin()
}

type Exact = [Rational; 3];

fn area([a, b, c]: [&Exact; 3], [u, v]: [usize; 2]) -> Rational {
    determinant(&[b, c].map(|p| vec![&p[u] - &a[u], &p[v] - &a[v]]))
}

/// On the facet's plane.
fn exact_height(facet: &Facet, p: &Exact) -> Rational {
    let [a, b, c] = &facet.0.map(|corner| corner.xyz().map(exact));
    let weighed = [[p, b, c], [a, p, c], [a, b, p]].into_iter().zip([a, b, c]);
    weighed.map(|(part, corner)| area(part, [0, 1]) * &corner[2]).sum::<Rational>() / area([a, b, c], [0, 1])
}

fn range(facet: &Facet) -> f64 {
    facet.0.iter().flat_map(|a| facet.0.map(|b| a.z - b.z)).fold(0.0, f64::max)
}

#[track_caller]
fn assert_height(facet: &Facet, v: Vertex) {
    assert_within(v.z, &exact_height(facet, &v.xyz().map(exact)), 1e-13 * range(facet) + f64::EPSILON * v.z.abs());
}

/// Rounded points of each edge.
fn along_edges(facet: &Facet) -> impl Iterator<Item = Point> {
    let along = |a: f64, b: f64, step: u8| a + f64::from(step) / 23.0 * (b - a);
    facet
        .edges()
        .into_iter()
        .flat_map(move |e| (0..23).map(move |n| Point::new(along(e.a.x, e.b.x, n), along(e.a.y, e.b.y, n))))
}

fn is_sliver(facet: &Facet) -> bool {
    let [a, b, c] = &facet.0.map(|corner| corner.xyz().map(exact));
    area([a, b, c], [0, 1]) < exact(1e-6 * facet.rect().size().powi(2))
}

#[test]
fn heights_and_new_vertices_in_slivers_are_on_their_planes() {
    let mut in_slivers = 0;
    each_grid(rough, |_, facets| {
        for facet in facets.iter().filter(|facet| is_sliver(facet)).chain(&facets[..3]) {
            for p in along_edges(facet).filter(|&p| facet.holds(p)) {
                assert_height(facet, p.at_height(facet.height(p)));
                in_slivers += usize::from(is_sliver(facet) && !facet.points().contains(&p));
                let triangle = facet.0.map(|vertex| Corner { vertex, m: vertex.z });
                let Ok(edit) = insert_vertex(&[triangle], Target { point: p, z: None }) else { continue };
                // A vertex within rounding of an edge splits that edge, and gets its height.
                if edit.triangles().count() == 3 {
                    let new = edit.triangles().flatten().find(|corner| corner.point() == p).unwrap();
                    assert_height(facet, new.vertex);
                    assert_eq!(new.m, new.vertex.z);
                }
            }
        }
    });
    assert!(in_slivers > 500, "{in_slivers}");
}

#[test]
fn the_descent_of_a_sliver_is_that_of_its_plane() {
    for height in [rough, |i, _| 0.1 * i] {
        each_grid(height, |_, facets| {
            for facet in facets {
                let [a, b, c] = &facet.0.map(|corner| corner.xyz().map(exact));
                let Point { x, y } = facet.descent();
                for (found, axes) in [(x, [1, 2]), (y, [2, 0])] {
                    assert_within(found, &(area([a, b, c], axes) / area([a, b, c], [0, 1])), 1e-13 * found.abs());
                }
            }
        });
    }
}

#[test]
fn profiles_and_trickle_paths_along_slivers_stay_on_a_plane_survey() {
    for plane in [|i: f64, _: f64| i, |i: f64, j: f64| 0.3 * i - 0.7 * j] {
        each_grid(plane, |tin, facets| {
            let plump = facets.iter().find(|facet| !is_sliver(facet)).unwrap();
            // Rounding the survey's own coordinates has bent it by about this much.
            let bend = 200.0 * f64::EPSILON * (1.0 + plump.rect().magnitude() / plump.rect().size());
            let assert_on_plane = |v: Vertex| assert_within(v.z, &exact_height(plump, &v.xyz().map(exact)), bend);
            for facet in facets.iter().filter(|facet| is_sliver(facet)) {
                let points: Vec<Point> = along_edges(facet).step_by(4).collect();
                tin.profile(&points, |station| {
                    assert_on_plane(station.vertex);
                    Ok(())
                })
                .unwrap();
                for p in points {
                    assert_on_plane(p.at_height(facet.height(p)));
                    tin.trickle_path(p).unwrap().into_iter().for_each(assert_on_plane);
                }
            }
        });
    }
}

/// The area that two facets share, and the volume by which the second is above the first there.
fn exact_earthwork(existing: &Facet, proposed: &Facet) -> [Rational; 2] {
    let (zero, walls) = (exact(0.0), proposed.0.map(|corner| corner.xyz().map(exact)));
    let mut polygon = existing.0.map(|corner| corner.xyz().map(exact)).to_vec();
    for wall in 0..3 {
        let inset = |p: &Exact| area([&walls[wall], &walls[(wall + 1) % 3], p], [0, 1]);
        let mut kept = Vec::new();
        for (p, q) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            let (from, to) = (inset(p), inset(q));
            kept.extend((from >= zero).then(|| p.clone()));
            if &from * &to < zero {
                kept.push([0, 1, 2].map(|axis| &p[axis] + (&q[axis] - &p[axis]) * &from / (&from - &to)));
            }
        }
        polygon = kept;
    }
    (2..polygon.len()).fold([zero.clone(), zero], |[shared, volume], i| {
        let part = [&polygon[0], &polygon[i - 1], &polygon[i]];
        let own = area(part, [0, 1]) / exact(2.0);
        let rise = part.iter().map(|p| exact_height(proposed, p) - &p[2]).sum::<Rational>() / exact(3.0);
        [shared + &own, volume + own * rise]
    })
}

#[test]
fn cut_and_fill_over_slivers_lose_no_digits() {
    let mut dice = Dice(1);
    each_grid(rough, |_, facets| {
        for sliver in facets.iter().filter(|facet| is_sliver(facet)).take(4) {
            let (middle, size) = (sliver.edges()[0].rect().centre(), sliver.rect().size());
            let mut across = |scale: f64| {
                let corners = crate::geom::samples::ring(middle, 3, |_| scale * size * dice.between(0.5, 1.0));
                Facet([0, 1, 2].map(|i| corners[i].at_height(95.0 + 4.0 * i as f64)))
            };
            let lifted = Facet(sliver.0.map(|v| Vertex { z: v.z + 1.0, ..v }));
            for other in [across(0.3), across(2.0), lifted] {
                let mut work = Earthwork::default();
                work.add(sliver, [other].into_iter());
                let ([cut, fill, shared], [true_shared, true_volume]) =
                    (work.totals(), exact_earthwork(sliver, &other));
                let square = size.min(other.rect().size()).powi(2);
                assert_within(shared, &true_shared, 1e-12 * square);
                assert_within(fill - cut, &true_volume, 1e-12 * square * 20.0);
            }
        }
    });
}

#[test]
fn deleting_a_vertex_of_a_rotated_grid_keeps_it_delaunay() {
    each_grid(rough, |_, facets| {
        let triangles: Vec<Triangle> =
            facets.iter().map(|facet| facet.0.map(|vertex| Corner { vertex, m: 0.0 })).collect();
        for p in facets.iter().map(|facet| facet.points()[0]) {
            let edit = delete_vertex(&triangles, p).unwrap();
            for [a, b, c] in edit.triangles().map(|triangle| triangle.map(|corner| corner.point().into())) {
                let neighbours = edit.triangles().flatten().map(|corner| corner.point());
                assert!(neighbours.into_iter().all(|q| robust::incircle(a, b, c, q.into()) <= 0.0), "at {p}");
            }
        }
    });
}
