//! What a file holds, whether or not it is a surface.

use std::io::Cursor;

use super::*;
use crate::formats::surface::features::Kind;

type Row = (Option<String>, Kind, Option<u8>, Vec<[f64; 3]>, bool);

fn features_of(file: impl AsRef<[u8]>) -> Result<(Vec<Row>, Vec<String>)> {
    let mut rows = Vec::new();
    let (_, notices) = features(file.as_ref(), &mut |own| {
        let vertices = own.vertices.iter().map(|vertex| vertex.xyz()).collect();
        rows.push((own.surface.map(String::from), own.kind, own.class, vertices, own.has_heights));
        Ok(())
    })?;
    Ok((rows, notices))
}

fn of_kind(rows: &[Row], kind: Kind) -> Vec<Vec<[f64; 3]>> {
    rows.iter().filter(|row| row.1 == kind).map(|row| row.3.clone()).collect()
}

#[test]
fn the_faces_are_those_of_the_surface_in_any_format_and_encoding() {
    let expected = Vec::from_iter(yard().facets().map(|(corners, _)| corners.map(Vertex::xyz).to_vec()));
    let files =
        [XML, OBJ, PLY].into_iter().flat_map(encodings_of).chain(FORMATS.map(|format| written(&yard(), format)));
    for file in files {
        let (rows, _) = features_of(file).unwrap();
        assert_eq!(of_kind(&rows, Kind::Face), expected);
        assert!(yard().vertices.iter().all(|v| of_kind(&rows, Kind::Point).contains(&vec![v.xyz()])));
    }
}

const SOURCES: &str = r#"<LandXML><CgPoints><CgPoints name="pegs"><CgPoint name="a">1 2 3</CgPoint></CgPoints>
<CgPoint name="b">4 5 6</CgPoint><CgPoint pntRef="a"/><CgPoint>7 8</CgPoint></CgPoints>
<Surfaces><Surface name="Gelände"><SourceData><DataPoints><PntList3D>1 1 1
2 3 4</PntList3D></DataPoints><Breaklines><Breakline><PntList3D>0 1 2 3 4 5</PntList3D></Breakline></Breaklines>
<Contours><Contour elev="9.5"><PntList2D>0 1 2 3</PntList2D></Contour></Contours>
<Boundaries><Boundary bndType="outer"><PntList2D>0 0 0 9 9 0 0 0</PntList2D></Boundary></Boundaries>
<Chain>a b</Chain><PointFiles/></SourceData></Surface></Surfaces></LandXML>"#;

#[test]
fn landxml_gives_its_points_and_source_data() {
    let row = |is_named: bool, kind, vertices: &[[f64; 3]], has_heights| {
        (is_named.then(|| "Gelände".to_string()), kind, None, vertices.to_vec(), has_heights)
    };
    let expected = vec![
        row(false, Kind::Point, &[[2.0, 1.0, 3.0]], true),
        row(false, Kind::Point, &[[5.0, 4.0, 6.0]], true),
        row(false, Kind::Point, &[[8.0, 7.0, 0.0]], false),
        row(true, Kind::Point, &[[1.0, 1.0, 1.0]], true),
        row(true, Kind::Point, &[[3.0, 2.0, 4.0]], true),
        row(true, Kind::Breakline, &[[1.0, 0.0, 2.0], [4.0, 3.0, 5.0]], true),
        row(true, Kind::Contour, &[[1.0, 0.0, 9.5], [3.0, 2.0, 9.5]], true),
        row(true, Kind::Boundary, &[[0.0, 0.0, 0.0], [9.0, 0.0, 0.0], [0.0, 9.0, 0.0]], false),
        row(true, Kind::Breakline, &[[2.0, 1.0, 3.0], [5.0, 4.0, 6.0]], true),
    ];
    let notices = vec!["skipped <PointFiles> on line 7".to_string()];
    assert_eq!(features_of(SOURCES).unwrap(), (expected, notices));
    let error = features_of(edited(SOURCES, "3 4 5<", "3 4<")).unwrap_err().to_string();
    assert_eq!(error, "line 4 of the file: a <PntList3D> has 5 numbers");
}

#[test]
fn obj_and_ply_give_their_lines_and_upright_faces_and_skip_what_lacks_a_vertex() {
    let file =
        "o wall\nv 0 0 0\nv 2 0 0\nv 2 0 2\nv 1 0 1\nv 0 0 2\nf 3 4 5 1 2\nf 1 2 9\no fence\nv 5 5 nan\nl 1 2 -4\n";
    let (rows, notices) = features_of(file).unwrap();
    let areas = of_kind(&rows, Kind::Face).into_iter().map(|face| {
        crate::geom::kernel::facet::Facet([0, 1, 2].map(|i| Vertex::new(face[i][0], face[i][1], face[i][2])))
            .surface_area()
    });
    assert_eq!(areas.sum::<f64>(), 3.0);
    let line = vec![[0.0, 0.0, 0.0], [2.0, 0.0, 0.0], [2.0, 0.0, 2.0]];
    assert_eq!(
        (rows[0].0.as_deref(), &rows[8]),
        (Some("wall"), &(Some("fence".into()), Kind::Breakline, None, line, true))
    );
    assert_eq!(notices, ["skipped 2 features with a vertex that is missing or not finite"]);

    let ply = "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nelement edge 1\n\
               property int vertex1\nproperty int vertex2\nend_header\n0 0\n3 4\n1 0\n";
    assert_eq!(of_kind(&features_of(ply).unwrap().0, Kind::Breakline), [[[3.0, 4.0, 0.0], [0.0, 0.0, 0.0]]]);
}

#[test]
fn a_repeated_face_is_dropped_with_a_notice_whichever_way_round_it_is() {
    let file = "v 0 0 1\nv 1 0 1\nv 1 1 2\nv 0 1 1\nv 2 0 1\nv 2 0 1\nf 1 2 3 4\nf 2 5 3\nf 4 3 2 1\nf 3 6 2\n";
    let Reading { surface, notices, .. } = read(file.as_bytes(), None).unwrap();
    assert_eq!(surface.triangles, [[0, 1, 2], [2, 3, 0], [1, 4, 2]]);
    assert_eq!(notices, ["dropped 2 repeated faces, the first at line 9"]);
}

#[test]
fn landxml_is_read_in_any_letter_case_and_says_why_it_is_empty() {
    for (old, new) in
        [("Definition", "definition"), ("Pnts", "PNTS"), ("Faces", "faces"), ("F>", "f>"), (" id=", " ID=")]
    {
        assert!(XML.contains(old));
        assert_is_yard(XML.replace(old, new).replace("<F ", if old == "F>" { "<f " } else { "<F " }));
    }
    let notices = |file: String| read(file.as_bytes(), None).unwrap().notices.concat();
    let plain = String::from_utf8(written(&yard(), Format::LandXml)).unwrap();
    assert!(notices(plain.replace("<F>", "<F i='1'>")).contains("has 4 faces, and all are invisible"));
    assert!(notices(plain.replace("Definition", "Definitions")).contains("<Definitions> on line"));
}

/// The points (n, 2n, -n) millimetres from an offset, of the class n % 10.
fn lidar(format: u8, is_compressed: bool, count: u32) -> Vec<u8> {
    let mut builder = ::las::Builder::from((1, 4));
    builder.point_format = ::las::point::Format {
        is_compressed,
        extra_bytes: (format % 3).into(),
        ..::las::point::Format::new(format).unwrap()
    };
    let transform = |offset| ::las::Transform { scale: 0.001, offset };
    builder.transforms = ::las::Vector { x: transform(5e5), y: transform(4e6), z: transform(0.0) };
    let format = builder.point_format;
    let mut writer = ::las::Writer::new(Cursor::new(Vec::new()), builder.into_header().unwrap()).unwrap();
    for n in 0..count {
        let step = f64::from(n) / 1000.0;
        let point = ::las::Point {
            x: 5e5 + step,
            y: 4e6 + 2.0 * step,
            z: -step,
            classification: ::las::point::Classification::new((n % 10) as u8).unwrap(),
            gps_time: format.has_gps_time.then_some(step),
            color: format.has_color.then(Default::default),
            nir: format.has_nir.then_some(n as u16),
            waveform: format.has_waveform.then(Default::default),
            extra_bytes: vec![n as u8; format.extra_bytes.into()],
            ..Default::default()
        };
        writer.write_point(point).unwrap();
    }
    writer.into_inner().unwrap().into_inner()
}

#[test]
fn lidar_of_every_point_format_gives_the_decimals_that_were_meant() {
    for (format, is_compressed) in (0..=10).flat_map(|format| [(format, false), (format, true)]) {
        // More than one chunk.
        let count = if format % 5 == 1 { 50_010 } else { 300 };
        let (rows, notices) = features_of(lidar(format, is_compressed, count)).unwrap();
        assert_eq!((rows.len(), notices.len()), (count as usize, 0), "format {format}");
        for (n, row) in (0..).zip(rows) {
            let point =
                [500_000_000 + n, 4_000_000_000 + 2 * n, -n].map(|mm: i64| format!("{mm}e-3").parse::<f64>().unwrap());
            assert_eq!(row, (None, Kind::Point, Some((n % 10) as u8), vec![point], true));
        }
    }
}

#[test]
fn lidar_that_is_cut_off_is_refused_and_no_damage_causes_a_panic() {
    let (mut dice, mut accepted) = (Dice(5), 0);
    for (format, is_compressed) in [(1, false), (3, true), (6, true), (8, true)] {
        let file = lidar(format, is_compressed, 40);
        // The table of chunks, which comes last, is not needed.
        (4..file.len() - 20).for_each(|cut| assert!(features_of(&file[..cut]).is_err(), "format {format} at {cut}"));
        for _ in 0..1500 {
            let mut forged = file.clone();
            for _ in 0..=dice.below(3) {
                forged[4 + dice.below(file.len() as u64 - 4) as usize] =
                    [0, 255, dice.below(256) as u8][dice.below(3) as usize];
            }
            accepted += usize::from(features_of(forged).is_ok());
        }
    }
    assert!(accepted > 1000, "{accepted}");
}

#[test]
fn damaged_text_gives_finite_features_or_an_error() {
    let mut dice = Dice(8);
    for sample in [XML, OBJ, PLY, SOURCES].into_iter().cycle().take(20_000) {
        let mut file = Vec::from(sample);
        (0..=dice.below(4)).for_each(|_| mutate(&mut file, &mut dice));
        let (rows, _) = features_of(file).unwrap_or_default();
        assert!(rows.iter().all(|row| !row.3.is_empty() && row.3.as_flattened().iter().all(|c| c.is_finite())));
    }
}

#[test]
fn lidar_declares_the_code_and_the_units_of_its_own_system_and_not_of_its_parts() {
    let declared = |wkt: &str| {
        let mut builder = ::las::Builder::from((1, 4));
        let (user_id, data) = ("LASF_Projection".into(), wkt.into());
        builder.vlrs.push(::las::Vlr { user_id, record_id: 2112, data, ..Default::default() });
        let writer = ::las::Writer::new(Cursor::new(Vec::new()), builder.into_header().unwrap()).unwrap();
        let found = features(&writer.into_inner().unwrap().into_inner(), &mut |_| Ok(())).unwrap().0;
        format!("{:?} {:?} {:?}", found.epsg, found.linear_unit, found.elevation_unit)
    };
    let parts =
        r#"GEOGCS["g]",UNIT["degree",0.01745],AUTHORITY["EPSG","4326"]],UNIT["metre",1,AUTHORITY["EPSG","9001"]]"#;
    assert_eq!(declared(&format!(r#"PROJCS["own",{parts}]"#)), r#"None Some("meter") None"#);
    let vertical = r#"VERT_CS["v",UNIT["US survey foot",0.304800609601219],AUTHORITY["EPSG","6360"]]"#;
    let compound = format!(r#"COMPD_CS["c",PROJCS["p",{parts},AUTHORITY["EPSG","32616"]],{vertical}]"#);
    assert_eq!(declared(&compound), r#"Some(32616) Some("meter") Some("USSurveyFoot")"#);
}
