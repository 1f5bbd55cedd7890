"""The energy of a lifting: a function that carries into the cells what ours misses of the
Dirichlet data.

On an edge, the data less the function are a sum of corrections: a polynomial that interpolates
them, then the difference from it of two such on the edge's halves, and so on. Each correction d
vanishes at the ends of its interval. It is carried into the triangle over that interval as d times
a power of the distance from the apex. The sum of the norms is finite for data such as the square
root, and infinite for a jump.
"""

from functools import cache

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.arcs import trace_functions
from ..geometry.features import expected_range, hidden
from ..geometry.quadrature import line_rule, lobatto_functions, lobatto_points
from ..problem.parts import Part
from .edges import trace_tables
from .integrands import edge_integrands
from .metric import Metric
from .problem import EPSILON, Approximations, jump_refusal, place, refusal
from .sides import Sides
from .triangles import EdgeTriangles

# An interval is not halved if its correction is below this share of the edge's largest.
_TOLERANCE = 1e-4
# A function is sampled on at least this many pieces of a part, however few edges that has.
_FEWEST_PIECES = 32
# Halving ends here. The levels let data like r^(1/10) fall by a million; the pieces bound memory.
_MOST_LEVELS, _MOST_PIECES = 200, 500_000
# Corrections that have not fallen to this share in this many levels are those of a jump.
_DECAY, _LEVELS = 0.15, 24


def lifting_norms(
    given: Approximations,
    j: int,
    part: Part,
    sides: Sides,
    triangles: EdgeTriangles,
    diffusion: Metric,
    rates: Array,
) -> Array:
    """The energy norms (E,) for function j, over the sides of a part.

    Those have the `triangles` (E,), in which K and c are at most `diffusion` and `rates` (E,).
    """
    own, degree = sides.of(part), 2 * (given.order // 2) + 4  # even, so that the middle is a node
    segments, nodes, count = sides.segments(own), lobatto_points(degree), len(own)
    halves = lobatto_functions(degree, np.r_[nodes, 1 + nodes] / 2).T
    traces, sampled = (
        given.unknowns[j, given.numbering.of_facets(sides.ends[own])],
        callable(part.datum),
    )
    lengths, reach = segments.sizes, np.abs(sides.points(own)[0]).sum(axis=1)
    largest = lengths.sum() / _FEWEST_PIECES if sampled else np.inf
    slopes = np.maximum(np.ptp(traces, axis=1) / lengths, given.ranges[j] / given.area**0.5)
    floors = given.noise[j] + 64 * EPSILON * reach * slopes
    integrands = edge_integrands([(part.datum, part.label, given.units[j])], floors[None])

    # In an edge's second half, the intervals' `starts` are t - 1, which has more digits there.
    edges, starts, norms = np.arange(count), np.zeros(count), np.zeros(count)
    known, history = np.zeros((count, degree + 1)), list[Array]()
    for level in range(_MOST_LEVELS):
        width = 0.5**level
        t = starts[:, None] + width * nodes
        t[t[:, -1] % 1 == 0, -1] = -0.0  # the end of the edge, exactly
        points = segments.absolute(edges, segments.place(edges, t[None])[0])
        (data,) = integrands.values(edges, points)
        shapes = trace_functions(given.order, sides.angles[own[edges], None], t + np.signbit(t))[0]
        misses = data - traces[edges, :1]
        misses -= np.einsum("gqk,gk->gq", shapes, (traces - traces[:, :1])[edges])
        corrections = misses - known
        if not level:
            _require_met(part, misses[:, ::degree], floors, points[:, ::degree], given.units[j])
        corrections[:, ::degree] = 0
        sizes = np.abs(corrections).max(axis=1)
        history.append(np.zeros(count))
        np.maximum.at(history[-1], edges, sizes)
        limits = np.maximum(_TOLERANCE * np.max(history, axis=0), floors)
        split = (sizes > limits[edges]) | (lengths[edges] * width > largest)

        places = np.abs(points[:, 0]).sum(axis=1) / lengths[edges] + np.abs(starts)
        last = (width < 16 * EPSILON * places) | (level + 1 == _MOST_LEVELS)
        last |= len(edges) > _MOST_PIECES + count
        earlier = history[max(0, level - _LEVELS)][edges]
        if (jumps := split & last & (sizes > _DECAY * earlier)).any():
            raise refusal(
                f"{part.label} jumps, or is too rough, near {place(points[jumps][0, 0])}. The "
                "solution for values that jump has infinite energy: make them continuous"
            )
        split |= sampled and not level
        if sampled and len(asked := np.flatnonzero(~split)):
            expected = expected_range([data[asked]], floors[edges[asked]])
            corners = t[None, asked, ::degree]
            split[asked] = hidden(segments, integrands, edges[asked], corners, expected)
        split &= ~last

        # A last correction counts twice, for the smaller ones that would follow.
        bounds = triangles.at(edges), diffusion.at(edges), rates[edges]
        energies = _energies(corrections, starts + (starts < 0), width, *bounds)
        norms += np.sqrt(np.bincount(edges, energies * np.where(split, 1, 4), count))
        if not split.any():
            break
        known = (misses[split] @ halves).reshape(-1, degree + 1)
        second = width / 2 if level else -0.5
        edges, starts = np.repeat(edges[split], 2), (starts[split, None] + [0, second]).ravel()
    return norms


def _require_met(part: Part, misses: Array, floors: Array, points: Array, unit: float) -> None:
    """The function must have the data's values at the ends (E, 2) of the edges."""
    if (bad := np.abs(misses) > floors[:, None]).any():
        raise jump_refusal(part, unit * misses[bad][0], points[bad][0])


def _energies(
    corrections: Array,
    starts: Array,
    width: float,
    triangles: EdgeTriangles,
    diffusion: Metric,
    rates: Array,
) -> Array:
    """The squared norms (G,) of rho^power d, with the best power, for corrections d (G, degree + 1)
    on intervals of t with these `starts` (G,). rho is 0 at the apex and 1 on the edge."""
    t, weights, shapes, derivatives = _tables(corrections.shape[1] - 1)
    bases, apexes = triangles.bases[..., None], triangles.apexes[..., None]
    doubled, metric = triangles.doubled_areas() * width, diffusion.at(np.s_[:, None])
    heights = corrections @ shapes
    # The gradient, turned by a right angle, is  power * outward - sideways,  over `doubled`.
    outward = heights * bases * width
    sideways = corrections @ derivatives * ((starts[:, None] + width * t) * bases - apexes)
    reacting = rates * doubled**2 * (heights**2 @ weights)
    steep, flat = metric.across(outward) @ weights, metric.across(sideways) @ weights + reacting
    some = (steep > 0) & (flat > 0)
    powers = np.sqrt(np.where(some, flat, 1) / np.where(some, steep, 1))
    diffusing = metric.across(powers[:, None] * outward - sideways) @ weights
    return triangles.distortions * (diffusing / powers + reacting / (powers + 1)) / (2 * doubled)


@cache
def _tables(degree: int) -> tuple[Array, Array, Array, Array]:
    """A Gauss rule, and the nodes' functions and their derivatives (degree + 1, Q) on it."""
    shapes, derivatives = trace_tables(degree, degree + 1, None)
    return *line_rule(degree + 1), shapes.T, derivatives.T
