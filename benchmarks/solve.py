"""Whole solves on 131,072 cells, beside those of release 0.1.0, which git supplies.

Each runs in a process of its own. The mesh is SciPy's, or with --smooth that of `voronoi_mesh`.
With --threads no variable limits the threads, as in a plain script.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path

import numpy as np

import rbvem
from foreign import plain_voronoi

ROOT, RELEASE, CELLS, ROUNDS = Path(__file__).parents[1], "3ace114", 131_072, 3
PROGRAM = """
import sys, time
import numpy as np
if sys.argv[3] == "bare":
    sys.modules["pyamg"] = None
else:
    import pyamg
import rbvem
from common import TEST_1

def solve(mesh):
    if sys.argv[2] == "K = 1":
        return rbvem.solve(mesh, source=1)
    return TEST_1.solve(rbvem.Space(mesh, adapt_to=TEST_1.diffusion))

arrays = np.load(sys.argv[1])
mesh = rbvem.Mesh(arrays["points"], np.split(arrays["vertices"], arrays["ends"][:-1]))
solve(rbvem.voronoi_mesh(500, lloyd=0, seed=0))  # reads the library
start = time.perf_counter()
solve(mesh)
print(time.perf_counter() - start)
"""


def seconds(tree, *arguments):
    environment = {name: value for name, value in os.environ.items() if "_THREADS" not in name}
    if "--threads" not in sys.argv:
        environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    folders = (str(tree / name) for name in ("online", "shared", "examples"))
    environment["PYTHONPATH"] = os.pathsep.join(folders)
    command = [sys.executable, "-c", PROGRAM, *arguments]
    return float(subprocess.check_output(command, env=environment))


with tempfile.TemporaryDirectory() as folder:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    if "--smooth" in sys.argv:
        mesh = rbvem.voronoi_mesh(CELLS, seed=0)
        points, cells = mesh.points, mesh.cells
    else:
        points, cells = plain_voronoi(CELLS, lloyd=3)
    path = Path(folder, "mesh.npz")
    np.savez(
        path, points=points, vertices=np.concatenate(cells), ends=np.cumsum([*map(len, cells)])
    )
    print(f"{'problem':8} {'installed':10} {'release':>8} {'this':>8}  ratio")
    for case in (("K = 1", "bare"), ("K = 1", "extras"), ("Test 1", "extras")):
        turns = [[seconds(t, path, *case) for t in (Path(folder), ROOT)] for _ in range(ROUNDS)]
        old, new = np.min(turns, axis=0)
        print(f"{case[0]:8} {case[1]:10} {old:6.2f} s {new:6.2f} s  {old / new:5.2f}", flush=True)
