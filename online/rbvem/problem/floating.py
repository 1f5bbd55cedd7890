"""Pieces of the mesh on which nothing fixes the solution's constant: pure Neumann problems."""

from collections.abc import Callable

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints, Matrix
from ..base.notices import warn
from ..mesh.topology import components, next_slots
from ..space.forms import Forms

# Net loads, as shares of the total. Between the two, data for a curved domain miss on a polygon.
_ROUNDING, _INCOMPATIBLE = 1e-8, 1e-2
# The same two where the net load has the error of the discretization, and not only of quadrature.
_DISCRETE = 1e-2, 1e-1


class Floating:
    """The connected pieces with no unknown that is fixed, or marked in the mask `held`.

    It pins one vertex of each in `constraints`. With no such piece, its methods change nothing.
    """

    def __init__(self, forms: Forms, constraints: Constraints, held: Array) -> None:
        numbering, mesh = forms.numbering, forms.numbering.mesh
        self.pins, held = np.zeros(0, np.intp), held | constraints.fixed
        if held[mesh.boundary_vertices].all():
            return
        tails = mesh._topology.vertices
        links = np.column_stack([tails, tails[next_slots(mesh._topology.offsets)]])
        leaders = constraints.leaders()[: len(mesh.points)]
        tied = np.flatnonzero(leaders != np.arange(len(leaders)))
        links = np.vstack([links, np.column_stack([tied, leaders[tied]])])
        labels = components(len(mesh.points), links)[numbering.anchors()]
        self.pins = np.setdiff1d(labels[mesh.boundary_vertices], labels[held])
        if self.pins.size:
            constraints.pin(self.pins)
            self._unknowns = np.flatnonzero(np.isin(labels, self.pins))
            self._pieces = self.pins.searchsorted(labels[self._unknowns])
            self._one, self._volumes = numbering.constant, forms.mass() @ numbering.constant
            self._areas = self._sums(self._one * self._volumes)

    def balance(self, loads: Callable[[int], list[Array]]) -> Array:
        """The sum of loads(0), less the constant source that makes it solvable.

        loads(k) is the terms of the load, by a quadrature with k more points.
        """
        terms = loads(0)
        load = np.sum(terms, axis=0)
        if not self.pins.size:
            return load
        net, total, finer = (
            self._sums(self._one * vector)
            for vector in (load, np.abs(terms).sum(axis=0), np.sum(loads(4), axis=0))
        )
        shares = (np.abs(finer) - 3 * np.abs(net - finer)) / np.where(total > 0, total, 1)
        self._check(net, shares, "integrate to zero", _ROUNDING, _INCOMPATIBLE)
        return self._less(load, self._volumes, net)

    def balance_by_trial(self, terms: list[Array], residual: Callable[[Array], Array]) -> Array:
        """The same for an operator whose equations do not add up to zero, as with advection.

        residual(load) is what the pinned solution leaves of a load.
        """
        load = np.sum(terms, axis=0)
        if not self.pins.size:
            return load
        left, unit = (self._sums(self._one * residual(f)) for f in (load, self._volumes))
        net, total = self._areas * left / unit, self._sums(self._one * np.abs(terms).sum(axis=0))
        shares = np.abs(net) / np.where(total > 0, total, np.inf)
        self._check(net, shares, "balance, as the flow weighs them", *_DISCRETE)
        return self._less(load, self._volumes, net)

    def pinned(self, unknowns: Array) -> Array:
        """The function with these unknowns, less its value at each piece's pin."""
        if not self.pins.size:
            return unknowns
        return self._less(unknowns, self._one, unknowns[self.pins] * self._areas)

    def conserving(self, change: Array, mass: Matrix, gains: Array) -> Array:
        """`change` plus the constants with which mass @ change adds up to what `gains` do."""
        if not self.pins.size:
            return change
        excess, unit = (
            self._sums(self._one * v) for v in (mass @ change - gains, mass @ self._one)
        )
        return self._less(change, self._one, excess / unit * self._areas)

    def centre(self, unknowns: Array) -> Array:
        """The function with these unknowns, less its mean on each piece."""
        if not self.pins.size:
            return unknowns
        return self._less(unknowns, self._one, self._sums(unknowns * self._volumes))

    def _check(self, net: Array, shares: Array, rule: str, warning: float, error: float) -> None:
        if shares[worst := shares.argmax()] > warning:
            message = (
                f"the data are incompatible on the piece of the mesh with vertex "
                f"{self.pins[worst]}: with only Neumann or periodic conditions, the source and the "
                f"flux must {rule}, but give {net[worst]:.3g}, which is {shares[worst]:.2g} of "
                "their size"
            )
            if shares[worst] > error:
                raise RbvemError(message)
            warn(f"{message}; that much is taken off the source")

    def _less(self, vector: Array, unit: Array, integrals: Array) -> Array:
        result, own = vector.copy(), self._unknowns
        result[own] -= unit[own] * (integrals / self._areas)[self._pieces]
        return result

    def _sums(self, values: Array) -> Array:
        return np.bincount(self._pieces, values[self._unknowns])
