//! geoblock beside the programs that people leave PostgreSQL for: the same data, one core, and the same rows.

pub mod chart;
pub mod outside;
pub mod statements;

use crate::Workload;
use crate::maps::{Map, Result};
use crate::overlay::with_valid_part;
use crate::peer::{best_join, plain_join};
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, Session, runs_of, totals};
use outside::{Bench, Timing};

pub const WORKLOADS: &[Workload] = &[
    ("L1", |session, report| of_maps(session, report, [Map::UsPoints, Map::Counties], true)),
    ("L2", |session, report| of_maps(session, report, [Map::WorldPoints, Map::Countries], true)),
    ("L3", |session, report| of_maps(session, report, [Map::WorldPoints, Map::Osm], false)),
    ("O1", |session, report| of_maps(session, report, [Map::Drainage, Map::Provinces], true)),
    ("O2", |session, report| of_maps(session, report, [Map::Drainage, Map::Countries], false)),
    ("O3", |session, report| {
        let (first, second) = with_valid_part(session, Map::Drainage, Map::Countries)?;
        join(session, report, [first, &second], true)
    }),
    ("T1", triangulation),
    ("statements", crate::joins::beside_sedonadb_and_duckdb),
];

fn of_maps(session: &mut Session, report: &mut Report, maps: [Map; 2], with_postgis: bool) -> Result<()> {
    session.load(&maps)?;
    join(session, report, maps.map(Map::table), with_postgis)
}

/// PostGIS is left out where it throws, or takes minutes. Points get no geoblock index.
fn join(
    session: &mut Session,
    report: &mut Report,
    tables @ [first, second]: [&str; 2],
    with_postgis: bool,
) -> Result<()> {
    let (bench, mut peers) = (Bench::of(session, tables)?, Vec::new());
    for name in ["Shapely", "DuckDB", "SedonaDB"] {
        match bench.best(name)? {
            Ok(timing) => peers.push((name, timing)),
            Err(reason) => report.note(&format!("{name} {reason}")),
        }
    }
    let postgis = with_postgis.then(|| best_join(session, first, second)).transpose()?;
    let gist = with_postgis.then(|| session.index(second, Method::Gist)).transpose()?;
    session.drop_index(second, Method::Gist)?;

    let are_points: bool = session.value(&format!("SELECT bool_and(ST_Dimension(geom) = 0) FROM {first}"))?;
    let pairs = plain_join(first, second);
    session.execute("LOAD 'geoblock'; SET geoblock.enable_build = on")?;
    let unindexed = session.run_join(&pairs)?;
    let build = tables[usize::from(are_points)..]
        .iter()
        .map(|table| session.index(table, Method::Geoblock))
        .sum::<Result<f64>>()?;
    let whole = build + session.time(&totals(&pairs))?;
    let digest = format!(
        "SELECT ARRAY[count(*), sum((a * 7919::int8 + b * 104729::int8) % 1000003)::int8] FROM ({pairs}) pairs (a, b)"
    );
    let totals_found: Vec<i64> = session.value(&digest)?;
    let ours =
        Timing { totals: [totals_found[0], totals_found[1]], whole, runs: runs_of(|| session.time(&totals(&pairs)))? };
    if let Some((postgis, gist)) = postgis.zip(gist) {
        report.same_rows("its pairs", &session.rows(&pairs)?, ("PostGIS", &postgis.rows));
        peers.push((
            "PostGIS",
            Timing { totals: ours.totals, whole: gist + postgis.seconds, runs: vec![postgis.seconds] },
        ));
    }

    show(report, &ours, &peers);
    let least = |seconds: fn(&Timing) -> f64| {
        peers
            .iter()
            .map(|(name, own)| (*name, seconds(own)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .ok_or("no peer finished")
    };
    let (name, seconds) = least(Timing::best)?;
    let goal = Goal::TimesAsFast(if first == Map::UsPoints.table() { 3.5 } else { 3.0 });
    report.compare("beside the fastest peer", Seconds(ours.best()), (name, Seconds(seconds)), goal);
    let ((name, seconds), goal) = (least(|own| own.whole)?, if are_points { Goal::Less } else { Goal::Unset });
    report.compare("with each side's build", Seconds(whole), (name, Seconds(seconds)), goal);
    report.compare(
        "the join with no index, beside that",
        Seconds(unindexed.seconds),
        (name, Seconds(seconds)),
        Goal::Within(1.5),
    );
    report.same_rows("its pairs", &unindexed.rows, ("with an index", &session.rows(&pairs)?));
    Ok(())
}

/// Other rows than ours are no fault: the peers differ from PostGIS on invalid polygons.
fn show(report: &mut Report, ours: &Timing, peers: &[(&'static str, Timing)]) {
    for (name, own) in [("geoblock", ours)].into_iter().chain(peers.iter().map(|(name, own)| (*name, own))) {
        let worst = own.runs.iter().copied().fold(0.0, f64::max);
        let rows =
            if own.totals == ours.totals { "the same rows".into() } else { format!("{} other rows", own.totals[0]) };
        let (worst, whole) = (Seconds(worst), Seconds(own.whole));
        report.show(&format!("{name}: {rows}; worst run {worst}; build and first run {whole}"), Seconds(own.best()));
        report.add_bar(name, own.best());
    }
}

fn triangulation(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Survey])?;
    let theirs = Bench::of(session, ["survey", "(TABLE survey LIMIT 0) none"])?.best("Triangle")??;
    let query = "SELECT (gb_stats(gb_delaunay(geom)) ->> 'triangles')::int8 FROM survey";
    let (count, runs) = (session.value(query)?, runs_of(|| session.time(query))?);
    let ours = Timing { totals: [count, 0], whole: runs[0], runs };
    report.same_count("its triangles", count, ("Triangle", theirs.totals[0]));
    report.compare(
        "gb_delaunay, with encoding",
        Seconds(ours.best()),
        ("Triangle", Seconds(theirs.best())),
        Goal::Within(1.5),
    );
    show(report, &ours, &[("Triangle", theirs)]);
    Ok(())
}
