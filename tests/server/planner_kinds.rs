//! Joins that keep or test the rows of the side that is searched, and joins that take parameters.

use crate::layers::PARTITIONS;
use crate::planner_builds::all_joins_to;
use crate::planner_execution::counted;
use crate::plans::{JOINS, Node};
use crate::session::Session;

const MEET: &str = "ST_Intersects(l.geom, p.geom)";

#[test]
fn the_indexed_table_may_be_on_either_side_of_any_join() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    db.run(
        "INSERT INTO layer VALUES (-1, 1, NULL), (-2, 2, 'POINT EMPTY'), (-3, 3, 'POINT(999 999)');
         DELETE FROM layer WHERE id % 3 = 0 AND id > 0;
         INSERT INTO probes VALUES (-1, NULL), (-2, 'LINESTRING(-20 -20, 20 9)')",
    );
    db.run("VACUUM layer");
    // This leaves HOT chains, whose visible rows are not those that the index names.
    db.run("UPDATE layer SET note = note + 1 WHERE id % 4 = 1");
    for layer in ["layer", "parted", "(SELECT * FROM layer WHERE note % 7 > 1)"] {
        for (query, kind) in all_joins_to(layer)[4..].iter().zip(["Right", "Right Semi", "Right Anti"]) {
            let plan = db.assert_plans(Node::Join, query);
            assert!(plan.contains(&format!("Join Type: {kind}\n")), "{plan}");
            for memory in ["64kB", "4MB"] {
                db.run(&format!("SET work_mem = '{memory}'"));
                db.assert_served(&JOINS, query);
            }
        }
    }
}

#[test]
fn a_full_join_gives_the_rows_of_a_left_join_and_the_others() {
    let mut db = Session::with_map();
    db.run("INSERT INTO layer VALUES (-1, 1, NULL); INSERT INTO probes VALUES (-1, NULL)");
    for filter in ["true", "coalesce(l.id, p.id) % 2 = 0"] {
        let on = format!("{MEET} AND (l.note + p.id) % 3 = 0");
        let truth = db.true_rows(&format!(
            "SELECT p.id, l.id FROM probes p LEFT JOIN layer l ON {on} WHERE {filter}
             UNION ALL SELECT p.id, l.id FROM layer l LEFT JOIN probes p ON {on} WHERE p IS NULL AND {filter}"
        ));
        db.assert_gives(
            &JOINS,
            &format!("SELECT p.id, l.id FROM probes p FULL JOIN layer l ON {on} WHERE {filter}"),
            &truth,
        );
    }
}

#[test]
fn a_rescan_forgets_which_rows_had_a_match() {
    let mut db = Session::with_map();
    db.run("DELETE FROM probes WHERE id > 80");
    for subquery in [
        format!("SELECT (count(*), sum(l.id))::text FROM layer l LEFT JOIN probes p ON {MEET} AND p.id % 4 = k"),
        format!("SELECT (count(*), sum(l.id))::text FROM layer l LEFT JOIN probes p ON {MEET} WHERE l.note % 4 = k"),
        format!("SELECT sum(l.id) FROM layer l WHERE EXISTS (SELECT FROM probes p WHERE {MEET} AND p.id % 4 = k)"),
        // This leaves the scan for the rows without a match in its middle.
        format!(
            "SELECT count(*) FROM (SELECT FROM layer l
                 WHERE NOT EXISTS (SELECT FROM probes p WHERE {MEET} AND p.id % 4 = k) LIMIT 150) first_rows"
        ),
    ] {
        db.assert_served(&JOINS, &format!("SELECT k, ({subquery}) FROM unnest('{{1, 0, 9, 3, 3, NULL, 2}}'::int[]) k"));
    }
}

#[test]
fn the_probes_may_depend_on_a_table_outside_the_join() {
    let mut db = Session::with_map();
    db.run("CREATE TABLE tracks AS SELECT n AS id, scribble(anywhere(), 9, 40) AS geom FROM generate_series(1, 20) n");
    let query = format!(
        "SELECT t.id, p.path, l.id FROM tracks t
         LEFT JOIN (LATERAL ST_DumpPoints(t.geom) p JOIN layer l ON {MEET}) ON l.note > t.id"
    );
    db.assert_served(&JOINS, &query);
    assert_eq!(counted(&mut db, &query, "Actual Loops"), 20.0);
    db.assert_plans(Node::Join, &query);
    assert_eq!(counted(&mut db, &query, "Actual Loops"), 20.0);
}

#[test]
fn a_volatile_condition_never_makes_a_row_with_a_match_look_like_one_without() {
    let mut db = Session::with_map();
    let lonely = format!("SELECT l.id FROM layer l WHERE NOT EXISTS (SELECT FROM probes p WHERE {MEET})");
    let truth = db.true_rows(&lonely);
    for node in JOINS {
        db.steer(node);
        for query in [
            format!("{lonely} AND random() < 0.5"),
            format!(
                "SELECT l.id FROM layer l LEFT JOIN probes p ON {MEET} WHERE l.id * 0 + random() < 0.5 AND p IS NULL"
            ),
        ] {
            assert!(db.rows(&query).iter().all(|row| truth.contains(row)), "{node:?} of {query}");
        }
    }
}

#[test]
fn a_condition_on_one_side_guards_the_argument_that_is_computed_there() {
    let mut db = Session::with_map();
    db.run(
        "CREATE TABLE texts AS SELECT id, id % 2 = 0 AS is_sound, CASE id % 2 WHEN 0 THEN ST_AsText(geom) ELSE 'n/a' END AS text
         FROM layer WHERE id < 40; ANALYZE texts, probes",
    );
    let on = "t.is_sound AND ST_Intersects(ST_GeomFromText(t.text), o.geom)";
    for (other, nodes) in [("probes", &JOINS[1..]), ("layer", &JOINS[..])] {
        db.assert_served(nodes, &format!("SELECT t.id, o.id FROM texts t LEFT JOIN {other} o ON {on}"));
        db.assert_served(
            nodes,
            &format!("SELECT t.id FROM texts t WHERE NOT EXISTS (SELECT FROM {other} o WHERE {on})"),
        );
    }
}

#[test]
fn a_condition_on_no_column_lets_all_rows_through_or_none() {
    let mut db = Session::with_map();
    db.run("CREATE INDEX ON probes USING geoblock (geom)");
    for (kind, nodes) in [("", &JOINS[..]), ("", &[Node::Overlay]), ("LEFT", &JOINS), ("RIGHT", &JOINS)] {
        for gate in ["current_user <> ''", "current_user = ''", "EXISTS (TABLE probes)", "NOT EXISTS (TABLE layer)"] {
            let query = format!(
                "SELECT l.id, p.id FROM layer l {kind} JOIN probes p ON {MEET} WHERE {gate} UNION ALL SELECT 0, 0"
            );
            db.assert_served(nodes, &query);
        }
    }
}

#[test]
fn a_condition_on_no_column_holds_under_the_genetic_search_and_beside_a_foreign_join() {
    let mut db = Session::with_map();
    let gated = |gate: &str| {
        format!(
            "SELECT l.id, p.id FROM layer l JOIN probes p ON {MEET} JOIN layer m ON m.id = p.id WHERE {gate} UNION ALL SELECT 0, 0"
        )
    };
    db.run("SET geqo_threshold = 2");
    for gate in ["current_user <> ''", "current_user = ''"] {
        let truth = db.true_rows(&gated(gate));
        db.steer(Node::Join);
        db.run("SET enable_hashjoin = on");
        assert!(Node::Join.is_in(&db.plan(&gated(gate))));
        assert_eq!(db.rows(&gated(gate)), truth);
    }
    // A join that is sent to another server would lose the condition.
    db.stop_steering();
    let options: String = db.value(
        "SELECT format('host %L, port %L, dbname %L', current_setting('unix_socket_directories'), current_setting('port'),
                       current_database())",
    );
    db.run(&format!(
        "CREATE EXTENSION postgres_fdw; CREATE SERVER itself FOREIGN DATA WRAPPER postgres_fdw OPTIONS ({options});
         CREATE USER MAPPING FOR CURRENT_USER SERVER itself;
         CREATE FOREIGN TABLE far (id int) SERVER itself OPTIONS (table_name 'layer'); ANALYZE far"
    ));
    for (gate, rows) in [("current_user <> ''", 300), ("current_user = ''", 0)] {
        assert_eq!(db.rows(&format!("SELECT a.id FROM far a JOIN far b USING (id) WHERE {gate}")).len(), rows);
    }
}
