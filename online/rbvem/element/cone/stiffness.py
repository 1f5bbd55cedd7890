"""The stiffness matrices of cone functions for a constant K, from integrals along straight edges.

On a sector y = v + t e and J = v x e. The integral in rho is known, and with
w(f) = alpha f e - f' y and w*(f) = alpha f e + f' y, turned by a right angle, it leaves

    traces l and l*:      the sum over sectors of the integrals of  w(l) . K w(l*) / (2 alpha J),
    bubble q, trace l:    the same of                              -w*(q) . K w(l) / (2 alpha J).

Each is three fixed matrices, or bricks, times v.Kv / J, v.Ke / J and e.Ke / J. The entry of two
bubbles q and q*, of degrees d and d* with D = d + d*, is

    (alpha + d) (alpha + d*) / (2 alpha)  times the integral of  q q* e.Ke / J,  plus that of
    J [(1 / D + 1 / (2 alpha)) grad q . K grad q*
       - ((alpha + d) div(q K grad q*) + (alpha + d*) div(q* K grad q)) / (2 alpha D)].

So it is a fixed combination of a few integrals of monomials of up to twice the degree.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ...geometry.arcs import trace_functions
from ...geometry.polynomials import dimension
from ...geometry.quadrature import line_rule
from .reference import edge_unknowns, exponents, powers, products, sum_edges
from .sectors import Sectors


def fill_stiffness(result: Array, sectors: Sectors, order: int, tensors: Array) -> None:
    """Write the matrices (B, n, n) for tensors (B or 1, 2, 2). Rows are test functions."""
    (count, n), alpha, m = sectors.starts.shape, order + 1, dimension(order)
    bricks, (places, weights) = _bricks(order), line_rule(alpha)
    nodes = n * order
    # The symmetric part of K takes z to  mean z + deviator conj(z).
    parts = tensors.reshape(-1, 4) @ _PARTS
    mean, deviator, skew = parts[:, :1].real, parts[:, 1:2], parts[:, 2:].real
    boundary, chords = sectors.boundary(places)
    v, e = sectors.starts, chords[..., 0]
    jacobians = (v.conj() * e).imag
    pairs = np.array([v, e])
    turned = (mean * pairs.conj() - deviator.conj() * pairs) / jacobians
    factors: Array = np.empty((4, count, n))
    factors[:2], factors[2], factors[3] = (turned[0] * pairs).real, (turned[1] * e).real, skew
    along, factors = factors[2], factors.reshape(4, -1).T

    result[:, :nodes, :nodes] = 0
    flat, edges = result.reshape(count, -1), (factors @ bricks.traces).reshape(count, n, -1)
    entries, corners = _entries(n, order, nodes + m)
    flat[:, entries] = edges[..., :-1]
    flat[:, corners] += edges[..., -1]

    table = powers(sectors.coordinates(boundary), 2 * alpha - 2)
    monomials = products(table, alpha - 1)
    coupling = (factors[:, :3] @ bricks.coupling).reshape(count, n, order + 1, alpha)
    sum_edges(coupling @ monomials.transpose(1, 2, 3, 0), result[:, :nodes, nodes:])
    result[:, nodes:, :nodes] = result[:, :nodes, nodes:].swapaxes(1, 2)

    size, mixed = len(table), bool(deviator.any())
    xi, eta = table.reshape(size, 2, count, -1).transpose(1, 2, 0, 3)
    measures = (np.array([along, jacobians])[..., None] * weights).reshape(2, count, 1, -1)
    integrals = ((xi * measures) @ eta.swapaxes(1, 2)).reshape(2, count, -1).swapaxes(1, 2)
    # K in the coordinates xi and eta, whose gradients are the conjugates of the axes.
    left, right = sectors.axes[:, _LEFT[: 2 + mixed]], sectors.axes[:, _RIGHT[: 2 + mixed]]
    local = (left * (mean * right.conj() + deviator * right)).real
    terms = np.empty((3 + mixed, size**2, count))
    terms[0] = integrals[0]
    np.multiply(integrals[1], local.T[:, None], out=terms[1:])
    bubbles = _combinations(alpha, mixed) @ terms.reshape(-1, count)
    result[:, nodes:, nodes:] = bubbles.T.reshape(count, m, m)


# From the entries of K to its mean, its deviator and its skew part.
_PARTS = np.array([[1, 1, 0], [0, 1j, 1], [0, 1j, -1], [1, -1, 0]]) / 2
_LEFT, _RIGHT = np.array([0, 1, 0]), np.array([0, 1, 1])


class _Bricks(NamedTuple):
    traces: Array  # (4, (order + 1)^2); the last is that of K's skew part, the integral of l l*'
    coupling: Array  # (3, (order + 1) alpha): with a bubble's values at the Gauss points


@cache
def _bricks(order: int) -> _Bricks:
    alpha = order + 1
    places, weights = line_rule(alpha)
    traces, slopes = trace_functions(order, 0.0, places)

    def pairings(values: Array, steps: Array) -> Array:
        """Of w(l) and alpha f e - f' y, for functions f with these values and derivatives."""
        left = -slopes, alpha * traces - places[:, None] * slopes
        right = -steps, alpha * values - places[:, None] * steps
        (vv, ve), (ev, ee) = [[(f.T * weights) @ g for g in right] for f in left]
        return np.reshape([vv, ve + ev, ee], (3, -1)) / (2 * alpha)

    own = np.vstack([pairings(traces, slopes), ((traces.T * weights) @ slopes).ravel()])
    return _Bricks(own, -pairings(np.eye(alpha), -slopes @ np.linalg.inv(traces)))


@lru_cache(maxsize=256)
def _entries(vertices: int, order: int, size: int) -> tuple[Array, Array]:
    """Where each edge's matrix goes in the cell's flat one. Only its last entry is shared."""
    own = edge_unknowns(vertices, order)
    entries = (own[:, :, None] * size + own[:, None]).reshape(vertices, -1)
    return entries[:, :-1].copy(), entries[:, -1].copy()


@cache
def _combinations(alpha: int, mixed: bool) -> sparse.csr_matrix:
    """The bubbles' matrix (m m,) from the integrals (3 + mixed, 2 alpha - 1, 2 alpha - 1) of the
    monomials, times e.Ke / J, J K_11, J K_22 and J K_12."""
    (a, b, d), size = exponents(alpha - 1), 2 * alpha - 1
    sums, lifted = np.maximum(d[:, None] + d, 1), (alpha + d)[:, None]

    def weights(gradients: Array, second: Array) -> Array:
        """From the coefficients of grad q . K grad q* (m, m) and of div K grad q* (m,)."""
        divergences = lifted * (gradients + second)
        own = gradients * (1 / sums + 1 / (2 * alpha))
        return own - (divergences + divergences.T) / (2 * alpha * sums)

    terms = [
        (lifted * lifted.T / (2 * alpha), 0, 0),
        (weights(np.outer(a, a), a * (a - 1)), 2, 0),
        (weights(np.outer(b, b), b * (b - 1)), 0, 2),
        (weights(np.outer(a, b) + np.outer(b, a), 2 * a * b), 1, 1),
    ][: 3 + mixed]
    blocks = []
    for entries, lower_xi, lower_eta in terms:
        columns = (a[:, None] + a - lower_xi).clip(0) * size + (b[:, None] + b - lower_eta).clip(0)
        arrays = entries.ravel(), columns.ravel(), np.arange(entries.size + 1)
        blocks.append(sparse.csr_matrix(arrays, (entries.size, size**2)))
    result = sparse.hstack(blocks, "csr")
    result.eliminate_zeros()
    return result
