"""Functions of order 1 in the sectors of a batch of polyhedra.

In a sector, x = apex + rho y, with y on its triangle. Each function, plain or enriched, is

    a + rho b . y + rho^2 g(y),    with the gradient    b + rho w(y),

where a and b belong to the cell, and g and w are polynomials of the traces' degree. Both are turned
into coefficients in orthonormal functions, so that every norm is a sum of squares. Such a sum loses
nothing to cancellation, however thin the sector is.
"""

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...element.cone.combined import CombinedCones
from ...element.cone.lowest import LowestCones
from ...element.cone.solid.lagrange import lagrange_parts, mass_brick
from ...geometry.polyhedra import Polyhedra
from ...geometry.space import dot3
from ...mesh.solid.nodes import triangle_nodes
from .data import CellConstants, transformed
from .surfaces import FacetConditions


class SectorTables(NamedTuple):
    """Matrices for traces with l Lagrange nodes. Those that give coefficients do so in functions
    that are orthonormal in the mean over a sector or a triangle, of which the first is 1."""

    nodes: Array  # (l, 3): their barycentric coordinates
    triangle: Array  # (l, l): the coefficients on the triangle, from the values at the nodes
    linear: Array  # (l + 1, 3): those of rho times a linear function, from its values at corners
    gradient: Array  # (l + 1, 3, l): those of rho w along each of the `directions`, from g
    value: Array  # (l + 4, l + 4): those of a function, from a, b . y at the corners, and g


@cache
def sector_tables(degree: int) -> SectorTables:
    """For traces of this degree. rho^p times a polynomial has 3 / (p + 3) of the latter's mean."""
    nodes, masses = triangle_nodes(degree), 2 * mass_brick(degree)
    one, unit = np.ones((len(nodes), 1)), np.eye(len(nodes))

    def orthonormal(*by_power: Array) -> Array:
        powers, values = (
            np.repeat(range(len(by_power)), [a.shape[1] for a in by_power]),
            np.hstack(by_power),
        )
        return np.linalg.cholesky(values.T @ masses @ values * 3 / (powers[:, None] + powers + 3)).T

    radial, tangential = lagrange_parts(degree, nodes)
    slopes = 2 * radial + tangential
    slopes[1:] += slopes[0]  # since the gradient of rho is the sum of the three directions
    fields, constant_first = orthonormal(one, unit)[:, 1:], np.hstack([one, unit[:, 1:]])
    triangle = np.linalg.cholesky(constant_first.T @ masses @ constant_first).T
    return SectorTables(
        nodes,
        triangle @ np.linalg.inv(constant_first),
        fields @ nodes,
        (fields @ slopes).swapaxes(0, 1),
        orthonormal(one, nodes, unit),
    )


def sides_of(shapes: Polyhedra) -> Array:
    """The numbers (B, F) of the cells' sides."""
    return 2 * shapes.facets + (shapes.signs < 0)


class CellSectors:
    """The T sectors of each of the B cells in the elements' batch of this number.

    sides (B, F), slots (B, T): the numbers of the facets' sides, and of the triangles.
    normals (3, B, T): the outward ones, whitened as gradients are, times twice the areas.
    volumes (B, T). corners (3, 3, B, T): the hub, the tail and the head from the apex, whitened.
    """

    def __init__(
        self, batch: int, shapes: Polyhedra, data: CellConstants, facets: FacetConditions
    ) -> None:
        self.batch, self.shapes, self.cells = batch, shapes, shapes.cells
        self.tetrahedra = shapes.tetrahedra()
        self.transposes, self.inverses = (
            data.factors[self.cells].swapaxes(1, 2),
            data.inverses[self.cells],
        )
        self.sides = sides_of(shapes)
        self.slots = facets.slots(shapes.facets.ravel()).reshape(len(shapes), -1)
        self._starts = np.cumsum(shapes.sizes.ravel()) - shapes.sizes.ravel()
        normals = self.tetrahedra.normals()
        self.volumes = dot3(normals, self.tetrahedra.hubs) / 6
        self.normals = transformed(self.transposes, normals)

    @cached_property
    def corners(self) -> Array:
        return transformed(self.inverses, np.stack(self.tetrahedra[:3]))

    @cached_property
    def squared_reach(self) -> Array:
        """The square (B, T) of the whitened distance from the apex to the farthest corner."""
        return np.einsum("ikct,ikct->ict", self.corners, self.corners).max(axis=0)

    @cached_property
    def directions(self) -> Array:
        """The whitened gradients (3, 3, B, T) of the corners' coordinates."""
        return transformed(self.transposes, self.tetrahedra.directions())

    @cached_property
    def before(self) -> Array:
        """The sector (B, T) before each in its facet, as a place in the flattened array."""
        result = np.arange(-1, self.slots.size - 1)
        result[self._starts] += self.shapes.sizes.ravel()
        return result.reshape(self.slots.shape)

    def by_facet(self, terms: Array) -> Array:
        """The sums (..., B, F) of terms (..., B, T)."""
        sums = np.add.reduceat(terms.reshape(*terms.shape[:-2], -1), self._starts, axis=-1)
        return sums.reshape(*terms.shape[:-1], -1)


class SectorFunctions:
    """J functions in some `sectors`, with the `unknowns` (J, B, n) of their element.

    traces (J, l, B, T): the values at the nodes of the triangles.
    """

    def __init__(
        self, sectors: CellSectors, facets: FacetConditions, element: Any, unknowns: Array
    ) -> None:
        self._sectors, self._tables = sectors, sector_tables(facets.degree)
        self.traces = facets.traces.take(sectors.slots, axis=2)
        self._levels, self._slopes = _at_apexes(element, unknowns)
        heights = [np.einsum("jck,kct->jct", self._slopes, y) for y in sectors.tetrahedra[:3]]
        self._heights = np.stack(heights, axis=1)
        self._rests = self.traces - self._levels[:, None, :, None]
        self._rests -= combined(self._tables.nodes, self._heights)

    def values(self) -> Array:
        """Their coefficients (J, l + 4, B, T)."""
        result = combined(self._tables.value[:, 1:], np.hstack([self._heights, self._rests]))
        result[:, 0] += self._levels[..., None]
        return result

    def gradients(self) -> Array:
        """The coefficients (J, l + 1, 3, B, T) of their whitened gradients."""
        table, sectors = self._tables.gradient, self._sectors
        along = combined(table.reshape(-1, table.shape[2]), self._rests)
        along = along.reshape(len(along), -1, 3, *along.shape[2:])
        result = np.einsum("jmict,ikct->jmkct", along, sectors.directions)
        result[:, 0] += np.einsum("cik,jck->jic", sectors.transposes, self._slopes)[..., None]
        return result

    def means(self) -> tuple[Array, Array]:
        """The means over the cells, of the values (J, B) and of the whitened gradients (J, B, 3).
        The second come from the divergence theorem."""
        sectors, volumes = self._sectors, self._sectors.shapes.volumes
        rests = np.einsum("l,jlct->jct", self._tables.triangle[0], self._rests)
        values = np.einsum(
            "jct,ct->jc", 0.6 * rests + self._heights.sum(axis=1) / 4, sectors.volumes
        )
        slopes = np.einsum("jct,kct->jck", rests, sectors.normals) / (2 * volumes[:, None])
        slopes += np.einsum("cik,jck->jci", sectors.transposes, self._slopes)
        return self._levels + values / volumes, slopes


def combined(matrix: Array, arrays: Array) -> Array:
    """A matrix (m, n) times each of J arrays (J, n, ...)."""
    result = matrix @ arrays.reshape(*arrays.shape[:2], -1)
    return result.reshape(len(arrays), len(matrix), *arrays.shape[2:])


def _at_apexes(element: Any, unknowns: Array) -> tuple[Array, Array]:
    """a (J, B) and b (J, B, 3)."""
    if isinstance(element, LowestCones):
        linear = (element.linear_part() @ unknowns[..., None])[..., 0]
        return linear[..., 0], linear[..., 1:]
    if isinstance(element, CombinedCones):
        element, unknowns = element.cones, (element.bubbles @ unknowns[..., None])[..., 0]
    # The bubbles are 1 - rho^2, and 3 (rho - rho^2) times the coordinates of y in the cell's axes.
    return unknowns[..., -4], 3 * np.einsum("cik,jci->jck", element.axes, unknowns[..., -3:])
