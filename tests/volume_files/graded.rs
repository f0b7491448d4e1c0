//! The blocks that queries read in a mesh of TetGen's that is graded and not convex.

use std::array::from_fn;
use std::fmt::Write;

use geoblock::error::Result;
use geoblock::geom::space::plane::Plane;
use geoblock::geom::space::tetrahedron::Tetrahedron;
use geoblock::geom::space::{Box3, Xyz};
use geoblock::tetmesh::{self, TetMesh, assemble::Assembly};
use geoblock::value::{self, cache::Cache};

use crate::programs::Folder;
use crate::random::Random;

const CAVITY: Box3 = Box3 { min: [1.0, 4.5, 1.0], max: [3.0, 9.0, 3.0] };
const FINE: Box3 = Box3 { min: [2.0, 2.0, 1.9], max: [2.2, 2.2, 2.1] };

/// A block in the shape of an L, with a cavity, and a small cube whose tetrahedra have a 3,000th of the others' volume.
fn boundary(volume: f64) -> String {
    let around = |Box3 { min, max }: Box3| {
        (vec![[min[0], min[1]], [max[0], min[1]], [max[0], max[1]], [min[0], max[1]]], [min[2], max[2]])
    };
    let outline = vec![[0.0, 0.0], [10.0, 0.0], [10.0, 4.0], [4.0, 4.0], [4.0, 10.0], [0.0, 10.0]];
    let (mut nodes, mut facets) = (Vec::new(), Vec::<Vec<usize>>::new());
    for (ring, heights) in [(outline, [0.0, 4.0]), around(CAVITY), around(FINE)] {
        let (first, count) = (nodes.len() + 1, ring.len());
        nodes.extend(heights.iter().flat_map(|&z| ring.iter().map(move |&[x, y]| [x, y, z])));
        facets.extend([first, first + count].map(|start| (start..start + count).collect()));
        facets
            .extend((0..count).map(|at| {
                [at, (at + 1) % count, count + (at + 1) % count, count + at].map(|own| first + own).to_vec()
            }));
    }
    let mut text = format!("{} 3 0 0\n", nodes.len());
    (1..).zip(nodes).for_each(|(number, [x, y, z])| writeln!(text, "{number} {x} {y} {z}").unwrap());
    writeln!(text, "{} 0", facets.len()).unwrap();
    facets.iter().for_each(|own| {
        writeln!(text, "{} {}", own.len(), own.iter().map(usize::to_string).collect::<Vec<_>>().join(" ")).unwrap()
    });
    text + &format!("1\n1 2 6 2\n2\n1 8 2 2 1 {volume}\n2 2.1 2.1 2 2 {}\n", volume / 3000.0)
}

fn stored(folder: &Folder, volume: f64) -> Vec<u8> {
    folder.put("graded.smesh", boundary(volume));
    folder.run("tetgen -pq1.4Aak graded.smesh");
    let (mesh, mut assembly) = (folder.read("graded.1.vtk").unwrap(), Assembly::default());
    for corners in &mesh.tetrahedra {
        assembly.add(Tetrahedron(corners.map(|corner| mesh.vertices[corner as usize].xyz())), None, None).unwrap();
    }
    let bytes = tetmesh::encode::encode(assembly.finish().unwrap().mesh, 0).unwrap();
    value::verify(&tetmesh::KIND, &bytes, 1 << 28, tetmesh::check::check).unwrap();
    bytes
}

/// The tetrahedra that a query counts, and the blocks that it reads.
fn read(bytes: &[u8], query: impl FnOnce(&TetMesh, &mut dyn FnMut() -> Result<()>) -> Result<()>) -> (usize, usize) {
    let (cache, mut rows) = (Cache::new(1 << 30), 0);
    let mut count = || {
        rows += 1;
        Ok(())
    };
    value::read(&tetmesh::KIND, bytes, &cache, |value| query(&TetMesh::open(value)?, &mut count)).unwrap();
    (rows, cache.blocks_read() as usize)
}

#[test]
fn paths_boxes_and_slices_read_few_blocks_and_walks_are_short() {
    let (folder, random) = (Folder::new("graded"), &mut Random::new(1));
    let mut within =
        |Box3 { min, max }: Box3| -> Xyz { from_fn(|axis| min[axis] + (max[axis] - min[axis]) * random.fraction()) };
    let whole = Box3 { min: [0.0; 3], max: [10.0, 10.0, 4.0] };
    for volume in [0.01, 0.001] {
        let bytes = stored(&folder, volume);
        let walk = |path: [Xyz; 2]| read(&bytes, |mesh, count| mesh.walk(&path, |_| count()));
        let hold = |what: &str, (rows, blocks): (usize, usize), each: usize| {
            assert!(blocks <= 8 + rows / each, "{volume}, {what}: {blocks} blocks for {rows} tetrahedra");
        };
        for round in 0..150 {
            let [p, q] = [round, round / 3].map(|kind| within([whole, FINE.grown(0.1), CAVITY][kind % 3]));
            hold("a straight path", walk([p, q]), 4);
            // No structure can tell that a path misses a wall without a look at the wall, so that counts as its length.
            let (ends, wall) = ([(); 2].map(|()| within(CAVITY)), |[_, y, z]: Xyz, depth: f64| [3.0 + depth, y, z]);
            let (inside, grazing) = (walk(ends.map(|p| wall(p, 1e-6))), walk(ends.map(|p| wall(p, -1e-6))));
            assert!(inside.0 > 0 && grazing.0 == 0);
            hold("a path just inside a wall", inside, 4);
            hold("a path that grazes it", (inside.0, grazing.1), 4);
            let wanted = Box3::at(p).grown([0.03, 0.3, 1.0][round / 3 % 3]);
            hold("a box", read(&bytes, |mesh, count| mesh.in_box(&wanted, |_| count())), 10);
            let plane = Plane { origin: p, normal: within(Box3::at([0.0; 3]).grown(1.0)) };
            hold("a slice", read(&bytes, |mesh, count| mesh.slice(&plane, |_, _| count())), 25);
        }
        let points: Vec<Xyz> = (0..4000).map(|round| within([whole, FINE.grown(0.1)][round % 2])).collect();
        for epsilon in [0.0, 1.0] {
            let walks = |value: value::Value| {
                points
                    .iter()
                    .map(|&p| Ok(TetMesh::open(value)?.jump_and_walk(p, epsilon)?.len()))
                    .collect::<Result<Vec<_>>>()
            };
            let lengths = value::read(&tetmesh::KIND, &bytes, &Cache::new(1 << 30), walks).unwrap();
            let (mean, longest) =
                (lengths.iter().sum::<usize>() / lengths.iter().filter(|&&own| own > 0).count(), lengths.iter().max());
            assert!(mean < 5 && longest <= Some(&20), "{volume}, {epsilon}: {mean}, {longest:?}");
        }
    }
}
