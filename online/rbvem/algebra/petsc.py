"""The binding to PETSc and MPI: each rank assembles a compact share of the cells."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MissingExtraError, RbvemError

from ..space import Space
from .multigrid import MOST_ITERATIONS, RTOL
from .solvers import Result, Solver

try:
    from mpi4py import MPI
    from petsc4py import PETSc
except ImportError as error:
    raise MissingExtraError(
        f"solver='petsc' needs petsc4py and mpi4py ({error}). On Debian: apt-get install "
        "python3-petsc4py python3-mpi4py, and use a virtual environment made with "
        "--system-site-packages; or use the image of docker/Dockerfile"
    ) from error


class PetscSolver(Solver):
    """All ranks of the job, as one solver. PETSc's options database has the last word."""

    def __init__(self) -> None:
        self._comm = MPI.COMM_WORLD
        self.first = self._comm.rank == 0

    def share(self, space: Space) -> Space:
        if self._comm.size == 1:
            return space
        topology = space.mesh.topology
        checksum = zlib.crc32(topology.vertices.data, zlib.crc32(space.mesh.points.data))
        if len(set(self._comm.allgather(checksum))) > 1:
            raise RbvemError("the ranks hold different meshes: voronoi_mesh needs a seed under MPI")
        places = space.mesh.points[topology.vertices[topology.offsets[:-1]]]
        own = np.zeros(len(places), bool)
        own[bisect(places, self._comm.rank, self._comm.size)] = True
        return space._part(own)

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

    def total(self, work: Callable[[], Array]) -> Array:
        array = np.array(self.local(work), float)
        self._comm.Allreduce(MPI.IN_PLACE, array)
        return array

    def solve(self, matrix: sparse.csr_matrix, right: Array, definite: bool) -> Array:
        comm = self._comm
        # An unknown goes to the first rank with a cell at it. Each rank's are numbered in a run.
        owners = np.where(np.diff(matrix.indptr) > 0, comm.rank, comm.size - 1).astype(np.int32)
        comm.Allreduce(MPI.IN_PLACE, owners, MPI.MIN)
        order = np.argsort(owners, kind="stable")
        counts = np.bincount(owners, minlength=comm.size)
        shares = np.split(order, np.cumsum(counts)[:-1])
        outgoing = [matrix[rows] if r != comm.rank else None for r, rows in enumerate(shares)]
        block = matrix[shares[comm.rank]]
        block = sum((part for part in comm.alltoall(outgoing) if part is not None), block)[:, order]
        block.sort_indices()

        scales = 1 / np.sqrt(np.abs(self.total(matrix.diagonal)).clip(1e-300))
        piece, rtol = self._krylov(block, right[shares[comm.rank]], definite)
        solution = np.empty(len(right))
        solution[order] = np.concatenate(comm.allgather(piece))
        residual = right - self.total(lambda: matrix @ solution)
        # PETSc judges the preconditioned residual. This catches a method that stops unconverged.
        miss, load, size = map(
            np.linalg.norm, (residual * scales, right * scales, solution / scales)
        )
        if not miss <= min(100 * rtol * (load + size), 0.1 * load):
            raise RbvemError(
                f"PETSc's answer has the relative residual {miss / load:.1e}, not "
                f"{rtol:g}: try other options, such as -ksp_type preonly -pc_type lu"
            )
        return solution

    def _krylov(
        self, block: sparse.csr_matrix, right: Array, definite: bool
    ) -> tuple[Array, float]:
        """This rank's part of the solution, from its rows, and the tolerance that applied."""
        made: list[Any] = []
        try:
            rows = (block.indptr.astype(PETSc.IntType), block.indices.astype(PETSc.IntType))
            matrix = PETSc.Mat().createAIJ(
                (block.shape,) * 2, csr=(*rows, block.data), comm=self._comm
            )
            solver = PETSc.KSP().create(self._comm)
            made += [matrix, solver, *matrix.createVecs()]
            solution, load = made[2:]
            load.array[:] = right
            solver.setOperators(matrix)
            solver.setType("gmres")
            solver.setGMRESRestart(60)
            hypre = PETSc.Sys.hasExternalPackage("hypre")
            solver.getPC().setType("lu" if not definite else "hypre" if hypre else "gamg")
            solver.setTolerances(rtol=RTOL, max_it=MOST_ITERATIONS)
            solver.setFromOptions()
            solver.solve(load, solution)
            if (reason := solver.getConvergedReason()) < 0:
                raise RbvemError(
                    f"PETSc did not converge in {solver.getIterationNumber()} iterations "
                    f"(KSPConvergedReason {reason})"
                )
            return solution.array_r.copy(), solver.getTolerances()[0]
        except PETSc.Error as error:
            raise RbvemError(f"PETSc failed: {' '.join(str(error).split())}") from error
        finally:
            for thing in made:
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
