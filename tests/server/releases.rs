//! The samples that each release has stored, in tests/formats.

use std::fs;
use std::path::{Path, PathBuf};

use crate::cluster::Cluster;
use crate::cluster::process::output_of;
use crate::session::Session;

pub fn releases() -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats")).unwrap();
    let mut folders: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    assert!(!folders.is_empty());
    folders.sort();
    folders
}

pub fn version_of(release: &Path) -> &str {
    release.file_name().unwrap().to_str().unwrap()
}

fn psql(cluster: &Cluster, database: &str, file: &Path) -> String {
    let options = ["-X", "--quiet", "--no-align", "--tuples-only", "--set=ON_ERROR_STOP=1", "--file"];
    output_of(cluster.client_program("psql", database).args(options).arg(file))
}

/// Gives a new database.
pub fn restored(cluster: &Cluster, dump: &Path) -> String {
    let database = cluster.empty_database();
    psql(cluster, &database, dump);
    database
}

/// Gives a new database as the release left it: with its version of the extension, and the pages of its indexes.
/// The cluster must have no checksums.
pub fn left_at(cluster: &mut Cluster, release: &Path) -> String {
    let (version, dump, creation) =
        (version_of(release), cluster.folder().join("dump.sql"), "geoblock WITH SCHEMA blocks");
    let text = fs::read_to_string(release.join("dump.sql")).unwrap();
    fs::write(&dump, text.replace(creation, &format!("{creation} VERSION '{version}'"))).unwrap();
    let database = restored(cluster, &dump);
    let indexes = [("shapes_geom", "index.pages"), ("globe_geog", "geography.pages")];
    let path = |index| Session::open(cluster, &database).value(&format!("SELECT pg_relation_filepath('{index}')"));
    let files: Vec<(String, &str)> =
        indexes[..if version == "0.1.0" { 1 } else { 2 }].iter().map(|&(index, pages)| (path(index), pages)).collect();
    cluster.stop();
    for (file, pages) in files {
        fs::write(cluster.data().join(file), fs::read(release.join(pages)).unwrap()).unwrap();
    }
    cluster.start();
    database
}

#[track_caller]
pub fn assert_answers(cluster: &Cluster, database: &str, release: &Path) {
    let answers = psql(cluster, database, &release.join("questions.sql"));
    assert_eq!(answers, fs::read_to_string(release.join("answers.txt")).unwrap());
    assert!(answers.lines().flat_map(|line| line.split('|')).all(|field| field != "f"), "{answers}");
}
