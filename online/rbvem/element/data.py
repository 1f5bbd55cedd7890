"""The user's data, checked and turned into arrays: numbers, tensors, and functions of x and y."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..base.sampling import Datum, sample
from ..geometry.polygons import Polygons

_MEAN_ORDER = 2


def constant_tensor(value: ArrayLike, name: str) -> Array:
    """One positive definite tensor (2, 2), from a number or a matrix."""
    array = real_array(value, name)
    if array.shape not in ((), (2, 2)):
        raise RbvemError(f"{name} must be a number or a 2 x 2 matrix, not of shape {array.shape}")
    tensor = array if array.ndim else np.diag([array, array])
    _check_tensors(tensor[None], name, None)
    return tensor


class Scalars:
    """A number on each of `cells` cells: one for all, one for each, or a function's means."""

    _shape: tuple[int, ...] = ()

    def __init__(self, datum: Datum, cells: int, name: str) -> None:
        self._name = name
        self._function = datum if callable(datum) else None
        self._array = None if callable(datum) else self._tabulate(datum, cells)

    def on(self, polygons: Polygons) -> Array:
        """The values (B, ...) on a batch, or (1, ...) if they are the same everywhere."""
        if self._array is not None:
            return self._array if len(self._array) == 1 else self._array[polygons.cells]
        points, weights = polygons.quadrature(_MEAN_ORDER)
        values = self.at(points, polygons.cells)
        shares = weights / weights.sum(axis=1, keepdims=True)
        means = np.einsum("cq,cq...->c...", shares, values)
        self._check(means, polygons.cells)
        return means

    def at(self, points: Array, cells: Array) -> Array:
        """The values, which broadcast to (G, Q, ...), at points (G, Q, 2) in `cells` (G,)."""
        if self._array is None:
            assert self._function is not None
            return sample(self._function, points, self._name, self._shape)
        return (self._array if len(self._array) == 1 else self._array[cells])[:, None]

    @property
    def varies(self) -> bool:
        """Whether it may vary within a cell."""
        return self._array is None

    @property
    def vanishes(self) -> bool:
        """Whether it is known to be zero everywhere."""
        return self._array is not None and not self._array.any()

    def _tabulate(self, datum: Any, cells: int) -> Array:
        array = real_array(datum, self._name).copy()
        if array.shape not in ((), self._shape, (cells,), (cells, *self._shape)):
            kind = "a number or a 2 x 2 matrix" if self._shape else "a number"
            raise RbvemError(
                f"{self._name} must be {kind}, one for each of the {cells} cells, or a function "
                f"of x and y, not an array of shape {array.shape}"
            )
        varies = array.shape not in ((), self._shape)
        array = array if varies else array[None]
        if self._shape and array.ndim == 1:
            array = np.where(np.eye(2, dtype=bool), array[:, None, None], 0)
        self._check(array, np.arange(cells) if varies else None)
        return array

    def _check(self, values: Array, cells: Array | None) -> None:
        _require(np.isfinite(values), "is not finite", values, self._name, cells)


class Tensors(Scalars):
    """The same for a positive definite 2 x 2 tensor; a number is a multiple of the identity."""

    _shape = (2, 2)

    def _check(self, values: Array, cells: Array | None) -> None:
        _check_tensors(values, self._name, cells)


def _check_tensors(tensors: Array, name: str, cells: Array | None) -> None:
    _require(np.isfinite(tensors).all(axis=(1, 2)), "is not finite", tensors, name, cells)
    (a, b), (c, d) = tensors.transpose(1, 2, 0)
    definite = (a > 0) & (np.abs(b + c) / 2 < np.sqrt(a.clip(0)) * np.sqrt(d.clip(0)) * (1 - 1e-15))
    _require(definite, "is not positive definite", tensors, name, cells)


def _require(good: Any, fault: str, values: Array, name: str, cells: Array | None) -> None:
    if not good.all():
        k = good.argmin()
        where = "" if cells is None else f" on cell {cells[k]}"
        raise RbvemError(f"{name} {fault}{where}: {values[k].tolist()}")
