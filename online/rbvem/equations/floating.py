"""Pieces of the mesh on which nothing fixes the solution's constant: pure Neumann problems."""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError, RbvemWarning

from ..mesh import Mesh
from ..mesh.topology import next_slots

# Net loads, as shares of the total. Between the two, data for a curved domain miss on a polygon.
_ROUNDING, _INCOMPATIBLE = 1e-8, 1e-2


class Floating:
    """The connected pieces of `mesh` with no vertex that the mask `held` marks."""

    def __init__(self, mesh: Mesh, held: Array) -> None:
        topology, size = mesh.topology, len(mesh.points)
        self.vertices = np.zeros(0, np.intp)
        if held[mesh.boundary_vertices].all():
            return
        links = topology.vertices, topology.vertices[next_slots(topology.offsets)]
        graph = sparse.csr_matrix((np.ones(len(links[0]), bool), links), shape=(size, size))
        labels = connected_components(graph, directed=False)[1]
        loose = np.setdiff1d(labels[mesh.boundary_vertices], labels[held])
        self.vertices = np.flatnonzero(np.isin(labels, loose))
        _, first, self._pieces = np.unique(labels[self.vertices], True, True)
        self.pins = self.vertices[first]  # one vertex of each piece

    def balance(self, parts: list[Array], finer: Array, volumes: Array) -> Array:
        """The sum of the load's `parts`, less the constant source that makes it solvable.

        `finer` is that sum by a better quadrature, and `volumes` the integrals of the basis.
        """
        load = np.sum(parts, axis=0)
        net, total = self._sums(load), self._sums(np.abs(parts).sum(axis=0))
        excess = np.abs(self._sums(finer)) - 3 * np.abs(net - self._sums(finer))
        shares = excess / np.where(total > 0, total, 1)
        if shares[worst := shares.argmax()] > _ROUNDING:
            message = (
                f"the data are incompatible on the piece of the mesh with vertex "
                f"{self.pins[worst]}: with only Neumann conditions, the source and the flux must "
                f"integrate to zero, but give {net[worst]:.3g}, which is {shares[worst]:.2g} of "
                "their size"
            )
            if shares[worst] > _INCOMPATIBLE:
                raise RbvemError(message)
            warnings.warn(f"{message}; that much is taken off the source", RbvemWarning, 3)
        load[self.vertices] -= volumes[self.vertices] * (net / self._sums(volumes))[self._pieces]
        return load

    def centre(self, values: Array, volumes: Array) -> None:
        """Give the function with these vertex values a zero mean on each piece."""
        values[self.vertices] -= (self._sums(values * volumes) / self._sums(volumes))[self._pieces]

    def _sums(self, values: Array) -> Array:
        return np.bincount(self._pieces, values[self.vertices])
