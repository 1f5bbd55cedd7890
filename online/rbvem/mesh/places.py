"""The edges and vertices that the user means by a name, a predicate or a point."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import format_point, real_array
from ..base.notices import warn
from ..geometry.arcs import edge_points
from .mesh import Mesh
from .selections import select_points
from .topology import EdgeTable

NO_EDGES, NO_VERTICES = np.zeros((0, 2), np.intp), np.zeros(0, np.intp)
_NEAR = 1e-8  # a point names a vertex within this share of the mesh's size


class Place(NamedTuple):
    """What a name or a predicate stands for."""

    boundary: Array  # (E,): edges by their place, ascending, among the topology's `boundary_edges`
    curve: Array = NO_EDGES
    vertices: Array = NO_VERTICES


class Places:
    """Looks up the names and predicates that the user gives for parts of a mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.edges = mesh, mesh._topology.boundary_edges

    @property
    def boundary(self) -> Place:
        """All of it."""
        return Place(np.arange(len(self.edges)))

    def find(
        self, key: Any, label: str, curves: bool = True, vertices: bool = True, both: bool = False
    ) -> Place:
        """The place of a name or a predicate. The flags say what else than the boundary it may
        name. Without `vertices`, a name that is on the boundary and inside keeps to the
        boundary, unless `both` is set."""
        mesh, name = self.mesh, str(key)
        if callable(key):
            if not (mask := select_points(self._midpoints, key, label)).any():
                known = self._known(curves, vertices)
                raise RbvemError(f"{label} holds at the midpoint of no boundary edge; {known}")
            return Place(np.flatnonzero(mask))
        if vertices and isinstance(key, tuple):
            return Place(NO_VERTICES, vertices=self._vertex_at(key, label))
        on_boundary, on_curve = name in mesh.boundaries, name in mesh.curves
        if not (on_boundary or (curves and on_curve) or (vertices and name in mesh.vertex_sets)):
            if on_curve or name in mesh.vertex_sets:
                kind = "an interior curve" if on_curve else "a set of vertices"
                raise RbvemError(
                    f"{label}: {name!r} is {kind}, and this needs edges of the boundary"
                )
            known = self._known(curves, vertices)
            raise RbvemError(
                f"{label}: {key!r} is no part's name, nor a predicate of x, y; {known}"
            )
        outer = np.asarray(mesh.boundaries.get(name, NO_EDGES))
        found = np.unique(self._table.find(outer))
        found, curve = found[found >= 0], mesh.curves.get(name, NO_EDGES)
        if not (vertices or both) and on_boundary and on_curve:
            warn(f"{label} holds on the boundary alone, not on the interior edges of that name")
            return Place(found)
        if not (vertices and name in mesh.vertex_sets):
            return Place(found, curve)
        return Place(found, curve, np.setdiff1d(mesh.vertex_sets[name], np.vstack([outer, curve])))

    @cached_property
    def _table(self) -> EdgeTable:
        return EdgeTable(self.edges)

    @cached_property
    def _midpoints(self) -> Array:
        tails, heads = self.mesh.points[self.edges.T]
        if self.mesh._topology.angles is None:
            return (tails + heads) / 2
        return edge_points(tails, heads, self.mesh._topology.angles_of(self.edges), np.array(0.5))

    def _vertex_at(self, key: tuple[Any, ...], label: str) -> Array:
        """The vertex (1,) at a point, or on a slit both (2,)."""
        point, used = real_array(key, label), np.unique(self.mesh._topology.vertices)
        points = self.mesh.points[used]
        if point.shape != points.shape[1:] or not np.isfinite(point).all():
            raise RbvemError(f"{label}: a point needs {points.shape[1]} finite coordinates")
        distances = np.linalg.norm(points - point, axis=1)
        if (least := distances.min()) > _NEAR * np.ptp(points, axis=0).max():
            nearest = format_point(points[distances.argmin()], 15)
            raise RbvemError(f"{label}: the mesh has no vertex there; the nearest is at {nearest}")
        return used[distances == least]

    def _known(self, curves: bool, vertices: bool) -> str:
        mesh = self.mesh
        names = [*mesh.boundaries, *[*mesh.curves] * curves, *[*mesh.vertex_sets] * vertices]
        listed = ", ".join(map(repr, dict.fromkeys(names)))
        return f"the mesh's named parts are {listed}" if names else "the mesh has no named parts"
