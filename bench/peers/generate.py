"""Prints one of SpatialBench's tables at scale factor 1 as CSV, with geometries in hex: generate.py TABLE."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow
import pyarrow.csv
import pyarrow.parquet


def main(table: str) -> None:
    program = Path(sys.executable).with_name("spatialbench-cli")
    with TemporaryDirectory() as folder:
        options = ["--scale-factor", "1", "--format", "parquet", "--tables", table, "--output-dir", folder]
        subprocess.run([program, *options], check=True, stdout=sys.stderr)
        for batch in pyarrow.parquet.ParquetFile(Path(folder, f"{table}.parquet")).iter_batches():
            columns = [
                [value.hex() for value in column.to_pylist()] if isinstance(column[0].as_py(), bytes) else column
                for column in batch.columns
            ]
            rows = pyarrow.table(columns, names=batch.schema.names)
            pyarrow.csv.write_csv(rows, sys.stdout.buffer, pyarrow.csv.WriteOptions(include_header=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
