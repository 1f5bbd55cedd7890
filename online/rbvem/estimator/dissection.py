"""Cells cut into triangles, on which Poincaré's constant is known whatever the cell's shape."""

import numpy as np

from rbvem_shared.arrays import Array

from ..element.triangulated.triangulation import Triangulation
from ..geometry.resolution import Simplices
from .calculus import Calculus
from .metric import Metric

# On a triangle, Poincaré's constant is at most the diameter over the first zero of the Bessel
# function J1 (Laugesen and Siudeja, J. Differential Equations 249, 2010).
_POINCARE = 1 / 3.8317
_LEAST_HEIGHT = 0.3  # of a fan's centre over every edge, in standard deviations of the cell


class Dissection:
    """The `triangles` of a batch: fans about the centroids, or else Delaunay triangles.

    Each edge is a side of one of them. `holders` (B, N) numbers that triangle within the cell, and
    `apexes` (2, B, N) is its third corner, measured from the start of the edge. `fanned` (B,)
    marks the cells that are fans.
    """

    def __init__(self, calculus: Calculus) -> None:
        vertices, edges = calculus.vertices, calculus.edges
        count, n = vertices.shape[1:]
        self.apexes = calculus.centres[..., None] - vertices
        self.holders = np.tile(np.arange(n), (count, 1))
        doubled = edges[0] * self.apexes[1] - edges[1] * self.apexes[0]
        spread = Metric(*calculus.covariance()).at(np.s_[:, None]).across(edges)
        star = (doubled > _LEAST_HEIGHT * np.sqrt(spread.clip(0))).all(axis=1)
        self.fanned, self._n, self._fans = star, n, int(star.sum()) * n
        corners = np.empty((2, count, n, 3))
        corners[..., 0], corners[..., 1] = calculus.centres[..., None], vertices
        corners[..., 2] = np.roll(vertices, -1, axis=2)
        parts = [(corners.reshape(2, -1, 3), doubled.ravel() / 2, np.repeat(np.arange(count), n))]
        if not star.all():
            kept = np.repeat(star, n)
            parts = [tuple(a[:, kept] if a.ndim > 1 else a[kept] for a in parts[0])]  # type: ignore[list-item]
            parts.append(self._triangulate(vertices, np.flatnonzero(~star)))
        self.triangles = Simplices._make(
            np.concatenate(arrays, axis=int(arrays[0].ndim > 1)) if len(arrays) > 1 else arrays[0]
            for arrays in zip(*parts, strict=True)
        )

    def as_flux(self, integrals: Array, squares: Array, inverses: Metric) -> tuple[Array, Array]:
        """Constant vectors w (2, B) and numbers b (B,) for a function with mean 0 on each cell.

        Its integral against any v is within b times v's energy norm of that of w . grad v. It is
        known by its `integrals` (T,) and those of its square on the triangles. `inverses` are
        those of the diffusion. A flux, whose mean is w, carries the triangles' means to each
        other, and Poincaré's inequality bounds the rest.
        """
        corners, areas, owners = self.triangles
        inverse, first, second = inverses.at(owners), corners[..., 0], corners[..., 1]
        sides = corners[..., 2] - second, first - corners[..., 2], second - first
        a, b, c = (inverse.square(side) for side in sides)
        rest = np.maximum(np.maximum(a, b), c) * (squares - integrals**2 / areas).clip(0)
        # The Raviart-Thomas field with these outflows, by its mean and its variance.
        out = self._outflows(integrals)
        mean = sides[1] * (out[0] - out[2]) + sides[2] * (out[1] - out[0])
        mean += sides[0] * (out[2] - out[1])
        drift = np.stack([np.bincount(owners, m) for m in mean]) / (6 * np.bincount(owners, areas))
        carried = inverse.square(mean / 6 - drift[:, owners] * areas)
        carried = np.bincount(owners, (carried + integrals**2 * (a + b + c) / 144) / areas)
        return drift, _POINCARE * np.sqrt(np.bincount(owners, rest)) + np.sqrt(carried)

    def _outflows(self, integrals: Array) -> Array:
        """Flows (3, T) through the sides opposite the corners, that add up to the integrals (T,).
        None passes an edge of the cell."""
        result = np.zeros((3, len(integrals)))
        onward = integrals[: self._fans].reshape(-1, self._n).cumsum(axis=1)
        onward -= onward.mean(axis=1, keepdims=True)
        result[1, : self._fans] = onward.ravel()
        result[2, : self._fans] = -np.roll(onward, 1, axis=1).ravel()
        if self._fans < len(integrals):
            # Between the vertices i < j lie the triangles whose middle vertices are between them.
            sums = np.zeros((len(self._numbers), self._n))
            sums[:, 1:-1] = integrals[self._fans :].reshape(len(sums), -1).cumsum(axis=1)
            rows, (i, j, k) = np.arange(len(sums))[:, None], np.moveaxis(self._numbers, 2, 0)
            for side, (low, high, sign) in enumerate([(j, k, -1), (i, k, 1), (i, j, -1)]):
                result[side, self._fans :] = sign * (sums[rows, high - 1] - sums[rows, low]).ravel()
        return result

    def _triangulate(self, vertices: Array, rows: Array) -> tuple[Array, Array, Array]:
        n, points = self._n, vertices[0, rows] + 1j * vertices[1, rows]
        mesh = Triangulation(points, 0 * points)
        numbers = np.sort(mesh.triangles, axis=1)
        self._numbers = numbers[np.argsort(numbers[:, 1])].reshape(len(rows), n - 2, 3) % n
        corners = vertices[:, rows[:, None, None], self._numbers]
        for side in range(3):
            start, end = self._numbers[..., (side + 1) % 3], self._numbers[..., (side + 2) % 3]
            cell, triangle = np.nonzero((start + 1) % n == end)
            own, edge = corners[:, cell, triangle], (rows[cell], start[cell, triangle])
            self.holders[edge] = triangle
            self.apexes[:, edge[0], edge[1]] = own[..., side] - own[..., (side + 1) % 3]
        # The two shorter sides keep the digits of a needle's area.
        x, y = np.roll(corners, -1, axis=3) - corners
        crosses = np.roll(x, -1, 2) * np.roll(y, -2, 2) - np.roll(y, -1, 2) * np.roll(x, -2, 2)
        doubled = np.take_along_axis(crosses, (x * x + y * y).argmax(axis=2)[..., None], axis=2)
        return corners.reshape(2, -1, 3), np.abs(doubled).ravel() / 2, np.repeat(rows, n - 2)
