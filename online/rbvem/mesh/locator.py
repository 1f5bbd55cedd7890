"""The cell that holds a point, and the point of the boundary that is nearest to it."""

from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

from ..base.arguments import format_point, real_array
from ..base.threads import thread_map
from ..geometry.boxes import BoxTree, least
from ..geometry.search import NearestTree
from . import Mesh
from .rings import PlaneRings
from .solid.slabs import SolidSlabs

_POINTS_AT_ONCE = 32_768  # that one thread takes
# So many of the likeliest cells are tried in turn, before the distances to all are measured.
_QUICK_TRIES = 6
# Squares of coordinates overflow not far beyond this.
_FARTHEST = 1e100


class CellTests(Protocol):
    """What a `Locator` asks of the cells: `PlaneRings` or `SolidSlabs`."""

    low: Array  # (cells, d): the corners of their boxes
    high: Array

    def measure(self, points: Array, cells: Array, distance: bool) -> Array:
        """Zero where a point (P, d) is in its cell (P,); elsewhere its `distance`, or just 1. For
        more than 1e-5 of the cell's size, a lower bound that is more than that will do."""

    def approach(self, points: Array, cells: Array) -> Array:
        """Cells (P,) that are at least as likely to hold the points (P, d) as these nearby ones."""

    def boundary(self) -> tuple[NearestTree, Array]:
        """The pieces of the mesh's boundary, and the cell of each."""


class Locator:
    """Finds the cell of a point among those whose boxes hold it.

    A point outside the mesh still belongs to the nearest cell within 1e-8 of the mesh's size,
    or 1e-5 of the cell's if that is less: mesh generators miss their boundaries by that much.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._dimension, count = mesh.dimension, len(mesh.volumes)
        self._tests: CellTests
        if mesh.dimension == 2:
            self._tests = PlaneRings(mesh.points, mesh._topology)
        else:
            self._tests = SolidSlabs(mesh.points, mesh._solid)
        low, high, self._measure = self._tests.low, self._tests.high, self._tests.measure
        extent = (high.max(axis=0) - low.min(axis=0)).max()
        self._reach = np.minimum(1e-8 * extent, 1e-5 * (high - low).max(axis=1))
        self._reach += 2e-15 * np.maximum(np.abs(low), np.abs(high)).max(axis=1)
        margin = self._reach[:, None]
        # Finer is quicker to search, and slower to build.
        fineness = 3 if count < 100_000 and mesh.dimension == 2 else 1.2
        self._tree = BoxTree(low - margin, high + margin, np.zeros(count, int), fineness)

    def __call__(self, points: Array) -> Array:
        """The cell (P,) of each of the finite points (P, d), or -1."""
        parts = thread_map(lambda r: self._locate(points[r]), slices(len(points), _POINTS_AT_ONCE))
        return np.concatenate([np.zeros(0, np.intp), *parts])

    def find(
        self, points: ArrayLike, outside: complex | str | None
    ) -> tuple[Array, Array, tuple[int, ...]]:
        """Points (..., d) as (P, d); their cells, or -1 outside; and the shape (...).

        A point outside is an error if `outside` is None. If it is "nearest", such a point is moved
        to the nearest point of the mesh, and has the cell there.
        """
        if isinstance(outside, str) and outside != "nearest":
            raise RbvemError(f"outside must be a number or 'nearest', not {outside!r}")
        array = real_array(points, "points")
        if array.shape[-1:] != ((d := self._dimension),):
            raise RbvemError(f"points must have the shape (..., {d}), not {array.shape}")
        flat, shape = array.reshape(-1, d), array.shape[:-1]

        def name(k: np.intp) -> str:
            index = ", ".join(map(str, np.unravel_index(k, shape or (1,))))
            return f"point [{index}], at {format_point(flat[k], 15)},"

        if not (finite := np.isfinite(flat)).all():
            raise RbvemError(f"{name(finite.all(axis=1).argmin())} is not finite")
        cells = self(flat)
        if outside is None and (count := (cells < 0).sum()):
            others = f", as are {count - 1} more" * bool(count > 1)
            raise RbvemError(
                f"{name(cells.argmin())} is outside the mesh{others}: outside=np.nan allows that, "
                "and so does outside='nearest'"
            )
        if isinstance(outside, str) and len(lost := np.flatnonzero(cells < 0)):
            flat = flat.copy()
            flat[lost], cells[lost], _ = self.nearest_on_boundary(flat[lost])
        return flat, cells, shape

    def nearest_on_boundary(self, points: Array) -> tuple[Array, Array, Array]:
        """For finite points (P, d), inside or out: the nearest point (P, d) of the boundary, the
        cell (P,) there, and the distance (P,)."""
        (tree, cells), points = self._boundary, points.clip(-_FARTHEST, _FARTHEST)
        chunks = slices(len(points), _POINTS_AT_ONCE) if len(points) else [slice(0)]
        parts = thread_map(lambda rows: tree.nearest(points[rows]), chunks)
        feet, pieces, distances = map(np.concatenate, zip(*parts, strict=True))
        return feet, cells[pieces], distances

    @cached_property
    def _boundary(self) -> tuple[NearestTree, Array]:
        return self._tests.boundary()

    def _locate(self, points: Array) -> Array:
        points = points.clip(-_FARTHEST, _FARTHEST)
        starts, counts = self._tree.lookup(points, np.zeros(1, int))
        cells, open_ = np.full(len(points), -1), np.flatnonzero(counts)
        for k in range(_QUICK_TRIES):
            if not len(open_):
                break
            here, candidates = points.take(open_, axis=0), self._tree.items[starts[open_] + k]
            candidates = candidates if k else self._tests.approach(here, candidates)
            inside = self._measure(here, candidates, False) == 0
            cells[open_[inside]] = candidates[inside]
            open_ = open_[~inside & (counts[open_] > k + 1)]
        lost = np.flatnonzero(cells < 0)
        nearest, distances = least(
            lambda p, c: self._measure(points[p], c, True),
            lost,
            starts[lost],
            counts[lost],
            self._tree.items,
        )
        cells[lost] = np.where(distances <= self._reach[nearest], nearest, -1)
        return cells
