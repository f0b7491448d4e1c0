//! Nearest neighbours, and the tests of boxes that clients send to GiST. E13 and E14 are among the joins.

use crate::Workload;
use crate::maps::{Map, Result};
use crate::peers::outside::Bench;
use crate::report::Figure::{Pages, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of};
use crate::setups::Setups;

pub const WORKLOADS: &[Workload] =
    &[("sea", at_sea), ("probes", single_probes), ("tenfold", tenfold), ("boxes", boxes)];

/// GiST is timed on one in so many of the points at sea.
const SAMPLE: u32 = 100;

fn make_tables(session: &mut Session, schema: &str, methods: &[Method]) -> Result<()> {
    for (table, rows) in [
        ("nations", "TABLE public.countries"),
        ("rivers", "TABLE public.rivers"),
        ("segments", "TABLE public.drainage"),
        ("places", "TABLE public.world_points"),
        ("towns", "TABLE public.cities"),
        // One place has coordinates that single precision holds, which spares GiST its rechecks.
        (
            "stacks",
            "SELECT id, CASE id % 2 WHEN 0 THEN ST_Point(20, 30, 4326) ELSE ST_Point(10.3, 50.2, 4326) END AS geom FROM generate_series(1, 200000) id",
        ),
    ] {
        session.create_table(&format!("{schema}.{table}"), rows)?;
        methods.iter().try_for_each(|&method| session.index(table, method).map(drop))?;
    }
    Ok(())
}

fn setups(session: &mut Session) -> Result<Setups> {
    session.load(&[Map::Countries, Map::Rivers, Map::Drainage, Map::WorldPoints, Map::Cities])?;
    Setups::open(session, "nearest", make_tables)
}

/// The distances of each probe's neighbours.
fn neighbours(probes: &str, rows: &str, count: u32) -> String {
    format!(
        "SELECT p.id, n.d FROM {probes} p, LATERAL (SELECT n.geom <-> p.geom AS d FROM {rows} n ORDER BY 1 LIMIT {count}) n"
    )
}

/// For a join of `probes` to so many neighbours each that has taken geoblock so long.
pub fn beside_peers(
    session: &mut Session,
    report: &mut Report,
    [probes, rows]: [&str; 2],
    count: u32,
    (seconds, goal): (f64, Goal),
) -> Result<()> {
    let bench = Bench::of(session, [probes, rows])?;
    for peer in ["SedonaDB", "Shapely"] {
        match bench.best(&format!("{peer}, {count} nearest"))? {
            Ok(timing) => {
                report.compare("beside a peer", Seconds(seconds), (peer, Seconds(timing.best())), goal);
                let sum = session.value(&format!(
                    "SELECT round(1000 * sum(d)) / 1000 FROM ({}) n",
                    neighbours(probes, rows, count)
                ))?;
                report.same_total("the sum of its distances", sum, (peer, timing.totals[1] as f64 / 1000.0));
            }
            Err(reason) => report.note(&format!("{peer} {reason}")),
        }
    }
    Ok(())
}

fn at_sea(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Countries])?;
    session.index("countries", Method::Geoblock)?;
    session.create_table("anywhere", "SELECT id, ST_Point(hashint4(id) / 2147483648.0 * 180, hashint4(-id) / 2147483648.0 * 80, 4326) AS geom FROM generate_series(1, 400000) id")?;
    session.create_table("ships", "SELECT * FROM anywhere p WHERE NOT EXISTS (SELECT FROM countries c WHERE ST_Intersects(c.geom, p.geom)) ORDER BY id LIMIT 200000")?;
    session.create_table("few_ships", &format!("SELECT * FROM ships ORDER BY id LIMIT 200000 / {SAMPLE}"))?;
    let [all, few] = ["ships", "few_ships"].map(|probes| neighbours(probes, "countries", 1));
    let (ours, our_rows) = (best_of(|| session.time(&format!("SELECT sum(d) FROM ({all}) n")))?, session.rows(&few)?);
    beside_peers(session, report, ["ships", "countries"], 1, (ours, Goal::Unset))?;
    session.drop_index("countries", Method::Geoblock)?;
    session.index("countries", Method::Gist)?;
    report.same_rows("the rows of a sample", &our_rows, ("GiST", &session.rows(&few)?));
    let gist = f64::from(SAMPLE) * session.time(&format!("SELECT sum(d) FROM ({few}) n"))?;
    report.compare(
        "the nearest country to 200,000 points at sea",
        Seconds(ours),
        ("GiST, from a sample", Seconds(gist)),
        Goal::TimesAsFast(30.0),
    );
    Ok(())
}

fn single_probes(session: &mut Session, report: &mut Report) -> Result<()> {
    let mut setups = setups(session)?;
    let mut compare = |what: &str, (rows, probe, count): (&str, &str, u32), times: f64| {
        let query = format!("SELECT geom <-> ST_Point({probe}, 4326) FROM {rows} ORDER BY 1 LIMIT {count}");
        setups.compare(report, what, &query, [Goal::Within(times); 2])
    };
    for (table, count) in ["places", "segments", "rivers"].into_iter().flat_map(|table| [(table, 1), (table, 100)]) {
        compare(&format!("one probe in {table}, LIMIT {count}"), (table, "10.3, 50.2", count), 1.0)?;
    }
    let in_window = "places WHERE geom && ST_MakeEnvelope(-100, 30, -80, 45, 4326)";
    for (what, search) in [
        ("far east of places", ("places", "100000, 50.2", 1)),
        ("far south of places", ("places", "10, -1000", 1)),
        ("an ocean away from segments", ("segments", "-90.3, 38.2", 1)),
        ("far from segments", ("segments", "10000, 10000", 1)),
        ("at 100,000 rows in one place", ("stacks", "10.3, 50.2", 1)),
        ("beside them", ("stacks", "10.4, 50.3", 1)),
        ("beside as many at whole numbers", ("stacks", "23, 34", 1)),
        ("a filter that passes one place in 10,000", ("places WHERE id % 10000 = 0", "10.3, 50.2", 5)),
        ("the same of segments", ("segments WHERE id % 10000 = 0", "10.3, 50.2", 5)),
        ("a window around the probe", (in_window, "-90.3, 38.2", 10)),
        ("a window far from it", (in_window, "10.3, 50.2", 10)),
    ] {
        compare(what, search, 2.0)?;
    }
    Ok(())
}

/// Each probe is a statement of its own, so that no page is kept for the next.
fn tenfold(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::WorldPoints, Map::Drainage, Map::Cities])?;
    let europe = "geom && ST_MakeEnvelope(-10, 36, 40, 70, 4326)";
    for (what, map, probes) in [
        ("a city among points", "world_points", "true"),
        ("a city of Europe among its rivers", "drainage", europe),
        ("a city elsewhere", "drainage", &format!("NOT {europe}")),
    ] {
        let mut pages = |condition: &str| -> Result<f64> {
            session.create_table("sought", &format!("SELECT * FROM {map} WHERE {condition}"))?;
            session.index("sought", Method::Geoblock)?;
            let each = &format!("DO $$ DECLARE p geometry; BEGIN FOR p IN SELECT geom FROM cities WHERE {probes} ORDER BY hashint4(id::int) LIMIT 1000 LOOP
                            PERFORM FROM sought ORDER BY geom <-> p LIMIT 1; END LOOP; END $$");
            Ok(session.pages_read("sought", each)? / 1000.0)
        };
        let (few, many) = (pages("id % 10 = 0")?, pages("true")?);
        report.compare(
            &format!("index pages for {what}"),
            Pages(many),
            ("a tenth of the rows", Pages(few)),
            Goal::Within(1.5),
        );
    }
    Ok(())
}

fn boxes(session: &mut Session, report: &mut Report) -> Result<()> {
    let mut setups = setups(session)?;
    let (point, window) = ("ST_Point(10.3, 50.2, 4326)", "ST_MakeEnvelope(10, 50, 11, 51, 4326)");
    let line = "(SELECT geom FROM public.drainage WHERE ctid = '(9,9)')";
    for (what, query) in [
        (
            "towns in the boxes of nations, &&",
            "SELECT count(*), sum(n.id) FROM towns t JOIN nations n ON n.geom && t.geom".into(),
        ),
        ("the same by ~", "SELECT count(*), sum(n.id) FROM towns t JOIN nations n ON n.geom ~ t.geom".into()),
        ("rivers around a point, ~", format!("SELECT id FROM rivers WHERE geom ~ {point}")),
        ("segments in a window, @", format!("SELECT id FROM segments WHERE geom @ {window}")),
        ("segments with one box, ~=", format!("SELECT id FROM segments WHERE geom ~= {line}")),
        ("the same by ST_OrderingEquals", format!("SELECT id FROM segments WHERE ST_OrderingEquals(geom, {line})")),
        (
            "places near a point, ST_DFullyWithin",
            format!("SELECT id FROM places WHERE ST_DFullyWithin(geom, {point}, 0.5)"),
        ),
        ("places in the far west, <<", "SELECT count(*) FROM places WHERE geom << ST_Point(-150, 0, 4326)".into()),
        ("segments in the far north, |>>", "SELECT count(*) FROM segments WHERE geom |>> ST_Point(0, 65, 4326)".into()),
        ("the nearest boxes of segments, <#>", format!("SELECT geom <#> {point} FROM segments ORDER BY 1 LIMIT 100")),
    ] {
        setups.compare(report, what, &query, [Goal::Within(1.2); 2])?;
    }
    Ok(())
}
