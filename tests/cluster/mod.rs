//! Throwaway PostgreSQL clusters with the built geoblock library, for tests, benchmarks and the demo.
//!
//! A cluster lives in one folder that only its owner can enter, listens on a socket there and on no
//! TCP port, and runs from a private copy of the installation. Whatever goes wrong is a panic.
//!
//! ```text
//! let cluster = Cluster::new(&[("shared_buffers", "256MB")]);
//! let mut client = cluster.connect(&cluster.fresh_database());
//! ```

#![allow(dead_code, reason = "each program that includes this uses a part of it")]

mod installation;
pub mod process;

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use postgres::{Client, Config, NoTls};

pub use installation::Installation;
use process::{Sweeper, as_owner, output_of, wait_until};

/// The superuser of every cluster. It needs no password.
pub const SUPERUSER: &str = "postgres";

/// Only names the socket file, which is in the cluster's own folder.
const PORT: u16 = 5432;

/// Marks a folder as made here, so that no other cluster is ever started or stopped.
const MARKER: &str = "geoblock-cluster";

/// Names and values for postgresql.conf.
pub type Settings<'a> = &'a [(&'a str, &'a str)];

/// Among the settings, for a test that changes pages in their files. It is the default before PostgreSQL 18.
pub const NO_CHECKSUMS: (&str, &str) = ("data_checksums", "off");

pub struct Cluster {
    installation: Installation,
    folder: PathBuf,
    postmaster: Option<Child>,
    template: OnceLock<String>,
    /// Absent for a cluster whose folder is kept.
    sweeper: Option<Sweeper>,
}

impl Cluster {
    /// Starts a cluster in a temporary folder. Both go when it is dropped or the process ends.
    pub fn new(settings: Settings) -> Self {
        Self::of(Installation::tested(), settings)
    }

    /// The same with another PostgreSQL than the one that is tested.
    pub fn of(installation: Installation, settings: Settings) -> Self {
        let mut cluster = Self::temporary(installation);
        cluster.initialize(settings);
        cluster.launch(settings);
        cluster
    }

    /// Stops this cluster, and starts what pg_upgrade makes of it with an option such as `--link`.
    pub fn upgraded(mut self, to: Installation, mode: &str) -> Self {
        self.stop();
        let mut new = Self::of(to, &[NO_CHECKSUMS]);
        new.stop();
        let mut command = as_owner(new.installation.program("pg_upgrade"));
        command.current_dir(&new.folder).args([mode, "--no-sync", "--username", SUPERUSER]);
        for (age, cluster) in [("old", &self), ("new", &new)] {
            command.arg(format!("--{age}-bindir")).arg(cluster.programs());
            command.arg(format!("--{age}-datadir")).arg(cluster.data());
        }
        let run = command.output().expect("run pg_upgrade");
        assert!(run.status.success(), "pg_upgrade failed: {}", String::from_utf8_lossy(&run.stdout));
        new.start();
        new
    }

    /// Starts a cluster in `folder`, which outlives it. See also [`Self::leave_running`].
    ///
    /// If an earlier call made the folder, its server is stopped and started again on the same data
    /// with the present library. Under root, `postgres` must be able to reach the folder.
    pub fn in_folder(folder: &Path, settings: Settings) -> Self {
        let folder = std::path::absolute(folder).expect("an absolute path");
        if !folder.join(MARKER).exists() {
            fs::create_dir_all(folder.parent().expect("a parent")).expect("create the parent");
            if let Err(error) = claim(&folder) {
                panic!("cannot make a new folder {}: {error}", folder.display());
            }
        }
        let mut cluster = Self::at(Installation::tested(), folder, None);
        if cluster.try_connect("postgres").is_ok() {
            output_of(cluster.pg_ctl().args(["stop", "-m", "fast"]));
        }
        if !cluster.data().exists() {
            cluster.initialize(settings);
        }
        cluster.launch(settings);
        cluster
    }

    /// Lets the server of a cluster made by [`Self::in_folder`] outlive this process.
    pub fn leave_running(mut self) {
        assert!(self.sweeper.is_none(), "a temporary cluster cannot stay");
        self.postmaster = None;
    }

    /// Starts a streaming standby of this cluster, with its settings and then `settings`.
    pub fn standby(&self, settings: Settings) -> Self {
        let mut standby = Self::temporary(self.installation.clone());
        output_of(
            as_owner(self.installation.program("pg_basebackup"))
                .args(["--write-recovery-conf", "--checkpoint=fast", "--no-sync"])
                .args(["--dbname", &self.conninfo("postgres"), "--pgdata"])
                .arg(standby.data()),
        );
        standby.launch(settings);
        standby
    }

    /// Waits until this standby has replayed all that `primary` has logged so far.
    pub fn catch_up_with(&self, primary: &Self) {
        let mut client = primary.connect("postgres");
        // A commit flushes the log up to itself, and only what is flushed is sent.
        let mark = "SELECT pg_logical_emit_message(true, 'mark', '')::text";
        let end: String = client.query_one(mark, &[]).expect(mark).get(0);
        let replayed = format!("SELECT pg_last_wal_replay_lsn() >= '{end}'");
        let mut client = self.connect("postgres");
        wait_until("the standby has caught up", || {
            let row = client.query_one(&replayed, &[]);
            row.unwrap_or_else(|error| panic!("{error:?}\n{}", self.log())).get(0)
        });
    }

    /// Turns this standby into a primary.
    pub fn promote(&self) {
        output_of(self.pg_ctl().arg("promote"));
    }

    /// Starts the server after [`Self::stop`] or [`Self::crash`], and waits for its recovery.
    pub fn start(&mut self) {
        assert!(self.postmaster.is_none(), "the server is running");
        let log = append_to(&self.folder.join("server.log"));
        let postmaster = as_owner(self.programs().join("postgres"))
            .arg("-D")
            .arg(self.data())
            .arg("-k")
            .arg(&self.folder)
            .args(["-h", "", "-p", &PORT.to_string()])
            // So that a panic says where it was.
            .env("RUST_BACKTRACE", "1")
            .stdout(log.try_clone().expect("share the log"))
            .stderr(log)
            .process_group(0)
            .spawn();
        self.postmaster = Some(
            postmaster.unwrap_or_else(|error| panic!("cannot run a server in {}: {error}", self.folder.display())),
        );
        wait_until("the server accepts connections", || {
            let postmaster = self.postmaster.as_mut().expect("just started");
            if postmaster.try_wait().expect("poll the server").is_some() {
                self.postmaster = None;
                panic!("the server did not start:\n{}", self.log());
            }
            self.try_connect("postgres").is_ok()
        });
    }

    /// Shuts the server down cleanly, so that its files are complete.
    pub fn stop(&mut self) {
        self.shut_down("INT");
    }

    /// Stops every process of the server dead, with SIGKILL.
    pub fn crash(&mut self) {
        process::kill_family(self.postmaster.take().expect("a running server"));
    }

    /// Creates a database that has PostGIS and geoblock, and gives its name.
    pub fn fresh_database(&self) -> String {
        let template = self.template.get_or_init(|| {
            let name = self.empty_database();
            self.connect(&name).batch_execute("CREATE EXTENSION geoblock CASCADE").expect("create the extension");
            name
        });
        self.copy_database(template)
    }

    /// Creates a database with no extension, and gives its name.
    pub fn empty_database(&self) -> String {
        self.copy_database("template0")
    }

    /// Connects as the superuser. The database `postgres` always exists.
    pub fn connect(&self, database: &str) -> Client {
        self.try_connect(database).unwrap_or_else(|error| panic!("cannot connect: {error:?}\n{}", self.log()))
    }

    /// How to connect as the superuser, for a thread that must not borrow the cluster.
    pub fn config(&self, database: &str) -> Config {
        let mut config = Config::new();
        config.host_path(&self.folder).port(PORT);
        config.user(SUPERUSER).dbname(database);
        config
    }

    /// A libpq connection string, as psql, ogr2ogr (after `PG:`) and subscriptions take it.
    pub fn conninfo(&self, database: &str) -> String {
        let host = self.folder.display().to_string();
        let host = host.replace('\\', r"\\").replace('\'', r"\'");
        format!("host='{host}' port={PORT} user={SUPERUSER} dbname={database}")
    }

    /// A client program aimed at `database`: one of PostgreSQL's, or else one on the PATH.
    pub fn client_program(&self, name: &str, database: &str) -> Command {
        let own = self.installation.program(name);
        let mut command = process::isolated(if own.exists() { own } else { name.into() });
        command
            .env("PGHOST", &self.folder)
            .env("PGPORT", PORT.to_string())
            .env("PGUSER", SUPERUSER)
            .env("PGDATABASE", database);
        command
    }

    /// A shell command that opens psql on `database`, to show to a person.
    pub fn psql_command(&self, database: &str) -> String {
        let (psql, conninfo) = (self.installation.program("psql"), self.conninfo(database));
        format!("{} \"{conninfo}\"", psql.display())
    }

    /// A shell command that stops a server that was left running, to show to a person.
    pub fn stop_command(&self) -> String {
        let pid_file = self.data().join("postmaster.pid");
        format!("kill -INT $(head -1 '{}')", pid_file.display())
    }

    /// The folder that holds everything, and the socket.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The data directory.
    pub fn data(&self) -> PathBuf {
        self.folder.join("data")
    }

    /// All that the server has written to its log.
    pub fn log(&self) -> String {
        let bytes = fs::read(self.folder.join("server.log")).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    fn at(installation: Installation, folder: PathBuf, sweeper: Option<Sweeper>) -> Self {
        Self { installation, folder, postmaster: None, template: OnceLock::new(), sweeper }
    }

    fn temporary(installation: Installation) -> Self {
        loop {
            let folder = std::env::temp_dir().join(unique_name());
            match claim(&folder) {
                Ok(()) => {
                    let sweeper = Sweeper::watch(&folder, &installation.program("pg_ctl"));
                    return Self::at(installation, folder, Some(sweeper));
                }
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => panic!("cannot make {}: {error}", folder.display()),
            }
        }
    }

    fn programs(&self) -> PathBuf {
        self.installation.programs_under(&self.folder.join("root"))
    }

    fn initialize(&self, settings: Settings) {
        let has_unwanted_checksums = settings.contains(&NO_CHECKSUMS) && self.installation.major() >= 18;
        output_of(
            as_owner(self.installation.program("initdb"))
                .args(["--no-sync", "--auth=trust", "--encoding=UTF8", "--locale=C"])
                .args(has_unwanted_checksums.then_some("--no-data-checksums"))
                .args(["--username", SUPERUSER, "--pgdata"])
                .arg(self.data()),
        );
    }

    fn launch(&mut self, settings: Settings) {
        self.installation.copy_to(&self.folder.join("root"));
        let mut file = append_to(&self.data().join("postgresql.conf"));
        // What a killed process wrote survives in the kernel, so even crashes need no fsync.
        for (name, value) in
            [("fsync", "off"), ("jit", "off")].iter().chain(settings).filter(|own| **own != NO_CHECKSUMS)
        {
            writeln!(file, "{name} = '{}'", value.replace('\'', "''")).expect("write a setting");
        }
        self.start();
    }

    fn try_connect(&self, database: &str) -> Result<Client, postgres::Error> {
        self.config(database).connect(NoTls)
    }

    fn copy_database(&self, template: &str) -> String {
        let name = unique_name();
        self.connect("postgres")
            .batch_execute(&format!("CREATE DATABASE {name} TEMPLATE {template}"))
            .expect("create a database");
        name
    }

    fn pg_ctl(&self) -> Command {
        let mut command = as_owner(self.installation.program("pg_ctl"));
        command.arg("-D").arg(self.data());
        command
    }

    fn shut_down(&mut self, signal: &str) {
        if let Some(mut postmaster) = self.postmaster.take() {
            process::signal(signal, &[postmaster.id()]);
            let _ = postmaster.wait();
        }
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Data that is about to be removed needs no checkpoint.
        let temporary = self.sweeper.is_some();
        self.shut_down(if temporary { "QUIT" } else { "INT" });
    }
}

/// Makes a new folder that only the server's account can enter, which is what guards the socket.
fn claim(folder: &Path) -> std::io::Result<()> {
    DirBuilder::new().mode(0o700).create(folder)?;
    File::create(folder.join(MARKER))?;
    // The sweeper runs as the server's account, and must be able to empty the folder.
    process::give_to_owner(folder);
    Ok(())
}

fn append_to(path: &Path) -> File {
    let file = OpenOptions::new().create(true).append(true).open(path);
    file.unwrap_or_else(|error| panic!("cannot open {}: {error}", path.display()))
}

fn unique_name() -> String {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let number = NEXT.fetch_add(1, Ordering::Relaxed);
    format!("geoblock_{}_{number}", std::process::id())
}
