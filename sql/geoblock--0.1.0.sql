\echo Use "CREATE EXTENSION geoblock CASCADE" to load this file. \quit

-- Predicates. Each has an operator, which is what the planner hands to the index.

CREATE FUNCTION gb_predicate_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION gb_predicate_support(internal) IS 'Tells the planner how a geoblock index serves a predicate';

CREATE FUNCTION gb_intersects(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_intersects(geometry, geometry) IS 'As ST_Intersects, but never throws on invalid input';
CREATE OPERATOR @&@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_intersects, COMMUTATOR = @&@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @&@ (geometry, geometry) IS 'gb_intersects';

CREATE FUNCTION gb_contains(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_contains(geometry, geometry) IS 'As ST_Contains, but never throws if b is a point or points';
CREATE OPERATOR @>@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_contains, COMMUTATOR = @<@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @>@ (geometry, geometry) IS 'gb_contains';

CREATE FUNCTION gb_within(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_within(geometry, geometry) IS 'gb_contains with its arguments exchanged';
CREATE OPERATOR @<@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_within, COMMUTATOR = @>@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @<@ (geometry, geometry) IS 'gb_within';

CREATE FUNCTION gb_covers(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_covers(geometry, geometry) IS 'As ST_Covers, but never throws if b is a point or points';
CREATE OPERATOR @>=@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_covers, COMMUTATOR = @<=@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @>=@ (geometry, geometry) IS 'gb_covers';

CREATE FUNCTION gb_coveredby(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_coveredby(geometry, geometry) IS 'gb_covers with its arguments exchanged';
CREATE OPERATOR @<=@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_coveredby, COMMUTATOR = @>=@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @<=@ (geometry, geometry) IS 'gb_coveredby';

CREATE FUNCTION gb_containsproperly(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_containsproperly(geometry, geometry) IS 'As ST_ContainsProperly';
CREATE OPERATOR @>>@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_containsproperly, COMMUTATOR = @<<@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @>>@ (geometry, geometry) IS 'gb_containsproperly';

CREATE FUNCTION gb_withinproperly(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_withinproperly(geometry, geometry) IS 'gb_containsproperly with its arguments exchanged';
CREATE OPERATOR @<<@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_withinproperly, COMMUTATOR = @>>@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @<<@ (geometry, geometry) IS 'gb_withinproperly';

CREATE FUNCTION gb_touches(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_touches(geometry, geometry) IS 'As ST_Touches';
CREATE OPERATOR @|@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_touches, COMMUTATOR = @|@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @|@ (geometry, geometry) IS 'gb_touches';

CREATE FUNCTION gb_crosses(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_crosses(geometry, geometry) IS 'As ST_Crosses';
CREATE OPERATOR @+@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_crosses, COMMUTATOR = @+@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @+@ (geometry, geometry) IS 'gb_crosses';

CREATE FUNCTION gb_overlaps(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_overlaps(geometry, geometry) IS 'As ST_Overlaps';
CREATE OPERATOR @%@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_overlaps, COMMUTATOR = @%@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @%@ (geometry, geometry) IS 'gb_overlaps';

CREATE FUNCTION gb_equals(a geometry, b geometry) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_equals(geometry, geometry) IS 'As ST_Equals';
CREATE OPERATOR @=@ (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = gb_equals, COMMUTATOR = @=@,
    RESTRICT = gserialized_gist_sel_2d, JOIN = gserialized_gist_joinsel_2d);
COMMENT ON OPERATOR @=@ (geometry, geometry) IS 'gb_equals';

CREATE FUNCTION gb_dwithin(a geometry, b geometry, distance float8) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 SUPPORT gb_predicate_support;
COMMENT ON FUNCTION gb_dwithin(geometry, geometry, float8) IS 'As ST_DWithin';
CREATE TYPE gb_vicinity AS (geom geometry, distance float8, is_first boolean);
COMMENT ON TYPE gb_vicinity IS 'The other arguments of ST_DWithin, as one probe for the index';
CREATE FUNCTION gb_in_vicinity(a geometry, vicinity gb_vicinity) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_in_vicinity(geometry, gb_vicinity) IS 'gb_dwithin, with two arguments';
CREATE OPERATOR @~@ (LEFTARG = geometry, RIGHTARG = gb_vicinity, FUNCTION = gb_in_vicinity,
    RESTRICT = contsel, JOIN = contjoinsel);
COMMENT ON OPERATOR @~@ (geometry, gb_vicinity) IS 'gb_in_vicinity';

-- The index

CREATE FUNCTION gb_index_handler(internal) RETURNS index_am_handler
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION gb_index_handler(internal) IS 'The routines of the geoblock access method';

CREATE ACCESS METHOD geoblock TYPE INDEX HANDLER gb_index_handler;
COMMENT ON ACCESS METHOD geoblock IS 'A linear quadtree of edges, in z-order';

CREATE OPERATOR CLASS gb_geometry_ops DEFAULT FOR TYPE geometry USING geoblock AS
    OPERATOR 1 @&@,
    OPERATOR 2 @>@,
    OPERATOR 3 @<@,
    OPERATOR 4 @>=@,
    OPERATOR 5 @<=@,
    OPERATOR 6 @>>@,
    OPERATOR 7 @<<@,
    OPERATOR 8 @|@,
    OPERATOR 9 @+@,
    OPERATOR 10 @%@,
    OPERATOR 11 @=@,
    OPERATOR 12 &&,
    OPERATOR 13 @~@ (geometry, gb_vicinity);
COMMENT ON OPERATOR CLASS gb_geometry_ops USING geoblock IS 'Indexes PostGIS geometry in the plane';
COMMENT ON OPERATOR FAMILY gb_geometry_ops USING geoblock IS 'Indexes PostGIS geometry in the plane';

CREATE FUNCTION gb_index_stats(index regclass) RETURNS jsonb
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED COST 10000;
COMMENT ON FUNCTION gb_index_stats(regclass) IS 'Counts the pages, rows, cells and edges of a geoblock index';

CREATE FUNCTION gb_index_cells(index regclass) RETURNS TABLE (level int, edges int, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED COST 100 ROWS 10000;
COMMENT ON FUNCTION gb_index_cells(regclass) IS 'The cells of a geoblock index, as polygons';

CREATE FUNCTION gb_index_check(index regclass) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION gb_index_check(regclass) IS 'Raises an error if a geoblock index is damaged or differs from its table';

-- Point location

CREATE FUNCTION gb_locate_points(layer regclass, points text, id_column name DEFAULT NULL)
    RETURNS TABLE (point_id bigint, feature_id bigint)
    AS 'MODULE_PATHNAME', 'gb_locate_points_of_query' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 100 ROWS 100000;
COMMENT ON FUNCTION gb_locate_points(regclass, text, name) IS
    'Pairs each point of a query that gives (id, geometry) with the rows of a layer that it intersects';

CREATE FUNCTION gb_locate_points(layer regclass, points geometry[], id_column name DEFAULT NULL)
    RETURNS TABLE (point_id bigint, feature_id bigint)
    AS 'MODULE_PATHNAME', 'gb_locate_points_of_array' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 1000;
COMMENT ON FUNCTION gb_locate_points(regclass, geometry[], name) IS
    'Pairs each position in an array of points with the rows of a layer that the point intersects';

CREATE FUNCTION gb_locate_points(layer regclass, points geometry, id_column name DEFAULT NULL)
    RETURNS TABLE (point_id bigint, feature_id bigint)
    AS 'MODULE_PATHNAME', 'gb_locate_points_of_geometry' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 10;
COMMENT ON FUNCTION gb_locate_points(regclass, geometry, name) IS
    'Pairs a point, or each position in a multipoint, with the rows of a layer that it intersects';

-- Overlay

CREATE FUNCTION gb_overlay(red regclass, blue regclass, red_column name DEFAULT NULL,
        blue_column name DEFAULT NULL)
    RETURNS TABLE (red_id bigint, blue_id bigint)
    AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 100000;
COMMENT ON FUNCTION gb_overlay(regclass, regclass, name, name) IS
    'Each pair of rows of two layers that intersect';

CREATE FUNCTION gb_overlay_crossings(red regclass, blue regclass, red_column name DEFAULT NULL,
        blue_column name DEFAULT NULL)
    RETURNS TABLE (red_id bigint, blue_id bigint, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 100000;
COMMENT ON FUNCTION gb_overlay_crossings(regclass, regclass, name, name) IS
    'Each point or segment where the edges of two layers meet';

CREATE FUNCTION gb_overlay_pieces(red regclass, blue regclass, red_column name DEFAULT NULL,
        blue_column name DEFAULT NULL)
    RETURNS TABLE (red_id bigint, blue_id bigint, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 100000;
COMMENT ON FUNCTION gb_overlay_pieces(regclass, regclass, name, name) IS
    'The common part of each pair of rows of two layers that intersect';

-- Edits of a table of triangles

CREATE FUNCTION gb_insert_vertex(mesh regclass, vertex geometry) RETURNS int
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION gb_insert_vertex(regclass, geometry) IS
    'Splits the triangle or the edge at a point';

CREATE FUNCTION gb_delete_vertex(mesh regclass, vertex geometry) RETURNS int
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION gb_delete_vertex(regclass, geometry) IS
    'Takes a vertex out of a mesh, and fills its place';

CREATE FUNCTION gb_move_vertex(mesh regclass, vertex geometry, target geometry) RETURNS int
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION gb_move_vertex(regclass, geometry, geometry) IS
    'Moves a vertex of a mesh, or changes its height';

CREATE FUNCTION gb_flip_edge(mesh regclass, a geometry, b geometry) RETURNS int
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION gb_flip_edge(regclass, geometry, geometry) IS
    'Replaces an edge by the other diagonal of its two triangles';

-- Column types

CREATE FUNCTION gb_cache_stats() RETURNS jsonb
    AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION gb_cache_stats() IS 'What this connection has read and keeps of column types';

-- gb_tin

CREATE TYPE gb_tin;

CREATE FUNCTION gb_tin_in(cstring) RETURNS gb_tin
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tin_in(cstring) IS 'Checks and reads the text of a gb_tin';

CREATE FUNCTION gb_tin_out(gb_tin) RETURNS cstring
    AS 'MODULE_PATHNAME', 'gb_value_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tin_out(gb_tin) IS 'The text of a gb_tin';

CREATE FUNCTION gb_tin_recv(internal) RETURNS gb_tin
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tin_recv(internal) IS 'Checks and reads the binary form of a gb_tin';

CREATE FUNCTION gb_tin_send(gb_tin) RETURNS bytea
    AS 'MODULE_PATHNAME', 'gb_value_send' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tin_send(gb_tin) IS 'The binary form of a gb_tin';

-- EXTERNAL keeps a value uncompressed, so that one block of it can be read.
CREATE TYPE gb_tin (INPUT = gb_tin_in, OUTPUT = gb_tin_out, RECEIVE = gb_tin_recv, SEND = gb_tin_send,
    INTERNALLENGTH = VARIABLE, STORAGE = external);
COMMENT ON TYPE gb_tin IS 'A triangulation, with or without heights, that is read a block at a time';

CREATE FUNCTION gb_stats(value gb_tin) RETURNS jsonb
    AS 'MODULE_PATHNAME', 'gb_tin_stats' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_stats(gb_tin) IS 'The size and counts of a TIN';

CREATE FUNCTION gb_check(value gb_tin) RETURNS void
    AS 'MODULE_PATHNAME', 'gb_tin_check' LANGUAGE c VOLATILE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_check(gb_tin) IS 'Raises an error if a TIN is damaged';

CREATE FUNCTION gb_delaunay_add(internal, geometry) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION gb_delaunay_add(internal, geometry) IS 'The step of gb_delaunay';

CREATE FUNCTION gb_delaunay_finish(internal) RETURNS gb_tin
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_delaunay_finish(internal) IS 'The result of gb_delaunay';

CREATE AGGREGATE gb_delaunay(geom geometry) (SFUNC = gb_delaunay_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_delaunay_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_delaunay(geometry) IS 'The Delaunay triangulation of points, with lines as breaklines';

CREATE FUNCTION gb_tin_add(internal, geometry) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_tin_add(internal, geometry) IS 'The step of gb_tin_agg';

CREATE FUNCTION gb_tin_add(internal, geometry, bigint) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_tin_add(internal, geometry, bigint) IS 'The step of gb_tin_agg with keys';

CREATE FUNCTION gb_tin_finish(internal) RETURNS gb_tin
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tin_finish(internal) IS 'The result of gb_tin_agg';

CREATE AGGREGATE gb_tin_agg(triangles geometry) (SFUNC = gb_tin_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_tin_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_tin_agg(geometry) IS 'A TIN of the given triangles';

CREATE AGGREGATE gb_tin_agg(triangles geometry, key bigint) (SFUNC = gb_tin_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_tin_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_tin_agg(geometry, bigint) IS 'A TIN of the given triangles, each with the key of its row';

CREATE FUNCTION gb_tin(triangles geometry) RETURNS gb_tin
    AS 'MODULE_PATHNAME', 'gb_tin_of_geometry' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tin(geometry) IS 'A TIN of the triangles of a geometry';

CREATE CAST (geometry AS gb_tin) WITH FUNCTION gb_tin(geometry) AS ASSIGNMENT;
COMMENT ON CAST (geometry AS gb_tin) IS 'From a PostGIS TIN, or other triangles';

CREATE FUNCTION gb_geometry(tin gb_tin) RETURNS geometry
    AS 'MODULE_PATHNAME', 'gb_tin_as_geometry' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_geometry(gb_tin) IS 'A TIN as one PostGIS TIN';

CREATE CAST (gb_tin AS geometry) WITH FUNCTION gb_geometry(gb_tin) AS ASSIGNMENT;
COMMENT ON CAST (gb_tin AS geometry) IS 'To a PostGIS TIN';

CREATE FUNCTION gb_triangles(tin gb_tin) RETURNS TABLE (id bigint, key bigint, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200 ROWS 10000;
COMMENT ON FUNCTION gb_triangles(gb_tin) IS 'Each triangle of a TIN';

CREATE FUNCTION gb_triangles(tin gb_tin, area geometry) RETURNS TABLE (id bigint, key bigint, geom geometry)
    AS 'MODULE_PATHNAME', 'gb_triangles_in_area' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500 ROWS 1000;
COMMENT ON FUNCTION gb_triangles(gb_tin, geometry) IS 'The triangles of a TIN that intersect a geometry';

CREATE FUNCTION gb_triangle(tin gb_tin, id bigint) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_triangle(gb_tin, bigint) IS 'One triangle of a TIN, as a polygon';

CREATE FUNCTION gb_neighbors(tin gb_tin, id bigint) RETURNS bigint[]
    AS 'MODULE_PATHNAME', 'gb_tin_neighbors' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION gb_neighbors(gb_tin, bigint) IS 'The triangles that share an edge with one';

CREATE FUNCTION gb_vertices(tin gb_tin) RETURNS SETOF geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 5000;
COMMENT ON FUNCTION gb_vertices(gb_tin) IS 'Each vertex of a TIN, once';

CREATE FUNCTION gb_footprint(tin gb_tin) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_footprint(gb_tin) IS 'The area that a TIN covers';

CREATE FUNCTION gb_locate(tin gb_tin, point geometry) RETURNS bigint
    AS 'MODULE_PATHNAME', 'gb_tin_locate' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION gb_locate(gb_tin, geometry) IS 'The id of the triangle that holds a point';

CREATE FUNCTION gb_locate_many(tin gb_tin, points geometry[]) RETURNS bigint[]
    AS 'MODULE_PATHNAME', 'gb_tin_locate_many' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_locate_many(gb_tin, geometry[]) IS 'gb_locate for each point of an array';

CREATE FUNCTION gb_key_at(tin gb_tin, point geometry) RETURNS bigint
    AS 'MODULE_PATHNAME', 'gb_tin_key_at' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION gb_key_at(gb_tin, geometry) IS 'The key of the triangle that holds a point';

CREATE FUNCTION gb_elevation(tin gb_tin, point geometry) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION gb_elevation(gb_tin, geometry) IS 'The height of a TIN at a point';

CREATE FUNCTION gb_slope(tin gb_tin, point geometry) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION gb_slope(gb_tin, geometry) IS 'The slope of a TIN at a point, in degrees';

CREATE FUNCTION gb_aspect(tin gb_tin, point geometry) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION gb_aspect(gb_tin, geometry) IS 'The way downhill at a point, in degrees clockwise from north';

CREATE FUNCTION gb_nearest_vertex(tin gb_tin, point geometry, epsilon float8 DEFAULT 0) RETURNS geometry
    AS 'MODULE_PATHNAME', 'gb_tin_nearest_vertex' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION gb_nearest_vertex(gb_tin, geometry, float8) IS
    'A vertex at most 1 + epsilon times as far as the nearest';

CREATE FUNCTION gb_jump_and_walk(tin gb_tin, point geometry, epsilon float8 DEFAULT 0)
    RETURNS TABLE (step int, id bigint)
    AS 'MODULE_PATHNAME', 'gb_tin_jump_and_walk' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500 ROWS 3;
COMMENT ON FUNCTION gb_jump_and_walk(gb_tin, geometry, float8) IS
    'The triangles examined on the way from the nearest vertex to a point';

CREATE FUNCTION gb_tin_overlay(a gb_tin, b gb_tin) RETURNS TABLE (a_id bigint, b_id bigint)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 50000;
COMMENT ON FUNCTION gb_tin_overlay(gb_tin, gb_tin) IS 'Each pair of triangles of two TINs that intersect';

CREATE FUNCTION gb_cut_fill(existing gb_tin, proposed gb_tin, OUT cut float8, OUT fill float8, OUT area float8)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000000;
COMMENT ON FUNCTION gb_cut_fill(gb_tin, gb_tin) IS 'The volumes between two surfaces, and the area that they share';

CREATE FUNCTION gb_walk(tin gb_tin, path geometry) RETURNS TABLE (step int, id bigint)
    AS 'MODULE_PATHNAME', 'gb_tin_walk' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 100;
COMMENT ON FUNCTION gb_walk(gb_tin, geometry) IS 'The triangles along a line, in order';

CREATE FUNCTION gb_profile(tin gb_tin, path geometry)
    RETURNS TABLE (part int, distance float8, elevation float8, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200 ROWS 100;
COMMENT ON FUNCTION gb_profile(gb_tin, geometry) IS
    'The surface along a line, at each edge crossed and each of its vertices';

CREATE FUNCTION gb_drape(tin gb_tin, geom geometry) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000;
COMMENT ON FUNCTION gb_drape(gb_tin, geometry) IS 'Points and lines laid on the surface';

CREATE FUNCTION gb_trickle_path(tin gb_tin, start geometry) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000;
COMMENT ON FUNCTION gb_trickle_path(gb_tin, geometry) IS
    'The path of steepest descent, to a pit, a flat or the outline';

CREATE FUNCTION gb_component(tin gb_tin, start geometry, min_z float8 DEFAULT '-Infinity',
        max_z float8 DEFAULT 'Infinity', max_slope float8 DEFAULT 90, same_key boolean DEFAULT false)
    RETURNS TABLE (id bigint, key bigint, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 200 ROWS 1000;
COMMENT ON FUNCTION gb_component(gb_tin, geometry, float8, float8, float8, boolean) IS
    'The triangles within limits that are connected to the one at a point';

CREATE FUNCTION gb_read_tin(file bytea, srid int DEFAULT 0, surface text DEFAULT NULL) RETURNS gb_tin
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_read_tin(bytea, int, text) IS 'The TIN in a LandXML, OBJ or PLY file';

CREATE FUNCTION gb_write(tin gb_tin, format text, surface text DEFAULT NULL, unit text DEFAULT NULL) RETURNS bytea
    AS 'MODULE_PATHNAME', 'gb_tin_write' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_write(gb_tin, text, text, text) IS
    'A TIN as a file: landxml, obj, ply, ply_binary or ply_binary_big_endian';

-- gb_locator

CREATE TYPE gb_locator;

CREATE FUNCTION gb_locator_in(cstring) RETURNS gb_locator
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_locator_in(cstring) IS 'Checks and reads the text of a gb_locator';

CREATE FUNCTION gb_locator_out(gb_locator) RETURNS cstring
    AS 'MODULE_PATHNAME', 'gb_value_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_locator_out(gb_locator) IS 'The text of a gb_locator';

CREATE FUNCTION gb_locator_recv(internal) RETURNS gb_locator
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_locator_recv(internal) IS 'Checks and reads the binary form of a gb_locator';

CREATE FUNCTION gb_locator_send(gb_locator) RETURNS bytea
    AS 'MODULE_PATHNAME', 'gb_value_send' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_locator_send(gb_locator) IS 'The binary form of a gb_locator';

CREATE TYPE gb_locator (INPUT = gb_locator_in, OUTPUT = gb_locator_out, RECEIVE = gb_locator_recv,
    SEND = gb_locator_send, INTERNALLENGTH = VARIABLE, STORAGE = external);
COMMENT ON TYPE gb_locator IS 'A map that says in which region a point lies, and is read a block at a time';

CREATE FUNCTION gb_stats(value gb_locator) RETURNS jsonb
    AS 'MODULE_PATHNAME', 'gb_locator_stats' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_stats(gb_locator) IS 'The size and counts of a locator';

CREATE FUNCTION gb_check(value gb_locator) RETURNS void
    AS 'MODULE_PATHNAME', 'gb_locator_check' LANGUAGE c VOLATILE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_check(gb_locator) IS 'Raises an error if a locator is damaged';

CREATE FUNCTION gb_locator_finish(internal) RETURNS gb_locator
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_locator_finish(internal) IS 'The result of gb_locator_agg';

CREATE FUNCTION gb_locator_add(internal, bigint, geometry) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_locator_add(internal, bigint, geometry) IS 'The step of gb_locator_agg';

CREATE AGGREGATE gb_locator_agg(id bigint, region geometry) (
    SFUNC = gb_locator_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_locator_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_locator_agg(bigint, geometry) IS 'A locator of the given regions';

CREATE FUNCTION gb_locator_add(internal, bigint, geometry, float8) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_locator_add(internal, bigint, geometry, float8) IS 'The step of gb_locator_agg';

CREATE AGGREGATE gb_locator_agg(id bigint, region geometry, weight float8) (
    SFUNC = gb_locator_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_locator_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_locator_agg(bigint, geometry, float8) IS
    'A locator of regions, each with how often it is asked for';

CREATE FUNCTION gb_locator_add(internal, bigint, geometry, float8, text) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_locator_add(internal, bigint, geometry, float8, text) IS 'The step of gb_locator_agg';

CREATE AGGREGATE gb_locator_agg(id bigint, region geometry, weight float8, method text) (
    SFUNC = gb_locator_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_locator_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_locator_agg(bigint, geometry, float8, text) IS
    'A locator by a method: auto, cells, kirkpatrick, distance, quadtree or star';

CREATE FUNCTION gb_locate(locator gb_locator, point geometry) RETURNS bigint
    AS 'MODULE_PATHNAME', 'gb_locator_locate' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION gb_locate(gb_locator, geometry) IS 'The smallest id among the regions that intersect a point';

CREATE FUNCTION gb_locate_many(locator gb_locator, points geometry[]) RETURNS bigint[]
    AS 'MODULE_PATHNAME', 'gb_locator_locate_many' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_locate_many(gb_locator, geometry[]) IS 'gb_locate for each point of an array';

CREATE FUNCTION gb_locate_cost(locator gb_locator, point geometry) RETURNS int
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION gb_locate_cost(gb_locator, geometry) IS 'The comparisons that gb_locate makes for a point';

CREATE FUNCTION gb_decompose(polygon geometry) RETURNS SETOF geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000 ROWS 100;
COMMENT ON FUNCTION gb_decompose(geometry) IS
    'Triangles and convex quadrilaterals that tile a polygon, and are large far from its border';

-- gb_tetmesh

CREATE TYPE gb_tetmesh;

CREATE FUNCTION gb_tetmesh_in(cstring) RETURNS gb_tetmesh
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tetmesh_in(cstring) IS 'Checks and reads the text of a gb_tetmesh';

CREATE FUNCTION gb_tetmesh_out(gb_tetmesh) RETURNS cstring
    AS 'MODULE_PATHNAME', 'gb_value_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tetmesh_out(gb_tetmesh) IS 'The text of a gb_tetmesh';

CREATE FUNCTION gb_tetmesh_recv(internal) RETURNS gb_tetmesh
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tetmesh_recv(internal) IS 'Checks and reads the binary form of a gb_tetmesh';

CREATE FUNCTION gb_tetmesh_send(gb_tetmesh) RETURNS bytea
    AS 'MODULE_PATHNAME', 'gb_value_send' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tetmesh_send(gb_tetmesh) IS 'The binary form of a gb_tetmesh';

CREATE TYPE gb_tetmesh (INPUT = gb_tetmesh_in, OUTPUT = gb_tetmesh_out, RECEIVE = gb_tetmesh_recv,
    SEND = gb_tetmesh_send, INTERNALLENGTH = VARIABLE, STORAGE = external);
COMMENT ON TYPE gb_tetmesh IS 'A tetrahedral mesh, stored in blocks';

CREATE FUNCTION gb_stats(value gb_tetmesh) RETURNS jsonb
    AS 'MODULE_PATHNAME', 'gb_tetmesh_stats' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_stats(gb_tetmesh) IS 'The size and counts of a mesh';

CREATE FUNCTION gb_check(value gb_tetmesh) RETURNS void
    AS 'MODULE_PATHNAME', 'gb_tetmesh_check' LANGUAGE c VOLATILE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_check(gb_tetmesh) IS 'Raises an error if a mesh is damaged';

CREATE FUNCTION gb_tetmesh_finish(internal) RETURNS gb_tetmesh
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tetmesh_finish(internal) IS 'The result of gb_tetmesh_agg';

CREATE FUNCTION gb_tetmesh_add(internal, geometry) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_tetmesh_add(internal, geometry) IS 'The step of gb_tetmesh_agg';

CREATE AGGREGATE gb_tetmesh_agg(tetrahedron geometry) (
    SFUNC = gb_tetmesh_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_tetmesh_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_tetmesh_agg(geometry) IS 'A mesh of tetrahedra, with M as a field at the vertices';

CREATE FUNCTION gb_tetmesh_add(internal, geometry, bigint) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_tetmesh_add(internal, geometry, bigint) IS 'The step of gb_tetmesh_agg';

CREATE AGGREGATE gb_tetmesh_agg(tetrahedron geometry, key bigint) (
    SFUNC = gb_tetmesh_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_tetmesh_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_tetmesh_agg(geometry, bigint) IS 'A mesh of tetrahedra, each with a key';

CREATE FUNCTION gb_tetrahedra(mesh gb_tetmesh) RETURNS TABLE (id bigint, key bigint, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 100000;
COMMENT ON FUNCTION gb_tetrahedra(gb_tetmesh) IS 'All tetrahedra of a mesh';

CREATE FUNCTION gb_tetrahedra(mesh gb_tetmesh, box box3d) RETURNS TABLE (id bigint, key bigint, geom geometry)
    AS 'MODULE_PATHNAME', 'gb_tetrahedra_in_box' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 1000;
COMMENT ON FUNCTION gb_tetrahedra(gb_tetmesh, box3d) IS 'The tetrahedra that meet a box';

CREATE FUNCTION gb_tetrahedra(mesh gb_tetmesh, solid geometry) RETURNS TABLE (id bigint, key bigint, geom geometry)
    AS 'MODULE_PATHNAME', 'gb_tetrahedra_in_solid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 1000;
COMMENT ON FUNCTION gb_tetrahedra(gb_tetmesh, geometry) IS 'The tetrahedra that meet the convex hull of a geometry';

CREATE FUNCTION gb_tetrahedron(mesh gb_tetmesh, id bigint) RETURNS geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION gb_tetrahedron(gb_tetmesh, bigint) IS 'One tetrahedron of a mesh';

CREATE FUNCTION gb_neighbors(mesh gb_tetmesh, id bigint) RETURNS bigint[]
    AS 'MODULE_PATHNAME', 'gb_tetmesh_neighbors' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_neighbors(gb_tetmesh, bigint) IS 'The tetrahedra that share a face with one';

CREATE FUNCTION gb_skeleton(mesh gb_tetmesh, dimension int) RETURNS SETOF geometry
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 100000;
COMMENT ON FUNCTION gb_skeleton(gb_tetmesh, int) IS 'Each vertex (0), edge (1) or face (2) of a mesh, once';

CREATE FUNCTION gb_slice(mesh gb_tetmesh, origin geometry, normal geometry)
    RETURNS TABLE (id bigint, key bigint, geom geometry)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 5000;
COMMENT ON FUNCTION gb_slice(gb_tetmesh, geometry, geometry) IS 'The pieces that a plane cuts from a mesh';

CREATE FUNCTION gb_locate(mesh gb_tetmesh, point geometry) RETURNS bigint
    AS 'MODULE_PATHNAME', 'gb_tetmesh_locate' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_locate(gb_tetmesh, geometry) IS 'The tetrahedron that holds a point';

CREATE FUNCTION gb_locate_many(mesh gb_tetmesh, points geometry[]) RETURNS bigint[]
    AS 'MODULE_PATHNAME', 'gb_tetmesh_locate_many' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_locate_many(gb_tetmesh, geometry[]) IS 'The tetrahedron that holds each point';

CREATE FUNCTION gb_key_at(mesh gb_tetmesh, point geometry) RETURNS bigint
    AS 'MODULE_PATHNAME', 'gb_tetmesh_key_at' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_key_at(gb_tetmesh, geometry) IS 'The key of the tetrahedron that holds a point';

CREATE FUNCTION gb_interpolate(mesh gb_tetmesh, point geometry) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_interpolate(gb_tetmesh, geometry) IS 'The field of a mesh at a point';

CREATE FUNCTION gb_nearest_vertex(mesh gb_tetmesh, point geometry, epsilon float8 DEFAULT 0) RETURNS geometry
    AS 'MODULE_PATHNAME', 'gb_tetmesh_nearest_vertex' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION gb_nearest_vertex(gb_tetmesh, geometry, float8) IS
    'A vertex at most 1 + epsilon times as far as the nearest';

CREATE FUNCTION gb_jump_and_walk(mesh gb_tetmesh, point geometry, epsilon float8 DEFAULT 0)
    RETURNS TABLE (step int, id bigint)
    AS 'MODULE_PATHNAME', 'gb_tetmesh_jump_and_walk' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 ROWS 6;
COMMENT ON FUNCTION gb_jump_and_walk(gb_tetmesh, geometry, float8) IS
    'The tetrahedra examined on the way from the nearest vertex to a point';

CREATE FUNCTION gb_walk(mesh gb_tetmesh, path geometry) RETURNS TABLE (step int, id bigint)
    AS 'MODULE_PATHNAME', 'gb_tetmesh_walk' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 200;
COMMENT ON FUNCTION gb_walk(gb_tetmesh, geometry) IS 'The tetrahedra along a line, in order';

CREATE FUNCTION gb_read_tetmesh(file bytea, srid int DEFAULT 0, key text DEFAULT NULL, field text DEFAULT NULL)
    RETURNS gb_tetmesh
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_read_tetmesh(bytea, int, text, text) IS 'The mesh in a Gmsh or VTK file';

CREATE FUNCTION gb_write(mesh gb_tetmesh, format text) RETURNS bytea
    AS 'MODULE_PATHNAME', 'gb_tetmesh_write' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_write(gb_tetmesh, text) IS 'A mesh as a file: msh, msh_binary or vtu';

-- gb_tree

CREATE TYPE gb_tree;

CREATE FUNCTION gb_tree_in(cstring) RETURNS gb_tree
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tree_in(cstring) IS 'Checks and reads the text of a gb_tree';

CREATE FUNCTION gb_tree_out(gb_tree) RETURNS cstring
    AS 'MODULE_PATHNAME', 'gb_value_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tree_out(gb_tree) IS 'The text of a gb_tree';

CREATE FUNCTION gb_tree_recv(internal) RETURNS gb_tree
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tree_recv(internal) IS 'Checks and reads the binary form of a gb_tree';

CREATE FUNCTION gb_tree_send(gb_tree) RETURNS bytea
    AS 'MODULE_PATHNAME', 'gb_value_send' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tree_send(gb_tree) IS 'The binary form of a gb_tree';

CREATE TYPE gb_tree (INPUT = gb_tree_in, OUTPUT = gb_tree_out, RECEIVE = gb_tree_recv,
    SEND = gb_tree_send, INTERNALLENGTH = VARIABLE, STORAGE = external);
COMMENT ON TYPE gb_tree IS 'A rooted forest, stored in blocks';

CREATE FUNCTION gb_stats(value gb_tree) RETURNS jsonb
    AS 'MODULE_PATHNAME', 'gb_tree_stats' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_stats(gb_tree) IS 'The size and counts of a forest';

CREATE FUNCTION gb_check(value gb_tree) RETURNS void
    AS 'MODULE_PATHNAME', 'gb_tree_check' LANGUAGE c VOLATILE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_check(gb_tree) IS 'Raises an error if a forest is damaged';

CREATE FUNCTION gb_tree_finish(internal) RETURNS gb_tree
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_tree_finish(internal) IS 'The result of gb_tree_agg';

CREATE FUNCTION gb_tree_add(internal, bigint, bigint) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_tree_add(internal, bigint, bigint) IS 'The step of gb_tree_agg';

CREATE AGGREGATE gb_tree_agg(id bigint, parent bigint) (
    SFUNC = gb_tree_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_tree_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_tree_agg(bigint, bigint) IS 'A forest of nodes, of which those with no parent are roots';

CREATE FUNCTION gb_tree_add(internal, bigint, bigint, bigint) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_tree_add(internal, bigint, bigint, bigint) IS 'The step of gb_tree_agg';

CREATE AGGREGATE gb_tree_agg(id bigint, parent bigint, key bigint) (
    SFUNC = gb_tree_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_tree_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_tree_agg(bigint, bigint, bigint) IS 'A forest of nodes, each with a key';

CREATE FUNCTION gb_path_to_root(tree gb_tree, start bigint) RETURNS TABLE (step int, id bigint, key bigint)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 100;
COMMENT ON FUNCTION gb_path_to_root(gb_tree, bigint) IS 'The nodes from one up to its root';

CREATE FUNCTION gb_descend(tree gb_tree, start bigint, turns int[] DEFAULT NULL)
    RETURNS TABLE (step int, id bigint, key bigint)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 ROWS 100;
COMMENT ON FUNCTION gb_descend(gb_tree, bigint, int[]) IS
    'The nodes from one down, by the numbers of the children to take';

CREATE FUNCTION gb_search(tree gb_tree, start bigint, sought bigint) RETURNS TABLE (step int, id bigint, key bigint)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 100;
COMMENT ON FUNCTION gb_search(gb_tree, bigint, bigint) IS
    'The nodes from one down, by the first child whose key is at most the one sought';

CREATE FUNCTION gb_subtree(tree gb_tree, start bigint) RETURNS TABLE (id bigint, key bigint)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 1000;
COMMENT ON FUNCTION gb_subtree(gb_tree, bigint) IS 'A node and all beneath it';


-- gb_graph

CREATE TYPE gb_graph;

CREATE FUNCTION gb_graph_in(cstring) RETURNS gb_graph
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_graph_in(cstring) IS 'Checks and reads the text of a gb_graph';

CREATE FUNCTION gb_graph_out(gb_graph) RETURNS cstring
    AS 'MODULE_PATHNAME', 'gb_value_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_graph_out(gb_graph) IS 'The text of a gb_graph';

CREATE FUNCTION gb_graph_recv(internal) RETURNS gb_graph
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_graph_recv(internal) IS 'Checks and reads the binary form of a gb_graph';

CREATE FUNCTION gb_graph_send(gb_graph) RETURNS bytea
    AS 'MODULE_PATHNAME', 'gb_value_send' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_graph_send(gb_graph) IS 'The binary form of a gb_graph';

CREATE TYPE gb_graph (INPUT = gb_graph_in, OUTPUT = gb_graph_out, RECEIVE = gb_graph_recv,
    SEND = gb_graph_send, INTERNALLENGTH = VARIABLE, STORAGE = external);
COMMENT ON TYPE gb_graph IS 'A graph with costs, stored in blocks';

CREATE FUNCTION gb_stats(value gb_graph) RETURNS jsonb
    AS 'MODULE_PATHNAME', 'gb_graph_stats' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_stats(gb_graph) IS 'The size and counts of a graph';

CREATE FUNCTION gb_check(value gb_graph) RETURNS void
    AS 'MODULE_PATHNAME', 'gb_graph_check' LANGUAGE c VOLATILE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION gb_check(gb_graph) IS 'Raises an error if a graph is damaged';

CREATE FUNCTION gb_graph_finish(internal) RETURNS gb_graph
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION gb_graph_finish(internal) IS 'The result of gb_graph_agg';

CREATE FUNCTION gb_graph_add(internal, bigint, bigint) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_graph_add(internal, bigint, bigint) IS 'The step of gb_graph_agg';

CREATE AGGREGATE gb_graph_agg(source bigint, target bigint) (
    SFUNC = gb_graph_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_graph_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_graph_agg(bigint, bigint) IS 'A graph of edges that cost 1 both ways';

CREATE FUNCTION gb_graph_add(internal, bigint, bigint, float8) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_graph_add(internal, bigint, bigint, float8) IS 'The step of gb_graph_agg';

CREATE AGGREGATE gb_graph_agg(source bigint, target bigint, cost float8) (
    SFUNC = gb_graph_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_graph_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_graph_agg(bigint, bigint, float8) IS 'A graph of edges that cost the same both ways';

CREATE FUNCTION gb_graph_add(internal, bigint, bigint, float8, float8) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_graph_add(internal, bigint, bigint, float8, float8) IS 'The step of gb_graph_agg';

CREATE AGGREGATE gb_graph_agg(source bigint, target bigint, cost float8, reverse_cost float8) (
    SFUNC = gb_graph_add, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = gb_graph_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE);
COMMENT ON AGGREGATE gb_graph_agg(bigint, bigint, float8, float8) IS
    'A graph of edges, of which a negative cost closes a direction';

CREATE FUNCTION gb_neighbors(graph gb_graph, id bigint) RETURNS bigint[]
    AS 'MODULE_PATHNAME', 'gb_graph_neighbors' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION gb_neighbors(gb_graph, bigint) IS 'The nodes that one step leads to';

CREATE FUNCTION gb_path_cost(graph gb_graph, path bigint[]) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION gb_path_cost(gb_graph, bigint[]) IS 'The cost of a path, or NULL if a step is no edge';

CREATE FUNCTION gb_shortest_path(graph gb_graph, source bigint, target bigint)
    RETURNS TABLE (step int, id bigint, cost float8)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000 ROWS 100;
COMMENT ON FUNCTION gb_shortest_path(gb_graph, bigint, bigint) IS
    'The nodes of a cheapest path, each with its total cost';

CREATE FUNCTION gb_reachable(graph gb_graph, source bigint, max_cost float8) RETURNS TABLE (id bigint, cost float8)
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 1000;
COMMENT ON FUNCTION gb_reachable(gb_graph, bigint, float8) IS
    'The nodes within a cost of one, each with its least cost';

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
