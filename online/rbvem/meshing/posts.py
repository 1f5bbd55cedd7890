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
from .sizing import Spacing
from .strands import plane

# The most that a span's arc turns: a circle has 16 spans or more.
_MOST_TURN = np.pi / 8
# The most vertices of the site inside one span. A cell then stays below 14 vertices.
_MOST_KNOTS = 3
# A span strays from its chord by at most this share of the distance to the next span.
_MOST_STRAY = 0.15
# A span is at most this many spacings long. Its halves are then no shorter than its neighbours.
_LONGEST = 1.6
# The spacing at a node is at most this many times the distance to the nearest other post.
_AT_NODE = 1.5
# In a narrow gap, spans are halved while they are this many times as long as the gap is wide,
# but not below this share of the wanted spacing: a long gap gets thin cells, and not countless.
_MOST_ASPECT, _LEAST_IN_GAP = 8, 0.25
# Each round halves some spans or aligns some posts. The smallest features take about 60.
_ROUNDS = 500


class Posts:
    """Seeds at the ascending `stations` of the chains, among which are all the chains' ends.

    Station i has the seed `seeds[i]`, which indexes `points`: chains share the seed at a node.
    Span k runs along a chain from `starts[k]` to `stops[k]`, between the seeds `ends[k]`.
    """

    def __init__(self, chains: Chains, stations: Array) -> None:
        self.chains, self.stations = chains, stations
        nodes = chains.node_at(stations)
        names = np.where(nodes >= 0, nodes, nodes.max() + 1 + np.arange(len(nodes)))
        _, first, self.seeds = np.unique(names, return_index=True, return_inverse=True)
        self.points, self.is_node = chains.at(stations[first]), nodes[first] >= 0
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

    def halfway(self, reach: float) -> Array:
        """The station in the middle of each span, or a knot within `reach` of its length."""
        return self.chains.snapped((self.starts + self.stops) / 2, reach * self.lengths)

    def graded(self, spacing: Spacing) -> Spacing:
        """`spacing`, brought down to the short spans, and to the nodes that have a post near."""
        nodes = self.points[self.is_node]
        room = _AT_NODE * _neighbours(self.points, nodes, 2)[0][:, 1]
        return spacing.limited(np.append(self.middles, nodes), np.append(self.lengths, room))

    def split(self, spans: Array, cuts: Array, stations: Array | None = None) -> "Posts":
        """With `spans` cut at the stations `cuts`, and the posts at `stations` if they moved."""
        cuts = self.chains.folded(cuts[spans])
        cuts = cuts[np.unique(np.searchsorted(self.stations, cuts), return_index=True)[1]]
        stations = self.stations if stations is None else stations
        return Posts(self.chains, self.chains.unfolded(np.append(stations, cuts)))


def feature_spacing(chains: Chains, spacing: Spacing) -> Spacing:
    """`spacing`, brought down to short chains, tight bends and crowded vertices."""
    lengths = chains.stops - chains.starts
    points, demands = [chains.at(chains.starts + lengths / 2)], [lengths]
    arcs = chains.strands[np.abs(chains.angles) > _MOST_TURN]
    pieces = arcs.divided(np.ceil(np.abs(arcs.angles) / _MOST_TURN - 1e-6).astype(int))[0]
    points.append(pieces.at(0.5))
    demands.append(pieces.lengths)

    k = np.flatnonzero(chains.nodes < 0)
    before, after = chains.strands[k - 1], chains.strands[k]
    turns = np.abs(np.angle(after.tangents(0) / before.tangents(1))).clip(1e-9)
    points.append(chains.points[k])
    demands.append(_MOST_TURN / turns * (before.lengths + after.lengths) / 2)

    chain = chains.chain_of(chains.stations)
    k = np.flatnonzero(chain[_MOST_KNOTS:] == chain[:-_MOST_KNOTS])
    lengths = chains.stations[k + _MOST_KNOTS] - chains.stations[k]
    points.append(chains.at(chains.stations[k] + lengths / 2))
    demands.append(lengths)
    return spacing.limited(np.concatenate(points), np.concatenate(demands))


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
        if (spans := _coarse(posts, spacing, wanted)).any():
            changed = posts.split(spans, posts.halfway(0.25))
        elif (spans := _encroached(posts)).any():
            changed, pinned = _give_way(posts, np.flatnonzero(spans), pinned)
        else:
            return posts
        if changed.lengths.min() < site.tolerance / 16:
            break
        previous, posts = posts, changed
    previous = posts
    raise unmeshable(site, previous.middles[np.argmin(previous.lengths)])


def unmeshable(site: Site, point: complex) -> MeshError:
    return MeshError(
        f"the geometry cannot be meshed near {site.place(point)}: its edges come too close to "
        "each other there. Make them meet, or move them apart"
    )


def _coarse(posts: Posts, spacing: Spacing, wanted: Spacing) -> Array:
    """Which spans are too long for the spacing, for their own course or for a gap beside them."""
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
    return coarse | (posts.lengths > _LONGEST * posts.graded(spacing)(posts.middles))


def _encroached(posts: Posts) -> Array:
    """Which spans some other post sees under a right angle or more, with a margin for rounding."""
    back, ahead = (ends - posts.points[posts.nearest] for ends in (posts.a, posts.b))
    product = back.conj() * ahead
    return product.real < 1e-7 * np.abs(product)


def _give_way(posts: Posts, spans: Array, pinned: Array) -> tuple[Posts, Array]:
    """Put a post opposite the intruder of each of `spans`, and pin both: their stations join
    `pinned`. An end of the span that is near and not pinned moves there."""
    intruder, chains = posts.nearest[spans], posts.chains
    a, b, p = posts.a[spans], posts.b[spans], posts.points[intruder]
    local = (p - a) / (b - a)
    shares = local.real
    # Across a corner, opposite means at the same distance from it (concentric shells).
    linked = np.concatenate(
        [posts.ends @ [len(posts.points), 1], posts.ends @ [1, len(posts.points)]]
    )
    for end, share in enumerate((np.abs(local), 1 - np.abs(1 - local))):
        adjacent = np.isin(posts.ends[spans, end] * len(posts.points) + intruder, linked)
        shares = np.where(adjacent, share, shares)
    near = posts.first[spans] + (shares > 0.5)
    distances = np.minimum(shares, 1 - shares)

    fixed = np.zeros(len(posts.points), bool)
    fixed[posts.seeds[np.isin(posts.stations, pinned) | chains.is_periodic(posts.stations)]] = True
    movable = ~fixed[posts.seeds[near]] & (distances < 0.4)
    # Of two loose posts that could move to each other, the later one does.
    moving = movable & (fixed[intruder] | (intruder < posts.seeds[near]))
    steady = ~np.isin(intruder, posts.seeds[near[moving]])
    # A cut much nearer to an end than the intruder is would make a needlessly short span.
    halved = ~movable & (distances < 0.25 * np.abs(local.imag))
    cuts = np.zeros(len(posts.starts))
    cuts[spans] = posts.starts[spans] + np.where(halved, 0.5, shares) * posts.lengths[spans]
    stations = posts.stations.copy()
    stations[near[moving & steady]] = cuts[spans[moving & steady]]
    anchors = posts.stations[np.isin(posts.seeds, intruder[steady])]
    pinned = np.concatenate([pinned, anchors, cuts[spans[steady & ~halved]]])
    return posts.split(spans[steady & ~movable], cuts, stations), pinned


def _neighbours(points: Array, places: Array, count: int) -> tuple[Array, Array]:
    """The distances and indices (places, count) of the nearest `points`."""
    from scipy.spatial import cKDTree

    distances, found = cKDTree(plane(points), balanced_tree=False).query(plane(places), count)
    return distances, found
