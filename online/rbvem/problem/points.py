"""Sources at points, such as wells."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..base.callbacks import kept
from ..base.sampling import sample
from ..base.times import arguments, at_time, changes
from ..space import Space
from ..space.forms import Forms


class PointSources:
    """A list of (point, rate), as `points` (P, 2) in `cells` (P,). A rate is a number or a datum;
    in time it may also be a function of t alone."""

    def __init__(self, space: Space, sources: Any) -> None:
        try:
            pairs = sources.items() if isinstance(sources, Mapping) else sources
            places, rates = zip(*[(point, rate) for point, rate in pairs], strict=True)
            self.points = np.array(places, float)
            if self.points.shape[1:] != (2,):
                raise ValueError
        except (TypeError, ValueError):
            raise RbvemError(
                f"point_sources must be a list of ((x, y), rate), not {sources!r:.60}"
            ) from None
        self._functions = {k: kept(r, _label(k)) for k, r in enumerate(rates) if callable(r)}
        self._rates = real_array([0 if callable(r) else r for r in rates], "point_sources' rates")
        if self._rates.ndim != 1:
            raise RbvemError("each rate in point_sources must be one number")
        if not (finite := np.isfinite(self.points).all(axis=1) & np.isfinite(self._rates)).all():
            raise RbvemError(f"{_label(finite.argmin())} is not finite")
        self.cells = self._located(space)

    @classmethod
    def of(cls, space: Space, sources: Any) -> Self | None:
        """The same, or None if there are none."""
        if sources is not None and hasattr(sources, "__next__"):
            sources = list(sources)
        empty = sources is None or (isinstance(sources, list | tuple | Mapping) and not sources)
        return None if empty else cls(space, sources)

    @property
    def rates(self) -> Array:
        """What each adds (P,)."""
        result = self._rates.copy()
        for k, function in self._functions.items():
            result[k] = sample(function, self.points[k], _label(k))
        return result

    @property
    def changes(self) -> bool:
        """Whether a rate depends on the time."""
        return any(changes(f) or _of_time_alone(f) for f in self._functions.values())

    def load(self, forms: Forms) -> Array:
        """The rates times the basis functions' values (size,)."""
        return forms.point_load(self.cells, self.points, self.rates)

    def at_time(self, time: float) -> Self:
        """The sources as they are at this time."""
        functions = {
            k: f(time) if _of_time_alone(f) else at_time(f, time)
            for k, f in self._functions.items()
        }
        result = copy.copy(self)
        vars(result).update(_functions=functions)
        return result

    def moved(self, space: Space) -> Self:
        """The same sources in another space."""
        result = copy.copy(self)
        result.cells = self._located(space)
        return result

    def _located(self, space: Space) -> Array:
        cells = space.discretization.locator(self.points)
        if cells[k := cells.argmin()] < 0:
            x, y = self.points[k]
            raise RbvemError(f"{_label(k)}, at ({x:.15g}, {y:.15g}), is outside the mesh")
        return cells


def _of_time_alone(rate: Any) -> bool:
    """Whether a rate is a function that needs one argument, and does not take a y."""
    if not callable(rate):
        return False
    own = arguments(rate)
    return sum(p.default is p.empty for p in own) == 1 and all(p.name != "y" for p in own)


def _label(k: Any) -> str:
    return f"point_sources[{k}]"
