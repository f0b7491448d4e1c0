//! A connection on which an unexpected error fails the test.

use std::sync::LazyLock;

use postgres::error::{DbError, SqlState};
use postgres::types::FromSqlOwned;
use postgres::{Client, Config, Error, NoTls};

use crate::answers::{self, INDEXED_ROUTES, Join, Pairs, Route, assert_same};
use crate::cluster::Cluster;

/// For tests that neither restart their server nor depend on what other transactions are open.
pub static SHARED: LazyLock<Cluster> = LazyLock::new(|| {
    Cluster::new(&[
        ("max_prepared_transactions", "4"),
        ("autovacuum", "off"),
        // Turns a hang into a failure.
        ("statement_timeout", "180s"),
    ])
});

pub struct Session {
    pub client: Client,
    pub database: String,
    config: Config,
    drops_database: bool,
}

impl Session {
    /// Opens a new database of the shared cluster, with geoblock and the shapes.
    pub fn fresh() -> Self {
        let mut session = Self::fresh_in(&SHARED);
        session.drops_database = true;
        session
    }

    /// As [`Self::fresh`], with the tables of [`Self::create_map`].
    pub fn with_map() -> Self {
        let mut session = Self::fresh();
        session.create_map();
        session
    }

    pub fn fresh_in(cluster: &Cluster) -> Self {
        let mut session = Self::open(cluster, &cluster.fresh_database());
        succeed(answers::prepare(&mut session.client), "define the shapes");
        session
    }

    /// An empty database that is not in UTF-8.
    pub fn in_latin1() -> Self {
        let database = format!("{}_latin1", SHARED.empty_database());
        let create = format!("CREATE DATABASE {database} TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'");
        succeed(SHARED.connect("postgres").batch_execute(&create), &create);
        Self::open(&SHARED, &database)
    }

    pub fn open(cluster: &Cluster, database: &str) -> Self {
        Self {
            client: cluster.connect(database),
            database: database.to_owned(),
            config: cluster.config(database),
            drops_database: false,
        }
    }

    /// A second connection to the same database.
    pub fn another(&self) -> Self {
        Self {
            client: succeed(self.config.connect(NoTls), "connect"),
            database: self.database.clone(),
            config: self.config.clone(),
            drops_database: false,
        }
    }

    /// Creates `layer`, 300 overlapping polygons indexed by `layer_geom`, and `probes`, 300 points.
    pub fn create_map(&mut self) {
        self.run(
            "CREATE TABLE layer (id int PRIMARY KEY, note int, geom geometry);
             INSERT INTO layer
                 SELECT n, n, star(anywhere(), 8, 5 + n % 60) FROM generate_series(1, 300) n;
             CREATE INDEX layer_geom ON layer USING geoblock (geom);
             CREATE TABLE probes AS SELECT n AS id, anywhere() AS geom FROM generate_series(1, 300) n",
        );
    }

    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        succeed(self.client.batch_execute(sql), sql);
    }

    #[track_caller]
    pub fn value<T: FromSqlOwned>(&mut self, sql: &str) -> T {
        succeed(self.client.query_one(sql, &[]), sql).get(0)
    }

    #[track_caller]
    pub fn column<T: FromSqlOwned>(&mut self, sql: &str) -> Vec<T> {
        let rows = succeed(self.client.query(sql, &[]), sql);
        rows.iter().map(|row| row.get(0)).collect()
    }

    #[track_caller]
    pub fn pairs(&mut self, sql: &str) -> Pairs {
        succeed(answers::pairs(&mut self.client, sql), sql)
    }

    /// The rows of `gb_locate_points` with these arguments.
    #[track_caller]
    pub fn locate(&mut self, arguments: &str) -> Pairs {
        self.pairs(&format!("SELECT * FROM gb_locate_points({arguments})"))
    }

    /// One number of `gb_index_stats`.
    #[track_caller]
    pub fn stat(&mut self, index: &str, key: &str) -> i64 {
        self.value(&format!("SELECT (gb_index_stats('{index}') ->> '{key}')::int8"))
    }

    #[track_caller]
    pub fn check(&mut self, index: &str) {
        self.run(&format!("SELECT gb_index_check('{index}')"));
    }

    /// The error that a statement must raise.
    #[track_caller]
    pub fn error(&mut self, sql: &str) -> DbError {
        match self.client.batch_execute(sql) {
            Ok(()) => panic!("no error from {sql}"),
            Err(error) => server_error(&error),
        }
    }

    #[track_caller]
    pub fn assert_fails(&mut self, sql: &str, code: &SqlState) {
        let error = self.error(sql);
        assert_eq!(error.code(), code, "{sql}: {error}");
    }

    /// PostGIS's answer. It must have rows, or comparing with it would show little.
    #[track_caller]
    pub fn truth(&mut self, join: Join) -> Pairs {
        let truth = succeed(join.truth(&mut self.client), &format!("truth of {join:?}"));
        assert!(!truth.is_empty(), "{join:?} has no rows to compare");
        truth
    }

    #[track_caller]
    pub fn answer(&mut self, join: Join, route: Route) -> Pairs {
        let context = format!("{route:?} of {join:?}");
        succeed(join.answer(&mut self.client, route), &context)
    }

    #[track_caller]
    pub fn assert_answers(&mut self, join: Join, routes: &[Route], truth: &Pairs) {
        for &route in routes {
            let context = format!("{route:?} of {join:?}");
            assert_same(&self.answer(join, route), truth, &context);
        }
    }

    /// Asserts that each route through the index joins `layer` to `probes` as PostGIS does.
    #[track_caller]
    pub fn assert_agrees(&mut self, layer: &str) {
        let join = Join::new(layer, "probes");
        let truth = self.truth(join);
        self.assert_answers(join, &INDEXED_ROUTES, &truth);
    }

    /// As [`Self::assert_agrees`], for the table `layer`, and checks `layer_geom` too.
    #[track_caller]
    pub fn assert_sound(&mut self) {
        self.assert_agrees("layer");
        self.check("layer_geom");
    }

    /// As [`Self::assert_sound`], and for other predicates, with and without the index.
    #[track_caller]
    pub fn assert_predicates_agree(&mut self, predicates: &[&str]) {
        let plain = Join::new("layer", "probes");
        for &predicate in predicates {
            let join = Join { predicate, ..plain };
            let truth = self.truth(join);
            let routes = [Route::Function, Route::IndexScan, Route::BitmapScan];
            self.assert_answers(join, &routes, &truth);
            if predicate == plain.predicate {
                self.assert_answers(join, &[Route::Batch], &truth);
            }
        }
        self.check("layer_geom");
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if self.drops_database && !std::thread::panicking() {
            let drop = format!("DROP DATABASE {} WITH (FORCE)", self.database);
            // It only saves space: the whole cluster goes at the end.
            let _ = SHARED.connect("postgres").batch_execute(&drop);
        }
    }
}

/// The three predicates, with the layer as the first argument.
pub const LAYER_FIRST: [&str; 3] = ["intersects(l.geom, p.geom)", "contains(l.geom, p.geom)", "covers(l.geom, p.geom)"];

/// The three predicates, with the probe as the first argument.
pub const PROBE_FIRST: [&str; 3] = ["intersects(p.geom, l.geom)", "contains(p.geom, l.geom)", "covers(p.geom, l.geom)"];

/// What the server reported. A lost connection fails the test.
#[track_caller]
pub fn server_error(error: &Error) -> DbError {
    match error.as_db_error() {
        Some(error) => error.clone(),
        None => panic!("the connection was lost: {error:?}"),
    }
}

#[track_caller]
pub fn succeed<T>(result: Result<T, Error>, context: &str) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{context}\n{}", server_error(&error)),
    }
}
