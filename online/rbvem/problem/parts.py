"""Which facets and vertices each of the user's conditions holds on."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import RbvemError

from ..base.callbacks import kept
from ..base.notices import warn
from ..data.components import component
from ..mesh import Mesh
from ..mesh.places import NO_FACETS, NO_VERTICES, Places
from ..mesh.topology import EdgeTable


class Part(NamedTuple):
    """One condition, such as kind="dirichlet" with label="dirichlet['left']"."""

    kind: str
    label: str
    datum: Any
    facets: Array  # (E, 2) on the boundary, seen from their cells
    curve: Array = NO_FACETS  # (C, 2) inside
    vertices: Array = NO_VERTICES  # (V,) named on their own
    name: str = ""  # of the curve
    component: int = 0  # of the solution, to which it applies

    @property
    def all_facets(self) -> Array:
        """Those on the boundary, and then those inside."""
        return np.vstack([self.facets, self.curve]) if self.curve.size else self.facets


def resolve(
    places: Places,
    given: dict[str, Any],
    essential: str = "",
    taken: Sequence[tuple[str, Array]] = (),
    curves: bool = False,
) -> list[Part]:
    """The parts of the arguments `given`, each one datum or a dict. No facet is in two.

    The `essential` argument gives values, and so may also name a curve or a vertex set. The
    others may name `curves` if that is set. `taken` lists the labels of other conditions, with
    their facets by place among the boundary's.
    """
    facets = places.facets
    plain = [kind for kind, value in given.items() if not isinstance(value, Mapping)]
    if len(plain) > 1:
        raise RbvemError(
            f"{plain[0]} and {plain[1]} are both given for the whole boundary: "
            "make one a dict from parts to data"
        )
    parts = [Part(kind, kind, kept(given[kind], kind), facets) for kind in plain]
    owners = np.full(len(facets), 0 if plain else -1)
    for label, rows in taken:
        owners[rows] = len(parts)
        parts.append(Part("", label, None, facets))
    for kind in [kind for kind in given if kind not in plain]:
        earlier = len(parts)
        for k, (key, datum) in enumerate(given[kind].items()):
            label = label_of(kind, key, k)
            place = places.find(key, label, curves or kind == essential, kind == essential)
            before = owners[place.boundary]
            if (clash := (before >= len(plain)) & (before < earlier)).any():
                facet = places.mesh._complex.facet_name(facets[place.boundary[clash.argmax()]])
                raise RbvemError(
                    f"{parts[before[clash.argmax()]].label} and {label} both hold the boundary "
                    f"{facet}"
                )
            owners[place.boundary] = len(parts)
            name = str(key) if place.curve.size else ""
            parts.append(Part(kind, label, kept(datum, label), facets, *place[1:], name))

    order = np.argsort(owners, kind="stable")
    runs = np.split(facets[order], owners[order].searchsorted(np.arange(len(parts))))[1:]
    result = []
    for k, (part, run) in enumerate(zip(parts, runs, strict=True)):
        if part.kind and (run.size or part.curve.size or part.vertices.size):
            result.append(part._replace(facets=run))
        elif part.kind and not (k < len(plain) and np.isscalar(part.datum) and part.datum == 0):
            warn(f"{part.label} has no effect: other conditions take all of its {places.noun}s")
    return result


def essential_parts(
    places: Places, name: str, given: Any, count: int, first: int = 0, taken: Any = ()
) -> list[Part]:
    """The Dirichlet conditions of the argument with this name, one datum or a dict by part, on
    `count` components from number `first` on. `taken` is as in `resolve`."""
    result = []
    for axis in range(count if given is not None else 0):
        if isinstance(given, Mapping):
            data = {}
            for k, (key, datum) in enumerate(given.items()):
                label = label_of(name, key, k)
                if (found := component(datum, axis, count, label)) is not None:
                    data[key] = found
                else:
                    places.find(key, label)  # A name that does not exist is still an error.
        elif (data := component(given, axis, count, name)) is None:
            continue
        parts = resolve(places, {name: data}, name, taken)
        result += [part._replace(kind="dirichlet", component=first + axis) for part in parts]
    return result


def vector_parts(
    places: Places, name: str, given: Any, forces: dict[str, Any], taken: Any = ()
) -> tuple[list[Part], list[Part]]:
    """For a vector with a component along each axis: the parts of the argument with this name,
    which gives its values, and those of the `forces`, a dict with "traction" and "pressure".

    A facet may be in several, as a roller with friction is. Without a dict, the values hold on
    all facets that have no force, and a force on all that have no value.
    """
    count = places.mesh.points.shape[1]
    forces = {kind: value for kind, value in forces.items() if value is not None}
    plain = [kind for kind, value in forces.items() if not isinstance(value, Mapping)]
    whole = given is not None and not isinstance(given, Mapping)
    if whole and plain:
        resolve(places, {name: given, plain[0]: forces[plain[0]]})  # which refuses that
    supports = essential_parts(places, name, given, count, taken=taken)
    loads = [part for kind in forces for part in resolve(places, {kind: forces[kind]}, "", taken)]
    if whole:
        supports = _without(supports, loads)
    loads = _without([p for p in loads if p.kind in plain], supports) + [
        part for part in loads if part.kind not in plain
    ]
    held = [_table([p for p in supports if p.component == axis]) for axis in range(count)]
    result = []
    for part in loads:
        if (clash := np.all([table.find(part.facets) >= 0 for table in held], axis=0)).any():
            facet = places.mesh._complex.facet_name(part.facets[clash.argmax()])
            raise RbvemError(
                f"{part.label} acts on the boundary {facet}, "
                f"where {name} gives {'both' if count == 2 else 'all'} components: "
                "None leaves one free"
            )
        for axis in range(count if part.facets.size else 0):
            if part.kind == "pressure":
                result.append(part._replace(component=axis))
            elif (datum := component(part.datum, axis, count, part.label)) is not None:
                datum = kept(datum, part.label)
                result.append(part._replace(kind="neumann", datum=datum, component=axis))
    return supports, result


def _table(parts: list[Part]) -> EdgeTable:
    return EdgeTable(np.vstack([NO_FACETS, *(part.facets for part in parts)]))


def _without(parts: list[Part], others: list[Part]) -> list[Part]:
    """The parts, less the facets of the others."""
    table = _table(others)
    return [part._replace(facets=part.facets[table.find(part.facets) < 0]) for part in parts]


def label_of(argument: str, key: Any, k: int) -> str:
    """How messages name entry k of a dict of parts."""
    return f"{argument} part {k}" if callable(key) else f"{argument}[{key!r}]"


class SplitBoundary:
    """How the boundary of a `fine` mesh came from that of the `coarse` one that was split."""

    def __init__(self, coarse: Mesh, fine: Mesh) -> None:
        self._fine, self._old = fine, EdgeTable(coarse._topology.boundary_edges)
        edges = fine._topology.boundary_edges
        ends = edges.copy()
        # Old vertices keep their numbers, and a new one has one boundary edge on either side. So
        # walking outward from both ends of a new edge leads to the ends of its parent.
        for side in (0, 1):
            beyond = np.empty(len(fine.points), np.intp)
            while (new := ends[:, side] >= len(coarse.points)).any():
                beyond[edges[:, 1 - side]] = ends[:, side]
                ends[new, side] = beyond[ends[new, side]]
        parents = self._old.find(ends)
        self._order = np.argsort(parents, kind="stable")
        self._parents = parents[self._order]

    def children(self, edges: Array) -> Array:
        """The pieces of coarse boundary edges, both by their places in the topology's list."""
        first, last = (self._parents.searchsorted(edges, side) for side in ("left", "right"))
        return np.unique(self._order[ranges(first, last - first)])

    def part(self, part: Part) -> Part:
        """A condition on the pieces of its edges."""
        edges = self._fine._topology.boundary_edges[self.children(self._old.find(part.facets))]
        return part._replace(
            facets=edges, curve=self._fine.curves[part.name] if part.curve.size else part.curve
        )
