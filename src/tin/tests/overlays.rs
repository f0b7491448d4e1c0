use std::cell::RefCell;

use super::*;
use crate::grow::try_push;
use crate::value::{BLOCK_BYTES, Blocks, Header, RootSlot, Value};

fn with_both<T>(a: &Mesh, b: &Mesh, work: impl FnOnce(&Tin, &Tin) -> Result<T>) -> T {
    let (a, b, cache) = (stored(a), stored(b), Cache::new(1 << 26));
    a.open(&cache, |a| b.open(&cache, |b| work(&Tin::open(a)?, &Tin::open(b)?))).unwrap()
}

fn reshaped(mut mesh: Mesh, change: impl Fn(Vertex) -> Vertex) -> Mesh {
    mesh.vertices.iter_mut().for_each(|vertex| *vertex = change(*vertex));
    mesh
}

#[test]
fn the_pairs_are_those_of_brute_force_each_once() {
    for seed in 0..16 {
        let (scale, shift) = ([1.0, 0.5, 12.0, 1.0][seed as usize / 4], (seed % 3) as f64);
        let small = reshaped(ragged(seed, 8), |v| Vertex::new(scale * (v.x + 16.0) + shift, scale * (v.y + 16.0), v.z));
        let large = ragged(seed / 2, 36);
        for (a, b) in [(&small, &large), (&large, &small)] {
            with_both(a, b, |a, b| {
                let (mut found, mut expected, theirs) = (Vec::new(), Vec::new(), facets(b));
                a.overlay(b, |a, b| try_push(&mut found, (a.id(), b.id())))?;
                found.sort_unstable();
                for (i, s) in (1..).zip(facets(a)) {
                    let crosses = |t: &Facet| s.edges().iter().any(|e| t.edges().iter().any(|f| e.meets(f)));
                    let meets = |t: &Facet| {
                        s.rect().meets(&t.rect()) && (crosses(t) || s.holds(t.0[0].point()) || t.holds(s.0[0].point()))
                    };
                    expected.extend((1..).zip(&theirs).filter(|(_, t)| meets(t)).map(|(j, _)| (i, j)));
                }
                assert_eq!(found, expected);
                Ok(())
            });
        }
    }
}

/// A square of side 64 at some distance from the origin, with heights that doubles hold exactly.
fn square(seed: u64, points: usize, offset: f64, height: fn(f64, f64) -> f64) -> Mesh {
    let mut dice = Dice(seed);
    let inner = (0..points).map(|_| [(); 2].map(|()| dice.below(65_537) as f64 / 1024.0));
    let all = inner.chain([[0.0, 0.0], [64.0, 0.0], [0.0, 64.0], [64.0, 64.0]]);
    delaunay(all.map(|[x, y]| Vertex::new(offset + x, 9.0 * offset + y, 2000.0 + height(x, y))))
}

#[test]
fn volumes_between_crossing_planes_have_their_closed_forms() {
    for (offset, points) in [(0.0, 0), (0.0, 5000), (5e5, 1), (5e5, 5000)] {
        let existing = square(1, 3000, offset, |x, y| x / 4.0 - y / 8.0);
        let proposed = square(2, points, offset, |x, y| x / 4.0 - y / 8.0 + (x + y - 48.0) / 16.0);
        let totals = with_both(&existing, &proposed, |a, b| a.earthwork(b)).totals();
        let cut = 48f64.powi(3) / 6.0 / 16.0;
        for (found, expected) in totals.into_iter().zip([cut, cut + 4096.0, 4096.0]) {
            assert!((found - expected).abs() < 1e-13 * expected, "{totals:?}");
        }
    }
}

#[test]
fn a_surface_differs_from_itself_by_nothing_and_from_a_raised_copy_by_its_area() {
    let mesh = ragged(2, 30);
    let [cut, fill, area] = with_both(&mesh, &mesh, |a, b| a.earthwork(b)).totals();
    let areas = (0..mesh.triangle_count()).map(|t| Facet(mesh.triangle(t)).points());
    assert_eq!(
        [cut, fill, area],
        [0.0, 0.0, areas.map(|[a, b, c]| crate::geom::kernel::area::accurate_orient2d(a, b, c) / 2.0).sum()]
    );
    let raised = reshaped(mesh.clone(), |v| v.point().at_height(v.z + 2.0));
    let [cut, fill, _] = with_both(&mesh, &raised, |a, b| a.earthwork(b)).totals();
    assert!(cut == 0.0 && (fill - 2.0 * area).abs() < 1e-12 * area);
}

/// Counts how often each block is read.
struct Counted<'a>(&'a [u8], RefCell<Vec<u32>>);

impl Blocks for Counted<'_> {
    fn read(&self, number: usize) -> Vec<u8> {
        self.1.borrow_mut()[number] += 1;
        self.0.read(number)
    }
}

#[test]
fn cut_and_fill_read_each_block_a_few_times_with_a_cache_of_16() {
    for side in [2000.0, 6000.0] {
        let turned =
            |v: Vertex| Vertex::new(0.8 * v.x - 0.6 * v.y + 0.4 * side, 0.6 * v.x + 0.8 * v.y - 0.2 * side, v.z);
        let ground = stored(&survey(side, millimetres));
        let coarse = reshaped(survey(side / 8.0, millimetres), |v| Vertex::new(8.0 * v.x, 8.0 * v.y, v.z));
        for other in [reshaped(survey(side + 9.0, millimetres), turned), survey(side - 9.0, millimetres), coarse] {
            let (other, cache) = (stored(&other), Cache::new(16 * BLOCK_BYTES));
            let blocks =
                [&ground, &other].map(|own| Counted(&own.bytes, vec![0; own.bytes.len().div_ceil(BLOCK_BYTES)].into()));
            let (headers, roots) = (
                blocks.each_ref().map(|own| Header::read(&KIND, own.0, own.0.len()).unwrap()),
                [(); 2].map(|()| RootSlot::new()),
            );
            let [a, b] = [0, 1].map(|i| {
                Tin::open(Value { header: &headers[i], blocks: &blocks[i], cache: &cache, root: &roots[i] }).unwrap()
            });
            for (existing, proposed) in [(&a, &b), (&b, &a)] {
                blocks.iter().for_each(|own| own.1.borrow_mut().fill(0));
                assert!(existing.earthwork(proposed).unwrap().totals()[2] > 0.7 * side * side);
                let reads = [blocks[0].1.borrow().clone(), blocks[1].1.borrow().clone()].concat();
                let (most, all) = (reads.iter().max().unwrap(), reads.iter().sum::<u32>() as usize);
                // Among regions of one size, each meets nine boxes of the other TIN at most, and half of them are larger.
                assert!(
                    *most <= 24 && 2 * all <= 11 * reads.len(),
                    "{most} at most, and {all} for {} blocks",
                    reads.len()
                );
            }
        }
    }
}
