"""Scales for the unknowns of a matrix that is not definite, so that their units do not matter.

A factorization picks its pivots by size, and a solve judges its error by size. Neither can compare
a velocity with a pressure until both are scaled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from .unassembled import Unassembled

# An entry a_ij over sqrt(a_ii a_jj) is at most 1 in a definite matrix. Above the first of these
# limits it dwarfs the diagonal, and below the second it is taken for a rounded zero.
_DOMINANT, _NEGLIGIBLE = 30.0, 1e-6


class Scaling(NamedTuple):
    """Three arrays (size,).

    scales: with its rows and columns multiplied by them, the matrix has entries of about 1.
    multipliers: marks the Lagrange multipliers, such as a pressure: the unknowns whose diagonal is
        zero or next to nothing. They are no pivots until their neighbours are eliminated.
    weights: 1, but for a multiplier the change in its neighbours that a unit of it brings about.
    """

    scales: Array
    multipliers: Array
    weights: Array


def find_scaling(matrix: Unassembled, diagonal: Array, total: Callable[[Array], Array]) -> Scaling:
    """The scaling of the sum of every process's `matrix`, which has this `diagonal` (size,).

    total(vector) is the sum of a vector over the processes.
    """

    def column_sums(terms: Callable[[Array, Array, Array], Array]) -> Array:
        """The sums (size,) over i of terms(i, j, |a_ij|)."""
        pieces = [(j, terms(i, j, np.abs(a)).sum(axis=1)) for i, j, a in matrix.pieces()]
        columns = np.concatenate([np.zeros(0, np.intp), *(j for j, _ in pieces)], axis=None)
        sums = np.concatenate([[], *(sums for _, sums in pieces)], axis=None)
        return total(np.bincount(columns, sums, matrix.size))

    def votes(rows: Array, columns: Array, sizes: Array) -> Array:
        sizes *= scales[rows]
        sizes *= scales[columns]
        return 2 * (sizes > _DOMINANT).view(np.int8) - (sizes > _NEGLIGIBLE).view(np.int8)

    ones, multipliers = np.ones(matrix.size), diagonal == 0
    scales = _inverse(np.sqrt(np.abs(diagonal)))
    # Unknowns that belong to no cell have a zero diagonal too, and no neighbours.
    couplings = column_sums(lambda i, j, a: a * scales[i]) if multipliers.any() else 0 * ones
    if not couplings.any():
        multipliers = column_sums(votes) > 0  # Most of their entries dwarf the diagonal.
        scales[multipliers] = 0
        if multipliers.any():
            couplings = column_sums(lambda i, j, a: a * scales[i])
    multipliers &= couplings > 0
    if np.count_nonzero(multipliers) >= np.count_nonzero(scales):
        # No saddle point has so many. The diagonal is weak everywhere, as in pure convection.
        scales, multipliers = _inverse(np.sqrt(column_sums(lambda i, j, a: a))), ones == 0
    weights = ones
    if multipliers.any():
        weights = np.where(multipliers, column_sums(lambda i, j, a: a * scales[i] ** 2), 1)
        scales = np.where(multipliers, _inverse(couplings), scales)
    return Scaling(np.where(scales > 0, scales, np.median(scales) or 1), multipliers, weights)


def _inverse(values: Array) -> Array:
    """1 / values, with 0 for 0."""
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
