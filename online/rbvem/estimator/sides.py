"""The sides of all cells: what lies behind each. A side is numbered as its slot in the topology."""

import numpy as np

from rbvem_shared.arrays import Array

from ..mesh import Mesh
from ..mesh.topology import edge_keys, next_slots
from ..problem.conditions import Conditions
from ..problem.parts import Part
from .problem import refusal


class Sides:
    """`ends` (S, 2) are the sides' vertices, and `cells` (S,) their cells.

    `fixed` (S,) marks those with a Dirichlet condition. The flux passes between the two sides of
    each of `pairs` (2, P), of which the last are the `periodic` ones (2, L), with their `jumps`
    (L,). Two sides run in opposite directions, unless they are `mirrored` (L,). The remaining
    sides are `natural`.
    """

    def __init__(self, mesh: Mesh, conditions: Conditions) -> None:
        topology, self._points = mesh._topology, mesh.points
        tails, heads = topology.vertices, topology.vertices[next_slots(topology.offsets)]
        self.ends = np.column_stack([tails, heads])
        self.cells = np.repeat(np.arange(len(mesh.areas)), np.diff(topology.offsets))
        keys = edge_keys(tails, heads)
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        self.fixed = np.zeros(len(keys), bool)
        for part in conditions.parts:
            self.fixed[self.of(part)] |= part.kind == "dirichlet"

        self.periodic, self.jumps = np.zeros((2, 0), np.intp), np.zeros(0)
        self.mirrored = np.zeros(0, bool)
        for link in conditions.periodic.links if conditions.periodic else []:
            linked = topology.boundary_slots[np.stack([link.first, link.second])]
            self.periodic = np.hstack([self.periodic, linked])
            self.mirrored = np.append(self.mirrored, link.mirrored)
            self.jumps = np.append(self.jumps, np.full(len(link.first), link.jump))
        if len(np.unique(self.periodic)) < self.periodic.size:
            raise refusal("an edge of the boundary has more than one periodic partner")

        first = np.flatnonzero(self._keys[1:] == self._keys[:-1])
        inner = np.sort(self._order[np.stack([first, first + 1])], axis=0)
        self.pairs = np.hstack([inner[:, ~self.fixed[inner[0]]], self.periodic])
        natural = ~self.fixed
        natural[self.pairs] = False
        self.natural = np.flatnonzero(natural)

    def of(self, part: Part) -> Array:
        """The sides of a part's edges, and both sides of its curve."""
        outer, inner = (self._keys.searchsorted(edge_keys(*e.T)) for e in (part.edges, part.curve))
        return self._order[np.r_[outer, inner, inner + 1]]

    def points(self, sides: Array) -> Array:
        """The starts and the ends (2, E, 2) of some sides (E,)."""
        return self._points[self.ends[sides].T]

    def partners(self) -> tuple[Array, Array]:
        """The vertices (L, 2) of the periodic sides, and those that are the same on the others."""
        first, second = self.ends[self.periodic]
        return first, np.where(self.mirrored[:, None], second, second[:, ::-1])
