//! A connection to the server under measurement, and the rules by which statements are timed.

#![allow(dead_code, reason = "the demo uses only a part of this")]

use std::time::Instant;

use postgres::error::SqlState;
use postgres::types::FromSqlOwned;
use postgres::{Client, Config, NoTls};

use crate::cluster::Settings;
use crate::maps::{self, Map, Result};

/// Keeps the data in memory, background work out of the timings, and each query on one core.
/// work_mem, maintenance_work_mem and the planner's costs stay at their defaults.
pub const SERVER_SETTINGS: Settings = &[
    ("shared_buffers", "1GB"),
    ("max_wal_size", "8GB"),
    ("checkpoint_timeout", "1h"),
    ("autovacuum", "off"),
    ("jit", "off"),
    ("max_parallel_workers_per_gather", "0"),
    ("max_parallel_maintenance_workers", "0"),
];

const MOST_RUNS: usize = 7;

/// An index access method.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Geoblock,
    Gist,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Method::Geoblock => "geoblock",
            Method::Gist => "gist",
        }
    }

    /// The name of this method's index on `table`.
    pub fn on(self, table: &str) -> String {
        format!("{table}_{}", self.name())
    }
}

/// What a query returned, whatever the order: how many rows, and the sum of their 64-bit hashes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rows {
    pub count: i64,
    hash: Option<String>,
}

/// A query's rows and its best time.
#[derive(Clone)]
pub struct Run {
    pub rows: Rows,
    pub seconds: f64,
}

pub struct Session {
    pub client: Client,
    config: Config,
}

impl Session {
    pub fn connect(config: Config) -> Result<Self> {
        let client = config.connect(NoTls)?;
        Ok(Self { client, config })
    }

    /// A new connection to the same database, with default settings.
    pub fn another(&self) -> Result<Self> {
        Self::connect(self.config.clone())
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn load(&mut self, maps: &[Map]) -> Result<()> {
        maps.iter().try_for_each(|&map| maps::load(&mut self.client, map))
    }

    pub fn execute(&mut self, sql: &str) -> Result<()> {
        Ok(self.client.batch_execute(sql)?)
    }

    pub fn value<T: FromSqlOwned>(&mut self, query: &str) -> Result<T> {
        Ok(self.client.query_one(query, &[])?.try_get(0)?)
    }

    /// Makes `table` afresh from `query`, vacuumed and analyzed like the maps.
    pub fn create_table(&mut self, table: &str, query: &str) -> Result<()> {
        self.execute(&format!("DROP TABLE IF EXISTS {table}; CREATE TABLE {table} AS {query}"))?;
        self.execute(&format!("VACUUM (FREEZE, ANALYZE) {table}"))
    }

    /// The seconds that one run of `sql` takes, planning included.
    pub fn time(&mut self, sql: &str) -> Result<f64> {
        let start = Instant::now();
        self.execute(sql)?;
        Ok(start.elapsed().as_secs_f64())
    }

    /// The mean over 30 ms or one run. Several copies go in one message, each to be planned anew: waking
    /// the other process can take longer than a short query, and varies more.
    pub fn mean_seconds(&mut self, query: &str) -> Result<f64> {
        let (mut spent, mut runs) = (0.0, 0);
        while spent < 0.03 {
            let copies = (runs + 1).min(32);
            spent += self.time(&format!("{query};").repeat(copies))?;
            runs += copies;
        }
        Ok(spent / runs as f64)
    }

    /// The best seconds of each statement. They take turns, so that a slow spell falls on both.
    pub fn time_in_turns(&mut self, statements: [&str; 2]) -> Result<[f64; 2]> {
        let mut best = [f64::INFINITY; 2];
        for turn in 0..2 * MOST_RUNS {
            best[turn % 2] = best[turn % 2].min(self.time(statements[turn % 2])?);
        }
        Ok(best)
    }

    pub fn rows(&mut self, query: &str) -> Result<Rows> {
        let row = self.client.query_one(
            &format!(
                "WITH result AS ({query}) SELECT count(*), sum(hashtextextended(result::text, 0))::text FROM result"
            ),
            &[],
        )?;
        Ok(Rows { count: row.get(0), hash: row.get(1) })
    }

    /// Times a query for pairs of ids. The run that hashes its rows also warms the caches.
    pub fn run_join(&mut self, pairs: &str) -> Result<Run> {
        let rows = self.rows(pairs)?;
        let seconds = best_of(|| self.time(&totals(pairs)))?;
        Ok(Run { rows, seconds })
    }

    /// Builds the index anew, and gives the seconds that it took.
    pub fn index(&mut self, table: &str, method: Method) -> Result<f64> {
        self.drop_index(table, method)?;
        // A join that is meant to use GiST must not build cells instead.
        self.execute(&format!("SET geoblock.enable_build = {}", method == Method::Geoblock))?;
        let (index, method) = (method.on(table), method.name());
        self.time(&format!("CREATE INDEX {index} ON {table} USING {method} (geom)"))
    }

    pub fn drop_index(&mut self, table: &str, method: Method) -> Result<()> {
        self.execute(&format!("DROP INDEX IF EXISTS {}", method.on(table)))
    }

    pub fn index_bytes(&mut self, table: &str, method: Method) -> Result<f64> {
        let index = method.on(table);
        self.value(&format!("SELECT pg_relation_size('{index}')::float8"))
    }

    pub fn index_pages(&mut self, table: &str) -> Result<f64> {
        let block: f64 = self.value("SELECT current_setting('block_size')::float8")?;
        Ok(self.index_bytes(table, Method::Geoblock)? / block)
    }

    /// How often `sql` asks for a page of the table's geoblock index, by the server's own count.
    pub fn pages_read(&mut self, table: &str, sql: &str) -> Result<f64> {
        let index = Method::Geoblock.on(table);
        let count = format!("SELECT pg_stat_get_xact_blocks_fetched('{index}'::regclass)::float8");
        // The counter is flushed, and so reset, only between transactions.
        let mut transaction = self.client.transaction()?;
        let before: f64 = transaction.query_one(&count, &[])?.get(0);
        transaction.batch_execute(sql)?;
        let after: f64 = transaction.query_one(&count, &[])?.get(0);
        transaction.commit()?;
        Ok(after - before)
    }

    /// Drops every table but the maps, and the maps' spatial indexes.
    pub fn clear(&mut self) -> Result<()> {
        let mut kept = Map::ALL.map(Map::table).to_vec();
        kept.push("spatial_ref_sys");
        let tables = self.client.query(
            "SELECT quote_ident(tablename) FROM pg_tables
             WHERE schemaname = 'public' AND tablename::text <> ALL ($1)",
            &[&kept],
        )?;
        for table in tables {
            self.execute(&format!("DROP TABLE {}", table.get::<_, &str>(0)))?;
        }
        for map in Map::ALL {
            self.drop_index(map.table(), Method::Geoblock)?;
            self.drop_index(map.table(), Method::Gist)?;
        }
        self.execute("CHECKPOINT")
    }
}

/// Ends a query for pairs in an aggregate, so that sending rows to the client is not timed.
pub fn totals(pairs: &str) -> String {
    format!("SELECT count(*), sum(b) FROM ({pairs}) AS pair (a, b)")
}

/// Up to seven timings. Noise matters least in long runs, so they are repeated least.
pub fn runs_of(mut timing: impl FnMut() -> Result<f64>) -> Result<Vec<f64>> {
    const ENOUGH_SECONDS: f64 = 5.0;
    let mut runs = Vec::new();
    while runs.len() < MOST_RUNS && runs.iter().sum::<f64>() < ENOUGH_SECONDS {
        runs.push(timing()?);
    }
    Ok(runs)
}

/// The least of [`runs_of`].
pub fn best_of(timing: impl FnMut() -> Result<f64>) -> Result<f64> {
    Ok(runs_of(timing)?.into_iter().fold(f64::INFINITY, f64::min))
}

/// The name and the text of the query that `-- name ` opens in a file.
pub fn named_query<'a>(file: &'a str, name: &str) -> Result<(&'a str, &'a str)> {
    let rest = file.split_once(&format!("-- {name} ")).and_then(|(_, rest)| rest.split_once(';'));
    Ok(rest.and_then(|(own, _)| own.split_once('\n')).ok_or("no such query")?)
}

/// `None` if a statement ran into its timeout.
pub fn unless_canceled<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.downcast_ref().and_then(postgres::Error::code) == Some(&SqlState::QUERY_CANCELED) => {
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}
