"""Finite element problems on the meshes of many cells, solved as one linear system."""

from collections.abc import Iterator

import numpy as np

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array

from ...geometry.half_edges import after, before
from ...geometry.lattice import along_side, lattice, number_lattices
from ...geometry.quadrature import lobatto_functions, lobatto_points
from . import banded
from .lagrange import lagrange
from .meshes import CellMeshes, plane
from .piecewise import PiecewisePolynomials, assemble
from .triangles import Triangles, unit_metrics

# Cells share a padded batch while the padding is at most this share of their triangles, or costs
# no more than another batch would: as much as this many linear triangles.
_MOST_PADDING, _FREE_PADDING = 0.3, 3000


class CellProblems:
    """Lagrange elements of this `degree` on a `mesh` that is sorted by owner, and not folded.

    Its polygons have `vertices` (C,) vertices, and the energy of `metrics` (C or 1, 2, 2). Nodes
    are numbered polygon by polygon. Nodal values have columns for the polygon with the most.
    """

    def __init__(
        self, mesh: CellMeshes, vertices: Array, degree: int, metrics: Array | None = None
    ) -> None:
        self.reference, self._most_vertices = lagrange(degree), int(vertices.max())
        counts = np.bincount(mesh.owner)
        self.counts = counts[counts > 0]  # of each polygon's triangles
        self._starts = np.cumsum(self.counts) - self.counts
        sides, first = mesh.sides(), mesh.triangles[:, 0]
        jacobians = quadratic.double_areas(sides)
        corners = plane(mesh.high[first]), plane(mesh.low[first])
        spans = np.stack([sides[:, 2], -sides[:, 1]], axis=1)
        self._triangles = Triangles(*corners, spans, jacobians, jacobians)
        tensors = unit_metrics(metrics)
        tensors = tensors if len(tensors) == 1 else np.repeat(tensors, self.counts, axis=0)
        apart = Triangles._make(array[:, None] for array in self._triangles)  # each as a cell
        coefficients = apart.coefficients(tensors[:, None, None])
        self._matrices = coefficients.reshape(-1, 4) @ self.reference.stiffness

        # A node takes its place in the band from those of its triangle's corners.
        nodes, self.size = number_lattices(mesh.triangles, len(mesh.high), degree, mesh.edges())
        places, numbers = np.empty(self.size), np.empty(self.size, int)
        places[nodes] = banded.narrow_order(mesh)[mesh.triangles] @ lattice(degree)[0].T
        numbers[np.argsort(places)] = np.arange(self.size)
        self._nodes = numbers[nodes]
        self._firsts = np.minimum.reduceat(self._nodes.ravel(), self._starts * nodes.shape[1])
        self._widths = np.append(self._firsts[1:], self.size) - self._firsts

        # The E sides on the boundary: their nodes, their polygon's edge and their extent on it.
        outer = np.flatnonzero(mesh.twin < 0)
        along = np.array([along_side(degree, side) for side in range(3)])
        self._boundary = self._nodes[outer[:, None] // 3, along[outer % 3]]
        begin, finish = mesh.position[mesh.triangles.ravel()[[after(outer), before(outer)]]]
        self._vertices = n = np.repeat(vertices, self.counts)[outer // 3]
        edges = begin.astype(int)
        self._ends = np.stack([edges % n, (edges + 1) % n])
        self._begin, self._lengths = begin - edges, np.where(finish == 0, n, finish) - begin

    def extensions(self, order: int = 1, loads: Array | None = None) -> Array:
        """The nodal values (size, N order + m) of the functions of least energy whose boundary
        values are those of the basis at this order; and then of those that vanish on the boundary
        and have the `loads` (size, m)."""
        boundary = self._most_vertices * order
        values = np.zeros((self.size, boundary + (0 if loads is None else loads.shape[1])))
        inner = (self._vertices + self._ends[0] * (order - 1))[:, None] + np.arange(order - 1)
        traces = np.column_stack([self._ends[0], inner, self._ends[1]])
        along = self._begin[:, None] + np.outer(
            self._lengths, lobatto_points(self.reference.degree)
        )
        fixed = self._boundary[:, :-1]  # a side's last node is the first of the next
        values[fixed[..., None], traces[:, None]] = lobatto_functions(order, along[:, :-1])
        free, unknowns = self._unknowns(fixed)
        touching = np.flatnonzero(np.einsum("tl->t", unknowns < 0))
        matrices, rows, columns = (
            a.take(touching, 0) for a in (self._matrices, unknowns, self._nodes)
        )
        right = -(assemble(matrices, rows, columns, (len(free), self.size)) @ values)
        if loads is not None:
            right[:, boundary:] = loads[free]
        right[:, 1:] = banded.solve(self._matrices, unknowns, self.counts, right[:, 1:])
        right[:, 0] = 1 - np.einsum("ij->i", right[:, 1:boundary])  # the functions sum to 1
        values[free] = right
        return values

    def conjugates(self) -> Array:
        """The nodal values (size, N) of the harmonic conjugates of the functions of order 1.

        Conjugate j solves a Neumann problem, whose load is a test function's mean over edge j less
        that over edge j - 1. Simpson's rule gives the means, so the degree must be 2.
        """
        values = np.zeros((self.size, self._most_vertices))
        for nodes, weight in zip(self._boundary.T, (1 / 6, 4 / 6, 1 / 6), strict=True):
            values[nodes, self._ends] += [[weight], [-weight]] * self._lengths
        anchors = self._nodes[self._starts + self.counts - 1, 4]  # which fix the constants
        free, unknowns = self._unknowns(anchors)
        values[free, 1:] = banded.solve(self._matrices, unknowns, self.counts, values[free, 1:])
        values[anchors] = 0
        values[:, 0] = -np.einsum("ij->i", values[:, 1:])
        return values

    def functions(self, values: Array, rows: Array | slice = np.s_[:]) -> PiecewisePolynomials:
        """The functions with nodal values (size, n) on the polygons `rows`, padded to one size."""
        index = _padded(self._starts[rows], self.counts[rows])
        nodes = self._nodes.take(index, axis=0) - self._firsts[rows, None, None]
        return PiecewisePolynomials(
            self.reference, self.triangles(rows), nodes, self.by_cell(values, rows)
        )

    def triangles(self, rows: Array | slice = np.s_[:]) -> Triangles:
        """Those of the polygons `rows`, padded to one number."""
        index = _padded(self._starts[rows], self.counts[rows])
        triangles = Triangles._make(array.take(index, axis=0) for array in self._triangles)
        triangles.measures[np.arange(index.shape[1]) >= self.counts[rows, None]] = 0
        return triangles

    def by_cell(self, values: Array, rows: Array | slice = np.s_[:]) -> Array:
        """Nodal values (size, n) for each of the polygons `rows`, padded to (C, S, n)."""
        return values[_padded(self._firsts[rows], self._widths[rows])]

    def scatter(self, local: Array) -> Array:
        """The sums (size, m) at the nodes of values (C, m, T, L) on the padded triangles."""
        nodes = self._nodes[_padded(self._starts, self.counts)].ravel()
        return np.column_stack([np.bincount(nodes, part.ravel()) for part in local.swapaxes(0, 1)])

    def _unknowns(self, fixed: Array) -> tuple[Array, Array]:
        """The nodes that are not `fixed`, and their numbers (T, L) in the triangles, or -1."""
        free = np.ones(self.size, bool)
        free[fixed] = False
        numbers = np.where(free, np.cumsum(free, dtype=np.int32) - 1, -1)
        return np.flatnonzero(free), numbers[self._nodes]


def similar_sizes(counts: Array, degree: int, most: float = np.inf) -> Iterator[Array]:
    """Groups of the polygons with `counts` (C,) triangles, each ascending, that need little
    padding, and have at `most` that many triangles with it."""
    order = np.argsort(counts, kind="stable")
    while len(order):
        padded = counts[order] * np.arange(1, len(order) + 1)
        allowed = (1 + _MOST_PADDING) * np.cumsum(counts[order]) + _FREE_PADDING / degree**2
        size = max(1, int(np.append(padded <= np.minimum(allowed, most), False).argmin()))
        yield np.sort(order[:size])
        order = order[size:]


def _padded(starts: Array, counts: Array) -> Array:
    """Ranges (C, most), of which the shorter repeat their last number."""
    return starts[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
