"""Elasticity across MPI ranks."""

import json

from engine import needs_engine, run

PROGRAM = """
import json, sys
import numpy as np
import rbvem
from mpi4py import MPI
from rbvem.elasticity import solve, vibrations

mesh, misses = rbvem.voronoi_mesh(300, lloyd=3, seed=0), []
for order, poisson in [(1, 0.3), (3, 0.4999)]:
    body = dict(young=lambda x, y: 1 + x, poisson=poisson, plane="strain", order=order,
                displacement={"left": (0, 0), "bottom": (None, 0)})
    loads = dict(pressure={"top": 1}, body_force=(1, 0), point_loads=[((0.9, 0.9), (2, 0))])
    a, b = (solve(mesh, **body, **loads, solver=s) for s in ("direct", "petsc"))
    misses.append(np.abs(a.values - b.values).max() / np.abs(a.values).max())
    misses.append(np.abs(b.reaction("left") + b.reaction("bottom") - [-3, 1]).max())
    misses.append(np.abs(a.stress(mesh.centroids) - b.stress(mesh.centroids)).max() / 100)
body.update(order=1, poisson=0.3, density=2)
a, b = (vibrations(mesh, 3, **body, solver=s)[0] for s in ("direct", "petsc"))
misses.append(np.abs(a / b - 1).max())
mesh = rbvem.voronoi_mesh(12, box=([0, 0, 0], [1, 1, 1]), lloyd=3, seed=0)
for order in (1, 2):
    body = dict(young=1, poisson=0.3, order=order, displacement={"left": 0}, pressure={"top": 1})
    a, b = (solve(mesh, **body, solver=s) for s in ("direct", "petsc"))
    misses.append(np.abs(a.values - b.values).max() / np.abs(a.values).max())
    misses.append(np.abs(b.reaction("left") - [0, 0, 1]).max())
    misses.append(np.abs(a.stress(mesh.centroids) - b.stress(mesh.centroids)).max() / 100)
with open(f"{sys.argv[1]}/{MPI.COMM_WORLD.rank}.json", "w") as file:
    json.dump(misses, file)
"""


@needs_engine
def test_ranks_give_the_serial_answers(tmp_path):
    run(2, PROGRAM, tmp_path)
    for rank in range(2):
        assert max(json.loads((tmp_path / f"{rank}.json").read_text())) < 1e-8
