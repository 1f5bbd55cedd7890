"""The lowest eigenpairs of a symmetric stiffness and a mass, under constraints.

The method is Davidson's, in blocks: a subspace grows by the solver's corrections to the residuals
of its Ritz vectors. Unlike Lanczos's method it finds every copy of a repeated eigenvalue, and it
needs no exact solves, so that any solver serves.
"""

from numbers import Integral

import numpy as np
from scipy.linalg import eigh

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints, Matrix, Solver, Structure, System
from ..base.progress import stage

# The squared error of a mode, in energy, over the largest eigenvalue: the aim, and what will do
# when rounding stops the progress.
_AIM, _ENOUGH = 1e-16, 1e-10
_ROUNDING = 1e-13  # of the matrices' scale: a lower eigenvalue cannot be told from 0
# Rounds: in all, without progress, and between looks at whether the shift should move.
_MOST_ROUNDS, _PATIENCE, _SLOW = 300, 6, 8
_FEW = 60  # free unknowns, up to which the subspace is the whole space


def lowest_modes(
    stiffness: Matrix,
    mass: Matrix,
    constraints: Constraints,
    structure: Structure,
    solver: Solver,
    count: int,
    definite_part: Matrix | None = None,
) -> tuple[Array, Array]:
    """The `count` lowest eigenvalues, ascending, and their modes (count, size).

    The modes are orthonormal in the `mass`, and 0 where the constraints fix a value. The stiffness
    may be singular, as that of a free body is. If it may have negative eigenvalues, give its
    `definite_part`, which has none.
    """
    free, leaders = constraints.free(), constraints.leaders()
    room = int(free.sum())
    if type(count) is bool or not isinstance(count, Integral) or count < 1:
        raise RbvemError(f"count must be a positive integer, not {count!r}")
    if count > room:
        raise RbvemError(
            f"count={count} is more than the {room} modes that this space has under its "
            "conditions: refine the mesh, or raise the order"
        )
    guide = stiffness if definite_part is None else definite_part
    weights = mass.diagonal()
    scale = guide.diagonal()[free].sum() / weights[free].sum()
    block = min(count + max(2, count // 5), room)
    whole = room <= max(_FEW, 3 * block)
    start = np.zeros((room if whole else block, constraints.size))
    start[:, free] = np.eye(room) if whole else np.random.default_rng(0).normal(size=(block, room))
    start[:, free] /= np.sqrt(weights[free])
    subspace = _Subspace(stiffness, mass, start[:, leaders])
    if whole:
        values, mixes = subspace.ritz(block)
        return values[:count], _signed(mixes[:count] @ subspace.basis, structure)

    def shifted(shift: float) -> System:
        return solver.prepare(guide + shift * mass, constraints, structure, True, True)

    zeros, noise = np.zeros(constraints.size), _ROUNDING * scale
    system = shifted(shift := max(1e-4 / room * scale, 100 * noise))
    errors, sizes, best, idle = np.full(block, np.inf), np.zeros(block), np.inf, 0
    with stage(f"finding {count} modes"):
        for turn in range(1, _MOST_ROUNDS):
            values, mixes = subspace.ritz(block)
            modes = mixes[:block] @ subspace.basis
            residuals = mixes[:block] @ subspace.images - values[:block, None] * (mass @ modes.T).T
            level = max(np.abs(values[:block]).max(), noise)
            if level < shift > 2 * noise:  # a shift above the eigenvalues would blur them
                system = shifted(shift := level / 100 + noise)
            elif turn % _SLOW == 0 and definite_part is None:
                # So would one far below a cluster. The lowest lies within its error of values[0].
                doubt = 2 * np.sqrt(errors[0] * level * abs(values[0] + shift))
                margin = values[block - 1] - values[0] + doubt + 1e-7 * level + noise
                if margin < (values[0] + shift) / 8:
                    system = shifted(shift := margin - values[0])

            # A mode that has converged is looked at again if its residual has grown.
            norms = np.array([_norm(residual, leaders, free, weights) for residual in residuals])
            active = np.flatnonzero((errors > _AIM) | (norms > 10 * sizes))
            steps = np.array([system.estimate(residuals[k], zeros) for k in active])
            steps = subspace.rest(steps.reshape(-1, constraints.size))
            errors[active] = np.abs((steps * residuals[active]).sum(axis=1)) / level
            sizes[active], worst = norms[active], errors[:count].max()
            best, idle = min(best, worst), 0 if worst < best / 2 else idle + 1
            if worst <= _AIM or (idle >= _PATIENCE and worst < _ENOUGH + 1e-7 * noise / level):
                return values[:count], _signed(modes[:count], structure)
            if len(subspace.basis) > 4 * block + 12:
                subspace.keep(mixes[: 2 * block + 4])
            subspace.add(steps[errors[active] > _AIM])
    raise RbvemError(
        f"the eigenvalues did not converge in {_MOST_ROUNDS} rounds: their relative error is about "
        f"{worst:.1g}. Try solver='direct', or a larger count if more lie close to the last"
    )


class _Subspace:
    """A `basis` (m, size) that is orthonormal in the mass, and its `images` by the stiffness."""

    def __init__(self, stiffness: Matrix, mass: Matrix, vectors: Array) -> None:
        self._stiffness, self._mass = stiffness, mass
        self.basis = self.images = np.zeros((0, vectors.shape[1]))
        self.add(vectors)

    def rest(self, vectors: Array) -> Array:
        """What of the vectors (k, size) is orthogonal to it."""
        return vectors - (self.basis @ (self._mass @ vectors.T)).T @ self.basis

    def add(self, vectors: Array) -> None:
        """Grow by the vectors (k, size), but for directions that are lost in rounding."""
        for _ in range(2):
            gram = vectors @ (self._mass @ vectors.T)
            lengths = np.sqrt(gram.diagonal().clip(np.finfo(float).tiny))
            squares, turns = np.linalg.eigh(gram / lengths / lengths[:, None])
            kept = squares > 1e-13
            if not kept.any():
                return
            vectors = self.rest((turns[:, kept] / np.sqrt(squares[kept])).T / lengths @ vectors)
        self.basis = np.vstack([self.basis, vectors])
        self.images = np.vstack([self.images, (self._stiffness @ vectors.T).T])

    def keep(self, mixes: Array) -> None:
        """Shrink to these orthonormal combinations (k, m) of the basis."""
        self.basis, self.images = mixes @ self.basis, mixes @ self.images

    def ritz(self, wanted: int) -> tuple[Array, Array]:
        """The Ritz values (m,), ascending, and their vectors as combinations (m, m) of the basis.

        They come from the inverse problem, so that the `wanted` lowest keep their digits beside
        the high energies of a graded mesh.
        """
        energies = self.basis @ self.images.T
        energies = (energies + energies.T) / 2
        rough, unit = np.linalg.eigvalsh(energies), np.eye(len(energies))
        spread = rough[min(wanted, len(rough)) - 1] - rough[0] + 1e-14 * np.abs(rough).max()
        mixes = eigh(unit, energies + ((spread or 1) - rough[0]) * unit)[1].T[::-1]
        mixes = np.linalg.qr(mixes.T)[0].T
        values = ((mixes @ energies) * mixes).sum(axis=1)
        order = np.argsort(values)
        return values[order], mixes[order]


def _norm(residual: Array, leaders: Array, free: Array, weights: Array) -> float:
    """The size of the free unknowns' residual, with those that are tied added up."""
    return float(
        np.sqrt((np.bincount(leaders, residual, len(free))[free] ** 2 / weights[free]).sum())
    )


def _signed(modes: Array, structure: Structure) -> Array:
    """The modes (k, size), each with the sign that makes its largest nodal value positive."""
    nodal = modes[:, : modes.shape[1] - structure.interior]
    nodal = np.where(nodal.any(axis=1, keepdims=True), nodal, 1)
    sizes = np.abs(nodal)
    first = (sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    return modes * np.sign(nodal[np.arange(len(modes)), first])[:, None]
