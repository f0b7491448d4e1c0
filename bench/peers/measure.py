"""Times one plan of one peer: measure.py PEER WAY FIRST SECOND LIMIT.

Prints the rows, their digest, the seconds of the build and the first run together, and those of each run.
An alarm ends the process if the build and the first run take longer than LIMIT seconds.
"""

import signal
import sys
import time
from pathlib import Path

from plans import PEERS, Table

MOST_RUNS = 7
ENOUGH_SECONDS = 5.0


def table(path: str) -> Table:
    rows = [line.split("\t") for line in Path(path).read_text().splitlines()]
    return [int(row[0]) for row in rows], [bytes.fromhex(row[1]) for row in rows]


def main(peer: str, way: str, first: str, second: str, limit: str) -> None:
    plan = PEERS[peer](int(way), table(first), table(second))
    signal.alarm(int(limit))
    start = time.perf_counter()
    plan.build()
    count, digest = plan.run()
    whole = time.perf_counter() - start
    signal.alarm(0)
    runs: list[float] = []
    while len(runs) < MOST_RUNS and sum(runs) < ENOUGH_SECONDS:
        start = time.perf_counter()
        plan.run()
        runs.append(time.perf_counter() - start)
    print(count, digest, whole, *runs)


if __name__ == "__main__":
    main(*sys.argv[1:])
