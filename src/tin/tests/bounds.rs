use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::LazyLock;

use super::*;
use crate::geom::kernel::point::Rect;
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;
use crate::tin::HalfEdge;

const SIDE: f64 = 7000.0;
static SURVEY: LazyLock<Stored> = LazyLock::new(|| stored(&survey(SIDE, millimetres)));

fn assert_size(stored: &Stored, bytes: f64) {
    blocks_read(stored, |tin| {
        let (counts, triangles) = (tin.counts(), f64::from(tin.counts().triangles));
        assert!(stored.bytes.len() as f64 <= bytes * triangles, "{} bytes for {counts:?}", stored.bytes.len());
        assert!(f64::from(counts.topology_bits) <= 8.0 * triangles, "{counts:?}");
    });
}

#[test]
fn a_triangle_takes_a_few_bytes_and_a_small_tin_is_small() {
    assert_size(&SURVEY, 6.0);
    assert_size(&stored(&survey(3000.0, |value| value)), 16.0);
    assert!(stored(&survey(40.0, millimetres)).bytes.len() < 600);
}

#[test]
fn a_point_reads_at_most_five_blocks_in_any_mesh() {
    let mut dice = Dice(1);
    let circle = crate::geom::samples::ring(Point::new(3500.0, 3500.0), 60_000, |_| 3500.0);
    let fan = stored(&delaunay(circle.iter().copied().chain([Point::new(3500.0, 3500.0)]).map(hills)));
    let chords = stored(&delaunay(circle.iter().copied().map(hills)));
    let strips = stored(&delaunay((0..60_000).map(|i| hills(Point::new(f64::from(i % 2) * SIDE, f64::from(i) / 9.0)))));
    for (stored, side) in
        [(&*SURVEY, SIDE), (&fan, SIDE), (&chords, SIDE), (&strips, SIDE), (&stored(&ragged(3, 200)), 780.0)]
    {
        for _ in 0..100 {
            assert!(blocks_read(stored, |tin| drop(tin.locate(dice.point(0.0, side)).unwrap())) <= 5);
        }
    }
}

/// The triangles crossed, and the blocks read.
pub fn walked(stored: &Stored, path: &[Point]) -> (f64, f64) {
    let mut ids = Vec::new();
    let blocks = blocks_read(stored, |tin| {
        tin.walk(path, |stretch| try_push(&mut ids, stretch.triangle.id())).unwrap();
    });
    ids.sort_unstable();
    ids.dedup();
    (ids.len() as f64, blocks as f64)
}

#[test]
fn a_straight_path_reads_a_block_for_25_triangles_even_along_the_hull_or_a_border() {
    let (mut dice, mut borders) = (Dice(2), Vec::new());
    blocks_read(&SURVEY, |tin| {
        tin.each_region(|region| {
            region.borders().try_for_each(|(side, _)| try_push(&mut borders, region.edge(side).a))
        })
        .unwrap();
    });
    let mut paths: Vec<[Point; 2]> = (0..60).map(|_| [(); 2].map(|()| dice.point(-100.0, SIDE + 100.0))).collect();
    let insets = (0..24).map(|step| 0.02 * 1.4f64.powi(step)).flat_map(|inset| [inset, SIDE - inset]);
    let on_borders = borders.iter().step_by(borders.len() / 40).flat_map(|p| [p.x, p.y]);
    for offset in insets.chain(on_borders) {
        let (from, to) =
            if dice.below(2) == 0 { (-1.0, SIDE + 1.0) } else { (dice.between(0.0, SIDE), dice.between(0.0, SIDE)) };
        paths.extend([
            [Point::new(from, offset), Point::new(to, offset)],
            [Point::new(offset, from), Point::new(offset, to)],
        ]);
    }
    for path in paths {
        let (crossed, blocks) = walked(&SURVEY, &path);
        assert!(blocks <= 5.0 + crossed / 25.0, "{blocks} blocks for {crossed} triangles along {path:?}");
    }
}

/// The fewest steps to a region that has not been reached, as the triangles' sides crossed.
fn dash(tin: &Tin, start: &HalfEdge, reached: &BTreeSet<u32>) -> Vec<HalfEdge> {
    let (mut entered, mut queue) = (HashMap::from([(start.id(), None)]), VecDeque::from([start.clone()]));
    while let Some(triangle) = queue.pop_front() {
        if !reached.contains(&triangle.region.first) {
            let back = std::iter::successors(Some(triangle), |side| entered[&side.id()].clone());
            return back.collect::<Vec<_>>().into_iter().rev().skip(1).collect();
        }
        for twin in (0..3).filter_map(|edge| tin.twin(&triangle.sibling(edge)).unwrap()) {
            entered.entry(twin.id()).or_insert_with(|| (queue.push_back(twin), Some(triangle.clone())).1);
        }
    }
    unreachable!("there are more regions")
}

/// Ever longer beginnings of a path that always dashes to the nearest new region.
pub fn dashes(stored: &Stored, start: Point) -> Vec<Vec<Point>> {
    let (mut path, mut paths) = (vec![start], Vec::new());
    blocks_read(stored, |tin| {
        let Some(mut triangle) = tin.locate(start).unwrap() else { return };
        let mut reached = BTreeSet::from([triangle.region.first]);
        for round in 0..40 {
            for side in dash(tin, &triangle, &reached) {
                let [a, b, c] = side.corners();
                path.extend([
                    Point::new(0.5 * (a.x + b.x), 0.5 * (a.y + b.y)),
                    Point::new((a.x + b.x + c.x) / 3.0, (a.y + b.y + c.y) / 3.0),
                ]);
                triangle = side;
            }
            reached.insert(triangle.region.first);
            paths.extend((round < 10 || round % 10 == 9).then(|| path.clone()));
        }
    });
    paths
}

#[test]
fn a_path_that_always_dashes_to_the_nearest_new_block_reads_one_for_10_triangles() {
    let mut dice = Dice(3);
    for round in 0..12 {
        let p = dice.point(100.0, SIDE - 100.0);
        let paths = dashes(&SURVEY, if round % 2 == 0 { p } else { Point::new(p.x, 1.0) });
        assert_eq!(paths.len(), 13);
        for path in paths {
            let (crossed, blocks) = walked(&SURVEY, &path);
            assert!(blocks <= 5.0 + crossed / 10.0, "{blocks} blocks for {crossed} triangles from {:?}", path[0]);
        }
    }
}

/// The triangles of a list that have a corner below a level, and one that is not.
fn crossed(facets: &[Facet], level: f64) -> f64 {
    facets.iter().filter(|facet| (1..3).contains(&facet.0.iter().filter(|v| v.z < level).count())).count() as f64
}

#[test]
fn a_contour_reads_a_block_for_10_triangles_and_so_does_a_lake() {
    // One summit and one pit, so that a level near either has one short line.
    let relief = |v: Vertex| Vertex { z: millimetres(v.z + 0.01 * (v.x + 0.7 * v.y)), ..v };
    for side in [SIDE / 2.0, SIDE * 1.5] {
        let mut mesh = survey(side, millimetres);
        mesh.vertices.iter_mut().for_each(|v| *v = relief(*v));
        let (stored, all) = (stored(&mesh), Vec::from_iter(mesh_facets(&mesh)));
        let mut by_height = mesh.vertices.clone();
        by_height.sort_unstable_by(|a, b| a.z.total_cmp(&b.z));
        let ranks = (0..).map(|power| 2usize.pow(power)).take_while(|&rank| rank < by_height.len());
        for rank in ranks.flat_map(|rank| [rank, by_height.len() - rank]) {
            let level = by_height[rank].z;
            let blocks = blocks_read(&stored, |tin| tin.contour(level, |_| Ok(())).unwrap()) as f64;
            assert!(blocks <= 8.0 + crossed(&all, level) / 10.0, "{blocks} blocks for the contour at {level}");
        }
        let mut dice = Dice(4);
        for round in 0..40 {
            let p = if round % 4 == 0 {
                Point::new(dice.between(50.0, side - 50.0), 3.0)
            } else {
                dice.point(50.0, side - 50.0)
            };
            let Some(&pit) = stored.read(|value| Tin::open(value)?.trickle_path(p)).0.last() else { continue };
            let (level, mut polygons) = (pit.z + 0.003 * 1.25f64.powi(round), Vec::new());
            let blocks = blocks_read(&stored, |tin| {
                polygons = tin.lake(pit.point(), level).unwrap().unwrap_or_default().polygons
            });
            let bounds = Rect::of(&polygons.concat().concat());
            let is_wet = |v: &Vertex| {
                let edges = || {
                    polygons.iter().flatten().flat_map(|ring| ring.array_windows()).map(|&[a, b]| Segment::new(a, b))
                };
                v.z < level && bounds.holds(v.point()) && edges().map(|edge| edge.crossing(v.point())).sum::<i32>() != 0
            };
            // A lake has at least as many triangles as wet vertices.
            let touched = by_height.iter().take_while(|v| v.z < level).filter(|v| is_wet(v)).count() as f64;
            assert!(blocks as f64 <= 8.0 + touched / 10.0, "{blocks} blocks for the lake at {pit:?} up to {level}");
        }
    }
}

#[test]
fn answers_do_not_depend_on_the_cache() {
    let (path, mut walks) = ([Point::new(-5.0, 3.0), Point::new(900.0, 700.0)], [Vec::new(), Vec::new()]);
    for (ids, cache) in walks.iter_mut().zip([0, 1 << 26].map(Cache::new)) {
        SURVEY.open(&cache, |value| Tin::open(value)?.walk(&path, |s| try_push(ids, s.triangle.id()))).unwrap();
    }
    assert!(walks[0].len() > 100 && walks[0] == walks[1]);
}
