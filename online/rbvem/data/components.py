"""The user's data for a vector field, taken apart into its components."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import number_array
from ..base.sampling import MeshFunction, sample
from ..mesh import Mesh
from .coefficients import Scalars


def component(datum: Any, axis: int, count: int, label: str) -> Any:
    """One of `count` components, or None if it is left free. The datum lists them, or is a
    function that gives them all, or the number 0. With a `count` of 1 it is its own component."""
    if count == 1:
        return datum
    function = getattr(datum, "function", datum)
    if isinstance(function, MeshFunction) and len(parts := function._parts()) == count:
        return parts[axis]
    if callable(datum):
        return _ComponentFunction(datum, axis, count, label)
    if np.isscalar(datum) and datum == 0:
        return 0.0
    listed = isinstance(datum, tuple | list) and len(datum) == count
    if listed or getattr(datum, "shape", None) == (count,):
        return datum[axis]
    wanted = "a pair of components (x, y)" if count == 2 else f"{count} components"
    raise RbvemError(
        f"{label} must be {wanted}, or a function of the coordinates that gives "
        f"{'one' if count == 2 else 'them'}, not {datum!r:.60}"
    )


def cell_components(
    given: Any, mesh: Mesh, count: int, name: str, allow_complex: bool = False
) -> list[Scalars]:
    """The components of a vector on cells: a datum for each, an array (cells, count), a function
    that gives them all, or a dict from regions to any of those. None stands for 0."""

    def of(datum: Any, axis: int, label: str) -> Any:
        if isinstance(datum, Mapping):
            return {key: of(value, axis, f"{label}[{key!r}]") for key, value in datum.items()}
        if isinstance(datum, list) and len(datum) > count:
            datum = number_array(datum, label)
        if isinstance(datum, np.ndarray) and datum.shape == (len(mesh.volumes), count):
            return datum[:, axis]
        found = None if datum is None else component(datum, axis, count, label)
        return 0.0 if found is None else found

    if count == 1:
        return [Scalars(given, mesh, name, allow_complex)]
    return [Scalars(of(given, axis, name), mesh, name, allow_complex) for axis in range(count)]


class _ComponentFunction:
    """One component of a function that gives all `count` of them."""

    def __init__(self, function: Any, axis: int, count: int, label: str) -> None:
        self._function, self._axis, self._count, self._label = function, axis, count, label

    def __call__(self, *coordinates: Array) -> Array:
        points = np.stack(coordinates, axis=-1)
        values = sample(self._function, points, self._label, (self._count,), allow_complex=True)
        return values[..., self._axis]
