"""A batch of star-shaped polyhedra, each seen as a cone over its boundary.

Every facet is a fan of triangles about its *hub*, a point in its middle. A cell's *apex* sees all
of these triangles from the inside. The tetrahedra between the apex and the triangles are the cell's
*sectors*, and those over one facet make a *pyramid*.
"""

from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices

from .quadrature import cone_rule, triangle_rule
from .space import cross3, dot3

_PAIRS_AT_ONCE = 30_000  # of a point and a sector, whose temporaries the cache should hold


class Tetrahedra(NamedTuple):
    """The T sectors of B cells. Their corners (3, B, T) are measured from the apex."""

    hubs: Array
    tails: Array
    heads: Array
    signs: Array  # (B, T): 1 if hub, tail and head run counter-clockwise seen from outside, or -1

    def normals(self) -> Array:
        """The outward normals (3, B, T) of the triangles, times twice their areas."""
        return cross3(self.tails - self.hubs, (self.heads - self.tails) * self.signs)

    def determinants(self) -> Array:
        """Six times the volumes (B, T)."""
        return dot3(self.normals(), self.hubs)

    def directions(self) -> Array:
        """The gradients (3, 3, B, T) of the coordinates that are 1 at the hub, the tail and the
        head in turn, and 0 at the apex. The second axis is that of x, y and z."""
        normals, edges = self.normals(), self.heads - self.tails
        to_head = cross3(self.hubs, (self.tails - self.hubs) * self.signs)
        to_hub = cross3(self.tails, edges * self.signs)
        return np.array([to_hub, normals - to_hub - to_head, to_head]) / dot3(normals, self.hubs)

    def on_boundary(self, barycentric: Array) -> Array:
        """The points (3, B, T, Q) of the triangles with the coordinates (Q, 3)."""
        return np.stack(self[:3], axis=-1) @ barycentric.T


@dataclass(frozen=True)
class Polyhedra:
    """The mesh's `cells` (B,) of one `kind`, each with V vertices, F facets and T sectors.

    The sectors are listed facet by facet. Within a facet they follow its own vertices, whichever
    way round that is for the cell.
    """

    kind: int
    cells: Array
    apexes: Array  # (B, 3)
    centroids: Array  # (B, 3): from the apex
    volumes: Array  # (B,)
    corners: Array  # (B, V, 3): the vertices, in ascending order of their numbers, from the apex
    hubs: Array  # (B, F, 3): from the apex
    facets: Array  # (B, F): their numbers in the mesh, ascending
    sizes: Array  # (B, F): how many sectors each facet has
    signs: Array  # (B, F): 1 if the facet runs counter-clockwise seen from outside the cell, or -1
    tails: Array  # (B, T): the vertex, among the cell's V, at which each sector's edge starts
    heads: Array  # (B, T): and that at which it ends

    dimension: ClassVar[int] = 3

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Array | slice) -> "Polyhedra":
        return Polyhedra(self.kind, *(getattr(self, f.name)[rows] for f in fields(self)[1:]))

    @property
    def simplices(self) -> int:
        """T."""
        return int(self.tails.shape[1])

    def by_sector(self, values: Array) -> Array:
        """Values (..., B, T) for each sector, from those (..., B, F) of its facet."""
        flat = values.reshape(*values.shape[:-2], -1)
        return np.repeat(flat, self.sizes.ravel(), -1).reshape(*values.shape[:-1], -1)

    def tetrahedra(self) -> Tetrahedra:
        """The sectors."""
        corners = np.ascontiguousarray(self.corners.reshape(-1, 3).T)
        first = np.arange(len(self))[:, None] * self.corners.shape[1]
        tails, heads = (corners.take(first + ends, axis=1) for ends in (self.tails, self.heads))
        hubs = self.by_sector(self.hubs.transpose(2, 0, 1))
        return Tetrahedra(hubs, tails, heads, self.by_sector(self.signs.astype(float)))

    def quadrature(self, order: int) -> tuple[Array, Array]:
        """Points (B, Q, 3) inside the cells and weights (B, Q), exact to degree 2 order - 1.

        The points run through the sectors, then `cone_rule`, and last `triangle_rule`.
        """
        (radii, radial), (barycentric, across) = cone_rule(order), triangle_rule(order)
        sectors = self.tetrahedra()
        points = sectors.on_boundary((radii[:, None, None] * barycentric).reshape(-1, 3))
        points += self.apexes.T[..., None, None]
        weights = sectors.determinants()[..., None] * np.outer(radial, across).ravel()
        return points.reshape(3, len(self), -1).transpose(1, 2, 0), weights.reshape(len(self), -1)

    def locate(self, rows: Array, points: Array) -> tuple[Array, Array]:
        """For points (P, 3) and their cells `rows` (P,): the sector (P,) whose cone from the apex
        holds each, and its coordinates (P, 3) there, those of `Tetrahedra.directions`.

        The coordinates add up to rho, which is 1 on the cell's boundary and less inside.
        """
        sectors, coordinates = np.empty(len(rows), np.intp), np.empty((len(rows), 3))
        used, rows = np.unique(rows, return_inverse=True)
        part = self[used]
        directions = part.tetrahedra().directions()
        # Scaled to unit length they give distances, in which a sliver of a sector has no advantage.
        lengths = np.sqrt(np.einsum("ikct,ikct->ict", directions, directions))
        units = np.ascontiguousarray((directions / lengths[:, None]).transpose(2, 1, 0, 3))
        for piece in slices(len(rows), _PAIRS_AT_ONCE // self.simplices):
            own = rows[piece]
            offsets = points[piece] - part.apexes[own]
            distances = np.einsum("pk,pkit->pit", offsets, units[own])
            sectors[piece] = found = distances.min(axis=1).argmax(axis=1)
            coordinates[piece] = distances[np.arange(len(own)), :, found] * lengths[:, own, found].T
        return sectors, coordinates
