-- Queries with other conditions, partitions or crowded rows, on the tables of tables.sql. "F<n> name" opens each.

-- F1 one fence of many
SELECT count(*) FROM events e JOIN fences f ON ST_Intersects(f.geom, e.geom) WHERE f.id = 7;
-- F2 the same, as an outer join
SELECT count(f.id) FROM events e LEFT JOIN fences f ON f.id = 7 AND ST_Intersects(f.geom, e.geom);
-- F3 each tenant's own fences
SELECT count(*) FROM events e JOIN fences f ON f.tenant = e.tenant AND ST_Intersects(f.geom, e.geom);
-- F4 the same for a row at a time, as a trigger asks
SELECT sum((SELECT count(*) FROM fences f WHERE f.tenant = e.tenant AND ST_Contains(f.geom, e.geom))) FROM events e WHERE e.id <= 2000;
-- F5 in any fence at all
SELECT count(*) FROM events e WHERE e.id <= 20000 AND EXISTS (SELECT FROM fences f WHERE ST_Intersects(f.geom, e.geom));
-- F6 one day, known only at run time
SELECT count(p.day) FROM blocks b LEFT JOIN pings p ON ST_Intersects(b.geom, p.geom) AND p.day = (SELECT 5);
-- F7 a partition for each SRID
SELECT count(*) FROM marks m JOIN sheets s ON s.srid = m.srid AND ST_Intersects(s.geom, m.geom);
-- F8 tracks that meet at the same time
SELECT count(*) FROM tracks a JOIN tracks b ON a.id < b.id AND a.during && b.during AND ST_Intersects(a.geom, b.geom);
-- F9 fences that any track enters
SELECT count(*) FROM fences f WHERE f.id <= 500 AND EXISTS (SELECT FROM tracks t WHERE ST_Intersects(t.geom, f.geom));
-- F10 several windows
SELECT count(*) FROM pings WHERE geom && ANY (ARRAY[ST_MakeEnvelope(0, 0, 200, 200), ST_MakeEnvelope(5000, 5000, 5200, 5200)]);
-- F11 is there any duplicate
SELECT count(*) FROM (SELECT FROM stacked a JOIN stacked b ON ST_Intersects(a.geom, b.geom) LIMIT 1) t;
