"""A site's edges, strung into chains from corner to corner and measured along one axis."""

import numpy as np

from rbvem_shared.arrays import Array

from ..mesh.topology import components
from .site import Site
from .strands import Strands

# A vertex that turns by more than this is a corner, and gets cells of its own. A cell can hold
# a few gentler ones and stay nearly convex.
_CORNER = np.radians(25)
# Two edges that leave a point at less than this angle are tangent. No cell that reaches into the
# cusp between them is star-shaped, so an arc starts there with a chord through this second angle.
# That changes the area by less than 1e-10 times the square of the radius.
_TANGENT, _STUB = 1e-4, 1e-3


class Chains:
    """A chain is one arc, or straight edges with gentle turns between them. It ends at nodes.

    The chains lie end to end, with gaps, along an axis of arc length. A place on that axis is a
    station. The site's vertices are the knots: knot k is at `stations[k]` and `points[k]`. It is
    the site's vertex `nodes[k]` if it ends a chain, and otherwise that is -1. From it the site's
    edge `edges[k]` leads to the next knot and turns by `angles[k]`. The last knot of a chain has
    the edge -1. Chain c runs from the station starts[c] to stops[c].
    """

    def __init__(self, site: Site) -> None:
        strands, (tails, heads) = site.strands, site.ends.T
        smooth = (heads[:-1] == tails[1:]) & (site.angles[:-1] == 0) & (site.angles[1:] == 0)
        smooth &= np.abs(np.angle(strands.tangents(0)[1:] / strands.tangents(1)[:-1])) < _CORNER
        plain = np.bincount(site.ends.ravel()) == 2
        for link in site.links:
            plain[site.ends[link // 2]] = False
        first = np.append(True, ~(smooth & plain[tails[1:]]))
        last = np.roll(first, -1)

        # Each edge offers four knots: its tail, the inner ends of two stubs, and its head.
        stubs, count = _stubs(site), len(tails)
        fractions = np.column_stack([np.zeros(count), stubs[:, 0], 1 - stubs[:, 1], np.ones(count)])
        edge, which = np.nonzero(np.column_stack([np.ones(count, bool), stubs > 0, last]))
        self.points = np.where(
            which == 3, strands.b[edge], strands[edge].at(fractions[edge, which])
        )
        self.nodes = np.where(which == 3, heads[edge], -1)
        self.nodes[(which == 0) & first[edge]] = tails[first]
        self.edges = np.where(which == 3, -1, edge)
        arc = which == (stubs[edge, 0] > 0)
        self.angles = np.where(arc, (site.angles * (1 - stubs.sum(axis=1)))[edge], 0.0)
        self.strands = Strands(self.points, np.roll(self.points, -1), self.angles)
        steps = np.where(which == 3, site.sketch.tolerance, self.strands.lengths)
        self.stations = np.append(0, np.cumsum(steps[:-1]))
        self._steps = np.append(np.diff(self.stations), 1)
        self.starts, self.stops = self.stations[(self.nodes >= 0)].reshape(-1, 2).T

        # A periodic side's partner repeats its stations, perhaps backwards.
        pairs = np.vstack([np.empty((0, 2), int), *site.links])
        self._partners = (np.cumsum(first) - 1)[pairs // 2]
        self._backwards = pairs[:, 0] % 2 == pairs[:, 1] % 2

    def chain_of(self, stations: Array) -> Array:
        return np.searchsorted(self.starts, stations, "right") - 1

    def knot_before(self, stations: Array) -> Array:
        """The last knot at or before each station."""
        return np.searchsorted(self.stations, stations, "right") - 1

    def at(self, stations: Array) -> Array:
        """The points at `stations`."""
        k = self.knot_before(stations)
        return self.strands[k].at((stations - self.stations[k]) / self._steps[k])

    def foot(self, points: Array, guesses: Array) -> Array:
        """The stations nearest to `points`, on the edges that the stations `guesses` are on."""
        k = self.knot_before(guesses)
        return self.stations[k] + self._steps[k] * self.strands[k].project(points)[0].clip(0, 1)

    def turn(self, starts: Array, stops: Array) -> Array:
        """The angle of the arcs between stations that have no knot between them."""
        k = self.knot_before(starts)
        return self.angles[k] * (stops - starts) / self._steps[k]

    def node_at(self, stations: Array) -> Array:
        """The node at each station, or -1."""
        k = self.knot_before(stations)
        return np.where(self.stations[k] == stations, self.nodes[k], -1)

    def vertices(self, stations: Array) -> tuple[Array, Array]:
        """The different points at `stations`, the nodes first, and the index of each station's."""
        nodes = self.node_at(stations)
        names = np.where(nodes >= 0, nodes, nodes.max() + 1 + np.arange(len(nodes)))
        _, first, indices = np.unique(names, return_index=True, return_inverse=True)
        return self.at(stations[first]), indices

    def snapped(self, stations: Array, reach: Array) -> Array:
        """`stations`, each moved to the nearest knot if that is within its `reach`."""
        k = self.knot_before(stations)
        k += stations - self.stations[k] > self._steps[k] / 2
        return np.where(np.abs(self.stations[k] - stations) < reach, self.stations[k], stations)

    def is_periodic(self, stations: Array) -> Array:
        return np.isin(self.chain_of(stations), self._partners)

    def folded(self, stations: Array) -> Array:
        """`stations`, with those on the second of two periodic sides moved to the first."""
        return self._carried(stations, 1)

    def unfolded(self, stations: Array) -> Array:
        """Sorted `stations`, with the chains' ends, and with the second of two periodic sides
        made a copy of the first."""
        inner = stations[self.node_at(stations) < 0]
        inner = inner[~np.isin(self.chain_of(inner), self._partners[:, 1])]
        return np.unique(np.concatenate([self.starts, self.stops, inner, self._carried(inner, 0)]))

    def _carried(self, stations: Array, source: int) -> Array:
        link = np.full(len(self.starts), -1)
        link[self._partners[:, source]] = np.arange(len(self._partners))
        link = link[self.chain_of(stations)]
        result, moved = stations.copy(), link >= 0
        own, other = self._partners[link[moved]].T[[source, 1 - source]]
        lengths = self.stops - self.starts
        shares = (stations[moved] - self.starts[own]) / lengths[own]
        shares = np.where(self._backwards[link[moved]], 1 - shares, shares)
        result[moved] = self.starts[other] + shares * lengths[other]
        return result


def _stubs(site: Site) -> Array:
    """The fractions (E, 2) at the start and at the end of each edge that become straight."""
    sides = np.arange(site.ends.size)
    leaving, points = site.along(sides), site.ends.ravel()
    # Sorting from an odd direction keeps the two edges of a cusp next to each other.
    directions = np.angle(leaving.tangents(0) * np.exp(0.1234j))
    order = np.lexsort((directions, points))
    pairs = np.column_stack([order[:-1], order[1:]])
    pairs = pairs[(np.diff(points[order]) == 0) & (np.diff(directions[order]) < _TANGENT)]
    # The cusp is to the left of the edge that bends more to the right.
    curvatures = leaving.curvatures[pairs]
    pairs = pairs[site.inside[np.where(curvatures[:, 0] < curvatures[:, 1], *pairs.T)]]
    lengths = np.minimum(leaving.lengths / 4, _STUB / np.abs(leaving.curvatures).clip(1e-300))
    cusps = components(len(sides), pairs)
    np.minimum.at(lengths, cusps, lengths.copy())
    wanted = np.isin(sides, pairs) & (leaving.angles != 0)
    return np.where(wanted, lengths[cusps] / leaving.lengths, 0).reshape(-1, 2)
