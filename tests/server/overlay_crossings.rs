//! `gb_overlay_crossings` gives each point and segment where a pair's edges meet, once.

use std::collections::{BTreeMap, BTreeSet};

use crate::degenerate::ODD_POLYGONS;
use crate::geometry_types::tables;
use crate::overlay_pairs::{large_shapes, layers_of};
use crate::planner_rows::grid_shapes;
use crate::session::Session;

type Vertex = (i64, i64);
/// Its ends are in order, and equal for a point.
type Edge = [Vertex; 2];
/// (x / d, y / d) as (x, y, d), in lowest terms with d positive.
type Fraction = (i64, i64, i64);

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

fn side([from, to]: Edge, (x, y, d): Fraction) -> i64 {
    (to.0 - from.0) * (y - from.1 * d) - (to.1 - from.1) * (x - from.0 * d)
}

fn holds(edge @ [from, to]: Edge, point @ (x, y, d): Fraction) -> bool {
    side(edge, point) == 0 && (x - from.0 * d) * (x - to.0 * d) <= 0 && (y - from.1 * d) * (y - to.1 * d) <= 0
}

/// An edge cut at each grid point, so that edges overlap just where they have a step in common.
fn steps([from, to]: Edge) -> impl Iterator<Item = Edge> {
    let count = gcd(to.0 - from.0, to.1 - from.1);
    let at = move |n| (from.0 + (to.0 - from.0) / count * n, from.1 + (to.1 - from.1) / count * n);
    (0..count).map(move |n| [at(n), at(n + 1)])
}

/// The ends of either edge that lie on the other, and the place where their lines cross if both hold it.
fn meetings(red: Edge, blue: Edge) -> impl Iterator<Item = Fraction> {
    let ends = [red[0], red[1], blue[0], blue[1]].map(|(x, y)| (x, y, 1));
    let (before, after) = (side(blue, ends[0]), side(blue, ends[1]));
    let crossing = (before != after).then(|| {
        let (x, y, d) = (red[1].0 * before - red[0].0 * after, red[1].1 * before - red[0].1 * after, before - after);
        let factor = gcd(gcd(x, y), d) * d.signum();
        (x / factor, y / factor, d / factor)
    });
    ends.into_iter().chain(crossing).filter(move |&point| holds(red, point) && holds(blue, point))
}

/// The edges of each row of a table whose coordinates are integers.
fn edges(db: &mut Session, table: &str) -> BTreeMap<i64, Vec<Edge>> {
    let query = format!(
        "SELECT id::int8, ST_X(a)::int8, ST_Y(a)::int8, ST_X(b)::int8, ST_Y(b)::int8 FROM (
             SELECT id, ST_StartPoint(d.geom), ST_EndPoint(d.geom) FROM {table} t, ST_DumpSegments(t.geom) d
             UNION ALL
             SELECT id, d.geom, d.geom FROM {table} t, ST_DumpPoints(t.geom) d WHERE ST_Dimension(t.geom) = 0
         ) ends (id, a, b)"
    );
    let mut edges: BTreeMap<i64, Vec<Edge>> = BTreeMap::new();
    for row in db.client.query(&query, &[]).unwrap() {
        let (a, b): (Vertex, Vertex) = ((row.get(1), row.get(2)), (row.get(3), row.get(4)));
        edges.entry(row.get(0)).or_default().push([a.min(b), a.max(b)]);
    }
    edges
}

/// What the function gave for one pair.
#[derive(Debug, Default)]
struct Crossings {
    points: Vec<(f64, f64)>,
    segments: Vec<Edge>,
}

fn crossings(db: &mut Session, red: &str, blue: &str) -> BTreeMap<(i64, i64), Crossings> {
    let query = format!(
        "SELECT red_id, blue_id, GeometryType(geom),
                ARRAY(SELECT unnest(ARRAY[ST_X(d.geom), ST_Y(d.geom)]) FROM ST_DumpPoints(c.geom) d)
         FROM gb_overlay_crossings('{red}', '{blue}') c"
    );
    let mut found: BTreeMap<_, Crossings> = BTreeMap::new();
    for row in db.client.query(&query, &[]).unwrap() {
        let pair = found.entry((row.get(0), row.get(1))).or_default();
        let coordinates: Vec<f64> = row.get(3);
        match (row.get(2), &coordinates[..]) {
            ("POINT", &[x, y]) => pair.points.push((x, y)),
            ("LINESTRING", &[ax, ay, bx, by]) if coordinates.iter().all(|value| value.fract() == 0.0) => {
                let (a, b) = ((ax as i64, ay as i64), (bx as i64, by as i64));
                pair.segments.push([a.min(b), a.max(b)]);
            }
            other => panic!("{other:?} is neither a point nor a segment between vertices"),
        }
    }
    found
}

/// Compares one pair's crossings with those of all its edges, taken two at a time in integers.
fn check_pair(red: &[Edge], blue: &[Edge], found: &Crossings) -> Result<(), String> {
    let all_steps = |edges: &[Edge]| -> Vec<Edge> { edges.iter().copied().flat_map(steps).collect() };
    let lists = [all_steps(red), all_steps(blue), all_steps(&found.segments)];
    let [red_steps, blue_steps, found_steps] = lists.each_ref().map(BTreeSet::from_iter);
    let shared = &red_steps & &blue_steps;
    if found_steps != shared {
        return Err(format!("the segments should cover {shared:?}"));
    }
    // Where a feature runs over itself, different edges may share different parts of one stretch.
    let retraced = red_steps.len() < lists[0].len() || blue_steps.len() < lists[1].len();
    let distinct: BTreeSet<_> = found.segments.iter().filter(|[from, to]| from != to).collect();
    if distinct.len() < found.segments.len() || (!retraced && found_steps.len() < lists[2].len()) {
        return Err("a segment is repeated or has no length".into());
    }

    let mut points: BTreeSet<_> = red.iter().flat_map(|&r| blue.iter().flat_map(move |&b| meetings(r, b))).collect();
    points.retain(|&point| !shared.iter().any(|&&step| holds(step, point)));
    let is_found = |&(x, y, d): &Fraction| {
        let exact = (x as f64 / d as f64, y as f64 / d as f64);
        found.points.iter().any(|point| (point.0 - exact.0).hypot(point.1 - exact.1) < 1e-11)
    };
    if points.len() != found.points.len() || !points.iter().all(is_found) {
        return Err(format!("as (x, y, denominator), the points should be {points:?}"));
    }
    Ok(())
}

#[track_caller]
fn assert_as_brute_force(db: &mut Session, red: &str, blue: &str) {
    let (reds, blues) = (edges(db, red), edges(db, blue));
    let mut found = crossings(db, red, blue);
    assert!(!found.is_empty());
    for (&red_id, red_edges) in &reds {
        for (&blue_id, blue_edges) in &blues {
            let pair = found.remove(&(red_id, blue_id)).unwrap_or_default();
            if let Err(fault) = check_pair(red_edges, blue_edges, &pair) {
                panic!("rows {red_id} and {blue_id}: {fault}\n{pair:?}\nred {red_edges:?}\nblue {blue_edges:?}");
            }
        }
    }
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn lines_and_polygons_on_a_small_grid_cross_where_brute_force_says() {
    let shapes = grid_shapes("2 + n % 6", 70);
    let mut db = tables(&shapes, &shapes).with_indexed_probes();
    assert_as_brute_force(&mut db, "probes", "layer");
    assert_as_brute_force(&mut db, "probes", "probes");
}

#[test]
fn a_point_is_a_crossing_on_an_edge_or_on_another_point_but_not_inside_a_polygon() {
    let mut db = tables(&grid_shapes("n % 8", 60), &grid_shapes("n % 2", 60)).with_indexed_probes();
    assert_as_brute_force(&mut db, "probes", "layer");
    assert_as_brute_force(&mut db, "layer", "probes");
}

#[test]
fn tangled_lines_give_a_point_once_however_many_edges_pass_through_it() {
    let shapes = "SELECT ST_SnapToGrid(scribble('POINT(0 0)', 3, 5 * n), 1) FROM generate_series(1, 8) n";
    assert_as_brute_force(&mut tables(shapes, shapes).with_indexed_probes(), "probes", "layer");
}

#[test]
fn long_edges_and_borders_are_not_cut_or_repeated_at_the_borders_of_cells() {
    let shapes = "SELECT ST_SnapToGrid(star(anywhere(9), 100, 500), 1) FROM generate_series(1, 2)
                  UNION ALL SELECT ST_SnapToGrid(scribble('POINT(0 0)', 120, 6), 1)
                  UNION ALL SELECT ST_MakeEnvelope(-64, -64, 64, 64)
                  UNION ALL SELECT ST_Segmentize(ST_MakeEnvelope(-64, -64, 64, 0), 1)
                  UNION ALL SELECT ST_Segmentize(ST_MakeEnvelope(-128, 0, 128, 64), 2)
                  UNION ALL SELECT ST_MakeLine(ST_MakePoint(n, n % 2) ORDER BY n) FROM generate_series(-150, 150) n";
    let mut db =
        tables(shapes, &format!("{shapes} UNION ALL SELECT geom FROM layer WHERE id = 1")).with_indexed_probes();
    for memory in ["4MB", "64kB"] {
        db.run(&format!("SET work_mem = '{memory}'"));
        assert_as_brute_force(&mut db, "probes", "layer");
    }
}

#[test]
fn invalid_polygons_cross_where_their_edges_do() {
    // In the others some edges bound nothing, and the winding rule does not say whether those count.
    let rows = format!(
        "SELECT g FROM ({ODD_POLYGONS}) odd (g) WHERE ST_NRings(g) = 1 AND ST_NPoints(g) > 4 AND ST_YMax(g) > 2"
    );
    assert_as_brute_force(&mut tables(&rows, &grid_shapes("2 + n % 6", 60)).with_indexed_probes(), "probes", "layer");
}

#[test]
fn outlines_in_general_position_cross_where_postgis_says() {
    let mut db = large_shapes();
    let outlines = |table| {
        format!(
            "(SELECT id, CASE ST_Dimension(geom) WHEN 2 THEN ST_Boundary(geom) ELSE geom END AS geom
              FROM {table} OFFSET 0)"
        )
    };
    db.run(&format!(
        "CREATE TABLE truth AS
             SELECT p.id AS red_id, l.id AS blue_id, ST_Intersection(p.geom, l.geom) AS expected
             FROM {} p JOIN {} l ON plain_intersects(p.geom, l.geom)",
        outlines("probes"),
        outlines("layer"),
    ));
    assert!(db.value::<i64>("SELECT sum(ST_NPoints(expected)) FROM truth") > 500);
    let differing = db.rows(
        "SELECT red_id, blue_id, ST_NPoints(expected), ST_NPoints(found) FROM truth FULL JOIN (
             SELECT red_id, blue_id, ST_Collect(geom) AS found FROM gb_overlay_crossings('probes', 'layer')
             GROUP BY 1, 2) crossings USING (red_id, blue_id)
         WHERE (ST_NPoints(found) = ST_NPoints(expected) AND ST_HausdorffDistance(found, expected) < 1e-9) IS NOT TRUE",
    );
    assert!(differing.is_empty(), "{differing:?}");
}

#[test]
fn curves_and_collections_have_crossings_too() {
    let mut db = layers_of(
        &["LINESTRING(-9 3, 9 3)"],
        &[
            "CURVEPOLYGON(CIRCULARSTRING(-5 0, 5 0, -5 0))",
            "GEOMETRYCOLLECTION(LINESTRING(7 0, 7 9), POLYGON((0 0, 6 0, 0 6, 0 0)))",
            "TRIANGLE((0 0, 6 0, 0 6, 0 0))",
        ],
    );
    let found =
        db.rows("SELECT blue_id, ST_AsText(ST_SnapToGrid(geom, 0.1), 1) FROM gb_overlay_crossings('probes', 'layer')");
    let places = [(1, -4), (1, 4), (2, 0), (2, 3), (2, 7), (3, 0), (3, 3)];
    assert_eq!(found, places.map(|(row, x)| format!("{row}|POINT({x} 3)")));
}
