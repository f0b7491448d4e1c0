//! An overlay keeps to work_mem, reads few pages, and answers a cancel.

use crate::cancels::{assert_cancellable, vast_map};
use crate::geometry_types::tables;
use crate::overlay_pairs::FUNCTIONS;
use crate::plans::{JOINED, Node};
use crate::session::Session;

#[test]
fn pairs_beyond_work_mem_still_come_once() {
    let shapes = "SELECT star(anywhere(20), 15, 20 + n % 100) FROM generate_series(1, 100) n";
    let mut db = tables(shapes, shapes).with_indexed_probes();
    db.run("SET work_mem = '64kB'");
    db.assert_overlay_agrees("probes", "layer");
    db.assert_served(&[Node::Overlay], &format!("SELECT p.id, l.id {JOINED}"));
}

#[test]
fn a_million_pairs_are_not_kept_in_memory() {
    let shapes = |count| format!("SELECT star(anywhere(2), 20, 40) FROM generate_series(1, {count})");
    let built = tables(&shapes(500), &shapes(1000)).with_indexed_probes();
    // Building the indexes has raised the peak of that connection.
    let mut db = built.another();
    db.run("SET work_mem = '1MB'; SELECT ST_Intersects(geom, geom) FROM probes LIMIT 1");
    let peak = r"SELECT substring(pg_read_file('/proc/self/status'), 'VmPeak:\s*(\d+)')::int8";
    let before: i64 = db.value(peak);
    assert_eq!(db.value::<i64>("SELECT count(*) FROM gb_overlay('probes', 'layer')"), 1_000_000);
    let after: i64 = db.value(peak);
    // The ids alone are 16 MB. Resident size would also count the shared buffers that were touched.
    assert!(after < before + 15_000, "from {before} kB to {after} kB");
}

/// How many times an overlay asks for a page of either index.
fn pages_read(db: &mut Session) -> i64 {
    let fetched = "SELECT pg_stat_get_xact_blocks_fetched('layer_geom'::regclass)
                        + pg_stat_get_xact_blocks_fetched('probes_geom'::regclass)";
    db.run("BEGIN");
    let before: i64 = db.value(fetched);
    assert!(!db.overlay("gb_overlay", "'probes', 'layer'").is_empty());
    let after: i64 = db.value(fetched);
    db.run("COMMIT");
    after - before
}

#[test]
fn each_page_is_read_about_once_and_only_those_near_a_small_layer() {
    let segments = "SELECT ST_MakeLine(at, ST_Translate(at, random() - 0.5, random() - 0.5))
                    FROM (SELECT anywhere(200) AS at FROM generate_series(1, 40000)) places";
    let mut db = tables(segments, segments).with_indexed_probes();
    let pages = db.stat("layer_geom", "pages") + db.stat("probes_geom", "pages");
    let read = pages_read(&mut db);
    assert!(read > 0 && read * 10 <= pages * 12, "{read} reads of {pages} pages");
    // At opposite ends of the z-order, so that all between must be skipped.
    db.run(
        "TRUNCATE probes;
         INSERT INTO probes (geom) VALUES (star('POINT(-180 -180)', 4, 9)), (star('POINT(180 180)', 4, 9))",
    );
    let (read, pages) = (pages_read(&mut db), db.stat("layer_geom", "pages"));
    assert!(read * 8 <= pages, "{read} reads of {pages} pages");
}

#[test]
fn an_overlay_with_a_vast_result_can_be_cancelled() {
    let mut db = vast_map().with_indexed_probes();
    for function in FUNCTIONS {
        assert_cancellable(&mut db, &format!("SELECT count(*) FROM {function}('probes', 'layer')"), 400);
    }
    let query = format!("SELECT {JOINED} AND l.id + p.id < 0");
    db.assert_plans(Node::Overlay, &query);
    assert_cancellable(&mut db, &query, 400);
}

#[test]
fn one_pair_with_millions_of_crossings_can_be_cancelled() {
    // Two combs at right angles: each tooth of one crosses each tooth of the other.
    let comb = "(SELECT ST_MakePolygon(ST_MakeLine(
                     ARRAY(SELECT ST_MakePoint(n, n % 2 * 3000) FROM generate_series(0, 3000) n ORDER BY n)
                     || ARRAY['POINT(1500 -9)', 'POINT(0 0)']::geometry[])))";
    let mut db = tables(comb, &format!("SELECT ST_FlipCoordinates({comb})")).with_indexed_probes();
    for function in &FUNCTIONS[1..] {
        assert_cancellable(&mut db, &format!("SELECT count(*) FROM {function}('probes', 'layer')"), 400);
    }
    db.assert_overlay_is("probes", "layer", &vec![(1, 1), (1, 2)]);
}
