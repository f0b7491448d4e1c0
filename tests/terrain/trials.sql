-- Points and paths on `survey`, by kind.

SELECT setseed(0.4);
CREATE TEMP TABLE trials (id serial, kind text, geom geometry);

CREATE FUNCTION pg_temp.at(x float8, y float8) RETURNS geometry LANGUAGE sql AS $$
    SELECT ST_Point(500000 + x, 4000000 + y, 32616)
$$;

-- A region's triangles have consecutive ids, so neighbours whose ids are far apart lie on a border.
CREATE TEMP TABLE borders AS
WITH size AS MATERIALIZED (
    SELECT tin, (stats ->> 'triangles')::int8 AS triangles, (stats ->> 'regions')::int8 AS regions
    FROM terrain, gb_stats(tin) AS stats),
pair AS MATERIALIZED (
    SELECT gb_triangle(tin, id) AS a, gb_triangle(tin, other) AS b
    FROM (SELECT tin, id, unnest(gb_neighbors(tin, id)) AS other, triangles / regions AS region
          FROM size, generate_series(1, triangles / 8) AS id) AS link
    WHERE other - id > 2 * region)
SELECT (ST_Dump(ST_LineMerge(ST_Collect(ST_Force2D(ST_Intersection(a, b)))))).geom FROM pair;
DELETE FROM borders WHERE ST_NPoints(geom) < 10;
DO $$ BEGIN ASSERT EXISTS (TABLE borders), 'no borders of regions were found'; END $$;

INSERT INTO trials (kind, geom)
SELECT 'a random point', pg_temp.at(10000 * random(), 10000 * random()) FROM generate_series(1, 500)
UNION ALL
SELECT 'a vertex on a border', (ST_DumpPoints(geom)).geom FROM borders
UNION ALL
SELECT 'a point near the hull', ST_Rotate(pg_temp.at(10000 * random(), 10 ^ (-3 * random())), n * pi() / 2, pg_temp.at(5000, 5000))
FROM generate_series(1, 500) AS n
UNION ALL
SELECT 'a straight path', ST_MakeLine(pg_temp.at(10000 * random(), 10000 * random()), pg_temp.at(10000 * random(), 10000 * random()))
FROM generate_series(1, 500)
UNION ALL
SELECT 'a short straight path', ST_MakeLine(pg_temp.at(x, y), pg_temp.at(x + 300 * random() - 150, y + 300 * random() - 150))
FROM (SELECT 200 + 9600 * random(), 200 + 9600 * random() FROM generate_series(1, 500)) AS start (x, y)
UNION ALL
SELECT 'a straight path just inside the hull',
       ST_Rotate(ST_MakeLine(pg_temp.at(x, inset), pg_temp.at(x + (10000 - x) * random() ^ (n % 3), inset)), n * pi() / 2, pg_temp.at(5000, 5000))
FROM (SELECT n, 5000 * random() ^ 2, 10 ^ (1 - 3 * random()) FROM generate_series(1, 500) AS n) AS start (n, x, inset)
UNION ALL
SELECT 'a straight path along a border', ST_MakeLine(ST_LineInterpolatePoint(geom, random() / 2), ST_LineInterpolatePoint(geom, 1 - random() / 2))
FROM borders, generate_series(1, 10)
UNION ALL
SELECT 'a path on the edges of a border', geom FROM borders
UNION ALL
SELECT 'a zigzag over a border', ST_MakeLine(ST_Translate(corner.geom, step, step) ORDER BY path)
FROM borders, ST_DumpPoints(borders.geom) AS corner, LATERAL (SELECT 6 * (path[1] % 2) - 3) AS sway (step)
GROUP BY borders.ctid
UNION ALL
SELECT 'a path on the edges of the hull', ST_ExteriorRing(gb_footprint(tin)) FROM terrain
UNION ALL
SELECT 'a random walk', ST_MakeLine(pg_temp.at(x, y) ORDER BY step)
FROM (SELECT n, step, 2000 + 60 * n + sum(80 * random() - 40) OVER walk AS x, 5000 + sum(80 * random() - 40) OVER walk AS y
      FROM generate_series(1, 100) AS n, generate_series(1, 3 + n) AS step
      WINDOW walk AS (PARTITION BY n ORDER BY step)) AS stride
GROUP BY n;
