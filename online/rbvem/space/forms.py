"""A space's matrices and loads, assembled for a solver."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix, Solver, System
from ..data.coefficients import Scalars, Tensors
from ..element.element import Element
from .discretization import Discretization


class Forms:
    """Integrals over the whole mesh. Of its cells, this process assembles those in `own`."""

    def __init__(self, discretization: Discretization, solver: Solver) -> None:
        self.solver, self.numbering = solver, discretization.numbering
        points, topology = discretization.mesh.points, discretization.mesh._topology
        places = points.take(topology.vertices[topology.offsets[:-1]], axis=0)
        self._mask = solver.share(places, points, topology.vertices)
        self.own = discretization.part(self._mask)
        self.structure = self.numbering.structure()
        self._probes: dict[bytes, sparse.csr_matrix] = {}

    def stiffness(self, tensors: Tensors, stabilization: str = "rb") -> Matrix:
        """The integrals of K grad e_j . grad e_i."""
        constants = self.numbering.constant[:, None]
        return self.solver.matrix(lambda: self.own.stiffness(tensors, stabilization), constants)

    def mass(self, rates: Scalars | None = None) -> Matrix:
        """The integrals of c e_j e_i, with c = 1 by default."""
        return self.solver.matrix(lambda: self.own.mass(rates))

    def load(
        self, source: Scalars, load: str = "projected", extra: int = 0, level: bool = False
    ) -> Array:
        """See `Discretization.load`."""
        return self.solver.vector(lambda: self.own.load(source, load, extra, level))

    def point_load(self, cells: Array, points: Array, rates: Array) -> Array:
        """The sum (size,) of `rates` (P,) times the basis at points (P, 2) in `cells` (P,)."""

        def work() -> Array:
            own = cells if self._mask is None else np.where(self._mask[cells], cells, -1)
            if own.max() < 0:
                return np.zeros(self.numbering.size)
            if (key := points.tobytes()) not in self._probes:
                self._probes[key] = self.own.probes(own, points)
            return self._probes[key].T @ rates

        return self.solver.vector(work)

    def matrix(self, local: Callable[[Element], Array], constants: Array | None = None) -> Matrix:
        """The sum of each element's matrices (B, n, n), which send the `constants` to zero."""
        return self.solver.matrix(lambda: self.own.elements.matrix(local), constants)

    def vector(self, local: Callable[[Element], Array]) -> Array:
        """The sum of each element's vectors (B, n)."""
        return self.solver.vector(lambda: self.own.elements.vector(local))

    def system(
        self, matrix: Matrix, constraints: Constraints, definite: bool = True, many: bool = False
    ) -> System:
        """See `Solver.prepare`."""
        return self.solver.prepare(matrix, constraints, self.structure, definite, many)
