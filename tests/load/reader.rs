//! Compares the indexes with sequential scans in one snapshot, by every route and plan node.

use postgres::{Client, Error};

use super::Random;
use crate::answers::node::{Node, all_switches};
use crate::answers::{self, INDEXED_ROUTES, Join, Pairs, assert_same};

/// What `features_geog` indexes. Rows drift, and must stay clear of the poles.
pub const ON_GLOBE: &str = "ST_Scale(geom, 0.25, 0.25)::geography";

/// Panics on a difference, and gives the number of pairs compared.
pub fn compare(client: &mut Client, random: &mut Random, points: u64) -> Result<u64, Error> {
    let mut point =
        || format!("ST_MakePoint({}, {})", random.fraction() * 100.0 - 50.0, random.fraction() * 100.0 - 50.0);
    // Points meet only polygons. The window finds the rows that are points and lines.
    let centre = point();
    let window = format!("(SELECT 1 AS id, ST_Expand({centre}, 25) AS geom)");
    let points: Vec<String> = (0..points).map(|id| format!("({id}, {})", point())).collect();
    let points = format!("(SELECT * FROM (VALUES {}) v (id, geom))", points.join(","));

    client.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ")?;
    let mut compared = 0;
    for (probes, routes) in [(&points, &INDEXED_ROUTES[..]), (&window, &INDEXED_ROUTES[1..])] {
        let join = Join::new("features", probes);
        let truth = join.truth(client)?;
        for &route in routes {
            assert_same(&join.answer(client, route)?, &truth, &format!("{route:?} under load"));
        }
        compared += truth.len() as u64;
    }
    for (nodes, query) in queries(&points, &centre) {
        let truth = pairs_by(client, Node::Filter, &query)?;
        for &node in nodes {
            assert_same(&pairs_by(client, node, &query)?, &truth, &format!("{node:?} of {query} under load"));
        }
        compared += truth.len() as u64;
    }
    client.batch_execute(&format!("{} COMMIT", all_switches()))?;
    Ok(compared)
}

/// Each gives two integers, and comes with the nodes that can run it.
fn queries(points: &str, centre: &str) -> [(&'static [Node], String); 8] {
    const JOINS: &[Node] = &[Node::Join, Node::Built];
    let pairs = "SELECT coalesce(p.id, -1)::int8, coalesce(l.id, -1)::int8";
    let near = format!("ST_DWithin({ON_GLOBE}, p.geog, 100000)");
    let [here, there] = [centre, "ST_MakePoint(0, 0)"].map(|own| ON_GLOBE.replace("geom", own));
    let ranked = |distance: String, rows: &str| {
        format!(
            "SELECT row_number() OVER () << 16 | id, hashfloat8(coalesce(d, -1))::int8
             FROM (SELECT id, {distance} AS d FROM features ORDER BY 2, 1 LIMIT {rows}) l"
        )
    };
    [
        (
            JOINS,
            format!("{pairs} FROM {points} p LEFT JOIN features l ON l.geom && p.geom AND ST_Covers(l.geom, p.geom)"),
        ),
        (
            JOINS,
            format!(
                "SELECT 0::int8, id FROM features l
                 WHERE NOT EXISTS (SELECT FROM {points} p WHERE l.geom && p.geom AND ST_Intersects(l.geom, p.geom))"
            ),
        ),
        (
            &[Node::Overlay, Node::Join],
            format!("{pairs} FROM fixed p JOIN features l ON ST_Intersects(l.geom, p.geom)"),
        ),
        (
            &[Node::Overlay, Node::Join],
            "SELECT p.id::int8, count(*) FROM fixed p JOIN features l ON ST_Intersects(l.geom, p.geom) GROUP BY 1"
                .into(),
        ),
        (&[Node::IndexScan], format!("SELECT 0::int8, id FROM features WHERE geom @ ST_Expand({centre}, 25)")),
        (
            &[Node::Join, Node::IndexScan],
            format!("{pairs} FROM (VALUES (1, {here}), (2, {there})) p (id, geog) JOIN features l ON {near}"),
        ),
        (&[Node::Nearest], ranked(format!("geom <-> {centre}"), "ALL")),
        (&[Node::Nearest], ranked(format!("{ON_GLOBE} <-> {here}"), "50")),
    ]
}

fn pairs_by(client: &mut Client, node: Node, query: &str) -> Result<Pairs, Error> {
    client.batch_execute(&node.settings())?;
    let plan = answers::plan(client, query)?;
    assert!(node.is_in(&plan), "no {node:?} for {query}:\n{plan}");
    answers::pairs(client, query)
}
