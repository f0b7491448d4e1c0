//! Wavefront OBJ, after appendix B1 of the Advanced Visualizer's manual.
//!
//! A statement is a keyword and its words, on a line that a backslash may continue. Vertices count
//! from 1 through the whole file, whatever the groups, or back from -1, the latest.

use super::faces::Faces;
use super::model::{NO_HEIGHTS, Reading, Surface};
use crate::error::Result;
use crate::formats::io::output::Output;
use crate::formats::io::text::{CUT_OFF, EXPORT_AGAIN, Lines, Place, Quoted, count_of, first_word, parse, words};
use crate::grow::try_extend;

/// OBJ has no counts, so only such a promise can show that a file was cut off between lines.
const FIRST_COMMENT: &str = "geoblock: the last line of this file is \"# end\"";
const LAST_COMMENT: &str = "end";
/// A group with this and a number for a name gives its faces that key.
const KEY_GROUP: &str = "key_";

#[derive(Clone, Copy, PartialEq)]
enum Keyword {
    Vertex,
    Face,
    Group,
    /// Geometry that is not made of faces.
    Other,
    /// Says nothing of the shape of faces.
    Attribute,
    Call,
    Unknown,
}

impl Keyword {
    #[inline]
    fn of(word: &[u8]) -> Keyword {
        let is_among = |keywords: &str| keywords.split(' ').any(|known| word.eq_ignore_ascii_case(known.as_bytes()));
        match word {
            b"v" | b"V" => Keyword::Vertex,
            b"f" | b"F" | b"fo" => Keyword::Face,
            b"g" | b"G" => Keyword::Group,
            b"call" => Keyword::Call,
            _ if is_among("vt vn s usemtl o mtllib vp mg usemap maplib bevel c_interp d_interp lod") => {
                Keyword::Attribute
            }
            _ if is_among("l p curv curv2 surf bsp bzp cdc cdp") => Keyword::Other,
            _ if is_among("cstype deg bmat step parm trim hole scrv sp end con ctech stech res") => Keyword::Attribute,
            _ if is_among("shadow_obj trace_obj") => Keyword::Attribute,
            _ => Keyword::Unknown,
        }
    }
}

/// The first statement, if it shows that the text is not OBJ.
pub fn foreign_start(text: &[u8]) -> Option<(Place<'_>, &[u8])> {
    let (place, line) = Lines::new(text).find(|(_, line)| !line.starts_with(b"#"))?;
    let (keyword, _) = first_word(line);
    (Keyword::of(keyword) == Keyword::Unknown).then_some((place, keyword))
}

/// Statements that were left out, and the first of them.
#[derive(Default)]
struct Skipped<'a> {
    count: usize,
    first: Option<Place<'a>>,
}

impl<'a> Skipped<'a> {
    fn add(&mut self, place: Place<'a>) {
        self.count += 1;
        self.first.get_or_insert(place);
    }

    fn notice(&self, what: &str) -> Option<String> {
        self.first.map(|first| format!("skipped {} {what}, the first on {first}", count_of(self.count, "statement")))
    }
}

#[derive(Default)]
struct Model<'a> {
    faces: Faces,
    key: Option<i64>,
    others: Skipped<'a>,
    unknown: Skipped<'a>,
}

pub fn read(text: &[u8]) -> Result<Reading> {
    let (mut lines, mut model, mut joined) = (Lines::new(text), Model::default(), Vec::new());
    let (mut is_ours, mut awaits_end, mut is_flat, mut notices) = (false, false, false, Vec::new());
    while let Some((place, line)) = lines.next() {
        if let Some(comment) = line.strip_prefix(b"#").map(<[u8]>::trim_ascii_start) {
            let is_first = comment == FIRST_COMMENT.as_bytes();
            is_ours |= is_first;
            awaits_end = is_first || (awaits_end && comment != LAST_COMMENT.as_bytes());
            is_flat |= comment == NO_HEIGHTS.as_bytes();
            continue;
        }
        model.add(statement(line, &mut lines, &mut joined)?, place)?;
        notices.extend(lines.notice_if_unfinished());
    }
    let Model { mut faces, others, unknown, .. } = model;
    if awaits_end {
        return Err(lines.end().fault("it lacks the last line that its first one promises", CUT_OFF));
    }
    faces.require_faces(lines.end())?;
    if faces.face_count() == 0 && !is_ours {
        return Err(lines.end().fault("it ends without a vertex or a face", CUT_OFF));
    }
    if is_flat {
        faces.flatten();
    }
    notices.extend(others.notice("of points, lines, curves or free-form surfaces"));
    notices.extend(unknown.notice("that OBJ does not define"));
    let position_of = |number: i64| usize::try_from(number).ok()?.checked_sub(1);
    let surface = faces.triangulate(position_of, |offset| Place { text, offset })?;
    Ok(Reading { surface, notices, ..Reading::default() })
}

/// The statement that begins with `line`, without comments.
#[inline]
fn statement<'a>(line: &'a [u8], lines: &mut Lines<'_>, joined: &'a mut Vec<u8>) -> Result<&'a [u8]> {
    fn uncommented(line: &[u8]) -> &[u8] {
        memchr::memchr(b'#', line).map_or(line, |start| line[..start].trim_ascii_end())
    }
    let Some(mut start) = uncommented(line).strip_suffix(b"\\") else { return Ok(uncommented(line)) };
    joined.clear();
    loop {
        try_extend(joined, start)?;
        try_extend(joined, b" ")?;
        let Some((_, next)) = lines.clone().next() else {
            return Err(lines.end().fault("it ends in a backslash", CUT_OFF));
        };
        // A name or a Windows path may end in a backslash, and must not swallow a vertex or a face.
        if matches!(Keyword::of(first_word(next).0), Keyword::Vertex | Keyword::Face) || next.starts_with(b"#") {
            return Ok(joined.trim_ascii());
        }
        lines.next();
        match uncommented(next).strip_suffix(b"\\") {
            Some(more) => start = more,
            None => return try_extend(joined, uncommented(next)).map(|()| joined.trim_ascii()),
        }
    }
}

impl<'a> Model<'a> {
    #[inline]
    fn add(&mut self, statement: &[u8], place: Place<'a>) -> Result<()> {
        let (keyword, rest) = first_word(statement);
        match Keyword::of(keyword) {
            Keyword::Vertex => self.add_vertex(rest, place)?,
            Keyword::Face => self.add_face(rest, place)?,
            Keyword::Group => self.key = words(rest).find_map(|name| parse(name.strip_prefix(KEY_GROUP.as_bytes())?)),
            Keyword::Other => self.others.add(place),
            Keyword::Attribute => {}
            Keyword::Call => return Err(place.fault("it calls another file", "Export the model as one file.")),
            Keyword::Unknown if keyword.iter().all(|&c| c.is_ascii_alphabetic() || c == b'_') => {
                self.unknown.add(place)
            }
            Keyword::Unknown => {
                return Err(place.fault(format_args!("{} is not a keyword", Quoted(keyword)), EXPORT_AGAIN));
            }
        }
        Ok(())
    }

    /// A fourth number is a weight, which only curves use. Three or four more are a colour.
    fn add_vertex(&mut self, rest: &[u8], place: Place) -> Result<()> {
        let (mut numbers, mut count) = ([0.0; 3], 0);
        for word in words(rest) {
            let number = place.real(word)?;
            if let Some(slot) = numbers.get_mut(count) {
                *slot = number;
            }
            count += 1;
        }
        if !matches!(count, 2..=4 | 6 | 7) {
            let hint = "A vertex is x, y and z, and perhaps a weight or a colour. Check that the file is whole.";
            return Err(place.fault(format_args!("a vertex has {}", count_of(count, "number")), hint));
        }
        self.faces.add_vertex(numbers[0], numbers[1], (count > 2).then_some(numbers[2]))
    }

    fn add_face(&mut self, rest: &[u8], place: Place) -> Result<()> {
        let (known, mut form) = (self.faces.vertex_count() as i64, None);
        for word in words(rest) {
            let mut parts = word.split(|&byte| byte == b'/');
            let number = place.integer(parts.next().unwrap_or_default())?;
            let references =
                parts.filter(|part| !part.is_empty()).try_fold(0, |n, part| place.integer(part).map(|_| n + 1))?;
            // The last corner of a cut-off file may be the start of another number.
            if references < *form.get_or_insert(references) && word.as_ptr_range().end == place.text.as_ptr_range().end
            {
                return Err(place.fault(format_args!("its last corner, {}, is incomplete", Quoted(word)), CUT_OFF));
            }
            if number < -known {
                let fault = format_args!("a face has vertex {number}, which is not among the {known} before it");
                return Err(place.fault(fault, EXPORT_AGAIN));
            }
            self.faces.add_corner(if number < 0 { known + 1 + number } else { number })?;
        }
        match self.faces.end_face(place.offset)? {
            3.. => self.faces.set_key(self.faces.face_count() - 1, self.key),
            count => Err(place.fault(format_args!("a face has {}", count_of(count, "corner")), CUT_OFF)),
        }
    }
}

pub fn write(surface: &Surface, output: &mut Output) -> Result<()> {
    writeln!(output, "# {FIRST_COMMENT}")?;
    if !surface.has_heights {
        writeln!(output, "# {NO_HEIGHTS}")?;
    }
    for vertex in &surface.vertices {
        writeln!(output, "v {:?} {:?} {:?}", vertex.x, vertex.y, vertex.z)?;
    }
    let mut group = None;
    for (triangle, [a, b, c]) in surface.triangles.iter().enumerate() {
        let key = surface.key(triangle);
        if std::mem::replace(&mut group, key) != key {
            match key {
                Some(key) => writeln!(output, "g {KEY_GROUP}{key}")?,
                None => writeln!(output, "g default")?,
            }
        }
        writeln!(output, "f {} {} {}", a + 1, b + 1, c + 1)?;
    }
    writeln!(output, "# {LAST_COMMENT}")
}
