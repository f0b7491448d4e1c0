//! Text between the server's encoding and UTF-8.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, Datum, pg_enc};

use super::varlena::datum_of;
use crate::error::Error;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::raise::refuse;

/// More than any name in a file, of a format or of a method takes.
const MOST_TEXT_BYTES: usize = 1 << 20;

/// The text of the argument with this number, from 1.
pub fn in_utf8(text: &[u8], number: usize) -> String {
    if text.len() > MOST_TEXT_BYTES {
        refuse(format!("argument {number} has {} bytes", text.len()), "Pass a name there.");
    }
    // SAFETY: the copy ends in a zero, and so does what the server makes of it.
    unsafe {
        let own = pg_sys::pnstrdup(text.as_ptr().cast(), text.len());
        let converted = pg_sys::pg_server_to_any(own, text.len() as i32, pg_enc::PG_UTF8 as i32);
        CStr::from_ptr(converted).to_string_lossy().into_owned()
    }
}

/// Makes datums of `text`, and remembers the last. It belongs to the memory context that was current at its creation.
pub struct TextMaker {
    last: Option<(String, Datum)>,
    memory: MemoryContext,
}

impl Default for TextMaker {
    fn default() -> TextMaker {
        TextMaker { last: None, memory: MemoryContext::new() }
    }
}

impl TextMaker {
    /// It lasts until another text is given. The server's text has no zero bytes, so those are left out.
    #[inline]
    pub fn datum(&mut self, text: &str) -> Datum {
        match &self.last {
            Some((last, datum)) if last == text => *datum,
            _ => self.make(text),
        }
    }

    #[cold]
    fn make(&mut self, text: &str) -> Datum {
        let own = CString::new(text.replace('\0', "")).unwrap_or_default();
        self.last = None;
        // SAFETY: the last datum is given up. The copy ends in a zero, and so does what the server makes of it.
        let datum = unsafe {
            self.memory.reset();
            self.memory.run(|| {
                let converted =
                    pg_sys::pg_any_to_server(own.as_ptr(), own.count_bytes() as i32, pg_enc::PG_UTF8 as i32);
                datum_of(CStr::from_ptr(converted).to_bytes())
            })
        };
        self.last.insert((text.into(), datum)).1
    }
}

/// A message may quote any character of a file, and only UTF-8 has them all.
fn in_server_encoding(message: String) -> String {
    // SAFETY: it only reads a variable of the server's.
    if unsafe { pg_sys::GetDatabaseEncoding() } == pg_enc::PG_UTF8 as i32 {
        return message;
    }
    message.chars().map(|c| if c.is_ascii() { c.to_string() } else { c.escape_unicode().to_string() }).collect()
}

pub fn notify(notices: Vec<String>) {
    for notice in notices {
        pgrx::notice!("{}", in_server_encoding(notice));
    }
}

pub fn presentable(mut error: Error) -> Error {
    if let Error::Invalid(complaint) | Error::MalformedFile(complaint) = &mut error {
        complaint.message = in_server_encoding(std::mem::take(&mut complaint.message));
        complaint.hint = in_server_encoding(complaint.hint.to_string()).into();
    }
    error
}
