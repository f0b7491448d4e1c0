//! CREATE and DROP EXTENSION: schemas, search paths, other people's objects, and what is left.

use postgres::error::SqlState;

use crate::answers::prepare;
use crate::plans::JOINED;
use crate::session::{SHARED, Session};

#[test]
fn the_extension_can_be_dropped_and_created_again_with_postgis_in_any_schema() {
    let mut db = Session::open(&SHARED, &SHARED.fresh_database());
    let curve = "SELECT gb_intersects('CIRCULARSTRING(0 0, 1 1, 2 0)', 'LINESTRING(1 0, 1 2)')";
    assert!(db.value::<bool>(curve));
    db.run(
        r#"DROP EXTENSION geoblock, postgis;
           CREATE SCHEMA "G.I S"; CREATE EXTENSION postgis SCHEMA "G.I S";
           CREATE SCHEMA blocks; CREATE EXTENSION geoblock SCHEMA blocks;
           SET search_path = public, blocks, "G.I S""#,
    );
    assert!(db.value::<bool>(curve));
    prepare(&mut db.client).unwrap();
    db.create_map();
    db.run("INSERT INTO layer VALUES (0, 0, 'CURVEPOLYGON(CIRCULARSTRING(-40 0, 40 0, -40 0))')");
    db.assert_sound();
    let truth = db.locate("'layer', 'TABLE probes'");
    let found = db.another().pairs("SELECT * FROM blocks.gb_locate_points('layer', 'TABLE probes')");
    assert_eq!(found, truth);
}

#[test]
fn functions_that_call_postgis_or_run_sql_work_with_an_empty_search_path() {
    let mut db = Session::open(&SHARED, &SHARED.empty_database());
    db.run(
        "CREATE SCHEMA gis; CREATE SCHEMA b; SET search_path = '';
         CREATE EXTENSION postgis SCHEMA gis; CREATE EXTENSION geoblock SCHEMA b;
         CREATE TABLE public.t AS SELECT b.gb_delaunay('SRID=32616;MULTIPOINT Z(0 0 1, 4 0 2, 0 4 3, 5 5 4)') AS tin;
         CREATE TABLE public.mesh AS SELECT id, geom FROM public.t, b.gb_triangles(tin);
         ALTER TABLE public.mesh ADD PRIMARY KEY (id); CREATE INDEX ON public.mesh USING geoblock (geom)",
    );
    assert_eq!(db.value::<String>("SHOW search_path"), "\"\"");
    db.run("SET geoblock.rewrite_intersection = on");
    for check in [
        "b.gb_insert_vertex('public.mesh', 'SRID=32616;POINT Z(1 1.5 9)') = 3",
        "(SELECT abs(sum(gis.ST_Area(geom)) - 20) < 1e-9 FROM b.gb_overlay_pieces('public.mesh', 'public.mesh'))",
        "(SELECT count(*) = 1 FROM b.gb_locate_points('public.mesh', gis.ST_Point(4, 4.5, 32616)))",
        "b.gb_dwithin(b.gb_footprint(tin), 'SRID=32616;CIRCULARSTRING(6 5, 7 6, 8 5)', 2)",
        "gis.ST_Area(gis.ST_Intersection(b.gb_footprint(tin), 'SRID=32616;POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))')) = 2",
        "(b.gb_cut_fill(tin, tin)).area = 20",
        "b.gb_stats(b.gb_read_tin(b.gb_write(tin, 'landxml'), 32616)) ->> 'triangles' = '2'",
    ] {
        assert!(db.value::<bool>(&format!("SELECT {check} FROM public.t")), "{check}");
    }
}

#[test]
fn no_object_of_a_users_stands_in_while_the_extension_is_created() {
    let mut db = Session::open(&SHARED, &SHARED.empty_database());
    db.run(
        "CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis;
         CREATE FUNCTION mine(gis.geometry, gis.geometry) RETURNS boolean RETURN true",
    );
    let sides = "(LEFTARG = gis.geometry, RIGHTARG = gis.geometry, FUNCTION = mine)";
    for object in [
        "CREATE DOMAIN box3d AS gis.box3d".into(),
        format!("CREATE OPERATOR && {sides}"),
        format!("CREATE OPERATOR gis.@<@ {sides}"),
        "CREATE FUNCTION gserialized_gist_sel_2d(internal, oid, internal, int) RETURNS float8 AS 'eqsel' LANGUAGE internal".into(),
    ] {
        let error = db.error(&format!("{object}; CREATE EXTENSION geoblock"));
        // PostgreSQL 17 refuses the commutator before geoblock's own check is reached.
        assert!(*error.code() == SqlState::DUPLICATE_OBJECT || error.message().contains("commutator of operator @<@"));
    }
    db.run("CREATE EXTENSION geoblock");
}

#[test]
fn dropping_the_extension_leaves_nothing_and_other_connections_go_on() {
    let mut db = Session::open(&SHARED, &SHARED.empty_database());
    db.run("CREATE EXTENSION postgis");
    prepare(&mut db.client).unwrap();
    let catalogs = "class proc type operator opclass opfamily am amop cast aggregate depend description attribute";
    let counts: Vec<String> = catalogs.split(' ').map(|name| format!("(SELECT count(*) FROM pg_{name})")).collect();
    let counts = format!("SELECT {}", counts.join(", "));
    let before = db.rows(&counts);

    db.run("CREATE EXTENSION geoblock");
    db.create_map();
    let mut other = db.another();
    other.run(&format!("ANALYZE layer, probes; PREPARE pairs AS SELECT p.id, l.id {JOINED}"));
    assert!(other.plan("EXECUTE pairs").contains("layer_geom"));
    let pairs = other.rows("EXECUTE pairs");
    other.run("SELECT gb_locate(gb_locator_agg(id, geom), 'POINT(0 0)') FROM layer");

    db.assert_fails("DROP EXTENSION geoblock", &SqlState::DEPENDENT_OBJECTS_STILL_EXIST);
    db.run("DROP EXTENSION geoblock CASCADE");
    assert_eq!(other.rows("EXECUTE pairs"), pairs);
    other.run("INSERT INTO layer VALUES (0, 0, 'POINT(1 1)'); DROP TABLE layer, probes");
    assert_eq!(db.rows(&counts), before);
}
