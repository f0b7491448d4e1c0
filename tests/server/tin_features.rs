//! gb_read_features, the queries that lead from a refused file to it, and what must not pass in silence.

use std::fs;
use std::process::Command;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, assert_none, notices};
use crate::cluster::process::output_of;
use crate::session::{SHARED, Session};
use crate::terrain::python::survey_python;
use crate::tin_files::literal;

/// Writes 60,000 points of a plane, half of them ground, in two versions, plain and compressed. Lists them as laspy reads them.
const LASPY: &str = r#"
import laspy, numpy
from laspy.vlrs.known import WktCoordinateSystemVlr
random = numpy.random.default_rng(3)
x, y = random.integers(0, 100_000, (2, 60_000)) / 1000
x[:4], y[:4] = [0, 0, 100, 100], [0, 100, 0, 100]
classes = numpy.where(numpy.arange(len(x)) < 30_000, 2, 5)
for version, point_format in [("1.2", 3), ("1.4", 7)]:
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales, header.offsets = [0.001] * 3, [500_000, 4_000_000, 0]
    header.vlrs.append(WktCoordinateSystemVlr('PROJCS["UTM 16N",GEOGCS["WGS 84",AUTHORITY["EPSG","4326"]],AUTHORITY["EPSG","32616"]]'))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z, cloud.classification = 500_000 + x, 4_000_000 + y, x + 20 * (classes == 5), classes
    cloud.write(version + ".las")
    cloud.write(version + ".laz")
cloud = laspy.read("1.4.laz")
numpy.savetxt("points.csv", numpy.c_[cloud.x, cloud.y, cloud.z, cloud.classification], "%.3f", ",")
cloud.classification[:] = 0
cloud.write("raw.laz")
"#;

/// The query with which a hint or a notice ends.
fn query_in(text: &str) -> &str {
    text[text.find("SELECT ").unwrap_or_else(|| panic!("{text}"))..].trim_end_matches(';')
}

#[track_caller]
fn assert_cured(db: &mut Session, file: &str, advice: &str, (x, y, z): (f64, f64, f64)) {
    let from = format!("FROM (SELECT {file}) files (file), LATERAL ({}) cured (tin)", query_in(advice));
    assert_all(db, &from, &[&format!("abs(gb_elevation(tin, ST_Point({x}, {y})) - {z}) < 1e-6")]);
}

#[test]
fn lidar_gives_laspys_points_and_its_refusal_gives_the_query_for_the_ground() {
    let mut db = Session::fresh();
    let folder = SHARED.folder().join(format!("{}_lidar", db.database));
    fs::create_dir(&folder).unwrap();
    output_of(Command::new(survey_python()).args(["-c", LASPY]).current_dir(&folder));
    let points = fs::read_to_string(folder.join("points.csv")).unwrap();
    db.run(&format!("CREATE TABLE theirs (x, y, z, class) AS VALUES ({})", points.trim().replace('\n', "), (")));
    db.run("CREATE TABLE files (name text, file bytea)");
    for name in ["1.2.las", "1.2.laz", "1.4.las", "1.4.laz", "raw.laz"] {
        db.client
            .execute("INSERT INTO files VALUES ($1, $2)", &[&name, &fs::read(folder.join(name)).unwrap()])
            .unwrap();
        let file = format!("(SELECT file FROM files WHERE name = '{name}')");
        let hint = db.error(&format!("SELECT gb_read_tin({file})")).hint().unwrap().to_string();
        assert_cured(
            &mut db,
            &file,
            &hint,
            if name == "raw.laz" { (500_100.0, 4e6, 100.0) } else { (500_042.0, 4_000_007.0, 42.0) },
        );
        if name != "raw.laz" {
            let ours = format!(
                "SELECT ST_X(geom), ST_Y(geom), ST_Z(geom), class FROM gb_read_features({file}, 32616)
                 WHERE kind = 'point' AND surface IS NULL AND ST_SRID(geom) = 32616"
            );
            assert_none(
                &mut db,
                &crate::checks::difference(&ours, "SELECT x::float8, y::float8, z::float8, class::int FROM theirs"),
            );
        }
        let told = |srid| notices(&db, &format!("SELECT count(*) FROM gb_read_features({file}, {srid})")).concat();
        assert!(told(0).contains("declares EPSG:32616") && told(32616).is_empty());
    }
    assert_cancellable(&mut db, "SELECT count(*) FROM files, gb_read_features(file)", 40);
}

#[test]
fn the_hint_of_each_refusal_is_a_query_that_makes_the_surface() {
    let mut db = Session::fresh();
    let roof = "v 0 5 0\nv 10 5 0\nv 10 6 -10\nv 0 6 -10\nv 10 5 -20\nv 0 5 -20\nf 1 2 3 4\nf 4 3 5 6\n";
    let square = "v 0 0 1\nv 4 0 1\nv 4 4 5\nv 0 4 5\n";
    let xml = |inner: &str| format!("<LandXML>{inner}</LandXML>");
    let list = "<PntList3D>0 0 1 0 4 1 4 0 5</PntList3D>";
    for (file, cause, place) in [
        (roof.into(), "y up", (5.0, 15.0, 5.5)),
        (format!("{roof}f 1 2 3\n"), "y up", (5.0, 15.0, 5.5)),
        ("v 0 5 0\nv 10 6 0\nv 10 5 -10\nv 0 6 -10\nf 1 2 3 4\n".into(), "y up", (5.0, 0.0, 5.5)),
        (format!("{square}v 3 1 2\nf 1 2 3 4\nf 1 5 4\n"), "overlap", (1.0, 2.0, 3.0)),
        (format!("{square}f 1 2 4 3\n"), "crosses itself", (1.0, 2.0, 3.0)),
        (format!("{square}v 9 9 nan\nf 1 2 3 4\nf 2 5 3\nf 1 2 99\n"), "vertex 5", (1.0, 2.0, 3.0)),
        (format!("{square}v 9 9\nf 1 2 3 4\nf 2 5 3\n"), "only one has a height", (1.0, 2.0, 3.0)),
        (square.into(), "no face", (1.0, 2.0, 3.0)),
        (
            xml(
                "<CgPoints><CgPoint>0 0 1</CgPoint><CgPoint>0 4 1</CgPoint><CgPoint>4 0 5</CgPoint><CgPoint>9 9</CgPoint></CgPoints>",
            ),
            "no Surface",
            (1.0, 2.0, 3.0),
        ),
        (
            xml(&format!(
                "<Surfaces><Surface><SourceData><DataPoints>{list}</DataPoints></SourceData></Surface></Surfaces>"
            )),
            "source data",
            (1.0, 2.0, 3.0),
        ),
    ] {
        let error = db.error(&format!("SELECT gb_read_tin({})", literal(&file)));
        assert!(error.message().contains(cause), "{file}: {error}");
        assert_cured(&mut db, &literal(&file), error.hint().unwrap(), place);
    }
}

#[test]
fn a_hints_query_has_the_srid_and_the_surface_that_were_asked_for() {
    let mut db = Session::fresh();
    let surface = |name: &str, z: i32| {
        let list = format!("<PntList3D>0 0 {z} 0 4 {z} 4 0 {z}</PntList3D>");
        format!("<Surface name=\"{name}\"><SourceData><DataPoints>{list}</DataPoints></SourceData></Surface>")
    };
    let file =
        literal(format!("<LandXML><Surfaces>{}{}</Surfaces></LandXML>", surface("EG", 100), surface("O'Neill", 105)));
    let error = db.error(&format!("SELECT gb_read_tin({file}, 32616, '#2')"));
    let from = format!("FROM (SELECT {file}) files (file), LATERAL ({}) cured (tin)", query_in(error.hint().unwrap()));
    assert_all(&mut db, &from, &["gb_elevation(tin, ST_Point(1, 1, 32616)) = 105"]);
}

#[test]
fn a_ramp_with_y_up_gets_a_notice_with_the_query_that_turns_it() {
    let mut db = Session::fresh();
    let ramp = literal("v 0 5 0\nv 10 5 0\nv 10 6 -10\nv 0 6 -10\nf 1 2 3 4\n");
    let told = notices(&db, &format!("SELECT gb_read_tin({ramp})"));
    assert!(told.len() == 1 && told[0].contains("y up"), "{told:?}");
    assert_cured(&mut db, &ramp, &told[0], (5.0, 5.0, 5.5));
    let upright = literal("v 0 0 5\nv 10 0 5\nv 10 10 6\nv 0 10 6\nf 1 2 3 4\n");
    assert_eq!(notices(&db, &format!("SELECT gb_read_tin({upright}), gb_read_tin({ramp}, 4326)")), [""; 0]);
}

#[test]
fn breaklines_at_different_heights_and_null_costs_get_a_notice() {
    let db = Session::fresh();
    let told = |other: &str| {
        notices(
            &db,
            &format!(
                "SELECT gb_delaunay(geom) FROM unnest('{{LINESTRING(0 0 10, 10 10 10):{other}}}'::geometry[]) geom"
            ),
        )
        .concat()
    };
    assert!(
        told("LINESTRING(0 10 2, 10 0 2)").contains("in 1 place, by up to 8 at (5 5); the TIN has the height 2 there")
    );
    assert!(told("LINESTRING(0 10 2, 3 3 13)").contains("by up to 3 at (3 3); the TIN has the height 13 there"));
    assert_eq!(told("LINESTRING(0 10 0, 7 0 17)"), "");

    let told = |costs: &str| {
        notices(&db, &format!("SELECT gb_graph_agg(n, n + 1{costs}) FROM generate_series(5, 1, -1) n")).concat()
    };
    assert!(told(", nullif(n % 2, 0)").contains("took 1 for the NULL cost of 2 edges, the first from 2 to 3"));
    assert!(
        told(", 3, nullif(n, 4)").contains("took the cost for the NULL reverse cost of 1 edge, the first from 4 to 5")
    );
    assert_eq!([told(""), told(", 3"), told(", 3, -1")].concat(), "");
}

#[test]
fn features_have_their_kinds_types_and_names_in_the_servers_encoding() {
    let file = literal(
        "<LandXML><Surfaces><Surface name='Gelände'><SourceData>
         <Boundaries><Boundary><PntList2D>0 0 0 9 9 0</PntList2D></Boundary></Boundaries>
         <Contours><Contour elev='7'><PntList2D>0 1 2 3</PntList2D></Contour></Contours></SourceData></Surface>
         <Surface name='b'><Definition><Pnts><P id='1'>0 0 1</P><P id='2'>0 1 2</P><P id='3'>1 0</P></Pnts>
         <Faces><F>1 2 3</F></Faces></Definition></Surface></Surfaces></LandXML>",
    );
    let mut latin1 = Session::in_latin1();
    latin1.run("CREATE EXTENSION geoblock CASCADE");
    for mut db in [Session::fresh(), latin1] {
        let rows: Vec<String> = db.column(&format!(
            "SELECT concat_ws(' ', surface, kind, class, ST_AsEWKT(geom)) FROM gb_read_features({file}, NULL)"
        ));
        let expected = [
            "Gelände boundary POLYGON((0 0,9 0,0 9,0 0))",
            "Gelände contour LINESTRING(1 0 7,3 2 7)",
            "b point POINT(0 0 1)",
            "b point POINT(1 0 2)",
            "b point POINT(0 1)",
            "b face POLYGON((0 0,1 0,0 1,0 0))",
        ];
        assert_eq!(rows, expected);
        assert_none(&mut db, "SELECT * FROM gb_read_features(NULL)");
    }
}
