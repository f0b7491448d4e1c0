//! What only Gmsh's files have.

use super::*;

#[test]
fn a_tetrahedron_in_several_groups_is_kept_once() {
    let repeated = edited(MSH, "5 4 2 12", "9 4 2 8 1 10 2 30 4\n6 4 2 9 1 2 10 30 4\n5 4 2 12");
    let version4 = String::from_utf8(msh4(None, 8)).unwrap();
    for file in [edited(&repeated, "$Elements\n3", "$Elements\n5"), edited(&version4, " 1 7 0 ", " 3 7 8 9 0 ")] {
        let Reading { volume, notices } = reading_of(file);
        assert_eq!((volume, &*notices[0]), (pair(), "took the first tag of 1 tetrahedron in several physical groups"));
    }
}

#[test]
fn only_a_comment_before_the_mesh_promises_keys() {
    let before = |section| {
        edited(MSH, section, &format!("$Comments\ngeoblock: the keys are in the last section\n$EndComments\n{section}"))
    };
    assert_is_pair(before("$NodeData"));
    assert!(keys_named(before("$Nodes"), "gmsh:physical").unwrap_err().to_string().contains("it ends before"));
}

#[test]
fn no_physical_tag_gives_no_key() {
    for tags in ["2 0 1", "0"] {
        assert_eq!(reading_of(edited(MSH, "2 7 1", tags)).volume.keys, [None, Some(12)]);
    }
    let unlisted = String::from_utf8(msh4(None, 8)).unwrap().replace("Entities", "Other");
    assert_eq!(reading_of(unlisted).volume.keys, []);
}

#[test]
fn keys_may_be_elementary_tags_or_element_data() {
    let file = format!("{MSH}$ElementData\n1\n\"zone\"\n0\n3\n0\n1\n2\n1 0.5\n5 -4e2\n$EndElementData\n");
    assert_is_pair(&file);
    assert_eq!(keys_named(&file, "zone"), Ok(vec![None, Some(-400)]));
    assert_eq!(keys_named(&file, "gmsh:geometrical"), Ok(vec![Some(1), Some(2)]));
    let untagged = reading_of(edited(&edited(&file, "2 7 1", "0"), "2 12 2", "0"));
    assert_eq!(untagged.notices[0], r#"there are no physical tags: to take keys from "zone", pass that name"#);
    let message = keys_named(&file, "rock").unwrap_err().to_string();
    assert!(message.ends_with(r#"it has "gmsh:physical", "gmsh:geometrical", "zone""#), "{message}");
}

#[test]
fn the_field_is_the_first_step_of_the_first_scalar_array() {
    let data = |name, heading, rows| format!("$NodeData\n1\n\"{name}\"\n0\n4\n{heading}\n{rows}\n$EndNodeData\n");
    let sections = [
        data("flow", "0 3 1 0", "2 1 2 3"),
        data("head", "3 1 1 1", "2 8"),
        data("head", "3 1 2 2", "4 9\n77 1"),
        data("head", "4 1 1 1", "2 6"),
    ];
    let Reading { volume, notices } = reading_of(edited(MSH, "$NodeData", &(sections.concat() + "$NodeData")));
    assert_eq!(format!("{:?}", volume.field), "[NaN, 8.0, NaN, 9.0, NaN]");
    assert_eq!(
        notices[..2],
        [r#"took the first time step of "head""#, r#"the field is NaN at 3 nodes for which "head" has no value"#]
    );
}

#[test]
fn a_mesh_may_be_repeated_but_not_changed() {
    assert_is_pair(MSH.repeat(2));
    assert_refused(format!("{MSH}{}", edited(MSH, "1.25", "2")), "line 44 of the file: a second mesh begins");
}

#[test]
fn a_key_that_is_no_physical_tag_is_written_with_a_notice() {
    assert_eq!(write(&pair(), Format::Msh).unwrap().1, [""; 0]);
    let (file, notices) = write(&Volume { keys: vec![Some(0), Some(12)], ..pair() }, Format::Msh).unwrap();
    assert_eq!(
        notices,
        ["other programs will find no physical tag on 1 tetrahedron with a key outside 1 to 2147483647"]
    );
    assert_eq!(keys_named(&file, "gmsh:physical"), Ok(vec![None, Some(12)]));
    let text = String::from_utf8(file).unwrap();
    assert_refused(text.split("$ElementData").next().unwrap(), "it ends before the element data geoblock:key");
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (old, new, expected) in [
        ("2.2 0", "4 0", "line 2 of the file: it is in version \"4\" of MSH"),
        ("$MeshFormat", "$NOD", "line 1 of the file: it is in version \"1\" of MSH"),
        ("$EndPhysicalNames", "", "line 4 of the file: no \"$EndPhysicalNames\" follows"),
        ("1.25", "1,25", "line 14 of the file: \"1,25\" is not a number"),
        ("4 0 0 1", "2 0 0 1", "two nodes have the tag 2"),
        ("$Nodes\n5", "$Nodes\n4", "line 14 of the file: \"5000\" stands where \"$EndNodes\" should"),
        ("$Nodes\n5", "$Nodes\n18446744073709551615", "line 15 of the file: \"$EndNodes\" is not an integer"),
        ("4 5000", "4 5001", "line 20 of the file: a tetrahedron has node 5001"),
        ("8 4 2", "8 5 2", "line 19 of the file: a cell is a hexahedron"),
        ("8 4 2", "8 13 2", "line 19 of the file: a cell is a prism"),
        ("8 4 2", "8 7 2", "line 19 of the file: a cell is a pyramid"),
        ("8 4 2", "8 200 2", "line 19 of the file: the element type 200 is unknown"),
        ("8 4 2", "8 4 -2", "line 19 of the file: -2 is not a count"),
    ] {
        assert_refused(edited(MSH, old, new), expected);
    }
    let flat = MSH.replace(" 4 2 ", " 3 2 ");
    assert_refused(flat, "it has no tetrahedra, only 5 points and 3 cells of fewer than three dimensions");
    let version4 = String::from_utf8(msh4(None, 8)).unwrap();
    assert_refused(edited(&version4, "3 3 1 8", "3 4 1 8"), "the blocks have 3 elements, and not 4");
}

#[test]
fn a_fault_in_binary_is_named_with_its_section_and_item() {
    let (file, _) = write(&pair(), Format::MshBinary).unwrap();
    assert_refused(&file[..120], "item 2 of \"$Nodes\" of the file: it ends too early");
}
