"""Which methods each solver tries on a system, and in what order."""

from functools import partial
from importlib.util import find_spec

import numpy as np

from rbvem_shared.errors import RbvemError

from ..base.memory import memory_limit
from .condensation import condensed
from .constraints import Constraints
from .direct import Frontal, SuperLU, suits_single
from .multigrid import multigrid
from .reduction import Method, Reduced, Reduction

# Unknowns from which fronts beat SuperLU, and from which single precision pays.
FRONTS_FROM, SINGLE_FROM = 5_000, 15_000
# Unknowns from which "auto" considers multigrid: at order 1, and at a higher order.
MULTIGRID_FROM, TWO_LEVELS_FROM = 1_500_000, 450_000
# Unknowns up to which "auto" factorizes on any machine. Beyond them, the solve must fit in half
# of the memory, at this many bytes for each entry of the matrix.
LARGEST_DIRECT, _BYTES = 4_000_000, 200
_PATCH = 6_000  # unknowns on which multigrid is tried out


def plan(name: str, many: bool, system: Reduced) -> list[Method]:
    """The methods for the solver of this `name`. `many` solves favour a factorization."""
    if np.iscomplexobj(system.diagonal):
        return [SuperLU]
    if name == "petsc":
        from .petsc import Petsc

        return [condensed(Petsc), partial(Petsc, direct=True)]
    if name == "amg":
        return _multigrid(system)
    size, direct = system.matrix.shape[0], _direct(system, many)
    higher = system.structure.coarse is not None
    large = size > min(TWO_LEVELS_FROM if higher else MULTIGRID_FROM, LARGEST_DIRECT)
    if name == "direct" or not (large and system.definite and find_spec("pyamg")):
        return direct
    if size > LARGEST_DIRECT and 2 * _BYTES * system.matrix.nnz > (memory_limit() or 0):
        return _multigrid(system)
    if many or not _quick_on_a_patch(system):
        return direct
    return [condensed(partial(multigrid, patience=8, factorize=True)), *direct]


def _direct(system: Reduced, many: bool) -> list[Method]:
    size = system.matrix.shape[0]
    if size < FRONTS_FROM:
        return [SuperLU]
    if size > SINGLE_FROM and not many and suits_single(system):
        return [partial(Frontal, single=True), Frontal, SuperLU]
    return [Frontal, SuperLU]


def _multigrid(system: Reduced) -> list[Method]:
    if system.symmetric:
        return [condensed(multigrid)]
    turns = partial(multigrid, patience=8), partial(multigrid, patience=40, plain=True), multigrid
    return [condensed(turn) for turn in turns]


def _quick_on_a_patch(system: Reduced) -> bool:
    """Whether multigrid needs few iterations on a small part of the domain. It needs many for a
    strong anisotropy or advection, and for a nearly incompressible solid."""
    points = system.structure.points()
    distances = np.abs(points - points[len(points) // 2]).max(axis=1)
    count = min(_PATCH, len(points) - 1)
    outside = Constraints(len(points))
    outside.fix(distances > np.partition(distances, count)[count], 0.0)
    patch = Reduction(outside, system.structure).reduce(system.matrix, True, system.team)
    try:
        inverse = condensed(partial(multigrid, patience=2.5, factorize=True))(patch)
        inverse.solve(np.random.default_rng(0).random(len(patch.diagonal)) * patch.diagonal, 1e-8)
    except RbvemError:
        return False
    return True
