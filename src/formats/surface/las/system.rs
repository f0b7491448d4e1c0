//! The coordinate system that a LAS file declares, as GeoTIFF keys or as well-known text.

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
    let epsg = epsg_in(data(WKT)).or(code.map(i32::from));
    Declared { epsg, linear_unit: unit(LINEAR_UNIT), elevation_unit: unit(VERTICAL_UNIT) }
}

/// The code of the first projected or geographic system, and not of one of its parts.
fn epsg_in(text: &[u8]) -> Option<i32> {
    let names = ["PROJCS[", "PROJCRS[", "GEOGCS[", "GEOGCRS["];
    let start = names.into_iter().find_map(|name| memchr::memmem::find(text, name.as_bytes()))?;
    let (mut depth, mut is_quoted) = (0, false);
    for (at, byte) in text.iter().enumerate().skip(start).take(1 << 16) {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'[' if !is_quoted => depth += 1,
            b']' if !is_quoted && depth == 1 => return None,
            b']' if !is_quoted => depth -= 1,
            _ => continue,
        }
        if depth == 2
            && let Some(rest) = text[at..].strip_prefix(b"[\"EPSG\",")
        {
            return parse(rest.split(|byte| !byte.is_ascii_digit()).find(|digits| !digits.is_empty())?);
        }
    }
    None
}
