"""Matrices by quadrature: for coefficients that vary, and wherever no closed form serves."""

import numpy as np

from rbvem_shared.arrays import Array

from ...data.coefficients import Scalars, Tensors
from ..element import Element, Table


class TabulatedElement(Element):
    """An element whose matrices come from its `tables`.

    For constant coefficients, a subclass may know a quicker `energy` and `unit_mass`.
    """

    def energy(self, tensors: Array) -> Array:
        """The stiffness matrices (B, n, n) for constant tensors (B or 1, 2, 2)."""
        each = np.broadcast_to(tensors, (len(self.polygons), 2, 2))
        return self.integrate(lambda table: _energies(table, each[table.rows, None]), self.degree)

    def unit_mass(self) -> Array:
        """The mass matrices (B, n, n) for the coefficient 1."""
        return self.integrate(lambda table: _masses(table, table.weights), self.degree + 1)

    def stiffness(self, tensors: Tensors) -> Array:
        if not tensors.varies:
            return self.energy(tensors.of(self.polygons.cells))

        def integrals(table: Table) -> Array:
            cells = self.polygons.cells[table.rows]
            given = tensors.at(table.points, cells)
            tensors.require_valid(given, cells)
            return _energies(table, given)

        return self.integrate(integrals, self.degree + 1)

    def mass(self, rates: Scalars | None = None) -> Array:
        if rates is None:
            return self.unit_mass()
        if not rates.varies:
            return self.unit_mass() * rates.of(self.polygons.cells)[:, None, None]

        def integrals(table: Table) -> Array:
            given = rates.at(table.points, self.polygons.cells[table.rows])
            return _masses(table, table.weights * given)

        return self.integrate(integrals, self.degree + 1)


def _masses(table: Table, weights: Array) -> Array:
    return table.values.swapaxes(1, 2) @ (weights[..., None] * table.values)


def _energies(table: Table, tensors: Array) -> Array:
    """The stiffness matrices (G, n, n) of a table, for tensors (G, Q or 1, 2, 2)."""
    weighted = np.moveaxis(tensors * table.weights[..., None, None], 1, 3)[..., None]
    fluxes = weighted[:, :, 0] * table.gradients[:, :1]
    fluxes += weighted[:, :, 1] * table.gradients[:, 1:]
    flat = len(fluxes), -1, fluxes.shape[3]
    return table.gradients.reshape(flat).swapaxes(1, 2) @ fluxes.reshape(flat)
