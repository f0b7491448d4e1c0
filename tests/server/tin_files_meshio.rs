//! meshio and geoblock find the same triangles in each other's files, bit for bit.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::cluster::process::output_of;
use crate::python::PYTHON;
use crate::session::{SHARED, Session, succeed};
use crate::tins;

/// Prints the bits of each file's triangles on a line.
const READ: &str = "
import sys, meshio, numpy
for name in sys.argv[1:]:
    mesh = meshio.read(name)
    assert all(block.type == 'triangle' for block in mesh.cells)
    corners = numpy.concatenate([block.data for block in mesh.cells])
    print(*mesh.points[corners].astype('f8').view('u8').ravel())
";

/// Writes a grid with points of many digits, and prints the bits of its triangles as doubles and as floats.
const WRITE: &str = "
import meshio, numpy
random, side = numpy.random.default_rng(7), 30
points = numpy.array([(x, y, 0) for y in range(side) for x in range(side)]) + random.random((side * side, 3)) / 4
points[:, 2] *= 10.0 ** random.integers(-20, 20, side * side)
squares = [side * y + x for y in range(side - 1) for x in range(side - 1)]
corners = numpy.array([t for s in squares for t in [(s, s + 1, s + side), (s + 1, s + side, s + side + 1)]], 'i4')
for name, points in [('double', points + (5e5, 4e6, 0)), ('float', points.astype('f4'))]:
    mesh = meshio.Mesh(points, [('triangle', corners)], {'quality': random.random(side * side)})
    meshio.write(name + '.obj', mesh)
    meshio.write(name + '.text.ply', mesh, binary=False)
    meshio.write(name + '.binary.ply', mesh, binary=True)
    print(*points[corners].astype('f8').view('u8').ravel())
";

type Triangles = Vec<[[u64; 3]; 3]>;

/// Whatever their order, and that of their corners.
fn triangles_of(bits: &[u64]) -> Triangles {
    let mut triangles = bits.as_chunks::<3>().0.as_chunks::<3>().0.to_vec();
    triangles.iter_mut().for_each(|corners| corners.sort());
    triangles.sort();
    assert!(triangles.len() > 1000);
    triangles
}

fn printed(python: &mut Command) -> Vec<Triangles> {
    let numbers = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<u64>>();
    output_of(python).lines().map(|line| triangles_of(&numbers(line))).collect()
}

fn stored(db: &mut Session) -> Triangles {
    let coordinates: Vec<f64> = db.column(
        "SELECT c FROM terrain, gb_triangles(tin), generate_series(1, 3) n, corner(geom, n) p,
                       unnest(ARRAY[ST_X(p), ST_Y(p), ST_Z(p)]) WITH ORDINALITY AS axes (c, axis)
         ORDER BY id, n, axis",
    );
    triangles_of(&coordinates.into_iter().map(f64::to_bits).collect::<Vec<_>>())
}

fn folder_for(db: &Session) -> PathBuf {
    let folder = SHARED.folder().join(format!("{}_meshio", db.database));
    fs::create_dir(&folder).unwrap();
    folder
}

#[test]
fn meshio_reads_what_we_write() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE terrain AS
         SELECT gb_tin_agg(ST_Affine(geom, 1, 0, 0, 0, 1, 0, 0, 0, 1e-6, 5e5, -4e6, 0), nullif(id % 5, 0) * -3000000000) AS tin
         FROM gb_triangles((SELECT gb_delaunay(p) FROM hills(1000) p))",
    );
    let folder = folder_for(&db);
    let files = ["obj", "ply", "ply_binary", "ply_binary_big_endian"].map(|format| {
        let path = folder.join(format!("{format}.{}", &format[..3]));
        fs::write(&path, db.value::<Vec<u8>>(&format!("SELECT gb_write(tin, '{format}') FROM terrain"))).unwrap();
        path
    });
    let found = printed(Command::new(*PYTHON).args(["-c", READ]).args(&files));
    assert!(found == vec![stored(&mut db); files.len()]);
}

#[test]
fn we_read_what_meshio_writes() {
    let mut db = tins::session();
    let folder = folder_for(&db);
    let written = printed(Command::new(*PYTHON).args(["-c", WRITE]).current_dir(&folder));
    db.run("CREATE TABLE terrain AS SELECT NULL::gb_tin AS tin");
    for (name, triangles) in [("double", &written[0]), ("float", &written[1])] {
        for ending in ["obj", "text.ply", "binary.ply"] {
            let file = fs::read(folder.join(format!("{name}.{ending}"))).unwrap();
            succeed(db.client.execute("UPDATE terrain SET tin = gb_read_tin($1)", &[&file]), ending);
            assert!(stored(&mut db) == *triangles, "{name}.{ending}");
        }
    }
}
