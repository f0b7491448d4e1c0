//! A surveyor's work: contours, a parcel's volumes, pasting a design, drainage and reading lidar.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use crate::cluster::process::output_of;
use crate::maps::{self, Map, Result, TERRAIN_SRID};
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Session, best_of};
use crate::terrain::python::survey_python;
use crate::{Workload, memory};

pub const WORKLOADS: &[Workload] =
    &[("contours", contours), ("parcel", parcel), ("paste", paste), ("flows", flows), ("lidar", lidar)];

/// A file that is removed with this.
struct Scratch(PathBuf);

impl Scratch {
    fn new(name: &str) -> Scratch {
        Scratch(std::env::temp_dir().join(format!("geoblock-{}-{name}", std::process::id())))
    }

    /// The numbers that a command of peers/terrain.py prints for it.
    fn given_to(&self, command: &str, arguments: &[String]) -> Vec<f64> {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/bench/peers/terrain.py");
        let output =
            output_of(Command::new(survey_python()).args(["-B", script, command]).arg(&self.0).args(arguments));
        output.split_whitespace().flat_map(str::parse).collect()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

fn create_terrain(session: &mut Session, map: Map) -> Result<()> {
    session.load(&[map])?;
    session.create_table("terrain", &format!("SELECT gb_delaunay(geom) AS tin FROM {}", map.table()))
}

/// On a connection that has loaded the libraries, and has nothing in its cache.
fn cold(session: &Session, query: &str) -> Result<f64> {
    best_of(|| {
        let mut fresh = session.another()?;
        fresh.execute("SELECT postgis_lib_version(), gb_cache_stats()")?;
        fresh.time(query)
    })
}

fn contours(session: &mut Session, report: &mut Report) -> Result<()> {
    create_terrain(session, Map::Survey)?;
    let lines = "FROM terrain, gb_contours(tin, 9.5, 209)";
    let levels: Vec<String> = session.value(&format!("SELECT array_agg(DISTINCT elevation)::text[] {lines}"))?;
    let file = Scratch::new("corners");
    let corners = "COPY (SELECT ST_X(p.geom), ST_Y(p.geom), ST_Z(p.geom)
                         FROM terrain, gb_triangles(tin) t, ST_DumpPoints(t.geom) p WHERE path[2] < 4) TO STDOUT";
    std::io::copy(&mut session.client.copy_out(corners)?, &mut File::create(&file.0)?)?;
    let [length, seconds] = file.given_to("contours", &levels)[..] else {
        return Err("matplotlib gave no time".into());
    };

    let (query, peer) = (format!("SELECT sum(ST_Length(geom)) {lines}"), ("matplotlib", Seconds(seconds)));
    let what = format!("{} levels on survey, with a cold cache", levels.len());
    report.compare(&what, Seconds(cold(session, &query)?), peer, Goal::TimesAsFast(2.0));
    report.compare("with a warm one", Seconds(best_of(|| session.time(&query))?), peer, Goal::Unset);
    report.same_total("their length", session.value(&query)?, ("matplotlib", length));
    Ok(())
}

fn parcel(session: &mut Session, report: &mut Report) -> Result<()> {
    create_terrain(session, Map::Survey)?;
    session.execute("SELECT setseed(0.35)")?;
    session.create_table(
        "proposed",
        &format!("SELECT gb_delaunay(geom) AS tin FROM ({}) AS again", maps::survey(500_000)),
    )?;
    let query =
        |boundary: &str| format!("SELECT (gb_cut_fill(e.tin, p.tin{boundary})).area FROM terrain e, proposed p");
    let square =
        format!("ST_Rotate(ST_MakeEnvelope(504000, 4004000, 505000, 4005000, {TERRAIN_SRID}), 0.4, 504500, 4004500)");
    let (part, whole) = (query(&format!(", {square}")), ("the whole site", Seconds(cold(session, &query(""))?)));
    report.compare("cut and fill within 1% of the site", Seconds(cold(session, &part)?), whole, Goal::Within(0.05));
    report.same_total(
        "its area",
        session.value(&part)?,
        ("PostGIS", session.value(&format!("SELECT ST_Area({square})"))?),
    );
    let difference = "SELECT pg_column_size(gb_difference(e.tin, p.tin)) FROM terrain e, proposed p";
    let (seconds, peak) = memory::peak(session, |session| session.time(difference))?;
    report.show(&format!("gb_difference of the whole site, in {}", Bytes(peak)), Seconds(seconds));
    Ok(())
}

fn paste(session: &mut Session, report: &mut Report) -> Result<()> {
    create_terrain(session, Map::Survey)?;
    session.execute("SELECT setseed(0.45)")?;
    session.create_table(
        "design",
        &format!(
            "SELECT gb_delaunay(ST_PointZ(503000 + 2000 * random(), 4004000 + 500 * random(), 300 + random(), {TERRAIN_SRID})) AS tin
             FROM generate_series(1, 5012)"
        ),
    )?;
    let building = cold(session, "SELECT pg_column_size(gb_delaunay(geom)) FROM survey")?;
    let pasting = cold(session, "SELECT pg_column_size(gb_paste(t.tin, d.tin)) FROM terrain t, design d")?;
    report.compare(
        "pasting 10,000 triangles into survey",
        Seconds(pasting),
        ("building it", Seconds(building)),
        Goal::Within(1.0),
    );
    let mut area = |tin: &str| session.value(&format!("SELECT ST_Area(gb_footprint({tin})) FROM terrain t, design d"));
    report.same_total("its area", area("gb_paste(t.tin, d.tin)")?, ("survey's", area("t.tin")?));
    Ok(())
}

fn flows(session: &mut Session, report: &mut Report) -> Result<()> {
    create_terrain(session, Map::Dem)?;
    session
        .create_table("starts", "SELECT (ST_Dump(ST_GeneratePoints(gb_footprint(tin), 2000, 1))).geom FROM terrain")?;
    let [flow, trickle] = ["flow", "trickle"]
        .map(|kind| format!("SELECT sum(ST_NPoints(gb_{kind}_path(tin, geom))) FROM terrain, starts"));
    let [ours, theirs] = [cold(session, &flow)?, cold(session, &trickle)?].map(Seconds);
    report.compare(
        "2,000 flow paths on dem, with a cold cache",
        ours,
        ("their trickle paths", theirs),
        Goal::Within(10.0),
    );
    let [ours, theirs] = [best_of(|| session.time(&flow))?, best_of(|| session.time(&trickle))?].map(Seconds);
    let what = format!("with a warm one, {} points", session.value::<i64>(&flow)?);
    let beside = format!("{} points", session.value::<i64>(&trickle)?);
    report.compare(&what, ours, (&beside, theirs), Goal::Within(10.0));
    Ok(())
}

fn lidar(session: &mut Session, report: &mut Report) -> Result<()> {
    session.create_table("files", "SELECT NULL::bytea AS file")?;
    session.execute("ALTER TABLE files ALTER file SET STORAGE external")?;
    let query = "SELECT count(geom) FROM files, gb_read_features(file, 32616) WHERE class = 2";
    for (format, points) in [(6, 500_000), (6, 5_000_000), (1, 5_000_000)] {
        let file = Scratch::new("flight.laz");
        file.given_to("write", &[format, points].map(|number| number.to_string()));
        let bytes = fs::read(&file.0)?;
        session.client.execute("UPDATE files SET file = $1", &[&bytes])?;
        let what = format!("{points} points of LAZ, format {format}");
        let peak = memory::peak(session, |session| session.time(query))?.1;
        report.show(
            &format!("{what}: memory beyond the file's {}", Bytes(bytes.len() as f64)),
            Bytes(peak - bytes.len() as f64),
        );
        if points > 500_000 {
            let [ground, seconds] = file.given_to("read", &[])[..] else { return Err("laspy gave no time".into()) };
            report.compare(
                &what,
                Seconds(best_of(|| session.time(query))?),
                ("laspy", Seconds(seconds)),
                Goal::Within(1.5),
            );
            report.same_count("its ground", session.value(query)?, ("laspy", ground as i64));
        }
    }
    Ok(())
}
