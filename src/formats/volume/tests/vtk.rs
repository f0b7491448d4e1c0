//! What only VTK's files have.

use super::*;

fn vtu(sample: Vtu) -> String {
    String::from_utf8(sample.file()).unwrap()
}

#[test]
fn keys_may_come_from_any_array_of_whole_numbers() {
    assert_eq!(keys_named(VTK, "rock type"), Ok(pair().keys));
    assert_eq!(keys_named(VTK, "vtkOriginalCellIds"), Ok(vec![Some(1), Some(2)]));
    assert_eq!(keys_named(VTK, "quality"), Ok(vec![Some(2), None]));
    let error = keys_named(edited(VTK, "2 nan", "2 2.5"), "quality").unwrap_err();
    assert_eq!(error.to_string(), "line 22 of the file: \"2.5\" is not an integer of 64 bits");
}

#[test]
fn an_array_of_ids_is_not_taken_unless_named() {
    let file = edited(&vtu(Vtu::WORDS), "<CellData>", "<CellData GlobalIds='rock'>");
    assert_eq!((reading_of(&file).volume.keys, keys_named(&file, "rock")), (vec![], Ok(pair().keys)));
}

#[test]
fn a_tetrahedron_of_a_higher_order_gives_its_corners() {
    let file = edited(&edited(VTK, "4 11\n", "4 17\n"), "7 11\n", "7 17\n");
    for cell_type in [24, 71, 78] {
        let file =
            edited(&file, "3 4\nCELL_TYPES 3\n5\n10\n10", &format!("3 4 0 0 0 0 0 0\nCELL_TYPES 3 5 10 {cell_type}"));
        let Reading { volume, notices } = reading_of(file);
        assert_eq!((volume, &*notices[1]), (pair(), "took only the corners of 1 tetrahedron of a higher order"));
    }
}

#[test]
fn each_piece_has_points_of_its_own() {
    let file = vtu(Vtu::PLAIN);
    let piece = &file[file.find("<Piece").unwrap()..file.find("</Unstr").unwrap()];
    let with =
        |more: &str| edited(&file, "</Unstr", &format!("<Piece NumberOfPoints='0' NumberOfCells='0'/>{more}</Unstr"));
    let Volume { vertices, field, keys, .. } = pair();
    let tetrahedra = vec![[0, 1, 2, 3], [1, 2, 3, 4], [5, 6, 7, 8], [6, 7, 8, 9]];
    let expected = Volume { vertices: vertices.repeat(2), field: field.repeat(2), tetrahedra, keys: keys.repeat(2) };
    assert_eq!(reading_of(with(piece)).volume, expected);
    assert_refused(with(&edited(piece, "rock", "soil")), "the piece lacks \"rock\"");
}

#[test]
fn base64_may_be_wrapped_and_commented() {
    assert_is_pair(vtu(Vtu::PLAIN).replace("AAA", "A\n A<!-- <AppendedData> -->A"));
}

#[test]
fn a_legacy_file_without_its_last_line_end_gets_a_notice() {
    let notices = reading_of(VTK.trim_end()).notices;
    assert_eq!(notices[1], "line 28 has no line end: check that the file is not cut off");
    assert_eq!(reading_of(format!("{VTK}METADATA\nINFORMATION 0\n\n")).notices, notices[..1]);
}

#[test]
fn a_fault_is_named_with_its_place() {
    let (words, plain) = (&*vtu(Vtu::WORDS), &*vtu(Vtu::PLAIN));
    for (sample, old, new, expected) in [
        (VTK, "UNSTRUCTURED_GRID", "POLYDATA", "line 4 of the file: its dataset is \"POLYDATA\""),
        (VTK, "ASCII", "TEXT", "line 3 of the file: \"TEXT\" is not ASCII or BINARY"),
        (VTK, "5 double", "5 real", "line 5 of the file: \"real\" is not a type of VTK"),
        (VTK, "POINTS 5", "POINTS 99999999999999", "line 8 of the file: \"CELLS\" is not a number"),
        (VTK, "POINTS 5", "POINTS 4", "line 7 of the file: an array has more values than declared"),
        (VTK, "1.25", "1,25", "line 7 of the file: \"1,25\" is not a number"),
        (VTK, "0 3 7", "0 3 2", "line 10 of the file: an offset is less than the one before it"),
        (VTK, "0 3 7", "0 3 6", "a tetrahedron has 3 points"),
        (VTK, "2 3 4\n", "2 3 5\n", "line 12 of the file: a tetrahedron has point 5, which is not among the 5"),
        (VTK, "TYPES 3", "TYPES 2", "line 13 of the file: the section is for 2 cells, and there are 3"),
        (VTK, "5\n10\n10", "5\n10\n12", "line 16 of the file: a cell is a hexahedron"),
        (VTK, "5\n10\n10", "5\n13\n10", "line 15 of the file: a cell is a wedge"),
        (VTK, "5\n10\n10", "5\n9\n9", "it has no tetrahedra, only 5 points and 3 cells"),
        (VTK, "SCALARS", "SCALERS", "line 26 of the file: \"SCALERS\" is not a keyword"),
        (words, "'UnstructuredGrid'", "'PolyData'", "line 1 of the file: its dataset is \"PolyData\""),
        (words, "<VTKFile", "<LandXML", "line 1 of the file: its root is \"LandXML\""),
        (words, "5 10 10", "5 10 42", "item 2 of \"types\" of the file: a cell is a polyhedron"),
        (words, "Cells='3'", "Cells='2'", "item 1 of \"types\" of the file: the array has more values"),
        (words, "Points='5'", "Points='9999999999999'", "item 5 of \"Points\" of the file: the array ends"),
        (words, "'offsets'", "'ends'", "line 3 of the file: <Piece> lacks the offsets"),
        (words, "Components='3'", "Components='2'", "the points do not have three coordinates"),
        (words, "'ascii'", "'appended'", "line 4 of the file: an array's <AppendedData> is not there"),
        (plain, "header_type", "compressor='zstd' x", "the compressor of <VTKFile> cannot be \"zstd\""),
        (plain, "UInt32", "UInt64", "array \"Points\" of the file: it is shorter than its header says"),
        (plain, "AAAAAAAA", "AAAA*AAA", "array \"heat\" of the file: its base64 is malformed"),
    ] {
        assert_refused(edited(sample, old, new), expected);
    }
}
