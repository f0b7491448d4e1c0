"""meshio's side of the tests. Each command prints a line for each file: its name, and its mesh as JSON."""

import contextlib
import json
import sys

import meshio
import numpy


def bits(numbers):
    return numpy.ascontiguousarray(numbers, "f8").view("i8")


def describe(name, mesh, key, field):
    """Prints the bits of x, y, z and the field at each tetrahedron's corners, and its key."""
    values = mesh.point_data.get(field, numpy.zeros(len(mesh.points))).reshape(-1)
    vertices = bits(numpy.column_stack([mesh.points, values]))
    tetrahedra = []
    for position, block in enumerate(mesh.cells):
        if block.type.startswith("tetra"):
            keys = mesh.cell_data[key][position].reshape(-1) if key in mesh.cell_data else [0] * len(block.data)
            tetrahedra += zip(vertices[block.data[:, :4]].tolist(), map(int, keys))
    print(name, json.dumps(tetrahedra))


def read(key, field, *names):
    for name in names:
        # meshio prints a line for each format that it tries in vain.
        with contextlib.redirect_stdout(sys.stderr):
            mesh = meshio.read(name)
        describe(name, mesh, key, field)


def convert(name):
    """Writes TetGen's mesh in every variant, with a field."""
    source = meshio.read(name)
    points, cells = source.points, source.cells
    regions = [keys.astype("i4") for keys in source.cell_data["tetgen:ref"]]
    heat = numpy.random.default_rng(7).normal(size=len(points))

    plain = meshio.Mesh(points, cells, {"heat": heat}, {"gmsh:physical": regions, "gmsh:geometrical": regions})
    # For MSH 4.1, meshio needs a block and an entity for each region.
    tags = numpy.unique(regions[0])
    blocks = [("tetra", cells[0].data[regions[0] == tag]) for tag in tags]
    keys = [regions[0][regions[0] == tag] for tag in tags]
    entities = numpy.array([(3, tags[point % len(tags)]) for point in range(len(points))])
    grouped = meshio.Mesh(
        points, blocks, {"gmsh:dim_tags": entities}, {"gmsh:physical": keys, "gmsh:geometrical": keys}
    )
    mixed = meshio.Mesh(
        points,
        [("triangle", cells[0].data[:3, :3]), ("line", cells[0].data[:2, :2]), *cells],
        {"flow": points, "heat": heat},
        {
            "quality": [numpy.ones(3), numpy.ones(2), regions[0] / 7],
            "gmsh:physical": [numpy.zeros(3, "i4"), numpy.zeros(2, "i4"), *regions],
        },
    )
    narrow = meshio.Mesh(points.astype("f4"), cells, {"heat": heat.astype("f4")}, {"gmsh:physical": regions})

    def write(name, writer, mesh, **options):
        writer.write(name, mesh, **options)
        read("gmsh:physical", "heat", name)

    for binary in False, True:
        write(f"2.2-{binary}.msh", meshio.gmsh, plain, fmt_version="2.2", binary=binary)
        write(f"4.1-{binary}.msh", meshio.gmsh, grouped, fmt_version="4.1", binary=binary)
        for version in "4.2", "5.1":
            write(f"{version}-{binary}.vtk", meshio.vtk, mixed, fmt_version=version, binary=binary)
    write("text.vtu", meshio.vtu, mixed, binary=False)
    write("narrow.vtu", meshio.vtu, narrow)
    for compression in None, "zlib", "lzma":
        for header in "UInt32", "UInt64":
            write(f"{compression}-{header}.vtu", meshio.vtu, mixed, compression=compression, header_type=header)


{"read": read, "convert": convert}[sys.argv[1]](*sys.argv[2:])
