"""A whole solve on 10,000 and on 100,000 Voronoi cells in a cube, from the arrays on: the time for
each cell, and the process's peak of memory. Then multigrid's iterations, with tiny edges."""

import resource
from functools import partial

from timing import best

# isort: split
import numpy as np

import rbvem
from foreign import cube_voronoi
from rbvem.algebra.multigrid import Multigrid

iterations, plain_solve = [], Multigrid.solve


def counted_solve(self, *arguments):
    result = plain_solve(self, *arguments)
    iterations.append(self.iterations)
    return result


def solve(arrays, **options):
    iterations.clear()
    rbvem.solve(rbvem.Mesh.from_faces(*arrays), source=1, **options)


def with_tiny_edges(points, faces, cells):
    """The same mesh, with each inner edge that is ten times shorter than its neighbours shrunk to
    1e-7 of a cell's width; and how many those are."""
    edges = np.unique(np.sort(np.vstack([np.c_[face, np.roll(face, 1)] for face in faces])), axis=0)
    sizes = np.linalg.norm(np.diff(points[edges], axis=1), axis=2)
    least, second = np.full((2, len(points)), np.inf)  # the two shortest edges at each vertex
    np.minimum.at(least, edges, sizes)
    np.minimum.at(second, edges, np.where(sizes > least[edges], sizes, np.inf))
    inner = (points[edges] % 1 != 0).all(axis=(1, 2))
    chosen = inner & (10 * sizes[:, 0] < second[edges].min(axis=1))
    (a, b), points = edges[chosen].T, points.copy()
    points[b] = points[a] + (points[b] - points[a]) * 1e-7 / cells.max() ** (1 / 3) / sizes[chosen]
    return (points, faces, cells), chosen.sum()


Multigrid.solve, times = counted_solve, []
for count, repeats in ((10_000, 3), (100_000, 1)):
    times.append(best(partial(solve, cube_voronoi(count, 0)), repeats) / count)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(
        f"{count:,} cells: {1e6 * times[-1]:.0f} µs a cell, {max(iterations)} iterations, "
        f"{peak / 1e9:.1f} GB",
        flush=True,
    )
print(f"growth of the time for each cell: {times[1] / times[0]:.2f}")
for count, order in ((4096, 1), (512, 2), (512, 3)):
    arrays, edges = with_tiny_edges(*cube_voronoi(count, 0))
    solve(arrays, order=order, solver="amg")
    print(f"order {order}, {count:,} cells, {edges} tiny edges: {max(iterations)} iterations")
