//! Steers the planner to one way of running a query, checks that it went there, and compares rows.

use postgres::SimpleQueryMessage;
use serde_json::Value;

use crate::answers;
pub use crate::answers::node::Node;
use crate::answers::node::all_switches;
use crate::session::{Session, succeed};

/// The join that most tests ask, to follow a select list.
pub const JOINED: &str = "FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)";

pub const SCANS: [Node; 2] = [Node::IndexScan, Node::BitmapScan];
pub const NODES: [Node; 3] = [Node::IndexScan, Node::BitmapScan, Node::Join];

pub const JOINS: [Node; 2] = [Node::Join, Node::Built];

/// Each row as its values' text, joined by `|`.
pub type Rows = Vec<String>;

impl Session {
    /// Leaves the planner only `node`, for prepared statements too, until the next call.
    pub fn steer(&mut self, node: Node) {
        self.run(&format!("{} DISCARD PLANS", node.settings()));
    }

    /// Gives the planner its own choice again.
    pub fn stop_steering(&mut self) {
        self.run(&all_switches());
    }

    #[track_caller]
    pub fn rows_in_order(&mut self, sql: &str) -> Rows {
        let messages = succeed(self.client.simple_query(sql), sql);
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some(row),
            _ => None,
        });
        rows.map(|row| (0..row.len()).map(|at| row.get(at).unwrap_or("NULL")).collect::<Vec<_>>().join("|")).collect()
    }

    /// The rows of any statement, sorted, with any repeats kept.
    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Rows {
        let mut rows = self.rows_in_order(sql);
        rows.sort_unstable();
        rows
    }

    #[track_caller]
    pub fn plan(&mut self, sql: &str) -> String {
        succeed(answers::plan(&mut self.client, sql), sql)
    }

    /// Steers to `node`, asserts that the plan has it, and gives the plan.
    #[track_caller]
    pub fn assert_plans(&mut self, node: Node, sql: &str) -> String {
        self.steer(node);
        let plan = self.plan(sql);
        assert!(node.is_in(&plan), "no {node:?} for {sql}:\n{plan}");
        plan
    }

    #[track_caller]
    pub fn rows_by(&mut self, node: Node, sql: &str) -> Rows {
        self.assert_plans(node, sql);
        self.rows(sql)
    }

    /// PostGIS's answer. It must have rows, or comparing with it would show little.
    #[track_caller]
    pub fn true_rows(&mut self, sql: &str) -> Rows {
        let truth = self.rows_by(Node::Filter, sql);
        assert!(!truth.is_empty(), "{sql} has no rows to compare");
        truth
    }

    /// Asserts that each of `nodes` gets into the plan and gives `truth`.
    #[track_caller]
    pub fn assert_gives(&mut self, nodes: &[Node], sql: &str, truth: &Rows) {
        for &node in nodes {
            assert_same_rows(&self.rows_by(node, sql), truth, &format!("{node:?} of {sql}"));
        }
    }

    /// Asserts that each of `nodes` gets into the plan and gives PostGIS's rows.
    #[track_caller]
    pub fn assert_served(&mut self, nodes: &[Node], sql: &str) {
        let truth = self.true_rows(sql);
        self.assert_gives(nodes, sql, &truth);
    }

    /// Asserts PostGIS's rows however the planner is steered, for a query that a node may decline.
    #[track_caller]
    pub fn assert_unharmed(&mut self, sql: &str) {
        self.assert_unharmed_towards(&NODES, sql);
    }

    #[track_caller]
    pub fn assert_unharmed_towards(&mut self, nodes: &[Node], sql: &str) {
        let truth = self.true_rows(sql);
        for &node in nodes {
            self.steer(node);
            assert_same_rows(&self.rows(sql), &truth, &format!("towards {node:?}, {sql}"));
        }
    }

    /// Asserts that for each row `p` of `probes`, the rows `l` of `layer` come by the index as a sort by `distance` gives
    /// them: each once, with its distance to the last bit.
    #[track_caller]
    pub fn assert_nearest(&mut self, distance: &str, condition: &str) {
        let rows = format!("SELECT l.id, {distance} AS d FROM layer l {condition} ORDER BY 2");
        // An aggregate with an order of its own is apart, since the server may sort the rows for it.
        let [in_order, by_id] = ["array_agg(d)", "array_agg((id, d) ORDER BY id)"]
            .map(|own| format!("(SELECT {own}::text FROM ({rows}) l)"));
        self.assert_same_by_probe(&format!("SELECT id, {in_order}, {by_id} FROM probes p"));
    }

    /// The same for the distances of the first few.
    #[track_caller]
    pub fn assert_nearest_few(&mut self, distance: &str, count: u32) {
        self.assert_same_by_probe(&format!(
            "SELECT id, ARRAY(SELECT {distance} FROM layer l ORDER BY 1 LIMIT {count}) FROM probes p"
        ));
    }

    #[track_caller]
    fn assert_same_by_probe(&mut self, query: &str) {
        let (truth, found) = (self.true_rows(query), self.rows_by(Node::Nearest, query));
        assert!(truth.len() == found.len() && truth.iter().any(|row| row.contains('{')), "{query}");
        if let Some((found, truth)) = found.iter().zip(&truth).find(|(found, truth)| found != truth) {
            let from = found.bytes().zip(truth.bytes()).take_while(|(a, b)| a == b).count().saturating_sub(40);
            let [id, found, truth] = [&found[..found.find('|').unwrap()], &found[from..], &truth[from..]];
            panic!("{query}\nfor probe {id}, {found:.150}\nand not {truth:.150}");
        }
    }

    #[track_caller]
    pub fn analyzed_nearest(&mut self, sql: &str) -> Value {
        self.assert_plans(Node::Nearest, sql);
        self.analyzed(sql, "Custom Plan Provider", "geoblock Nearest")
    }

    /// Steers to one of geoblock's joins, and gives that node as EXPLAIN ANALYZE shows it.
    #[track_caller]
    pub fn analyzed_join(&mut self, node: Node, sql: &str) -> Value {
        self.assert_plans(node, sql);
        self.analyzed(
            sql,
            "Custom Plan Provider",
            if node == Node::Overlay { "geoblock Overlay" } else { "geoblock Join" },
        )
    }

    /// Runs a query under EXPLAIN ANALYZE, and gives the first node whose `key` is `value`.
    #[track_caller]
    pub fn analyzed(&mut self, sql: &str, key: &str, value: &str) -> Value {
        let text = self.rows(&format!("EXPLAIN (ANALYZE, VERBOSE, FORMAT JSON) {sql}")).concat();
        let explained: Value = serde_json::from_str(&text).expect("a plan in JSON");
        let mut nodes = vec![&explained[0]["Plan"]];
        while let Some(node) = nodes.pop() {
            if node[key] == value {
                return node.clone();
            }
            nodes.extend(node["Plans"].as_array().into_iter().flatten().rev());
        }
        panic!("no {value} in {text}");
    }
}

/// Panics with the first few rows that differ. Both lists are sorted.
#[track_caller]
pub fn assert_same_rows(found: &Rows, truth: &Rows, context: &str) {
    let absent = |these: &Rows, from: &Rows| -> Rows {
        let absent = these.iter().filter(|row| from.binary_search(row).is_err());
        absent.take(8).map(|row| row.chars().take(200).collect()).collect()
    };
    assert!(
        found == truth,
        "{context}: {} rows for {}; missing {:?}, wrong {:?}",
        found.len(),
        truth.len(),
        absent(truth, found),
        absent(found, truth),
    );
}
