"""What certificates and brackets need from an equilibrated flux, in any dimension."""

from typing import NamedTuple, Protocol

from rbvem_shared.arrays import Array

from .compatibility import FloatingPieces
from .problem import Approximations


class EnergyTerms(NamedTuple):
    """What a certificate needs of the first function u, beside the bound on its error."""

    loaded: bool  # whether the source or a given flux is anywhere other than 0
    rounding: float  # the bound's allowance for rounding
    squared_norm: float  # a lower bound on a(u, u)
    pairing: float  # one on 2 l(u) - a(u, u), or 0 if u is no test function


class GoalTerms(NamedTuple):
    """What a bracket needs of a solution u and its dual z. The letters are `DualProblem`'s."""

    centre: float  # q(u) + l(z) - a(u, z)
    margins: Array  # (cells,): each cell's share of how well that is known
    rounding: float  # the part of their sum that allows for rounding
    measured: float  # the integral of g over the sides whose flux is asked for
    measured_errors: Array  # (cells,): and how well that is known


class Bounds(Protocol):
    """Bounds on the errors of J functions, and of their combinations, in the units of `given`.

    liftings (J, cells): the squared energy of what the functions miss of the Dirichlet data.
    jumps (cells,): whether K jumps inside the cell.
    """

    given: Approximations
    floating: FloatingPieces
    liftings: Array
    jumps: Array

    def squares(self, *factors: float) -> Array:
        """Terms (cells,) whose sum bounds the squared error of the combination of the functions
        with J `factors`, but for the `liftings`. They may be infinite."""

    def energy_terms(self) -> EnergyTerms:
        """Those of the first function."""

    def goal_terms(self) -> GoalTerms:
        """Those of the first two functions, which are a solution and its dual."""
