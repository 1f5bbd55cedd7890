"""Certificates on polyhedra: the bound over the true error, and its cost, for f = 1 in the cube."""

from timing import best  # isort: skip

from itertools import combinations

import numpy as np
from scipy.spatial import Delaunay

import rbvem

BOX = [0, 0, 0], [1, 1, 1]
HEXAHEDRON = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


def shaken(n, warp):
    """A grid whose points are moved by up to `warp` of a cell, but stay on the sides."""
    points = np.array(list(np.ndindex(n + 1, n + 1, n + 1))) / n
    moves = np.random.default_rng(0).uniform(-warp, warp, points.shape) / n
    return points + moves * (points % 1 != 0)


def hexahedra(n, warp):
    index = np.arange((n + 1) ** 3).reshape(3 * [n + 1])
    corners = [index[i : i + n, j : j + n, k : k + n].ravel() for i, j, k in np.ndindex(2, 2, 2)]
    return rbvem.Mesh(shaken(n, warp), np.column_stack(corners)[:, HEXAHEDRON])


def tetrahedra(n):
    points = shaken(n // 2 + 1, 0.3)
    corners = Delaunay(points).simplices
    volumes = np.abs(np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]))
    return rbvem.Mesh(points, corners[volumes > 1e-13][:, list(combinations(range(4), 3))])


MESHES = {
    "smoothed Voronoi": lambda n: rbvem.voronoi_mesh(n**3, box=BOX, lloyd=10, seed=0),
    "unsmoothed Voronoi": lambda n: rbvem.voronoi_mesh(n**3, box=BOX, lloyd=0, seed=0),
    "cubes": lambda n: hexahedra(n, 0),
    "warped hexahedra": lambda n: hexahedra(n, 0.25),
    "Delaunay tetrahedra": tetrahedra,
}


def measure(mesh, weak=1.0, enriched=False):
    """The bound over the error, and its time over the solve's, for K = diag(1, 1, weak)."""
    x, y, z = np.ix_(*3 * [(np.pi * np.arange(1, 300, 2)) ** 2])
    energy, found = (512 / (x * y * z * (x + y + weak * z))).sum(), []
    data = {"source": 1, "diffusion": np.diag([1, 1, weak]), "enriched": enriched}
    solving = best(lambda: found.append(rbvem.solve(mesh, **data)), 1)
    cost = best((u := found[0]).certify, 1) / solving
    return u.certify().bound / np.sqrt(energy - u.integral()), cost


print("mesh, cells | plain, enriched, anisotropy 10, anisotropy 1,000 | certify over solve")
for name, make in MESHES.items():
    for mesh in map(make, (3, 13)):
        rows = [
            measure(mesh),
            measure(mesh, enriched=True),
            measure(mesh, 0.1),
            measure(mesh, 1e-3),
        ]
        ratios = "  ".join(f"{ratio:5.2f}" for ratio, _ in rows)
        print(f"{name:20} {len(mesh.volumes):5} | {ratios} | {rows[0][1]:.2f}", flush=True)
