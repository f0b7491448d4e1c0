//! Runs Gmsh, TetGen and meshio in a folder of their own.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::python::PYTHON;

use geoblock::error::Result;
use geoblock::formats::volume::{self, Choice, Volume};

/// For each, the bits of x, y, z and the field at its corners, and its key. What is not there is 0.
pub type Tetrahedra = Vec<([[i64; 4]; 4], i64)>;

pub fn tetrahedra_of(volume: &Volume) -> Tetrahedra {
    let corner = |corner: u32| {
        let (vertex, value) = (volume.vertices[corner as usize], volume.field.get(corner as usize));
        [vertex.x, vertex.y, vertex.z, *value.unwrap_or(&0.0)].map(|number| number.to_bits() as i64)
    };
    let keys = volume.keys.iter().map(|key| key.unwrap_or(0)).chain(std::iter::repeat(0));
    volume.tetrahedra.iter().map(|corners| corners.map(corner)).zip(keys).collect()
}

pub struct Folder(PathBuf);

impl Folder {
    pub fn new(name: &str) -> Folder {
        let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("volume-{name}-{}", std::process::id()));
        fs::create_dir_all(&path).unwrap();
        Folder(path)
    }

    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.join(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Result<Volume> {
        volume::read(&fs::read(self.0.join(name)).unwrap(), Choice::default()).map(|reading| reading.volume)
    }

    #[track_caller]
    pub fn tetrahedra(&self, name: &str) -> Tetrahedra {
        tetrahedra_of(&self.read(name).unwrap_or_else(|error| panic!("{name}: {error}")))
    }

    /// `line` is a program and its arguments, between spaces.
    pub fn run(&self, line: &str) -> String {
        let mut words = line.split_whitespace();
        let run = Command::new(words.next().unwrap()).args(words).current_dir(&self.0).output();
        let run = run.unwrap_or_else(|error| panic!("cannot run {line} ({error}): run `make test`"));
        let [output, complaint] = [run.stdout, run.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(run.status.success(), "{line} failed: {output}{complaint}");
        output
    }

    /// Runs a command of exchange.py, and gives each file's name with what meshio finds in it.
    pub fn meshio(&self, command: &str) -> Vec<(String, Tetrahedra)> {
        self.put("exchange.py", include_str!("exchange.py"));
        let output = self.run(&format!("{} exchange.py {command}", *PYTHON));
        let files = output.lines().map(|line| line.split_once(' ').unwrap());
        files.map(|(name, mesh)| (name.into(), serde_json::from_str(mesh).unwrap())).collect()
    }
}

impl Drop for Folder {
    /// The files of a test that fails stay, to be looked at.
    fn drop(&mut self) {
        if !std::thread::panicking() {
            fs::remove_dir_all(&self.0).unwrap();
        }
    }
}
