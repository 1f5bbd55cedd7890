"""The user's constants and functions of the coordinates, asked at points."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .arguments import coordinate_names, format_point, number_array, require_real
from .callbacks import Callback

Datum: TypeAlias = ArrayLike | Callable[..., Any]

# A function may return its points along the first axis or the last. To tell which, it is never
# asked at 2 to this many points (see `_padded`), and may give at most this many components.
_MOST_COMPONENTS = 10


class MeshFunction(ABC):
    """A function of the coordinates that is defined cell by cell, and may jump between cells."""

    @property
    @abstractmethod
    def mesh(self) -> Any:
        """The mesh of those cells."""

    @abstractmethod
    def _in_cells(self, cells: Array, points: Array, gradient: bool = False) -> Array:
        """The values (P, ...) or gradients (P, ..., d) at points (P, d) in the `cells` (P,)."""

    @abstractmethod
    def _parts(self) -> list[Any]:
        """Its components, as functions of their own."""

    @abstractmethod
    def _locate(self, points: Array) -> Array:
        """The cells (P,) of the points (P, d), or -1 outside the mesh."""


def sample(
    datum: Datum,
    points: Array,
    name: str,
    shape: tuple[int, ...] | None = (),
    *,
    allow_complex: bool = False,
    cells: tuple[Any, Array] | None = None,
    inside: Callable[[], Array] | None = None,
) -> Array:
    """A constant or a function at points (..., d): finite values (..., *shape), or of any shape.

    The last two arguments serve a `MeshFunction`. `cells` is a mesh and the cells of the points in
    it, which spares the search if the mesh is the function's. inside() gives each point moved
    slightly into its cell, which tells the two sides of a slit apart.
    """
    flat, function = points.reshape(-1, points.shape[-1]), getattr(datum, "function", datum)
    count = len(flat)
    if isinstance(function, MeshFunction):
        if cells is not None and cells[0] is function.mesh:
            found = np.broadcast_to(cells[1], points.shape[:-1]).ravel()
        else:
            found = cells_of_points(function, flat, inside, name)
        result = function._in_cells(found, flat)
    else:
        flat = _padded(flat)
        result = _ask(datum, flat, name)
    raw, shape = result, result.shape[1:] if shape is None else shape
    if len(shape) == 2 and shape[0] == shape[1] and result.ndim == 1:
        result = result[:, None, None] * np.eye(shape[0])
    if result.shape[1:] != shape:
        raise RbvemError(
            f"{name} must give {_described(shape)} at each point, not an array of shape "
            f"{result.shape[1:]}"
        )
    if not np.isfinite(result).all():
        point = flat[np.argwhere(~np.isfinite(result))[0, 0]]
        raise RbvemError(f"{name} is not finite at {format_point(point)}")
    if not allow_complex:
        require_real(result, name)
    if callable(datum) and not isinstance(function, MeshFunction):
        if len(flat) > 1:
            _require_pointwise(datum, flat, raw, name)
        if isinstance(datum, Callback):
            datum.remember(flat, raw)
    return result[:count].reshape(points.shape[:-1] + shape)


def cells_of_points(
    function: MeshFunction, points: Array, inside: Callable[[], Array] | None, name: str
) -> Array:
    """The cells (P,) in which to ask the function with this name at points (P, d): see `sample`."""
    if function.mesh.dimension != points.shape[1]:
        raise RbvemError(
            f"{name} is a Function in {function.mesh.dimension} dimensions, and the mesh has "
            f"{points.shape[1]}"
        )
    cells = function._locate(points if inside is None else inside().reshape(points.shape))
    if (lost := cells < 0).any():
        cells[lost] = function._locate(points[lost])
    if (lost := cells < 0).any():
        axes = ", ".join("xyz"[: points.shape[1]])
        raise RbvemError(
            f"{name} is a Function whose mesh does not cover this one: the point at "
            f"{format_point(points[lost.argmax()], 15)} is outside it. To fill the gap, give "
            f"lambda {axes}: u({axes}, outside='nearest')"
        )
    return cells


def restore(datum: Any) -> None:
    """Make each `Callback` in a datum, or in its pairs, answer as it did during the solve."""
    if isinstance(datum, tuple):
        for part in datum:
            restore(part)
    if not isinstance(datum, Callback) or datum.given is None:
        return
    if not datum.answers:
        datum.function = datum.snapshot
        return
    points, values = (_padded(np.concatenate(parts)) for parts in zip(*datum.answers, strict=True))
    for candidate in (datum.snapshot, datum.given):
        with suppress(Exception):  # Whatever the reason, this is then not the function that it was.
            again = _ask(candidate, points, datum.name)
            if np.allclose(again, values, rtol=1e-10, atol=1e-14 * np.abs(values).max()):
                datum.function = candidate
                return
    raise RbvemError(
        f"{datum.name} no longer gives the values that it gave during the solve: something that "
        "it uses has changed since. Ask before changing that, or give the function its own copy"
    )


def _described(shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return f"{'a number or ' * (shape[0] == shape[1])}a {shape[0]} x {shape[1]} matrix"
    return f"{'two' if shape == (2,) else shape[0]} components" if shape else "a number"


def _padded(rows: Array) -> Array:
    if 1 < len(rows) <= _MOST_COMPONENTS:
        return rows[np.arange(_MOST_COMPONENTS + 1) % len(rows)]
    return rows


def _ask(datum: Any, points: Array, name: str) -> Array:
    """The answer (P, ...) at points (P, d). A function gets copies, which it is free to change."""
    try:
        given = datum(*points.T.copy()) if callable(datum) else datum
    except RbvemError:
        raise
    except (TypeError, ValueError) as error:
        raise RbvemError(
            f"{name} failed on the arrays {coordinate_names(points.shape[1])} ({error}): it must "
            f"take {'both' if points.shape[1] == 2 else 'all three'}, and use NumPy's functions, "
            "with np.where in place of 'if'"
        ) from error
    return _components(given, len(points), name, callable(datum))


def _require_pointwise(function: Any, points: Array, values: Array, name: str) -> None:
    """Ask again at a few of the points. An answer that depends on the other points is an error."""
    few = _padded(np.array([0.31, 0.62, 0.93]).dot(len(points)).astype(int))
    try:
        again = _ask(function, points[few], name)
        misses = np.abs(again - values[few]).reshape(len(few), -1).max(axis=1)
        if not misses.max() > 1e-6 * np.abs(values[few]).max():
            return
        # Rounding, a jump at the very point, or a random datum may explain a miss.
        nudge = 1e-13 * np.abs(points).max() * 0.7 ** np.arange(points.shape[1])
        nearby = [_ask(function, points[few] + step, name) for step in [nudge, -nudge] * 4]
    except (ValueError, IndexError):  # It holds arrays of its own, made for just these points.
        return
    if misses.max() > 100 * np.abs(np.array(nearby) - again).max():
        raise RbvemError(
            f"{name} does not act point by point: its value at "
            f"{format_point(points[few[misses.argmax()]])} depends on which other points are "
            f"asked. {coordinate_names(points.shape[1])} are arrays of many points, so write "
            "np.hypot(x, y) for np.linalg.norm([x, y]), and np.maximum(x, y) for np.max([x, y])"
        )


def _components(value: Any, count: int, name: str, varies: bool) -> Array:
    """An array (count, ...) from an array with the points first or last, or from nested
    sequences in which numbers and arrays are mixed."""
    if isinstance(value, list | tuple) and 1 < len(value) <= _MOST_COMPONENTS:
        parts = [_components(part, count, name, varies) for part in value]
        if len({part.shape for part in parts}) > 1:
            raise RbvemError(f"{name} must be real numbers, in rows of equal length")
        return np.stack(parts, axis=1)
    array = number_array(value, name)
    if varies and array.shape[:1] == (count,):
        return array
    if varies and array.shape[-1:] == (count,):
        return np.moveaxis(array, -1, 0)
    return np.broadcast_to(array, (count, *array.shape))
