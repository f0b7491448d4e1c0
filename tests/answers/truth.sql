-- PostGIS caches a polygon that repeats at one call site, and its cached test skips edges shorter
-- than 1e-12. The FROM clauses keep these from being inlined, so that each call is a new call site
-- and gets the plain test. They also hide the predicate from any planner hook.
CREATE FUNCTION plain_intersects(a geometry, b geometry) RETURNS boolean
    LANGUAGE sql IMMUTABLE STRICT COST 10000 AS 'SELECT ST_Intersects(a, b) FROM (SELECT) AS once';
CREATE FUNCTION plain_contains(a geometry, b geometry) RETURNS boolean
    LANGUAGE sql IMMUTABLE STRICT COST 10000 AS 'SELECT ST_Contains(a, b) FROM (SELECT) AS once';
CREATE FUNCTION plain_covers(a geometry, b geometry) RETURNS boolean
    LANGUAGE sql IMMUTABLE STRICT COST 10000 AS 'SELECT ST_Covers(a, b) FROM (SELECT) AS once';
