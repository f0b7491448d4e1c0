//! A faulty file gets an error that says where, and no bytes cause a panic.

use super::*;

#[test]
fn a_fault_is_named_with_its_line() {
    for (sample, old, new, expected) in [
        (OBJ, "f -1 -2 1", "f -1 -2 7", "line 21 of the file: a face has vertex 7, which is not among the 6 given"),
        (OBJ, "f -1 -2 1", "f -1 -2 0", "line 21 of the file: a face has vertex 0"),
        (OBJ, "-4//1", "-5//1", "line 15 of the file: a face has vertex -5"),
        (OBJ, "-4//1", "-9223372036854775808", "line 15"),
        (OBJ, "f -1 -2 1", "f -1 -2", "line 21 of the file: a face has 2 corners"),
        (OBJ, "100.125", "100,125", "line 4 of the file: \"100,125\" is not a number"),
        (OBJ, "100.125", "nan", "line 14 of the file: a face has vertex 1, at"),
        (OBJ, " 100.125", "", "line 14 of the file: of vertex 2"),
        (OBJ, "s off", "call other.obj", "line 13 of the file: it calls"),
        (OBJ, "s off", "1 2 3", "line 13 of the file: \"1\" is not a keyword"),
        (OBJ, "mtllib", "solid", "line 2 of the file: no LandXML, OBJ or PLY file begins with \"solid\""),
        (PLY, "3 5 4 0", "3 6 4 0", "line 34 of the file: a face has vertex 6"),
        (PLY, "3 5 4 0", "3 -1 4 0", "line 34 of the file: a face has vertex -1"),
        (PLY, "3 5 4 0", "4000000000 5 4 0", "line 34 of the file: a row has too few values"),
        (PLY, "3 5 4 0", "-3 5 4 0", "line 34 of the file: a list has the length -3"),
        (PLY, "vertex 6", "vertex 18446744073709551615", "line 7 of the file: element \"vertex\" has 1844"),
        (PLY, "vertex 6", "vertex -6", "line 7"),
        (PLY, "material 1", "material 0", "line 35 of the file: there are more rows"),
        (PLY, "material 1", "material 2", "line 35 of the file: it ends after 1 of the 2 rows"),
        (PLY, "\n17", "\n17 18", "line 35 of the file: a row goes on"),
        (PLY, "double x", "double u", "line 7 of the file: element \"vertex\" lacks"),
        (PLY, "uchar red", "uchar x", "line 7 of the file: element \"vertex\" has a property twice"),
        (PLY, "uchar red", "byte red", "line 8 of the file: \"byte\" is not a type"),
        (PLY, "vertex_index", "corners", "line 16 of the file: element \"face\" lacks"),
        (XML, "10 15 7", "10 15 8", "line 29 of the file: a face has vertex 8"),
        (XML, "10 15 7", "10 15", "line 29 of the file: an <F> has 2 points"),
        (XML, "<F>10 15 7</F>", "<T>10 15 7</T>", "line 29 of the file: <Faces> cannot hold \"T\""),
        (XML, "7</F>", "7</G>", "line 29 of the file: the XML is malformed"),
        (XML, "i=\"1\"", "i=\"yes\"", "line 30"),
        (XML, "i=\"1\"", "i=\"1\" i=\"0\"", "line 30 of the file: <F> has i twice"),
        (XML, "id=\"15\"", "id=\"10\"", "line 22 of the file: a second <P> has the id 10"),
        (XML, " id=\"15\"", "", "line 22 of the file: a <P> has no id"),
        (XML, "105.125", "105 125", "line 22 of the file: a <P> has"),
        (XML, "pntRef=\"peg\"", "pntRef=\"pin\"", "line 24 of the file: the pntRef \"pin\" leads to no"),
        (XML, "</LandXML>", "</LandXML><LandXML/>", "line 37 of the file: a second document"),
    ] {
        let file = edited(sample, old, new);
        for ending in ["\n", "\r\n", "\r"] {
            assert_refused(file.replace('\n', ending), expected);
        }
    }
}

#[test]
fn what_is_no_mesh_is_refused() {
    for file in
        ["", " \n", "# only a comment\n", "v 1 2 3\n", "<html/>", "<!-- -->", "\x1f\u{8b}\x08\0", "x,y,z\n1,2,3\n"]
    {
        assert_refused(file, "line 1 of the file");
    }
}

#[test]
fn a_file_of_ours_that_is_cut_off_anywhere_is_never_read_in_silence() {
    for format in FORMATS {
        let file = written(&yard(), format);
        let length = if format.holds_keys() { file.trim_ascii_end().len() } else { file.len() };
        for cut in 0..length {
            assert!(read(&file[..cut], None).is_err(), "{format:?} at {cut}");
        }
    }
}

#[test]
fn an_obj_face_that_is_cut_off_in_its_last_corner_is_refused() {
    assert_refused(format!("{OBJ}f 1/1/1 2/1/1 3"), "line 22 of the file: its last corner");
}

#[test]
fn a_damaged_file_gives_a_sound_surface_or_an_error() {
    let keyed = Surface { keys: vec![Some(1), None, Some(i64::MAX)], ..yard() };
    let mut files = Vec::from(FORMATS.map(|format| written(&keyed, format)));
    files.extend([XML, OBJ, PLY].map(Vec::from));
    files.extend([ply::binary(Layout::BigEndian, "\r\n"), ply::STRIPS.into(), encodings_of(XML).swap_remove(5)]);
    let (mut dice, mut accepted) = (Dice(7), 0);
    for round in 0..60_000 {
        let mut file = files[round % files.len()].clone();
        (0..=dice.below(4)).for_each(|_| mutate(&mut file, &mut dice));
        match read(&file, None) {
            Ok(Reading { surface, .. }) => {
                assert!(
                    surface.facets().flat_map(|(corners, _)| corners).all(|v| v.point().is_finite() && v.z.is_finite())
                );
                accepted += 1;
            }
            Err(error) => assert!(!error.to_string().contains('\0'), "{error:?}"),
        }
    }
    assert!(accepted > 3000, "{accepted}");
}

#[test]
fn stl_and_xyz_are_named() {
    assert_refused("solid ground\n facet normal 0 0 1\n", "it is STL");
    for header in [[0; 80], [b' '; 80], [b'#'; 80]] {
        assert_refused([&header[..], &2u32.to_le_bytes(), &[0; 100]].concat(), "it is binary STL");
    }
    for file in ["500000.1 4000000.2 99.3\n", "x,y,z\r\n1,2,3\r\n", "# survey\n1;-2;3e2;7\n", "//X Y Z\n1\t2\t3"] {
        assert_refused(file, "it is XYZ");
    }
}

#[test]
fn a_gzipped_file_reads_as_the_plain_one_unless_it_is_cut_off() {
    for file in FORMATS.map(|format| written(&yard(), format)) {
        let zipped = crate::formats::io::variants::gzipped(&file);
        assert_eq!(read(&zipped, None).unwrap().surface, read(&file, None).unwrap().surface);
        assert!((0..zipped.len()).all(|cut| read(&zipped[..cut], None).is_err()));
    }
}
