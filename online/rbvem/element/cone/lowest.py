"""The plain element of order 1 on polyhedra, in closed form.

With G u the mean gradient of the function with the vertex values u, and r the trace of what is left
of u without that slope, the function is

    u_c + G u . (x - c) + rho^2 (r - u_c).

Its value u_c at the apex c gives it the least energy. The two parts are orthogonal in energy, so

    A = |T| G^T K G + R^T S R,

where R takes u to r - u_c, and S is the stiffness matrix of rho^2 times the traces. In a sector,
let n be the triangle's normal times twice its area, D = n . (hub - c), and N_i / D the gradient of
the coordinate of corner i. Then the sector adds n / (6 |T|) to G for each corner, and

    S_ij += [(N_i + n / 3) . K (N_j + n / 3) + n . K n (3 delta_ij - 1) / 36] / (10 D).

The hub's entries are shared out among its facet's vertices by their weights.
"""

import numpy as np

from rbvem_shared.arrays import Array, ranges, slices

from ...data.coefficients import Scalars, Tensors
from ...geometry.polyhedra import Polyhedra
from ...geometry.quadrature import cone_rule, triangle_rule
from ...geometry.space import cross3, dot3
from .combined import CombinedCones
from .solid.element import SolidCones
from .solid.stiffness import as_symmetric
from .solid.traces import Traces

_POINTS_AT_ONCE = 60_000  # of a load's rule, whose temporaries the cache should hold


class _Surface:
    """The triangles of a batch's boundaries, with the sums from their corners to the vertices."""

    def __init__(self, shapes: Polyhedra, traces: Traces) -> None:
        self.shapes, self.sectors = shapes, shapes.tetrahedra()
        self.normals = self.sectors.normals()
        self.determinants = dot3(self.normals, self.sectors.hubs)
        (count, self.size, _), sizes = shapes.corners.shape, shapes.sizes.ravel()
        rows = np.arange(count)[:, None] * self.size
        self.tails, self.heads = rows + shapes.tails, rows + shapes.heads
        self.starts = np.cumsum(sizes) - sizes
        slots = ranges(traces.starts[shapes.facets.ravel()], sizes)
        self.weights = traces.weights.take(slots).reshape(count, -1)
        # The sector before each in its facet, whose head is this one's tail.
        self.before = np.arange(-1, len(slots) - 1)
        self.before[self.starts] += sizes

    def by_facet(self, terms: Array) -> Array:
        """The sums (B, F) of terms (B, T)."""
        return np.add.reduceat(terms.ravel(), self.starts).reshape(len(terms), -1)

    def at_tails(self, hubs: Array, tails: Array, heads: Array) -> Array:
        """The terms (B, T) of each facet's vertices, from those of the triangles' corners."""
        result = tails + heads.take(self.before).reshape(heads.shape)
        result += self.weights * self.shapes.by_sector(self.by_facet(hubs))
        return result

    def by_vertex(self, hubs: Array, tails: Array, heads: Array) -> Array:
        """The same, summed for each vertex (B, V)."""
        terms = self.at_tails(hubs, tails, heads).ravel()
        return np.bincount(self.tails.ravel(), terms).reshape(-1, self.size)

    def mean_gradients(self) -> Array:
        """G (B, 3, V)."""
        sums = np.stack([self.by_vertex(n, n, n) for n in self.normals], axis=1)
        return sums / (6 * self.shapes.volumes[:, None, None])

    def stiffness(self, tensors: Array) -> Array:
        """S (B, V, V), for tensors (B or 1, 3, 3)."""
        (hubs, tails, heads, signs), third = self.sectors, self.normals / 3
        hubs = hubs * signs
        a, b = cross3(heads, hubs) + third, cross3(hubs, tails) + third
        vectors: tuple[Array, ...] = 2 * self.normals - a - b, a, b
        scales = 0.1 / self.determinants
        if (tensors == tensors[:, :1, :1] * np.eye(3)).all():
            fluxes, scales, skew = vectors, scales * tensors[:, :1, 0], None
        else:
            symmetric, skew = ((tensors + sign * tensors.swapaxes(1, 2)) / 2 for sign in (1, -1))
            fluxes = _applied(symmetric, vectors)
        pairs = [(0, 0), (1, 1), (2, 2), (1, 0), (2, 0), (1, 2)]
        products = np.array([dot3(vectors[i], fluxes[j]) for i, j in pairs])
        # The three vectors add up to 2 n.
        radial = (products[:3].sum(axis=0) + 2 * products[3:].sum(axis=0)) / 144
        products[:3] = products[:3] / 2 + radial
        products[3:] -= radial
        half = self._half(*products * scales)
        result = half + half.swapaxes(1, 2)
        if skew is not None and skew.any():
            fluxes = _applied(skew, vectors)
            half = self._half(*np.array([dot3(vectors[i], fluxes[j]) for i, j in pairs]) * scales)
            result += half - half.swapaxes(1, 2)
        return result

    def _half(self, ff: Array, aa: Array, bb: Array, af: Array, bf: Array, ab: Array) -> Array:
        """The matrices (B, V, V) that have these entries (B, T) of each triangle, with f for its
        hub, a for its tail and b for its head, and none of those across the diagonal."""
        (count, facets), size = self.shapes.facets.shape, self.size
        owners = self.shapes.by_sector(np.broadcast_to(np.arange(facets), (count, facets)))
        places = (self.tails * facets + owners).ravel()
        coupling, weights = np.zeros((2, count, size, facets))
        coupling.ravel()[places] = self.at_tails(ff, af, bf).ravel()
        weights.ravel()[places] = self.weights.ravel()
        result = coupling @ weights.swapaxes(1, 2)
        places = (self.tails * size + self.shapes.heads).ravel()
        result += np.bincount(places, ab.ravel(), result.size).reshape(result.shape)
        diagonal = np.bincount(self.tails.ravel(), aa.ravel() + bb.take(self.before))
        np.einsum("cii->ci", result)[...] += diagonal.reshape(count, size)
        return result


class LowestCones(CombinedCones):
    """One function for each vertex, with the least energy in the `metrics` (B or 1, 3, 3), which
    are symmetric and of trace 3. A diffusion that varies is averaged over each cell."""

    shapes: Polyhedra

    def __init__(self, shapes: Polyhedra, traces: Traces, metrics: Array) -> None:
        # A stiffness matrix needs neither the `cones` nor the `bubbles`, so those wait.
        self.shapes, self.order, self.degree = shapes, 1, 2
        self._traces, self._metrics, self._moderate = traces, metrics, True
        self._nodes = shapes.corners.shape[1]
        self._cones: SolidCones | None = None
        self._linear: Array | None = None

    @property
    def cones(self) -> SolidCones:  # type: ignore[override]
        """All cone functions with alpha = 2."""
        self._cones = self._cones or SolidCones(self.shapes, self._traces, 2, self._nodes)
        return self._cones

    @property
    def bubbles(self) -> Array:  # type: ignore[override]
        """u_c and G in the bubbles' coordinates (B, 4, V). The linear bubbles have the scale 3."""
        linear = self.linear_part()
        slopes = np.linalg.solve(self.cones.axes.swapaxes(1, 2), linear[:, 1:])
        return np.concatenate([linear[:, :1], slopes / 3], axis=1)

    def linear_part(self) -> Array:
        """The matrices (B, 4, V) that take the vertex values to u_c and to G u."""
        if self._linear is None:
            surface = _Surface(self.shapes, self._traces)
            self._linear = self._least_energy(surface, surface.stiffness(self._metrics))
        return self._linear

    def stiffness(self, tensors: Tensors) -> Array:
        return self.energy(tensors.on(self.shapes))

    def energy(self, tensors: Array) -> Array:
        """The stiffness matrices (B, V, V) for any constant tensors (B or 1, 3, 3)."""
        shapes, surface = self.shapes, _Surface(self.shapes, self._traces)
        result = surface.stiffness(tensors)
        scales = np.einsum("cii->c", tensors)[:, None, None] / 3
        if (
            self._linear is None
            and (scales > 0).all()
            and (tensors == scales * self._metrics).all()
        ):
            self._linear = self._least_energy(surface, result)
        linear, monomials = self.linear_part(), np.ones((len(shapes), self._nodes, 4))
        monomials[..., 1:] = shapes.corners
        result -= result @ monomials @ linear
        rest = monomials.swapaxes(1, 2) @ result
        rest[:, 1:] -= shapes.volumes[:, None, None] * tensors @ linear[:, 1:]
        result -= linear.swapaxes(1, 2) @ rest
        return as_symmetric(result, tensors)

    def load(self, source: Scalars, extra: int = 0) -> Array:
        if not source.varies:
            return source.of(self.shapes.cells)[:, None] * self.integrals()
        shapes, points = self.shapes, 2 + extra
        (radii, _), (barycentric, _) = cone_rule(points), triangle_rule(points)
        # On the rule of a sector: rho^2 times the coordinates in its triangle, and rho times them.
        tests = np.hstack([np.kron(radii[:, None] ** k, barycentric) for k in (2, 1)])
        result, linear = np.empty((len(shapes), self._nodes)), self.linear_part()
        for rows in slices(len(shapes), _POINTS_AT_ONCE // (shapes.simplices * points**3)):
            part = shapes[rows]
            surface, (at, weights) = _Surface(part, self._traces), part.quadrature(points)
            weights = weights * source.at(at, part.cells)
            sums = (weights.reshape(-1, len(tests)) @ tests).T.reshape(6, len(part), -1)
            moments = np.einsum("ikct,ict->ck", surface.sectors[:3], sums[3:] - sums[:3])
            moments = np.column_stack([weights.sum(axis=1) - sums[:3].sum(axis=(0, 2)), moments])
            result[rows] = surface.by_vertex(*sums[:3]) + (moments[:, None] @ linear[rows])[:, 0]
        return result

    def integrals(self) -> Array:
        # The means of 1 - rho^2 and of (rho - rho^2) y are 2/5, and a fifth of the centroid.
        linear, shapes = self.linear_part(), self.shapes
        means = np.column_stack([np.full(len(shapes), 0.4), shapes.centroids / 5])
        return self._of_traces + shapes.volumes[:, None] * (means[:, None] @ linear)[:, 0]

    def moments(self) -> None:
        return None

    def _least_energy(self, surface: _Surface, stiffness: Array) -> Array:
        """`linear_part`, from S for a multiple of the metrics. While the surface is at hand, this
        also keeps the integrals (B, V) of rho^2 times the traces."""
        self._of_traces = surface.by_vertex(*3 * [surface.determinants / 30])
        gradients, shares = surface.mean_gradients(), stiffness.sum(axis=2)[:, None]
        shares /= shares.sum(axis=2, keepdims=True)
        return np.hstack([shares - shares @ self.shapes.corners @ gradients, gradients])


def _applied(tensors: Array, vectors: tuple[Array, ...]) -> tuple[Array, ...]:
    """Tensors (B or 1, 3, 3) times each array of vectors (3, B, T)."""
    return tuple((tensors @ array.swapaxes(0, 1)).swapaxes(0, 1) for array in vectors)
