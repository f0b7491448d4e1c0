//! A user learns nothing through geoblock that a plain query would not show.

use postgres::error::SqlState;

use crate::answers::{Join, Route, assert_same};
use crate::session::Session;

/// The map, and a role named after the database that may read only the probes.
pub fn map_and_role() -> (Session, String) {
    let mut db = Session::with_map();
    let role = db.database.clone();
    db.run(&format!("CREATE ROLE {role}; GRANT SELECT ON probes TO {role}"));
    (db, role)
}

/// Runs `setup` as the superuser, and goes on as the role.
pub fn act_as(db: &mut Session, role: &str, setup: &str) {
    db.run(&format!("RESET ROLE; {}; SET ROLE {role}", setup.replace("{role}", role)));
}

#[track_caller]
fn assert_denied(db: &mut Session, call: &str) {
    db.assert_fails(&format!("SELECT {call}"), &SqlState::INSUFFICIENT_PRIVILEGE);
}

#[track_caller]
fn assert_cannot_inspect(db: &mut Session, index: &str) {
    for function in ["gb_index_stats", "gb_index_cells", "gb_index_check"] {
        assert_denied(db, &format!("{function}('{index}')"));
    }
}

#[track_caller]
fn assert_cannot_locate(db: &mut Session, layer: &str) {
    for points in ["'TABLE probes'", "ST_MakePoint(900, 900)", "ARRAY[ST_MakePoint(0, 0)]"] {
        assert_denied(db, &format!("gb_locate_points('{layer}', {points})"));
    }
}

/// Asserts that the role gets just the rows that its own sequential scan gets, and counts them.
#[track_caller]
fn assert_sees_own_rows(db: &mut Session, layer: &str, table: &str) -> usize {
    let truth = db.truth(Join::new(table, "probes"));
    assert_same(&db.locate(&format!("'{layer}', 'TABLE probes'")), &truth, layer);
    truth.len()
}

#[test]
fn without_the_table_privilege_every_function_refuses() {
    let (mut db, role) = map_and_role();
    act_as(&mut db, &role, "GRANT INSERT, UPDATE, DELETE ON layer TO {role}");
    assert_cannot_locate(&mut db, "layer");
    assert_cannot_locate(&mut db, "layer_geom");
    assert_cannot_inspect(&mut db, "layer_geom");
    act_as(&mut db, &role, "GRANT SELECT ON layer TO {role}");
    db.assert_agrees("layer");
    act_as(&mut db, &role, "REVOKE SELECT ON layer FROM {role}");
    assert_cannot_locate(&mut db, "layer");
}

#[test]
fn the_owner_may_inspect_the_index() {
    let (mut db, role) = map_and_role();
    act_as(&mut db, &role, "ALTER TABLE layer OWNER TO {role}, ENABLE ROW LEVEL SECURITY");
    db.assert_sound();
    assert_eq!(db.stat("layer_geom", "features"), 300);
}

#[test]
fn both_the_geometry_and_the_id_column_must_be_readable() {
    let (mut db, role) = map_and_role();
    act_as(&mut db, &role, "GRANT SELECT (id, note) ON layer TO {role}");
    assert_cannot_locate(&mut db, "layer");
    assert_cannot_inspect(&mut db, "layer_geom");
    act_as(&mut db, &role, "REVOKE ALL ON layer FROM {role}; GRANT SELECT (geom) ON layer TO {role}");
    assert_cannot_locate(&mut db, "layer");
    act_as(&mut db, &role, "GRANT SELECT (id) ON layer TO {role}");
    db.assert_agrees("layer");
    assert_denied(&mut db, "gb_locate_points('layer', 'TABLE probes', 'note')");
}

#[test]
fn the_columns_of_an_index_expression_or_predicate_must_be_readable() {
    let (mut db, role) = map_and_role();
    act_as(
        &mut db,
        &role,
        "CREATE INDEX by_predicate ON layer USING geoblock (geom) WHERE note > 100;
         CREATE INDEX by_expression ON layer USING geoblock (ST_Translate(geom, note, 0));
         CREATE FUNCTION moved(layer) RETURNS geometry LANGUAGE plpgsql IMMUTABLE
             AS 'BEGIN RETURN public.ST_Translate($1.geom, $1.note, 0); END';
         CREATE INDEX by_row ON layer USING geoblock (moved(layer));
         GRANT SELECT (id, geom) ON layer TO {role}",
    );
    for index in ["by_predicate", "by_expression", "by_row"] {
        assert_cannot_locate(&mut db, index);
        assert_cannot_inspect(&mut db, index);
    }
}

#[test]
fn the_query_for_points_runs_as_the_caller() {
    let (mut db, role) = map_and_role();
    act_as(&mut db, &role, "GRANT SELECT ON layer TO {role}; CREATE TABLE secret AS TABLE probes");
    assert_denied(&mut db, "gb_locate_points('layer', 'TABLE secret')");
    act_as(&mut db, &role, "ALTER TABLE probes ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON probes USING (id < 50)");
    assert_sees_own_rows(&mut db, "layer", "layer");
}

#[test]
fn row_security_hides_rows_from_every_form_and_closes_the_index() {
    let (mut db, role) = map_and_role();
    let all = db.truth(Join::new("layer", "probes")).len();
    act_as(&mut db, &role, "GRANT SELECT ON layer TO {role}; ALTER TABLE layer ENABLE ROW LEVEL SECURITY");
    assert_eq!(db.locate("'layer', 'TABLE probes'"), []);
    act_as(
        &mut db,
        &role,
        "CREATE POLICY even ON layer USING (note % 2 = 0);
         CREATE POLICY listed ON layer AS RESTRICTIVE USING (id IN (SELECT id + 20 FROM probes))",
    );
    assert!(assert_sees_own_rows(&mut db, "layer", "layer") < all);
    assert_sees_own_rows(&mut db, "layer_geom", "layer");
    let join = Join::new("layer", "probes");
    let truth = db.truth(join);
    for points in ["ARRAY(SELECT geom FROM probes ORDER BY id)", "(SELECT ST_Collect(geom ORDER BY id) FROM probes)"] {
        assert_same(&db.locate(&format!("'layer', {points}")), &truth, points);
    }
    db.run(Route::IndexScan.settings());
    assert_same(&db.pairs(&join.query(Route::IndexScan)), &truth, "a plain query");
    assert_cannot_inspect(&mut db, "layer_geom");
    db.run("SET row_security = off");
    assert_cannot_locate(&mut db, "layer");
}

#[test]
fn forced_row_security_binds_the_owner_and_bypassrls_lifts_it() {
    let (mut db, role) = map_and_role();
    act_as(
        &mut db,
        &role,
        "ALTER TABLE layer OWNER TO {role}, ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
         CREATE POLICY even ON layer USING (note % 2 = 0)",
    );
    let some = assert_sees_own_rows(&mut db, "layer", "layer");
    assert_cannot_inspect(&mut db, "layer_geom");
    act_as(&mut db, &role, "ALTER ROLE {role} BYPASSRLS");
    assert!(assert_sees_own_rows(&mut db, "layer", "layer") > some);
}

#[test]
fn a_hidden_row_raises_no_error_that_would_give_it_away() {
    let (mut db, role) = map_and_role();
    act_as(
        &mut db,
        &role,
        "INSERT INTO layer VALUES (-1, 0, ST_MakeEnvelope(-60, -60, 60, 60, 3857)),
             (-2, 0, 'POLYHEDRALSURFACE(((-60 -60, 60 -60, 0 60, -60 -60)))');
         GRANT SELECT ON layer TO {role}; ALTER TABLE layer ENABLE ROW LEVEL SECURITY;
         CREATE POLICY shown ON layer USING (id > 0)",
    );
    assert_sees_own_rows(&mut db, "layer", "layer");
    let join = Join::new("layer", "probes");
    let truth = db.truth(join);
    db.run(Route::IndexScan.settings());
    assert_same(&db.pairs(&join.query(Route::IndexScan)), &truth, "a plain query");

    act_as(&mut db, &role, "DELETE FROM layer WHERE id <> -1; REINDEX INDEX layer_geom");
    assert_eq!(db.locate("'layer', 'TABLE probes'"), []);
}

#[test]
fn partitions_are_read_under_the_privileges_and_policies_of_the_table_that_is_named() {
    let (mut db, role) = map_and_role();
    act_as(
        &mut db,
        &role,
        "CREATE TABLE parted (LIKE layer INCLUDING ALL) PARTITION BY RANGE (id);
         CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (100);
         CREATE TABLE high (geom geometry, note int, id int NOT NULL);
         ALTER TABLE parted ATTACH PARTITION high DEFAULT;
         INSERT INTO parted SELECT id, id / 2, geom FROM layer;
         ALTER TABLE low ENABLE ROW LEVEL SECURITY;
         GRANT SELECT ON parted TO {role}",
    );
    let all = assert_sees_own_rows(&mut db, "parted", "parted");
    assert_cannot_locate(&mut db, "high");
    assert_cannot_locate(&mut db, "high_geom_idx");
    assert_cannot_inspect(&mut db, "high_geom_idx");
    act_as(
        &mut db,
        &role,
        "ALTER TABLE parted ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON parted USING (note % 2 = 0)",
    );
    assert!(assert_sees_own_rows(&mut db, "parted", "parted") < all);
    assert_sees_own_rows(&mut db, "parted_geom_idx", "parted");
}

#[test]
fn the_check_runs_an_index_expression_as_the_tables_owner() {
    let (mut db, role) = map_and_role();
    db.run(&format!(
        "ALTER TABLE layer OWNER TO {role};
         CREATE FUNCTION owner_only(geom geometry) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS $$
         BEGIN
             ASSERT current_user = '{role}', 'the expression ran as ' || current_user;
             RETURN geom;
         END $$;
         CREATE INDEX guarded ON layer USING geoblock (owner_only(geom))"
    ));
    db.check("guarded");
    assert_eq!(db.value::<String>("SELECT current_user::text"), "postgres");
}

#[test]
fn an_indexed_expression_runs_with_its_owners_rights_and_not_the_callers() {
    let mut db = Session::fresh();
    let owner = db.database.clone();
    db.run(&format!(
        "CREATE ROLE {owner};
         CREATE FUNCTION as_owner(g geometry) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS $$
         BEGIN ASSERT current_user = '{owner}'; RETURN g; END $$;
         CREATE TABLE layer (id int PRIMARY KEY, geom geometry);
         INSERT INTO layer VALUES (1, 'CURVEPOLYGON(CIRCULARSTRING(-4 0, 4 0, -4 0))');
         ALTER TABLE layer OWNER TO {owner};
         CREATE INDEX ON layer USING geoblock (as_owner(geom))"
    ));
    assert_eq!(db.locate("'layer', ST_Point(1, 1)"), [(1, 1)]);
    assert_eq!(db.pairs("SELECT red_id, blue_id FROM gb_overlay_pieces('layer', 'layer')"), [(1, 1)]);
}

#[test]
fn the_callers_search_path_puts_no_code_into_the_owners_expression() {
    let (mut db, role) = map_and_role();
    db.run(&format!(
        "CREATE FUNCTION boxed(g geometry) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS $$
         BEGIN RETURN CASE WHEN lower('G') = 'g' THEN public.ST_Envelope(g) END; END $$;
         CREATE INDEX boxes ON layer USING geoblock (boxed(geom));
         CREATE SCHEMA mine AUTHORIZATION {role}; GRANT SELECT ON layer TO {role}; SET ROLE {role};
         CREATE FUNCTION mine.lower(text) RETURNS text LANGUAGE plpgsql AS $$ BEGIN RAISE 'ran as %', current_user; END $$;
         SET search_path = mine, pg_catalog, public"
    ));
    db.check("boxes");
    assert!(db.value::<i64>("SELECT count(*) FROM gb_overlay_pieces('boxes', 'boxes')") >= 300);
    assert_eq!(db.value::<String>("SHOW search_path"), "mine, pg_catalog, public");
}

#[test]
fn the_cells_of_rows_that_the_snapshot_does_not_see_are_not_shown() {
    let (mut db, role) = map_and_role();
    db.run("TRUNCATE layer; INSERT INTO layer VALUES (1, 0, 'POINT(1 1)'), (2, 0, 'POINT(2 2)'), (3, 0, star('POINT(3 3)', 1, 99))");
    db.run("DELETE FROM layer WHERE id > 1");
    db.run("BEGIN; INSERT INTO layer VALUES (4, 0, 'POINT(4 4)'); ROLLBACK");
    let mut writer = db.another();
    writer.run("BEGIN; INSERT INTO layer VALUES (5, 0, 'POINT(5 5)')");
    act_as(&mut db, &role, "GRANT SELECT ON layer TO {role}");
    let cells = "SELECT ST_XMin(geom) FROM gb_index_cells('layer_geom')";
    assert_eq!(db.rows(cells), ["1"]);
    writer.run("COMMIT");
    assert_eq!(db.rows(cells), ["1", "5"]);
}
