//! The files that make a release agree with each other, and released scripts do not change.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::cluster::Installation;
use crate::cluster::process::output_of;
use crate::session::{SHARED, Session};

const VERSION: &str = env!("CARGO_PKG_VERSION");

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn released_scripts_are_frozen() {
    let checked =
        output_of(Command::new("sha256sum").args(["--check", "released.sha256"]).current_dir(root().join("sql")));
    assert!(checked.contains("geoblock--0.1.0.sql"), "{checked}");
}

#[test]
fn the_crate_the_control_file_and_the_pgxn_file_name_one_version() {
    let meta: Value = serde_json::from_str(&fs::read_to_string(root().join("META.json")).unwrap()).unwrap();
    let provided = &meta["provides"]["geoblock"];
    assert_eq!([&meta["version"], &provided["version"]], [VERSION; 2]);
    assert!(["file", "docfile"].iter().all(|key| root().join(provided[key].as_str().unwrap()).exists()));
    assert_eq!(
        Session::fresh().value::<String>("SELECT extversion FROM pg_extension WHERE extname = 'geoblock'"),
        VERSION
    );
}

#[test]
fn every_version_installs_and_updates_to_this_one() {
    let versions: Vec<String> =
        Session::fresh().column("SELECT version FROM pg_available_extension_versions WHERE name = 'geoblock'");
    assert!(versions.contains(&"0.1.0".into()));
    for version in versions {
        let mut db = Session::open(&SHARED, &SHARED.empty_database());
        db.run(&format!("CREATE EXTENSION geoblock VERSION '{version}' CASCADE; ALTER EXTENSION geoblock UPDATE"));
        assert_eq!(db.value::<String>("SELECT extversion FROM pg_extension WHERE extname = 'geoblock'"), VERSION);
    }
}

#[test]
fn uninstall_removes_all_that_install_put_there() {
    let stage = SHARED.folder().join("stage");
    let files_after = |target: &str| {
        // A library that is older than the sources would be built again.
        let options = ["--silent", "MAKE=true", target, &format!("DESTDIR={}", stage.display())];
        output_of(Command::new("make").args(options).current_dir(root()));
        output_of(Command::new("find").arg(&stage).args(["-type", "f", "-printf", "%f\n"]))
    };
    let installed = files_after("install");
    assert!(["geoblock.so", "geoblock.control", "geoblock--0.1.0.sql"].iter().all(|name| installed.contains(name)));
    assert_eq!(files_after("uninstall"), "");
}

#[test]
fn the_debian_package_is_for_the_tested_server_and_the_archive_has_the_sources_as_pgxn_wants_them() {
    let (folder, server) = (SHARED.folder().join("package"), Installation::tested());
    for script in ["scripts/make-archive", "scripts/make-package"] {
        output_of(Command::new(root().join(script)).arg(&folder).env("MAKEFLAGS", "MAKE=true").current_dir(root()));
    }
    let archive = fs::File::open(folder.join(format!("geoblock-{VERSION}.zip"))).unwrap();
    zip::ZipArchive::new(archive).unwrap().extract(&folder).unwrap();
    let unpacked = folder.join(format!("geoblock-{VERSION}"));
    for path in
        ["META.json", "Makefile", "Cargo.toml", "Cargo.lock", "geoblock.control", "README.md", "LICENSE", "sql", "src"]
    {
        output_of(Command::new("diff").arg("--recursive").args([root().join(path), unpacked.join(path)]));
    }
    assert!(!unpacked.join("target").exists());

    let name = format!("postgresql-{}-geoblock_{VERSION}", server.major());
    let mut files = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let package = files.find(|path| path.to_string_lossy().contains(&name));
    assert_eq!(package.is_some(), Command::new("dpkg-shlibdeps").arg("--version").output().is_ok());
    if let Some(package) = package {
        let contents = output_of(Command::new("dpkg-deb").arg("--contents").arg(package));
        for (option, file) in [("--pkglibdir", "geoblock.so"), ("--sharedir", "extension/geoblock.control")] {
            assert!(
                contents.contains(&format!(" .{}\n", server.configured(option).join(file).display())),
                "{contents}"
            );
        }
    }
}
