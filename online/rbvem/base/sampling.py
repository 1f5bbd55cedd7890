"""The user's constants and functions of x and y, asked at points."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .arguments import real_array

Datum: TypeAlias = ArrayLike | Callable[[Array, Array], Any]


def sample(datum: Datum, points: Array, name: str, shape: tuple[int, ...] = ()) -> Array:
    """A constant or a function of x and y, at points (..., 2): finite values (..., *shape)."""
    x, y = points[..., 0].ravel(), points[..., 1].ravel()
    if len(x) == 2:  # else a pair of components could be taken for a pair of points
        x, y = np.resize(x, 3), np.resize(y, 3)
    try:
        given = datum(x, y) if callable(datum) else datum
    except RbvemError:
        raise
    except (TypeError, ValueError) as error:
        raise RbvemError(
            f"{name} failed on the arrays x and y ({error}): it must take both, and use NumPy's "
            "functions, with np.where in place of 'if'"
        ) from error
    result = _components(given, len(x), name, callable(datum))
    if shape == (2, 2) and result.ndim == 1:
        result = result[:, None, None] * np.eye(2)
    if result.shape[1:] != shape:
        wanted = {0: "a number", 1: "two components", 2: "a number or a 2 x 2 matrix"}[len(shape)]
        raise RbvemError(
            f"{name} must give {wanted} at each point, not an array of shape {result.shape[1:]}"
        )
    if not np.isfinite(result).all():
        k = np.argwhere(~np.isfinite(result))[0, 0]
        raise RbvemError(f"{name} is not finite at ({x[k]:.9g}, {y[k]:.9g})")
    return result[: points.size // 2].reshape(*points.shape[:-1], *shape)


def _components(value: Any, count: int, name: str, varies: bool) -> Array:
    """An array (count, ...) from an array with the points first or last, or from nested
    sequences in which numbers and arrays are mixed."""
    if isinstance(value, list | tuple) and len(value) == 2:
        first, second = (_components(part, count, name, varies) for part in value)
        if first.shape != second.shape:
            raise RbvemError(f"{name} must be real numbers, in rows of equal length")
        return np.stack([first, second], axis=1)
    array = real_array(value, name)
    if varies and array.shape[:1] == (count,):
        return array
    if varies and array.shape[-1:] == (count,):
        return np.moveaxis(array, -1, 0)
    return np.broadcast_to(array, (count, *array.shape))
