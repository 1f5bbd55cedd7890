"""A solver across the ranks of an MPI job. Each assembles a compact share of the cells."""

import zlib
from collections.abc import Callable, Iterable

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .matrix import Matrix
from .petsc import MPI
from .solver import Result, Solver


def _sum_over_ranks(array: Array) -> Array:
    kind = complex if MPI.COMM_WORLD.allreduce(np.iscomplexobj(array), MPI.LOR) else float
    result: Array = np.array(array, kind, order="C")
    MPI.COMM_WORLD.Allreduce(MPI.IN_PLACE, result)
    return result


class ParallelMatrix(Matrix):
    """The sum of every rank's terms. All must call `@` and `diagonal` together."""

    def _sum(self, vectors: Iterable[Array]) -> Array:
        return _sum_over_ranks(super()._sum(vectors))


class ParallelSolver(Solver):
    """See `Solver`."""

    first = MPI.COMM_WORLD.rank == 0
    _matrix_class = ParallelMatrix

    def share(self, places: Array, *fingerprint: Array) -> Array | None:
        comm = MPI.COMM_WORLD
        if comm.size == 1:
            return None
        checksums = tuple(zlib.crc32(np.ascontiguousarray(a).data) for a in (places, *fingerprint))
        if len(set(comm.allgather(checksums))) > 1:
            raise RbvemError("the ranks hold different meshes: voronoi_mesh needs a seed under MPI")
        mask = np.zeros(len(places), bool)
        mask[_bisect(places, comm.rank, comm.size)] = True
        return mask

    def _guarded(self, work: Callable[[], Result]) -> Result:
        comm, failure = MPI.COMM_WORLD, None
        try:
            result = work()
        except Exception as error:
            failure = error
        messages = comm.allgather(failure and f"on rank {comm.rank}: {failure}")
        if failure:
            raise failure
        if any(messages):
            raise RbvemError(next(filter(None, messages)))
        return result

    def _total(self, array: Array) -> Array:
        return _sum_over_ranks(array)


def _bisect(places: Array, rank: int, size: int) -> Array:
    """The points of one of `size` equal shares of `places` (n, d), by recursive coordinate
    bisection: cut across the longest side, again and again."""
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
