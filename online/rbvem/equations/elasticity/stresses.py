"""The strain and the stress of a displacement, at any point and smoothed."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices

from ...assembly import Basis, Facets
from ...base.threads import thread_map
from ...element.cone.lowest import LowestCones
from ...element.element import CellFunctions, Element, Table, sum_by_cell
from ...geometry.polynomials import polynomials_on
from ...mesh.topology import key_pairs, offsets_of, pair_keys
from .energy import strains
from .law import IDENTITY, VOIGT, Law
from .material import Material, circumference
from .smoothing import Nodes, Seams, linear_fits

_POINTS_AT_ONCE = 20_000  # each has a copy of its cell's law


class ElasticState(NamedTuple):
    """What the strain and the stress are made of, at P points."""

    strains: Array  # (P, S), in Voigt's notation
    tension: Array  # (P,): the normal stress that the law's `bulk` adds in all directions
    law: Law

    def strain(self) -> Array:
        """The tensors (P, d, d) that Hooke's law turns into the stress."""
        law, m = self.law, IDENTITY[: self.strains.shape[1]]
        missing = self.tension - law.bulk * ((self.strains - law.thermal) @ m)
        d = 3 if len(m) == 6 else 2
        return (self.strains + missing[:, None] * law.compliance)[:, VOIGT[d]] * (1 + np.eye(d)) / 2

    def stress(self) -> Array:
        """The tensors (P, 3, 3), with the stress across the plane."""
        law, size = self.law, self.strains.shape[1]
        voigt = np.einsum("pij,pj->pi", law.rest, self.strains - law.thermal)
        voigt += self.tension[:, None] * IDENTITY[:size]
        if size == 6:
            return voigt[:, VOIGT[3]]
        result = np.zeros((len(voigt), 3, 3))
        result[:, :2, :2] = voigt[:, VOIGT[2]]
        factors = voigt if size == 4 else np.column_stack([voigt, np.ones(len(voigt))])
        result[:, 2, ::-1] = result[:, ::-1, 2] = np.einsum("pij,pj->pi", law.across, factors)
        return result


def von_mises(stress: Array) -> Array:
    """The equivalent stress (...) of tensors (..., 3, 3)."""
    deviator = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1)))


class Stresses:
    """The states of the field with the `unknowns` (size, d), whose supports hold `facets` (E, 2).

    The tension comes from the projection of the divergence that the stiffness has. At order 1
    that is one number for a cell, and on quadrilaterals and hexahedra it can alternate from cell
    to cell. So there a cell takes the linear function that fits the numbers around it.
    """

    def __init__(self, basis: Basis, material: Material, unknowns: Array, facets: Array) -> None:
        self._basis, self._material, self._unknowns = basis, material, unknowns
        self._seams = Seams(basis.mesh, material, facets)

    def strain(self, cells: Array, points: Array) -> Array:
        """The tensors (P, d, d) at points (P, d) in `cells` (P,)."""
        result = np.empty((*points.shape, points.shape[1]))
        for index, state in self._states(cells, points, self._strains(cells, points)):
            result[index] = state.strain()
        return result

    def stress(self, cells: Array, points: Array, smooth: bool = False) -> Array:
        """The same (P, 3, 3); if `smooth`, from the cells' polynomials alone."""
        result = np.empty((len(cells), 3, 3))
        exact = None if smooth else self._strains(cells, points)
        for index, state in self._states(cells, points, exact):
            result[index] = state.stress()
        return result

    def traction(self, facets: Facets, axis: int) -> tuple[Array, Array]:
        """See `FluxEstimate`."""
        cells, shape, d = facets.cells, facets.weights.shape, self._material.dimension
        stress = self.stress(np.repeat(cells, shape[1]), facets.points.reshape(-1, d))
        tractions = (stress[:, axis, :d].reshape(*shape, d) * facets.normals).sum(axis=2)
        return tractions, Law.unpacked(self._material.series[cells, :1]).rest[..., 2, 2]

    def smoothed(self, points: Array, vertices: Array, owners: Array) -> tuple[Nodes, Array]:
        """For corners at the `vertices` (slots,) among the `points` (n, d), which belong to the
        cells `owners` (slots,): their nodes, and at each the mean stress (nodes, 3, 3) of the
        polynomials of the cells there, or NaN if there is none."""
        nodes = self._seams.nodes(len(points), vertices, owners)
        numbers, cells = key_pairs(np.unique(pair_keys(nodes.numbers, owners)))
        counts = np.bincount(numbers, minlength=len(nodes.points))
        gather = sparse.csr_matrix(
            (1 / counts[numbers], np.arange(len(numbers)), offsets_of(counts)),
            (len(counts), len(numbers)),
        )
        means = gather @ self.stress(cells, points[nodes.points[numbers]], True).reshape(-1, 9)
        means[counts == 0] = np.nan
        return nodes, means.reshape(-1, 3, 3)

    def _strains(self, cells: Array, points: Array) -> Array:
        """Those (P, S) of the displacement itself."""
        elements = self._basis.elements
        found = _symmetric(elements.evaluate(self._unknowns, cells, points, True))
        if not self._material.revolved:
            return found
        # On the axis, the hoop strain u / r is the derivative of u.
        radial = elements.evaluate(self._unknowns[:, 0], cells, points, False)[:, 0]
        off_axis = points[:, 0] > 1e-8 * np.sqrt(self._basis.mesh.volumes[cells])
        hoop = np.divide(radial, points[:, 0], out=found[:, 0].copy(), where=off_axis)
        return np.column_stack([found, hoop])

    def _states(
        self, cells: Array, points: Array, exact: Array | None
    ) -> Iterator[tuple[Array | slice, ElasticState]]:
        """Piece by piece, some of the points and their state: with the strains `exact` (P, S), or
        else with those of the cells' polynomials."""
        laws = self._material.series
        for index, table in self._tables(cells, points):
            found = (table @ self._series[cells[index]])[:, 0]
            law = Law.unpacked((table[..., : laws.shape[1]] @ laws[cells[index]])[:, 0])
            yield (
                index,
                ElasticState(found[:, 1:] if exact is None else exact[index], found[:, 0], law),
            )

    def _tables(self, cells: Array, points: Array) -> Iterator[tuple[Array | slice, Array]]:
        """Piece by piece, some of the points, and the polynomials (P, 1, M) of `_series` there."""
        basis = self._basis
        if basis.order == 1:
            for piece in slices(len(cells), _POINTS_AT_ONCE):
                offsets = points[piece] - basis.mesh.centroids[cells[piece]]
                yield piece, np.insert(offsets, 0, 1.0, axis=1)[:, None]
            return
        for k, index, rows in basis.elements.jobs(cells):
            for piece in slices(len(index), 20 * _POINTS_AT_ONCE // self._series.shape[1] ** 2):
                table = self._polynomials[k].values(points[index[piece], None], rows[piece])
                yield index[piece], table.swapaxes(1, 2)

    @cached_property
    def _polynomials(self) -> list[Any]:
        degree = self._basis.order - 1
        return thread_map(lambda e: polynomials_on(e.shapes, degree), self._basis.elements.batches)

    @cached_property
    def _series(self) -> Array:
        """The tension and the strains (cells, M, 1 + S), as polynomials on each cell."""
        basis, material = self._basis, self._material
        plane = material.lowest and not material.revolved
        batches = basis.projections if plane else basis.elements
        quick = plane or isinstance(batches.batches[0], LowestCones)
        polynomials = [] if quick else self._polynomials

        def project(k: int) -> Array:
            batch, local = batches.batches[k], self._unknowns[batches.unknowns[k]]
            if quick:
                means = _symmetric(_mean_gradients(batch) @ (local - local[:, :1]))[:, None]
            else:
                means = _strain_moments(batch, polynomials[k], local, material.revolved)
            cells = batch.shapes.cells
            series = material.projected(cells, means)
            dilatation = series @ IDENTITY[: series.shape[2], None]
            dilatation -= material.free_dilatation(cells, series.shape[1])
            tension = material.rooted(cells, material.rooted(cells, dilatation), True)
            return np.concatenate([material.projected(cells, tension), series], axis=2)

        series = batches.by_cell(thread_map(project, range(len(batches.batches))))
        return linear_fits(basis.mesh, self._seams, series[:, 0]) if basis.order == 1 else series


def _symmetric(gradients: Array) -> Array:
    """The strains (P, S) that go with the gradients (P, d, d) of a displacement."""
    d = gradients.shape[1]
    return gradients.reshape(-1, d * d) @ np.eye(d * (d + 1) // 2)[VOIGT[d].ravel()]


def _mean_gradients(batch: CellFunctions) -> Array:
    """Those (B, d, n) of the plain functions of order 1."""
    return (
        batch.linear_part()[:, 1:] if isinstance(batch, LowestCones) else batch.polygons.gradients
    )


def _strain_moments(element: Element, polynomials: Any, local: Array, revolved: bool) -> Array:
    """The means (B, M, S) of the polynomials times the strains, for the unknowns (B, n, d)."""

    def integrals(table: Table) -> Array:
        weights = table.weights * circumference(table.points) if revolved else table.weights
        tests = polynomials.values(table.points, table.rows) * weights[:, None]
        # The table has the d components. Each along its own axis, they make up the displacement.
        return tests @ (strains(table, revolved) @ np.eye(local.shape[2]).ravel())

    tables = element.tables_of(local, max(element.degree, 2) + 1 if revolved else element.degree)
    sums = sum_by_cell(len(local), ((table.rows, integrals(table)) for table in tables))
    return sums / element.shapes.volumes[:, None, None]
