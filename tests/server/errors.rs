//! Mistakes get an error with a fitting SQLSTATE and a hint, and leave the connection usable.

use postgres::error::{DbError, SqlState};

use crate::answers::{ANY_PLAN, INDEXED_ROUTES, Join};
use crate::session::Session;

/// Asserts that `gb_locate_points` refuses, in one of the SQLSTATE classes and with a hint.
#[track_caller]
fn refusal(db: &mut Session, arguments: &str, classes: &[&str]) -> DbError {
    let error = db.error(&format!("SELECT * FROM gb_locate_points({arguments})"));
    let code = error.code().code();
    assert!(classes.contains(&&code[..2]), "{arguments}: {code} {error}");
    assert!(error.hint().is_some(), "{arguments}: no hint in {error}");
    error
}

/// Invalid parameter, wrong or undefined object, and object not in the needed state.
pub const WRONG_ARGUMENT: &[&str] = &["22", "42", "55"];

#[test]
fn a_table_without_an_index_is_refused_with_the_command_that_makes_one() {
    let mut db = Session::with_map();
    db.run("DROP INDEX layer_geom; CREATE INDEX ON layer USING gist (geom)");
    let error = refusal(&mut db, "'layer', 'TABLE probes'", WRONG_ARGUMENT);
    assert_eq!(error.message(), r#"table "layer" has no geoblock index"#);
    db.run(error.hint().unwrap());
    db.assert_agrees("layer");
}

#[test]
fn a_table_with_two_indexes_is_refused() {
    let mut db = Session::with_map();
    db.run("CREATE INDEX layer_centre ON layer USING geoblock (ST_Centroid(geom))");
    let error = refusal(&mut db, "'layer', 'TABLE probes'", WRONG_ARGUMENT);
    assert!(error.message().contains("layer"), "{error}");
}

#[test]
fn a_table_without_an_integer_key_is_refused_with_a_hint_at_id_column() {
    let mut db = Session::with_map();
    for key in ["", ", PRIMARY KEY (name)", ", PRIMARY KEY (a, b)", ", PRIMARY KEY (amount)"] {
        db.run(&format!(
            "CREATE TABLE keyless (a int, b int, name text, amount numeric, geom geometry {key});
             CREATE INDEX ON keyless USING geoblock (geom)"
        ));
        let error = refusal(&mut db, "'keyless', 'TABLE probes'", WRONG_ARGUMENT);
        assert!(error.hint().unwrap().contains("id_column"), "{error}");
        db.run("DROP TABLE keyless");
    }
}

#[test]
fn an_id_column_that_is_missing_or_no_integer_is_refused_by_name() {
    let mut db = Session::with_map();
    for column in ["absent", "geom", "ctid", "xmin"] {
        let arguments = format!("'layer', 'TABLE probes', '{column}'");
        let error = refusal(&mut db, &arguments, WRONG_ARGUMENT);
        assert!(error.message().contains(column), "{error}");
    }
}

#[test]
fn a_relation_of_another_kind_is_refused() {
    let mut db = Session::with_map();
    db.run("CREATE VIEW seen AS TABLE layer; CREATE SEQUENCE counter; CREATE INDEX boxes ON layer USING gist (geom)");
    for relation in ["seen", "counter", "boxes", "layer_pkey"] {
        refusal(&mut db, &format!("'{relation}', 'TABLE probes'"), WRONG_ARGUMENT);
    }
    for relation in ["'layer'", "'seen'", "'boxes'", "'layer_pkey'", "4000000000::oid"] {
        for function in ["gb_index_stats", "gb_index_cells", "gb_index_check"] {
            let error = db.error(&format!("SELECT {function}({relation})"));
            let class = &error.code().code()[..2];
            assert!(WRONG_ARGUMENT.contains(&class), "{function}({relation}): {error:?}");
        }
    }
}

#[test]
fn a_query_with_the_wrong_columns_is_refused_even_if_it_has_no_rows() {
    let mut db = Session::with_map();
    for columns in [
        "",
        "id",
        "geom",
        "geom, id",
        "id, geom, id",
        "id::text, geom",
        "id::float8, geom",
        "id, id",
        "id, geom::text",
        "id, geom::bytea",
        "id, geom::geography",
        "id, geom::point",
    ] {
        for limit in ["ALL", "0"] {
            let arguments = format!("'layer', 'SELECT {columns} FROM probes LIMIT {limit}'");
            refusal(&mut db, &arguments, &["22", "42"]);
        }
    }
    db.assert_sound();
}

#[test]
fn a_query_that_writes_is_refused_and_writes_nothing() {
    let mut db = Session::with_map();
    for query in [
        "DELETE FROM probes RETURNING id, geom",
        "UPDATE probes SET id = 0 RETURNING id, geom",
        "WITH gone AS (DELETE FROM probes RETURNING *) SELECT * FROM gone",
        "TABLE probes; DELETE FROM probes",
        "TABLE probes FOR UPDATE",
        "SELECT id, geom INTO copied FROM probes",
        "TRUNCATE probes",
        "COMMIT",
        "",
    ] {
        refusal(&mut db, &format!("'layer', '{query}'::text"), &["25", "0A", "22", "42"]);
    }
    assert_eq!(db.value::<i64>("SELECT count(DISTINCT id) FROM probes"), 300);
}

#[test]
fn a_writer_hidden_in_a_function_is_refused_and_the_caller_can_still_write() {
    let mut db = Session::with_map();
    db.run(
        "CREATE TABLE trace (n int); CREATE SEQUENCE counter;
         CREATE FUNCTION writer() RETURNS int LANGUAGE sql AS 'INSERT INTO trace VALUES (1) RETURNING n';
         CREATE FUNCTION wrapped() RETURNS int LANGUAGE plpgsql STABLE AS 'BEGIN RETURN writer(); END'",
    );
    for id in ["writer()", "wrapped()", "nextval(''counter'')"] {
        refusal(&mut db, &format!("'layer', 'SELECT {id}, geom FROM probes'"), &["25"]);
    }
    assert_eq!(db.value::<i64>("SELECT count(*) FROM trace"), 0);
    db.run("BEGIN; SAVEPOINT before");
    db.error("SELECT gb_locate_points('layer', 'SELECT writer(), geom FROM probes')");
    db.run(
        "ROLLBACK TO before;
         INSERT INTO trace SELECT writer() FROM gb_locate_points('layer', 'TABLE probes');
         INSERT INTO trace VALUES (2); COMMIT",
    );
    let pairs = db.truth(Join::new("layer", "probes")).len() as i64;
    assert_eq!(db.value::<i64>("SELECT count(*) FROM trace"), 2 * pairs + 1);
}

#[test]
fn an_error_in_the_query_comes_through_as_it_is() {
    let mut db = Session::with_map();
    for (query, code) in [
        ("SELEC", SqlState::SYNTAX_ERROR),
        ("TABLE absent", SqlState::UNDEFINED_TABLE),
        ("SELECT 1 / (id - 200), geom FROM probes", SqlState::DIVISION_BY_ZERO),
    ] {
        db.assert_fails(&format!("SELECT gb_locate_points('layer', '{query}')"), &code);
    }
    db.assert_sound();
}

#[test]
fn a_query_that_calls_itself_for_ever_is_stopped_by_the_stack_limit() {
    let mut db = Session::with_map();
    db.run(
        "CREATE FUNCTION again() RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN
             RETURN (SELECT count(*) FROM gb_locate_points('layer', 'SELECT again(), ST_MakePoint(0, 0)'));
         END $$",
    );
    db.assert_fails("SELECT again()", &SqlState::STATEMENT_TOO_COMPLEX);
    db.assert_sound();
}

#[track_caller]
pub fn assert_about_srids(error: &DbError) {
    let message = error.message();
    assert!(message.contains("Operation on mixed SRID geometries"), "{error}");
    assert!(message.contains("4326") && message.contains("3857"), "{error}");
    assert!(error.hint().is_some(), "{error}");
    assert_ne!(error.code(), &SqlState::INTERNAL_ERROR);
}

#[test]
fn different_srids_are_an_error_by_every_route() {
    let mut db = Session::with_map();
    db.run(
        "UPDATE layer SET geom = ST_SetSRID(geom, 4326); UPDATE probes SET geom = ST_SetSRID(geom, 3857);
         REINDEX INDEX layer_geom",
    );
    for route in INDEXED_ROUTES {
        db.run(route.settings());
        assert_about_srids(&db.error(&Join::new("layer", "probes").query(route)));
        db.run(ANY_PLAN);
    }
    for call in [
        "gb_locate_points('layer', ARRAY(SELECT geom FROM probes))",
        "gb_locate_points('layer', (SELECT ST_Collect(geom) FROM probes))",
        "gb_intersects('SRID=4326;POINT(0 0)', 'SRID=3857;POINT(9 9)')",
        "gb_contains('SRID=4326;POINT(0 0)', 'SRID=3857;POINT(0 0)')",
        "gb_covers('SRID=4326;POINT(0 0)', 'SRID=3857;POINT(0 0)')",
    ] {
        assert_about_srids(&db.error(&format!("SELECT {call}")));
    }
}

#[test]
fn a_column_may_mix_srids_but_a_mismatched_pair_is_never_returned() {
    let mut db = Session::with_map();
    db.run(
        "UPDATE layer SET geom = ST_SetSRID(geom, 4326); UPDATE probes SET geom = ST_SetSRID(geom, 4326);
         INSERT INTO layer VALUES (0, 0, ST_MakeEnvelope(-60, -60, 60, 60, 3857))",
    );
    for step in ["", "REINDEX INDEX layer_geom"] {
        db.run(step);
        db.check("layer_geom");
        for route in INDEXED_ROUTES {
            db.run(route.settings());
            assert_about_srids(&db.error(&Join::new("layer", "probes").query(route)));
            db.run(ANY_PLAN);
        }
    }
    // A dead row's SRID concerns nobody.
    db.run("DELETE FROM layer WHERE id = 0");
    db.assert_sound();
}

#[test]
fn an_emptied_table_takes_rows_of_another_srid() {
    let mut db = Session::with_map();
    db.run("UPDATE layer SET geom = ST_SetSRID(geom, 4326); UPDATE probes SET geom = ST_SetSRID(geom, 4326)");
    db.assert_sound();
    db.run("VACUUM layer");
    db.assert_sound();
}

#[test]
fn what_the_access_method_cannot_do_is_refused() {
    let mut db = Session::with_map();
    for (sql, code) in [
        ("CREATE UNIQUE INDEX ON layer USING geoblock (geom)", SqlState::FEATURE_NOT_SUPPORTED),
        ("CREATE INDEX ON layer USING geoblock (geom, geom)", SqlState::FEATURE_NOT_SUPPORTED),
        ("CREATE INDEX ON layer USING geoblock (id)", SqlState::UNDEFINED_OBJECT),
        ("CREATE INDEX ON layer USING geoblock (geom) WITH (absent = 1)", SqlState::INVALID_PARAMETER_VALUE),
        ("CLUSTER layer USING layer_geom", SqlState::FEATURE_NOT_SUPPORTED),
    ] {
        db.assert_fails(sql, &code);
    }
}
