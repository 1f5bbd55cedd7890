"""Periodic conditions: which edges of the boundary are one, and how their unknowns are tied."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly.numbering import Numbering
from ..base.arguments import format_point, number_array
from ..mesh import Mesh
from ..mesh.places import Places
from ..mesh.topology import components

# A vertex may miss its partner's image by the smaller of these two distances, plus the third.
_OF_PART = 1e-5  # of the part's length: mesh files often keep only six digits
_OF_EDGE = 1e-2  # of the edge's length, so that a neighbour is never taken for the partner
_ROUNDING = 1e-9  # of the part's length, for edges so short that rounding exceeds the above


class Link(NamedTuple):
    """Boundary edges, by their place (E,) in the topology's list, and their partners.

    u on the `second` is u on the `first`, plus `jump`.
    """

    label: str
    first: Array
    second: Array
    mirrored: Array  # (E,): whether partners run the same way, which a mirror image does
    jump: Array = np.zeros(1)  # (components,), or (1,) if it is 0 in all


class Periodic:
    """The argument `periodic` of `solve`, as `links`."""

    def __init__(self, mesh: Mesh, links: Sequence[Link], from_file: bool = False) -> None:
        self.mesh, self.links, self._from_file = mesh, links, from_file

    @classmethod
    def of(cls, places: Places, given: Any, components: int) -> "Periodic | None":
        """From a list of pairs of parts, or True for the mesh's own links; None if empty."""
        mesh = places.mesh
        if given is None or isinstance(given, bool | np.bool_):
            return cls(mesh, [_own_links(mesh)], True) if given else None
        if not isinstance(given, list | tuple):
            raise RbvemError(
                f"periodic must be True or a list of pairs of parts, not {given!r:.60}"
            )
        if given and (isinstance(given[0], str) or callable(given[0])):
            given = [given]
        links = [_link(places, pair, k, components) for k, pair in enumerate(given)]
        return cls(mesh, links) if links else None

    @property
    def taken(self) -> list[tuple[str, Array]]:
        """Each link's label and edges, which no other condition may name."""
        return [(link.label, np.append(link.first, link.second)) for link in self.links]

    def turns(self) -> str | None:
        """The label of a link that is no translation, if there is one."""
        edges = self.mesh._topology.boundary_edges
        for link in self.links:
            first, second = (np.diff(self.mesh.points[edges[side]], axis=1) for side in link[1:3])
            misses = np.linalg.norm(first + second, axis=2) / np.linalg.norm(first, axis=2)
            if link.mirrored.any() or np.median(misses) > _OF_EDGE:
                return link.label
        return None

    def refined(self, mesh: Mesh, children: Callable[[Array], Array]) -> "Periodic":
        """The same on a refinement, where children(edges) are the pieces of our boundary edges."""
        if self._from_file:
            return Periodic(mesh, [_own_links(mesh)], True)
        links = []
        for label, first, second, _, jump in self.links:
            note = f"{label} on the refined mesh (only a mesh's own periodic links stay matched)"
            links.append(
                _match(mesh, children(first), children(second), note, jump)._replace(label=label)
            )
        return Periodic(mesh, links)

    def matched(self, link: Link, numbering: Numbering) -> tuple[Array, Array]:
        """The unknowns (E, L) of a link's first facets, and the partner (E, L) of each."""
        edges = self.mesh._topology.boundary_edges
        partners = edges[link.second]
        partners = np.where(link.mirrored[:, None], partners, partners[:, ::-1])
        return numbering.of_facets(edges[link.first]), numbering.of_facets(partners)

    def ties(self, numbering: Numbering, component: int = 0) -> tuple[Array, Array]:
        """Pairs (T, 2) of an unknown and its partner, and a component's jump (T,) between them."""
        pairs, jumps = [], []
        for link in self.links:
            pairs.append(np.stack(self.matched(link, numbering), axis=2).reshape(-1, 2))
            jumps.append(np.full(len(pairs[-1]), link.jump.take(component, mode="clip")))
        if self._from_file:  # Its links may also tie vertices that end no periodic edge.
            pairs += self.mesh.periodic
            jumps += [np.zeros(len(link)) for link in self.mesh.periodic]
        return np.vstack(pairs), np.concatenate(jumps)

    def offsets(self, numbering: Numbering, component: int) -> Array:
        """The unknowns (size,) of a function that has the jumps: u less this one is periodic.

        It is 0 at one unknown of each tied group, from which the jumps are added tie by tie.
        """
        result = np.zeros(numbering.size, np.result_type(*(link.jump for link in self.links)))
        if not any(link.jump.any() for link in self.links):
            return result
        pairs, jumps = self.ties(numbering, component)
        known = components(numbering.size, pairs) == np.arange(numbering.size)
        (start, end), steps = np.vstack([pairs, pairs[:, ::-1]]).T, np.append(jumps, -jumps)
        while (ready := known[start] & ~known[end]).any():
            result[end[ready]], known[end[ready]] = result[start[ready]] + steps[ready], True
        misses = np.abs(result[end] - result[start] - steps)
        if misses[k := misses.argmax()] > 1e-12 * np.abs(jumps).max():
            point = format_point(numbering.points[start[k]])
            raise RbvemError(f"the jumps in periodic contradict each other at {point}")
        return result


def _link(places: Places, pair: Any, k: int, components: int) -> Link:
    if not isinstance(pair, list | tuple) or len(pair) not in (2, 3):
        raise RbvemError(f"periodic[{k}] must be two parts, and perhaps a jump, not {pair!r:.60}")
    names = [repr(part) for part in pair[:2] if not callable(part)]
    label = f"periodic ({', '.join(names)})" if len(names) == 2 else f"periodic[{k}]"
    jump = _jump(pair[2] if len(pair) == 3 else 0.0, components, label)
    first, second = (places.find(part, label, False, False).boundary for part in pair[:2])
    if (both := np.intersect1d(first, second)).size:
        a, b = places.facets[both[0]]
        raise RbvemError(f"{label}: both parts hold the edge from vertex {a} to vertex {b}")
    return _match(places.mesh, first, second, label, jump)


def _jump(given: Any, components: int, label: str) -> Array:
    """One number for each component, which for a product may be grouped by factor; or 0."""
    with suppress(RbvemError):
        groups = given if isinstance(given, list | tuple) else [given]
        jump = np.concatenate([[], *(number_array(group, label).ravel() for group in groups)])
        if np.isfinite(jump).all() and (len(jump) == components or jump.tolist() == [0]):
            return jump
    wanted = "a finite number" if components == 1 else f"{components} finite numbers"
    raise RbvemError(f"{label}: the jump must be {wanted}, not {given!r:.60}")


def _match(mesh: Mesh, first: Array, second: Array, label: str, jump: Array) -> Link:
    """Pair the edges by the rigid motion that takes one part's centroid to the other's, and turns
    the sum of its edges against the other's."""
    from scipy.spatial import KDTree

    vertices = mesh._topology.boundary_edges[first], mesh._topology.boundary_edges[second][:, ::-1]
    # The edges' ends (E, 2) as complex numbers, so that a rotation is a product.
    ends = [(mesh.points[own] - mesh.points[own[0, 0]]) @ [1, 1j] for own in vertices]
    lengths = [np.abs(z[:, 1] - z[:, 0]) for z in ends]
    ends = [z - w @ z.mean(axis=1) / w.sum() for z, w in zip(ends, lengths, strict=True)]
    sizes, (own, other) = [w.sum() for w in lengths], ((z[:, 1] - z[:, 0]).sum() for z in ends)
    if min(abs(own), abs(other)) > 1e-3 * sizes[0]:  # The edges of a closed part add up to 0.
        ends[0] = ends[0] * (other / own) / abs(other / own)
    places = [np.stack([z.real, z.imag], axis=2) for z in ends]
    floor = _ROUNDING * sizes[0] + 1e-14 * np.abs(mesh.points[vertices[0]]).max()
    reach = [np.minimum(_OF_PART * sizes[0], _OF_EDGE * w) + floor for w in lengths]
    misses, partners = KDTree(places[1].reshape(-1, 4)).query(places[0].reshape(-1, 4))
    if len(first) == len(second) == len(np.unique(partners)) and (misses <= reach[0]).all():
        return Link(label, first, second[partners], np.zeros(len(first), bool), jump)

    # The parts do not match. Name the vertex that is farthest from any partner.
    gaps = [
        KDTree(places[1 - k].reshape(-1, 2)).query(places[k])[0] / reach[k][:, None] for k in (0, 1)
    ]
    side = int(gaps[1].max() > gaps[0].max())
    vertex = vertices[side].flat[gaps[side].argmax()]
    x, y = mesh.points[vertex]
    detail = f"they have {len(first)} and {len(second)} edges"
    if abs(sizes[0] - sizes[1]) > _OF_PART * sizes[0]:
        detail = f"their lengths are {sizes[0]:.6g} and {sizes[1]:.6g}"
    raise RbvemError(
        f"{label}: vertex {vertex}, at ({x:.9g}, {y:.9g}), has no partner. A translation or a "
        f"rotation must take the vertices of one part to those of the other; {detail}"
    )


def _own_links(mesh: Mesh) -> Link:
    """The pairs of boundary edges whose ends are partners in `mesh.periodic`."""
    if not mesh.periodic:
        raise RbvemError(
            "periodic=True takes the periodic links of the mesh, which has none: give pairs of "
            "parts, such as periodic=[('left', 'right')]"
        )
    edges, count = mesh._topology.boundary_edges, len(mesh.points)

    def relation(pairs: Array) -> sparse.csr_matrix:
        return sparse.csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), (count, count))

    def partners(link: Array, mirrored: bool) -> Array:
        images, (tails, heads) = relation(link), edges.T
        start, end = (tails, heads) if mirrored else (heads, tails)
        first, second = images[tails][:, start].multiply(images[heads][:, end]).nonzero()
        found = np.column_stack([first, second, np.full(len(first), mirrored)])
        return found[first != second]

    # A file may give the ends of a curve in links of their own.
    found = [partners(np.vstack(mesh.periodic), False)]
    found += [partners(link, True) for link in mesh.periodic]
    pairs = np.vstack(found)
    pairs = pairs[np.unique(np.sort(pairs[:, :2], axis=1), return_index=True, axis=0)[1]]
    if not len(pairs):
        raise RbvemError("periodic=True: the mesh's periodic links pair no edges of its boundary")
    return Link("periodic=True", pairs[:, 0], pairs[:, 1], pairs[:, 2] > 0)
