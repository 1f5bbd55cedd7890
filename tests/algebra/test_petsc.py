"""Solving across MPI ranks."""

from pathlib import Path

import numpy as np
import pytest

from engine import needs_engine, run

pytestmark = needs_engine

PROGRAM = """
import sys
import numpy as np
import rbvem
from mpi4py import MPI
from rbvem.element.family import Family

mesh = rbvem.voronoi_mesh(1500, lloyd=3, seed=0)
problems = [
    dict(diffusion=[[1, 0.3], [0.1, 0.2]], reaction=lambda x, y: x, source=1,
         dirichlet={"left": 1}, robin={"top": (2, 1)}, neumann={"right": -1}),
    dict(source=lambda x, y: x - 0.5, neumann=0),
    dict(diffusion=[[1, 0], [0, 6.25e-4]], source=1, stabilization="dofi"),
    dict(reaction=-30, source=1),
]
cases = [(mesh, p) for p in problems] + [(rbvem.voronoi_mesh(2, seed=0), problems[0])]
cases += [(rbvem.voronoi_mesh(n, seed=0), problems[0] | {"order": 3}) for n in (2, 90)]
serial = [rbvem.solve(m, solver="direct", **p).values for m, p in cases]
computed, apply = [], Family.elements
Family.elements = lambda self, batches: computed.append(batches) or apply(self, batches)
shared = [rbvem.solve(m, solver="petsc", **p).values for m, p in cases]
points = np.concatenate([batch.points.reshape(-1, 2) for batch in computed[0]])
np.savez(
    f"{sys.argv[1]}/{MPI.COMM_WORLD.rank}.npz",
    misses=[np.abs(a - b).max() / np.abs(a).max() for a, b in zip(serial, shared)],
    cells=np.concatenate([batch.cells for batch in computed[0]]),
    box=np.ptp(points, axis=0).prod(),
)
"""


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_ranks_give_the_serial_solution(ranks, tmp_path):
    run(ranks, PROGRAM, tmp_path)
    results = [dict(np.load(tmp_path / f"{rank}.npz")) for rank in range(ranks)]
    assert sorted(np.concatenate([result["cells"] for result in results])) == list(range(1500))
    for result in results:
        assert result["misses"].max() < 1e-7
        assert len(result["cells"]) == 1500 // ranks
        assert result["box"] < 1.4 / ranks


FAILING = """
import sys
import numpy as np
import petsc4py
petsc4py.init(sys.argv)
import rbvem
from petsc4py import PETSc

def attempt(name, seed=0, source=1):
    try:
        rbvem.solve(rbvem.voronoi_mesh(200, seed=seed), solver="petsc", source=source)
    except rbvem.RbvemError as error:
        sys.stdout.write(f"{name}: {error}\\n")

options = PETSc.Options()
attempt("two iterations")
del options["ksp_max_it"]
options["ksp_type"] = "preonly"
attempt("no iteration")
del options["ksp_type"], options["pc_type"]
attempt("bad source", source=lambda x, y: np.where(x + y > 1.9, np.nan, 1))
attempt("no seed", seed=None)
"""


@pytest.fixture(scope="module")
def ranks_that_raise():
    """Counts the ranks, of two, on which an attempt raised an error with the given words."""
    lines = run(2, FAILING, "-pc_type", "jacobi", "-ksp_max_it", "2")[0].splitlines()
    return lambda attempt, words: sum(line.startswith(attempt) and words in line for line in lines)


def test_options_apply_and_divergence_raises(ranks_that_raise):
    assert ranks_that_raise("two iterations", "did not converge in 2 iterations") == 2


def test_a_solve_that_only_claims_to_converge_raises(ranks_that_raise):
    assert ranks_that_raise("no iteration", "PETSc's answer has the relative residual") == 2


def test_bad_data_on_one_rank_raise_on_all(ranks_that_raise):
    assert ranks_that_raise("bad source", "source is not finite") == 2


def test_different_meshes_raise_on_all(ranks_that_raise):
    assert ranks_that_raise("no seed", "the ranks hold different meshes") == 2


OFFSETS = """
import sys
sys.path.insert(0, sys.argv[1])
from offsets import misses
sys.stdout.write(f"{max(max(misses(order, 'petsc').values()) for order in (1, 3))} ")
"""


def test_an_offset_costs_no_accuracy():
    output, _ = run(2, OFFSETS, Path(__file__).parents[1])
    first, second = map(float, output.split())
    assert first == second < 1e-6


SOLID = """
import sys
sys.path.insert(0, sys.argv[1])
import numpy as np
import rbvem
from solids import COOK, cook, left
mesh = rbvem.voronoi_mesh(100, COOK, lloyd=5, seed=0)
serial, shared = (cook(mesh, 1, order=2, solver=solver)[0] for solver in ("direct", "petsc"))
misses = np.append(shared.values - serial.values, shared.reaction(left) + [0, 100])
sys.stdout.write(f"{np.abs(misses).max()} ")
"""


def test_a_solid_across_ranks():
    output, _ = run(2, SOLID, Path(__file__).parents[1])
    first, second = map(float, output.split())
    assert first == second < 1e-8


CELLS = """
import sys, warnings
sys.path.insert(0, sys.argv[1])
from algebra.squares import stokes, wave
from algebra.test_rounding import grid, layer
import rbvem
from rbvem.algebra import choose_solver
warnings.simplefilter("error")
solver = choose_solver("petsc")
reactions = 3.0, -70.0, 5j, -70 + 2j
misses = [wave(solver, *shape, c) for shape in [(1, 3), (9, 1), (6, 4)] for c in reactions]
for viscosity, width, interior in [(1, 1, 4), (1e21, 1e5, 4), (1e-12, 1e-7, 0), (1, 1, 5)]:
    misses += stokes(solver, 8, viscosity, width, interior=interior)[:2]
for contrast in (1e10, 1e19, 1e30):
    try:
        u = rbvem.solve(grid(10), diffusion=layer(grid(10), contrast), solver="petsc",
                        dirichlet={"left": 0, "right": 1})
        misses.append(abs(u(0.3, 0.5) - 0.2))
    except rbvem.RbvemError:
        assert contrast > 1e10
sys.stdout.write(f"{max(misses)} ")
"""


def test_waves_saddle_points_and_conductors_across_ranks():
    """With a PETSc for real numbers or for complex ones, whichever is installed."""
    output, errors = run(2, CELLS, Path(__file__).parents[1])
    first, second = map(float, output.split())
    assert first == second < 1e-9
    assert "Warning" not in errors
