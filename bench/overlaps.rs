//! The areas and lengths of overlaps. E17 and E18 are among the joins.

use crate::maps::{Map, Result};
use crate::overlay::{create_layer, index, with_valid_part};
use crate::peers::outside::Bench;
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of};
use crate::{Workload, memory};

pub const WORKLOADS: &[Workload] = &[("lengths", lengths), ("areas", areas), ("vast", vast), ("clips", clips)];

fn total(of_pair: &str, [red, blue]: [&str; 2]) -> String {
    format!("SELECT sum({of_pair})::float8 FROM {red} a JOIN {blue} b ON ST_Intersects(a.geom, b.geom)")
}

fn merged(measure: &str, [red, blue]: [&str; 2]) -> String {
    format!("SELECT sum({measure}) FROM gb_overlay_measures('{red}', '{blue}')")
}

/// For the sum of the overlaps' area or length, which has taken geoblock so long.
pub fn beside_peers(
    session: &mut Session,
    report: &mut Report,
    layers: [&str; 2],
    measure: &str,
    (seconds, goal): (f64, Goal),
) -> Result<()> {
    let bench = Bench::of(session, layers)?;
    let sum = session.value(&format!(
        "SELECT round(1e6 * sum) / 1e6 FROM ({}) t",
        total(&format!("gb_intersection_{measure}(a.geom, b.geom)"), layers)
    ))?;
    for peer in ["SedonaDB", "DuckDB", "Shapely"] {
        match bench.best(&format!("{peer}, {measure}"))? {
            Ok(timing) => {
                report.compare("beside a peer", Seconds(seconds), (peer, Seconds(timing.best())), goal);
                report.same_total(&format!("its total {measure}"), sum, (peer, timing.totals[1] as f64 / 1e6));
            }
            Err(reason) => report.note(&format!("{peer} {reason}")),
        }
    }
    Ok(())
}

fn lengths(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Drainage, Map::Countries])?;
    create_layer(session, "nations", "SELECT id, ST_CollectionExtract(ST_MakeValid(geom), 3) AS geom FROM countries")?;
    let layers = ["drainage", "nations"];
    let (query, join) = (total("gb_intersection_length(a.geom, b.geom)", layers), total("b.id", layers));
    for (table, what) in [("nations", "only the nations"), ("drainage", "both")] {
        session.index(table, Method::Geoblock)?;
        let [ours, alone] = session.time_in_turns([&query, &join])?;
        let what = format!("all drainage in each nation, with {what} indexed");
        report.compare(&what, Seconds(ours), ("the join alone", Seconds(alone)), Goal::Within(3.0));
    }
    let [ours, pairs] =
        session.time_in_turns([&merged("length", layers), "SELECT count(*) FROM gb_overlay('drainage', 'nations')"])?;
    report.compare("by gb_overlay_measures", Seconds(ours), ("gb_overlay", Seconds(pairs)), Goal::Within(3.0));
    let pieces = session.value("SELECT sum(ST_Length(geom)) FROM gb_overlay_pieces('drainage', 'nations')")?;
    for query in [query, merged("length", layers)] {
        report.same_total("the total length", session.value(&query)?, ("that of the pieces", pieces));
    }
    Ok(())
}

fn areas(session: &mut Session, report: &mut Report) -> Result<()> {
    let (red, blue) = with_valid_part(session, Map::Hexagons, Map::Counties)?;
    let layers = [red, &blue];
    index(session, layers, Method::Gist)?;
    let query = total("ST_Area(ST_Intersection(a.geom, b.geom))", layers);
    let (sum, postgis) = (session.value(&query)?, ("PostGIS", Seconds(best_of(|| session.time(&query))?)));
    layers.iter().try_for_each(|table| session.drop_index(table, Method::Gist))?;
    index(session, layers, Method::Geoblock)?;
    let query = total("gb_intersection_area(a.geom, b.geom)", layers);
    for (what, query) in [("hexagons × valid counties", query), ("by gb_overlay_measures", merged("area", layers))] {
        report.compare(what, Seconds(best_of(|| session.time(&query))?), postgis, Goal::TimesAsFast(5.0));
        report.same_total("the total area", session.value(&query)?, ("PostGIS", sum));
    }
    Ok(())
}

/// PostGIS throws on these maps.
fn vast(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Countries, Map::Osm])?;
    let layers = ["countries", "osm"];
    index(session, layers, Method::Geoblock)?;
    let pieces = session.value("SELECT sum(ST_Area(geom)) FROM gb_overlay_pieces('countries', 'osm')")?;
    let query = total("gb_intersection_area(a.geom, b.geom)", layers);
    for (what, query) in [("countries × osm", query), ("by gb_overlay_measures", merged("area", layers))] {
        report.at_most(what, Seconds(best_of(|| session.time(&query))?), Seconds(5.0));
        let (sum, bytes) = memory::peak(session, |session| session.value(&query))?;
        report.at_most("its peak private memory", Bytes(bytes), Bytes(200e6));
        report.same_total("the total area", sum, ("that of the pieces", pieces));
    }
    Ok(())
}

fn clips(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Hexagons, Map::Counties, Map::Drainage, Map::Cities])?;
    let moved = "ST_Translate(geom, (ST_XMax(geom) - ST_XMin(geom)) / 3, (ST_YMax(geom) - ST_YMin(geom)) / 7)";
    let disc = "ST_Buffer(ST_StartPoint(ST_GeometryN(ST_Multi(geom), 1)), ST_Length(geom) / 2)";
    for (what, other, rows) in [
        ("hexagons and shifted copies", moved, "hexagons"),
        ("counties and shifted copies", moved, "counties WHERE ST_IsValid(geom, 0)"),
        ("hexagons and boxes around them", "ST_Expand(geom, 1)", "hexagons"),
        ("hexagons and others far away", "ST_Translate(geom, 9, 9)", "hexagons"),
        ("segments and discs", disc, "drainage WHERE id % 30 = 0"),
        ("points and discs", "ST_Buffer(geom, 1)", "cities WHERE id % 5 = 0"),
    ] {
        session.create_table("pairs", &format!("SELECT geom AS a, {other} AS b FROM {rows}"))?;
        let [ours, theirs] = ["gb", "ST"].map(|prefix| format!("SELECT sum(ST_Area(c) + ST_Length(c)) FROM (SELECT {prefix}_intersection(a, b) FROM pairs OFFSET 0) t (c)"));
        let seconds = session.time_in_turns([&ours, &theirs])?;
        report.compare(what, Seconds(seconds[0]), ("ST_Intersection", Seconds(seconds[1])), Goal::Within(1.0));
        report.same_total("their area and length", session.value(&ours)?, ("PostGIS", session.value(&theirs)?));
    }
    Ok(())
}
