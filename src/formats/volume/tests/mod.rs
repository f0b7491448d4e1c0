//! What all formats promise. Every sample holds a triangle and the two tetrahedra of [`pair`].

mod faults;
mod gmsh;
mod samples;
mod vtk;

use proptest::prelude::*;

use super::*;
use crate::formats::io::variants::{edited, encodings_of, gzipped};
use crate::geom::kernel::point::Vertex;
use crate::geom::samples::{Dice, seeded};
use samples::*;

const FORMATS: [Format; 3] = [Format::Msh, Format::MshBinary, Format::Vtu];

#[track_caller]
fn reading_of(file: impl AsRef<[u8]>) -> Reading {
    read(file.as_ref(), Choice::default()).unwrap()
}

#[track_caller]
fn assert_is_pair(file: impl AsRef<[u8]>) {
    assert_eq!(reading_of(file).volume, pair());
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, expected: &str) {
    let message = read(file.as_ref(), Choice::default()).unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}

fn keys_named(file: impl AsRef<[u8]>, name: &str) -> Result<Vec<Option<i64>>> {
    read(file.as_ref(), Choice { key: Some(name), field: None }).map(|reading| reading.volume.keys)
}

#[test]
fn every_variant_holds_the_same_mesh() {
    for file in every_variant() {
        let Reading { volume, notices } = reading_of(&file);
        assert_eq!((volume, notices), (pair(), vec!["skipped 1 cell of fewer than three dimensions".into()]));
        assert_is_pair(gzipped(&file));
    }
}

#[test]
fn a_file_as_people_save_it_reads_as_the_clean_one() {
    let appended = Vtu { placement: Placement::AppendedBase64, ..Vtu::PLAIN };
    let files = [msh4(None, 8), legacy(None), Vtu::WORDS.file(), Vtu::PLAIN.file(), appended.file()];
    for sample in files.iter().map(|file| str::from_utf8(file).unwrap()).chain([MSH, VTK]) {
        let texts = [
            sample.into(),
            sample.replace('\n', "\r\n"),
            sample.replace('\n', "\r"),
            sample.replace('\n', " \t\r\n  "),
            sample.replace(' ', "\t"),
            format!("\n\n{}", sample.trim_end()),
            format!("{sample}\x1a"),
        ];
        texts.iter().flat_map(|text| encodings_of(text)).for_each(assert_is_pair);
    }
    for sample in [MSH, VTK] {
        assert_is_pair(sample.replace('\n', "\n\n"));
    }
}

#[test]
fn an_empty_name_takes_no_array_and_an_unknown_one_lists_the_files() {
    for file in every_variant() {
        let bare = read(&file, Choice { key: Some(""), field: Some("") }).unwrap().volume;
        assert_eq!(bare, Volume { keys: Vec::new(), field: Vec::new(), ..pair() });
        assert_eq!(read(&file, Choice { key: None, field: Some("heat") }).unwrap().volume, pair());
        let error = read(&file, Choice { key: None, field: Some("cold") }).unwrap_err();
        assert_eq!(error.to_string(), r#"the file has no scalar point array "cold": it has "heat""#);
    }
}

fn any_volume(dice: &mut Dice) -> Volume {
    let number = |dice: &mut Dice| match dice.below(4) {
        0 => [0.0, -0.0, 5e-324, f64::MAX, f64::NEG_INFINITY, f64::NAN, -f64::NAN][dice.below(7) as usize],
        1 => dice.between(4e6, 5e6),
        _ => Some(f64::from_bits(dice.below(u64::MAX))).filter(|c| c.is_finite()).unwrap_or(1.0),
    };
    let (count, key_kinds) = (1 + dice.below(300), 1 + dice.below(5));
    let mut volume = Volume::default();
    volume.vertices.extend((0..count).map(|_| Vertex::new(number(dice), number(dice), number(dice))));
    volume.field.extend((0..count * dice.below(2)).map(|_| number(dice)));
    for _ in 0..=dice.below(20) {
        let (small, any) = (dice.below(3) as i64, dice.below(u64::MAX) as i64);
        let keys =
            [None, Some(small + 1), Some(-small), Some(any), Some([i64::MIN, i64::MAX, 1 << 31][small as usize])];
        volume.keys.push(keys[dice.below(key_kinds) as usize]);
        let last = volume.tetrahedra.last().copied().filter(|_| dice.below(4) == 0);
        volume.tetrahedra.push(last.unwrap_or_else(|| [(); 4].map(|()| dice.below(count) as u32)));
    }
    if volume.keys.iter().all(Option::is_none) {
        volume.keys.clear();
    }
    volume
}

fn bits(volume: &Volume) -> Vec<u64> {
    volume.vertices.iter().flat_map(|v| [v.x, v.y, v.z]).chain(volume.field.clone()).map(f64::to_bits).collect()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn what_is_written_reads_back_bit_for_bit(seed: u64) {
        let volume = any_volume(&mut Dice(seed));
        for format in FORMATS {
            let (file, _) = write(&volume, format).unwrap();
            let Reading { volume: found, notices } = reading_of(&file);
            prop_assert_eq!(bits(&found), bits(&volume));
            prop_assert_eq!((&found.tetrahedra, &found.keys, notices.len()), (&volume.tetrahedra, &volume.keys, 0));
            prop_assert_eq!(write(&found, format).unwrap().0, file);
        }
    }
}

#[test]
fn an_empty_volume_reads_back() {
    for format in FORMATS {
        assert_eq!(reading_of(write(&Volume::default(), format).unwrap().0).volume, Volume::default());
    }
}

#[test]
fn a_format_is_named_in_any_letter_case() {
    assert_eq!(["MSH", "msh_Binary", "vtu"].map(Format::named), FORMATS.map(Ok));
    assert_eq!(Format::named("obj").unwrap_err().to_string(), r#"a tetrahedral mesh cannot be written as "obj""#);
}
