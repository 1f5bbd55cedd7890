"""The fan map: sector i of a cell is x = centre + s spoke_i + t spoke_{i+1}.

Polygons are arrays (cells, N, 2), counter-clockwise. Spokes run from the centre to the vertices.
"""

import numpy as np

from .arrays import Array, cross, dot

_STRAIGHT = 1e-11  # a hanging node that rounding has bent by less leaves a cell convex


def following(values: Array) -> Array:
    """Per-vertex values (cells, N, ...) of the next vertex."""
    return np.concatenate([values[:, 1:], values[:, :1]], axis=1)


def preceding(values: Array) -> Array:
    """Per-vertex values (cells, N, ...) of the previous vertex."""
    return np.concatenate([values[:, -1:], values[:, :-1]], axis=1)


def centroids(polygons: Array) -> Array:
    """Centroids (cells, 2) of polygons near the origin; the origin where the area is zero."""
    ahead = following(polygons)
    weights = cross(polygons, ahead)
    total = 3 * np.einsum("cn->c", weights)
    moments = np.einsum("cn,cnk->ck", weights, polygons + ahead)
    return moments / np.where(total > 0, total, np.inf)[:, None]


def spokes(polygons: Array) -> Array:
    """The spokes (cells, N, 2) from the centroid of each polygon's kernel.

    Where the kernel is empty, some sector has no positive area: see `distortion`.
    """
    local = polygons - polygons[:, :1]
    centres = centroids(local)
    edges = following(local) - local
    ahead = following(edges)
    reflex = cross(edges, ahead) < -_STRAIGHT * np.abs(dot(edges, ahead))
    if reflex.any():
        dented = reflex.any(axis=1)
        centres[dented] = centroids(_kernels(local[dented], edges[dented], reflex[dented]))
    return local - centres[:, None]


def _kernels(polygons: Array, edges: Array, reflex: Array) -> Array:
    """Clip each polygon by the half-planes of the edges at its dents; `reflex` marks the edges that
    end in one. Short results repeat a vertex, and any may have spikes without area."""
    kernels, cutting = polygons @ [1, 1j], reflex | preceding(reflex)
    chosen = np.argsort(~cutting, axis=1, kind="stable")[:, : cutting.sum(axis=1).max()].T
    index = np.arange(len(kernels)), chosen
    for start, normal in zip(kernels[index], (edges @ [1, -1j])[index], strict=True):
        ring = np.concatenate([kernels, kernels[:, :1]], axis=1)
        heights = ((ring - start[:, None]) * normal[:, None]).imag
        inside, steps = heights >= 0, ring[:, 1:] - kernels
        keep, candidates = np.empty((*steps.shape, 2), bool), kernels[..., None].repeat(2, axis=2)
        keep[..., 0] = inside[:, :-1] & (steps != 0)
        keep[..., 1] = crosses = inside[:, :-1] != inside[:, 1:]
        here, there = heights[:, :-1][crosses], heights[:, 1:][crosses]
        candidates[..., 1][crosses] += here / (here - there) * steps[crosses]
        counts = keep.sum(axis=(1, 2))[:, None]
        keep[:, :1, 0] |= counts == 0
        counts = np.maximum(counts, 1)
        slots = counts.cumsum(axis=0) - counts + np.minimum(np.arange(counts.max()), counts - 1)
        kernels = candidates[keep][slots]
    return np.stack([kernels.real, kernels.imag], axis=2)


def jacobians(spokes: Array) -> Array:
    """The determinants (cells, N) of the sectors' maps: twice their areas."""
    return cross(spokes, following(spokes))


def distortion(spokes: Array) -> Array:
    """The trace (cells, N) of each sector's metric for K = I; infinite if the sector is folded.

    It is about the sector's length over its width, and 2 / sin(2 pi / N) on a regular polygon.
    """
    squares, determinants = dot(spokes, spokes), jacobians(spokes)
    result = np.full(squares.shape, np.inf)
    return np.divide(squares + following(squares), determinants, result, where=determinants > 0)


def coefficients(spokes: Array, tensors: Array | None = None) -> Array:
    """The weights (cells, 3, N) of the three stiffness bricks of each sector.

    They are the entries of G = det J J^-1 K J^-T for the symmetric part of the tensors K
    (cells or 1, 2, 2), the identity by default, in the order of `Sector.forms`.
    """
    x, y = spokes[..., 0], spokes[..., 1]
    u, v = x, y
    if tensors is not None:
        mixed = (tensors[:, 0, 1, None] + tensors[:, 1, 0, None]) / 2
        u, v = tensors[:, 1, 1, None] * x - mixed * y, tensors[:, 0, 0, None] * y - mixed * x
    next_x, next_y = following(x), following(y)
    scale = 0.5 / (x * next_y - y * next_x)
    tt = u * x + v * y
    ss = following(tt)
    st = -2 * (u * next_x + v * next_y)
    result = np.empty((3, *scale.shape[::-1])).transpose(2, 0, 1)
    for k, term in enumerate((ss + tt, ss - tt, st)):
        np.multiply(term, scale, out=result[:, k])
    return result


def stretch(tensors: Array) -> Array:
    """The maps (..., 2, 2), of determinant 1, under which tensors become isotropic.

    Each is a multiple of the inverse square root of the tensor's symmetric part.
    """
    unit = tensors / (tensors[..., :1, :1] + tensors[..., 1:, 1:])
    a, b, d = unit[..., 0, 0], (unit[..., 0, 1] + unit[..., 1, 0]) / 2, unit[..., 1, 1]
    root = np.sqrt(a * d - b * b)
    maps = np.stack([np.stack([d + root, -b], -1), np.stack([-b, a + root], -1)], -2)
    return maps / np.sqrt(root * (1 + 2 * root))[..., None, None]


def unit_tensors(tensors: Array) -> Array:
    """The symmetric parts of tensors (B, 2, 2), scaled to determinant 1."""
    maps = stretch(tensors)
    (a, b), (_, d) = (maps @ maps).transpose(1, 2, 0)
    return np.array([[d, -b], [-b, a]]).transpose(2, 0, 1)


def regular_polygon(vertices: int) -> Array:
    """The reference polygon (N, 2), inscribed in the unit circle."""
    angles = 2 * np.pi * np.arange(vertices) / vertices
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)
