-- The tables of queries.sql, without their spatial indexes. `key` is a point's nation, for the integer twins.
CREATE TABLE nations AS
    SELECT id, ST_CollectionExtract(ST_MakeValid(geom), 3) AS geom, 0 AS visits FROM public.countries;
CREATE INDEX ON nations (visits);
CREATE TABLE counties AS SELECT id, geom, geom::geography AS geog FROM public.counties WHERE ST_IsValid(geom, 0);
CREATE TABLE rivers AS SELECT id, geom, geom::geography AS geog FROM public.rivers;
CREATE TABLE segments AS SELECT id, geom FROM public.drainage;
CREATE TABLE streams AS SELECT id, geom FROM public.drainage WHERE id % 100 = 0;
CREATE TABLE cells AS
    SELECT row_number() OVER ()::int AS id, geom FROM ST_HexagonGrid(0.5, ST_MakeEnvelope(-10, 36, 30, 61, 4326));
CREATE INDEX keys ON nations USING geoblock (geom);
CREATE TABLE places AS
    SELECT p.id, p.geom, key::int FROM public.world_points p
    LEFT JOIN (SELECT point, min(nation) AS key
               FROM gb_locate_points('keys', 'SELECT id, geom FROM public.world_points', 'id') pairs (point, nation)
               GROUP BY 1) keys ON point = p.id
    ORDER BY p.id;
DROP INDEX keys;
CREATE TABLE stops AS SELECT *, NULL::int AS zone FROM places ORDER BY id LIMIT 200000;
CREATE TABLE towns AS SELECT id, geom, geom::geography AS geog FROM places ORDER BY id LIMIT 20000;
CREATE TABLE bare_nations AS SELECT id, geom FROM nations;
CREATE TABLE bare_stops AS SELECT id, geom FROM stops;
