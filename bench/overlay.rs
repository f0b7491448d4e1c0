//! Overlay: the pairs and the pieces of two indexed maps.

use std::time::Instant;

use crate::maps::{Map, Result};
use crate::report::Figure::{Bytes, Pages, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of, totals};
use crate::{Workload, memory, peer};

pub const WORKLOADS: &[Workload] = &[
    ("O1", |session, report| {
        session.load(&[Map::Drainage, Map::Provinces])?;
        against_postgis(session, report, ["drainage", "provinces"], 3.0)?;
        let crossings = "SELECT count(*) FROM gb_overlay_crossings('drainage', 'provinces')";
        report.show("its crossings", Seconds(best_of(|| session.time(crossings))?));
        Ok(())
    }),
    ("O2", |session, report| as_they_come(session, report, [Map::Drainage, Map::Countries], Some(598_907))),
    ("O3", |session, report| {
        let layers = with_valid_part(session, Map::Drainage, Map::Countries)?;
        against_postgis(session, report, [layers.0, &layers.1], 2.0)
    }),
    ("O4", |session, report| {
        let layers = with_valid_part(session, Map::Hexagons, Map::Counties)?;
        against_postgis(session, report, [layers.0, &layers.1], 2.0)
    }),
    ("O5", |session, report| as_they_come(session, report, [Map::Counties, Map::Counties], Some(21_908))),
    ("O6", |session, report| as_they_come(session, report, [Map::Countries, Map::Osm], None)),
    ("pieces", |session, report| {
        let layers = with_valid_part(session, Map::Hexagons, Map::Counties)?;
        pieces(session, report, [layers.0, &layers.1], "ST_Area", 1.0)?;
        let layers = with_valid_part(session, Map::Drainage, Map::Countries)?;
        pieces(session, report, [layers.0, &layers.1], "ST_Length", 20.0)
    }),
    ("skip", small_against_huge),
    ("tenfold", ten_times_the_data),
];

/// The red table and the blue one.
type Layers<'a> = [&'a str; 2];

fn overlaid([red, blue]: Layers) -> String {
    format!("SELECT red_id, blue_id FROM gb_overlay('{red}', '{blue}')")
}

/// Loads `red`, and the rows of `blue` on which PostGIS does not throw. Gives their tables.
pub fn with_valid_part(session: &mut Session, red: Map, blue: Map) -> Result<(&'static str, String)> {
    session.load(&[red, blue])?;
    let valid = format!("valid_{}", blue.table());
    let rows = format!("SELECT * FROM {} WHERE ST_IsValid(geom, 0)", blue.table());
    create_layer(session, &valid, &rows)?;
    Ok((red.table(), valid))
}

pub fn create_layer(session: &mut Session, table: &str, query: &str) -> Result<()> {
    session.create_table(table, query)?;
    session.execute(&format!("ALTER TABLE {table} ADD PRIMARY KEY (id)"))
}

/// Indexes the layers, once if they are the same, and gives the seconds that it took.
pub fn index(session: &mut Session, [red, blue]: Layers, method: Method) -> Result<f64> {
    let mut seconds = session.index(red, method)?;
    if blue != red {
        seconds += session.index(blue, method)?;
    }
    Ok(seconds)
}

fn against_postgis(session: &mut Session, report: &mut Report, layers @ [red, blue]: Layers, times: f64) -> Result<()> {
    let gist = best_of(|| index(session, layers, Method::Gist))?;
    let postgis = peer::best_join(session, red, blue)?;
    let building = best_of(|| index(session, layers, Method::Geoblock))?;
    let ours = session.run_join(&overlaid(layers))?;
    let unchanged = session.run_join(&peer::plain_join(red, blue))?;

    let beside = ("PostGIS", Seconds(postgis.seconds));
    let what = format!("{red} × {blue}");
    report.compare(&what, Seconds(ours.seconds), beside, Goal::TimesAsFast(times));
    report.same_rows("its pairs", &ours.rows, ("PostGIS", &postgis.rows));
    report.compare("as an unchanged query", Seconds(unchanged.seconds), beside, Goal::Unset);
    report.same_rows("its pairs", &unchanged.rows, ("PostGIS", &postgis.rows));
    report.compare("building both indexes", Seconds(building), ("GiST", Seconds(gist)), Goal::Unset);
    pages_read(session, report, layers)
}

/// PostGIS 3.3 throws on these maps, so the only peer is the `count` of pairs that 3.5 gives.
fn as_they_come(session: &mut Session, report: &mut Report, maps: [Map; 2], count: Option<i64>) -> Result<()> {
    session.load(&maps)?;
    let layers @ [red, blue] = maps.map(Map::table);
    let building = best_of(|| index(session, layers, Method::Geoblock))?;
    let ours = session.run_join(&overlaid(layers))?;
    let what = format!("{red} × {blue}, {} pairs", ours.rows.count);
    report.show(&what, Seconds(ours.seconds));
    if let Some(count) = count {
        report.same_count("its pairs", ours.rows.count, ("PostGIS 3.5, recorded", count));
    }
    report.show("building the indexes", Seconds(building));
    pages_read(session, report, layers)
}

fn pages_read(session: &mut Session, report: &mut Report, layers: Layers) -> Result<()> {
    let query = totals(&overlaid(layers));
    let mut read = session.pages_read(layers[0], &query)?;
    if layers[1] != layers[0] {
        read += session.pages_read(layers[1], &query)?;
    }
    let pages = session.index_pages(layers[0])? + session.index_pages(layers[1])?;
    report.compare("index pages read", Pages(read), ("the two indexes", Pages(pages)), Goal::Within(1.2));
    Ok(())
}

fn pieces(
    session: &mut Session,
    report: &mut Report,
    layers @ [red, blue]: Layers,
    measure: &str,
    times: f64,
) -> Result<()> {
    // Clipping outweighs the join many times over, so PostGIS's plan is left to the planner.
    let clipped = format!(
        "{red} a JOIN {blue} b ON ST_Intersects(b.geom, a.geom),
         LATERAL (SELECT ST_Intersection(a.geom, b.geom) AS geom) piece"
    );
    let mut run = |method, from: &str| -> Result<_> {
        index(session, layers, method)?;
        let query = format!("SELECT count(*), sum({measure}(piece.geom)) FROM {from}");
        let (mut count, mut total) = (0_i64, 0.0_f64);
        let seconds = best_of(|| {
            let start = Instant::now();
            let row = session.client.query_one(&query, &[])?;
            (count, total) = (row.try_get(0)?, row.try_get(1)?);
            Ok(start.elapsed().as_secs_f64())
        })?;
        session.drop_index(red, method)?;
        session.drop_index(blue, method)?;
        Ok((Seconds(seconds), count, total))
    };
    let postgis = run(Method::Gist, &clipped)?;
    let ours = run(Method::Geoblock, &format!("gb_overlay_pieces('{red}', '{blue}') piece"))?;
    let what = format!("{red} × {blue}");
    report.compare(&what, ours.0, ("ST_Intersection", postgis.0), Goal::TimesAsFast(times));
    report.same_count("its pieces", ours.1, ("PostGIS", postgis.1));
    report.same_total(&format!("their total {measure}"), ours.2, ("PostGIS", postgis.2));
    Ok(())
}

fn small_against_huge(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Drainage])?;
    // One square degree, of the thousands that drainage covers.
    create_layer(
        session,
        "district",
        "SELECT row_number() OVER ()::int AS id, geom
         FROM ST_HexagonGrid(0.05, ST_MakeEnvelope(10, 48, 11, 49, 4326))",
    )?;
    let layers = ["district", "drainage"];
    index(session, layers, Method::Geoblock)?;
    let read = session.pages_read("drainage", &totals(&overlaid(layers)))?;
    report.compare(
        "drainage's pages read for one square degree",
        Pages(read),
        ("its index", Pages(session.index_pages("drainage")?)),
        Goal::Within(0.02),
    );
    Ok(())
}

fn ten_times_the_data(session: &mut Session, report: &mut Report) -> Result<()> {
    let mut run = |count: u32| -> Result<_> {
        let layers = ["red", "blue"];
        session.execute("SELECT setseed(0.4)")?;
        // The area grows with the count, so that the number of pairs grows in step.
        let segments = format!(
            "SELECT id, ST_MakeLine(ST_MakePoint(x, y), ST_MakePoint(x + cos(a), y + sin(a))) AS geom
             FROM (SELECT id, sqrt({count}) * random(), sqrt({count}) * random(), pi() * random()
                   FROM generate_series(1, {count}) AS id) AS draw (id, x, y, a)"
        );
        for layer in layers {
            create_layer(session, layer, &segments)?;
        }
        index(session, layers, Method::Geoblock)?;
        let query = totals(&overlaid(layers));
        let (_, bytes) = memory::peak(session, |session| session.execute(&query))?;
        Ok((Seconds(best_of(|| session.time(&query))?), Bytes(bytes)))
    };
    let (small, large) = (run(100_000)?, run(1_000_000)?);
    report.compare("1M × 1M random segments", large.0, ("a tenth as many", small.0), Goal::Within(12.0));
    report.compare("its peak private memory", large.1, ("a tenth as many", small.1), Goal::Within(1.5));
    Ok(())
}
