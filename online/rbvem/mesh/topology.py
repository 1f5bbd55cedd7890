"""Cells as flat arrays: each simple and counter-clockwise, with the edges that bound the mesh."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from rbvem_shared.arrays import Array, cross, ranges, slices
from rbvem_shared.errors import MeshError

from ..base.threads import thread_map
from ..geometry.arcs import edge_points
from ..geometry.curved import areas_and_centroids
from ..geometry.validity import CHUNK, curved_fault, fault, measure, measure_curved

Groups: TypeAlias = dict[int, tuple[Array, Array]]


@dataclass(frozen=True)
class Topology:
    """The `CellComplex` of the plane: the cells of a mesh, in compressed rows.

    A slot is an index into `vertices`: one corner of one cell. It also stands for the cell's edge
    that starts there, which other codes call a half-edge.
    """

    offsets: Array  # (cells + 1,): the first slot of each cell
    vertices: Array  # (slots,), counter-clockwise
    groups: Groups  # N -> the cells with N vertices (B,), ascending, and their vertices (B, N)
    areas: Array  # (cells,)
    boundary_edges: Array  # (edges, 2), with the domain on the left
    boundary_slots: Array  # (edges,), ascending
    arcs: "ArcTable | None" = None  # None if all edges are straight
    angles: Array | None = None  # (slots,): by how much each edge turns left; None with `arcs`

    def __post_init__(self) -> None:
        grouped = [array for group in self.groups.values() for array in group]
        edges = self.boundary_edges, self.boundary_slots
        for array in (self.offsets, self.vertices, self.areas, *edges, *grouped):
            array.flags.writeable = False
        if self.angles is not None:
            self.angles.flags.writeable = False

    @property
    def volumes(self) -> Array:
        return self.areas

    @property
    def kinds(self) -> Array:
        return np.diff(self.offsets)

    @property
    def boundary_facets(self) -> Array:
        return self.boundary_edges

    def facet_cells(self, pairs: Array) -> Array:
        near = np.flatnonzero(np.isin(self.vertices, pairs[:, 0]))
        keys = pair_keys(self.vertices[near], self.vertices[next_slots(self.offsets, near)])
        return cells_of(self.offsets, near[find(keys, pair_keys(*pairs.T))] if near.size else near)

    def facet_vertices(self, pairs: Array) -> Array:
        return pairs

    def facet_middles(self, points: Array, pairs: Array) -> Array:
        tails, heads = points[pairs.T]
        if self.angles is None:
            return (tails + heads) / 2
        return edge_points(tails, heads, self.angles_of(pairs), np.array(0.5))

    def facet_name(self, pair: Array) -> str:
        return f"edge from vertex {pair[0]} to vertex {pair[1]}"

    def angles_of(self, pairs: Array) -> Array:
        """The angles (E,) of edges, from the first to the second vertex of `pairs` (E, 2)."""
        return np.zeros(len(pairs)) if self.arcs is None else self.arcs.angles_of(pairs)

    def uniform_groups(self, mask: Array | None = None) -> list[tuple[Array, Array, Array | None]]:
        """All cells, or those of a `mask` (cells,), in groups that have one vertex count and are
        all straight or all curved.

        A group is its cells (B,), ascending, their vertices (B, N) and their angles (B, N) or None.
        """
        result: list[tuple[Array, Array, Array | None]] = []
        for size, (cells, table) in self.groups.items():
            if mask is not None:
                cells, table = cells[mask[cells]], table[mask[cells]]
            if self.angles is None:
                result.append((cells, table, None))
                continue
            angles = self.angles[self.offsets[cells, None] + np.arange(size)]
            curved = angles.any(axis=1)
            result.append((cells[~curved], table[~curved], None))
            result.append((cells[curved], table[curved], angles[curved]))
        return [group for group in result if len(group[0])]

    def __reduce__(self) -> tuple[Any, ...]:
        kept = self.offsets, self.vertices, self.areas, self.boundary_edges, self.boundary_slots
        return _regrouped, (*kept, self.arcs, self.angles)


def _regrouped(offsets: Array, vertices: Array, *rest: Any) -> Topology:
    """A topology from its pickle, which leaves out the groups."""
    groups = {
        size: (cells, vertices[offsets[cells, None] + np.arange(size)])
        for size, cells in group_cells(offsets).items()
    }
    return Topology(offsets, vertices, groups, *rest)


def offsets_of(counts: Array) -> Array:
    """Where each run starts, and the last ends (runs + 1,), from their lengths (runs,)."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.intp)])


def take_cells(offsets: Array, vertices: Array, cells: Array) -> tuple[Array, Array]:
    """The offsets and vertices of some cells, in the order given."""
    counts = offsets[cells + 1] - offsets[cells]
    return offsets_of(counts), vertices[ranges(offsets[cells], counts)]


def cells_of(offsets: Array, slots: Array) -> Array:
    """The cell of each slot."""
    return np.searchsorted(offsets, slots, "right") - 1


def next_slots(offsets: Array, slots: Array | None = None) -> Array:
    """The slot that follows each of `slots` around its cell; by default, each of all slots."""
    if slots is None:
        following = np.arange(1, offsets[-1] + 1)
        following[offsets[1:] - 1] = offsets[:-1]
        return following
    cells = cells_of(offsets, slots)
    return np.where(slots + 1 == offsets[cells + 1], offsets[cells], slots + 1)


def pair_keys(first: Array, second: Array) -> Array:
    """One integer for each pair of indices, in the pairs' order.

    It has 64 bits, whatever the indices have.
    """
    return np.asarray(first, np.int64) << 31 | second


def key_pairs(keys: Array) -> tuple[Array, Array]:
    """The inverse of `pair_keys`."""
    return (keys >> 31).astype(np.intp), (keys & (1 << 31) - 1).astype(np.intp)


def edge_keys(tails: Array, heads: Array) -> Array:
    """One integer for each edge, the same in both directions."""
    return pair_keys(np.minimum(tails, heads), np.maximum(tails, heads))


class EdgeTable:
    """Edges (edges, 2), to be looked up by their ends in either order."""

    def __init__(self, edges: Array) -> None:
        keys = edge_keys(*edges.T)
        order = np.argsort(keys)
        self._keys, self._order = np.append(keys[order], -1), np.append(order, -1)

    def find(self, pairs: Array) -> Array:
        """The edge that each of `pairs` (k, 2) is, or -1."""
        wanted = edge_keys(*pairs.T)
        places = np.searchsorted(self._keys[:-1], wanted)
        return np.where(self._keys[places] == wanted, self._order[places], -1)


class ArcTable:
    """The curved `edges` (E, 2), each once, and the `angles` (E,) by which they turn left."""

    def __init__(self, edges: Array, angles: Array) -> None:
        self.edges, self.angles, self._table = edges, angles, EdgeTable(edges)

    def angles_of(self, pairs: Array) -> Array:
        """The angles (k,) from the first to the second of `pairs` (k, 2); 0 where no arc is."""
        found = self._table.find(pairs)
        forward = self.edges[found, 0] == pairs[:, 0]
        return np.where(found < 0, 0.0, np.where(forward, self.angles[found], -self.angles[found]))

    def slot_angles(self, offsets: Array, vertices: Array) -> Array:
        """The angles (slots,) of all edges of some cells."""
        ends = np.zeros(max(vertices.max(), self.edges.max()) + 1, bool)
        ends[self.edges] = True
        slots, angles = np.flatnonzero(ends[vertices]), np.zeros(len(vertices))
        angles[slots] = self.angles_of(slot_edges(offsets, vertices, slots))
        return angles


def slot_edges(offsets: Array, vertices: Array, slots: Array) -> Array:
    """The tails and heads (k, 2) of the edges that start at `slots` (k,)."""
    return vertices[np.column_stack([slots, next_slots(offsets, slots)])]


def find(keys: Array, wanted: Array) -> Array:
    """A position in `keys`, which is not empty, of each of `wanted`, or -1."""
    order = np.argsort(keys)
    places = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[places] == wanted, places, -1)


def group_cells(offsets: Array) -> dict[int, Array]:
    """The cells of each vertex count, ascending."""
    counts = np.diff(offsets)
    order = np.argsort(counts.astype(np.min_scalar_type(counts.max())), kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(counts[order])) + 1)
    return {int(counts[cells[0]]): cells for cells in parts}


def build_topology(
    points: Array,
    offsets: Array,
    vertices: Array,
    arcs: ArcTable | None = None,
    star_shaped: bool = True,
) -> Topology:
    """Check every cell and every edge. Clockwise cells are reversed in `vertices`.

    Curved cells must be `star_shaped`, or else only simple, for refinement to split them.
    """
    x, y = points.T.copy()
    angles = None if arcs is None else arcs.slot_angles(offsets, vertices)
    areas, valid = np.empty(len(offsets) - 1), np.empty(len(offsets) - 1, bool)
    groups = {
        size: (cells, np.empty((len(cells), size), np.intp))
        for size, cells in group_cells(offsets).items()
    }

    def work(job: tuple[Array, Array]) -> Array:
        cells, table = job
        slots = offsets[cells] + np.arange(table.shape[1])[:, None]
        tails = vertices.take(slots)
        signed, simple = measure(x.take(tails), y.take(tails))
        if angles is not None and (curved := angles[slots].any(axis=0)).any():
            shapes = points[tails.T[curved]], angles[slots.T[curved]]
            signed[curved], simple[curved] = measure_curved(*shapes, star_shaped)
        areas[cells], valid[cells] = np.abs(signed), simple
        if (clockwise := simple & (signed < 0)).any():
            tails[1:] = np.where(clockwise, tails[:0:-1], tails[1:])
            vertices[slots] = tails
            if angles is not None:
                angles[slots] = np.where(clockwise, -angles[slots[::-1]], angles[slots])
        table[:] = tails.T
        tails = tails.astype(np.int32)
        heads = np.roll(tails, -1, axis=0)
        weights = (tails > heads) + np.int32(2)
        return np.reshape([np.minimum(tails, heads), np.maximum(tails, heads), weights], (3, -1))

    jobs = [
        (cells[part], table[part])
        for size, (cells, table) in groups.items()
        for part in slices(len(cells), 4 * CHUNK // size)
    ]
    # Starting threads costs more than a small mesh does.
    edges = np.hstack(thread_map(work, jobs) if len(vertices) > CHUNK else list(map(work, jobs)))
    if not valid.all():
        cell = np.argmin(valid)
        slots = slice(offsets[cell], offsets[cell + 1])
        names = vertices[slots]
        if angles is not None and angles[slots].any():
            raise MeshError(f"cell {cell} {curved_fault(points[names], angles[slots], names)}")
        raise MeshError(f"cell {cell} {fault(points[names], names)}")
    boundary = _boundary(offsets, vertices, edges, len(x))
    return Topology(offsets, vertices, groups, areas, *boundary, arcs, angles)


def _boundary(offsets: Array, vertices: Array, edges: Array, count: int) -> tuple[Array, Array]:
    """The edges of only one cell, and their slots.

    `edges` (3, slots) holds each edge's lower vertex, its higher vertex, and a weight: 2 in one
    direction and 3 in the other. A sparse matrix sums them in linear time, to 2 or 3 on the
    boundary and to 5 inside; any other sum has one direction twice.
    """
    sums = csr_array((edges[2], (edges[0], edges[1])), shape=(count, count))
    outer = np.flatnonzero(sums.data != 5)
    single = edge_keys(cells_of(sums.indptr, outer), sums.indices[outer])
    if (twice := sums.data[outer] > 3).any():
        raise _shared_edge(offsets, vertices, single[np.argmax(twice)])
    marked = np.zeros(count, bool)
    marked[np.concatenate(key_pairs(single))] = True
    slots = np.flatnonzero(marked.take(vertices))
    edges = slot_edges(offsets, vertices, slots)
    bounding = find(single, edge_keys(*edges.T)) >= 0
    return edges[bounding], slots[bounding]


def _shared_edge(offsets: Array, vertices: Array, key: int) -> MeshError:
    heads = vertices[next_slots(offsets)]
    slots = np.flatnonzero(edge_keys(vertices, heads) == key)
    edge, cells = f"({vertices[slots[0]]}, {heads[slots[0]]})", cells_of(offsets, slots)
    if len(cells) == 2:
        return MeshError(
            f"cells {cells[0]} and {cells[1]} overlap: they lie on the same side of the edge {edge}"
        )
    listed = ", ".join(map(str, cells[:5])) + ", ..." * (len(cells) > 5)
    return MeshError(f"the edge {edge} is shared by {len(cells)} cells, which overlap: {listed}")


def centroids(points: Array, topology: Topology) -> Array:
    """The centre of mass of each cell, (cells, 2)."""
    result = np.empty((len(topology.areas), 2))
    for cells, table, angles in topology.uniform_groups():
        for part in slices(len(cells), CHUNK // table.shape[1]):
            if angles is not None:
                result[cells[part]] = areas_and_centroids(points[table[part]], angles[part])[1]
                continue
            corners = points[table[part].T]
            spokes = corners[1:] - corners[0]
            weights = cross(spokes[:-1], spokes[1:])
            weights /= 3 * weights.sum(axis=0)
            moments = weights[..., None] * (spokes[:-1] + spokes[1:])
            result[cells[part]] = corners[0] + moments.sum(axis=0)
    return result


def components(count: int, links: Array) -> Array:
    """The connected components (count,) of the graph of `links` (k, 2), by their lowest nodes."""
    roots = np.arange(count)
    while len(links):
        np.minimum.at(roots, links.max(axis=1), links.min(axis=1))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        links = roots[links]
        links = links[links[:, 0] != links[:, 1]]
    return roots


def cell_links(offsets: Array, vertices: Array) -> Array:
    """Links (slots, 2) that connect the vertices of each cell, for `components`."""
    return np.column_stack([np.repeat(vertices[offsets[:-1]], np.diff(offsets)), vertices])
