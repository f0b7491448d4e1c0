//! A piece of features with Z is the piece without Z, and has their heights.

use crate::geometry_types::{LINEAR, RARE, tables};
use crate::overlay_pairs::layers_of;
use crate::session::Session;

const PIECES: &str = "gb_overlay_pieces('probes', 'layer')";

fn piece(red: &str, blue: &str) -> Vec<String> {
    layers_of(&[red], &[blue]).rows(&format!("SELECT DISTINCT ST_AsText(geom) FROM {PIECES}"))
}

#[test]
fn neighbours_with_heights_share_no_area() {
    let mut db = layers_of(
        &["POLYGON Z((6 -1 5,2 1.2000000000000002 5,10 1.2 5,6 -1 5))"],
        &["POLYGON((-2 -1,2 1.2,6 -1,2 -5,-2 -1))"],
    );
    assert_eq!(
        db.rows(&format!("SELECT DISTINCT ST_Area(geom), ST_ZMin(geom), ST_ZMax(geom) FROM {PIECES}")),
        ["0|5|5"]
    );
}

#[test]
fn a_piece_of_derived_features_on_a_plane_is_the_piece_without_heights_laid_on_that_plane() {
    let mut db = Session::fresh();
    db.run(include_str!("derived.sql"));
    db.run(&format!(
        "CREATE TABLE layer AS SELECT row_number() OVER () AS id, geom FROM (
             SELECT scene(40, 'SRID=4326;POINT(0 0)', 1)
             UNION ALL SELECT ST_SetSRID(unnest(ARRAY['{}']::geometry[]), 4326)) s (geom);
         ALTER TABLE layer ADD PRIMARY KEY (id); CREATE INDEX ON layer USING geoblock (geom);
         CREATE TABLE probes (LIKE layer INCLUDING ALL);
         INSERT INTO probes SELECT id, ST_Affine(ST_Force3D(geom), 1, 0, 0, 0, 1, 0, 2, -3, 0, 0, 0, 7) FROM layer;
         CREATE TABLE flat AS SELECT * FROM gb_overlay_pieces('layer', 'layer')",
        [LINEAR, &RARE[..6]].concat().join("', '")
    ));
    for (red, blue) in [("probes", "layer"), ("layer", "probes"), ("probes", "probes")] {
        db.run(&format!(
            "DROP TABLE IF EXISTS pieces; CREATE TABLE pieces AS SELECT * FROM gb_overlay_pieces('{red}', '{blue}')"
        ));
        let failing = db.rows(
            "SELECT red_id, blue_id, left(ST_AsText(p.geom), 400) FROM pieces p FULL JOIN flat f USING (red_id, blue_id)
             WHERE (ST_Force2D(p.geom) = f.geom) IS NOT TRUE
                OR ST_NDims(p.geom) = 2 AND p.geom NOT IN (SELECT geom FROM layer) AND NOT ST_IsEmpty(p.geom)
                   AND (SELECT ST_Dimension(geom) < 2 FROM layer WHERE id = red_id)
                   AND (SELECT ST_Dimension(geom) < 2 FROM layer WHERE id = blue_id)
                OR EXISTS (SELECT FROM ST_DumpPoints(p.geom) d
                           WHERE abs(ST_Z(d.geom) - (2 * ST_X(d.geom) - 3 * ST_Y(d.geom) + 7)) > 1e-8) LIMIT 3",
        );
        assert!(failing.is_empty(), "{red} and {blue}: {failing:#?}");
        assert!(db.value::<i64>("SELECT count(*) FROM pieces WHERE ST_NDims(geom) = 3") > 1000);
    }
}

#[test]
fn a_vertex_keeps_its_height_and_a_crossing_gets_the_mean() {
    let square = "POLYGON Z((0 0 10,4 0 10,4 4 10,0 4 10,0 0 10))";
    assert_eq!(piece("LINESTRING Z(-2 1 0,2 1 4,6 1 8)", square), ["LINESTRING Z (0 1 6,2 1 4,4 1 8)"]);
    assert_eq!(piece("LINESTRING(-2 1,2 1)", square), ["LINESTRING Z (0 1 10,2 1 10)"]);
    assert_eq!(piece("MULTIPOINT(1 1,9 9)", square), ["POINT Z (1 1 10)"]);
    assert_eq!(piece("CIRCULARSTRING Z(-1 0 3,0 1 3,1 0 3)", "LINESTRING(0 0,0 2)").len(), 1);
    assert!(piece("CIRCULARSTRING Z(-1 0 3,0 1 3,1 0 3)", "LINESTRING(0 0,0 2)")[0].ends_with(" 3)"));
    let bridge = "MULTILINESTRING Z((-2 2 1,2 2 1,6 2 1),(2 -2 9,2 2 9,2 6 9))";
    let mut db = layers_of(&[bridge], &["POLYGON((0 0,4 0,4 4,0 4,0 0))"]);
    assert!(db.value::<bool>(&format!(
        "SELECT bool_and(ST_ZMin(d.geom) = ST_ZMax(d.geom)) FROM {PIECES} p, ST_Dump(p.geom) d"
    )));
}

#[test]
fn five_hundred_lines_through_one_point_are_clipped_without_being_cut_at_it() {
    let lines = "ST_Collect(ARRAY(SELECT ST_MakeLine(ST_Point(0.1 - 9 * cos(a), 0.7 - 9 * sin(a)), ST_Point(0.1 + 7 * cos(a), 0.7 + 7 * sin(a)))
                                  FROM generate_series(1, 500) n, abs(n * pi() / 500) a))";
    let rows = format!("VALUES ({lines}), (ST_Collect({lines}, ST_MakeEnvelope(0.5, 2, 1, 9)))");
    let probes = "VALUES (ST_MakeEnvelope(-3, -3, 3, 3)), ('POLYGON((0.1 0.7,5 1,4 6,0.1 0.7))'), ('POLYGON((-2.9 -0.3,3.1 1.7,0 5,-2.9 -0.3))')";
    let mut db = tables(&rows, probes).with_indexed_probes();
    let truth = "SELECT sum(ST_Length(ST_Intersection(ST_Difference(d.geom, coalesce(area, 'POLYGON EMPTY')), p.geom)))
                 FROM ST_Dump(ST_CollectionExtract(l.geom, 2)) d, ST_CollectionExtract(l.geom, 3) area";
    let checks = db.rows(&format!(
        "SELECT abs(ST_Length(o.geom) / ({truth}) - 1) < 1e-9 AND ST_NPoints(o.geom) < 2000
         FROM {PIECES} o JOIN probes p ON p.id = red_id JOIN layer l ON l.id = blue_id"
    ));
    assert_eq!(checks, ["t"; 12]);
}
