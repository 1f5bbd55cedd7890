"""A function on a triangulation finer than its mesh, for files and pictures."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..element.reduced.fan import serves
from ..geometry.ears import clip_ears
from ..geometry.lattice import lattice, number_lattices
from ..mesh import Mesh
from .cover import Cover

_MOST_TRIANGLES = 100_000_000


class Subdivision(NamedTuple):
    """Triangles that share points wherever the function is continuous."""

    points: Array  # (n, 2); for a continuous function, the mesh's own come first
    triangles: Array  # (T, 3), counter-clockwise
    cells: Array  # (T,)
    values: Array  # (n,)


class Lattices(NamedTuple):
    """Pieces of the cells, on which any number of functions can be shown."""

    points: Array  # (n, 2), of which the first `known` are the mesh's vertices
    corners: Array  # the points of each piece
    cells: Array  # (T,): that of each piece
    owners: Array  # (n,): a cell of each point, or -1
    known: int

    def values(self, cover: Cover[Any], unknowns: Array) -> Array:
        """A function's values (n,) at the points."""
        where = self.owners[self.known :], self.points[self.known :]
        return np.append(unknowns[: self.known], cover.evaluate(unknowns, *where, False))


def subdivide(cover: Cover[Any], values: Array, refine: int, broken: bool) -> Subdivision:
    """The function with the unknowns `values`, on the triangles of `lay_lattices`."""
    grid = lay_lattices(cover, refine, broken)
    return Subdivision(grid.points, grid.corners, grid.cells, grid.values(cover, values))


def lay_lattices(cover: Cover[Any], refine: int, broken: bool) -> Lattices:
    """Cut each cell into triangles, and each of those into `refine` squared."""
    mesh = cover.numbering.mesh
    if not isinstance(refine, Integral) or refine < 1:
        raise RbvemError(f"refine must be a positive integer, not {refine!r}")
    points, coarse, cells = _coarse(mesh, cover, broken)
    if len(coarse) * int(refine) ** 2 > _MOST_TRIANGLES:
        raise RbvemError(f"refine={refine} would make more than {_MOST_TRIANGLES:,} triangles")
    steps, pattern = lattice(refine)
    nodes, total = number_lattices(coarse, len(points), refine)
    fine = np.empty((total, 2))
    corners = points[coarse]
    fine[nodes] = corners[:, :1] + steps[:, 1:] / refine @ (corners[:, 1:] - corners[:, :1])
    fine[: len(points)] = points
    owners = np.full(len(fine), -1)
    owners[nodes] = cells[:, None]
    known = 0 if broken else len(mesh.points)
    triangles = nodes[:, pattern].reshape(-1, 3)
    return Lattices(fine, triangles, np.repeat(cells, refine**2), owners, known)


def _coarse(mesh: Mesh, cover: Cover[Any], broken: bool) -> tuple[Array, Array, Array]:
    """Points, triangles and their cells: the fan of a star-shaped cell, or else its ears."""
    points = [] if broken else [mesh.points]
    count = sum(map(len, points))
    triangles, cells = [], []
    for batch, unknowns in zip(cover.batches, cover.unknowns, strict=True):
        polygons, n = batch.polygons, batch.polygons.vertices
        vertices = unknowns[:, :n]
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
