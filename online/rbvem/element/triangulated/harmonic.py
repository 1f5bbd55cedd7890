"""The triangulated element at order 1: discrete harmonic functions, which similar cells share."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array, cross, dot, slices, times

from ...geometry.polygons import Polygons
from ..lowest import LowestOrderElement
from .element import TriangulatedElement
from .meshes import plane
from .piecewise import PIECE, PiecewisePolynomials
from .similarity import Placement
from .triangles import Triangles

DEGREE = 2  # of the finite elements: the lowest whose bounds fall quickly under refinement
# Every symmetric tensor is a sum of these, and an isotropic one needs only the first.
_TENSORS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]], float)
_ROUNDING = 4e-15  # a tensor's anisotropic part below this, relative, is the noise of its mapping
_MOST_COPIED = 2000  # more vertex values than this are not copied for each point in the cell
_MOST_KEPT = 1_000_000  # nodal values, up to which their misfits are kept for a second use
_CORNERS_FIRST = [0, 5, 2, 4, 1, 3]  # the nodes of `lattice(2)`, in the order of `quadratic`


class ShapeFunctions:
    """The harmonic `functions` of C polygons, with their `bounds` (C,) if those are known.

    `energies(k)` are the matrices (C, N, N) of the tensor `_TENSORS[k]`, and `masses()` the mass
    matrices, each computed on first need. The first `energies` may be given.
    """

    def __init__(
        self,
        functions: PiecewisePolynomials,
        bounds: Array | None = None,
        energies: Array | None = None,
    ) -> None:
        self.functions, self.bounds = functions, bounds
        self._energies = {} if energies is None else {0: energies}
        self.masses = cache(lambda: _symmetric(functions.mass()))

    def energies(self, k: int = 0) -> Array:
        if k not in self._energies:
            self._energies[k] = _symmetric(self.functions.stiffness(_TENSORS[k, None]))
        return self._energies[k]


class HarmonicElement(LowestOrderElement, TriangulatedElement):
    """Cells that are affine images of `shapes`, as their `placement` says."""

    def __init__(self, polygons: Polygons, placement: Placement, shapes: ShapeFunctions) -> None:
        super().__init__(polygons, 1, "direct", shapes.functions)
        self.degree, self._sample_points = 1, DEGREE + 1
        self._placement, self._shapes = placement, shapes
        self._determinants = cross(placement.maps[:, 0], placement.maps[:, 1])
        self._scales = 1 / np.abs(self._determinants)[:, None, None]  # of the areas

    def energy(self, tensors: Array) -> Array:
        shape, maps = self._placement.shape, self._placement.maps
        (a, b), (c, d) = times(maps.transpose(0, 2, 1), times(tensors, maps)).transpose(1, 2, 0)
        weights = np.array([a + d, a - d, b + c])[..., None, None] * (self._scales / 2)
        result = weights[0] * self._shapes.energies()[shape]
        for k in (1, 2):
            if (np.abs(weights[k]) > _ROUNDING * np.abs(weights[0])).any():
                result += weights[k] * self._shapes.energies(k)[shape]
        return self._in_cell_order(result)

    def unit_mass(self) -> Array:
        return self._in_cell_order(self._shapes.masses()[self._placement.shape]) * self._scales

    def bounds(self) -> Array:
        assert self._shapes.bounds is not None
        return self._shapes.bounds[self._placement.shape]

    _basis_samples = TriangulatedElement.samples

    def _basis_values(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        (shape, order, maps, high, low), functions = self._placement, self._functions
        values = np.take_along_axis(values, order[..., None], axis=1)
        corners = np.take_along_axis(self.polygons.points, order[..., None], axis=1)
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        each = min(values[0].size, _MOST_COPIED) + functions.reference.size * order.shape[1]
        for piece in slices(len(rows), PIECE // each):
            cells, shapes = rows[piece], shape[rows[piece]]
            # Measured from the nearest vertex, a point keeps its digits beside a tiny edge.
            offsets = points[piece, None] - corners[cells]
            nearest = dot(offsets, offsets).argmin(axis=1)
            offsets = (offsets[np.arange(len(cells)), nearest, None] @ maps[cells])[:, 0]
            place = plane(high[cells, nearest]), plane(low[cells, nearest]) + offsets
            found, barycentric = functions.locate(shapes, *place)
            barycentric = barycentric.clip(0)  # a point outside moves onto the nearest triangle
            barycentric /= barycentric.sum(axis=1, keepdims=True)
            nodes, weights = functions.interpolation(shapes, found, barycentric, gradient)
            basis = weights @ functions.weights[shapes[:, None], nodes]
            result[piece] = _combine(maps[cells] @ basis if gradient else basis, values, cells)
        return result

    def _on(self, rows: slice) -> PiecewisePolynomials:
        shape, order, maps, _, _ = self._placement.part(rows)
        functions, inverses = self._functions[shape], np.linalg.inv(maps)
        (high, low, sides, jacobians, measures), back = functions.triangles, np.argsort(order)
        origins = self.polygons.points[rows][np.arange(len(shape)), order[:, 0], None]
        triangles = Triangles(
            np.broadcast_to(origins, high.shape),
            (high + low) @ inverses,
            (sides.reshape(len(shape), -1, 2) @ inverses).reshape(sides.shape),
            jacobians / self._determinants[rows, None],
            measures * self._scales[rows, 0],
        )
        weights = np.take_along_axis(functions.weights, back[:, None], axis=2)
        return replace(functions, triangles=triangles, weights=weights)

    def _in_cell_order(self, matrices: Array) -> Array:
        """Matrices (B, N, N) over the shapes' vertices, over the cells'."""
        order = self._placement.order
        if (order == np.arange(order.shape[1])).all():
            return matrices
        back = np.argsort(order, axis=1)
        return matrices[np.arange(len(back))[:, None, None], back[:, :, None], back[:, None]]


def duality_gaps(
    functions: PiecewisePolynomials, conjugates: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """The integrals (C, N, N) of the products of grad u - rot psi, for the functions u and their
    approximate harmonic conjugates psi, which have the values `conjugates` at the same nodes.

    Less these, the energies are below the true ones (Prager and Synge's hypercircle). A sum of
    squares keeps that so, however poor the linear solves were. The function that is also returned
    takes vertex values (C, N, k), and gives each triangle's share (C, T) in their gaps.
    """
    count, _, n = functions.weights.shape

    def misfits() -> Iterator[tuple[slice, slice, Array]]:
        """Cells, triangles, and rows (C, 6 T, N) whose squares sum to the gaps there."""
        for rows in functions.batches(count, 6 * n):
            part = replace(functions[rows], nodes=functions.nodes[rows][..., _CORNERS_FIRST])
            both = np.concatenate([part.weights, conjugates[rows]], axis=2)
            for span in functions.spans(6 * n):
                _, _, sides, _, measures = functions.triangles.part(rows, span)
                first, second = sides.reshape(-1, 2, 2).swapaxes(0, 1)
                terms = quadratic.cauchy_riemann(np.stack([second - first, -second, first], axis=1))
                terms[measures.ravel() == 0] = 0
                values = terms @ part.gather(both, span).reshape(len(terms), 12, n)
                yield rows, span, values.reshape(len(part), -1, n)

    kept = list(misfits()) if functions.weights.size < _MOST_KEPT else None
    gaps = np.zeros((count, n, n))
    for rows, _, values in kept or misfits():
        gaps[rows] += values.swapaxes(1, 2) @ values.copy()  # NumPy's A^T A is slow for small ones

    def indicators(combinations: Array) -> Array:
        shares = np.empty(functions.nodes.shape[:2])
        for rows, span, values in kept or misfits():
            combined = (values @ combinations[rows]).reshape(*shares[rows, span].shape, -1)
            shares[rows, span] = np.einsum("ctk,ctk->ct", combined, combined)
        return shares

    return gaps, indicators


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(1, 2)) / 2


def _combine(basis: Array, values: Array, cells: Array) -> Array:
    """basis (P, ., N) @ values[cells], for values (B, N, k)."""
    if values[0].size <= _MOST_COPIED:
        return basis @ values[cells]
    result = np.empty((*basis.shape[:2], values.shape[2]))
    for cell in np.unique(cells):
        result[cells == cell] = np.tensordot(basis[cells == cell], values[cell], 1)
    return result
