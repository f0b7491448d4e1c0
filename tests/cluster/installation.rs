//! A private copy of the server's installation with geoblock in it, so that nothing is installed.
//!
//! PostgreSQL finds its libraries and extensions relative to its own binary. The copy keeps the
//! absolute layout under a root of ours: the binary is copied, since a link to it would be followed
//! back, and so is pg_ctl, which looks for it beside itself. All else is linked.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::process::{give_to_owner, output_of};

/// The root of the source tree.
pub fn source_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A PostgreSQL, by its pg_config.
#[derive(Clone)]
pub struct Installation(pub OsString);

impl Installation {
    /// That of `PG_CONFIG`.
    pub fn tested() -> Installation {
        Installation(env::var_os("PG_CONFIG").unwrap_or_else(|| "pg_config".into()))
    }

    pub fn major(&self) -> u32 {
        let version = output_of(Command::new(&self.0).arg("--version"));
        version.split(|c: char| !c.is_ascii_digit()).find_map(|word| word.parse().ok()).expect("a version")
    }

    /// The path of one of its programs, such as `psql`.
    pub fn program(&self, name: &str) -> PathBuf {
        self.configured("--bindir").join(name)
    }

    /// Lays the copy out under `root`, replacing an older one.
    pub fn copy_to(&self, root: &Path) {
        if root.exists() {
            fs::remove_dir_all(root).expect("remove the older copy of the server");
        }
        let [programs, libraries, shared] = ["--bindir", "--pkglibdir", "--sharedir"].map(|own| self.configured(own));
        let extensions = shared.join("extension");
        for name in ["postgres", "pg_ctl"] {
            copy(&programs.join(name), &under(root, &programs).join(name));
        }
        relocate(&under(root, &programs).join("postgres"), root, [&programs, &libraries, &shared]);
        copy(&self.built_library(), &under(root, &libraries).join("geoblock.so"));
        let scripts = entries(&source_root().join("sql"))
            .into_iter()
            .filter(|path| path.extension().is_some_and(|ending| ending == "sql"));
        for file in scripts.chain([source_root().join("geoblock.control")]) {
            let name = file.file_name().expect("a file name");
            copy(&file, &under(root, &extensions).join(name));
        }
        // A server may find its shared libraries relative to its binary too.
        for folder in [&extensions, &shared, &libraries, &programs, &programs.with_file_name("lib")] {
            link_entries(folder, &under(root, folder));
        }
    }

    /// The folder of programs of the copy under `root`.
    pub fn programs_under(&self, root: &Path) -> PathBuf {
        under(root, &self.configured("--bindir"))
    }

    fn built_library(&self) -> PathBuf {
        let target = env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into());
        let library = source_root().join(target).join(format!("pg{}/geoblock.so", self.major()));
        assert!(library.exists(), "{} is missing: run `make` first", library.display());
        library
    }

    pub fn configured(&self, option: &str) -> PathBuf {
        output_of(Command::new(&self.0).arg(option)).trim().into()
    }
}

/// A server from conda does not find its folders relative to its binary. Their names were written into that when it was
/// installed, with room to spare, so the copy's are written there in the same way. Any other server is left as it is.
fn relocate(server: &Path, root: &Path, folders: [&Path; 3]) {
    const LEAST_ROOM: usize = 64;
    let mut bytes = fs::read(server).expect("read the server");
    let mut changes = Vec::new();
    for folder in folders {
        let (old, new) =
            (folder.as_os_str().as_encoded_bytes(), under(root, folder).into_os_string().into_encoded_bytes());
        let mut with_room = old.to_vec();
        with_room.resize(new.len().max(old.len() + LEAST_ROOM) + 1, 0);
        let before = changes.len();
        changes.extend(memchr::memmem::find_iter(&bytes, &with_room).map(|at| (at, new.clone())));
        if changes.len() == before {
            return;
        }
    }
    changes.into_iter().for_each(|(at, new)| bytes[at..at + new.len()].copy_from_slice(&new));
    fs::write(server, bytes).expect("write the server's copy");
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
        create_folder(to);
        if link.symlink_metadata().is_err() && !name.to_string_lossy().starts_with("geoblock") {
            symlink(&entry, link).expect("link a file of the server");
        }
    }
}
