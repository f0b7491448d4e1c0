//! The points and faces of one surface.

use std::borrow::Cow;

use bitvec::vec::BitVec;

use super::points::{NamedPoints, Position};
use super::{KEYS, NO_KEY};
use crate::cancel;
use crate::error::Result;
use crate::formats::io::text::{EXPORT_AGAIN, Place, Quoted, count_of, words};
use crate::formats::io::xml::{Tag, Xml};
use crate::formats::surface::cures;
use crate::formats::surface::faces::Faces;
use crate::formats::surface::features::Sink;
use crate::formats::surface::model::Reading;
use crate::grow::{try_push, try_push_mark};

pub struct Definition<'a> {
    /// Of the surface.
    place: Place<'a>,
    pub has_source_data: bool,
    /// The first element that was passed over, and might have held the faces.
    skipped: Option<(&'a str, Place<'a>)>,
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
            skipped: None,
            faces: Faces::default(),
            ids: Vec::new(),
            references: Vec::new(),
            is_visible: BitVec::new(),
            keys: Vec::new(),
            content: String::new(),
        }
    }

    pub fn note_skipped(&mut self, tag: &Tag<'a>) {
        if !matches!(tag.name, "Pnts" | "Faces" | "Feature") {
            self.skipped.get_or_insert((tag.name, tag.place));
        }
    }

    /// Reads the children of a Definition.
    pub fn read(&mut self, xml: &mut Xml<'a>) -> Result<()> {
        while let Some(list) = xml.child()? {
            self.note_skipped(&list);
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

    /// Gives points the coordinates of those that they name, and sorts their ids.
    fn resolve(&mut self, named: &mut NamedPoints) -> Result<()> {
        for (vertex, name, place) in &self.references {
            let (x, y, z) = named.find(name, *place)?;
            self.faces.set_vertex(*vertex, x, y, z);
        }
        cancel::sort(&mut self.ids, &Id::cmp);
        if let Some([_, again]) = self.ids.array_windows().find(|[first, second]| first.id == second.id) {
            let place = Place { offset: again.offset as usize, ..self.place };
            return Err(place.fault(format_args!("a second <P> has the id {}", again.id), EXPORT_AGAIN));
        }
        Ok(())
    }

    pub fn features(mut self, named: &mut NamedPoints, name: Option<&str>, sink: &mut Sink) -> Result<()> {
        self.resolve(named)?;
        if self.is_visible.not_all() && sink.notices.len() < 10 {
            let count = count_of(self.is_visible.count_zeros(), "invisible face");
            sink.notices.push(format!("skipped {count}, with i=\"1\", of the surface on {}", self.place));
        }
        name.map_or(Ok(()), |name| self.faces.name_all(name))?;
        self.faces.features(|id| position_of(&self.ids, id), sink)
    }

    /// `document` is read again if points refer to others.
    pub fn finish(mut self, document: &str) -> Result<Reading> {
        if self.is_visible.is_empty() {
            self.faces.require_faces(self.place, cures::SURVEY)?;
            if self.has_source_data {
                return Err(self.place.fault("the surface has source data, but no faces", cures::SURVEY));
            }
        }
        self.resolve(&mut NamedPoints::of(document))?;
        let notices = self.hand_out_keys()?.into_iter().chain(self.why_empty()).collect();
        self.faces.triangulate(|id| position_of(&self.ids, id), |offset| Place { offset, ..self.place }, notices)
    }

    fn why_empty(&self) -> Option<String> {
        match (self.faces.face_count(), self.is_visible.len(), self.skipped) {
            (0, count @ 1.., _) => Some(format!(
                "the TIN is empty: the surface has {}, and all are invisible, with i=\"1\"; gb_read_features gives its points",
                count_of(count, "face")
            )),
            (0, _, Some(("", place))) => {
                Some(format!("the TIN is empty: an element on {place} is not in LandXML's namespace"))
            }
            (0, _, Some((name, place))) => {
                Some(format!("the TIN is empty: the surface has no faces, and <{name}> on {place} was skipped"))
            }
            _ => None,
        }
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

/// The ids are in order.
fn position_of(ids: &[Id], id: i64) -> Option<usize> {
    // Most files number their points without gaps.
    let guess = ids.get(id.wrapping_sub(ids.first()?.id) as usize).filter(|guess| guess.id == id);
    let found = guess.or_else(|| ids.get(ids.binary_search_by_key(&id, |point| point.id).ok()?))?;
    Some(found.vertex as usize)
}
