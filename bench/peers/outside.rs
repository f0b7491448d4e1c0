//! Runs the peers, each plan in a Python process of its own.

use std::fs::{self, File};
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{self, Command};

use crate::cluster::process::output_of;
use crate::maps::Result;
use crate::session::Session;

/// A plan whose build and first run take longer is given up.
pub const LIMIT_SECONDS: u32 = 20;
const ALARM: i32 = 14;

pub struct Timing {
    /// The count of the rows, and their digest.
    pub totals: [i64; 2],
    /// The seconds of the build and the first run.
    pub whole: f64,
    pub runs: Vec<f64>,
}

impl Timing {
    pub fn best(&self) -> f64 {
        self.runs.iter().copied().fold(f64::INFINITY, f64::min)
    }
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The Python that has the peers. They are installed the first time.
pub fn python() -> PathBuf {
    let packages = include_str!("requirements.txt").lines();
    Path::new(output_of(Command::new(in_project("scripts/python-tools")).args(packages)).trim()).join("python")
}

/// One of the Python programs here, on one thread.
pub fn script(name: &str) -> Command {
    let mut command = Command::new(python());
    command
        .arg("-B")
        .arg(in_project("bench/peers").join(name))
        .envs([("OMP_NUM_THREADS", "1"), ("TOKIO_WORKER_THREADS", "1")]);
    command
}

/// What a peer prints, or else why it did not finish within `limit` seconds.
pub fn printed_by(peer: &str, command: &mut Command, limit: u32) -> Result<std::result::Result<String, String>> {
    let output = command.output()?;
    if output.status.success() {
        return Ok(Ok(String::from_utf8(output.stdout)?));
    } else if output.status.signal() == Some(ALARM) {
        return Ok(Err(format!("takes more than {limit} s")));
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    let reason = format!(
        "fails: {:.200}",
        complaint.lines().rfind(|line| line.contains("Error") || line.contains("Exception")).unwrap_or("it crashes")
    );
    eprintln!("  {peer} {reason}");
    Ok(Err(reason))
}

/// A folder with two tables as files.
pub struct Bench(PathBuf);

impl Bench {
    pub fn of(session: &mut Session, tables: [&str; 2]) -> Result<Bench> {
        let bench = Bench(std::env::temp_dir().join(format!("geoblock-peers-{}", process::id())));
        fs::create_dir(&bench.0)?;
        for (table, file) in tables.into_iter().zip(["first", "second"]) {
            let rows = format!(
                "COPY (SELECT id, encode(ST_AsBinary(ST_Force2D(geom)), 'hex') FROM {table} WHERE NOT ST_IsEmpty(geom)) TO STDOUT"
            );
            io::copy(&mut session.client.copy_out(&rows)?, &mut File::create(bench.0.join(file))?)?;
        }
        Ok(bench)
    }

    /// The runs of a peer's faster plan, and the least whole time of either. Or else why neither finished.
    pub fn best(&self, peer: &str) -> Result<std::result::Result<Timing, String>> {
        let (mut timings, mut reason) = (Vec::new(), String::new());
        for way in ["0", "1"] {
            let mut command = script("measure.py");
            command.args([peer, way, "first", "second"]).arg(LIMIT_SECONDS.to_string()).current_dir(&self.0);
            match printed_by(peer, &mut command, LIMIT_SECONDS)? {
                Ok(printed) => {
                    let numbers: Vec<f64> = printed.split_whitespace().flat_map(str::parse).collect();
                    let [count, digest, whole, ref runs @ ..] = numbers[..] else {
                        return Err("a peer printed no times".into());
                    };
                    timings.push(Timing { totals: [count as i64, digest as i64], whole, runs: runs.to_vec() });
                }
                Err(why) => reason = why,
            }
        }
        let whole = timings.iter().map(|own| own.whole).fold(f64::INFINITY, f64::min);
        Ok(timings
            .into_iter()
            .min_by(|a, b| a.best().total_cmp(&b.best()))
            .map(|best| Timing { whole, ..best })
            .ok_or(reason))
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}
