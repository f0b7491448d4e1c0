-- A small index with every kind of entry, and a value of each type, beside the rows that it was made from.
CREATE SCHEMA gis;
CREATE SCHEMA blocks;
CREATE EXTENSION postgis SCHEMA gis;
CREATE EXTENSION geoblock SCHEMA blocks;
SET search_path = public, gis, blocks;
SELECT setseed(0.1);

-- Unlogged, so that the index's pages carry no position in the log. No row is compressed, so that a restore
-- gives each the same place.
CREATE UNLOGGED TABLE shapes (id int, geom geometry);
ALTER TABLE shapes ALTER geom SET STORAGE external;
INSERT INTO shapes SELECT n, ST_SetSRID(geom, 3857) FROM unnest(ARRAY[
    'POINT(-3 4)', 'POINT EMPTY', 'LINESTRING(-9 -9, -1 2, 0.5 0.25)', 'MULTIPOINT(1 1, -2 -2)',
    'POLYGON((0 0, 4 4, 4 0, 0 4, 0 0))', 'CURVEPOLYGON(CIRCULARSTRING(-4 0, 4 0, -4 0))', NULL,
    ST_Difference(ST_Buffer('POINT(1 -1)', 8, 40), ST_Buffer('POINT(2 2)', 2)),
    -- An islet far smaller than its polygon makes a donut, and a fan makes a cell of several pieces.
    ST_Difference(ST_MakeEnvelope(2, 2, 7.5, 7.5), ST_Buffer('POINT(5.1 5.1)', 0.01, 20)),
    (SELECT ST_Collect(ST_MakeLine(ST_Point(-5.3, 5.7), ST_Point(-5.3 + cos(k), 5.7 + sin(k)))) FROM generate_series(1, 70) k),
    ST_Point('Infinity', 0)
]::geometry[]) WITH ORDINALITY AS shape (geom, n);
CREATE INDEX shapes_geom ON shapes USING geoblock (geom);
-- A row that shares the cells of its first version, which was in the slot after its own. The second index rules out HOT.
INSERT INTO shapes VALUES (0, NULL), (13, ST_Buffer('SRID=3857;POINT(-6 -6)', 3, 40));
CREATE INDEX shapes_id ON shapes (id);
DELETE FROM shapes WHERE id = 0;
VACUUM (INDEX_CLEANUP ON) shapes;
UPDATE shapes SET id = 12 WHERE id = 13;
VACUUM (INDEX_CLEANUP ON) shapes;
DROP INDEX shapes_id;

-- The same for geography: rows on one face of the cube and on several, and an opaque one.
CREATE UNLOGGED TABLE globe (id int, geog geography);
ALTER TABLE globe ALTER geog SET STORAGE external;
INSERT INTO globe SELECT n, geog FROM unnest(ARRAY[
    'POINT(-3 4)', 'POINT(180 -90)', 'POINT EMPTY', NULL, 'LINESTRING(1 1, 2 3)', 'LINESTRING(170 20, -100 60)',
    'POLYGON((-9 -9, -1 -9, -1 5, -9 -9))', 'POLYGON((-100 -20, 0 -21, 100 -20, 100 20, 0 21, -100 20, -100 -20))',
    ST_Segmentize('POLYGON((0 -5, 60 -5, 60 50, 0 50, 0 -5), (2 2, 2 6, 6 6, 6 2, 2 2))'::geography, 400000)
]::geography[]) WITH ORDINALITY AS shape (geog, n);
CREATE INDEX globe_geog ON globe USING geoblock (geog);

CREATE TABLE probes AS
    SELECT n AS id, ST_Point(round(random() * 2000) / 100 - 10, round(random() * 2000) / 100 - 10, 3857) AS geom
    FROM generate_series(1, 60) n
    UNION ALL VALUES (61, ST_Point(-3, 4, 3857)), (62, ST_Point(5.1, 5.1, 3857)), (63, ST_Point(-5.3, 5.7, 3857));

-- Both lie on the plane z = 2x - y.
CREATE TABLE terrains AS
    SELECT id % 2 AS id, gb_delaunay(ST_PointZ(x, y, 2 * x - y, 3857)) AS tin
    FROM (SELECT id, ST_X(geom) AS x, ST_Y(geom) AS y FROM probes) p GROUP BY 1;
INSERT INTO terrains
    SELECT 2, gb_tin_agg(ST_Scale(geom, 1 / 3.0, 1 / 3.0, 1 / 3.0), 10 * t.id) FROM terrains, gb_triangles(tin) t WHERE terrains.id = 0;
CREATE INDEX terrains_footprint ON terrains USING geoblock (gb_footprint(tin));
CREATE INDEX terrains_box ON terrains USING gist (gb_footprint(tin));

CREATE TABLE regions AS SELECT t.id, ST_Force2D(geom) AS geom FROM terrains, gb_triangles(tin) t WHERE terrains.id = 0 AND t.id <= 6;
CREATE TABLE locators AS
    SELECT method, gb_locator_agg(id, geom, 1, method) AS locator
    FROM regions, unnest('{cells, kirkpatrick, distance, quadtree, star}'::text[]) method GROUP BY 1;
-- The second lies beneath the first.
CREATE TABLE stacks AS SELECT gb_locator_agg(n, ST_Buffer(ST_Point(0, 0, 3857), 12 / n ^ 3, 1)) AS locator FROM generate_series(1, 2) n;

-- Eight cubes of six tetrahedra each, with the field x + 2y + 3z.
CREATE TABLE volumes AS
    SELECT gb_tetmesh_agg(tetrahedron, cube) AS mesh FROM (
        SELECT cube, ST_Collect(ST_PointZM(x, y, z, x + 2 * y + 3 * z, 3857)) AS tetrahedron
        FROM generate_series(0, 7) cube, (VALUES (1, 3), (1, 5), (2, 3), (2, 6), (4, 5), (4, 6)) path (a, b),
             unnest(ARRAY[0, a, b, 7]) corner,
             LATERAL (SELECT cube % 2 + corner % 2, cube / 2 % 2 + corner / 2 % 2, cube / 4 + corner / 4) vertex (x, y, z)
        GROUP BY cube, a, b) tetrahedra;
-- A sheared block of so many cubes that it has facets.
CREATE TABLE prisms AS
    SELECT gb_tetmesh_agg(tetrahedron) AS mesh FROM (
        SELECT ST_Collect(ST_PointZ(x + z, y, z, 3857)) AS tetrahedron
        FROM generate_series(0, 1727) cube, (VALUES (1, 3), (1, 5), (2, 3), (2, 6), (4, 5), (4, 6)) path (a, b),
             unnest(ARRAY[0, a, b, 7]) corner,
             LATERAL (SELECT cube % 12 + corner % 2, cube / 12 % 12 + corner / 2 % 2, cube / 144 + corner / 4) vertex (x, y, z)
        GROUP BY cube, a, b) tetrahedra;

CREATE TABLE trees AS SELECT gb_tree_agg(n, nullif(n / 2, 0), 100 + n) AS tree FROM generate_series(1, 100) n;
CREATE TABLE graphs AS SELECT gb_graph_agg(n, n % 20 + 1, 1, 2.5) AS graph FROM generate_series(1, 20) n;
-- A tree that branches so fast that it has neighbourhoods. Each edge has a twin of another id, which leads back.
CREATE TABLE routes AS
    SELECT gb_graph_agg(way * n, n / 4 + 1, n + 1, way * sqrt(n), -way * sqrt(n)) AS graph FROM generate_series(1, 4000) n, unnest('{1, -1}'::int[]) way;
