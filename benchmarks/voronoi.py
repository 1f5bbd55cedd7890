"""Time voronoi_mesh against 30 plain Lloyd steps with scipy.spatial.Voronoi.

Usage: python benchmarks/voronoi.py [CELLS]
"""

import sys
import time
from itertools import chain

import numpy as np
from scipy.spatial import Voronoi

from rbvem.meshing import voronoi_mesh

cells = int(sys.argv[1]) if len(sys.argv) > 1 else 131_072
steps = 30

start = time.perf_counter()
mesh = voronoi_mesh(cells, lloyd=steps, seed=0)
ours = time.perf_counter() - start

# The plain way, without a loop over cells: reflect the seeds near each side of the square, so
# that the sides are Voronoi edges, and move every seed to the centroid of its region.
start = time.perf_counter()
seeds = np.random.default_rng(0).random((cells, 2))
band = 5 / np.sqrt(cells)
for _ in range(steps):
    images = [seeds]
    for axis, side in ((0, 0), (0, 1), (1, 0), (1, 1)):
        images.append(seeds[np.abs(seeds[:, axis] - side) < band])
        images[-1][:, axis] = 2 * side - images[-1][:, axis]
    diagram = Voronoi(np.vstack(images))
    ridges = np.fromiter(chain.from_iterable(diagram.ridge_vertices), np.intp).reshape(-1, 2)
    ridge, which = np.nonzero(diagram.ridge_points < cells)
    owners = diagram.ridge_points[ridge, which]
    a, b = (diagram.vertices[ends] - seeds[owners] for ends in ridges[ridge].T)
    sectors = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
    moments = np.column_stack([np.bincount(owners, sectors * arm) for arm in (a + b).T])
    seeds = seeds + moments / (3 * np.bincount(owners, sectors)[:, None])
plain = time.perf_counter() - start

areas = np.bincount(owners, sectors) / 2
print(f"{cells:,} cells, {steps} Lloyd steps      seconds   spread of areas")
print(f"voronoi_mesh, with all checks  {ours:10.2f}   {mesh.areas.std() * cells:.3f}")
print(f"scipy.spatial.Voronoi          {plain:10.2f}   {areas.std() * cells:.3f}")
print(f"ratio                          {plain / ours:10.1f}")
