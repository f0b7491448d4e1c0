//! geoblock finds the same tetrahedra as meshio in the files of Gmsh, TetGen and meshio, and they read its own.

mod graded;
mod programs;
#[path = "../python/mod.rs"]
mod python;
#[path = "../load/random.rs"]
#[allow(dead_code)]
mod random;

use std::collections::BTreeSet;

use geoblock::formats::volume::{self, Format, Volume};
use programs::{Folder, Tetrahedra, tetrahedra_of};

/// Two boxes side by side, with groups of every dimension.
const BOXES: &str = "
    Point(1) = {0.1, 0.2, 0.3, 0.6};
    Extrude {1, 0, 0} { Point{1}; }
    Extrude {0, 1, 0} { Curve{1}; }
    lower[] = Extrude {0, 0, 1} { Surface{5}; };
    upper[] = Extrude {0, 0, 1} { Surface{lower[0]}; };
    Physical Point(1) = {1};
    Physical Curve(2) = {1};
    Physical Surface(3) = {5};
    Physical Volume(\"soft rock\", 7) = {lower[1]};
    Physical Volume(12) = {upper[1]};
";

/// Two tetrahedra with a face in common, as the regions 7 and 12.
const REGIONS: &str = "5 3 0 0\n0 0 0 0\n1 1 0 0\n2 0 1 0\n3 0 0 1\n4 1 1 1\n\
    7 0\n3 0 1 2\n3 0 1 3\n3 0 2 3\n3 1 2 3\n3 1 2 4\n3 1 3 4\n3 2 3 4\n\
    0\n2\n0 0.1 0.1 0.1 7 -1\n1 0.6 0.6 0.6 12 -1\n";

fn keys_of(tetrahedra: &Tetrahedra) -> Vec<i64> {
    BTreeSet::from_iter(tetrahedra.iter().map(|(_, key)| *key)).into_iter().collect()
}

fn sorted(mut tetrahedra: Tetrahedra) -> Tetrahedra {
    tetrahedra.sort_unstable();
    tetrahedra
}

#[track_caller]
fn assert_agrees(folder: &Folder, files: Vec<(String, Tetrahedra)>, count: usize) {
    assert_eq!(files.len(), count);
    for (name, expected) in files {
        assert!(expected.len() > 40 && keys_of(&expected) == [7, 12], "{name}");
        assert!(folder.tetrahedra(&name) == expected, "{name}");
    }
}

#[test]
fn what_gmsh_writes_is_read_as_meshio_reads_it() {
    let (folder, mut script, mut names) = (Folder::new("gmsh"), format!("{BOXES} Mesh 3;"), String::new());
    for order in 1..=3 {
        for binary in 0..=1 {
            script += &format!("SetOrder {order}; Mesh.Binary = {binary};");
            for version in ["2.2", "4.1"] {
                script += &format!("Mesh.MshFileVersion = {version}; Save \"{version}-{order}-{binary}.msh\";");
                names += &format!(" {version}-{order}-{binary}.msh");
            }
            script += &format!("Save \"{order}-{binary}.vtk\";");
        }
    }
    folder.put("boxes.geo", script + "\n");
    folder.run("gmsh boxes.geo -");
    assert_agrees(&folder, folder.meshio(&format!("read gmsh:physical - {names}")), 12);
    assert_agrees(&folder, folder.meshio("read CellEntityIds - 1-0.vtk 2-0.vtk"), 2);
    // meshio refuses Gmsh's binary VTK, which has no last line end.
    for order in 1..=2 {
        assert!(folder.tetrahedra(&format!("{order}-1.vtk")) == folder.tetrahedra(&format!("2.2-{order}-1.msh")));
    }
}

/// meshio reads few of these, so they are compared with the plain file.
#[test]
fn parameters_orders_partitions_and_further_groups_change_no_tetrahedron() {
    let folder = Folder::new("options");
    for (change, statements) in [
        ("plain", ""),
        ("parametric", "Mesh.SaveParametric = 1;"),
        ("grouped", "Physical Volume(20) = {lower[1], upper[1]};"),
        ("quintic", "SetOrder 5;"),
        ("incomplete", "Mesh.SecondOrderIncomplete = 1; SetOrder 4;"),
        ("partitioned", "Mesh.PartitionCreateGhostCells = 1; PartitionMesh 3;"),
    ] {
        let files = [("2.2", 0), ("2.2", 1), ("4.1", 0), ("4.1", 1)];
        let saves = files.map(|(version, binary)| {
            format!(
                "Mesh.MshFileVersion = {version}; Mesh.Binary = {binary}; Save \"{change}-{version}-{binary}.msh\";"
            )
        });
        folder.put("boxes.geo", format!("{BOXES} Mesh 3; {statements} {}\n", saves.concat()));
        folder.run("gmsh boxes.geo -");
        for (version, binary) in files {
            let (name, plain) = (format!("{change}-{version}-{binary}.msh"), format!("plain-2.2-{binary}.msh"));
            assert!(sorted(folder.tetrahedra(&name)) == sorted(folder.tetrahedra(&plain)), "{name}");
        }
    }
}

#[test]
fn what_gmsh_writes_without_tetrahedra_is_refused_by_name() {
    let folder = Folder::new("refused");
    folder.put("boxes.geo", BOXES);
    folder.put("bricks.geo", format!("{BOXES} Mesh.SubdivisionAlgorithm = 2;\n"));
    for (arguments, expected) in [
        ("-3 bricks.geo -format msh41", "a cell is a hexahedron"),
        ("-3 bricks.geo -format vtk -bin", "a cell is a hexahedron"),
        ("-2 boxes.geo -format msh22", "it has no tetrahedra"),
        ("-3 boxes.geo -format msh40", "version \"4\" of MSH"),
        ("-3 boxes.geo -format msh1", "version \"1\" of MSH"),
    ] {
        folder.run(&format!("gmsh {arguments} -o refused.out"));
        let message = folder.read("refused.out").unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn what_tetgen_makes_is_read_from_its_own_file_and_from_each_of_meshios() {
    let folder = Folder::new("tetgen");
    folder.put("regions.smesh", REGIONS);
    folder.run("tetgen -pqAka0.0005 regions.smesh");
    let files = folder.meshio("convert regions.1.node");
    assert_agrees(&folder, files, 16);
    assert_agrees(&folder, folder.meshio("read cell_scalars - regions.1.vtk"), 1);
}

/// Gmsh's mesh of the boxes, with a field, and with keys that take turns.
fn keyed_boxes(folder: &Folder, keys: &[Option<i64>]) -> Volume {
    folder.put("boxes.geo", BOXES);
    folder.run("gmsh -3 boxes.geo -bin");
    let volume = folder.read("boxes.msh").unwrap();
    let field = volume.vertices.iter().map(|vertex| (vertex.x + 3.0 * vertex.z).sin()).collect();
    Volume { field, keys: keys.iter().copied().cycle().take(volume.tetrahedra.len()).collect(), ..volume }
}

const TAGS: [Option<i64>; 3] = [Some(12), Some(1), Some(i32::MAX as i64)];
const ANY_KEYS: [Option<i64>; 5] = [Some(12), None, Some(0), Some(-3), Some(i64::MAX)];

/// As other programs see it in MSH.
fn tagged(volume: &Volume) -> Tetrahedra {
    let keys = volume.keys.iter().map(|key| key.filter(|_| TAGS.contains(key))).collect();
    tetrahedra_of(&Volume { keys, ..volume.clone() })
}

#[test]
fn meshio_reads_what_is_written() {
    let folder = Folder::new("meshio");
    for keys in [&TAGS[..], &ANY_KEYS, &[]] {
        let volume = keyed_boxes(&folder, keys);
        for (name, format) in [("text.msh", Format::Msh), ("binary.msh", Format::MshBinary), ("a.vtu", Format::Vtu)] {
            folder.put(name, volume::write(&volume, format).unwrap().0);
        }
        let found = folder.meshio("read gmsh:physical field text.msh binary.msh");
        assert!(found[0].1 == tagged(&volume) && found[1].1 == tagged(&volume), "{keys:?}");
        assert!(folder.meshio("read key field a.vtu")[0].1 == tetrahedra_of(&volume), "{keys:?}");
    }
}

#[test]
fn gmsh_reads_what_is_written_and_saves_it_with_its_field() {
    let folder = Folder::new("again");
    for keys in [&TAGS[..], &ANY_KEYS] {
        let volume = keyed_boxes(&folder, keys);
        for (format, version) in [(Format::Msh, "4.1"), (Format::MshBinary, "2.2")] {
            folder.put("ours.msh", volume::write(&volume, format).unwrap().0);
            let options = format!("Mesh.Binary = 1; Mesh.MshFileVersion = {version}; PostProcessing.Format = 5;");
            folder.put("again.geo", format!("Merge \"ours.msh\"; {options} Save View[0] \"theirs.msh\";\n"));
            folder.run("gmsh again.geo -");
            // Gmsh saves only what is in a physical group.
            let expected = tagged(&volume).into_iter().filter(|(_, key)| *key != 0).collect();
            assert!(sorted(folder.tetrahedra("theirs.msh")) == sorted(expected), "{keys:?} in {version}");
        }
    }
}
