"""The seeds that stand on a site's edges, which are called posts.

They are placed so that no post lies in the circle whose diameter is the chord between two
neighbouring posts. Such a chord is a Gabriel edge: it is in the Delaunay triangulation, and the
Voronoi cells of other seeds do not cross it. As in Ruppert's algorithm, a span whose circle is
encroached upon is split. It is split opposite the intruder, so that the two sides of a sharp
corner or of a narrow gap get posts in pairs, and need no more of them than a wide one.
"""

from functools import cached_property

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import MeshError

from .chains import Chains
from .site import Site
from .sizing import GENTLE, STEEP, Spacing
from .strands import plane

# The most that a span's arc turns: a circle has 16 spans or more.
_MOST_TURN = np.pi / 8
# A hole with straight edges has about this many spans, or more.
_SPANS_OF_HOLE = 8
# The most vertices of the site inside one span. A cell then seldom has more than 12.
_MOST_KNOTS = 5
# The spacing comes down so far that each edge of the site is at least this share of it.
_SHORTEST_EDGE = 0.1
# A span strays from its chord by at most this share of the distance to the next span.
_MOST_STRAY = 0.15
# A span is at most this many spacings long. Its halves are then no shorter than its neighbours.
_LONGEST = 1.6
# The spacing at a node is at most this many times the distance to the nearest other post.
_AT_NODE = 1.5
# In a narrow gap, spans are halved while they are this many times as long as the gap is wide,
# but not below this share of the wanted spacing: a long gap gets thin cells, and not countless.
_MOST_ASPECT, _LEAST_IN_GAP = 8, 0.25
# Each round halves some spans or aligns some posts. Hard sites take about 100.
_ROUNDS = 500


class Posts:
    """Seeds at the ascending `stations` of the chains, among which are all the chains' ends.

    Station i has the seed `seeds[i]`, which indexes `points`: chains share the seed at a node.
    Span k runs along a chain from `starts[k]` to `stops[k]`, between the seeds `ends[k]`.
    It starts at station number `first[k]`, and its chord runs from `a[k]` to `b[k]`.
    """

    def __init__(self, chains: Chains, stations: Array) -> None:
        self.chains, self.stations = chains, stations
        self.points, self.seeds = chains.vertices(stations)
        self.is_node = (
            np.arange(len(self.points)) <= self.seeds[chains.node_at(stations) >= 0].max()
        )
        self.first = np.flatnonzero(~np.isin(stations, chains.stops))
        self.starts, self.stops = stations[self.first], stations[self.first + 1]
        self.ends = np.column_stack([self.seeds[self.first], self.seeds[self.first + 1]])
        self.a, self.b = self.points[self.ends].T
        self.middles, self.lengths = (self.a + self.b) / 2, self.stops - self.starts

    @cached_property
    def nearest(self) -> Array:
        """For each span, the post nearest to its chord's middle, but for its own two."""
        found = _neighbours(self.points, self.middles, 3)[1].clip(max=len(self.points) - 1)
        other = (found != self.ends[:, :1]) & (found != self.ends[:, 1:])
        return found[np.arange(len(found)), np.argmax(other, axis=1)]

    def halfway(self) -> Array:
        """The station in the middle of each span, or a knot near that, to avoid a short edge."""
        return self.chains.snapped((self.starts + self.stops) / 2, self.lengths / 4)

    def graded(self, spacing: Spacing) -> Spacing:
        """`spacing`, brought down to the short spans, and to the nodes that have a post near."""
        nodes = self.points[self.is_node]
        room = _AT_NODE * _neighbours(self.points, nodes, 2)[0][:, 1]
        return spacing.limited(np.append(self.middles, nodes), np.append(self.lengths, room), STEEP)

    def halved(self, spans: Array) -> "Posts":
        """With a new post near the middle of each of `spans`."""
        return self.with_cuts(self.halfway()[spans], self.stations)

    def with_cuts(self, cuts: Array, stations: Array) -> "Posts":
        """With these posts at `stations`, and new ones at `cuts`, at most one to a span."""
        cuts = self.chains.folded(cuts)
        cuts = cuts[np.unique(np.searchsorted(self.stations, cuts), return_index=True)[1]]
        return Posts(self.chains, self.chains.unfolded(np.append(stations, cuts)))


def feature_spacing(site: Site, chains: Chains, spacing: Spacing) -> Spacing:
    """`spacing`, brought down to small holes, tight arcs, short chains and crowded vertices."""
    arcs = chains.strands[np.abs(chains.angles) > _MOST_TURN]
    pieces = arcs.divided(np.ceil(np.abs(arcs.angles) / _MOST_TURN - 1e-6).astype(int))[0]
    spacing = spacing.limited(pieces.at(0.5), pieces.lengths, GENTLE)
    corners, perimeters = site.sketch.holes()
    spacing = spacing.limited(corners, perimeters / _SPANS_OF_HOLE, GENTLE)

    # A bend between straight edges counts as an arc, from the middle of one to that of the other.
    k = np.flatnonzero(chains.nodes < 0)
    before, after = chains.strands[k - 1], chains.strands[k]
    turns = np.abs(np.angle(after.tangents(0) / before.tangents(1))).clip(1e-9)
    spacing = spacing.limited(
        after.a, _MOST_TURN / turns * (before.lengths + after.lengths) / 2, STEEP
    )

    edges = chains.strands[chains.edges >= 0]
    spacing = spacing.limited(edges.at(0.5), edges.lengths / _SHORTEST_EDGE, STEEP)

    chain = chains.chain_of(chains.stations)
    k = np.flatnonzero(chain[_MOST_KNOTS:] == chain[:-_MOST_KNOTS])
    starts = np.append(chains.starts, chains.stations[k])
    stops = np.append(chains.stops, chains.stations[k + _MOST_KNOTS])
    return spacing.limited(chains.at((starts + stops) / 2), stops - starts, STEEP)


def spread(chains: Chains, spacing: Spacing) -> Posts:
    """Posts that divide each chain evenly, when length is measured in spacings."""
    stations = np.sort(np.append(chains.starts, chains.stops))
    while True:
        middles, steps = (stations[:-1] + stations[1:]) / 2, np.diff(stations)
        on = ~np.isin(stations[:-1], chains.stops)
        shares = np.ones(len(steps))
        shares[on] = steps[on] / spacing(chains.at(middles[on]))
        if not (long := on & (shares > 0.5)).any():
            break
        stations = np.sort(np.append(stations, middles[long]))
    totals = np.append(0, np.cumsum(shares))
    low, high = (totals[np.searchsorted(stations, ends)] for ends in (chains.starts, chains.stops))
    turns = np.bincount(chains.chain_of(chains.stations), np.abs(chains.angles))
    counts = np.maximum(np.rint(high - low), np.ceil(turns / _MOST_TURN - 1e-6)).clip(1).astype(int)
    chain = np.repeat(np.arange(len(counts)), counts - 1)
    places = low[chain] + ranges(np.ones_like(counts), counts - 1) * ((high - low) / counts)[chain]
    inner = np.interp(places, totals, stations)
    return Posts(chains, chains.unfolded(inner))


def protect(posts: Posts, site: Site, spacing: Spacing, wanted: Spacing) -> Posts:
    """Add and move posts until every span is short, close to its chord, and a Gabriel edge.

    `spacing` includes the demands of the site's features, and `wanted` does not.
    """
    pinned = posts.chains.stations
    for _ in range(_ROUNDS):
        # Pairing comes first: only spans that face each other tell how wide their gap is.
        if len(spans := _encroached(posts)):
            posts, pinned = _give_way(posts, spans, pinned)
        elif len(spans := _coarse(posts, spacing, wanted)):
            posts = posts.halved(spans)
        else:
            return posts
        if posts.lengths.min() < site.sketch.tolerance / 16:
            break
    raise unmeshable(site, posts.middles[np.argmin(posts.lengths)])


def unmeshable(site: Site, point: complex) -> MeshError:
    return MeshError(
        f"the geometry cannot be meshed near {site.sketch.place(point)}: its edges come too close "
        "to each other there. Make them meet or move them apart, and give a crack as a slit"
    )


def _coarse(posts: Posts, spacing: Spacing, wanted: Spacing) -> Array:
    """The spans that are too long for the spacing, their own course or a gap beside them."""
    chains = posts.chains
    gaps = np.minimum(_neighbours(posts.middles, posts.middles, 2)[0][:, 1], posts.lengths)
    strays = np.abs(chains.at((posts.starts + posts.stops) / 2) - posts.middles)
    knots = np.flatnonzero(~np.isin(chains.stations, posts.stations))
    span = np.searchsorted(posts.starts, chains.stations[knots]) - 1
    shares = (chains.stations[knots] - posts.starts[span]) / posts.lengths[span]
    on_chord = posts.a[span] + shares * (posts.b - posts.a)[span]
    np.maximum.at(strays, span, np.abs(chains.points[knots] - on_chord))

    coarse = (strays > _MOST_STRAY * gaps) | (np.bincount(span, minlength=len(gaps)) > _MOST_KNOTS)
    thin = np.flatnonzero(posts.lengths > _MOST_ASPECT * gaps)
    coarse[thin] |= posts.lengths[thin] > 2 * _LEAST_IN_GAP * wanted(posts.middles[thin])
    coarse |= posts.lengths > _LONGEST * posts.graded(spacing)(posts.middles)
    return np.flatnonzero(coarse)


def _encroached(posts: Posts) -> Array:
    """The spans that another post sees under a right angle or more, or nearly so."""
    back, ahead = (ends - posts.points[posts.nearest] for ends in (posts.a, posts.b))
    product = back.conj() * ahead
    return np.flatnonzero(product.real < 1e-7 * np.abs(product))


def _give_way(posts: Posts, spans: Array, pinned: Array) -> tuple[Posts, Array]:
    """Put a post opposite the intruder of each of `spans`, and pin both: their stations join
    `pinned`. An end of the span that is near and not pinned moves there."""
    intruder, chains = posts.nearest[spans], posts.chains
    a, b, p = posts.a[spans], posts.b[spans], posts.points[intruder]
    local = (p - a) / (b - a)
    starts, lengths = posts.starts[spans], posts.lengths[spans]
    shares = (chains.foot(p, starts + local.real.clip(0.01, 0.99) * lengths) - starts) / lengths
    # Across a corner, opposite means at the same distance from it (concentric shells).
    linked = np.concatenate(
        [posts.ends @ [len(posts.points), 1], posts.ends @ [1, len(posts.points)]]
    )
    for end, share in enumerate((np.abs(local), 1 - np.abs(1 - local))):
        adjacent = np.isin(posts.ends[spans, end] * len(posts.points) + intruder, linked)
        shares = np.where(adjacent, share, shares)
    shares = shares.clip(0, 1)
    near = posts.first[spans] + (shares > 0.5)
    distances = np.minimum(shares, 1 - shares)

    fixed = np.zeros(len(posts.points), bool)
    fixed[posts.seeds[np.isin(posts.stations, pinned) | chains.is_periodic(posts.stations)]] = True
    movable = ~fixed[posts.seeds[near]] & (distances < 0.4)
    # Of two loose posts that could move to each other, the later one does.
    moving = movable & (fixed[intruder] | (intruder < posts.seeds[near]))
    steady = ~np.isin(intruder, posts.seeds[near[moving]])
    # A cut much nearer to an end than the intruder is would make a needlessly short span.
    halved = ~movable & (distances <= 0.25 * np.abs(local.imag))
    cuts = starts + np.where(halved, 0.5, shares) * lengths
    stations = posts.stations.copy()
    stations[near[moving & steady]] = cuts[moving & steady]
    anchors = posts.stations[np.isin(posts.seeds, intruder[steady])]
    pinned = np.concatenate([pinned, anchors, cuts[steady & ~halved]])
    return posts.with_cuts(cuts[steady & ~movable], stations), pinned


def _neighbours(points: Array, places: Array, count: int) -> tuple[Array, Array]:
    """The distances and indices (places, count) of the nearest `points`."""
    from scipy.spatial import cKDTree

    distances, found = cKDTree(plane(points), balanced_tree=False).query(plane(places), count)
    return distances, found
