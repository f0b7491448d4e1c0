//! Checks a result from the outside, with the `robust` crate's predicates alone.

use std::collections::{HashMap, HashSet};

use super::Input;
use crate::geom::kernel::point::Vertex;
use crate::geom::samples::Dice;
use crate::tin::delaunay::Triangulated;
use crate::tin::mesh::{Mesh, NONE, is_in_range, next, previous};

fn coord(v: Vertex) -> robust::Coord<f64> {
    robust::Coord { x: v.x, y: v.y }
}

pub fn turn(a: Vertex, b: Vertex, c: Vertex) -> f64 {
    robust::orient2d(coord(a), coord(b), coord(c))
}

pub fn in_circle([a, b, c]: [Vertex; 3], p: Vertex) -> bool {
    robust::incircle(coord(a), coord(b), coord(c), coord(p)) > 0.0
}

fn position(v: Vertex) -> [u64; 2] {
    [v.x + 0.0, v.y + 0.0].map(f64::to_bits)
}

fn bits(v: Vertex) -> [u64; 3] {
    [v.x, v.y, v.z].map(f64::to_bits)
}

/// Triangulates, and checks all that holds for any input.
pub fn verified(input: &Input) -> Triangulated {
    let result = input.triangulate();
    let again = input.shuffled(&mut Dice(input.points.len() as u64)).triangulate();
    let (mesh, other) = (&result.mesh, &again.mesh);
    assert!(mesh == other && mesh.vertices.iter().zip(&other.vertices).all(|(&a, &b)| bits(a) == bits(b)));
    assert_eq!((result.dropped, result.first_dropped.map(bits)), (again.dropped, again.first_dropped.map(bits)));

    let given: Vec<_> = input.points.iter().chain(input.lines.iter().flatten()).copied().collect();
    let apart = given.iter().find(|v| v.point() != given[0].point());
    if apart.is_none_or(|&b| given.iter().all(|&c| turn(given[0], b, c) == 0.0)) {
        assert_eq!(*mesh, Mesh::default());
        return result;
    }
    let ids: HashMap<_, _> = mesh.vertices.iter().enumerate().map(|(id, &v)| (position(v), id)).collect();
    assert_eq!(ids.len(), mesh.vertices.len());
    assert!(mesh.vertices.iter().all(|&v| is_in_range(v)));
    let exact: HashSet<_> = given.iter().map(|&v| bits(v)).collect();
    for &v in &given {
        let kept = mesh.vertices[ids[&position(v)]];
        assert!(kept.z <= v.z && exact.contains(&bits(kept)));
    }
    assert!(!input.lines.is_empty() || mesh.vertices.len() <= given.len());

    check_tiling(mesh);
    let on_lines = edges_on_lines(input, mesh, &ids);
    for side in (0..mesh.twins.len()).filter(|&side| mesh.twins[side] != NONE) {
        let (a, b) = (mesh.corners[side] as usize, mesh.corners[next(side)] as usize);
        let beyond = mesh.origin(previous(mesh.twins[side] as usize));
        assert!(!in_circle(mesh.triangle(side / 3), beyond) || on_lines.contains(&[a.min(b), a.max(b)]));
    }
    result
}

/// Positive triangles inside one convex outline, once round, tile the hull of their vertices.
fn check_tiling(mesh: &Mesh) {
    assert!(mesh.keys.is_empty() && mesh.twins.len() == mesh.corners.len());
    assert_eq!(mesh.corners.iter().collect::<HashSet<_>>().len(), mesh.vertices.len());
    let mut outline = HashMap::new();
    for (side, &twin) in mesh.twins.iter().enumerate() {
        let (from, to) = (mesh.corners[side], mesh.corners[next(side)]);
        if twin == NONE {
            assert!(outline.insert(from, to).is_none());
        } else {
            let twin = twin as usize;
            assert_eq!((mesh.twins[twin] as usize, mesh.corners[twin], mesh.corners[next(twin)]), (side, to, from));
        }
    }
    assert_eq!(mesh.triangle_count() + outline.len() + 2, 2 * mesh.vertices.len(), "Euler's formula");
    let (mut hull_area, mut leftmost) = (0.0, 0);
    for (&from, &to) in &outline {
        let [a, b, c] = [from, to, outline[&to]].map(|id| mesh.vertices[id as usize]);
        assert!(turn(a, b, c) >= 0.0);
        leftmost += usize::from((b.x, b.y) < (a.x, a.y) && (b.x, b.y) < (c.x, c.y));
        hull_area += rough_area([mesh.vertices[0], a, b]);
    }
    assert_eq!(leftmost, 1);
    let triangles = || (0..mesh.triangle_count()).map(|index| mesh.triangle(index));
    assert!(triangles().all(|[a, b, c]| turn(a, b, c) > 0.0));
    let first = mesh.vertices[0];
    let reach = mesh.vertices.iter().map(|v| (v.x - first.x).hypot(v.y - first.y)).fold(0.0, f64::max);
    assert!((triangles().map(rough_area).sum::<f64>() - hull_area).abs() <= 1e-10 * reach * reach);
}

fn rough_area([a, b, c]: [Vertex; 3]) -> f64 {
    0.5 * ((b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x))
}

/// Checks that edges lead along each line, within rounding, and returns all that do.
fn edges_on_lines(input: &Input, mesh: &Mesh, ids: &HashMap<[u64; 2], usize>) -> HashSet<[usize; 2]> {
    let mut neighbours = vec![Vec::new(); mesh.vertices.len()];
    for side in 0..mesh.corners.len() {
        let (from, to) = (mesh.corners[side] as usize, mesh.corners[next(side)] as usize);
        neighbours[from].push(to);
        if mesh.twins[side] == NONE {
            neighbours[to].push(from);
        }
    }
    let mut edges = HashSet::new();
    for pair in input.lines.iter().flat_map(|line| line.windows(2)) {
        let (a, b) = (pair[0], pair[1]);
        let size = [a.x, a.y, b.x, b.y].into_iter().fold(0.0, |size, c| c.abs().max(size));
        let tolerance = (32.0 * f64::EPSILON * size + 4e-60) * (b.x - a.x).hypot(b.y - a.y);
        let between = |c: f64, s: f64, t: f64| s.min(t) <= c && c <= s.max(t);
        let (mut seen, mut open) = (HashSet::from([ids[&position(a)]]), vec![ids[&position(a)]]);
        while let Some(from) = open.pop() {
            for &to in &neighbours[from] {
                let (u, v) = (mesh.vertices[from], mesh.vertices[to]);
                if between(v.x, u.x, b.x) && between(v.y, u.y, b.y) && turn(a, b, v).abs() <= tolerance {
                    edges.insert([from.min(to), from.max(to)]);
                    open.extend(seen.insert(to).then_some(to));
                }
            }
        }
        assert!(seen.contains(&ids[&position(b)]), "no edges from {a:?} to {b:?}");
    }
    edges
}
