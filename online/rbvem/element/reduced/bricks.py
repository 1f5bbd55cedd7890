"""A library's entry, laid out for one number of modes.

The reference functions of an N-gon are its N vertex hats, the centre hat, and the modes: S in all.
A library stores their bricks sector by sector, and this module puts them into matrices (S, S).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.library import Entry, unpack
from rbvem_shared.sector import Sector

from .affine import AffineForm
from .moments import moment_weights

# The turn from one sector to the next mixes modes only in pairs. From this many reference functions
# on, it is quicker to apply it as a sparse matrix.
_SPARSE_SIZE = 80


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
        terms = self._terms(entry.bricks[:, :3])
        # 3 N terms, in the order of the coefficients. The constant 1 is the sum of the vertex hats
        # and of the first inner function, the centre hat.
        self.stiffness = AffineForm(terms, n, np.eye(1 + self._count)[0])
        self.separate = entry.rotation is None  # the paper's layout: a system for each function
        self._systems = []
        for j in range(n if self.separate else 0):
            # A mode of the paper is N functions, of which basis function j takes the j-th. Before
            # the modes come N liftings less their hats. Lifting j is the one outer row, put last.
            rows = np.roll(1 + j + n * np.arange(modes + 1), -1)
            block = terms[:, rows[:, None], rows]
            block[:, -1, :-1] = block[:, :-1, -1] = block[:, :-1, -1] + terms[:, rows[:-1], j - n]
            self._systems.append(AffineForm(block, 1))

    def solve(self, coefficients: Array) -> tuple[Array, Array | None]:
        """The weights (B, S - N, N) of the interior functions that minimize each basis
        function's energy, for the coefficients (B, 3 N); and in the joint layout, the lower
        triangles (., B) of that energy's matrices."""
        if not self.separate:
            return self.stiffness.solve(coefficients)
        n = self._n
        weights = np.zeros((len(coefficients), self.size - n, n), order="F")
        for j, system in enumerate(self._systems):
            weights[:, 1 + j, j] = 1
            weights[:, 1 + n + j :: n, j] = system.solve(coefficients)[0][..., 0]
        return weights, None

    def energies(self, coefficients: Array, modes: list[int]) -> Array:
        """The least energies (modes, B, N, N) that these ascending numbers of modes, up to our own,
        can reach. Only for the joint layout, whose spaces are nested."""
        return self.stiffness.minima(coefficients, [1 + int(self._entry.counts[m]) for m in modes])

    @cached_property
    def mass(self) -> AffineForm:
        """The mass bricks; their N coefficients are the sectors' Jacobians."""
        return AffineForm(self._terms(self._entry.bricks[:, 3:]), self._n)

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

    def _terms(self, packed: Array) -> Array:
        """Bricks between all reference functions, with the vertex hats last."""
        return _assemble(packed, np.roll(self._spread, -self._n, axis=2))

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

    By the principle of complementary energy, the rotated gradient of any function psi gives a
    lower bound on a harmonic function's energy, and that of its conjugate attains it. Leaving the
    centre hat out fixes psi's free constant.
    """

    def __init__(self, entry: Entry, n: int, modes: int) -> None:
        assert entry.dual_counts is not None and entry.dual_bricks is not None
        assert entry.dual_means is not None
        self._n, self._counts = n, entry.dual_counts
        count = self._size(modes) - n
        spread = np.delete(_spread(n, count, entry.dual_rotation), n, axis=2)
        means = np.r_[0.5, 0.5, 0.0, entry.dual_means[:count]] @ spread
        loads = means - np.roll(means, 1, axis=0)  # (N, S): the integral of hat j d psi
        terms = _assemble(entry.dual_bricks, np.pad(spread, [(0, 0), (0, 0), (0, n)]), spare=1)
        terms[-1, -n:, :-n], terms[-1, :-n, -n:] = loads, loads.T
        self._form = AffineForm(terms, n)

    def energies(self, coefficients: Array, modes: list[int]) -> Array:
        """Matrices (modes, B, N, N) that lie below the true ones, for the coefficients (B, 3 N) and
        these ascending numbers of modes, up to our own."""
        extended = np.column_stack([coefficients, np.ones(len(coefficients))])
        return -self._form.minima(extended, [self._size(m) for m in modes])

    def _size(self, modes: int) -> int:
        return self._n + int(self._counts[min(modes, len(self._counts) - 1)])


def _spread(n: int, count: int, rotation: Array | None) -> Array:
    """Each reference function (N sectors, 3 + R, S) in terms of a sector's stored ones."""
    spread, index = np.zeros((n, 3 + count, n + 1 + count)), np.arange(n)
    spread[index, 0, index] = spread[index, 1, (index + 1) % n] = spread[:, 2, n] = 1
    turn = None if rotation is None else np.ascontiguousarray(rotation[:count, :count].T)
    power = np.eye(count)
    for sector in spread:
        sector[3:, n + 1 :] = power
        if turn is not None:
            power = power @ turn
    return spread


def _assemble(packed: Array, spread: Array, spare: int = 0) -> Array:
    """Bricks (terms N, S, S) between all reference functions, from the stored sectors', and then
    `spare` matrices of zeros."""
    (n, stored, size), count = spread.shape, packed.shape[1]
    local = np.broadcast_to(unpack(packed, stored), (n, count, stored, stored))
    terms = np.zeros((count * n + spare, size, size))
    for k, sector in enumerate(spread):
        turn = sector.T if size < _SPARSE_SIZE else sparse.csr_matrix(sector.T)
        for j, brick in enumerate(local[k]):
            terms[j * n + k] = turn @ (turn @ brick).T
    return terms
