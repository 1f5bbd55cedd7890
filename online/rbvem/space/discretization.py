"""What stands behind a `Space`, for the equations to work with.

Its moments are those of the elements. `Moments` turns them into the ones that users see.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..base.sampling import Datum, sample
from ..base.threads import thread_map
from ..data.coefficients import Scalars, Tensors
from ..element.element import Element
from ..element.family import Family
from ..element.linear import Projection
from ..element.matrices import diagonal_stiffness
from ..element.projection import PolynomialProjection
from ..geometry.polygons import Polygons
from ..geometry.polynomials import Polynomials
from ..mesh.locator import Locator
from .cover import Cover
from .moments import Moments
from .numbering import Numbering

# What is done to a batch's vectors or matrices before they are summed.
Finish = Callable[[Polygons, Array], Array]


def _as_they_are(_polygons: Polygons, forms: Array) -> Array:
    return forms


def _level_load(element: Element, source: Scalars, points: int, boundary_mean: bool) -> Array:
    projection = Projection(element.polygons)
    load = projection.load(source, points, boundary_mean)
    unit = projection.load(Scalars(1.0, 1, "unit"), 1, boundary_mean)
    means = load.sum(axis=1, keepdims=True) / element.polygons.areas[:, None]
    return load + means * (element.mass().sum(axis=2) - unit)


class Discretization:
    """The elements of a mesh's cells, or of those that the mask `own` marks, made on first need."""

    def __init__(self, numbering: Numbering, recipe: Family, own: Array | None = None) -> None:
        self.numbering, self.recipe, self._own = numbering, recipe, own
        self.mesh, self.order = numbering.mesh, numbering.order
        # Python 3.11's cached_property holds one lock for all instances. For these two that would
        # block a thread whose `adapt_to` evaluates a function of another space.
        self._elements: Cover[Element] | None = None
        self._projections: Cover[Any] | None = None

    def part(self, own: Array | None) -> "Discretization":
        """The cells that the mask `own` marks, or all, for assembly alone."""
        return self if own is None else Discretization(self.numbering, self.recipe, own)

    @cached_property
    def polygons(self) -> list[Polygons]:
        """The cells, in batches of one vertex count."""
        jobs = []
        for n, (cells, vertices) in self.mesh._topology.groups.items():
            if self._own is not None:
                cells, vertices = cells[self._own[cells]], vertices[self._own[cells]]
            jobs += [(cells[rows], vertices[rows]) for rows in self.recipe.chunks(len(cells), n)]
        return thread_map(lambda job: Polygons(job[0], self.mesh.points.take(job[1], axis=0)), jobs)

    @property
    def elements(self) -> Cover[Element]:
        """The cells with their basis functions."""
        if self._elements is None:
            self._elements = Cover(self.numbering, self.recipe.elements(self.polygons))
        return self._elements

    @property
    def projections(self) -> Cover[Any]:
        """The cells with their broken polynomials. At order 1 those need no basis."""
        if self._projections is None:
            if self.order == 1:
                batches: list[Any] = [Projection(polygons) for polygons in self.polygons]
            else:
                batches = thread_map(PolynomialProjection, self.elements.batches)
            self._projections = Cover(self.numbering, batches)
        return self._projections

    @cached_property
    def locator(self) -> Locator:
        """Finds the cell of a point."""
        return Locator(self.mesh)

    @cached_property
    def moments(self) -> Moments:
        """Converts between our unknowns and the user's."""
        return Moments(self.numbering, self.polygons if self.order > 2 else [])

    def stiffness(
        self, tensors: Tensors, stabilization: str = "rb", finish: Finish = _as_they_are
    ) -> sparse.csr_matrix:
        """The integrals of K grad e_j . grad e_i."""
        self.recipe.check_stabilization(stabilization)
        if stabilization == "rb":
            return self.elements.matrix(lambda e: finish(e.polygons, e.stiffness(tensors)))
        return self.projections.matrix(
            lambda batch: diagonal_stiffness(batch.polygons, tensors, stabilization)
        )

    def mass(
        self, rates: Scalars | None = None, finish: Finish = _as_they_are
    ) -> sparse.csr_matrix:
        """The integrals of c e_j e_i, with c = 1 by default."""
        if rates is not None and rates.vanishes:
            return sparse.csr_matrix((self.numbering.size,) * 2)
        return self.elements.matrix(lambda e: finish(e.polygons, e.mass(rates)))

    def load(
        self, source: Scalars, load: str = "projected", extra: int = 0, level: bool = False
    ) -> Array:
        """The integrals (size,) of a source against the basis, or at order 1 its projection.

        `extra` adds that many points each way to the quadrature rule. With `level`, the source's
        mean on each cell is integrated against the basis itself, as a mass matrix would do it:
        beside one, a uniform source then gives a uniform solution.
        """
        self.recipe.check_load(load)
        if source.vanishes:
            return np.zeros(self.numbering.size)
        if self.order == 1:
            mean = load == "boundary-mean"
            if level:
                return self.elements.vector(lambda e: _level_load(e, source, 3 + extra, mean))
            return self.projections.vector(lambda batch: batch.load(source, 3 + extra, mean))
        pieces: Cover[Any] = self.elements
        return pieces.vector(lambda element: element.load(source, extra))

    def interpolate(self, datum: Datum, name: str) -> Array:
        """The unknowns (size,) of a constant or a function of x and y; 0 at unused vertices."""
        numbering, result = self.numbering, np.zeros(self.numbering.size)
        nodes = np.delete(np.arange(numbering.nodes), numbering.unused)
        result[nodes] = sample(datum, numbering.points[nodes], name)

        def take_moments(polygons: Polygons) -> None:
            own = numbering.of_cells(polygons)[:, -numbering.moments :]
            result[own] = self._moments(polygons, lambda points: sample(datum, points, name))

        if numbering.moments:
            thread_map(take_moments, self.polygons)
        return result

    def average(self, data: Scalars) -> Array:
        """The same for data on cells, which may jump. A node gets its cells' values, weighted so
        that data which are constant on each cell keep their integral."""
        numbering, cover = self.numbering, self.elements
        weights = dict(zip(cover.batches, self._volumes, strict=True)) if self.order == 1 else {}

        def terms(element: Element, values: bool) -> Array:
            polygons, own = element.polygons, numbering.of_cells(element.polygons)
            result = np.abs(weights.get(element, polygons.areas[:, None])) * np.ones(own.shape)
            if values:
                rim = polygons.vertices * self.order
                result[:, :rim] *= data.at(numbering.points[own[:, :rim]], polygons.cells)
                if numbering.moments:
                    result[:, rim:] *= self._moments(polygons, lambda p: data.at(p, polygons.cells))
            return result

        sums, totals = (cover.vector(partial(terms, values=values)) for values in (True, False))
        return sums / np.where(totals > 0, totals, 1)

    def _moments(self, polygons: Polygons, function: Callable[[Array], Array]) -> Array:
        """A batch's moments (B, M) of a function of points (B, Q, 2)."""
        points, weights = rule = polygons.quadrature(self.order + 2)
        shares = function(points) * weights / weights.sum(axis=1, keepdims=True)
        tests = Polynomials(polygons, self.order - 2, rule).values(points)
        return (tests @ shares[..., None])[..., 0]

    def integrals(self, unknowns: Array, broken: bool = False) -> Array:
        """The integrals over each cell (cells,) of a function, or of its `broken` projection."""
        mesh, numbering = self.mesh, self.numbering
        if self.order > 1:
            return mesh.areas * unknowns[numbering.nodes :: numbering.moments]
        if broken:
            where = np.arange(len(mesh.areas)), mesh.centroids
            return mesh.areas * self.projections.evaluate(unknowns, *where, False)[:, 0]
        pairs = zip(self._volumes, self.elements.unknowns, strict=True)
        return self.elements.by_cell(
            [(shares * unknowns[own]).sum(axis=1) for shares, own in pairs]
        )

    @cached_property
    def _volumes(self) -> list[Array]:
        """The integrals (B, N) of each batch's basis functions, at order 1."""
        return thread_map(lambda element: element.mass().sum(axis=2), self.elements.batches)

    def error_bounds(self) -> Array:
        """Each cell's bound (cells,) on the error of its basis."""
        return self.elements.by_cell(thread_map(lambda e: e.bounds(), self.elements.batches))

    def probes(self, cells: Array, points: Array) -> sparse.csr_matrix:
        """The matrix (P, size) from the unknowns to the values at points (P, 2) in `cells` (P,).

        The row of a point whose cell is -1 is empty.
        """
        inside = np.flatnonzero(cells >= 0)
        rows, columns, entries = self.elements.probes(cells[inside], points[inside])
        return sparse.csr_matrix(
            (entries, (inside[rows], columns)), (len(cells), self.numbering.size)
        )
