"""The time and memory of assembly against the mesh's size, and the cost of a tolerance."""

from functools import partial

from timing import best, peak_memory

# isort: split
import rbvem
from common import voronoi


def assemble(mesh, **options):
    return rbvem.Space(rbvem.Mesh(mesh.points, mesh.cells), **options).stiffness()


mesh = voronoi(20_000)
default, certified = best(partial(assemble, mesh)), best(partial(assemble, mesh, tol=0.1))
print(f"20,000 cells: tol=0.1 costs {certified / default:.1f} times the default")

times = []
for cells in (100_000, 1_048_576):
    work = partial(assemble, voronoi(cells))
    times.append(best(work) / cells)
    print(
        f"{cells:,} cells: {times[-1] * 1e6:.2f} µs, {peak_memory(work) / cells:.0f} bytes a cell"
    )
print(f"time a cell grows by {times[1] / times[0] - 1:.0%}")
