"""The processes that share a problem."""

from collections.abc import Callable
from typing import TypeVar

from rbvem_shared.arrays import Array

Result = TypeVar("Result")


class Team:
    """One process, with all the work to itself. `petsc.Ranks` is the team of an MPI job."""

    first = True

    def share(self, places: Array, *fingerprint: Array) -> Array | None:
        """Which of the cells at `places` (cells, 2) are this process's, or None for all."""
        return None

    def local(self, work: Callable[[], Result]) -> Result:
        """This process's work. If it fails on one process, it raises on all."""
        return work()

    def sum(self, array: Array) -> Array:
        """The sum of every process's array."""
        return array
