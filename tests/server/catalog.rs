//! The install script matches the library and the contract, and describes what it makes.

use std::collections::BTreeSet;
use std::process::Command;

use crate::cluster::process::output_of;
use crate::session::Session;

pub const MEMBERS: &str = "
    (SELECT classid, objid FROM pg_depend
     WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'geoblock')) members";

#[test]
fn the_script_declares_exactly_the_functions_that_the_library_has() {
    let mut db = Session::fresh();
    let functions =
        format!("FROM {MEMBERS} JOIN pg_proc p ON (classid, objid) = (p.tableoid, p.oid) WHERE probin IS NOT NULL");
    db.run(&format!("SELECT fmgr_c_validator(p.oid) {functions}"));
    let declared: Vec<String> = db.column(&format!("SELECT prosrc {functions}"));
    let declared: BTreeSet<&str> = declared.iter().map(String::as_str).collect();

    let library: String = db.value("SELECT setting || '/geoblock.so' FROM pg_config WHERE name = 'PKGLIBDIR'");
    let symbols = output_of(Command::new("nm").args(["--dynamic", "--defined-only", &library]));
    let exported: BTreeSet<&str> = symbols.lines().filter_map(|line| Some(line.split_once(" pg_finfo_")?.1)).collect();
    assert!(!declared.is_empty());
    assert_eq!(declared, exported);
}

#[test]
fn every_object_has_a_comment() {
    let bare: Vec<String> = Session::fresh().column(&format!(
        "SELECT pg_describe_object(classid, objid, 0) FROM {MEMBERS}
         WHERE NOT EXISTS (SELECT FROM pg_description WHERE (classoid, objoid) = (classid, objid))
           AND NOT EXISTS (SELECT FROM pg_type t WHERE (t.tableoid, typarray) = (classid, objid))"
    ));
    assert!(bare.is_empty(), "{bare:#?}");
}

#[test]
fn the_functions_have_the_promised_arguments_and_results() {
    let mut db = Session::fresh();
    let declared: Vec<String> = db.column(
        "SELECT format('%s(%s) %s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid))
         FROM pg_proc WHERE proname LIKE 'gb\\_%'",
    );
    let locate = ["text", "geometry[]", "geometry"].map(|points| {
        format!(
            "gb_locate_points(layer regclass, points {points}, id_column name DEFAULT NULL::name) \
             TABLE(point_id bigint, feature_id bigint)"
        )
    });
    let others = [
        "gb_index_stats(index regclass) jsonb",
        "gb_index_cells(index regclass) TABLE(level integer, edges integer, geom geometry)",
        "gb_index_check(index regclass) void",
        "gb_intersects(a geometry, b geometry) boolean",
        "gb_contains(a geometry, b geometry) boolean",
        "gb_covers(a geometry, b geometry) boolean",
        "gb_insert_vertex(mesh regclass, vertex geometry) integer",
        "gb_delete_vertex(mesh regclass, vertex geometry) integer",
        "gb_move_vertex(mesh regclass, vertex geometry, target geometry) integer",
        "gb_flip_edge(mesh regclass, a geometry, b geometry) integer",
    ];
    let overlay = [("", ""), ("_crossings", ", geom geometry"), ("_pieces", ", geom geometry")].map(|(kind, geom)| {
        format!(
            "gb_overlay{kind}(red regclass, blue regclass, red_column name DEFAULT NULL::name, \
             blue_column name DEFAULT NULL::name) TABLE(red_id bigint, blue_id bigint{geom})"
        )
    });
    for promised in locate.iter().chain(&overlay).map(String::as_str).chain(others) {
        assert!(declared.iter().any(|found| found == promised), "{promised} in {declared:#?}");
    }
}

#[test]
fn volatility_and_parallel_safety_are_truthful() {
    let untruthful: Vec<String> = Session::fresh().column(
        "SELECT oid::regprocedure::text FROM pg_proc
         WHERE proname IN ('gb_intersects', 'gb_contains', 'gb_covers')
                   AND NOT (provolatile = 'i' AND proisstrict AND proparallel = 's' AND NOT proleakproof)
            OR proname LIKE 'gb\\_%' AND proargtypes[0] = 'regclass'::regtype
                   AND (provolatile = 'i' OR proparallel = 's' OR prosecdef)",
    );
    assert!(untruthful.is_empty(), "{untruthful:#?}");
}

#[test]
fn the_operator_classes_are_valid() {
    let valid: Vec<bool> = Session::fresh().column(
        "SELECT amvalidate(c.oid) FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'geoblock'",
    );
    assert_eq!(valid, [true, true]);
}
