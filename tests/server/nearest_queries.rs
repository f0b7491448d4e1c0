//! The queries that people write for nearest neighbours are served, and give the rows of a sort.

use crate::cancels::assert_cancellable;
use crate::planner_security::TELLTALE;
use crate::plans::Node;
use crate::privileges::{act_as, map_and_role};
use crate::races::{assert_write_skew_fails, ids_after_waiting_for};
use crate::session::Session;

const NEAREST: &str = "SELECT id, geom <-> 'POINT(3 4)' FROM layer";

/// With points, lines, polygons, and rows that are NULL or empty.
fn mixed_map() -> Session {
    let mut db = Session::with_map();
    db.run(
        "INSERT INTO layer SELECT n, n % 50, any_shape(anywhere()) FROM generate_series(301, 1500) n;
         DELETE FROM probes WHERE id > 30; INSERT INTO probes VALUES (31, NULL), (32, 'POINT EMPTY'); ANALYZE",
    );
    db
}

/// For a query whose order is total.
#[track_caller]
fn assert_in_order(db: &mut Session, query: &str) {
    db.assert_plans(Node::Filter, query);
    let truth = db.rows_in_order(query);
    db.assert_plans(Node::Nearest, query);
    assert!(!truth.is_empty() && db.rows_in_order(query) == truth, "{query}");
}

/// So many rows of `layer` lie anywhere, and so do the probes.
fn point_map(rows: u32, probes: u32) -> Session {
    let mut db = Session::fresh();
    db.run(&format!(
        "CREATE TABLE layer AS SELECT id, anywhere() AS geom FROM generate_series(1, {rows}) id;
         CREATE TABLE probes AS SELECT id, anywhere() AS geom FROM generate_series(1, {probes}) id;
         CREATE INDEX layer_geom ON layer USING geoblock (geom); ANALYZE"
    ));
    db
}

#[test]
fn the_usual_forms_are_served_without_any_setting_and_beside_gist() {
    let mut db = mixed_map();
    for setup in ["", "CREATE INDEX ON layer USING gist (geom); ANALYZE"] {
        db.run(setup);
        for query in [
            "SELECT id, geom <-> 'POINT(3 4)' FROM layer ORDER BY geom <-> 'POINT(3 4)', id LIMIT 7",
            "SELECT ST_Distance('POINT(60 4)', geom) FROM layer ORDER BY 'POINT(60 4)' <-> geom LIMIT 7 OFFSET 3",
            "SELECT ST_Distance(geom, 'POINT(60 4)') FROM layer ORDER BY 1 LIMIT 7",
            "SELECT geom <#> 'POINT(60 4)' FROM layer ORDER BY 1 LIMIT 7",
            "SELECT min(geom <-> 'POINT(60 4)') FROM layer",
            "SELECT id FROM layer ORDER BY geom <-> (SELECT geom FROM probes WHERE id = 3) FETCH FIRST 1 ROW WITH TIES",
            "SELECT p.id, d FROM probes p CROSS JOIN LATERAL (SELECT l.geom <-> p.geom AS d FROM layer l ORDER BY d LIMIT 2) l",
            "SELECT id, (SELECT l.geom <-> p.geom FROM layer l ORDER BY l.geom <-> p.geom LIMIT 1) FROM probes p",
            "SELECT a.id, d FROM layer a, LATERAL (
                 SELECT a.geom <-> b.geom AS d FROM layer b WHERE a.id <> b.id AND b.note > 5 ORDER BY 1 LIMIT 1) b
             WHERE a.id % 20 = 0",
            "SELECT p.id, d FROM probes p LEFT JOIN LATERAL (
                 SELECT l.geom <-> p.geom AS d FROM layer l WHERE ST_DWithin(p.geom, l.geom, p.id / 9.0) AND l.id > 300
                 ORDER BY 1 LIMIT 3) l ON true",
        ] {
            let truth = db.true_rows(query);
            db.stop_steering();
            let plan = db.plan(query);
            // GiST measures boxes as cheaply.
            assert!(Node::Nearest.is_in(&plan) || plan.contains("Order By: (geom <#>"), "{query}:\n{plan}");
            assert_eq!(db.rows(query), truth, "{query}");
        }
    }
}

#[test]
fn null_and_empty_rows_come_where_a_sort_puts_them() {
    let mut db = mixed_map();
    // A new version of a row on the same page has no entry of its own.
    db.run("DELETE FROM layer WHERE id % 7 = 0");
    db.run("VACUUM layer");
    db.run("UPDATE layer SET note = note + 1 WHERE id % 5 = 0 OR geom IS NULL");
    for (distance, condition) in
        [("l.geom <-> p.geom", ""), ("l.geom <#> p.geom", ""), ("l.geom <-> p.geom", "WHERE note % 3 = 0")]
    {
        db.assert_nearest(distance, condition);
    }
    assert_in_order(&mut db, &format!("{NEAREST} ORDER BY 2, 1"));
    for other in ["2 DESC, 1", "2 NULLS FIRST, 1", "note, 2, 1", "geom <-> ST_Centroid(geom), 1"] {
        assert!(!Node::Nearest.is_in(&db.plan(&format!("{NEAREST} ORDER BY {other}"))), "{other}");
    }
}

#[test]
fn other_spatial_conditions_and_cut_offs_lose_no_row() {
    let mut db = mixed_map();
    for condition in [
        "l.geom && ST_MakeEnvelope(10, 10, 22, 30)",
        "ST_Intersects(l.geom, ST_Buffer(ST_Translate(p.geom, 20, 0), 9))",
        "ST_Within(l.geom, ST_MakeEnvelope(-40, 10, -2, 30)) AND note > 3",
        "ST_DWithin(l.geom, 'POINT(-30 -30)', 12)",
        "ST_DFullyWithin('POINT(-30 -30)', l.geom, 12)",
        // From 3.5 on, PostGIS buffers the first argument for each pair.
        "ST_DFullyWithin(l.geom, 'POINT(-30 -30)', 12) AND p.id < 3",
        "l.geom |>> 'POINT(0 40)'",
        "l.geom ~ 'POINT(9 9)'",
        "l.geom ~= 'POINT EMPTY'",
        "l.geom && ST_Expand(p.geom, 4)",
        "ST_DWithin(l.geom, p.geom, 0)",
        "ST_DWithin(l.geom, p.geom, nullif(p.id % 4, 0) * 2) AND l.geom <-> p.geom > 1",
        "ST_DWithin(l.geom, p.geom, 'Infinity')",
        "(ST_DWithin(l.geom, p.geom, 3) OR note = 7) AND p.id > 4",
    ] {
        db.assert_nearest("l.geom <-> p.geom", &format!("WHERE {condition}"));
    }
    let error = db.error(&format!("{NEAREST} WHERE ST_DWithin(geom, 'POINT(3 4)', -1) ORDER BY 2"));
    assert!(error.message().contains("less than zero"), "{error}");
}

#[test]
fn a_cut_off_or_a_window_ends_the_search_though_the_limit_is_not_reached() {
    let mut db = point_map(60_000, 1);
    let all = db.stat("layer_geom", "leaves") as f64;
    let window = "geom && ST_MakeEnvelope(-40, -40, -38, -38)";
    for (change, condition) in [
        ("", "ST_DWithin(geom, 'POINT(3 4)', 1)"),
        ("", window),
        ("ALTER TABLE layer ALTER geom TYPE geometry(Point)", window),
    ] {
        db.run(change);
        assert_in_order(&mut db, &format!("{NEAREST} WHERE {condition} ORDER BY 2, 1"));
        let node = db.analyzed_nearest(&format!("{NEAREST} WHERE {condition} ORDER BY 2 LIMIT 1000"));
        let [rows, removed, leaves] =
            ["Actual Rows", "Rows Removed by Filter", "Leaves Read"].map(|key| node[key].as_f64().unwrap());
        assert!(rows > 5.0 && removed < 50.0 && leaves < all / 6.0, "{node}");
    }
}

#[test]
fn a_window_ends_the_search_for_a_probe_that_is_null_or_empty_too() {
    let mut db = point_map(60_000, 1);
    db.run("UPDATE probes SET geom = NULL; INSERT INTO probes VALUES (2, 'POINT EMPTY')");
    for window in ["ST_Expand(p.geom, 1)", "ST_MakeEnvelope(3, 3, 4, 4)"] {
        let query = format!(
            "SELECT * FROM probes p, LATERAL (SELECT id FROM layer WHERE geom && {window} ORDER BY geom <-> p.geom LIMIT 99) l"
        );
        let node = db.analyzed_nearest(&query);
        assert!(node["Rows Removed by Filter"].as_f64().unwrap() < 20.0, "{node}");
    }
}

#[test]
fn a_probe_that_no_scan_or_no_worker_can_compute_is_not_given_to_one() {
    let mut db = Session::with_map();
    for probe in ["ST_Point(row_number() OVER (), 0)", "unnest(ARRAY[ST_Point(1, 1), ST_Point(70, 70)])"] {
        db.assert_unharmed_towards(&[Node::Nearest], &format!("SELECT id FROM layer ORDER BY geom <-> {probe}"));
    }
    db.run(
        "CREATE TEMP TABLE here AS SELECT ST_Point(70, 70) AS geom;
         CREATE FUNCTION here() RETURNS geometry STABLE PARALLEL RESTRICTED LANGUAGE plpgsql AS 'BEGIN RETURN geom FROM here; END';
         CREATE TABLE many AS SELECT n % 300 + 1 AS id FROM generate_series(1, 100000) n; ANALYZE;
         SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
         SET min_parallel_table_scan_size = 0; SET enable_parallel_hash = off; SET parallel_leader_participation = off;
         SET random_page_cost = 0",
    );
    assert_eq!(db.rows("SELECT id FROM layer JOIN many USING (id) ORDER BY geom <-> here()").len(), 100_000);
}

#[test]
fn probes_are_sorted_unless_the_index_is_small_and_they_share_its_leaves() {
    let mut db = point_map(100_000, 10_000);
    let leaves = db.stat("layer_geom", "leaves");
    let nearest = "SELECT l.id FROM layer l ORDER BY l.geom <-> p.geom LIMIT 1";
    for query in [
        format!("SELECT p.id, l.id FROM probes p, LATERAL ({nearest}) l"),
        format!("SELECT id, ({nearest}) FROM probes p"),
    ] {
        let ways = [("512kB", "", true), ("64MB", "", true), ("64MB", "LIMIT 9999", false)];
        let answers = ways.map(|(memory, limit, is_sorted)| {
            let query = format!("{query} {limit}");
            db.run(&format!("SET work_mem = '{memory}'"));
            assert_eq!(db.plan(&query).contains("Sort Key: p.geom"), is_sorted);
            let node = db.analyzed(&query, "Custom Plan Provider", "geoblock Nearest");
            assert!(
                node["Leaves Read"].as_i64().unwrap() <= if memory == "512kB" { 3 * leaves } else { leaves },
                "{node}"
            );
            db.rows(&query)
        });
        assert!(answers[0] == answers[1]);
        assert!(answers[2].len() == 9999 && answers[2].iter().all(|row| answers[0].binary_search(row).is_ok()));
        db.run("SET work_mem = '512kB'");
        assert!(!db.plan(&format!("{query} LIMIT 5")).contains("Sort"));
    }
    // A vacuum would keep deleted rows while another test's transaction is older.
    db.run("RESET work_mem; CREATE TABLE tenth AS SELECT * FROM layer WHERE id % 10 = 0");
    db.run("TRUNCATE layer; INSERT INTO layer TABLE tenth; REINDEX TABLE layer; ANALYZE layer");
    assert!(!db.plan(&format!("SELECT id, ({nearest}) FROM probes p")).contains("Sort"));
}

#[test]
fn partitions_children_and_unions_are_merged() {
    let mut db = mixed_map();
    db.run(
        "ALTER TABLE layer RENAME TO plain;
         CREATE TABLE layer (LIKE plain) PARTITION BY RANGE (id);
         CREATE TABLE low PARTITION OF layer FOR VALUES FROM (0) TO (700) PARTITION BY HASH (id);
         CREATE TABLE even PARTITION OF low FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE odd PARTITION OF low FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         CREATE TABLE high (geom geometry, note int, id int NOT NULL); ALTER TABLE layer ATTACH PARTITION high DEFAULT;
         INSERT INTO layer TABLE plain; CREATE INDEX ON layer USING geoblock (geom);
         CREATE TABLE child () INHERITS (plain); INSERT INTO child SELECT -id, note, geom FROM plain WHERE id % 3 = 0;
         CREATE INDEX ON child USING geoblock (geom); ANALYZE",
    );
    db.assert_nearest("l.geom <-> p.geom", "");
    db.assert_nearest("l.geom <-> p.geom", "WHERE l.id > 40 * p.id AND ST_DWithin(l.geom, p.geom, 20)");
    for (from, scans) in
        [("layer", 3), ("plain", 2), ("(SELECT id, geom FROM even UNION ALL SELECT id, geom FROM high) l", 2)]
    {
        let query = format!("SELECT id, geom <-> 'POINT(3 4)' FROM {from} ORDER BY 2, 1 LIMIT 30");
        assert_in_order(&mut db, &query);
        assert_eq!(db.plan(&query).matches("geoblock Nearest").count(), scans);
    }
}

#[test]
fn an_index_on_an_expression_or_on_some_rows_serves_those() {
    let mut db = mixed_map();
    db.run(
        "DROP INDEX layer_geom; CREATE INDEX ON layer USING geoblock (geom) WHERE note > 20;
         CREATE INDEX ON layer USING geoblock (ST_Translate(geom, 100 / note, 0)) WHERE note <> 0",
    );
    db.assert_nearest("l.geom <-> p.geom", "WHERE note > 30");
    db.assert_nearest("ST_Translate(l.geom, 100 / note, 0) <-> p.geom", "WHERE note <> 0");
    assert!(!Node::Nearest.is_in(&db.plan(&format!("{NEAREST} WHERE note > 10 ORDER BY 2"))));
}

#[test]
fn a_volatile_condition_is_tested_once_a_row_and_a_volatile_probe_is_not_served() {
    let mut db = Session::with_map();
    db.run("CREATE SEQUENCE calls");
    let query = "SELECT id FROM layer WHERE nextval('calls') > 0 ORDER BY geom <-> 'CIRCULARSTRING(-40 0, 0 40, 40 0)'";
    assert_eq!(db.rows_by(Node::Nearest, query).len(), 300);
    assert_eq!(db.value::<i64>("SELECT currval('calls')"), 300);
    assert!(!Node::Nearest.is_in(&db.plan("SELECT id FROM layer ORDER BY geom <-> ST_Point(random(), 0)")));
}

#[test]
fn prepared_statements_and_parallel_workers_get_the_same_rows() {
    let mut db = mixed_map();
    let truth = db.true_rows(&format!("{NEAREST} ORDER BY 2, 1 LIMIT 9"));
    db.run(
        "PREPARE nearest (geometry, int) AS SELECT id, geom <-> $1 FROM layer ORDER BY 2, 1 LIMIT $2;
         SET plan_cache_mode = force_generic_plan",
    );
    db.assert_gives(&[Node::Nearest], "EXECUTE nearest ('POINT(3 4)', 9)", &truth);
    assert_eq!(db.rows("EXECUTE nearest (NULL, 9)").len(), 9);
    db.run("SELECT set_config(name, 'on', false) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query')");
    let query = format!("{NEAREST} ORDER BY 2, 1 LIMIT 9");
    assert!(db.plan(&query).contains("Gather"));
    db.assert_gives(&[Node::Nearest], &query, &truth);
}

#[test]
fn a_cursor_keeps_its_rows_through_later_writes_and_may_go_back() {
    let mut db = mixed_map();
    let query = format!("{NEAREST} ORDER BY 2, 1");
    db.steer(Node::Filter);
    let truth = db.rows_in_order(&query);
    db.assert_plans(Node::Nearest, &format!("DECLARE rows CURSOR FOR {query}"));
    db.run(&format!("BEGIN; DECLARE rows SCROLL CURSOR FOR {query}"));
    let (mut writer, mut found) = (db.another(), Vec::new());
    for round in 1..=5 {
        found.extend(db.rows_in_order("FETCH 310 FROM rows"));
        writer.run(&format!(
            "INSERT INTO layer SELECT 9000 * {round} + n, 0, any_shape(anywhere()) FROM generate_series(1, 1500) n;
             UPDATE layer SET geom = anywhere() WHERE id % 5 = {round}"
        ));
        writer.run("VACUUM layer");
    }
    assert!(found == truth);
    assert_eq!(db.rows("FETCH ABSOLUTE 2 FROM rows"), truth[1..2]);
    db.run("COMMIT");
}

#[test]
fn a_locked_row_is_the_one_that_was_given_and_is_tested_again_after_a_wait() {
    let mut db = Session::with_map();
    let nearest = "SELECT id FROM layer WHERE note > 0 ORDER BY geom <-> 'CIRCULARSTRING(60 0, 70 40, 60 80)' LIMIT 3";
    db.assert_plans(Node::Nearest, &format!("{nearest} FOR UPDATE"));
    let ids = db.column::<i32>(nearest);
    db.run(&format!("BEGIN; DECLARE rows CURSOR FOR {nearest} FOR UPDATE; MOVE 2 FROM rows"));
    assert_eq!(db.column::<i32>("UPDATE layer SET note = 0 WHERE CURRENT OF rows RETURNING id"), ids[1..2]);
    let (mut waiter, rest) = (db.another(), db.column::<i32>(nearest));
    waiter.assert_plans(Node::Nearest, &format!("{nearest} FOR UPDATE"));
    db.run(&format!("UPDATE layer SET note = 9 WHERE id = {}", ids[0]));
    let mut found = ids_after_waiting_for(&mut db, waiter, &format!("{nearest} FOR UPDATE"));
    found.sort_by_key(|id| rest.iter().position(|own| own == id));
    assert_eq!(found, rest);
}

#[test]
fn an_update_takes_each_rows_neighbour_from_before_it_began() {
    let mut db = point_map(400, 1);
    let neighbour = "SELECT b.geom FROM layer b WHERE b.id <> a.id ORDER BY b.geom <-> a.geom LIMIT 1";
    let truth = db.true_rows(&format!("SELECT id, ({neighbour}) FROM layer a"));
    db.assert_gives(&[Node::Nearest], &format!("UPDATE layer a SET geom = ({neighbour}) RETURNING id, geom"), &truth);
}

#[test]
fn serializable_notices_an_insertion_or_a_deletion_where_a_search_looked() {
    assert_write_skew_fails(&mut Session::with_map(), "nearest", |db, x| {
        db.rows_by(Node::Nearest, &format!("SELECT id FROM layer ORDER BY geom <-> ST_Point({x}, {x}) LIMIT 1"));
    });
}

#[test]
fn a_row_that_a_policy_hides_is_not_measured() {
    let (mut db, role) = map_and_role();
    db.run(&format!("{TELLTALE}; DELETE FROM probes WHERE id > 20"));
    act_as(
        &mut db,
        &role,
        "GRANT SELECT ON layer TO {role}; ALTER TABLE layer ENABLE ROW LEVEL SECURITY;
         CREATE POLICY shown ON layer USING (sqrt(note) > 9)",
    );
    db.assert_nearest("l.geom <-> p.geom", "");
    db.assert_nearest("l.geom <-> p.geom", "WHERE ST_DWithin(l.geom, p.geom, 9)");
}

#[test]
fn a_search_that_gives_no_row_can_be_cancelled() {
    let mut db = point_map(50_000, 1000);
    let query =
        "SELECT * FROM probes p, LATERAL (SELECT FROM layer l WHERE l.id % 2 = 2 ORDER BY l.geom <-> p.geom LIMIT 1) l";
    db.assert_plans(Node::Nearest, query);
    assert_cancellable(&mut db, query, 400);
}
