//! The points and faces of one surface.

use std::borrow::Cow;

use bitvec::vec::BitVec;

use super::points::{NamedPoints, Position};
use super::{KEYS, NO_KEY};
use crate::cancel;
use crate::error::Result;
use crate::formats::io::text::{EXPORT_AGAIN, Place, Quoted, count_of, words};
use crate::formats::io::xml::{Tag, Xml};
use crate::formats::surface::faces::Faces;
use crate::formats::surface::model::Reading;
use crate::grow::{try_push, try_push_mark};

pub struct Definition<'a> {
    /// Of the surface.
    place: Place<'a>,
    pub has_source_data: bool,
    faces: Faces,
    ids: Vec<Id>,
    /// The vertices that take their coordinates from a named point, and where they are in the file.
    references: Vec<(usize, Cow<'a, str>, Place<'a>)>,
    /// For each F.
    is_visible: BitVec,
    /// As listed, which should be one for each F.
    keys: Vec<Option<i64>>,
    content: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Id {
    id: i64,
    vertex: u32,
    offset: u32,
}

impl<'a> Definition<'a> {
    pub fn new(place: Place<'a>) -> Definition<'a> {
        Definition {
            place,
            has_source_data: false,
            faces: Faces::default(),
            ids: Vec::new(),
            references: Vec::new(),
            is_visible: BitVec::new(),
            keys: Vec::new(),
            content: String::new(),
        }
    }

    /// Reads the children of a Definition.
    pub fn read(&mut self, xml: &mut Xml<'a>) -> Result<()> {
        while let Some(list) = xml.child()? {
            let has_keys = list.name == "Feature" && list.attribute("code")?.is_some_and(|code| code == KEYS);
            while let Some(tag) = xml.child()? {
                match (list.name, tag.name) {
                    ("Pnts", "P") => self.add_point(xml, &tag)?,
                    ("Faces", "F") => self.add_face(xml, &tag)?,
                    (_, "Property") if has_keys => self.add_keys(xml, &tag)?,
                    ("Pnts" | "Faces", name) if !matches!(name, "" | "Feature") => {
                        let fault = format_args!("<{}> cannot hold {}", list.name, Quoted(name.as_bytes()));
                        return Err(tag.place.fault(fault, EXPORT_AGAIN));
                    }
                    _ => xml.skip()?,
                }
            }
        }
        Ok(())
    }

    fn add_point(&mut self, xml: &mut Xml, tag: &Tag<'a>) -> Result<()> {
        let (place, vertex) = (tag.place, self.faces.vertex_count());
        let id = tag.attribute("id")?.ok_or_else(|| place.fault("a <P> has no id", EXPORT_AGAIN))?;
        let id = place.integer(id.trim().as_bytes())?;
        try_push(&mut self.ids, Id { id, vertex: vertex as u32, offset: place.offset as u32 })?;
        xml.content(&mut self.content)?;
        match Position::of(tag, &self.content)? {
            Position::Given(x, y, z) => self.faces.add_vertex(x, y, z),
            Position::Named(name) => {
                try_push(&mut self.references, (vertex, name, place))?;
                self.faces.add_vertex(0.0, 0.0, None)
            }
        }
    }

    fn add_face(&mut self, xml: &mut Xml, tag: &Tag) -> Result<()> {
        let place = tag.place;
        let is_visible = match tag.attribute("i")?.as_deref().map(str::trim) {
            None | Some("0" | "false") => true,
            Some("1" | "true") => false,
            Some(other) => {
                let fault = format_args!("an <F> has i={}", Quoted(other.as_bytes()));
                return Err(place.fault(fault, "An invisible face has i=\"1\", and a visible one needs no i."));
            }
        };
        try_push_mark(&mut self.is_visible, is_visible)?;
        xml.content(&mut self.content)?;
        if !is_visible {
            return Ok(());
        }
        words(self.content.as_bytes()).try_for_each(|word| self.faces.add_corner(place.integer(word)?))?;
        match self.faces.end_face(place.offset)? {
            3 | 4 => Ok(()),
            count => {
                Err(place.fault(format_args!("an <F> has {}, not 3 or 4", count_of(count, "point")), EXPORT_AGAIN))
            }
        }
    }

    fn add_keys(&mut self, xml: &mut Xml, tag: &Tag) -> Result<()> {
        for word in words(tag.attribute("value")?.unwrap_or_default().as_bytes()) {
            let key = (word != NO_KEY.as_bytes()).then(|| tag.place.integer(word)).transpose()?;
            // Keys beyond the faces are a mismatch however many they are.
            if self.keys.len() <= self.is_visible.len() {
                try_push(&mut self.keys, key)?;
            }
        }
        xml.skip()
    }

    /// `document` is read again if points refer to others.
    pub fn finish(mut self, document: &str, xml: &Xml) -> Result<Reading> {
        if self.is_visible.is_empty() {
            self.faces.require_faces(self.place)?;
            if self.has_source_data {
                let hint = "Export it with its points and faces, or triangulate its source data with gb_delaunay.";
                return Err(self.place.fault("the surface has source data, but no faces", hint));
            }
        }
        if !self.references.is_empty() {
            let named = NamedPoints::read(document)?;
            for (vertex, name, place) in &self.references {
                let (x, y, z) = named.find(name, *place)?;
                self.faces.set_vertex(*vertex, x, y, z);
            }
        }
        let notices = Vec::from_iter(self.hand_out_keys()?);
        let ids = &mut self.ids[..];
        cancel::sort(ids, &Id::cmp);
        if let Some([_, again]) = ids.array_windows().find(|[first, second]| first.id == second.id) {
            let place = xml.place_at(again.offset as usize);
            return Err(place.fault(format_args!("a second <P> has the id {}", again.id), EXPORT_AGAIN));
        }
        let position_of = |id: i64| {
            // Most files number their points without gaps.
            let guess = ids.get(id.wrapping_sub(ids.first()?.id) as usize).filter(|guess| guess.id == id);
            let found = guess.or_else(|| ids.get(ids.binary_search_by_key(&id, |point| point.id).ok()?))?;
            Some(found.vertex as usize)
        };
        let surface = self.faces.triangulate(position_of, |offset| xml.place_at(offset))?;
        Ok(Reading { surface, notices, ..Reading::default() })
    }

    /// Gives a notice instead if faces were added or removed since the keys were written.
    fn hand_out_keys(&mut self) -> Result<Option<String>> {
        if !self.keys.is_empty() && self.keys.len() != self.is_visible.len() {
            return Ok(Some("skipped the file's keys, since there is not one for each face".into()));
        }
        let visible = self.keys.iter().zip(&self.is_visible).filter(|(_, is_visible)| **is_visible);
        visible.enumerate().try_for_each(|(face, (&key, _))| self.faces.set_key(face, key))?;
        Ok(None)
    }
}
