"""A triangulation finer than the mesh, on which functions are written and drawn."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Basis, Edges
from ..assembly.batches import CellBatches
from ..element.reduced.fan import serves
from ..geometry.arcs import edge_points
from ..geometry.ears import clip_ears
from ..geometry.lattice import lattice, number_lattices
from ..mesh.topology import next_slots

_MOST_TRIANGLES = 100_000_000  # which take about 10 GB
_ARC_STEP = 0.1  # radians of an arc, at most, along one triangle of a picture


class Subdivision(NamedTuple):
    """Pieces of the cells, which share points wherever functions are continuous."""

    points: Array  # (n, 2), of which the first `known` are the mesh's vertices
    corners: Array  # the points of each piece, counter-clockwise
    cells: Array  # (T,): that of each piece
    owners: Array  # (n,): a cell of each point, or -1
    known: int

    def values(self, batches: CellBatches[Any], unknowns: Array) -> Array:
        """The values (n, ...) at the points of functions with the unknowns (size, ...)."""
        where = self.owners[self.known :], self.points[self.known :]
        found = batches.evaluate(unknowns, *where, False)[:, 0]
        return np.concatenate([unknowns[: self.known], found])


def subdivide(basis: Basis, refine: int, broken: bool) -> Subdivision:
    """Cut each cell into triangles, and each of those into `refine` squared. If `broken`, cells
    share no points."""
    if not isinstance(refine, Integral) or refine < 1:
        raise RbvemError(f"refine must be a positive integer, not {refine!r}")
    points, coarse, cells, angles = _coarse(basis, broken)
    if len(coarse) * int(refine) ** 2 > _MOST_TRIANGLES:
        raise RbvemError(f"refine={refine} would make more than {_MOST_TRIANGLES:,} triangles")
    steps, pattern = lattice(refine)
    nodes, total = number_lattices(coarse, len(points), refine)
    fine, corners = np.empty((total, 2)), points[coarse]
    fine[nodes] = corners[:, :1] + steps[:, 1:] / refine @ (corners[:, 1:] - corners[:, :1])
    if (curved := np.flatnonzero(angles)).size:
        # Such a triangle is the cone from its first corner over the arc between the other two.
        centres, tails, heads = np.moveaxis(corners[curved, :, None], 1, 0)
        radii = steps[:, 1:].sum(axis=1)
        arcs = edge_points(tails, heads, angles[curved, None], steps[:, 2] / radii.clip(1))
        fine[nodes[curved]] = centres + (radii / refine)[:, None] * (arcs - centres)
    fine[: len(points)] = points
    owners = np.full(len(fine), -1)
    owners[nodes] = cells[:, None]
    known = 0 if broken else len(basis.mesh.points)
    triangles = nodes[:, pattern].reshape(-1, 3)
    return Subdivision(fine, triangles, np.repeat(cells, refine**2), owners, known)


def refine_for(basis: Basis, triangles: int, most: int) -> int:
    """The `refine`, from 1 to `most`, that gives about so many triangles, and smooth arcs."""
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
