//! Terrains as `gb_tin`, beside PostGIS with a triangle a row.

use crate::maps::{self, Map, Result, TERRAIN_SRID};
use crate::report::Figure::{Bytes, Count, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of};
use crate::terrain::blocks;
use crate::{Workload, memory, peer};

pub const WORKLOADS: &[Workload] = &[
    ("T1", building),
    ("T2", size),
    ("T3", elevations),
    ("T4", profile),
    ("blocks", blocks_read),
    ("walks", crate::walks::lengths),
    ("large", ten_million_points),
];

fn create_terrain(session: &mut Session, points: &str) -> Result<()> {
    session.create_table("terrain", &format!("SELECT gb_delaunay(geom) AS tin FROM {points}"))
}

fn create_survey(session: &mut Session) -> Result<()> {
    session.load(&[Map::Survey])?;
    create_terrain(session, "survey")
}

/// The same triangles as rows, in the TIN's order, which keeps neighbours on one page.
fn create_rows(session: &mut Session) -> Result<()> {
    session.create_table("triangles", "SELECT id::int, geom FROM terrain, gb_triangles(tin)")
}

fn stat(session: &mut Session, key: &str) -> Result<f64> {
    session.value(&format!("SELECT (gb_stats(tin) ->> '{key}')::float8 FROM terrain"))
}

fn building(session: &mut Session, report: &mut Report) -> Result<()> {
    create_survey(session)?;
    let mut time = |value: &str| best_of(|| session.time(&format!("SELECT pg_column_size({value}) FROM survey")));
    // Polygons or a TIN, whichever PostGIS makes sooner.
    let postgis =
        time("ST_DelaunayTriangles(ST_Collect(geom))")?.min(time("ST_DelaunayTriangles(ST_Collect(geom), 0, 2)")?);
    let ours = time("gb_delaunay(geom)")?;
    report.compare("triangulating survey", Seconds(ours), ("PostGIS", Seconds(postgis)), Goal::TimesAsFast(3.0));

    let euler = session.value(
        "SELECT 2 * (SELECT count(DISTINCT (ST_X(geom), ST_Y(geom))) FROM survey) - 2
                - (gb_stats(tin) ->> 'outline_edges')::int8 FROM terrain",
    )?;
    report.same_count("its triangles", stat(session, "triangles")? as i64, ("Euler's formula", euler));

    create_rows(session)?;
    let assembling = best_of(|| session.time("SELECT pg_column_size(gb_tin_agg(geom)) FROM triangles"))?;
    report.show("gb_tin_agg of those triangles", Seconds(assembling));
    Ok(())
}

fn size(session: &mut Session, report: &mut Report) -> Result<()> {
    let bytes_each = |session: &mut Session| -> Result<_> {
        let bytes: f64 = session.value("SELECT pg_column_size(tin)::float8 FROM terrain")?;
        Ok(Bytes(bytes / stat(session, "triangles")?))
    };
    create_survey(session)?;
    let (ours, triangles) = (bytes_each(session)?, stat(session, "triangles")?);
    report.at_most("survey, a triangle", ours, Bytes(6.0));
    report.at_most("its topology", Count(stat(session, "topology_bits")? / triangles, "bits"), Count(8.0, "bits"));
    create_rows(session)?;
    session.index("triangles", Method::Gist)?;
    let mut on_disk = |table: &str| {
        session.value(&format!("SELECT pg_total_relation_size('{table}') / {triangles}::float8")).map(Bytes)
    };
    report.compare("with its table and TOAST index", on_disk("terrain")?, ("rows", on_disk("triangles")?), Goal::Unset);

    session.execute("SELECT setseed(0.7)")?;
    let doubles = "(SELECT ST_MakePoint(10000 * random(), 10000 * random(), 500 * random())
                    FROM generate_series(1, 500000)) AS point (geom)";
    create_terrain(session, doubles)?;
    report.at_most("random doubles, a triangle", bytes_each(session)?, Bytes(16.0));

    session.load(&[Map::Dem])?;
    create_terrain(session, "dem")?;
    report.show("dem, a triangle", bytes_each(session)?);
    Ok(())
}

fn elevations(session: &mut Session, report: &mut Report) -> Result<()> {
    create_survey(session)?;
    create_rows(session)?;
    session.execute("SELECT setseed(0.8)")?;
    session.create_table(
        "points",
        &format!(
            "SELECT id, ST_Point(500000 + 10000 * random(), 4000000 + 10000 * random(), {TERRAIN_SRID}) AS geom
             FROM generate_series(1, 200000) AS id"
        ),
    )?;
    let postgis = peer::best_join(session, "points", "triangles")?;
    let beside = ("PostGIS", Seconds(postgis.seconds));

    let query = "SELECT sum(gb_elevation(tin, geom)) FROM terrain, points";
    let warm = best_of(|| session.time(query))?;
    report.compare("200,000 elevations", Seconds(warm), beside, Goal::TimesAsFast(25.0));
    let cold = best_of(|| session.another()?.time(query))?;
    report.compare("on a new connection", Seconds(cold), beside, Goal::Unset);
    let batch = "SELECT cardinality(gb_locate_many(tin, ARRAY(SELECT geom FROM points))) FROM terrain";
    report.compare("by gb_locate_many", Seconds(best_of(|| session.time(batch))?), beside, Goal::Unset);

    let located = session.rows(
        "SELECT id, triangle FROM terrain, points, gb_locate(tin, geom) AS triangle WHERE triangle IS NOT NULL",
    )?;
    report.same_rows("their triangles", &located, ("PostGIS", &postgis.rows));
    Ok(())
}

fn profile(session: &mut Session, report: &mut Report) -> Result<()> {
    create_survey(session)?;
    create_rows(session)?;
    session.index("triangles", Method::Gist)?;
    session.execute("SET work_mem = '256MB'")?;
    let line = format!("'SRID={TERRAIN_SRID};LINESTRING(500100 4000200, 509900 4009300)'::geometry");
    let crossed = format!("FROM triangles WHERE ST_Intersects(geom, {line})");
    let mut best_plan = |rows: &str| -> Result<f64> {
        let query = format!("SELECT sum(ST_ZMax(ST_Intersection(geom, {line}))) {rows}");
        let mut best = f64::INFINITY;
        for scan in ["bitmapscan", "indexscan"] {
            let limited = format!("SET LOCAL enable_seqscan = off; SET LOCAL enable_{scan} = off; {query}");
            best = best.min(best_of(|| session.time(&limited))?);
        }
        Ok(best)
    };
    let postgis = best_plan(&crossed)?;
    // The box of a long diagonal holds most of the triangles, which a user who knows that can avoid.
    let in_pieces = best_plan(&format!(
        "FROM (SELECT DISTINCT ON (id) t.geom FROM ST_DumpSegments(ST_Segmentize({line}, 50)) AS piece
               JOIN triangles t ON ST_Intersects(t.geom, piece.geom)) AS crossed"
    ))?;

    let query = format!("SELECT sum(elevation) FROM terrain, gb_profile(tin, {line})");
    let ours = Seconds(best_of(|| session.time(&query))?);
    let theirs = session.rows(&format!("SELECT id {crossed}"))?;
    let what = format!("a profile across {} triangles", theirs.count);
    report.compare(&what, ours, ("PostGIS", Seconds(postgis)), Goal::TimesAsFast(100.0));
    report.compare("the same", ours, ("PostGIS, the line cut every 50 m", Seconds(in_pieces)), Goal::Unset);
    let cold = best_of(|| {
        let mut fresh = session.another()?;
        fresh.execute("SELECT postgis_lib_version(), gb_cache_stats()")?;
        fresh.time(&query)
    })?;
    report.compare("with a cold cache", Seconds(cold), ("PostGIS", Seconds(postgis)), Goal::Unset);
    let walked = session.rows(&format!("SELECT id FROM terrain, gb_walk(tin, {line})"))?;
    report.same_rows("its triangles", &walked, ("PostGIS", &theirs));
    Ok(())
}

fn blocks_read(session: &mut Session, report: &mut Report) -> Result<()> {
    create_survey(session)?;
    for worst in blocks::worst_readings(session.config(), 100)? {
        report.at_most(&worst.to_string(), Count(worst.blocks, "blocks"), Count(worst.bound, "blocks"));
        if worst.blocks > worst.bound {
            eprintln!("  {:.200}", worst.geometry);
        }
    }
    Ok(())
}

fn ten_million_points(session: &mut Session, report: &mut Report) -> Result<()> {
    session.execute("SELECT setseed(0.9)")?;
    session.create_table("points", &maps::survey(10_000_000))?;
    let build = "CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM points";
    let (seconds, peak) = memory::peak(session, |session| session.time(build))?;
    report.at_most("10M points, peak private memory", Bytes(peak), Bytes(2e9));
    report.show("its build", Seconds(seconds));
    Ok(())
}
