\echo Use "ALTER EXTENSION geoblock UPDATE" to load this file. \quit

CREATE FUNCTION gb_interiors_intersect(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_interiors_intersect(geometry, geometry) IS 'As ST_Relate with the pattern T********';
CREATE OPERATOR @#@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_interiors_intersect, COMMUTATOR = @#@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @#@ (geometry, geometry) IS 'gb_interiors_intersect';
ALTER OPERATOR FAMILY gb_geometry_ops USING geoblock ADD OPERATOR 14 @#@ (geometry, geometry);

ALTER OPERATOR FAMILY gb_geometry_ops USING geoblock ADD
    OPERATOR 15 ~ (geometry, geometry),
    OPERATOR 16 @ (geometry, geometry),
    OPERATOR 17 ~= (geometry, geometry),
    OPERATOR 18 << (geometry, geometry),
    OPERATOR 19 &< (geometry, geometry),
    OPERATOR 20 &> (geometry, geometry),
    OPERATOR 21 >> (geometry, geometry),
    OPERATOR 22 <<| (geometry, geometry),
    OPERATOR 23 &<| (geometry, geometry),
    OPERATOR 24 |&> (geometry, geometry),
    OPERATOR 25 |>> (geometry, geometry);

-- Intersections

CREATE FUNCTION gb_intersection(a geometry, b geometry) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000;
COMMENT ON FUNCTION gb_intersection(geometry, geometry) IS 'As ST_Intersection, also of invalid geometries';

CREATE FUNCTION gb_intersection_area(a geometry, b geometry) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION gb_intersection_area(geometry, geometry) IS 'ST_Area of gb_intersection, which is not built';

CREATE FUNCTION gb_intersection_length(a geometry, b geometry) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION gb_intersection_length(geometry, geometry) IS 'ST_Length of gb_intersection, which is not built';

CREATE FUNCTION gb_overlay_measures(red regclass, blue regclass, red_column name DEFAULT NULL,
        blue_column name DEFAULT NULL)
    RETURNS TABLE (red_id bigint, blue_id bigint, area float8, length float8)
    AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 100000;
COMMENT ON FUNCTION gb_overlay_measures(regclass, regclass, name, name) IS
    'The area and the length of the common part of each pair of rows of two layers that intersect';

-- Geography. Its names differ from geometry's, so that no call with untyped literals is ambiguous.

CREATE FUNCTION gb_geography_intersects(a geography, b geography) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_geography_intersects(geography, geography) IS 'As ST_Intersects';
CREATE OPERATOR #&# (LEFTARG = geography, RIGHTARG = geography, FUNCTION = gb_geography_intersects, COMMUTATOR = #&#,
    RESTRICT = gserialized_gist_sel_nd, JOIN = gserialized_gist_joinsel_nd);
COMMENT ON OPERATOR #&# (geography, geography) IS 'gb_geography_intersects';

CREATE FUNCTION gb_geography_covers(a geography, b geography) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_geography_covers(geography, geography) IS 'As ST_Covers';
CREATE OPERATOR #>=# (LEFTARG = geography, RIGHTARG = geography, FUNCTION = gb_geography_covers, COMMUTATOR = #<=#,
    RESTRICT = gserialized_gist_sel_nd, JOIN = gserialized_gist_joinsel_nd);
COMMENT ON OPERATOR #>=# (geography, geography) IS 'gb_geography_covers';

CREATE FUNCTION gb_geography_coveredby(a geography, b geography) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_geography_coveredby(geography, geography) IS 'As ST_CoveredBy';
CREATE OPERATOR #<=# (LEFTARG = geography, RIGHTARG = geography, FUNCTION = gb_geography_coveredby, COMMUTATOR = #>=#,
    RESTRICT = gserialized_gist_sel_nd, JOIN = gserialized_gist_joinsel_nd);
COMMENT ON OPERATOR #<=# (geography, geography) IS 'gb_geography_coveredby';

CREATE FUNCTION gb_geography_dwithin(a geography, b geography, distance float8, use_spheroid boolean DEFAULT true) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_geography_dwithin(geography, geography, float8, boolean) IS 'As ST_DWithin';
CREATE TYPE gb_geography_vicinity AS (geog geography, distance float8, is_first boolean, use_spheroid boolean);
COMMENT ON TYPE gb_geography_vicinity IS 'The other arguments of ST_DWithin, as one probe for the index';
CREATE FUNCTION gb_geography_in_vicinity(a geography, vicinity gb_geography_vicinity) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_geography_in_vicinity(geography, gb_geography_vicinity) IS 'gb_geography_dwithin, with two arguments';
CREATE OPERATOR #~# (LEFTARG = geography, RIGHTARG = gb_geography_vicinity, FUNCTION = gb_geography_in_vicinity,
    RESTRICT = contsel, JOIN = contjoinsel);
COMMENT ON OPERATOR #~# (geography, gb_geography_vicinity) IS 'gb_geography_in_vicinity';

CREATE OPERATOR CLASS gb_geography_ops DEFAULT FOR TYPE geography USING geoblock AS
    OPERATOR 1 #&#,
    OPERATOR 4 #>=#,
    OPERATOR 5 #<=#,
    OPERATOR 12 &&,
    OPERATOR 13 #~# (geography, gb_geography_vicinity);
COMMENT ON OPERATOR CLASS gb_geography_ops USING geoblock IS 'Indexes PostGIS geography on the faces of a cube';
COMMENT ON OPERATOR FAMILY gb_geography_ops USING geoblock IS 'Indexes PostGIS geography on the faces of a cube';

-- Terrain

CREATE FUNCTION gb_contour(tin gb_tin, level float8) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50000;
COMMENT ON FUNCTION gb_contour(gb_tin, float8) IS 'The lines at one height, with higher ground on their left';

CREATE FUNCTION gb_contours(tin gb_tin, step float8, base float8 DEFAULT 0) RETURNS TABLE (elevation float8, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5000 ROWS 200;
COMMENT ON FUNCTION gb_contours(gb_tin, float8, float8) IS 'Each contour line at the heights base + n * step';

CREATE FUNCTION gb_lake(tin gb_tin, start geometry, level float8,
        OUT geom geometry, OUT area float8, OUT volume float8, OUT spills boolean)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_lake(gb_tin, geometry, float8) IS 'The ground below a level that is connected to a point';

CREATE FUNCTION gb_surface_area(tin gb_tin) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_surface_area(gb_tin) IS 'The area on the slope';

CREATE FUNCTION gb_cut_fill(existing gb_tin, proposed gb_tin, boundary geometry, OUT cut float8, OUT fill float8, OUT area float8)
    AS 'MODULE_PATHNAME', 'gb_cut_fill_within' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200000;
COMMENT ON FUNCTION gb_cut_fill(gb_tin, gb_tin, geometry) IS 'The volumes between two surfaces within polygons, and their area';

CREATE FUNCTION gb_difference(existing gb_tin, proposed gb_tin) RETURNS gb_tin
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000000;
COMMENT ON FUNCTION gb_difference(gb_tin, gb_tin) IS 'The surface of the heights of proposed less those of existing';

CREATE FUNCTION gb_clip(tin gb_tin, boundary geometry) RETURNS gb_tin
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500000;
COMMENT ON FUNCTION gb_clip(gb_tin, geometry) IS 'The same surface within polygons';

CREATE FUNCTION gb_paste(base gb_tin, patch gb_tin) RETURNS gb_tin
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000000;
COMMENT ON FUNCTION gb_paste(gb_tin, gb_tin) IS 'The patch where it is, and the base elsewhere';

CREATE FUNCTION gb_flow_path(tin gb_tin, start geometry) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 30000;
COMMENT ON FUNCTION gb_flow_path(gb_tin, geometry) IS 'The way that water takes to the outline, across flats and out of pits';

CREATE FUNCTION gb_aspect_component(tin gb_tin, start geometry, min_aspect float8, max_aspect float8)
    RETURNS TABLE (id bigint, key bigint, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200 ROWS 1000;
COMMENT ON FUNCTION gb_aspect_component(gb_tin, geometry, float8, float8) IS
    'The triangles that face within two directions and are connected to the one at a point';

CREATE FUNCTION gb_read_features(file bytea, srid int DEFAULT 0) RETURNS TABLE (surface text, kind text, class int, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 ROWS 100000;
COMMENT ON FUNCTION gb_read_features(bytea, int) IS 'The points, faces and lines of a LandXML, OBJ, PLY, LAS or LAZ file';

-- A terrain in tiles

CREATE FUNCTION gb_delaunay_tiles(points text, tile_size int DEFAULT 500000) RETURNS TABLE (id bigint, tin gb_tin)
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000000 ROWS 100;
COMMENT ON FUNCTION gb_delaunay_tiles(text, int) IS 'The triangles of gb_delaunay for all that a query gives, as tiles';

CREATE FUNCTION gb_terrain_elevations(tiles regclass, points text) RETURNS TABLE (point_id bigint, elevation float8)
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE COST 500 ROWS 100000;
COMMENT ON FUNCTION gb_terrain_elevations(regclass, text) IS 'The height of each point of a query that gives (id, geometry)';

CREATE FUNCTION gb_terrain_profile(tiles regclass, path geometry)
    RETURNS TABLE (part int, distance float8, elevation float8, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 500 ROWS 100;
COMMENT ON FUNCTION gb_terrain_profile(regclass, geometry) IS 'As gb_profile, across tiles';

CREATE FUNCTION gb_terrain_trickle_path(tiles regclass, start geometry) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 50000;
COMMENT ON FUNCTION gb_terrain_trickle_path(regclass, geometry) IS 'As gb_trickle_path, across tiles';

CREATE FUNCTION gb_terrain_cut_fill(existing regclass, proposed regclass, boundary geometry DEFAULT NULL,
        OUT cut float8, OUT fill float8, OUT area float8)
    AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 10000000;
COMMENT ON FUNCTION gb_terrain_cut_fill(regclass, regclass, geometry) IS 'As gb_cut_fill, for two tables of tiles';

-- Locators and routes

CREATE FUNCTION gb_locator_overlay(a gb_locator, b gb_locator) RETURNS TABLE (a_id bigint, b_id bigint)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000000 ROWS 10000;
COMMENT ON FUNCTION gb_locator_overlay(gb_locator, gb_locator) IS 'The pairs of regions that intersect';

CREATE FUNCTION gb_graph_add(internal, bigint, bigint, bigint, float8, float8) RETURNS internal
    AS 'MODULE_PATHNAME', 'gb_graph_add_with_id' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_graph_add(internal, bigint, bigint, bigint, float8, float8) IS 'The step of gb_graph_agg';

CREATE AGGREGATE gb_graph_agg(id bigint, source bigint, target bigint, cost float8, reverse_cost float8) (
    SFUNC = gb_graph_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_graph_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_graph_agg(bigint, bigint, bigint, float8, float8) IS 'A graph that keeps the ids of its edges';

CREATE FUNCTION gb_route(graph gb_graph, source bigint, target bigint)
    RETURNS TABLE (step int, node bigint, edge bigint, cost float8, agg_cost float8)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 100;
COMMENT ON FUNCTION gb_route(gb_graph, bigint, bigint) IS 'A cheapest path with its edges, as pgr_dijkstra gives it';

CREATE FUNCTION gb_cost_matrix(graph gb_graph, sources bigint[], targets bigint[])
    RETURNS TABLE (source bigint, target bigint, cost float8)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 1000;
COMMENT ON FUNCTION gb_cost_matrix(gb_graph, bigint[], bigint[]) IS 'The least cost from each source to each target';

-- Names above were looked up in geoblock's schema and then in PostGIS's, where others may have made objects
-- too. Nothing of geoblock's may have come to rest on one of those.

SET LOCAL search_path = pg_catalog, pg_temp;

DO $$
DECLARE
    stranger text;
BEGIN
    WITH RECURSIVE parts (extension, classid, objid) AS (
        SELECT extname, tableoid, oid FROM pg_extension WHERE extname IN ('geoblock', 'postgis')
        UNION
        SELECT extension, d.classid, d.objid
        FROM parts p JOIN pg_depend d ON (refclassid, refobjid) = (p.classid, p.objid)
        WHERE deptype IN ('e', 'i') OR deptype = 'a' AND extension = 'geoblock'
    ), used (classid, objid) AS (
        SELECT refclassid, refobjid FROM parts JOIN pg_depend USING (classid, objid)
        WHERE extension = 'geoblock' AND refclassid <> 'pg_namespace'::regclass
        UNION
        SELECT classid, oprcom FROM parts JOIN pg_operator o ON (o.tableoid, o.oid) = (classid, objid)
        WHERE extension = 'geoblock' AND oprcom <> 0
    )
    SELECT pg_describe_object(classid, objid, 0) INTO stranger
    FROM (TABLE used EXCEPT SELECT classid, objid FROM parts) others;
    IF FOUND THEN
        RAISE '% would stand in for an object of PostGIS or geoblock', stranger
            USING ERRCODE = 'duplicate_object', HINT = 'Rename it, or create the extension in another schema.';
    END IF;
END $$;
