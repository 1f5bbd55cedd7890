"""A function on a triangulation finer than its mesh, for files and pictures."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..element.fan import serves
from ..geometry.ears import clip_ears
from ..mesh import Mesh
from .cover import Cover

_MOST_TRIANGLES = 100_000_000


class Subdivision(NamedTuple):
    """Triangles that share points wherever the function is continuous."""

    points: Array  # (n, 2); for a continuous function, the mesh's own come first
    triangles: Array  # (T, 3), counter-clockwise
    cells: Array  # (T,)
    values: Array  # (n,)


def subdivide(
    mesh: Mesh, cover: Cover[Any], values: Array, refine: int, broken: bool
) -> Subdivision:
    """Cut each cell into triangles, and each of those into `refine` squared."""
    if not isinstance(refine, Integral) or refine < 1:
        raise RbvemError(f"refine must be a positive integer, not {refine!r}")
    points, coarse, cells = _coarse(mesh, cover, broken)
    if len(coarse) * int(refine) ** 2 > _MOST_TRIANGLES:
        raise RbvemError(f"refine={refine} would make more than {_MOST_TRIANGLES:,} triangles")
    lattice, pattern = _lattice(refine)

    # Number the lattice's points by the corner, side or triangle that they lie in.
    start, end = coarse[:, [1, 2, 0]], coarse[:, [2, 0, 1]]
    keys = np.minimum(start, end) * len(points) + np.maximum(start, end)
    sides = np.unique(keys, return_inverse=True)[1].reshape(-1, 3)
    total = len(points) + (sides.max() + 1) * (refine - 1)
    nodes = np.empty((len(coarse), len(lattice)), np.intp)
    inner = lattice.all(axis=1)
    nodes[:, inner] = total + np.arange(len(coarse) * inner.sum()).reshape(len(coarse), -1)
    for k in range(3):
        along = lattice[lattice[:, k] == 0, k - 1]
        along = np.where((start < end)[:, k, None], along, refine - along)
        nodes[:, lattice[:, k] == 0] = len(points) + sides[:, k, None] * (refine - 1) + along - 1
    nodes[:, lattice.argmax(axis=0)] = coarse

    fine = np.empty((total + len(coarse) * inner.sum(), 2))
    corners = points[coarse]
    fine[nodes] = corners[:, :1] + lattice[:, 1:] / refine @ (corners[:, 1:] - corners[:, :1])
    fine[: len(points)] = points
    owners = np.empty(len(fine), np.intp)
    owners[nodes] = cells[:, None]
    known = 0 if broken else len(mesh.points)
    heights = cover.evaluate(values, owners[known:], fine[known:], False)[:, 0]
    triangles = nodes[:, pattern].reshape(-1, 3)
    return Subdivision(fine, triangles, np.repeat(cells, refine**2), np.r_[values[:known], heights])


def _coarse(mesh: Mesh, cover: Cover[Any], broken: bool) -> tuple[Array, Array, Array]:
    """Points, triangles and their cells: the fan of a star-shaped cell, or else its ears."""
    points = [] if broken else [mesh.points]
    count = sum(map(len, points))
    triangles, cells = [], []
    for batch, vertices in zip(cover.batches, cover.vertices, strict=True):
        polygons, n = batch.polygons, batch.polygons.vertices
        if broken:
            points.append(polygons.points.reshape(-1, 2))
            vertices = count + np.arange(vertices.size).reshape(-1, n)
            count += vertices.size
        spokes = fan.spokes(polygons.points)
        star = serves(spokes, None) & (n > 3)
        points.append((polygons.points[:, 0] - spokes[:, 0])[star])
        ring = vertices[star]
        centres = np.broadcast_to(count + np.arange(len(ring))[:, None], ring.shape)
        count += len(ring)
        triangles.append(np.stack([centres, ring, fan.following(ring)], axis=2).reshape(-1, 3))
        cells.append(np.repeat(polygons.cells[star], n))
        if (rest := np.flatnonzero(~star)).size:
            ears = vertices[rest[:, None, None], clip_ears(polygons.points[rest])]
            triangles.append(ears.reshape(-1, 3))
            cells.append(np.repeat(polygons.cells[rest], n - 2))
    return np.concatenate(points), np.concatenate(triangles), np.concatenate(cells)


def _lattice(refine: int) -> tuple[Array, Array]:
    """The points of a triangle, as barycentric coordinates times `refine`, and its pieces."""
    i, j = np.nonzero(np.add.outer(np.arange(refine + 1), np.arange(refine + 1)) <= refine)
    number = np.full((refine + 2, refine + 2), -1)
    number[i, j] = np.arange(len(i))
    up = np.column_stack([number[i, j], number[i + 1, j], number[i, j + 1]])
    down = np.column_stack([number[i + 1, j], number[i + 1, j + 1], number[i, j + 1]])
    pieces = np.vstack([up, down])
    return np.column_stack([refine - i - j, i, j]), pieces[(pieces >= 0).all(axis=1)]
