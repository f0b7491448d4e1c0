//! What all formats promise. The three samples hold the same four triangles.

mod faces;
mod faults;
mod holdings;
mod landxml;
mod ply;

use proptest::prelude::*;

use super::model::Welder;
use super::*;
use crate::formats::io::variants::{edited, encodings_of, mutate};
use crate::geom::kernel::point::Vertex;
use crate::geom::samples::{Dice, seeded};

const XML: &str = include_str!("../../../../tests/samples/yard.xml");
const OBJ: &str = include_str!("../../../../tests/samples/yard.obj");
const PLY: &str = include_str!("../../../../tests/samples/yard.ply");
const FORMATS: [Format; 5] = [
    Format::LandXml,
    Format::Obj,
    Format::Ply(Layout::Text),
    Format::Ply(Layout::LittleEndian),
    Format::Ply(Layout::BigEndian),
];

type Facets = Vec<([[u64; 3]; 3], Option<i64>)>;

fn bits(surface: &Surface) -> Facets {
    surface.facets().map(|(corners, key)| (corners.map(|v| [v.x, v.y, v.z].map(f64::to_bits)), key)).collect()
}

#[track_caller]
fn surface_of(file: impl AsRef<[u8]>) -> Surface {
    read(file.as_ref(), None).unwrap().surface
}

fn yard() -> Surface {
    let corner = |(x, y): (f64, f64)| Vertex::new(500000.25 + 10.0 * x, 4000000.5 + 10.0 * y, 100.125 + 2.0 * x + y);
    let vertices = [(0.0, 0.0), (2.0, 0.0), (2.0, 1.0), (1.0, 1.0), (1.0, 2.0), (0.0, 2.0)].map(corner).into();
    Surface { vertices, triangles: vec![[0, 1, 2], [0, 2, 3], [0, 3, 4], [5, 4, 0]], keys: vec![], has_heights: true }
}

#[track_caller]
fn assert_is_yard(file: impl AsRef<[u8]>) {
    assert_eq!(bits(&surface_of(file)), bits(&yard()));
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, expected: &str) {
    let message = read(file.as_ref(), None).unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}

fn written(surface: &Surface, format: Format) -> Vec<u8> {
    write(surface, format, &Heading::default()).unwrap()
}

#[test]
fn a_file_as_people_save_it_reads_as_the_clean_one() {
    for (sample, comment) in [(XML, "\n<!-- <F>1 2 3</F> -->\n"), (OBJ, "\n# v 1 2 3 \\\n"), (PLY, "\ncomment 1 2 3\n")]
    {
        let commented = sample.replace("5\n", &format!("5{comment}"));
        let texts = [
            sample.into(),
            commented.replace(">\n", &format!(">{comment}")),
            sample.replace('\n', "\r\n"),
            sample.replace('\n', "\r"),
            sample.replace('\n', " \t\r\n\r\n  "),
            sample.replace(' ', "\t"),
            format!("\n\n{}", sample.trim_end()),
            format!("{sample}\x1a"),
        ];
        texts.iter().flat_map(|text| encodings_of(text)).for_each(assert_is_yard);
    }
}

#[test]
fn a_long_text_is_decoded_across_its_chunks() {
    encodings_of(&format!("#{}\n{OBJ}", "ä".repeat(100_001))).into_iter().for_each(assert_is_yard);
}

fn any_surface(dice: &mut Dice) -> Surface {
    let (has_heights, key_kind) = (dice.below(3) > 0, dice.below(4));
    let number = |dice: &mut Dice| match dice.below(4) {
        0 => [0.0, -0.0, 5e-324, f64::MAX, 1e16, 1e-5][dice.below(6) as usize],
        1 => dice.between(4e6, 5e6),
        _ => Some(f64::from_bits(dice.below(u64::MAX))).filter(|c| c.is_finite()).unwrap_or(1.0),
    };
    let mut welder = Welder::new(0, has_heights).unwrap();
    for _ in 0..=dice.below(20) {
        let corners =
            [(); 3].map(|()| Vertex::new(number(dice), number(dice), if has_heights { number(dice) } else { 0.0 }));
        let keys = [None, Some(dice.below(5) as i64 - 2), Some(dice.below(u64::MAX) as i64), Some(i64::MIN)];
        welder.add(corners, keys[if key_kind == 1 { 1 } else { dice.below(key_kind + 1) as usize }]).unwrap();
    }
    welder.surface
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn what_is_written_reads_back_bit_for_bit(seed: u64) {
        let surface = any_surface(&mut Dice(seed));
        for format in FORMATS {
            let reading = read(&written(&surface, format), None).unwrap();
            let keys = if format.holds_keys() { surface.keys.clone() } else { Vec::new() };
            prop_assert_eq!(bits(&reading.surface), bits(&Surface { keys, ..surface.clone() }));
            prop_assert_eq!((reading.surface.has_heights, reading.notices.len()), (surface.has_heights, 0));
        }
    }
}

#[test]
fn an_empty_surface_reads_back() {
    for format in FORMATS {
        assert_eq!(surface_of(written(&Surface::default(), format)), Surface::default());
    }
}

#[test]
fn heights_added_to_a_file_without_any_are_kept() {
    let mut flat = Surface { has_heights: false, ..yard() };
    flat.vertices.iter_mut().for_each(|vertex| vertex.z = 0.0);
    for format in [Format::Obj, Format::Ply(Layout::Text)] {
        let file = String::from_utf8(written(&flat, format)).unwrap();
        assert!(surface_of(edited(&file, " 0.0\n", " 7.0\n")).has_heights);
    }
}

#[test]
fn what_an_obj_file_has_beside_faces_is_reported() {
    let reading = read(format!("{OBJ}l 1 2\np 3\nvc 1 1 1\nf 1 2 3").as_bytes(), None).unwrap();
    let expected = [
        "line 25 has no line end: check that the file is not cut off",
        "skipped 2 statements of points, lines, curves or free-form surfaces, the first on line 22",
        "skipped 1 statement that OBJ does not define, the first on line 24",
        "dropped 1 repeated face, the first at line 25",
    ];
    assert_eq!(reading.notices, expected);
}

#[test]
fn an_obj_name_that_ends_in_a_backslash_swallows_no_vertex() {
    assert_is_yard(edited(OBJ, "o yard", r"mtllib C:\maps\"));
}

#[test]
fn an_obj_face_may_come_before_its_vertices() {
    let surface = surface_of("f 1 2 3\nv 0 0\nv 1 0\nv 0 1\n");
    assert_eq!((surface.triangles, surface.has_heights), (vec![[0, 1, 2]], false));
}
