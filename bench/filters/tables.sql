-- The tables of queries.sql, without their spatial indexes.
SELECT setseed(0.1);
CREATE TABLE fences AS SELECT id, id % 500 AS tenant,
    ST_Buffer(ST_Point(1e4 * random(), 1e4 * random()), 1000 + 2000 * random(), 16) AS geom FROM generate_series(1, 5000) id;
CREATE TABLE events AS SELECT id, id % 500 AS tenant, ST_Point(1e4 * random(), 1e4 * random()) AS geom
    FROM generate_series(1, 100000) id;
CREATE TABLE blocks AS SELECT row_number() OVER () AS id, geom FROM ST_HexagonGrid(150, ST_MakeEnvelope(0, 0, 1e4, 1e4));
CREATE TABLE tracks AS SELECT id, id % 200 AS vehicle, int4range(id * 13, id * 13 + 30) AS during,
    (SELECT ST_MakeLine(ST_Point(x0 + (x1 - x0) * least(i, 100) / 100 + 6 * random(),
                                 y0 + (y1 - y0) * greatest(i - 100, 0) / 100 + 6 * random()) ORDER BY i)
     FROM generate_series(1, 200) i) AS geom
    FROM (SELECT id, 500 * floor(20 * random()) AS x0, 500 * floor(20 * random()) AS x1,
                 500 * floor(20 * random()) AS y0, 500 * floor(20 * random()) AS y1
          FROM generate_series(1, 3000) id OFFSET 0) ends;
CREATE TABLE stacked AS SELECT id, ST_Point(1, 1) AS geom FROM generate_series(1, 3000) id;
CREATE TABLE pings (day int, geom geometry) PARTITION BY LIST (day);
CREATE TABLE sheets (srid int, geom geometry) PARTITION BY LIST (srid);
CREATE TABLE sheets_31 PARTITION OF sheets FOR VALUES IN (32631);
CREATE TABLE sheets_32 PARTITION OF sheets DEFAULT;
DO $$ BEGIN FOR day IN 1..60 LOOP
    EXECUTE format('CREATE TABLE pings_%s PARTITION OF pings FOR VALUES IN (%1$s)', day);
END LOOP; END $$;
INSERT INTO pings SELECT 1 + n % 60, ST_Point(1e4 * random(), 1e4 * random()) FROM generate_series(1, 300000) n;
INSERT INTO sheets SELECT srid, ST_Expand(ST_Point(x, 0, srid), 0.5) FROM generate_series(32631, 32632) srid, generate_series(1, 2500) x;
CREATE TABLE marks AS SELECT 32631 AS srid, ST_Point(x, 0, 32631) AS geom FROM generate_series(1, 500) x;
ALTER TABLE fences ADD PRIMARY KEY (id);
CREATE INDEX ON fences (tenant);
