//! The planner's hooks among their neighbours: other indexes, schemas, functions, extensions and settings.

use crate::answers::node::has_custom_node;
use crate::answers::prepare;
use crate::cluster::Cluster;
use crate::layers::PARTITIONS;
use crate::planner_queries::{assert_joins_served, joins_to};
use crate::plans::{JOINED, NODES, Node, SCANS, assert_same_rows};
use crate::privileges::act_as;
use crate::session::{SHARED, Session};

#[test]
fn the_first_query_of_a_connection_uses_the_index() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    for query in [&joins_to("layer")[0], &joins_to("parted")[1]] {
        let truth = db.true_rows(query);
        for node in NODES {
            db.another().assert_plans(node, query);
            let mut new = db.another();
            new.steer(node);
            assert_same_rows(&new.rows(query), &truth, &format!("{node:?} of {query}"));
        }
    }
}

#[test]
fn enable_planner_off_leaves_postgis_alone_and_the_operators_their_scans() {
    let mut db = Session::with_map();
    let query = format!("SELECT p.id, l.id {JOINED}");
    let boxes = query.replace("ST_Intersects(l.geom, p.geom)", "l.geom && p.geom");
    for node in NODES {
        db.steer(node);
        db.run("SET geoblock.enable_planner = off");
        let plan = db.plan(&query);
        assert!(Node::Filter.is_in(&plan), "{plan}");
        for query in [&boxes, &query.replace("ST_", "gb_")] {
            let plan = db.plan(query);
            assert!(!has_custom_node(&plan) && (node.is_in(&plan) || !SCANS.contains(&node)), "{plan}");
        }
    }
}

#[test]
fn enable_join_off_turns_off_that_node_alone() {
    let mut db = Session::with_map();
    db.run("SET geoblock.enable_join = off; ANALYZE layer, probes");
    let plan = db.plan(&joins_to("layer")[0]);
    assert!(SCANS.iter().any(|node| node.is_in(&plan)), "{plan}");
}

#[test]
fn beside_gist_the_planner_picks_geoblock_for_points_in_large_polygons() {
    let mut db = Session::with_map();
    db.run("CREATE INDEX layer_boxes ON layer USING gist (geom)");
    for query in joins_to("layer") {
        db.assert_served(&NODES, &query);
    }
    db.run(
        "TRUNCATE layer; INSERT INTO layer SELECT n, n, star(anywhere(), 12, 2000) FROM generate_series(1, 40) n;
         INSERT INTO probes SELECT n, anywhere() FROM generate_series(301, 20000) n;
         CREATE INDEX ON probes USING gist (geom); ANALYZE layer, probes",
    );
    db.stop_steering();
    let query = format!("SELECT p.id, l.id {JOINED}");
    let plan = db.plan(&query);
    assert!(Node::Join.is_in(&plan), "{plan}");
    let join = db.analyzed(&query, "Custom Plan Provider", "geoblock Join");
    let estimate = join["Plan Rows"].as_f64().unwrap() / join["Actual Rows"].as_f64().unwrap();
    assert!((0.1..10.0).contains(&estimate), "{join}");
}

#[test]
fn an_estimate_that_is_too_low_is_raised_to_what_the_index_finds() {
    let mut db = Session::fresh();
    // PostGIS's statistics have the map far from the points.
    db.run(
        "CREATE TABLE layer WITH (autovacuum_enabled = off) AS
             SELECT n AS id, ST_MakeEnvelope(1000 + n, 0, 1001 + n, 5) AS geom FROM generate_series(0, 49) n;
         CREATE TABLE probes AS SELECT n AS id, ST_Point(100 * random(), 5 * random()) AS geom FROM generate_series(1, 20000) n;
         CREATE INDEX ON layer USING geoblock (geom); ANALYZE layer, probes;
         UPDATE layer SET geom = ST_Translate(geom, -1000, 0)",
    );
    db.steer(Node::Join);
    for (condition, rows) in
        [("ST_Within(p.geom, l.geom)", 5000.0..15000.0), ("ST_Touches(l.geom, p.geom)", 0.0..100.0)]
    {
        let query = format!("SELECT p.id, l.id FROM probes p JOIN layer l ON {condition}");
        let join = db.analyzed(&query, "Custom Plan Provider", "geoblock Join");
        assert!(["Plan Rows", "Actual Rows"].iter().all(|key| rows.contains(&join[key].as_f64().unwrap())), "{join}");
    }
}

#[test]
fn a_small_window_takes_the_index_and_one_around_everything_does_not() {
    let mut db = Session::with_map();
    db.run("INSERT INTO layer SELECT n, n, anywhere() FROM generate_series(301, 20000) n; ANALYZE layer");
    let plan = db.plan("SELECT * FROM layer WHERE ST_Intersects(geom, ST_MakeEnvelope(0, 0, 1, 1))");
    assert!(plan.contains("layer_geom"), "{plan}");
    let plan = db.plan("SELECT * FROM layer WHERE geom && ST_MakeEnvelope(-99, -99, 99, 99)");
    assert!(plan.contains("Seq Scan"), "{plan}");
}

#[test]
fn postgis_and_geoblock_may_be_in_schemas_of_their_own() {
    let mut db = Session::open(&SHARED, &SHARED.empty_database());
    db.run(
        r#"CREATE SCHEMA "G.I S"; CREATE EXTENSION postgis SCHEMA "G.I S";
           CREATE SCHEMA blocks; CREATE EXTENSION geoblock SCHEMA blocks;
           SET search_path = public, "G.I S""#,
    );
    prepare(&mut db.client).unwrap();
    db.create_map();
    db.run("INSERT INTO layer VALUES (0, 0, 'CURVEPOLYGON(CIRCULARSTRING(-9 0, 9 0, -9 0))')");
    // This user has neither schema on the path, and no right to look into geoblock's.
    let mut user = db.another();
    let setup =
        r#"CREATE ROLE {role}; GRANT USAGE ON SCHEMA "G.I S" TO {role}; GRANT SELECT ON layer, probes TO {role}"#;
    act_as(&mut user, &db.database, setup);
    for call in ["ST_Intersects(l.geom, p.geom)", "ST_DWithin(p.geom, l.geom, 1)"] {
        user.assert_served(&NODES, &format!(r#"SELECT p.id, l.id FROM probes p JOIN layer l ON "G.I S".{call}"#));
    }
}

#[test]
fn a_users_function_or_operator_of_the_same_name_is_called_as_it_is() {
    let mut db = Session::with_map();
    let body =
        "RETURNS boolean LANGUAGE plpgsql IMMUTABLE STRICT AS 'BEGIN RETURN ST_XMin($1) > ST_XMax($2) + 70; END'";
    db.run(&format!(
        "DELETE FROM probes WHERE id > 40; CREATE SCHEMA mine;
         CREATE FUNCTION mine.st_intersects(geometry, geometry) {body};
         CREATE FUNCTION mine.gb_intersects(geometry, geometry) {body};
         CREATE FUNCTION public.st_intersects(geometry, geometry, int) {body};
         CREATE FUNCTION public.st_dwithin(geometry, geometry, int) {body};
         CREATE OPERATOR mine.&& (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = mine.st_intersects)"
    ));
    let mut user = db.another();
    user.run("SET search_path = mine, public");
    let join = |condition| format!("SELECT p.id, l.id FROM probes p JOIN layer l ON {condition}");
    for condition in [
        "ST_Intersects(l.geom, p.geom)",
        "gb_intersects(l.geom, p.geom)",
        "ST_Intersects(l.geom, p.geom, 1)",
        "ST_DWithin(l.geom, p.geom, 1)",
        "l.geom && p.geom",
    ] {
        user.assert_unharmed(&join(condition));
    }
    user.assert_served(&NODES, &join("public.ST_Intersects(l.geom, p.geom)"));
    user.assert_served(&NODES, &join("ST_DWithin(l.geom, p.geom, 1.5)"));
}

#[test]
fn the_loaded_library_does_nothing_in_a_database_without_the_extension() {
    let mut db = Session::open(&SHARED, &SHARED.empty_database());
    db.run("LOAD 'geoblock'");
    db.assert_unharmed("SELECT a.oid FROM pg_am a JOIN pg_am b ON a.amname < b.amname");
    db.run(
        "CREATE EXTENSION postgis;
         CREATE TABLE layer AS SELECT n AS id, n AS note, ST_MakeEnvelope(n, 0, n + 2, 2) AS geom
             FROM generate_series(1, 50) n;
         CREATE TABLE probes AS SELECT n AS id, ST_MakePoint(n, 1) AS geom FROM generate_series(1, 60) n",
    );
    let query = &joins_to("layer")[0];
    // The second round has new OIDs for all that the first one looked up.
    for _ in 0..2 {
        db.assert_unharmed(query);
        assert!(Node::Filter.is_in(&db.plan(query)));
        db.run("CREATE EXTENSION geoblock; CREATE INDEX ON layer USING geoblock (geom)");
        assert_joins_served(&mut db, "layer");
        db.run("DROP EXTENSION geoblock CASCADE");
    }
}

#[test]
fn a_server_that_preloads_the_library_joins_without_an_index_in_its_workers_too() {
    let cluster = Cluster::new(&[("shared_preload_libraries", "geoblock")]);
    let mut db = Session::fresh_in(&cluster);
    db.create_map();
    db.run("DROP INDEX layer_geom");
    let query = format!("SELECT p.id, l.id {JOINED}");
    let (truth, mut fresh) = (db.true_rows(&query), db.another());
    fresh.run(crate::planner_execution::PARALLEL);
    assert!(Node::Built.is_in(&fresh.plan(&query)));
    assert_eq!(fresh.rows(&query), truth);
}

#[test]
fn auto_explain_and_pg_stat_statements_see_the_join() {
    let cluster = Cluster::new(&[("shared_preload_libraries", "pg_stat_statements, auto_explain")]);
    let mut db = Session::fresh_in(&cluster);
    db.create_map();
    let query = format!("SELECT p.id, l.id {JOINED}");
    let truth = db.true_rows(&query);
    db.run(
        "CREATE EXTENSION pg_stat_statements; SELECT pg_stat_statements_reset();
         SET pg_stat_statements.track_planning = on; SET auto_explain.log_min_duration = 0;
         SET auto_explain.log_analyze = on; SET auto_explain.log_verbose = on",
    );
    db.assert_gives(&[Node::Join], &query, &truth);
    let counts = db.rows(&format!("SELECT plans, calls, rows FROM pg_stat_statements WHERE query = '{query}'"));
    assert_eq!(counts, [format!("1|1|{}", truth.len())]);
    let log = cluster.log();
    assert!(Node::Join.is_in(&log) && log.contains("Decided by Cells"), "{log}");
}
