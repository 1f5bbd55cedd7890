"""The time and memory of assembly against the mesh's size, and the cost of a tolerance."""

from functools import partial

from timing import medians, peak_memory

# isort: split
import rbvem
from common import voronoi


def assemble(mesh, **options):
    return rbvem.Space(rbvem.Mesh(mesh.points, mesh.cells), **options).stiffness()


mesh = voronoi(20_000)
times = medians({tol: partial(assemble, mesh, tol=tol) for tol in (None, 0.1)})
print(f"20,000 cells: tol=0.1 costs {times[0.1] / times[None]:.1f} times the default")

jobs = {cells: partial(assemble, voronoi(cells)) for cells in (100_000, 1_048_576)}
times = {cells: seconds / cells * 1e6 for cells, seconds in medians(jobs, 15).items()}
for cells, work in jobs.items():
    print(f"{cells:,} cells: {times[cells]:.2f} µs, {peak_memory(work) / cells:.0f} bytes a cell")
print(f"time a cell changes by {times[1_048_576] / times[100_000] - 1:+.0%}")
