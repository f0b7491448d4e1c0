//! The forms of `gb_locate_points`, and the snapshot and settings that its query runs with.

use crate::answers::{INDEXED_ROUTES, Join, Pairs, Route, assert_same};
use crate::session::Session;

fn map_and_truth() -> (Session, Pairs) {
    let mut db = Session::with_map();
    let truth = db.truth(Join::new("layer", "probes"));
    (db, truth)
}

#[test]
fn a_query_may_take_any_form() {
    let (mut db, truth) = map_and_truth();
    for query in [
        "TABLE probes",
        "SELECT id, geom FROM probes;",
        "SELECT id AS a, geom AS b FROM probes -- a comment",
        "WITH p AS MATERIALIZED (TABLE probes) SELECT * FROM p ORDER BY random()",
        "SELECT id, ST_Force4D(geom, 1, 2) FROM probes",
    ] {
        assert_same(&db.locate(&format!("'layer', '{query}'::text")), &truth, query);
    }
    assert_same(&db.locate("'layer', 'TABLE probes'"), &truth, "an untyped literal");
    assert_eq!(db.locate("'layer', 'TABLE probes LIMIT 0'"), []);
}

#[test]
fn point_ids_of_every_integer_type_and_domains_over_them() {
    let (mut db, truth) = map_and_truth();
    db.run("CREATE DOMAIN code AS int; CREATE DOMAIN place AS geometry; CREATE DOMAIN spot AS place");
    for (id, geometry) in [("int2", "geometry"), ("int8", "geometry(Point)"), ("code", "spot")] {
        let query = format!("'layer', 'SELECT (-id)::{id}, geom::{geometry} FROM probes'");
        let mut found: Pairs = db.locate(&query).iter().map(|&(p, l)| (-p, l)).collect();
        found.sort_unstable();
        assert_same(&found, &truth, &query);
    }
}

#[test]
fn row_ids_of_every_integer_type_keep_their_sign_and_range() {
    let mut db = Session::fresh();
    db.run("CREATE DOMAIN code AS int8; CREATE DOMAIN region AS geometry");
    for (id_type, id) in [("int2", i16::MIN.into()), ("int4", i32::MIN.into()), ("int8", i64::MIN), ("code", i64::MAX)]
    {
        db.run(&format!(
            "CREATE TABLE keyed (gone int, geom region, key {id_type} PRIMARY KEY);
             ALTER TABLE keyed DROP gone;
             INSERT INTO keyed VALUES (ST_MakeEnvelope(0, 0, 2, 2), '{id}');
             CREATE INDEX ON keyed USING geoblock (geom)"
        ));
        let points = format!("$$SELECT '{id}'::int8, ST_MakePoint(1, 1)$$");
        assert_eq!(db.locate(&format!("'keyed', {points}")), [(id, id)]);
        db.run("DROP TABLE keyed");
    }
}

#[test]
fn an_array_names_points_by_position_and_keeps_the_places_of_nulls() {
    let (mut db, mut truth) = map_and_truth();
    db.run(
        "UPDATE probes SET geom = CASE id % 2 WHEN 0 THEN 'POINT EMPTY'::geometry END WHERE id % 5 = 0;
         CREATE DOMAIN route AS geometry[]",
    );
    truth.retain(|(point, _)| point % 5 != 0);
    let array = "ARRAY(SELECT geom FROM probes ORDER BY id)";
    assert_same(&db.locate(&format!("'layer', {array}")), &truth, "array");
    assert_same(&db.locate(&format!("'layer', {array}::route")), &truth, "domain");
    assert_same(&db.locate("'layer', 'TABLE probes'"), &truth, "query");
    assert_eq!(db.locate("'layer', '{}'::geometry[]"), []);
}

#[test]
fn a_point_is_located_and_not_run_as_a_query() {
    let (mut db, truth) = map_and_truth();
    let found = db.pairs("SELECT p.id * point_id, feature_id FROM probes p, gb_locate_points('layer', p.geom)");
    assert_same(&found, &truth, "a call for each point");
    assert_eq!(db.locate("'layer', ST_MakePoint(900, 900)"), []);
    assert_eq!(db.locate("'layer', 'POINT EMPTY'::geometry"), []);
}

#[test]
fn a_multipoint_names_its_points_by_position() {
    let (mut db, truth) = map_and_truth();
    let found = db.locate("'layer', (SELECT ST_Collect(geom ORDER BY id) FROM probes)");
    assert_same(&found, &truth, "multipoint");
}

#[test]
fn multipoints_lines_and_polygons_from_a_query_give_each_pair_once() {
    let mut db = Session::with_map();
    db.run(
        "UPDATE probes SET geom = CASE id % 4 WHEN 0 THEN ST_Points(scribble(geom, 3, 6))
             WHEN 1 THEN scribble(geom, 6, 4) WHEN 2 THEN star(geom, 12, 40) ELSE geom END",
    );
    db.assert_agrees("layer");
    let truth = db.truth(Join::new("layer", "probes"));
    let found = db.locate("'layer', ARRAY(SELECT geom FROM probes ORDER BY id)");
    assert_same(&found, &truth, "array");
}

#[test]
fn a_null_required_argument_gives_no_rows_and_a_null_column_means_the_key() {
    let (mut db, truth) = map_and_truth();
    for arguments in [
        "NULL, 'TABLE probes'",
        "NULL, ST_MakePoint(0, 0)",
        "NULL, ARRAY[ST_MakePoint(0, 0)]",
        "'layer', NULL::text",
        "'layer', NULL::geometry",
        "'layer', NULL::geometry[]",
    ] {
        assert_eq!(db.locate(arguments), [], "{arguments}");
    }
    let found = db.locate("layer => 'layer', points => 'TABLE probes', id_column => NULL");
    assert_same(&found, &truth, "named arguments");
}

#[test]
fn ids_may_repeat_or_be_null_on_either_side() {
    let mut db = Session::with_map();
    db.run(
        "UPDATE layer SET note = nullif(id % 3, 0);
         ALTER TABLE layer DROP CONSTRAINT layer_pkey;
         UPDATE probes SET id = nullif(id % 4, 0)",
    );
    let truth = db.pairs(
        "SELECT coalesce(p.id, -1)::int8, coalesce(l.note, -1)::int8
         FROM probes p, layer l WHERE plain_intersects(l.geom, p.geom)",
    );
    let found = db.pairs(
        "SELECT coalesce(point_id, -1), coalesce(feature_id, -1)
         FROM gb_locate_points('layer', 'TABLE probes', 'note')",
    );
    assert!(truth.contains(&(-1, -1)));
    assert_same(&found, &truth, "id_column");
}

#[test]
fn an_id_column_added_with_a_default_is_read_from_older_rows() {
    let (mut db, truth) = map_and_truth();
    db.run("ALTER TABLE layer ADD zone int2 DEFAULT 7");
    let truth: Pairs = truth.iter().map(|&(point, _)| (point, 7)).collect();
    for points in ["'TABLE probes'", "ARRAY(SELECT geom FROM probes ORDER BY id)"] {
        assert_same(&db.locate(&format!("'layer', {points}, 'zone'")), &truth, points);
    }
}

#[test]
fn points_and_pairs_beyond_work_mem_are_all_returned() {
    let mut db = Session::with_map();
    db.run(
        "DELETE FROM layer WHERE id > 40;
         INSERT INTO probes SELECT n, anywhere() FROM generate_series(301, 40000) n;
         SET work_mem = '64kB'",
    );
    let join = Join::new("layer", "probes");
    let truth = db.truth(join);
    db.assert_answers(join, &[Route::Batch], &truth);
}

#[test]
fn the_query_runs_with_the_callers_search_path() {
    let (mut db, truth) = map_and_truth();
    db.run(
        "CREATE SCHEMA mine; ALTER TABLE probes SET SCHEMA mine;
         CREATE TABLE public.probes (LIKE mine.probes); SET search_path = mine",
    );
    let found = db.pairs("SELECT * FROM public.gb_locate_points('public.layer', 'TABLE probes')");
    assert_same(&found, &truth, "a path without PostGIS");
}

#[test]
fn a_function_named_like_postgis_is_never_called_for_a_recheck() {
    let mut db = Session::with_map();
    db.run(
        "INSERT INTO layer VALUES (0, 0, 'CURVEPOLYGON(CIRCULARSTRING(-40 0, 40 0, -40 0))');
         INSERT INTO probes SELECT -id, ST_LineInterpolatePoint(ST_ExteriorRing(geom), 0.3)
             FROM layer WHERE id > 0",
    );
    let join = Join::new("layer", "probes");
    let truth = db.truth(join);
    // A new connection has looked nothing up yet.
    let mut other = db.another();
    other.run(
        "CREATE SCHEMA mine; SET search_path = mine, public;
         CREATE FUNCTION mine.st_intersects(geometry, geometry) RETURNS boolean
             LANGUAGE sql AS 'SELECT false'",
    );
    other.assert_answers(join, &INDEXED_ROUTES, &truth);
}

#[test]
fn the_callers_snapshot_holds_for_the_layer_and_for_the_points() {
    let (mut db, before) = map_and_truth();
    let mut other = db.another();
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    other.run(
        "UPDATE layer SET geom = ST_Translate(geom, 5, 5) WHERE id % 2 = 0;
         DELETE FROM layer WHERE id % 3 = 0; DELETE FROM probes WHERE id % 2 = 0",
    );
    other.run("VACUUM");
    assert_same(&db.locate("'layer', 'TABLE probes'"), &before, "the old snapshot");
    db.run("COMMIT; BEGIN; INSERT INTO layer VALUES (0, 0, ST_MakeEnvelope(-50, -50, 50, 50))");
    db.assert_agrees("layer");
    other.assert_agrees("layer");
}

#[test]
fn a_cursor_does_not_see_its_transactions_later_writes() {
    let (mut db, before) = map_and_truth();
    db.run(
        "BEGIN; DECLARE located CURSOR FOR SELECT * FROM gb_locate_points('layer', 'TABLE probes');
         DELETE FROM layer WHERE id % 2 = 0; DELETE FROM probes WHERE id % 2 = 0",
    );
    assert_same(&db.pairs("FETCH ALL located"), &before, "cursor");
}

#[test]
fn a_call_may_be_nested_in_the_query_of_another() {
    let (mut db, truth) = map_and_truth();
    let found = db.locate(
        "'layer', $$SELECT id, geom FROM probes
                    WHERE id IN (SELECT point_id FROM gb_locate_points('layer', 'TABLE probes'))$$",
    );
    assert_same(&found, &truth, "nested");
}

#[test]
fn calls_work_under_forced_parallel_plans() {
    let (mut db, truth) = map_and_truth();
    db.run(
        "SELECT set_config(name, 'on', false) FROM pg_settings
             WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
         SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0",
    );
    db.assert_agrees("layer");
    db.run("CREATE TEMP TABLE own AS TABLE probes");
    assert_same(&db.locate("'layer', 'TABLE own'"), &truth, "a temporary table");
}
