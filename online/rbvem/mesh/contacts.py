"""Where the boundary edges of a mesh touch, cross or enclose each other."""

import numpy as np

from rbvem_shared.arrays import Array, cross, dot, ranges
from rbvem_shared.errors import MeshError

from ..geometry import arcs
from ..geometry.search import close_pairs, spatial_order
from ..geometry.validity import GRAZING, ROUNDING, straddle
from .topology import Topology, cells_of, components, find, key_pairs, next_slots, pair_keys

# Points coincide within this fraction of the width of their cells. That forgives coordinates in
# single precision or with six digits, on meshes of a usual size.
TOLERANCE = 1e-4


class BoundaryContacts:
    """The boundary edges, from `a` to `b`. Each coincides with what lies within its `reach`."""

    def __init__(self, points: Array, topology: Topology, tolerance: float) -> None:
        self.points, self._topology = points, topology
        offsets, vertices = topology.offsets, topology.vertices
        self.tails, self.heads = topology.boundary_edges.T
        self.a, self.b = points[self.tails], points[self.heads]
        self.angles = topology.angles_of(topology.boundary_edges)
        self.bulges = arcs.sagittas(self.a, self.b, self.angles)
        self.cells = cells_of(offsets, topology.boundary_slots)

        cells, rows = np.unique(self.cells, return_inverse=True)
        counts = offsets[cells + 1] - offsets[cells]
        slots = ranges(offsets[cells], counts)
        tails, heads = vertices[slots], vertices[next_slots(offsets, slots)]
        lengths = np.hypot(*(points[heads] - points[tails]).T)
        widths = 2 * topology.areas[cells] / np.add.reduceat(lengths, np.cumsum(counts) - counts)
        self.widths = widths[rows]
        self.reach = tolerance * self.widths + ROUNDING * np.abs([self.a, self.b]).max(axis=(0, 2))
        self.members = pair_keys(np.repeat(cells, counts), tails)
        # A vertex never reaches along its own edges, however short they are.
        self.vertex_reach = np.full(len(points), np.inf)
        for ends, limit in ((tails, lengths / 4), (heads, lengths / 4), (self.tails, self.reach)):
            np.minimum.at(self.vertex_reach, ends, limit)

    def contacts(self) -> tuple[Array, Array, Array, Array]:
        """Pairs (k, 2) of vertices that coincide; pairs (m, 2) of an edge and a vertex on it, in
        order along the boundary; the parameters t (m,) of those vertices; and some pairs of edges
        that cross."""
        a, b, points, angles = self.a, self.b, self.points, self.angles
        found, crossing = [], np.empty((0, 2), np.intp)
        for i, j in close_pairs(a, b, self.reach + self.bulges):
            curved = (angles[i] != 0) | (angles[j] != 0)
            if curved.any():
                pairs = np.column_stack([i[curved], j[curved]])
                first, second = ((a[k], b[k], angles[k]) for k in pairs.T)
                pairs = pairs[arcs.crossing_sines(first, second) > GRAZING]
                crossing = pairs if len(pairs) else crossing
            cross_over = (straddle(a[i], b[i], a[j], b[j]) < 0) & ~curved
            if cross_over.any():
                crossing = np.column_stack([i[cross_over], j[cross_over]])
                # Stop early: scrambled cells have quadratically many crossings.
                self._refuse_crossing(crossing[self._beyond_repair(crossing)])
            edge, vertex = np.concatenate([i, j]), self.tails[np.concatenate([j, i])]
            gap = self._feet(edge, vertex)[1]
            close = gap <= np.minimum(self.reach[edge], self.vertex_reach[vertex])
            close &= (vertex != self.tails[edge]) & (vertex != self.heads[edge])
            found.append(pair_keys(edge[close], vertex[close]))
        edge, vertex = key_pairs(np.unique(np.concatenate(found)))
        # A cell is known to be simple, however near it comes to itself.
        foreign = find(self.members, pair_keys(self.cells[edge], vertex)) < 0
        edge, vertex = edge[foreign], vertex[foreign]

        foot = self._feet(edge, vertex)[0]
        end = np.where(foot < 0.5, self.tails[edge], self.heads[edge])
        gap = np.hypot(*(points[vertex] - points[end]).T)
        same = gap <= 2 * np.minimum(self.vertex_reach[vertex], self.vertex_reach[end])
        order = np.lexsort((foot, edge))
        inner = order[((foot > 0) & (foot < 1))[order]]
        return (
            np.column_stack([vertex, end])[same],
            np.column_stack([edge, vertex])[inner],
            foot[inner],
            crossing,
        )

    def _feet(self, edges: Array, vertices: Array) -> tuple[Array, Array]:
        """The parameters t (k,) at which `edges` are nearest to `vertices`, and the gaps (k,)."""
        along, spokes = self.b[edges] - self.a[edges], self.points[vertices] - self.a[edges]
        feet = np.clip(dot(spokes, along) / dot(along, along).clip(1e-300), 0, 1)
        nearest = feet[:, None] * along
        if (curved := self.angles[edges] != 0).any():
            arc = np.zeros(2), along[curved], self.angles[edges[curved]]
            feet[curved] = arcs.nearest_parameters(*arc, spokes[curved])
            nearest[curved] = arcs.edge_points(*arc, feet[curved])
        return feet, np.hypot(*(spokes - nearest).T)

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
                + ", as one is an arc"
                * bool(self.angles[[i, j]].any())
            )

    def refuse_overlap(self, crossing: Array) -> None:
        """Raise if cells overlap, given that edges meet only at shared vertices or `crossing`."""
        self._refuse_crossing(crossing)
        # Between the vertices at which the boundary branches, the number of cells that cover its
        # left side is constant. So one probe beside each such chain of edges is enough.
        plain = np.flatnonzero(np.bincount(self.tails)[self.heads] == 1)
        links = np.column_stack([plain, find(self.tails, self.heads[plain])])
        chains = components(len(self.tails), links)
        if not chains.any():
            return
        longest = np.argsort(-np.hypot(*(self.b - self.a).T))
        edges = longest[np.unique(chains[longest], return_index=True)[1]]
        # Arbitrary places along the edges keep the path between the probes off every edge's line.
        places = np.random.default_rng(0).uniform(0.3, 0.7, len(edges))
        feet = self.a[edges], self.b[edges], self.angles[edges], places
        inward = arcs.edge_derivatives(*feet)[:, ::-1] * [-1, 1]
        inward *= (TOLERANCE * self.widths[edges] / np.hypot(*inward.T))[:, None]
        probes = arcs.edge_points(*feet) + inward
        probes = probes[spatial_order(probes)]
        covers = _winding_numbers(self.a, self.b, probes) + self._segment_covers(probes)
        if covers.max() > 1:
            x, y = probe = probes[np.argmax(covers)]
            first, second = _cells_at(self.points, self._topology, probe)[:2]
            raise MeshError(f"cells {first} and {second} overlap: both cover ({x:.6g}, {y:.6g})")

    def _segment_covers(self, probes: Array) -> Array:
        """What the areas between the arcs and their chords add to the winding numbers (probes,)."""
        curved, covers = np.flatnonzero(self.angles), np.zeros(len(probes), np.intp)
        if not len(curved):
            return covers
        tails, heads = np.vstack([self.a[curved], probes]), np.vstack([self.b[curved], probes])
        for i, j in close_pairs(tails, heads, np.append(self.bulges[curved], 0 * covers)):
            mixed = (i < len(curved)) != (j < len(curved))
            edge, probe = curved[np.minimum(i, j)[mixed]], np.maximum(i, j)[mixed] - len(curved)
            ends = self.a[edge] - probes[probe], self.b[edge] - probes[probe]
            more = arcs.subtended_angles(*ends, self.angles[edge]) - arcs.subtended_angles(*ends, 0)
            np.add.at(covers, probe, np.rint(more / (2 * np.pi)).astype(np.intp))
        return covers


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
    angles = 0.0 if topology.angles is None else topology.angles
    turns = np.add.reduceat(arcs.subtended_angles(a, b, angles), topology.offsets[:-1])
    return np.flatnonzero(turns > np.pi)
