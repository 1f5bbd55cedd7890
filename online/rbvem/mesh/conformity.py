"""Whether simple cells fit together: no overlap, duplicate vertex or unlisted hanging node.

Interior edges cancel in pairs, so the number of cells that cover a point is the winding number
of the boundary edges about it. Every question here is therefore put to the boundary alone.
"""

from dataclasses import dataclass

import numpy as np

from rbvem_shared.arrays import Array, cross, dot, ranges
from rbvem_shared.errors import MeshError

from ..geometry.search import close_pairs, spatial_order
from ..geometry.validity import ROUNDING, straddle
from .arcs import arc_table
from .topology import (
    Topology,
    build_topology,
    cells_of,
    components,
    find,
    key_pairs,
    next_slots,
    pair_keys,
)

# Points coincide within this fraction of the width of their cells.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Mended:
    """A conforming mesh made from a given one."""

    topology: Topology
    origins: Array  # (slots,), ascending: the given slot whose edge each edge is part of
    merged: Array  # (points,): the vertex that stands for each
    defects: list[str]  # what was wrong, in words


def unmended(points: Array, topology: Topology) -> Mended:
    """The mesh as it is."""
    return Mended(topology, np.arange(len(topology.vertices)), np.arange(len(points)), [])


def mend(points: Array, topology: Topology, exact: bool = False) -> Mended:
    """Merge duplicate vertices and list hanging nodes; a MeshError if cells overlap.

    If `exact`, only rounding is forgiven: any wider gap between cells is meant.
    """
    origins, survivors = np.arange(len(topology.vertices)), np.arange(len(points))
    duplicates, hanging = np.empty((0, 2), np.intp), np.empty((0, 2), np.intp)
    while True:
        offsets, vertices, slots = topology.offsets, topology.vertices, topology.boundary_slots
        arcs = topology.arcs
        # Exact copies come first: in a soup of polygons they take most of the boundary away.
        twins = _exact_twins(points, topology.boundary_edges[:, 0])
        if not len(twins):
            outline = _Outline(points, topology, 0.0 if exact else _TOLERANCE)
            twins, nodes, crossing = outline.contacts()
        if len(twins):
            merged = components(len(points), twins)
            gone = np.flatnonzero(merged != np.arange(len(points)))
            duplicates = np.vstack([duplicates, np.column_stack([merged[gone], gone])])
            vertices, survivors = merged[vertices], merged[survivors]
            arcs = arcs and arc_table(merged[arcs.edges], arcs.angles)
        elif len(nodes):
            edges, node = nodes.T
            hanging = np.vstack([hanging, np.column_stack([node, outline.cells[edges]])])
            vertices = np.insert(vertices, slots[edges] + 1, node)
            offsets = offsets + np.searchsorted(slots[edges], offsets)
            origins = np.insert(origins, slots[edges] + 1, origins[slots[edges]])
        else:
            outline.refuse_overlap(crossing)
            return Mended(topology, origins, survivors, _describe(duplicates, hanging))
        try:
            topology = build_topology(points, offsets, vertices, arcs)
        except MeshError as error:
            raise MeshError(f"{error}, once coincident vertices and edges are joined") from None


def diagnose(points: Array, topology: Topology, exact: bool = False) -> str:
    """The warning, if any, for a mesh that is to stay as it is; a MeshError if cells overlap."""
    try:
        defects = "; ".join(mend(points, topology, exact).defects)
    except MeshError as error:
        # A narrow gap that cannot be closed, such as one that ends inside a cell, is no overlap.
        try:
            mend(points, topology, exact=True)
        except MeshError:
            raise error from None
        return (
            "a gap between cells is nearly closed, and its edges count as boundary; "
            f"it cannot be repaired: {error}"
        )
    return defects and (
        f"{defects}. The cells are not joined there, and their edges count as boundary. "
        "Unless a slit is intended, pass repair=True"
    )


class _Outline:
    """The boundary edges, and the distance within which each coincides with something else."""

    def __init__(self, points: Array, topology: Topology, tolerance: float) -> None:
        self.points, self._topology = points, topology
        offsets, vertices = topology.offsets, topology.vertices
        self.tails, self.heads = topology.boundary_edges.T
        self.a, self.b = points[self.tails], points[self.heads]
        self.cells = cells_of(offsets, topology.boundary_slots)

        cells, own = np.unique(self.cells, return_inverse=True)
        counts = offsets[cells + 1] - offsets[cells]
        slots = ranges(offsets[cells], counts)
        tails, heads = vertices[slots], vertices[next_slots(offsets, slots)]
        lengths = np.hypot(*(points[heads] - points[tails]).T)
        widths = 2 * topology.areas[cells] / np.add.reduceat(lengths, np.cumsum(counts) - counts)
        self.widths = widths[own]
        self.reach = tolerance * self.widths + ROUNDING * np.abs([self.a, self.b]).max(axis=(0, 2))
        self.members = pair_keys(np.repeat(cells, counts), tails)
        # A vertex never reaches along its own edges, however short they are.
        self.vertex_reach = np.full(len(points), np.inf)
        for ends, limit in ((tails, lengths / 4), (heads, lengths / 4), (self.tails, self.reach)):
            np.minimum.at(self.vertex_reach, ends, limit)

    def contacts(self) -> tuple[Array, Array, Array]:
        """Three arrays (k, 2): vertices that coincide; edges with a vertex that lies on them, in
        order along the boundary; and some edges that cross."""
        a, b, points = self.a, self.b, self.points
        found, crossing = [], np.empty((0, 2), np.intp)
        for i, j in close_pairs(a, b, self.reach):
            cross_over = straddle(a[i], b[i], a[j], b[j]) < 0
            if cross_over.any():
                crossing = np.column_stack([i[cross_over], j[cross_over]])
                # Stop early: scrambled cells have quadratically many crossings.
                self._refuse_crossing(crossing[self._beyond_repair(crossing)])
            edge, vertex = np.concatenate([i, j]), self.tails[np.concatenate([j, i])]
            along, spoke = b[edge] - a[edge], points[vertex] - a[edge]
            foot = np.clip(dot(spoke, along) / dot(along, along).clip(1e-300), 0, 1)
            gap = np.hypot(*(spoke - foot[:, None] * along).T)
            close = gap <= np.minimum(self.reach[edge], self.vertex_reach[vertex])
            close &= (vertex != self.tails[edge]) & (vertex != self.heads[edge])
            found.append(pair_keys(edge[close], vertex[close]))
        edge, vertex = key_pairs(np.unique(np.concatenate(found)))
        # A cell is known to be simple, however near it comes to itself.
        foreign = find(self.members, pair_keys(self.cells[edge], vertex)) < 0
        edge, vertex = edge[foreign], vertex[foreign]

        along = b[edge] - a[edge]
        foot = dot(points[vertex] - a[edge], along) / dot(along, along)
        end = np.where(foot < 0.5, self.tails[edge], self.heads[edge])
        gap = np.hypot(*(points[vertex] - points[end]).T)
        same = gap <= 2 * np.minimum(self.vertex_reach[vertex], self.vertex_reach[end])
        order = np.lexsort((foot, edge))
        inner = order[((foot > 0) & (foot < 1))[order]]
        return (
            np.column_stack([vertex, end])[same],
            np.column_stack([edge, vertex])[inner],
            crossing,
        )

    def _beyond_repair(self, crossing: Array) -> Array:
        """Which crossing pairs (k, 2) have all their ends well clear of the other edge."""
        along, other = (self.b - self.a)[crossing], crossing[:, ::-1]
        heights = np.abs(cross(along, np.array([self.a[other], self.b[other]]) - self.a[crossing]))
        clearance = (heights / np.linalg.norm(along, axis=-1)).min(axis=(0, 2))
        return clearance > 4 * self.reach[crossing].max(axis=1)

    def _refuse_crossing(self, crossing: Array) -> None:
        if len(crossing):
            i, j = np.sort(crossing[0])
            raise MeshError(
                f"cells {self.cells[i]} and {self.cells[j]} overlap: their edges "
                f"({self.tails[i]}, {self.heads[i]}) and ({self.tails[j]}, {self.heads[j]}) cross"
            )

    def refuse_overlap(self, crossing: Array) -> None:
        """Raise if cells overlap, given that edges meet only at shared vertices or `crossing`."""
        self._refuse_crossing(crossing)
        # Between the vertices at which it branches, the boundary has one cover on its left.
        plain = np.flatnonzero(np.bincount(self.tails)[self.heads] == 1)
        links = np.column_stack([plain, find(self.tails, self.heads[plain])])
        chains = components(len(self.tails), links)
        if not chains.any():
            return
        along = self.b - self.a
        lengths = np.hypot(*along.T)
        longest = np.argsort(-lengths)
        edges = longest[np.unique(chains[longest], return_index=True)[1]]
        # Arbitrary places along the edges keep the path between the probes off every edge's line.
        places = np.random.default_rng(0).uniform(0.3, 0.7, (len(edges), 1))
        inward = along[edges, ::-1] * [-1, 1] * (_TOLERANCE * self.widths / lengths)[edges, None]
        probes = self.a[edges] + places * along[edges] + inward
        probes = probes[spatial_order(probes)]
        covers = _winding_numbers(self.a, self.b, probes)
        if covers.max() > 1:
            x, y = probe = probes[np.argmax(covers)]
            first, second = _cells_at(self.points, self._topology, probe)[:2]
            raise MeshError(f"cells {first} and {second} overlap: both cover ({x:.6g}, {y:.6g})")


def _winding_numbers(a: Array, b: Array, probes: Array) -> Array:
    """How often closed chains of edges ab wind about each probe, along a path through them."""
    start = a.min(axis=0) - np.ptp(a, axis=0) * [1 / np.pi, 1 / np.e]
    tails, heads = np.vstack([a, start, probes[:-1]]), np.vstack([b, probes])
    steps = np.zeros(len(probes), np.intp)
    for i, j in close_pairs(tails, heads):
        mixed = (i < len(a)) != (j < len(a))
        edge, leg = np.minimum(i, j)[mixed], np.maximum(i, j)[mixed]
        c, d, p, q = tails[edge], heads[edge], tails[leg], heads[leg]
        parted = (cross(q - p, c - p) > 0) != (cross(q - p, d - p) > 0)
        entering = (cross(d - c, q - c) > 0).astype(np.intp) - (cross(d - c, p - c) > 0)
        np.add.at(steps, leg[parted] - len(a), entering[parted])
    return np.cumsum(steps)


def _cells_at(points: Array, topology: Topology, probe: Array) -> Array:
    """All cells that contain one point."""
    a = points[topology.vertices] - probe
    b = a[next_slots(topology.offsets)]
    turns = np.add.reduceat(np.arctan2(cross(a, b), dot(a, b)), topology.offsets[:-1])
    return np.flatnonzero(turns > np.pi)


def _exact_twins(points: Array, vertices: Array) -> Array:
    """Pairs (k, 2) that link all of `vertices` with equal coordinates."""
    ordered = vertices[np.lexsort(points[vertices].T)]
    pairs = np.column_stack([ordered[:-1], ordered[1:]])
    return pairs[(pairs[:, 0] != pairs[:, 1]) & ~np.diff(points[ordered], axis=0).any(axis=1)]


def _describe(duplicates: Array, hanging: Array) -> list[str]:
    defects = []
    for found, noun, example in (
        (duplicates, "duplicate vertices", "vertices {} and {} coincide"),
        (hanging, "hanging nodes", "vertex {} lies on an edge of cell {}, which does not list it"),
    ):
        if len(found):
            defects.append(f"{noun}: {example.format(*found[0])} ({len(found)} in all)")
    return defects
