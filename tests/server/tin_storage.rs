//! A TIN gives the same answers however it is stored, sent or cached.

use std::io::{Read, Write};

use crate::checks::assert_all;
use crate::cluster::process::output_of;
use crate::session::{SHARED, Session};
use crate::tins::{self, assert_none_on_any};

/// A digest of answers of several kinds, for the TIN that a query gives.
pub fn answers_of(tin: &str) -> String {
    format!(
        "SELECT md5(concat(
             ARRAY(SELECT gb_elevation(tin, ST_Point(n * 7 % 60 - 20, n * 11 % 61 - 20, 32616)) FROM generate_series(1, 300) n),
             ARRAY(SELECT gb_profile(tin, 'SRID=32616;LINESTRING(-30 -20, 40 41, 0 30)')), ARRAY(SELECT gb_triangles(tin))))
         FROM ({tin}) AS source (tin)"
    )
}

fn answers(db: &mut Session, tin: &str) -> String {
    db.value(&answers_of(tin))
}

#[test]
fn the_text_form_is_the_binary_form_in_hex_and_reads_back() {
    assert_none_on_any(&["SELECT FROM terrain, gb_tin_send(tin) bytes
        WHERE tin::text <> encode(bytes, 'hex') OR gb_tin_send(tin::text::gb_tin) <> bytes OR substr(bytes, 1, 4) <> 'gTIN'
           OR substr(bytes, 9, 32) <> sha256(substr(bytes, 1, 8) || substr(bytes, 41))"]);
}

#[test]
fn copy_keeps_a_tin_in_each_format() {
    let mut db = tins::with_terrain();
    let truth = answers(&mut db, "TABLE terrain");
    for format in ["text", "csv", "binary"] {
        let mut bytes = Vec::new();
        db.client
            .copy_out(&format!("COPY terrain TO STDOUT (FORMAT {format})"))
            .unwrap()
            .read_to_end(&mut bytes)
            .unwrap();
        db.run("TRUNCATE terrain");
        let mut copy = db.client.copy_in(&format!("COPY terrain FROM STDIN (FORMAT {format})")).unwrap();
        copy.write_all(&bytes).unwrap();
        copy.finish().unwrap();
        assert_eq!(answers(&mut db.another(), "TABLE terrain"), truth, "{format}");
    }
}

#[test]
fn a_dump_restores_tins_and_what_is_built_on_them() {
    let mut db = tins::with_terrain();
    db.run(
        "CREATE TABLE tiles (tin gb_tin, outline geometry GENERATED ALWAYS AS (gb_footprint(tin)) STORED);
         CREATE INDEX tiles_footprint ON tiles USING geoblock (gb_footprint(tin));
         INSERT INTO tiles SELECT gb_tin_agg(geom) FROM grid(20) GROUP BY x / 10, y / 10 UNION ALL SELECT NULL",
    );
    let file = SHARED.folder().join(format!("{}.dump", db.database));
    output_of(SHARED.client_program("pg_dump", &db.database).args(["--format=custom", "--file"]).arg(&file));
    let target = SHARED.empty_database();
    output_of(SHARED.client_program("pg_restore", &target).args(["--exit-on-error", "--dbname", &target]).arg(&file));

    let mut restored = Session::open(&SHARED, &target);
    assert_eq!(answers(&mut restored, "TABLE terrain"), answers(&mut db, "TABLE terrain"));
    restored.check("tiles_footprint");
    restored.run("SET enable_seqscan = off");
    let tile = "FROM tiles WHERE ST_Intersects(gb_footprint(tin), 'POINT(13 4)')";
    assert_all(&mut restored, tile, &["gb_elevation(tin, 'POINT(13 4)') = bumps(13, 4)", "ST_Area(outline) = 100"]);
}

#[test]
fn answers_do_not_depend_on_where_the_value_lies() {
    let mut db = tins::with_terrain();
    let truth = answers(&mut db, "TABLE terrain");
    db.run(
        "CREATE TABLE packed (tin gb_tin); ALTER TABLE packed ALTER tin SET STORAGE EXTENDED;
         INSERT INTO packed SELECT tin::text::gb_tin FROM terrain;
         CREATE TEMP TABLE private AS SELECT ARRAY[tin, tin] AS tins FROM terrain",
    );
    let constant = format!("SELECT '{}'::gb_tin", db.value::<String>("SELECT tin::text FROM terrain"));
    let built = "SELECT gb_tin_agg(geom, key) FROM terrain, gb_triangles(tin)";
    for source in ["TABLE packed", &constant, built] {
        assert_eq!(answers(&mut db.another(), source), truth, "{source:.60}");
    }
    assert_eq!(answers(&mut db, "SELECT tins[2] FROM private"), truth);
}

#[test]
fn values_that_take_turns_or_take_each_others_place_are_not_confused() {
    let mut db = tins::session();
    // Some are stored in the row, with a short header or compressed, and some apart.
    let planes = "SELECT z, gb_delaunay(ST_MakePoint(x, y, z)) AS tin
                  FROM generate_series(1, 12) z, generate_series(0, z * z / 2 + 1) x, generate_series(0, z * 5) y GROUP BY z";
    db.run(&format!(
        "CREATE TABLE planes AS {planes};
         CREATE TABLE packed (LIKE planes); ALTER TABLE packed ALTER tin SET STORAGE MAIN; INSERT INTO packed {planes}"
    ));
    for source in ["planes", "packed", &format!("({planes}) fresh")] {
        let wrong = format!(
            "SELECT z FROM generate_series(1, 3) n, LATERAL (SELECT *, n AS again FROM {source} OFFSET 0) t
             WHERE abs(gb_elevation(tin, ST_Point(again / 3.0, 1)) - z) > 1e-9"
        );
        crate::checks::assert_none(&mut db, &wrong);
    }
    db.run(
        "DO $$ DECLARE tin gb_tin; BEGIN FOR level IN 1..30 LOOP
             TRUNCATE planes;
             INSERT INTO planes SELECT level, gb_delaunay(ST_Force3D(p, level)) FROM (SELECT ST_Force2D(hills(300))) t (p);
             ASSERT (SELECT abs(gb_elevation(p.tin, 'POINT(9 9)') - p.z) < 1e-9 FROM planes p);
             tin := ST_Force3D('TRIANGLE((0 0, 4 0, 0 4, 0 0))'::geometry, level)::gb_tin;
             ASSERT gb_elevation(tin, 'POINT(0 0)') = level;
         END LOOP; END $$",
    );
}

#[test]
fn the_cache_stays_within_its_setting() {
    let mut db = tins::session();
    db.run("CREATE TABLE terrain AS SELECT gb_delaunay(ST_SetSRID(p, 32616)) AS tin FROM hills(50000) p");
    let query = "SELECT sum(gb_locate(tin, ST_Point(n * 7 % 60 - 20, n * 11 % 61 - 20, 32616)))::int8
                 FROM terrain, generate_series(1, 1000) n";
    let (truth, bytes) = (db.value::<i64>(query), "SELECT (gb_cache_stats() ->> 'bytes')::int8");
    assert!(db.value::<i64>(bytes) > 1 << 20);
    let mut small = db.another();
    small.run("SET geoblock.cache_size = '1MB'");
    assert_eq!(small.value::<i64>(query), truth);
    assert!(small.value::<i64>(bytes) <= 1 << 20);
}

#[test]
fn parallel_workers_give_the_same_answers() {
    let mut db = tins::with_terrain();
    db.run("CREATE TABLE points AS SELECT ST_SetSRID(p, 32616) AS p FROM hills(20000) p; ANALYZE");
    let queries = [
        "SELECT concat_ws(' ', sum(gb_locate(tin, p)), max(gb_elevation(tin, p)), max(gb_slope(tin, p))) FROM terrain, points",
        "SELECT sum(gb_key_at((SELECT tin FROM terrain), p))::text FROM points",
        "SELECT sum(id)::text FROM terrain, points, gb_jump_and_walk(tin, p)",
        "SELECT md5(gb_delaunay(p)::text) FROM points",
    ];
    db.run("SET max_parallel_workers_per_gather = 0");
    let truth = queries.map(|query| db.value::<String>(query));
    db.run(
        "SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
         SET min_parallel_table_scan_size = 0; SET parallel_leader_participation = off;
         SELECT set_config(name, 'on', false) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query')",
    );
    for (query, truth) in queries.iter().zip(truth) {
        assert!(db.column::<String>(&format!("EXPLAIN {query}")).concat().contains("Gather"), "{query}");
        assert_eq!(db.value::<String>(query), truth, "{query}");
    }
}

#[test]
fn slope_looks_its_srid_up_inside_a_parallel_plan_that_writes() {
    let mut db = tins::with_terrain();
    db.run(
        "CREATE TABLE spots AS SELECT ST_SetSRID(p, 32616) AS p FROM hills(5000) p; ANALYZE spots;
         SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
         CREATE TABLE slopes AS SELECT count(gb_slope((TABLE terrain), p)) FROM spots",
    );
    assert!(db.value::<i64>("TABLE slopes") > 4500);
}

#[test]
fn a_result_outlives_a_call_that_has_no_expression() {
    let mut db = tins::with_terrain();
    let (function, tin): (u32, Vec<u8>) =
        (db.value("SELECT 'gb_geometry'::regproc::oid"), db.value("SELECT gb_tin_send(tin) FROM terrain"));
    let expected: Vec<u8> = db.value("SELECT ST_AsEWKB(tin::geometry) FROM terrain");
    assert!(fast_path(&db.database, function, &tin) == expected);
}

/// Calls a function of one argument by the protocol's FunctionCall message, with both in binary.
fn fast_path(database: &str, function: u32, argument: &[u8]) -> Vec<u8> {
    let config = SHARED.config(database);
    let postgres::config::Host::Unix(folder) = &config.get_hosts()[0] else { panic!("the cluster has a socket") };
    let port = config.get_ports().first().copied().unwrap_or(5432);
    let mut socket = std::os::unix::net::UnixStream::connect(folder.join(format!(".s.PGSQL.{port}"))).unwrap();
    let sized = |body: &[u8]| [&(body.len() as u32 + 4).to_be_bytes(), body].concat();
    let startup = format!("\0\x03\0\0user\0{}\0database\0{database}\0\0", config.get_user().unwrap());
    let call =
        [&function.to_be_bytes()[..], &[0, 1, 0, 1, 0, 1], &(argument.len() as u32).to_be_bytes(), argument, &[0, 1]];
    socket.write_all(&[sized(startup.as_bytes()), vec![b'F'], sized(&call.concat())].concat()).unwrap();
    loop {
        let mut head = [0; 5];
        socket.read_exact(&mut head).unwrap();
        let mut body = vec![0; u32::from_be_bytes(*head.last_chunk().unwrap()) as usize - 4];
        socket.read_exact(&mut body).unwrap();
        assert_ne!(head[0], b'E', "{}", String::from_utf8_lossy(&body));
        if head[0] == b'V' {
            return body.split_off(4);
        }
    }
}
