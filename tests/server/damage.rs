//! Damage is reported with its place and its cure, and never crashes or hangs the server.

use std::fs;

use postgres::error::{DbError, SqlState};

use crate::answers::{ANY_PLAN, INDEXED_ROUTES, Join, Pairs, pairs};
use crate::cluster::{Cluster, NO_CHECKSUMS};
use crate::load::Random;
use crate::session::{Session, server_error};

const PAGE: usize = 8192;
/// PostgreSQL checks this much of a page itself, before the index sees it.
const HEADER: usize = 24;
const META: usize = 0;
const ROOT: usize = 1;
/// Below the root in an index of the size made here.
const LEAF: usize = 4;

/// Copies of one table, `layer_0` and so on, whose index files have been tampered with.
struct Damaged {
    db: Session,
    truth: Pairs,
    cluster: Cluster,
}

impl Damaged {
    fn new(copies: usize, mut damage: impl FnMut(usize, &mut Vec<u8>)) -> Self {
        let mut cluster = Cluster::new(&[NO_CHECKSUMS, ("autovacuum", "off"), ("statement_timeout", "60s")]);
        let mut db = Session::fresh_in(&cluster);
        db.create_map();
        // The envelope reads every leaf.
        db.run(
            "DELETE FROM layer WHERE id > 100;
             INSERT INTO layer SELECT n, n, anywhere() FROM generate_series(101, 600) n;
             INSERT INTO probes VALUES (0, ST_MakeEnvelope(-99, -99, 99, 99))",
        );
        let truth = db.truth(Join::new("layer", "probes"));
        let files: Vec<String> = (0..copies)
            .map(|copy| {
                db.run(&format!(
                    "CREATE TABLE layer_{copy} AS TABLE layer; ALTER TABLE layer_{copy} ADD PRIMARY KEY (id);
                     CREATE INDEX index_{copy} ON layer_{copy} USING geoblock (geom)"
                ));
                db.value(&format!("SELECT pg_relation_filepath('index_{copy}')"))
            })
            .collect();
        cluster.stop();
        for (copy, file) in files.iter().enumerate() {
            let path = cluster.data().join(file);
            let mut bytes = fs::read(&path).unwrap();
            assert!(bytes.len() > (LEAF + 2) * PAGE);
            damage(copy, &mut bytes);
            fs::write(&path, bytes).unwrap();
        }
        cluster.start();
        let db = Session::open(&cluster, &db.database);
        Self { db, truth, cluster }
    }

    /// What each route makes of one copy.
    fn search(&mut self, copy: usize) -> Vec<Result<Pairs, DbError>> {
        let table = format!("layer_{copy}");
        let mut results = Vec::new();
        for route in INDEXED_ROUTES {
            self.db.run(route.settings());
            let result = pairs(&mut self.db.client, &Join::new(&table, "probes").query(route));
            results.push(result.map_err(|error| server_error(&error)));
            self.db.run(ANY_PLAN);
        }
        results
    }

    /// Whatever else touches the index must succeed or report the damage. REINDEX must cure it.
    fn use_and_repair(&mut self, copy: usize) {
        for sql in [
            format!("SELECT gb_index_stats('index_{copy}')"),
            format!("SELECT count(*) FROM gb_index_cells('index_{copy}')"),
            format!("BEGIN; INSERT INTO layer_{copy} SELECT -id, 0, geom FROM layer"),
            "ROLLBACK".to_owned(),
            format!("VACUUM (INDEX_CLEANUP ON) layer_{copy}"),
        ] {
            if let Err(error) = self.db.client.batch_execute(&sql) {
                assert_reports(&server_error(&error), copy, &sql);
            }
        }
        self.db.run(&format!("REINDEX INDEX index_{copy}"));
        self.db.check(&format!("index_{copy}"));
        let found = self.db.locate(&format!("'layer_{copy}', 'TABLE probes'"));
        assert!(found == self.truth, "REINDEX did not cure copy {copy}");
        assert!(!self.cluster.log().contains("terminated by signal"));
    }
}

fn text_of(error: &DbError) -> String {
    format!("{} {}", error.message(), error.detail().unwrap_or_default())
}

#[track_caller]
fn assert_suggests_reindex(error: &DbError, index: &str, context: &str) {
    assert!(error.message().contains(&format!("\"{index}\"")), "{context}: {error}");
    assert!(error.hint().is_some_and(|hint| hint.contains("REINDEX")), "{context}: {error}");
}

#[track_caller]
fn assert_reports(error: &DbError, copy: usize, context: &str) {
    assert_suggests_reindex(error, &format!("index_{copy}"), context);
    let fitting = [SqlState::INDEX_CORRUPTED, SqlState::FEATURE_NOT_SUPPORTED];
    assert!(fitting.contains(error.code()), "{context}: {error:?}");
}

fn page(file: &mut [u8], block: usize) -> &mut [u8] {
    &mut file[block * PAGE..][..PAGE]
}

fn copy_page(file: &mut [u8], from: usize, to: usize) {
    file.copy_within(from * PAGE..(from + 1) * PAGE, to * PAGE);
}

/// A name, the block that the error must name if only one can be blamed, and the damage.
type Case = (&'static str, Option<usize>, fn(&mut Vec<u8>));

const CASES: &[Case] = &[
    ("wrong magic", Some(META), |file| file[HEADER] ^= 0xFF),
    ("zeroed metapage", Some(META), |file| page(file, META).fill(0)),
    ("zeroed root", Some(ROOT), |file| page(file, ROOT).fill(0)),
    ("zeroed leaf", Some(LEAF), |file| page(file, LEAF).fill(0)),
    ("root of ones", Some(ROOT), |file| page(file, ROOT)[HEADER..].fill(0xFF)),
    ("leaf of ones", Some(LEAF), |file| page(file, LEAF)[HEADER..].fill(0xFF)),
    ("leaf with only a header", Some(LEAF), |file| page(file, LEAF)[HEADER..].fill(0)),
    ("metapage as root", Some(ROOT), |file| copy_page(file, META, ROOT)),
    ("root as its own child", Some(LEAF), |file| copy_page(file, ROOT, LEAF)),
    ("leaf as its own neighbour", None, |file| copy_page(file, LEAF - 1, LEAF)),
    ("truncated file", None, |file| file.truncate(LEAF * PAGE)),
];

#[test]
fn a_ruined_page_is_named_by_searches_and_by_the_check() {
    let mut damaged = Damaged::new(CASES.len(), |copy, file| CASES[copy].2(file));
    for (copy, (name, block, _)) in CASES.iter().enumerate() {
        let mut errors = vec![damaged.db.error(&format!("SELECT gb_index_check('index_{copy}')"))];
        for result in damaged.search(copy) {
            errors.push(result.err().unwrap_or_else(|| panic!("{name}: a search noticed nothing")));
        }
        let place = block.map_or("block ".to_owned(), |block| format!("block {block}"));
        for error in errors {
            assert_reports(&error, copy, name);
            assert!(text_of(&error).contains(&place), "{name}: {error}");
        }
        damaged.use_and_repair(copy);
    }
}

#[test]
fn an_unknown_format_version_is_refused_by_name() {
    let mut damaged = Damaged::new(1, |_, file| file[28..32].copy_from_slice(&7777u32.to_le_bytes()));
    let mut errors: Vec<DbError> = damaged.search(0).into_iter().map(Result::unwrap_err).collect();
    errors.push(damaged.db.error("INSERT INTO layer_0 VALUES (0, 0, 'POINT(0 0)')"));
    errors.push(damaged.db.error("SELECT gb_index_check('index_0')"));
    for error in errors {
        assert_reports(&error, 0, "version");
        assert!(text_of(&error).contains("7777"), "{error}");
    }
    damaged.use_and_repair(0);
}

#[test]
fn stray_bytes_do_no_harm_that_the_check_does_not_find() {
    const COPIES: usize = 48;
    let mut random = Random::new(6);
    let mut damaged = Damaged::new(COPIES, |copy, file| {
        let blocks = (file.len() / PAGE) as u64;
        let block = if copy % 4 == 0 { ROOT } else { 1 + random.below(blocks - 1) as usize };
        // Links and counts are at the two ends of a page, where uniform damage would seldom fall.
        let (start, length) = [(HEADER, 64), (PAGE - 64, 64), (HEADER, PAGE - HEADER)][copy % 3];
        for _ in 0..1 + random.below(6) {
            let offset = start + random.below(length as u64) as usize;
            page(file, block)[offset] ^= 1 + random.below(255) as u8;
        }
    });
    let mut noticed = 0;
    for copy in 0..COPIES {
        let check = format!("SELECT gb_index_check('index_{copy}')");
        let verdict = damaged.db.client.batch_execute(&check);
        for result in damaged.search(copy) {
            let right = result.as_ref().is_ok_and(|found| *found == damaged.truth);
            assert!(right || verdict.is_err(), "the check passed copy {copy}, which answers wrongly");
            // A stray byte may turn a row's SRID into another, which a search cannot tell from a real one.
            if let Some(error) = result.err().filter(|error| !error.message().contains("SRID")) {
                assert_reports(&error, copy, "a search");
            }
        }
        if let Err(error) = verdict {
            assert_reports(&server_error(&error), copy, "the check");
            noticed += 1;
        }
        damaged.use_and_repair(copy);
    }
    assert!(noticed >= COPIES / 4, "{noticed}");
}

/// Indexes `layer` through a function that is falsely declared immutable, and then changes it.
fn check_after_changing(index: &str, returns: &str, before: &str, after: &str) {
    let mut db = Session::with_map();
    let define = |body: &str| {
        format!(
            "CREATE OR REPLACE FUNCTION fickle(id int, geom geometry) RETURNS {returns}
             LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN RETURN {body}; END $$"
        )
    };
    db.run("INSERT INTO layer VALUES (301, 0, 'POINT(1 1)'), (302, 0, star('POINT(0 0)', 30, 3000))");
    db.run(&define(before));
    db.run(&format!("CREATE INDEX stale ON layer USING geoblock {index}"));
    db.check("stale");
    for id in [7, 301, 302] {
        db.run(&define(&format!("CASE WHEN id = {id} THEN {after} ELSE {before} END")));
        let error = db.error("SELECT gb_index_check('stale')");
        assert_suggests_reindex(&error, "stale", after);
        assert_eq!(error.code(), &SqlState::INDEX_CORRUPTED);
        let row: String = db.value(&format!("SELECT ctid::text FROM layer WHERE id = {id}"));
        assert!(text_of(&error).replace(", ", ",").contains(&row), "{row}: {error}");
    }
}

#[test]
fn the_check_finds_a_row_that_the_index_lacks() {
    check_after_changing("(geom) WHERE fickle(id, geom)", "boolean", "id NOT IN (7, 301, 302)", "true");
}

#[test]
fn the_check_finds_cells_that_are_not_the_rows() {
    check_after_changing("(fickle(id, geom))", "geometry", "geom", "ST_Translate(geom, 1e-9, 0)");
}

#[test]
fn the_check_finds_cells_of_a_row_that_should_have_none() {
    check_after_changing("(fickle(id, geom))", "geometry", "geom", "NULL");
}
