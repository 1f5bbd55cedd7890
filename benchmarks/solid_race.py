"""The time from a given mesh of the unit cube to a relative H1 error, for u = sin pi x sin pi y
sin pi z. Each code runs on the coarsest mesh of a sequence that meets the error."""

from functools import cache, partial

from timing import medians

# isort: split
import ngsolve as ng
import numpy as np
from ngsolve.meshes import MakeStructured3DMesh

import rbvem
from foreign import cube_hexahedra, cube_voronoi
from sprinters import SolidWave, ngsolve_on

ng.SetNumThreads(1)
WAVE, NORM = SolidWave(np.pi), np.pi * (3 / 8) ** 0.5


@cache
def polyhedra(kind, n):
    """About n cells each way. Voronoi meshes need no whole number."""
    if kind == "cubes":
        return rbvem.Mesh(*cube_hexahedra(int(n)))
    return rbvem.Mesh.from_faces(*cube_voronoi(round(n**3), 20))


def ours(kind, options, n):
    mesh = polyhedra(kind, n)

    def work():
        return rbvem.solve(rbvem.Space(mesh, **options), source=WAVE.source)

    return work, work().errors(0, WAVE.gradient).h1 / NORM, len(mesh.volumes)


def ngsolve(hexahedra, order, n):
    mesh = MakeStructured3DMesh(hexahedra, int(n))
    exact = ng.sin(np.pi * ng.x) * ng.sin(np.pi * ng.y) * ng.sin(np.pi * ng.z)
    work, error = ngsolve_on(mesh, order, exact, 3 * np.pi**2 * exact, NORM)
    return work, error(work()), mesh.ne


def coarsest(attempt, order, target, whole):
    """The work and the cells of the first mesh that meets the error, in steps that aim short."""
    n = 1 if whole else 1.5
    while (found := attempt(n))[1] > target:
        aim = n * (found[1] / target) ** (0.9 / order)
        n = max(n + 1, int(aim)) if whole else max(1.02 * n, aim)
    return found[0], found[2]


TARGETS = 1e-1, 1e-2, 1e-3
ENRICHED = [{"order": k, "enriched": True} for k in (1, 2, 3)]
# Each row's variants, as a kind of mesh and a space, and how many of the targets it runs. NGSolve's
# kind says whether its cells are hexahedra.
ROWS = {
    "rbvem, Voronoi cells, the default": ([("voronoi", {})], 1),
    "the same with `modes=2`": ([("voronoi", {"modes": 2})], 1),
    "the same with `enriched=True`": ([("voronoi", ENRICHED[0])], 1),
    "rbvem, Voronoi cells, best space": ([("voronoi", ENRICHED[2]), ("voronoi", {"order": 3})], 3),
    "rbvem, cubes, best space": ([("cubes", ENRICHED[2]), ("cubes", {"order": 3})], 3),
    "NGSolve, tetrahedra, best order": ([(False, {"order": k}) for k in range(2, 10)], 3),
    "NGSolve, cubes, best order": ([(True, {"order": k}) for k in range(2, 8)], 3),
}
print("| milliseconds to an error of |", " | ".join(map("{:g}".format, TARGETS)), "|")
for name, (variants, count) in ROWS.items():
    entries = []
    for target in TARGETS[:count]:
        jobs = {}
        for kind, options in variants:
            order = options.get("order", 1)
            if kind in (0, 1) and order < 0.5 - 1.5 * np.log10(
                target
            ):  # far too slow to be the best
                continue
            attempt = (
                partial(ngsolve, kind, order) if kind in (0, 1) else partial(ours, kind, options)
            )
            work, cells = coarsest(attempt, order, target, kind != "voronoi")
            jobs[f"order {order}{', enriched' * ('enriched' in options)}, {cells:,} cells"] = work
        variant, seconds = min(medians(jobs, 3).items(), key=lambda pair: pair[1])
        entries.append(f"{1e3 * seconds:,.1f} ({variant})")
    print(f"| {name} |", " | ".join(entries), "|" + " |" * (len(TARGETS) - count), flush=True)
