"""Triangles or tetrahedra finer than the mesh, on which functions are written and drawn."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Basis, Edges
from ..assembly.batches import CellBatches
from ..drawing import View, as_plane
from ..element.reduced.fan import serves
from ..geometry.arcs import edge_points
from ..geometry.ears import clip_ears
from ..geometry.lattice import lattice, number_lattices
from ..geometry.solid_lattice import split_tetrahedra
from ..mesh import Mesh
from ..mesh.solid.pieces import tetrahedra, visible_pieces
from ..mesh.topology import next_slots

_MOST_PIECES = 100_000_000  # which take about 10 GB
_TETRAHEDRA = 2_000_000  # in a file of about 100 MB, beyond which the default `refine` is lowered
_ARC_STEP = 0.1  # radians of an arc, at most, along one triangle of a picture


class Subdivision(NamedTuple):
    """Pieces of the cells, which share points wherever functions are continuous."""

    points: Array  # (n, d), of which the first `known` are the mesh's vertices
    corners: Array  # the points of each piece, counter-clockwise or with a positive volume
    cells: Array  # (T,): that of each piece
    owners: Array  # (n,): a cell of each point, or -1
    known: int

    def values(self, batches: CellBatches[Any], unknowns: Array) -> Array:
        """The values (n, ...) at the points of functions with the unknowns (size, ...)."""
        where = self.owners[self.known :], self.points[self.known :]
        found = batches.evaluate(unknowns, *where, False)[:, 0]
        return np.concatenate([unknowns[: self.known], found])


def subdivide(basis: Basis, refine: int, broken: bool) -> Subdivision:
    """Cut each cell into triangles or tetrahedra, and each of those into smaller ones, with
    `refine` along an edge. If `broken`, cells share no points."""
    mesh = basis.mesh
    known = 0 if broken else len(mesh.points)
    if mesh.dimension == 2:
        return _split_triangles(*_coarse(basis, broken), refine, known)
    points, coarse, cells = tetrahedra(mesh.points, mesh._solid, broken)
    _check(refine, len(coarse), 3)
    return _owned(*split_tetrahedra(points, coarse, refine), np.repeat(cells, refine**3), known)


def file_refine(basis: Basis) -> int:
    """The default `refine` of a file: twice the order in the plane. In space it is the order, or
    less if that keeps the file small."""
    if basis.mesh.dimension == 2:
        return max(2 * basis.order, 1)
    solid = basis.mesh._solid
    sizes = solid.fans.rings.sizes[np.flatnonzero(solid.side_cells >= 0) // 2]
    count = np.where(sizes == 3, 1, sizes).sum() - 3 * (np.diff(solid.offsets) == 4).sum()
    return max(min(basis.order, int(np.cbrt(_TETRAHEDRA / count))), 1)


def cells_grid(mesh: Mesh, broken: bool) -> Subdivision:
    """The cells themselves. The `corners` are the vertices of one after another, as in
    `CellComplex`. If `broken`, every cell has its own."""
    cells, vertices = np.arange(len(mesh.volumes)), mesh._complex.vertices
    slots = np.repeat(cells, np.diff(mesh._complex.offsets))
    if broken:
        return Subdivision(mesh.points[vertices], np.arange(len(slots)), cells, slots, 0)
    owners = np.full(len(mesh.points), -1)
    owners[vertices] = slots
    return Subdivision(mesh.points, vertices, cells, owners, len(owners))


def visible(
    basis: Basis,
    refine: int | None,
    broken: bool,
    slice: Any,
    triangles: int = 50_000,
    most: int = 12,
) -> tuple[Subdivision, View | None]:
    """The triangles of a picture: all in the plane, and in space those of the surface or of a
    `slice`, with their `View`. For no `refine` there are about so many `triangles`, from a `refine`
    of at `most` that much."""
    mesh, plane = basis.mesh, as_plane(slice, basis.mesh.dimension)
    if mesh.dimension == 2:
        refine = refine_for(basis, triangles, most) if refine is None else refine
        return subdivide(basis, refine, broken), None
    pieces, view = visible_pieces(mesh.points, mesh._solid, plane, broken)
    if refine is None:
        refine = int(np.clip(np.sqrt(triangles / len(pieces.cells)), 1, most))
    grid = _split_triangles(*pieces, np.zeros(0), refine, 0)
    steps, pattern = lattice(refine)
    along = (steps[pattern[:, 1:], 0] == 0).all(axis=1)
    outlined, facets = np.outer(view.outlined, along).ravel(), np.repeat(view.facets, refine**2)
    return grid, View(plane, outlined, facets)


def refine_for(basis: Basis, triangles: int, most: int) -> int:
    """In the plane, the `refine` from 1 to `most` that gives about so many triangles, and smooth
    arcs."""
    topology = basis.mesh._topology
    wanted = np.sqrt(triangles / len(topology.vertices))
    if topology.angles is not None:
        wanted = np.clip(np.abs(topology.angles).max() / _ARC_STEP, wanted, 3 * wanted)
    return int(np.clip(wanted, 1, most))


def edge_lines(batches: CellBatches[Any], unknowns: Array) -> tuple[Array, Array]:
    """Points (edges, P, 2) along every cell's edges, and the values (edges, P, ...) there."""
    mesh = batches.numbering.mesh
    offsets, vertices = mesh._topology.offsets, mesh._topology.vertices
    count = 3 * max(batches.numbering.order, 1) - 1 + 6 * (mesh._topology.angles is not None)
    edges = np.column_stack([vertices, vertices[next_slots(offsets)]])
    points = Edges(mesh, edges).at(np.linspace(0, 1, count))
    cells = np.repeat(np.arange(len(mesh.areas)), count * np.diff(offsets))
    values = batches.evaluate(unknowns, cells, points.reshape(-1, 2), False)
    return points, values.reshape(len(edges), count, *unknowns.shape[1:])


def _check(refine: Any, count: int, dimension: int) -> None:
    """Refuse a `refine` with which `count` simplices of this dimension cannot be cut."""
    if not isinstance(refine, Integral) or refine < 1:
        raise RbvemError(f"refine must be a positive integer, not {refine!r}")
    if count * int(refine) ** dimension > _MOST_PIECES:
        pieces = "triangles" if dimension == 2 else "tetrahedra"
        raise RbvemError(f"refine={refine} would make more than {_MOST_PIECES:,} {pieces}")


def _owned(points: Array, corners: Array, cells: Array, known: int) -> Subdivision:
    owners = np.full(len(points), -1)
    owners[corners] = cells[:, None]
    return Subdivision(points, corners, cells, owners, known)


def _split_triangles(
    points: Array, coarse: Array, cells: Array, angles: Array, refine: int, known: int
) -> Subdivision:
    """Cut the triangles that `_coarse` describes, which may lie in space, into `refine` squared."""
    _check(refine, len(coarse), 2)
    steps, pattern = lattice(refine)
    nodes, total = number_lattices(coarse, len(points), refine)
    fine, corners = np.empty((total, points.shape[1])), points[coarse]
    fine[nodes] = corners[:, :1] + steps[:, 1:] / refine @ (corners[:, 1:] - corners[:, :1])
    if (curved := np.flatnonzero(angles)).size:
        # Such a triangle is the cone from its first corner over the arc between the other two.
        centres, tails, heads = np.moveaxis(corners[curved, :, None], 1, 0)
        radii = steps[:, 1:].sum(axis=1)
        arcs = edge_points(tails, heads, angles[curved, None], steps[:, 2] / radii.clip(1))
        fine[nodes[curved]] = centres + (radii / refine)[:, None] * (arcs - centres)
    fine[: len(points)] = points
    return _owned(fine, nodes[:, pattern].reshape(-1, 3), np.repeat(cells, refine**2), known)


def _coarse(basis: Basis, broken: bool) -> tuple[Array, Array, Array, Array]:
    """The fan of each star-shaped cell, or else its ears: points (n, 2), triangles (T, 3), their
    cells (T,), and the angles (T,) of the arcs opposite their first corners."""
    topology = basis.mesh._topology
    points = [] if broken else [basis.mesh.points]
    count, triangles, cells, angles = sum(map(len, points)), [], [], []
    for polygons in basis.shapes:
        n = polygons.vertices
        vertices = topology.vertices[topology.offsets[polygons.cells, None] + np.arange(n)]
        if broken:
            points.append(polygons.points.reshape(-1, 2))
            vertices = count + np.arange(vertices.size).reshape(-1, n)
            count += vertices.size
        centres, star = polygons.centres(), np.ones(len(polygons), bool)
        if polygons.angles is None:
            star = serves(polygons.points - centres[:, None], None) & (n > 3)
        points.append(centres[star])
        ring = vertices[star]
        apexes = np.broadcast_to(count + np.arange(len(ring))[:, None], ring.shape)
        count += len(ring)
        triangles.append(np.stack([apexes, ring, fan.following(ring)], axis=2).reshape(-1, 3))
        cells.append(np.repeat(polygons.cells[star], n))
        angles.append(np.zeros(ring.size) if polygons.angles is None else polygons.angles.ravel())
        if (rest := np.flatnonzero(~star)).size:
            ears = vertices[rest[:, None, None], clip_ears(polygons.points[rest])]
            triangles.append(ears.reshape(-1, 3))
            cells.append(np.repeat(polygons.cells[rest], n - 2))
            angles.append(np.zeros(len(cells[-1])))
    join = np.concatenate
    return join(points), join(triangles), join(cells), join(angles)
