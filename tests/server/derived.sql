-- Geometry as real tools derive it: degenerate within rounding, not exactly. Needs shapes.sql.

-- A line that wanders from near the origin, and now and then crosses itself.
CREATE FUNCTION meander(vertices int) RETURNS geometry LANGUAGE sql AS $$
    SELECT ST_Translate(ST_MakeLine(ST_MakePoint(x, y) ORDER BY n), (SELECT 4 * random() - 2), (SELECT 4 * random() - 2))
    FROM (SELECT n, sum(cos(heading)) OVER w * 16 / vertices AS x, sum(sin(heading)) OVER w * 16 / vertices AS y
          FROM (SELECT n, sum(CASE n WHEN 1 THEN 7 ELSE 12 / sqrt(vertices) END * (random() - 0.5)) OVER (ORDER BY n)
                FROM generate_series(1, vertices) n) turns (n, heading)
          WINDOW w AS (ORDER BY n)) steps
$$;

-- What a survey or a drawing starts from, within about 10 of the origin. A large one has many cells.
CREATE FUNCTION source_shape(kind int, is_large boolean) RETURNS geometry LANGUAGE sql AS $$
    SELECT CASE kind
        WHEN 0 THEN star(anywhere(2), 3 + 4 * random(), vertices)
        WHEN 1 THEN meander(vertices)
        WHEN 2 THEN ST_SnapToGrid(ST_Expand(anywhere(2), 1 + 3 * random(), 1 + 3 * random()), 1)
        WHEN 3 THEN ST_SnapToGrid(scribble(anywhere(2), 5, 2 + vertices % 4), 0.1)
        WHEN 4 THEN ST_Difference(ST_SnapToGrid(star(anywhere(1), 7, vertices), 0.1), star(anywhere(2), 2, 5))
    END
    FROM (SELECT CASE WHEN is_large THEN 60 + 140 * random() ELSE 5 + 5 * random() END::int) size (vertices)
$$;

-- The longest line or ring of a geometry.
CREATE FUNCTION line_of(g geometry) RETURNS geometry LANGUAGE sql AS $$
    SELECT line FROM ST_Dump(g) part,
        LATERAL (SELECT CASE ST_Dimension(geom) WHEN 2 THEN ST_ExteriorRing(geom) WHEN 1 THEN geom END) l (line)
    ORDER BY ST_Length(line) DESC NULLS LAST LIMIT 1
$$;

-- One step of an ETL job on `a`, with `b` as its second input. `unit` is the size of the scene's small things.
CREATE FUNCTION derive(a geometry, b geometry, unit float8) RETURNS geometry LANGUAGE plpgsql AS $$
DECLARE
    share float8 := random();
    line geometry := line_of(a);
    pivot geometry := ST_PointN(ST_MakeLine(ST_Points(b)), 1);
BEGIN
    RETURN CASE floor(22 * random())
        WHEN 0 THEN ST_Intersection(a, b)
        WHEN 1 THEN ST_Intersection(line, b)
        WHEN 2 THEN ST_GeometryN(ST_Multi(ST_Intersection(line, b)), 1)
        WHEN 3 THEN ST_Intersection(line, line_of(b))
        WHEN 4 THEN ST_Difference(a, b)
        WHEN 5 THEN ST_Difference(line, b)
        WHEN 6 THEN ST_GeometryN(ST_Multi(ST_Difference(a, b)), 1)
        WHEN 7 THEN ST_Buffer(a, unit * (share - 0.3), 'quad_segs=1')
        WHEN 8 THEN ST_Buffer(line, unit * share, 'quad_segs=1 endcap=flat side=left')
        WHEN 9 THEN ST_Buffer(ST_Buffer(a, unit / 4, 'join=mitre'), -unit / 4, 'join=mitre')
        WHEN 10 THEN ST_Segmentize(a, unit * (0.3 + 5 * share))
        WHEN 11 THEN ST_LineInterpolatePoint(line, share)
        WHEN 12 THEN ST_LineInterpolatePoints(line, 0.1 + share / 3)
        WHEN 13 THEN ST_MakeLine(ST_LineInterpolatePoint(line, share), ST_PointOnSurface(CASE WHEN random() < 0.5 THEN a ELSE b END))
        WHEN 14 THEN ST_LineSubstring(line, share / 2, share)
        WHEN 15 THEN ST_Simplify(a, unit * share)
        WHEN 16 THEN ST_Rotate(ST_Rotate(a, share, pivot), -share, pivot)
        WHEN 17 THEN ST_Rotate(a, pi() / 2 * ceil(4 * share), pivot)
        WHEN 18 THEN ST_Transform(ST_Transform(a, 3857), ST_SRID(a))
        -- Where a line crosses itself, and a line that ends there.
        WHEN 19 THEN ST_EndPoint(ST_GeometryN(ST_Multi(ST_Node(line)), 1))
        WHEN 20 THEN ST_MakeLine(pivot, ST_EndPoint(ST_GeometryN(ST_Multi(ST_Node(line)), 1)))
        WHEN 21 THEN ST_Collect(ST_GeometryN(ST_Multi(a), 1), ST_LineSubstring(line_of(b), share / 2, share))
    END;
EXCEPTION WHEN internal_error THEN
    -- Not every tool takes every input.
    RETURN NULL;
END
$$;

-- So many valid shapes that lie together: a few sources, and what is derived from those and from each other.
CREATE FUNCTION scene(count int, origin geometry, unit float8) RETURNS SETOF geometry LANGUAGE plpgsql AS $$
DECLARE
    shapes geometry[] := '{}';
    shape geometry;
    turn float8 := (ARRAY[0, 0, pi() / 2, pi() / 4, random()])[1 + floor(5 * random())];
    large int := floor(8 * random());
BEGIN
    WHILE cardinality(shapes) < count LOOP
        IF cardinality(shapes) < 5 THEN
            shape := ST_Rotate(source_shape(cardinality(shapes), cardinality(shapes) = large), turn);
            shape := ST_SetSRID(ST_Affine(shape, unit, 0, 0, unit, ST_X(origin), ST_Y(origin)), ST_SRID(origin));
        ELSE
            shape := derive(shapes[1 + floor(cardinality(shapes) * random() ^ 3)],
                            shapes[1 + floor(cardinality(shapes) * random() ^ 3)], unit);
        END IF;
        IF NOT ST_IsEmpty(shape) AND ST_IsValid(shape, 0) AND ST_NPoints(shape) < 500 AND NOT shape = ANY (shapes) THEN
            shapes := shapes || shape;
            RETURN NEXT shape;
        END IF;
    END LOOP;
END
$$;

-- Small lines and polygons on the way from a vertex of a table to another: half anywhere, and half very near the first.
CREATE FUNCTION crumbs_in(layer text, count int, unit float8) RETURNS SETOF geometry LANGUAGE plpgsql AS $$
DECLARE
    vertices geometry[];
    a geometry;
    b geometry;
    share float8;
BEGIN
    EXECUTE format('SELECT array_agg(ST_Force2D(v.geom)) FROM %I l, ST_DumpPoints(l.geom) v WHERE ST_IsValid(v.geom, 0)', layer)
        INTO vertices;
    FOR n IN 1..count LOOP
        a := vertices[1 + floor(cardinality(vertices) * random())];
        b := vertices[1 + floor(cardinality(vertices) * random())];
        share := CASE WHEN n % 2 = 0 THEN random() ELSE 10 ^ (-16 * random()) END;
        a := ST_Translate(a, share * (ST_X(b) - ST_X(a)), share * (ST_Y(b) - ST_Y(a)));
        b := ST_Translate(a, unit * (random() - 0.5) / 50, unit * (random() - 0.5) / 50);
        RETURN NEXT CASE n % 3
            WHEN 0 THEN ST_MakeLine(a, b)
            WHEN 1 THEN ST_Envelope(ST_Collect(a, b))
            ELSE ST_Collect(ST_MakeLine(a, b), ST_MakeLine(b, ST_Translate(b, unit / 99, 0)))
        END;
    END LOOP;
END
$$;
