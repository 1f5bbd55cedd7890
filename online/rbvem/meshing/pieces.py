"""From the edges of a cut Voronoi diagram to a given number of simple polygons."""

import heapq

import numpy as np

from rbvem_shared.arrays import Array

from ..mesh.topology import cells_of, next_slots, offsets_of, pair_keys, take_cells


def trace(tails: Array, heads: Array, cells: Array) -> tuple[Array, Array, Array]:
    """Link the directed edges of each cell into loops: their offsets, vertices and cells."""
    following = np.empty(len(cells), np.intp)
    waiting = np.argsort(pair_keys(cells, tails))
    following[np.argsort(pair_keys(cells, heads))] = waiting
    loop, place = np.full(len(cells), -1), np.empty(len(cells), np.intp)
    owners = cells[:0]
    # Each pass walks round one more loop of every cell that has edges left.
    while len(waiting):
        edges = waiting[np.diff(cells[waiting], prepend=-1) != 0]
        loops, step = len(owners) + np.arange(len(edges)), 0
        owners = np.concatenate([owners, cells[edges]])
        while len(edges):
            loop[edges], place[edges] = loops, step
            edges = following[edges]
            unseen = loop[edges] < 0
            edges, loops, step = edges[unseen], loops[unseen], step + 1
        waiting = waiting[loop[waiting] < 0]
    offsets, vertices = offsets_of(np.bincount(loop)), np.empty_like(tails)
    vertices[offsets[loop] + place] = tails
    return offsets, vertices, owners


def join(
    points: Array, offsets: Array, vertices: Array, owners: Array, count: int
) -> tuple[Array, Array] | None:
    """Join neighbouring loops until `count` are left; None if the unions cannot be kept simple.

    Loops that are not the largest of their owner go first, and then the smallest. Each joins
    the neighbour with which it shares most of its outline.
    """
    surplus = len(owners) - count
    if not surplus:
        return offsets, vertices
    heads = vertices[next_slots(offsets)]
    areas = np.add.reduceat((points[vertices].conj() * points[heads]).imag, offsets[:-1])
    largest = np.zeros(owners.max() + 1)
    np.maximum.at(largest, owners, areas)
    # The main loop of a cell is its largest.
    main = areas == largest[owners]
    keys = pair_keys(vertices, heads)
    by_key = np.argsort(keys)
    keys = keys[by_key]
    hosts = np.arange(len(owners))  # the loop that each has become part of
    grown: dict[int, dict[int, int]] = {}  # the outlines of the loops that have taken in others

    def outline(loop: int) -> dict[int, int]:
        """Each vertex and its successor."""
        slots = slice(offsets[loop], offsets[loop + 1])
        return grown.get(loop) or dict(np.array([vertices[slots], heads[slots]]).T.tolist())

    def neighbours(own: dict[int, int]) -> Array:
        """The loops beside an outline, the one that shares most of it first."""
        a, b = np.array(list(own.items())).T
        places = np.minimum(np.searchsorted(keys, pair_keys(b, a)), len(keys) - 1)
        inner = keys[places] == pair_keys(b, a)
        loops = cells_of(offsets, by_key[places[inner]])
        while (hosts[loops] != loops).any():
            loops = hosts[loops]
        loops, which = np.unique(loops, return_inverse=True)
        return loops[np.argsort(-np.bincount(which, np.abs(points[a] - points[b])[inner]))]

    # Some unions are refused, so several times as many candidates as are needed wait their turn.
    queue = [(main[k], areas[k], k) for k in np.lexsort((areas, main))[: 8 * surplus + 64]]
    while surplus and queue:
        _, area, loop = heapq.heappop(queue)
        if hosts[loop] != loop or area != areas[loop]:
            continue
        own = outline(loop)
        for host in neighbours(own):
            other = outline(host)
            kept = {a: b for a, b in own.items() if other.get(b) != a}
            # The union is simple if the two meet along a single chain of edges and nowhere else.
            if len(own.keys() & other.keys()) == len(own) - len(kept) + 1:
                grown[host] = kept | {a: b for a, b in other.items() if own.get(b) != a}
                grown.pop(loop, None)
                hosts[loop], surplus = host, surplus - 1
                areas[host] += area
                main[host] |= main[loop]
                heapq.heappush(queue, (main[host], areas[host], host))
                break
    if surplus:
        return None
    untouched = np.setdiff1d(np.flatnonzero(hosts == np.arange(len(hosts))), list(grown))
    offsets, vertices = take_cells(offsets, vertices, untouched)
    unions = [_walk(successors) for successors in grown.values()]
    counts = np.concatenate([np.diff(offsets), [len(union) for union in unions]])
    return offsets_of(counts), np.concatenate([vertices, *unions])


def _walk(successors: dict[int, int]) -> list[int]:
    """The vertices of an outline in order, from the lowest."""
    loop = [min(successors)]
    while len(loop) < len(successors):
        loop.append(successors[loop[-1]])
    return loop
