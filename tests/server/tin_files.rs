//! gb_read_tin and gb_write. The formats' details are tested beside their readers.

use std::fs;
use std::path::Path;
use std::process::Command;

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, notices};
use crate::cluster::process::output_of;
use crate::session::{SHARED, Session};
use crate::tins::{self, assert_none_on_any};

const XML: &str = include_str!("../samples/yard.xml");
const SAMPLES: [&str; 3] = [XML, include_str!("../samples/yard.obj"), include_str!("../samples/yard.ply")];
const FORMATS: &str = "unnest('{landxml, obj, ply, ply_binary, PLY_binary_big_endian}'::text[]) AS format";

pub fn literal(file: impl AsRef<[u8]>) -> String {
    format!("'\\x{}'::bytea", file.as_ref().iter().map(|byte| format!("{byte:02x}")).collect::<String>())
}

#[test]
fn every_terrain_reads_back_as_the_same_value() {
    let back = "gb_read_tin(gb_write(tin, format), (gb_stats(tin) ->> 'srid')::int)";
    assert_none_on_any(&[
        &format!("SELECT format FROM terrain, {FORMATS} WHERE format !~ 'binary' AND {back}::text <> tin::text"),
        &format!(
            "SELECT format FROM terrain, {FORMATS}
             WHERE format ~ 'binary' AND {back}::text <> (SELECT gb_tin_agg(geom)::text FROM given)"
        ),
    ]);
}

#[test]
fn a_tin_without_heights_and_an_empty_one_read_back() {
    let mut db = Session::fresh();
    for shape in ["TRIANGLE((0 0, 1 0, 0 1, 0 0))", "TRIANGLE((0 0 0, 1 0 0, 0 1 0, 0 0 0))", "TIN EMPTY"] {
        let from = format!("FROM (SELECT '{shape}'::geometry::gb_tin) t (tin), {FORMATS}");
        assert_all(&mut db, &from, &["bool_and(gb_read_tin(gb_write(tin, format))::text = tin::text)"]);
    }
}

#[test]
fn the_samples_give_the_same_surface_with_x_to_the_east() {
    let mut db = Session::fresh();
    for sample in SAMPLES {
        let saved: Vec<u8> =
            format!("\u{feff}{sample}").replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_all(
            &mut db,
            &format!("FROM gb_read_tin({}, 32616) AS tin", literal(saved)),
            &[
                &format!("tin::text = gb_read_tin({}, 32616)::text", literal(XML)),
                "ST_Area(gb_footprint(tin)) = 300",
                "gb_elevation(tin, ST_Point(500015.25, 4000005.5, 32616)) = 103.625",
            ],
        );
    }
}

#[test]
fn a_null_is_no_file_or_a_default() {
    assert_all(
        &mut Session::fresh(),
        &format!("FROM (SELECT {}) f (file), gb_read_tin(file) AS tin", literal(XML)),
        &[
            "gb_read_tin(NULL) IS NULL AND gb_write(NULL::gb_tin, 'obj') IS NULL AND gb_write(tin, NULL) IS NULL",
            "gb_read_tin(file, NULL, NULL)::text = tin::text",
            "gb_read_tin(file, surface => 'Gelände & Hof')::text = tin::text",
            "gb_write(tin, 'landxml', NULL, NULL) = gb_write(tin => tin, format => 'landxml')",
        ],
    );
}

#[test]
fn errors_have_a_fitting_code_and_a_hint() {
    let mut db = Session::fresh();
    let read = |file: &str, more: &str| format!("gb_read_tin({}{more})", literal(file));
    let write = |arguments: &str| format!("gb_write({}, {arguments})", read(XML, ", 32616"));
    let (malformed, invalid) = (SqlState::INVALID_TEXT_REPRESENTATION, SqlState::INVALID_PARAMETER_VALUE);
    let corners = "v 0 0 0\nv 1 0 0\nv 0 1 0\n";
    for (call, code, expected) in [
        (read("", ""), &malformed, "empty"),
        (read("\0\0\0\0", ""), &malformed, "line 1"),
        (read(&XML[..900], ""), &malformed, "line 2"),
        (read(&format!("{corners}f 1 2 4\n"), ""), &malformed, "line 4"),
        (read(&SAMPLES[2].replace("vertex 6", "vertex 4000000000"), ""), &malformed, "line 7"),
        (read(&format!("{corners}v 1 1 0\nf 1 2 3\nf 1 2 4\n"), ""), &invalid, "overlap"),
        (read(&format!("{corners}v 1e300 1 1\nf 1 2 4\n"), ""), &invalid, "1e300"),
        (
            read(&XML.replace("<Surfaces>", "<Surfaces><Surface name='a'/>"), ""),
            &invalid,
            "#1 \"a\", #2 \"Gelände & Hof\"",
        ),
        (read(XML, ", -1"), &invalid, "SRID -1"),
        (read(SAMPLES[1], ", 0, 'yard'"), &invalid, "only a LandXML"),
        (write("'stl'"), &invalid, "\"stl\""),
        (write("'obj', 'yard'"), &invalid, "only LandXML"),
        (write("'landxml', unit => 'furlong'"), &invalid, "furlong"),
        (write("'landxml', unit => 'foot'"), &invalid, "is meter"),
    ] {
        let error = db.error(&format!("SELECT {call}"));
        assert!(
            error.code() == code && error.message().contains(expected) && error.hint().is_some(),
            "{expected}: {error:?}"
        );
    }
}

#[test]
fn what_is_dropped_or_differs_gets_a_notice() {
    let db = Session::fresh();
    let read = |srid: i32| format!("gb_read_tin({}, {srid})", literal(XML));
    let keyed = "(SELECT gb_tin_agg('TRIANGLE((0 0, 1 0, 0 1, 0 0))', 7))";
    for (call, expected) in [
        (format!("gb_read_tin(gb_write({}, 'landxml'), 32616)", read(32616)), &[][..]),
        (read(2263), &["unit is \"meter\", but that of SRID 2263 is \"USSurveyFoot\""]),
        (
            format!("gb_read_tin(gb_write({}, 'landxml'), 32617)", read(32616)),
            &["EPSG:32616, but the TIN gets SRID 32617"],
        ),
        (format!("gb_read_tin(gb_write({}, 'landxml', unit => 'foot'))", read(0)), &["unit is \"foot\""]),
        (format!("gb_write({}, 'landxml')", read(0)), &["no Units"]),
        (format!("gb_write({keyed}, 'ply_binary')"), &["without the triangles' keys"]),
        (
            read(0).replace(&literal(XML), &literal(XML.replace("10 15 7", "10 15 15"))),
            &["dropped 1 triangle of no area"],
        ),
    ] {
        let found = notices(&db, &format!("SELECT {call} IS NULL"));
        let is_as_expected = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| a.contains(b));
        assert!(is_as_expected, "{expected:?}: {found:?}");
    }
}

#[test]
fn another_parser_finds_the_name_the_unit_and_the_northing() {
    let value = |path: &str| {
        format!("(xpath('string({path})', file, '{{{{l, http://www.landxml.org/schema/LandXML-1.2}}}}'))[1]::text")
    };
    assert_all(
        &mut Session::fresh(),
        "FROM (SELECT 'SRID=2263;TRIANGLE((1 20 3, 2 20 3, 1 21 3, 1 20 3))'::geometry::gb_tin) t (tin),
              xmlparse(DOCUMENT convert_from(gb_write(tin, 'landxml', 'a\"/><Surface name=\"b'), 'UTF8')) AS file",
        &[
            &format!("{} = '1'", value("count(//l:Surface)")),
            &format!("{} = '20'", value("string-length(//l:Surface/@name)")),
            &format!("{} = 'USSurveyFoot'", value("//l:Imperial/@linearUnit")),
            &format!("{} = '2263'", value("//l:CoordinateSystem/@epsgCode")),
            &format!("{} = '1'", value("count(//l:P[. = \"21.0 1.0 3.0\"])")),
        ],
    );
}

#[test]
fn names_work_in_a_database_that_is_not_utf8_with_postgis_off_the_search_path() {
    let mut db = Session::in_latin1();
    db.run(r#"CREATE SCHEMA "G.I S"; CREATE EXTENSION postgis SCHEMA "G.I S"; CREATE EXTENSION geoblock"#);
    let tin = format!("gb_read_tin({}, 32616, 'Gelände & Hof')", literal(XML));
    assert!(db.value::<bool>(&format!("SELECT position('\\xc3a4' IN gb_write({tin}, 'landxml', 'ä')) > 0")));
    let error = db.error(&format!("SELECT gb_read_tin({}, 0, 'a')", literal(XML.replace("Hof", "地"))));
    assert!(error.message().ends_with(r#""Gel\u{e4}nde & \u{5730}""#), "{error}");
}

/// The one block of docs/files.md in a language.
fn documented(language: &str) -> String {
    let page = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/files.md")).unwrap();
    page.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0.into()
}

#[test]
fn a_role_without_privileges_loads_and_saves_as_documented() {
    let mut db = Session::fresh();
    let role = format!("{}_surveyor", db.database);
    db.run(&format!("CREATE ROLE {role} LOGIN; CREATE SCHEMA AUTHORIZATION {role}"));
    let folder = SHARED.folder().join(&role);
    fs::create_dir(&folder).unwrap();
    fs::write(folder.join("survey.xml"), XML).unwrap();
    fs::write(folder.join("steps.sql"), documented("sql no-run")).unwrap();
    let run = |mut command: Command| output_of(command.env("PGUSER", &role).current_dir(&folder));

    let mut psql = SHARED.client_program("psql", &db.database);
    psql.args(["-X", "--set=ON_ERROR_STOP=1", "--file=steps.sql"]);
    let path = format!("PATH={:?}:$PATH", Path::new(psql.get_program()).parent().unwrap());
    run(psql);
    let mut shell = SHARED.client_program("sh", &db.database);
    shell
        .args(["-c", &format!("{path}; {}", documented("sh"))])
        .env("PGOPTIONS", "-c default_transaction_read_only=on");
    run(shell);

    for name in ["ground.ply", "ground.obj"] {
        let same = format!("gb_read_tin({}, 32616)::text = tin::text", literal(fs::read(folder.join(name)).unwrap()));
        assert_all(&mut db, &format!("FROM {role}.ground"), &[&same, "NOT EXISTS (TABLE pg_largeobject_metadata)"]);
    }
}

#[test]
fn reading_and_writing_a_large_file_can_be_cancelled() {
    let mut db = tins::session();
    db.run(&format!(
        "CREATE TABLE terrain AS SELECT gb_delaunay(p) AS tin FROM hills(100000) p;
         CREATE TABLE files (format text, file bytea); ALTER TABLE files ALTER file SET STORAGE EXTERNAL;
         INSERT INTO files SELECT format, gb_write(tin, format) FROM terrain, {FORMATS}"
    ));
    for format in ["landxml", "obj", "ply", "ply_binary"] {
        assert_cancellable(
            &mut db,
            &format!("SELECT gb_read_tin(file) IS NULL FROM files WHERE format = '{format}'"),
            110,
        );
        assert_cancellable(&mut db, &format!("SELECT length(gb_write(tin, '{format}')) FROM terrain"), 110);
    }
}
