//! Reads XML element by element, over quick-xml.
//!
//! No DTD is read, so no entity is fetched or expanded: a reference to one is an error. quick-xml
//! copies names and namespaces without `try_reserve`, so their sizes and their depth are bounded here.

use std::borrow::Cow;

use encoding_rs::Encoding;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::attributes::Attributes;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::name::{NamespaceResolver, ResolveResult};
use quick_xml::{Reader, XmlVersion};

use super::text::{CUT_OFF, EXPORT_AGAIN, Place, Quoted, Text, try_append};
use crate::cancel;
use crate::error::{Error, Result};

const MOST_DEPTH: usize = 200;
const MOST_NAME_BYTES: usize = 1000;
const MOST_TAG_BYTES: usize = 1 << 20;

/// The characters of a document, by its mark or else its declaration.
pub fn characters<'a>(text: &'a Text) -> Result<Cow<'a, str>> {
    let start = text.bytes.trim_ascii_start();
    let start = String::from_utf8_lossy(&start[..start.len().min(MOST_NAME_BYTES)]);
    let declared = match Reader::from_str(&start).read_event() {
        Ok(Event::Decl(declaration)) => {
            declaration.encoding().and_then(|label| Encoding::for_label_no_replacement(label.ok()?.as_bytes()))
        }
        _ => None,
    };
    text.characters(declared)
}

pub struct Tag<'a> {
    pub place: Place<'a>,
    /// Without its prefix. Empty if it is in another namespace than the root.
    pub name: &'a str,
    attributes: &'a str,
    ignores_case: bool,
}

impl<'a> Tag<'a> {
    /// For errors that will be dropped, and need no line.
    pub fn nowhere(self) -> Tag<'a> {
        Tag { place: Place { offset: 0, ..self.place }, ..self }
    }

    pub fn attribute(&self, name: &str) -> Result<Option<Cow<'a, str>>> {
        let fault = |error: &dyn std::error::Error| {
            let fault =
                format!("an attribute of <{}> is malformed: {}", self.name, Quoted(error.to_string().as_bytes()));
            self.place.fault(fault, "Quote each value, and write & as &amp; in it. Entities of a DTD are not expanded.")
        };
        let mut found = None;
        for attribute in Attributes::new(self.attributes, 0).with_checks(false) {
            let attribute = attribute.map_err(|error| fault(&error))?;
            let key = attribute.key.into_inner();
            if key == name || (self.ignores_case && key.eq_ignore_ascii_case(name)) {
                let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|error| fault(&error))?;
                if found.replace(value).is_some() {
                    return Err(self.place.fault(format_args!("<{}> has {name} twice", self.name), EXPORT_AGAIN));
                }
            }
        }
        Ok(found)
    }
}

/// After a tag, the caller reads its element to the end: by [`Xml::child`] until that gives `None`, by
/// [`Xml::content`] or by [`Xml::skip`].
pub struct Xml<'a> {
    text: &'a str,
    reader: Reader<&'a [u8]>,
    namespaces: NamespaceResolver,
    root_namespace: Option<String>,
    /// The names of the elements that have begun and not ended.
    open: Vec<&'a str>,
    spellings: &'static [&'static str],
}

enum Token<'a> {
    Start(Tag<'a>),
    Text(Cow<'a, str>),
    /// Of an element, or of a whole document.
    End,
}

impl<'a> Xml<'a> {
    pub fn new(text: &'a str) -> Xml<'a> {
        // quick-xml would skip a second mark without counting it in its positions.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        Xml {
            text,
            reader,
            namespaces: NamespaceResolver::default(),
            root_namespace: None,
            open: Vec::new(),
            spellings: &[],
        }
    }

    /// Gives an element that has one of these names, in any letter case, that name. Attributes' case is ignored too.
    pub fn spelling(self, spellings: &'static [&'static str]) -> Xml<'a> {
        Xml { spellings, ..self }
    }

    fn place_at(&self, offset: usize) -> Place<'a> {
        Place { text: self.text.as_bytes(), offset }
    }

    pub fn place(&self) -> Place<'a> {
        self.place_at(self.reader.buffer_position() as usize)
    }

    /// The next element within the current one, or at the top of the document.
    pub fn child(&mut self) -> Result<Option<Tag<'a>>> {
        loop {
            match self.token()? {
                Token::Start(tag) => return Ok(Some(tag)),
                Token::Text(_) => {}
                Token::End => return Ok(None),
            }
        }
    }

    /// The next element at any depth, for a search that needs no structure.
    pub fn descendant(&mut self) -> Result<Option<Tag<'a>>> {
        loop {
            let child = self.child()?;
            if child.is_some() || self.open.is_empty() {
                return Ok(child);
            }
        }
    }

    pub fn skip(&mut self) -> Result<()> {
        let depth = self.open.len();
        while self.open.len() >= depth.max(1) {
            self.token()?;
        }
        Ok(())
    }

    /// The current element's own text, joined across comments, CDATA and children.
    pub fn content(&mut self, text: &mut String) -> Result<()> {
        text.clear();
        loop {
            match self.token()? {
                Token::Start(_) => self.skip()?,
                Token::Text(more) => try_append(text, &more)?,
                Token::End => return Ok(()),
            }
        }
    }

    fn token(&mut self) -> Result<Token<'a>> {
        loop {
            cancel::check();
            let place = self.place();
            require_short_name(place)?;
            return Ok(match self.reader.read_event().map_err(|error| self.malformed(error))? {
                Event::Start(start) | Event::Empty(start) => Token::Start(self.begin(&start, place)?),
                Event::End(_) => {
                    self.open.pop();
                    self.namespaces.pop();
                    Token::End
                }
                Event::Text(text) => Token::Text(text.into_inner()),
                Event::CData(text) => Token::Text(text.into_inner()),
                Event::GeneralRef(reference) => Token::Text(resolve(&reference, place)?),
                Event::Comment(_) | Event::Decl(_) | Event::PI(_) | Event::DocType(_) => continue,
                Event::Eof => match self.open.last() {
                    Some(name) => {
                        return Err(place.fault(format_args!("it ends inside {}", Quoted(name.as_bytes())), CUT_OFF));
                    }
                    None => Token::End,
                },
            });
        }
    }

    fn begin(&mut self, start: &BytesStart, place: Place<'a>) -> Result<Tag<'a>> {
        if self.open.len() == MOST_DEPTH || start.len() > MOST_TAG_BYTES {
            let fault = format_args!("a tag is longer than 1 MB, or more than {MOST_DEPTH} elements deep");
            return Err(place.fault(fault, EXPORT_AGAIN));
        }
        // The same characters as the event's, but they outlive it.
        let whole = self.text.get(place.offset + 1..place.offset + 1 + start.len());
        let parts = whole.and_then(|whole| whole.split_at_checked(start.name().into_inner().len()));
        let (name, attributes) = parts.ok_or_else(|| place.fault("a tag is malformed", EXPORT_AGAIN))?;
        self.namespaces.push(start).map_err(|error| self.malformed(error.into()))?;
        self.open.push(name);
        let namespace = match self.namespaces.resolve_element(start.name()).0 {
            ResolveResult::Bound(namespace) => namespace.into_inner(),
            _ => "",
        };
        let root = self.root_namespace.get_or_insert_with(|| namespace.into());
        // Programs that build a document by DOM often leave children in no namespace by mistake.
        let is_native = namespace == root || namespace.is_empty();
        let name = if is_native { name.split_once(':').map_or(name, |(_, local)| local) } else { "" };
        let name = self.spellings.iter().find(|known| known.eq_ignore_ascii_case(name)).map_or(name, |known| known);
        Ok(Tag { place, name, attributes, ignores_case: !self.spellings.is_empty() })
    }

    #[cold]
    fn malformed(&self, error: quick_xml::Error) -> Error {
        let place = self.place();
        let hint = if place.offset >= self.text.len() { CUT_OFF } else { EXPORT_AGAIN };
        let reason: String = error.to_string().chars().filter(|c| !c.is_control()).take(300).collect();
        let start = self.reader.error_position() as usize;
        let place = if start > 0 { self.place_at(start) } else { place };
        place.fault(format_args!("the XML is malformed: {reason}"), hint)
    }
}

#[inline]
fn require_short_name(place: Place) -> Result<()> {
    let (name, is_end) = match place.text.get(place.offset..) {
        Some([b'<', b'!' | b'?', ..]) => return Ok(()),
        Some([b'<', b'/', name @ ..]) => (name, true),
        Some([b'<', name @ ..]) => (name, false),
        _ => return Ok(()),
    };
    let is_last = |&byte: &u8| byte == b'>' || (!is_end && matches!(byte, b' ' | b'\t' | b'\r' | b'\n'));
    if name.get(..MOST_NAME_BYTES).is_none_or(|start| start.iter().any(is_last)) {
        return Ok(());
    }
    Err(place.fault(format_args!("a tag's name is longer than {MOST_NAME_BYTES} bytes"), EXPORT_AGAIN))
}

fn resolve(reference: &BytesRef, place: Place) -> Result<Cow<'static, str>> {
    let character = reference.resolve_char_ref().ok().flatten().map(|character| character.to_string().into());
    character.or_else(|| resolve_xml_entity(reference).map(Cow::Borrowed)).ok_or_else(|| {
        let fault = format_args!("the entity {} is not one of XML's own", Quoted(reference.as_bytes()));
        place.fault(fault, "Entities of a DTD are never expanded. Put the text in its place.")
    })
}

/// A user's text, for an attribute in double quotes.
pub fn escaped(text: &str) -> Result<String> {
    let is_allowed = |c| matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..);
    if text.len() > MOST_NAME_BYTES || !text.chars().all(is_allowed) {
        let message =
            format!("the name {} is too long, or has a character that XML cannot hold", Quoted(text.as_bytes()));
        return Err(Error::invalid(message, "Give a name of at most 1000 bytes, without control characters."));
    }
    // A parser turns these three into spaces, unless they are references.
    Ok(quick_xml::escape::escape(text).replace('\t', "&#9;").replace('\n', "&#10;").replace('\r', "&#13;"))
}
