"""Prints SciPy's seconds, its tetrahedra and its answers, with a blank line between them."""

import sys
import time

import numpy
from scipy.spatial import Delaunay

random = numpy.random.default_rng(1)
vertices, probes = (random.random((int(count), 3)) for count in sys.argv[1:3])
if sys.argv[3] == "grid":
    vertices = numpy.unique(numpy.round(vertices * 8) / 8, axis=0)
mesh = Delaunay(vertices)


def seconds(points):
    start = time.perf_counter()
    mesh.find_simplex(points())
    return time.perf_counter() - start


def in_rows():
    """The probes, each near the one before it, which is where SciPy begins its walk."""
    cells = (probes * len(probes) ** (1 / 3) * 0.7).astype(int)
    to_and_fro = probes[:, 2] * (1 - cells[:, 1] % 2 * 2)
    return probes[numpy.lexsort((to_and_fro, cells[:, 1], cells[:, 0]))]


first = seconds(in_rows)
print(first, seconds(lambda: probes), min(seconds(in_rows) for _ in range(5)))
print()
corners = [f"{x!r} {y!r} {z!r} {3 * x - 2 * y + z / 2!r}" for x, y, z in vertices.tolist()]
for number, own in enumerate(mesh.simplices.tolist()):
    print(f"{number}\tMULTIPOINT ZM ({','.join(corners[corner] for corner in own)})")
print()
for number, ((x, y, z), found) in enumerate(zip(probes.tolist(), mesh.find_simplex(probes).tolist()), 1):
    print(number, f"POINT Z ({x!r} {y!r} {z!r})", found if found >= 0 else r"\N", sep="\t")
