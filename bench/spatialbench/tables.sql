-- The first three have the columns that spatialbench-cli makes. SpatialBench's own zones need a download, so osm and counties
-- stand in for them.
CREATE TABLE trip (id int8, customer int8, driver int8, vehicle int8, pickup_time timestamp, dropoff_time timestamp,
    fare float8, tip float8, total float8, distance float8, pickup_geom geometry(Point), dropoff_geom geometry(Point));
CREATE TABLE building (id int8, name text, geom geometry(Polygon));
CREATE TABLE customer (id int8, name text, address text, region text, nation text, phone text);
CREATE TABLE zone AS
    SELECT id::int8, 'country ' || id AS name, ST_SetSRID(geom, 0) AS geom FROM public.osm
    UNION ALL
    SELECT 1000 + id, CASE WHEN ST_Intersects(geom, ST_Point(-111.65, 35.2, 4326)) THEN 'Coconino' ELSE 'county ' || id END, ST_SetSRID(geom, 0)
    FROM public.counties;
