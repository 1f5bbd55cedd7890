"""Cells that take their basis from the finite element solution of their shape."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rbvem_shared import fan, quadratic
from rbvem_shared.arrays import Array, cross, dot, ranges, slices
from rbvem_shared.errors import MeshError

from ...base.threads import thread_map
from ...geometry.boxes import BoxTree, least
from ...geometry.polygons import Polygons
from ...geometry.quadrature import triangle_rule
from ..basis import Basis, Samples, Table
from . import solution
from .shapes import Placement, classify
from .triangulation import FoldedError, corner_points


class DirectBasis(Basis):
    """The basis of the tensors `metrics` (B or 1, 2, 2), or the harmonic one, to within `tol`."""

    treatment = "direct"

    def __init__(self, polygons: Polygons, metrics: Array | None, tol: float) -> None:
        self.polygons = polygons
        stretches = None if metrics is None else fan.stretch(metrics)
        edges, examples, self._placement = classify(polygons.points, stretches)
        try:
            self._shapes = _Shapes(edges, tol)
        except FoldedError as error:
            raise MeshError(
                f"cell {polygons.cells[examples[error.args[0]]]} is degenerate: it is too thin, "
                "somewhere, to be triangulated in floating point"
            ) from error

    def __getitem__(self, rows: slice) -> "DirectBasis":
        part = copy.copy(self)
        part.polygons = self.polygons[rows]
        part._placement = Placement(*(array[rows] for array in self._placement))
        return part

    def energy(self, tensors: Array) -> Array:
        shape, _, maps = self._placement
        local = maps.transpose(0, 2, 1) @ tensors @ maps * self._scales()[:, None, None]
        weights = np.stack([local[:, 0, 0], local[:, 1, 1], (local[:, 0, 1] + local[:, 1, 0]) / 2])
        return self._own_order(np.einsum("kc,ckij->cij", weights, self._shapes.all.energies[shape]))

    def lower_energy(self) -> Array:
        """Matrices (B, N, N) below the true ones, in the basis's own metric of determinant 1."""
        return self._own_order(self._shapes.all.lower[self._placement.shape])

    def mass(self) -> Array:
        masses = self._shapes.all.masses[self._placement.shape]
        return self._own_order(masses) * self._scales()[:, None, None]

    def bounds(self) -> Array:
        return self._shapes.all.bounds[self._placement.shape]

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        (shape, order, maps), shapes = self._placement, self._shapes
        values = np.take_along_axis(values, order[..., None], axis=1)
        corners = np.take_along_axis(self.polygons.points, order[..., None], axis=1)
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        for piece in slices(len(rows), 200_000 // (values[0].size + 6 * order.shape[1])):
            cells = rows[piece]
            # Measured from the nearest vertex, a point keeps its digits beside a tiny edge.
            offsets = points[piece, None] - corners[cells]
            nearest = dot(offsets, offsets).argmin(axis=1)
            offsets = (offsets[np.arange(len(cells)), nearest, None] @ maps[cells])[:, 0]
            high, low = (part[shape[cells], nearest] for part in shapes.corners)
            triangle, barycentric = shapes.locate(shape[cells], high, low + offsets @ [1, 1j])
            if gradient:
                weights = quadratic.shape_derivatives(barycentric) @ shapes.gradients[triangle]
                weights = maps[cells] @ weights.transpose(0, 2, 1)
            else:
                weights = quadratic.shape_values(barycentric)[:, None]
            result[piece] = weights @ shapes.all.values[triangle] @ values[cells]
        return result

    def samples(self, values: Array) -> Iterator[Samples]:
        (shape, order, maps), shapes = self._placement, self._shapes
        barycentric, weights = triangle_rule(3)
        derivatives = quadratic.shape_derivatives(barycentric).transpose(1, 0, 2).reshape(6, -1)
        values = np.take_along_axis(values, order, axis=1)
        origins = self.polygons.points[np.arange(len(shape)), order[:, 0]]
        inverses, scales, counts = np.linalg.inv(maps), self._scales(), shapes.all.counts[shape]
        for piece in slices(len(shape), max(1, 20_000 // counts.max())):
            rows = np.repeat(np.arange(piece.start, piece.stop), counts[piece])
            triangles = ranges(shapes.starts[shape[piece]], counts[piece])
            nodal = (shapes.all.values[triangles] @ values[rows, :, None])[..., 0]
            sides, first = shapes.all.sides[triangles], shapes.all.high[triangles]
            points = barycentric[:, 1:] @ (sides[:, :0:-1] * [[1], [-1]])
            points += np.stack([first.real, first.imag], axis=1)[:, None]
            slopes = (nodal @ derivatives).reshape(len(rows), -1, 3) @ shapes.gradients[triangles]
            yield Samples(
                rows,
                points @ inverses[rows] + origins[rows, None],
                (quadratic.double_areas(sides) * scales[rows])[:, None] * weights,
                nodal @ quadratic.shape_values(barycentric).T,
                slopes @ maps[rows].transpose(0, 2, 1),
            )

    def tables(self, order: int) -> Iterator[Table]:
        (shape, vertices, maps), shapes = self._placement, self._shapes
        barycentric, weights = triangle_rule(order)
        derivatives = quadratic.shape_derivatives(barycentric).transpose(2, 0, 1).reshape(-1, 6)
        origins = self.polygons.points[np.arange(len(shape)), vertices[:, 0]]
        inverses, scales, counts = np.linalg.inv(maps), self._scales(), shapes.all.counts[shape]
        n, back = self.polygons.vertices, np.argsort(vertices, axis=1)
        owners = np.repeat(np.arange(len(shape)), counts)
        numbers = ranges(shapes.starts[shape], counts)
        for piece in slices(len(owners), 100_000 // (n * len(weights))):
            rows, triangles = owners[piece], numbers[piece]
            nodal = np.take_along_axis(shapes.all.values[triangles], back[rows, None], axis=2)
            sides, first = shapes.all.sides[triangles], shapes.all.high[triangles]
            points = barycentric[:, 1:] @ (sides[:, :0:-1] * [[1], [-1]])
            points += np.stack([first.real, first.imag], axis=1)[:, None]
            slopes = maps[rows] @ shapes.gradients[triangles].transpose(0, 2, 1)
            gradients = slopes @ (derivatives @ nodal).reshape(len(rows), 3, -1)
            yield Table(
                rows,
                points @ inverses[rows] + origins[rows, None],
                (quadratic.double_areas(sides) * scales[rows])[:, None] * weights,
                quadratic.shape_values(barycentric) @ nodal,
                gradients.reshape(len(rows), 2, -1, n),
            )

    def _scales(self) -> Array:
        """Each cell's area over its shape's."""
        maps = self._placement.maps
        return 1 / np.abs(cross(maps[:, 0], maps[:, 1]))

    def _own_order(self, matrices: Array) -> Array:
        back = np.argsort(self._placement.order, axis=1)
        return matrices[np.arange(len(back))[:, None, None], back[:, :, None], back[:, None]]


class _Shapes:
    """The solutions of all shapes with the edge vectors `edges` (shapes, N, 2)."""

    def __init__(self, edges: Array, tol: float) -> None:
        count, n = edges.shape[:2]
        self.corners = corner_points(edges)
        chunks = thread_map(
            lambda rows: solution.solve(edges, np.arange(count)[rows], tol),
            slices(count, max(1, 1500 // n)),
        )
        pieces = [piece for chunk in chunks for piece in chunk]
        found = solution.Solution(*map(np.concatenate, zip(*pieces, strict=True)))
        order = np.argsort(found.shapes)
        self.all = found.select(order, slice(None))
        self.starts = (np.cumsum(found.counts) - found.counts)[order]
        self._owners = np.repeat(found.shapes, found.counts)

    @cached_property
    def gradients(self) -> Array:
        """The gradients (T, 3, 2) of the triangles' barycentric coordinates."""
        return quadratic.barycentric_gradients(self.all.sides)[0]

    @cached_property
    def _tree(self) -> BoxTree:
        first = np.stack([self.all.high.real, self.all.high.imag], axis=1)
        corners = first + np.stack([0 * first, self.all.sides[:, 2], -self.all.sides[:, 1]])
        margin = 1e-14 * (1 + np.abs(first))
        return BoxTree(corners.min(axis=0) - margin, corners.max(axis=0) + margin, self._owners)

    def locate(self, shapes: Array, high: Array, low: Array) -> tuple[Array, Array]:
        """The triangle (P,) of each point high + low, and its barycentric coordinates (P, 3).

        A point outside is moved onto the nearest triangle.
        """

        def barycentric(points: Array, triangles: Array) -> Array:
            z = (high[points] - self.all.high[triangles]) + (low[points] - self.all.low[triangles])
            slopes = self.gradients[triangles]
            return slopes[..., 0] * z.real[:, None] + slopes[..., 1] * z.imag[:, None] + [1, 0, 0]

        def depth(points: Array, triangles: Array) -> Array:
            return -barycentric(points, triangles).min(axis=1)

        index, rough = np.arange(len(shapes)), high + low
        starts, counts = self._tree.lookup(np.stack([rough.real, rough.imag], axis=1), shapes)
        triangles, misses = least(depth, index, starts, counts, self._tree.items)
        lost = np.flatnonzero(misses > 1e-6)
        starts, counts = self.starts[shapes[lost]], self.all.counts[shapes[lost]]
        triangles[lost], _ = least(depth, lost, starts, counts, np.arange(len(self._owners)))
        result = barycentric(index, triangles).clip(0)
        return triangles, result / result.sum(axis=1, keepdims=True)
