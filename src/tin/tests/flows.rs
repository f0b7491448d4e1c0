//! Flow paths, against a priority flood from the outline (Barnes, Lehman and Mulla, "Priority-Flood").

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::*;
use crate::geom::kernel::segment::Segment;
use crate::tin::footprint;
use crate::tin::mesh::{NONE, next};

/// For each vertex, the level to which water must rise there to leave. Heights are not negative.
fn filled(mesh: &Mesh) -> Vec<f64> {
    let (mut neighbours, mut shore) = (vec![Vec::new(); mesh.vertices.len()], BinaryHeap::new());
    for side in 0..mesh.corners.len() {
        let [a, b] = [side, next(side)].map(|side| mesh.corners[side] as usize);
        neighbours[a].push(b);
        if mesh.twins[side] == NONE {
            shore.push(Reverse((mesh.vertices[a].z.to_bits(), a)));
        }
    }
    let mut levels = vec![f64::NAN; mesh.vertices.len()];
    while let Some(Reverse((level, vertex))) = shore.pop() {
        if levels[vertex].is_nan() {
            levels[vertex] = f64::from_bits(level);
            shore.extend(
                neighbours[vertex].iter().map(|&other| Reverse((level.max(mesh.vertices[other].z.to_bits()), other))),
            );
        }
    }
    levels
}

fn assert_drains(mesh: &Mesh, tin: &Tin, start: Point) -> (Vec<Vertex>, usize) {
    let (path, trickle) = (tin.flow_path(start).unwrap(), tin.trickle_path(start).unwrap());
    assert!(path.starts_with(&trickle), "from {start:?}");
    let rings = footprint::polygons(&Vec::from_iter(mesh.outline())).unwrap().concat();
    let mut edges = rings.iter().flat_map(|ring| ring.array_windows()).map(|&[a, b]| Segment::new(a, b));
    assert!(edges.any(|edge| edge.squared_distance(path[path.len() - 1].point()) < 1e-16), "from {start:?}: {path:?}");
    (path, trickle.len())
}

#[test]
fn water_reaches_the_outline_on_the_ground_and_rises_no_higher_than_a_priority_flood_says() {
    let (mut dice, mut pits) = (Dice(1), 0);
    for round in 0..30 {
        let mut mesh = terraces(&mut dice, [5, 15, 60][round / 10], [2, 3, 6, 1000][round % 4]);
        if round % 3 == 1 {
            mesh = delaunay(mesh.vertices.into_iter().map(projected));
        } else if round % 3 == 2 {
            // A bowl, whose pits fill to one lake.
            let rim = |v: Vertex| (v.x - 7.0).hypot(v.y - 7.0).min(6.0).round() * 300.0;
            mesh =
                delaunay(mesh.vertices.iter().map(|&v| Vertex::new(v.x + dice.between(0.0, 0.5), v.y, v.z + rim(v))));
        }
        let levels = filled(&mesh);
        with_tin(&mesh, |tin| {
            for _ in 0..40 {
                let facet = Facet(mesh.triangle(dice.below(mesh.triangle_count() as u64) as usize));
                let start = if dice.below(2) == 0 || facet.area() < 0.01 {
                    facet.0[0].point()
                } else {
                    inside(facet, &mut dice)
                };
                let (path, trickled) = assert_drains(&mesh, tin, start);
                for [a, b] in
                    path[trickled - 1..].array_windows().filter(|[a, b]| a.point().squared_distance(b.point()) > 1e-12)
                {
                    let middle = Point::new(0.5 * (a.x + b.x), 0.5 * (a.y + b.y));
                    // Along the slivers of a projected hull, one place has many heights.
                    if a.x > 1e5 && mesh.outline().any(|edge| edge.squared_distance(middle) < 1e-16) {
                        continue;
                    }
                    let ground = tin.locate(middle).unwrap().map(|own| own.facet()).filter(|own| own.area() > 0.01);
                    ground.inspect(|own| assert_near(own.height(middle), 0.5 * (a.z + b.z), 1e-4));
                }
                let pit =
                    path[trickled - 1..].iter().take(2).find_map(|v| mesh.vertices.iter().position(|own| own == v));
                if let Some(pit) = pit.filter(|_| path.len() > trickled) {
                    assert_near(path[trickled - 1..].iter().map(|v| v.z).fold(0.0, f64::max), levels[pit], 1e-9);
                    pits += usize::from(levels[pit] > mesh.vertices[pit].z);
                }
            }
        });
    }
    assert!(pits > 200, "{pits}");
}

#[test]
fn water_crosses_cliffs_and_t_junctions() {
    let mut crossed = 0;
    each_ragged(|mesh, tin, point| {
        for start in (0..60).map(|_| point()).filter(|&p| tin.locate(p).unwrap().is_some()) {
            let (path, _) = assert_drains(mesh, tin, start);
            crossed += usize::from(path.array_windows().any(|[a, b]| a.point() == b.point()));
        }
    });
    assert!(crossed > 0);
}

#[test]
fn a_flow_path_does_not_depend_on_the_cache() {
    let (stored, mut dice) = (stored(&terraces(&mut Dice(2), 80, 50)), Dice(3));
    let caches = [0, 1 << 26].map(Cache::new);
    for start in (0..30).map(|_| dice.point(20.0, 60.0)) {
        let [cold, warm] =
            caches.each_ref().map(|cache| stored.open(cache, |value| Tin::open(value)?.flow_path(start)).unwrap());
        assert_eq!(cold, warm);
    }
}
