"""A batch of cells with one vertex count, and what needs no basis: projection and quadrature."""

import numpy as np

from rbvem_shared.arrays import Array, cross, dot, times
from rbvem_shared.fan import following, preceding, spokes

from .arcs import edge_derivatives, edge_lengths, edge_points, extra_points
from .curved import areas_and_centroids, star_centres
from .ears import clip_ears
from .quadrature import line_rule, triangle_rule


class Polygons:
    """Counter-clockwise polygons `points` (B, N, 2), which are the mesh's `cells` (B,).

    `angles` (B, N) are those of the edges that leave the vertices (see `arcs`), or None if all are
    straight. Every cell of a batch with angles must be valid (see `curved`).

    The basis functions are those of order 1. The projection of function j on linear polynomials
    is weights[j] + gradients[j] . (x - m), where m is the centroid of the boundary.
    """

    dimension = 2

    def __init__(self, cells: Array, points: Array, angles: Array | None = None) -> None:
        # In memory the cell comes last, so that NumPy's inner loops are long.
        self.cells, self.points = cells, (points := np.asfortranarray(points))
        self.angles = angles
        self._centres: Array | None = None
        local = points - points[:, :1]  # From the first vertex, which keeps the digits.
        edges = following(local) - local
        # By the divergence theorem, the integral of grad e_j is that of e_j n round the cell: half
        # the chord from vertex j - 1 to vertex j + 1, turned to point outward.
        chords = edges + preceding(edges)
        if angles is None:
            lengths = np.sqrt(dot(edges, edges))
            self.areas = np.einsum("cn->c", cross(local, edges)) / 2
        else:
            lengths = edge_lengths(local, following(local), angles)
            self.areas = areas_and_centroids(local, angles)[0]
            by_parameter, by_length = _mean_bulges(edges, angles)
            # On an arc x(t), e_j is t or 1 - t. By parts, the integral of t dx is half the arc's
            # chord, less the mean distance vector from the chord to the arc.
            chords += 2 * (by_parameter - preceding(by_parameter))
        scale = 0.5 / self.areas[:, None]
        weights = (lengths + preceding(lengths)) * (0.5 / np.einsum("cn->c", lengths))[:, None]
        # The projection's matrices: vertex values -> the value at m, and the gradient.
        self._linear = np.empty((len(cells), 3, self.vertices), order="F")
        self._linear[:, 0] = weights
        self._linear[:, 1], self._linear[:, 2] = chords[..., 1] * scale, chords[..., 0] * -scale
        self._means = np.einsum("cn,cnk->ck", weights, local)[:, None]  # m, from the first vertex
        if angles is not None:
            shares = lengths / lengths.sum(axis=1, keepdims=True)
            self._means += np.einsum("cn,cnk->ck", shares, by_length)[:, None]

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Array | slice) -> "Polygons":
        angles = None if self.angles is None else self.angles[rows]
        return Polygons(self.cells[rows], self.points[rows], angles)

    @property
    def vertices(self) -> int:
        """The number N of each cell's vertices."""
        return int(self.points.shape[1])

    @property
    def kind(self) -> int:
        """See `Shapes`."""
        return self.vertices

    @property
    def simplices(self) -> int:
        """See `Shapes`."""
        return self.vertices

    @property
    def volumes(self) -> Array:
        """The `areas`."""
        return self.areas

    @property
    def weights(self) -> Array:
        """The basis functions' means (B, N) over the boundary."""
        return self._linear[:, 0]

    @property
    def gradients(self) -> Array:
        """The basis functions' mean gradients (B, 2, N)."""
        return self._linear[:, 1:]

    def centres(self) -> Array:
        """The point (B, 2) of each cell that sees all of its boundary, if the cell has one."""
        if self.angles is None:
            return self.points[:, 0] - spokes(self.points)[:, 0]
        if self._centres is None:
            self._centres = star_centres(self.points, self.angles)[0]
        return self._centres

    def project(self, values: Array) -> Array:
        """For vertex values (B, N, k): the value at m and the gradient (B, 3, k)."""
        return times(self._linear, values)

    def offsets(self, points: Array, rows: Array | None = None) -> Array:
        """Points (B, Q, 2) of each cell, or (P, Q, 2) of the cells `rows`, measured from m."""
        if rows is None:
            return points - self.points[:, :1] - self._means
        return points - self.points[:, :1].take(rows, axis=0) - self._means.take(rows, axis=0)

    def residuals(self, values: Array) -> Array:
        """R v: what the projection misses at the vertices, of vertex values v (B, N, k)."""
        return values - times(self._monomials(), self.project(values))

    def on_residuals(self, rows: Array) -> Array:
        """A R, for matrices A (B, k, N) that act on vertex values."""
        result = times(times(rows, self._monomials()), self._linear)
        return np.subtract(rows, result, out=result)

    def quadrature(self, order: int) -> tuple[Array, Array]:
        """Points (B, Q, 2) inside the cells and weights (B, Q), exact to degree 2 order - 1."""
        if self.angles is not None:
            return self._cone_quadrature(order, self.angles)
        n, local = self.vertices, self.points - self.points[:, :1]
        a, b, c = np.zeros_like(local[:, 2:]), local[:, 1:-1].copy(), local[:, 2:].copy()
        areas = cross(b, c)
        # The triangles fan out from the first vertex. Where that folds over, ears are clipped.
        if (folded := np.flatnonzero((areas < -1e-12 * self.areas[:, None]).any(axis=1))).size:
            ears = local[folded[:, None, None], clip_ears(self.points[folded])]
            a[folded], b[folded], c[folded] = np.moveaxis(ears, 2, 0)
            areas = cross(b - a, c - a)
        barycentric, weights = triangle_rule(order)
        points = barycentric @ np.stack([a, b, c], axis=2)
        points = points.reshape(len(self), (n - 2) * len(weights), 2) + self.points[:, :1]
        return points, (np.abs(areas)[..., None] * weights).reshape(len(self), -1)

    def _cone_quadrature(self, order: int, angles: Array) -> tuple[Array, Array]:
        """A product rule on the sector between a curved cell's centre and each edge y(t).

        Its points are x = centre + ρ y(t) with ρ and t in [0, 1], and the Jacobian is ρ y × dy/dt.
        """
        centres = self.centres()[:, None]
        tails = (self.points - centres)[:, :, None]
        t, along = line_rule(order + extra_points(angles, 2 * order - 1))
        edges = tails, following(tails), angles[..., None], t
        outline = edge_points(*edges)
        jacobians = cross(outline, edge_derivatives(*edges)) * along
        barycentric, weights = triangle_rule(order)
        radii, radial = 1 - barycentric[::order, 0], weights.reshape(order, order).sum(axis=1)
        points = (outline[..., None, :] * radii[:, None]).reshape(len(self), -1, 2)
        return centres + points, (jacobians[..., None] * radial).reshape(len(self), -1)

    def _monomials(self) -> Array:
        """1, x and y from m, at the vertices (B, N, 3)."""
        result = np.ones((*self.points.shape[:2], 3), order="F")
        result[..., 1:] = self.offsets(self.points)
        return result


def _mean_bulges(chords: Array, angles: Array) -> tuple[Array, Array]:
    """The vectors (B, N, 2) from the chords' middles to the edges' means, over t and by length."""
    t, weights = line_rule(1 + extra_points(angles, 1))
    edges = np.zeros(2), np.array([1.0, 0.0]), angles[..., None], t
    heights, speeds = edge_points(*edges)[..., 1], np.linalg.norm(edge_derivatives(*edges), axis=-1)
    left = chords[..., ::-1] * [-1, 1]
    by_length = (heights * speeds) @ weights / (speeds @ weights)
    return left * (heights @ weights)[..., None], left * by_length[..., None]
