"""The binding to PETSc and MPI: each rank assembles a compact share of the cells."""

import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MissingExtraError, RbvemError

from .krylov import MOST_ITERATIONS
from .reduction import Reduced
from .team import Result, Team

try:
    from mpi4py import MPI
    from petsc4py import PETSc
except ImportError as error:
    raise MissingExtraError(
        f"solver='petsc' needs petsc4py and mpi4py ({error}). On Debian: apt-get install "
        "python3-petsc4py python3-mpi4py, and use a virtual environment made with "
        "--system-site-packages; or use the image of docker/Dockerfile"
    ) from error

_BEFORE_DIRECT = 200  # iterations with multigrid, after which a factorization takes over


class Ranks(Team):
    """All ranks of the MPI job."""

    def __init__(self) -> None:
        self._comm = MPI.COMM_WORLD
        self.first = self._comm.rank == 0

    def share(self, places: Array, *fingerprint: Array) -> Array | None:
        if self._comm.size == 1:
            return None
        checksums = tuple(zlib.crc32(np.ascontiguousarray(a).data) for a in (places, *fingerprint))
        if len(set(self._comm.allgather(checksums))) > 1:
            raise RbvemError("the ranks hold different meshes: voronoi_mesh needs a seed under MPI")
        own = np.zeros(len(places), bool)
        own[bisect(places, self._comm.rank, self._comm.size)] = True
        return own

    def local(self, work: Callable[[], Result]) -> Result:
        failure = None
        try:
            result = work()
        except Exception as error:
            failure = error
        messages = self._comm.allgather(failure and f"on rank {self._comm.rank}: {failure}")
        if failure:
            raise failure
        if any(messages):
            raise RbvemError(next(filter(None, messages)))
        return result

    def sum(self, array: Array) -> Array:
        array = np.array(
            array,
            complex if any(self._comm.allgather(np.iscomplexobj(array))) else float,
            order="C",
        )
        self._comm.Allreduce(MPI.IN_PLACE, array)
        return array


class Petsc:
    """GMRES with multigrid, or a `direct` solve. PETSc's options database has the last word."""

    name, exact = "PETSc", False

    def __init__(self, system: Reduced, direct: bool = False) -> None:
        comm, hints = MPI.COMM_WORLD, system.structure
        # In units of the diagonal, for PETSc has absolute thresholds.
        self._unit = np.abs(system.diagonal).max() or 1.0
        rows, self._order, self._own = _distribute(system.matrix, hints.components)
        made: list[Any] = []
        weakref.finalize(self, _destroy, made).atexit = False
        with _translated():
            arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType)
            matrix = PETSc.Mat().createAIJ(
                (rows.shape,) * 2,
                hints.components,
                csr=(*arrays, rows.data / self._unit),
                comm=comm,
            )
            self._solver = PETSc.KSP().create(comm)
            self._solution, self._load = matrix.createVecs()
            made += [matrix, self._solver, self._solution, self._load]
            if hints.modes and not direct:
                vectors = []
                for mode in np.linalg.qr(hints.modes())[0].T:
                    vectors.append(self._load.duplicate())
                    vectors[-1].array[:] = mode[self._own]
                made += [*vectors, PETSc.NullSpace().create(vectors=vectors, comm=comm)]
                matrix.setNearNullSpace(made[-1])
            self._solver.setOperators(matrix)
            self._solver.setType("gmres")
            self._solver.setGMRESRestart(60)
            preconditioner = self._solver.getPC()
            if direct or not system.definite:
                preconditioner.setType("lu")
                if PETSc.Sys.hasExternalPackage("mumps"):
                    preconditioner.setFactorSolverType("mumps")
            elif hints.components == 1 and PETSc.Sys.hasExternalPackage("hypre"):
                preconditioner.setType("hypre")
            else:
                preconditioner.setType("gamg")
            self._solver.setTolerances(max_it=MOST_ITERATIONS if direct else _BEFORE_DIRECT)
            self._solver.setFromOptions()

    def solve(self, right: Array, tolerance: float) -> Array:
        size = np.abs(right).max()
        with _translated():
            if not PETSc.Options().hasName("ksp_rtol"):
                self._solver.setTolerances(rtol=tolerance)
            self._load.array[:] = right[self._own] / size
            self._solver.solve(self._load, self._solution)
        if (reason := self._solver.getConvergedReason()) < 0:
            raise RbvemError(
                f"PETSc did not converge in {self._solver.getIterationNumber()} iterations "
                f"(KSPConvergedReason {reason})"
            )
        solution = np.empty(len(right))
        solution[self._order] = np.concatenate(MPI.COMM_WORLD.allgather(self._solution.array_r))
        return solution * (size / self._unit)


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


def bisect(places: Array, rank: int, size: int) -> Array:
    """The points of one of `size` compact, equal shares of `places` (n, 2): cut across the
    longer side, again and again."""
    index = np.arange(len(places))
    while size > 1 and len(index):
        axis, lower = np.ptp(places[index], axis=0).argmax(), size // 2
        index = index[np.argsort(places[index, axis], kind="stable")]
        cut = len(index) * lower // size
        if rank < lower:
            index, size = index[:cut], lower
        else:
            index, rank, size = index[cut:], rank - lower, size - lower
    return index
