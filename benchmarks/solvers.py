"""Whole solves by each solver that is installed, and how "auto" compares with the best.

The arguments, if any, name the problems to run.
"""

import sys
import warnings
from functools import partial
from importlib.util import find_spec

from timing import best

# isort: split
import numpy as np

import rbvem
from common import TEST_1
from foreign import plain_voronoi


def space(cells, **options):
    """With its basis computed, which no solver can hasten."""
    result = rbvem.Space(rbvem.Mesh(*plain_voronoi(cells, lloyd=3)), **options)
    result.mass()
    return result


def solid(poisson, order=1):
    return partial(
        rbvem.elasticity.solve,
        space(40_000 // order**2, order=order),
        young=1.0,
        poisson=poisson,
        plane="strain",
        displacement={lambda x, y: x < 1e-9: (0, 0)},
        body_force=(0, -1),
    )


def checkerboard(x, y):
    return np.where((np.floor(5 * x) + np.floor(5 * y)) % 2, 1e6, 1)


def diffusion(cells=64_000, order=1, **data):
    return partial(rbvem.solve, space(cells, order=order), source=1, **data)


PROBLEMS = {
    "poisson": diffusion,
    "test1": lambda: partial(TEST_1.solve, space(64_000, adapt_to=TEST_1.diffusion)),
    "contrast": lambda: diffusion(diffusion=checkerboard),
    "order3": lambda: diffusion(16_000, order=3),
    "order8": lambda: diffusion(2_200, order=8),
    "advection": lambda: diffusion(diffusion=1e-4, advection=lambda x, y: (1 + y, 1 - x)),
    "solid": lambda: solid(0.3),
    "rubber": lambda: solid(0.4999),
}
SOLVERS = ["auto", "direct"] + [
    s for s, m in (("amg", "pyamg"), ("petsc", "petsc4py")) if find_spec(m)
]


def seconds(solve, solver):
    try:
        first = best(partial(solve, solver=solver), 1)
    except rbvem.RbvemError:
        return np.inf
    return first if first > 4 else min(first, best(partial(solve, solver=solver), 1))


warnings.simplefilter("ignore", rbvem.RbvemWarning)
print(f"{'seconds':10}", *(f"{solver:>7}" for solver in SOLVERS), " auto / best")
for name in sys.argv[1:] or PROBLEMS:
    solve = PROBLEMS[name]()
    times = [seconds(solve, solver) for solver in SOLVERS]
    cells = (f"{time:7.2f}" if time < np.inf else "  fails" for time in times)
    print(f"{name:10}", *cells, f"{times[0] / min(times):8.2f}", flush=True)
