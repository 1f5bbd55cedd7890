"""Which edges and vertices each of the user's conditions holds on."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.callbacks import kept
from ..base.notices import warn
from ..mesh import Mesh, select_edges
from ..mesh.topology import EdgeTable, edge_keys
from ..space.numbering import Numbering

_NO_EDGES, _NO_VERTICES = np.zeros((0, 2), np.intp), np.zeros(0, np.intp)


class Part(NamedTuple):
    """One condition, such as kind="dirichlet" with label="dirichlet['left']"."""

    kind: str
    label: str
    datum: Any
    edges: Array  # (E, 2) on the boundary, with the domain on their left
    curve: Array = _NO_EDGES  # (C, 2) inside
    vertices: Array = _NO_VERTICES  # (V,) named on their own
    name: str = ""  # of the curve

    def unknowns(self, numbering: Numbering) -> Array:
        """Those that lie on it, ascending."""
        along = numbering.of_edges(np.vstack([self.edges, self.curve]))
        return np.union1d(along, self.vertices)


def resolve(
    mesh: Mesh, given: dict[str, Any], essential: str, taken: Sequence[tuple[str, Array]] = ()
) -> list[Part]:
    """The parts of the arguments `given`, each one datum or a dict. No edge is in two.

    The `essential` argument gives values, and so may also name a curve or a vertex set. `taken`
    lists the labels of other conditions, with their edges by place among the boundary's.
    """
    edges = mesh._topology.boundary_edges
    plain = [kind for kind, value in given.items() if not isinstance(value, Mapping)]
    if len(plain) > 1:
        raise RbvemError(
            f"{plain[0]} and {plain[1]} are both given for the whole boundary: "
            "make one a dict from parts to data"
        )
    parts = [Part(kind, kind, kept(given[kind], kind), edges) for kind in plain]
    owner = np.full(len(edges), 0 if plain else -1)
    for label, places in taken:
        owner[places] = len(parts)
        parts.append(Part("", label, None, edges))
    for kind in [kind for kind in given if kind not in plain]:
        earlier = len(parts)
        for k, (place, datum) in enumerate(given[kind].items()):
            label = f"{kind} part {k}" if callable(place) else f"{kind}[{place!r}]"
            mask, curve, vertices = select(mesh, place, label, kind == essential)
            if (clash := mask & (owner >= len(plain)) & (owner < earlier)).any():
                edge = clash.argmax()
                raise RbvemError(
                    f"{parts[owner[edge]].label} and {label} both hold the boundary edge from "
                    f"vertex {edges[edge, 0]} to vertex {edges[edge, 1]}"
                )
            owner[mask] = len(parts)
            name = str(place) if curve.size else ""
            parts.append(Part(kind, label, kept(datum, label), edges, curve, vertices, name))
    result = []
    for k, part in enumerate(parts):
        if not part.kind:
            continue
        if (owner == k).any() or part.curve.size or part.vertices.size:
            result.append(part._replace(edges=edges[owner == k]))
        elif not (k < len(plain) and np.isscalar(part.datum) and part.datum == 0):
            warn(f"{part.label} has no effect: other conditions take all of its edges")
    return result


def select(mesh: Mesh, place: Any, label: str, anywhere: bool) -> tuple[Array, Array, Array]:
    """A name's or a predicate's boundary edges, as a mask; its interior edges; its vertices.

    The last two are empty unless it may lie `anywhere`.
    """
    edges = mesh._topology.boundary_edges
    names = dict.fromkeys([*mesh.boundaries, *[*mesh.curves, *mesh.vertex_sets] * anywhere])
    listed = ", ".join(map(repr, names))
    known = f"the mesh's named parts are {listed}" if names else "the mesh has no named parts"
    if callable(place):
        if not (mask := select_edges(mesh.points, edges, place, label)).any():
            raise RbvemError(f"{label} holds at the midpoint of no boundary edge; {known}")
        return mask, _NO_EDGES, _NO_VERTICES
    name = str(place)
    if name not in names:
        if name in mesh.curves or name in mesh.vertex_sets:
            kind = "an interior curve" if name in mesh.curves else "a set of vertices"
            raise RbvemError(f"{label}: {name!r} is {kind}, and this needs edges of the boundary")
        raise RbvemError(f"{label}: {place!r} is no part's name, nor a predicate of x, y; {known}")
    outer = np.asarray(mesh.boundaries.get(name, _NO_EDGES))
    mask = np.isin(edge_keys(*edges.T), edge_keys(*outer.T))
    if not anywhere:
        if name in mesh.curves:
            warn(f"{label} holds on the boundary alone, not on the interior edges of that name")
        return mask, _NO_EDGES, _NO_VERTICES
    curve = mesh.curves.get(name, _NO_EDGES)
    vertices = np.setdiff1d(mesh.vertex_sets.get(name, _NO_VERTICES), np.vstack([outer, curve]))
    return mask, curve, vertices


class Lineage:
    """How the boundary of a `fine` mesh came from that of the `coarse` one that was split."""

    def __init__(self, coarse: Mesh, fine: Mesh) -> None:
        self._fine, self._old = fine, EdgeTable(coarse._topology.boundary_edges)
        edges = fine._topology.boundary_edges
        ends = edges.copy()
        # Old vertices keep their numbers, and a new one has one boundary edge on either side.
        for side in (0, 1):
            beyond = np.empty(len(fine.points), np.intp)
            while (new := ends[:, side] >= len(coarse.points)).any():
                beyond[edges[:, 1 - side]] = ends[:, side]
                ends[new, side] = beyond[ends[new, side]]
        self._parents = self._old.find(ends)

    def heirs(self, edges: Array) -> Array:
        """The pieces of coarse boundary edges, both by their places in the topology's list."""
        return np.flatnonzero(np.isin(self._parents, edges))

    def part(self, part: Part) -> Part:
        """A condition on the pieces of its edges."""
        edges = self._fine._topology.boundary_edges[self.heirs(self._old.find(part.edges))]
        return part._replace(
            edges=edges, curve=self._fine.curves[part.name] if part.curve.size else part.curve
        )
