//! Jump-and-walk from the worst vertex that an epsilon allows, against the bounds of chapter 6.

use spade::{AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};

use super::*;

/// Points in the unit square that crowd towards a corner, refined until no angle is smaller.
fn graded(count: usize, degrees: f64) -> Mesh {
    let dice = &mut Dice(7);
    let inner = (0..count).map(|_| dice.point(0.03, 1.0)).map(|p| (p.x.powi(3), p.y.powi(3)));
    let points = inner.chain([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)]).map(|(x, y)| Point2::new(x, y));
    let mut mesh = ConstrainedDelaunayTriangulation::<Point2<f64>>::bulk_load(points.collect()).unwrap();
    assert!(
        mesh.refine(RefinementParameters::new().with_angle_limit(AngleLimit::from_deg(degrees))).refinement_complete
    );
    delaunay(mesh.vertices().map(|vertex| Point::new(vertex.position().x, vertex.position().y).at_height(0.0)))
}

/// The theorem promises that only for a far smaller epsilon.
#[test]
fn a_walk_from_any_vertex_within_epsilon_keeps_to_theorem_14_at_any_size() {
    for (degrees, epsilon) in [(5.0, 0.5), (10.0, 1.0), (20.0, 1.0)] {
        let [small, large] = [1_000, 30_000].map(|count| {
            let (mesh, dice, mut totals) = (graded(count, degrees), &mut Dice(8), [0; 2]);
            let mut longest = [0; 2];
            with_tin(&mesh, |tin| {
                for _ in 0..1000 {
                    let p = inside(Facet(mesh.triangle(dice.below(mesh.triangle_count() as u64) as usize)), dice);
                    let distance = |vertex: &&Vertex| vertex.point().squared_distance(p).to_bits();
                    let nearest = mesh.vertices.iter().min_by_key(distance).unwrap();
                    let reach = nearest.point().squared_distance(p) * (1.0 + epsilon) * (1.0 + epsilon);
                    let length = |vertex: &Vertex| {
                        let walk = tin.walk_from(tin.nearest_vertex(vertex.point(), 0.0).unwrap().unwrap(), p).unwrap();
                        assert_eq!(walk.last().copied(), tin.locate(p).unwrap().map(|triangle| triangle.id()));
                        walk.len()
                    };
                    let worst = mesh
                        .vertices
                        .iter()
                        .filter(|vertex| distance(vertex) <= reach.to_bits())
                        .map(length)
                        .max()
                        .unwrap();
                    for (start, own) in [length(nearest), worst].into_iter().enumerate() {
                        (totals[start], longest[start]) = (totals[start] + own, longest[start].max(own));
                    }
                }
            });
            let bound = (180.0 / degrees) as usize;
            assert!(longest[0] <= bound && longest[1] <= 2 * bound, "{degrees}°, {count} points: {longest:?}");
            assert!(totals[1] > totals[0] * 11 / 10, "the vertices were hardly worse: {totals:?}");
            totals
        });
        assert!((0..2).all(|start| large[start] <= small[start] * 11 / 10), "{degrees}°: {small:?} {large:?}");
    }
}

#[test]
fn an_epsilon_takes_farther_vertices_within_its_factor_and_spares_blocks() {
    let (stored, dice) = (stored(&survey(3000.0, millimetres)), &mut Dice(9));
    let points: Vec<Point> = (0..600).map(|_| dice.point(-300.0, 3300.0)).collect();
    let jump = |p: Point, epsilon: f64| {
        stored.read(|value| {
            Ok(Tin::open(value)?.nearest_vertex(p, epsilon)?.unwrap().origin().point().squared_distance(p).sqrt())
        })
    };
    let exact: Vec<_> = points.iter().map(|&p| jump(p, 0.0)).collect();
    let mut before = exact.iter().map(|own| own.1).sum::<u64>();
    for epsilon in [0.2, 2.0] {
        let found: Vec<_> = points.iter().map(|&p| jump(p, epsilon)).collect();
        let factors = || found.iter().zip(&exact).map(|(own, exact)| own.0 / exact.0);
        let blocks = found.iter().map(|own| own.1).sum();
        assert!(
            factors().all(|factor| (1.0..=1.0 + epsilon).contains(&factor))
                && factors().filter(|&factor| factor > 1.0).count() > 10
        );
        assert!(blocks < std::mem::replace(&mut before, blocks));
    }
}
