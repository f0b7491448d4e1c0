//! A function that locks its tables as it runs sees what a plain query sees after waiting for them.

use std::thread;

use crate::cluster::process::wait_until;
use crate::session::Session;

/// The count that a query gives when it has waited for `change` to commit.
fn count_after(db: &mut Session, change: &str, prelude: &str, query: &str) -> i64 {
    let mut waiter = db.another();
    let pid: i32 = waiter.value("SELECT pg_backend_pid()");
    waiter.run(prelude);
    db.run(&format!("BEGIN; {change}"));
    thread::scope(|scope| {
        let count = scope.spawn(|| waiter.value(&format!("SELECT count(*) FROM {query}")));
        wait_until("the query waits", || db.value(&format!("SELECT pg_blocking_pids({pid}) <> '{{}}'")));
        db.run("COMMIT");
        count.join().unwrap()
    })
}

fn reload(table: &str) -> String {
    format!("CREATE TEMP TABLE kept ON COMMIT DROP AS TABLE {table}; TRUNCATE {table}; INSERT INTO {table} TABLE kept")
}

#[test]
fn layer_functions_see_the_rows_of_a_table_that_was_rewritten_while_they_waited() {
    let mut db = Session::with_two_layers();
    let queries = [
        "gb_locate_points('layer', 'SELECT id, geom FROM probes')",
        "gb_overlay('probes', 'layer')",
        "gb_overlay_crossings('layer', 'probes')",
        "gb_overlay_pieces('layer_geom', 'probes')",
        "gb_locate_points('layer', ST_Points(ST_MakeEnvelope(-9, -9, 9, 9)))",
        "gb_index_cells('layer_geom')",
    ];
    for (number, query) in queries.into_iter().enumerate() {
        let expected: i64 = db.value(&format!("SELECT count(*) FROM {query}"));
        assert!(expected > 0, "{query}");
        let changes =
            [reload("layer"), "ALTER TABLE layer ALTER note TYPE int USING note + 1".into(), reload("probes")];
        for change in &changes[..if number < 4 { 3 } else { 2 }] {
            assert_eq!(count_after(&mut db, change, "", query), expected, "{query} after {change}");
        }
    }
    let expected: i64 = db.value(&format!("SELECT count(*) FROM {}", queries[1]));
    let parallel = "SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
                    CREATE TABLE one AS SELECT generate_series(1, 9000) AS n; ANALYZE one";
    let beside_gather = format!("{}, (SELECT count(*) FROM one) counted", queries[1]);
    assert_eq!(count_after(&mut db, &reload("layer"), parallel, &beside_gather), expected);
}

#[test]
fn a_reloaded_or_exchanged_partition_is_seen_too() {
    let mut db = Session::with_map();
    db.run(
        "CREATE TABLE parted (LIKE layer INCLUDING ALL) PARTITION BY RANGE (id);
         CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (150); CREATE TABLE high PARTITION OF parted DEFAULT;
         INSERT INTO parted TABLE layer",
    );
    let expected = db.locate("'layer', 'TABLE probes'").len() as i64;
    assert_eq!(count_after(&mut db, &reload("high"), "", "gb_locate_points('parted', 'TABLE probes')"), expected);
    db.run("CREATE TABLE staged (LIKE parted INCLUDING ALL)");
    let swap = "INSERT INTO staged TABLE high; ALTER TABLE parted DETACH PARTITION high;
                ALTER TABLE parted ATTACH PARTITION staged DEFAULT";
    assert_eq!(count_after(&mut db, swap, "", "gb_locate_points('parted', 'TABLE probes')"), expected);
}

#[test]
fn the_snapshot_stays_where_a_plain_querys_does_and_where_nothing_was_rewritten() {
    let mut db = Session::with_map();
    let (query, repeatable) =
        ("gb_locate_points('layer', 'TABLE probes')", "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT");
    let plain = count_after(&mut db, &reload("layer"), repeatable, "layer");
    assert_eq!((plain, count_after(&mut db, &reload("layer"), repeatable, query)), (0, 0));

    let mut reader = db.another();
    let expected = db.locate("'layer', 'TABLE probes'").len() as i64;
    reader.run(&format!("BEGIN; DECLARE early CURSOR FOR SELECT count(*) FROM {query}"));
    db.run("DELETE FROM layer; GRANT SELECT ON layer TO PUBLIC");
    assert_eq!(reader.value::<i64>("FETCH early"), expected);
}
