//! Bulk builds: the index's size, and the time and memory that CREATE INDEX takes.

use crate::maps::{Map, Result};
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of};
use crate::{Workload, memory};

pub const WORKLOADS: &[Workload] = &[
    ("size", bytes_a_vertex),
    ("points", points_against_gist),
    ("subdivide", against_subdividing),
    ("circles", |session, report| growth(session, report, "circles", 10_000, circles)),
    ("fan", |session, report| {
        growth(session, report, "spokes, a row each", 100_000, spokes)?;
        growth(session, report, "spokes in one row", 100_000, |count| {
            let spokes = spokes(count);
            format!("SELECT ST_Collect(geom) AS geom FROM ({spokes}) AS spoke")
        })
    }),
    ("memory", in_little_memory),
];

fn bytes_a_vertex(session: &mut Session, report: &mut Report) -> Result<()> {
    for map in [Map::Countries, Map::Osm] {
        session.load(&[map])?;
        let table = map.table();
        session.index(table, Method::Geoblock)?;
        let vertices: f64 = session.value(&format!("SELECT sum(ST_NPoints(geom))::float8 FROM {table}"))?;
        let each = session.index_bytes(table, Method::Geoblock)? / vertices;
        report.at_most(&format!("{table}, a vertex"), Bytes(each), Bytes(24.0));
    }
    Ok(())
}

fn points_against_gist(session: &mut Session, report: &mut Report) -> Result<()> {
    for map in [Map::UsPoints, Map::WorldPoints] {
        session.load(&[map])?;
        let table = map.table();
        let gist = best_of(|| session.index(table, Method::Gist))?;
        let ours = best_of(|| session.index(table, Method::Geoblock))?;
        report.compare(&format!("{table}, build"), Seconds(ours), ("GiST", Seconds(gist)), Goal::Within(1.0));
        report.compare(
            &format!("{table}, size"),
            Bytes(session.index_bytes(table, Method::Geoblock)?),
            ("GiST", Bytes(session.index_bytes(table, Method::Gist)?)),
            Goal::Less,
        );
    }
    Ok(())
}

fn against_subdividing(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Countries])?;
    let subdividing = best_of(|| {
        session.execute("DROP TABLE IF EXISTS pieces")?;
        session.time(
            "CREATE TABLE pieces AS
             SELECT id, ST_Subdivide(ST_MakeValid(geom), 64) AS geom FROM countries",
        )
    })?;
    let ours = best_of(|| session.index("countries", Method::Geoblock))?;
    report.compare(
        "countries, build",
        Seconds(ours),
        ("ST_MakeValid and ST_Subdivide", Seconds(subdividing)),
        Goal::TimesAsFast(10.0),
    );
    Ok(())
}

/// Circles with their centres in the unit square and radii of at least a half: most pairs cross.
fn circles(count: u32) -> String {
    format!(
        "SELECT ST_Buffer(ST_MakePoint(random(), random()), 0.5 + 0.5 * random()) AS geom
         FROM generate_series(1, {count})"
    )
}

/// Edges that meet in one point, which is no corner of a cell.
fn spokes(count: u32) -> String {
    format!(
        "SELECT ST_MakeLine(ST_MakePoint(0.3, 0.7),
                            ST_MakePoint(0.3 + cos(angle), 0.7 + sin(angle))) AS geom
         FROM generate_series(1, {count}) AS i, LATERAL (SELECT 2 * pi() * i / {count}) a (angle)"
    )
}

/// Builds on a tenth of the shapes and on all. Tenfold input costs n log n about 13 times as much,
/// and n² 100 times.
fn growth(
    session: &mut Session,
    report: &mut Report,
    shapes: &str,
    count: u32,
    query: fn(u32) -> String,
) -> Result<()> {
    let mut build = |count| -> Result<_> {
        session.execute("SELECT setseed(0.3)")?;
        session.create_table("shapes", &query(count))?;
        let seconds = best_of(|| session.index("shapes", Method::Geoblock))?;
        let bytes = session.index_bytes("shapes", Method::Geoblock)?;
        Ok((Seconds(seconds), Bytes(bytes)))
    };
    let (small, large) = (build(count / 10)?, build(count)?);
    report.compare(&format!("{count} {shapes}, size"), large.1, ("a tenth as many", small.1), Goal::Within(12.0));
    report.compare(&format!("{count} {shapes}, build"), large.0, ("a tenth as many", small.0), Goal::Within(15.0));
    Ok(())
}

fn in_little_memory(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Osm])?;
    let build = |allowed: &str| {
        memory::peak(session, |session| {
            session.execute(&format!("SET maintenance_work_mem = '{allowed}'"))?;
            best_of(|| session.index("osm", Method::Geoblock))
        })
    };
    let (little, ample) = (build("16MB")?, build("1GB")?);
    report.compare("osm, build in 16MB", Seconds(little.0), ("in 1GB", Seconds(ample.0)), Goal::Within(2.0));
    report.compare("its peak private memory", Bytes(little.1), ("in 1GB", Bytes(ample.1)), Goal::Unset);
    Ok(())
}
