"""The Rayleigh-Ritz method: the best eigenpairs of K u = lambda M u within a subspace.

Everything is done in the energy product u . (K + shift M) v, and the small eigenproblem is solved
for 1 / (lambda + shift). The lowest eigenvalues then keep their digits, even if the subspace also
has vectors of a vastly higher energy, as a graded mesh or a stiff inclusion brings.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Matrix

EPSILON = float(np.finfo(float).eps)
# A new vector is dropped if less than this share of its energy is new: the rest is rounding.
_NEW_ENERGY = 1e-26
# An eigenvalue of a Gram matrix with a unit diagonal is taken for zero below this size.
_DEPENDENT = 1e-10


class RitzSpace:
    """The span of some `vectors` (m, size), kept with their products by K and by M.

    Unknown i of each vector equals its unknown `leaders[i]`. The `shift` should be about as large
    as the wanted eigenvalues. It is raised whenever the energy product turns out not positive.
    """

    def __init__(self, stiffness: Matrix, mass: Matrix, leaders: Array, shift: float) -> None:
        self._stiffness, self._mass, self._leaders, self.shift = stiffness, mass, leaders, shift
        self.restart(np.zeros((0, len(leaders))))

    def restart(self, vectors: Array) -> None:
        """Become the span of these vectors (k, size)."""
        self.vectors = self._by_stiffness = self._by_mass = vectors[:0]
        self._project()
        self.extend(vectors)

    def extend(self, vectors: Array) -> None:
        """Grow by those directions of the vectors (k, size) that are new.

        The method is Gram and Schmidt's, done twice. A product is taken only of a finished vector:
        that of an earlier stage would differ by K times the rounding of the vector.
        """
        basis, known = self._orthonormal, np.zeros(len(vectors))  # the energies that are not new
        # With its rounding the Gram matrix is not quite the identity, nor even symmetric.
        gram = basis @ (self._energies + self.shift * self._masses) @ basis.T
        for _ in range(2):
            products = self._by_stiffness @ vectors.T + self.shift * (self._by_mass @ vectors.T)
            shares = np.linalg.solve(gram, basis @ products)
            vectors = vectors - shares.T @ basis @ self.vectors
            known += (shares**2).sum(axis=0)
        added, by_stiffness, by_mass, duals = np.empty((4, *vectors.shape))
        gram, count = np.empty((len(vectors),) * 2), 0
        for vector, old in zip(vectors, known, strict=True):
            for _ in range(2):
                shares = np.linalg.solve(gram[:count, :count], duals[:count] @ vector)
                vector, old = vector - shares @ added[:count], old + shares @ shares
            vector = vector[self._leaders]
            force, inertia = self._stiffness @ vector, self._mass @ vector
            energy = abs(vector @ force) + self.shift * (vector @ inertia)
            if energy > _NEW_ENERGY * old:
                k, count, length = count, count + 1, np.sqrt(energy)
                added[k], by_stiffness[k], by_mass[k] = np.array([vector, force, inertia]) / length
                duals[k] = by_stiffness[k] + self.shift * by_mass[k]
                gram[:count, k], gram[k, :count] = (
                    duals[:count] @ added[k],
                    added[:count] @ duals[k],
                )
        self.vectors = np.vstack([self.vectors, added[:count]])
        self._by_stiffness = np.vstack([self._by_stiffness, by_stiffness[:count]])
        self._by_mass = np.vstack([self._by_mass, by_mass[:count]])
        self._project()

    def lowest(self, count: int) -> tuple[Array, Array, Array]:
        """The lowest Ritz values (count,), ascending; their vectors u (count, size), which are
        orthonormal in M; and the residuals K u - value M u (count, size)."""
        basis = self._orthonormal
        inverses, axes = np.linalg.eigh(basis @ self._masses @ basis.T)
        inverses = inverses[::-1][:count].clip(EPSILON * inverses[-1])
        mixes = axes.T[::-1][:count] @ basis / np.sqrt(inverses)[:, None]
        values = 1 / inverses - self.shift
        vectors, inertias = mixes @ self.vectors, mixes @ self._by_mass
        forces = mixes @ self._by_stiffness
        # The factors are diag(values), with the rounding that no correction could take away.
        return values, vectors, forces - (forces @ vectors.T) @ inertias

    def _project(self) -> None:
        """Find K and M on the subspace, and the combinations (k, m) of the vectors that are
        orthonormal in the energy product."""
        self._energies = energies = self._by_stiffness @ self.vectors.T
        self._masses = masses = self._by_mass @ self.vectors.T
        while True:
            lengths = np.sqrt(np.abs(energies.diagonal()) + self.shift * masses.diagonal())
            gram = (energies + self.shift * masses) / np.outer(lengths, lengths)
            squares, axes = np.linalg.eigh((gram + gram.T) / 2)
            if not (squares < -_DEPENDENT).any():
                break
            self.shift *= 4
        kept = squares > _DEPENDENT
        self._orthonormal = (axes[:, kept] / np.sqrt(squares[kept])).T / lengths
