//! No bytes cause a panic, endless work, or a mesh that is smaller than the file's.

use super::*;
use crate::formats::io::inflate::Codec;
use crate::formats::io::variants::mutate;

const CODECS: [Codec; 3] = [Codec::Zlib, Codec::Lz4, Codec::Xz];

#[test]
fn another_kind_of_file_is_refused() {
    assert_refused("", "line 1 of the file: it is empty");
    assert_refused("mesh.msh", "line 1 of the file: no Gmsh or VTK file begins with \"mesh.msh\"");
    assert_refused("(1 \"meshio 5.0.0\")\n(2 3)\n", "line 1 of the file: it is a mesh of ANSYS Fluent");
    assert_refused(gzipped(&gzipped(&gzipped(MSH.as_bytes()))), "no Gmsh or VTK file begins with");
}

#[test]
fn a_file_that_is_cut_off_never_gives_a_smaller_mesh() {
    for file in every_variant() {
        for length in 0..file.len() {
            if let Ok(Reading { volume, .. }) = read(&file[..length], Choice::default()) {
                assert_eq!((volume.vertices, volume.tetrahedra), (pair().vertices, pair().tetrahedra));
            }
        }
    }
}

#[test]
fn a_damaged_file_gives_a_sound_volume_or_an_error() {
    let (xml, mut others): (Vec<_>, Vec<_>) = every_variant().into_iter().partition(|file| file.starts_with(b"<"));
    let keyed = Volume { keys: vec![None, Some(i64::MIN)], ..pair() };
    others.extend(FORMATS.map(|format| write(&keyed, format).unwrap().0));
    let (mut dice, mut accepted) = (Dice(7), 0);
    for round in 0..120_000 {
        let files = if round % 2 == 0 { &xml } else { &others };
        let mut file = files[round / 2 % files.len()].clone();
        for _ in 0..=dice.below(3) {
            // Overwriting keeps binary data aligned, so the damage reaches further.
            let at = dice.below(file.len() as u64) as usize;
            match dice.below(3) {
                0 => file[at..].iter_mut().take(1 << dice.below(4)).for_each(|byte| *byte = 0xff),
                _ => mutate(&mut file, &mut dice),
            }
        }
        match read(&file, Choice::default()) {
            Ok(Reading { volume: Volume { vertices, field, tetrahedra, keys }, .. }) => {
                assert!(tetrahedra.as_flattened().iter().all(|&corner| (corner as usize) < vertices.len()));
                assert!([0, vertices.len()].contains(&field.len()) && [0, tetrahedra.len()].contains(&keys.len()));
                accepted += 1;
            }
            Err(error) => assert!(error != Error::OutOfMemory && !error.to_string().contains('\0'), "{error:?}"),
        }
    }
    assert!(accepted > 3000, "{accepted}");
}

#[test]
fn all_layers_and_blocks_share_one_limit() {
    // The bytes of the six arrays that are needed.
    const ARRAYS: usize = 20 + 6 + 120 + 88 + 12 + 3;
    for codec in CODECS {
        let inner = Vtu { codec: Some(codec), ..Vtu::PLAIN }.file();
        let within = |room: usize| read_with(&gzipped(&inner), Choice::default(), Inflater { room: room as u64 });
        assert_eq!(within(inner.len() + ARRAYS).unwrap().volume, pair());
        for room in [inner.len() + ARRAYS - 1, inner.len() - 1] {
            assert_eq!(within(room).unwrap_err().to_string(), "the file inflates to more than 1 GB");
        }
    }
}

#[test]
fn a_block_takes_neither_more_than_it_declares_nor_what_it_only_declares() {
    for codec in CODECS {
        for (real, declared) in [(4_000_000, 100), (100, 999_999_999), (100, u64::MAX)] {
            let (block, mut output) = (compressed(&vec![0; real], codec), Vec::new());
            assert!(Inflater::default().block(codec, &block, declared, &mut output, &"here").is_err());
            assert!(output.capacity() < 100_000, "{}", output.capacity());
        }
    }
}

#[test]
fn pieces_cannot_go_through_the_same_data_again_and_again() {
    let file = String::from_utf8(Vtu { placement: Placement::AppendedBase64, ..Vtu::PLAIN }.file()).unwrap();
    let piece = &file[file.find("<Piece").unwrap()..file.find("</Unstr").unwrap()];
    assert_refused(edited(&file, piece, &piece.repeat(20)), "too many arrays share its appended data");
}

#[test]
fn the_count_of_arrays_is_limited() {
    let file = format!("{VTK}{}", "SCALARS a int\n1 2 3 4 5\n".repeat(100_000));
    assert_refused(file, "the file has more than 100000 arrays and pieces");
}

/// A file of one tetrahedron whose arrays' headers declare these sizes. No block can be inflated.
fn with_headers(points: u64, [coordinates, connectivity]: [u64; 2]) -> String {
    use base64::Engine;
    let array = |attributes: &str, bytes: u64, values: &[u8]| {
        let block = if values.is_empty() { vec![0xff; 9] } else { compressed(values, Codec::Zlib) };
        let header = [1, bytes, 0, block.len() as u64].map(u64::to_le_bytes).concat();
        let text = base64::engine::general_purpose::STANDARD.encode([header, block].concat());
        format!("<DataArray {attributes} format='binary'>{text}</DataArray>")
    };
    format!(
        "<VTKFile type='UnstructuredGrid' header_type='UInt64' compressor='vtkZLibDataCompressor'><UnstructuredGrid>
         <Piece NumberOfPoints='{points}' NumberOfCells='1'><Points>{}</Points><Cells>{}{}{}</Cells></Piece>
         </UnstructuredGrid></VTKFile>",
        array("type='UInt8' NumberOfComponents='3'", coordinates, if coordinates == 12 { &[0; 12] } else { &[] }),
        array("type='UInt8' Name='connectivity'", connectivity, &[]),
        array("type='UInt8' Name='offsets'", 1, &[4]),
        array("type='UInt8' Name='types'", 1, &[10]),
    )
}

#[test]
fn sizes_that_headers_declare_are_refused_before_anything_is_inflated() {
    assert_refused(with_headers(4, [12, 4]), "it cannot be inflated");
    assert_refused(with_headers(4, [2_000_000_000, 4]), "inflates to more than 1 GB");
    assert_refused(with_headers(40_000_000, [120_000_000, 900_000_000]), "inflates to more than 1 GB");
    assert_refused(with_headers(4, [900_000_000, 4]), "declares 900000000 bytes, and its 12 values need 12");
    assert_refused(with_headers(4, [12, 900_000_000]), "declares 900000000 bytes, and its 4 values need 4");
    assert_refused(with_headers(60_000_000, [180_000_000, 4]), "more than 50000000 vertices");
    let gzip = [&[0x1f, 0x8b][..], &[0xff; 2_000_000], &1_500_000_000u32.to_le_bytes()].concat();
    assert_refused(gzip, "more than 1 GB, as its gzip trailer says");
}

#[test]
fn stl_is_named() {
    assert_refused("solid part\nfacet normal 0 0 1\n", "it is STL");
    assert_refused([&[0; 80][..], &1u32.to_le_bytes(), &[0; 50]].concat(), "it is binary STL");
}
