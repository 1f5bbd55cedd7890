"""What a mesh knows by name, from what a user or a file gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from ..base.arguments import coordinate_names
from .arguments import as_numbers
from .complex import CellComplex
from .selections import as_indices, select

# A warning names at most so many parts that were left out.
_MOST_LOSSES = 5


class Named(dict[str, Any]):
    """A dict that cannot be changed. Its `copy()` is a plain dict."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a Mesh is read-only: make another, with this as a keyword of Mesh")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Named, (dict(self),)


@dataclass
class Parts:
    """See the properties of `Mesh` that have these names. The `boundaries` and the `curves` hold
    facets, as `CellComplex` names them."""

    boundaries: dict[str, Array] = field(default_factory=dict)
    regions: dict[str, Array] = field(default_factory=dict)
    curves: dict[str, Array] = field(default_factory=dict)
    vertex_sets: dict[str, Array] = field(default_factory=dict)
    cell_data: dict[str, Array] = field(default_factory=dict)
    periodic: list[Array] = field(default_factory=list)


class PartReader(ABC):
    """Reads the parts of a mesh, in which vertex k has become vertex `merged[k]`.

    If `strict`, what does not fit is an error. Otherwise it is kept under the kind of part that
    it fits, or else left out and described in the `summary`.
    """

    def __init__(self, points: Array, cells: CellComplex, merged: Array, strict: bool) -> None:
        self._points, self._complex, self._merged, self._strict = points, cells, merged, strict
        self._parts, self._losses = Parts(), list[str]()

    def summary(self) -> str:
        """What was left out, if anything."""
        more = len(self._losses) - _MOST_LOSSES
        return "; ".join(
            self._losses[:_MOST_LOSSES] + [f"and likewise for {more} more"] * (more > 0)
        )

    def read(
        self,
        boundaries: Any,
        regions: Any,
        curves: Any,
        vertex_sets: Any,
        cell_data: Any,
        periodic: Any,
    ) -> Parts:
        """The parts, from the keywords of `Mesh`."""
        for kind, given, noun, add in (
            ("regions", regions, "region", self._add_region),
            ("cell_data", cell_data, "cell field", self._add_field),
            ("vertex_sets", vertex_sets, "vertex set", self._add_vertices),
            ("curves", curves, "curve", self._add_curve),
            ("boundaries", boundaries, "boundary", self._add_boundary),
        ):
            parts = {} if given is None else given
            if not isinstance(parts, Mapping) or not all(isinstance(name, str) for name in parts):
                values = "arrays" if kind == "cell_data" else "parts"
                raise MeshError(f"{kind} must be a dict from names (strings) to {values}")
            for name, part in parts.items():
                add(name, part, f"{noun} {name!r}")
        if not isinstance(periodic, list | tuple | np.ndarray | None):
            raise MeshError("periodic must be a list of arrays of vertex pairs")
        for k, link in enumerate(() if periodic is None else periodic):
            pairs = as_indices(link, len(self._points), f"periodic link {k}")
            if pairs.size and pairs.shape[1:] != (2,):
                raise MeshError(f"periodic link {k} must be vertex pairs (k, 2), not {pairs.shape}")
            if pairs.size:
                self._parts.periodic.append(self._merged[pairs])
        return self._parts

    def _lose(self, cause: str, what: str = "it") -> None:
        """Refuse a part that does not fit; or, for a file, note that `what` is left out."""
        if self._strict:
            raise MeshError(cause)
        self._losses.append(f"{cause}, so {what} is left out")

    def _add_region(self, name: str, part: Any, label: str) -> None:
        cells = select(part, len(self._complex.volumes), self._centroids, label, "cells")
        if len(cells):
            self._parts.regions[name] = cells
        else:
            self._lose(f"{label} has no cell in it")

    def _add_field(self, name: str, values: Any, label: str) -> None:
        count = len(self._complex.volumes)
        try:
            given = values(*self._centroids().T.copy()) if callable(values) else values
        except TypeError as error:
            names = coordinate_names(self._points.shape[1])
            raise MeshError(f"{label}: the function failed on arrays {names} ({error})") from error
        array = as_numbers(given, label, "biuf")
        if not array.ndim:
            array = np.full(count, array)
        if len(array) == count:
            self._parts.cell_data[name] = array.copy()
        else:
            self._lose(f"{label} has {len(array)} values for {count} cells")

    def _add_vertices(self, name: str, part: Any, label: str) -> None:
        chosen = select(part, len(self._points), lambda: self._points, label, "points")
        chosen = np.unique(self._merged[chosen])
        used = self._used[chosen]
        # A predicate or a mask means the vertices of the mesh, whatever it says of unused points.
        if not used.all() and not callable(part) and np.asarray(part).dtype != bool:
            self._lose(
                f"{label} has vertex {chosen[np.argmin(used)]}, which belongs to no cell",
                f"every such vertex ({(~used).sum()} in all)",
            )
        elif not used.any():
            self._lose(f"{label} has no vertex in it")
        if used.any():
            self._parts.vertex_sets[name] = chosen[used]

    @abstractmethod
    def _add_boundary(self, name: str, part: Any, label: str) -> None:
        """Add facets on the boundary."""

    @abstractmethod
    def _add_curve(self, name: str, part: Any, label: str) -> None:
        """Add facets between cells."""

    @abstractmethod
    def _centroids(self) -> Array:
        """Those of the cells."""

    @cached_property
    def _used(self) -> Array:
        return np.bincount(self._complex.vertices, minlength=len(self._points)) > 0
