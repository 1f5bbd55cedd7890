"""Which methods each solver tries on a system, and in what order."""

from functools import partial
from importlib.util import find_spec

from .condensation import condensed
from .direct import Frontal, SuperLU, suits_single
from .multigrid import multigrid
from .reduction import Method, Reduced

# Unknowns from which fronts beat SuperLU, and from which single precision pays.
FRONTS_FROM, SINGLE_FROM = 5_000, 50_000
# Unknowns from which "auto" starts with multigrid: at order 1, and at a higher order.
MULTIGRID_FROM, TWO_LEVELS_FROM = 2_000_000, 300_000
# Unknowns up to which a factorization is tried after another method has failed.
LARGEST_DIRECT = 4_000_000
_PATIENCE = 6  # iterations for a digit, beyond which a factorization is sooner done


def plan(name: str, many: bool, system: Reduced) -> list[Method]:
    """The methods for the solver of this `name`. `many` solves favour a factorization."""
    if name == "petsc":
        from .petsc import Petsc

        return [condensed(Petsc), partial(Petsc, direct=True)]
    if name == "amg":
        return [condensed(multigrid)]
    size, hints, direct = system.matrix.shape[0], system.structure, _direct(system, many)
    if name == "direct" or not system.definite:
        return direct
    if size > MULTIGRID_FROM and find_spec("pyamg"):
        if size > LARGEST_DIRECT:
            return [condensed(multigrid)]
        return direct if many else [condensed(partial(multigrid, patience=4 * _PATIENCE)), *direct]
    if hints.interior and size > TWO_LEVELS_FROM and not many and find_spec("pyamg"):
        return [condensed(partial(multigrid, patience=_PATIENCE, factorize=True)), *direct]
    return direct


def _direct(system: Reduced, many: bool) -> list[Method]:
    size = system.matrix.shape[0]
    if size < FRONTS_FROM:
        return [SuperLU]
    if size > SINGLE_FROM and not many and suits_single(system):
        return [partial(Frontal, single=True), Frontal, SuperLU]
    return [Frontal, SuperLU]
