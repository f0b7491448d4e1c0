//! `gb_index_stats` and `gb_index_cells` describe the index that is there.

use crate::session::Session;

#[test]
fn the_statistics_match_the_table_and_the_file() {
    let mut db = Session::with_map();
    let size: i64 = db.value("SELECT pg_relation_size('layer_geom')");
    let edges: i64 = db.value("SELECT sum(ST_NPoints(geom) - 1) FROM layer");
    let mut stat = |key| db.stat("layer_geom", key);
    assert!(stat("format") >= 1);
    assert_eq!((stat("bytes"), stat("pages")), (size, size / 8192));
    assert_eq!((stat("features"), stat("free_pages")), (300, 0));
    assert!(stat("height") >= 2);
    assert!((2..stat("pages") - 1).contains(&stat("leaves")));
    assert!(stat("cells") >= 300);
    assert!((edges..4 * edges).contains(&stat("edges")));
}

#[test]
fn an_empty_index_has_no_cells_and_finds_nothing() {
    let mut db = Session::with_map();
    db.run("TRUNCATE layer");
    for key in ["features", "cells", "edges"] {
        assert_eq!(db.stat("layer_geom", key), 0, "{key}");
    }
    assert_eq!(db.value::<i64>("SELECT count(*) FROM gb_index_cells('layer_geom')"), 0);
    assert_eq!(db.locate("'layer', 'TABLE probes'"), []);
    db.check("layer_geom");
}

#[test]
fn the_cells_add_up_to_the_statistics() {
    let mut db = Session::with_map();
    let listed = db.pairs("SELECT count(*), sum(edges) FROM gb_index_cells('layer_geom')");
    assert_eq!(listed, [(db.stat("layer_geom", "cells"), db.stat("layer_geom", "edges"))]);
}

#[test]
fn the_cells_of_a_polygon_cover_it_and_those_without_edges_lie_inside() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer AS SELECT star('POINT(300 200)', 90, 5000) AS geom;
         CREATE INDEX layer_geom ON layer USING geoblock (geom);
         CREATE TABLE cells AS SELECT * FROM gb_index_cells('layer_geom')",
    );
    assert!(db.value::<bool>("SELECT ST_Covers((SELECT ST_Union(geom) FROM cells), geom) FROM layer"));
    let inside: Vec<bool> = db.column("SELECT ST_Covers(l.geom, c.geom) FROM layer l, cells c WHERE edges = 0");
    assert!(!inside.is_empty() && inside.iter().all(|&inside| inside));
    assert!(db.value::<bool>("SELECT max(edges) < 500 AND count(DISTINCT level) > 1 FROM cells"));
}

#[test]
fn a_null_index_gives_null_or_no_rows() {
    let mut db = Session::fresh();
    assert!(db.value::<bool>("SELECT gb_index_stats(NULL) IS NULL"));
    assert_eq!(db.value::<i64>("SELECT count(*) FROM gb_index_cells(NULL)"), 0);
}

#[test]
fn the_index_is_all_that_is_stored() {
    let mut db = Session::with_map();
    let relations = "SELECT count(*) FROM pg_class";
    let before: i64 = db.value(relations);
    db.run("CREATE INDEX ON probes USING geoblock (geom)");
    assert_eq!(db.value::<i64>(relations), before + 1);
}

#[test]
fn locating_points_reads_no_polygon_and_no_leaf_twice() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer (id int PRIMARY KEY, geom geometry);
         ALTER TABLE layer ALTER geom SET STORAGE EXTERNAL;
         INSERT INTO layer SELECT n, star(anywhere(), 30, 8000) FROM generate_series(1, 5) n;
         CREATE INDEX layer_geom ON layer USING geoblock (geom);
         CREATE TABLE probes AS SELECT n AS id, anywhere() AS geom FROM generate_series(1, 20000) n",
    );
    let pages = db.stat("layer_geom", "pages");
    // A new connection has no counts left over from earlier transactions.
    let mut other = db.another();
    other.run("BEGIN");
    assert!(!other.locate("'layer', 'TABLE probes'").is_empty());
    let fetched = other.pairs(
        "SELECT pg_stat_get_xact_blocks_fetched('layer_geom'::regclass),
                pg_stat_get_xact_blocks_fetched(reltoastrelid) FROM pg_class WHERE relname = 'layer'",
    );
    let (index, polygons) = fetched[0];
    assert!((1..=pages + 4).contains(&index), "{index} reads of {pages} pages");
    assert_eq!(polygons, 0);
}
