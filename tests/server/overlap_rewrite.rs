//! geoblock.rewrite_intersection puts geoblock's functions in place of ST_Intersection, in plans alone.

use postgres::error::SqlState;

use crate::session::{SHARED, Session};

const ON: &str = "SET geoblock.rewrite_intersection = on";
const OFF: &str = "RESET geoblock.rewrite_intersection";
/// PostGIS throws on it. Half of it is in the square.
const BOW_TIE: &str = "'POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))'::geometry";
const SQUARE: &str = "'POLYGON((1 0, 3 0, 3 2, 1 2, 1 0))'::geometry";
const AREA: &str = "ST_Area(ST_Intersection(z.geom, p.geom))";
const JOIN: &str = "zones z JOIN plots p ON ST_Intersects(z.geom, p.geom)";

fn add_tables(db: &mut Session) {
    db.run(&format!(
        "CREATE TABLE zones (id int PRIMARY KEY, geom geometry, area float8); INSERT INTO zones VALUES (1, {BOW_TIE});
         CREATE TABLE plots (LIKE zones INCLUDING ALL); INSERT INTO plots VALUES (1, {SQUARE});
         CREATE INDEX ON zones USING geoblock (geom)"
    ));
}

fn with_tables() -> Session {
    let mut db = Session::fresh();
    add_tables(&mut db);
    db
}

fn shown(db: &mut Session, query: &str) -> String {
    db.rows_in_order(&format!("EXPLAIN (VERBOSE, COSTS OFF) {query}")).join("\n")
}

#[test]
fn it_is_off_by_default_and_serves_the_query_that_loads_the_library() {
    let mut db = with_tables();
    let query = format!(
        "SELECT {AREA}, ST_Length(ST_Intersection(z.geom, p.geom)), ST_NPoints(ST_Intersection(z.geom, p.geom)) FROM {JOIN}"
    );
    db.assert_fails(&query, &SqlState::INTERNAL_ERROR);
    assert!(!shown(&mut db, &query).contains("gb_intersection"));
    let [mut first, mut second] = [db.another(), db.another()];
    assert_eq!(first.rows(&format!("{ON}; {query}")), ["1|0|4"]);
    second.run(ON);
    let plan = shown(&mut second, &query);
    let calls = [
        "gb_intersection_area(z.geom, p.geom)",
        "gb_intersection_length(z.geom, p.geom)",
        "st_npoints(gb_intersection(z.geom, p.geom))",
    ];
    assert!(calls.iter().all(|call| plan.contains(call)) && !plan.contains("st_intersection"), "{plan}");
}

#[test]
fn it_reaches_every_clause_and_every_kind_of_statement() {
    let mut db = with_tables();
    db.run(
        "CREATE FUNCTION inlined(a geometry, b geometry) RETURNS float8 RETURN ST_Area(ST_Intersection(a, b));
         CREATE FUNCTION assigned(a geometry, b geometry) RETURNS float8 LANGUAGE plpgsql AS 'BEGIN RETURN ST_Area(ST_Intersection(a, b)); END'"
    );
    let statements = [
        format!("SELECT sum({AREA}) FROM {JOIN} GROUP BY z.id HAVING max({AREA}) > 0"),
        format!("SELECT sum({AREA}) OVER (ORDER BY {AREA}) FROM {JOIN} WHERE {AREA} > 0"),
        format!("SELECT DISTINCT {AREA} FROM zones z LEFT JOIN plots p ON z.id = p.id AND {AREA} > 0 ORDER BY 1"),
        format!("SELECT (SELECT {AREA} FROM plots p) FROM zones z WHERE EXISTS (SELECT FROM plots p WHERE {AREA} > 0)"),
        format!(
            "WITH w AS MATERIALIZED (SELECT {AREA} FROM {JOIN}) TABLE w UNION ALL SELECT {AREA} FROM {JOIN} WHERE z.id > 1"
        ),
        format!("SELECT ST_Area(piece) FROM {JOIN}, ST_Intersection(z.geom, p.geom) piece"),
        format!("SELECT ST_Area(d.geom) FROM {JOIN}, ST_Dump(ST_Intersection(z.geom, p.geom)) d"),
        format!("SELECT max(a) FROM {JOIN}, LATERAL (VALUES ({AREA}), (0)) v (a)"),
        format!("SELECT ST_Area(ST_Intersection(ST_Intersection(z.geom, p.geom), z.geom)) FROM {JOIN}"),
        format!("SELECT inlined(z.geom, p.geom) * assigned(z.geom, p.geom) FROM {JOIN}"),
        format!("SELECT ST_Area(ST_Intersection(geom2 => z.geom, geom1 => p.geom)) FROM {JOIN}"),
        format!("SELECT ST_Area(ST_Intersection({BOW_TIE}, {SQUARE}))"),
        format!("WITH t (a, b) AS (SELECT {BOW_TIE}, {SQUARE}) SELECT ST_Area(ST_Intersection(a, b)) FROM t"),
        format!("UPDATE plots p SET area = {AREA} FROM zones z RETURNING p.area * {AREA}"),
        format!(
            "INSERT INTO plots AS p TABLE zones ON CONFLICT (id) DO UPDATE SET area = {} RETURNING area",
            AREA.replace("z.", "excluded.")
        ),
        format!(
            "MERGE INTO plots p USING zones z ON true WHEN MATCHED AND {AREA} > 0 THEN UPDATE SET area = {AREA}; SELECT area FROM plots"
        ),
        format!("CREATE TABLE made AS SELECT {AREA} FROM {JOIN}; TABLE made"),
    ];
    for statement in statements {
        db.run(OFF);
        db.assert_fails(&statement, &SqlState::INTERNAL_ERROR);
        db.run(ON);
        assert_eq!(db.rows(&statement), ["1"], "{statement}");
    }
}

#[test]
fn parallel_workers_run_the_rewritten_plan() {
    let mut db = with_tables();
    db.run(&format!(
        "{ON}; INSERT INTO plots SELECT n, {SQUARE} FROM generate_series(2, 5000) n; ANALYZE; SET parallel_leader_participation = off;
         SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0"
    ));
    let query = format!("SELECT sum({AREA}) FROM {JOIN}");
    assert!(db.plan(&query).contains("Gather"));
    assert_eq!(db.rows(&query), ["5000"]);
}

#[test]
fn a_function_that_is_called_many_times_keeps_no_copy_of_its_plan() {
    let mut db = with_tables();
    db.run(&format!(
        "{ON}; CREATE FUNCTION share(int) RETURNS float8 LANGUAGE sql AS 'SELECT {AREA} FROM zones z, plots p'"
    ));
    let held = "(SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE n > 0)";
    let bytes: f64 =
        db.value(&format!("SELECT max(share(n) * CASE n WHEN 4000 THEN {held} END) FROM generate_series(1, 4000) n"));
    assert!(bytes < 8e6, "{bytes}");
}

#[test]
fn views_rules_and_prepared_statements_are_stored_as_written_and_follow_the_setting() {
    let mut db = with_tables();
    db.run(&format!(
        "{ON}; CREATE VIEW shares AS SELECT {AREA} FROM {JOIN}; CREATE RULE r AS ON DELETE TO plots DO ALSO SELECT {AREA} FROM {JOIN};
         CREATE MATERIALIZED VIEW kept AS SELECT {AREA} FROM {JOIN};
         PREPARE on_tables AS TABLE shares; PREPARE on_none AS SELECT ST_Area(ST_Intersection({BOW_TIE}, {SQUARE}))"
    ));
    let stored = "SELECT count(*) FILTER (WHERE text ~ 'st_intersection'), count(*) FILTER (WHERE text ~ 'gb_')
                  FROM pg_rewrite r, pg_get_ruledef(r.oid) text WHERE ev_class::regclass::text IN ('shares', 'plots', 'kept')";
    assert_eq!(db.rows(stored), ["3|0"]);
    for statement in ["EXECUTE on_tables", "EXECUTE on_none", "TABLE shares"].repeat(2) {
        assert_eq!(db.rows(&format!("{ON}; {statement}")), ["1"]);
        db.run(OFF);
        db.assert_fails(statement, &SqlState::INTERNAL_ERROR);
    }
}

#[test]
fn a_grid_size_geography_a_users_function_and_what_is_stored_with_a_table_are_left_to_postgis() {
    let mut db = with_tables();
    db.run(&format!(
        "{ON}; CREATE SCHEMA mine; CREATE FUNCTION mine.ST_Intersection(geometry, geometry, float8) RETURNS geometry LANGUAGE plpgsql AS 'BEGIN RETURN $1; END';
         CREATE INDEX by_area ON plots (ST_Area(ST_Intersection(geom, {SQUARE}))); SET enable_seqscan = off;
         CREATE TABLE cut (geom geometry, area float8 GENERATED ALWAYS AS (ST_Area(ST_Intersection(geom, {SQUARE}))) STORED)"
    ));
    for call in [
        "ST_Intersection(z.geom, p.geom, 0.5)",
        "ST_Intersection(z.geom, p.geom, z.area)",
        "mine.ST_Intersection(z.geom, p.geom, -1)",
        "ST_Intersection(z.geom::geography, p.geom::geography)",
    ] {
        assert!(!shown(&mut db, &format!("SELECT ST_Area({call}) FROM {JOIN}")).contains("gb_intersection"), "{call}");
    }
    assert!(
        db.plan(&format!("SELECT id FROM plots WHERE ST_Area(ST_Intersection(geom, {SQUARE})) = 4"))
            .contains("by_area")
    );
    db.assert_fails(&format!("INSERT INTO cut VALUES ({BOW_TIE})"), &SqlState::INTERNAL_ERROR);
}

#[test]
fn it_gives_and_needs_no_privilege() {
    let mut db = with_tables();
    let (role, query) = (format!("{}_reader", db.database), format!("SELECT {AREA} FROM plots z, plots p"));
    db.run(&format!("{ON}; CREATE ROLE {role}; GRANT SELECT ON plots TO {role}; REVOKE EXECUTE ON FUNCTION gb_intersection_area FROM public"));
    assert_eq!(db.rows(&format!("SET ROLE {role}; {query}")), ["4"]);
    db.run("RESET ROLE; REVOKE EXECUTE ON FUNCTION ST_Intersection(geometry, geometry, float8) FROM public");
    db.assert_fails(&format!("SET ROLE {role}; {query}"), &SqlState::INSUFFICIENT_PRIVILEGE);
}

#[test]
fn it_waits_for_the_extension_to_be_updated() {
    let mut db = Session::open(&SHARED, &SHARED.empty_database());
    let of_squares = format!("SELECT {AREA} FROM plots z, plots p");
    db.run(&format!("LOAD 'geoblock'; {ON}; CREATE EXTENSION postgis"));
    assert_eq!(db.rows(&format!("SELECT ST_Area(ST_Intersection({SQUARE}, {SQUARE}))")), ["4"]);
    db.run("CREATE EXTENSION geoblock VERSION '0.1.0'");
    add_tables(&mut db);
    for name in ["gb_intersection", "gb_intersection_area", "gb_intersection_length"] {
        db.run(&format!("CREATE FUNCTION {name}(geometry, geometry) RETURNS float8 RETURN 0"));
    }
    assert_eq!(db.rows(&of_squares), ["4"]);
    db.run(
        "DROP FUNCTION gb_intersection, gb_intersection_area, gb_intersection_length; ALTER EXTENSION geoblock UPDATE",
    );
    assert!(shown(&mut db, &of_squares).contains("gb_intersection_area"));
}
