//! Variants of sample files for the tests: edited, saved in other encodings, or damaged.

use crate::geom::samples::Dice;

/// `sample` with one change.
#[track_caller]
pub fn edited(sample: &str, old: &str, new: &str) -> String {
    assert!(sample.contains(old), "{old}");
    sample.replacen(old, new, 1)
}

pub fn encodings_of(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let mut files = vec![text.into(), marked.clone().into(), text.chars().map(|c| c as u8).collect()];
    for text in [text, &marked] {
        files.extend([u16::to_le_bytes, u16::to_be_bytes].map(|bytes| text.encode_utf16().flat_map(bytes).collect()));
    }
    files.extend(
        [u32::to_le_bytes, u32::to_be_bytes].map(|bytes| marked.chars().flat_map(|c| bytes(c.into())).collect()),
    );
    files
}

pub fn mutate(file: &mut Vec<u8>, dice: &mut Dice) {
    let pieces = [
        "-",
        "0",
        "-1",
        "4294967296",
        "99999999999999999999",
        "1e308",
        "1e-320",
        "nan",
        "\n",
        "\r",
        " ",
        "\\\n",
        "/",
        "#",
        "<",
        ">",
        "</",
        "/>",
        "\"",
        "&",
        "&#0;",
        "&x;",
        "<!--",
        "<![CDATA[",
        "<!DOCTYPE a [",
        "<?",
        ":",
        " xmlns:a=''",
        "\0",
        "\u{feff}",
        "ä",
        "list ",
        " 1 2 3",
    ];
    let mut position = || dice.below(file.len() as u64 + 1) as usize;
    let (at, from) = (position(), position());
    let span = |start: usize, length: u64| start..file.len().min(start + length as usize);
    let (removed, added) = match dice.below(5) {
        0 => (span(at, 1), vec![dice.below(256) as u8]),
        1 => (span(at, dice.below(30)), Vec::new()),
        2 => (span(at, 0), file[span(from, dice.below(80))].to_vec()),
        3 => (span(at, 1), vec![b'0' + dice.below(10) as u8]),
        _ => (span(at, dice.below(3)), pieces[dice.below(pieces.len() as u64) as usize].into()),
    };
    file.splice(removed, added);
}

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    use std::io::Write;
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}
