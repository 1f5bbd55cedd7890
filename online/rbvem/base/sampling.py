"""The user's constants and functions of x and y, asked at points."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .arguments import real_array

Datum: TypeAlias = ArrayLike | Callable[[Array, Array], Any]


class MeshFunction(ABC):
    """A function of x and y that is quicker to ask when the points' cells are known."""

    @property
    @abstractmethod
    def mesh(self) -> Any:
        """The mesh of those cells."""

    @abstractmethod
    def in_cells(self, points: Array, cells: Array) -> Array:
        """The values (G, Q) at points (G, Q, 2) in the `cells` (G,)."""


def sample(datum: Datum, points: Array, name: str, shape: tuple[int, ...] | None = ()) -> Array:
    """A constant or a function of x and y, at points (..., 2): finite values (..., *shape).

    With no `shape`, any will do.
    """
    x, y = points[..., 0].ravel(), points[..., 1].ravel()
    if len(x) == 2:  # else a pair of components could be taken for a pair of points
        x, y = np.resize(x, 3), np.resize(y, 3)
    result = _ask(datum, x, y, name)
    raw, shape = result, result.shape[1:] if shape is None else shape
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
    trusted = isinstance(getattr(datum, "function", datum), MeshFunction)
    if callable(datum) and len(x) > 1 and not trusted:
        _require_pointwise(datum, x, y, raw, name)
    return result[: points.size // 2].reshape(points.shape[:-1] + shape)


def _ask(datum: Any, x: Array, y: Array, name: str) -> Array:
    """The datum's answer (points, ...). It gets copies, which it is free to change."""
    try:
        given = datum(x.copy(), y.copy()) if callable(datum) else datum
    except RbvemError as error:
        if isinstance(getattr(datum, "function", datum), MeshFunction):
            cause = str(error).partition("], ")[2].partition(":")[0]
            if "outside" in cause:
                raise RbvemError(
                    f"{name} is a Function whose mesh does not cover this one: the point {cause}. "
                    "To fill the gap, give lambda x, y: u(x, y, outside=0.0)"
                ) from None
        raise
    except (TypeError, ValueError) as error:
        raise RbvemError(
            f"{name} failed on the arrays x and y ({error}): it must take both, and use NumPy's "
            "functions, with np.where in place of 'if'"
        ) from error
    return _components(given, len(x), name, callable(datum))


def _require_pointwise(function: Any, x: Array, y: Array, values: Array, name: str) -> None:
    """Ask again at a few of the points. An answer that depends on the other points is an error."""
    few = np.array([0.31, 0.62, 0.93] if len(x) > 3 else [0.5]).dot(len(x)).astype(int)
    try:
        again = _ask(function, x[few], y[few], name)
        misses = np.abs(again - values[few]).reshape(len(few), -1).max(axis=1)
        if not misses.max() > 1e-6 * np.abs(values[few]).max():
            return
        # Rounding, a jump at the very point, or a random datum may explain a miss.
        nudge = 1e-13 * max(np.abs(x).max(), np.abs(y).max())
        nearby = [_ask(function, x[few] + d, y[few] + 0.7 * d, name) for d in [nudge, -nudge] * 4]
    except (ValueError, IndexError):  # It holds arrays of its own, made for just these points.
        return
    if misses.max() > 100 * np.abs(np.array(nearby) - again).max():
        k = few[misses.argmax()]
        raise RbvemError(
            f"{name} does not act point by point: its value at ({x[k]:.9g}, {y[k]:.9g}) depends on "
            "which other points are asked. x and y are arrays of many points, so write np.hypot(x, "
            "y) for np.linalg.norm([x, y]), and np.maximum(x, y) for np.max([x, y])"
        )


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
