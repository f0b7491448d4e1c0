use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::formats::postgis::paths::Paths;
use crate::geom::samples::{brute_intersects, grid_shape, shape};
use crate::geom::shape::raw::RawGeometry;
use crate::geom::shape::{GeometryClass, Role};
use crate::grow::try_push;
use crate::tin::flood::Limits;

fn bits(v: Vertex) -> [u64; 3] {
    [v.x, v.y, v.z].map(f64::to_bits)
}

fn canonical(corners: [Vertex; 3]) -> [[u64; 3]; 3] {
    let mut corners = corners.map(bits);
    let least = (0..3).min_by_key(|&corner| corners[corner]).unwrap();
    corners.rotate_left(least);
    corners
}

fn assert_whole(mesh: &Mesh, tin: &Tin) {
    let given: BTreeMap<_, _> = (0..mesh.triangle_count()).map(|t| (canonical(mesh.triangle(t)), t)).collect();
    let mut found = BTreeSet::new();
    for id in 1..=given.len() as i64 {
        let triangle = tin.triangle(id).unwrap().unwrap();
        let own = given[&canonical(triangle.facet().0)];
        assert!(found.insert(own) && triangle.id() == id && triangle.key() == mesh.keys.get(own).copied().flatten());
        let twins = (0..3).filter_map(|edge| tin.twin(&triangle.sibling(edge)).unwrap());
        let expected = mesh.twins[3 * own..][..3].iter().filter(|&&twin| twin != crate::tin::mesh::NONE);
        assert_eq!(
            twins.map(|twin| given[&canonical(twin.facet().0)]).collect::<BTreeSet<_>>(),
            expected.map(|&twin| twin as usize / 3).collect()
        );
    }
    assert!([0, given.len() as i64 + 1].iter().all(|&id| tin.triangle(id).unwrap().is_none()));
    let (mut vertices, mut expected) = (Vec::new(), mesh.vertices.iter().copied().map(bits).collect::<Vec<_>>());
    tin.each_vertex(|vertex| try_push(&mut vertices, bits(vertex))).unwrap();
    vertices.sort_unstable();
    expected.sort_unstable();
    assert_eq!(vertices, expected);
}

#[test]
fn triangles_keys_neighbours_and_vertices_come_back_bit_for_bit() {
    each_ragged(|mesh, tin, _| assert_whole(mesh, tin));
    for mesh in [Mesh::default(), survey(2000.0, millimetres), survey(1200.0, |value| -value * 1e40)] {
        blocks_read(&stored(&mesh), |tin| assert_whole(&mesh, tin));
    }
}

#[test]
fn a_point_is_located_just_if_a_triangle_holds_it() {
    each_ragged(|_, tin, draw| {
        let (all, points) = (facets(tin), (0..1500).map(|_| Some(draw())).collect::<Vec<_>>());
        for (p, id) in points.iter().flatten().zip(tin.locate_many(&points).unwrap()) {
            assert_eq!(id, tin.locate(*p).unwrap().map(|triangle| triangle.id()));
            match id {
                Some(id) => assert!(all[id as usize - 1].holds(*p)),
                None => assert!(!all.iter().any(|facet| facet.rect().holds(*p) && facet.holds(*p)), "{p:?}"),
            }
        }
    });
}

#[test]
fn the_nearest_vertex_is_near_enough_and_its_walk_ends_in_the_located_triangle() {
    each_ragged(|mesh, tin, draw| {
        for epsilon in [0.0, 0.5, 1e300].repeat(100) {
            let p = draw();
            let least = mesh.vertices.iter().map(|v| v.point().squared_distance(p)).fold(f64::MAX, f64::min);
            let Some(start) = tin.nearest_vertex(p, epsilon).unwrap() else { return assert!(mesh.vertices.is_empty()) };
            assert!(start.origin().point().squared_distance(p).sqrt() <= (1.0 + epsilon) * least.sqrt().max(1e-9));
            let walk = tin.jump_and_walk(p, epsilon).unwrap();
            assert_eq!(walk.last().copied(), tin.locate(p).unwrap().map(|triangle| triangle.id()));
            assert!(walk.first().is_none_or(|&first| first == start.id()));
        }
    });
}

#[test]
fn a_window_has_each_triangle_that_meets_any_shape_once() {
    let mut dice = Dice(3);
    each_ragged(|_, tin, draw| {
        let all = facets(tin);
        for _ in 0..40 {
            let (drawn, centre, mut raw) = (grid_shape(&mut dice), draw(), RawGeometry::default());
            let moved = |run| {
                drawn.clipped_shape().points(run).iter().map(|p| Point::new(p.x + centre.x, p.y + centre.y)).collect()
            };
            let paths: Vec<(Role, Vec<Point>)> = drawn.runs.iter().map(|run| (run.role, moved(run))).collect();
            paths.iter().for_each(|(role, points)| raw.add(*role, points.iter().copied()).unwrap());
            let (area, mut found) = (shape(GeometryClass::Other, &paths), Vec::new());
            tin.window(&raw, |triangle| try_push(&mut found, triangle.id())).unwrap();
            found.sort_unstable();
            let meets = |facet: &Facet| {
                facet.rect().grown(13.0).holds(centre)
                    && brute_intersects(&shape(GeometryClass::Other, &[(Role::Shell, facet.points().to_vec())]), &area)
            };
            assert_eq!(
                found,
                (1..).zip(&all).filter(|(_, facet)| meets(facet)).map(|(id, _)| id).collect::<Vec<i64>>()
            );
        }
    });
}

#[test]
fn a_component_is_what_a_search_of_the_mesh_reaches() {
    each_ragged(|mesh, tin, draw| {
        let positions: BTreeMap<_, _> = (0..mesh.triangle_count()).map(|t| (canonical(mesh.triangle(t)), t)).collect();
        for (min_z, max_slope, same_key) in
            [(0.0, 90.0, false), (0.2, 90.0, false), (0.0, 35.0, false), (0.0, 90.0, true)].repeat(3)
        {
            let (start, mut found) = (draw(), Vec::new());
            let limits = Limits { min_z, max_z: 11.0, max_slope, same_key, aspects: None };
            tin.component(start, limits, |t| try_push(&mut found, positions[&canonical(t.facet().0)])).unwrap();
            found.sort_unstable();
            let first = tin.locate(start).unwrap().map(|triangle| positions[&canonical(triangle.facet().0)]);
            let (mut reached, mut stack) = (BTreeSet::new(), Vec::from_iter(first));
            while let Some(t) = stack.pop() {
                let is_within = mesh.triangle(t).iter().all(|v| min_z <= v.z && v.z <= 11.0)
                    && Facet(mesh.triangle(t)).slope() <= max_slope
                    && (!same_key || mesh.keys.get(t) == mesh.keys.get(first.unwrap()));
                if is_within && reached.insert(t) {
                    stack.extend(
                        mesh.twins[3 * t..][..3].iter().map(|&twin| twin as usize / 3).filter(|&t| t < positions.len()),
                    );
                }
            }
            assert_eq!(found, Vec::from_iter(reached));
        }
    });
}
