"""Plane elasticity at order 1: assembly beside scikit-fem, and the memory of a large solve."""

import resource
import sys
import time

from timing import medians

# isort: split
import numpy as np

import rbvem
from foreign import plain_voronoi

MATERIAL = {"young": 2.6, "poisson": 0.3, "plane": "strain"}  # mu = 1 and lambda = 1.5


def assembly():
    """From points and cells to the CSR matrix. scikit-fem gets each cell as a fan of triangles."""
    import skfem
    from skfem.models.elasticity import linear_elasticity

    points, cells = plain_voronoi(30_000, lloyd=3)
    fans = np.array([(c[0], c[k], c[k + 1]) for c in cells for k in range(1, len(c) - 1)]).T.copy()

    def ours():
        return rbvem.elasticity.stiffness(rbvem.Mesh(points, cells), **MATERIAL)

    def theirs():
        mesh, element = skfem.MeshTri(points.T.copy(), fans), skfem.ElementTriP1()
        # One quadrature point is exact here, and quicker than scikit-fem's default of three.
        rule = np.full((2, 1), 1 / 3), np.array([0.5])
        basis = skfem.Basis(mesh, skfem.ElementVector(element), quadrature=rule)
        return linear_elasticity(1.5, 1.0).assemble(basis)

    linear = (points @ [[1, 2], [3, 4]]).ravel()
    gap = np.abs(ours() @ linear - theirs() @ linear).max()
    print(f"{len(points):,} vertices; on a linear field the matrices differ by {gap:.0e}")
    times = medians({"rbvem": ours, "scikit-fem": theirs}, 5)
    print(*(f"{name} {seconds:.2f} s," for name, seconds in times.items()), end=" ")
    print(f"ratio {times['rbvem'] / times['scikit-fem']:.2f}")


def memory():
    """A clamped square under its own weight. The peak is the whole process's, with the mesh."""
    mesh = rbvem.Mesh(*plain_voronoi(125_000, lloyd=1))
    for poisson in (0.3, 0.4999):
        start = time.perf_counter()
        d = rbvem.elasticity.solve(
            mesh,
            **MATERIAL | {"poisson": poisson},
            displacement={lambda x, y: x == 0: (0, 0)},
            body_force=(0, -1),
        )
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF)
        imbalance = np.abs(d.reaction(lambda x, y: x == 0) - [0, 1]).max()
        print(
            f"{d.values.size:,} unknowns, poisson={poisson}: {seconds:.1f} s, peak "
            f"{peak.ru_maxrss / 1e6:.2f} GB, reaction off the weight by {imbalance:.0e}"
        )
        del d


for name in sys.argv[1:] or ["assembly", "memory"]:
    {"assembly": assembly, "memory": memory}[name]()
