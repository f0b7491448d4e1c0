//! All of a document's points, and each surface's source data, points and faces.

use super::definition::Definition;
use super::points::{NamedPoints, Position};
use super::read::each_part;
use crate::cancel;
use crate::error::Result;
use crate::formats::io::text::{EXPORT_AGAIN, Text, count_of, words};
use crate::formats::io::xml::{self, Tag, Xml};
use crate::formats::surface::features::{Feature, Kind, Sink};
use crate::formats::surface::system::Declared;
use crate::geom::kernel::point::Vertex;
use crate::grow::try_push;

struct Reader<'a, 's, 'e> {
    sink: &'s mut Sink<'e>,
    named: NamedPoints<'a>,
    content: String,
    vertices: Vec<Vertex>,
}

pub fn features(text: &Text, sink: &mut Sink) -> Result<Declared> {
    let text = xml::characters(text)?;
    let mut reader = Reader { sink, named: NamedPoints::of(&text), content: String::new(), vertices: Vec::new() };
    each_part(&text, |xml, tag| match tag.name {
        "Surface" => reader.surface(xml, tag),
        "CgPoints" => reader.points(xml),
        "Project" | "Application" | "FeatureDictionary" => xml.skip(),
        _ => reader.skip(xml, tag),
    })
}

impl<'a> Reader<'a, '_, '_> {
    fn note(&mut self, notice: impl FnOnce() -> String) {
        if self.sink.notices.len() < 10 {
            self.sink.notices.push(notice());
        }
    }

    fn skip(&mut self, xml: &mut Xml, tag: &Tag) -> Result<()> {
        if !matches!(tag.name, "" | "Feature") {
            self.note(|| format!("skipped <{}> on {}", tag.name, tag.place));
        }
        xml.skip()
    }

    /// A group of points may hold groups. One that only names a point lists it a second time.
    fn points(&mut self, xml: &mut Xml<'a>) -> Result<()> {
        while let Some(tag) = xml.child()? {
            match tag.name {
                "CgPoints" => self.points(xml)?,
                "CgPoint" => {
                    xml.content(&mut self.content)?;
                    if self.content.trim().is_empty() {
                        self.sink.skipped += usize::from(tag.attribute("pntRef")?.is_none());
                    } else if let Position::Given(x, y, z) = Position::of(&tag, &self.content)? {
                        self.sink.add(Feature::new(
                            None,
                            Kind::Point,
                            &[Vertex::new(x, y, z.unwrap_or(0.0))],
                            z.is_some(),
                        ))?;
                    }
                }
                _ => xml.skip()?,
            }
        }
        Ok(())
    }

    fn surface(&mut self, xml: &mut Xml<'a>, surface: &Tag<'a>) -> Result<()> {
        let name = surface.attribute("name")?;
        while let Some(tag) = xml.child()? {
            match tag.name {
                "SourceData" => self.source_data(xml, name.as_deref(), (Kind::Point, None))?,
                "Definition" => {
                    let mut definition = Definition::new(surface.place);
                    definition.read(xml)?;
                    definition.features(&mut self.named, name.as_deref(), self.sink)?;
                }
                _ => xml.skip()?,
            }
        }
        Ok(())
    }

    /// `of` is what a list of points there would be, and its height if it is a contour's.
    fn source_data(&mut self, xml: &mut Xml<'a>, surface: Option<&str>, of: (Kind, Option<f64>)) -> Result<()> {
        while let Some(tag) = xml.child()? {
            match tag.name {
                "DataPoints" | "Breaklines" | "Contours" | "Boundaries" => self.source_data(xml, surface, of)?,
                "Breakline" | "RetWall" => self.source_data(xml, surface, (Kind::Breakline, None))?,
                "Boundary" => {
                    if tag.attribute("bndType")?.is_some_and(|kind| kind.eq_ignore_ascii_case("void")) {
                        self.note(|| {
                            format!("the boundary on {} is a void: take it away with ST_Difference", tag.place)
                        });
                    }
                    self.source_data(xml, surface, (Kind::Boundary, None))?;
                }
                "Contour" => {
                    let level = tag.attribute("elev")?.map(|level| tag.place.real(level.trim().as_bytes()));
                    self.source_data(xml, surface, (Kind::Contour, level.transpose()?))?;
                }
                "PntList2D" | "PntList3D" => {
                    xml.content(&mut self.content)?;
                    let width = if tag.name == "PntList3D" { 3 } else { 2 };
                    self.read_list(&tag, width, of.1.unwrap_or(0.0))?;
                    self.emit(surface, of.0, width == 3 || of.1.is_some())?;
                }
                "Chain" => {
                    xml.content(&mut self.content)?;
                    let has_heights = self.read_chain(&tag)?;
                    self.emit(surface, Kind::Breakline, has_heights)?;
                }
                _ => self.skip(xml, &tag)?,
            }
        }
        Ok(())
    }

    fn read_list(&mut self, tag: &Tag, width: usize, level: f64) -> Result<()> {
        self.vertices.clear();
        let (mut point, mut count) = ([level; 3], 0);
        for word in words(self.content.as_bytes()) {
            cancel::check_at(count);
            point[count % width] = tag.place.real(word)?;
            count += 1;
            if count % width == 0 {
                try_push(&mut self.vertices, Vertex::new(point[1], point[0], point[2]))?;
            }
        }
        if count % width > 0 {
            return Err(tag
                .place
                .fault(format_args!("a <{}> has {}", tag.name, count_of(count, "number")), EXPORT_AGAIN));
        }
        Ok(())
    }

    /// Says whether all its points have heights.
    fn read_chain(&mut self, tag: &Tag) -> Result<bool> {
        self.vertices.clear();
        self.content.split_ascii_whitespace().try_fold(true, |has_heights, name| {
            let (x, y, z) = self.named.find(name, tag.place)?;
            try_push(&mut self.vertices, Vertex::new(x, y, z.unwrap_or(0.0))).map(|()| has_heights && z.is_some())
        })
    }

    fn emit(&mut self, surface: Option<&str>, kind: Kind, has_heights: bool) -> Result<()> {
        let (is_closed, count) = (self.vertices.first() == self.vertices.last(), self.vertices.len());
        let vertices = &self.vertices[..count - usize::from(kind == Kind::Boundary && is_closed && count > 1)];
        let mut parts = vertices.chunks(if kind == Kind::Point { 1 } else { usize::MAX });
        parts.try_for_each(|part| self.sink.add(Feature::new(surface, kind, part, has_heights)))
    }
}
