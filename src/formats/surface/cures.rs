//! The hints for files that are no TIN as they stand. Each ends in the query that makes one of such a file.

use crate::error::Error;

macro_rules! turned {
    ($aggregate:literal) => {
        concat!(
            "SELECT ",
            $aggregate,
            "(ST_Affine(geom, 1, 0, 0, 0, 0, -1, 0, 1, 0, 0, 0, 0)) FROM gb_read_features(file) WHERE kind = 'face';"
        )
    };
}

pub const Y_UP: &str = concat!("To turn a model that has y up: ", turned!("gb_tin_agg"));
pub const Y_UP_AND_FOLDED: &str =
    concat!("To turn a model that has y up, and triangulate it anew where faces overlap: ", turned!("gb_delaunay"));
pub const FOLDED: &str = "A TIN has one height at each x and y, so it is no solid and has no folds. To triangulate \
    the faces anew, of all objects unless you pick one by its surface: SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE kind = 'face';";
pub const BROKEN_FACE: &str = "Correct the file there, or leave out the faces that lack data: \
    SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE kind = 'face';";
pub const MIXED_HEIGHTS: &str = "Give a height to all vertices or to none, or take those that have one: \
    SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE ST_NDims(geom) > 2;";
pub const POINTS: &str =
    "If the file is whole, triangulate its points: SELECT gb_delaunay(geom) FROM gb_read_features(file);";
pub const SURVEY: &str = "Triangulate its points and lines: \
    SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE ST_NDims(geom) > 2;";
pub const GROUND: &str =
    "Triangulate its ground points: SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE class = 2;";
pub const UNCLASSIFIED: &str =
    "None is classified as ground. To triangulate them all: SELECT gb_delaunay(geom) FROM gb_read_features(file);";

const CALL: &str = "gb_read_features(file)";

/// A hint whose query gives that SRID.
pub fn with_srid(hint: &str, srid: i32) -> String {
    if srid == 0 { hint.into() } else { hint.replace(CALL, &format!("gb_read_features(file, {srid})")) }
}

/// Changes an error's hint, if that is one of these.
pub fn amended(mut error: Error, amend: impl FnOnce(&str) -> String) -> Error {
    if let Error::Invalid(fault) | Error::MalformedFile(fault) = &mut error
        && fault.hint.contains(CALL)
    {
        fault.hint = amend(&fault.hint).into();
    }
    error
}

/// For one of a LandXML file's several surfaces.
pub fn for_surface(error: Error, name: Option<&str>) -> Error {
    let Some(name) = name else { return error };
    amended(error, |hint| {
        let hint = hint.replace(", of all objects unless you pick one by its surface", "");
        format!("{} AND surface = '{}';", hint.trim_end_matches(';'), name.replace('\'', "''"))
    })
}
