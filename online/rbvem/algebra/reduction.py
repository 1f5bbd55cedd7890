"""The equations of the free unknowns, as a method of solving them sees them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .assembly import scatter_add
from .constraints import Constraints
from .rows import submatrix
from .structure import Structure
from .team import Team


class Inverse(Protocol):
    """A set-up for solving one matrix. If it is `exact`, it ignores the tolerance."""

    name: str
    exact: bool

    def solve(self, right: Array, tolerance: float) -> Array:
        """The solution (size,), to about `tolerance` of its size."""


@dataclass(frozen=True)
class Reduced:
    """A system with no constraints: the sum of the `matrix` of every process in `team`."""

    matrix: sparse.csr_matrix
    structure: Structure
    definite: bool
    team: Team

    @cached_property
    def diagonal(self) -> Array:
        return self.team.sum(self.matrix.diagonal())

    @cached_property
    def symmetric(self) -> bool:
        scales = np.sqrt(np.abs(self.diagonal))
        probe = (np.random.default_rng(0).random(len(scales)) - 0.5) / np.where(scales, scales, 1)
        skew = self.team.sum(self.matrix @ probe - self.matrix.T @ probe)
        return bool((np.abs(skew) <= 1e-11 * scales).all())


Method = Callable[[Reduced], Inverse]


class Reduction:
    """The map between all unknowns and the `kept` ones (count,), which a method solves for.

    They are the free unknowns, and the other components at their nodes, so that x and y still
    alternate. Those others are idle: they get an equation of their own, whose solution is zero.
    """

    def __init__(self, constraints: Constraints, structure: Structure) -> None:
        self.leaders, self.free = constraints.leaders(), constraints.free()
        components = structure.components
        kept = self.free.reshape(-1, components).any(axis=1).repeat(components)
        self.kept, self._structure = np.flatnonzero(kept), structure
        self._rows = np.flatnonzero(self.free[self.leaders])
        self._columns = (np.cumsum(kept) - 1)[self.leaders[self._rows]]

    def gather(self, load: Array) -> Array:
        """The load (count,) of the kept unknowns, from that of all."""
        return scatter_add(self._columns, load[self._rows], len(self.kept))

    def add(self, solution: Array, step: Array) -> None:
        """Add a change of the kept unknowns (count,) to all."""
        solution[self._rows] += step[self._columns]

    def reduce(self, matrix: sparse.csr_matrix, definite: bool, team: Team) -> Reduced:
        """The system of the kept unknowns, from this process's share of the whole."""
        idle = ~self.free[self.kept]
        unit = np.abs(matrix.diagonal()[self.kept]) if idle.any() else None
        if np.array_equal(self._rows, self.kept):
            matrix = submatrix(matrix, self.kept)
        else:
            spread = self._spread()
            matrix = spread.T.tocsr() @ matrix @ spread
        if unit is not None:
            matrix = matrix + sparse.diags(unit * idle, format="csr")
        return Reduced(matrix, self._hints(), definite, team)

    def _spread(self) -> sparse.csr_matrix:
        entries = np.ones(len(self._rows)), (self._rows, self._columns)
        return sparse.csr_matrix(entries, (len(self.free), len(self.kept)))

    def _hints(self) -> Structure:
        whole, kept, live = self._structure, self.kept, self.free[self.kept]
        nodal = len(self.free) - whole.interior
        hints = Structure(lambda: whole.points()[kept], components=whole.components)
        if modes := whole.modes:
            hints = replace(hints, modes=lambda: modes()[kept] * live[:, None])
        blocks = self.free[nodal:].reshape(-1, whole.block or 1)
        if (blocks != blocks[:, :1]).any() or (self.leaders[self._rows] != self._rows)[
            self._rows.searchsorted(nodal) :
        ].any():
            return hints

        def coarse() -> sparse.csr_matrix:
            assert whole.coarse is not None
            full, rows = whole.coarse(), kept[kept < nodal]
            vertices, count = full.shape[1], kept.searchsorted(full.shape[1])
            edges = sparse.diags(1.0 * live[count : len(rows)]) @ full[rows[count:]]
            edges = edges @ self._spread()[:vertices, :count]
            return sparse.vstack([sparse.identity(count), edges], "csr")

        interior = int(blocks.sum())
        return replace(hints, interior=interior, block=whole.block, coarse=whole.coarse and coarse)
