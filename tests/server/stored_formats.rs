//! What each release stored still opens, and gives the answers that it gave then.
//!
//! The samples in tests/formats were recorded on PostgreSQL 15, so on a later server this restores across versions.

use std::fs;
use std::path::{Path, PathBuf};

use crate::cluster::Cluster;
use crate::cluster::process::output_of;
use crate::session::{SHARED, Session};

fn releases() -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats")).unwrap();
    let folders: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    assert!(!folders.is_empty());
    folders
}

fn psql(cluster: &Cluster, database: &str, file: &Path) -> String {
    let options = ["-X", "--quiet", "--no-align", "--tuples-only", "--set=ON_ERROR_STOP=1", "--file"];
    output_of(cluster.client_program("psql", database).args(options).arg(file))
}

fn restored(cluster: &Cluster, dump: &Path) -> String {
    let database = cluster.empty_database();
    psql(cluster, &database, dump);
    database
}

#[track_caller]
fn assert_answers(cluster: &Cluster, database: &str, release: &Path) {
    let answers = psql(cluster, database, &release.join("questions.sql"));
    assert_eq!(answers, fs::read_to_string(release.join("answers.txt")).unwrap());
    assert!(answers.lines().flat_map(|line| line.split('|')).all(|field| field != "f"), "{answers}");
}

#[test]
fn a_releases_dump_restores_and_so_does_a_dump_of_that() {
    for release in releases() {
        let database = restored(&SHARED, &release.join("dump.sql"));
        assert_answers(&SHARED, &database, &release);
        let again = SHARED.folder().join(format!("{database}.sql"));
        output_of(SHARED.client_program("pg_dump", &database).arg("--file").arg(&again));
        assert_answers(&SHARED, &restored(&SHARED, &again), &release);
    }
}

#[test]
fn a_releases_index_pages_are_searched_checked_and_written_to() {
    let mut cluster = Cluster::new(&[]);
    for release in releases() {
        let database = restored(&cluster, &release.join("dump.sql"));
        let file: String = Session::open(&cluster, &database).value("SELECT pg_relation_filepath('shapes_geom')");
        cluster.stop();
        fs::write(cluster.data().join(file), fs::read(release.join("index.pages")).unwrap()).unwrap();
        cluster.start();
        assert_answers(&cluster, &database, &release);

        let mut db = Session::open(&cluster, &database);
        db.run("SET search_path = public, gis, blocks; INSERT INTO shapes SELECT -id, geom FROM shapes");
        db.check("shapes_geom");
        db.run("DELETE FROM shapes WHERE id < 0");
        db.run("VACUUM shapes");
        assert_answers(&cluster, &database, &release);
    }
}
