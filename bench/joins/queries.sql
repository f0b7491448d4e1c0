-- Queries that people who use PostGIS write all day, on the tables of tables.sql. "E<n> name" opens each, and
-- "E<n>/<peer>" the same in another program's SQL.

-- E1 count points by zone
SELECT z.id, count(*) FROM places p JOIN nations z ON ST_Intersects(z.geom, p.geom) GROUP BY 1;
-- E2 the same, keeping empty zones
SELECT z.id, count(p.id) FROM nations z LEFT JOIN places p ON ST_Contains(z.geom, p.geom) GROUP BY 1;
-- E3 tag points in place
UPDATE stops p SET zone = z.id FROM nations z WHERE ST_Within(p.geom, z.geom);
-- E4 tag points by a subquery
SELECT count(zone) FROM (SELECT (SELECT z.id FROM nations z WHERE ST_Intersects(z.geom, p.geom) LIMIT 1) AS zone FROM stops p OFFSET 0) t;
-- E5 tag points by a lateral join
SELECT count(*), sum(z.id) FROM stops p LEFT JOIN LATERAL (SELECT id FROM nations z WHERE ST_Covers(z.geom, p.geom) ORDER BY id LIMIT 1) z ON true;
-- E6 points in no zone
SELECT count(*) FROM places p WHERE NOT EXISTS (SELECT 1 FROM nations z WHERE ST_Intersects(z.geom, p.geom));
-- E7 points in one large zone
SELECT count(*) FROM places WHERE ST_Intersects(geom, (SELECT geom FROM nations ORDER BY ST_NPoints(geom) DESC OFFSET 2 LIMIT 1));
-- E8 zones made on the fly
WITH belts AS MATERIALIZED (SELECT id, ST_Buffer(geom, 0.2) AS geom FROM rivers WHERE id % 10 = 0)
SELECT b.id, count(*) FROM belts b JOIN places p ON ST_Intersects(b.geom, p.geom) GROUP BY 1;
-- E8/SedonaDB the same
WITH belts AS (SELECT id, ST_Buffer(geom, 0.2) AS geom FROM rivers WHERE id % 10 = 0)
SELECT b.id, count(*) FROM belts b JOIN places p ON ST_Intersects(b.geom, p.geom) GROUP BY 1;
-- E9 a fresh import on both sides: no index at all
SELECT count(*), sum(z.id) FROM bare_stops p JOIN bare_nations z ON ST_Intersects(z.geom, p.geom);
-- E10 points near lines
SELECT r.id, count(*) FROM stops p JOIN rivers r ON ST_DWithin(r.geom, p.geom, 0.05) GROUP BY 1;
-- E11 points near polygons
SELECT count(*), sum(z.id) FROM towns p JOIN nations z ON ST_DWithin(z.geom, p.geom, 0.1);
-- E12 points near points
SELECT count(*) FROM stops a JOIN places b ON ST_DWithin(a.geom, b.geom, 0.02);
-- E13 the nearest line to each point
SELECT count(*), round(sum(r.d)::numeric, 6) FROM towns p CROSS JOIN LATERAL (SELECT r.geom <-> p.geom AS d FROM rivers r ORDER BY r.geom <-> p.geom LIMIT 1) r;
-- E13/SedonaDB the same
SELECT count(*), sum(ST_Distance(r.geom, p.geom)) FROM towns p JOIN rivers r ON ST_KNN(p.geom, r.geom, 1, false);
-- E13/DuckDB the same
SELECT count(*), sum(r.d) FROM towns p CROSS JOIN LATERAL (SELECT ST_Distance(r.geom, p.geom) AS d FROM rivers r ORDER BY d LIMIT 1) r;
-- E14 the five nearest points to each point
SELECT count(*), round(sum(n.d)::numeric, 6) FROM towns p CROSS JOIN LATERAL (SELECT n.geom <-> p.geom AS d FROM places n ORDER BY n.geom <-> p.geom LIMIT 5) n;
-- E14/SedonaDB the same
SELECT count(*), sum(ST_Distance(n.geom, p.geom)) FROM towns p JOIN places n ON ST_KNN(p.geom, n.geom, 5, false);
-- E14/DuckDB the same
SELECT count(*), sum(n.d) FROM towns p CROSS JOIN LATERAL (SELECT ST_Distance(n.geom, p.geom) AS d FROM places n ORDER BY d LIMIT 5) n;
-- E15 within metres of a line, on the spheroid
SELECT count(*), sum(r.id) FROM towns p JOIN rivers r ON ST_DWithin(r.geog, p.geog, 5000);
-- E16 points in zones, on the sphere
SELECT count(*), sum(z.id) FROM towns p JOIN counties z ON ST_Intersects(z.geog, p.geog);
-- E17 areal weighting: each cell's share of each zone
SELECT count(*), round(sum(ST_Area(ST_Intersection(h.geom, z.geom)))::numeric, 5) FROM cells h JOIN nations z ON ST_Intersects(h.geom, z.geom);
-- E18 length of lines in each zone
SELECT count(*), round(sum(ST_Length(ST_Intersection(r.geom, z.geom)))::numeric, 5) FROM streams r JOIN nations z ON ST_Intersects(r.geom, z.geom);
-- E19 lines wholly inside a zone
SELECT z.id, count(*) FROM segments r JOIN nations z ON ST_Within(r.geom, z.geom) GROUP BY 1;
-- E20 lines that cross a border
SELECT count(*), sum(z.id) FROM streams r JOIN nations z ON ST_Crosses(r.geom, z.geom);
-- E21 neighbours
SELECT count(*) FROM nations a JOIN nations b ON a.id < b.id AND ST_Touches(a.geom, b.geom);
-- E22 overlaps within one layer
SELECT count(*) FROM counties a JOIN counties b ON a.id < b.id AND ST_Overlaps(a.geom, b.geom);
-- E23 map tiles
SELECT count(*) FROM generate_series(0, 99) x, generate_series(0, 49) y, segments s WHERE s.geom && ST_MakeEnvelope(-10 + x * 0.4, 36 + y * 0.5, -9.6 + x * 0.4, 36.5 + y * 0.5, 4326);
-- E24 change an indexed attribute of every zone
UPDATE nations SET visits = visits + 1;
