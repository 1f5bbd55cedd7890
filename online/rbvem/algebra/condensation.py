"""Static condensation: the unknowns inside cells are eliminated before the others are solved."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .reduction import Inverse, Method, Reduced


def condensed(method: Method) -> Method:
    """The method, applied to the nodal unknowns alone where there are others."""

    def set_up(system: Reduced) -> Inverse:
        worthwhile = system.definite and 0 < system.structure.interior < system.matrix.shape[0]
        return _Condensed(system, method) if worthwhile else method(system)

    return set_up


class _Condensed:
    def __init__(self, system: Reduced, method: Method) -> None:
        hints, self._team = system.structure, system.team
        self._count = count = system.matrix.shape[0] - hints.interior
        top, bottom = system.matrix[:count], system.matrix[count:]
        inner = bottom[:, count:]
        self._blocks = self._team.local(lambda: _invert(inner, hints.block))
        self._loading, self._lifting = top[:, count:], self._blocks @ bottom[:, :count]
        matrix = top[:, :count] - self._loading @ self._lifting
        del top, bottom
        hints = replace(hints.first(count), coarse=hints.coarse)
        self._nodal = method(replace(system, matrix=matrix, structure=hints))
        self.name, self.exact = self._nodal.name, self._nodal.exact

    def solve(self, right: Array, tolerance: float) -> Array:
        inner = self._blocks @ right[self._count :]
        nodal = right[: self._count] - self._team.sum(self._loading @ inner)
        if nodal.any():
            nodal = self._nodal.solve(nodal, tolerance)
        return np.concatenate([nodal, self._team.sum(inner - self._lifting @ nodal)])


def _invert(matrix: sparse.csr_matrix, block: int) -> sparse.csr_matrix:
    """The inverse of a block diagonal matrix. Another process's blocks are zero, and stay so."""
    entries, count = matrix.tocoo(), matrix.shape[0] // block
    blocks = np.zeros((count, block, block))
    blocks.reshape(-1, block)[entries.row, entries.col % block] = entries.data
    own = blocks.any(axis=(1, 2))
    try:
        inverses = np.linalg.inv(blocks[own])
    except np.linalg.LinAlgError:
        raise RbvemError("the problem is singular inside a cell") from None
    arrays = inverses, np.flatnonzero(own), np.append(0, own.cumsum())
    return sparse.bsr_matrix(arrays, matrix.shape).tocsr()
