//! Looks up names and OIDs. The server refuses an OID that it does not know, or gives none back.

use std::ffi::{CStr, CString};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, InvalidOid, Oid, SysCacheIdentifier};

use super::memo::remembered;
use crate::pg::ffi::string::copied;

fn valid(oid: Oid) -> Option<Oid> {
    (oid != InvalidOid).then_some(oid)
}

/// Each makes a safe function of one of the server's that takes only OIDs and numbers.
macro_rules! lookups {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty = $lookup:expr;)*) => {$(
        $(#[$doc])*
        pub fn $name($($argument: $type),*) -> $result {
            // SAFETY: it reads the catalog, and checks what it is given.
            unsafe { $lookup }
        }
    )*};
}

lookups! {
    fn geoblock_access_method() -> Oid = remembered!((): () => Oid, pg_sys::get_am_oid(c"geoblock".as_ptr(), true));
    fn table_of_index(index: Oid) -> Option<Oid> = valid(pg_sys::IndexGetRelation(index, true));
    fn column_name(table: Oid, column: i16) -> CString = copied(pg_sys::get_attname(table, column, false));
    /// Negative for a system column, and 0 for none.
    fn column_number(table: Oid, name: &CStr) -> i16 = pg_sys::get_attnum(table, name.as_ptr());
    fn column_type(table: Oid, column: i16) -> Oid = pg_sys::get_atttype(table, column);
    /// As ANALYZE found it, or 0.
    fn column_width(table: Oid, column: i16) -> i32 = pg_sys::get_attavgwidth(table, column);
    fn function_name(function: Oid) -> CString = copied(pg_sys::get_func_name(function));
    fn function_schema(function: Oid) -> Oid = pg_sys::get_func_namespace(function);
    fn operator_function(operator: Oid) -> Oid = pg_sys::get_opcode(operator);
    /// 0 if the operator is not in the family.
    fn strategy_number(operator: Oid, family: Oid) -> i32 = pg_sys::get_op_opfamily_strategy(operator, family);
    fn family_member(family: Oid, left: Oid, right: Oid, strategy: i16) -> Option<Oid> =
        valid(pg_sys::get_opfamily_member(family, left, right, strategy));
    /// Its family and its input type.
    fn operator_class(class: Oid) -> (Oid, Oid) =
        (pg_sys::get_opclass_family(class), pg_sys::get_opclass_input_type(class));
    /// The operator by which a type is sorted.
    fn less_than(type_oid: Oid) -> Option<Oid> = valid((*pg_sys::lookup_type_cache(type_oid, pg_sys::TYPECACHE_LT_OPR as _)).lt_opr);
    fn element_type(array: Oid) -> Option<Oid> = valid(pg_sys::get_element_type(array));
    /// Its length, and whether it is passed by value.
    fn type_layout(type_oid: Oid) -> (i16, bool) = (pg_sys::get_typlen(type_oid), pg_sys::get_typbyval(type_oid));
    /// For a message.
    fn type_name(type_oid: Oid) -> CString = copied(pg_sys::format_type_be(type_oid));
    /// For SQL.
    fn qualified_type_name(type_oid: Oid) -> CString = copied(pg_sys::format_type_be_qualified(type_oid));
    fn schema_name(schema: Oid) -> CString = copied(pg_sys::get_namespace_name(schema));
    fn quoted(name: &CStr) -> CString = copied(pg_sys::quote_identifier(name.as_ptr()));
    fn quoted_in(schema: Oid, name: &CStr) -> CString =
        copied(pg_sys::quote_qualified_identifier(pg_sys::get_namespace_name(schema), name.as_ptr()));
}

/// The keys must be those of the cache, and the column one of OIDs in its catalog.
unsafe fn cached(cache: SysCacheIdentifier::Type, column: u32, keys: &[Datum]) -> Option<Oid> {
    let [a, b, c, d] = std::array::from_fn(|position| keys.get(position).copied().unwrap_or(Datum::null()));
    // SAFETY: the caller vouches for them.
    valid(unsafe { pg_sys::GetSysCacheOid(cache as i32, column as i16, a, b, c, d) })
}

pub fn type_schema(type_oid: Oid) -> Option<Oid> {
    // SAFETY: this cache's key is an OID.
    unsafe { cached(SysCacheIdentifier::TYPEOID, pg_sys::Anum_pg_type_typnamespace, &[type_oid.into()]) }
}

pub fn find_type(schema: Oid, name: &CStr) -> Option<Oid> {
    // SAFETY: this cache's keys are a name and a schema.
    unsafe { cached(SysCacheIdentifier::TYPENAMENSP, pg_sys::Anum_pg_type_oid, &[name.as_ptr().into(), schema.into()]) }
}

pub fn find_function(schema: Oid, name: &CStr, arguments: &[Oid]) -> Option<Oid> {
    // SAFETY: this cache's keys are a name, a vector of types and a schema.
    unsafe {
        let types = pg_sys::buildoidvector(arguments.as_ptr(), arguments.len() as i32);
        let keys = [name.as_ptr().into(), types.into(), schema.into()];
        let found = cached(SysCacheIdentifier::PROCNAMEARGSNSP, pg_sys::Anum_pg_proc_oid, &keys);
        pg_sys::pfree(types.cast());
        found
    }
}

/// The same if it is geoblock's. Until geoblock has been updated, a user's function may have the name of a new one.
pub fn extension_function(schema: Oid, name: &CStr, arguments: &[Oid]) -> Option<Oid> {
    // SAFETY: it reads the catalog.
    let extension =
        |function: Oid| valid(unsafe { pg_sys::getExtensionOfObject(pg_sys::ProcedureRelationId, function) });
    // SAFETY: as above.
    let ours = valid(unsafe { pg_sys::get_extension_oid(c"geoblock".as_ptr(), true) })?;
    find_function(schema, name, arguments).filter(|&function| extension(function) == Some(ours))
}

pub fn find_operator(schema: Oid, name: &CStr, [left, right]: [Oid; 2]) -> Option<Oid> {
    let keys = [name.as_ptr().into(), left.into(), right.into(), schema.into()];
    // SAFETY: this cache's keys are a name, two types and a schema.
    unsafe { cached(SysCacheIdentifier::OPERNAMENSP, pg_sys::Anum_pg_operator_oid, &keys) }
}

/// Those for the left and the right argument of an equality that is strict and serves hash joins.
pub fn hash_functions(operator: Oid) -> Option<[Oid; 2]> {
    let (mut left, mut right) = (InvalidOid, InvalidOid);
    // SAFETY: it writes two OIDs.
    let is_found =
        unsafe { pg_sys::op_strict(operator) && pg_sys::get_op_hash_functions(operator, &mut left, &mut right) };
    is_found.then_some([left, right])
}

/// Those of its arguments, in and out, and that of its result.
pub fn function_types(function: Oid) -> Vec<Oid> {
    // SAFETY: the first lookup refuses an OID that is no function's, so the second finds a row.
    unsafe {
        let result = pg_sys::get_func_rettype(function);
        let row = pg_sys::SearchSysCache1(SysCacheIdentifier::PROCOID as i32, function.into());
        let (mut types, mut names, mut modes) = (null_mut(), null_mut(), null_mut());
        let count = pg_sys::get_func_arg_info(row, &mut types, &mut names, &mut modes) as usize;
        pg_sys::ReleaseSysCache(row);
        (0..count).map(|position| *types.add(position)).chain([result]).collect()
    }
}

/// That of an access method's default operator class for a type.
pub fn default_family(access_method: Oid, input: Oid) -> Option<Oid> {
    let (cache, none) = (SysCacheIdentifier::CLAAMNAMENSP as i32, Datum::null());
    // SAFETY: this cache's first key is an access method, and its rows are those of pg_opclass, read before their release.
    unsafe {
        let classes = pg_sys::SearchSysCacheList(cache, 1, valid(access_method)?.into(), none, none);
        let rows = (*classes).members.as_slice((*classes).n_members as usize).iter();
        let mut forms =
            rows.map(|&row| &*pg_sys::GETSTRUCT(&raw mut (*row).tuple).cast::<pg_sys::FormData_pg_opclass>());
        let family = forms.find(|form| form.opcdefault && form.opcintype == input).map(|form| form.opcfamily);
        pg_sys::ReleaseCatCacheList(classes);
        family
    }
}
