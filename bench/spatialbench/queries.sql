-- What the twelve queries of SpatialBench ask, on the tables of tables.sql. "Q<n> name" opens each, and "Q<n>/<peer>" the same
-- in another program's SQL. Those that have a row for each trip or customer give their first hundred.

-- Q1 pickups near a town
SELECT id, ST_X(pickup_geom) AS x, ST_Y(pickup_geom) AS y, pickup_time, ST_Distance(pickup_geom, ST_Point(-111.761, 34.8697)) AS away
FROM trip WHERE ST_DWithin(pickup_geom, ST_Point(-111.761, 34.8697), 0.45) ORDER BY away, id;
-- Q2 pickups in one county
SELECT count(*) FROM trip WHERE ST_Intersects(pickup_geom, (SELECT geom FROM zone WHERE name = 'Coconino' LIMIT 1));
-- Q3 trips near a box, by month
SELECT date_trunc('month', pickup_time) AS began, count(id), avg(distance), avg(dropoff_time - pickup_time), avg(fare)
FROM trip WHERE ST_DWithin(pickup_geom, ST_MakeEnvelope(-111.906, 34.7347, -111.616, 35.0047), 0.045) GROUP BY 1 ORDER BY 1;
-- Q4 the zones of the best tips
SELECT z.id, z.name, count(*) AS trips
FROM (SELECT pickup_geom FROM trip ORDER BY tip DESC, id LIMIT 1000) t JOIN zone z ON ST_Within(t.pickup_geom, z.geom)
GROUP BY z.id, z.name ORDER BY trips DESC, z.id;
-- Q5 the hull of each customer's month
SELECT c.id, c.name, date_trunc('month', pickup_time) AS began, ST_Area(ST_ConvexHull(ST_Collect(array_agg(dropoff_geom)))) AS hull, count(*) AS trips
FROM trip t JOIN customer c ON c.id = t.customer GROUP BY 1, 2, 3 HAVING count(*) > 5 ORDER BY trips DESC, c.id, began LIMIT 100;
-- Q5/SedonaDB the same
SELECT c.id, c.name, date_trunc('month', pickup_time) AS began, ST_Area(ST_ConvexHull(ST_Collect_Agg(dropoff_geom))) AS hull, count(*) AS trips
FROM trip t JOIN customer c ON c.id = t.customer GROUP BY 1, 2, 3 HAVING count(*) > 5 ORDER BY trips DESC, c.id, began LIMIT 100;
-- Q6 trips in the zones that meet a box
SELECT z.id, z.name, count(t.id) AS trips, avg(total), avg(dropoff_time - pickup_time)
FROM zone z JOIN trip t ON ST_Within(t.pickup_geom, z.geom)
WHERE ST_Intersects(ST_MakeEnvelope(-112.211, 34.4197, -111.311, 35.3197), z.geom) GROUP BY z.id, z.name ORDER BY trips DESC, z.id;
-- Q7 the longest detours
SELECT id, distance, straight, distance / nullif(straight, 0) AS detour
FROM (SELECT id, distance, ST_Length(ST_MakeLine(pickup_geom, dropoff_geom)) / 0.000009 AS straight FROM trip) t
ORDER BY detour DESC NULLS LAST, distance DESC, id LIMIT 100;
-- Q8 pickups near each building
SELECT b.id, b.name, count(*) AS trips FROM trip t JOIN building b ON ST_DWithin(t.pickup_geom, b.geom, 0.0045)
GROUP BY b.id, b.name ORDER BY trips DESC, b.id;
-- Q9 buildings that overlap
SELECT one, other, one_area, other_area, common, coalesce(common / nullif(one_area + other_area - common, 0), 1) AS likeness
FROM (SELECT a.id AS one, b.id AS other, ST_Area(a.geom) AS one_area, ST_Area(b.geom) AS other_area, ST_Area(ST_Intersection(a.geom, b.geom)) AS common
      FROM building a JOIN building b ON a.id < b.id AND ST_Intersects(a.geom, b.geom)) pairs
ORDER BY likeness DESC, one, other;
-- Q10 trips in each zone
SELECT z.id, z.name, avg(dropoff_time - pickup_time) AS duration, avg(distance), count(t.id)
FROM zone z LEFT JOIN trip t ON ST_Within(t.pickup_geom, z.geom) GROUP BY z.id, z.name ORDER BY duration DESC NULLS LAST, z.id;
-- Q11 trips from one zone to another
SELECT count(*) FROM trip t JOIN zone a ON ST_Within(t.pickup_geom, a.geom) JOIN zone b ON ST_Within(t.dropoff_geom, b.geom) WHERE a.id <> b.id;
-- Q12 the five buildings nearest to each pickup
SELECT t.id, b.id AS building, b.name, b.away
FROM trip t CROSS JOIN LATERAL (SELECT id, name, geom <-> t.pickup_geom AS away FROM building ORDER BY geom <-> t.pickup_geom LIMIT 5) b
ORDER BY b.away, b.id, t.id LIMIT 100;
-- Q12/DuckDB the same
SELECT t.id, b.id AS building, b.name, b.away
FROM trip t CROSS JOIN LATERAL (SELECT id, name, ST_Distance(geom, t.pickup_geom) AS away FROM building ORDER BY away LIMIT 5) b
ORDER BY b.away, b.id, t.id LIMIT 100;
-- Q12/SedonaDB the same
SELECT t.id, b.id AS building, b.name, ST_Distance(b.geom, t.pickup_geom) AS away
FROM trip t JOIN building b ON ST_KNN(t.pickup_geom, b.geom, 5, false) ORDER BY away, b.id, t.id LIMIT 100;
