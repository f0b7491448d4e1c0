//! `make bench`: each goal beside its measured figure. docs/benchmarks.md gives the method.
//!
//! The arguments name workloads or families; with none, all run. Progress goes to standard error
//! and the table to standard output.

#[path = "../tests/cluster/mod.rs"]
mod cluster;
#[path = "../tests/maps/mod.rs"]
mod maps;
#[path = "../tests/networks/mod.rs"]
mod network_tables;
#[path = "../tests/terrain/mod.rs"]
mod terrain;

#[path = "../tests/volume/mod.rs"]
mod volume;

mod build;
mod cores;
mod earthwork;
mod edit;
mod everyday;
mod filters;
mod geography;
mod joins;
mod locate;
mod locator;
mod lookups;
mod memory;
mod nearest;
mod networks;
mod overlaps;
mod overlay;
mod peer;
mod peers;
mod planner;
mod report;
mod scale;
mod session;
mod setups;
mod site;
mod spatialbench;
mod tetmesh;
mod tiles;
mod tin;
mod versions;
mod walks;
mod write;

use std::process::ExitCode;
use std::{env, fs, thread};

use cluster::Cluster;
use maps::Result;
use report::Report;
use session::{SERVER_SETTINGS, Session};

/// A name to pick it by, and the work. Its connection is new, and no table has a spatial index.
pub type Workload = (&'static str, fn(&mut Session, &mut Report) -> Result<()>);

const FAMILIES: &[(&str, &[Workload])] = &[
    ("locate", locate::WORKLOADS),
    ("build", build::WORKLOADS),
    ("write", write::WORKLOADS),
    ("planner", planner::WORKLOADS),
    ("joins", joins::WORKLOADS),
    ("filters", filters::WORKLOADS),
    ("nearest", nearest::WORKLOADS),
    ("geography", geography::WORKLOADS),
    ("overlay", overlay::WORKLOADS),
    ("overlaps", overlaps::WORKLOADS),
    ("cores", cores::WORKLOADS),
    ("scale", scale::WORKLOADS),
    ("tin", tin::WORKLOADS),
    ("mesh", edit::WORKLOADS),
    ("earthwork", earthwork::WORKLOADS),
    ("site", site::WORKLOADS),
    ("tiles", tiles::WORKLOADS),
    ("locator", locator::WORKLOADS),
    ("tetmesh", tetmesh::WORKLOADS),
    ("networks", networks::WORKLOADS),
    ("versions", versions::WORKLOADS),
    ("peers", peers::WORKLOADS),
    ("spatialbench", spatialbench::WORKLOADS),
];

fn main() -> Result<ExitCode> {
    let names: Vec<String> = env::args().skip(1).collect();
    if let Some(unknown) = names.iter().find(|&name| picked(&[name]).is_empty()) {
        eprintln!("There is no workload or family named {unknown}. There are:");
        for (family, workloads) in FAMILIES {
            let names: Vec<_> = workloads.iter().map(|workload| workload.0).collect();
            eprintln!("  {family}: {}", names.join(" "));
        }
        return Ok(ExitCode::FAILURE);
    }

    let cluster = Cluster::new(SERVER_SETTINGS);
    let database = cluster.fresh_database();
    let connect = || {
        // A crash in one workload restarts the server, and must not cost the others' figures.
        cluster::process::wait_until("the server accepts connections", || {
            Session::connect(cluster.config(&database)).is_ok()
        });
        Session::connect(cluster.config(&database))
    };
    let platform = platform(&mut connect()?)?;

    let mut report = Report::default();
    for (name, work) in picked(&names) {
        eprintln!("{name}");
        report.begin(name);
        let mut session = connect()?;
        session.clear()?;
        if let Err(error) = work(&mut session, &mut report) {
            eprintln!("  {name} failed: {error:?}");
            report.fail();
        }
    }
    println!("\n{platform}\n\n{report}");
    if !report.bars.is_empty() {
        let chart = env::current_exe()?.with_file_name("peers.svg");
        fs::write(&chart, peers::chart::svg(&report.bars))?;
        eprintln!("The chart of the peers is {}", chart.display());
    }
    Ok(match report.is_sound() {
        true => ExitCode::SUCCESS,
        false => ExitCode::FAILURE,
    })
}

fn picked(names: &[impl AsRef<str>]) -> Vec<Workload> {
    let named = |known: &str| {
        let mut names = names.iter();
        names.any(|name| name.as_ref().eq_ignore_ascii_case(known))
    };
    let mut picked = Vec::new();
    for (family, workloads) in FAMILIES {
        let all = names.is_empty() || named(family);
        picked.extend(workloads.iter().filter(|(name, _)| all || named(name)));
    }
    picked
}

/// One sentence on the hardware and the versions.
fn platform(session: &mut Session) -> Result<String> {
    let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let processor = processors
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(':'))
        .map_or(env::consts::ARCH, |(_, name)| name.trim());
    let cores = thread::available_parallelism()?;
    let versions: String = session.value(
        "SELECT format('PostgreSQL %s, PostGIS %s, GEOS %s',
                       split_part(current_setting('server_version'), ' ', 1),
                       postgis_lib_version(), split_part(postgis_geos_version(), '-', 1))",
    )?;
    Ok(format!("Measured on {processor}, {cores} cores; {versions}."))
}
