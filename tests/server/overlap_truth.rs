//! Holds the intersections of two tables' rows, and their measures, against ST_Intersection.

use crate::session::Session;

impl Session {
    /// Compares each pair whose boxes meet and on which PostGIS does not throw. Both tables must be layers.
    /// Gives the number of pairs that intersect.
    #[track_caller]
    pub fn assert_overlaps_agree(&mut self, red: &str, blue: &str, context: &str) -> u64 {
        self.stop_steering();
        // PostGIS rounds each new vertex to a double, which moves it by up to `ulp`. Where edges nearly coincide, it now and
        // then gives a part that is outside an argument, or another area than on a fine grid. That is no truth.
        self.run(&format!(
            "CREATE OR REPLACE FUNCTION intersection_if_any(a geometry, b geometry) RETURNS geometry LANGUAGE plpgsql AS
                 'BEGIN RETURN ST_Intersection(a, b); EXCEPTION WHEN internal_error THEN RETURN NULL; END';
             CREATE OR REPLACE FUNCTION is_refuted(a geometry, b geometry, piece geometry, grid float8) RETURNS boolean RETURN CASE
                 WHEN EXISTS (SELECT FROM ST_DumpPoints(piece) d
                              WHERE greatest(ST_Distance(d.geom, a), ST_Distance(d.geom, b)) > 1e6 * grid) THEN true
                 WHEN ST_Dimension(a) = 2 AND ST_Dimension(b) = 2
                 THEN abs(ST_Area(ST_Intersection(ST_CollectionExtract(a, 3), ST_CollectionExtract(b, 3), grid)) - ST_Area(piece))
                      > grid * least(ST_Perimeter(a), ST_Perimeter(b))
                 ELSE false END;
             DROP TABLE IF EXISTS overlap_truth;
             CREATE TABLE overlap_truth AS
             SELECT red_id, blue_id, a, b, expected, ulp, gb_intersection(a, b) AS piece,
                    1e-9 * least(ST_Area(a), ST_Area(b)) + ulp * least(ST_Perimeter(a), ST_Perimeter(b)) AS area_error,
                    1e-9 * least(ST_Length(a) + ST_Perimeter(a), ST_Length(b) + ST_Perimeter(b)) + ulp * (4 + ST_NPoints(expected)) AS length_error
             FROM (SELECT r.id, l.id, r.geom, l.geom, intersection_if_any(r.geom, l.geom)
                   FROM {red} r JOIN {blue} l ON r.geom && l.geom OFFSET 0) pairs (red_id, blue_id, a, b, expected),
                  abs(2.3e-16 * greatest(-ST_XMin(a), ST_XMax(a), -ST_YMin(a), ST_YMax(a))) ulp
             WHERE expected IS NOT NULL"
        ));
        let agree = |area: &str, length: &str| {
            format!(
                "abs({area} - ST_Area(expected)) <= area_error AND abs({length} - ST_Length(expected)) <= length_error"
            )
        };
        let merged = format!("JOIN gb_overlay_measures('{red}', '{blue}') m USING (red_id, blue_id)");
        // Two polygons that are within rounding of each other may share slivers where PostGIS has lines.
        let of_lines = "CASE WHEN ST_Length(a) + ST_Length(b) > 0 THEN ST_Length(piece) ELSE ST_Length(expected) END";
        for (more, area, length) in [
            ("", "gb_intersection_area(a, b)", "gb_intersection_length(a, b)"),
            ("", "ST_Area(piece)", of_lines),
            (&merged, "m.area", "m.length"),
        ] {
            let failing = self.rows(&format!(
                "SELECT {area}, ST_Area(expected), {length}, ST_Length(expected), ST_AsText(a, 30), ST_AsText(b, 30)
                 FROM overlap_truth {more} WHERE CASE WHEN {} THEN false ELSE NOT is_refuted(a, b, expected, 10 * ulp) END
                 ORDER BY ST_NPoints(a) + ST_NPoints(b) LIMIT 2",
                agree(area, length)
            ));
            assert!(failing.is_empty(), "{context}: {area} and {length}: {failing:#?}");
        }
        let failing = self.rows(
            "SELECT gb_intersection_area(a, b), ST_AsText(a, 30), ST_AsText(b, 30) FROM overlap_truth
             WHERE CASE WHEN gb_intersection_area(a, b) > 0 AND gb_intersection_area(a, b) < 1e-10 * least(ST_Area(a), ST_Area(b))
                        THEN gb_touches(a, b) END LIMIT 2",
        );
        assert!(failing.is_empty(), "{context}: neighbours overlap: {failing:#?}");
        self.value::<i64>("SELECT count(*) FROM overlap_truth WHERE NOT ST_IsEmpty(expected)") as u64
    }
}
