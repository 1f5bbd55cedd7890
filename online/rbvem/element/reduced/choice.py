"""Which cells a library serves, and with how many modes."""

from numbers import Integral, Real

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ...geometry.polygons import Polygons
from ..element import Element, select
from .fan import ReducedElement, serves
from .ladder import Ladder
from .library import open_library

_DEFAULT_MODES = 2  # more would hardly change a solution's error, and cost more time


class ReducedBases:
    """The user's `modes` or `tol` and `library`, checked for cells with these vertex `counts`."""

    def __init__(
        self, counts: list[int], modes: int | None, tol: float | None, library: PathLike
    ) -> None:
        if modes is not None and tol is not None:
            raise RbvemError("give modes or tol, not both: tol chooses the modes of each cell")
        if modes is not None and (
            type(modes) is bool or not isinstance(modes, Integral) or modes < 1
        ):
            raise RbvemError(f"modes must be a positive integer, not {modes!r}")
        if tol is not None and not (isinstance(tol, Real) and 0 < tol < np.inf):
            raise RbvemError(f"tol must be a positive number, not {tol!r}")
        self._modes, self._tol, self._library = modes, tol, open_library(library)
        for n in counts:
            self._library.check(n, modes or 1)

    @property
    def modes(self) -> int:
        """How many a cell gets without `tol`, if the library has as many."""
        return int(self._modes or _DEFAULT_MODES)

    def covers(self, vertices: int) -> bool:
        """Whether the library has modes for cells with this many vertices."""
        return self._library.most_modes(vertices) > 0

    def elements(self, batch: Polygons, metrics: Array | None) -> tuple[list[Element], Array]:
        """The elements of the cells that the library serves, and a mask (B,) of the others."""
        n, spokes = batch.vertices, fan.spokes(batch.points)
        others = ~(served := serves(spokes, metrics, short_edges=self._tol is None))
        if others.all():
            return [], others
        if others.any():
            (batch, metrics), spokes = select(batch, metrics, served), spokes[served].copy("F")
        if self._tol is None:
            modes = min(self.modes, self._library.most_modes(n))
            return [ReducedElement(batch, spokes, self._library.bricks(n, modes), metrics)], others
        elements, others[served] = Ladder(batch, spokes, metrics, self._library).climb(self._tol)
        return list(elements), others
