//! Runs one SELECT with the caller's role, search path and snapshot, and lets it write nothing.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::PgSqlErrorCode::{ERRCODE_READ_ONLY_SQL_TRANSACTION, ERRCODE_SYNTAX_ERROR};
use pgrx::pg_sys::{self, Datum, NodeTag, Oid, TupleTableSlot};

use crate::pg::ffi::boundary::{amending, guard_entry, pg_try};
use crate::pg::ffi::node::{cast, items, oids};
use crate::pg::ffi::raise::raise;
use crate::pg::ffi::unbound::{
    ExecutorFinish, ExecutorRun, ExecutorStart, parse_analyze_fixedparams, pg_parse_query, pg_plan_query,
};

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
    row: &'a mut dyn FnMut(*mut TupleTableSlot),
}

fn refuse_write() -> ! {
    raise(
        ERRCODE_READ_ONLY_SQL_TRANSACTION,
        "the query must be a read-only SELECT".into(),
        ONLY_READS.to_string_lossy(),
    )
}

/// Runs the parser, so that its errors point into the query and not into the statement around it.
unsafe fn in_text<T>(text: *const std::ffi::c_char, parse: impl FnOnce() -> T) -> T {
    amending(
        || pg_try(parse),
        |error| {
            if error.cursorpos > 0 {
                (error.internalquery, error.internalpos) = (text.cast_mut(), std::mem::take(&mut error.cursorpos));
            }
            if error.sqlerrcode == ERRCODE_SYNTAX_ERROR as i32 && error.hint.is_null() {
                error.hint = c"Text is taken as a query. For a geometry, add the cast ::geometry.".as_ptr().cast_mut();
            }
        },
    )
}

impl Query {
    /// `adjust` may change the analysed query before row security is applied to it.
    pub unsafe fn prepare(text: &CStr, types: &[Oid], adjust: impl FnOnce(&mut pg_sys::Query)) -> Query {
        let text = pg_sys::pstrdup(text.as_ptr());
        let [statement] = items::<pg_sys::RawStmt>(in_text(text, || pg_parse_query(text)))[..] else {
            raise(ERRCODE_SYNTAX_ERROR, "the query must be exactly one statement".into(), ONLY_READS.to_string_lossy())
        };
        if cast::<pg_sys::SelectStmt>((*statement).stmt, NodeTag::T_SelectStmt).is_none() {
            refuse_write();
        }
        let query = &mut *in_text(text, || {
            parse_analyze_fixedparams(statement, text, types.as_ptr(), types.len() as i32, null_mut())
        });
        if query.commandType != pg_sys::CmdType::CMD_SELECT || query.hasModifyingCTE || query.hasForUpdate {
            refuse_write();
        }
        adjust(query);
        let [rewritten] = items::<pg_sys::Query>(pg_sys::pg_rewrite_query(query))[..] else { refuse_write() };
        let parameters = pg_sys::makeParamList(types.len() as i32);
        for (parameter, &ptype) in (*parameters).params.as_mut_slice(types.len()).iter_mut().zip(types) {
            *parameter = pg_sys::ParamExternData { value: Datum::null(), isnull: false, pflags: 0, ptype };
        }
        Query { plan: pg_try(|| pg_plan_query(rewritten, text, 0, null_mut())), text, parameters }
    }

    /// The tables that it reads, which are locked.
    pub unsafe fn tables(&self) -> Vec<Oid> {
        oids((*self.plan).relationOids)
    }

    pub unsafe fn column_types(&self) -> Vec<Oid> {
        let columns = items::<pg_sys::TargetEntry>((*(*self.plan).planTree).targetlist);
        columns
            .into_iter()
            .filter(|&column| !(*column).resjunk)
            .map(|column| pg_sys::exprType((*column).expr.cast()))
            .collect()
    }

    /// Calls `row` with each result. The values must be of the types given to `prepare`.
    pub unsafe fn run(&self, values: &[Datum], mut row: impl FnMut(*mut TupleTableSlot)) {
        for (parameter, &value) in (*self.parameters).params.as_mut_slice(values.len()).iter_mut().zip(values) {
            parameter.value = value;
        }
        let base = pg_sys::DestReceiver { receiveSlot: Some(receive), ..*pg_sys::None_Receiver };
        let mut receiver = Receiver { base, row: &mut row };
        let (destination, snapshot) = ((&raw mut receiver).cast(), pg_sys::GetActiveSnapshot());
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
            ExecutorRun(run, pg_sys::ScanDirection::ForwardScanDirection, 0, true);
            ExecutorFinish(run);
        });
        pg_sys::ExecutorEnd(run);
        pg_sys::FreeQueryDesc(run);
    }
}

unsafe extern "C-unwind" fn receive(slot: *mut TupleTableSlot, receiver: *mut pg_sys::DestReceiver) -> bool {
    guard_entry(|| ((*receiver.cast::<Receiver>()).row)(slot));
    true
}

/// Runs `work` as a read-only transaction would, so that a function that a query calls cannot write
/// either. An abort restores the transaction's own mode.
pub unsafe fn read_only<T>(work: impl FnOnce() -> T) -> T {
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
