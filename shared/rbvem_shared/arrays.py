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


def times(a: Array, b: Array) -> Array:
    """a @ b for stacks (B or 1, ., .) of small matrices, best in Fortran order, as is the result.

    With the stack as the inner loop it needs no BLAS call for each matrix.
    """
    result: Array = np.einsum("cij,cjk->cik", a, b, order="F")
    return result


def slices(total: int, size: int, unit: int = 1) -> Iterator[slice]:
    """Cut range(total), at multiples of `unit`, into nearly equal slices of at most `size`, or of
    one unit if that is more."""
    units = -(-total // unit)
    count = -(-units // max(size // unit, 1))
    for k in range(count):
        yield slice(k * units // count * unit, min((k + 1) * units // count * unit, total))


def ranges(starts: Array, counts: Array) -> Array:
    """The concatenation of range(start, start + count) over all pairs."""
    ends = np.cumsum(counts)
    return np.repeat(starts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)
