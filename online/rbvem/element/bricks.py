"""A library's entry, laid out for one number of modes.

The reference functions of an N-gon are its N vertex hats, the centre hat, and the modes.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices, times
from rbvem_shared.library import Entry, unpack
from rbvem_shared.sector import Sector

from .affine import AffineForm, AffineSystem
from .moments import moment_weights


class Bricks:
    """The S reference functions of n-gons with `modes` modes, and the matrices between them.

    `dual` is called when bounds are wanted, and gives the matching dual space if there is one.
    """

    def __init__(
        self,
        entry: Entry,
        n: int,
        modes: int,
        dual: "Callable[[], DualBricks | None]" = lambda: None,
    ) -> None:
        self._entry, self._n, self.modes, self.dual = entry, n, modes, dual
        self._tabulated: dict[int, tuple[Array, Array]] = {}
        self._count = int(entry.counts[modes])
        self.size = n + 1 + self._count
        self._spread = _spread(n, self._count, entry.rotation)
        terms = _assemble(entry.bricks[:, :3], self._spread)
        self.stiffness = AffineForm(terms)  # 3 N terms, in the order of the coefficients
        self.separate = entry.rotation is None
        if self.separate:
            # Basis function j has its own lifting, and the j-th function of each tuple.
            own = [n + 1 + j + n * np.arange(modes + 1) for j in range(n)]
            blocks = [terms[:, index[1:, None], np.r_[index[1:], index[0]]] for index in own]
            for j, block in enumerate(blocks):
                block[..., -1] += terms[:, own[j][1:], j]
            self._systems = [AffineSystem(block) for block in blocks]
        else:
            self._systems = [AffineSystem(np.roll(terms[:, n:], -n, axis=2))]

    def solve(self, coefficients: Array) -> Array:
        """The weights (B, S - N, N) of the interior functions that minimize each basis
        function's energy, for the coefficients (B, 3 N)."""
        if not self.separate:
            return self._systems[0].solve(coefficients)
        n = self._n
        weights = np.zeros((len(coefficients), self.size - n, n), order="F")
        for j, system in enumerate(self._systems):
            weights[:, 1 + j, j] = 1
            weights[:, 1 + n + j :: n, j] = system.solve(coefficients)[..., 0]
        return weights

    @cached_property
    def mass(self) -> AffineForm:
        """The mass bricks; their N coefficients are the sectors' Jacobians."""
        return AffineForm(_assemble(self._entry.bricks[:, 3:], self._spread))

    def interpolate(self, sectors: Array, s: Array, t: Array, gradient: bool) -> Array:
        """The reference functions' values (P, 1, S), or derivatives by s and t (P, 2, S)."""
        nodes, weights = self._sector.interpolation(s, t, gradient)
        columns = nodes + (sectors * len(self._sector.nodes))[:, None]
        columns = np.broadcast_to(columns[:, None], weights.shape)
        matrix = sparse.csr_matrix(
            (weights.ravel(), columns.ravel(), np.arange(0, weights.size + 1, 6)),
            shape=(weights.size // 6, len(self._table)),
        )
        return (matrix @ self._table).reshape(len(s), -1, self.size)

    def tabulate(self, order: int) -> tuple[Array, Array]:
        """The reference functions as `triangle_rule(order)`, of Q points, should see them in each
        sector: values (N Q, S), and derivatives by s and t (N 2 Q, S)."""
        if order not in self._tabulated:
            weights = moment_weights(tuple(self._entry.radii), tuple(self._entry.angles), order)
            table = weights @ self._table.reshape(self._n, 1, -1, self.size)
            heights, slopes = (part.reshape(-1, self.size) for part in (table[:, 0], table[:, 1:]))
            self._tabulated[order] = heights, slopes
        return self._tabulated[order]

    @cached_property
    def _sector(self) -> Sector:
        return Sector(self._entry.radii, self._entry.angles)

    @cached_property
    def _table(self) -> Array:
        """The reference functions' nodal values (N nodes, S)."""
        modes = self._entry.modes[:, : self._count]
        hats = np.broadcast_to(self._sector.hats, (len(modes), *self._sector.hats.shape))
        local = np.concatenate([hats, modes], axis=1)
        return (local.transpose(0, 2, 1) @ self._spread).reshape(-1, self.size)


class DualBricks:
    """The space of harmonic conjugates of a joint entry: the vertex hats and the dual modes.

    Leaving the centre hat out fixes the conjugate's free constant.
    """

    def __init__(self, entry: Entry, n: int, modes: int) -> None:
        assert entry.dual_counts is not None and entry.dual_bricks is not None
        assert entry.dual_means is not None
        count = int(entry.dual_counts[min(modes, len(entry.dual_counts) - 1)])
        spread = np.delete(_spread(n, count, entry.dual_rotation), n, axis=2)
        means = np.r_[0.5, 0.5, 0.0, entry.dual_means[:count]] @ spread
        self._loads = means - np.roll(means, 1, axis=0)  # (N, S): round the cell, hat j d psi
        size = n + count
        terms = np.zeros((3 * n + 1, size, size + n))
        terms[:-1, :, :size] = _assemble(entry.dual_bricks, spread)
        terms[-1, :, size:] = -self._loads.T
        self._system = AffineSystem(terms)

    def energy(self, coefficients: Array) -> Array:
        """Matrices (B, N, N) that lie below the true ones, for the coefficients (B, 3 N)."""
        extended = np.column_stack([coefficients, np.ones(len(coefficients))])
        pieces = slices(len(extended), 2_000_000 // self._loads.size)
        solutions = (self._system.solve(extended[piece]) for piece in pieces)
        return np.concatenate([times(self._loads[None], solution) for solution in solutions])


def _spread(n: int, count: int, rotation: Array | None) -> Array:
    """Each reference function (N sectors, 3 + R, S) in terms of a sector's stored ones."""
    spread, index = np.zeros((n, 3 + count, n + 1 + count)), np.arange(n)
    spread[index, 0, index] = spread[index, 1, (index + 1) % n] = spread[:, 2, n] = 1
    power = np.eye(count)
    for sector in spread:
        sector[3:, n + 1 :] = power.T
        if rotation is not None:
            power = rotation[:count, :count] @ power
    return spread


def _assemble(packed: Array, spread: Array) -> Array:
    """Bricks (terms N, S, S) between all reference functions, from the stored sectors'."""
    local = unpack(packed, spread.shape[1]).transpose(1, 0, 2, 3)
    terms = spread.transpose(0, 2, 1) @ local @ spread
    return terms.reshape(-1, *terms.shape[2:])
