//! Joins as the input grows, and as it outgrows the server's memory.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use crate::cluster::Cluster;
use crate::cluster::process::output_of;
use crate::maps::{Map, Result};
use crate::peer::plain_join;
use crate::report::Figure::{Bytes, Count, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, SERVER_SETTINGS, Session, best_of, totals};
use crate::{Workload, memory};

pub const WORKLOADS: &[Workload] = &[
    ("many", more_points),
    ("crowded", more_clustered_points),
    ("detailed", more_vertices),
    ("buffers", few_buffers),
    ("cold", from_disk),
];

/// Makes the table `ten_million`, which is like us_points.
pub fn ten_million(session: &mut Session) -> Result<&'static str> {
    session.execute("SELECT setseed(0.11)")?;
    session.create_table("ten_million", &crate::maps::us_points(10_000_000)).map(|()| "ten_million")
}

/// The best seconds of a join, and the peak bytes of its process.
fn measure(session: &Session, points: &str, polygons: &str) -> Result<(f64, f64)> {
    memory::peak(session, |session| best_of(|| session.time(&totals(&plain_join(points, polygons)))))
}

fn compare_growth(report: &mut Report, what: &str, small: (f64, f64), large: (f64, f64)) {
    report.compare(what, Seconds(large.0), ("a tenth as many", Seconds(small.0)), Goal::Within(12.0));
    report.compare("its peak private memory", Bytes(large.1), ("a tenth as many", Bytes(small.1)), Goal::Within(1.5));
}

fn more_points(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::UsPoints, Map::Counties])?;
    session.index("counties", Method::Geoblock)?;
    let many = ten_million(session)?;
    let (small, large) = (measure(session, "us_points", "counties")?, measure(session, many, "counties")?);
    compare_growth(report, "10M points in counties", small, large);

    let count = |points: &str| format!("SELECT count(*) FROM ({}) pairs", plain_join(points, "counties"));
    let tenfold = format!("({})", vec![format!("TABLE {many}"); 10].join(" UNION ALL "));
    let (_, idle) = measure(session, &format!("(TABLE {many} LIMIT 100)"), "counties")?;
    let start = Instant::now();
    let (pairs, peak) = memory::peak(session, |session| session.value::<i64>(&count(&tenfold)))?;
    report.show("100M points in counties", Seconds(start.elapsed().as_secs_f64()));
    let work_mem = session.value("SELECT pg_size_bytes(current_setting('work_mem'))::float8")?;
    report.compare(
        "its memory beyond 100 points'",
        Bytes(peak - idle),
        ("work_mem", Bytes(work_mem)),
        Goal::Within(1.0),
    );
    report.same_count("its pairs", pairs, ("ten times 10M's", 10 * session.value::<i64>(&count(many))?));
    Ok(())
}

fn more_clustered_points(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Cities, Map::WorldPoints, Map::Countries])?;
    session.index("countries", Method::Geoblock)?;
    session.create_table("ten_million", &crate::maps::world_points(10_000_000))?;
    let [small, large] = ["world_points", "ten_million"].map(|points| totals(&plain_join(points, "countries")));
    let [small, large] = session.time_in_turns([&small, &large])?.map(Seconds);
    report.compare("L2 with ten times the points", large, ("L2", small), Goal::Within(11.0));
    Ok(())
}

fn more_vertices(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::WorldPoints, Map::Countries])?;
    let step = "SELECT sum(ST_Perimeter(geom)) / sum(ST_NPoints(geom)) / 9.5 FROM countries";
    session.create_table("detailed", &format!("SELECT id, ST_Segmentize(geom, ({step})) AS geom FROM countries"))?;
    let mut vertices = |table| session.value::<f64>(&format!("SELECT sum(ST_NPoints(geom))::float8 FROM {table}"));
    report.show(
        "countries with shorter edges",
        Count(vertices("detailed")? / vertices("countries")?, "times the vertices"),
    );
    let mut build = |table| best_of(|| session.index(table, Method::Geoblock)).map(Seconds);
    let (small, large) = (build("countries")?, build("detailed")?);
    report.compare("its build", large, ("countries", small), Goal::Within(12.0));
    let (small, large) =
        (measure(session, "world_points", "countries")?, measure(session, "world_points", "detailed")?);
    compare_growth(report, "world_points in it", small, large);
    Ok(())
}

/// A server of its own with one more setting, and these maps. All but the first have an index.
pub fn server(setting: (&str, &str), maps: &[Map]) -> Result<(Cluster, String)> {
    let cluster = Cluster::new(&[SERVER_SETTINGS, &[setting]].concat());
    let database = cluster.fresh_database();
    let mut session = Session::connect(cluster.config(&database))?;
    session.load(maps)?;
    maps[1..].iter().try_for_each(|map| session.index(map.table(), Method::Geoblock).map(drop))?;
    session.execute("CHECKPOINT")?;
    Ok((cluster, database))
}

fn few_buffers(session: &mut Session, report: &mut Report) -> Result<()> {
    let (maps, pairs) = ([Map::WorldPoints, Map::Osm], plain_join("world_points", "osm"));
    session.load(&maps)?;
    session.index("osm", Method::Geoblock)?;
    let tenth = (session.index_pages("osm")? / 10.0).floor();
    let (cluster, database) = server(("shared_buffers", &tenth.to_string()), &maps)?;
    let (warm, cramped) = (session.run_join(&pairs)?, Session::connect(cluster.config(&database))?.run_join(&pairs)?);
    let what = "L3, shared_buffers a tenth of the index";
    report.compare(what, Seconds(cramped.seconds), ("warm", Seconds(warm.seconds)), Goal::Within(3.0));
    report.same_rows("its pairs", &cramped.rows, ("warm", &warm.rows));
    Ok(())
}

/// Takes a file out of the system's cache.
fn evict(file: &Path) -> Result<()> {
    File::open(file)?.sync_all()?;
    output_of(Command::new("dd").arg(format!("if={}", file.display())).args(["iflag=nocache", "count=0"]));
    Ok(())
}

fn from_disk(_: &mut Session, report: &mut Report) -> Result<()> {
    let (mut cluster, database) = server(("shared_buffers", "1GB"), &[Map::Drainage, Map::Countries, Map::Osm])?;
    Session::connect(cluster.config(&database))?.execute(
        "CREATE UNLOGGED TABLE grown (LIKE drainage INCLUDING ALL); CREATE INDEX grown_geoblock ON grown USING geoblock (geom);
         INSERT INTO grown SELECT * FROM drainage ORDER BY hashint4(id)",
    )?;
    for (table, what) in [("osm", "O6"), ("grown", "O2, drainage inserted in random order")] {
        let path = format!("SELECT pg_relation_filepath('{}')", Method::Geoblock.on(table));
        let file: PathBuf = cluster.data().join(Session::connect(cluster.config(&database))?.value::<String>(&path)?);
        let disk = best_of(|| {
            evict(&file)?;
            let start = Instant::now();
            io::copy(&mut io::BufReader::with_capacity(1 << 20, File::open(&file)?), &mut io::sink())?;
            Ok(start.elapsed().as_secs_f64())
        })?;
        let mut after_restart = |is_on_disk: bool, concurrency: u32| {
            best_of(|| {
                cluster.stop();
                cluster.start();
                is_on_disk.then(|| evict(&file)).transpose()?;
                let mut session = Session::connect(cluster.config(&database))?;
                session
                    .execute(&format!("SET effective_io_concurrency = {concurrency}; SELECT postgis_lib_version()"))?;
                session.time(&format!("SELECT count(*) FROM gb_overlay('{table}', 'countries')"))
            })
        };
        let (cold, singly, cached) = (after_restart(true, 1)?, after_restart(true, 0)?, after_restart(false, 1)?);
        let beside = ("from the system's cache, plus reading the file", Seconds(cached + disk));
        report.compare(&format!("{what}, its index on disk"), Seconds(cold), beside, Goal::Within(1.5));
        report.compare("the same", Seconds(cold), ("no read-ahead", Seconds(singly)), Goal::Unset);
        report.show("reading the file", Seconds(disk));
    }
    Ok(())
}
