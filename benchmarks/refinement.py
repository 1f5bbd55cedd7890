"""Time mesh.refine beside a solve on the mesh that it gives.

Usage: python benchmarks/refinement.py [CELLS]
"""

import sys
from functools import partial

from timing import best

# isort: split

import numpy as np

import rbvem
from foreign import not_star_shaped, plain_voronoi

cells = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
print("mesh              cells  marked     after   refine, s   over the solve")
for name, arrays in (
    ("Voronoi", plain_voronoi(cells, 3)),
    ("zigzag", not_star_shaped(cells // 10)),
):
    mesh = rbvem.Mesh(*arrays)
    for share in (0.25, 1):
        marked = np.random.default_rng(0).random(len(mesh.areas)) < share
        finer, refining = mesh.refine(marked), best(partial(mesh.refine, marked), 3)
        solving = best(partial(rbvem.solve, finer, source=1.0, dirichlet=0.0), 2)
        counts = f"{len(mesh.areas):9,}{share:8.0%}{len(finer.areas):10,}"
        print(f"{name:14}{counts}{refining:12.3f}{refining / solving:17.2f}")
