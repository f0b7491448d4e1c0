use std::array::from_fn;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use super::samples::{self, cubes, point};
use super::*;
use crate::geom::samples::Dice;
use crate::geom::space::hulls::Hull;
use crate::geom::space::plane::Plane;
use crate::geom::space::span::{Leg, Station};
use crate::geom::space::tetrahedron::{EDGES, FACES};
use crate::geom::space::{Box3, cross, dot, minus, squared_distance};
use crate::grow::try_push;
use crate::tetmesh::skeleton::Dimension;

static SAMPLES: LazyLock<Vec<(&str, Vec<Tetrahedron>, Stored)>> =
    LazyLock::new(|| samples::all().into_iter().map(|(name, given)| (name, given.clone(), stored(&given))).collect());

/// `work` is given each mesh, and its tetrahedra in the order of their ids.
fn on_all(work: impl Fn(&TetMesh, &[Tetrahedron], &mut Dice) -> Result<()>) {
    for (name, _, stored) in SAMPLES.iter() {
        println!("{name}");
        read(stored, |mesh| work(mesh, &listed(mesh), &mut Dice(5)));
    }
}

/// Anywhere, on a grid of halves, or at a vertex.
fn probe(all: &[Tetrahedron], dice: &mut Dice) -> Xyz {
    match dice.below(3) {
        0 => point(dice, -1.0, 13.0),
        1 => from_fn(|_| dice.below(26) as f64 / 2.0),
        _ => all[dice.below(all.len() as u64) as usize].0[dice.below(4) as usize],
    }
}

fn ids_where(all: &[Tetrahedron], is_wanted: impl Fn(&Tetrahedron) -> bool) -> Vec<i64> {
    (1..).zip(all).filter(|(_, own)| is_wanted(own)).map(|(id, _)| id).collect()
}

fn bits(points: &[Xyz]) -> BTreeSet<[u64; 3]> {
    points.iter().map(|p| p.map(f64::to_bits)).collect()
}

#[test]
fn tetrahedra_come_back_bit_for_bit_whatever_their_order() {
    for (_, given, stored) in SAMPLES.iter() {
        let sorted = |all: &[Tetrahedron]| all.iter().map(|own| bits(&own.0)).collect::<BTreeSet<_>>();
        assert_eq!(sorted(&read(stored, |mesh| Ok(listed(mesh))).0), sorted(given));
        let mut other = Assembly::default();
        for own @ &Tetrahedron([a, b, c, d]) in given.iter().rev() {
            other.add(Tetrahedron([c, b, a, d]), Some([c, b, a, d].map(field)), key(own)).unwrap();
        }
        assert!(encode(other.finish().unwrap().mesh, 0).unwrap() == stored.bytes);
    }
}

#[test]
fn a_point_gets_the_least_id_that_holds_it_with_its_key_and_the_linear_field() {
    on_all(|mesh, all, dice| {
        let points: Vec<_> = (0..400).map(|_| Some(probe(all, dice))).collect();
        for (p, id) in points.iter().flatten().copied().zip(mesh.locate_many(&points)?) {
            assert_eq!(id, ids_where(all, |own| Box3::of(&own.0).holds(p) && own.holds(p)).first().copied(), "{p:?}");
            assert_eq!(mesh.key_at(p)?, id.and_then(|id| mesh.element(id).unwrap()?.key()), "{p:?}");
            assert_eq!(mesh.interpolate(p)?.map(|value| (value - field(p)).abs() < 1e-11), id.map(|_| true));
            for epsilon in [0.0, 1.0] {
                let (vertex, _) = mesh.nearest_vertex(p, epsilon)?.unwrap();
                let least = all.iter().flat_map(|own| own.0).map(|q| squared_distance(p, q)).fold(f64::MAX, f64::min);
                assert!(squared_distance(p, vertex) <= least * (1.0 + epsilon) * (1.0 + epsilon));
                let steps = mesh.jump_and_walk(p, epsilon)?;
                assert_eq!(steps.last().copied(), id);
                assert!(steps.first().is_none_or(|&first| all[first as usize - 1].0.contains(&vertex)));
            }
        }
        Ok(())
    });
}

#[test]
fn the_octree_agrees_with_point_location_everywhere() {
    on_all(|mesh, all, dice| {
        (0..30_000).map(|_| probe(all, dice)).try_for_each(|p| {
            assert_eq!(mesh.key_at(p)?, mesh.locate(p)?.and_then(|element| element.key()), "{p:?}");
            Ok(())
        })
    });
}

#[test]
fn the_skeleton_has_each_element_once_and_neighbours_share_faces() {
    on_all(|mesh, all, _| {
        let parts: [(_, Vec<&[usize]>, _); 3] = [
            (Dimension::Vertices, vec![&[0], &[1], &[2], &[3]], u64::from(mesh.counts().vertices)),
            (Dimension::Edges, EDGES.iter().map(|edge| &edge[..]).collect(), mesh.counts().edges.into()),
            (Dimension::Faces, FACES.iter().map(|face| &face[..]).collect(), mesh.counts().faces()),
        ];
        for (dimension, parts, count) in parts {
            let (mut found, mut holders) = (Vec::new(), BTreeMap::<_, Vec<i64>>::new());
            mesh.skeleton(dimension, |corners| try_push(&mut found, bits(corners)))?;
            for ((id, own), part) in (1..).zip(all).flat_map(|own| parts.iter().map(move |part| (own, part))) {
                holders
                    .entry(bits(&part.iter().map(|&corner| own.0[corner]).collect::<Vec<_>>()))
                    .or_default()
                    .push(id);
            }
            found.sort();
            assert!(found.iter().eq(holders.keys()) && found.len() as u64 == count);
            if let Dimension::Faces = dimension {
                mesh.each_element(|own| {
                    (0..4).try_for_each(|face| {
                        let other = holders[&bits(&own.face(face))].iter().copied().find(|&id| id != own.id());
                        assert_eq!(mesh.beyond(&own, face)?.map(|(other, _)| other.id()), other);
                        Ok(())
                    })
                })?;
            }
        }
        Ok(())
    });
}

#[test]
fn a_walk_covers_just_the_part_of_a_line_that_is_in_the_mesh_once_and_in_order() {
    on_all(|mesh, all, dice| {
        for _ in 0..100 {
            let (from, mut to) = (probe(all, dice), probe(all, dice));
            // Boreholes run along edges and faces.
            (0..dice.below(3) as usize).for_each(|axis| to[axis] = from[axis]);
            let leg = Leg(from, to);
            let span = |own: &Tetrahedron| leg.span(own, Station::Start).map(|(a, b)| [leg.share(&a), leg.share(&b)]);
            let spans: Vec<_> =
                walked(mesh, &[from, to])?.iter().map(|&id| span(&all[id as usize - 1]).unwrap()).collect();
            assert!(spans.is_sorted_by(|a, b| a[1] <= b[1] + 1e-10));
            let covered = |share: f64| spans.iter().any(|span| span[0] - 1e-10 <= share && share <= span[1] + 1e-10);
            assert!(from == to || all.iter().filter_map(span).all(|[a, b]| covered(0.5 * (a + b))), "{from:?} {to:?}");
            for share in (0..50).map(|_| dice.between(0.0, 1.0)).filter(|_| from[0].fract() != 0.0 && from[0] != to[0])
            {
                let p = from_fn(|axis| from[axis] + share * (to[axis] - from[axis]));
                assert!(mesh.locate(p)?.is_none() || covered(share));
            }
        }
        let path: Vec<Xyz> = (0..30).map(|_| point(dice, -1.0, 13.0)).collect();
        let mut legs: Vec<i64> = path.windows(2).flat_map(|leg| walked(mesh, leg).unwrap()).collect();
        legs.dedup();
        assert_eq!(walked(mesh, &path)?, legs);
        Ok(())
    });
}

#[test]
fn boxes_and_solids_find_what_a_scan_finds() {
    on_all(|mesh, all, dice| {
        for count in (1..8).cycle().take(28) {
            let points: Vec<Xyz> = (0..count).map(|_| probe(all, dice)).collect();
            let (bounds, mut found) = (Box3::of(&points[..count.min(2)]), Vec::new());
            mesh.in_box(&bounds, |own| try_push(&mut found, own.id()))?;
            let hull = Hull::of(bounds.corners().to_vec())?;
            assert_eq!(std::mem::take(&mut found), ids_where(all, |own| hull.meets(&own.0)));
            let hull = Hull::of(points)?;
            mesh.in_hull(&hull, |own| try_push(&mut found, own.id()))?;
            assert_eq!(found, ids_where(all, |own| hull.meets(&own.0)));
        }
        Ok(())
    });
}

/// Pieces that face the wrong way count against it.
fn slice_area(mesh: &TetMesh, origin: Xyz, normal: Xyz) -> Result<f64> {
    let mut area = 0.0;
    mesh.slice(&Plane { origin, normal }, |_, piece| {
        area += piece
            .windows(2)
            .map(|pair| dot(normal, cross(minus(pair[0], piece[0]), minus(pair[1], piece[0]))))
            .sum::<f64>();
        Ok(())
    })?;
    Ok(area / 2.0 / dot(normal, normal).sqrt())
}

#[test]
fn a_plane_through_vertices_edges_or_faces_cuts_the_exact_area() {
    let dice = &mut Dice(3);
    let shell = |cell: [usize; 3]| cell.iter().any(|c| !(3..5).contains(c));
    for tetrahedra in
        [cubes(8, |cell| shell(cell).then_some(0)), cubes(8, |cell| shell(cell).then(|| dice.below(4) as usize))]
    {
        let stored = stored(&tetrahedra);
        for (origin, normal, area) in [
            ([0.0; 3], [0.0, 0.0, 1.0], 64.0),
            ([8.0; 3], [1.0, 0.0, 0.0], 64.0),
            ([3.0; 3], [0.0, 1.0, 0.0], 64.0),
            ([5.0; 3], [0.0, 0.0, 1.0], 64.0),
            ([4.0; 3], [0.0, 0.0, 1.0], 60.0),
            ([3.3; 3], [0.0, 0.0, 1e-70], 60.0),
            ([4.0; 3], [1.0, -1.0, 0.0], 60.0 * 2f64.sqrt()),
            ([4.0; 3], [0.0, 0.1, 0.1], 60.0 * 2f64.sqrt()),
            ([4.0; 3], [1.0; 3], 45.0 * 3f64.sqrt()),
            ([0.0; 3], [1.0, 1.0, 0.0], 0.0),
        ] {
            for normal in [normal, normal.map(|c| -c)] {
                let (found, _) = read(&stored, |mesh| slice_area(mesh, origin, normal));
                assert!((found - area).abs() < 1e-10, "{origin:?} {normal:?}: {found}");
            }
        }
    }
}

#[test]
fn a_slice_has_a_piece_of_each_tetrahedron_with_corners_on_both_sides() {
    on_all(|mesh, all, dice| {
        (0..20).try_for_each(|_| {
            let (plane, mut found) =
                (Plane { origin: point(dice, 0.0, 12.0), normal: point(dice, -1.0, 1.0) }, Vec::new());
            mesh.slice(&plane, |own, _| try_push(&mut found, own.id()))?;
            let above =
                |own: &Tetrahedron| own.0.iter().filter(|&&p| dot(plane.normal, minus(p, plane.origin)) > 0.0).count();
            assert_eq!(found, ids_where(all, |own| above(own) % 4 != 0));
            Ok(())
        })
    });
}

#[test]
fn a_sliver_that_is_inside_out_is_kept_and_interpolates() {
    let [a, b, c] = [[0.0; 3], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]];
    let pair = [Tetrahedron([a, b, c, [0.0, 0.0, 4.0]]), Tetrahedron([a, b, c, [4.0, 4.0, 1e-13]])];
    assert!(assembly(&pair).unwrap().finish().unwrap().notices[0].contains("inside out"));
    read(&stored(&pair), |mesh| {
        let p = [3.0, 3.0, 0.6e-13];
        assert!((mesh.interpolate(p)?.unwrap() - field(p)).abs() < 1e-12);
        assert_eq!((mesh.locate([1.0, 1.0, -1e-20])?.is_none(), mesh.counts().faces()), (true, 7));
        Ok(())
    });
}
