"""Removal of very short edges, by the criterion of PolyMesher (Talischi and others, 2012)."""

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..geometry.validity import CHUNK, measure
from ..mesh.topology import cells_of, group_cells, next_slots, pair_keys, take_cells

# An edge is short below this fraction of the angle that it would subtend in a regular polygon.
_SHORT = 0.1


def collapse_short_edges(
    points: Array, offsets: Array, vertices: Array, arriving: Array, leaving: Array
) -> tuple[Array, Array]:
    """Merge one end of each short edge into the other, if the boundary and the cells allow it.

    `points` (n,) are complex. `arriving` and `leaving` (n,) are the sides of the domain that
    lead to and from each point: -1 in the interior, and different at a corner.
    """
    # 0 in the interior, 1 on a side and 2 at a corner. The end of the lower rank goes.
    rank = (leaving >= 0).astype(np.int8) + (arriving != leaving)
    refused = np.empty(0, np.int64)
    active = np.arange(len(offsets) - 1)
    while len(active):
        tails, heads = _short_edges(points, *take_cells(offsets, vertices, active))
        forward = rank[tails] <= rank[heads]
        gone, kept = np.where(forward, tails, heads), np.where(forward, heads, tails)
        # A point of the boundary may only move along its own side.
        free = (rank[gone] == 0) | (rank[gone] == 1) & (leaving[tails] == arriving[heads])
        # Between equals either end may go, so the other is tried when one has been refused.
        swap = np.isin(pair_keys(gone, kept), refused) & (rank[gone] == rank[kept])
        gone, kept = np.where(swap, kept, gone), np.where(swap, gone, kept)
        free &= ~np.isin(pair_keys(gone, kept), refused)
        gone, kept = gone[free], kept[free]

        # A cell takes part in one collapse a round: that of the shortest edge.
        turn = np.full(len(points), -1)
        turn[gone] = np.arange(len(gone))
        slots = np.flatnonzero((turn >= 0).take(vertices))
        cells, turns = cells_of(offsets, slots), turn[vertices[slots]]
        latest = np.full(len(offsets), -1)
        np.maximum.at(latest, cells, turns)
        chosen = np.setdiff1d(turns, turns[latest[cells] != turns])
        active = np.unique(cells)

        target = np.arange(len(points))
        target[gone[chosen]] = kept[chosen]
        changed = active[np.isin(latest[active], chosen)]
        valid = _valid(points, *_merge(*take_cells(offsets, vertices, changed), target))
        failed = latest[changed[~valid]]
        refused = np.concatenate([refused, pair_keys(gone[failed], kept[failed])])
        target[gone[failed]] = gone[failed]
        offsets, vertices = _merge(offsets, vertices, target)
    return offsets, vertices


def _short_edges(points: Array, offsets: Array, vertices: Array) -> Array:
    """The tails and heads (2, k) of short edges, the smallest angle last."""
    found = [(vertices[:0], vertices[:0], np.empty(0))]
    for size, cells in group_cells(offsets).items():
        for part in slices(len(cells) * (size > 3), CHUNK // size):
            tails = vertices[offsets[cells[part]] + np.arange(size)[:, None]]
            a = points[tails] - points[tails].mean(axis=0)
            b = np.roll(a, -1, axis=0)
            angles, lengths = np.abs(np.angle(a.conj() * b)) * size / (2 * np.pi), np.abs(b - a)
            # In a thin or non-convex cell a long edge can point at the centre.
            short = (angles < _SHORT) & (lengths < lengths.mean(axis=0))
            found.append((tails[short], np.roll(tails, -1, axis=0)[short], angles[short]))
    tails, heads, angles = map(np.concatenate, zip(*found, strict=True))
    return np.array([tails, heads])[:, np.argsort(-angles)]


def _merge(offsets: Array, vertices: Array, target: Array) -> tuple[Array, Array]:
    """Rename the vertices, and drop the edges that become empty."""
    vertices = target.take(vertices)
    empty = np.flatnonzero(vertices == vertices.take(next_slots(offsets)))
    return offsets - np.searchsorted(empty, offsets), np.delete(vertices, empty)


def _valid(points: Array, offsets: Array, vertices: Array) -> Array:
    """Which cells are simple and counter-clockwise."""
    valid = np.zeros(len(offsets) - 1, bool)
    for size, cells in group_cells(offsets).items() if len(valid) else ():
        polygons = points[vertices[offsets[cells] + np.arange(size)[:, None]]]
        areas, simple = measure(polygons.real, polygons.imag)
        valid[cells] = simple & (areas > 0)
    return valid
