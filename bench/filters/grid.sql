-- Makes `zones`: so many discs in a square, of which a point lies in about `depth`.
CREATE PROCEDURE make_zones(count int, depth float8) LANGUAGE plpgsql AS $$ BEGIN
    PERFORM setseed(0.25);
    DROP TABLE IF EXISTS zones;
    CREATE TABLE zones AS
        SELECT id, id % 100 AS tenant,
               ST_Buffer(ST_Point(1e4 * (1 + random()), 1e4 * (1 + random())), 1e4 * sqrt(depth / count / pi())) AS geom
        FROM generate_series(1, count) id;
    ALTER TABLE zones ADD PRIMARY KEY (id);
    CREATE INDEX ON zones USING geoblock (geom);
END $$;

-- Makes a table of so many points in the same square, or of small octagons.
CREATE PROCEDURE make_probes(name text, count int, radius float8) LANGUAGE plpgsql AS $$ BEGIN
    PERFORM setseed(0.5);
    EXECUTE format(
        'CREATE TABLE %1$I AS
             SELECT id, id %% 100 AS tenant, CASE WHEN %3$s > 0 THEN ST_Buffer(centre, %3$s, 2) ELSE centre END AS geom
             FROM (SELECT id, ST_Point(1e4 * (1 + random()), 1e4 * (1 + random())) AS centre FROM generate_series(1, %2$s) id) p;
         CREATE INDEX ON %1$I USING geoblock (geom)', name, count, radius);
END $$;
