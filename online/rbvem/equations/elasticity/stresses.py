"""The strain and the stress of a displacement, at any point and smoothed."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices

from ...base.threads import thread_map
from ...element.element import Element, Table
from ...geometry.polynomials import Polynomials
from ...mesh.topology import key_pairs, offsets_of, pair_keys
from ...space.discretization import Discretization
from .material import Moduli
from .smoothing import Nodes, find_seams, linear_fits


class State(NamedTuple):
    """What the strain and the stress are made of, at P points."""

    mean: Array  # (P,): the mean of the two normal stresses
    shear: Array  # (P, 2): half the difference of the normal strains, and the strain xy
    moduli: Array  # (P, 3), as in `Moduli`

    def strain(self) -> Array:
        """The tensors (P, 2, 2)."""
        return _tensors(self.mean * self.moduli[:, 1] / 2, self.shear)

    def stress(self) -> Array:
        """The tensors (P, 3, 3), with the stress across the plane."""
        result = np.zeros((len(self.mean), 3, 3))
        result[:, :2, :2] = _tensors(self.mean, 2 * self.moduli[:, :1] * self.shear)
        result[:, 2, 2] = 2 * self.moduli[:, 2] * self.mean
        return result


def von_mises(stress: Array) -> Array:
    """The equivalent stress (...) of tensors (..., 3, 3)."""
    deviator = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1)))


class Stresses:
    """The states of the field with the `unknowns` (size, 2), whose supports hold `edges` (E, 2).

    The mean stress comes from the projection of the divergence that the stiffness has. At order 1
    that is one number for a cell, and on quadrilaterals it can alternate from cell to cell. So
    there a cell takes the linear function that fits the numbers around it.
    """

    def __init__(
        self, discretization: Discretization, moduli: Moduli, unknowns: Array, edges: Array
    ) -> None:
        self._discretization, self._moduli, self._unknowns = discretization, moduli, unknowns
        self._seams = find_seams(discretization.mesh, moduli, edges)

    def at(self, cells: Array, points: Array) -> State:
        """The state at points (P, 2) in `cells` (P,)."""
        u, v = (
            self._discretization.elements.evaluate(unknowns, cells, points, True)
            for unknowns in self._unknowns.T
        )
        return self._recovered(cells, points)._replace(shear=_shear(u, v))

    def smoothed(
        self, points: Array, offsets: Array, vertices: Array, cells: Array
    ) -> tuple[Nodes, Array]:
        """For polygons on `points` (n, 2) that lie in `cells`: their nodes, and at each the mean
        stress (nodes, 3, 3) of the polynomials of the cells there, or NaN if there is none."""
        owners = np.repeat(cells, np.diff(offsets))
        nodes = Nodes.of(len(points), offsets, vertices, owners, self._seams)
        numbers, cells = key_pairs(np.unique(pair_keys(nodes.numbers, owners)))
        counts = np.bincount(numbers, minlength=len(nodes.points))
        gather = sparse.csr_matrix(
            (1 / counts[numbers], np.arange(len(numbers)), offsets_of(counts)),
            (len(counts), len(numbers)),
        )
        stress = self._recovered(cells, points[nodes.points[numbers]]).stress()
        means = gather @ stress.reshape(-1, 9)
        means[counts == 0] = np.nan
        return nodes, means.reshape(-1, 3, 3)

    def _recovered(self, cells: Array, points: Array) -> State:
        """The state that the cells' polynomials give."""
        series, moduli = self._series, self._moduli.series
        result = np.empty((len(cells), 6))
        for index, table in self._tables(cells, points):
            own = cells[index]
            result[index, :3] = (table @ series[own])[:, 0]
            result[index, 3:] = (table[..., : moduli.shape[1]] @ moduli[own])[:, 0]
        return State(result[:, 0], result[:, 1:3], result[:, 3:])

    def _tables(self, cells: Array, points: Array) -> Iterator[tuple[Array | slice, Array]]:
        """Piece by piece, some of the points, and the polynomials (P, 1, M) of `_series` there."""
        own = self._discretization
        if own.order == 1:
            for piece in slices(len(cells), 100_000):
                offsets = points[piece] - own.mesh.centroids[cells[piece]]
                yield piece, np.insert(offsets, 0, 1.0, axis=1)[:, None]
            return
        for k, index, rows in own.elements.jobs(cells):
            for piece in slices(len(index), 400_000 // self._series.shape[1] ** 2):
                table = self._polynomials[k].values(points[index[piece], None], rows[piece])
                yield index[piece], table.swapaxes(1, 2)

    @cached_property
    def _polynomials(self) -> list[Polynomials]:
        own = self._discretization
        return thread_map(lambda e: Polynomials(e.polygons, own.order - 1), own.elements.batches)

    @cached_property
    def _series(self) -> Array:
        """The mean stress and the two shear strains (cells, M, 3), as polynomials on each cell."""
        own, moduli = self._discretization, self._moduli
        cover = own.projections if own.order == 1 else own.elements
        polynomials = [] if own.order == 1 else self._polynomials

        def project(k: int) -> Array:
            batch, local = cover.batches[k], self._unknowns[cover.unknowns[k]]
            if own.order == 1:
                slopes = (batch.polygons.gradients @ (local - local[:, :1]))[:, None]
            else:
                slopes = _projected_slopes(batch, polynomials[k], local)
            u, v, cells = slopes[..., 0], slopes[..., 1], batch.polygons.cells
            mean = moduli.rooted(cells, moduli.rooted(cells, u[..., :1] + v[..., 1:]), True)
            return np.concatenate([mean, _shear(u, v)], axis=2)

        series = cover.by_cell(thread_map(project, range(len(cover.batches))))
        return linear_fits(own.mesh, self._seams, series[:, 0]) if own.order == 1 else series


def _projected_slopes(element: Element, polynomials: Polynomials, local: Array) -> Array:
    """The projections (B, M, 2, 2) of the derivatives by x and y of two functions (B, n, 2)."""

    def integrals(table: Table) -> Array:
        tests = polynomials.values(table.points, table.rows) * table.weights[:, None]
        return tests[:, None] @ (table.gradients @ local[table.rows, None])

    sums = element.integrate(integrals, element.order).swapaxes(1, 2)
    return sums / element.polygons.areas[:, None, None, None]


def _shear(u: Array, v: Array) -> Array:
    """The two shear strains (..., 2), from the gradients (..., 2) of the two components."""
    return np.stack([u[..., 0] - v[..., 1], u[..., 1] + v[..., 0]], axis=-1) / 2


def _tensors(mean: Array, shear: Array) -> Array:
    along, across = shear.T
    return np.stack([mean + along, across, across, mean - along], axis=1).reshape(-1, 2, 2)
