"""From point and cell arrays to the CSR stiffness matrix: rbvem beside other codes, on meshes that
it did not make. The arguments may choose among the meshes, by name."""

import os
import sys
from functools import partial
from importlib.util import find_spec

from timing import medians

# isort: split
import rbvem
import rivals
from foreign import not_star_shaped, plain_voronoi

MESHES = {
    "smoothed": partial(plain_voronoi, 32_768, 30),
    "unsmoothed": partial(plain_voronoi, 8000, 0),
    "zigzag": partial(not_star_shaped, 10_000),
}
POLYDIM = "PolyDiM, dofi-dofi"
RIVALS = {POLYDIM: rivals.polydim, "scikit-fem, P1 triangles": rivals.scikit_fem}
CORES = len(os.sched_getaffinity(0))


def assemble(points, cells, stabilization="rb", threads=1, **options):
    os.environ["RBVEM_NUM_THREADS"] = str(threads)
    return rbvem.Space(rbvem.Mesh(points, cells), **options).stiffness(1.0, stabilization)


def measure(points, cells):
    """Microseconds a cell for each code and option."""
    ours, jobs = partial(assemble, points, cells), {}
    space = rbvem.Space(rbvem.Mesh(points, cells))
    print(f"  {len(cells):,} cells, {(space.treatments() == 'direct').sum():,} of them direct")
    for name, rival in RIVALS.items():
        jobs[name], matrix = rival(points, cells)
        if matrix:
            gap = matrix(jobs[name]()) - ours("dofi")
            print(
                f"  {name}: its matrix differs from our dofi-dofi one by {abs(gap).max():.1e}, "
                f"and on linear functions by {abs(gap @ (1 + points)).max():.1e}"
            )
    assert (ours() != ours(threads=CORES)).nnz == 0
    jobs |= {
        "rbvem, dofi-dofi": partial(ours, "dofi"),
        "rbvem, `modes=1`": partial(ours, modes=1),
        f"rbvem, default, {CORES} threads": partial(ours, threads=CORES),
        "rbvem, default": ours,
        "rbvem, default, a second `stiffness`": space.stiffness,
    }
    return {name: seconds / len(cells) * 1e6 for name, seconds in medians(jobs, 5).items()}


def main(names):
    if find_spec("dune"):
        RIVALS["dune-vem"] = rivals.dune_vem
    else:
        print("dune-vem is not installed, and is left out: benchmarks/run --dune builds it")
    columns = []
    for name in names:
        print(name)
        columns.append(measure(*MESHES[name]()))
    print("| µs a cell |", " | ".join(names), "|")
    for row in columns[0]:
        print(f"| {row} |", " | ".join(f"{times[row]:.1f}" for times in columns), "|")
    ratios = (f"{times[POLYDIM] / times['rbvem, default']:.1f}" for times in columns)
    print("| PolyDiM's time over the default's |", " | ".join(ratios), "|")


if __name__ == "__main__":
    main(sys.argv[1:] or list(MESHES))
