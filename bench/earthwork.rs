//! Cut and fill between two surveys, beside PostGIS intersecting their triangles as rows.

use crate::maps::{self, Map, Result, TERRAIN_SRID};
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of};
use crate::{Workload, memory};

pub const WORKLOADS: &[Workload] = &[("volumes", volumes)];

/// PostGIS needs minutes for all, so it takes the first survey's triangles in this square, a 25th of them.
const PART: &str = "504000, 4004000, 506000, 4006000";

fn volumes(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Survey])?;
    session.execute("SELECT setseed(0.35)")?;
    session.create_table("existing", "SELECT gb_delaunay(geom) AS tin FROM survey")?;
    session.create_table(
        "proposed",
        &format!("SELECT gb_delaunay(geom) AS tin FROM ({}) AS again", maps::survey(500_000)),
    )?;
    let window = format!("ST_MakeEnvelope({PART}, {TERRAIN_SRID})");
    session.create_table("part", &format!("SELECT id, geom FROM existing, gb_triangles(tin, {window})"))?;
    session.create_table("triangles", "SELECT id, geom FROM proposed, gb_triangles(tin)")?;
    session.index("triangles", Method::Gist)?;

    // The areas of the pieces alone, without their volumes. `&&` spares PostGIS a test of each pair.
    let pieces = |test: &str| {
        format!("SELECT sum(ST_Area(ST_Intersection(a.geom, b.geom))) FROM part a JOIN triangles b ON {test}")
    };
    let queries = ["ST_Intersects(a.geom, b.geom)", "a.geom && b.geom"].map(pieces);
    let on_part = session.time(&queries[0])?.min(session.time(&queries[1])?);
    let share: f64 =
        session.value("SELECT (SELECT count(*) FROM part) / (gb_stats(tin) ->> 'triangles')::float8 FROM existing")?;

    let whole = "SELECT gb_cut_fill(e.tin, p.tin) FROM existing e, proposed p";
    let ours = best_of(|| session.time(whole))?;
    let beside = ("PostGIS, scaled from a 25th", Seconds(on_part / share));
    report.compare("cut and fill of two surveys", Seconds(ours), beside, Goal::TimesAsFast(50.0));
    report.show("its peak private memory", Bytes(memory::peak(session, |session| session.time(whole))?.1));
    let pairs = "SELECT count(*) FROM existing e, proposed p, gb_tin_overlay(e.tin, p.tin)";
    let what = format!("gb_tin_overlay: {} pairs", session.value::<i64>(pairs)?);
    report.show(&what, Seconds(best_of(|| session.time(pairs))?));

    let (area, truth) = (
        session.value("SELECT area FROM gb_cut_fill((SELECT gb_tin_agg(geom) FROM part), (TABLE proposed))")?,
        session.value(&queries[0])?,
    );
    report.same_total("the area of that 25th", area, ("PostGIS", truth));
    Ok(())
}
