"""Snapshots: the basis functions of one polygon, computed by finite elements.

Polygons are (N, 2), with the centre of their fan at the origin. A field is a function's values
(N sectors, nodes) on the reference sector's nodes.
"""

from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from rbvem_shared import fan, quadratic
from rbvem_shared.arrays import Array, dot
from rbvem_shared.sector import Sector

from . import fenics
from .meshing import Mesher


class Snapshots:
    """Solves the harmonic problems of polygons, one at a time, on this rank."""

    def __init__(self, sector: Sector, mesh_size: float, cache: Path) -> None:
        self._sector, self._mesh_size, self._cache = sector, mesh_size, cache
        self._mesher = Mesher()
        self._fans: dict[int, tuple[fenics.Laplacian, Array, Array]] = {}

    def close(self) -> None:
        """Stop the mesher."""
        self._mesher.close()

    def on_fan(self, polygon: Array) -> dict[str, Array]:
        """Solve on the reference mesh, carried onto the polygon by the fan map.

        Gives the N basis functions as `fields`, their harmonic `conjugates`, and `stiffness`.
        """
        n, sector = len(polygon), self._sector
        problem, unknowns, origins = self._fan(n)
        problem.points[:] = self._nodes(polygon).reshape(-1, 2)[origins]
        boundary = np.unique(unknowns[:, sector.on_edge])
        hats, means = np.zeros((2, n, unknowns.max() + 1))
        for i in range(n):
            hats[i, unknowns[i]], hats[(i + 1) % n, unknowns[i]] = sector.hats[:2]
            means[i, unknowns[i]] = sector.edge_mean
        fields, stiffness = problem.solve(boundary, hats[:, boundary])
        _check(polygon, stiffness)
        # The load of conjugate j is the integral of (boundary hat j) d psi round the cell.
        loads = means - np.roll(means, 1, axis=0)
        conjugates, _ = problem.solve(unknowns[0, :1], np.zeros((n, 1)), loads)
        return {
            "fields": fields[:, unknowns],
            "conjugates": conjugates[:, unknowns],
            "stiffness": stiffness,
        }

    def on_own_mesh(self, polygon: Array) -> dict[str, Array]:
        """The paper's snapshot: linear elements on a gmsh mesh, interpolated to `fields`."""
        points, triangles = self._mesher.triangulate(polygon, self._mesh_size, graded=False)
        nodes, values, _ = self._solve(polygon, points, triangles, 1)
        values = values[:, cKDTree(nodes).query(points)[1]]
        corners, weights = _locate(points, triangles, self._nodes(polygon).reshape(-1, 2))
        fields = (values[:, corners] * weights).sum(axis=2)
        return {"fields": fields.reshape(len(polygon), len(polygon), -1)}

    def truth(self, polygon: Array) -> dict[str, Array]:
        """The `stiffness` to measure errors against: quadratic elements on a graded gmsh mesh."""
        points, triangles = self._mesher.triangulate(polygon, 6 * self._mesh_size, graded=True)
        return {"stiffness": self._solve(polygon, points, triangles, 2)[2]}

    def _solve(
        self, polygon: Array, points: Array, triangles: Array, degree: int
    ) -> tuple[Array, Array, Array]:
        problem = fenics.Laplacian(points, triangles, degree, self._cache)
        nodes, boundary = problem.nodes(), problem.boundary()
        values, stiffness = problem.solve(boundary, _boundary_hats(polygon, nodes[boundary]))
        _check(polygon, stiffness)
        return nodes, values, stiffness

    def _nodes(self, polygon: Array) -> Array:
        """The reference nodes (N, nodes, 2) in every sector of the polygon."""
        return self._sector.nodes @ np.stack([polygon, np.roll(polygon, -1, axis=0)], axis=1)

    def _fan(self, n: int) -> tuple[fenics.Laplacian, Array, Array]:
        """The problem on the regular n-gon, each node's unknown, and each point's node."""
        if n not in self._fans:
            nodes = self._nodes(fan.regular_polygon(n))
            flat = nodes.reshape(-1, 2)
            tree = cKDTree(flat)
            merged = np.array([min(near) for near in tree.query_ball_point(flat, 1e-10)])
            corners = merged.reshape(n, -1)[:, self._sector.elements[:, :3]]
            used, triangles = np.unique(corners, return_inverse=True)
            problem = fenics.Laplacian(flat[used], triangles.reshape(-1, 3), 2, self._cache)
            unknowns = cKDTree(problem.nodes()).query(nodes)[1]
            self._fans[n] = problem, unknowns, tree.query(problem.points)[1]
        return self._fans[n]


def _boundary_hats(polygon: Array, points: Array) -> Array:
    """The values (N, P) of the boundary hats at points (P, 2) on the polygon's boundary."""
    edges, offsets = np.roll(polygon, -1, axis=0) - polygon, points[:, None] - polygon
    along = np.clip(dot(offsets, edges) / dot(edges, edges), 0, 1)
    edge = np.linalg.norm(offsets - along[..., None] * edges, axis=2).argmin(axis=1)
    index = np.arange(len(points))
    hats = np.zeros((len(polygon), len(points)))
    hats[edge, index] = 1 - along[index, edge]
    hats[(edge + 1) % len(polygon), index] = along[index, edge]
    return hats


def _locate(points: Array, triangles: Array, targets: Array) -> tuple[Array, Array]:
    """For each target, the corners (P, 3) of its triangle and its barycentric coordinates."""
    corners = points[triangles]
    centres = corners.mean(axis=1)
    gradients, _ = quadratic.barycentric_gradients(quadratic.opposite_sides(corners))
    tree, index = cKDTree(centres), np.arange(len(targets))
    for count in (8, 64):
        near = tree.query(targets, list(range(1, min(count, len(centres)) + 1)))[1]
        weights = 1 / 3 + dot(gradients[near], (targets[:, None] - centres[near])[:, :, None])
        best = weights.min(axis=2).argmax(axis=1)
        if weights[index, best].min() > -1e-7:
            return triangles[near[index, best]], weights[index, best]
    raise ArithmeticError("the mesh does not cover the polygon")


def _check(polygon: Array, stiffness: Array) -> None:
    """Refuse a solution that gives x and y the wrong energy: a bad mesh, or a failed solve."""
    area = fan.jacobians(polygon[None]).sum() / 2
    if not np.allclose(polygon.T @ stiffness @ polygon / area, np.eye(2), rtol=0, atol=1e-5):
        raise ArithmeticError("the solution does not reproduce linear functions")
