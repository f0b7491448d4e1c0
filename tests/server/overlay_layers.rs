//! The overlay functions read their two layers as `gb_locate_points` reads its one.

use postgres::error::{DbError, SqlState};

use crate::answers::{Join, assert_same};
use crate::errors::{WRONG_ARGUMENT, assert_about_srids};
use crate::layers::PARTITIONS;
use crate::overlay_pairs::FUNCTIONS;
use crate::planner_security::TELLTALE;
use crate::plans::{Rows, assert_same_rows};
use crate::privileges::act_as;
use crate::races::assert_write_skew_fails;
use crate::session::Session;

/// Every function on `probes` and `layer`, with either as the red one.
fn calls(layer: &str) -> Vec<String> {
    let orders = [format!("'probes', '{layer}'"), format!("'{layer}', 'probes'")];
    FUNCTIONS.iter().flat_map(|name| orders.iter().map(move |order| format!("SELECT * FROM {name}({order})"))).collect()
}

/// The ids from all of [`calls`].
#[track_caller]
fn answers(db: &mut Session, layer: &str) -> Vec<Rows> {
    calls(layer).iter().map(|call| db.rows(&call.replace('*', "red_id, blue_id"))).collect()
}

#[track_caller]
fn assert_answers(db: &mut Session, layer: &str, truths: &[Rows]) {
    for ((found, truth), call) in answers(db, layer).iter().zip(truths).zip(calls(layer)) {
        assert!(!truth.is_empty(), "{call} has no rows to compare");
        assert_same_rows(found, truth, &call);
    }
}

/// Asserts that `layer` gives PostGIS's pairs for `rows`, and all that a plain copy of them gives.
#[track_caller]
fn assert_reads(db: &mut Session, layer: &str, rows: &str) {
    let truth = db.truth(Join::new(rows, "probes"));
    db.assert_overlay_is("probes", layer, &truth);
    db.run(&format!(
        "CREATE TEMP TABLE copied AS SELECT id, geom FROM {rows} source;
         ALTER TABLE copied ADD PRIMARY KEY (id); CREATE INDEX ON copied USING geoblock (geom)"
    ));
    let truths = answers(db, "copied");
    assert_answers(db, layer, &truths);
    db.run("DROP TABLE copied");
}

#[track_caller]
fn errors(db: &mut Session, layer: &str) -> Vec<DbError> {
    calls(layer).iter().map(|call| db.error(call)).collect()
}

#[track_caller]
fn assert_denied(db: &mut Session, layer: &str) {
    for error in errors(db, layer) {
        assert_eq!(error.code(), &SqlState::INSUFFICIENT_PRIVILEGE, "{error}");
    }
}

/// The two layers, and a role named after the database that may read only the probes.
fn layers_and_role() -> (Session, String) {
    let mut db = Session::with_two_layers();
    let role = db.database.clone();
    act_as(&mut db, &role, "CREATE ROLE {role}; GRANT SELECT ON probes TO {role}");
    (db, role)
}

#[test]
fn partitions_are_read_on_either_side_and_on_both() {
    let mut db = Session::with_two_layers();
    db.run(PARTITIONS);
    for (layer, rows) in [("parted", "parted"), ("parted_geom", "parted"), ("middle", "middle")] {
        assert_reads(&mut db, layer, rows);
    }
    db.assert_overlay_agrees("parted", "parted");
}

#[test]
fn a_parent_is_read_with_its_children_and_a_child_without_an_index_is_not_skipped() {
    let mut db = Session::with_two_layers();
    db.run(
        "CREATE TABLE child (geom geometry, note int, id int NOT NULL); ALTER TABLE child INHERIT layer;
         INSERT INTO child SELECT ST_Translate(geom, 3, 0), note, -id FROM layer WHERE id < 100",
    );
    assert!(errors(&mut db, "layer").iter().all(|error| error.message().contains("child")));
    db.run("CREATE INDEX ON child USING geoblock (geom)");
    assert_reads(&mut db, "layer", "layer");
}

#[test]
fn a_partial_index_and_an_expression_index_are_layers() {
    let mut db = Session::with_two_layers();
    db.run(
        "CREATE INDEX some_rows ON layer USING geoblock (geom) WHERE note % 2 = 0;
         CREATE INDEX moved ON layer USING geoblock (ST_Translate(geom, note % 7, 3))",
    );
    let (some_rows, moved) =
        ("(SELECT * FROM layer WHERE note % 2 = 0)", "(SELECT id, ST_Translate(geom, note % 7, 3) AS geom FROM layer)");
    assert_reads(&mut db, "some_rows", some_rows);
    assert_reads(&mut db, "moved", moved);
    let truth = db.truth(Join::new(moved, some_rows));
    db.assert_overlay_is("some_rows", "moved", &truth);
}

#[test]
fn ids_come_from_the_named_columns_and_may_repeat_or_be_null() {
    let mut db = Session::with_two_layers();
    db.run(
        r#"ALTER TABLE probes ADD "Zone; ""x" int8; UPDATE probes SET "Zone; ""x" = nullif(id % 4, 0) * 5e12;
           UPDATE layer SET note = nullif(id % 3, 0)"#,
    );
    for function in FUNCTIONS {
        let by_key = format!("FROM {function}('probes', 'layer')");
        for (columns, ids) in [
            (r#"'Zone; "x', 'note'"#, "nullif(red_id % 4, 0) * 5e12, nullif(blue_id % 3, 0)"),
            ("blue_column => 'note'", "red_id, nullif(blue_id % 3, 0)"),
            ("NULL, NULL", "red_id, blue_id"),
        ] {
            let truth = db.true_rows(&format!("SELECT {ids} {by_key}"));
            let found = db.rows(&format!("SELECT red_id, blue_id FROM {function}('probes', 'layer', {columns})"));
            assert_same_rows(&found, &truth, &format!("{function} with {columns}"));
        }
    }
}

#[test]
fn a_null_layer_gives_no_rows() {
    let mut db = Session::with_two_layers();
    for function in FUNCTIONS {
        for arguments in ["NULL, 'layer'", "'layer', NULL", "NULL, NULL, 'id', 'id'"] {
            assert_eq!(db.overlay(function, arguments), [], "{function}({arguments})");
        }
    }
}

#[test]
fn a_layer_without_an_index_or_a_key_is_refused_with_the_cure() {
    let mut db = Session::with_two_layers();
    db.run(
        "CREATE TABLE bare (id int PRIMARY KEY, geom geometry); CREATE VIEW seen AS TABLE layer;
         CREATE TABLE keyless (id int, geom geometry); CREATE INDEX ON keyless USING geoblock (geom)",
    );
    for (layer, cures) in [("bare", ["CREATE INDEX"; 2]), ("keyless", ["blue_column", "red_column"]), ("seen", [""; 2])]
    {
        for (error, cure) in errors(&mut db, layer).iter().zip(cures.iter().cycle()) {
            assert!(WRONG_ARGUMENT.contains(&&error.code().code()[..2]), "{error:?}");
            assert!(error.message().contains(layer) && error.hint().is_some_and(|hint| hint.contains(cure)), "{error}");
        }
    }
    for columns in ["'absent'", "NULL, 'absent'"] {
        assert!(db.error(&format!("SELECT gb_overlay('probes', 'layer', {columns})")).message().contains("absent"));
    }
}

#[track_caller]
fn assert_srid_errors_name_both_layers(db: &mut Session) {
    for error in errors(db, "parcels") {
        assert_about_srids(&error);
        let text = format!("{} {}", error.message(), error.detail().unwrap_or_default());
        assert!(text.contains("probes") && text.contains("parcels"), "{error}");
    }
}

#[test]
fn different_srids_are_an_error_that_names_both_layers() {
    let mut db = Session::with_two_layers();
    db.run("ALTER TABLE layer RENAME TO parcels; UPDATE probes SET geom = ST_SetSRID(geom, 4326)");
    // Degrees and metres seldom even overlap, and an answer of no rows would hide the mistake.
    for change in ["ST_SetSRID(geom, 3857)", "ST_Translate(geom, 1e6, 1e6)"] {
        db.run(&format!("UPDATE parcels SET geom = {change}; REINDEX TABLE parcels; REINDEX TABLE probes"));
        assert_srid_errors_name_both_layers(&mut db);
    }
}

#[test]
fn one_live_row_of_another_srid_is_an_error_and_results_carry_the_srid() {
    let mut db = Session::with_two_layers();
    db.run(&format!(
        "UPDATE layer SET geom = ST_SetSRID(geom, 4326); UPDATE probes SET geom = ST_SetSRID(geom, 4326);
         {TELLTALE}; ALTER TABLE layer RENAME TO parcels"
    ));
    assert_srid_errors_name_both_layers(&mut db);
    db.run("DELETE FROM parcels WHERE id = -1");
    assert_reads(&mut db, "parcels", "parcels");
    for function in &FUNCTIONS[1..3] {
        assert_eq!(db.rows(&format!("SELECT DISTINCT ST_SRID(geom) FROM {function}('probes', 'parcels')")), ["4326"]);
    }
}

#[test]
fn the_callers_snapshot_holds_for_both_layers() {
    let mut db = Session::with_two_layers();
    let mut other = db.another();
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let before = answers(&mut db, "layer");
    for table in ["layer", "probes"] {
        other.run(&format!(
            "UPDATE {table} SET geom = ST_Translate(geom, 5, 5) WHERE id % 2 = 0; DELETE FROM {table} WHERE id % 3 = 0"
        ));
        other.run(&format!("VACUUM (TRUNCATE OFF) {table}"));
    }
    assert_answers(&mut db, "layer", &before);
    db.run(
        "COMMIT; BEGIN; UPDATE layer SET note = 0;
         INSERT INTO layer VALUES (0, 0, ST_MakeEnvelope(-20, -20, 20, 20))",
    );
    assert_reads(&mut db, "layer", "layer");
    assert_reads(&mut other, "layer", "layer");
}

#[test]
fn a_cursor_does_not_see_its_transactions_later_writes() {
    let mut db = Session::with_two_layers();
    let before = db.truth(Join::new("layer", "probes"));
    db.run(
        "BEGIN; DECLARE overlaid CURSOR FOR SELECT red_id, blue_id FROM gb_overlay_pieces('probes', 'layer');
         DELETE FROM layer WHERE id % 2 = 0; DELETE FROM probes WHERE id % 2 = 0",
    );
    assert_same(&db.pairs("FETCH ALL overlaid"), &before, "cursor");
}

#[test]
fn serializable_notices_an_insertion_or_a_deletion_in_an_overlaid_layer() {
    let mut db = Session::with_two_layers();
    db.run("INSERT INTO probes VALUES (0, 'LINESTRING(90 90, 210 210)')");
    for call in calls("layer") {
        assert_write_skew_fails(&mut db, &call, |session, _| session.run(&call));
    }
}

#[test]
fn the_geometry_and_the_id_of_both_layers_must_be_readable() {
    let (mut db, role) = layers_and_role();
    for grant in ["INSERT, UPDATE, DELETE", "SELECT (id, note)", "SELECT (geom)"] {
        act_as(&mut db, &role, &format!("REVOKE ALL ON layer FROM {role}; GRANT {grant} ON layer TO {role}"));
        assert_denied(&mut db, "layer");
        assert_denied(&mut db, "layer_geom");
    }
    act_as(&mut db, &role, "GRANT SELECT (id) ON layer TO {role}");
    assert_reads(&mut db, "layer", "layer");
    db.assert_fails("SELECT gb_overlay('probes', 'layer', NULL, 'note')", &SqlState::INSUFFICIENT_PRIVILEGE);
}

#[test]
fn row_security_hides_rows_of_both_layers_and_the_errors_that_they_would_raise() {
    let (mut db, role) = layers_and_role();
    act_as(
        &mut db,
        &role,
        &format!(
            "{TELLTALE}; INSERT INTO layer VALUES (-2, 1, 'POLYHEDRALSURFACE(((-60 -60, 60 -60, 0 60, -60 -60)))');
             GRANT SELECT ON layer TO {role}; ALTER TABLE layer ENABLE ROW LEVEL SECURITY"
        ),
    );
    assert!(answers(&mut db, "layer").iter().all(Vec::is_empty));
    act_as(
        &mut db,
        &role,
        "CREATE POLICY listed ON layer USING (note IN (SELECT id * 2 FROM probes));
         ALTER TABLE probes ENABLE ROW LEVEL SECURITY; CREATE POLICY most ON probes USING (id % 5 > 0)",
    );
    assert_reads(&mut db, "layer", "layer");
    assert_reads(&mut db, "layer_geom", "layer");
    db.assert_overlay_agrees("layer", "layer");
    db.run("SET row_security = off");
    assert_denied(&mut db, "layer");
}

#[test]
fn partitions_are_read_under_the_policies_of_the_table_that_is_named() {
    let (mut db, role) = layers_and_role();
    let policy = "ALTER TABLE parted ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON parted USING (note % 2 = 0)";
    act_as(&mut db, &role, &format!("{PARTITIONS}; GRANT SELECT ON parted TO {role}; {policy}"));
    assert_reads(&mut db, "parted", "parted");
    assert_denied(&mut db, "high");
}

#[test]
fn a_first_call_with_no_search_path_finds_postgis() {
    let mut db = Session::with_two_layers();
    db.run("INSERT INTO layer VALUES (0, 0, 'CURVEPOLYGON(CIRCULARSTRING(-40 0, 40 0, -40 0))')");
    for function in FUNCTIONS {
        let truth = db.overlay(function, "'probes', 'layer'");
        let mut new = db.another();
        new.run("SET search_path = ''");
        assert_same(&new.overlay(&format!("public.{function}"), "'public.probes', 'public.layer'"), &truth, function);
    }
}

#[test]
fn a_view_that_names_its_index_as_text_outlives_a_concurrent_reindex() {
    let mut db = Session::with_map();
    db.run(
        "CREATE VIEW by_text AS SELECT * FROM gb_overlay('layer_geom'::text::regclass, 'layer');
         CREATE VIEW by_oid AS SELECT * FROM gb_overlay('layer_geom', 'layer')",
    );
    let before = db.rows("TABLE by_oid");
    db.run("REINDEX INDEX CONCURRENTLY layer_geom");
    assert_eq!(db.rows("TABLE by_text"), before);
    assert!(db.error("TABLE by_oid").hint().is_some_and(|hint| hint.contains("::text::regclass")));
}
