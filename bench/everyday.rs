//! Twenty everyday queries, which must not get slower when geoblock replaces GiST or joins it.

use crate::maps::{Map, Result};
use crate::report::{Goal, Report};
use crate::session::{Method, Session};
use crate::setups::Setups;

/// A LIMIT without an order may return any rows, so only their number is compared.
const QUERIES: [(&str, &str); 20] = [
    ("small window on counties, &&", "SELECT id FROM counties WHERE geom && ST_MakeEnvelope(-91, 38, -89, 39.5, 4326)"),
    (
        "half of counties in a window, &&",
        "SELECT id FROM counties WHERE geom && ST_MakeEnvelope(-100, 30, -80, 45, 4326)",
    ),
    (
        "window on countries, &&",
        "SELECT id, ST_NPoints(geom) FROM countries
         WHERE geom && ST_MakeEnvelope(0, 42, 20, 55, 4326)",
    ),
    (
        "small window on us_points, &&",
        "SELECT id FROM us_points WHERE geom && ST_MakeEnvelope(-100, 40, -99.7, 40.2, 4326)",
    ),
    (
        "large window on us_points, &&",
        "SELECT count(*) FROM us_points WHERE geom && ST_MakeEnvelope(-110, 32, -95, 42, 4326)",
    ),
    (
        "window on rivers, ST_Intersects",
        "SELECT id FROM rivers WHERE ST_Intersects(geom, ST_MakeEnvelope(5, 45, 25, 55, 4326))",
    ),
    (
        "vector tile of provinces",
        "SELECT id, ST_AsMVTGeom(ST_Transform(geom, 3857), ST_TileEnvelope(6, 33, 21))
         FROM provinces WHERE geom && ST_Transform(ST_TileEnvelope(6, 33, 21), 4326)",
    ),
    (
        "vector tile of cities",
        "SELECT id, ST_AsMVTGeom(ST_Transform(geom, 3857), ST_TileEnvelope(8, 133, 86))
         FROM cities WHERE ST_Intersects(geom, ST_Transform(ST_TileEnvelope(8, 133, 86), 4326))",
    ),
    (
        "cities near a point, ST_DWithin",
        "SELECT id FROM cities WHERE ST_DWithin(geom, ST_Point(2.35, 48.85, 4326), 0.5)",
    ),
    (
        "counties near a point, ST_DWithin",
        "SELECT id FROM counties WHERE ST_DWithin(geom, ST_Point(-87.6, 41.9, 4326), 1)",
    ),
    (
        "cities near ten rivers, ST_DWithin",
        "SELECT r.id, c.id FROM rivers r JOIN cities c ON ST_DWithin(c.geom, r.geom, 0.1)
         WHERE r.id <= 10",
    ),
    (
        "the county of a point, ST_Contains",
        "SELECT id FROM counties WHERE ST_Contains(geom, ST_Point(-104.99, 39.74, 4326))",
    ),
    (
        "the counties of 100 points, left join",
        "SELECT p.id, c.id FROM us_points p LEFT JOIN counties c ON ST_Within(p.geom, c.geom)
         WHERE p.id <= 100",
    ),
    (
        "us_points in ten counties, ST_Covers",
        "SELECT c.id, count(*) FROM counties c JOIN us_points p ON ST_Covers(c.geom, p.geom)
         WHERE c.id <= 10 GROUP BY 1",
    ),
    (
        "which of 300 counties have no city",
        "SELECT id FROM counties c WHERE id <= 300
         AND NOT EXISTS (SELECT FROM cities p WHERE ST_Intersects(c.geom, p.geom))",
    ),
    (
        "the neighbours of 20 counties, ST_Touches",
        "SELECT a.id, b.id FROM counties a JOIN counties b ON ST_Touches(a.geom, b.geom)
         WHERE a.id <= 20",
    ),
    (
        "hexagons over 200 counties, ST_Intersects",
        "SELECT c.id, h.id FROM counties c JOIN hexagons h ON ST_Intersects(c.geom, h.geom)
         WHERE c.id <= 200",
    ),
    (
        "provinces crossed by 50 rivers, ST_Crosses",
        "SELECT r.id, p.id FROM rivers r JOIN provinces p ON ST_Crosses(r.geom, p.geom)
         WHERE r.id <= 50",
    ),
    (
        "large window on us_points, LIMIT 100",
        "SELECT count(*) FROM (SELECT id FROM us_points
         WHERE geom && ST_MakeEnvelope(-110, 32, -105, 37, 4326) LIMIT 100) AS first",
    ),
    (
        "us_points in counties, LIMIT 10",
        "SELECT count(*) FROM (SELECT p.id, c.id FROM us_points p
         JOIN counties c ON ST_Intersects(c.geom, p.geom) LIMIT 10) AS first",
    ),
];

const MAPS: [Map; 7] =
    [Map::Counties, Map::Countries, Map::Cities, Map::Rivers, Map::Provinces, Map::UsPoints, Map::Hexagons];

pub fn against_gist(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&MAPS)?;
    let mut setups = Setups::open(session, "everyday", make_tables)?;
    for (number, (what, query)) in QUERIES.into_iter().enumerate() {
        setups.compare(report, what, query, [Goal::Within(if number == 0 { 1.1 } else { 1.2 }); 2])?;
    }
    setups.drop_tables()
}

fn make_tables(session: &mut Session, schema: &str, methods: &[Method]) -> Result<()> {
    for map in MAPS {
        let table = map.table();
        // PostGIS throws where it hands an invalid polygon to GEOS, as the queries on counties do.
        let kept = match map {
            Map::Counties => "ST_IsValid(geom, 0)",
            _ => "true",
        };
        session.create_table(&format!("{schema}.{table}"), &format!("SELECT * FROM public.{table} WHERE {kept}"))?;
        session.execute(&format!("ALTER TABLE {table} ADD PRIMARY KEY (id)"))?;
        for &method in methods {
            session.index(table, method)?;
        }
    }
    Ok(())
}
