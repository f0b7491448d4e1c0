//! Tests of geoblock's promises through SQL, against servers that the tests start.
//!
//! They load the library that `make` has built for the server of `PG_CONFIG`.

#[path = "../answers/mod.rs"]
mod answers;
#[path = "../cluster/mod.rs"]
mod cluster;
mod derived;
#[path = "../load/mod.rs"]
mod load;
#[path = "../maps/mod.rs"]
mod maps;
mod meshes;
#[path = "../networks/mod.rs"]
mod networks;
mod overlap_truth;
mod plans;
#[path = "../python/mod.rs"]
mod python;
mod releases;
mod session;
#[path = "../terrain/mod.rs"]
mod terrain;
mod tins;
#[path = "../volume/mod.rs"]
mod volume;

mod box_operators;
mod cancels;
mod catalog;
mod checks;
mod crashes;
mod damage;
mod degenerate;
mod derived_answers;
mod derived_geography;
mod documentation;
mod errors;
mod exclusion;
mod extension;
mod geography;
mod geometry_types;
mod graph_answers;
mod inspection;
mod large_builds;
mod late_locks;
mod layers;
mod locate_points;
mod locator_answers;
mod locator_overlays;
mod locator_pieces;
mod locator_values;
mod maintenance;
mod mesh_edits;
mod mesh_races;
mod mesh_rows;
mod nearest_answers;
mod nearest_queries;
mod overlap_rewrite;
mod overlaps;
mod overlay_crossings;
mod overlay_layers;
mod overlay_limits;
mod overlay_pairs;
mod overlay_pieces;
mod overlay_planner;
mod parallel_builds;
mod piece_heights;
mod planner_builds;
mod planner_decisions;
mod planner_estimates;
mod planner_execution;
mod planner_filters;
mod planner_guards;
mod planner_installation;
mod planner_kinds;
mod planner_probes;
mod planner_pruning;
mod planner_queries;
mod planner_rows;
mod planner_security;
mod planner_transactions;
mod planner_visibility;
mod privileges;
mod races;
mod real_maps;
mod recipes;
mod release;
mod replication;
mod shared_cells;
mod stored_formats;
mod tetmesh_answers;
mod tetmesh_values;
mod throwaway_clusters;
mod tin_assembly;
mod tin_blocks;
mod tin_cancels;
mod tin_catalog;
mod tin_damage;
mod tin_delaunay;
mod tin_drainage;
mod tin_earthworks;
mod tin_errors;
mod tin_features;
mod tin_files;
mod tin_files_meshio;
mod tin_levels;
mod tin_pairs;
mod tin_paths;
mod tin_points;
mod tin_regions;
mod tin_storage;
mod tin_tiles;
mod tree_answers;
mod vacuum;
mod versions;
