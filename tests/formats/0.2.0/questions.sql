-- Questions to the samples. Each `t` is a check against PostGIS or a formula. The rest are ids, which users
-- may have stored.
SET search_path = public, gis, blocks;

SELECT 'index', string_agg(ctid::text, '' ORDER BY id), gb_index_check('shapes_geom') FROM shapes;
SELECT 'points', count(*), array_agg((point_id, feature_id)::text ORDER BY point_id, feature_id) = ARRAY(
        SELECT (p.id, s.id)::text FROM probes p, (SELECT * FROM shapes WHERE id <> 11 OFFSET 0) s
        WHERE ST_Intersects(s.geom, p.geom) ORDER BY p.id, s.id)
    FROM gb_locate_points('shapes', 'TABLE probes', 'id') WHERE feature_id <> 11;
SET enable_seqscan = off;
SELECT 'boxes', array_agg(id ORDER BY id) FROM shapes WHERE geom && ST_MakeEnvelope(3, 3, 6, 6, 3857) AND id <> 11;
SELECT 'globe', string_agg(ctid::text, '' ORDER BY id), gb_index_check('globe_geog') FROM globe;
SELECT 'geography', count(*), bool_and(
        ARRAY(SELECT id FROM globe WHERE ST_DWithin(geog, place, 100000) ORDER BY 1)
        = ARRAY(SELECT id FROM globe WHERE _ST_DWithinUnCached(geog, place, 100000, true) IS TRUE ORDER BY 1)
        AND ARRAY(SELECT id FROM globe WHERE geog && place ORDER BY 1)
        = ARRAY(SELECT id FROM globe WHERE (geog && place) IS TRUE ORDER BY 1))
    FROM (SELECT ST_SetSRID(geom, 4326)::geography AS place FROM probes) p;
RESET enable_seqscan;

SELECT 'tin', t.id, gb_check(tin)::text, count(gb_locate(tin, geom)), sum(p.id * gb_locate(tin, geom)), sum(gb_key_at(tin, geom)),
        bool_and(abs(gb_elevation(tin, geom) - 2 * ST_X(geom) + ST_Y(geom)) < 1e-9)
    FROM terrains t, probes p GROUP BY t.id, gb_check(tin)::text ORDER BY 2;
SELECT 'contour', id, gb_stats(tin) -> 'format', ST_NumGeometries(gb_contour(tin, 1)),
        (SELECT bool_and(abs(2 * ST_X(geom) - ST_Y(geom) - 1) < 1e-9) FROM ST_DumpPoints(gb_contour(tin, 1)))
    FROM terrains ORDER BY id;
SELECT 'footprints', count(*), count(*) = (SELECT count(gb_locate(tin, geom)) FROM terrains, probes),
        gb_index_check('terrains_footprint')
    FROM gb_locate_points('terrains_footprint', 'TABLE probes', 'id');

SELECT 'locator', method, gb_check(locator), (SELECT bool_and(gb_locate(locator, p.geom) IS NOT DISTINCT FROM
        (SELECT min(id) FROM regions r WHERE ST_Intersects(r.geom, p.geom))) FROM probes p)
    FROM locators ORDER BY method;

SELECT 'tetmesh', gb_check(mesh), gb_locate(mesh, p), gb_key_at(mesh, p) = 5, abs(gb_interpolate(mesh, p) - 7.25) < 1e-9,
        (SELECT count(*) = 48 FROM gb_tetrahedra(mesh))
    FROM volumes, ST_PointZ(1.5, 0.25, 1.75, 3857) p;
SELECT 'tree', gb_check(tree), ARRAY(SELECT key FROM gb_path_to_root(tree, 77) ORDER BY step) = '{177, 138, 119, 109, 104, 102, 101}'
    FROM trees;
SELECT 'graph', gb_check(graph), gb_path_cost(graph, '{2, 1, 20}') = 5, (SELECT count(*) = 8 FROM gb_reachable(graph, 1, 5))
    FROM graphs;
SELECT 'overlaps', gb_check(locator), (SELECT count(*) = 4 FROM gb_locator_overlay(locator, locator)) FROM stacks;
SELECT 'facets', gb_check(mesh), (SELECT count(*) = 0 FROM gb_walk(mesh, 'SRID=3857;LINESTRING(1 1 2, 8 9 9)')),
        (SELECT count(*) > 0 FROM gb_walk(mesh, 'SRID=3857;LINESTRING(1 1 2, 11 9 9)'))
    FROM prisms;
SELECT 'route', gb_check(graph), gb_stats(graph) -> 'neighbourhoods' > '0',
        ARRAY(SELECT edge FROM gb_route(graph, 21, 9) ORDER BY step) = '{-20, -5, -1, 2, 8, -1}'
    FROM routes;
