//! Joins whose other conditions remove most pairs, or that need one match, do little work for the rest.

use postgres::error::SqlState;
use serde_json::Value;

use crate::planner_execution::PARALLEL;
use crate::plans::{JOINS, Node, SCANS};
use crate::session::Session;

/// A probe lies in about 40 of the 200 fences. One probe in ten is no point, and some keys are NULL.
pub fn fences() -> Session {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE fences AS
             SELECT id, nullif(id % 50, 7) AS tenant, 'T' || id % 50 AS name, ST_Buffer(ST_Point(100 * random(), 100 * random()), 30) AS geom
             FROM generate_series(1, 200) id;
         CREATE TABLE events AS
             SELECT id, nullif(id % 50, 9)::int8 AS tenant, ('t' || id % 50)::varchar AS name,
                    CASE WHEN id % 10 = 0 THEN ST_Expand(geom, 1) ELSE geom END AS geom
             FROM (SELECT id, ST_Point(100 * random(), 100 * random()) AS geom FROM generate_series(1, 1000) id) points;
         CREATE TABLE points AS SELECT * FROM events WHERE id % 10 > 0;
         CREATE INDEX ON fences USING geoblock (geom); ANALYZE",
    );
    db
}

const MEET: &str = "ST_Intersects(f.geom, e.geom)";

fn count(join: &Value, name: &str) -> f64 {
    join[name].as_f64().unwrap_or_else(|| panic!("no {name} in {join}"))
}

fn every_kind(condition: &str) -> [String; 7] {
    let both = |kind: &str| format!("SELECT e.id, f.id FROM events e {kind} JOIN fences f ON {MEET} AND {condition}");
    let one = |own: &str, test: &str, other: &str| {
        format!("SELECT id FROM {own} WHERE {test} (SELECT FROM {other} WHERE {MEET} AND {condition})")
    };
    [
        both(""),
        both("LEFT"),
        both("RIGHT"),
        one("events e", "EXISTS", "fences f"),
        one("events e", "NOT EXISTS", "fences f"),
        one("fences f", "EXISTS", "events e"),
        one("fences f", "NOT EXISTS", "events e"),
    ]
}

#[test]
fn conditions_that_are_tested_first_lose_no_row_in_any_kind_of_join() {
    let mut db = fences();
    let has_icu = db.value("SELECT EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu')");
    let rules =
        if has_icu { "(provider = icu, locale = 'und-u-ks-level2', deterministic = false)" } else { "FROM \"C\"" };
    db.run(&format!("CREATE COLLATION caseless {rules}"));
    if !has_icu {
        db.run("UPDATE events SET name = upper(name)");
    }
    for condition in [
        "f.tenant = e.tenant",
        "e.tenant = f.tenant AND f.id % 2 = e.id % 2",
        "f.name = e.name COLLATE caseless AND f.id > 9",
        "f.id = 7",
        "f.tenant = e.tenant AND e.tenant = 3 AND e.id % 100 = 3",
        "f.id BETWEEN e.id - 9 AND e.id",
        "f.tenant IS NOT DISTINCT FROM e.tenant AND f.id < 100",
    ] {
        every_kind(condition).iter().for_each(|query| db.assert_served(&JOINS, query));
    }
    db.run("CREATE INDEX ON events USING geoblock (geom); SET work_mem = '64kB'");
    let [inner, ..] = every_kind("f.tenant = e.tenant");
    for (kind, query) in every_kind("f.tenant = e.tenant").iter().enumerate() {
        db.assert_served(&[Node::Join], query);
        // The server expects so few matches of EXISTS that its own hash join may cost no more.
        if kind < 3 { db.assert_served(&[Node::Hash], query) } else { db.assert_unharmed_towards(&[Node::Hash], query) }
    }
    // In an outer join these stay among its conditions, where they look like keys.
    for query in every_kind("f.tenant = e.tenant AND e.id % 3 = 1 AND f.id % 3 = 1") {
        db.assert_unharmed_towards(&[Node::Join, Node::Hash], &query);
    }
    db.assert_served(&[Node::Overlay], &inner);
    db.run(PARALLEL);
    db.assert_served(&[Node::Join, Node::Built, Node::Overlay, Node::Hash], &inner);
}

#[test]
fn few_pairs_are_found_that_a_condition_then_removes() {
    let mut db = fences();
    db.run("CREATE INDEX ON events USING geoblock (geom)");
    for (nodes, probes, condition) in [
        (&[Node::Join, Node::Built, Node::Overlay][..], "events", "f.tenant = e.tenant"),
        (&[Node::Join, Node::Overlay], "events", "f.id = 7"),
        // A point is tested against no other condition than an equality before its edges.
        (&[Node::Join, Node::Built, Node::Overlay], "fences", "int4range(f.id, f.id + 3) && int4range(e.id, e.id + 3)"),
    ] {
        let join = format!("SELECT e.id, f.id FROM {probes} e JOIN fences f ON {MEET}");
        let query = format!("{join} AND {condition}");
        let [all, rows] = [&join, &query].map(|own| db.true_rows(own).len() as f64);
        for &node in nodes {
            let join = db.analyzed_join(node, &query);
            assert!(count(&join, "Pairs Found") < rows + all / 8.0, "{rows} rows of {all}: {join}");
        }
    }
}

#[test]
fn explain_accounts_for_every_pair_that_is_found() {
    let mut db = fences();
    // The index holds only the boxes of curves, so some fail their recheck.
    db.run(
        "INSERT INTO fences SELECT 300 + n, n, '', ST_LineToCurve(ST_Buffer(ST_Point(50, 50), 9 * n)) FROM generate_series(1, 4) n;
         CREATE INDEX ON events USING geoblock (geom)",
    );
    let query = format!(
        "SELECT e.id, f.id FROM events e JOIN fences f ON {MEET} AND (e.id + f.id) % 5 > 0 WHERE f.id % 7 <> 1 AND e.id % 7 <> 1"
    );
    for node in [Node::Join, Node::Overlay] {
        let join = db.analyzed_join(node, &query);
        let removed =
            ["Table Filter", "Join Filter", "Recheck"].map(|by| count(&join, &format!("Pairs Removed by {by}")));
        assert!(removed.iter().all(|&pairs| pairs > 0.0), "{join}");
        assert_eq!(count(&join, "Pairs Found"), removed.iter().sum::<f64>() + count(&join, "Actual Rows"), "{join}");
    }
}

#[test]
fn semi_and_anti_joins_stop_at_the_first_match() {
    let mut db = fences();
    for test in ["EXISTS", "NOT EXISTS"] {
        for (own, other) in [("events e", "fences f"), ("points e", "fences f"), ("fences f", "points e")] {
            let query =
                format!("SELECT id FROM {own} WHERE {test} (SELECT FROM {other} WHERE {MEET}) UNION ALL SELECT 0");
            db.assert_served(&JOINS, &query);
            for node in JOINS {
                // Of over 30,000.
                let join = db.analyzed_join(node, &query);
                assert!(count(&join, "Pairs Found") < 3000.0, "{join}");
            }
        }
    }
}

#[test]
fn a_semi_join_on_containment_first_tries_the_row_that_held_the_last_probe() {
    let mut db = fences();
    db.run("CREATE TABLE blocks AS SELECT row_number() OVER () AS id, geom FROM ST_HexagonGrid(4, ST_MakeEnvelope(-30, -30, 130, 130))");
    for (test, condition) in [("EXISTS", "true"), ("NOT EXISTS", "true"), ("EXISTS", "(f.id + b.id) % 3 > 0")] {
        let query = format!(
            "SELECT id FROM blocks b WHERE {test} (SELECT FROM fences f WHERE ST_Contains(f.geom, b.geom) AND {condition})"
        );
        db.assert_served(&JOINS, &query);
        let join = db.analyzed_join(Node::Join, &query);
        assert!(count(&join, "Rechecks") > 50.0, "{join}");
    }
}

#[test]
fn a_key_is_not_computed_for_a_row_that_a_guard_refuses() {
    let mut db = fences();
    db.run("UPDATE events SET name = CASE WHEN id % 3 = 0 THEN 'none' ELSE (id % 50)::text END");
    let query = format!(
        "SELECT e.id, f.id FROM events e LEFT JOIN fences f ON {MEET} AND e.name <> 'none' AND f.tenant = e.name::int"
    );
    let truth = db.true_rows(&query.replace("e.name::int", "nullif(e.name, 'none')::int"));
    db.assert_gives(&JOINS, &query, &truth);
}

#[test]
fn a_volatile_condition_is_tested_once_for_each_pair() {
    let mut db = fences();
    let pairs = db.true_rows(&every_kind("true")[0]).len() as i64;
    db.run("CREATE SEQUENCE calls; CREATE INDEX ON events USING geoblock (geom)");
    let call = "nextval('calls') + e.id + f.id = 0";
    for condition in [call.into(), format!("(SELECT {call})"), format!("(SELECT (SELECT {call}) AND e.id > 0)")] {
        for node in [Node::Join, Node::Built, Node::Overlay] {
            db.run("SELECT setval('calls', 1)");
            assert!(db.rows_by(node, &every_kind(&condition)[0]).is_empty());
            assert_eq!(db.value::<i64>("SELECT currval('calls') - 1"), pairs, "{node:?}, {condition}");
        }
    }
}

#[test]
fn a_table_with_a_volatile_subquery_gives_only_true_pairs_and_each_row_of_a_right_join_once() {
    let mut db = fences();
    db.run("CREATE TABLE lines AS SELECT id, ST_Segmentize(ST_ExteriorRing(ST_Expand(geom, 5)), 0.5) AS geom FROM points WHERE id < 200;
            CREATE INDEX ON lines USING geoblock (geom); ANALYZE lines");
    let join = |kind: &str, fences: &str| {
        format!("SELECT f.id, e.id FROM lines e {kind} JOIN {fences} f ON ST_Contains(f.geom, e.geom)")
    };
    let (truth, some) =
        (db.true_rows(&join("", "fences")), "(SELECT * FROM fences WHERE (SELECT random() < 0.2 + 0 * id))");
    for node in [Node::Join, Node::Overlay] {
        let found = db.rows_by(node, &join("", some));
        assert!(!found.is_empty() && found.iter().all(|pair| truth.binary_search(pair).is_ok()), "{node:?}");
    }
    db.steer(Node::Join);
    let unmatched = db.rows(&format!("{} WHERE e.id IS NULL", join("RIGHT", some)));
    assert!(unmatched.iter().all(|row| !truth.iter().any(|pair| pair.starts_with(row.trim_end_matches("NULL")))));
}

#[test]
fn rows_of_another_srid_cost_little_where_a_condition_keeps_them_apart() {
    let mut db = fences();
    db.run("UPDATE events SET geom = ST_SetSRID(ST_Translate(geom, 500, 0), 32631) WHERE id > 9; ANALYZE events");
    let join = format!("SELECT e.id, f.id FROM events e JOIN fences f ON {MEET}");
    let guarded = format!("{join} AND ST_SRID(f.geom) = ST_SRID(e.geom)");
    db.assert_served(&JOINS, &guarded);
    for node in JOINS {
        assert!(count(&db.analyzed_join(node, &guarded), "Pairs Found") < 2000.0);
        db.assert_fails(&join, &SqlState::INVALID_PARAMETER_VALUE);
        db.assert_fails(&format!("{join} AND e.id > f.id"), &SqlState::INVALID_PARAMETER_VALUE);
    }
    db.assert_plans(Node::Hash, &format!("{join} AND e.id = f.id"));
    db.assert_fails(&format!("{join} AND e.id = f.id"), &SqlState::INVALID_PARAMETER_VALUE);
}

#[test]
fn a_scan_of_deep_overlaps_tests_a_selective_condition_before_any_edge() {
    let mut db = fences();
    let lookup = |condition: &str| {
        format!(
            "SELECT id, ARRAY(SELECT id FROM fences f WHERE {condition} AND ST_Contains(f.geom, e.geom) ORDER BY 1) FROM points e"
        )
    };
    for (condition, operator) in [("f.tenant = e.tenant", "geom && "), ("f.tenant <> e.tenant", "geom @>@ ")] {
        db.assert_served(&SCANS, &lookup(condition));
        assert!(db.plan(&lookup(condition)).contains(&format!("Index Cond: ({operator}")), "{condition}");
    }
    db.stop_steering();
    db.run("INSERT INTO fences SELECT id, id, '', geom FROM generate_series(1000, 3000) id, (TABLE fences LIMIT 1) own (a, b, c, geom);
            CREATE INDEX by_tenant ON fences (tenant); ANALYZE fences");
    let plan = db.plan(&lookup("f.tenant = e.tenant"));
    assert!(plan.contains("by_tenant") && !plan.contains("fences_geom_idx"), "{plan}");
}

#[test]
fn any_of_an_array_is_a_bitmap_scan() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE pings AS SELECT id, ST_Point(1e4 * random(), 1e4 * random()) AS geom FROM generate_series(1, 20000) id;
         CREATE INDEX ON pings USING geoblock (geom); ANALYZE pings",
    );
    let windows = "ARRAY[ST_MakeEnvelope(0, 0, 300, 300), NULL, 'POLYGON EMPTY', ST_Buffer(ST_Point(250, 250), 200)]";
    for operator in ["&&", "@&@", "@#@"] {
        for array in [windows.into(), format!("(SELECT {windows})::geometry[]")] {
            let query = format!("SELECT id FROM pings WHERE geom {operator} ANY ({array})");
            db.run("SET enable_bitmapscan = off");
            let truth = db.rows(&query);
            db.run("RESET enable_bitmapscan");
            assert!(db.plan(&query).contains("Bitmap Index Scan") && !truth.is_empty(), "{query}");
            assert_eq!(db.rows(&query), truth);
        }
    }
}
