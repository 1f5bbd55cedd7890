"""The boundary conditions of a scalar equation, as constraints, a load and a matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints
from ..base.sampling import sample
from ..mesh import Mesh
from ..space.edges import Edges
from ..space.numbering import Numbering
from .parts import resolve


class Conditions:
    """The boundary arguments of `solve`, as `parts` of one mesh."""

    def __init__(self, mesh: Mesh, dirichlet: Any, neumann: Any, robin: Any) -> None:
        given = {"dirichlet": dirichlet, "neumann": neumann, "robin": robin}
        given = {kind: value for kind, value in given.items() if value is not None}
        self.parts = resolve(mesh, given or {"dirichlet": 0.0}, "dirichlet")
        for kind, label, datum, *_ in self.parts:
            if kind == "robin" and not (isinstance(datum, tuple) and len(datum) == 2):
                raise RbvemError(f"{label} must be a pair (alpha, g), not {datum!r:.60}")

    def constraints(self, numbering: Numbering) -> Constraints:
        """The Dirichlet values, and the unknowns that belong to no cell."""
        result = Constraints(numbering.size)
        result.drop(numbering.unused)
        for part in self.parts:
            if part.kind == "dirichlet":
                own = part.unknowns(numbering)
                result.fix(own, sample(part.datum, numbering.points[own], part.label))
        return result

    def matrix(self, numbering: Numbering) -> sparse.csr_matrix:
        """The integrals of Robin's alpha times e_i e_j."""
        result = sparse.csr_matrix((numbering.size,) * 2)
        for part in self.parts:
            if part.kind == "robin":
                edges = Edges(numbering, part.edges)
                result += edges.mass(sample(part.datum[0], edges.points, f"{part.label}: alpha"))
        return result

    def load(self, numbering: Numbering, extra: int = 0) -> Array:
        """The integrals (size,) of the Neumann and Robin data against the basis."""
        result = np.zeros(numbering.size)
        for part in self.parts:
            if part.kind != "dirichlet":
                edges = Edges(numbering, part.edges, extra)
                datum = part.datum[1] if part.kind == "robin" else part.datum
                result += edges.load(sample(datum, edges.points, part.label))
        return result
