"""The peers of the work on a terrain. Each command prints a total to compare, and its best time in seconds.

terrain.py contours CORNERS LEVEL...   matplotlib's tricontour on triangles given as lines of x, y and z
terrain.py write FILE FORMAT POINTS    writes a made-up flight of lidar
terrain.py read FILE                   laspy, on one thread
"""

import sys
import time
from collections.abc import Callable

import laspy
import numpy
from matplotlib.figure import Figure

RUNS = 3


def report(work: Callable[[], float]) -> None:
    seconds = []
    for _ in range(RUNS):
        start = time.perf_counter()
        total = work()
        seconds.append(time.perf_counter() - start)
    print(total, min(seconds))


def contours(file: str, *levels: str) -> None:
    points, numbers = numpy.unique(numpy.loadtxt(file), axis=0, return_inverse=True)
    x, y, z = (numpy.ascontiguousarray(column) for column in points.T)
    triangles, axes = numbers.reshape(-1, 3).astype("i4"), Figure().subplots()

    def length() -> float:
        paths = axes.tricontour(x, y, triangles, z, levels=[float(level) for level in levels]).get_paths()
        steps = (numpy.diff(path.vertices, axis=0)[path.codes[1:] != 1] for path in paths if len(path))
        return float(sum(numpy.hypot(*step.T).sum() for step in steps))

    report(length)


def write(file: str, point_format: str, points: str) -> None:
    random, step = numpy.random.default_rng(1), numpy.arange(int(points))
    header = laspy.LasHeader(version="1.2" if int(point_format) < 6 else "1.4", point_format=int(point_format))
    header.scales, header.offsets = numpy.array([0.001] * 3), numpy.array([500_000.0, 4_000_000.0, 0.0])
    x, y = (0.4 * along + random.normal(0, 0.05, len(step)) for along in (abs(step % 4000 - 2000), step / 2000))
    is_tree = random.random(len(step)) < 0.3
    cloud = laspy.LasData(header)
    cloud.x, cloud.y = 500_000 + x, 4_000_000 + y
    cloud.z = 300 + 20 * numpy.sin(x / 90) * numpy.cos(y / 70) + is_tree * random.uniform(0, 20, len(step))
    cloud.classification, cloud.intensity = numpy.where(is_tree, 5, 2), random.integers(200, 400, len(step))
    cloud.gps_time = 3e8 + step / 4e5
    cloud.write(file)


def read(file: str) -> None:
    def ground() -> float:
        wanted = laspy.DecompressionSelection.base().decompress_z().decompress_classification().decompress_flags()
        cloud = laspy.read(file, laz_backend=laspy.LazBackend.Lazrs, decompression_selection=wanted)
        return float(len(cloud.xyz[cloud.classification == 2]))

    report(ground)


if __name__ == "__main__":
    commands: dict[str, Callable[..., None]] = {"contours": contours, "write": write, "read": read}
    commands[sys.argv[1]](*sys.argv[2:])
