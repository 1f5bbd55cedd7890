"""Star-shaped cells: polynomials on the sectors of the fan, by small dense solves.

The least energy under given moments is a saddle problem, with a multiplier for each moment. The
nodes inside each sector, its bubbles, are eliminated first. What is left lives on the spokes.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared import fan
from rbvem_shared.arrays import Array, dot, slices

from ...geometry.lattice import along_side, lattice, number_lattices
from ...geometry.polygons import Polygons
from ...geometry.polynomials import dimension
from ...geometry.quadrature import lobatto_functions, lobatto_points
from .dense import FEWEST, add_products, combine, matrix_first, solve_symmetric
from .element import Degrees, LeastEnergy, TriangulatedElement
from .lagrange import lagrange
from .moments import triangle_moments
from .piecewise import PIECE, PiecewisePolynomials
from .triangles import Triangles, unit_metrics

# A sector with an angle near pi approximates badly. A needle does not, but the rounding error
# grows with its length over its width.
_LEAST_SINE, _MOST_DISTORTION = 0.01, 1e5
_MOST_SPOKE_NODES = 120  # beyond them, a sparse solve is quicker
_SMALL_SADDLE = 10_000  # entries, up to which long loops over the cells matter more than the cache


def has_good_fan(spokes: Array, order: int) -> Array:
    """A mask (B,) of the cells whose fan has no sliver of a sector, unless the cell is one."""
    if spokes.shape[1] * (order - 1) > _MOST_SPOKE_NODES:
        return np.zeros(len(spokes), bool)
    good = _well_shaped(spokes)
    if (thin := np.flatnonzero(~good & (fan.jacobians(spokes).min(axis=1) > 0))).size:
        unstretched, factors = np.linalg.qr(spokes[thin])
        unstretched *= np.sign(np.diagonal(factors, axis1=1, axis2=2))[:, None]
        good[thin] = _well_shaped(unstretched)
    return good


def _well_shaped(spokes: Array) -> Array:
    edges = fan.following(spokes) - spokes
    a, c, jacobians = dot(spokes, spokes), dot(edges, edges), fan.jacobians(spokes)
    b = fan.following(a)
    longest = np.maximum(np.maximum(a, b), c)
    shorter_sides = np.sqrt(a / longest) * np.sqrt(b) * np.sqrt(c)
    least = np.maximum(_LEAST_SINE * shorter_sides, longest / _MOST_DISTORTION)
    return (jacobians - least).min(axis=1) > 0


def fan_element(
    polygons: Polygons, metrics: Array | None, spokes: Array, degrees: Degrees
) -> TriangulatedElement:
    """The element of cells that `has_good_fan` accepts, in the energy of metrics (B or 1, 2, 2)."""
    jacobians, reference = fan.jacobians(spokes), lagrange(degrees.triangles)
    triangles = Triangles(
        np.broadcast_to(polygons.points[:, :1], spokes.shape),
        np.broadcast_to(-spokes[:, :1], spokes.shape),
        np.asfortranarray(np.stack([spokes, fan.following(spokes)], axis=2)),
        jacobians,
        jacobians,
    )
    n, m = polygons.vertices, dimension(degrees.moments)
    layout, metrics = _layout(n, reference.degree, m), unit_metrics(metrics)
    coefficients = triangles.coefficients(metrics[:, None, None])[..., 0]
    moments, implied = (
        triangle_moments(polygons, triangles, reference, degrees.moments),
        layout.boundary,
    )
    weights = np.empty((len(spokes), layout.nodes.max() + 1 - implied, implied + m))
    energies = np.empty((len(spokes), implied + m, implied + m))
    fewest = FEWEST if layout.scatter.shape[0] < _SMALL_SADDLE else 1
    for rows in slices(len(spokes), max(PIECE // layout.scatter.shape[1], fewest)):
        _solve(layout, coefficients[rows], moments[rows], weights[rows], energies[rows])
    if degrees.order < reference.degree:  # keep the functions that have the lower degree on edges
        traces = _traces(n, degrees.order, reference.degree)
        boundary = np.pad(traces, ((0, 0), (0, m)))[None].repeat(len(spokes), axis=0)
        weights, implied = np.concatenate([boundary, _restrict(weights, traces)], axis=1), 0
        energies = _restrict(_restrict(energies, traces).swapaxes(1, 2), traces)
    functions = PiecewisePolynomials(reference, triangles, layout.nodes[None], weights, implied)
    least = LeastEnergy(metrics, energies)
    return TriangulatedElement(polygons, degrees.order, "modes=0", functions, least)


@lru_cache(maxsize=64)
def _traces(n: int, order: int, degree: int) -> Array:
    """The matrix from the boundary unknowns of an n-gon at this order, to those at the degree."""
    result, ring = np.zeros((n * degree, n * order)), np.arange(n)[:, None]
    rows, columns = (
        np.hstack([ring, n + ring * (k - 1) + np.arange(k - 1), (ring + 1) % n])
        for k in (degree, order)
    )
    result[rows[..., None], columns[:, None]] = lobatto_functions(order, lobatto_points(degree))
    return result


def _restrict(matrices: Array, traces: Array) -> Array:
    """Matrices whose first columns are the boundary unknowns, with those multiplied by `traces`."""
    return np.concatenate([matrices[..., : len(traces)] @ traces, matrices[..., len(traces) :]], 2)


class _Layout(NamedTuple):
    """A cell's S nodes are those on its boundary, on its spokes, and its bubbles. Its saddle
    problem has U unknowns: the first two kinds, and the m multipliers. A sector has u of those."""

    boundary: int  # how many nodes are on it
    nodes: Array  # (N, L)
    bubbles: Array  # (b,): a sector's nodes inside it
    sides: Array  # (L - b,): and on its sides
    bricks: tuple[Array, Array]  # (b (b + u), 4) for the bubbles' rows, (u u, 4) for the rest
    unknowns: Array  # (N, u)
    scatter: sparse.csr_matrix  # (U (U + m), u u N): sums the sectors' matrices


@lru_cache(maxsize=64)
def _layout(n: int, degree: int, m: int) -> _Layout:
    ring = np.arange(n)
    sectors = np.column_stack([np.full(n, n), ring, (ring + 1) % n])
    nodes, width = number_lattices(sectors, n + 1, degree)
    boundary = np.r_[ring, nodes[:, along_side(degree, 0)[1:-1]].ravel()]
    nodes = np.argsort(np.r_[boundary, np.delete(np.arange(width), boundary)])[nodes]
    inside = lattice(degree)[0].all(axis=1)
    bubbles, sides = np.flatnonzero(inside), np.flatnonzero(~inside)
    size = width - n * len(bubbles) + m
    unknowns = np.hstack([nodes[:, sides], np.tile(np.arange(size - m, size), (n, 1))])
    whole = lagrange(degree).stiffness.reshape(4, nodes.shape[1], -1)
    inner = np.pad(whole[:, bubbles[:, None], np.r_[bubbles, sides]], ((0, 0), (0, 0), (0, m)))
    outer = np.pad(whole[:, sides[:, None], sides], ((0, 0), (0, m), (0, m)))
    # In the columns the boundary comes after the rest, and room is left for the moments.
    places = (unknowns.T[:, None] * (size + m) + (unknowns.T - len(boundary)) % size).ravel()
    arrays = np.ones(len(places)), places, np.arange(len(places) + 1)
    scatter = sparse.csc_matrix(arrays, (size * (size + m), len(places))).tocsr()
    bricks = inner.reshape(4, -1).T.copy(), outer.reshape(4, -1).T.copy()
    return _Layout(len(boundary), nodes, bubbles, sides, bricks, unknowns, scatter)


def _solve(
    layout: _Layout, coefficients: Array, moments: Array, weights: Array, energies: Array
) -> None:
    """From the bricks' coefficients (B, N, 4) and the sectors' moments (B, m, N, L), fill in the
    basis at the inner nodes (B, S - boundary, n) and its matrices (B, n, n)."""
    (count, m, n), boundary, b = moments.shape[:3], layout.boundary, len(layout.bubbles)
    u, size = layout.unknowns.shape[1], layout.unknowns.max() + 1
    coefficients, moments = coefficients.T.reshape(4, -1), moments.transpose(3, 1, 2, 0)
    sectors = combine(layout.bricks[1], coefficients, u)
    sectors[:-m, -m:] = moments[layout.sides].reshape(u - m, m, -1)
    sectors[-m:, :-m] = sectors[:-m, -m:].swapaxes(0, 1)
    if b:
        rows = combine(layout.bricks[0], coefficients, b)
        rows[:, -m:] = moments[layout.bubbles].reshape(b, m, -1)
        coupling = rows[:, b:].copy("K")
        bubbles = solve_symmetric(rows)
        add_products(sectors, coupling, bubbles)

    saddle = (layout.scatter @ sectors.reshape(-1, count)).reshape(size, size + m, count)
    saddle[range(size - m, size), range(size, size + m)] = -1
    solution, free = matrix_first(solve_symmetric(saddle[boundary:])), size - boundary
    outer = matrix_first(saddle[:boundary])
    np.add(outer[..., free:], outer[..., :free] @ solution, out=energies[:, :boundary])
    np.negative(solution[:, -m:], out=energies[:, boundary:])
    weights[:, : free - m] = solution[:, :-m]
    if b:
        spread = np.zeros((count, n * b, size + m))
        places = np.arange(n * b).reshape(n, b).T[:, None], (layout.unknowns.T - boundary) % size
        spread.transpose(1, 2, 0)[places] = bubbles.reshape(b, u, n, count)
        np.add(spread[..., free:], spread[..., :free] @ solution, out=weights[:, free - m :])
