use std::f64::consts::TAU;

use super::verify::{in_circle, verified};
use super::*;
use crate::error::Error;
use crate::tin::mesh::{MOST_VERTICES, Mesh, NONE};

#[test]
fn too_few_points_or_a_straight_row_give_no_triangles() {
    for count in [0, 1, 2, 3, 50] {
        let row: Vec<_> = (0..count).map(|i| flat(f64::from(i), f64::from(3 * i))).collect();
        assert_eq!(verified(&Input::of_points(row.clone())).mesh, Mesh::default());
        assert_eq!(verified(&Input { points: Vec::new(), lines: vec![row] }).mesh, Mesh::default());
    }
}

#[test]
fn no_circle_holds_a_point_of_a_small_grid() {
    let dice = &mut Dice(1);
    for _ in 0..1500 {
        let (size, count) = (2 + dice.below(7), dice.below(40));
        let mesh = verified(&Input::of_points((0..count).map(|_| grid_vertex(dice, size)))).mesh;
        for index in 0..mesh.triangle_count() {
            assert!(!mesh.vertices.iter().any(|&v| in_circle(mesh.triangle(index), v)));
        }
    }
}

#[test]
fn awkward_layouts_are_triangulated() {
    let layouts: [fn(f64, &mut Dice) -> Vertex; 9] = [
        |_, dice| dice.point(-1.0, 1.0).at_height(dice.between(0.0, 9.0)),
        |i, _| at_utm(flat(0.1 * (i % 50.0), 0.1 * (i / 50.0).floor())),
        |i, _| flat(0.1 * i, 0.3 * i),
        |i, _| flat((i * TAU / 3000.0).cos(), (i * TAU / 3000.0).sin()),
        |i, _| flat((i / 2.0).floor(), i % 2.0),
        |i, _| flat(i, i * i),
        |i, _| flat(i, if i == 77.0 { 1e-9 } else { 0.0 }),
        |i, dice| if i < 5.0 { dice.point(-1e60, 1e60) } else { dice.point(1e-60, 1.000000000001e-60) }.at_height(0.0),
        |_, dice| flat(10f64.powf(dice.between(-59.0, 59.0)), -(10f64.powf(dice.between(-59.0, 59.0)))),
    ];
    let dice = &mut Dice(2);
    for layout in layouts {
        verified(&Input::of_points((0..3000).map(|i| layout(i.into(), dice))));
    }
}

#[test]
fn every_cell_of_a_grid_is_cut_the_same_way() {
    let mesh = verified(&Input::of_points(grid(23, 17))).mesh;
    assert!((0..mesh.corners.len()).map(|side| mesh.edge(side)).all(|e| (e.b.x - e.a.x) * (e.b.y - e.a.y) <= 0.0));
}

#[test]
fn the_lowest_point_is_kept_and_the_others_are_counted() {
    let v = Vertex::new;
    let ring = vec![v(0.0, 0.0, 1.0), v(4.0, 0.0, 1.0), v(0.0, 4.0, 1.0), v(0.0, 0.0, 1.0)];
    let outcome = |points: &[Vertex]| {
        let result = verified(&Input { points: points.to_vec(), lines: vec![ring.clone()] });
        (result.dropped, result.first_dropped)
    };
    assert_eq!(outcome(&[]), (0, None));
    assert_eq!(outcome(&[v(-0.0, 0.0, 1.0)]), (0, None));
    assert_eq!(outcome(&[v(4.0, 0.0, 1.0); 3]), (2, Some(v(4.0, 0.0, 1.0))));
    assert_eq!(outcome(&[v(0.0, -0.0, 0.5)]), (2, Some(v(0.0, 0.0, 1.0))));
    assert_eq!(outcome(&[v(4.0, 0.0, 2.0), v(0.0, 4.0, 7.0), v(0.0, 4.0, 3.0)]), (3, Some(v(0.0, 4.0, 3.0))));
}

#[test]
fn neighbours_are_mostly_close_in_the_arrays() {
    let dice = &mut Dice(3);
    let mesh = Input::of_points((0..30_000).map(|_| dice.point(0.0, 1.0).at_height(0.0))).triangulate().mesh;
    let inner = || mesh.twins.iter().enumerate().filter(|&(_, &twin)| twin != NONE);
    let far_triangles = inner().filter(|&(side, &twin)| side.abs_diff(twin as usize) > 3 * 1024).count();
    let far_vertices =
        inner().filter(|&(side, &twin)| mesh.corners[side].abs_diff(mesh.corners[twin as usize]) > 512).count();
    assert!(far_triangles.max(far_vertices) < mesh.twins.len() / 8, "{far_triangles} {far_vertices}");
}

#[test]
fn bad_input_is_refused_and_leaves_no_trace() {
    let mut survey = Survey::default();
    for bad in [flat(f64::NAN, 0.0), flat(0.0, 1e-70), flat(1e61, 0.0), Vertex::new(0.0, 0.0, f64::INFINITY)] {
        assert!(matches!(survey.add_point(bad), Err(Error::Invalid(_))));
        assert!(matches!(survey.add_breakline(&[flat(0.0, 0.0), bad]), Err(Error::Invalid(_))));
    }
    assert!(survey.points.is_empty() && survey.line_vertices.is_empty() && survey.line_ends.is_empty());
    survey.add_point(flat(0.0, 0.0)).unwrap();
    assert!(survey.require_room(MOST_VERTICES - 1).is_ok());
    assert!(matches!(survey.require_room(MOST_VERTICES), Err(Error::TooLarge(_))));
}
