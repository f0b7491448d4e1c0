//! The plan nodes that serve a spatial condition, and the settings that steer the planner to each.

use super::Route;

/// What finds the rows that a spatial condition accepts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node {
    /// PostGIS's own function on every pair, with no index: the truth.
    Filter,
    IndexScan,
    BitmapScan,
    /// The batched join, over an index.
    Join,
    /// The same over cells that it builds.
    Built,
    /// The merge of two indexes.
    Overlay,
    /// The server's hash join on an equality, with geoblock's function as its filter.
    Hash,
    /// The scan in the order of distance.
    Nearest,
}

const SWITCHES: [&str; 11] = [
    "enable_seqscan",
    "enable_indexscan",
    "enable_bitmapscan",
    "enable_nestloop",
    "enable_hashjoin",
    "enable_mergejoin",
    "enable_sort",
    "geoblock.enable_planner",
    "geoblock.enable_join",
    "geoblock.enable_build",
    "geoblock.enable_overlay",
];

impl Node {
    /// The switches that stay on, each without its `enable_`.
    fn needs(self) -> &'static [&'static str] {
        match self {
            Self::Filter => &["seqscan", "nestloop", "hashjoin", "mergejoin"],
            Self::IndexScan => &["indexscan", "nestloop", "planner"],
            Self::BitmapScan => &["bitmapscan", "nestloop", "planner"],
            Self::Join => &["seqscan", "indexscan", "bitmapscan", "planner", "join"],
            Self::Built => &["seqscan", "planner", "join", "build"],
            Self::Overlay => &["seqscan", "indexscan", "bitmapscan", "planner", "overlay"],
            Self::Hash => &["seqscan", "hashjoin", "planner"],
            Self::Nearest => &["indexscan", "nestloop", "planner"],
        }
    }

    /// Statements that leave the planner only this node. [`all_switches`] undoes them.
    pub fn settings(self) -> String {
        let setting = |switch: &str| {
            let sorts = switch == "enable_sort" && self != Node::Nearest;
            let needed = sorts || self.needs().iter().any(|name| switch.ends_with(&format!("enable_{name}")));
            format!("SET {switch} = {needed};")
        };
        SWITCHES.map(setting).concat()
    }

    /// Whether the text of an EXPLAIN shows this node.
    pub fn is_in(self, plan: &str) -> bool {
        match self {
            Self::Filter => Route::Function.is_in(plan) && !has_custom_node(plan),
            Self::IndexScan => Route::IndexScan.is_in(plan) && !has_custom_node(plan),
            Self::BitmapScan => Route::BitmapScan.is_in(plan) && !has_custom_node(plan),
            Self::Join => plan.contains("Custom Scan (geoblock Join)") && plan.contains("Cells: Index"),
            Self::Built => plan.contains("Custom Scan (geoblock Join)") && plan.contains("Cells: Built"),
            Self::Overlay => plan.contains("Custom Scan (geoblock Overlay)") && plan.contains("(geoblock Rows) on"),
            Self::Hash => plan.contains("Hash Cond") && plan.contains("gb_"),
            Self::Nearest => plan.contains("Custom Scan (geoblock Nearest)"),
        }
    }
}

pub fn has_custom_node(plan: &str) -> bool {
    plan.contains("Custom Scan (geoblock")
}

pub fn all_switches() -> String {
    SWITCHES.map(|switch| format!("SET {switch} = on;")).concat()
}
