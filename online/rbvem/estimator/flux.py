"""An equilibrated flux: one that balances the source exactly, and is close to the function's own.

1. Each edge gets a mean of its two cells' fluxes.
2. A solve on the network of cells corrects the edges' totals, so that every cell is balanced.
3. Each cell gets a flux with those outflows and the right divergence (`CellFluxes`).
4. The rot of one continuous function brings the whole nearer to the function's own (`stream`).

The bound holds however inexact the solves of steps 2 and 4 are. They only sharpen it.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Solver
from ..base.threads import thread_map
from ..element.cone import cells_at_corners
from .compatibility import FloatingPieces
from .contacts import Contacts
from .edges import reversal
from .local import CellFluxes
from .network import balance
from .residual import Residuals
from .stream import StreamFunctions

# The Biot number of a Robin side is its conductance times its cell's resistance. Below this one,
# the side is nearly a Neumann side, and the stream function leaves its flux as it is.
_LEAST_BIOT = 0.03
# Up to this order, the stream function has the richer element at the domain's corners. Beyond it,
# that would take most of the time.
_HIGHEST_AT_CORNERS = 6


class EquilibratedFluxes:
    """The fluxes of the J functions of some `Residuals`.

    batches: the `CellFluxes`.
    outflows (J, S, m), stream (J, S, m + 1): through each side, the flux is the first plus the
        derivative of the second.
    robin_misses (J, E): the squared norms, in 1 / alpha, of what that misses of the projected
        data on the natural sides.
    contact_sides (V,), contact_norms (J, V): the parts that pass through vertices (`Contacts`).
    """

    def __init__(self, residuals: Residuals, floating: FloatingPieces, solver: Solver) -> None:
        self._residuals, sides, natural = residuals, residuals.sides, residuals.natural
        self._resistances = residuals.by_side([b.resistances for b in residuals.batches])
        conductances = natural.conductances[0]
        biot = conductances * self._resistances[sides.natural]
        self.outflows = self._averaged(biot)
        contacts = Contacts(residuals)
        flows = self._balance(floating, contacts, conductances / (1 + biot), solver)
        self.contact_sides = contacts.sides
        self.contact_norms = contacts.norms * np.abs(flows[:, contacts.paths])

        corners = cells_at_corners(residuals.given.mesh, residuals.order)
        corners &= residuals.order <= _HIGHEST_AT_CORNERS

        def fill(k: int) -> CellFluxes:
            cells, slots = residuals.batches[k], residuals.slots[k]
            own = cells.polygons.cells
            return CellFluxes(
                cells, self.outflows[:, slots], floating.removed[:, own], corners[own]
            )

        self.batches = thread_map(fill, range(len(residuals.batches)))
        misses = natural.fluxes - self.outflows[:, sides.natural]
        free = (biot > _LEAST_BIOT) & (sides.angles[sides.natural] == 0)
        functions = StreamFunctions(residuals, self.batches, free, misses[:, free], solver)
        self.stream, misses[:, free] = functions.values[:, functions.nodes], functions.misses
        self.robin_misses = (misses**2).sum(axis=2) / np.where(
            conductances > 0, conductances, np.inf
        )

    def _averaged(self, biot: Array) -> Array:
        """Outflows (J, S, m) that agree on every edge: the mean of its two cells' own, weighted by
        their resistances. The poorer conductor counts more, since a change costs more there."""
        residuals = self._residuals
        sides, given = residuals.sides, residuals.natural.fluxes
        outflows = np.empty((len(given), len(sides.cells), residuals.order))
        for batch, slots in zip(residuals.batches, residuals.slots, strict=True):
            outflows[:, slots] = batch.outflows
        first, second = sides.pairs
        reverse = np.tile(reversal(residuals.order), (len(first), 1))
        reverse[len(first) - len(sides.mirrored) :][sides.mirrored] = -1
        near, far = self._resistances[sides.pairs][..., None]
        mean = (near * outflows[:, first] + far * reverse * outflows[:, second]) / (near + far)
        outflows[:, first], outflows[:, second] = mean, mean * reverse
        shares = (biot / (1 + biot))[:, None]
        outflows[:, sides.natural] = given + shares * (outflows[:, sides.natural] - given)
        return outflows

    def _balance(
        self, floating: FloatingPieces, contacts: Contacts, robin: Array, solver: Solver
    ) -> Array:
        """Change the sides' total outflows so that they balance every cell.

        The cells are the nodes of a network. Its ground lies behind the Dirichlet sides, behind
        the natural ones with their conductances `robin` (E,), and behind the reaction. Returns
        the flows (J, C) through the contacts.
        """
        residuals, resistances, totals = self._residuals, self._resistances, self.outflows[..., 0]
        sides, mesh = residuals.sides, residuals.given.mesh
        (first, second), fixed = sides.pairs, np.flatnonzero(sides.fixed)
        count, offsets = len(mesh.areas), mesh._topology.offsets[:-1]
        sinks = residuals.rates[0] * mesh.areas
        # A floating piece has no net source, so its link to the ground carries nothing.
        sinks[floating.cells] = 1 / np.minimum.reduceat(resistances, offsets)[floating.cells]
        exits = np.r_[contacts.exits, first, fixed, sides.natural[robin > 0]]
        entries = np.append(contacts.entries, second)
        starts = np.append(sides.cells[exits], np.flatnonzero(sinks))
        ends = np.append(sides.cells[entries], np.full(len(starts) - len(entries), count))
        series = np.r_[
            contacts.resistances, resistances[first] + resistances[second], resistances[fixed]
        ]
        conductances = np.r_[1 / series, robin[robin > 0], sinks[sinks > 0]]
        excesses = residuals.supplies - floating.removed * mesh.areas
        excesses += np.add.reduceat(totals, offsets, axis=1)
        places = mesh.points[mesh._topology.vertices[offsets]]
        flows = balance(starts, ends, conductances, excesses, places, solver)
        for total, flow in zip(totals, flows, strict=True):
            total += np.bincount(exits, flow[: len(exits)], len(total))
            total -= np.bincount(entries, flow[: len(entries)], len(total))
        return flows[:, : len(contacts.exits)]
