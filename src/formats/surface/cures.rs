//! The hints for files that are no TIN as they stand. Each ends in the query that makes one of such a file.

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
    the faces anew: SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE kind = 'face';";
pub const BROKEN_FACE: &str = "Correct the file there, or leave out the faces that lack data: \
    SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE kind = 'face';";
pub const MIXED_HEIGHTS: &str = "Give a height to all vertices or to none, or take those that have one: \
    SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE ST_NDims(geom) > 2;";
pub const POINTS: &str =
    "If the file is whole, triangulate its points: SELECT gb_delaunay(geom) FROM gb_read_features(file);";
pub const SURVEY: &str = "Triangulate its points and lines, with a condition on surface if it has several: \
    SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE ST_NDims(geom) > 2;";
pub const GROUND: &str =
    "Triangulate its ground points: SELECT gb_delaunay(geom) FROM gb_read_features(file) WHERE class = 2;";
pub const UNCLASSIFIED: &str =
    "None is classified as ground. To triangulate them all: SELECT gb_delaunay(geom) FROM gb_read_features(file);";
