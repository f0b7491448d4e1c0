//! Maps of thin regions, on which a build must not look at every edge for every leaf.

use super::*;

/// Triangles around one vertex.
pub fn fan(count: usize) -> Regions {
    let rim = ring(Point::new(6.0, 6.0), count, |_| 5.0);
    (0..count).map(|at| (at as i64, polygon(vec![Point::new(6.0, 6.0), rim[at], rim[(at + 1) % count]]))).collect()
}

fn strips(count: usize) -> Regions {
    let corner = |strip: usize, y: f64| Point::new(6.0 * strip as f64 / count as f64 + 0.5 * y, y);
    let strip = |at: usize| vec![corner(at, 0.0), corner(at + 1, 0.0), corner(at + 1, 12.0), corner(at, 12.0)];
    (0..count).map(|at| (at as i64, polygon(strip(at)))).collect()
}

/// Each is the hole of the next.
fn nested(count: usize) -> Regions {
    let diamond = |at: usize| ring(Point::new(6.0, 6.0), 4, |_| 6.0 * (at + 1) as f64 / (count + 1) as f64);
    let region =
        |at: usize| shape(GeometryClass::Polygons, &[(Role::Shell, diamond(at + 1)), (Role::Hole, diamond(at))]);
    (0..count).map(|at| (at as i64, region(at))).collect()
}

#[test]
fn thin_regions_are_found_also_beneath_and_above_a_broad_one() {
    let dice = &mut Dice(5);
    for (map, broad) in [fan, strips, nested].into_iter().flat_map(|map| [-1, 300, 5000].map(|broad| (map, broad))) {
        let mut regions = map(600);
        regions.push((broad, polygon(ring(Point::new(4.0, 7.0), 7, |_| 4.5))));
        for stored in FOR_ANY_MAP.map(|method| stored(&regions, method)) {
            with_locator(&stored, |locator| {
                for round in 0..600 {
                    let p = if round % 3 == 0 { near_a_border(&regions, dice) } else { dice.point(-1.0, 13.0) };
                    assert_eq!(locator.locate(p).unwrap(), truth(&regions, p), "{:?} at {p}", locator.method());
                }
            });
        }
    }
}
