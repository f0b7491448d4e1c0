//! The coordinate system that a LAS file declares, as GeoTIFF keys or as well-known text.

use memchr::memmem;

use super::Record;
use crate::formats::io::text::parse;
use crate::formats::surface::system::Declared;

pub const USER: &[u8] = b"LASF_Projection";
const GEO_KEYS: u16 = 34735;
const WKT: u16 = 2112;

const GEOGRAPHIC_SYSTEM: u16 = 2048;
const PROJECTED_SYSTEM: u16 = 3072;
const LINEAR_UNIT: u16 = 3076;
const VERTICAL_UNIT: u16 = 4099;
const USER_DEFINED: u16 = 32767;

pub fn declared(records: &[Record]) -> Declared {
    let data =
        |id| records.iter().find(|record| record.user == USER && record.id == id).map_or(&[][..], |own| own.data);
    // After a heading, each key has its id, where its value is, a count, and the value if it is here.
    let key = |wanted: u16| {
        let keys = data(GEO_KEYS).as_chunks::<8>().0.iter().skip(1);
        let mut keys = keys.map(|key| [0, 2, 6].map(|at| u16::from_le_bytes([key[at], key[at + 1]])));
        keys.find(|&[id, place, _]| id == wanted && place == 0).map(|[_, _, value]| value)
    };
    let unit = |id| match key(id)? {
        9001 => Some("meter".into()),
        9002 => Some("foot".into()),
        9003 => Some("USSurveyFoot".into()),
        _ => None,
    };
    let code = key(PROJECTED_SYSTEM).or(key(GEOGRAPHIC_SYSTEM)).filter(|code| (1..USER_DEFINED).contains(code));
    let projected = element(data(WKT), &["PROJCS[", "PROJCRS["]);
    let epsg = projected.or(element(data(WKT), &["GEOGCS[", "GEOGCRS["])).and_then(epsg_of).or(code.map(i32::from));
    let linear_unit = projected.and_then(unit_of).or_else(|| unit(LINEAR_UNIT));
    let elevation_unit = element(data(WKT), &["VERT_CS[", "VERTCS[", "VERTCRS["]).and_then(unit_of);
    Declared { epsg, linear_unit, elevation_unit: elevation_unit.or_else(|| unit(VERTICAL_UNIT)) }
}

/// The first element that has one of these names, without its last bracket.
fn element<'a>(text: &'a [u8], names: &[&str]) -> Option<&'a [u8]> {
    let text = &text[names.iter().find_map(|name| memmem::find(text, name.as_bytes()))?..];
    let (mut depth, mut is_quoted) = (0, false);
    let end = text.iter().take(1 << 16).position(|&byte| {
        is_quoted ^= byte == b'"';
        depth += i32::from(!is_quoted) * (i32::from(byte == b'[') - i32::from(byte == b']'));
        !is_quoted && byte == b']' && depth == 0
    })?;
    Some(&text[..end])
}

/// An element's own code comes last, after those of its parts.
fn epsg_of(element: &[u8]) -> Option<i32> {
    let code = &element[memmem::rfind(element, b"[\"EPSG\",")?..];
    let mut numbers = code.split(|byte| !byte.is_ascii_digit()).filter(|digits| !digits.is_empty());
    (memchr::memchr_iter(b']', code).count() == 1).then(|| parse(numbers.next()?))?
}

/// So does its own unit, whose name is followed by its length in metres.
fn unit_of(element: &[u8]) -> Option<String> {
    let mut fields = element[memmem::rfind(element, b"UNIT[")?..].split(|byte| b",]".contains(byte));
    let metres: f64 = parse(fields.nth(1)?.trim_ascii())?;
    let units = [(1.0, "meter"), (0.3048, "foot"), (1200.0 / 3937.0, "USSurveyFoot")];
    units.into_iter().find(|(known, _)| (known - metres).abs() < 1e-8).map(|(_, name)| name.into())
}
