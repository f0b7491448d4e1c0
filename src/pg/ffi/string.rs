//! The server's strings.

use std::ffi::{CStr, CString, c_char};

/// A copy, in the server's encoding. It must end in a zero, or be null, as a name is once its object is dropped.
pub unsafe fn copied(string: *const c_char) -> CString {
    // SAFETY: the caller vouches for the zero.
    if string.is_null() { CString::default() } else { unsafe { CStr::from_ptr(string) }.into() }
}

/// For a message. What is not UTF-8 is replaced.
pub fn text(string: &CStr) -> String {
    string.to_string_lossy().into_owned()
}
