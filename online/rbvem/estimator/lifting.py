"""The energy of what the function misses of the Dirichlet data, carried into the cells.

On an edge, the data less the function are a sum of corrections: the difference of a polynomial
that interpolates the data from the function, then that of two such on the edge's halves from the
first, and so on. Each correction d vanishes at the ends of its interval. It is carried into the
triangle over that interval as d times a power of the distance from the apex. The sum of the norms
is finite for data such as the square root, and infinite for a jump.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..base.sampling import sample
from ..geometry.quadrature import line_rule, lobatto_functions, lobatto_points
from ..problem.parts import Part
from .coefficients import EPSILON, Scale
from .line import legendre_functions, line
from .metric import Metric
from .problem import place, refusal

_TOLERANCE = 1e-4  # of the last correction, as a share of the edge's largest
_FEWEST_PIECES = 32  # of a part, on which a function is sampled
_MOST_LEVELS, _MOST_PIECES = 200, 500_000
# Corrections that do not fall to this share in this many levels are those of a jump.
_DECAY, _LEVELS = 0.15, 24


class Wedges(NamedTuple):
    """E sides, with the triangles over them and upper bounds on the coefficients there."""

    starts: Array  # (E, 2)
    ends: Array  # (E, 2)
    apexes: Array  # (2, E), from the starts
    diffusion: Metric  # (E,)
    rates: Array  # (E,)


def lifting_norms(part: Part, wedges: Wedges, traces: Array, scale: Scale) -> Array:
    """The energy norms (E,) for a function with the values `traces` (E, order + 1)."""
    count, order = len(traces), traces.shape[1] - 1
    degree = 2 * (order // 2) + 4  # even, so that the middle is a node
    nodes, (starts, ends) = lobatto_points(degree), wedges[:2]
    halves = lobatto_functions(degree, np.r_[nodes, 1 + nodes] / 2).T
    lengths, reach = np.hypot(*(ends - starts).T), np.abs(starts).sum(axis=1)
    largest = lengths.sum() / _FEWEST_PIECES if callable(part.datum) else np.inf
    slopes = np.maximum(np.ptp(traces, axis=1) / lengths, scale.values / scale.area**0.5)
    floors = scale.noise + 64 * EPSILON * reach * slopes

    edges, offsets, norms = np.arange(count), np.zeros(count), np.zeros(count)
    known = (traces - traces[:, :1]) @ lobatto_functions(order, nodes).T
    history: list[Array] = []
    for level in range(_MOST_LEVELS):
        points = starts[:, None] + nodes[:, None] * (ends - starts)[:, None]
        points[:, -1] = ends
        values = sample(part.datum, points, part.label) - traces[edges, :1]
        corrections, width = values - known, 0.5**level
        if not level:
            _require_met(part, corrections[:, ::degree], floors, points[:, ::degree])
        corrections[:, ::degree] = 0
        sizes = np.abs(corrections).max(axis=1)
        history.append(np.zeros(count))
        np.maximum.at(history[-1], edges, sizes)
        limits = np.maximum(_TOLERANCE * np.max(history, axis=0), floors)
        split = (sizes > limits[edges]) | (lengths[edges] * width > largest)
        last = lengths[edges] * width < 16 * EPSILON * np.abs(starts).sum(axis=1)
        last |= level + 1 == _MOST_LEVELS or len(edges) > _MOST_PIECES + count
        earlier = history[max(0, level - _LEVELS)][edges]
        if (jumps := split & last & (sizes > _DECAY * earlier)).any():
            raise refusal(
                f"{part.label} jumps, or is too rough, near {place(starts[jumps][0])}. The "
                "solution for values that jump has infinite energy: make them continuous"
            )
        split = (split | (not level and callable(part.datum))) & ~last
        # A last correction counts twice, for the smaller ones that would follow.
        energies = _energies(corrections, wedges, edges, offsets, width) * np.where(split, 1, 4)
        norms += np.sqrt(np.bincount(edges, energies, count))
        if not split.any():
            break
        known = (values[split] @ halves).reshape(-1, degree + 1)
        corners = points[split, :: degree // 2]
        starts, ends = corners[:, :2].reshape(-1, 2), corners[:, 1:].reshape(-1, 2)
        edges, offsets = np.repeat(edges[split], 2), (offsets[split, None] + [0, width / 2]).ravel()
    return norms


def _require_met(part: Part, misses: Array, floors: Array, points: Array) -> None:
    """The function must have the data's values at the ends (E, 2) of the edges."""
    if (bad := np.abs(misses) > floors[:, None]).any():
        raise refusal(
            f"the Dirichlet values jump by {abs(misses[bad][0]):.3g} at {place(points[bad][0])}, "
            f"where the function does not meet {part.label}. The solution for values that jump "
            "has infinite energy: make them continuous"
        )


def _energies(
    corrections: Array, wedges: Wedges, edges: Array, offsets: Array, width: float
) -> Array:
    """The squared norms (G,) for corrections (G, degree + 1) on intervals of the `edges` (G,)."""
    along, weights, shapes, derivatives = _tables(corrections.shape[1] - 1)
    whole, apexes = (wedges.ends - wedges.starts).T[:, edges, None], wedges.apexes[:, edges, None]
    doubled = np.abs(whole[0] * apexes[1] - whole[1] * apexes[0])[:, 0] * width
    metric, heights = wedges.diffusion.at(np.s_[edges, None]), corrections @ shapes
    outward = heights * whole * width
    sideways = corrections @ derivatives * ((offsets[:, None] + width * along) * whole - apexes)
    reacting = wedges.rates[edges] * doubled**2 * (heights**2 @ weights)
    steep, flat = metric.across(outward) @ weights, metric.across(sideways) @ weights + reacting
    some = (steep > 0) & (flat > 0)
    powers = np.sqrt(np.where(some, flat, 1) / np.where(some, steep, 1))
    diffusing = metric.across(powers[:, None] * outward - sideways) @ weights
    return (diffusing / powers + reacting / (powers + 1)) / (2 * doubled)


@cache
def _tables(degree: int) -> tuple[Array, Array, Array, Array]:
    """A Gauss rule, and the nodes' functions and their derivatives (degree + 1, Q) on it."""
    along, weights = line_rule(degree + 1)
    derivatives = line(degree).derive @ legendre_functions(degree, along).T
    return along, weights, lobatto_functions(degree, along).T, derivatives
