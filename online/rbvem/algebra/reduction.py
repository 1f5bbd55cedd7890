"""The equations of the free unknowns, as a method of solving them sees them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .assembly import scatter_add
from .frontal import Analysis
from .rows import submatrix
from .scaling import Scaling
from .structure import Structure
from .unassembled import Unassembled


class Inverse(Protocol):
    """A set-up for solving one matrix. If it is `exact`, it ignores the tolerance."""

    name: str
    exact: bool

    def solve(self, right: Array, tolerance: float) -> Array:
        """The solution (size,), to about `tolerance` of its size."""


@dataclass(frozen=True)
class Reduced:
    """A system with no constraints. Under MPI, the `matrix` is this process's share.

    `scaling` is None if the symmetric part of the matrix is known to be positive definite.
    `analysis` is where a factorization leaves its ordering for the next system like this one.
    """

    matrix: Unassembled
    structure: Structure
    scaling: Scaling | None = None
    analysis: Analysis = field(default_factory=Analysis)

    @property
    def definite(self) -> bool:
        return self.scaling is None


Method = Callable[[Reduced], Inverse]


class Reduction:
    """The map between all unknowns and the `kept` ones (count,), which a method solves for.

    Each unknown takes the value of its one of `leaders` (size,), and `free` (size,) marks the
    leaders that are to be found. Those are kept. If a node has several components, so are its
    others, as multigrid needs whole nodes: they get an equation of their own, whose solution is 0.
    """

    def __init__(self, leaders: Array, free: Array, structure: Structure) -> None:
        components = structure.components
        kept = free if components == 1 else free.reshape(-1, components).any(1).repeat(components)
        self.kept, self._free, self._structure = np.flatnonzero(kept), free, structure
        # For each unknown, the kept one whose value it takes, or `count` for none.
        self._numbers = np.where(free, np.cumsum(kept) - 1, len(self.kept))[leaders]

    def restrict(self, load: Array) -> Array:
        """The load (count,) of the kept unknowns, from that of all (size,)."""
        return scatter_add(self._numbers, load, len(self.kept) + 1)[:-1]

    def extend(self, values: Array) -> Array:
        """All unknowns (size,) from the kept ones (count,), with 0 for those that are not free."""
        return np.append(values, 0)[self._numbers]

    def reduce(self, matrix: Unassembled, scaling: Scaling | None = None) -> Reduced:
        """The system of the kept unknowns, from that of all."""
        entries, kept = matrix.entries, self.kept
        if not entries.nnz:
            entries = sparse.csr_matrix((len(kept),) * 2, dtype=entries.dtype)
        elif np.array_equal(np.flatnonzero(self._numbers < len(kept)), kept):
            entries = submatrix(entries, kept)
        else:
            entries = self._extension.T.tocsr() @ entries @ self._extension
        if (padding := ~self._free[kept]).any():
            entries = entries + sparse.diags(np.abs(matrix.diagonal[kept]) * padding, format="csr")
        numbers = np.append(self._numbers, len(kept))
        cells = [batch._replace(unknowns=numbers[batch.unknowns]) for batch in matrix.cells]
        scaling = scaling and Scaling(*(array[kept] for array in scaling))
        return Reduced(Unassembled(entries, cells), self._reduce_structure(), scaling)

    @cached_property
    def _extension(self) -> sparse.csr_matrix:
        """The matrix (size, count) of `extend`."""
        rows = np.flatnonzero(self._numbers < len(self.kept))
        entries = np.ones(len(rows)), (rows, self._numbers[rows])
        return sparse.csr_matrix(entries, (len(self._free), len(self.kept)))

    def _reduce_structure(self) -> Structure:
        whole, kept, free = self._structure, self.kept, self._free[self.kept]
        nodal = kept[kept < len(self._free) - whole.interior]
        result = Structure(
            lambda: whole.points()[kept], len(kept) - len(nodal), components=whole.components
        )
        if modes := whole.modes:
            result = replace(result, modes=lambda: modes()[kept] * free[:, None])

        def coarse() -> sparse.csr_matrix:
            assert whole.coarse is not None
            full = whole.coarse()
            vertices, count = full.shape[1], kept.searchsorted(full.shape[1])
            edges = sparse.diags(1.0 * free[count : len(nodal)]) @ full[nodal[count:]]
            edges = edges @ self._extension[:vertices, :count]
            return sparse.vstack([sparse.identity(count), edges], "csr")

        return replace(result, coarse=whole.coarse and coarse)
