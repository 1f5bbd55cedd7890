"""Memory for the fronts. The system is slow to supply it fresh, above all in small pieces."""

from math import prod

import numpy as np

from rbvem_shared.arrays import Array

_SLAB = 2**25  # bytes that are taken at once: several times the 4 MB that get large pages


class Memory:
    """Empty arrays for the factorization of `size` unknowns, whose entries are of type `kind`."""

    def __init__(self, size: int, kind: type) -> None:
        self._slab: Array = np.empty(0, kind)
        self._length = min(_SLAB // self._slab.itemsize, 16 * size)
        self._spare: dict[str, Array] = {}

    def lasting(self, shape: tuple[int, ...]) -> Array:
        """An array of entries to keep, cut from a large one."""
        count = prod(shape)
        if count > self._length // 8:
            return np.empty(shape, self._slab.dtype)
        if count > len(self._slab):
            self._slab = np.empty(self._length, self._slab.dtype)
        result, self._slab = self._slab[:count], self._slab[count:]
        return result.reshape(shape)

    def scratch(self, name: str, count: int, kind: type) -> Array:
        """An array (count,) that lasts until the next of this name.

        It is no view to SciPy, which would copy the view of a much larger array.
        """
        needed = count * np.dtype(kind).itemsize
        if name not in self._spare or len(self._spare[name]) < needed:
            self._spare[name] = np.empty(needed + needed // 8, np.uint8)
        return np.frombuffer(self._spare[name].data, kind, count)
