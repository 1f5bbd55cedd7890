"""A batch of cells with one vertex count, and what needs no basis: projection and quadrature."""

import numpy as np

from rbvem_shared.arrays import Array, cross, dot, times
from rbvem_shared.fan import following, preceding

from .ears import clip_ears
from .quadrature import triangle_rule


class Polygons:
    """Counter-clockwise polygons `points` (B, N, 2), which are the mesh's `cells` (B,).

    The projection of basis function j is weights[j] + gradients[j] . (x - centre), where the
    centre is the centroid of the boundary.
    """

    def __init__(self, cells: Array, points: Array) -> None:
        # In memory the cell comes last, so that NumPy's inner loops are long.
        self.cells, self.points = cells, (points := np.asfortranarray(points))
        local = points - points[:, :1]
        edges = following(local) - local
        lengths = np.sqrt(dot(edges, edges))
        chords = edges + preceding(edges)
        self.areas = np.einsum("cn->c", cross(local, edges)) / 2
        scale = 0.5 / self.areas[:, None]
        weights = (lengths + preceding(lengths)) * (0.5 / np.einsum("cn->c", lengths))[:, None]
        self._linear = np.empty((len(cells), 3, self.vertices), order="F")
        self._linear[:, 0] = weights
        self._linear[:, 1], self._linear[:, 2] = chords[..., 1] * scale, chords[..., 0] * -scale
        # From the first vertex, which keeps their digits.
        self._centres = np.einsum("cn,cnk->ck", weights, local)[:, None]

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Array | slice) -> "Polygons":
        return Polygons(self.cells[rows], self.points[rows])

    @property
    def vertices(self) -> int:
        """N."""
        return int(self.points.shape[1])

    @property
    def weights(self) -> Array:
        """The basis functions' means (B, N) over the boundary."""
        return self._linear[:, 0]

    @property
    def gradients(self) -> Array:
        """The basis functions' mean gradients (B, 2, N)."""
        return self._linear[:, 1:]

    def project(self, values: Array) -> Array:
        """For vertex values (B, N, k): the value at the centre and the gradient (B, 3, k)."""
        return times(self._linear, values)

    def offsets(self, points: Array, rows: Array | None = None) -> Array:
        """Points (B, Q, 2) of each cell, or (P, Q, 2) of the cells `rows`, from the centre."""
        if rows is None:
            return points - self.points[:, :1] - self._centres
        return points - self.points[:, :1].take(rows, axis=0) - self._centres.take(rows, axis=0)

    def residuals(self, values: Array) -> Array:
        """R v: what the projection misses at the vertices, of vertex values v (B, N, k)."""
        return values - times(self._monomials(), self.project(values))

    def on_residuals(self, rows: Array) -> Array:
        """A R, for matrices A (B, k, N) that act on vertex values."""
        result = times(times(rows, self._monomials()), self._linear)
        return np.subtract(rows, result, out=result)

    def quadrature(self, order: int) -> tuple[Array, Array]:
        """Points (B, Q, 2) inside the cells and weights (B, Q), exact to degree 2 order - 1."""
        n, local = self.vertices, self.points - self.points[:, :1]
        a, b, c = np.zeros_like(local[:, 2:]), local[:, 1:-1].copy(), local[:, 2:].copy()
        areas = cross(b, c)
        if (folded := np.flatnonzero((areas < -1e-12 * self.areas[:, None]).any(axis=1))).size:
            ears = local[folded[:, None, None], clip_ears(self.points[folded])]
            a[folded], b[folded], c[folded] = np.moveaxis(ears, 2, 0)
            areas = cross(b - a, c - a)
        barycentric, weights = triangle_rule(order)
        points = barycentric @ np.stack([a, b, c], axis=2)
        points = points.reshape(len(self), (n - 2) * len(weights), 2) + self.points[:, :1]
        return points, (np.abs(areas)[..., None] * weights).reshape(len(self), -1)

    def _monomials(self) -> Array:
        """1, x and y from the centre, at the vertices (B, N, 3)."""
        result = np.ones((*self.points.shape[:2], 3), order="F")
        result[..., 1:] = self.offsets(self.points)
        return result
