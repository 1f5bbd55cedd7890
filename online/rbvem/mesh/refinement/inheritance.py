"""How the named parts and the arcs of a mesh follow its edges as they are halved."""

import numpy as np

from rbvem_shared.arrays import Array, ranges

from ..parts import Parts
from ..topology import ArcTable, EdgeTable, edge_keys, key_pairs, offsets_of

_NO_EDGES = np.empty((0, 2), np.intp)


class InheritedParts:
    """The `parts` of a mesh with these `boundary_edges` (edges, 2), while it is refined."""

    def __init__(self, parts: Parts, boundary_edges: Array) -> None:
        self._parts, self._links = parts, list(parts.periodic)
        named = [*parts.boundaries.values(), *parts.curves.values()]
        self._edges = np.concatenate([_NO_EDGES, *named])
        self._offsets = offsets_of(np.array([len(edges) for edges in named], np.intp))
        self._partners = [_partner_edges(link, boundary_edges) for link in self._links]

    def with_partners(self, edges: Array) -> Array:
        """Each of `edges` (k, 2) once, and all that periodic links tie to them."""
        keys = np.unique(edge_keys(*edges.T))
        if self._partners:
            tied = edge_keys(*np.concatenate(self._partners).T).T
            while (lone := np.isin(tied, keys).sum(axis=1) == 1).any():
                keys = np.union1d(keys, tied[lone])
        return np.column_stack(key_pairs(keys))

    def halve(self, halved: EdgeTable, first: int) -> None:
        """Take note that edge k of `halved` has the vertex first + k in its middle."""
        places = halved.find(self._edges)
        self._edges = _halves(self._edges, places >= 0, first + places)
        self._offsets = offsets_of(1 + (places >= 0))[self._offsets]
        for k, pairs in enumerate(self._partners):
            places = halved.find(pairs.reshape(-1, 2)).reshape(-1, 2)
            cut = places[:, 0] >= 0
            self._links[k] = np.concatenate([self._links[k], first + places[cut]])
            sides = [_halves(pairs[:, side], cut, first + places[:, side]) for side in (0, 1)]
            self._partners[k] = np.stack(sides, axis=1)

    def parts(self, parents: Array) -> Parts:
        """The parts of the mesh whose cells have these ascending `parents` (cells,)."""
        old, edges = self._parts, iter(np.split(self._edges, self._offsets[1:-1]))
        counts = np.bincount(parents)
        firsts = offsets_of(counts)
        return Parts(
            boundaries={name: next(edges) for name in old.boundaries},
            regions={name: ranges(firsts[k], counts[k]) for name, k in old.regions.items()},
            curves={name: next(edges) for name in old.curves},
            vertex_sets=old.vertex_sets,
            cell_data={name: values[parents] for name, values in old.cell_data.items()},
            periodic=self._links,
        )


def halve_arcs(arcs: ArcTable, halved: EdgeTable, first: int) -> ArcTable:
    """The arcs, once edge k of `halved` has the vertex first + k in its middle."""
    places = halved.find(arcs.edges)
    counts = 1 + (places >= 0)
    edges = _halves(arcs.edges, places >= 0, first + places)
    return ArcTable(edges, np.repeat(arcs.angles / counts, counts))


def _halves(edges: Array, cut: Array, middles: Array) -> Array:
    """`edges` (k, 2), with two in the place of each that is `cut` (k,) at its `middles` (k,)."""
    result = np.repeat(edges, 1 + cut, axis=0)
    firsts = offsets_of(1 + cut)[:-1][cut]
    result[firsts, 1] = result[firsts + 1, 0] = middles[cut]
    return result


def _partner_edges(link: Array, edges: Array) -> Array:
    """Pairs (k, 2, 2) of `edges` (edges, 2) whose ends are partners in `link` (pairs, 2)."""
    link = np.unique(link, axis=0)
    pairs = np.stack([edges, edges], axis=1)
    for end in (0, 1):
        first, last = (np.searchsorted(link[:, 0], pairs[:, 0, end], s) for s in ("left", "right"))
        pairs = np.repeat(pairs, last - first, axis=0)
        pairs[:, 1, end] = link[ranges(first, last - first), 1]
    return pairs[EdgeTable(edges).find(pairs[:, 1]) >= 0]
