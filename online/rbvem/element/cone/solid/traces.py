"""The functions on the facets of a mesh of polyhedra, which are the traces of those in the cells.

Each is a polynomial on every triangle of its facet's fan, and is given by its values at the fan's
Lagrange nodes. Both cells of a facet use the same ones, so the space is continuous.

    order 1             linear, with the value of least energy at the hub
    the same, `reduced` on a planar facet, the cubic interpolant of the library's functions
    orders 2 and 3      on a planar facet, the cone functions of the plane: a polynomial that has
                        the hub's value and fits the edges' values best, plus rho^order times
                        what it misses on the edges. On a warped facet, every piecewise polynomial
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices

from ....base.threads import thread_map
from ....geometry.polygons import Polygons
from ....geometry.polynomials import monomials
from ....geometry.quadrature import line_rule, lobatto_functions
from ....geometry.space import dot3, tangents
from ....mesh import Mesh
from ....mesh.solid.fans import cotangent_weights
from ....mesh.solid.nodes import SurfaceNodes, fan_nodes, triangle_nodes
from ...reduced.choice import ReducedBases
from .lagrange import parts_on_rule

_REDUCED_DEGREE = 3  # of the polynomials that stand for the library's functions
_SLOTS_AT_ONCE = 8_000  # whose temporaries the cache should hold


class _Planar(NamedTuple):
    """P planar facets with N vertices each."""

    facets: Array  # (P,)
    slots: Array  # (P, N)
    spokes: Array  # (P, N, 2): from the hub, in the facet's plane, counter-clockwise
    metrics: Array | None  # (P, 2, 2): the inverse of the tensor whose energy is least there


class Traces:
    """The functions of the `nodes`' order. They are polynomials of `degree` on each triangle.

    At order 1 they have the least energy in the `metrics` (cells or 1, 3, 3) on planar facets. On
    warped ones that would move the hubs, and so change the cells.
    """

    def __init__(
        self, mesh: Mesh, nodes: SurfaceNodes, metrics: Array | None, reduced: ReducedBases | None
    ) -> None:
        self.nodes, self.order, self._mesh, self._metrics = nodes, nodes.order, mesh, metrics
        self.degree = nodes.order if reduced is None else _REDUCED_DEGREE
        self._fans, self._reduced = mesh._solid.fans, reduced
        self.starts = self._fans.rings.offsets  # the first slot of each facet
        self.weights = self._fans.weights  # (slots,): at order 1, each vertex's share of its hub
        # For the planar facets of each size, `_inner_values` (P, I, L), and each facet's row there.
        self._inner: dict[int, Array] = {}
        self._rows = np.zeros(len(self._fans.faces), np.intp)
        if self.degree == 1 and metrics is None:
            return
        self.weights, planar = self.weights.copy(), np.flatnonzero(self._fans.planar)
        for rows in nodes.alike(planar):
            facets, size = planar[rows], self._size(planar[rows])
            pieces = [facets[piece] for piece in slices(len(facets), _SLOTS_AT_ONCE // size)]
            self._inner[size] = np.concatenate(thread_map(self._inner_values, pieces))
            self._rows[facets] = np.arange(len(facets))

    def on_triangles(self, facets: Array) -> Array:
        """The values (P or 1, N, l, L) of the L functions at the l nodes of each triangle, for
        `facets` (P,) that are alike as `SurfaceNodes.of_alike` needs."""
        size, planar = self._size(facets), self._fans.planar[facets]
        layout = fan_nodes(size, self.degree)
        if self.order > 1 and not planar[0]:
            return np.eye(len(layout.places))[None, layout.of_triangles]
        if self.order > 1:
            inner = self._inner[size][self._rows[facets]]
            own = np.broadcast_to(np.eye(inner.shape[2]), (len(facets), *inner.shape[2:] * 2))
            return np.hstack([own, inner])[:, layout.of_triangles]
        weights = self.weights[self._fans.rings.offsets[facets, None] + np.arange(size)]
        values = layout.places[:, :-1] + layout.places[:, -1:] * weights[:, None]
        if self.degree > 1 and planar.any():
            values[planar, size * self.degree :] += self._inner[size][self._rows[facets[planar]]]
        return values[:, layout.of_triangles]

    def on_rule(self, facets: Array, points: int, total: int) -> Array:
        """The values (E, total, L) on `triangle_rule(points)` in each triangle of any `facets`
        (E,). A facet with fewer points or functions than the most has zeros for the rest."""
        lagrange = parts_on_rule(self.degree, points)[0, 0]
        groups = [(r, lagrange @ self.on_triangles(facets[r])) for r in self.nodes.alike(facets)]
        result = np.zeros((len(facets), total, max((g.shape[3] for _, g in groups), default=3)))
        for rows, values in groups:
            _, size, places, count = values.shape
            result[rows, : size * places, :count] = values.reshape(len(values), -1, count)
        return result

    def _size(self, facets: Array) -> int:
        return self._fans.rings.size(facets[0])

    def _inner_values(self, facets: Array) -> Array:
        """Above order 1, the functions' values (P, I, L) at the nodes of planar `facets` that have
        no unknown. At order 1, what the library adds to the linear ones off the edges."""
        planar = self._planar(facets)
        if self.order > 1:
            return _polynomials_and_liftings(planar.spokes, self.order)
        size = planar.slots.shape[1]
        if planar.metrics is not None:
            weights = cotangent_weights(planar.spokes.T, planar.metrics.transpose(1, 2, 0))
            self.weights[planar.slots] = weights.T
        places = fan_nodes(size, self.degree).places[size * self.degree :]
        result = np.zeros((len(facets), len(places), size))
        if self._reduced is None or size == 3 or not self._reduced.covers(size):
            return result
        points = places[:, :-1] @ planar.spokes
        linear = places[:, :-1] + places[:, -1:] * self.weights[planar.slots][:, None]
        tensors = None if planar.metrics is None else np.linalg.inv(planar.metrics)
        polygons = Polygons(np.arange(len(facets)), planar.spokes)
        for element in self._reduced.elements(polygons, tensors)[0]:
            own = element.polygons.cells
            unit = np.broadcast_to(np.eye(size), (len(own), size, size))
            where = np.repeat(np.arange(len(own)), len(places)), points[own].reshape(-1, 2)
            result[own] = element.evaluate(unit, *where, False).reshape(len(own), -1, size)
            result[own] -= linear[own]
        return result

    def _planar(self, facets: Array) -> _Planar:
        fans = self._fans
        slots = fans.rings.offsets[facets, None] + np.arange(self._size(facets))
        corners, areas = self._mesh.points[fans.rings.values[slots]], fans.areas[facets].T
        axes = np.array(tangents(areas / np.sqrt(dot3(areas, areas)))).T
        spokes = (corners - corners[:, :1] - fans.hubs[facets, None]) @ axes
        if self._metrics is None or self.order > 1:
            return _Planar(facets, slots, spokes, None)
        tensors = self._metrics
        if len(tensors) > 1:
            # A facet on the boundary may be tied to a periodic partner, whose cell has another
            # tensor. So there the energy is the Laplacian's.
            cells = self._mesh._solid.side_cells.reshape(-1, 2)[facets]
            tensors = np.where(
                cells.min(axis=1)[:, None, None] < 0, np.eye(3), tensors[cells].sum(1)
            )
        return _Planar(facets, slots, spokes, axes.swapaxes(1, 2) @ np.linalg.inv(tensors) @ axes)


def _polynomials_and_liftings(spokes: Array, order: int) -> Array:
    """`Traces._inner_values` for the `spokes` (P, N, 2).

    The fit is by least squares along the edges, each weighted by the area of its triangle, so that
    a tiny edge counts for little. It is made in whitened coordinates, which thin facets need.
    """
    (count, size, _), layout = spokes.shape, fan_nodes(spokes.shape[1], order)
    edges, outer = layout.of_triangles[:, np.r_[1, 3 : order + 2, 2]], size * order
    whitened, ahead = np.linalg.qr(spokes)[0] * np.sqrt(size), np.roll(np.arange(size), -1)
    x, y = whitened.transpose(2, 0, 1)
    along, shares = line_rule(order)
    spread = np.zeros((size, outer))
    spread[np.arange(size)[:, None], edges] = shares @ lobatto_functions(order, along)
    weights = np.abs(x * y[:, ahead] - y * x[:, ahead]) @ spread
    table = monomials(x @ layout.places[:, :-1].T, y @ layout.places[:, :-1].T, order)[:, 1:]
    weighted = table[..., :outer] * weights[:, None]
    fit = np.linalg.solve(weighted @ table[..., :outer].swapaxes(1, 2), weighted)
    lifting = _lifting(size, order)
    bubbles = table[..., outer + 1 :].swapaxes(1, 2) - lifting @ table[..., :outer].swapaxes(1, 2)
    result = np.empty((count, len(lifting), outer + 1))
    result[..., :outer] = lifting + bubbles @ fit
    result[..., outer] = 1 - result[..., :outer].sum(axis=2)  # since constants are exact
    return result


def _lifting(size: int, order: int) -> Array:
    """The values (I, N order) of rho^order times the edges' functions, at the nodes of a fan that
    are neither on an edge nor the hub."""
    layout, nodes = fan_nodes(size, order), triangle_nodes(order)[1:]
    radii = 1 - nodes[:, 0]
    values = radii[:, None] ** order * lobatto_functions(order, nodes[:, 2] / radii)
    result = np.zeros((len(layout.places), size * order))
    edges = layout.of_triangles[:, np.r_[1, 3 : order + 2, 2]]
    result[layout.of_triangles[:, 1:, None], edges[:, None]] = values
    return result[size * order + 1 :]
