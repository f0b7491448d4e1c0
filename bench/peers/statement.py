"""Times one SQL statement on one thread of a peer: statement.py PEER WAY LIMIT STATEMENT TABLE...

Each table is a CSV file in the present folder, in which a column whose name ends in geom is WKB in hex.
Prints the seconds of the best run, and then the rows. An alarm ends the process if the first takes over LIMIT seconds.
"""

import signal
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

import pyarrow.csv
import pyarrow.feather
from measure import ENOUGH_SECONDS, MOST_RUNS
from plans import duckdb_connection, sedonadb_connection

Rows = list[tuple[Any, ...]]


def load(name: str) -> tuple[Any, str]:
    """The table, and what to select from it."""
    kept = Path(f"{name}.arrow")
    if not kept.exists():
        with open(f"{name}.csv") as file:
            names = file.readline().strip().split(",")
        in_hex = {column: pyarrow.string() for column in names if column.endswith("geom")}
        table = pyarrow.csv.read_csv(
            f"{name}.csv",
            pyarrow.csv.ReadOptions(block_size=1 << 27),
            convert_options=pyarrow.csv.ConvertOptions(column_types=in_hex),
        )
        for column in in_hex:
            chunks = (chunk.to_pylist() for chunk in table[column].chunks)
            wkb = [pyarrow.array((bytes.fromhex(own) or None for own in chunk), "binary") for chunk in chunks]
            table = table.set_column(names.index(column), column, pyarrow.chunked_array(wkb))
        pyarrow.feather.write_feather(table, kept, compression="uncompressed")
    table = pyarrow.feather.read_table(kept)
    columns = [f"ST_GeomFromWKB({own}) AS {own}" if own.endswith("geom") else own for own in table.column_names]
    return table, ", ".join(columns)


def duckdb(way: int, statement: str, tables: list[str]) -> Callable[[], Rows]:
    connection = duckdb_connection(way)
    for name in tables:
        table, columns = load(name)
        connection.register("given", table)
        connection.execute(f"CREATE TABLE {name} AS SELECT {columns} FROM given")
    return lambda: list(connection.execute(statement).fetchall())


def sedonadb(way: int, statement: str, tables: list[str]) -> Callable[[], Rows]:
    """Way 1 keeps the sides of a join as they are written."""
    connection = sedonadb_connection()
    if way:
        connection.sql("SET sedona.spatial_join.spatial_join_reordering = false").execute()
    for name in tables:
        table, columns = load(name)
        connection.create_data_frame(table).to_view("given", overwrite=True)
        connection.sql(f"SELECT {columns} FROM given").to_memtable().to_view(name)
    return lambda: list(zip(*(own.to_pylist() for own in connection.sql(statement).to_arrow_table().columns)))


def text(value: Any) -> str:
    return "" if value is None else str(value.total_seconds() if isinstance(value, timedelta) else value)


def main(peer: str, way: str, limit: str, statement: str, *tables: str) -> None:
    run = {"DuckDB": duckdb, "SedonaDB": sedonadb}[peer](int(way), statement, list(tables))
    signal.alarm(int(limit))
    runs: list[float] = []
    while len(runs) < MOST_RUNS and sum(runs) < ENOUGH_SECONDS:
        start = time.perf_counter()
        rows = run()
        runs.append(time.perf_counter() - start)
        signal.alarm(0)
    print(min(runs))
    for row in rows:
        print(*map(text, row), sep="\t")


if __name__ == "__main__":
    main(*sys.argv[1:])
