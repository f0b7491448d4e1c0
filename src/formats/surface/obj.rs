//! Wavefront OBJ, after appendix B1 of the Advanced Visualizer's manual.
//!
//! A statement is a keyword and its words, on a line that a backslash may continue. Vertices count
//! from 1 through the whole file, whatever the groups, or back from -1, the latest.

use super::cures;
use super::faces::Faces;
use super::features::Sink;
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
const MOST_NAME_BYTES: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
enum Keyword {
    Vertex,
    Face,
    Group,
    Object,
    Line,
    Point,
    /// Curves and free-form surfaces.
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
            b"o" | b"O" => Keyword::Object,
            b"l" | b"L" => Keyword::Line,
            b"p" | b"P" => Keyword::Point,
            b"call" => Keyword::Call,
            _ if is_among("vt vn s usemtl mtllib vp mg usemap maplib bevel c_interp d_interp lod") => {
                Keyword::Attribute
            }
            _ if is_among("curv curv2 surf bsp bzp cdc cdp") => Keyword::Other,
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
    has_objects: bool,
    is_ours: bool,
    /// Geometry that is not made of faces, and that part of it which is not made of vertices.
    others: Skipped<'a>,
    curves: Skipped<'a>,
    unknown: Skipped<'a>,
}

fn position_of(number: i64) -> Option<usize> {
    usize::try_from(number).ok()?.checked_sub(1)
}

pub fn read(text: &[u8]) -> Result<Reading> {
    let mut notices = Vec::new();
    let Model { faces, others, unknown, is_ours, .. } = model_of(text, &mut notices)?;
    faces.require_faces(Lines::new(text).end(), cures::POINTS)?;
    notices.extend(others.notice("of points, lines, curves or free-form surfaces"));
    notices.extend(unknown.notice("that OBJ does not define"));
    let reading = faces.triangulate(position_of, |offset| Place { text, offset }, notices)?;
    Ok(Reading { may_have_y_up: !is_ours, ..reading })
}

pub fn features(text: &[u8], sink: &mut Sink) -> Result<()> {
    let Model { faces, curves, unknown, .. } = model_of(text, &mut sink.notices)?;
    sink.notices.extend(curves.notice("of curves or free-form surfaces"));
    sink.notices.extend(unknown.notice("that OBJ does not define"));
    faces.features(position_of, sink)
}

fn model_of<'a>(text: &'a [u8], notices: &mut Vec<String>) -> Result<Model<'a>> {
    let (mut lines, mut model, mut joined) = (Lines::new(text), Model::default(), Vec::new());
    let (mut awaits_end, mut is_flat) = (false, false);
    while let Some((place, line)) = lines.next() {
        if let Some(comment) = line.strip_prefix(b"#").map(<[u8]>::trim_ascii_start) {
            let is_first = comment == FIRST_COMMENT.as_bytes();
            model.is_ours |= is_first;
            awaits_end = is_first || (awaits_end && comment != LAST_COMMENT.as_bytes());
            is_flat |= comment == NO_HEIGHTS.as_bytes();
            continue;
        }
        model.add(statement(line, &mut lines, &mut joined)?, place)?;
        notices.extend(lines.notice_if_unfinished());
    }
    if awaits_end {
        return Err(lines.end().fault("it lacks the last line that its first one promises", CUT_OFF));
    }
    if model.faces.face_count() + model.faces.vertex_count() == 0 && !model.is_ours {
        return Err(lines.end().fault("it ends without a vertex or a face", CUT_OFF));
    }
    if is_flat {
        model.faces.flatten();
    }
    Ok(model)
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
            Keyword::Group => {
                self.key = words(rest).find_map(|name| parse(name.strip_prefix(KEY_GROUP.as_bytes())?));
                if !self.has_objects && !self.is_ours {
                    self.name(rest)?;
                }
            }
            Keyword::Object => {
                self.has_objects = true;
                self.name(rest)?;
            }
            Keyword::Line => {
                self.others.add(place);
                self.add_line(rest)?;
            }
            Keyword::Point => self.others.add(place),
            Keyword::Other => [&mut self.others, &mut self.curves].into_iter().for_each(|skipped| skipped.add(place)),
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

    fn name(&mut self, name: &[u8]) -> Result<()> {
        let name = name.trim_ascii();
        let name = &name[..name.len().min(MOST_NAME_BYTES)];
        let in_code_page = |_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(name).0;
        self.faces.name(&str::from_utf8(name).map_or_else(in_code_page, Into::into))
    }

    /// A TIN has no use for a line, so a fault in one only makes it lack a vertex.
    fn add_line(&mut self, rest: &[u8]) -> Result<()> {
        let known = self.faces.vertex_count() as i64;
        for word in words(rest) {
            let number: i64 = word.split(|&byte| byte == b'/').next().and_then(parse).unwrap_or(0);
            self.faces.add_corner(if number < 0 { known + 1 + number } else { number })?;
        }
        self.faces.end_line()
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
