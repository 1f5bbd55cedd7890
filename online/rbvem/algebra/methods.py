"""Which methods each solver tries on a system, and in what order."""

from functools import partial
from importlib.util import find_spec

import numpy as np

from rbvem_shared.errors import RbvemError

from ..base.memory import memory_limit
from .direct import Frontal, SuperLU, suits_single
from .inverse import ApproximateInverse, Equations
from .multigrid import Multigrid
from .reduction import Method, Reduced, Reduction

# Unknowns from which fronts beat SuperLU on an assembled matrix, and single precision pays.
FRONTS_FROM, SINGLE_FROM = 5_000, 15_000
# Unknowns from which "auto" considers multigrid: at order 1, and on the skeleton at a higher order.
MULTIGRID_FROM, TWO_LEVELS_FROM = 1_500_000, 450_000
# Unknowns up to which "auto" factorizes on any machine. Beyond them, the solve must fit in half
# of the memory, at this many bytes for each entry of the matrix.
LARGEST_DIRECT, _BYTES = 4_000_000, 200
# Unknowns from which "auto" takes multigrid in three dimensions, and how many times more it needs
# if the system is solved again and again.
SOLID_MULTIGRID_FROM, _MANY = 6_000, 8
_LEAST_PATIENCE = 8  # iterations for a digit, which multigrid may take on any system there
_PATCH = 5_000  # unknowns on which multigrid is tried out: a few levels, and no time to speak of


class Plan:
    """The methods of the solver of this `name` for one system, and which of them has its turn.

    `many` solves favour a factorization.
    """

    def __init__(self, name: str, many: bool) -> None:
        self._name, self._many, self._turn = name, many, 0
        self._methods: list[Method] = []

    @property
    def last(self) -> bool:
        """Whether no method is left to try after this one."""
        return self._turn + 1 >= len(self._methods)

    def advance(self) -> None:
        self._turn += 1

    def set_up(self, equations: Equations) -> ApproximateInverse:
        """The inverse by the method that has its turn."""
        # The last resort for an indefinite matrix must be free to pivot across cells.
        cells = equations.definite or not (self._turn and self.last)
        large = self._name == "auto" and len(equations.free) > TWO_LEVELS_FROM
        return ApproximateInverse(
            equations, self._choose, cells, large or self._name in ("amg", "petsc")
        )

    def _choose(self, system: Reduced) -> Method:
        self._methods = self._methods or _methods(self._name, self._many, system)
        return self._methods[self._turn]


def _methods(name: str, many: bool, system: Reduced) -> list[Method]:
    if name == "petsc":
        from .petsc import Petsc

        return [Petsc, partial(Petsc, direct=True)]
    if name == "amg":
        return _multigrid(system)
    size, direct = system.matrix.size, _direct(system, many)
    if system.structure.dimension == 3:
        return direct if name == "direct" else _automatic_in_solids(system, many, direct)
    higher = system.structure.coarse is not None
    large = size > min(TWO_LEVELS_FROM if higher else MULTIGRID_FROM, LARGEST_DIRECT)
    if name == "direct" or not (large and system.definite and find_spec("pyamg")):
        return direct
    if size > LARGEST_DIRECT and 2 * _BYTES * system.matrix.nnz > (memory_limit() or 0):
        return _multigrid(system)
    if many or not _quick_on_a_patch(system):
        return direct
    return [partial(Multigrid, patience=8, factorize=True), *direct]


def _automatic_in_solids(system: Reduced, many: bool, direct: list[Method]) -> list[Method]:
    """A factorization of n unknowns costs n^2 in three dimensions, and multigrid soon wins. The
    larger the system, the more iterations it may take before the factorization gets its turn."""
    excess = system.matrix.size / (SOLID_MULTIGRID_FROM * (_MANY if many else 1))
    if excess < 1 or not system.definite:
        return direct
    first = partial(Multigrid, patience=max(_LEAST_PATIENCE, excess))
    if system.matrix.symmetric:
        return [first, *direct]
    return [partial(Multigrid, patience=_LEAST_PATIENCE), partial(first, plain=True), *direct]


def _direct(system: Reduced, many: bool) -> list[Method]:
    size = system.matrix.size
    if size < FRONTS_FROM and not system.matrix.cells:
        return [SuperLU]
    # Cells leave dense rows, so that the factorization outweighs further corrections much sooner.
    large = size > (SINGLE_FROM / 10 if system.matrix.cells else SINGLE_FROM)
    if large and not many and suits_single(system):
        return [partial(Frontal, single=True), Frontal, SuperLU]
    return [Frontal, SuperLU]


def _multigrid(system: Reduced) -> list[Method]:
    if not system.definite or system.matrix.symmetric:
        return [Multigrid]
    return [partial(Multigrid, patience=8), partial(Multigrid, patience=40, plain=True), Multigrid]


def _quick_on_a_patch(system: Reduced) -> bool:
    """Whether multigrid needs few iterations on a small part of the domain. It needs many for a
    strong anisotropy or advection, and for a nearly incompressible solid."""
    points, matrix = system.structure.points(), system.matrix
    distances = np.abs(points - points[len(points) // 2]).max(axis=1)
    count = min(_PATCH, len(points) - 1)
    inside = distances <= np.partition(distances, count)[count]
    patch = Reduction(np.arange(len(points)), inside, system.structure).reduce(matrix.near(inside))
    diagonal = patch.matrix.diagonal
    try:
        multigrid = Multigrid(patch, patience=2.5, factorize=True)
        multigrid.solve(np.random.default_rng(0).random(len(diagonal)) * diagonal, 1e-8)
    except RbvemError:
        return False
    return True
