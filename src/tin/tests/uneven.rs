//! The bounds on paths and components where the points are far from uniform.

use std::f64::consts::TAU;

use super::bounds::{dashes, walked};
use super::*;
use crate::grow::try_push;
use crate::tin::flood::Limits;

const SIDE: f64 = 7000.0;

/// Patches that differ in size a hundredfold, each densest at its centre.
fn clustered(count: usize) -> Mesh {
    let dice = &mut Dice(11);
    let patches: Vec<_> = (0..40).map(|_| (dice.point(0.0, SIDE), 6.0 * 100f64.powf(dice.between(0.0, 1.0)))).collect();
    delaunay((0..count).map(|number| {
        let ((centre, size), (sin, cos)) = (patches[number % patches.len()], dice.between(0.0, TAU).sin_cos());
        let radius = size * (-2.0 * dice.between(1e-9, 1.0).ln()).sqrt();
        hills(Point::new(millimetres(centre.x + radius * cos), millimetres(centre.y + radius * sin)))
    }))
}

/// Breaklines around a hill, whose vertices are thirty times as close as the lines are.
fn contour_lines(count: usize) -> Mesh {
    let (mut survey, lines) = (Survey::default(), (count as f64 / 94.0).sqrt() as usize);
    for line in 1..=lines {
        let (steps, radius) = (188 * line, 0.45 * SIDE * line as f64 / lines as f64);
        let vertex = |step: usize| {
            let angle = TAU * (step % steps) as f64 / steps as f64;
            let own = radius * (1.0 + 0.1 * (5.0 * angle + radius / 900.0).sin());
            Vertex::new(
                millimetres(0.5 * SIDE + own * angle.cos()),
                millimetres(0.5 * SIDE + own * angle.sin()),
                millimetres(400.0 - radius / 10.0),
            )
        };
        survey.add_breakline(&(0..=steps).map(vertex).collect::<Vec<_>>()).unwrap();
    }
    survey.triangulate().unwrap().mesh
}

#[test]
fn paths_and_components_read_few_blocks_among_clustered_points_and_contour_lines() {
    for (name, make) in [("clustered", clustered as fn(usize) -> Mesh), ("contour lines", contour_lines)] {
        for count in [60_000, 400_000] {
            let (mesh, dice) = (make(count), &mut Dice(12));
            let stored = stored(&mesh);
            // Half of the points are where the triangles are, and half anywhere.
            let mut place = |round: usize| match round % 2 {
                0 => inside(Facet(mesh.triangle(dice.below(mesh.triangle_count() as u64) as usize)), dice),
                _ => dice.point(0.1 * SIDE, 0.9 * SIDE),
            };
            let mut longest = std::collections::BTreeMap::new();
            // A block holds about 2,000 triangles, so that is K / log B.
            let mut hold = |what: &'static str, (triangles, blocks): (f64, f64)| {
                assert!(blocks <= 10.0 + triangles / 10.0, "{name}, {count}, {what}: {blocks} blocks for {triangles}");
                longest.entry(what).and_modify(|own| *own = triangles.max(*own)).or_insert(triangles);
            };
            for round in 0..200 {
                let [p, q] = [round, round / 2].map(&mut place);
                hold("a straight path", walked(&stored, &[p, q]));
                let (path, blocks) = stored.read(|value| Tin::open(value)?.trickle_path(p));
                hold("a trickle path", (path.len() as f64, blocks as f64));
                if round < 12 {
                    dashes(&stored, p).iter().for_each(|path| hold("a dash", walked(&stored, path)));
                }
                let Some(facet) = stored
                    .read(|value| Ok(Tin::open(value)?.locate(p)?.map(|own| own.facet())))
                    .0
                    .filter(|_| round < 60)
                else {
                    continue;
                };
                let (heights, aspect) = (facet.0.map(|vertex| vertex.z), facet.aspect().unwrap_or(0.0));
                let [min_z, max_z] = [
                    heights.into_iter().fold(f64::MAX, f64::min) - 0.5,
                    heights.into_iter().fold(f64::MIN, f64::max) + 0.5,
                ];
                let aspects = Some([(aspect + 345.0) % 360.0, (aspect + 15.0) % 360.0]);
                for (what, limits) in [
                    ("a band of heights", Limits { min_z, max_z, ..Limits::NONE }),
                    ("one aspect", Limits { aspects, ..Limits::NONE }),
                ] {
                    let mut ids = Vec::new();
                    let blocks = blocks_read(&stored, |tin| {
                        tin.component(p, limits, |own| try_push(&mut ids, own.id())).unwrap()
                    });
                    hold(what, (ids.len() as f64, blocks as f64));
                }
            }
            assert!(longest.len() == 5 && longest.values().all(|&triangles| triangles > 30.0), "{longest:?}");
        }
    }
}
