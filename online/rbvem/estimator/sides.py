"""The sides of all cells, and what lies behind each.

A side is an edge as one cell sees it, so an interior edge has two. It is numbered as its slot in
the mesh's topology.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.arcs import edge_derivatives, edge_lengths, edge_points
from ..geometry.simplices import Simplices
from ..mesh import Mesh
from ..mesh.topology import edge_keys, next_slots
from ..problem.conditions import Conditions
from ..problem.parts import Part
from .problem import refusal


class Sides:
    """`ends` (S, 2) are the vertices, `angles` (S,) the turns, and `cells` (S,) the cells.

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
        self.angles = np.zeros(len(tails)) if topology.angles is None else topology.angles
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
        outer, inner = (self._keys.searchsorted(edge_keys(*e.T)) for e in (part.facets, part.curve))
        return self._order[np.r_[outer, inner, inner + 1]]

    def points(self, sides: Array) -> Array:
        """The starts and the ends (2, E, 2) of some sides (E,)."""
        return self._points[self.ends[sides].T]

    def segments(self, sides: Array) -> Simplices:
        """Some sides (E,) for quadrature, with t as their coordinate and their measure."""
        (starts, ends), angles, count = self.points(sides), self.angles[sides], len(sides)
        lengths = edge_lengths(starts, ends, angles)

        def warp(roots: Array, t: Array) -> tuple[Array, Array]:
            # t may also be given less 1, which keeps the digits of a point near the end.
            tails, heads, turns = starts[roots, None], ends[roots, None], angles[roots, None]
            ahead = edge_points(tails, heads, turns, t[0])
            if (behind := np.signbit(t[0])).any():
                ahead[behind] = edge_points(heads, tails, -turns, -t[0])[behind]
            return np.moveaxis(ahead, 2, 0), 1 / lengths[roots, None]

        corners, bent = np.tile([0.0, 1.0], (1, count, 1)), angles != 0 if angles.any() else None
        return Simplices(corners, lengths, np.arange(count), np.zeros((2, count)), warp, bent)

    def speeds(self, sides: Array, t: Array) -> Array:
        """The lengths (E, Q) per unit of t, at parameters (E, Q) or (Q,) on some sides (E,)."""
        starts, ends = self.points(sides)[:, :, None]
        return np.linalg.norm(edge_derivatives(starts, ends, self.angles[sides, None], t), axis=2)

    def partners(self) -> tuple[Array, Array]:
        """The vertices (L, 2) of the periodic sides, and those that are the same on the others."""
        first, second = self.ends[self.periodic]
        return first, np.where(self.mirrored[:, None], second, second[:, ::-1])
