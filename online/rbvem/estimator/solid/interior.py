"""A field in a polyhedron with given outflows through its triangles and a given divergence in each
sector, at nearly the least norm.

Let a sector have the volume V, and the corners v_i from the apex with the coordinates lambda_i.
The field with the outflow q_i at corner i of its triangle, and with the uniform outflows F_i
through the three inner faces opposite those corners, is

    [ sum_i lambda_i (q_i + F) v_i  -  sum_i F_i v_i ] / (3 V),    F = F_0 + F_1 + F_2.

The divergence fixes F, so only the mean of the field is open. Three steps find the F_i.

1. A solve on the network of the cell's facets gives the flows between their pyramids.
2. Sums round each facet give those between its sectors. Now every sector is balanced.
3. All other balanced flows differ from these by circulations round the lines from the apex to the
   vertices and the hubs: the curls of Nédélec's functions. One more solve finds the best.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.space import dot3
from .sectors import CellSectors

# This share is added to the diagonal in step 3, where equal circulations round all lines cancel.
_SHIFT = 1e-13


def inner_flows(sectors: CellSectors, outflows: Array, totals: Array) -> Array:
    """The F_i (J, 3, B, T), for the q_i (J, 3, B, T), and with the sums `totals` (J, B, T), which
    must add up to 0 in each cell."""
    flows = np.empty(outflows.shape)
    flows[:, 0] = _between_pyramids(sectors, totals)
    flows[:, 1] = np.cumsum(totals - flows[:, 0], axis=2)
    flows[:, 2] = -flows[:, 1].reshape(len(flows), -1).take(sectors.before, axis=1)
    factors = (outflows + totals[:, None]) / 4 - flows
    return flows + _circulations(sectors, np.einsum("jict,ikct->jkct", factors, sectors.corners))


def _between_pyramids(sectors: CellSectors, totals: Array) -> Array:
    """The outflows (J, B, T) through the faces opposite the hubs, whose sums over each facet are
    those of the `totals`."""
    shapes, (count, size) = sectors.shapes, sectors.shapes.facets.shape
    low, high = np.minimum(shapes.tails, shapes.heads), np.maximum(shapes.tails, shapes.heads)
    order = np.argsort(low.astype(np.intp) * shapes.corners.shape[1] + high, axis=1)
    # The two sectors (2, B T / 2) at each edge, and their facets.
    pairs = (order + shapes.simplices * np.arange(count)[:, None]).reshape(-1, 2).T
    first, second = np.repeat(np.arange(count * size), shapes.sizes.ravel()).take(pairs)
    resistances = dot3(sectors.corners[0], sectors.corners[0]) / sectors.volumes
    conductances = 1 / resistances.take(pairs).sum(axis=0)
    matrices = _laplacians(first, second, conductances, count, size)
    diagonals = np.einsum("cii->ci", matrices)
    diagonals[np.arange(count), diagonals.argmax(axis=1)] *= 2  # which grounds that facet
    potentials = _solved(matrices, sectors.by_facet(totals))
    flows = conductances * (potentials.take(first, axis=1) - potentials.take(second, axis=1))
    result = np.empty((len(totals), totals[0].size))
    result[:, pairs[0]], result[:, pairs[1]] = flows, -flows
    return result.reshape(totals.shape)


def _circulations(sectors: CellSectors, means: Array) -> Array:
    """The flows (J, 3, B, T) that give the least norm to a field whose means are these vectors
    (J, 3, B, T) over 3 V. A unit circulation round the line to a corner adds the opposite edge of
    the triangle to that vector, so the matrix is like the cotangent formula's."""
    shapes, signs = sectors.shapes, sectors.tetrahedra.signs
    (count, facets), vertices = shapes.facets.shape, shapes.corners.shape[1]
    size, ahead, behind = vertices + facets, [1, 2, 0], [2, 0, 1]
    hubs = shapes.by_sector(np.broadcast_to(np.arange(vertices, size), (count, facets)))
    lines = np.stack([hubs, shapes.tails, shapes.heads]) + size * np.arange(count)[:, None]
    edges = sectors.corners[behind] - sectors.corners[ahead]
    weighted = edges * (signs / sectors.volumes)
    conductances = -np.einsum("ikct,ikct->ict", weighted, edges[ahead]) * signs
    matrices = _laplacians(lines.ravel(), lines[ahead].ravel(), conductances.ravel(), count, size)
    np.einsum("cii->ci", matrices)[...] *= 1 + _SHIFT
    loads = np.einsum("ikct,jkct->jict", weighted, means)
    loads = np.stack([np.bincount(lines.ravel(), own.ravel()) for own in loads])
    strengths = _solved(matrices, loads.reshape(-1, count, size)).take(lines, axis=1)
    return (strengths[:, ahead] - strengths[:, behind]) * signs


def _laplacians(first: Array, second: Array, conductances: Array, count: int, size: int) -> Array:
    """The matrices (count, size, size) of networks, whose nodes are numbered one after another."""
    places = first * size + second % size
    half = np.bincount(places, -conductances, count * size**2).reshape(count, size, size)
    result = half + half.swapaxes(1, 2)
    np.einsum("cii->ci", result)[...] = -result.sum(axis=2)
    return result


def _solved(matrices: Array, loads: Array) -> Array:
    """The solutions (J, B n) for matrices (B, n, n) and loads (J, B, n). The matrices are scaled
    to a unit diagonal, so that a tiny facet is balanced as well as a large one, for its size."""
    scales = np.einsum("cii->ci", matrices)[..., None] ** -0.5
    matrices *= scales
    matrices *= scales.swapaxes(1, 2)
    result = scales * np.linalg.solve(matrices, scales * loads.transpose(1, 2, 0))
    return result.reshape(-1, len(loads)).T
