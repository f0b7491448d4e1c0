//! A mesh of a million tetrahedra as `gb_tetmesh`: its size, point location beside SciPy, and the blocks that queries read.

use crate::Workload;
use crate::maps::Result;
use crate::peers::outside::python;
use crate::report::Figure::{Count, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Session, best_of};
use crate::terrain::blocks::BLOCKS_READ;
use crate::volume::{self, Vertices};

pub const WORKLOADS: &[Workload] = &[("V1", volume), ("V2", plates)];

const PROBES: usize = 200_000;
/// Five layers with waves in them.
const KEY: &str = "floor(5 * ST_Z(ST_GeometryN(geom, 1)) + 0.4 * sin(6 * ST_X(ST_GeometryN(geom, 1))))::int";
const MEAN_WALK: &str = "SELECT count(*)::float8 / count(*) FILTER (WHERE step = 1)
                         FROM volumes, (SELECT geom FROM spots WHERE id <= 50000) s, gb_jump_and_walk(mesh, geom)";

fn build(session: &mut Session, arguments: &str) -> Result<f64> {
    session.execute("DROP TABLE IF EXISTS volumes")?;
    session.time(&format!("CREATE TABLE volumes AS SELECT gb_tetmesh_agg({arguments}) AS mesh FROM simplices"))
}

fn stat(session: &mut Session, key: &str) -> Result<f64> {
    session.value(&format!("SELECT (gb_stats(mesh) ->> '{key}')::float8 FROM volumes"))
}

fn volume(session: &mut Session, report: &mut Report) -> Result<()> {
    volume::load(&mut session.client, &python(), (1_540, Vertices::Random), 50_000)?;
    build(session, "geom")?;
    let small_walk = session.value(MEAN_WALK)?;

    let scipy = volume::load(&mut session.client, &python(), (150_000, Vertices::Random), PROBES)?;
    build(session, "geom, number")?;
    let ours = session.rows("SELECT id::int8, key FROM volumes, spots, gb_key_at(mesh, geom) key WHERE key >= 0")?;
    let theirs = session.rows("SELECT id::int8, simplex::int8 FROM spots WHERE simplex >= 0")?;
    report.same_rows("the tetrahedra of the points", &ours, ("SciPy", &theirs));

    for (kind, arguments) in [("bare", "ST_Force3DZ(geom)".into()), ("with keys and a field", format!("geom, {KEY}"))] {
        report.show(&format!("{kind}: build"), Seconds(build(session, &arguments)?));
        let bytes = stat(session, "bytes")? / stat(session, "tetrahedra")?;
        report.at_most(&format!("{kind}: a tetrahedron"), Count(bytes, "bytes"), Count(16.0, "bytes"));
        shares(session, report, kind)?;
        paths(session, report, kind)?;
    }

    session.execute(
        "CREATE TABLE batch (points geometry[]); ALTER TABLE batch ALTER points SET STORAGE external;
         INSERT INTO batch SELECT array_agg(geom ORDER BY id) FROM spots",
    )?;
    let batch = "SELECT cardinality(gb_locate_many(mesh, points)) FROM volumes, batch";
    let (warm, cold) = (best_of(|| session.time(batch))?, best_of(|| session.another()?.time(batch))?);
    report.compare("gb_locate_many", Seconds(warm), ("SciPy", Seconds(scipy.unsorted)), Goal::TimesAsFast(10.0));
    report.compare(
        "the same",
        Seconds(warm),
        ("SciPy, sorting the points", Seconds(scipy.sorted)),
        Goal::TimesAsFast(10.0),
    );
    report.compare(
        "on a new connection",
        Seconds(cold),
        ("SciPy's first call, sorting", Seconds(scipy.first)),
        Goal::TimesAsFast(10.0),
    );
    for function in ["gb_interpolate", "gb_key_at"] {
        let seconds = best_of(|| session.time(&format!("SELECT sum({function}(mesh, geom)) FROM volumes, spots")))?;
        report.show(&format!("{function} at each point"), Seconds(seconds));
    }
    let walks = [session.value(MEAN_WALK)?, small_walk].map(|mean| Count(mean, "tetrahedra"));
    report.compare("the mean jump-and-walk", walks[0], ("among 10,000", walks[1]), Goal::Within(1.1));
    Ok(())
}

/// The rows of a function of the mesh, and the blocks that it reads on a new connection.
fn read(session: &Session, function: &str) -> Result<(f64, f64)> {
    let mut cold = session.another()?;
    let rows: i64 = cold.value(&format!("SELECT count(*) FROM volumes, {function}"))?;
    Ok((rows as f64, cold.value::<i64>(BLOCKS_READ)? as f64))
}

/// The calls that a query makes of `spots` a and b, which are random.
fn calls(session: &mut Session, call: &str) -> Result<Vec<String>> {
    session.value(&format!(
        "SELECT array_agg({call}) FROM (SELECT a.geom AS a, b.geom AS b FROM spots a JOIN spots b ON b.id = a.id + 100 WHERE a.id <= 100) pairs"
    ))
}

fn shares(session: &mut Session, report: &mut Report, kind: &str) -> Result<()> {
    let slice = "format('gb_slice(mesh, ''POINT(0.5 0.5 0.5)'', %L)', ST_Translate(a, -0.5, -0.5, -0.5))";
    let cube = "format('gb_tetrahedra(mesh, %L::box3d)', (SELECT ST_3DMakeBox(low, ST_Translate(low, side, side, side))
                FROM cbrt(0.01) side, ST_Scale(a, 1 - side, 1 - side, 1 - side) low))";
    let blocks = stat(session, "blocks")?;
    for (what, call, limit) in [("slices through the centre", slice, 25.0), ("cubes of 1%", cube, 5.0)] {
        let mut shares = Vec::new();
        for call in calls(session, call)? {
            shares.push(100.0 * read(session, &call)?.1 / blocks);
        }
        shares.sort_by(f64::total_cmp);
        for (which, share) in [("median", shares[50]), ("worst", shares[99])] {
            report.at_most(
                &format!("{kind}: 100 {what}, {which}"),
                Count(share, "% of blocks"),
                Count(limit, "% of blocks"),
            );
        }
    }
    Ok(())
}

fn paths(session: &mut Session, report: &mut Report, kind: &str) -> Result<()> {
    let at_height = |point: &str, z: f64| format!("ST_Force3D(ST_Force2D({point}), {z})");
    // Ids run region by region, so neighbours whose ids are far apart lie on a border.
    let along_borders = "ARRAY(WITH RECURSIVE trail (id, seen) AS (
            SELECT gb_locate(mesh, a), ARRAY[]::int8[] FROM volumes UNION ALL
            SELECT next, seen || id FROM trail, volumes, LATERAL (
                SELECT next FROM unnest(gb_neighbors(mesh, id)) next WHERE next <> ALL (seen)
                ORDER BY abs(next - id) DESC LIMIT 1) step WHERE cardinality(seen) < 200)
        SELECT ST_MakePoint(avg(ST_X(geom)), avg(ST_Y(geom)), avg(ST_Z(geom)))
        FROM trail, volumes, LATERAL (SELECT DISTINCT geom FROM ST_DumpPoints(gb_tetrahedron(mesh, id))) corner
        GROUP BY seen ORDER BY cardinality(seen))";
    for (what, points) in [
        ("straight paths", "a, b".into()),
        ("boreholes", format!("{}, {}", at_height("a", 2.0), at_height("a", -1.0))),
        ("paths that seek borders", along_borders.into()),
        ("paths 0.003 inside the hull", format!("{}, {}", at_height("a", 0.003), at_height("b", 0.003))),
        ("paths that graze the hull", format!("{}, {}", at_height("a", 1e-5), at_height("b", 1e-5))),
    ] {
        let mut worst = (0.0, 0.0);
        for call in calls(session, &format!("format('gb_walk(mesh, %L)', ST_MakeLine({points}))"))? {
            let (rows, blocks) = read(session, &call)?;
            if blocks / (8.0 + rows / 4.0) > worst.1 / (8.0 + worst.0 / 4.0) {
                worst = (rows, blocks);
            }
        }
        let what = format!("{kind}: 100 {what}, worst: {} tetrahedra", worst.0);
        report.at_most(&what, Count(worst.1, "blocks"), Count(8.0 + worst.0 / 4.0, "blocks"));
    }
    Ok(())
}

/// The worst case that we can make for point location: the plates' extents all overlap, and no walk leads from one to the next.
fn plates(session: &mut Session, report: &mut Report) -> Result<()> {
    let slanted =
        |geom: &str| format!("ST_Affine({geom}, 0.8, -0.6, 0, 0.576, 0.768, -0.28, 0.168, 0.224, 0.96, 0, 0, 0)");
    for count in [100_000, 1_000_000] {
        let plate = "ST_Collect(ARRAY[ST_PointZ(0, 0, z), ST_PointZ(30, 0, z), ST_PointZ(0, 30, z), ST_PointZ(0, 0, z + thickness)])";
        let heights = format!(
            "generate_series(0, {count} - 1) n, LATERAL (SELECT n / {count}::float8, 0.9 / {count}) own (z, thickness)"
        );
        session.create_table("simplices", &format!("SELECT n, {} AS geom FROM {heights}", slanted(plate)))?;
        build(session, "geom, n")?;
        let query = format!("gb_key_at(mesh, {})", slanted("ST_PointZ(9, 9, 0.9999999)"));
        let (blocks, all) = (read(session, &query)?.1, stat(session, "blocks")?);
        report.compare(
            &format!("a point among {count} plates"),
            Count(blocks, "blocks"),
            ("the value", Count(all, "blocks")),
            Goal::Unset,
        );
        report.show("its time", Seconds(best_of(|| session.time(&format!("SELECT {query} FROM volumes")))?));
    }
    Ok(())
}
