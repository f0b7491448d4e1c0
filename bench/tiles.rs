//! Terrain beyond memory: tiles from a stream of points, and values larger than the cache.

use crate::maps::{self, Result, TERRAIN_SRID};
use crate::network_tables::lattice;
use crate::peers::outside::python;
use crate::report::Figure::{Bytes, Count, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Session, best_of};
use crate::terrain::blocks::BLOCKS_READ;
use crate::volume::{self, Vertices};
use crate::{Workload, memory};

pub const WORKLOADS: &[Workload] = &[("stream", stream), ("surveys", surveys), ("cliffs", cliffs)];

fn create_points(session: &mut Session, count: u32) -> Result<()> {
    session.execute(&format!(
        "DROP TABLE IF EXISTS points; CREATE UNLOGGED TABLE points AS SELECT geom FROM ({}) AS survey",
        maps::survey(count)
    ))?;
    session.execute("VACUUM points")
}

fn create_spots(session: &mut Session, count: u32) -> Result<()> {
    let point = format!("ST_Point(500000 + 10000 * random(), 4000000 + 10000 * random(), {TERRAIN_SRID})");
    session.create_table("spots", &format!("SELECT id, {point} AS geom FROM generate_series(1, {count}) AS id"))
}

/// Gives the seconds and the peak of memory.
fn create_tiles(session: &mut Session) -> Result<(f64, f64)> {
    session.execute("DROP TABLE IF EXISTS tiles")?;
    let measured = memory::peak(session, |session| {
        session.execute("SET maintenance_work_mem = '512MB'")?;
        session.time("CREATE TABLE tiles AS SELECT * FROM gb_delaunay_tiles('TABLE points')")
    })?;
    session.execute("CREATE INDEX ON tiles USING geoblock (gb_footprint(tin))")?;
    Ok(measured)
}

/// On a new connection. Also gives the seconds.
fn blocks_read(session: &Session, rows: &str) -> Result<(f64, f64)> {
    let mut fresh = session.another()?;
    let seconds = fresh.time(&format!("SELECT count(*) FROM {rows}"))?;
    Ok((fresh.value::<i64>(BLOCKS_READ)? as f64, seconds))
}

fn total(session: &mut Session, table: &str, key: &str) -> Result<f64> {
    session.value(&format!("SELECT sum((gb_stats(tin) ->> '{key}')::float8) FROM {table}"))
}

fn stream(session: &mut Session, report: &mut Report) -> Result<()> {
    session.execute("SELECT setseed(0.9)")?;
    create_points(session, 10_000_000)?;
    session.execute("DROP TABLE IF EXISTS terrain")?;
    let whole = session.another()?.time("CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM points")?;
    let (small, _) = create_tiles(session)?;
    report.compare("tiles from 10M points", Seconds(small), ("gb_delaunay", Seconds(whole)), Goal::Within(2.0));
    let [ours, theirs] = [total(session, "tiles", "triangles")?, total(session, "terrain", "triangles")?];
    report.same_count("their triangles", ours as i64, ("gb_delaunay", theirs as i64));
    let line = format!("'SRID={TERRAIN_SRID};LINESTRING(500100 4000200, 509900 4009300)'");
    let [ours, theirs] = [format!("gb_terrain_profile('tiles', {line})"), format!("terrain, gb_profile(tin, {line})")]
        .map(|rows| blocks_read(session, &rows).map(|(blocks, _)| Count(blocks, "blocks")));
    report.compare("a profile across them", ours?, ("one value", theirs?), Goal::Within(1.5));

    create_points(session, 100_000_000)?;
    let (large, peak) = create_tiles(session)?;
    session.execute("DROP TABLE points")?;
    report.compare("tiles from 100M points", Seconds(large), ("10M", Seconds(small)), Goal::Within(12.0));
    report.compare(
        "the same",
        Seconds(large),
        ("ten times gb_delaunay of 10M", Seconds(10.0 * whole)),
        Goal::Within(2.0),
    );
    report.at_most("their peak private memory", Bytes(peak), Bytes(1e9));
    report.at_most(
        "a triangle",
        Bytes(total(session, "tiles", "bytes")? / total(session, "tiles", "triangles")?),
        Bytes(5.0),
    );
    create_spots(session, 1_000_000)?;
    let (blocks, seconds) = blocks_read(session, "gb_terrain_elevations('tiles', 'TABLE spots')")?;
    let all = Count(total(session, "tiles", "blocks")?, "blocks");
    report.compare(
        &format!("1M elevations, in {}", Seconds(seconds)),
        Count(blocks, "blocks"),
        ("all", all),
        Goal::Within(1.0),
    );
    Ok(())
}

fn surveys(session: &mut Session, report: &mut Report) -> Result<()> {
    session.execute("SELECT setseed(0.35)")?;
    let mut measure = |points: u32| {
        for table in ["existing", "proposed"] {
            session.create_table(
                table,
                &format!("SELECT gb_delaunay(geom) AS tin FROM ({}) AS survey", maps::survey(points)),
            )?;
        }
        let query = "SELECT gb_cut_fill(e.tin, p.tin) FROM existing e, proposed p";
        let (_, peak) = memory::peak(session, |session| session.time(query))?;
        best_of(|| session.another()?.time(query)).map(|seconds| (Seconds(seconds), Bytes(peak)))
    };
    let (small, large) = (measure(500_000)?, measure(5_000_000)?);
    report.compare("cut and fill of two surveys of 10M triangles", large.0, ("1M", small.0), Goal::Within(12.0));
    report.compare("its peak private memory", large.1, ("1M", small.1), Goal::Within(1.2));
    Ok(())
}

/// Times a query with a cache that holds all that it decodes, and with a tenth of that.
fn cliff(session: &Session, report: &mut Report, what: &str, query: &str, goal: Goal) -> Result<()> {
    let mut session = session.another()?;
    session.execute("SET geoblock.cache_size = '4GB'")?;
    let fitting = best_of(|| session.time(query))?;
    let bytes: i64 = session.value("SELECT (gb_cache_stats() ->> 'bytes')::int8")?;
    session.execute(&format!("SET geoblock.cache_size = {}", bytes / 10 / 1024))?;
    let what = format!("{what}, of ten times a cache of {}", Bytes(bytes as f64 / 10.0));
    report.compare(&what, Seconds(best_of(|| session.time(query))?), ("one that holds it", Seconds(fitting)), goal);
    Ok(())
}

fn cliffs(session: &mut Session, report: &mut Report) -> Result<()> {
    session.execute("SELECT setseed(0.55)")?;
    session.create_table(
        "terrain",
        &format!("SELECT gb_delaunay(geom) AS tin FROM ({}) AS survey", maps::survey(2_000_000)),
    )?;
    session.execute("CREATE INDEX ON terrain USING geoblock (gb_footprint(tin))")?;
    create_spots(session, 200_000)?;
    let each = "SELECT sum(gb_elevation(tin, geom)) FROM terrain, (TABLE spots LIMIT 20000) AS spots";
    cliff(session, report, "20,000 random elevations in a gb_tin", each, Goal::Within(5.0))?;
    let together = "SELECT sum(elevation) FROM gb_terrain_elevations('terrain', 'TABLE spots')";
    cliff(session, report, "200,000 by gb_terrain_elevations", together, Goal::Within(5.0))?;

    volume::load(&mut session.client, &python(), (150_000, Vertices::Random), 20_000)?;
    session.create_table("volumes", "SELECT gb_tetmesh_agg(geom) AS mesh FROM simplices")?;
    cliff(
        session,
        report,
        "20,000 random points in a gb_tetmesh",
        "SELECT count(gb_locate(mesh, geom)) FROM volumes, spots",
        Goal::Unset,
    )?;
    let together = "SELECT cardinality(gb_locate_many(mesh, ARRAY(SELECT geom FROM spots))) FROM volumes";
    cliff(session, report, "the same by gb_locate_many", together, Goal::Unset)?;

    session.create_table(
        "roads",
        &format!("SELECT gb_graph_agg(source, target, cost) AS graph FROM ({}) AS edges", lattice(1000)),
    )?;
    let each =
        "SELECT count(gb_neighbors(graph, 1 + abs(hashint4(n)) % 1000000)) FROM roads, generate_series(1, 20000) n";
    cliff(session, report, "20,000 random nodes of a gb_graph", each, Goal::Unset)?;
    cliff(
        session,
        report,
        "a path across it",
        "SELECT count(*) FROM roads, gb_shortest_path(graph, 1, 1000000)",
        Goal::Unset,
    )
}
