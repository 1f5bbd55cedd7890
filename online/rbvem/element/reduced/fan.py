"""Star-shaped cells, whose basis is a combination of a library's reference functions.

This is the reduced basis method of Credali, Bertoluzza and Prada: see docs/method.md.
"""

from collections.abc import Iterator

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array, cross, dot, slices, times
from rbvem_shared.library import unpack

from ...geometry.polygons import Polygons
from ...geometry.quadrature import triangle_rule
from ..element import Samples, Table
from ..lowest import LowestOrderElement
from ..triangulated.adaptive import lower_energies
from .bounds import relative_excess
from .bricks import Bricks

# A sector's distortion is about its length over its width. The library's error is below 1 at a
# distortion of 100, and grows like its square root. A cell beyond this is left to another element.
_MOST_DISTORTION = 1e3
# The limit in the metric of `adapt_to`. Rounding sets it, since that grows like the distortion.
_MOST_STRETCHED_DISTORTION = 1e8
_MOST_SHORT_EDGE_DISTORTION = 1.1e5  # for the sector of a short edge
# A sliver counts as the sector of a short edge if the cotangent of the angle between the edge and
# its spoke is below this, which is an angle above 2 degrees.
_MOST_SLANT = 31
_SAMPLE_ORDER = 10  # points each way in a sector, which resolve the modes for an error norm


def serves(spokes: Array, metrics: Array | None, short_edges: bool = False) -> Array:
    """Whether a library can serve each cell: it is star-shaped and has no sliver of a sector.

    With `short_edges`, a sliver passes if it is only the sector of a short edge. The basis is too
    stiff there, which ties two close vertices together, and a solution does not notice.
    """
    distortion = fan.distortion(spokes)
    served = distortion < _MOST_DISTORTION
    if short_edges and not served.all():
        slivers = ~served & (distortion < _MOST_SHORT_EDGE_DISTORTION)
        k, cell = np.divmod(np.flatnonzero(slivers.T), len(spokes))
        spoke = spokes[cell, k]
        edge = spokes[cell, (k + 1) % spokes.shape[1]] - spoke
        served[cell, k] = dot(spoke, edge) ** 2 < (_MOST_SLANT * cross(spoke, edge)) ** 2
    if metrics is not None:
        served &= fan.distortion(spokes @ fan.stretch(metrics)) < _MOST_STRETCHED_DISTORTION
    return np.ones(len(spokes), bool) if served.all() else np.logical_and.reduce(served, axis=1)


def energy_coefficients(spokes: Array, metrics: Array | None) -> Array:
    """The weights (B, 3 N) of the bricks in the energy that a basis minimizes.

    The tensors are scaled to determinant 1, so the same weights serve the `DualBricks`.
    """
    tensors = None if metrics is None else fan.unit_tensors(metrics)
    return fan.coefficients(spokes, tensors).reshape(len(spokes), -1)


class ReducedElement(LowestOrderElement):
    """Vertex hats plus the interior functions that minimize the energy.

    The energy is that of the tensors `metrics` (B or 1, 2, 2), or else of the identity.
    `bounds` (B,) may be given if they are known. The element keeps the `_weights` (B, S - N, N) of
    the interior functions, and in the joint layout the packed matrices of the `_least` energy.
    """

    def __init__(
        self,
        polygons: Polygons,
        spokes: Array,
        bricks: Bricks,
        metrics: Array | None,
        bounds: Array | None = None,
    ) -> None:
        self.shapes, self.treatment = polygons, f"modes={bricks.modes}"
        self._first_spokes, self._bricks, self._metrics = spokes[:, :1].copy("F"), bricks, metrics
        self._bounds, (self._weights, self._least) = bounds, self._solve(spokes)

    def energy(self, tensors: Array) -> Array:
        if self._least is not None and (factors := self._multiples(tensors)) is not None:
            n = self.polygons.vertices
            return (self._least * factors)[unpack(np.arange(len(self._least)), n)].T
        coefficients = fan.coefficients(self._spokes(), tensors).reshape(len(self.polygons), -1)
        return self._bricks.stiffness.galerkin(coefficients, self._weights)

    def unit_mass(self) -> Array:
        return self._bricks.mass.galerkin(fan.jacobians(self._spokes()), self._weights)

    def bounds(self) -> Array:
        if self._bounds is None:
            self._bounds = relative_excess(*self.brackets())
        return self._bounds

    def brackets(self) -> tuple[Array, Array]:
        """Upper and lower bounds (B, N, N) on the stiffness matrices of the exact virtual
        functions. The upper ones are those of our basis."""
        coefficients = energy_coefficients(self._spokes(), self._metrics)
        upper = self._bricks.stiffness.galerkin(coefficients, self._weights)
        if dual := self._bricks.dual():
            return upper, dual.energies(coefficients, [self._bricks.modes])[0]
        return upper, lower_energies(self.polygons, self._metrics)

    def _basis_values(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        n, combined = self.polygons.vertices, self._combine(values)
        spokes = self._spokes()
        determinants = fan.jacobians(spokes).ravel()
        # The first spoke is repeated, so that sector i always lies between spokes i and i + 1.
        spokes = np.ascontiguousarray(np.hstack([spokes, spokes[:, :1]]))
        first = np.ascontiguousarray(self.polygons.points[:, 0])
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        for piece in slices(len(rows), 200_000 // combined[0].size):
            cells, index = rows[piece], np.arange(piece.stop - piece.start)
            around = spokes.take(cells, axis=0)
            offsets = points[piece] - first.take(cells, axis=0) + around[:, 0]
            turns = cross(around, offsets[:, None])
            # A point lies to the left of its sector's first spoke, and to the right of the second.
            sector = np.minimum(turns[:, :-1], -turns[:, 1:]).argmax(axis=1)
            scale = 1 / determinants.take(cells * n + sector)
            here = index * (n + 1) + sector
            s, t = -turns.take(here + 1) * scale, turns.take(here) * scale
            table = self._bricks.interpolate(sector, s, t, gradient)
            local = table @ combined.take(cells, axis=0)
            if gradient:
                local = _inverse_maps(around[index, sector], around[index, sector + 1]) @ local
            result[piece] = local
        return result

    def _basis_samples(self, values: Array) -> Iterator[Samples]:
        n, size = self.polygons.vertices, self._bricks.size
        barycentric, weights = triangle_rule(_SAMPLE_ORDER)
        sectors, (s, t) = np.repeat(np.arange(n), len(weights)), np.tile(barycentric[:, 1:].T, n)
        heights = self._bricks.interpolate(sectors, s, t, False).reshape(-1, size).T
        slopes = self._bricks.interpolate(sectors, s, t, True).reshape(-1, size).T
        combined = self._combine(values[..., None])[..., 0]
        for rows in slices(len(values), 60_000 // len(sectors)):
            spokes, count = self._spokes(rows), rows.stop - rows.start
            ahead = fan.following(spokes)
            points = barycentric[:, 1:] @ np.stack([spokes, ahead], axis=2) - spokes[:, :1, None]
            gradients = (combined[rows] @ slopes).reshape(count, n, -1, 2)
            gradients = gradients @ _inverse_maps(spokes, ahead).swapaxes(-1, -2)
            yield Samples(
                np.arange(rows.start, rows.stop),
                points.reshape(count, -1, 2) + self.polygons.points[rows, :1],
                (fan.jacobians(spokes)[..., None] * weights).reshape(count, -1),
                combined[rows] @ heights,
                gradients.reshape(count, -1, 2),
            )

    def tables(self, points: int) -> Iterator[Table]:
        n, (barycentric, weights) = self.polygons.vertices, triangle_rule(points)
        heights, slopes = self._bricks.tabulate(points)
        for rows in slices(len(self.polygons), 100_000 // (n * points) ** 2):
            spokes, count = self._spokes(rows), rows.stop - rows.start
            ahead = fan.following(spokes)
            places = barycentric[:, 1:] @ np.stack([spokes, ahead], axis=2) - spokes[:, :1, None]
            combined = np.empty((count, self._bricks.size, n))
            combined[:, :n], combined[:, n:] = np.eye(n), self._weights[rows]
            gradients = np.empty((count, 2, n, len(weights) * n))
            local = (slopes @ combined).reshape(count, n, 2, -1)
            np.matmul(_inverse_maps(spokes, ahead), local, out=gradients.swapaxes(1, 2))
            yield Table(
                np.arange(rows.start, rows.stop),
                places.reshape(count, -1, 2) + self.polygons.points[rows, :1],
                (fan.jacobians(spokes)[..., None] * weights).reshape(count, -1),
                heights @ combined,
                gradients.reshape(count, 2, -1, n),
            )

    def _spokes(self, rows: slice = np.s_[:]) -> Array:
        """The spokes (B, N, 2). Computing them again is cheaper than the memory to keep them."""
        points = self.polygons.points[rows]
        return points - points[:, :1] + self._first_spokes[rows]

    def _multiples(self, tensors: Array) -> Array | None:
        """The factors (B or 1,) from the basis's own energy to that of the tensors, if any do."""
        (a, b), (c, d) = tensors.transpose(1, 2, 0)
        if self._metrics is None:
            return a if (a == d).all() and (b == -c).all() else None
        if np.array_equal(tensors, self._metrics):
            return (a + d) / np.einsum("cii->c", fan.unit_tensors(tensors))
        return None

    def _solve(self, spokes: Array) -> tuple[Array, Array | None]:
        weights, least = self._bricks.solve(energy_coefficients(spokes, self._metrics))
        if self._bricks.separate:
            # The paper's basis does not reproduce linear functions. So it is applied only to what
            # the projection misses. The hats reproduce the projection, if the centre hat is given
            # its value at the centre.
            polygons = self.polygons
            weights = polygons.on_residuals(weights)
            centres = polygons.offsets(polygons.points[:, :1]) - self._first_spokes
            weights[:, 0] += polygons.weights + (centres @ polygons.gradients)[:, 0]
        return weights, least

    def _combine(self, values: Array) -> Array:
        """The weights (B, S, k) of all reference functions, for vertex values (B, N, k)."""
        # In C order, since points pick whole cells from it.
        return np.ascontiguousarray(np.concatenate([values, times(self._weights, values)], axis=1))


def _inverse_maps(spokes: Array, ahead: Array) -> Array:
    """The matrices J^-T (..., 2, 2) that turn derivatives by s and t into gradients."""
    columns = np.stack([ahead[..., ::-1] * [1, -1], spokes[..., ::-1] * [-1, 1]], axis=-1)
    return columns / cross(spokes, ahead)[..., None, None]
