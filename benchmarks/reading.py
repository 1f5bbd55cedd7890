"""Time to read and check a mesh, at sizes a factor of ten apart.

    python benchmarks/reading.py [CELLS ...]

The mesh is a wall of jittered hexagonal bricks, with its points and cells in random order. Each
time is the best of three. The exit code is 1 if ten times the cells take over 15 times as long.
"""

import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

import rbvem

SIZES = [int(word) for word in sys.argv[1:]] or [10_000, 100_000, 1_000_000]
OWN = [".vtu", ".mat", ".off", ".obj"]
SUFFIXES = [*OWN, ".msh", ".inp", ".2dm", ".disv"]


def bricks(cells: int) -> rbvem.Mesh:
    rng = np.random.default_rng(0)
    across = int(cells**0.5)
    width = 2 * across + 2
    row, column = np.divmod(np.arange(cells), across)
    corners = row * width + 2 * column + row % 2
    vertices = corners[:, None] + np.array([0, 1, 2, width + 2, width + 1, width])
    y, x = np.divmod(np.arange((row[-1] + 2) * width), width)
    points = np.column_stack([x, 1.5 * y - 0.25 * (-1.0) ** (x + y + 1)])
    points += rng.uniform(-0.1, 0.1, points.shape)
    order = rng.permutation(len(points))
    return rbvem.Mesh(points[order] / width, rng.permutation(np.argsort(order)[vertices]))


def as_text(mesh: rbvem.Mesh, suffix: str) -> str:
    """The mesh in a format that rbvem only reads. A hexagon passes for a six-node triangle."""

    def table(pattern: str, rows: np.ndarray) -> str:
        numbered = np.column_stack([np.arange(len(rows)) + 1, rows])
        return f"{pattern}\n" * len(rows) % tuple(numbered.ravel().tolist())

    points, rings = mesh.points, np.array(mesh.cells) + 1
    triangles = rings[:, [0, 2, 4, 1, 3, 5]]
    if suffix == ".msh":
        return (
            f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n"
            f"{table('%d %r %r 0', points)}$EndNodes\n$Elements\n{len(rings)}\n"
            f"{table('%d 9 2 1 1' + ' %d' * 6, triangles)}$EndElements\n"
        )
    if suffix == ".inp":
        nodes, cells = table("%d, %r, %r", points), table("%d" + ", %d" * 6, triangles)
        return f"*Node\n{nodes}*Element, type=CPS6, elset=all\n{cells}"
    if suffix == ".2dm":
        return "MESH2D\n" + table("E6T" + " %d" * 7 + " 1", rings) + table("ND %d %r %r 0", points)
    return (
        f"BEGIN DIMENSIONS\nNCPL {len(rings)}\nNVERT {len(points)}\nEND DIMENSIONS\n"
        f"BEGIN VERTICES\n{table('%d %r %r', points)}END VERTICES\n"
        f"BEGIN CELL2D\n{table('%d 0 0 6' + ' %d' * 6, rings)}END CELL2D\n"
    )


def seconds(path: Path) -> float:
    start = time.perf_counter()
    rbvem.read_mesh(path)
    return time.perf_counter() - start


times: dict[str, list[float]] = {suffix: [] for suffix in SUFFIXES}
with tempfile.TemporaryDirectory() as folder:
    for size in SIZES:
        mesh = bricks(size)
        for suffix in SUFFIXES:
            path = Path(folder, f"mesh{suffix}")
            mesh.write(path) if suffix in OWN else path.write_text(as_text(mesh, suffix))
            times[suffix].append(min(seconds(path) for _ in range(3)))

print("cells " + "".join(f"{size:12,}" for size in SIZES) + "   ratios")
slow = False
for suffix, row in times.items():
    ratios = [b / a for a, b in pairwise(row)]
    slow |= any(r > 1.5 * m / n for r, (n, m) in zip(ratios, pairwise(SIZES), strict=True))
    print(f"{suffix:6}" + "".join(f"{t:10.3f} s" for t in row), *(f"{r:7.1f}" for r in ratios))
sys.exit(slow)
