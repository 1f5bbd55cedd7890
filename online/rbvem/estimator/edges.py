"""Functions and fluxes along edges, in the parameter t that runs from 0 to 1.

A function of order k is its k + 1 values at the Gauss-Lobatto points. A normal flux is taken per
unit of t, and is given by its coefficients in the orthonormal Legendre polynomials. So the first
coefficient is the total flux through the edge.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from rbvem_shared.arrays import Array

from ..geometry.arcs import trace_functions
from ..geometry.quadrature import line_rule, lobatto_points


def legendre_functions(count: int, t: Array) -> Array:
    """The first orthonormal Legendre polynomials (..., count) at parameters (...)."""
    return legendre.legvander(2 * t - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1)


def reversal(count: int) -> Array:
    """The factors (count,) that give an outward flux as the cell beyond the edge sees it."""
    return -((-1.0) ** np.arange(count))


@cache
def legendre_table(count: int, points: int) -> Array:
    """Those polynomials (Q, count) at the Q Gauss points."""
    return legendre_functions(count, line_rule(points)[0])


@cache
def integration_matrix(order: int, points: int) -> Array:
    """The matrix (Q, order + 1) from a flux at the Gauss points to its integral from 0, at the
    Gauss-Lobatto points."""
    integrals = legendre.legint(np.diag(np.sqrt(2 * np.arange(points) + 1)), lbnd=-1, scl=0.5)
    weighted = line_rule(points)[1][:, None] * legendre_table(points, points)
    return weighted @ legendre.legval(2 * lobatto_points(order) - 1, integrals)


@cache
def derivative_matrix(order: int) -> Array:
    """The matrix (order + 1, order) from a function on a straight edge to its derivative, as a
    flux."""
    weights = line_rule(order)[1][:, None]
    return trace_tables(order, order, None)[1].T @ (weights * legendre_table(order, order))


def trace_tables(order: int, points: int, angles: Array | None) -> tuple[Array, Array]:
    """The nodal functions and their derivatives at the Gauss points. Each is (Q, order + 1) for
    straight edges, and (..., Q, order + 1) for edges with `angles` (...)."""
    if angles is None or order == 1:
        return _straight_tables(order, points)
    return trace_functions(order, angles[..., None], line_rule(points)[0])


@cache
def _straight_tables(order: int, points: int) -> tuple[Array, Array]:
    return trace_functions(order, 0.0, line_rule(points)[0])


@cache
def edge_nodes(vertices: int, order: int) -> Array:
    """A cell's unknowns (N, order + 1) along each of its edges."""
    ring = np.arange(vertices)
    inner = vertices + ring[:, None] * (order - 1) + np.arange(order - 1)
    return np.column_stack([ring, inner, (ring + 1) % vertices])


def from_edges(starts: Array, ends: Array | float = 0.0) -> Array:
    """A vector (..., N order) on a cell's boundary nodes, from each edge's entries (..., N, order)
    at all but its last node, and those (..., N) that the vertices get besides."""
    inner = starts[..., 1:].reshape(*starts.shape[:-2], -1)
    return np.concatenate([starts[..., 0] + ends, inner], axis=-1)


def transform(rows: Array, matrices: Array) -> Array:
    """rows (..., a) times one matrix (a, b), or each times its own of matrices (..., a, b)."""
    if matrices.ndim > 2:
        return (rows[..., None, :] @ matrices)[..., 0, :]
    flat = rows.reshape(-1, len(matrices)) @ matrices
    return flat.reshape(*rows.shape[:-1], matrices.shape[1])
