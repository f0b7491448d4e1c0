//! Finds the vertices and faces among a PLY file's elements and properties.

use super::Layout;
use super::header::{Element, Header, Property};
use super::rows::{BinaryRows, Rows, TextRows};
use crate::cancel;
use crate::error::Result;
use crate::formats::io::scalar::Kind;
use crate::formats::io::text::{COPY_AGAIN, EXPORT_AGAIN, Lines, Quoted, TRANSCODED, Text, count_of};
use crate::formats::surface::cures;
use crate::formats::surface::faces::Faces;
use crate::formats::surface::features::Sink;
use crate::formats::surface::model::Reading;
use crate::grow::try_push;

/// What a property is for.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Coordinate(usize),
    Corners,
    /// Triangles of each three corners in a row. -1 begins a new strip.
    Strips,
    /// One of the two vertices of an edge.
    End(usize),
    Key,
    KeyHigh,
    HasKey,
    Unused,
}

impl Role {
    fn of(property: &Property, element: &Element) -> Role {
        let is = |name: &str| property.name.eq_ignore_ascii_case(name.as_bytes());
        let is_corners = is("vertex_indices") || is("vertex_index");
        match property.length {
            Some(_) if is_corners && element.is("face") => Role::Corners,
            Some(_) if is_corners && element.is("tristrips") => Role::Strips,
            None if element.is("vertex") => {
                ["x", "y", "z"].into_iter().position(is).map_or(Role::Unused, Role::Coordinate)
            }
            None if element.is("edge") && property.scalar.kind != Kind::Real => {
                ["vertex1", "vertex2"].into_iter().position(is).map_or(Role::Unused, Role::End)
            }
            None if element.is("face") && property.scalar.kind != Kind::Real => match property.name {
                b"key" => Role::Key,
                b"key_high" => Role::KeyHigh,
                b"has_key" => Role::HasKey,
                _ => Role::Unused,
            },
            _ => Role::Unused,
        }
    }
}

fn roles_in(element: &Element) -> Result<Vec<Role>> {
    let fault =
        |fault: &str| element.place.fault(format_args!("element {} {fault}", Quoted(element.name)), EXPORT_AGAIN);
    let mut roles = Vec::new();
    for role in element.properties.iter().map(|property| Role::of(property, element)) {
        if role != Role::Unused && roles.contains(&role) {
            return Err(fault("has a property twice"));
        }
        try_push(&mut roles, role)?;
    }
    let lacks = |role| element.rows > 0 && !roles.contains(&role);
    if element.is("vertex") && (lacks(Role::Coordinate(0)) || lacks(Role::Coordinate(1))) {
        return Err(fault("lacks the property x or y"));
    }
    if (element.is("face") && lacks(Role::Corners)) || (element.is("tristrips") && lacks(Role::Strips)) {
        return Err(fault("lacks the list vertex_indices"));
    }
    Ok(roles)
}

pub fn read(text: &Text) -> Result<Reading> {
    parse(text, None)
}

pub fn features(text: &Text, sink: &mut Sink) -> Result<()> {
    parse(text, Some(sink)).map(drop)
}

/// With a sink, all goes there and no surface is made.
fn parse(text: &Text, sink: Option<&mut Sink>) -> Result<Reading> {
    let mut lines = Lines::new(&text.bytes);
    let header = Header::read(&mut lines)?;
    if let Some(second) = header.elements.iter().filter(|element| element.is("vertex")).nth(1) {
        return Err(second.place.fault("there is a second element \"vertex\"", EXPORT_AGAIN));
    }
    match header.layout {
        Layout::Text => read_rows(&header, TextRows::new(lines, header.end), sink),
        _ if text.is_transcoded() => Err(header.end.fault(TRANSCODED, COPY_AGAIN)),
        layout => read_rows(&header, BinaryRows::new(header.body, layout), sink),
    }
}

fn read_rows(header: &Header, mut rows: impl Rows, sink: Option<&mut Sink>) -> Result<Reading> {
    let (mut faces, mut short_faces) = (Faces::default(), 0);
    for element in &header.elements {
        let roles = roles_in(element)?;
        // Rows without properties take no room in the file, so nothing bounds their count.
        for row in 0..if roles.is_empty() { 0 } else { element.rows } {
            let place = rows.begin(element, row)?;
            short_faces += usize::from(!read_row(&mut rows, element, &roles, place, &mut faces)?);
        }
    }
    let mut notices = Vec::from_iter(rows.finish()?);
    let position_of = |number: i64| number.try_into().ok();
    if header.is_flat {
        faces.flatten();
    }
    if let Some(sink) = sink {
        sink.notices.append(&mut notices);
        return faces.features(position_of, sink).map(|()| Reading::default());
    }
    if short_faces > 0 {
        notices.push(format!("skipped {} of fewer than three corners", count_of(short_faces, "face")));
    }
    faces.require_faces(header.end, cures::POINTS)?;
    let has_faces = header.elements.iter().any(|element| element.is("face") && element.rows > 0);
    let element = if has_faces { "face" } else { "tristrips" };
    Ok(Reading { may_have_y_up: true, ..faces.triangulate(position_of, |place| rows.place(element, place), notices)? })
}

/// False if the row is a face of fewer than three corners, which is how meshio writes points and lines.
#[inline]
fn read_row(rows: &mut impl Rows, element: &Element, roles: &[Role], place: usize, faces: &mut Faces) -> Result<bool> {
    let (mut coordinates, mut is_face) = ([None; 3], false);
    let (mut key, mut key_high, mut has_key) = (None, None, true);
    for (&Property { length, scalar, .. }, role) in element.properties.iter().zip(roles) {
        let count = length.map_or(Ok(1), |length| rows.length(length))?;
        match *role {
            Role::Coordinate(axis) => coordinates[axis] = Some(rows.real(scalar)?),
            Role::Corners => {
                is_face = true;
                for _ in 0..count {
                    cancel::check();
                    faces.add_corner(rows.integer(scalar)?)?;
                }
            }
            Role::Strips => {
                let mut last = [-1; 3];
                for _ in 0..count {
                    cancel::check();
                    last = [last[1], last[2], rows.integer(scalar)?];
                    // A repeated corner only turns a strip.
                    if !last.contains(&-1) && last[0] != last[1] && last[1] != last[2] && last[2] != last[0] {
                        last.into_iter().try_for_each(|corner| faces.add_corner(corner))?;
                        faces.end_face(place)?;
                    }
                }
            }
            Role::End(_) => faces.add_corner(rows.integer(scalar)?)?,
            Role::Key => key = Some(rows.integer(scalar)?),
            Role::KeyHigh => key_high = Some(rows.integer(scalar)?),
            Role::HasKey => has_key = rows.integer(scalar)? != 0,
            Role::Unused => rows.skip(scalar, count)?,
        }
    }
    rows.end()?;
    if let [Some(x), Some(y), z] = coordinates {
        faces.add_vertex(x, y, z)?;
    }
    if element.is("edge") {
        faces.end_line()?;
    }
    if is_face {
        if faces.end_face(place)? < 3 {
            return Ok(false);
        }
        let key = key.filter(|_| has_key).map(|low| key_high.map_or(low, |high| high << 32 | i64::from(low as u32)));
        faces.set_key(faces.face_count() - 1, key)?;
    }
    Ok(true)
}
