//! Handles on the server's nodes, and the macro that gives them their fields.

use std::ptr::{NonNull, null_mut};

use pgrx::pg_sys::{self, NodeTag, Oid};

/// A struct that begins with its tag. The server may change it during any call, so its fields are only copied in and
/// out. Two handles are equal if they are on the same node.
#[repr(transparent)]
pub struct NodeRef<T>(NonNull<T>);

impl<T> Clone for NodeRef<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for NodeRef<T> {}

impl<T> PartialEq for NodeRef<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> NodeRef<T> {
    /// It must be a node of this type, or null.
    #[inline(always)]
    pub unsafe fn nullable(node: *mut T) -> Option<Self> {
        NonNull::new(node).map(NodeRef)
    }

    /// It must be a node of this type.
    #[inline(always)]
    pub unsafe fn new(node: *mut T) -> Self {
        NodeRef(NonNull::new(node).expect("the server has set this node"))
    }

    #[inline(always)]
    pub fn raw(self) -> *mut T {
        self.0.as_ptr()
    }

    pub fn tag(self) -> NodeTag {
        // SAFETY: every node begins with its tag.
        unsafe { (*self.raw().cast::<pg_sys::Node>()).type_ }
    }
}

/// A type of node that has a tag of its own.
///
/// # Safety
/// `TAG` must be that tag.
pub unsafe trait Tagged {
    const TAG: NodeTag;
}

impl<T: Tagged> NodeRef<T> {
    /// The server's `IsA`.
    pub fn of<Any>(node: NodeRef<Any>) -> Option<Self> {
        (node.tag() == T::TAG).then(|| NodeRef(node.0.cast()))
    }

    /// The server's `makeNode`. The caller must set the fields that may not be zero.
    pub unsafe fn zeroed() -> Self {
        // SAFETY: the allocation has the node's size, and a node begins with its tag.
        unsafe {
            let node = pg_sys::palloc0(size_of::<T>());
            node.cast::<NodeTag>().write(T::TAG);
            NodeRef::new(node.cast())
        }
    }

    /// A new node with the same fields, which shares all that they point to.
    pub fn flat_copy(self) -> Self {
        // SAFETY: both have the size that their tag stands for, and every field is set.
        unsafe {
            let copy = Self::zeroed();
            copy.raw().copy_from_nonoverlapping(self.raw(), 1);
            copy
        }
    }
}

/// What a field of the C type `Raw` is read and written as.
pub trait Field<Raw>: Copy {
    /// What a pointer leads to must be of this type.
    unsafe fn from_raw(raw: Raw) -> Self;
    fn into_raw(self) -> Raw;
}

impl<T> Field<*mut T> for NodeRef<T> {
    #[inline(always)]
    unsafe fn from_raw(raw: *mut T) -> Self {
        // SAFETY: the caller's promise is the same.
        unsafe { NodeRef::new(raw) }
    }

    #[inline(always)]
    fn into_raw(self) -> *mut T {
        self.raw()
    }
}

impl<T> Field<*mut T> for Option<NodeRef<T>> {
    #[inline(always)]
    unsafe fn from_raw(raw: *mut T) -> Self {
        NonNull::new(raw).map(NodeRef)
    }

    #[inline(always)]
    fn into_raw(self) -> *mut T {
        self.map_or(null_mut(), NodeRef::raw)
    }
}

/// An `Expr` has only the tag, as a `Node` does.
impl Field<*mut pg_sys::Node> for NodeRef<pg_sys::Expr> {
    unsafe fn from_raw(raw: *mut pg_sys::Node) -> Self {
        // SAFETY: the caller's promise is the same.
        unsafe { NodeRef::new(raw.cast()) }
    }

    fn into_raw(self) -> *mut pg_sys::Node {
        self.raw().cast()
    }
}

impl Field<*mut pg_sys::Node> for Option<NodeRef<pg_sys::Expr>> {
    unsafe fn from_raw(raw: *mut pg_sys::Node) -> Self {
        NonNull::new(raw.cast()).map(NodeRef)
    }

    fn into_raw(self) -> *mut pg_sys::Node {
        self.map_or(null_mut(), |node| node.raw().cast())
    }
}

macro_rules! plain_fields {
    ($($type:ty),*) => {$(
        impl Field<$type> for $type {
            #[inline(always)]
            unsafe fn from_raw(raw: $type) -> $type {
                raw
            }

            #[inline(always)]
            fn into_raw(self) -> $type {
                self
            }
        }
    )*};
}

plain_fields!(bool, std::ffi::c_char, i16, i32, u32, f64, Oid, NodeTag, pg_sys::QualCost);

/// Declares a handle for each of the server's structs that is named, with a getter for each field that is listed and
/// a setter where one follows a `/`. `Name: Base` says that the struct begins with a `Base`, whose methods it then
/// has too, and `= T_Name` gives its tag. All that is taken on trust, and so is what a list is said to hold.
macro_rules! nodes {
    ($(
        $(#[$doc:meta])*
        $name:ident $(: $base:ident)? $(= $tag:ident)? { $($field:ident $(/ $setter:ident)?: $type:ty),* $(,)? }
    )*) => {$(
        $(#[$doc])*
        pub type $name = $crate::pg::ffi::node::NodeRef<pgrx::pg_sys::$name>;

        #[allow(non_snake_case)]
        impl $name {$(
            #[inline(always)]
            $(
                #[doc = concat!("It is set by `", stringify!($setter), "`.")]
                #[allow(dead_code, reason = "a field may be only set")]
            )?
            pub fn $field(self) -> $type {
                // SAFETY: the node is of this type, and the declaration says what its field holds.
                unsafe { $crate::pg::ffi::node::Field::from_raw((*self.raw()).$field) }
            }

            $(
                #[inline(always)]
                pub fn $setter(self, value: $type) {
                    // SAFETY: as for the getter, and no reference into the node is held.
                    unsafe { (*self.raw()).$field = $crate::pg::ffi::node::Field::into_raw(value) }
                }
            )?
        )*}

        $(impl std::ops::Deref for $name {
            type Target = $base;

            #[inline(always)]
            fn deref(&self) -> &$base {
                // SAFETY: a handle is just a pointer, and the struct begins with its base.
                unsafe { &*std::ptr::from_ref(self).cast() }
            }
        })?

        $(
            // SAFETY: the declaration says so.
            unsafe impl $crate::pg::ffi::node::Tagged for pgrx::pg_sys::$name {
                const TAG: pgrx::pg_sys::NodeTag = pgrx::pg_sys::NodeTag::$tag;
            }
        )?
    )*};
}
