"""The reference sector: the triangle s, t >= 0, s + t <= 1, with a graded quadratic mesh.

The cell's centre is at (0, 0), vertex i at (1, 0) and vertex i + 1 at (0, 1). The mesh is a grid
in the radius s + t and the angle t / (s + t), so a point is found by two table look-ups, and it
is symmetric under the exchange of s and t.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from . import quadratic
from .arrays import Array


class Sector:
    """The mesh with the given increasing `radii` and `angles`, both from 0 to 1.

    A library's modes are values at `nodes` (nodes, 2), whose order is part of its format.
    """

    def __init__(self, radii: Array, angles: Array) -> None:
        self.radii, self.angles = radii, angles
        layers, columns = len(radii) - 1, len(angles) - 1
        corners = (radii[1:, None, None] * np.stack([1 - angles, angles], axis=1)).reshape(-1, 2)
        corners = np.vstack([[0.0, 0.0], corners])
        grid = np.zeros((layers + 1, columns + 1), int)
        grid[1:] = 1 + np.arange(layers * (columns + 1)).reshape(layers, -1)

        # Each diagonal points at the nearer vertex of the cell. The innermost layer's boxes are
        # triangles already.
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        left = (np.arange(columns) < columns // 2)[:, None]
        outer = np.where(left, np.stack([d, b, c], -1), np.stack([a, b, c], -1))
        inner = np.where(left, np.stack([d, b, a], -1)[..., ::-1], np.stack([a, c, d], -1))
        triangles = np.vstack([outer.reshape(-1, 3), inner[1:].reshape(-1, 3)])
        count = layers * columns
        self._other = np.r_[np.arange(columns), count + np.arange(count - columns)]
        start, end = corners[outer[..., 0]], corners[np.where(left[:, 0], b, c)]
        normal = (end - start)[..., ::-1] * np.where(left, [1, -1], [-1, 1])
        self._diagonals = np.vstack([normal.reshape(-1, 2).T, (normal * start).sum(-1).ravel()])

        ends = np.sort(np.stack([triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]]], -1), axis=-1)
        keys, edges = np.unique(ends[..., 0] * len(corners) + ends[..., 1], return_inverse=True)
        first, second = np.divmod(keys, len(corners))
        self.nodes = np.vstack([corners, (corners[first] + corners[second]) / 2])
        self.elements = np.hstack([triangles, len(corners) + edges.reshape(-1, 3)])
        sides = quadratic.opposite_sides(corners[triangles])
        self._gradients, self._areas = quadratic.barycentric_gradients(sides)
        self._affine = np.vstack(
            [corners[triangles[:, 0]].T, self._gradients[:, 1:].reshape(-1, 4).T]
        )

    @classmethod
    def graded(cls, layers: int, half_columns: int) -> "Sector":
        """A mesh refined towards the cell's two vertices, where the basis is singular."""
        half = np.linspace(0, 1, half_columns + 1) ** 2.2 / 2
        return cls(1 - np.linspace(1, 0, layers + 1) ** 2.4, np.r_[half, 1 - half[-2::-1]])

    @cached_property
    def hats(self) -> Array:
        """Nodal values (3, nodes) of the hats of vertex i, vertex i + 1 and the centre."""
        s, t = self.nodes.T
        return np.stack([s, t, np.where(self.on_edge, 0, 1 - s - t)])

    @cached_property
    def on_edge(self) -> Array:
        """Which nodes lie on the cell's edge s + t = 1."""
        return self.nodes.sum(axis=1) > 1 - 1e-12

    @cached_property
    def mirror(self) -> Array:
        """For each node, the one with s and t exchanged."""
        s, t = self.nodes.T
        return np.hypot(s[:, None] - t, t[:, None] - s).argmin(axis=1)

    @cached_property
    def edge_mean(self) -> Array:
        """Weights (nodes,) that give a function's mean over the cell's edge: Simpson's rule."""
        nodes = np.flatnonzero(self.on_edge)
        nodes = nodes[np.argsort(self.nodes[nodes, 1])]
        weights, lengths = np.zeros(len(self.nodes)), np.diff(self.angles)
        weights[nodes[:-1:2]] += lengths / 6
        weights[nodes[1::2]] += lengths * 4 / 6
        weights[nodes[2::2]] += lengths / 6
        return weights

    @cached_property
    def forms(self) -> list[sparse.csr_matrix]:
        """The matrices of the four terms: u_s v_s + u_t v_t, u_s v_s - u_t v_t,
        u_s v_t + u_t v_s, and u v."""
        slopes = quadratic.midpoint_gradients(self._gradients)
        pairs = np.einsum("tqai,tqbj,t->abtij", slopes, slopes, self._areas / 3)
        (ss, st), (ts, tt) = pairs
        rows, columns = np.broadcast_arrays(self.elements[:, :, None], self.elements[:, None, :])
        return [
            sparse.csr_matrix((term.ravel(), (rows.ravel(), columns.ravel())))
            for term in (ss + tt, ss - tt, st + ts, self._areas[:, None, None] * quadratic.MASS)
        ]

    def interpolation(self, s: Array, t: Array, gradient: bool) -> tuple[Array, Array]:
        """Nodes (P, 6) and weights (P, 1, 6) that give values at the points (s, t).

        With `gradient`, the weights (P, 2, 6) give the derivatives by s and t instead.
        """
        radius = s + t
        layer = np.searchsorted(self.radii[1:-1], radius)
        column = np.searchsorted(self.angles[1:-1], t / np.maximum(radius, 1e-300))
        box = layer * (len(self.angles) - 1) + column
        ns, nt, level = self._diagonals.take(box, axis=1)
        triangle = np.where(ns * s + nt * t > level, self._other[box], box)
        s0, t0, bs, bt, cs, ct = self._affine.take(triangle, axis=1)
        s, t = s - s0, t - t0
        b, c = bs * s + bt * t, cs * s + ct * t
        barycentric = np.stack([1 - b - c, b, c]).T
        nodes = self.elements.take(triangle, axis=0)
        if not gradient:
            return nodes, quadratic.shape_values(barycentric)[:, None]
        slopes = quadratic.shape_derivatives(barycentric) @ self._gradients[triangle]
        return nodes, slopes.transpose(0, 2, 1)
