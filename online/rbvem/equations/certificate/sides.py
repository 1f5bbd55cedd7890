"""The sides of all cells: what lies behind each. A side is numbered as its slot in the topology."""

import numpy as np

from rbvem_shared.arrays import Array

from ...mesh import Mesh
from ...mesh.topology import edge_keys, next_slots
from ..parts import Part


class Sides:
    """`ends` (S, 2) are the sides' vertices, and `cells` (S,) their cells.

    `fixed` (S,) marks those with a Dirichlet condition. The flux passes between the two sides of
    each of `pairs` (2, P), which run in opposite directions. The remaining sides are `natural`.
    """

    def __init__(self, mesh: Mesh, parts: list[Part]) -> None:
        topology, self._points = mesh.topology, mesh.points
        tails, heads = topology.vertices, topology.vertices[next_slots(topology.offsets)]
        self.ends = np.column_stack([tails, heads])
        self.cells = np.repeat(np.arange(len(mesh.areas)), np.diff(topology.offsets))
        keys = edge_keys(tails, heads)
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        self.fixed = np.zeros(len(keys), bool)
        for part in parts:
            self.fixed[self.of(part)] |= part.kind == "dirichlet"
        first = np.flatnonzero(self._keys[1:] == self._keys[:-1])
        pairs = np.sort(self._order[np.stack([first, first + 1])], axis=0)
        self.pairs = pairs[:, ~self.fixed[pairs[0]]]
        natural = ~self.fixed
        natural[self.pairs] = False
        self.natural = np.flatnonzero(natural)

    def of(self, part: Part) -> Array:
        """The sides of a part's edges, and both sides of its curve."""
        curve = self._keys.searchsorted(edge_keys(*part.curve.T))
        return self._order[
            np.r_[self._keys.searchsorted(edge_keys(*part.edges.T)), curve, curve + 1]
        ]

    def points(self, sides: Array) -> Array:
        """The starts and the ends (2, E, 2) of some sides (E,)."""
        return self._points[self.ends[sides].T]
