"""From point and cell arrays to the CSR stiffness matrix: rbvem beside other codes."""

import os
import sys
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context

from timing import medians

# isort: split
import rbvem
import rivals
from common import voronoi

mesh = voronoi(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
points, cells, count = mesh.points, mesh.cells, len(mesh.cells)


def ours(stabilization="rb", **options):
    return rbvem.Space(rbvem.Mesh(points, cells), **options).stiffness(1.0, stabilization)


def alone(_):
    ours()


# Shared caches and busy neighbours limit any gain from more cores. Separate processes show how far.
cores = len(os.sched_getaffinity(0))
pool = get_context("fork").Pool(cores)

others = {"PolyDiM, dofi-dofi": rivals.polydim, "scikit-fem, P1 triangles": rivals.scikit_fem}
if find_spec("dune"):
    others["dune-vem"] = rivals.dune_vem
else:
    print("dune-vem is not installed, and is left out: benchmarks/run --dune builds it")

jobs = {}
for name, rival in others.items():
    jobs[name], matrix = rival(points, cells)
    if matrix:
        gap = matrix(jobs[name]()) - ours("dofi")
        print(
            f"{name}: its matrix on {count:,} cells differs from our dofi-dofi one by "
            f"{abs(gap).max():.1e}, and on linear functions by {abs(gap @ (1 + points)).max():.1e}"
        )

ours_by_name = {
    "dofi-dofi": partial(ours, "dofi"),
    "`modes=1`": partial(ours, modes=1),
    "default": ours,
    "`tol=0.1`": partial(ours, tol=0.1),
    "default, a second `stiffness`": rbvem.Space(mesh).stiffness,
}


def on_threads(threads, work):
    os.environ["RBVEM_NUM_THREADS"] = str(threads)
    return work()


# The gains come from turns of their own: the machine's speed drifts during the other codes' turns.
gains = {}
for name, work in ours_by_name.items():
    assert (on_threads(1, work) != on_threads(cores, work)).nnz == 0
    turns = {k: partial(on_threads, k, work) for k in (1, cores)}
    if work is ours:
        turns["processes"] = partial(pool.map, alone, range(cores))
    seconds = medians(turns, 41 if work is ours else 11)
    jobs[f"rbvem, {name}"], gains[f"rbvem, {name}"] = turns[1], f"{seconds[1] / seconds[cores]:.2f}"
    if work is ours:
        apart = cores * seconds[1] / seconds["processes"]
pool.terminate()
times = {name: seconds / count * 1e6 for name, seconds in medians(jobs).items()}

print(f"| | µs a cell | PolyDiM's time over it | gain on {cores} threads |")
for name, one in times.items():
    print(
        f"| {name} | {one:.1f} | {times['PolyDiM, dofi-dofi'] / one:.1f} | {gains.get(name, '')} |"
    )
print(f"{cores} separate processes, each with the default, gain {apart:.2f}")
