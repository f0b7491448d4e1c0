use std::array::from_fn;
use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::samples::{cubes, delaunay, point};
use super::*;
use crate::geom::samples::Dice;
use crate::geom::space::plane::Plane;
use crate::geom::space::span::{Leg, Station};
use crate::geom::space::{Box3, squared_distance};
use crate::grow::try_push;
use crate::value::BLOCK_BYTES;

const SIDE: f64 = 30.0;
/// 200,000 tetrahedra, in a directory of two levels.
static LARGE: LazyLock<Stored> = LazyLock::new(|| stored(&delaunay(30_000, SIDE, &mut Dice(4))));

/// The box of the centres in each region. Borders run along its sides.
fn cores(stored: &Stored) -> Vec<Box3> {
    let mut cores = Vec::new();
    read(stored, |mesh| {
        mesh.search(&|_| true, &mut |region| {
            let centres: Vec<Xyz> = region.elements().map(|own| Box3::of(&own.tetrahedron().0).centre()).collect();
            try_push(&mut cores, Box3::of(&centres))
        })
    });
    cores
}

#[test]
fn a_tetrahedron_takes_at_most_sixteen_bytes_with_its_key_and_its_field() {
    let (counts, _) = read(&LARGE, |mesh| Ok(*mesh.counts()));
    assert!(LARGE.bytes.len() <= 16 * counts.tetrahedra as usize && counts.regions > 200, "{counts:?}");
}

#[test]
fn a_straight_path_or_one_along_borders_reads_few_blocks() {
    let dice = &mut Dice(1);
    for stored in [&LARGE, &stored(&cubes(SIDE as usize, |_| Some(0)))] {
        let cores = cores(stored);
        for _ in 0..100 {
            let [p, q] = [(); 2].map(|()| point(dice, 0.0, SIDE));
            let corners =
                cores[dice.below(cores.len() as u64) as usize].corners().map(|p| p.map(|c| c.clamp(0.1, SIDE - 0.1)));
            let zigzag = (0..40).map(|step| {
                let aside = [0.4, -0.4][step % 2];
                [(corners[0][0] + aside).max(0.1), (corners[0][1] + aside).max(0.1), 0.1 + 0.7 * step as f64]
            });
            for path in [
                vec![p, q],
                vec![[p[0], p[1], 99.0], [p[0], p[1], -99.0]],
                vec![[p[0], p[1], 0.1], [q[0], q[1], 0.1]],
                vec![corners[0], corners[1]],
                [0, 1, 3, 7, 6, 4, 0].map(|corner| corners[corner]).to_vec(),
                zigzag.collect(),
            ] {
                let (ids, blocks) = read(stored, |mesh| walked(mesh, &path));
                assert!(blocks as usize <= 8 + ids.len() / 4, "{blocks} blocks for {} along {path:?}", ids.len());
            }
        }
    }
}

#[test]
fn a_box_or_a_slice_reads_few_blocks_besides_those_with_its_rows() {
    let dice = &mut Dice(2);
    let mut firsts = Vec::new();
    read(&LARGE, |mesh| mesh.search(&|_| true, &mut |region| try_push(&mut firsts, i64::from(region.first))));
    let [mut needed, mut blocks] = [[0; 2]; 2];
    for round in 0..60 {
        let (p, mut regions) = (point(dice, 0.0, 0.8 * SIDE), BTreeSet::new());
        let mut note = |id: i64| Ok(_ = regions.insert(firsts.partition_point(|&first| first < id)));
        let ((), read) = read(&LARGE, |mesh| match round % 2 {
            0 => mesh.in_box(&Box3 { min: p, max: p.map(|c| c + 0.2 * SIDE) }, |own| note(own.id())),
            _ => mesh.slice(&Plane { origin: p, normal: point(dice, -1.0, 1.0) }, |own, _| note(own.id())),
        });
        assert!(read as usize <= LARGE.bytes.len() / BLOCK_BYTES / [6, 2][round % 2]);
        (needed[round % 2], blocks[round % 2]) = (needed[round % 2] + regions.len(), blocks[round % 2] + read as usize);
    }
    assert!(
        (0..2).all(|kind| blocks[kind] <= 30 * 3 + needed[kind] * [125, 101][kind] / 100),
        "{blocks:?} for {needed:?}"
    );
}

#[test]
fn a_point_deep_in_a_body_gets_its_key_from_the_octree_alone() {
    let (dice, mut deep) = (&mut Dice(3), 0);
    let layered: Vec<_> = cubes(24, |cell| (cell[0] < 16 || cell[2] < 12).then_some(0));
    let mut assembly = Assembly::default();
    layered.iter().for_each(|own| assembly.add(*own, None, Some(own.centre()[1] as i64 / 12)).unwrap());
    let stored = Stored::checked(&KIND, check, encode(assembly.finish().unwrap().mesh, 0).unwrap());
    for p in (0..300).map(|_| point(dice, 1.0, 23.0)) {
        if [p[0] - 16.0, p[1] - 12.0, p[2] - 12.0].iter().all(|gap| gap.abs() > 1.0) {
            let (key, blocks) = read(&stored, |mesh| mesh.key_of_cell(p));
            assert_eq!(key, Some((p[0] < 16.0 || p[2] < 12.0).then_some(p[1] as i64 / 12)));
            assert!(blocks <= 3);
            deep += 1;
        }
    }
    assert!(deep > 200);
}

#[test]
fn the_octree_gives_up_among_long_walls_and_the_keys_stay_right() {
    let (count, mut assembly) = (20_000, Assembly::default());
    let rim = |step: f64, radius: f64| {
        let (y, x) = (step % count as f64 * std::f64::consts::TAU / count as f64).sin_cos();
        [radius * x, radius * y, 0.5]
    };
    for key in 0..count {
        let corners = [[0.0; 3], [0.0, 0.0, 1.0], rim(key as f64, 1.0), rim(key as f64 + 1.0, 1.0)];
        assembly.add(Tetrahedron(corners), None, Some(key)).unwrap();
    }
    let stored = Stored::checked(&KIND, check, encode(assembly.finish().unwrap().mesh, 0).unwrap());
    read(&stored, |mesh| {
        assert_eq!(mesh.key_of_cell([0.2, 0.2, 0.99])?, None);
        assert!((0..count).step_by(97).all(|key| mesh.key_at(rim(key as f64 + 0.5, 0.7)) == Ok(Some(key))));
        Ok(())
    });
}

#[test]
fn a_path_that_grazes_the_hull_reads_few_blocks() {
    let dice = &mut Dice(5);
    let turned: Vec<_> = delaunay(6000, SIDE, dice).into_iter().map(|own| Tetrahedron(own.0.map(turn))).collect();
    for (stored, place) in [(&*LARGE, (|p| p) as fn(Xyz) -> Xyz), (&stored(&turned), turn)] {
        let (all, _) = read(stored, |mesh| Ok(listed(mesh)));
        let mut counts = [0; 2];
        for round in 0..120 {
            let depth = 1e-4 * 1000f64.powf(dice.between(0.0, 1.0));
            let [p, q] = [(); 2]
                .map(|()| point(dice, 0.0, SIDE))
                .map(|p| place(from_fn(|axis| if axis == round % 3 { depth } else { p[axis] })));
            let (ids, blocks) = read(stored, |mesh| walked(mesh, &[p, q]));
            let crossed = (1..).zip(&all).filter(|(_, own)| Leg(p, q).span(own, Station::Start).is_some());
            assert!(round > 30 || crossed.map(|own| own.0).eq(BTreeSet::from_iter(ids.iter().copied())));
            assert!(blocks as usize <= 8 + ids.len() / 4, "{blocks} blocks for {} at a depth of {depth}", ids.len());
            counts[usize::from(ids.is_empty())] += 1;
        }
        assert!(counts.iter().all(|&count| count > 10), "{counts:?}");
    }
}

/// About no axis of an extent.
fn turn([x, y, z]: Xyz) -> Xyz {
    [0.8 * x - 0.6 * y, 0.576 * x + 0.768 * y - 0.28 * z, 0.168 * x + 0.224 * y + 0.96 * z]
}

/// The worst case for the search behind the octree: all extents overlap, and no walk leads from one plate to the next.
#[test]
fn a_point_among_slanted_plates_reads_no_block_twice() {
    for count in [5_000, 50_000] {
        let plate = |number: usize| {
            let corner = |x: f64, y: f64, lift: f64| turn([x, y, (number as f64 + lift) / count as f64]);
            Tetrahedron([corner(0.0, 0.0, 0.0), corner(SIDE, 0.0, 0.0), corner(0.0, SIDE, 0.0), corner(0.0, 0.0, 0.9)])
        };
        let stored = stored(&(0..count).map(plate).collect::<Vec<_>>());
        for plate in (0..count).step_by(count / 7).map(plate) {
            let cache = crate::value::cache::Cache::new(16 * BLOCK_BYTES);
            assert_eq!(stored.open(&cache, |value| TetMesh::open(value)?.key_at(plate.centre())).unwrap(), key(&plate));
            assert!(cache.blocks_read() as usize <= 8 + stored.bytes.len() / BLOCK_BYTES);
        }
    }
}

#[test]
fn neither_the_mean_walk_nor_the_longest_grows_with_the_mesh_even_from_the_farthest_vertex_that_an_epsilon_allows() {
    for epsilon in [0.0, 0.5] {
        let lengths = |stored: &Stored, walks: usize| {
            let dice = &mut Dice(6);
            let (lengths, _) = read(stored, |mesh| {
                let mut length = || {
                    let p = point(dice, 0.2 * SIDE, 0.8 * SIDE);
                    let reach = (1.0 + epsilon) * squared_distance(p, mesh.nearest_vertex(p, 0.0)?.unwrap().0).sqrt();
                    let mut near = Vec::new();
                    mesh.in_box(&Box3::at(p).grown(1.01 * reach), |own| {
                        crate::grow::try_extend(&mut near, &own.tetrahedron().0)
                    })?;
                    near.retain(|&vertex| squared_distance(p, vertex).sqrt() <= reach);
                    let farthest =
                        near.into_iter().max_by_key(|&vertex| squared_distance(p, vertex).to_bits()).unwrap();
                    Ok(mesh.walk_from(mesh.nearest_vertex(farthest, 0.0)?.unwrap(), p)?.len())
                };
                (0..walks).map(|_| length()).collect::<Result<Vec<_>>>()
            });
            (lengths.iter().sum::<usize>() as f64 / walks as f64, lengths.into_iter().max().unwrap())
        };
        let [small, large] = [&stored(&delaunay(1500, SIDE, &mut Dice(7))), &LARGE].map(|stored| lengths(stored, 4000));
        assert!(
            large.0 <= 1.1 * small.0 && large.0 < 8.0 && small.1.max(large.1) <= 20,
            "{epsilon}: {small:?} {large:?}"
        );
    }
}
