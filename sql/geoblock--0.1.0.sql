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
