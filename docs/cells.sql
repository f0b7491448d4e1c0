-- Draws docs/cells.svg: the cells of Australia. It needs the map `countries`, and psql at the top of the checkout.

BEGIN;
CREATE TEMP TABLE australia AS
    SELECT geom FROM countries WHERE gb_intersects(geom, ST_Point(134, -25, 4326));
CREATE INDEX australia_cells ON australia USING geoblock (geom);

-- A degree is 128 units of the picture, whose upper left corner is at 108° east, 6° south.
CREATE FUNCTION pg_temp.path(geometry) RETURNS text LANGUAGE sql
    RETURN ST_AsSVG(ST_SnapToGrid(ST_Scale(ST_Translate($1, -108, 6), 128, 128), 1), 1, 0);

WITH frame AS (
    SELECT ST_MakeEnvelope(108, -46, 157, -6, 4326) AS box
), cells AS (
    SELECT edges = 0 AS is_interior, string_agg(pg_temp.path(geom), '' ORDER BY geom) AS path
    FROM gb_index_cells('australia_cells'), frame WHERE geom && box GROUP BY 1
), outline AS (
    SELECT string_agg(pg_temp.path(ST_Simplify(part.geom, 0.015, true)), '' ORDER BY part.geom) AS path
    FROM australia, ST_Dump(geom) part, frame WHERE part.geom && box
)
SELECT format($svg$<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 6272 5120" width="490" height="400"
 font-family="sans-serif" font-size="170" stroke-width="7" stroke-linejoin="round">
<title>The cells of a geoblock index on Australia</title>
<rect width="6272" height="5120" rx="80" fill="#f6f8fa"/>
<path fill="#fbd9a8" stroke="#c97a12" d="%s"/>
<path fill="#8fc1ea" stroke="#2368a2" d="%s"/>
<path fill="none" stroke="#1f2328" stroke-width="11" d="%s"/>
<path fill="#8fc1ea" stroke="#2368a2" d="M200 4300h160v160h-160z"/>
<path fill="#fbd9a8" stroke="#c97a12" d="M200 4550h160v160h-160z"/>
<text x="430" y="4440" fill="#1f2328">interior: no test</text>
<text x="430" y="4690" fill="#1f2328">boundary: a few edges</text>
<text x="200" y="4970" fill="#59636e" font-size="140">Map: Natural Earth</text>
</svg>$svg$, (SELECT path FROM cells WHERE NOT is_interior), (SELECT path FROM cells WHERE is_interior), path)
FROM outline \g (format=unaligned tuples_only=on) docs/cells.svg
ROLLBACK;
