//! XML's many spellings, and LandXML's choices and declarations.

use super::*;
use crate::formats::surface::system::{System, Unit};

#[test]
fn other_spellings_of_the_xml_read_the_same() {
    for (old, new) in [
        ("10 15 7", "<![CDATA[10 1]]>5 <!-- 8 -->&#55;"),
        ("100.125</P>", "100.<!-- -->125<?note ?>\n</P >"),
        ("<P id=\"11\">", "<P pntRef='peg' id = ' 11 '>"),
        ("<Faces>", "<Faces><v:F xmlns:v='urn:vendor'>1 2 3</v:F><Feature><F>1 2 3</F></Feature>"),
        ("<F>10 15 7</F>", "</Faces><Faces xmlns=''><F>10 15 7</F>"),
        ("<LandXML", "<!DOCTYPE LandXML SYSTEM 'missing.dtd' [<!ENTITY unused 'a > b'>]><LandXML"),
        ("UTF-8", "utf-16"),
        ("<CgPoints>", "<CgPoints><CgPoint name='peg' pntRef='peg'/>"),
        ("<CgPoint name=\"peg\">", "<CgPoint name='peg' pntRef='pin'/><CgPoint name='pin'>"),
    ] {
        assert_is_yard(edited(XML, old, new));
    }
    let (prolog, root) = XML.split_at(XML.find("<LandXML").unwrap());
    assert_is_yard(format!("{prolog}{}", root.replace('<', "<l:").replace("<l:/", "</l:").replace("xmlns", "xmlns:l")));
}

#[test]
fn ids_may_be_any_distance_apart() {
    assert_is_yard(XML.replace("5000000000", &i64::MIN.to_string()));
}

#[test]
fn a_grid_has_faces_of_four_corners() {
    let grid = edited(&edited(XML, "<F>10 15 7</F>", ""), "10 11 15", "10 11 15 7").replace("TIN", "grid");
    assert_eq!(surface_of(grid).triangles.len(), 4);
}

#[test]
fn a_name_is_found_in_the_declared_encoding() {
    for (label, name) in [("ISO-8859-1", "Gelände"), ("Shift_JIS", "現況地表"), ("windows-1251", "Рельеф")] {
        let text = XML.replace("UTF-8", label).replace("Gelände &amp; Hof", name);
        let file = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(&text).0;
        assert!(read(&file, Some(name)).is_ok(), "{label}");
        assert!(read(format!("\u{feff}{text}").as_bytes(), Some(name)).is_ok(), "{label}");
    }
}

#[test]
fn one_of_several_surfaces_is_picked_by_name_or_number() {
    let file = edited(XML, "<Surfaces>", "<Surfaces><Surface name='a'/><Surface name='a'/></Surfaces><Surfaces>");
    let triangles =
        |name| read(file.as_bytes(), name).map(|reading| reading.surface.triangles.len()).map_err(|e| e.to_string());
    let names = r#"#1 "a", #2 "a", #3 "Gelände & Hof""#;
    assert_eq!(triangles(None), Err(format!("the file has 3 surfaces: {names}")));
    assert_eq!(triangles(Some("a")), Err(format!("the file has 2 surfaces named \"a\": {names}")));
    assert_eq!(triangles(Some("b")), Err(format!("the file has no surface \"b\", but has {names}")));
    assert_eq!([Some("Gelände & Hof"), Some("#3"), Some("#2")].map(triangles), [Ok(4), Ok(4), Ok(0)]);
}

#[test]
fn a_surface_of_source_data_alone_is_refused() {
    assert_refused(XML.replace("Definition", "Feature"), "line 12 of the file: the surface has source data");
}

#[test]
fn references_that_circle_or_disagree_are_refused() {
    let circle = "<CgPoint name='peg' pntRef='pin'/><CgPoint name='pin' pntRef='peg'/><CgPoint name='far'>";
    assert_refused(edited(XML, "<CgPoint name=\"peg\">", circle), "circle");
    assert_refused(edited(XML, "<CgPoints>", "<CgPoints><CgPoint name='peg'>1 2 3</CgPoint>"), "several that differ");
}

#[test]
fn entities_of_a_dtd_are_not_expanded() {
    let levels: String = (1..30).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    let doctype = format!("<!DOCTYPE LandXML [<!ENTITY e0 '1'>{levels}<!ENTITY other SYSTEM 'other.xml'>]><LandXML");
    let file = edited(XML, "<LandXML", &doctype);
    assert_refused(edited(&file, "10 15 7", "&e29;"), "line 29 of the file: the entity \"e29\"");
    assert_refused(edited(&file, "<Faces>", "<Faces>&other;"), "line 27 of the file: the entity \"other\"");
    assert_refused(edited(&file, "&amp;", "&e29;"), "line 12 of the file: an attribute of <Surface>");
}

#[test]
fn depth_and_names_are_bounded() {
    assert_refused(format!("<LandXML>{}", "<a>".repeat(100_000)), "200 elements deep");
    assert_refused(format!("<LandXML><{}/>", "a".repeat(100_000)), "longer than 1000 bytes");
}

#[test]
fn a_name_stays_text() {
    let name = "\"/><Surface name='x'> &amp; ]]> \t\r\n ä";
    let with = |name| write(&yard(), Format::LandXml, &Heading { name: Some(name), ..Heading::default() });
    assert_is_yard(with(name).unwrap());
    assert!(read(&with(name).unwrap(), Some(name)).is_ok());
    assert!(matches!(with("a\u{1}"), Err(Error::Invalid(_))));
}

#[test]
fn keys_follow_their_faces_or_are_skipped() {
    let keyed = Surface { keys: vec![Some(1), None, Some(3)], ..yard() };
    let file = String::from_utf8(written(&keyed, Format::LandXml)).unwrap();
    assert_eq!(surface_of(edited(&file, "<F>", "<F i='1'>")).keys, [None, Some(3)]);
    let reading = read(edited(&file, "<F>1 2 3</F>", "").as_bytes(), None).unwrap();
    assert_eq!((reading.surface.has_keys(), reading.notices.len()), (false, 1));
}

#[test]
fn a_unit_or_a_system_is_reported_only_where_it_differs() {
    let (utm, feet) =
        (System::new(32616, Some(32616), "+proj=utm +units=m"), System::new(2263, Some(2263), "+units=us-ft"));
    let count = |system: System, read_in: System| {
        let file = write(&yard(), Format::LandXml, &Heading { name: None, system }).unwrap();
        read(&file, None).unwrap().declared.notices(&read_in, "the TIN").len()
    };
    let (none, mixed) = (System::default(), System::new(9, None, "+units=m +vunits=us-ft"));
    let local = |unit| none.in_unit(Unit::named(unit).unwrap()).unwrap();
    assert_eq!([count(utm, utm), count(feet, feet), count(none, feet), count(local("meter"), none)], [0; 4]);
    assert_eq!([count(utm, none), count(local("foot"), none), count(local("foot"), feet), count(mixed, mixed)], [1; 4]);
    assert_eq!(count(feet, utm), 2);
    assert!(utm.in_unit(Unit::named("foot").unwrap()).is_err());
}
