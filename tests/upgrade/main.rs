//! Indexes and values go whole from one major version of PostgreSQL to another: by pg_upgrade, by a dump and by logical
//! replication. `OLD_PG_CONFIG` and `PG_CONFIG` name the servers, as `make test-upgrade` sets them.

#![allow(dead_code, reason = "the server tests use the rest of these modules")]

#[path = "../answers/mod.rs"]
mod answers;
#[path = "../cluster/mod.rs"]
mod cluster;
#[path = "../server/plans.rs"]
mod plans;
#[path = "../server/releases.rs"]
mod releases;
#[path = "../server/session.rs"]
mod session;

use std::fs;

use cluster::process::{output_of, wait_until};
use cluster::{Cluster, Installation, NO_CHECKSUMS, Settings};
use plans::{NODES, Node, SCANS};
use postgres::error::SqlState;
use releases::{assert_answers, left_at, releases, restored, version_of};
use session::Session;

/// The tables of [`add_tables`] that hold rows.
const TABLES: [&str; 6] = ["layer", "probes", "stores", "parcels", "tracks", "models"];

fn old_cluster(settings: Settings) -> Cluster {
    let old = Installation(std::env::var_os("OLD_PG_CONFIG").expect("run `make test-upgrade`"));
    assert!(old.major() < Installation::tested().major());
    Cluster::of(old, settings)
}

/// Indexes of many pages that inserts and VACUUM have changed, on both types, on an expression, on partitions and of a
/// constraint. And a value of each column type, large enough for TOAST.
fn add_tables(db: &mut Session) {
    db.create_map();
    db.run(
        "INSERT INTO layer SELECT n, n, any_shape(anywhere()) FROM generate_series(301, 3000) n;
         DELETE FROM layer WHERE id % 7 = 0; ALTER TABLE probes ADD PRIMARY KEY (id);
         CREATE TABLE stores (id int PRIMARY KEY, geog geography); CREATE INDEX ON stores USING geoblock (geog);
         INSERT INTO stores SELECT n, anywhere(80) FROM generate_series(1, 2000) n;
         CREATE TABLE parcels (id int PRIMARY KEY, geom geometry, EXCLUDE USING geoblock (geom WITH @#@));
         INSERT INTO parcels SELECT n, ST_MakeEnvelope(n, 0, n + 1, 1) FROM generate_series(1, 300) n;
         CREATE TABLE tracks (id int PRIMARY KEY, geom geometry) PARTITION BY HASH (id);
         CREATE TABLE tracks_0 PARTITION OF tracks FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE tracks_1 PARTITION OF tracks FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         CREATE INDEX ON tracks USING geoblock (ST_Envelope(geom));
         INSERT INTO tracks SELECT n, scribble(anywhere(), 4, 5) FROM generate_series(1, 500) n;
         CREATE TABLE models AS SELECT 1 AS id,
             (SELECT gb_delaunay(ST_Force3D(anywhere(), n)) FROM generate_series(1, 20000) n) AS tin,
             (SELECT gb_locator_agg(id, geom) FROM layer WHERE id <= 300) AS locator,
             (SELECT gb_tetmesh_agg(ST_Translate('MULTIPOINT Z(0 0 0, 1 0 0, 0 1 0, 0 0 1)', 2 * n, random()), n)
              FROM generate_series(1, 2000) n) AS mesh,
             (SELECT gb_tree_agg(n, nullif(n / 2, 0), n) FROM generate_series(1, 20000) n) AS tree,
             (SELECT gb_graph_agg(n, n % 5000 + 1, random(), 2.5) FROM generate_series(1, 5000) n) AS graph;
         ALTER TABLE models ADD PRIMARY KEY (id); CREATE INDEX ON models USING geoblock (gb_footprint(tin))",
    );
    db.run("VACUUM ANALYZE");
}

fn contents(db: &mut Session) -> Vec<String> {
    let digest =
        |table| db.value(&format!("SELECT md5(coalesce(string_agg(t::text, '' ORDER BY id), '')) FROM {table} t"));
    TABLES.map(digest).into()
}

const INDEXES: &str =
    "FROM pg_class WHERE relkind = 'i' AND relam = (SELECT oid FROM pg_am WHERE amname = 'geoblock') ORDER BY relname";

/// The bytes of each geoblock index.
fn index_files(cluster: &Cluster, database: &str) -> Vec<Vec<u8>> {
    let mut db = Session::open(cluster, database);
    db.run("CHECKPOINT");
    let paths: Vec<String> = db.column(&format!("SELECT pg_relation_filepath(oid) {INDEXES}"));
    paths.iter().map(|path| fs::read(cluster.data().join(path)).unwrap()).collect()
}

/// Against the PostGIS of that server.
fn assert_all_sound(db: &mut Session) {
    assert_eq!(db.rows(&format!("SELECT gb_index_check(oid) {INDEXES}")).len(), 6);
    db.run("SELECT gb_check(tin), gb_check(locator), gb_check(mesh), gb_check(tree), gb_check(graph) FROM models");
    db.assert_agrees("layer");
    db.assert_served(
        &NODES,
        "SELECT p.id, t.id FROM probes p JOIN tracks t ON ST_Intersects(ST_Envelope(t.geom), p.geom)",
    );
    db.assert_served(&SCANS, "SELECT id FROM stores WHERE ST_DWithin(geog, 'POINT(10 50)', 2000000)");
    db.assert_served(&SCANS, "SELECT id FROM layer WHERE geom ~ 'POINT(3 3)' AND geom << 'POINT(40 0)'");
    db.assert_served(&[Node::Nearest], "SELECT geom <-> 'POINT(3 3)' FROM layer ORDER BY 1 LIMIT 99");
    db.assert_fails("INSERT INTO parcels VALUES (0, ST_MakeEnvelope(7.5, 0, 9, 9))", &SqlState::EXCLUSION_VIOLATION);
    db.stop_steering();
}

fn change_rows(db: &mut Session) {
    db.run(
        "INSERT INTO layer SELECT id + 10000, note, ST_Translate(geom, 3, 3) FROM layer; DELETE FROM layer WHERE id % 5 = 0;
         UPDATE stores SET geog = anywhere(80) WHERE id % 3 = 0; UPDATE tracks SET id = id + 1001;
         UPDATE models SET tin = (SELECT gb_delaunay(ST_Force3D(geom, id)) FROM probes)",
    );
}

fn upgrade_by(mode: &str) {
    let mut old = old_cluster(&[NO_CHECKSUMS, ("autovacuum", "off")]);
    let samples: Vec<_> = releases().into_iter().map(|release| (left_at(&mut old, &release), release)).collect();
    let mut db = Session::fresh_in(&old);
    add_tables(&mut db);
    let (database, stored) = (db.database.clone(), contents(&mut db));
    drop(db);
    let databases = || samples.iter().map(|sample| &sample.0).chain([&database]);
    let files: Vec<_> = databases().map(|database| index_files(&old, database)).collect();

    let new = old.upgraded(Installation::tested(), mode);
    assert!(databases().map(|database| index_files(&new, database)).eq(files), "an index was built again");
    for (database, release) in &samples {
        let mut db = Session::open(&new, database);
        db.run("SET search_path = public, gis, blocks");
        assert_eq!(db.rows("SELECT extversion FROM pg_extension WHERE extname = 'geoblock'"), [version_of(release)]);
        for step in ["", "SELECT postgis_extensions_upgrade()", "ALTER EXTENSION geoblock UPDATE"] {
            db.run(step);
            assert_answers(&new, database, release);
            db.run("INSERT INTO shapes SELECT -id, geom FROM shapes");
            db.assert_served(
                &NODES,
                "SELECT p.id, s.id FROM probes p JOIN shapes s ON ST_Intersects(s.geom, p.geom) AND abs(s.id) <> 11",
            );
            db.run("DELETE FROM shapes WHERE id < 0");
            db.run("VACUUM shapes");
        }
        assert_eq!(db.stat("shapes_geom", "format") == 1, version_of(release) == "0.1.0");
    }
    let mut db = Session::open(&new, &database);
    assert_eq!(contents(&mut db), stored);
    assert_all_sound(&mut db);
    db.run("SELECT postgis_extensions_upgrade()");
    change_rows(&mut db);
    db.run("VACUUM ANALYZE");
    assert_all_sound(&mut db);
}

#[test]
fn pg_upgrade_by_copy_keeps_every_index_and_value() {
    upgrade_by("--copy");
}

#[test]
fn pg_upgrade_by_link_keeps_every_index_and_value() {
    upgrade_by("--link");
}

/// Copies a database by the new version's pg_dump and pg_restore.
fn dumped(old: &Cluster, database: &str, new: &Cluster, options: &[&str]) -> String {
    let (copy, file) = (new.empty_database(), new.folder().join(format!("{database}.dump")));
    let source = ["--format=custom", "--dbname", &old.conninfo(database)];
    output_of(new.client_program("pg_dump", &copy).args(source).args(options).arg("--file").arg(&file));
    output_of(new.client_program("pg_restore", &copy).args(["--exit-on-error", "--dbname", &copy]).arg(file));
    copy
}

#[test]
fn a_dump_of_the_old_version_restores_in_the_new_one() {
    let (old, new) = (old_cluster(&[]), Cluster::new(&[]));
    for release in releases() {
        assert_answers(&new, &dumped(&old, &restored(&old, &release.join("dump.sql")), &new, &[]), &release);
    }
    let mut db = Session::fresh_in(&old);
    add_tables(&mut db);
    let mut copy = Session::open(&new, &dumped(&old, &db.database, &new, &[]));
    assert_eq!(contents(&mut copy), contents(&mut db));
    assert_all_sound(&mut copy);
}

#[test]
fn logical_replication_goes_both_ways_as_text_and_in_binary() {
    let settings =
        [("wal_level", "logical"), ("wal_retrieve_retry_interval", "100ms"), ("max_logical_replication_workers", "6")];
    let (old, new) = (old_cluster(&settings), Cluster::new(&settings));
    for ((from, to), is_binary) in [(&old, &new), (&new, &old)].into_iter().flat_map(|way| [(way, false), (way, true)])
    {
        let [mut source, mut target] = [from, to].map(Session::fresh_in);
        add_tables(&mut source);
        add_tables(&mut target);
        source.run("CREATE PUBLICATION everything FOR TABLES IN SCHEMA public");
        source.run("DELETE FROM spatial_ref_sys");
        target.run(&format!("TRUNCATE {}", TABLES.join(", ")));
        let connection = from.conninfo(&source.database);
        target.run(&format!(
            "CREATE SUBSCRIPTION copy CONNECTION $${connection}$$ PUBLICATION everything WITH (binary = {is_binary})"
        ));
        for step in [|_: &mut Session| {}, change_rows] {
            step(&mut source);
            let sent = contents(&mut source);
            wait_until("the subscriber has the rows", || contents(&mut target) == sent);
            assert_all_sound(&mut target);
        }
        target.run("DROP SUBSCRIPTION copy");
    }
}
