"""The facets and vertices that the user means by a name, a predicate or a point."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import format_point, real_array
from ..base.notices import warn
from .mesh import Mesh
from .selections import select_points
from .topology import EdgeTable

NO_FACETS, NO_VERTICES = np.zeros((0, 2), np.intp), np.zeros(0, np.intp)
_NEAR = 1e-8  # a point names a vertex within this share of the mesh's size


class Place(NamedTuple):
    """What a name or a predicate stands for."""

    boundary: Array  # (E,): facets by their place, ascending, among the `boundary_facets`
    curve: Array = NO_FACETS
    vertices: Array = NO_VERTICES


class Places:
    """Looks up the names and predicates that the user gives for parts of a mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.facets = mesh, mesh._complex.boundary_facets
        self.noun = "edge" if mesh.dimension == 2 else "face"  # what messages call a facet

    @property
    def boundary(self) -> Place:
        """All of it."""
        return Place(np.arange(len(self.facets)))

    def find(
        self, key: Any, label: str, curves: bool = True, vertices: bool = True, both: bool = False
    ) -> Place:
        """The place of a name or a predicate. The flags say what else than the boundary it may
        name. Without `vertices`, a name that is on the boundary and inside keeps to the
        boundary, unless `both` is set."""
        parts, name, noun = self.mesh._parts(), str(key), self.noun
        if callable(key):
            if not (mask := select_points(self._midpoints, key, label)).any():
                known = self._known(curves, vertices)
                raise RbvemError(f"{label} holds at the midpoint of no boundary {noun}; {known}")
            return Place(np.flatnonzero(mask))
        if vertices and isinstance(key, tuple):
            return Place(NO_VERTICES, vertices=self._vertex_at(key, label))
        on_boundary, on_curve = name in parts.boundaries, name in parts.curves
        if not (on_boundary or (curves and on_curve) or (vertices and name in parts.vertex_sets)):
            if on_curve or name in parts.vertex_sets:
                kind = "an interior curve" if on_curve else "a set of vertices"
                raise RbvemError(
                    f"{label}: {name!r} is {kind}, and this needs {noun}s of the boundary"
                )
            known, axes = self._known(curves, vertices), ", ".join("xyz"[: self.mesh.dimension])
            raise RbvemError(
                f"{label}: {key!r} is no part's name, nor a predicate of {axes}; {known}"
            )
        outer = np.asarray(parts.boundaries.get(name, NO_FACETS))
        found = np.unique(self._table.find(outer))
        found, curve = found[found >= 0], parts.curves.get(name, NO_FACETS)
        if not (vertices or both) and on_boundary and on_curve:
            warn(f"{label} holds on the boundary alone, not on the interior {noun}s of that name")
            return Place(found)
        if not (vertices and name in parts.vertex_sets):
            return Place(found, curve)
        covered = self.mesh._complex.facet_vertices(np.vstack([outer, curve]))
        return Place(found, curve, np.setdiff1d(parts.vertex_sets[name], covered))

    @cached_property
    def _table(self) -> EdgeTable:
        return EdgeTable(self.facets)

    @cached_property
    def _midpoints(self) -> Array:
        return self.mesh._complex.facet_middles(self.mesh.points, self.facets)

    def _vertex_at(self, key: tuple[Any, ...], label: str) -> Array:
        """The vertex (1,) at a point, or on a slit both (2,)."""
        point, used = real_array(key, label), np.unique(self.mesh._complex.vertices)
        points = self.mesh.points[used]
        if point.shape != points.shape[1:] or not np.isfinite(point).all():
            raise RbvemError(f"{label}: a point needs {points.shape[1]} finite coordinates")
        distances = np.linalg.norm(points - point, axis=1)
        if (least := distances.min()) > _NEAR * np.ptp(points, axis=0).max():
            nearest = format_point(points[distances.argmin()], 15)
            raise RbvemError(f"{label}: the mesh has no vertex there; the nearest is at {nearest}")
        return used[distances == least]

    def _known(self, curves: bool, vertices: bool) -> str:
        parts = self.mesh._parts()
        names = [*parts.boundaries, *[*parts.curves] * curves, *[*parts.vertex_sets] * vertices]
        listed = ", ".join(map(repr, dict.fromkeys(names)))
        return f"the mesh's named parts are {listed}" if names else "the mesh has no named parts"
