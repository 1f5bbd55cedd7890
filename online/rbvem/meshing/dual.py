"""The cells around the seeds of a triangulation whose edges include the spans between posts.

Each triangle gives one vertex: its circumcentre, as in the Voronoi diagram, but drawn towards its
centroid where it would be near a side or outside. So no edge is tiny, and every vertex is on the
right side of every span. A free seed gets the whole cell around it. The site's edges cut the cell
of a post into sectors, and each sector is a cell.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from rbvem_shared.arrays import Array

from ..mesh.topology import find, next_slots, pair_keys
from .delaunay import MovingDelaunay
from .pieces import trace
from .posts import Posts, unmeshable
from .site import Site

# The least barycentric coordinate of a vertex in its triangle, and the least towards a span. An
# equilateral triangle has 1/3, and these are reached at angles of about 82 and 72 degrees.
_INSET, _INSET_AT_SPAN = 0.12, 0.24
# A sector wider than this, at a re-entrant corner or the end of a line, is cut in two.
_WIDEST = np.radians(220)
# Two sectors that face each other across a gap become one cell, if the gap is narrower than this
# share of their spans.
_NARROW = 0.45


@dataclass
class SiteCells:
    """Counter-clockwise loops on complex `points`: cell k is vertices[offsets[k]:offsets[k + 1]].

    The edge that starts at a slot turns by its entry in `angles`. It runs along its entry in
    `sides` of the site, from the station in `stations`; or else its side is -1.
    """

    points: Array
    offsets: Array
    vertices: Array
    angles: Array
    sides: Array
    stations: Array
    owners: Array  # (cells,): a half-edge of the triangulation that leaves the cell's seed


class Dual:
    """The cells of a `triangulation`, whose first seeds are the `posts`.

    `faces` (triangles,) has for each triangle a side of the site that bounds the same face of it.
    `gaps` are the half-edges between cells that had better be joined.
    """

    def __init__(self, site: Site, posts: Posts, triangulation: MovingDelaunay) -> None:
        self._site, self._posts = site, posts
        self._seeds, self.tails = triangulation.points, triangulation.tails
        self._twins, edges = triangulation.twins, np.arange(len(self.tails))
        self._previous = edges + np.where(edges % 3, -1, 2)
        self._next = self._previous[self._previous]
        self._heads = self.tails[self._next]
        near = np.flatnonzero(self.tails < len(posts.points))
        found = find(pair_keys(self.tails[near], self._heads[near]), pair_keys(*posts.ends.T))
        if (found < 0).any():
            raise unmeshable(site, posts.middles[np.argmin(found)])
        # The half-edges (spans, 2) that have the left and the right of each span.
        self._halves = np.column_stack([near[found], self._twins[near[found]]])
        self._on_span = np.zeros(len(edges), bool)
        self._on_span[self._halves] = True

        self.faces = self._faces()
        self._inside = np.repeat(site.inside[self.faces], 3)
        self._centres = self._inner_points()
        self._owners, self._cuts = self._sectors()
        self.gaps = self._gaps()

    def cells(self, gaps: Array) -> SiteCells:
        """The cells, with those joined that face each other along the half-edges `gaps`."""
        posts, chains, owners = self._posts, self._posts.chains, self._owners
        joined = np.arange(len(owners))
        joined[owners[self._twins[gaps]]] = owners[gaps]
        owners = joined[owners]
        # Each corner of a triangle has one cell at the edge that leaves it, and the same at the
        # edge that arrives, unless the corner is cut.
        arriving = owners.copy()
        arriving[self._cuts] = owners[self._twins[self._previous[self._cuts]]]
        at_head = arriving[self._next]

        # The vertices are the triangles' points, and then the stations at which edges meet.
        middles, count = posts.halfway(), len(self._centres)
        stations = np.union1d(chains.stations, middles)
        points, vertex = chains.vertices(stations)
        points, vertex = np.append(self._centres, points), vertex + count

        # Edges are rows of tails, heads and the cells on their left. First come those along the
        # chains. Before the middle of its span, an edge belongs to the span's first post.
        k = np.flatnonzero(~np.isin(stations, chains.stops))
        span = np.searchsorted(posts.starts, stations[k], "right") - 1
        (left, right), early = self._halves[span].T, stations[k] < middles[span]
        forwards = vertex[k], vertex[k + 1], np.where(early, owners[left], at_head[left])
        backwards = vertex[k + 1], vertex[k], np.where(early, at_head[right], owners[right])
        edges = chains.edges[chains.knot_before(stations[k])]
        turns = chains.turn(stations[k], stations[k + 1])
        sides, angles = np.append(2 * edges, 2 * edges + 1), np.append(turns, -turns)
        used = np.flatnonzero(self._site.inside[sides])
        along = np.hstack([forwards, backwards])[:, used]
        # From the middle of each span to the vertex of the triangle on it.
        e, middle = self._halves.ravel(), np.repeat(vertex[np.searchsorted(stations, middles)], 2)
        e, middle = e[self._inside[e]], middle[self._inside[e]]
        rows: list[Any] = [along, (middle, e // 3, owners[e]), (e // 3, middle, at_head[e])]
        # The cuts. Nodes come first among both the posts and the stations' points.
        e, node = self._cuts, count + self.tails[self._cuts]
        rows += [(e // 3, node, owners[e]), (node, e // 3, arriving[e])]
        # Across all other sides of the triangles, as in the Voronoi diagram.
        e = np.flatnonzero(self._inside & ~self._on_span & (owners != at_head))
        rows.append((self._twins[e] // 3, e // 3, owners[e]))
        offsets, vertices, loops = trace(*np.hstack(rows))

        # Where two cells were joined, a vertex may be left between only two edges.
        beside = np.isin(vertices, np.append(gaps, self._twins[gaps]) // 3)
        idle = np.flatnonzero(beside & (np.bincount(vertices)[vertices] == 2))
        offsets, vertices = offsets - np.searchsorted(idle, offsets), np.delete(vertices, idle)

        slots = np.flatnonzero(vertices >= count)
        keys = pair_keys(vertices[slots], vertices[next_slots(offsets, slots)])
        piece = np.full(len(vertices), -1)
        piece[slots] = np.append(used, -1)[find(pair_keys(*along[:2]), keys)]
        angles, sides = np.append(angles, 0)[piece], np.append(sides, -1)[piece]
        starts = np.tile(stations[k], 2)[piece]
        return SiteCells(points, offsets, vertices, angles, sides, starts, loops)

    def owners_of(self, edges: Array) -> Array:
        """The cell at the tail of each half-edge, as `SiteCells.owners` names it."""
        return self._owners[edges]

    def _faces(self) -> Array:
        count, e = len(self.tails) // 3, np.flatnonzero(~self._on_span)
        links = csr_matrix((np.ones(len(e), bool), (e // 3, self._twins[e] // 3)), (count, count))
        labels = connected_components(links, directed=False)[1]
        chains = self._posts.chains
        sides = 2 * chains.edges[chains.knot_before(self._posts.starts)][:, None] + [0, 1]
        side_of = np.empty(labels.max() + 1, np.intp)
        side_of[labels[self._halves // 3]] = sides
        # The chords must enclose the same faces as the edges that they stand for.
        wrong = self._site.inside[side_of[labels[self._halves // 3]]] != self._site.inside[sides]
        if wrong.any():
            raise unmeshable(self._site, self._posts.middles[np.argmax(wrong.any(axis=1))])
        return side_of[labels]

    def _inner_points(self) -> Array:
        """The vertex (triangles,) of each triangle."""
        corners = self._seeds[self.tails].reshape(-1, 3)
        # The circumcentre's barycentric coordinates less the centroid's. Column k is for side k,
        # and so for the apex opposite it.
        heads, apexes = np.roll(corners, -1, axis=1), np.roll(corners, 1, axis=1)
        products = (corners - apexes).conj() * (heads - apexes)
        shares = np.abs(heads - corners) ** 2 * products.real / (2 * products.imag**2) - 1 / 3
        room = 1 / 3 - np.where(self._on_span, _INSET_AT_SPAN, _INSET).reshape(-1, 3)
        shares /= np.maximum((-shares / room).max(axis=1), 1)[:, None]
        centres = corners[:, 0] + ((shares + 1 / 3) * (apexes - corners[:, :1])).sum(axis=1)
        # Beside a span that bulges, the vertex gives way.
        posts = self._posts
        bulges = posts.chains.at((posts.starts + posts.stops) / 2) - posts.middles
        np.add.at(centres, self._halves.ravel() // 3, np.repeat(bulges / 2, 2))
        return centres

    def _sectors(self) -> tuple[Array, Array]:
        """The cell at the tail of each half-edge, named by one of its half-edges; and the
        half-edges after which a sector is cut, from the post to the triangle's vertex."""
        some = np.empty(len(self._seeds), np.intp)
        some[self.tails] = np.arange(len(self.tails))
        owners = some[self.tails]
        # Turn left about each post, from one span to the next.
        edges = firsts = self._halves.ravel()[self._inside[self._halves.ravel()]]
        turned, steps = np.zeros(len(edges)), []
        totals = np.zeros(len(owners))
        while len(edges):
            post = self._seeds[self.tails[edges]]
            out = self._seeds[self._heads[edges]] - post
            bearings = turned + np.angle((self._centres[edges // 3] - post) / out)
            steps.append((edges, firsts, bearings))
            back = self._previous[edges]
            turned = turned + np.angle((self._seeds[self.tails[back]] - post) / out)
            owners[edges], totals[firsts] = firsts, turned
            going = ~self._on_span[back]
            edges, firsts, turned = self._twins[back[going]], firsts[going], turned[going]
        edges, firsts, bearings = map(np.concatenate, zip(*steps, strict=True))
        wide = (totals[firsts] > _WIDEST) & self._posts.is_node[self.tails[edges]]
        edges, firsts, bearings = edges[wide], firsts[wide], bearings[wide]
        # The cut goes to the vertex nearest to the sector's bisector, but not to its last one.
        inner = ~self._on_span[self._previous[edges]]
        order = np.lexsort((np.abs(bearings - totals[firsts] / 2), ~inner, firsts))
        best = order[np.diff(firsts[order], prepend=-1) != 0]
        cut = best[np.searchsorted(firsts[best], firsts)]
        beyond = np.arange(len(edges)) > cut
        owners[edges[beyond]] = self._twins[self._previous[edges[cut[beyond]]]]
        return owners, edges[best]

    def _gaps(self) -> Array:
        """Half-edges across narrow gaps, at most one to each cell."""
        posts, count = self._posts, len(self._posts.points)
        ends = posts.ends.ravel()
        spans = np.bincount(ends, np.repeat(posts.lengths, 2)) / np.bincount(ends)
        e = np.flatnonzero((self._heads < count) & (self.tails < self._heads))
        e = e[self._inside[e] & ~self._on_span[e]]
        widths = np.abs(posts.points[self._heads[e]] - posts.points[self.tails[e]])
        widths /= np.minimum(spans[self.tails[e]], spans[self._heads[e]])
        e = e[np.argsort(-widths)[len(e) - np.count_nonzero(widths < _NARROW) :]]
        pairs, turn = self._owners[np.array([e, self._twins[e]])], np.arange(len(e))
        claims = np.zeros(len(self.tails), np.intp)
        np.maximum.at(claims, pairs.ravel(), np.tile(turn, 2))
        return e[(claims[pairs] == turn).all(axis=0)]
