//! PLY's types and layouts.

use super::*;

pub const STRIPS: &str = "ply\nformat ascii 1.0\nelement tristrips 1\nproperty list int int vertex_indices
element vertex 5\nproperty int x\nproperty int y\nend_header\n9 0 1 2 3 3 -1 2 3 4\n0 0\n1 0\n0 1\n1 1\n0 2\n";

/// The text sample in binary, with a first byte that could be taken for part of a line end.
pub fn binary(layout: Layout, ending: &str) -> Vec<u8> {
    let (header, body) = PLY.split_once("end_header\n").unwrap();
    let order = if layout == Layout::BigEndian { "binary_big_endian" } else { "binary_little_endian" };
    let header = format!("{header}end_header\n").replace("ascii", order).replace("float view_px", "uchar view_px");
    let mut file = header.replace('\n', ending).into_bytes();
    let types = "B Bddbf Bddbhhf Bddbf Bddbhf Bddbf Bddbf ii fbiiib fbiiibff fbiiib fbiiib b".replace(' ', "");
    for (kind, word) in types.chars().zip(body.replacen("0.5", "10", 1).split_whitespace()) {
        let number: f64 = word.parse().unwrap();
        let mut bytes = match kind {
            'b' | 'B' => vec![number as u8],
            'h' => (number as i16).to_le_bytes().into(),
            'i' => (number as i32).to_le_bytes().into(),
            'f' => (number as f32).to_le_bytes().into(),
            _ => number.to_le_bytes().into(),
        };
        if layout == Layout::BigEndian {
            bytes.reverse();
        }
        file.extend(bytes);
    }
    file
}

#[test]
fn binary_files_read_as_the_text_with_any_line_ends() {
    for layout in [Layout::LittleEndian, Layout::BigEndian] {
        ["\n", "\r\n", "\r"].map(|ending| binary(layout, ending)).into_iter().for_each(assert_is_yard);
    }
}

#[test]
fn a_fault_in_binary_is_named_with_its_row() {
    let file = binary(Layout::LittleEndian, "\n");
    assert_refused(&file[..file.len() - 5], "face 3 of the file: it ends within this row");
    assert_refused([&file[..], b"\0"].concat(), "1 more bytes follow");
    let mut file = written(&yard(), Format::Ply(Layout::BigEndian));
    *file.last_mut().unwrap() = 6;
    assert_refused(&file, "face 3 of the file: a face has vertex 6");
    let header = STRIPS.replace("ascii", "binary_big_endian").replace("vertex 5", "vertex 1");
    let (header, _) = header.split_once("9 0 1").unwrap();
    let numbers = [3i32, 0, 1, 2, 0, 0].map(i32::to_be_bytes).concat();
    assert_refused([header.as_bytes(), &numbers].concat(), "tristrips 0 of the file");
}

#[test]
fn signed_types_keep_their_signs() {
    let header =
        "ply\nformat binary_big_endian 1.0\nelement vertex 1\nproperty char x\nproperty int16 y\nproperty ushort z
element face 1\nproperty list short char vertex_indices\nproperty int key\nend_header\n";
    let surface = surface_of(
        [header.as_bytes(), &[0xfe, 0xff, 0xfd, 0xff, 0xfc, 0, 3, 0, 0, 0, 0xff, 0xff, 0xff, 0xfb]].concat(),
    );
    assert_eq!((surface.vertices[0], surface.key(0)), (Vertex::new(-2.0, -3.0, 65532.0), Some(-5)));
}

#[test]
fn strips_are_triangles() {
    let surface = surface_of(STRIPS);
    assert_eq!((surface.triangles, surface.has_heights), (vec![[0, 1, 2], [1, 2, 3], [2, 3, 4]], false));
}

#[test]
fn any_count_of_rows_without_properties_takes_no_time() {
    assert_is_yard(edited(PLY, "element edge", "element nothing 18446744073709551615\nelement edge"));
}

#[test]
fn lines_among_the_faces_are_reported() {
    let reading = read(edited(PLY, "3 0 3 4 0", "2 0 3 0").as_bytes(), None).unwrap();
    assert_eq!(reading.surface.triangles, [[0, 1, 2], [0, 2, 3], [5, 4, 0]]);
    assert_eq!(reading.notices, ["skipped 1 face of fewer than three corners"]);
}
