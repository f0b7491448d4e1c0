//! Writers, readers and VACUUM racing on one table, for the tests of safety and for the soak.
//!
//! Each reader compares the index with a sequential scan in the same snapshot, and panics on a
//! difference. The seed fixes what each connection does; how they interleave is left to chance.

pub mod random;
mod reader;
mod writer;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use postgres::{Client, Error, NoTls};

use crate::answers;
use crate::cluster::process::wait_until;
use crate::cluster::{Cluster, Settings};
pub use random::Random;
use reader::{ON_GLOBE, compare};
use writer::Writer;

/// Tiny buffers push half-done operations out to the files, where a crash leaves them.
pub const CRASH_SETTINGS: Settings =
    &[("shared_buffers", "2MB"), ("wal_buffers", "32kB"), ("max_wal_size", "48MB"), ("min_wal_size", "32MB")];

const WRITERS: u64 = 3;

/// Creates a database with the table `features`, its indexes `features_geom` and `features_geog`, and a table to overlay it with.
pub fn create_database(cluster: &Cluster) -> String {
    let database = cluster.fresh_database();
    let mut client = cluster.connect(&database);
    answers::prepare(&mut client).expect("define the shapes");
    let tables = format!(
        "
        CREATE TABLE features (id bigint PRIMARY KEY, note int, geom geometry, mark int DEFAULT 0)
            WITH (fillfactor = 80);
        INSERT INTO features SELECT n, 0, any_shape(anywhere()) FROM generate_series(0, 999) n;
        CREATE INDEX ON features (mark);
        CREATE INDEX features_geom ON features USING geoblock (geom);
        CREATE INDEX features_geog ON features USING geoblock (({ON_GLOBE}));
        CREATE TABLE fixed AS SELECT id, star(anywhere(), 8, 10 * id) AS geom FROM generate_series(1, 8) id;
        CREATE INDEX ON fixed USING geoblock (geom)"
    );
    client.batch_execute(&tables).expect("create the tables");
    database
}

/// What a load has done.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Rows inserted, updated or deleted, whether or not they were then committed.
    pub writes: u64,
    /// Snapshots in which every route was compared with the sequential scan.
    pub comparisons: u64,
    /// Pairs that those scans gave.
    pub pairs: u64,
    pub vacuums: u64,
}

#[derive(Default)]
struct Shared {
    ending: AtomicBool,
    crashing: AtomicBool,
    writes: AtomicU64,
    comparisons: AtomicU64,
    pairs: AtomicU64,
    vacuums: AtomicU64,
}

pub struct Load {
    database: String,
    random: Random,
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

impl Load {
    /// Starts the writers and VACUUM.
    pub fn start(cluster: &Cluster, database: &str, seed: u64) -> Self {
        let mut load = Self {
            database: database.to_owned(),
            random: Random::new(seed),
            shared: Arc::default(),
            threads: Vec::new(),
        };
        for number in 0..WRITERS {
            let mut writer = Writer::new(number, WRITERS, load.random.split());
            load.repeat(cluster, move |client, shared| {
                shared.writes.fetch_add(writer.write(client)?, SeqCst);
                Ok(())
            });
        }
        load.repeat(cluster, |client, shared| {
            client.batch_execute("VACUUM (INDEX_CLEANUP ON) features")?;
            shared.vacuums.fetch_add(1, SeqCst);
            thread::sleep(Duration::from_millis(40));
            Ok(())
        });
        load
    }

    /// Adds a reader on the writers' cluster or on a standby of it.
    pub fn with_reader(mut self, cluster: &Cluster) -> Self {
        let mut random = self.random.split();
        self.repeat(cluster, move |client, shared| {
            let pairs = compare(client, &mut random, 40)?;
            shared.pairs.fetch_add(pairs, SeqCst);
            shared.comparisons.fetch_add(1, SeqCst);
            Ok(())
        });
        self
    }

    pub fn tally(&self) -> Tally {
        Tally {
            writes: self.shared.writes.load(SeqCst),
            comparisons: self.shared.comparisons.load(SeqCst),
            pairs: self.shared.pairs.load(SeqCst),
            vacuums: self.shared.vacuums.load(SeqCst),
        }
    }

    /// Lets the load run until it has done enough, or one of its connections has failed.
    pub fn run_until(&self, enough: impl Fn(Tally) -> bool) {
        wait_until("the load has done enough", || {
            enough(self.tally()) || self.threads.iter().any(JoinHandle::is_finished)
        });
    }

    /// Ends the load, and passes on any failure.
    pub fn finish(mut self) -> Tally {
        self.shared.ending.store(true, SeqCst);
        for thread in std::mem::take(&mut self.threads) {
            if let Err(panic) = thread.join() {
                std::panic::resume_unwind(panic);
            }
        }
        self.tally()
    }

    fn repeat(
        &mut self,
        cluster: &Cluster,
        mut step: impl FnMut(&mut Client, &Shared) -> Result<(), Error> + Send + 'static,
    ) {
        let connection = cluster.config(&self.database).connect(NoTls);
        let mut client = connection.expect("connect the load");
        let seed = format!("SELECT setseed({})", self.random.fraction());
        client.batch_execute(&seed).expect("seed the connection");
        let shared = Arc::clone(&self.shared);
        self.threads.push(thread::spawn(move || {
            while !shared.ending.load(SeqCst) {
                if let Err(error) = step(&mut client, &shared) {
                    let killed = shared.crashing.load(SeqCst) && error.as_db_error().is_none();
                    assert!(killed, "the load failed: {error:?}");
                    return;
                }
            }
        }));
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.shared.ending.store(true, SeqCst);
    }
}

/// Kills the server under load once `writes` rows are written and every node has been compared, recovers it and verifies the index.
pub fn crash_under_load(cluster: &mut Cluster, database: &str, seed: u64, writes: u64) -> Tally {
    let load = Load::start(cluster, database, seed).with_reader(cluster);
    load.run_until(|done| done.writes >= writes && done.comparisons > 0);
    load.shared.crashing.store(true, SeqCst);
    // A backend that died by itself would have taken the others along, as the kill does.
    let log = cluster.log();
    assert!(!log.contains("terminated by signal"), "{log}");
    cluster.crash();
    let mut tally = load.finish();
    cluster.start();
    tally.pairs += verify(cluster, database, seed);
    tally.comparisons += 1;
    tally
}

/// Runs `gb_index_check` and a large comparison, and gives the number of pairs compared.
pub fn verify(cluster: &Cluster, database: &str, seed: u64) -> u64 {
    let mut client = cluster.connect(database);
    let check = "SELECT gb_index_check('features_geom'), gb_index_check('features_geog')";
    client.batch_execute(check).expect("the indexes pass their check");
    compare(&mut client, &mut Random::new(seed), 200).expect("compare the answers")
}
