//! Functions of the server that pgrx does not bind, or binds only with its own handling of errors.
//!
//! Each must have this signature in the headers of every version. Those that differ are in [`super::versions`].

use std::ffi::c_char;

use pgrx::pg_sys::{
    Bitmapset, BlockNumber, Datum, EState, ExecScanAccessMtd, ExecScanRecheckMtd, ExprContext, ExprState, IndexInfo,
    ItemPointer, LOCKMODE, List, Oid, Param, ParamListInfo, Plan, PlanState, PlannedStmt, PlannerInfo, ProjectionInfo,
    Query, QueryDesc, QueryEnvironment, RawStmt, RelOptInfo, Relation, SPIPlanPtr, ScanDirection, ScanState, Snapshot,
    TableScanDesc, TupleTableSlot,
};

// These are for use inside `pg_try`, or where a jump skips nothing.
unsafe extern "C-unwind" {
    pub fn pg_parse_query(text: *const c_char) -> *mut List;
    pub fn parse_analyze_fixedparams(
        statement: *mut RawStmt,
        text: *const c_char,
        types: *const Oid,
        count: i32,
        environment: *mut QueryEnvironment,
    ) -> *mut Query;
    pub fn pg_plan_query(
        query: *mut Query,
        text: *const c_char,
        options: i32,
        values: ParamListInfo,
    ) -> *mut PlannedStmt;
    pub fn standard_planner(
        query: *mut Query,
        text: *const c_char,
        options: i32,
        values: ParamListInfo,
    ) -> *mut PlannedStmt;
    pub fn standard_ExecutorStart(query: *mut QueryDesc, flags: i32);
    pub fn FormIndexDatum(
        index: *mut IndexInfo,
        row: *mut TupleTableSlot,
        executor: *mut EState,
        values: *mut Datum,
        nulls: *mut bool,
    );
    pub fn ExecutorStart(query: *mut QueryDesc, flags: i32);
    pub fn ExecutorFinish(query: *mut QueryDesc);
    pub fn ExecInitNode(plan: *mut Plan, executor: *mut EState, flags: i32) -> *mut PlanState;
    pub fn ExecReScan(node: *mut PlanState);
    pub fn ExecScan(
        node: *mut ScanState,
        access: ExecScanAccessMtd,
        recheck: ExecScanRecheckMtd,
    ) -> *mut TupleTableSlot;
    pub fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, columns: i32);
    pub fn SPI_prepare(text: *const c_char, count: i32, types: *mut Oid) -> SPIPlanPtr;
    pub fn SPI_execute_snapshot(
        plan: SPIPlanPtr,
        values: *mut Datum,
        nulls: *const c_char,
        snapshot: Snapshot,
        crosscheck: Snapshot,
        read_only: bool,
        fire_triggers: bool,
        count: std::ffi::c_long,
    ) -> i32;
    // These are inline in the server's headers, and compiled by pgrx.
    #[link_name = "ExecEvalExprSwitchContext__pgrx_cshim"]
    pub fn ExecEvalExprSwitchContext(
        expression: *mut ExprState,
        context: *mut ExprContext,
        is_null: *mut bool,
    ) -> Datum;
    #[link_name = "ExecQual__pgrx_cshim"]
    pub fn ExecQual(conditions: *mut ExprState, context: *mut ExprContext) -> bool;
    #[link_name = "table_scan_getnextslot__pgrx_cshim"]
    pub fn table_scan_getnextslot(
        scan: TableScanDesc,
        direction: ScanDirection::Type,
        row: *mut TupleTableSlot,
    ) -> bool;
    #[link_name = "ExecProject__pgrx_cshim"]
    pub fn ExecProject(projection: *mut ProjectionInfo) -> *mut TupleTableSlot;
}

// So are these, which pgrx does not bind at all.
unsafe extern "C-unwind" {
    pub fn generate_new_exec_param(root: *mut PlannerInfo, of: Oid, modifier: i32, collation: Oid) -> *mut Param;
    pub fn toast_raw_datum_size(value: Datum) -> usize;
    pub fn geqo(root: *mut PlannerInfo, count: i32, relations: *mut List) -> *mut RelOptInfo;
    pub fn PredicateLockRelation(relation: Relation, snapshot: Snapshot);
    pub fn CheckForSerializableConflictIn(relation: Relation, row: ItemPointer, block: BlockNumber);
    pub fn get_partition_ancestors(partition: Oid) -> *mut List;
    pub fn has_partition_attrs(table: Relation, columns: *mut Bitmapset, in_expression: *mut bool) -> bool;
    pub fn find_all_inheritors(parent: Oid, lock: LOCKMODE, parent_counts: *mut *mut List) -> *mut List;
}
