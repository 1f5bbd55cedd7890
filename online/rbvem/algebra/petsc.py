"""The binding to PETSc, which solves for the sum of the shares that the MPI ranks hold."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import import_for

from .multigrid import MOST_ITERATIONS
from .reduction import Reduced

_ADVICE = (
    "on Debian, apt-get install python3-petsc4py python3-mpi4py, and use a virtual environment "
    "made with --system-site-packages; or use the image of docker/Dockerfile"
)
MPI = import_for("solver='petsc'", "mpi4py.MPI", _ADVICE)
PETSc = import_for("solver='petsc'", "petsc4py.PETSc", _ADVICE)

_BEFORE_DIRECT = 200  # iterations with multigrid, after which a factorization takes over


class Petsc:
    """GMRES with multigrid, or a `direct` solve. PETSc's options database has the last word."""

    name, exact = "PETSc", False

    def __init__(self, system: Reduced, direct: bool = False) -> None:
        comm, structure, share = MPI.COMM_WORLD, system.structure, system.matrix.assembled()
        components, direct_only = structure.components, not system.definite
        # PETSc has absolute thresholds, so it gets a matrix whose entries are about 1.
        if system.scaling is None:
            largest = comm.allreduce(np.abs(system.matrix.diagonal).max(), MPI.MAX)
            self._scales = np.full(share.shape[0], (largest or 1.0) ** -0.5)
        else:
            self._scales = system.scaling.scales
        scales = self._scales[share.indices] * self._scales.repeat(np.diff(share.indptr))
        share = sparse.csr_matrix((share.data * scales, share.indices, share.indptr), share.shape)
        del scales
        # A PETSc for real numbers gets real and imaginary parts in turn.
        self._kind = system.matrix.dtype
        self._paired = self._kind.kind == "c" and np.dtype(PETSc.ScalarType).kind != "c"
        if self._paired:
            parts = (share.real, [[1, 0], [0, 1]]), (share.imag, [[0, -1], [1, 0]])
            share = sum(sparse.kron(*part, "csr") for part in parts)
            components, direct_only = 2 * components, True
        rows, self._order, self._mine = _distribute(share, components)
        made: list[Any] = []
        weakref.finalize(self, _destroy, made).atexit = False
        with _translated():
            arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType)
            matrix = PETSc.Mat().createAIJ(
                (rows.shape,) * 2,
                components,
                csr=(*arrays, rows.data.astype(PETSc.ScalarType, copy=False)),
                comm=comm,
            )
            self._solver = PETSc.KSP().create(comm)
            self._solution, self._load = matrix.createVecs()
            made += [matrix, self._solver, self._solution, self._load]
            if structure.modes and not (direct or direct_only):
                vectors = []
                for mode in np.linalg.qr(structure.modes())[0].T:
                    vectors.append(self._load.duplicate())
                    vectors[-1].array[:] = mode[self._mine]
                made += [*vectors, PETSc.NullSpace().create(vectors=vectors, comm=comm)]
                matrix.setNearNullSpace(made[-1])
            self._solver.setOperators(matrix)
            self._solver.setType("gmres")
            self._solver.setGMRESRestart(60)
            preconditioner = self._solver.getPC()
            if direct or direct_only:
                preconditioner.setType("lu")
                if PETSc.Sys.hasExternalPackage("mumps"):
                    preconditioner.setFactorSolverType("mumps")
            elif components == 1 and PETSc.Sys.hasExternalPackage("hypre"):
                preconditioner.setType("hypre")
            else:
                preconditioner.setType("gamg")
            self._solver.setTolerances(max_it=MOST_ITERATIONS if direct else _BEFORE_DIRECT)
            self._solver.setFromOptions()

    def solve(self, right: Array, tolerance: float) -> Array:
        right = right * self._scales
        right = right.view(float) if self._paired else right
        size = np.abs(right).max()
        with _translated():
            if not PETSc.Options().hasName("ksp_rtol"):
                self._solver.setTolerances(rtol=tolerance)
            self._load.array[:] = right[self._mine] / size
            self._solver.solve(self._load, self._solution)
        if (reason := self._solver.getConvergedReason()) < 0:
            raise RbvemError(
                f"PETSc did not converge in {self._solver.getIterationNumber()} iterations "
                f"(KSPConvergedReason {reason})"
            )
        solution = np.empty(len(right), PETSc.ScalarType)
        solution[self._order] = np.concatenate(MPI.COMM_WORLD.allgather(self._solution.array_r))
        if self._kind.kind != "c":
            solution = solution.real
        return (solution.view(complex) if self._paired else solution) * (size * self._scales)


def _distribute(
    share: sparse.csr_matrix, components: int
) -> tuple[sparse.csr_matrix, Array, Array]:
    """This rank's rows of the sum of all shares, with the columns in an order (size,) that has
    each rank's unknowns in a run; that order; and this rank's run."""
    comm = MPI.COMM_WORLD
    # A node goes to the first rank with a cell at it.
    touched = np.diff(share.indptr[::components]) > 0
    owners = np.where(touched, comm.rank, comm.size - 1).astype(np.int32).repeat(components)
    comm.Allreduce(MPI.IN_PLACE, owners, MPI.MIN)
    order = np.argsort(owners, kind="stable")
    runs = np.split(order, np.cumsum(np.bincount(owners, minlength=comm.size))[:-1])
    outgoing = [share[run] if rank != comm.rank else None for rank, run in enumerate(runs)]
    incoming = [part for part in comm.alltoall(outgoing) if part is not None]
    rows = sum(incoming, share[runs[comm.rank]])[:, order]
    rows.sort_indices()
    return rows, order, runs[comm.rank]


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        raise RbvemError(f"PETSc failed: {' '.join(str(error).split())}") from error


def _destroy(things: list[Any]) -> None:
    for thing in things:
        thing.destroy()
