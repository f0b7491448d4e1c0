//! The server's lists, nodes and strings.

use std::ffi::{CStr, c_char};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, NodeTag, Oid};

unsafe fn cells<'a>(list: *mut List) -> &'a [pg_sys::ListCell] {
    list.as_ref().map_or(&[], |list| std::slice::from_raw_parts(list.elements, list.length as usize))
}

/// A copy of a list of pointers to `T`, so that the list may change meanwhile.
pub unsafe fn items<T>(list: *mut List) -> Vec<*mut T> {
    cells(list).iter().map(|cell| cell.ptr_value.cast()).collect()
}

pub unsafe fn oids(list: *mut List) -> Vec<Oid> {
    cells(list).iter().map(|cell| cell.oid_value).collect()
}

pub unsafe fn list_of<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    items.into_iter().fold(null_mut(), |list, item| pg_sys::lappend(list, item.cast()))
}

/// A list that a plan can carry.
pub unsafe fn integers(numbers: impl IntoIterator<Item = u32>) -> *mut List {
    numbers.into_iter().fold(null_mut(), |list, number| pg_sys::lappend_oid(list, number.into()))
}

pub unsafe fn numbers(integers: *mut List) -> Vec<u32> {
    oids(integers).into_iter().map(Oid::to_u32).collect()
}

/// The node as a `T`, if it has the tag of one.
pub unsafe fn cast<'a, T>(node: *mut impl Sized, tag: NodeTag) -> Option<&'a mut T> {
    node.cast::<pg_sys::Node>().as_ref().filter(|node| node.type_ == tag).map(|_| &mut *node.cast())
}

/// The members of a set of small integers.
pub unsafe fn members(set: *const pg_sys::Bitmapset) -> impl Iterator<Item = i32> {
    std::iter::successors(Some(-1), move |&last| Some(pg_sys::bms_next_member(set, last)))
        .skip(1)
        .take_while(|&member| member >= 0)
}

/// Text in the server's encoding, for a message. What is not UTF-8 is replaced.
pub unsafe fn text(string: *const c_char) -> String {
    CStr::from_ptr(string).to_string_lossy().into_owned()
}
