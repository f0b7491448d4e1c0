-- A mesh of a square of side 100, random edits of it, and what must hold afterwards.

CREATE FUNCTION square_mesh(points int) RETURNS TABLE (id bigint, geom geometry) LANGUAGE sql AS $$
    SELECT id, geom FROM gb_triangles((
        SELECT gb_delaunay(ST_PointZ(x, y, x + 2 * y))
        FROM (SELECT 1 + 98 * random(), 1 + 98 * random() FROM generate_series(1, points)
              UNION ALL VALUES (0, 0), (100, 0), (0, 100), (100, 100)) AS spot (x, y)))
$$;

-- Gives the kind of edit, or NULL if it was refused. It keeps the square's outline where it is.
CREATE FUNCTION random_edit() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    spot geometry := ST_Point(100 * random(), 100 * random());
    ring geometry := (SELECT ST_Force2D(ST_ExteriorRing(geom)) FROM mesh WHERE gb_intersects(geom, spot) LIMIT 1);
    corner int := 1 + floor(3 * random());
    a geometry := ST_PointN(ring, corner);
    b geometry := ST_PointN(ring, corner + 1);
    kind text := ('{insert,split,delete,delete,move,flip}'::text[])[1 + floor(6 * random())];
BEGIN
    ASSERT ring IS NOT NULL, 'the mesh has a gap';
    IF kind = 'insert' THEN
        PERFORM gb_insert_vertex('mesh', spot);
    ELSIF kind = 'split' THEN
        PERFORM gb_insert_vertex('mesh', ST_Point((ST_X(a) + ST_X(b)) / 2, (ST_Y(a) + ST_Y(b)) / 2));
    ELSIF kind = 'flip' THEN
        PERFORM gb_flip_edge('mesh', a, b);
    ELSIF kind = 'delete' AND NOT (ST_X(a) IN (0, 100) AND ST_Y(a) IN (0, 100)) THEN
        PERFORM gb_delete_vertex('mesh', a);
    ELSIF kind = 'move' AND NOT (ST_X(a) IN (0, 100) OR ST_Y(a) IN (0, 100)) THEN
        spot := ST_Translate(a, 2 * random() - 1, 2 * random() - 1);
        PERFORM gb_move_vertex('mesh', a, ST_PointZ(ST_X(spot), ST_Y(spot), ST_X(spot) + 2 * ST_Y(spot)));
    ELSE
        RETURN NULL;
    END IF;
    RETURN kind;
EXCEPTION WHEN invalid_parameter_value THEN
    ASSERT SQLERRM ~ 'would fold|cannot be flipped|no vertex|already', SQLERRM;
    RETURN NULL;
END $$;

-- By PostGIS alone. With each inner edge once each way, triangles that turn one way cover the square once.
CREATE FUNCTION mesh_faults() RETURNS SETOF text LANGUAGE plpgsql AS $$ BEGIN RETURN QUERY
    WITH edge AS (
        SELECT ST_X(a) AS ax, ST_Y(a) AS ay, ST_Z(a) AS az, ST_X(b) AS bx, ST_Y(b) AS by
        FROM mesh, generate_series(1, 3) n, ST_PointN(ST_ExteriorRing(geom), n) a, ST_PointN(ST_ExteriorRing(geom), n + 1) b)
    SELECT 'area' FROM mesh HAVING abs(sum(ST_Area(geom)) - 10000) > 1e-8
    UNION ALL SELECT 'invalid' FROM mesh WHERE NOT ST_IsValid(geom) OR ST_NPoints(geom) <> 4
    UNION ALL SELECT 'repeated edge' FROM edge GROUP BY ax, ay, bx, by HAVING count(*) > 1
    UNION ALL SELECT 'height' FROM edge WHERE abs(az - ax - 2 * ay) > 1e-6
    UNION ALL SELECT 'open edge' FROM (SELECT ax, ay, bx, by FROM edge EXCEPT SELECT bx, by, ax, ay FROM edge) open
              WHERE NOT (ax = bx AND ax IN (0, 100) OR ay = by AND ay IN (0, 100));
END $$;
