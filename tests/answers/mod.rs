//! Asks one spatial join by each of geoblock's routes, and of PostGIS in a sequential scan.

pub mod node;

use postgres::{Client, Error};

/// (probe id, row id), sorted, with any repeats kept.
pub type Pairs = Vec<(i64, i64)>;

/// Defines the functions of truth.sql and shapes.sql, and seeds `random()`.
pub fn prepare(client: &mut Client) -> Result<(), Error> {
    client.batch_execute(include_str!("truth.sql"))?;
    client.batch_execute(include_str!("shapes.sql"))?;
    client.batch_execute("SELECT setseed(0.25)")
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// `gb_locate_points`, which knows intersection only.
    Batch,
    IndexScan,
    BitmapScan,
    /// The predicate called row by row, with no index.
    Function,
}

pub const INDEXED_ROUTES: [Route; 3] = [Route::Batch, Route::IndexScan, Route::BitmapScan];

impl Route {
    /// Settings that leave the planner this route. [`ANY_PLAN`] undoes them.
    pub fn settings(self) -> &'static str {
        match self {
            Self::IndexScan => "SET enable_seqscan = off; SET enable_bitmapscan = off",
            Self::BitmapScan => "SET enable_seqscan = off; SET enable_indexscan = off",
            Self::Batch | Self::Function => "",
        }
    }

    /// Whether the text of an EXPLAIN shows this route.
    pub fn is_in(self, plan: &str) -> bool {
        let searches = plan.lines().any(|line| line.contains("Index Cond") && line.contains("geo"));
        match self {
            Self::Batch => plan.contains("Function Scan on gb_locate_points"),
            Self::IndexScan => searches && plan.contains("Index Scan using"),
            Self::BitmapScan => searches && plan.contains("Bitmap Index Scan"),
            Self::Function => !searches,
        }
    }
}

pub const ANY_PLAN: &str = "RESET enable_seqscan; RESET enable_indexscan; RESET enable_bitmapscan";

/// A join of a table and some probes, both with the columns `id` and `geom`.
#[derive(Clone, Copy, Debug)]
pub struct Join<'a> {
    /// A table's name, quoted as in SQL.
    pub layer: &'a str,
    /// A table's name, or a query in parentheses.
    pub probes: &'a str,
    /// A call without its prefix, on the layer's `l.geom` and the probe's `p.geom`.
    pub predicate: &'a str,
}

impl<'a> Join<'a> {
    pub fn new(layer: &'a str, probes: &'a str) -> Self {
        Self { layer, probes, predicate: "intersects(l.geom, p.geom)" }
    }

    /// PostGIS's answer. `OFFSET 0` keeps every condition away from the layer's indexes.
    pub fn truth(&self, client: &mut Client) -> Result<Pairs, Error> {
        pairs(client, &self.unindexed("plain_"))
    }

    /// geoblock's answer. Panics if the plan does not take the route.
    pub fn answer(&self, client: &mut Client, route: Route) -> Result<Pairs, Error> {
        let query = self.query(route);
        client.batch_execute(route.settings())?;
        let plan = plan(client, &query)?;
        assert!(route.is_in(&plan), "no {route:?} for {query}:\n{plan}");
        let found = pairs(client, &query)?;
        client.batch_execute(ANY_PLAN)?;
        Ok(found)
    }

    /// The query for a route, given the route's settings.
    pub fn query(&self, route: Route) -> String {
        let (layer, probes, predicate) = (self.layer, self.probes, self.predicate);
        match route {
            Route::Batch => format!(
                "SELECT point_id, feature_id FROM gb_locate_points(
                     $layer${layer}$layer$, $points$SELECT id, geom FROM {probes} p$points$)"
            ),
            Route::IndexScan | Route::BitmapScan => format!(
                "SELECT p.id::int8, l.id::int8 FROM {probes} p,
                     LATERAL (SELECT id FROM {layer} l WHERE gb_{predicate} OFFSET 0) l"
            ),
            Route::Function => self.unindexed("gb_"),
        }
    }

    fn unindexed(&self, prefix: &str) -> String {
        let (layer, probes, predicate) = (self.layer, self.probes, self.predicate);
        format!(
            "WITH l AS MATERIALIZED (
                      SELECT id, geom, geom::box2d::geometry AS box FROM {layer} l OFFSET 0),
                  p AS MATERIALIZED (SELECT id, geom FROM {probes} p)
             SELECT p.id::int8, l.id::int8 FROM l, p WHERE l.box && p.geom AND {prefix}{predicate}"
        )
    }
}

/// The rows of a query that gives two bigints.
pub fn pairs(client: &mut Client, query: &str) -> Result<Pairs, Error> {
    let rows = client.query(query, &[])?;
    let mut pairs: Pairs = rows.iter().map(|row| (row.get(0), row.get(1))).collect();
    pairs.sort_unstable();
    Ok(pairs)
}

/// The text of a query's EXPLAIN.
pub fn plan(client: &mut Client, query: &str) -> Result<String, Error> {
    let rows = client.query(&format!("EXPLAIN (COSTS OFF) {query}"), &[])?;
    let lines: Vec<&str> = rows.iter().map(|row| row.get(0)).collect();
    Ok(lines.join("\n"))
}

/// Panics with the first few pairs that differ.
#[track_caller]
pub fn assert_same(found: &Pairs, truth: &Pairs, context: &str) {
    let absent = |these: &Pairs, from: &Pairs| -> Pairs {
        let absent = these.iter().filter(|pair| from.binary_search(pair).is_err());
        absent.take(8).copied().collect()
    };
    assert!(
        found == truth,
        "{context}: {} pairs for {}; as (probe, row), missing {:?}, wrong {:?}, repeated {:?}",
        found.len(),
        truth.len(),
        absent(truth, found),
        absent(found, truth),
        found.windows(2).find(|two| two[0] == two[1]).map(|two| two[0]),
    );
}
