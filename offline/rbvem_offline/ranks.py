"""The binding to MPI: tasks spread over ranks, where an error on one ends them all."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from mpi4py import MPI

from rbvem_shared.errors import RbvemError

from .progress import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")


class Ranks:
    """The ranks of a communicator, by default all. Every method is collective."""

    def __init__(self, comm: Any = None) -> None:
        self._comm = (MPI.COMM_WORLD if comm is None else comm).Dup()
        self.rank: int = self._comm.rank
        self.size: int = self._comm.size

    def close(self) -> None:
        """Give the communicator back."""
        self._comm.Free()

    def first(self, work: Callable[[], Result]) -> Result:
        """Run `work` on rank 0, and return its result on all."""
        return self.map(lambda _: work(), [None])[0]

    def map(
        self, work: Callable[[Task], Result], tasks: Sequence[Task], label: str | None = None
    ) -> list[Result]:
        """Run every task on one rank, and return all results on all, in order.

        If one raises, the others stop after their current task, and all raise. With a `label`,
        rank 0 shows progress, which it estimates from its own share.
        """
        # Back and forth, so that costs that rise or alternate along the list even out.
        turns = (self.rank, 2 * self.size - 1 - self.rank)
        own = [k for k in range(len(tasks)) if k % (2 * self.size) in turns]
        results: dict[int, Result] = {}
        error, alarms = None, []
        progress = Progress(label if self.rank == 0 else None, len(tasks))
        try:
            for done, k in enumerate(own, 1):
                if self._comm.iprobe():
                    break
                results[k] = work(tasks[k])
                progress.reach(done * len(tasks) // len(own))
        except Exception as caught:
            error = caught
            alarms = [self._comm.isend(None, r) for r in range(self.size) if r != self.rank]
        shares = self._comm.allgather((results, error and self._message(error)))
        failed = {rank: message for rank, (_, message) in enumerate(shares) if message}
        for rank in failed.keys() - {self.rank}:
            self._comm.recv(source=rank)
        MPI.Request.waitall(alarms)
        if failed:
            raise RbvemError(failed[min(failed)]) from error
        merged = {k: result for share, _ in shares for k, result in share.items()}
        return [merged[k] for k in range(len(tasks))]

    def _message(self, error: Exception) -> str:
        text = str(error) if isinstance(error, RbvemError) else f"{type(error).__name__}: {error}"
        return f"rank {self.rank}: {text}" if self.rank else text
