//! Long work on a TIN answers a cancel, and work that fails gives its memory back.

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::tins;

const PRIVATE_KILOBYTES: &str = r"SELECT substring(pg_read_file('/proc/self/status'), 'RssAnon:\s*(\d+)')::int8";

#[test]
fn building_and_reading_a_large_tin_can_be_cancelled() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE points (geom geometry); ALTER TABLE points ALTER geom SET STORAGE EXTERNAL;
         INSERT INTO points SELECT ST_Collect(p) FROM hills(150000) p;
         CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM points;
         CREATE TABLE forms (whole geometry, hex text, tangle geometry);
         ALTER TABLE forms ALTER whole SET STORAGE EXTERNAL, ALTER hex SET STORAGE EXTERNAL;
         INSERT INTO forms SELECT tin::geometry, tin::text, scribble('POINT(10 10)', 30, 20000) FROM terrain",
    );
    let answer = "SELECT gb_locate(tin, 'POINT(3 4)') FROM terrain";
    let truth: i64 = db.value(answer);
    for sql in [
        "SELECT gb_delaunay(geom) IS NULL FROM points",
        "SELECT gb_delaunay(tangle) IS NULL FROM forms",
        "SELECT gb_stats(whole::gb_tin) FROM forms",
        "SELECT gb_stats(hex::gb_tin) FROM forms",
        "SELECT gb_check(tin) FROM terrain",
        "SELECT ST_NPoints(tin::geometry) FROM terrain",
        "SELECT count(*) FROM terrain, gb_triangles(tin)",
        "SELECT count(*) FROM terrain, gb_component(tin, 'POINT(3 4)')",
        "SELECT count(*) FROM terrain, forms, gb_triangles(tin, tangle)",
        "SELECT count(*) FROM terrain, forms, gb_walk(tin, tangle)",
        "SELECT count(*) FROM terrain, forms, gb_profile(tin, tangle)",
        "SELECT count(*) FROM terrain, gb_contours(tin, 0.1)",
        "SELECT area FROM terrain, gb_lake(tin, 'POINT(3 4)', 7)",
        "SELECT gb_stats(gb_clip(tin, ST_Buffer('POINT(9 9)', 25))) FROM terrain",
        "SELECT gb_stats(gb_paste(tin, tin)) FROM terrain",
        "SELECT gb_stats(gb_difference(tin, tin)) FROM terrain",
        "SELECT area FROM terrain, gb_cut_fill(tin, tin, ST_Buffer('POINT(9 9)', 25))",
        "SELECT ST_NPoints(gb_drape(tin, tangle)) FROM terrain, forms",
    ] {
        assert_cancellable(&mut db, sql, 330);
        assert_eq!(db.value::<i64>(answer), truth, "after {sql}");
    }
}

#[test]
fn queries_that_fail_part_way_give_their_memory_back() {
    let mut db = tins::with_terrain();
    db.run("CREATE TABLE points AS SELECT row_number() OVER () AS id, p FROM hills(20000) p");
    db.run("CREATE TABLE faces AS SELECT id, geom FROM terrain, gb_triangles(tin)");
    let mut kilobytes_after = |rounds| -> i64 {
        for _ in 0..rounds {
            for sql in [
                "SELECT gb_delaunay(p), sum(1 / (id - 20000)) FROM points",
                "SELECT gb_tin_agg(geom, 1 / (id - 4500)) FROM faces",
                "SELECT 1 / ((gb_triangles(tin)).id - 4000) FROM terrain",
                "SELECT 1 / ((gb_component(tin, 'SRID=32616;POINT(3 4)')).id - 4000) FROM terrain",
            ] {
                db.assert_fails(sql, &SqlState::DIVISION_BY_ZERO);
            }
        }
        db.value(PRIVATE_KILOBYTES)
    };
    let (warm, later) = (kilobytes_after(5), kilobytes_after(40));
    assert!(later < warm + 4000, "from {warm} kB to {later} kB");
}

#[test]
fn rows_beyond_work_mem_do_not_stay_in_memory() {
    let mut db = tins::session();
    db.run("CREATE TABLE terrain AS SELECT gb_delaunay(p) AS tin FROM hills(150000) p");
    for rows in ["gb_triangles(tin, ST_MakeEnvelope(-99, -99, 99, 99))", "gb_component(tin, 'POINT(3 4)')"] {
        let mut db = db.another();
        db.run(
            "SET work_mem = '1MB'; SET geoblock.cache_size = '1MB'; SELECT gb_locate(tin, 'POINT(3 4)') FROM terrain",
        );
        let before: i64 = db.value(PRIVATE_KILOBYTES);
        let during: i64 =
            db.value(&format!("SELECT ({PRIVATE_KILOBYTES} WHERE id > 0) FROM terrain, {rows} OFFSET 1 LIMIT 1"));
        // The rows take 45 MB.
        assert!(during < before + 12_000, "{rows}: from {before} kB to {during} kB");
    }
}
