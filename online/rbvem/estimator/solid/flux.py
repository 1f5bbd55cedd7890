"""The equilibrated flux on polyhedra: each cell's linear field, plus one that carries into the cell
what that lacks on the triangles. Two passes over the cells prepare it. Between passes, only a few
numbers are kept for each cell, side and triangle."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...base.threads import thread_map
from ...geometry.space import dot3
from ..compatibility import FloatingPieces
from ..problem import ROUNDING, Approximations
from .data import CellConstants
from .interior import inner_flows
from .outflows import FacetFluxes
from .recovery import RecoveredFields
from .sectors import CellSectors, SectorFunctions
from .surfaces import FacetConditions


class SectorFluxes(NamedTuple):
    """J whitened fields that are linear in each sector of B cells."""

    at_apex: Array  # (J, 3, B, T)
    rises: Array  # (J, 3, 3, B, T): from there to the hub, the tail and the head
    residuals: Array  # (J, B, T): the means of f - c u + div sigma, which are 0 where c is
    defects: Array  # (J, B, T): how much of a sector's balance may be lost to rounding
    sizes: Array  # (J, B): about the largest potential of the cell's linear field


class SolidFluxes:
    """Those of the J functions of some `Approximations`.

    sources (J, cells): f, less what makes a `floating` piece solvable.
    means (J, cells): those of the functions.
    outflows: the `FacetFluxes`.
    """

    def __init__(
        self,
        given: Approximations,
        data: CellConstants,
        facets: FacetConditions,
        floating: FloatingPieces,
    ) -> None:
        self._given, self._data, self._facets = given, data, facets
        self.sources, volumes = data.sources - floating.removed, given.mesh.volumes
        shape, owners = self.sources.shape, given.mesh._solid.side_cells
        self._shapes: list[Any] = [element.shapes for element in given.elements.batches]
        self.means, gradients = np.empty(shape), np.empty((*shape, 3))
        conductances = np.zeros(len(owners))  # of each side: its flux for a unit rise from the apex

        def average(sectors: CellSectors) -> None:
            cells, each = sectors.cells, dot3(sectors.normals, sectors.normals) / sectors.volumes
            self.means[:, cells], gradients[:, cells] = self.functions(sectors).means()
            conductances[sectors.sides] = sectors.by_facet(each) / 12

        self.each(average)
        # Where the reaction outweighs the diffusion within a cell, a residual costs less than the
        # flux that would balance it. This share of it is left.
        sinks = data.rates * volumes
        self._left = sinks / (sinks + np.bincount(owners + 1, conductances)[1:])
        self._divergences = data.rates * self.means - self.sources

        self._fields = RecoveredFields(given.mesh, data, facets, gradients)
        self._fields.smooth(self._shapes)
        own = np.zeros((2, shape[0], 3, len(facets.triangles)))
        self.each(lambda sectors: self._recover(sectors, own))
        self._excesses = np.einsum("jcii->jc", self._fields.hessians) - self._divergences
        self.outflows = FacetFluxes(
            given, data, facets, floating, conductances, own, self._excesses * volumes
        )

    def each(self, work: Callable[[CellSectors], None]) -> None:
        """Do some work on every batch of cells."""
        shapes, known = self._shapes, (self._data, self._facets)
        thread_map(lambda k: work(CellSectors(k, shapes[k], *known)), range(len(shapes)))

    def functions(self, sectors: CellSectors) -> SectorFunctions:
        """The J functions in a batch."""
        elements = self._given.elements
        unknowns = self._given.unknowns[:, elements.unknowns[sectors.batch]]
        return SectorFunctions(sectors, self._facets, elements.batches[sectors.batch], unknowns)

    def of(self, sectors: CellSectors, deviations: Array | float) -> SectorFluxes:
        """Their fluxes there. The `deviations` (J, B, T) are c times the functions' means over the
        sectors, less those over the cells."""
        cells, corners, volumes = sectors.cells, sectors.corners, sectors.volumes
        left, imbalances = self._left[cells, None], self.outflows.imbalances[:, cells, None]
        divergences = imbalances - self._excesses[:, cells, None] + (1 - left) * deviations
        outflows = self.outflows.of(sectors)
        totals = divergences * volumes - outflows.mean(axis=1)
        flows = inner_flows(sectors, outflows, totals)
        sums, (at_apex, rises) = flows.sum(axis=1), self._fields.on(sectors)
        reach = np.sqrt(sectors.squared_reach.max(axis=1))
        sizes = reach * np.abs(self._fields.hessians[:, cells]).sum(axis=(2, 3))
        rises += ((outflows + sums[:, None]) / (3 * volumes))[:, :, None] * corners
        return SectorFluxes(
            at_apex - np.einsum("jict,ikct->jkct", flows / (3 * volumes), corners),
            rises,
            np.broadcast_to(imbalances - left * deviations, totals.shape),
            2 * np.abs(sums - totals) + ROUNDING * (np.abs(flows) + np.abs(outflows)).sum(axis=1),
            reach * (sizes + np.abs(at_apex).sum(axis=(1, 3))),
        )

    def _recover(self, sectors: CellSectors, outflows: Array) -> None:
        """Fit the cells' linear fields, and enter their `outflows` (2, J, 3, slots)."""
        cells = sectors.cells
        self._fields.fit(sectors, self._divergences[:, cells], 1 - self._left[cells])
        at_apex, rises = self._fields.on(sectors)
        own = np.einsum("jikct,kct->jict", rises + at_apex[:, None], sectors.normals / 2)
        rows = sectors.shapes.by_sector(sectors.sides % 2)
        outflows[rows, :, :, sectors.slots] = own.transpose(2, 3, 0, 1)
