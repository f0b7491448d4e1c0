-- Draws docs/earthworks.svg. It needs the tables of docs/earthworks.md, and psql at the top of the checkout.

BEGIN;
-- A metre is 30 units of the picture, whose upper left corner is at (-5, 125).
CREATE FUNCTION pg_temp.path(geometry) RETURNS text LANGUAGE sql
    RETURN ST_AsSVG(ST_SnapToGrid(ST_Scale(ST_Translate(ST_Force2D($1), 5, -125), 30, 30), 1), 1, 0);

WITH cut AS (
    SELECT pg_temp.path(ST_Union((gb_lake(rise, ST_Centroid(geom), 0)).geom)) AS path
    FROM ground, road, gb_difference(ground.tin, road.tin) AS rise, gb_triangles(rise)
), volumes AS (
    SELECT string_agg(format('<text x="%s" y="%s">%s: cut %s, fill %s</text>', 30 * (ST_XMin(geom) + 7),
                             30 * (123 - ST_YMin(geom)), id, round(cut), round(fill)), '' ORDER BY id) AS labels
    FROM parcels, ground, road, gb_cut_fill(ground.tin, road.tin, geom) WHERE area > 0
)
SELECT format($svg$<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 6300 3900" width="630" height="390"
 font-family="sans-serif" font-size="140" fill="none" stroke-linejoin="round">
<title>Contours of a road pasted into the ground, with its cut and fill by parcel</title>
<rect width="6300" height="3900" rx="80" fill="#f6f8fa"/>
<path fill="#8fc1ea" d="%s"/>
<path fill="#f2a99b" d="%s"/>
<path stroke="#b08a56" stroke-width="8" d="%s"/>
<path stroke="#1f2328" stroke-width="20" d="%s"/>
<path stroke="#59636e" stroke-width="10" stroke-dasharray="60 40" d="%s"/>
<g fill="#1f2328">%s</g>
</svg>$svg$,
    (SELECT pg_temp.path(gb_footprint(tin)) FROM road), cut.path,
    (SELECT string_agg(pg_temp.path(geom), '' ORDER BY id) FROM contours), (SELECT pg_temp.path(geom) FROM daylight),
    (SELECT pg_temp.path(ST_Union(ST_Boundary(ST_Intersection(geom, gb_footprint(tin))))) FROM parcels, ground), labels)
FROM cut, volumes \g (format=unaligned tuples_only=on) docs/earthworks.svg
ROLLBACK;
