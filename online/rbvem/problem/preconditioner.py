"""The preconditioner of the eigenvalue iteration: a rough solve with K + shift M."""

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix, Solver, Structure, System
from .ritz import EPSILON

# The share by which the diagonal is raised. It outweighs the rounding of a factorization, which
# could otherwise make the matrix of a free or very stiff part singular or indefinite.
_SAFETY = 8 * EPSILON
# A motion counts as one that the solve misses if this share of it is left after so many
# corrections. Multigrid gains three digits with each, and a factorization many more.
_LEFT, _CORRECTIONS = 1e-4, 4


class Preconditioner:
    """That for a `mass` M, under the `constraints`. Call `set_up` before use.

    `safety` (size,) is what is added to the `diagonal` (size,) of K.
    """

    def __init__(
        self,
        mass: Matrix,
        diagonal: Array,
        constraints: Constraints,
        structure: Structure,
        solver: Solver,
    ) -> None:
        self._mass, self._constraints, self._structure = mass, constraints, structure
        self._solver, self._zeros = solver, np.zeros(constraints.size)
        self.safety = _SAFETY * diagonal
        self.safety[constraints.size - structure.interior :] = 0  # Cells must stay condensable.
        entries = sparse.diags(self.safety).tocsr()
        entries.eliminate_zeros()
        self._safety = solver.whole(entries)
        self._system: System | None = None

    def set_up(self, stiffness: Matrix, shift: float) -> None:
        """Take this K and `shift`, for which K + shift M must be positive definite."""
        self.shift, self._matrix = shift, stiffness + shift * self._mass
        matrix, earlier = self._matrix + self._safety, self._system
        self._system = self._solver.prepare(
            matrix, self._constraints, self._structure, many=True, like=earlier
        )

    def __call__(self, loads: Array) -> Array:
        """The rough solutions (k, size) for the `loads` (k, size)."""
        assert self._system is not None
        solutions = [self._system.estimate(load, self._zeros) for load in loads]
        return np.reshape(solutions, loads.shape)

    def missed_motions(self) -> Array:
        """What it cannot solve for (k, size) of the constants, or of a solid's rigid motions.

        There is none as a rule. But rounding ties each unknown to the ground with a share of its
        diagonal, and so holds a very stiff part in place. The iteration would not find the modes
        in which that part moves, unless it started from such a motion.
        """
        modes, free = self._structure.modes, self._constraints.free()
        motions = (modes() if modes else self._matrix.constants()).T * (1.0 * free)
        motions = motions[:, self._constraints.leaders()]
        limits = _LEFT * np.abs(motions).max(axis=1)
        for _ in range(_CORRECTIONS):
            if len(motions):
                motions = motions - self((self._matrix @ motions.T).T)
                left = np.abs(motions).max(axis=1) > limits
                motions, limits = motions[left], limits[left]
        return motions
