//! Clipped, pasted and subtracted surfaces, against the heights of those that they were made of.

use std::collections::BTreeSet;

use super::*;
use crate::formats::postgis::paths::Paths;
use crate::geom::kernel::point::Rect;
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::Role;
use crate::geom::shape::raw::RawGeometry;
use crate::tin::footprint;
use crate::tin::splice::part::Part;
use crate::tin::volume::Earthwork;

fn rebuilt(mesh: &Mesh, place: impl Fn(Vertex) -> Vertex) -> Mesh {
    let mut made = delaunay(mesh.vertices.iter().copied().map(place));
    made.keys = (0..made.triangle_count()).map(|triangle| Some(triangle as i64).filter(|key| key % 7 > 0)).collect();
    made
}

/// Two surfaces on about the same ground: on one grid, side by side within rounding, ragged, or anyhow.
fn pair(seed: u64) -> [Mesh; 2] {
    let mut dice = Dice(seed);
    let [a, b] = [3 + dice.below(12), 2 + dice.below(8)].map(|side| terraces(&mut dice, side as u32, 4));
    let edge = a.vertices.iter().fold(0.0, |most: f64, v| most.max(v.x));
    let [dx, dy] = [(); 2].map(|()| dice.below(12) as f64 * 0.5 - 2.0);
    let sliver = [0.0, 3e-10, 1e-9, 1e-6, -3e-10][dice.below(5) as usize];
    let (sin, cos) = dice.between(0.0, 0.4).powi(1 + 8 * dice.below(3) as i32).sin_cos();
    let turned = |v: Vertex| Vertex::new(dx + cos * v.x - sin * v.y, dy + sin * v.x + cos * v.y, v.z);
    let moved = |v: Vertex| Vertex::new(v.x + dx, v.y + dy, v.z);
    match seed % 7 {
        0 => [rebuilt(&a, |v| v), rebuilt(&b, moved)],
        1 => [rebuilt(&a, projected), rebuilt(&b, |v| projected(moved(v)))],
        2 => {
            [rebuilt(&a, projected), rebuilt(&b, |v| projected(Vertex::new(v.x + edge - sliver, 0.7 * v.y + dy, v.z)))]
        }
        3 => [rebuilt(&a, projected), rebuilt(&b, |v| projected(turned(v)))],
        4 => [ragged(seed / 7, 8), rebuilt(&b, turned)],
        5 => [rebuilt(&a, |v| turned(Vertex::new(v.x - 15.0, v.y - 15.0, v.z))), ragged(seed / 7, 4)],
        _ => [ragged(seed / 7, 5), ragged(seed / 7 + 1, 3)],
    }
}

fn area(mesh: &Mesh) -> f64 {
    mesh_facets(mesh).map(|facet| facet.area()).sum()
}

fn at(tin: &Tin, p: Point) -> Option<(f64, Option<i64>)> {
    tin.locate(p).unwrap().map(|own| (own.facet().height(p), own.key()))
}

/// A point well inside each triangle that is no sliver.
fn samples<'a>(meshes: impl IntoIterator<Item = &'a Mesh>) -> Vec<Point> {
    let mut dice = Dice(1);
    meshes
        .into_iter()
        .flat_map(mesh_facets)
        .filter(|facet| facet.area() > 1e-3)
        .map(|facet| inside(facet, &mut dice))
        .collect()
}

#[track_caller]
fn assert_same(found: Option<(f64, Option<i64>)>, expected: Option<(f64, Option<i64>)>) {
    assert_eq!(found.map(|own| own.1), expected.map(|own| own.1));
    found.zip(expected).inspect(|(found, expected)| assert_near(found.0, expected.0, 1e-6));
}

fn bits(Facet(corners): Facet) -> BTreeSet<[u64; 3]> {
    corners.iter().map(|v| v.xyz().map(f64::to_bits)).collect()
}

/// Asserts that `made` has those triangles that are wanted and well away from the edges.
#[track_caller]
fn assert_untouched(made: &Mesh, given: &Mesh, edges: &[Segment], is_wanted: impl Fn(Point) -> bool) {
    let kept = BTreeSet::from_iter(mesh_facets(made).map(bits));
    let is_away = |facet: &Facet| edges.iter().all(|edge| !edge.rect().meets(&facet.rect().grown(1e-3)));
    for facet in mesh_facets(given).filter(is_away).filter(|facet| is_wanted(facet.0[0].point())) {
        assert!(kept.contains(&bits(facet)), "{facet:?}");
    }
}

/// The length of the sides that have no twin, but are not where the surface ends.
fn seams(mesh: &Mesh) -> f64 {
    let (outline, length) = (Vec::from_iter(mesh.outline()), |a: Point, b: Point| a.squared_distance(b).sqrt());
    let rings = footprint::polygons(&outline).unwrap().concat();
    outline.iter().map(|edge| length(edge.a, edge.b)).sum::<f64>()
        - rings.iter().flat_map(|ring| ring.array_windows()).map(|&[a, b]| length(a, b)).sum::<f64>()
}

fn boundary_of(rings: &[(Role, Vec<Point>)]) -> RawGeometry {
    let mut raw = RawGeometry::default();
    rings.iter().for_each(|(role, ring)| raw.add(*role, ring.iter().copied()).unwrap());
    raw
}

fn footprint_of(mesh: &Mesh) -> RawGeometry {
    let polygons = footprint::polygons(&Vec::from_iter(mesh.outline())).unwrap();
    let rings = polygons.into_iter().flat_map(|rings| rings.into_iter().enumerate());
    boundary_of(&Vec::from_iter(
        rings.map(|(position, ring)| (if position == 0 { Role::Shell } else { Role::Hole }, ring)),
    ))
}

fn work_within(existing: &Tin, proposed: &Tin, boundary: &RawGeometry) -> Result<Earthwork> {
    Part::of(existing, boundary, proposed.bounds())?.earthwork(proposed)
}

fn each_pair(mut test: impl FnMut(u64, &[Mesh; 2], [&Tin; 2])) {
    for seed in 0..640 {
        let meshes = pair(seed);
        with_tin(&meshes[0], |a| with_tin(&meshes[1], |b| test(seed, &meshes, [a, b])));
    }
}

#[test]
fn a_pasted_surface_is_the_patch_where_that_is_and_the_base_elsewhere() {
    each_pair(|_, [base, patch], [old, new]| {
        let made = old.paste(new).unwrap();
        assert_near(area(&made), area(base) + area(patch) - old.earthwork(new).unwrap().totals()[2], 1e-6);
        with_tin(&made, |tin| {
            samples([base, patch, &made]).into_iter().for_each(|p| assert_same(at(tin, p), at(new, p).or(at(old, p))));
        });
        let edges = Vec::from_iter(patch.outline());
        assert_untouched(&made, base, &edges, |p| at(new, p).is_none());
        assert_untouched(&made, patch, &edges, |_| true);
    });
}

#[test]
fn a_clipped_surface_is_the_same_within_the_boundary() {
    each_pair(|_, [given, other], [tin, within]| {
        let boundary = footprint_of(other);
        let made = tin.clip(&boundary).unwrap();
        let expected = tin.earthwork(within).unwrap().totals();
        assert_near(area(&made), expected[2], 1e-6);
        with_tin(&made, |clipped| {
            samples([given, other, &made])
                .into_iter()
                .for_each(|p| assert_same(at(clipped, p), at(within, p).and(at(tin, p))));
        });
        assert_untouched(&made, given, &Vec::from_iter(other.outline()), |p| at(within, p).is_some());
        let found = work_within(tin, within, &boundary).unwrap().totals();
        (0..3).for_each(|total| assert_near(found[total], expected[total], 1e-6));
    });
}

#[test]
fn a_difference_has_the_heights_and_the_volumes_between_two_surfaces() {
    each_pair(|_, [a, b], [old, new]| {
        let (made, [cut, fill, shared]) = (old.difference(new).unwrap(), old.earthwork(new).unwrap().totals());
        assert_near(area(&made), shared, 1e-6);
        let volume = |facet: Facet| facet.area() * facet.0.iter().map(|v| v.z).sum::<f64>() / 3.0;
        assert_near(mesh_facets(&made).map(volume).sum(), fill - cut, 1e-6);
        with_tin(&made, |tin| {
            for p in samples([a, b, &made]) {
                assert_same(at(tin, p), at(old, p).zip(at(new, p)).map(|(old, new)| (new.0 - old.0, new.1)));
            }
        });
    });
}

#[test]
fn cutting_makes_no_cliff_and_no_crack_and_a_part_pasted_back_fits() {
    let (ground, mut dice) = (rebuilt(&survey(400.0, millimetres), projected), Dice(2));
    with_tin(&ground, |tin| {
        for _ in 0..40 {
            let centre = projected(dice.point(150.0, 250.0).into()).point();
            let mut ring =
                crate::geom::samples::ring(centre, 3 + dice.below(40) as usize, |_| dice.between(40.0, 120.0));
            ring.push(ring[0]);
            let part = tin.clip(&boundary_of(&[(Role::Shell, ring)])).unwrap();
            let [back, none] = with_tin(&part, |part| [tin.paste(part).unwrap(), tin.difference(part).unwrap()]);
            assert!(none.vertices.iter().all(|v| v.z == 0.0));
            assert_eq!(back.outline().count(), ground.outline().count());
            [part, back, none].iter().for_each(|made| assert_near(seams(made), 0.0, 1e-9));
        }
    });
}

#[test]
fn a_patch_inside_the_base_leaves_no_hole_however_it_lies() {
    each_pair(|seed, [_, patch], [_, new]| {
        let (bounds, mut dice) = (new.bounds().grown(2.0), Dice(seed));
        let Rect { min, max } = bounds;
        let points = (0..60).map(|_| Point::new(dice.between(min.x, max.x), dice.between(min.y, max.y)));
        let base = delaunay(points.chain(bounds.grown(1.0).ring()).map(|p| p.at_height(1.0)));
        if patch.triangle_count() > 0 {
            let made = with_tin(&base, |old| old.paste(new).unwrap());
            assert_eq!(footprint::polygons(&Vec::from_iter(made.outline())).unwrap().concat().len(), 1);
        }
    });
}

#[test]
fn the_volumes_of_parcels_that_tile_a_site_add_up_to_the_sites() {
    let [existing, proposed] = [700.0, 650.0]
        .map(|side| rebuilt(&survey(side, millimetres), |v| projected(Vertex { z: v.z + (v.x * side).sin(), ..v })));
    let mut dice = Dice(3);
    let parcels = delaunay(
        (0..40)
            .map(|_| dice.point(0.0, 700.0))
            .chain(Rect::of(&[Point::new(-9.0, -9.0), Point::new(800.0, 800.0)]).ring())
            .map(|p| projected(p.into())),
    );
    with_tin(&existing, |existing| {
        with_tin(&proposed, |proposed| {
            let mut sums = [0.0; 3];
            for [a, b, c] in mesh_facets(&parcels).map(|facet| facet.points()) {
                let own =
                    work_within(existing, proposed, &boundary_of(&[(Role::Shell, vec![a, c, b, a])])).unwrap().totals();
                sums = [0, 1, 2].map(|total| sums[total] + own[total]);
            }
            let whole = existing.earthwork(proposed).unwrap().totals();
            (0..3).for_each(|total| assert_near(sums[total], whole[total], 1e-10 * whole[total]));
        })
    });
}

/// Where a triangle's plane is not that of the ground, water is led astray.
#[track_caller]
fn assert_is_plane(mesh: &Mesh, descent: Point) {
    assert_near(seams(mesh), 0.0, 1e-9);
    for facet in mesh_facets(mesh).filter(|facet| facet.rect().size() > 1e-3) {
        assert!(facet.descent().squared_distance(descent) < 1e-4, "{facet:?}");
    }
}

#[test]
fn boundaries_within_rounding_of_vertices_leave_no_slivers_in_a_plane_and_no_cliffs_between_parts() {
    for (offset, radius) in
        [0.0, 5e5].into_iter().flat_map(|offset| (2..9).map(move |step| (offset, 5.0 * f64::from(step))))
    {
        let at = |x: f64, y: f64| Vertex::new(offset + x, 8.0 * offset + y, 200.0 + x / 10.0 + y / 20.0);
        let plane = delaunay((0..441).map(|n| at(f64::from(n % 21 * 5), f64::from(n / 21 * 5))));
        let mut ring = crate::geom::samples::ring(at(50.0, 50.0).point(), 24, |_| radius);
        ring.push(ring[0]);
        let frame = plane.vertices.iter().fold(Rect::EMPTY, |rect, v| rect.with(v.point())).grown(9.0).ring().to_vec();
        let boundaries = [vec![(Role::Shell, ring.clone())], vec![(Role::Shell, frame), (Role::Hole, ring)]];
        with_tin(&plane, |tin| {
            let [inner, outer] = boundaries.map(|rings| tin.clip(&boundary_of(&rings)).unwrap());
            let joined = with_tin(&inner, |inner| {
                [tin.paste(inner).unwrap(), with_tin(&outer, |outer| outer.paste(inner).unwrap())]
            });
            assert!(joined.iter().all(|made| made.outline().count() == 80));
            joined.iter().chain([&inner, &outer]).for_each(|made| assert_is_plane(made, Point::new(-0.1, -0.05)));
        });
    }
}

#[test]
fn a_draped_design_is_joined_to_the_ground_and_level_edges_stay_level() {
    let height = |x: f64, y: f64| (200.0 + x / 25.0 + 3.0 * (x / 13.0).sin() * (y / 11.0).cos()).min(202.0);
    let grid = (0..441).map(|n| (f64::from(n % 21 * 5), f64::from(n / 21 * 5)));
    let ground = delaunay(grid.map(|(x, y)| Vertex::new(5e5 + x, 4e6 + y, height(x, y))));
    with_tin(&ground, |tin| {
        for (sin, cos) in (1..30).map(|step| (0.1 * f64::from(step)).sin_cos()) {
            let corners = [(-30.0, -20.0), (30.0, -20.0), (30.0, 20.0), (-30.0, 20.0), (-30.0, -20.0)];
            let ring = corners
                .map(|(x, y)| Point::new(500_050.0 + cos * x - sin * y, 4_000_050.0 + sin * x + cos * y))
                .to_vec();
            let mut survey = Survey::default();
            survey.add_breakline(&tin.drape(&boundary_of(&[(Role::Line, ring.clone())])).unwrap()[0]).unwrap();
            let (design, boundary) = (survey.triangulate().unwrap().mesh, boundary_of(&[(Role::Shell, ring)]));
            let clipped = with_tin(&design, |design| design.clip(&boundary).unwrap());
            for patch in [design, clipped] {
                assert_eq!(with_tin(&patch, |patch| tin.paste(patch).unwrap()).outline().count(), 80);
            }
            assert!(tin.clip(&boundary).unwrap().vertices.iter().all(|v| v.z == 202.0 || v.z < 202.0 - 1e-7));
        }
    });
}
