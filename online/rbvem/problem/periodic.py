"""Periodic conditions: which facets of the boundary are one, and how their unknowns are tied."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly.basis import Basis
from ..assembly.numbering import Numbering
from ..base.arguments import format_point, number_array
from ..mesh import Mesh
from ..mesh.places import Places
from ..mesh.topology import components
from .face_links import match_faces, partner_nodes, require_same_traces
from .links import OF_FACET, OF_PART, Link, match_edges, own_links, partner_vertices

# The shifts between partners may differ by this many times `OF_PART` of the mesh's size. That is
# more than matching forgives, and still tells a wedge of 0.02 degrees from a translation.
_SAME_SHIFT = 20


class Periodic:
    """The argument `periodic` of `solve`, as `links`."""

    def __init__(self, mesh: Mesh, links: Sequence[Link], from_file: bool = False) -> None:
        self.mesh, self.links, self._from_file = mesh, links, from_file
        self._checked: list[Basis] = []  # Conditions are made anew in each step in time.

    @classmethod
    def of(cls, places: Places, given: Any, components: int) -> "Periodic | None":
        """From a list of pairs of parts, or True for the mesh's own links; None if empty."""
        mesh = places.mesh
        if given is None or isinstance(given, bool | np.bool_):
            return cls(mesh, [own_links(mesh)], True) if given else None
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
        """Each link's label and facets, which no other condition may name."""
        return [(link.label, np.append(link.first, link.second)) for link in self.links]

    def turns(self) -> str | None:
        """The label of a link that is no translation, if there is one."""
        points = self.mesh.points
        rounding = OF_PART * np.ptp(points, axis=0).max()
        for link in self.links:
            first, second = (points[v] for v in partner_vertices(self.mesh, link))
            shifts = second - first
            if self._from_file:  # whose one link has all translations, so each facet counts alone
                misses, sizes = (
                    np.linalg.norm(x - x[:, :1], axis=2).max(axis=1) for x in (shifts, first)
                )
                turned = (misses > OF_FACET * sizes + rounding).any()
            else:
                turned = np.abs(shifts - shifts[0, 0]).max() > _SAME_SHIFT * rounding
            if turned or link.mirrored.any():
                return link.label
        return None

    def refined(self, mesh: Mesh, children: Callable[[Array], Array]) -> "Periodic":
        """The same on a refinement, where children(edges) are the pieces of our boundary edges."""
        if self._from_file:
            return Periodic(mesh, [own_links(mesh)], True)
        links = []
        for label, first, second, _, jump, _ in self.links:
            note = f"{label} on the refined mesh (only a mesh's own periodic links stay matched)"
            link = match_edges(mesh, children(first), children(second), note)
            links.append(link._replace(label=label, jump=jump))
        return Periodic(mesh, links)

    def check(self, bases: Sequence[Basis]) -> None:
        """Raise unless each basis has the same functions on a facet as on its partner."""
        for basis in bases:
            if self.mesh.dimension == 3 and basis.continuous and basis not in self._checked:
                for link in self.links:
                    require_same_traces(link, basis)
                self._checked.append(basis)

    def matched(self, link: Link, numbering: Numbering) -> tuple[Array, Array]:
        """The unknowns (E, L) of a link's first facets, and the partner (E, L) of each."""
        if self.mesh.dimension == 3:
            return partner_nodes(link, numbering)
        first, second = partner_vertices(self.mesh, link)
        return numbering.of_facets(first), numbering.of_facets(second)

    def ties(self, numbering: Numbering, component: int = 0) -> tuple[Array, Array]:
        """Pairs (T, 2) of an unknown and its partner, and a component's jump (T,) between them."""
        pairs, jumps = [], []
        for link in self.links:
            pairs.append(np.stack(self.matched(link, numbering), axis=2).reshape(-1, 2))
            jumps.append(np.full(len(pairs[-1]), link.jump.take(component, mode="clip")))
        if self._from_file:  # Its links may also tie vertices that are on no periodic facet.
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
        facet = places.mesh._complex.facet_name(places.facets[both[0]])
        raise RbvemError(f"{label}: both parts hold the {facet}")
    match = match_edges if places.mesh.dimension == 2 else match_faces
    return match(places.mesh, first, second, label)._replace(jump=jump)


def _jump(given: Any, components: int, label: str) -> Array:
    """One number for each component, which for a product may be grouped by factor; or 0."""
    with suppress(RbvemError):
        groups = given if isinstance(given, list | tuple) else [given]
        jump = np.concatenate([[], *(number_array(group, label).ravel() for group in groups)])
        if np.isfinite(jump).all() and (len(jump) == components or jump.tolist() == [0]):
            return jump
    wanted = "a finite number" if components == 1 else f"{components} finite numbers"
    raise RbvemError(f"{label}: the jump must be {wanted}, not {given!r:.60}")
