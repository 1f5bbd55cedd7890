"""What the cells' linear fields lack on each triangle, to be part of an equilibrated flux.

The outflows of a facet's sides must add up to g - alpha u, which is 0 on an ordinary one.

1. A facet is a junction of resistors: one to each of its cells, and Robin's alpha to the ground.
   What the outflows lack is shared among these in proportion to their conductances. On a Dirichlet
   facet the ground takes all.
2. A solve on the network of cells adds a uniform flux through each facet, which balances them all.
   The reaction is one more resistor to the ground.

What goes to the ground through alpha or through c is a residual, which the bound measures.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..compatibility import FloatingPieces
from ..network import balance
from ..problem import Approximations
from .data import CellConstants
from .sectors import CellSectors, combined, sector_tables
from .surfaces import FacetConditions


class FacetFluxes:
    """For J fields with the `outflows` (2, J, 3, slots) through the first and the second sides,
    whose totals leave the cells with the net sources `excesses` (J, cells). The sides have the
    `conductances` (sides,).

    imbalances (J, cells): the mean of f - c u + div sigma, which is 0 where c is.
    """

    def __init__(
        self,
        given: Approximations,
        data: CellConstants,
        facets: FacetConditions,
        floating: FloatingPieces,
        conductances: Array,
        outflows: Array,
        excesses: Array,
    ) -> None:
        self._facets, self._cells = facets, given.mesh._solid.side_cells
        self._lacks = self._lacking(outflows)
        # Each triangle's share of its facet. Periodic partners must agree on it exactly.
        self._portions = facets.triangles / np.repeat(facets.areas, facets.sizes)
        self._portions[facets.partners[1]] = self._portions[facets.partners[0]]

        robin, (first, second) = np.repeat(facets.alphas * facets.areas, 2), facets.pairs
        totals, fixed = conductances + robin, np.repeat(facets.fixed, 2)
        totals[facets.pairs] += conductances[facets.pairs[::-1]]
        totals = np.where(fixed | (self._cells < 0), np.inf, totals)
        self._shares, grounded = conductances / totals, robin / totals
        self._grounded = grounded.reshape(-1, 2).max(axis=1)
        lacks = np.add.reduceat(self._lacks.mean(axis=1), facets.offsets[:-1], axis=1)
        excesses = excesses + self._by_cell(np.repeat(lacks, 2, axis=1) * self._shares)

        # The junctions are replaced by links between their ends: a star becomes a triangle.
        leaks, volumes = conductances * np.where(fixed, 1, grounded), given.mesh.volumes
        sinks = data.rates * volumes
        # A floating piece has no net source, so its link to the ground carries nothing.
        sinks[floating.cells] = self._by_cell(conductances[None])[0, floating.cells]
        exits, drains = np.append(first, np.flatnonzero(leaks)), np.flatnonzero(sinks)
        starts = np.append(self._cells[exits], drains)
        ends = np.append(self._cells[second], np.full(len(starts) - len(second), len(volumes)))
        links = np.r_[conductances[first] * self._shares[second], leaks[leaks > 0], sinks[drains]]
        flows = balance(starts, ends, links, excesses, given.mesh._solid.centroids, given.solver)

        self._corrections, self._leaks = np.zeros((2, len(flows), len(leaks)))
        self._corrections[:, facets.pairs] = flows[:, None, : len(first)] * [[1], [-1]]
        self._leaks[:, leaks > 0] = flows[:, len(first) : len(exits)]
        self._corrections += self._leaks
        self.imbalances = np.zeros(excesses.shape)
        self.imbalances[:, drains] = -flows[:, len(exits) :] / volumes[drains]
        self.imbalances[:, floating.cells] = 0

    def of(self, sectors: CellSectors) -> Array:
        """The outflows (J, 3, B, T) that some cells must add to those of their linear fields."""
        spread = sectors.shapes.by_sector
        result = self._lacks.take(sectors.slots, axis=2) * spread(self._shares[sectors.sides])
        uniform = spread(self._corrections[:, sectors.sides]) * self._portions[sectors.slots]
        return result + uniform[:, None]

    def robin_residuals(self) -> Array:
        """The coefficients (J, l, S) of g - alpha u - sigma . n, times the areas, in orthonormal
        functions on the `loaded` triangles."""
        facets, tables = self._facets, sector_tables(self._facets.degree)
        slots, owners = facets.loaded()
        leaks = self._leaks[:, 2 * owners] + self._leaks[:, 2 * owners + 1]
        linear = self._grounded[owners] * self._lacks[..., slots]
        linear -= (leaks * self._portions[slots])[:, None]
        traces = facets.traces[..., slots]
        rests = traces - combined(tables.nodes, self._nearest_linear(traces))
        rests *= facets.alphas[owners] * facets.triangles[slots] * (facets.degree > 1)
        return combined(tables.triangle, combined(tables.nodes, linear) - rests)

    def _lacking(self, outflows: Array) -> Array:
        """g - alpha u less the outflows of both sides (J, 3, slots). It takes over their memory."""
        facets, result = self._facets, np.add(outflows[0], outflows[1], out=outflows[0])
        np.negative(result, out=result)
        slots, owners = facets.loaded()
        lost = facets.alphas[owners] * self._nearest_linear(facets.traces[..., slots])
        result[..., slots] += (facets.fluxes[:, None, owners] - lost) * facets.triangles[slots]
        first, second = facets.partners
        result[..., first] += facets.across(result[..., second])
        result[..., second] = facets.across(result[..., first])
        return result

    def _nearest_linear(self, traces: Array) -> Array:
        """The values (J, 3, S) at the corners, of the L2 projections of traces (J, l, S)."""
        nodes, triangle = sector_tables(self._facets.degree)[:2]
        if len(nodes) == 3:
            return traces
        return combined(np.linalg.pinv(triangle @ nodes) @ triangle, traces)

    def _by_cell(self, by_side: Array) -> Array:
        """The sums (J, cells) of terms (J, sides)."""
        return np.stack([np.bincount(self._cells + 1, own)[1:] for own in by_side])
