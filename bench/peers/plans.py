"""The ways in which each peer can do a job, on one thread and with its data already in its own form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy

Table = tuple[list[int], list[bytes]]
"""Ids, and geometries as WKB."""

Totals = tuple[int, int]
"""How many rows there are, and the sum of their DIGEST, or that of a measure of their intersections in millionths."""

DIGEST = "(a * 7919 + b * 104729) % 1000003"
MILLION = 1_000_000


@dataclass
class Plan:
    run: Callable[[], Totals]
    build: Callable[[], object] = lambda: None


def shapely_join(way: int, first: Table, second: Table, measure: str = "") -> Plan:
    """Way 0 probes a tree of the first table with the second. Way 1 probes the other way, and then tests."""
    import shapely

    a_ids, b_ids = numpy.array(first[0]), numpy.array(second[0])
    a, b = (shapely.from_wkb(table[1]) for table in (first, second))
    are_points = (shapely.get_type_id(a) == 0).all()
    x, y = (shapely.get_x(a), shapely.get_y(a)) if are_points else (None, None)
    trees: list[Any] = []

    def build() -> None:
        trees.append(shapely.STRtree(b if way else a))
        shapely.prepare(b)

    def run() -> Totals:
        if way == 0:
            j, i = trees[0].query(b, predicate="intersects")
        else:
            i, j = trees[0].query(a)
            if x is not None and y is not None:
                kept = shapely.intersects_xy(b[j], x[i], y[i])
            else:
                kept = shapely.intersects(b[j], a[i])
            i, j = i[kept], j[kept]
        if measure:
            # Only the rows that the other does not hold need clipping.
            pieces, is_cut = a[i], ~shapely.contains_properly(b[j], a[i])
            pieces[is_cut] = shapely.intersection(pieces[is_cut], b[j[is_cut]])
            return len(i), round(MILLION * float(getattr(shapely, measure)(pieces).sum()))
        return len(i), int(((a_ids[i] * 7919 + b_ids[j] * 104729) % 1000003).sum())

    return Plan(run, build)


def arrow(table: Table) -> Any:
    import pyarrow

    return pyarrow.table({"id": pyarrow.array(table[0], "int64"), "wkb": pyarrow.array(table[1], "binary")})


def join_query(way: int, measure: str) -> str:
    """The ways are the two orders of the tables."""
    tables = "s JOIN f" if way else "f JOIN s"
    if measure:
        total = f"round({MILLION} * sum(ST_{measure}(ST_Intersection(f.geom, s.geom))))"
        return f"SELECT count(*) AS n, {total} AS digest FROM {tables} ON ST_Intersects(s.geom, f.geom)"
    pairs = f"SELECT f.id AS a, s.id AS b FROM {tables} ON ST_Intersects(s.geom, f.geom)"
    return f"SELECT count(*) AS n, sum({DIGEST}) AS digest FROM ({pairs}) pairs"


def duckdb_connection(way: int) -> Any:
    """Way 1 keeps the sides of a join as they are written."""
    import duckdb
    from duckdb_extensions import import_extension

    connection = duckdb.connect(config={"threads": 1, "extension_directory": "duckdb"})
    import_extension("spatial", con=connection)
    connection.execute("LOAD spatial; SET enable_progress_bar = false")
    if way:
        connection.execute("SET disabled_optimizers = 'join_order,build_side_probe_side'")
    return connection


def duckdb_join(way: int, first: Table, second: Table, measure: str = "") -> Plan:
    connection = duckdb_connection(way)
    for name, table in (("f", first), ("s", second)):
        connection.register("given", arrow(table))
        connection.execute(f"CREATE TABLE {name} AS SELECT id, ST_GeomFromWKB(wkb) AS geom FROM given")

    def run() -> Totals:
        count, digest = connection.execute(join_query(1 - way, measure)).fetchall()[0]
        return count, digest

    return Plan(run)


def sedonadb_connection() -> Any:
    import sedonadb

    connection = sedonadb.connect()
    connection.sql("SET datafusion.execution.target_partitions = 1").execute()
    return connection


def sedonadb_tables(first: Table, second: Table) -> Any:
    connection = sedonadb_connection()
    for name, table in (("f", first), ("s", second)):
        connection.create_data_frame(arrow(table)).to_view("given", overwrite=True)
        connection.sql("SELECT id, ST_GeomFromWKB(wkb) AS geom FROM given").to_memtable().to_view(name)
    return connection


def sedonadb_join(way: int, first: Table, second: Table, measure: str = "") -> Plan:
    connection = sedonadb_tables(first, second)

    def run() -> Totals:
        row = connection.sql(join_query(way, measure)).to_arrow_table().to_pylist()[0]
        return row["n"], row["digest"]

    return Plan(run)


def sedonadb_nearest(count: int, way: int, first: Table, second: Table) -> Plan:
    """The ways are the two orders of the tables. The digest is the sum of the distances, in thousandths."""
    connection = sedonadb_tables(first, second)
    tables = "s JOIN f" if way else "f JOIN s"
    pairs = f"FROM {tables} ON ST_KNN(f.geom, s.geom, {count}, false)"

    def run() -> Totals:
        query = f"SELECT count(*) AS n, sum(ST_Distance(f.geom, s.geom)) AS distances {pairs}"
        row = connection.sql(query).to_arrow_table().to_pylist()[0]
        return row["n"], round(1000 * row["distances"])

    return Plan(run)


def shapely_nearest(way: int, first: Table, second: Table) -> Plan:
    """Way 0 has the tree's usual nodes, and way 1 small ones. The digest is as for SedonaDB."""
    import shapely

    probes, rows = (shapely.from_wkb(table[1]) for table in (first, second))
    trees: list[Any] = []

    def run() -> Totals:
        _, distances = trees[0].query_nearest(probes, return_distance=True, all_matches=False)
        return len(distances), round(1000 * float(distances.sum()))

    return Plan(run, lambda: trees.append(shapely.STRtree(rows, node_capacity=4 if way else 10)))


def shapely_five_nearest(way: int, first: Table, second: Table) -> Plan:
    """For points. query_nearest finds only one, so it gives a first radius, which doubles until a probe has five."""
    import shapely

    probes, rows = (shapely.from_wkb(table[1]) for table in (first, second))
    at, places = shapely.get_coordinates(probes), shapely.get_coordinates(rows)
    trees: list[Any] = []

    def run() -> Totals:
        _, nearest = trees[0].query_nearest(probes[::100], return_distance=True, exclusive=True)
        radius, left, total = numpy.median(nearest) * (3 if way else 1.5), numpy.arange(len(probes)), 0.0
        while len(left):
            i, j = trees[0].query(shapely.box(*(at[left] - radius).T, *(at[left] + radius).T))
            distances = numpy.hypot(*(at[left[i]] - places[j]).T)
            i, distances = i[distances <= radius], distances[distances <= radius]
            counts = numpy.bincount(i, minlength=len(left))
            starts = (numpy.cumsum(counts) - counts)[counts >= 5]
            total += distances[numpy.lexsort((distances, i))][starts[:, None] + numpy.arange(5)].sum()
            radius, left = 2 * radius, left[counts < 5]
        return 5 * len(probes), round(1000 * total)

    return Plan(run, lambda: trees.append(shapely.STRtree(rows)))


def triangle_mesh(way: int, first: Table, _: Table) -> Plan:
    """Way 0 cuts in both directions in turn, and way 1 in one. It only counts the triangles."""
    import shapely
    import triangle

    points = shapely.get_coordinates(shapely.from_wkb(first[1]))
    return Plan(lambda: (len(triangle.triangulate({"vertices": points}, "l" * way)["triangles"]), 0))


JOINS = {"Shapely": shapely_join, "DuckDB": duckdb_join, "SedonaDB": sedonadb_join}

PEERS: dict[str, Callable[[int, Table, Table], Plan]] = {
    **JOINS,
    **{f"{name}, {what}": partial(join, measure=what) for name, join in JOINS.items() for what in ("area", "length")},
    "Shapely, 1 nearest": shapely_nearest,
    "Shapely, 5 nearest": shapely_five_nearest,
    "SedonaDB, 1 nearest": partial(sedonadb_nearest, 1),
    "SedonaDB, 5 nearest": partial(sedonadb_nearest, 5),
    "Triangle": triangle_mesh,
}
