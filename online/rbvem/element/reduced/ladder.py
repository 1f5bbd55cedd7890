"""The fewest modes with which each cell of a batch meets a tolerance.

A rung is one of the numbers of modes that a cell may get. In the joint layout their spaces are
nested, so one factorization gives the bounds of a rung and of all below it.
A cell that fails therefore jumps to the rung at which it is likely to pass, and skips none.
"""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.polygons import Polygons
from .bounds import relative_excess
from .fan import ReducedElement, energy_coefficients
from .library import Library

_RUNGS = (1, 2, 4, 6, 8, 12, 16, 24, 40)  # the numbers of modes that a cell may get
_CAUTION = 1.2  # on the predicted modes, since falling short costs more than going too far
# A cell with a bound over 1, which is likely to need this many times the modes that there are, has
# a very short edge or the like. It is left to the direct computation at once.
_HOPELESS = 1.5
# Fewer cells than this all jump to one rung, since laying out its bricks costs more than they do.
_FEW = 100


class Ladder:
    """Cells that the library serves, with their spokes (B, N, 2) and metrics (B or 1, 2, 2)."""

    def __init__(
        self, polygons: Polygons, spokes: Array, metrics: Array | None, library: Library
    ) -> None:
        self._polygons, self._spokes, self._metrics = polygons, spokes, metrics
        self._library, most = library, library.most_modes(polygons.vertices)
        self._rungs = [modes for modes in _RUNGS if modes < most] + [most]

    def climb(self, tol: float) -> tuple[list[ReducedElement], Array]:
        """The elements of the cells that meet `tol`, and a mask (B,) of those that cannot."""
        count, top = len(self._polygons), len(self._rungs) - 1
        nested = not self._library.bricks(self._polygons.vertices, self._rungs[0]).separate
        # For each cell: its bound on the last rung that it has tried, and the rung to try next.
        bounds, tried = np.full(count, np.inf), np.full(count, -1)
        aims = np.full(count, min(top, int(nested)))
        for aim in range(top + 1):
            rows = np.flatnonzero(aims == aim)
            if not rows.size:
                continue
            for rung, upper, lower in self._brackets(rows, tried[rows].min() + 1, aim):
                pending = np.flatnonzero((tried[rows] < rung) & (bounds[rows] > tol))
                bounds[rows[pending]] = _bounds(upper[pending], lower[pending], tol)
                tried[rows[pending]] = rung
            failed = rows[bounds[rows] > tol]
            # A bound is about inversely proportional to the number of modes.
            needs = self._rungs[aim] * bounds[failed] / tol if nested else np.zeros(len(failed))
            jumps = np.maximum(np.searchsorted(self._rungs[:-1], _CAUTION * needs), aim + 1)
            hopeless = (bounds[failed] > 1) & (needs > _HOPELESS * self._rungs[top])
            if len(failed) < _FEW:
                jumps[:] = jumps.max(initial=0, where=~hopeless)
            aims[failed] = np.where(hopeless, top + 1, jumps)
        passed = bounds <= tol
        groups = ((rung, passed & (tried == rung)) for rung in np.unique(tried[passed]))
        return [self._element(rows, rung, bounds[rows]) for rung, rows in groups], ~passed

    def _brackets(self, rows: Array, first: int, last: int) -> Iterator[tuple[int, Array, Array]]:
        """The rungs `first` to `last`, each with `ReducedElement.brackets` of the `rows`."""
        bricks = self._library.bricks(self._polygons.vertices, self._rungs[last])
        dual, modes = bricks.dual(), self._rungs[first : last + 1]
        if bricks.separate or not dual:
            return ((k, *self._element(rows, k).brackets()) for k in range(first, last + 1))
        coefficients = energy_coefficients(self._spokes[rows], self._metric(rows))
        energies = bricks.energies(coefficients, modes), dual.energies(coefficients, modes)
        return zip(range(first, last + 1), *energies, strict=True)

    def _element(self, rows: Array, rung: int, bounds: Array | None = None) -> ReducedElement:
        bricks = self._library.bricks(self._polygons.vertices, self._rungs[rung])
        spokes = np.asfortranarray(self._spokes[rows])
        return ReducedElement(self._polygons[rows], spokes, bricks, self._metric(rows), bounds)

    def _metric(self, rows: Array) -> Array | None:
        metrics = self._metrics
        return metrics if metrics is None or len(metrics) == 1 else metrics[rows]


def _bounds(upper: Array, lower: Array, tol: float) -> Array:
    """`relative_excess` (B,). Where the diagonals alone show that it exceeds `tol`, their smaller
    figure is returned, which spares the eigenvalues."""
    ratios = np.einsum("cii->ci", upper) / np.einsum("cii->ci", lower)
    result = np.sqrt((ratios.max(axis=1) - 1).clip(0))
    close = result <= tol
    result[close] = relative_excess(upper[close], lower[close])
    return result
