"""Unknowns that are given, or equal to others."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rbvem_shared.arrays import Array


class Constraints:
    """What is known of `size` unknowns before a solve. Indices may also be masks.

    `fixed` (size,) marks the unknowns given to `fix`, and `values` (size,) holds their values.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.fixed, self.values = np.zeros(size, bool), np.zeros(size)
        self._zero = np.zeros(size, bool)
        self._ties = np.zeros((2, 0), np.intp)

    def fix(self, indices: Array, values: ArrayLike) -> None:
        """Give these unknowns their values."""
        if np.iscomplexobj(values):
            self.values = self.values.astype(complex, copy=False)
        self.fixed[indices], self.values[indices] = True, values

    def drop(self, indices: Array) -> None:
        """Leave out unknowns that belong to no cell. They come out as 0."""
        self._zero[indices] = True

    def pin(self, indices: Array) -> None:
        """Hold at 0 the unknowns that remove a null space. They do not count as `fixed`."""
        self._zero[indices] = True

    def tie(self, followers: Array, leaders: Array) -> None:
        """Make each follower equal to its leader, and add up their equations.

        Unknowns that are tied, directly or through others, form a class. If some of a class are
        fixed, they keep their values and the rest take that of the first.
        """
        self._ties = np.hstack([self._ties, np.array([followers, leaders], np.intp).reshape(2, -1)])

    def leaders(self) -> Array:
        """The unknown (size,) whose value each one takes: itself, unless it is tied."""
        own, given = np.arange(self.size), self.fixed | self._zero
        if not self._ties.size:
            return own
        links = np.ones(self._ties.shape[1], bool), tuple(self._ties)
        labels = connected_components(sparse.csr_matrix(links, (self.size,) * 2), False)[1]
        ranked = np.lexsort((~given, ~self.fixed))
        first = ranked[np.unique(labels[ranked], return_index=True)[1]]
        return np.where(self.fixed, own, first[labels])

    def free(self) -> Array:
        """The mask (size,) of the unknowns that a solve must find: one of each free class."""
        return (self.leaders() == np.arange(self.size)) & ~self.fixed & ~self._zero
