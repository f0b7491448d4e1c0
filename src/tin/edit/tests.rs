use super::*;
use crate::geom::kernel::area::accurate_orient2d;
use crate::geom::samples::Dice;
use crate::tin::delaunay::Survey;

fn mesh_of(points: &[Point]) -> Vec<Triangle> {
    let mut survey = Survey::default();
    points.iter().for_each(|p| survey.add_point(p.at_height(p.x + 2.0 * p.y)).unwrap());
    let mesh = survey.triangulate().unwrap().mesh;
    (0..mesh.triangle_count()).map(|t| mesh.triangle(t).map(|vertex| Corner { vertex, m: -vertex.x })).collect()
}

fn apply(mesh: &mut Vec<Triangle>, edit: Result<Edit>) -> Result<Edit> {
    let edit = edit?;
    let stays = |position: &usize| edit.changes.iter().all(|(changed, _)| changed != position);
    let others: Vec<Triangle> = (0..mesh.len()).filter(stays).map(|position| mesh[position]).collect();
    if edit.may_grow {
        edit.require_free(others.iter())?;
    }
    *mesh = others.iter().chain(edit.triangles()).copied().collect();
    Ok(edit)
}

fn area(mesh: &[Triangle]) -> f64 {
    mesh.iter().map(|triangle| facet(triangle).points()).map(|[a, b, c]| accurate_orient2d(a, b, c) / 2.0).sum()
}

fn outline(mesh: &[Triangle]) -> usize {
    let edges: Vec<Segment> = mesh.iter().flat_map(|triangle| facet(triangle).edges()).collect();
    edges.iter().filter(|edge| !edges.contains(&Segment::new(edge.b, edge.a))).count()
}

fn assert_disjoint(mesh: &[Triangle]) {
    let parts =
        |s: &Triangle, t: &Triangle| facet(s).edges().iter().any(|edge| t.iter().all(|c| edge.side(c.point()).is_le()));
    for (position, s) in mesh.iter().enumerate() {
        assert!(is_upright(s) && mesh[..position].iter().all(|t| parts(s, t) || parts(t, s)));
    }
}

#[test]
fn random_edits_on_a_small_grid_keep_a_triangulation() {
    let mut done = [0; 4];
    for seed in 0..40 {
        let mut dice = Dice(seed);
        let point = |dice: &mut Dice| Point::new(dice.below(9) as f64 - 4.0, dice.below(9) as f64 - 4.0);
        let mut mesh = mesh_of(&(0..25).map(|_| point(&mut dice)).collect::<Vec<_>>());
        for _ in 0..150 {
            let Some(&triangle) = mesh.get(dice.below(mesh.len().max(1) as u64) as usize) else { break };
            let [a, b, _] = turns(&triangle)[dice.below(3) as usize].map(Corner::point);
            let (target, kind) =
                (Target { point: point(&mut dice), z: None }, [0, 0, 0, 1, 2, 2, 2, 3][dice.below(8) as usize]);
            let (area_before, outline_before) = (area(&mesh), outline(&mesh));
            let edit = match kind {
                0 => insert_vertex(&mesh, target),
                1 => delete_vertex(&mesh, a),
                2 => {
                    let point = Point::new(a.x + (target.point.x / 3.0).round(), a.y + (target.point.y / 3.0).round());
                    move_vertex(&mesh, a, Target { point, z: None })
                }
                _ => flip_edge(&mesh, a, b),
            };
            let edit = match apply(&mut mesh, edit) {
                Ok(edit) => edit,
                Err(error) => {
                    assert!(
                        kind != 1
                            || ["would fold", "lies on another", "differ in"]
                                .iter()
                                .any(|s| error.to_string().contains(s)),
                        "{error}"
                    );
                    continue;
                }
            };
            done[kind] += 1;
            assert_disjoint(&mesh);
            assert!(edit.is_at_outline || area(&mesh) == area_before);
            assert!(edit.is_at_outline || kind == 0 || outline(&mesh) <= outline_before);
            assert!(kind != 1 || mesh.iter().flatten().all(|corner| corner.point() != a));
            assert!(kind != 0 || area(&mesh) == area_before);
        }
    }
    assert!(done.iter().all(|&count| count > 200), "{done:?}");
}

#[test]
fn deleting_a_vertex_of_a_delaunay_mesh_gives_the_mesh_of_the_rest() {
    let (mut dice, key) =
        (Dice(1), |t: &Triangle| turns(t).map(|own| own.map(|c| c.vertex.x.to_bits())).into_iter().min());
    let mut points: Vec<Point> = (0..120).map(|_| dice.point(0.0, 1.0)).collect();
    let mut mesh = mesh_of(&points);
    while points.len() > 3 {
        let edit = delete_vertex(&mesh, points.pop().unwrap());
        apply(&mut mesh, edit).unwrap();
        let expected = mesh_of(&points);
        assert!(
            mesh.len() == expected.len() && mesh.iter().all(|own| expected.iter().any(|other| key(own) == key(other)))
        );
    }
}

#[test]
fn a_computed_midpoint_splits_its_edge_and_takes_its_height_and_measure() {
    let mut dice = Dice(2);
    let mut mesh = mesh_of(&(0..30).map(|_| dice.point(5e5, 5.001e5)).collect::<Vec<_>>());
    for _ in 0..200 {
        let [a, b, _] = turns(&mesh[dice.below(mesh.len() as u64) as usize])[dice.below(3) as usize].map(Corner::point);
        let point = Point::new(0.5 * (a.x + b.x), 0.5 * (a.y + b.y));
        let edit = insert_vertex(&mesh, Target { point, z: None });
        let edit = apply(&mut mesh, edit).unwrap();
        assert!(edit.changes.iter().all(|(_, heirs)| heirs.len() == 2));
        let new: Vec<&Corner> = edit.triangles().flatten().filter(|corner| corner.point() == point).collect();
        assert!(
            new.iter()
                .all(|c| c == &new[0] && (c.vertex.z - point.x - 2.0 * point.y).abs() + (c.m + point.x).abs() < 1e-8)
        );
    }
    assert_disjoint(&mesh);
}
