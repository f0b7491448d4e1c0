-- Random geometry, repeatable through setseed.

-- A point in the square from (-size, -size) to (size, size), which spans all four quadrants.
CREATE FUNCTION anywhere(size float8 DEFAULT 50) RETURNS geometry LANGUAGE sql AS $$
    SELECT ST_MakePoint((2 * random() - 1) * size, (2 * random() - 1) * size)
$$;

-- A valid polygon with a ragged outline, from five corners up.
CREATE FUNCTION star(centre geometry, radius float8, corners int) RETURNS geometry
LANGUAGE sql AS $$
    SELECT ST_MakePolygon(ST_AddPoint(outline, ST_StartPoint(outline)))
    FROM (
        SELECT ST_MakeLine(
            ST_MakePoint(ST_X(centre) + reach * cos(angle), ST_Y(centre) + reach * sin(angle))
            ORDER BY angle) AS outline
        FROM (
            SELECT 2 * pi() * n / corners AS angle,
                   radius * (1 - random() * least(0.5, 20.0 / corners)) AS reach
            FROM generate_series(1, corners) AS n) AS spokes) AS open_ring
$$;

-- A line that crosses itself freely.
CREATE FUNCTION scribble(centre geometry, radius float8, vertices int) RETURNS geometry
LANGUAGE sql AS $$
    SELECT ST_Translate(ST_MakeLine(anywhere(radius)), ST_X(centre), ST_Y(centre))
    FROM generate_series(1, vertices)
$$;

-- Mostly small rows, with now and then one of many cells, a NULL or an empty one. All are valid.
CREATE FUNCTION any_shape(centre geometry) RETURNS geometry LANGUAGE plpgsql AS $$
DECLARE
    kind float8 := random();
BEGIN
    RETURN CASE
        WHEN kind < 0.40 THEN centre
        WHEN kind < 0.60 THEN scribble(centre, 2, 2 + (random() * 6)::int)
        WHEN kind < 0.90 THEN star(centre, 0.5 + 4 * random(), 5 + (random() * 10)::int)
        WHEN kind < 0.96 THEN star(centre, 10 * random() + 1, 80)
        WHEN kind < 0.97 THEN star(centre, 40 * random() + 1, 900)
        WHEN kind < 0.985 THEN 'POLYGON EMPTY'
    END;
END
$$;
