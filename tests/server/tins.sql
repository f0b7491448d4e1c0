-- TINs for tests, and what PostGIS and plain arithmetic say of the same triangles as rows.

CREATE FUNCTION triangle(a geometry, b geometry, c geometry) RETURNS geometry
RETURN ST_MakePolygon(ST_MakeLine(ARRAY[a, b, c, a]));

-- Corners count from 1.
CREATE FUNCTION corner(triangle geometry, n int) RETURNS geometry
RETURN ST_PointN(ST_ExteriorRing(triangle), n);

-- The same bytes for the same corners, in any order.
CREATE FUNCTION corner_set(triangle geometry) RETURNS bytea[]
RETURN ARRAY(SELECT ST_AsEWKB(corner(triangle, n)) FROM generate_series(1, 3) n ORDER BY 1);

-- Whole numbers, with ridges, valleys, pits and flats.
CREATE FUNCTION bumps(x float8, y float8) RETURNS float8
RETURN round(greatest(-9, 12 * sin(x / 6) * cos(y / 5) + x / 8));

-- A square's two triangles, about either diagonal and with either winding.
CREATE FUNCTION halves(x float8, y float8, side float8 DEFAULT 1) RETURNS SETOF geometry LANGUAGE sql AS $$
    SELECT unnest(CASE WHEN random() < 0.5 THEN ARRAY[triangle(a, b, c), triangle(a, d, c)]
                       ELSE ARRAY[triangle(b, d, a), triangle(d, c, b)] END)
    FROM ST_MakePoint(x, y, bumps(x, y)) a, ST_MakePoint(x + side, y, bumps(x + side, y)) b,
         ST_MakePoint(x + side, y + side, bumps(x + side, y + side)) c, ST_MakePoint(x, y + side, bumps(x, y + side)) d
$$;

CREATE FUNCTION grid(side int) RETURNS TABLE (x int, y int, key int8, geom geometry) LANGUAGE sql AS $$
    SELECT x, y, nullif(x / 16 - 10 * (y / 16), 1), halves(x, y)
    FROM generate_series(0, side - 1) x, generate_series(0, side - 1) y
$$;

CREATE FUNCTION hills(points int) RETURNS SETOF geometry LANGUAGE sql AS $$
    SELECT ST_MakePoint(x, y, 12 * sin(x / 6) * cos(y / 5) + random())
    FROM (SELECT 64 * random() - 20, 64 * random() - 20 FROM generate_series(1, points)) AS draw (x, y)
$$;

-- Fills the current schema from its table `terrain`. If `is_exact`, the middles of edges are not rounded.
CREATE PROCEDURE describe_terrain(is_exact boolean) LANGUAGE plpgsql AS $$
BEGIN
    -- A face's plane has the height z at (x, y), and the gradient (gx, gy).
    CREATE TABLE faces AS
    SELECT id, key, geom, x, y, z, (uz * vy - vz * uy) / (ux * vy - vx * uy) AS gx,
           (ux * vz - vx * uz) / (ux * vy - vx * uy) AS gy
    FROM terrain, gb_triangles(tin), corner(geom, 1) a, corner(geom, 2) b, corner(geom, 3) c,
         LATERAL (SELECT ST_X(a), ST_Y(a), ST_Z(a)) AS origin (x, y, z),
         LATERAL (SELECT ST_X(b) - x, ST_Y(b) - y, ST_Z(b) - z, ST_X(c) - x, ST_Y(c) - y, ST_Z(c) - z)
             AS arms (ux, uy, uz, vx, vy, vz);
    ALTER TABLE faces ADD PRIMARY KEY (id);
    CREATE INDEX ON faces USING gist (geom);
    CREATE FUNCTION height(f faces, p geometry) RETURNS float8
    RETURN f.z + f.gx * (ST_X(p) - f.x) + f.gy * (ST_Y(p) - f.y);
    -- How far a height may be off, where x and y have been rounded.
    CREATE FUNCTION slack(f faces) RETURNS float8 RETURN 1e-7 * (1 + abs(f.gx) + abs(f.gy));

    CREATE TABLE sides AS SELECT id, corner(geom, n) AS a, corner(geom, n + 1) AS b FROM faces, generate_series(1, 3) n;
    CREATE TABLE links AS SELECT s.id, t.id AS other FROM sides s JOIN sides t ON (s.a::bytea, s.b::bytea) = (t.b::bytea, t.a::bytea);
    CREATE INDEX ON links (id);
    CREATE TABLE corners AS SELECT DISTINCT ON (a::bytea) a AS geom FROM sides;
    CREATE INDEX ON corners USING gist (geom);
    ANALYZE faces, sides, links, corners, terrain;

    CREATE TABLE marks AS
    SELECT row_number() OVER () AS n, ST_Force2D(a) AS a, ST_Force2D(b) AS b,
           ST_Point((ST_X(a) + ST_X(b)) / 2, (ST_Y(a) + ST_Y(b)) / 2, ST_SRID(a)) AS middle,
           ST_Point(x + size * (1.2 * random() - 0.1), y + size * (1.2 * random() - 0.1), ST_SRID(a)) AS loose, size
    FROM (SELECT * FROM sides ORDER BY random() LIMIT 200) AS side,
         (SELECT ST_XMin(box), ST_YMin(box), ST_XMax(box) - ST_XMin(box)
          FROM (SELECT ST_Extent(geom) FROM faces) AS extent (box)) AS square (x, y, size);
    CREATE TABLE spots AS
    SELECT row_number() OVER () AS spot, p FROM marks, unnest(ARRAY[a, middle, loose]) AS p;

    CREATE TABLE paths AS
    SELECT row_number() OVER () AS path, line, false AS is_near_miss
    FROM marks m JOIN marks o ON o.n = m.n + 100, ST_X(m.b) bx, ST_Y(m.b) "by",
         LATERAL (SELECT bx - ST_X(m.a), "by" - ST_Y(m.a)) AS edge (dx, dy),
         unnest(ARRAY[ST_MakeLine(m.loose, o.loose), ST_MakeLine(m.a, o.a), ST_MakeLine(m.loose, o.b), ST_MakeLine(m.a, m.b)]
                || CASE WHEN is_exact THEN ARRAY[
                    ST_MakeLine(m.middle, o.middle),
                    ST_MakeLine(m.middle, ST_Translate(m.b, 20 * dx, 20 * dy)),
                    ST_MakeLine(ST_Translate(m.a, -99 * dx, -99 * dy), ST_Translate(m.b, 99 * dx, 99 * dy)),
                    ST_MakeLine(ST_Translate(m.a, -30 * (dx - dy), -30 * (dx + dy)), ST_Translate(m.a, 9 * (dx - dy), 9 * (dx + dy)))
                ] END) AS line
    WHERE m.n <= 12 AND ST_Length(line) > 0;
    -- These pass vertices within rounding error, where the lengths of PostGIS's cuts mean nothing.
    INSERT INTO paths
    SELECT -path, ST_SetPoint(line, 0, ST_Translate(ST_StartPoint(line), 3e-16 * ST_X(ST_StartPoint(line)), 0)), true
    FROM paths WHERE path % 7 = 0;
    -- Each face that a path meets: from what distance along it to what, and whether in its interior.
    CREATE TABLE cuts AS
    SELECT path, id, least(s, t) AS lo, greatest(s, t) AS hi, ST_Relate(geom, line, 'T********') AS enters
    FROM (SELECT path, line, id, geom, ST_Points(ST_Intersection(ST_Force2D(geom), line)) AS ends
          FROM paths JOIN faces ON ST_Intersects(line, geom) OFFSET 0) AS pair,
         ST_Distance(ST_StartPoint(line), ST_GeometryN(ends, 1)) AS s,
         ST_Distance(ST_StartPoint(line), ST_GeometryN(ends, ST_NumGeometries(ends))) AS t;
    -- The stretches of each path between its gaps.
    CREATE TABLE stretches AS
    SELECT path, stretch, min(lo) AS lo, max(hi) AS hi
    FROM (SELECT *, count(*) FILTER (WHERE begins) OVER (PARTITION BY path ORDER BY lo, id) AS stretch
          FROM (SELECT *, coalesce(lo > 1e-7 + max(hi) OVER (PARTITION BY path ORDER BY lo, id
                                       ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), true) AS begins
                FROM cuts) AS marked) AS numbered
    GROUP BY path, stretch;
    ANALYZE marks, spots, paths, cuts, stretches;
END
$$;
