//! What the current role may do with a table, and acting as the table's owner.

use pgrx::pg_sys::{self, AclMaskHow, AclResult::ACLCHECK_OK};

use super::relation::Relation;

const SELECT: pg_sys::AclMode = pg_sys::ACL_SELECT as _;

#[derive(Clone, Copy)]
pub enum Columns {
    Any,
    All,
    One(i16),
}

impl Relation {
    /// By a privilege on the table, or on those columns.
    pub fn may_select(self, columns: Columns) -> bool {
        let table = self.oid();
        // SAFETY: these read the catalog, and check what they are given.
        unsafe {
            let user = pg_sys::GetUserId();
            let on_columns = || match columns {
                Columns::Any => pg_sys::pg_attribute_aclcheck_all(table, user, SELECT, AclMaskHow::ACLMASK_ANY),
                Columns::All => pg_sys::pg_attribute_aclcheck_all(table, user, SELECT, AclMaskHow::ACLMASK_ALL),
                Columns::One(column) => pg_sys::pg_attribute_aclcheck(table, column, user, SELECT),
            };
            pg_sys::pg_class_aclcheck(table, user, SELECT) == ACLCHECK_OK || on_columns() == ACLCHECK_OK
        }
    }

    pub fn is_under_row_security(self) -> bool {
        // SAFETY: it reads the catalog, and no role stands for the current one.
        let outcome = unsafe { pg_sys::check_enable_rls(self.oid(), pg_sys::InvalidOid, false) };
        outcome == pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
    }

    /// Runs `work` as a table's owner. Its indexes' expressions are not the caller's code, and must not
    /// get the caller's rights. Nor may the caller's search path put the caller's code into them.
    /// An abort restores the role and the settings.
    pub fn as_owner<T>(self, work: impl FnOnce() -> T) -> T {
        self.as_owner_with(0, work)
    }

    /// The same with more of the server's `SECURITY_` flags.
    pub fn as_owner_with<T>(self, flags: u32, work: impl FnOnce() -> T) -> T {
        let (mut user, mut security, owner) = (pg_sys::InvalidOid, 0, self.class().relowner);
        // SAFETY: these are the steps of the server's own index build, and both strings are static.
        let settings = unsafe {
            pg_sys::GetUserIdAndSecContext(&mut user, &mut security);
            pg_sys::SetUserIdAndSecContext(owner, security | (flags | pg_sys::SECURITY_RESTRICTED_OPERATION) as i32);
            let settings = pg_sys::NewGUCNestLevel();
            if user != owner {
                let (name, path) = (c"search_path".as_ptr(), c"pg_catalog, pg_temp".as_ptr());
                let (context, source) = (pg_sys::GucContext::PGC_USERSET, pg_sys::GucSource::PGC_S_SESSION);
                let action = pg_sys::GucAction::GUC_ACTION_SAVE;
                pg_sys::set_config_option(name, path, context, source, action, true, 0, false);
            }
            settings
        };
        let result = work();
        // SAFETY: it undoes just what was done above.
        unsafe {
            pg_sys::AtEOXact_GUC(false, settings);
            pg_sys::SetUserIdAndSecContext(user, security);
        }
        result
    }
}
