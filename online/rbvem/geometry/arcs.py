"""Edges that are circular arcs, with the straight edge as the arc of angle 0.

An edge runs from its tail a to its head b, and its direction turns left by its `angle` φ on the
way. So it bulges to the right, which is out of a counter-clockwise cell. In complex numbers it is

    z(t) = a + (b − a) t (1 − iτ) / (1 − is),    τ = tan(φ/4),    s = τ (2t − 1),    0 ≤ t ≤ 1.

Here s = tan(θ/2), where θ is the angle at the circle's centre from the arc's middle. Neither that
centre nor the radius appears, so no digit is lost as φ tends to 0.

Unless a function says otherwise, its arguments broadcast: points and vectors are (..., 2), and
angles and parameters t are (...). For Q parameters on each of E edges, pass tails[:, None],
heads[:, None], angles[:, None] and t (Q,).
"""

from math import comb

import numpy as np

from rbvem_shared.arrays import Array, cross, dot, ranges

from .quadrature import line_rule, lobatto_functions, lobatto_points

# No arc of a mesh turns by more: three quarters of a circle, and a little for rounding. Towards a
# whole circle, the points that a Gauss rule in t needs grow without bound.
LARGEST_ANGLE = 1.5 * np.pi + 1e-3


def edge_points(tails: Array, heads: Array, angles: Array | float, t: Array | float) -> Array:
    """The points z(t), (..., 2)."""
    return tails + _turned(heads - tails, _unit_arc(angles, t))


def edge_derivatives(tails: Array, heads: Array, angles: Array | float, t: Array | float) -> Array:
    """The tangents dz/dt, (..., 2).

    Their norm is ds/dt, and (dy/dt, −dx/dt) is ds/dt times the unit normal to the right.
    """
    return _turned(heads - tails, _unit_tangent(angles, t))


def edge_lengths(tails: Array, heads: Array, angles: Array | float) -> Array:
    """The lengths (...) along the edges."""
    chords = heads - tails
    return np.sqrt(dot(chords, chords)) / np.sinc(angles / (2 * np.pi))


def angles_through(tails: Array, middles: Array, heads: Array) -> Array:
    """The angles (...) of the arcs from `tails` through any points `middles` to `heads`."""
    first, second = middles - tails, heads - middles
    return 2 * np.arctan2(cross(first, second), dot(first, second))


def angles_between(angles: Array | float, start: Array | float, stop: Array | float) -> Array:
    """The angles (...) of the parts of edges from t = `start` to t = `stop`."""
    tau = np.tan(angles / 4)
    return 2 * (np.arctan(tau * (2 * stop - 1)) - np.arctan(tau * (2 * start - 1)))


def nearest_parameters(tails: Array, heads: Array, angles: Array | float, points: Array) -> Array:
    """The t (...) at which each edge is nearest to its point."""
    chords, tau = heads - tails, np.tan(angles / 4)
    spokes, squares = points - tails, np.maximum(dot(chords, chords), 1e-300)
    # The point from the chord's middle, along it and to its left, in units of half the chord.
    x, y = 2 * dot(chords, spokes) / squares - 1, 2 * cross(chords, spokes) / squares
    # Seen from the circle's centre, it lies at the angle θ with tan θ = across / ahead.
    across, ahead = 2 * tau * x, 1 - tau**2 - 2 * tau * y
    # 2t − 1 = tan(θ/2) / τ. The denominator vanishes only opposite the arc's middle.
    below = ahead + np.hypot(across, ahead)
    inner = 2 * np.abs(x) < below
    return (1 + np.where(inner, 2 * x / np.where(inner, below, 1), np.copysign(1, x))) / 2


def sagittas(tails: Array, heads: Array, angles: Array | float) -> Array:
    """How far (...) the edges get from their chords."""
    chords = heads - tails
    return np.sqrt(dot(chords, chords)) * np.abs(np.tan(angles / 4)) / 2


def subtended_angles(tails: Array, heads: Array, angles: Array | float) -> Array:
    """The signed angles (...) that edges sweep as seen from the origin.

    Around a closed outline they sum to 2π times its winding number. An arc sweeps the same as its
    chord up to whole turns, and between φ/2 − π and φ/2 + π, which it reaches on its two sides.
    """
    straight = dot(tails, heads) + 1j * cross(tails, heads)
    return angles / 2 + np.angle(straight * np.exp(-0.5j * angles))


def crossing_sines(first: tuple[Array, Array, Array], second: tuple[Array, Array, Array]) -> Array:
    """The sine (...) of the angle at which two edges cross between their ends, or 0 if they do not.

    Each is given by its tails, heads and angles. With r = t / (1 − t) and w = exp(iφ/2), an edge is
    z = (a w + b r) / (w + r). So the Möbius map w (z − a) / (b − z) of the first edge takes it to
    the positive real axis, and the second edge meets that axis at the roots of a quadratic in r.
    """
    (a, b, w), (p, q, v) = (
        (tails @ [1, 1j], heads @ [1, 1j], np.exp(0.5j * angles))
        for tails, heads, angles in (first, second)
    )
    scale = np.sqrt(np.abs(b - a) * np.abs(q - p))

    def product(u: Array, z: Array) -> Array:
        return w * ((u - a) / scale) * ((b - z) / scale).conj()

    constant, linear, square = product(p, p), product(p, q) * v + product(q, p) / v, product(q, q)
    sines = np.sqrt(np.maximum(linear.imag**2 - 4 * constant.imag * square.imag, 0))
    half = -(linear.imag + np.copysign(sines, linear.imag)) / 2
    crossing = np.zeros(sines.shape, bool)
    # A root is a quotient m / n, so that a shared end gives exactly 0 or infinity.
    for m, n in ((half, square.imag), (constant.imag, half)):
        image = constant.real * n * n + linear.real * m * n + square.real * m * m
        crossing |= (m * n > 0) & (image > 0)
    return np.where(crossing, sines, 0.0)


def polylines(tails: Array, heads: Array, angles: Array, step: float) -> tuple[Array, Array]:
    """Edges (E,) as straight pieces that each stand for an angle of at most `step`.

    Returns the start (pieces, 2) of every piece, edge by edge, and their number (E,) on each edge.
    """
    counts = np.maximum(np.ceil(4 * np.abs(np.tan(angles / 4)) / step), 1).astype(np.intp)
    edges = np.repeat(np.arange(len(counts)), counts)
    t = ranges(0 * counts, counts) / counts[edges]
    return edge_points(tails[edges], heads[edges], angles[edges], t), counts


def trace_functions(order: int, angles: Array | float, t: Array) -> tuple[Array, Array]:
    """The values (..., order + 1) of an edge's nodal functions, and their derivatives by t.

    The nodes are the Gauss–Lobatto points in t, from the tail to the head. From order 2 on the
    functions span P_order(s) / (1 + s²), which holds 1, x and y. At order 1 they are linear in t.
    """
    nodes, tau = lobatto_points(order), np.tan(np.asarray(angles) / 4)[..., None] * (order > 1)
    values, s = lobatto_functions(order, t), tau * (2 * t[..., None] - 1)
    # The differentiation matrix of the nodes, from their barycentric weights.
    gaps = nodes[:, None] - nodes + np.eye(order + 1)
    matrix = gaps.prod(axis=1)[:, None] / gaps.prod(axis=1) / gaps
    matrix -= np.diag(matrix.sum(axis=1))
    factors = (1 + (tau * (2 * nodes - 1)) ** 2) / (1 + s**2)
    return values * factors, (values @ matrix - values * (4 * tau * s / (1 + s**2))) * factors


def extra_points(angles: Array | float | None, degree: int, tolerance: float = 1e-15) -> int:
    """How many more Gauss points in t the most curved of these edges needs than a straight one,
    to integrate polynomials of this `degree` in x and y to a relative `tolerance`.

    The integrand has poles of order degree + 2 at s = ±i. Its Chebyshev coefficients beyond the
    degree fall like the terms of the binomial series of such a pole, in powers of tan(φ/8).
    """
    rate = 0.0 if angles is None else float(np.tan(np.abs(angles).max(initial=0) / 8))
    extra = 0
    while comb(degree + 2 * extra + 2, degree + 1) * rate ** (2 * extra + 1) > tolerance:
        extra += 1
    return extra


def segments(tails: Array, heads: Array, angles: Array) -> tuple[Array, Array]:
    """The areas (...) between chords and their arcs, positive to the right, and the first moments
    (..., 2) of those areas about the chords' middles."""
    t, weights = line_rule(2 + extra_points(angles, 2))
    heights = -_unit_arc(angles[..., None], t).imag
    strips = heights * _unit_tangent(angles[..., None], t).real * weights
    chords = heads - tails
    squares = dot(chords, chords)
    moments = _turned(chords, -0.5j * squares * (heights * strips).sum(axis=-1))
    return squares * strips.sum(axis=-1), moments


def _unit_arc(angles: Array | float, t: Array | float) -> Array:
    """z(t), as a complex number, on the edge from 0 to 1."""
    tau = np.tan(angles / 4)
    s = tau * (2 * t - 1)
    return t / (1 + s * s) * (1 + tau * s + 2j * tau * (t - 1))


def _unit_tangent(angles: Array | float, t: Array | float) -> Array:
    """dz/dt on the edge from 0 to 1."""
    tau = np.tan(angles / 4)
    return (1 + tau**2) / (1 - 1j * tau * (2 * t - 1)) ** 2


def _turned(vectors: Array, factors: Array) -> Array:
    """Vectors (..., 2) times complex numbers (...)."""
    x, y = vectors[..., 0], vectors[..., 1]
    return np.stack([x * factors.real - y * factors.imag, x * factors.imag + y * factors.real], -1)
