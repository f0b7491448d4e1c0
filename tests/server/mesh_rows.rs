//! An edit is an ordinary write, and its new rows are like those that they replace.

use postgres::error::SqlState;

use crate::meshes::{PYRAMID, assert_refused, assert_whole, with_mesh};
use crate::privileges::act_as;
use crate::session::Session;

const INSERT: &str = "gb_insert_vertex('mesh', 'POINT(50 20)')";

#[test]
fn new_rows_get_new_keys_of_any_kind_and_inherit_the_rest() {
    let mut db = with_mesh(PYRAMID);
    for (key, values) in [
        ("id smallint PRIMARY KEY", "-id"),
        ("id int PRIMARY KEY DEFAULT 3", "id"),
        ("id bigint", "id"),
        ("id int UNIQUE", "id"),
        ("id numeric PRIMARY KEY", "id * 1.5"),
        ("id text PRIMARY KEY", "soil"),
        ("id int, tile int DEFAULT 7, UNIQUE (id, tile)", "id"),
        ("id serial", "id + 90"),
        ("id bigint GENERATED ALWAYS AS IDENTITY (START 50) PRIMARY KEY", "id"),
        ("id uuid PRIMARY KEY DEFAULT gen_random_uuid()", "gen_random_uuid()"),
        ("id int, tile int DEFAULT 7, PRIMARY KEY (tile, id)", "id"),
    ] {
        db.run(&format!(
            r#"CREATE TABLE "A ""b" ({key}, gone int, "So il" text DEFAULT 'new', "change" geometry,
                   size float8 GENERATED ALWAYS AS (ST_Area("change")) STORED, label text UNIQUE);
               ALTER TABLE "A ""b" DROP gone; CREATE INDEX ON "A ""b" USING geoblock ("change");
               INSERT INTO "A ""b" (id, "So il", "change", label) OVERRIDING SYSTEM VALUE SELECT {values}, soil, geom, soil FROM mesh;
               SELECT gb_insert_vertex('"A ""b"', 'POINT(75 25)')"#
        ));
        let found: String = db.value(
            r#"SELECT format('%s %s %s', count(DISTINCT id), sum(size), string_agg(right("So il", 1), '' ORDER BY "So il")) FROM "A ""b""#,
        );
        assert_eq!(found, "6 10000 112234", "{key}");
        db.run(r#"DROP TABLE "A ""b""#);
    }
}

#[test]
fn new_rows_keep_the_type_the_dimensions_and_the_winding() {
    let mut db = with_mesh(PYRAMID);
    for (kind, shape) in [
        ("Polygon", "ST_Reverse(ST_Force2D(geom))"),
        ("MultiPolygonZM", "ST_Multi(ST_Force4D(geom, 0, 8))"),
        ("PolygonM", "ST_Force3DM(geom, 8)"),
        ("TriangleZ", "replace(ST_AsText(geom), 'POLYGON', 'TRIANGLE')::geometry"),
    ] {
        db.run(&format!(
            "CREATE TABLE typed (geom geometry({kind}, 32616)); CREATE INDEX ON typed USING geoblock (geom);
             INSERT INTO typed SELECT ST_SetSRID({shape}, 32616) FROM mesh"
        ));
        let traits = "SELECT DISTINCT format('%s %s', ST_IsPolygonCW(geom), ST_M(ST_GeometryN(ST_Points(geom), n))) FROM typed, generate_series(1, 4) n";
        let before: Vec<String> = db.column(traits);
        db.run("SELECT gb_insert_vertex('typed', 'SRID=32616;POINT(50 20)'); SELECT gb_delete_vertex('typed', 'SRID=32616;POINT(50 50)')");
        assert_eq!((db.column(traits), db.value("SELECT sum(ST_Area(geom)) FROM typed")), (before, 10000.0), "{kind}");
        db.run("DROP TABLE typed");
    }
}

#[test]
fn partitions_and_a_partial_index_are_edited_as_one_mesh() {
    let mut db = with_mesh(PYRAMID);
    db.run(
        "CREATE TABLE parts (id int PRIMARY KEY, stage text, geom geometry) PARTITION BY HASH (id);
         CREATE TABLE even PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE odd PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         INSERT INTO parts SELECT id + 10 * n, n, geom FROM mesh, generate_series(0, 1) n;
         CREATE INDEX plan ON parts USING geoblock (geom) WHERE stage = '1';
         SELECT gb_insert_vertex('plan', 'POINT(75 25)'); SELECT gb_delete_vertex('plan', 'POINT(50 50)')",
    );
    let stages = "SELECT format('%s %s', sum(ST_Area(geom)), bool_or(gb_intersects(ST_Points(geom), 'POINT(50 50)')))
                  FROM parts GROUP BY stage ORDER BY stage";
    assert_eq!(db.column::<String>(stages), ["10000 t", "10000 f"]);
}

#[test]
fn a_new_row_never_leaves_its_mesh() {
    let mut db = with_mesh(PYRAMID);
    db.run(
        "CREATE TABLE sites (no int, site int, geom geometry, PRIMARY KEY (no, site));
         INSERT INTO sites SELECT id, site, ST_Translate(geom, 200 * site, 0) FROM mesh, generate_series(0, 1) site;
         CREATE INDEX ON sites USING geoblock (geom); CREATE INDEX first ON sites USING geoblock (geom) WHERE site = 0",
    );
    assert_refused(&mut db, "gb_insert_vertex('sites', 'POINT(50 20)')", "not clear which column");
    db.run("SELECT gb_insert_vertex('first', 'POINT(50 20)')");
    assert_eq!(db.column::<i64>("SELECT count(*) FROM sites GROUP BY site ORDER BY site"), [6, 4]);

    db.run(
        "CREATE TABLE child (note text) INHERITS (mesh); CREATE INDEX ON child USING geoblock (geom);
         WITH moved AS (DELETE FROM mesh RETURNING *) INSERT INTO child SELECT *, 'kept' FROM moved",
    );
    assert_refused(&mut db, INSERT, "in a child");
    db.run("SELECT gb_insert_vertex('child', 'POINT(50 20)')");
    assert_eq!(db.value::<i64>("SELECT count(note) FROM child"), 6);
    assert_whole(&mut db);
}

#[test]
fn triggers_constraints_and_rollback_apply() {
    let mut db = with_mesh(PYRAMID);
    db.run(
        "CREATE TABLE log (what text, area float8);
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
             $$ BEGIN INSERT INTO log SELECT TG_OP, sum(ST_Area(geom)) FROM mesh; RETURN NULL; END $$;
         CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON mesh FOR EACH ROW EXECUTE FUNCTION note()",
    );
    db.run(&format!("BEGIN; SELECT {INSERT}"));
    let log: Vec<String> = db.column("SELECT what || ' ' || area FROM log ORDER BY 1");
    assert_eq!(log, ["INSERT 10000", "INSERT 10000", "UPDATE 10000"]);
    db.run("ROLLBACK; ALTER TABLE mesh ADD CONSTRAINT roomy CHECK (ST_Area(geom) > 900)");
    assert_eq!(db.error(&format!("SELECT {INSERT}")).constraint(), Some("roomy"));

    db.run("ALTER TABLE mesh DROP CONSTRAINT roomy; CREATE TABLE pins (id int REFERENCES mesh); INSERT INTO pins SELECT id FROM mesh");
    assert_refused(&mut db, "gb_delete_vertex('mesh', 'POINT(50 50)')", "foreign key");
    for body in [
        "RETURN NULL",
        "NEW.geom := ST_Translate(NEW.geom, 1, 0); RETURN NEW",
        "NEW.geom := ST_Translate(NEW.geom, 0, 0, 1); RETURN NEW",
    ] {
        db.run(&format!(
            "CREATE OR REPLACE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; END $$;
             CREATE OR REPLACE TRIGGER meddle BEFORE INSERT ON mesh FOR EACH ROW EXECUTE FUNCTION meddle()"
        ));
        assert_refused(&mut db, INSERT, "skipped or moved a triangle");
    }
    db.run("BEGIN READ ONLY");
    db.assert_fails(&format!("SELECT {INSERT}"), &SqlState::READ_ONLY_SQL_TRANSACTION);
    db.run("ROLLBACK");
    assert_whole(&mut db);
}

#[test]
fn privileges_and_row_security_apply_and_hidden_rows_are_never_torn_off() {
    let mut db = with_mesh(PYRAMID);
    let role = db.database.clone();
    for setup in ["CREATE ROLE {role}", "GRANT SELECT ON mesh TO {role}", "GRANT UPDATE ON mesh TO {role}"] {
        act_as(&mut db, &role, setup);
        db.assert_fails(&format!("SELECT {INSERT}"), &SqlState::INSUFFICIENT_PRIVILEGE);
    }
    act_as(&mut db, &role, "GRANT INSERT ON mesh TO {role}");
    db.assert_fails("SELECT gb_delete_vertex('mesh', 'POINT(50 50)')", &SqlState::INSUFFICIENT_PRIVILEGE);
    for policies in [
        "CREATE POLICY own ON mesh USING (id <> 2)",
        "ALTER POLICY own ON mesh USING (true); CREATE POLICY frozen ON mesh AS RESTRICTIVE FOR UPDATE USING (id <> 2)",
    ] {
        act_as(
            &mut db,
            &role,
            &format!("GRANT DELETE ON mesh TO {role}; ALTER TABLE mesh ENABLE ROW LEVEL SECURITY; {policies}"),
        );
        assert_refused(&mut db, "gb_move_vertex('mesh', 'POINT(50 50)', 'POINT(45 50)')", "row security");
        assert_refused(&mut db, "gb_insert_vertex('mesh', 'POINT(75 25)')", "row security");
    }
    act_as(&mut db, &role, "ALTER POLICY own ON mesh USING (id <> 4)");
    db.run(&format!(
        "SET search_path = ''; SELECT public.{}; RESET ALL; RESET ROLE",
        INSERT.replace("'mesh'", "'public.mesh'")
    ));
    assert_whole(&mut db);
}

#[test]
fn names_and_conditions_may_be_in_any_encoding() {
    let mut db = Session::in_latin1();
    db.run(&format!(
        r#"CREATE SCHEMA "Süd"; CREATE EXTENSION postgis SCHEMA "Süd"; CREATE EXTENSION geoblock SCHEMA "Süd";
           SET search_path = "Süd";
           CREATE TABLE "höhe" AS SELECT id, 'Straße' AS "größe", geom AS "fläche" FROM {PYRAMID};
           CREATE INDEX roads ON "höhe" USING geoblock ("fläche") WHERE "größe" = 'Straße'"#
    ));
    assert_eq!(db.value::<i64>("SELECT gb_insert_vertex('roads', 'POINT(50 20)')::int8"), 3);
    assert_eq!(db.value::<i64>(r#"SELECT count(DISTINCT id) FROM "höhe" WHERE "größe" = 'Straße'"#), 6);
}

#[test]
fn a_table_is_found_whatever_its_name_and_the_owners_search_path() {
    let mut db = Session::fresh();
    let role = db.database.clone();
    db.run(&format!(
        "CREATE ROLE {role}; CREATE SCHEMA AUTHORIZATION {role};
         CREATE TABLE {role}.step0 AS SELECT * FROM {PYRAMID}; CREATE INDEX ON {role}.step0 USING geoblock (geom);
         ALTER TABLE {role}.step0 ENABLE ROW LEVEL SECURITY; CREATE POLICY everyone ON {role}.step0 USING (true);
         GRANT ALL ON {role}.step0 TO {role}; SET ROLE {role}; SELECT gb_insert_vertex('step0', 'POINT(50 20)')"
    ));
    assert_eq!(db.value::<i64>("SELECT count(DISTINCT id) FROM step0"), 6);
}
