//! The functions of `gb_tin` are declared as promised.

use crate::checks::{assert_all, assert_declared, assert_none};
use crate::session::{SHARED, Session};

#[test]
fn the_functions_have_the_promised_arguments_and_results() {
    let triangles = "TABLE(id bigint, key bigint, geom geometry)";
    let (at, steps) = ("tin gb_tin, point geometry", "TABLE(step integer, id bigint)");
    let promised = [
        "gb_delaunay(geom geometry) gb_tin".into(),
        "gb_tin_agg(triangles geometry) gb_tin".into(),
        "gb_tin_agg(triangles geometry, key bigint) gb_tin".into(),
        "gb_stats(value gb_tin) jsonb".into(),
        "gb_check(value gb_tin) void".into(),
        format!("gb_triangles(tin gb_tin) {triangles}"),
        format!("gb_triangles(tin gb_tin, area geometry) {triangles}"),
        "gb_triangle(tin gb_tin, id bigint) geometry".into(),
        "gb_neighbors(tin gb_tin, id bigint) bigint[]".into(),
        "gb_vertices(tin gb_tin) SETOF geometry".into(),
        "gb_footprint(tin gb_tin) geometry".into(),
        format!("gb_locate({at}) bigint"),
        "gb_locate_many(tin gb_tin, points geometry[]) bigint[]".into(),
        format!("gb_key_at({at}) bigint"),
        format!("gb_elevation({at}) double precision"),
        format!("gb_slope({at}) double precision"),
        format!("gb_aspect({at}) double precision"),
        format!("gb_nearest_vertex({at}, epsilon double precision DEFAULT 0) geometry"),
        format!("gb_jump_and_walk({at}, epsilon double precision DEFAULT 0) {steps}"),
        format!("gb_walk(tin gb_tin, path geometry) {steps}"),
        "gb_profile(tin gb_tin, path geometry) \
         TABLE(part integer, distance double precision, elevation double precision, geom geometry)"
            .into(),
        "gb_drape(tin gb_tin, geom geometry) geometry".into(),
        "gb_trickle_path(tin gb_tin, start geometry) geometry".into(),
        format!(
            "gb_component(tin gb_tin, start geometry, min_z double precision DEFAULT '-Infinity'::double precision, \
             max_z double precision DEFAULT 'Infinity'::double precision, max_slope double precision DEFAULT 90, \
             same_key boolean DEFAULT false) {triangles}"
        ),
        "gb_tin_overlay(a gb_tin, b gb_tin) TABLE(a_id bigint, b_id bigint)".into(),
        "gb_cut_fill(existing gb_tin, proposed gb_tin, OUT cut double precision, OUT fill double precision, \
         OUT area double precision) record"
            .into(),
        "gb_cut_fill(existing gb_tin, proposed gb_tin, boundary geometry, OUT cut double precision, \
         OUT fill double precision, OUT area double precision) record"
            .into(),
        "gb_contour(tin gb_tin, level double precision) geometry".into(),
        "gb_contours(tin gb_tin, step double precision, base double precision DEFAULT 0) \
         TABLE(elevation double precision, geom geometry)"
            .into(),
        "gb_lake(tin gb_tin, start geometry, level double precision, OUT geom geometry, OUT area double precision, \
         OUT volume double precision, OUT spills boolean) record"
            .into(),
        "gb_surface_area(tin gb_tin) double precision".into(),
        "gb_difference(existing gb_tin, proposed gb_tin) gb_tin".into(),
        "gb_clip(tin gb_tin, boundary geometry) gb_tin".into(),
        "gb_paste(base gb_tin, patch gb_tin) gb_tin".into(),
        "gb_flow_path(tin gb_tin, start geometry) geometry".into(),
        format!(
            "gb_aspect_component(tin gb_tin, start geometry, min_aspect double precision, max_aspect double precision) {triangles}"
        ),
        "gb_read_features(file bytea, srid integer DEFAULT 0) TABLE(surface text, kind text, class integer, geom geometry)".into(),
    ];
    assert_declared(&promised.each_ref().map(String::as_str));
}

#[test]
fn volatility_parallel_safety_and_storage_are_truthful() {
    let mut db = Session::fresh();
    // Damage changes what gb_check says.
    assert_none(
        &mut db,
        "SELECT oid::regprocedure FROM pg_proc WHERE 'gb_tin'::regtype IN (prorettype, proargtypes[0])
         AND (proparallel <> 's' OR prosecdef OR proleakproof OR provolatile <> 'i' AND proname <> 'gb_check')",
    );
    assert_all(
        &mut db,
        "",
        &[
            "(SELECT provolatile = 'v' AND proparallel <> 's' FROM pg_proc WHERE proname = 'gb_cache_stats')",
            "(SELECT typstorage = 'e' FROM pg_type WHERE oid = 'gb_tin'::regtype)",
            "(SELECT count(*) = 2 FROM pg_cast WHERE 'gb_tin'::regtype IN (castsource, casttarget) AND castcontext <> 'i')",
        ],
    );
}

#[test]
fn a_role_without_privileges_uses_tins_with_postgis_off_its_search_path() {
    let mut db = Session::open(&SHARED, &SHARED.empty_database());
    let role = format!("{}_surveyor", db.database);
    db.run(&format!(
        r#"CREATE SCHEMA "G.I S"; CREATE EXTENSION postgis SCHEMA "G.I S";
           CREATE SCHEMA blocks; CREATE EXTENSION geoblock SCHEMA blocks;
           CREATE ROLE {role}; GRANT USAGE ON SCHEMA blocks, "G.I S" TO {role};
           SET ROLE {role}; SET search_path = ''"#
    ));
    assert_all(
        &mut db,
        "FROM (SELECT blocks.gb_delaunay('SRID=32616;MULTIPOINT(0 0 0, 4 0 4, 0 4 0)') AS tin) t",
        &[
            "round(blocks.gb_slope(tin, 'SRID=32616;POINT(1 1)')) = 45",
            r#""G.I S".ST_Area(blocks.gb_footprint(tin)) = 8"#,
        ],
    );
}
