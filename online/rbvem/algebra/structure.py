"""What a solver may know of the unknowns, beyond their matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from scipy import sparse

from rbvem_shared.arrays import Array


@dataclass(frozen=True)
class Structure:
    """Hints that make a solve faster. The functions are called only by a method that needs them.

    points: gives a place (size, d) for each unknown.
    interior, block: the last `interior` unknowns come in runs of `block`, and no two runs are
        coupled: they are the moments of a cell. Each run is wholly in one process's share.
    components: how many unknowns in turn belong to one node, such as x and y.
    modes: gives the vectors (size, m) that cost little energy, such as rigid motions.
    coarse: gives the matrix (size - interior, vertices * components) that takes the unknowns of
        order 1 to the nodal ones, of which they are the first.
    """

    points: Callable[[], Array]
    interior: int = 0
    block: int = 0
    components: int = 1
    modes: Callable[[], Array] | None = None
    coarse: Callable[[], sparse.csr_matrix] | None = None

    @cached_property
    def dimension(self) -> int:
        """That of the `points`."""
        return int(self.points().shape[1])

    def first(self, count: int) -> "Structure":
        """The places and modes of the first unknowns alone."""
        points, modes = self.points, self.modes
        return Structure(
            lambda: points()[:count],
            components=self.components,
            modes=None if modes is None else lambda: modes()[:count],
        )
