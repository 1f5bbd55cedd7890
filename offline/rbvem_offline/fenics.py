"""The binding to dolfinx and PETSc. Every difference between their versions is in this file."""

import inspect
import logging
from pathlib import Path
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from rbvem_shared.arrays import Array

VERSIONS = {
    "dolfinx": dolfinx.__version__,
    "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
    "mpi": " ".join(map(str, MPI.get_vendor())),
}
_OLD = hasattr(ufl, "VectorElement") and not hasattr(dolfinx.fem, "functionspace")


def _create_mesh(points: Array, triangles: Array) -> Any:
    if _OLD:
        element = ufl.VectorElement("Lagrange", ufl.triangle, 1)
    else:
        import basix.ufl

        element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    # The order of the last two arguments, and the name of one, depend on the version.
    name = "domain" if "domain" in inspect.signature(dolfinx.mesh.create_mesh).parameters else "e"
    return dolfinx.mesh.create_mesh(
        MPI.COMM_SELF,
        np.ascontiguousarray(triangles, np.int64),
        x=np.ascontiguousarray(points, float),
        **{name: ufl.Mesh(element)},
    )


def _compile(function: Any, cache: Path, *arguments: Any) -> Any:
    """Call a function of dolfinx, with `cache` as its folder if it compiles anything."""
    names = {"jit_options", "jit_params"} & set(inspect.signature(function).parameters)
    return function(*arguments, **{name: {"cache_dir": str(cache)} for name in names})


class Laplacian:
    """The Laplace form on a triangle mesh, with Lagrange elements, on this rank alone.

    `cache` is a folder for compiled forms that no other rank uses: ranks that compile into one
    folder wait for each other, and time out.
    """

    def __init__(self, points: Array, triangles: Array, degree: int, cache: Path) -> None:
        self._mesh = _create_mesh(points, triangles)
        muted = logging.root.manager.disable
        logging.disable(logging.INFO)  # the form compiler logs its command lines
        try:
            make = dolfinx.fem.FunctionSpace if _OLD else dolfinx.fem.functionspace
            self._space = _compile(make, cache, self._mesh, ("Lagrange", degree))
            u, v = ufl.TrialFunction(self._space), ufl.TestFunction(self._space)
            form = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
            self._form = _compile(dolfinx.fem.form, cache, form)
        finally:
            logging.disable(muted)

    @property
    def points(self) -> Array:
        """The mesh's points (n, 2), in dolfinx's order. Writing to them moves the mesh."""
        return self._mesh.geometry.x[:, :2]

    def nodes(self) -> Array:
        """The position (unknowns, 2) of each unknown."""
        return self._space.tabulate_dof_coordinates()[:, :2]

    def boundary(self) -> Array:
        """The unknowns on the boundary."""
        facets = dolfinx.mesh.locate_entities_boundary(
            self._mesh, 1, lambda x: np.ones(x.shape[1], bool)
        )
        return dolfinx.fem.locate_dofs_topological(self._space, 1, facets)

    def solve(self, fixed: Array, values: Array, loads: Array | None = None) -> tuple[Array, Array]:
        """Solve k problems with one factorization.

        They have `values` (k, fixed) at the unknowns `fixed`, and `loads` (k, unknowns). Returns
        the solutions (k, unknowns) and the form between them (k, k).
        """
        matrix = dolfinx.fem.petsc.assemble_matrix(self._form)
        matrix.assemble()
        size = matrix.getSize()[0]
        free = np.setdiff1d(np.arange(size), fixed).astype(PETSc.IntType)
        index = PETSc.IS().createGeneral(free, comm=PETSc.COMM_SELF)
        block = matrix.createSubMatrix(index, index)
        solver = PETSc.KSP().create(PETSc.COMM_SELF)
        (whole, product), (inner, load) = matrix.createVecs(), block.createVecs()

        # A PETSc that was built for complex numbers returns those, with no imaginary part here.
        def times(vector: Array) -> Array:
            whole.array[:] = vector
            matrix.mult(whole, product)
            return product.array_r.real

        try:
            solver.setOperators(block)
            solver.setType("preonly")
            solver.getPC().setType("lu")
            solutions, products = np.zeros((2, len(values), size))
            solutions[:, fixed] = values
            for k, solution in enumerate(solutions):
                load.array[:] = (0 if loads is None else loads[k, free]) - times(solution)[free]
                solver.solve(load, inner)
                if solver.getConvergedReason() < 0:
                    raise ArithmeticError(f"PETSc failed with reason {solver.getConvergedReason()}")
                solution[free] = inner.array_r.real
                products[k] = times(solution)
            return solutions, solutions @ products.T
        finally:
            # Left to the garbage collector, they hold on to MPI communicators, which run out.
            for thing in (solver, inner, load, whole, product, block, index, matrix):
                thing.destroy()
