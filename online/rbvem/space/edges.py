"""Integrals along edges, where every function of a space is a polynomial."""

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..geometry.quadrature import line_rule, lobatto_functions
from .numbering import Numbering


class Edges:
    """Some `edges` (E, 2) of a mesh, with a Gauss rule of order + 2 + `extra` points on each.

    unknowns (E, order + 1); points (E, Q, 2); weights (E, Q); shapes (Q, order + 1), the unknowns'
    functions at the points; normals (E, 2), to the right, which on the boundary is outward.
    """

    def __init__(self, numbering: Numbering, edges: Array, extra: int = 0) -> None:
        self.unknowns, self._size = numbering.of_edges(edges), numbering.size
        along, weights = line_rule(numbering.order + 2 + extra)
        start, end = numbering.mesh.points[edges.T]
        lengths = np.linalg.norm(end - start, axis=1)[:, None]
        self.points = start[:, None] + along[:, None] * (end - start)[:, None]
        self.weights, self.shapes = weights * lengths, lobatto_functions(numbering.order, along)
        self.normals = (end - start)[:, ::-1] * [1, -1] / lengths

    def load(self, values: Array) -> Array:
        """The integrals (size,) of a function, given at the points (E, Q), against the basis."""
        local = (values * self.weights) @ self.shapes
        return np.bincount(self.unknowns.ravel(), local.ravel(), self._size)

    def mass(self, values: Array) -> sparse.csr_matrix:
        """The matrix of the integrals of such a function times e_i e_j."""
        local = np.einsum("eq,qi,qj->eij", values * self.weights, self.shapes, self.shapes)
        rows, columns = np.broadcast_arrays(self.unknowns[:, :, None], self.unknowns[:, None])
        return sparse.csr_matrix(
            (local.ravel(), (rows.ravel(), columns.ravel())), (self._size,) * 2
        )
