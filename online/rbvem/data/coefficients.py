"""The user's data on cells, checked: numbers, vectors and tensors, constant or not."""

import copy
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import coordinate_names, format_point, number_array, real_array, require_real
from ..base.callbacks import Callback, kept
from ..base.notices import warn
from ..base.sampling import Datum, restore, sample
from ..base.times import Components, at_time, changes
from ..geometry.shapes import Shapes
from ..mesh import Mesh

CellDatum: TypeAlias = Datum | Mapping[Any, Datum]

_MEAN_ORDER = 2  # points each way in the rule for a cell's mean: exact to degree 3


def constant_tensor(value: ArrayLike, name: str) -> Array:
    """One positive definite tensor (2, 2), from a number or a matrix."""
    array = real_array(value, name)
    if array.shape not in ((), (2, 2)):
        raise RbvemError(f"{name} must be a number or a 2 x 2 matrix, not of shape {array.shape}")
    tensor = array if array.ndim else np.diag([array, array])
    _check_tensors(tensor[None], name, None)
    return tensor


class Scalars:
    """A number on each cell of a mesh, or of a count of cells in the plane.

    The datum is one number for all, one for each, a function of the coordinates, or a dict from
    the mesh's regions to any of these, in which a later region overrides an earlier one.

    There are three ways to ask for it: `at` gives values at points, `on` gives the means on a
    batch of cells, and `of` gives the cells' constants, for data that are no function.

    Elements work in real numbers. So complex data, where they are allowed, raise a
    `ComplexDataError` from `on`, `of` and `at`, and are used through `values` or `real_parts`.
    """

    _rank = 0  # how many axes a value has
    _length = 0  # of each of them, if that is not the mesh's dimension
    _kind = "a number"

    def __init__(
        self, datum: CellDatum, mesh: Mesh | int, name: str, allow_complex: bool = False
    ) -> None:
        self.name, self.allow_complex, self._warned = name, allow_complex, set[str]()
        self._map: Callable[[Array, Array], Array] | None = None  # see `mapped`
        count = len(mesh.volumes) if isinstance(mesh, Mesh) else mesh
        self._dimension = mesh.dimension if isinstance(mesh, Mesh) else 2
        self._shape = (self._length or self._dimension,) * self._rank
        # Each cell takes its value from `_array`, unless `_owners` names one of the functions.
        self._functions: list[Any] = []
        self._mesh = mesh if isinstance(mesh, Mesh) else None
        self._owners: Array | None = None
        if isinstance(datum, Mapping):
            self._array = self._by_region(
                datum, mesh.regions if isinstance(mesh, Mesh) else {}, count
            )
        elif (function := self._function(datum, name)) is not None:
            self._functions, self._array = [function], np.zeros((1, *self._shape))
        else:
            self._array = self._tabulate(datum, count, name)
            self._check(self._array, np.arange(count) if len(self._array) > 1 else None)

    def on(self, shapes: Shapes) -> Array:
        """The means (B, ...) on a batch, or (1, ...) if they are the same everywhere."""
        if not self.varies:
            return self.of(shapes.cells)
        points, weights = shapes.quadrature(_MEAN_ORDER)
        values = self.at(points, shapes.cells)
        shares = weights / weights.sum(axis=1, keepdims=True)
        means = np.einsum("cq,cq...->c...", shares, values)
        self._check(means, shapes.cells)
        self._check_averaged(values, points)
        return means

    def means(self, batches: Sequence[Shapes], count: int) -> Array:
        """The same (count or 1, ...) on all `count` cells, which the `batches` cover."""
        if not self.varies:
            return self.of(np.arange(count))
        result = np.empty((count, *self._shape))
        for shapes in batches:
            result[shapes.cells] = self.on(shapes)
        return result

    def of(self, cells: Array) -> Array:
        """The values (B or 1, ...) of the `cells` (B,), if it does not vary within any."""
        return require_real(self._constants(cells), self.name)

    def at(self, points: Array, cells: Array) -> Array:
        """The values, which broadcast to (G, Q, ...), at points (G, Q, d) in `cells` (G,)."""
        return require_real(self.values(points, cells), self.name)

    def values(self, points: Array, cells: Array) -> Array:
        """As `at`, but complex values are allowed."""
        if not self._functions:
            result = self._constants(cells)[:, None]
        elif self._owners is None:
            result = self._sample(self._functions[0], points, cells)
        else:
            result = np.repeat(self._constants(cells)[:, None], points.shape[1], 1)
            owners = self._owners[cells]
            for k in np.unique(owners[owners >= 0]):
                rows = owners == k
                found = self._sample(self._functions[k], points[rows], cells[rows])
                result = result.astype(np.result_type(result, found), copy=False)
                result[rows] = found
        if self._map is None:
            return result
        return self._map(np.broadcast_to(result, points.shape[:2] + self._shape), points)

    def mapped(self, function: Callable[[Array, Array], Array], pointwise: bool = False) -> Self:
        """New data, whose values are function(values, points) of ours.

        Set `pointwise` if the function uses the points. Otherwise constants are mapped at once.
        """
        result = copy.copy(self)
        if self.varies or pointwise:
            vars(result).update(_map=function)
        else:
            vars(result).update(_array=function(self._array, np.zeros(0)))
        return result

    def real_parts(self) -> list[tuple[complex, Self]]:
        """Real data, with the weights by which they add up to these."""
        real, imaginary = self.mapped(lambda v, _: v.real), self.mapped(lambda v, _: v.imag)
        return [(1, real), (1j, imaginary)]

    def functions(self) -> list[tuple[Any, Array | None]]:
        """Each of its functions, with the mask (cells,) of the cells that it serves, or None."""
        owners = self._owners
        return [(f, None if owners is None else owners == k) for k, f in enumerate(self._functions)]

    def restore(self) -> None:
        """Make its functions answer as they did during the solve, or raise."""
        restore(tuple(self._functions))

    def require_valid(self, values: Array, cells: Array) -> None:
        """Raise unless each of the values (G, Q, ...) that `at` gave could be a cell's."""
        self._check(values.reshape(-1, *self._shape), np.repeat(cells, values.shape[1]))

    def inherited(self, parents: Array) -> Self:
        """These data on a refined mesh, whose cells lie in the cells `parents` of this one."""
        result = copy.copy(self)
        owners = None if self._owners is None else self._owners[parents]
        vars(result).update(_array=self._constants(parents), _owners=owners, _mesh=None)
        return result

    def at_time(self, time: float) -> Self:
        """These data, with their functions of the time taken at this time."""
        result = copy.copy(self)
        functions = [at_time(function, time, self._dimension) for function in self._functions]
        vars(result).update(
            _functions=[Components(f) if type(f) is tuple else f for f in functions]
        )
        return result

    def warn_once(self, topic: str, message: str) -> None:
        """Warn, unless another batch has done so on this topic."""
        if topic not in self._warned:
            self._warned.add(topic)
            warn(message)

    @property
    def varies(self) -> bool:
        """Whether it may vary within a cell."""
        return bool(self._functions) or self._map is not None

    @property
    def changes(self) -> bool:
        """Whether it depends on the time."""
        return any(changes(function, self._dimension) for function in self._functions)

    @property
    def vanishes(self) -> bool:
        """Whether it is known to be zero everywhere."""
        return not self.varies and not self._array.any()

    def _function(self, datum: Any, name: str) -> Any:
        """The datum as a function, if it is one."""
        return Callback(datum, name) if callable(datum) else None

    def _constants(self, cells: Array) -> Array:
        return self._array if len(self._array) == 1 else self._array[cells]

    def _sample(self, function: Any, points: Array, cells: Array) -> Array:
        where = self._mesh, cells[:, None]
        return sample(
            function, points, self.name, self._shape, allow_complex=self.allow_complex, cells=where
        )

    def _by_region(
        self, data: Mapping[Any, Any], regions: Mapping[str, Array], count: int
    ) -> Array:
        array, owners = np.zeros((count, *self._shape)), np.full(count, -2)  # -2: no value yet
        known = f"its regions are {', '.join(map(repr, regions))}" if regions else "it has none"
        for key, datum in data.items():
            label = f"{self.name}[{key!r}]"
            if (cells := regions.get(str(key))) is None:
                raise RbvemError(f"{label}: the mesh has no such region; {known}")
            if (function := self._function(datum, label)) is not None:
                owners[cells] = len(self._functions)
                self._functions.append(function)
            else:
                values = self._tabulate(datum, count, label)
                array = array.astype(np.result_type(array, values), copy=False)
                array[cells], owners[cells] = values[cells] if len(values) > 1 else values, -1
        if (missed := owners == -2).any():
            cell = missed.argmax()
            names = [repr(name) for name, cells in regions.items() if cell in cells]
            raise RbvemError(
                f"{self.name} leaves {missed.sum():,} of the {count:,} cells without a value, such "
                f"as cell {cell}, which is in {'region ' + names[0] if names else 'no region'}"
            )
        self._check(array[owners < 0], np.flatnonzero(owners < 0))
        self._owners = owners if self._functions else None
        return array

    def _tabulate(self, datum: Any, cells: int, name: str) -> Array:
        array = (number_array if self.allow_complex else real_array)(datum, name).copy()
        # A d x d tensor may be given by numbers too, but a vector or another matrix may not.
        numbers = [(), (cells,)] * (self._rank != 1 and not self._length)
        if array.shape not in (self._shape, (cells, *self._shape), *numbers):
            d = self._dimension
            kind = self._kind.format(d=d, some="a pair of" if d == 2 else "three")
            diagonals = self._rank == 2 and not self._length and array.shape[-1:] == (d,)
            raise RbvemError(
                f"{name} must be {kind}, one for each of the {cells} cells, a function of "
                f"{coordinate_names(d)}, or a dict by region, not an array of shape {array.shape}"
                + f". For diagonals D, give D[..., None] * np.eye({d})"
                * diagonals
            )
        varies = array.shape not in ((), self._shape)
        array = array if varies else array[None]
        if self._shape and array.ndim == 1:
            array = np.where(np.eye(self._dimension, dtype=bool), array[:, None, None], 0)
        return array

    def _check(self, values: Array, cells: Array | None) -> None:
        finite = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        self._require(finite, "is not finite", values, cells)

    def _require(self, good: Any, fault: str, values: Array, cells: Array | None) -> None:
        _require(good, fault, values, self.name, cells)

    def _check_averaged(self, values: Array, points: Array) -> None:
        """Warn of values (G, Q, ...) whose fault the mean would hide."""


class Capacities(Scalars):
    """A positive number on each cell, such as a heat capacity or a density."""

    def _sample(self, function: Any, points: Array, cells: Array) -> Array:
        values = super()._sample(function, points, cells)
        self._check(values.min(axis=1), cells)
        return values

    def _check(self, values: Array, cells: Array | None) -> None:
        super()._check(values, cells)
        self._require(values > 0, "is not positive", values, cells)


class Vectors(Scalars):
    """A vector on each cell, whose components may also be given as a datum each."""

    _rank, _kind = 1, "{some} numbers"

    def _function(self, datum: Any, name: str) -> Any:
        listed = isinstance(datum, tuple | list) and len(datum) == self._dimension
        if listed and any(map(callable, datum)):
            return Components(kept(datum, name))
        return super()._function(datum, name)


class Tensors(Scalars):
    """A positive definite d x d tensor on each cell. A number is a multiple of the identity."""

    _rank, _kind = 2, "a number or a {d} x {d} matrix"

    def _check(self, values: Array, cells: Array | None) -> None:
        if values.dtype.kind == "c":  # A lossy or absorbing medium need not be definite.
            super()._check(values, cells)
        else:
            _check_tensors(values, self.name, cells)

    def real_parts(self) -> list[tuple[complex, Self]]:
        """K = (Re K + s I) + i (Im K + s I) - (1 + i) s I, with s so large that all three terms
        are positive definite, as elements need them to be."""

        def shift(values: Array, _: Array) -> Array:
            sizes = np.abs(values).sum(axis=(-2, -1), keepdims=True)
            return 2 * np.where(sizes > 0, sizes, 1) * np.eye(self._dimension)

        return [
            (1, self.mapped(lambda values, points: values.real + shift(values, points))),
            (1j, self.mapped(lambda values, points: values.imag + shift(values, points))),
            (-1 - 1j, self.mapped(shift)),
        ]

    def _check_averaged(self, values: Array, points: Array) -> None:
        # A tensor that only vanishes somewhere, as in a void, has a mean that stands for it.
        flat = values.reshape(-1, *self._shape)
        margins = 1e-12 * np.abs(np.einsum("cii->c", flat)) + 1e-150
        if not (definite := _definite(flat, margins)).all():
            point = points.reshape(len(flat), -1)[definite.argmin()]
            self.warn_once(
                "negative",
                f"{self.name} is not positive definite at {format_point(point)}, though its mean "
                "over the cell there is. The mean is used",
            )


def _check_tensors(tensors: Array, name: str, cells: Array | None) -> None:
    _require(np.isfinite(tensors).all(axis=(1, 2)), "is not finite", tensors, name, cells)
    _require(_definite(tensors), "is not positive definite", tensors, name, cells)


def _definite(tensors: Array, shifts: Array | float = 0.0) -> Array:
    """Whether the symmetric part of each tensor (B, d, d) is positive definite (B,), once the
    `shifts` are added to its diagonal. This is Sylvester's criterion, scaled to a unit diagonal."""
    entries = tensors.transpose(1, 2, 0)
    roots = [np.sqrt((entries[k, k] + shifts).clip(0)) for k in range(len(entries))]
    with np.errstate(all="ignore"):  # A diagonal that is not positive gives NaN or infinity.
        a, *others = (
            (entries[i, j] + entries[j, i]) / (2 * roots[i] * roots[j])
            for i, j in combinations(range(len(entries)), 2)
        )
        result = np.abs(a) < 1 - 1e-15
        if others:
            b, c = others
            result &= (1 - a * a) * (1 - b * b) - (c - a * b) ** 2 > 1e-15 * (1 - a * a)
    return result


def _require(good: Any, fault: str, values: Array, name: str, cells: Array | None) -> None:
    if not good.all():
        k = good.argmin()
        where = "" if cells is None else f" on cell {cells[k]}"
        raise RbvemError(f"{name} {fault}{where}: {values[k].tolist()}")
