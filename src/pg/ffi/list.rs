//! The server's lists, and its sets of small integers.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, ListCell, Oid};

use super::node::{Field, NodeRef};

/// A list of `T`. None is changed here once it is made.
pub struct List<T>(*mut pg_sys::List, PhantomData<T>);

impl<T> Clone for List<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for List<T> {}

pub trait Item: Copy {
    /// The cell must hold one.
    unsafe fn of_cell(cell: ListCell) -> Self;
    /// The list must be of such items, and is not to be used again.
    unsafe fn append_to(self, list: *mut pg_sys::List) -> *mut pg_sys::List;
}

macro_rules! pointer_items {
    ($($type:ty),*) => {$(
        impl<T> Item for $type {
            unsafe fn of_cell(cell: ListCell) -> Self {
                // SAFETY: the caller vouches for the pointer.
                unsafe { Field::from_raw(cell.ptr_value.cast()) }
            }

            unsafe fn append_to(self, list: *mut pg_sys::List) -> *mut pg_sys::List {
                // SAFETY: the caller vouches that it is a list of pointers.
                unsafe { pg_sys::lappend(list, self.into_raw().cast()) }
            }
        }
    )*};
}

pointer_items!(NodeRef<T>, Option<NodeRef<T>>, List<T>);

impl Item for i32 {
    unsafe fn of_cell(cell: ListCell) -> i32 {
        // SAFETY: the caller vouches for the cell.
        unsafe { cell.int_value }
    }

    unsafe fn append_to(self, list: *mut pg_sys::List) -> *mut pg_sys::List {
        // SAFETY: the caller vouches that it is a list of integers.
        unsafe { pg_sys::lappend_int(list, self) }
    }
}

impl Item for Oid {
    unsafe fn of_cell(cell: ListCell) -> Oid {
        // SAFETY: the caller vouches for the cell.
        unsafe { cell.oid_value }
    }

    unsafe fn append_to(self, list: *mut pg_sys::List) -> *mut pg_sys::List {
        // SAFETY: the caller vouches that it is a list of OIDs.
        unsafe { pg_sys::lappend_oid(list, self) }
    }
}

impl<T> List<T> {
    pub const NIL: Self = List(null_mut(), PhantomData);

    /// It must be a list of `T`.
    pub unsafe fn new(list: *mut pg_sys::List) -> Self {
        List(list, PhantomData)
    }

    pub fn raw(self) -> *mut pg_sys::List {
        self.0
    }

    pub fn is_empty(self) -> bool {
        self.0.is_null()
    }

    pub fn len(self) -> usize {
        // SAFETY: it is a list, or null for an empty one.
        unsafe { self.0.as_ref() }.map_or(0, |list| list.length as usize)
    }
}

impl<T: Item> List<T> {
    pub fn get(self, position: usize) -> Option<T> {
        // SAFETY: the list has this cell, which holds a `T`.
        (position < self.len()).then(|| unsafe { T::of_cell(*(*self.0).elements.add(position)) })
    }

    pub fn to_vec(self) -> Vec<T> {
        (0..self.len()).filter_map(|position| self.get(position)).collect()
    }

    /// Goes through a copy, so that the server may change the list meanwhile.
    pub fn iter(self) -> std::vec::IntoIter<T> {
        self.to_vec().into_iter()
    }
}

impl<T: Item> FromIterator<T> for List<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        // SAFETY: the list is new, and only of `T`.
        unsafe { List::new(items.into_iter().fold(null_mut(), |list, item| item.append_to(list))) }
    }
}

pub fn list_of<T: Item>(items: impl IntoIterator<Item = T>) -> List<T> {
    items.into_iter().collect()
}

impl<T> Field<*mut pg_sys::List> for List<T> {
    #[inline(always)]
    unsafe fn from_raw(raw: *mut pg_sys::List) -> Self {
        List(raw, PhantomData)
    }

    #[inline(always)]
    fn into_raw(self) -> *mut pg_sys::List {
        self.0
    }
}

#[derive(Clone, Copy)]
pub struct Bitmapset(*mut pg_sys::Bitmapset);

impl Bitmapset {
    pub const EMPTY: Bitmapset = Bitmapset(null_mut());

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        // The server stores no set without members in the fields that are read here.
        self.0.is_null()
    }

    pub fn is_subset(self, other: Bitmapset) -> bool {
        // SAFETY: both are sets.
        unsafe { pg_sys::bms_is_subset(self.0, other.0) }
    }

    pub fn overlaps(self, other: Bitmapset) -> bool {
        // SAFETY: both are sets.
        unsafe { pg_sys::bms_overlap(self.0, other.0) }
    }

    pub fn union(self, other: Bitmapset) -> Bitmapset {
        // SAFETY: both are sets, and it makes a new one.
        Bitmapset(unsafe { pg_sys::bms_union(self.0, other.0) })
    }

    pub fn members(self) -> impl Iterator<Item = i32> {
        // SAFETY: it is a set.
        let next = move |&last: &i32| Some(unsafe { pg_sys::bms_next_member(self.0, last) });
        std::iter::successors(Some(-1), next).skip(1).take_while(|&member| member >= 0)
    }
}

impl Field<*mut pg_sys::Bitmapset> for Bitmapset {
    #[inline(always)]
    unsafe fn from_raw(raw: *mut pg_sys::Bitmapset) -> Self {
        Bitmapset(raw)
    }

    #[inline(always)]
    fn into_raw(self) -> *mut pg_sys::Bitmapset {
        self.0
    }
}
