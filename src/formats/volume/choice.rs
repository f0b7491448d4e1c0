//! Picks the arrays that give the keys and the field.

use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::io::text::Quoted;

const MOST_LISTED: usize = 20;

/// An array with one number for each cell, or for each point.
pub struct Offer<'a> {
    pub name: &'a [u8],
    /// Whether it may be taken without being named.
    pub is_default: bool,
}

/// The name of the array to take, if any. `owner` is "cell" or "point".
pub fn pick<'a>(
    offers: impl Iterator<Item = Offer<'a>>,
    wanted: Option<&str>,
    owner: &str,
) -> Result<Option<&'a [u8]>> {
    let mut offers = offers.inspect(|_| cancel::check());
    let wanted = match wanted {
        None => return Ok(offers.find(|offer| offer.is_default).map(|offer| offer.name)),
        Some("") => return Ok(None),
        Some(wanted) => wanted.as_bytes(),
    };
    let mut names = Vec::new();
    for Offer { name, .. } in offers {
        if name == wanted {
            return Ok(Some(name));
        }
        if names.len() <= MOST_LISTED && !names.contains(&name) {
            names.push(name);
        }
    }
    let shown = |(position, name)| if position < MOST_LISTED { Quoted(name).to_string() } else { "...".into() };
    let list = if names.is_empty() { vec!["none".into()] } else { names.into_iter().enumerate().map(shown).collect() };
    let message = format!("the file has no scalar {owner} array {}: it has {}", Quoted(wanted), list.join(", "));
    Err(Error::invalid(message, "Give one of the file's names, '' for no array, or NULL for the first."))
}
