"""Sources at points, such as wells, and forces at points."""

import copy
from collections.abc import Mapping
from inspect import Parameter
from typing import Any, Self

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Basis
from ..base.arguments import format_point, number_array
from ..base.callbacks import kept
from ..base.sampling import sample
from ..base.times import arguments, at_time, call_at, changes, time_parameter
from .problem import Problem


class PointSources:
    """The user's list of (point, rate), as `points` (P, d) in `cells` (P,).

    A scalar rate is a number or a datum; in time it may also be a function of t alone. A force
    has a `shape`, and is constant.
    """

    def __init__(self, basis: Basis, sources: Any, name: str, shape: tuple[int, ...]) -> None:
        self._name, self._dimension = name, basis.mesh.dimension
        try:
            pairs = sources.items() if isinstance(sources, Mapping) else sources
            places, rates = zip(*[(point, rate) for point, rate in pairs], strict=True)
            self.points = np.array(places, float)
            if shape:
                rates = tuple(np.array(rates, float))
            if self.points.shape[1:] != basis.mesh.points.shape[1:] or (
                shape and rates[0].shape != shape
            ):
                raise ValueError
        except (TypeError, ValueError):
            axes = "xyz"[: self._dimension]
            rate = f"(f{', f'.join(axes)})" if shape else "rate"
            raise RbvemError(
                f"{name} must be a list of (({', '.join(axes)}), {rate}), not {sources!r:.60}"
            ) from None
        self._functions = {k: kept(r, f"{name}[{k}]") for k, r in enumerate(rates) if callable(r)}
        self._rates = number_array([0 if callable(r) else r for r in rates], f"{name}' rates")
        if self._rates.shape[1:] != shape:
            raise RbvemError(f"each rate in {name} must be one number")
        if not (finite := np.isfinite(np.column_stack([self.points, self._rates])).all(1)).all():
            raise RbvemError(f"{name}[{finite.argmin()}] is not finite")
        self.locate(basis)

    @classmethod
    def of(
        cls, basis: Basis, sources: Any, name: str = "point_sources", shape: tuple[int, ...] = ()
    ) -> Self | None:
        """The same, or None if there are none."""
        if hasattr(sources, "__next__") or (isinstance(sources, np.ndarray) and sources.ndim):
            sources = list(sources)
        empty = sources is None or (isinstance(sources, list | tuple | Mapping) and not sources)
        return None if empty else cls(basis, sources, name, shape)

    @property
    def changes(self) -> bool:
        """Whether a rate depends on the time."""
        functions = self._functions.values()
        return any(changes(f, self._dimension) or _of_time_alone(f) for f in functions)

    def load(self, problem: Problem) -> Array:
        """The rates times the basis functions' values at their points (size,)."""
        solver, rates = problem.linear_solver, list(self._rates)
        for k, function in self._functions.items():
            label = f"{self._name}[{k}]"
            rates[k] = sample(function, self.points[k], label, allow_complex=True)[()]

        def share() -> Array:
            basis = problem.dofs.basis.share(solver)
            cells = (
                self.cells
                if basis.mask is None
                else np.where(basis.mask[self.cells], self.cells, -1)
            )
            if cells.max() < 0:
                return np.zeros(problem.dofs.size)
            if not self._probes:
                self._probes.append(basis.elements.probes(cells, self.points))
            return (self._probes[0].T @ np.array(rates)).ravel()

        return solver.vector(share)

    def at_time(self, time: float) -> Self:
        """The sources as they are at this time."""
        functions = {
            k: call_at(f, time) if _of_time_alone(f) else at_time(f, time, self._dimension)
            for k, f in self._functions.items()
        }
        result = copy.copy(self)
        vars(result).update(_functions=functions)
        return result

    def moved(self, basis: Basis) -> Self:
        """The same sources in another space."""
        result = copy.copy(self)
        result.locate(basis)
        return result

    def locate(self, basis: Basis) -> None:
        """Find the `cells` of the points."""
        self.cells = basis.locator(self.points)
        self._probes: list[sparse.csr_matrix] = []  # made once, and shared with `at_time`'s copies
        if self.cells[k := self.cells.argmin()] < 0:
            raise RbvemError(
                f"{self._name}[{k}], at {format_point(self.points[k], 15)}, is outside the mesh"
            )


def _of_time_alone(rate: Any) -> bool:
    """Whether a rate is a function of the time, which takes no coordinates."""
    if not callable(rate):
        return False
    positional = arguments(rate)
    required = sum(p.default is Parameter.empty for p in positional)
    named = not required and time_parameter(rate, 0) is not None
    return (required == 1 or named) and all(p.name != "y" for p in positional)
