//! Runs one SELECT with the caller's role, search path and snapshot, and lets it write nothing.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::PgSqlErrorCode::{ERRCODE_READ_ONLY_SQL_TRANSACTION, ERRCODE_SYNTAX_ERROR};
use pgrx::pg_sys::{self, Datum, NodeTag, Oid, TupleTableSlot};

use super::snapshot::Snapshot;
use crate::pg::ffi::boundary::{amending, guard_entry, pg_try};
use crate::pg::ffi::list::List;
use crate::pg::ffi::node::NodeRef;
use crate::pg::ffi::raise::raise;
use crate::pg::ffi::unbound::{
    ExecutorFinish, ExecutorStart, parse_analyze_fixedparams, pg_parse_query, pg_plan_query,
};
use crate::pg::ffi::versions;
use crate::pg::fmgr::slot::Slot;
use crate::pg::nodes::plan::Plan;

const ONLY_READS: &CStr = c"Pass one SELECT that only reads. To use the result of a write, store it in a table first.";

/// Lives in the memory context that was current at its creation.
pub struct Query {
    plan: *mut pg_sys::PlannedStmt,
    text: *const std::ffi::c_char,
    parameters: pg_sys::ParamListInfo,
}

#[repr(C)]
struct Receiver<'a> {
    base: pg_sys::DestReceiver,
    row: &'a mut dyn FnMut(Slot),
}

fn refuse_write() -> ! {
    raise(
        ERRCODE_READ_ONLY_SQL_TRANSACTION,
        "the query must be a read-only SELECT".into(),
        ONLY_READS.to_string_lossy(),
    )
}

/// Runs the parser, so that its errors point into the query and not into the statement around it.
/// As for [`pg_try`], and the text must outlast an error.
unsafe fn in_text<T>(text: *const std::ffi::c_char, parse: impl FnOnce() -> T) -> T {
    // SAFETY: the caller vouches for both, and the hint is static.
    unsafe {
        amending(
            || pg_try(parse),
            |error| {
                if error.cursorpos > 0 {
                    (error.internalquery, error.internalpos) = (text.cast_mut(), std::mem::take(&mut error.cursorpos));
                }
                if error.sqlerrcode == ERRCODE_SYNTAX_ERROR as i32 && error.hint.is_null() {
                    error.hint =
                        c"Text is taken as a query, so begin it with SELECT. For a geometry, add the cast ::geometry."
                            .as_ptr()
                            .cast_mut();
                }
            },
        )
    }
}

impl Query {
    pub fn prepare(text: &CStr) -> Query {
        // SAFETY: it takes no parameters, and is not changed.
        unsafe { Query::prepare_with(text, &[], |_| ()) }
    }

    /// `adjust` may change the analysed query before row security is applied to it, and must leave it valid.
    pub unsafe fn prepare_with(text: &CStr, types: &[Oid], adjust: impl FnOnce(&mut pg_sys::Query)) -> Query {
        // SAFETY: each step gets what the one before it gave, in the order of the server's own simple query.
        unsafe {
            let text = pg_sys::pstrdup(text.as_ptr());
            let [statement] =
                List::<NodeRef<pg_sys::RawStmt>>::new(in_text(text, || pg_parse_query(text))).to_vec()[..]
            else {
                raise(
                    ERRCODE_SYNTAX_ERROR,
                    "the query must be exactly one statement".into(),
                    ONLY_READS.to_string_lossy(),
                )
            };
            if (*(*statement.raw()).stmt).type_ != NodeTag::T_SelectStmt {
                refuse_write();
            }
            let query = &mut *in_text(text, || {
                parse_analyze_fixedparams(statement.raw(), text, types.as_ptr(), types.len() as i32, null_mut())
            });
            if query.commandType != pg_sys::CmdType::CMD_SELECT || query.hasModifyingCTE || query.hasForUpdate {
                refuse_write();
            }
            adjust(query);
            let [rewritten] = List::<NodeRef<pg_sys::Query>>::new(pg_sys::pg_rewrite_query(query)).to_vec()[..] else {
                refuse_write()
            };
            let parameters = pg_sys::makeParamList(types.len() as i32);
            for (parameter, &ptype) in (*parameters).params.as_mut_slice(types.len()).iter_mut().zip(types) {
                *parameter = pg_sys::ParamExternData { value: Datum::null(), isnull: false, pflags: 0, ptype };
            }
            Query { plan: pg_try(|| pg_plan_query(rewritten.raw(), text, 0, null_mut())), text, parameters }
        }
    }

    /// The tables that it reads, which are locked.
    pub fn tables(&self) -> Vec<Oid> {
        // SAFETY: it is a list of OIDs.
        unsafe { List::new((*self.plan).relationOids) }.to_vec()
    }

    pub fn column_types(&self) -> Vec<Oid> {
        // SAFETY: a SELECT has a plan.
        let columns = unsafe { Plan::new((*self.plan).planTree) }.targetlist().iter();
        columns.filter(|column| !column.resjunk()).map(|column| column.expr().result_type()).collect()
    }

    /// Calls `row` with each result. There must be a value of each type that it was prepared with.
    pub unsafe fn run(&self, values: &[Datum], mut row: impl FnMut(Slot)) {
        // SAFETY: the caller vouches for the values, and the receiver outlasts the run.
        unsafe {
            for (parameter, &value) in (*self.parameters).params.as_mut_slice(values.len()).iter_mut().zip(values) {
                parameter.value = value;
            }
            let base = pg_sys::DestReceiver { receiveSlot: Some(receive), ..*pg_sys::None_Receiver };
            let mut receiver = Receiver { base, row: &mut row };
            let (destination, snapshot) = ((&raw mut receiver).cast(), Snapshot::active().raw());
            let run = pg_sys::CreateQueryDesc(
                self.plan,
                self.text,
                snapshot,
                null_mut(),
                destination,
                self.parameters,
                null_mut(),
                0,
            );
            pg_try(|| {
                ExecutorStart(run, 0);
                versions::run_to_end(run);
                ExecutorFinish(run);
            });
            pg_sys::ExecutorEnd(run);
            pg_sys::FreeQueryDesc(run);
        }
    }
}

unsafe extern "C-unwind" fn receive(slot: *mut TupleTableSlot, receiver: *mut pg_sys::DestReceiver) -> bool {
    // SAFETY: the server calls this with a row, and with the receiver of `Query::run`.
    unsafe { guard_entry(|| ((*receiver.cast::<Receiver>()).row)(Slot::new(slot))) };
    true
}

/// Runs `work` as a read-only transaction would, so that a function that a query calls cannot write
/// either. An abort restores the transaction's own mode.
pub fn read_only<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the mode may be changed at any time, and the hint is static.
    unsafe {
        let was_read_only = std::ptr::replace(&raw mut pg_sys::XactReadOnly, true);
        // Such a transaction may still write to temporary tables, which advances the command counter.
        if !pg_sys::IsInParallelMode() {
            pg_sys::CommandCounterIncrement();
        }
        let command = pg_sys::GetCurrentCommandId(false);
        let result = amending(work, |error| {
            if error.sqlerrcode == ERRCODE_READ_ONLY_SQL_TRANSACTION as i32 && error.hint.is_null() {
                error.hint = ONLY_READS.as_ptr().cast_mut();
            }
        });
        if pg_sys::GetCurrentCommandId(false) != command {
            refuse_write();
        }
        pg_sys::XactReadOnly = was_read_only;
        result
    }
}
