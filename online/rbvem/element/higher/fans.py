"""Star-shaped cells: polynomials on the sectors of the fan, by one small dense solve each."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared import fan
from rbvem_shared.arrays import Array, slices

from ...geometry.lattice import along_side, number_lattices
from ...geometry.polygons import Polygons
from ..element import local_size
from .inner import energy_coefficients, impose_moments, triangle_moments
from .piecewise import PiecewiseElement
from .reference import lagrange
from .triangles import Triangles

_MOST_DISTORTION = 1e3
_MOST_INNER_NODES = 400  # beyond them, a sparse solve is quicker
_PIECE = 200_000


def fits(spokes: Array, order: int) -> Array:
    """Whether each cell's fan will do: no sector is a sliver, unless the whole cell is one."""
    if spokes.shape[1] * order * (order - 1) // 2 > _MOST_INNER_NODES:
        return np.zeros(len(spokes), bool)
    worst = fan.distortion(spokes).max(axis=1)
    thin = np.flatnonzero((worst >= _MOST_DISTORTION) & (worst < np.inf))
    if thin.size:
        round_, factors = np.linalg.qr(spokes[thin])
        round_ *= np.sign(np.diagonal(factors, axis1=1, axis2=2))[:, None]
        worst[thin] = fan.distortion(round_).max(axis=1)
    return worst < _MOST_DISTORTION


def fan_element(
    polygons: Polygons, spokes: Array, order: int, metrics: Array | None
) -> PiecewiseElement:
    """The element of cells that `fits` accepts, in the energy of metrics (B or 1, 2, 2)."""
    n, spokes = polygons.vertices, np.ascontiguousarray(spokes)
    triangles = Triangles(
        np.broadcast_to(polygons.points[:, :1], spokes.shape),
        np.broadcast_to(-spokes[:, :1], spokes.shape),
        np.stack([spokes, fan.following(spokes)], axis=2),
        fan.jacobians(spokes),
    )
    nodes, bricks, scatter = _layout(n, order)
    rim, width = n * order, scatter.shape[0]
    coefficients = energy_coefficients(triangles, metrics).reshape(len(spokes), -1)
    shares = triangle_moments(polygons, triangles, order)
    moments = (scatter @ shares.reshape(-1, nodes.size).T).T.reshape(len(spokes), -1, width)
    weights = np.empty((len(spokes), width - rim, local_size(n, order)))
    for rows in slices(len(spokes), _PIECE // bricks.shape[0]):
        matrices = (bricks @ coefficients[rows].T).T.reshape(-1, width - rim, width)
        inner = np.ascontiguousarray(moments[rows, :, rim:])
        loads = np.concatenate([-matrices[..., :rim], inner.swapaxes(1, 2)], axis=2)
        functions = np.linalg.solve(matrices[..., rim:], loads)
        found = inner @ functions
        found[..., :rim] += moments[rows, :, :rim]
        weights[rows] = impose_moments(functions, found)
    return PiecewiseElement(polygons, order, "modes=0", triangles, nodes[None], weights)


class _Layout(NamedTuple):
    nodes: Array  # (N, L), with the boundary's unknowns first
    bricks: sparse.csr_matrix  # (R S, 4 N): the inner nodes' rows of the matrix, term by term
    scatter: sparse.csr_matrix  # (S, N L): sums the sectors' nodes


@lru_cache(maxsize=64)
def _layout(n: int, order: int) -> _Layout:
    ring = np.arange(n)
    nodes, width = number_lattices(
        np.column_stack([0 * ring + n, ring, (ring + 1) % n]), n + 1, order
    )
    rim = np.r_[ring, nodes[:, along_side(order, 0)[1:-1]].ravel()]
    nodes = np.argsort(np.r_[rim, np.delete(np.arange(width), rim)])[nodes]
    places = ((nodes - len(rim))[:, :, None] * width + nodes[:, None]).reshape(n, 1, -1)
    rows, columns, entries = np.broadcast_arrays(
        places, np.arange(4 * n).reshape(n, 4, 1), lagrange(order).stiffness
    )
    inner = rows >= 0
    bricks = sparse.csr_matrix(
        (entries[inner], (rows[inner], columns[inner])), ((width - len(rim)) * width, 4 * n)
    )
    scatter = sparse.csc_matrix((np.ones(nodes.size), nodes.ravel(), np.arange(nodes.size + 1)))
    return _Layout(nodes, bricks, scatter.tocsr())
