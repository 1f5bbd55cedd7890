"""Cells cut into triangles, on which Poincaré's constant is known whatever the cell's shape.

A curved sector, centre + rho y(t), is the image of a straight triangle that stands in for it: the
one whose base is the arc's tangent at its middle. An inequality on that triangle holds on the
sector too, with a factor for the distortion of the map.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..element.triangulated.triangulation import Triangulation
from ..geometry.arcs import edge_derivatives, edge_points
from ..geometry.simplices import Simplices
from .calculus import Calculus
from .metric import Metric

# On a triangle, Poincaré's constant is at most the diameter over the first zero of the Bessel
# function J1 (Laugesen and Siudeja, J. Differential Equations 249, 2010).
_POINCARE = 1 / 3.8317
# A sector's distortion is smooth in t. It is sampled here, and raised by the margin.
_PLACES, _MARGIN = np.linspace(0, 1, 33), 1.02


class EdgeTriangles(NamedTuple):
    """The triangles that have some edges (...) as their bases. Vectors are (2, ...)."""

    bases: Array  # from the start of the edge to its end
    apexes: Array  # from the start of the edge
    distortions: Array  # by how much an energy may be greater on the sector; 1 if it is straight
    numbers: Array  # of the triangle in its cell: two edges may have the same one

    def at(self, index: Array) -> "EdgeTriangles":
        """Some of them."""
        return EdgeTriangles._make(array[..., index] for array in self)

    def doubled_areas(self) -> Array:
        """Twice their areas."""
        return np.abs(_cross(self.bases, self.apexes))


class CellTriangles:
    """The triangles of a batch: a fan in the cells that are `fanned` (B,), else Delaunay's.

    `bases`, `apexes` (2, B, N) and `numbers` (B, N) are those of `EdgeTriangles`.
    """

    def __init__(self, calculus: Calculus) -> None:
        local, self._origins = calculus.local, calculus.origins.T.copy()
        self._angles, self._n = local.angles, local.vertices
        self._vertices = np.ascontiguousarray(np.moveaxis(local.points, 2, 0))
        self._centres = calculus.centroids if self._angles is None else local.centres().T
        self._spokes = self._vertices - self._centres[..., None]
        self.numbers = np.tile(np.arange(self._n), (len(local), 1))
        if self._angles is not None:
            middles, self.bases = (a[..., 0] for a in self._outline(np.array([0.5])))
            self.apexes, self.fanned = self.bases / 2 - middles, np.ones(len(local), bool)
            return
        self.bases, self.apexes = calculus.tangents[..., 0], -self._spokes
        self.fanned = calculus.rounded
        if not self.fanned.all():
            self._others = self._triangulate(self._vertices, np.flatnonzero(~self.fanned))

    @cached_property
    def simplices(self) -> Simplices:
        """All triangles, those of the fans first."""
        rows = np.flatnonzero(self.fanned)
        bases, apexes, centres = self.bases[:, rows], self.apexes[:, rows], self._centres[:, rows]
        areas, owners = _cross(bases, apexes).ravel() / 2, np.repeat(rows, self._n)
        if self._angles is not None:
            corners = np.repeat(np.eye(3)[1:, None], len(areas), axis=1)
            bent = self._angles.ravel() != 0
            return Simplices(corners, areas, owners, self._origins, self._warp, bent)
        corners = np.empty((*bases.shape, 3))
        corners[..., 0], corners[..., 1] = centres[..., None], self._vertices[:, rows]
        corners[..., 2] = np.roll(corners[..., 1], -1, axis=2)
        corners = corners.reshape(2, -1, 3)
        if len(rows) < len(self.fanned):
            corners = np.concatenate([corners, self._others[0]], axis=1)
            areas, owners = np.append(areas, self._others[1]), np.append(owners, self._others[2])
        return Simplices(corners, areas, owners, self._origins)

    def hulls(self) -> Array | None:
        """Points (2, N, B) whose convex hull holds each cell, if the cells are straight."""
        if self._angles is not None:
            return None
        return (self._vertices + self._origins[..., None]).swapaxes(1, 2).copy()

    def edge_triangles(self, inverses: Metric) -> EdgeTriangles:
        """Those (B, N) of all edges, for the inverses (B,) of K."""
        return EdgeTriangles(self.bases, self.apexes, self._distortions(inverses), self.numbers)

    def dual_norms(self, integrals: Array, squares: Array, inverses: Metric) -> Array:
        """Numbers b (B,) with  integral of g v <= b |v|_K  on each cell, for a g with mean 0 there.

        g is known by its `integrals` (T,) and those of its square on the triangles, and `inverses`
        (B,) are those of K. A Raviart-Thomas field of lowest order carries the triangles' means to
        each other, and Poincaré's inequality on each triangle bounds the rest.
        """
        corners, areas, owners = self.simplices[:3]
        if self._angles is None:
            first, second = corners[..., 0], corners[..., 1]
            sides = corners[..., 2] - second, first - corners[..., 2], second - first
            rest, factors = (squares - integrals**2 / areas).clip(0), np.ones(len(areas))
        else:
            bases, apexes = self.bases.reshape(2, -1), self.apexes.reshape(2, -1)
            sides = bases, apexes - bases, -apexes
            rest, factors = squares, self._distortions(inverses).ravel()
        inverse = inverses.at(owners)
        a, b, c = (inverse.square(side) for side in sides)
        # The field's squared norm, by its mean and its variance.
        out = self._outflows(integrals)
        mean = np.sum([sides[k] * (out[k - 1] - out[k - 2]) for k in range(3)], axis=0) / 6
        carried = (inverse.square(mean) + integrals**2 * (a + b + c) / 144) / areas
        rest = _POINCARE**2 * np.maximum(np.maximum(a, b), c) * rest
        return np.sqrt([np.bincount(owners, factors * term) for term in (carried, rest)]).sum(0)

    def _outline(self, t: Array, roots: Array | None = None) -> tuple[Array, Array]:
        """y and dy/dt (2, B, N, Q) at t (Q,), or (2, G, Q) of some sectors (G,) at t (G, Q)."""
        assert self._angles is not None
        tails = np.moveaxis(self._spokes, 0, 2)
        index = np.s_[:, :, None] if roots is None else (roots // self._n, roots % self._n, None)
        edges = tails[index], np.roll(tails, -1, axis=1)[index], self._angles[index], t
        points, tangents = (np.moveaxis(f(*edges), -1, 0) for f in (edge_points, edge_derivatives))
        return points, tangents

    def _warp(self, roots: Array, coordinates: Array) -> tuple[Array, Array]:
        """From the reference triangle, with the centre at its origin, to the sectors."""
        radii = coordinates.sum(axis=0)
        outline, tangents = self._outline(coordinates[1] / np.where(radii > 0, radii, 1), roots)
        ratios = _cross(outline, tangents) / (2 * self.simplices.sizes[roots, None])
        return self._centres[:, roots // self._n, None] + radii * outline, ratios

    def _distortions(self, inverses: Metric) -> Array:
        """The greatest ratio (B, N) of the map's singular values in the metric, times its greatest
        Jacobian if that is over 1. The first bounds energies, and the second L2 norms."""
        if self._angles is None:
            return np.ones(self.numbers.shape)
        whiten, bases = inverses.at(np.s_[:, None, None]).whiten, self.bases[..., None]
        y, tangent = map(whiten, self._outline(_PLACES))
        z, base = whiten(bases * _PLACES - self.apexes[..., None]), whiten(bases)
        # The map takes z to y, and the base to the tangent.
        rows = [y * base[k] - tangent * z[k] for k in (0, 1)] / _cross(z, base)
        jacobians = _cross(y, tangent) / _cross(z, base)
        mean = (rows**2).sum(axis=(0, 1)) / (2 * jacobians)
        ratios = (mean + np.sqrt((mean**2 - 1).clip(0))).max(axis=2)
        return _MARGIN * ratios * np.maximum(jacobians.max(axis=2), 1)

    def _outflows(self, integrals: Array) -> Array:
        """Flows (3, T) through the sides opposite the corners, that add up to the integrals (T,).
        None passes an edge of the cell."""
        result, fans = np.zeros((3, len(integrals))), self._n * int(self.fanned.sum())
        onward = integrals[:fans].reshape(-1, self._n).cumsum(axis=1)
        onward -= onward.mean(axis=1, keepdims=True)
        result[1, :fans] = onward.ravel()
        result[2, :fans] = -np.roll(onward, 1, axis=1).ravel()
        if fans < len(integrals):
            # Between the vertices i < j lie the triangles whose middle vertices are between them.
            sums = np.zeros((len(self._corners), self._n))
            sums[:, 1:-1] = integrals[fans:].reshape(len(sums), -1).cumsum(axis=1)
            rows, (i, j, k) = np.arange(len(sums))[:, None], np.moveaxis(self._corners, 2, 0)
            for side, (low, high, sign) in enumerate([(j, k, -1), (i, k, 1), (i, j, -1)]):
                result[side, fans:] = sign * (sums[rows, high - 1] - sums[rows, low]).ravel()
        return result

    def _triangulate(self, vertices: Array, rows: Array) -> tuple[Array, Array, Array]:
        """The corners (2, T, 3), areas and owners of the Delaunay triangles of the cells `rows`."""
        n, points = self._n, vertices[0, rows] + 1j * vertices[1, rows]
        mesh = Triangulation(points, 0 * points)
        numbers = np.sort(mesh.triangles, axis=1)
        self._corners = numbers[np.argsort(numbers[:, 1])].reshape(len(rows), n - 2, 3) % n
        corners = vertices[:, rows[:, None, None], self._corners]
        for side in range(3):
            start, end = self._corners[..., (side + 1) % 3], self._corners[..., (side + 2) % 3]
            cell, triangle = np.nonzero((start + 1) % n == end)
            own, edge = corners[:, cell, triangle], (rows[cell], start[cell, triangle])
            self.numbers[edge] = triangle
            self.apexes[:, edge[0], edge[1]] = own[..., side] - own[..., (side + 1) % 3]
        # The two shorter sides keep the digits of a needle's area.
        x, y = np.roll(corners, -1, axis=3) - corners
        crosses = np.roll(x, -1, 2) * np.roll(y, -2, 2) - np.roll(y, -1, 2) * np.roll(x, -2, 2)
        doubled = np.take_along_axis(crosses, (x * x + y * y).argmax(axis=2)[..., None], axis=2)
        return corners.reshape(2, -1, 3), np.abs(doubled).ravel() / 2, np.repeat(rows, n - 2)


def _cross(a: Array, b: Array) -> Array:
    return a[0] * b[1] - a[1] * b[0]
