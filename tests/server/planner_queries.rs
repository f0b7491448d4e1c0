//! The forms that a query and its tables can take around a spatial condition.

use crate::layers::PARTITIONS;
use crate::plans::{JOINED, NODES, Node, SCANS};
use crate::session::Session;

const MEET: &str = "ST_Intersects(l.geom, p.geom)";

/// An inner, a left, a semi and an anti join of the probes to `layer`, a table or a subquery.
pub fn joins_to(layer: &str) -> [String; 4] {
    [
        format!("SELECT p.id, l.id, l.note FROM probes p JOIN {layer} l ON {MEET}"),
        format!("SELECT p.id, l.id, l.note FROM probes p LEFT JOIN {layer} l ON {MEET} AND l.note % 3 <> 0"),
        format!("SELECT p.id FROM probes p WHERE EXISTS (SELECT FROM {layer} l WHERE {MEET} AND l.note % 4 = 0)"),
        format!("SELECT p.id FROM probes p WHERE NOT EXISTS (SELECT FROM {layer} l WHERE {MEET} AND l.note % 2 = 0)"),
    ]
}

#[track_caller]
pub fn assert_joins_served(db: &mut Session, layer: &str) {
    for query in joins_to(layer) {
        db.assert_served(&NODES, &query);
    }
}

/// For a query that the index must serve, and that the batched join may decline.
#[track_caller]
fn assert_scanned(db: &mut Session, query: &str) {
    db.assert_served(&SCANS, query);
    db.assert_unharmed(query);
}

#[test]
fn a_join_may_be_spelled_in_any_way() {
    let mut db = Session::with_map();
    for query in [
        format!("SELECT count(*) {JOINED}"),
        format!("SELECT l.note % 9, count(*), sum(p.id) {JOINED} GROUP BY 1"),
        format!("SELECT p.geom, l.geom, ST_Area(l.geom) + ST_X(p.geom) {JOINED}"),
        format!("SELECT p.id, l.id FROM layer l, probes p WHERE {MEET} = true"),
        format!("SELECT p.id, l.id FROM layer l RIGHT JOIN probes p ON {MEET}"),
        format!("SELECT p.id FROM probes p LEFT JOIN layer l ON {MEET} WHERE l.geom IS NULL"),
        format!("SELECT p.id, l.id FROM probes p LEFT JOIN layer l ON {MEET} WHERE l.id IS NULL OR l.note > 200"),
        format!("SELECT p.id, l.id {JOINED} AND l.geom && p.geom AND ST_DWithin(l.geom, 'POINT(0 0)', 30)"),
        "SELECT p.id, l.id FROM probes p JOIN layer l ON ST_Intersects(l.geom, ST_Buffer(p.geom, p.id % 3))".into(),
        "SELECT x, l.id FROM generate_series(-50, 50) x JOIN layer l ON ST_Covers(l.geom, ST_MakePoint(x, x))".into(),
        "SELECT a.id, b.id FROM layer a JOIN layer b ON ST_Overlaps(a.geom, b.geom) AND a.note < b.note - 250".into(),
        format!(
            "SELECT p.id, l.id, m.id {JOINED} LEFT JOIN layer m ON ST_Contains(m.geom, p.geom) AND m.note < l.note"
        ),
    ] {
        db.assert_served(&NODES, &query);
    }
}

#[test]
fn a_condition_that_no_search_can_serve_keeps_its_rows() {
    let mut db = Session::with_map();
    db.run("DELETE FROM probes WHERE id > 60");
    for condition in [
        format!("NOT {MEET}"),
        format!("{MEET} IS NOT TRUE"),
        format!("{MEET} OR l.note = p.id"),
        "ST_Intersects(l.geom, ST_Translate(p.geom, l.note % 9, 0))".into(),
        "ST_Intersects(l.geom, ST_Centroid(l.geom)) AND l.note = p.id".into(),
        "ST_Intersects(ST_Envelope(l.geom), p.geom)".into(),
    ] {
        db.assert_unharmed(&format!("SELECT p.id, l.id FROM probes p JOIN layer l ON {condition}"));
    }
}

#[test]
fn a_volatile_probe_is_computed_for_every_pair() {
    let mut db = Session::with_map();
    db.run("DELETE FROM probes WHERE id > 10; CREATE SEQUENCE calls");
    for node in NODES {
        db.steer(node);
        db.run(
            "ALTER SEQUENCE calls RESTART;
             SELECT FROM probes p JOIN layer l ON ST_Intersects(l.geom, ST_Translate(p.geom, 0 * nextval('calls'), 0))",
        );
        assert_eq!(db.value::<i64>("SELECT currval('calls')"), 10 * 300, "{node:?}");
    }
}

#[test]
fn the_indexed_table_may_be_the_side_that_an_outer_join_keeps() {
    let mut db = Session::with_map();
    for query in [
        format!("SELECT p.id, l.id FROM layer l LEFT JOIN probes p ON {MEET}"),
        format!("SELECT p.id, l.id FROM layer l FULL JOIN probes p ON {MEET} AND l.note % 2 = p.id % 2"),
        format!("SELECT l.id FROM layer l WHERE EXISTS (SELECT FROM probes p WHERE {MEET})"),
        format!("SELECT l.id FROM layer l WHERE NOT EXISTS (SELECT FROM probes p WHERE {MEET})"),
    ] {
        db.assert_unharmed(&query);
    }
}

#[test]
fn columns_and_placeholders_pass_through_nested_outer_joins() {
    let mut db = Session::with_map();
    let numbers = "generate_series(1, 320) k";
    for query in [
        format!(
            "SELECT p.id, l.note + 1 FROM probes p LEFT JOIN layer l ON {MEET} AND l.note > 9 WHERE coalesce(l.note, 4) % 2 = 0"
        ),
        format!("SELECT k, p.id, l.id FROM {numbers} LEFT JOIN probes p ON p.id = k LEFT JOIN layer l ON {MEET}"),
        format!("SELECT k, p.id, l.id FROM {numbers} LEFT JOIN (probes p LEFT JOIN layer l ON {MEET}) ON p.id = k"),
        format!("SELECT k, p.id, l.id FROM probes p LEFT JOIN layer l ON {MEET} LEFT JOIN {numbers} ON k = l.note"),
        format!(
            "SELECT k, p.id, l.id FROM probes p LEFT JOIN layer l ON {MEET} JOIN {numbers} ON k = coalesce(l.note, p.id)"
        ),
        format!(
            "SELECT k, s.* FROM {numbers}
             LEFT JOIN (SELECT p.id, coalesce(l.note, -1), 7 FROM probes p LEFT JOIN layer l ON {MEET}) s ON s.id = k"
        ),
        format!(
            "SELECT p.id, l.known FROM probes p LEFT JOIN (SELECT geom, coalesce(note, 0) AS known FROM layer) l ON {MEET} AND known > 9"
        ),
    ] {
        db.assert_unharmed(&query);
    }
}

#[test]
fn lateral_subqueries_and_functions() {
    let mut db = Session::with_map();
    let found = format!("SELECT l.id FROM layer l WHERE {MEET}");
    for query in [
        format!("SELECT p.id, s.id FROM probes p, LATERAL ({found}) s"),
        format!("SELECT p.id, s.id FROM probes p LEFT JOIN LATERAL ({found}) s ON true"),
        format!(
            "SELECT * FROM generate_series(1, 3) k, LATERAL (SELECT p.id, l.id {JOINED} AND l.note % 3 < k OFFSET 0) s"
        ),
        "SELECT p.id, d.path, l.id FROM probes p, ST_DumpPoints(ST_Expand(p.geom, 1)) d, layer l
         WHERE p.id < 40 AND ST_Intersects(l.geom, d.geom)"
            .into(),
    ] {
        db.assert_served(&NODES, &query);
    }
    for query in [
        format!("SELECT p.id, s.id FROM probes p, LATERAL ({found} ORDER BY l.note LIMIT 1) s"),
        format!(
            "SELECT * FROM probes p LEFT JOIN LATERAL (SELECT p.id, l.note + p.id FROM layer l WHERE {MEET}) s ON true"
        ),
        format!(
            "SELECT * FROM generate_series(1, 3) k
             LEFT JOIN LATERAL (SELECT k, p.id, coalesce(l.note, k) {JOINED} AND p.id % 3 = k) s ON true"
        ),
    ] {
        assert_scanned(&mut db, &query);
    }
}

#[test]
fn nested_partitions_with_columns_in_another_order() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    assert_joins_served(&mut db, "parted");
    let plan = db.assert_plans(Node::Join, &joins_to("parted")[0]);
    for partition in ["low", "even", "odd", "high"] {
        assert!(plan.contains(&format!("Custom Scan (geoblock Rows) on {partition}")), "{plan}");
        assert!(plan.contains(&format!("Index: {partition}_geom_idx")), "{plan}");
    }
}

#[test]
fn pruned_partitions_and_partitionwise_joins() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    for condition in ["id < 100", "id >= 150", "id >= (SELECT 150)", "id < 5 AND id > 250", "false"] {
        db.assert_unharmed(&joins_to(&format!("(SELECT * FROM parted WHERE {condition})"))[1]);
    }
    db.run("SET enable_partitionwise_join = on; SET enable_partitionwise_aggregate = on");
    db.assert_unharmed(
        "SELECT p.id, count(l.note)
         FROM parted p JOIN parted l ON l.id = p.id AND ST_Covers(l.geom, p.geom) GROUP BY 1",
    );
}

#[test]
fn a_partition_without_the_index_is_not_skipped() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    db.run(
        "DROP INDEX parted_geom;
         CREATE INDEX ON low USING geoblock (geom); CREATE INDEX ON middle USING geoblock (geom)",
    );
    for query in joins_to("parted") {
        db.assert_unharmed(&query);
    }
    assert_scanned(&mut db, "SELECT id FROM parted WHERE ST_Intersects(geom, ST_MakeEnvelope(0, 0, 30, 30))");
}

#[test]
fn a_parent_is_joined_with_its_children_unless_only_is_given() {
    let mut db = Session::with_map();
    db.run(
        "CREATE TABLE child (extra text, geom geometry, note int, id int NOT NULL);
         INSERT INTO child SELECT 'x', ST_Translate(geom, 3, 0), note, -id FROM layer WHERE id <= 100;
         ALTER TABLE child INHERIT layer",
    );
    db.assert_unharmed(&joins_to("layer")[0]);
    assert_joins_served(&mut db, "ONLY layer");
    db.run("CREATE INDEX ON child USING geoblock (geom)");
    assert_joins_served(&mut db, "layer");
}

#[test]
fn views_on_either_side_and_around_the_join() {
    let mut db = Session::with_map();
    db.run(&format!(
        "CREATE VIEW renamed (shape, number, key) AS SELECT geom, note * 3 + 1, id FROM layer WHERE note > 20;
         CREATE VIEW located AS SELECT p.id AS probe, l.id {JOINED};
         CREATE MATERIALIZED VIEW kept AS TABLE layer; CREATE INDEX ON kept USING geoblock (geom)"
    ));
    assert_joins_served(&mut db, "(SELECT key AS id, number AS note, shape AS geom FROM renamed)");
    assert_joins_served(&mut db, "kept");
    db.assert_served(&NODES, "SELECT * FROM located WHERE probe % 2 = 0");
}

#[test]
fn union_all_on_either_side() {
    let mut db = Session::with_map();
    db.run(
        "CREATE TABLE other AS SELECT ST_Translate(geom, 3, 0) AS geom, note, id FROM layer WHERE id <= 100;
         CREATE INDEX ON other USING geoblock (geom)",
    );
    for query in joins_to("(SELECT id, note, geom FROM layer UNION ALL SELECT -id, 4, geom FROM other)") {
        assert_scanned(&mut db, &query);
    }
    db.assert_unharmed(&joins_to("(TABLE layer UNION ALL SELECT 0, 1, ST_MakeEnvelope(0, 0, 40, 40))")[1]);
    let probes = "(TABLE probes UNION ALL SELECT -id, ST_Translate(geom, 1, 1) FROM probes)";
    db.assert_served(&NODES, &format!("SELECT p.id, l.id FROM {probes} p JOIN layer l ON {MEET}"));
}

#[test]
fn an_expression_index_serves_its_expression_and_not_the_column() {
    let mut db = Session::with_map();
    db.run(
        "DROP INDEX layer_geom; CREATE INDEX ON layer USING geoblock (ST_Translate(geom, note % 7, 3));
         INSERT INTO layer VALUES (0, 4, 'CURVEPOLYGON(CIRCULARSTRING(-30 0, 30 0, -30 0))');
         DELETE FROM probes WHERE id > 60",
    );
    assert_joins_served(&mut db, "(SELECT id, note, ST_Translate(geom, note % 7, 3) AS geom FROM layer)");
    db.assert_unharmed(&joins_to("layer")[0]);
}

#[test]
fn a_partial_index_serves_only_queries_that_imply_its_predicate() {
    let mut db = Session::with_map();
    db.run("DROP INDEX layer_geom; CREATE INDEX ON layer USING geoblock (geom) WHERE note > 100");
    assert_joins_served(&mut db, "(SELECT * FROM layer WHERE note > 150)");
    db.assert_unharmed(&joins_to("(SELECT * FROM layer WHERE note > 50)")[0]);
    // This condition is tested after the join, so the rows that fail it must still be found.
    db.assert_unharmed(&format!(
        "SELECT p.id FROM probes p LEFT JOIN layer l ON {MEET} WHERE (l.note > 100) IS NOT FALSE"
    ));
}

#[test]
fn a_sampled_table_gives_only_its_sample() {
    let mut db = Session::with_map();
    db.assert_unharmed(&format!(
        "SELECT p.id, l.id FROM probes p JOIN layer l TABLESAMPLE BERNOULLI (40) REPEATABLE (1) ON {MEET}"
    ));
}

#[test]
fn whole_rows_and_system_columns() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    for layer in ["layer", "parted"] {
        for columns in ["p, l", "l IS NULL, to_jsonb(l) - 'geom'", "p.ctid, p.xmin, l.ctid, l.xmin, l.tableoid"] {
            assert_scanned(&mut db, &format!("SELECT {columns} FROM probes p LEFT JOIN {layer} l ON {MEET}"));
        }
    }
}

#[test]
fn dropped_columns_and_columns_added_with_a_default() {
    let mut db = Session::with_map();
    db.run("ALTER TABLE layer DROP note, ADD name text DEFAULT 'none', ADD note int DEFAULT 8");
    db.run("UPDATE layer SET name = repeat('x', id), note = nullif(id, 30) WHERE id % 3 = 0");
    db.assert_served(&NODES, &format!("SELECT p.id, l.* {JOINED}"));
}

#[test]
fn constants_and_coalesce_from_the_nullable_side_become_null() {
    let mut db = Session::with_map();
    for layer in ["(SELECT id, 4 AS note, geom FROM layer)", "(SELECT id, coalesce(note, 1) AS note, geom FROM layer)"]
    {
        assert_scanned(&mut db, &joins_to(layer)[1]);
    }
    let fallback = "ST_MakeEnvelope(0, 0, 40, 40)";
    db.assert_unharmed(&joins_to(&format!("(SELECT id, note, coalesce(geom, {fallback}) AS geom FROM layer)"))[1]);
    assert_scanned(
        &mut db,
        &format!(
            "SELECT k, s.* FROM generate_series(1, 400) k LEFT JOIN (
                 SELECT p.id, 'found', coalesce(l.note, -1) FROM probes p LEFT JOIN layer l ON {MEET}) s ON s.id = k"
        ),
    );
}

#[test]
fn subplans_in_conditions_probes_and_results() {
    let mut db = Session::with_map();
    db.run("DELETE FROM probes WHERE id > 80");
    for condition in [
        "l.note > (SELECT avg(id) FROM probes)",
        "l.note NOT IN (SELECT id * 2 FROM probes)",
        "l.note % 2 = (SELECT count(*) % 2 FROM generate_series(1, l.note % 5))",
        "(SELECT l.note + p.id) % 2 = 0",
        // A condition on no row gates the whole join.
        "current_setting('work_mem') = ''",
        "(SELECT true)",
    ] {
        let query =
            format!("SELECT p.id, (SELECT l.id + p.id) FROM probes p LEFT JOIN layer l ON {MEET} AND {condition}");
        db.assert_unharmed(&query);
    }
    db.assert_unharmed(&format!("SELECT count(*) {JOINED} WHERE current_setting('work_mem') = ''"));
    for probe in ["(SELECT ST_Expand(p.geom, 1))", "ST_Expand(p.geom, (SELECT 1))"] {
        assert_scanned(
            &mut db,
            &format!("SELECT p.id, l.id FROM probes p JOIN layer l ON ST_Intersects(l.geom, {probe})"),
        );
    }
}

#[test]
fn a_side_that_is_proved_empty_is_left_to_the_server() {
    let mut db = Session::with_two_layers();
    db.run("SET constraint_exclusion = on");
    let nothing = "ST_Intersects(u.geom, p.geom) AND u.id < 0 AND u.id > 5";
    for side in ["layer", "(TABLE layer UNION ALL TABLE layer)"] {
        db.assert_unharmed(&format!("SELECT p.id, u.id FROM probes p LEFT JOIN {side} u ON {nothing}"));
        db.assert_unharmed(&format!(
            "SELECT p.id FROM probes p WHERE NOT EXISTS (SELECT FROM {side} u WHERE {nothing})"
        ));
    }
}
