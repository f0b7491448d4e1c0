//! Geography beside GiST, and beside the same work on geometry. E15 and E16 are among the joins.

use crate::Workload;
use crate::maps::{Map, Result};
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of};
use crate::setups::Setups;

pub const WORKLOADS: &[Workload] =
    &[("globe", in_nations), ("metres", joins), ("radius", single_probes), ("faces", builds)];

/// GiST is timed on one in so many of world_points.
const SAMPLE: u32 = 1000;
const NATIONS: &str = "(SELECT id, ST_CollectionExtract(ST_MakeValid(geom), 3) AS geom FROM public.countries) valid";

fn as_geography(rows: &str) -> String {
    format!("SELECT id, geom::geography AS geom FROM {rows}")
}

fn setups(session: &mut Session) -> Result<Setups> {
    session.load(&[Map::Countries, Map::Counties, Map::Rivers, Map::Drainage, Map::WorldPoints])?;
    Setups::open(session, "geography", |session, schema, methods| {
        for (table, rows) in [
            ("nations", NATIONS),
            ("counties", "public.counties WHERE ST_IsValid(geom, 0)"),
            ("rivers", "public.rivers"),
            ("segments", "public.drainage"),
            ("stops", "public.world_points ORDER BY id LIMIT 200000"),
            ("towns", "public.world_points ORDER BY id LIMIT 20000"),
        ] {
            session.create_table(&format!("{schema}.{table}"), &as_geography(rows))?;
            methods.iter().try_for_each(|&method| session.index(table, method).map(drop))?;
        }
        Ok(())
    })
}

fn in_nations(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Countries, Map::WorldPoints])?;
    session.create_table("flat", &format!("SELECT * FROM {NATIONS}"))?;
    session.create_table("round", &as_geography("flat"))?;
    session.create_table("places", &as_geography("world_points"))?;
    session.create_table("few", &format!("SELECT * FROM places WHERE id % {SAMPLE} = 0"))?;
    ["flat", "round"].into_iter().try_for_each(|table| session.index(table, Method::Geoblock).map(drop))?;
    let join = |points, zones| {
        format!("SELECT count(*), sum(z.id) FROM {points} p JOIN {zones} z ON ST_Intersects(z.geom, p.geom)")
    };
    let [ours, flat] = session.time_in_turns([&join("places", "round"), &join("world_points", "flat")])?;
    report.compare("world_points in nations", Seconds(ours), ("as geometry", Seconds(flat)), Goal::Within(2.0));
    let (sample, our_rows) = (join("few", "round"), session.rows(&join("few", "round"))?);
    session.drop_index("round", Method::Geoblock)?;
    session.execute("SET geoblock.enable_planner = off")?;
    // An index of the points lets PostGIS keep each nation's tree, and so is its best plan.
    session.index("few", Method::Gist)?;
    report.same_rows("the rows of a sample", &our_rows, ("GiST", &session.rows(&sample)?));
    let some = session.time(&sample)?;
    session.create_table("few", &format!("SELECT * FROM places WHERE id % {} = 0", SAMPLE / 10))?;
    session.index("few", Method::Gist)?;
    // Those trees are built once, however many points there are.
    let gist = some + (session.time(&sample)? - some) / 9.0 * f64::from(SAMPLE - 1);
    report.compare("the same", Seconds(ours), ("GiST, from two samples", Seconds(gist)), Goal::TimesAsFast(30.0));
    Ok(())
}

fn joins(session: &mut Session, report: &mut Report) -> Result<()> {
    let mut setups = setups(session)?;
    let pairs = |a, b, test| format!("SELECT count(*), sum(b.id) FROM {a} a JOIN {b} b ON {test}");
    let nearest =
        "SELECT a.id, d FROM towns a, LATERAL (SELECT b.geom <-> a.geom AS d FROM rivers b ORDER BY 1 LIMIT 1) b";
    for (what, query, goal) in [
        (
            "stops within 5 km of rivers",
            pairs("stops", "rivers", "ST_DWithin(b.geom, a.geom, 5000)"),
            Goal::TimesAsFast(10.0),
        ),
        (
            "stops within 1 km of each other",
            pairs("stops", "stops", "ST_DWithin(b.geom, a.geom, 1000)"),
            Goal::TimesAsFast(3.0),
        ),
        ("the nearest river to each town", nearest.into(), Goal::TimesAsFast(10.0)),
        ("counties that meet", pairs("counties", "counties", "ST_Intersects(a.geom, b.geom)"), Goal::Within(1.0)),
        ("towns in the boxes of nations", pairs("towns", "nations", "a.geom && b.geom"), Goal::Within(1.2)),
    ] {
        setups.compare(report, what, &query, [goal, Goal::Within(1.1)])?;
    }
    Ok(())
}

fn single_probes(session: &mut Session, report: &mut Report) -> Result<()> {
    let mut setups = setups(session)?;
    for (what, rows) in [
        ("the county of a point", "counties WHERE ST_Intersects(geom, 'POINT(-100.3 40.2)')"),
        ("the nation of a point", "nations WHERE ST_Covers(geom, 'POINT(10.3 50.2)')"),
        ("stops within 5 km", "stops WHERE ST_DWithin(geom, 'POINT(10.3 50.2)', 5000)"),
        ("stops within 100 km", "stops WHERE ST_DWithin(geom, 'POINT(10.3 50.2)', 100000)"),
        ("segments within 5 km", "segments WHERE ST_DWithin(geom, 'POINT(10.3 50.2)', 5000)"),
        ("the ten nearest stops", "stops ORDER BY geom <-> 'POINT(10.3 50.2)' LIMIT 10"),
    ] {
        setups.compare(report, what, &format!("SELECT id FROM {rows}"), [Goal::Within(1.0), Goal::Within(1.1)])?;
    }
    Ok(())
}

fn builds(session: &mut Session, report: &mut Report) -> Result<()> {
    let maps = [Map::WorldPoints, Map::Drainage, Map::Rivers, Map::Counties, Map::Countries];
    session.load(&maps)?;
    for table in maps.map(Map::table) {
        session.create_table("round", &as_geography(table))?;
        let mut build = |table| -> Result<_> {
            Ok((
                Seconds(best_of(|| session.index(table, Method::Geoblock))?),
                Bytes(session.index_bytes(table, Method::Geoblock)?),
            ))
        };
        let (ours, flat) = (build("round")?, build(table)?);
        report.compare(&format!("the index of {table}"), ours.1, ("as geometry", flat.1), Goal::Within(1.3));
        report.compare("its build", ours.0, ("as geometry", flat.0), Goal::Within(2.0));
    }
    Ok(())
}
