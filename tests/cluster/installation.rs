//! A private copy of the server's installation with geoblock in it, so that nothing is installed.
//!
//! PostgreSQL finds its libraries and extensions relative to its own binary. The copy keeps the
//! absolute layout under a root of ours: the binary is copied, since a link to it would be followed
//! back, and all else is linked.

use std::env;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::process::{give_to_owner, output_of};

/// The root of the source tree.
pub fn source_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The path of one of PostgreSQL's programs, such as `psql`.
pub fn program(name: &str) -> PathBuf {
    configured("--bindir").join(name)
}

/// Lays the copy out under `root`, replacing an older one.
pub fn install(root: &Path) {
    if root.exists() {
        fs::remove_dir_all(root).expect("remove the older copy of the server");
    }
    let (libraries, shared) = (configured("--pkglibdir"), configured("--sharedir"));
    let extensions = shared.join("extension");
    copy(&program("postgres"), &server(root));
    copy(&built_library(), &under(root, &libraries).join("geoblock.so"));
    let scripts = entries(&source_root().join("sql"))
        .into_iter()
        .filter(|path| path.extension().is_some_and(|ending| ending == "sql"));
    for file in scripts.chain([source_root().join("geoblock.control")]) {
        let name = file.file_name().expect("a file name");
        copy(&file, &under(root, &extensions).join(name));
    }
    for folder in [&extensions, &shared, &libraries] {
        link_entries(folder, &under(root, folder));
    }
}

/// The server binary of the copy under `root`.
pub fn server(root: &Path) -> PathBuf {
    under(root, &program("postgres"))
}

fn built_library() -> PathBuf {
    let target = env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into());
    let library = source_root().join(target).join("release/libgeoblock.so");
    assert!(library.exists(), "{} is missing: run `make` first", library.display());
    library
}

fn configured(option: &str) -> PathBuf {
    let pg_config = env::var_os("PG_CONFIG").unwrap_or_else(|| "pg_config".into());
    output_of(Command::new(pg_config).arg(option)).trim().into()
}

fn under(root: &Path, absolute: &Path) -> PathBuf {
    root.join(absolute.strip_prefix("/").expect("an absolute path"))
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    entries.map(|entry| entry.expect("a readable folder").path()).collect()
}

/// Copies a file so that the server's account can use it whatever the caller's umask.
fn copy(from: &Path, to: &Path) {
    create_folder(to.parent().expect("a parent folder"));
    fs::copy(from, to).unwrap_or_else(|error| panic!("copy {}: {error}", from.display()));
    give_to_owner(to);
}

fn create_folder(folder: &Path) {
    if !folder.exists() {
        create_folder(folder.parent().expect("a parent folder"));
        fs::create_dir(folder).expect("create a folder");
        give_to_owner(folder);
    }
}

/// Links what `to` lacks. An installed geoblock is left out, lest it stand in for the built one.
fn link_entries(from: &Path, to: &Path) {
    for entry in entries(from) {
        let name = entry.file_name().expect("a file name");
        let link = to.join(name);
        if !link.exists() && !name.to_string_lossy().starts_with("geoblock") {
            symlink(&entry, link).expect("link a file of the server");
        }
    }
}
