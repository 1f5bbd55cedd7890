"""The times of this checkout over those of a commit, by default release 0.2.0, which git supplies.

    python benchmarks/release.py [COMMIT] [--cells N] [--rounds N]

Each version runs in a process of its own, on one thread, through the public API. The two take turns
at each case, so a slow spell of the machine hits both, and each is given its best time. The meshes
are SciPy's Voronoi diagrams; at order k they have N / k² cells.
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path

import numpy as np

from foreign import plain_voronoi

ROOT, RELEASE = Path(__file__).resolve().parents[1], "acd18c2"
CASES = [
    *(("assembly", order) for order in (1, 2, 3, 4)),
    *(("solve", order) for order in (1, 3)),
    *(("certificate", order) for order in (1, 2)),
    *(("elasticity", order) for order in (1, 2)),
]


def prepare(task, order, mesh):
    """The call to time. What it does not include is done here."""
    import rbvem

    def source(x, y):
        return np.sin(3 * x) * y

    if task == "assembly":
        return lambda: rbvem.Space(mesh, order=order).stiffness()
    if task == "solve":
        return lambda: rbvem.solve(mesh, source=source, order=order)
    if task == "certificate":
        return rbvem.solve(mesh, source=source, order=order).certify
    solid = {"young": 1, "poisson": 0.3, "plane": "strain", "body_force": (0, -1)}
    clamped = {lambda x, y: x < 1e-9: (0, 0)}
    return lambda: rbvem.elasticity.solve(mesh, displacement=clamped, order=order, **solid)


def serve(folder):
    """Print the seconds of each case that the standard input names."""
    import rbvem

    print(rbvem.__file__, flush=True)
    for line in sys.stdin:
        task, order, name = line.split()
        with np.load(Path(folder, name)) as arrays:  # anew, so that nothing is cached in the mesh
            mesh = rbvem.Mesh(arrays["points"], np.split(arrays["vertices"], arrays["starts"]))
        call = prepare(task, int(order), mesh)
        start = time.perf_counter()
        call()
        print(time.perf_counter() - start, flush=True)


def start(tree, folder):
    """A process that serves with the rbvem of `tree`."""
    environment = {name: value for name, value in os.environ.items() if "_THREADS" not in name}
    environment["OMP_NUM_THREADS"] = "1"
    environment["PYTHONPATH"] = os.pathsep.join(str(tree / name) for name in ("online", "shared"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    worker = subprocess.Popen(
        [sys.executable, __file__, "--serve", folder], env=environment, **pipes
    )
    if not Path(worker.stdout.readline().strip()).is_relative_to(tree):
        sys.exit(f"cannot import the rbvem in {tree}")
    return worker


def seconds(worker, *case):
    print(*case, file=worker.stdin, flush=True)
    return float(worker.stdout.readline() or sys.exit(f"the case {case} failed"))


def save_mesh(folder, count):
    points, cells = plain_voronoi(count, lloyd=3)
    starts = np.cumsum([*map(len, cells[:-1])])
    np.savez(folder / f"{count}.npz", points=points, vertices=np.concatenate(cells), starts=starts)
    return f"{count}.npz"


def compare(commit, cells, rounds):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory())).resolve()
        archive = subprocess.check_output(["git", "archive", commit, "online", "shared"], cwd=ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)
            files.extractall(folder)
        meshes = {order: save_mesh(folder, cells // order**2) for order in (1, 2, 3, 4)}
        small = save_mesh(folder, 200)
        workers = [stack.enter_context(start(tree, folder)) for tree in (folder, ROOT)]
        print(f"{'':12} order {'cells':>7} {commit[:8]:>8} {'this':>8}  ratio")
        for task, order in CASES:
            for worker in workers:  # imports, libraries and tables
                seconds(worker, task, order, small)
            turns = [
                [seconds(w, task, order, meshes[order]) for w in workers] for _ in range(rounds)
            ]
            old, new = np.min(turns, axis=0)
            times = f"{old:6.3f} s {new:6.3f} s  {new / old:5.2f}"
            print(f"{task:12} {order:5} {cells // order**2:7} {times}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("commit", nargs="?", default=RELEASE)
    parser.add_argument("--cells", type=int, default=12_000, help="at order 1")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve(options.serve)
    else:
        compare(options.commit, options.cells, options.rounds)
