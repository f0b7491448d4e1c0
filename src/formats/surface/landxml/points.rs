//! Where a point is: at its own coordinates, or at those of the point that its `pntRef` names.

use std::borrow::Cow;

use super::xml_of;
use crate::cancel;
use crate::error::Result;
use crate::formats::io::text::{EXPORT_AGAIN, Place, Quoted, words};
use crate::formats::io::xml::Tag;
use crate::grow::try_push;

/// Ends a circle of references.
const MOST_STEPS: usize = 16;

#[derive(PartialEq)]
pub enum Position<'a> {
    /// x, y and z.
    Given(f64, f64, Option<f64>),
    Named(Cow<'a, str>),
}

impl<'a> Position<'a> {
    /// Coordinates count for more than a reference.
    #[inline]
    pub fn of(tag: &Tag<'a>, content: &str) -> Result<Position<'a>> {
        let mut numbers = words(content.as_bytes()).map(|word| tag.place.real(word));
        let mut next = || numbers.next().transpose();
        let position = match [next()?, next()?, next()?, next()?] {
            [Some(northing), Some(easting), z, None] => Some(Position::Given(easting, northing, z)),
            [None, ..] => tag.attribute("pntRef")?.map(Position::Named),
            _ => None,
        };
        position.ok_or_else(|| {
            let fault = format_args!("a <{}> has {} for coordinates", tag.name, Quoted(content.trim().as_bytes()));
            tag.place.fault(fault, "A point has a northing, an easting and perhaps an elevation, or else a pntRef.")
        })
    }
}

/// In the order of their names. A point has no position if it is malformed, or if its namesakes differ.
type Names<'a> = Vec<(Cow<'a, str>, Option<Position<'a>>)>;

/// The document is read again for them when the first is wanted.
pub struct NamedPoints<'a>(&'a str, Option<Names<'a>>);

impl<'a> NamedPoints<'a> {
    pub fn of(document: &'a str) -> NamedPoints<'a> {
        NamedPoints(document, None)
    }

    fn read(document: &'a str) -> Result<Names<'a>> {
        let (mut xml, mut points, mut content) = (xml_of(document), Vec::new(), String::new());
        while let Some(tag) = xml.descendant()? {
            if matches!(tag.name, "CgPoint" | "P")
                && let Some(name) = tag.attribute("name")?
            {
                xml.content(&mut content)?;
                // An error would count the lines up to each malformed point.
                let tag = tag.nowhere();
                try_push(&mut points, (name, Position::of(&tag, &content).ok()))?;
            }
        }
        // Groups of points list their members again, by a reference to their own names.
        points.retain(|(name, position)| !matches!(position, Some(Position::Named(other)) if other == name));
        cancel::sort(&mut points, &|a, b| a.0.cmp(&b.0));
        points.dedup_by(|later, first| {
            cancel::check();
            if later.0 == first.0 && later.1 != first.1 {
                first.1 = None;
            }
            later.0 == first.0
        });
        Ok(points)
    }

    pub fn find(&mut self, first: &str, place: Place) -> Result<(f64, f64, Option<f64>)> {
        cancel::check();
        let points = match &mut self.1 {
            Some(points) => points,
            unread => unread.insert(NamedPoints::read(self.0)?),
        };
        let fault = |fault| place.fault(format_args!("the pntRef {} {fault}", Quoted(first.as_bytes())), EXPORT_AGAIN);
        let mut name = first;
        for _ in 0..MOST_STEPS {
            let found = points.binary_search_by(|(known, _)| known.as_ref().cmp(name));
            match &points[found.map_err(|_| fault("leads to no CgPoint"))?].1 {
                Some(Position::Given(x, y, z)) => return Ok((*x, *y, *z)),
                Some(Position::Named(next)) => name = next,
                None => return Err(fault("leads to a malformed point, or to several that differ")),
            }
        }
        Err(fault("leads in a circle, or through too many points"))
    }
}
