"""The boundary conditions of a scalar equation, as constraints, a load and a matrix."""

import copy
from typing import Any, Self

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints
from ..base.sampling import sample
from ..base.times import at_time, changes
from ..mesh import Mesh
from ..space.edges import Edges
from ..space.numbering import Numbering
from .parts import Lineage, resolve
from .periodic import Periodic


class Conditions:
    """The boundary arguments of `solve`, as `parts` of one mesh, and its `periodic` edges."""

    def __init__(
        self, mesh: Mesh, dirichlet: Any, neumann: Any, robin: Any, periodic: Any = None
    ) -> None:
        self.mesh, self.periodic = mesh, Periodic.of(mesh, periodic)
        given = {"dirichlet": dirichlet, "neumann": neumann, "robin": robin}
        given = {kind: value for kind, value in given.items() if value is not None}
        links = self.periodic.links if self.periodic else []
        taken = [(link.label, np.append(link.first, link.second)) for link in links]
        self.parts = resolve(
            mesh, given if given or links else {"dirichlet": 0.0}, "dirichlet", taken
        )
        for kind, label, datum, *_ in self.parts:
            if kind == "robin" and not (isinstance(datum, tuple) and len(datum) == 2):
                raise RbvemError(f"{label} must be a pair (alpha, g), not {datum!r:.60}")

    def offsets(self, numbering: Numbering) -> Array:
        """The unknowns (size,) of a function that has the jumps across periodic edges."""
        return self.periodic.offsets(numbering) if self.periodic else np.zeros(numbering.size)

    def constraints(self, numbering: Numbering) -> Constraints:
        """On the solution less the `offsets`: the Dirichlet values, the periodic ties, and the
        unknowns that belong to no cell."""
        result, offsets = Constraints(numbering.size), self.offsets(numbering)
        result.drop(numbering.unused)
        for part in self.parts:
            if part.kind == "dirichlet":
                own = part.unknowns(numbering)
                result.fix(
                    own, sample(part.datum, numbering.points[own], part.label) - offsets[own]
                )
        if self.periodic:
            result.tie(*self.periodic.ties(numbering)[0].T)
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

    @property
    def matrix_changes(self) -> bool:
        """Whether Robin's alpha depends on the time."""
        return any(part.kind == "robin" and changes(part.datum[0]) for part in self.parts)

    @property
    def changes(self) -> bool:
        """Whether any datum does."""
        return any(changes(part.datum) for part in self.parts)

    def at_time(self, time: float) -> Self:
        """The conditions as they are at this time."""
        result = copy.copy(self)
        result.parts = [part._replace(datum=at_time(part.datum, time)) for part in self.parts]
        return result

    def refined(self, mesh: Mesh) -> Self:
        """The same on a mesh that came from splitting ours."""
        result, lineage = copy.copy(self), Lineage(self.mesh, mesh)
        result.mesh, result.parts = mesh, [lineage.part(part) for part in self.parts]
        result.periodic = self.periodic and self.periodic.refined(mesh, lineage.heirs)
        return result
