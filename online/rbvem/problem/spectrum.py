"""The lowest eigenpairs of K u = lambda M u, for a symmetric stiffness K and a mass M.

The method is the generalized Davidson method, in blocks. Each round

1. takes the lowest Ritz pairs (lambda, u) of a subspace, with residuals r = K u - lambda M u;
2. finds the corrections t = P^-1 r, where the preconditioner P is about K + shift M;
3. stops if each r . t, which estimates the error of lambda, is small, and else adds t to the
   subspace.

Unlike Lanczos's method it finds every copy of a repeated eigenvalue, and it needs no exact solves,
so that any solver serves. In the end each eigenvalue is set beside its rounding error.
"""

from collections import deque
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints, Matrix, Solver, Structure
from ..base.progress import stage
from .preconditioner import Preconditioner
from .ritz import EPSILON, RitzSpace
from .rounding import DOUBTFUL, energy_rounding, require_digits, require_no_lost_mode

# The relative error of an eigenvalue at which the iteration stops. That of the mode is its root.
_TOLERANCE = 1e-16
# The error that will do once it has not halved in `_PATIENCE` rounds, as when rounding stops it.
_STALLED_TOLERANCE, _PATIENCE = 1e-10, 6
# Most problems need 8 to 15 rounds. More mean a cluster of eigenvalues, so at these intervals the
# shift moves up to the cluster if it can, and the block doubles until it holds the cluster.
_SHIFT_EVERY, _WIDEN_EVERY = 8, 20
_MOST_ROUNDS = 300  # several times what the tightest clusters have needed
# The block does not widen beyond this many numbers, with which the iteration holds about 2 GB.
_LARGEST_BLOCK = 10_000_000
# The first shift, as a share of a guess at the lowest positive eigenvalue. It must keep a free
# body's matrix regular, yet lie below that eigenvalue, which is far lower in a slender body.
_FIRST_SHIFT = 1e-4
# Ritz values carry the rounding of the highest one. Those that are this many times lower have only
# nine digits left, so they are found again by themselves.
_WIDEST_SPAN = 1e7


@dataclass(frozen=True)
class Eigenproblem:
    """(stiffness + offset mass) u = lambda mass u, for u that obey the homogeneous `constraints`.

    nullity: how many zero eigenvalues the stiffness is known to have, as that of a free body does.
        It need not be counted beyond `block_size`.
    definite_part: if the stiffness may have negative eigenvalues, its terms that have none.
    """

    stiffness: Matrix
    mass: Matrix
    constraints: Constraints
    structure: Structure
    solver: Solver
    nullity: int = 0
    offset: float = 0.0
    definite_part: Matrix | None = None


def block_size(count: int, constraints: Constraints) -> int:
    """How many Ritz pairs are improved, if `count` are wanted. Raises if that is no valid count.

    The spare ones speed up the last, and reach past the three rigid motions of a free solid.
    """
    room = int(constraints.free().sum())
    if type(count) is bool or not isinstance(count, Integral) or count < 1:
        raise RbvemError(f"count must be a positive integer, not {count!r}")
    if count > room:
        raise RbvemError(
            f"count={count} is more than the {room} modes that this space has under its "
            "conditions: refine the mesh, or raise the order"
        )
    return min(max(count + max(2, count // 5), 4), room)


def lowest_modes(problem: Eigenproblem, count: int) -> tuple[Array, Array]:
    """The `count` lowest eigenvalues, ascending, and their modes (count, size).

    The modes are orthonormal in the mass, and 0 where the constraints fix a value. It warns if
    rounding leaves digits of an eigenvalue in doubt, and raises if it leaves none.
    """
    with stage(f"finding {count} modes"):
        values, modes, errors = _eigenpairs(problem, count)
    order = np.argsort(values, kind="stable")
    require_digits(errors[order])
    return values[order] + problem.offset, _signed(modes[order], problem.structure)


def _eigenpairs(problem: Eigenproblem, count: int) -> tuple[Array, Array, Array]:
    """The eigenvalues (count,) without the offset, the modes, and the relative errors (count,)."""
    stiffness, iteration = problem.stiffness, _Davidson(problem, count)
    modes, errors = iteration.run()
    values = (modes * (stiffness @ modes.T).T).sum(axis=1)  # Rayleigh's quotients
    values[: problem.nullity] = 0
    if not (problem.definite_part or problem.offset):
        errors = np.maximum(errors, -values)  # since no eigenvalue is truly negative
    sizes = iteration.sizes(values, modes)
    require_no_lost_mode(stiffness, problem.mass, iteration.diagonal, iteration.missed, sizes.max())
    errors = errors / sizes
    if (low := np.flatnonzero(sizes[:-1] < sizes[-1] / _WIDEST_SPAN)).size:
        # The cut is at a wide gap, so that the modes of the two runs are orthogonal.
        cut = int(low[-1] + np.diff(np.log(sizes[low[-1] :])).argmax()) + 1
        values[:cut], modes[:cut], errors[:cut] = _eigenpairs(problem, cut)
    return values, modes, errors


class _Davidson:
    """The iteration for the `count` lowest modes. Its eigenvalues leave out the offset."""

    def __init__(self, problem: Eigenproblem, count: int) -> None:
        constraints, mass = problem.constraints, problem.mass
        self._problem, self._count, self._block = problem, count, block_size(count, constraints)
        self._free, self._random = constraints.free(), np.random.default_rng(0)
        self._definite = problem.definite_part or problem.stiffness
        self.diagonal = self._definite.diagonal()
        # In the plane, an entry of K over the whole mass is about the lowest eigenvalue. A low
        # quantile is not misled by stiff parts.
        entry = np.quantile(self.diagonal[self._free], 0.1)
        self._first_positive = self._highest = entry / mass.diagonal()[self._free].sum()
        shift = _FIRST_SHIFT * self._highest
        self._solve = Preconditioner(
            mass, self.diagonal, constraints, problem.structure, problem.solver
        )
        self._solve.set_up(self._definite, shift)
        self._near_cluster = False
        self._subspace = RitzSpace(problem.stiffness, mass, constraints.leaders(), shift)
        self.missed = self._solve.missed_motions()
        self._subspace.extend(self.missed)
        self._fill_block()

    def run(self) -> tuple[Array, Array]:
        """The modes (count, size), and estimates (count,) of their eigenvalues' errors."""
        count, subspace = self._count, self._subspace
        history: deque[Array] = deque(maxlen=_PATIENCE)  # the latest Ritz values
        pending = np.ones(self._block, bool)  # the pairs that get a correction
        best, idle = np.inf, 0  # the error when it last halved, and the rounds since
        for turn in range(1, _MOST_ROUNDS + 1):
            values, modes, residuals = subspace.lowest(self._block)
            if len(pending) != len(values) or not pending[:count].any() or idle >= _PATIENCE - 1:
                pending = np.ones(len(values), bool)  # No verdict rests on an old estimate.
            self._follow(values)
            corrections, errors = self._solve(residuals[pending]), np.zeros(len(values))
            errors[pending] = np.abs((corrections * residuals[pending]).sum(axis=1))

            # Where the preconditioner is stiffer than the body, r . t is too small by as much.
            sizes = self.sizes(values, modes).clip(self._highest / _WIDEST_SPAN)
            relative = errors / sizes * (1 + modes**2 @ self._solve.safety / sizes)
            worst = relative[:count].max()
            if worst <= _TOLERANCE and pending[:count].all():
                return modes[:count], errors[:count] + self._rounding(modes)
            history.append(values[:count])
            best, idle = (worst, 0) if 0 < worst < best / 2 else (best, idle + 1)
            if idle >= _PATIENCE or turn == _MOST_ROUNDS:
                left = errors[:count] + np.ptp(history, axis=0)
                rounding, idle = self._rounding(modes), 0
                allowed = _STALLED_TOLERANCE if turn < _MOST_ROUNDS else DOUBTFUL
                of_ritz_values = 100 * EPSILON * subspace.shift
                settled = left <= allowed * sizes[:count] + 2 * rounding + of_ritz_values
                if settled.all() or (rounding > sizes[:count]).any():  # which is hopeless
                    return modes[:count], errors[:count] + rounding

            # A restart bounds the memory. Keeping twice the block keeps most of the progress.
            if len(subspace.vectors) > 4 * self._block + 12:
                subspace.restart(subspace.lowest(2 * self._block + 4)[1])
            unconverged = relative > _TOLERANCE
            subspace.extend(corrections[unconverged[pending]])
            pending = unconverged
            if turn % _SHIFT_EVERY == 0:
                self._approach_cluster(values, errors[0])
            if turn % _WIDEN_EVERY == 0 and 2 * self._block * len(self._free) <= _LARGEST_BLOCK:
                self._block = min(2 * self._block, int(self._free.sum()))
                self._fill_block()
        iterative = self._problem.solver.name in ("amg", "petsc")
        raise RbvemError(
            f"the eigenvalues did not converge in {_MOST_ROUNDS} rounds: their relative error is "
            f"about {(left / sizes[:count]).max():.1g}. Many may lie close to the last one, or the "
            "coefficients have too high a contrast" + ". Try solver='direct'" * iterative
        )

    def sizes(self, values: Array, modes: Array) -> Array:
        """What the errors of the lowest eigenvalues (k,) with these `modes` are relative to.

        That is the eigenvalue; but the first positive one if it is known to be zero, and the
        larger term if it is a difference, which may rightly vanish.
        """
        problem, sizes = self._problem, np.abs(values)
        if problem.definite_part:
            sizes = np.maximum(sizes, (modes * (problem.definite_part @ modes.T).T).sum(axis=1))
        sizes[: problem.nullity] = self._first_positive
        return sizes.clip(max(abs(problem.offset), EPSILON**2 * self._highest))

    def _fill_block(self) -> None:
        """Add random vectors, smoothed by a solve, and rough ones if the block is still short."""
        shape, subspace = (self._block, len(self._free)), self._subspace
        rough = self._random.normal(size=shape) * self._free
        subspace.extend(self._solve(rough * np.sqrt(self._problem.mass.diagonal())))
        if len(subspace.vectors) < self._block:
            subspace.extend(rough / np.sqrt(np.where(self._free, self.diagonal, 1)))

    def _follow(self, values: Array) -> None:
        """Suit the scales and the shifts to the latest Ritz `values`."""
        problem, solve = self._problem, self._solve
        least = EPSILON * self._subspace.shift  # below which a Ritz value is rounding
        if problem.nullity < len(values):
            self._first_positive = max(abs(values[problem.nullity]), least)
        self._highest = max(np.abs(values[: self._count]).max(), self._first_positive)
        self._subspace.shift = self._highest - min(values[0], 0)
        if self._near_cluster:
            return
        if problem.definite_part and -values[0] > 4 * solve.shift:
            solve.set_up(self._definite, -values[0])  # which then resembles K - lambda M
        elif solve.shift > max(np.abs(values).max(), self._highest):
            solve.set_up(self._definite, self._highest / 100)  # A higher shift blurs the modes.

    def _approach_cluster(self, values: Array, error: float) -> None:
        """Move the shift to just below the Ritz `values`, if that is much nearer to them. The
        lowest has this estimated `error`."""
        distance = abs(values[0] + self._solve.shift)
        if self._problem.definite_part and not self._near_cluster:
            distance = abs(values[0]) + self._solve.shift
        # The root is the norm of the residual, within which of the Ritz value an eigenvalue lies.
        margin = np.ptp(values) + 2 * np.sqrt(error * distance) + np.sqrt(EPSILON) * self._highest
        if margin < distance / 8 and not self._problem.nullity:
            self._solve.set_up(self._problem.stiffness, margin - values[0])
            self._near_cluster = True

    def _rounding(self, modes: Array) -> Array:
        """The rounding errors (count,) of the wanted eigenvalues."""
        return energy_rounding(self._problem.stiffness, self.diagonal, modes[: self._count])


def _signed(modes: Array, structure: Structure) -> Array:
    """The modes (k, size), each with the sign that makes its largest nodal value positive.

    Of values that are equal to six digits, as in a symmetric mode, the first counts.
    """
    nodal = modes[:, : modes.shape[1] - structure.interior]
    nodal = np.where(nodal.any(axis=1, keepdims=True), nodal, 1)
    sizes = np.abs(nodal)
    first = (sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    return modes * np.sign(nodal[np.arange(len(modes)), first])[:, None]
