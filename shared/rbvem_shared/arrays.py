"""Array types and the few array idioms used everywhere."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def cross(a: Array, b: Array) -> Array:
    """The scalar cross product of plane vectors (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def dot(a: Array, b: Array) -> Array:
    """The dot product of plane vectors (..., 2)."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def slices(total: int, size: int) -> Iterator[slice]:
    """Cut range(total) into nearly equal slices of at most `size`."""
    count = -(-total // max(size, 1))
    for k in range(count):
        yield slice(k * total // count, (k + 1) * total // count)


def ranges(starts: Array, counts: Array) -> Array:
    """The concatenation of range(start, start + count) over all pairs."""
    ends = np.cumsum(counts)
    return np.repeat(starts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)
