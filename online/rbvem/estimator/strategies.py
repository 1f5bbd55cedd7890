"""How a round of refinement changes the mesh and the order."""

import math
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.polynomials import dimension
from ..mesh import Mesh
from .certificate import Estimate, total
from .corners import Grading
from .marking import bulk, cells_at, split, split_in_metric
from .residual import ANISOTROPIC

_BULK = 0.8  # the share of the squared bound that a round refines, far from the target


class RefinedProblem(NamedTuple):
    """A finer `problem`, and the `parents` (cells,) of its cells. It is `cut_short` if the limit
    of unknowns allowed only a part of what was wanted."""

    problem: Any
    parents: Array
    cut_short: bool = False


class FixedOrder:
    """Split the cells with the most error, once each."""

    _AIM = 0.97  # the last round aims at this share of the accuracy, and refines no more
    _LEAST_GAIN = 0.2  # the share of a split cell's squared indicator that is expected to go

    def __init__(self) -> None:
        self._before: tuple[float, float] | None = None  # the last bound, and its marked share

    def refine(
        self, problem: Any, estimate: Estimate, target: float, limit: int
    ) -> RefinedProblem | None:
        """One step towards a relative bound of `target`, or None if the `limit` allows none."""
        order, bound = problem.space.order, total(estimate.cells)
        gain = 1 - 0.25**order  # that of a smooth solution; a singular one shows less
        if self._before and self._before[0] < math.inf and bound < math.inf:
            seen = (1 - (bound / self._before[0]) ** 2) / self._before[1]
            gain = min(max(seen, self._LEAST_GAIN), gain)
        needed = (1 - (self._AIM * target / estimate.relative) ** 2) / gain
        marked = bulk(estimate.cells, min(needed, _BULK), order)
        if bound < math.inf:
            self._before = bound, (total(estimate.cells[marked]) / bound) ** 2
        return _within(problem, marked, limit)


class AutomaticOrder:
    """Grade the mesh towards its singular corners, by many levels in one round, and raise the order
    where the error is spread out. That is the hp method, with one order for all cells."""

    # The order is at most this, since beyond it the flux costs more than finer cells would. The
    # first one is lowered until the space has at most this many unknowns.
    _HIGHEST, _FIRST_UNKNOWNS = 10, 50_000
    # Shares of the target that the corners, the other cells, and one cell near a corner may keep.
    _CORNERS, _OTHERS, _NEIGHBOUR = 0.75, 0.6, 0.2
    _NEIGHBOUR_PASSES = 3  # in which such cells are split
    # With a relative bound over this, only corners that dominate the error are graded.
    _UNRESOLVED = 0.3
    _POLLUTING = 3  # levels at a corner, beyond which a round refines nothing else
    # The error counts as spread out if this share of the cells should be split.
    _SPREAD_OUT = 0.3

    def __init__(self) -> None:
        self._grading: Grading | None = None

    @classmethod
    def first_order(cls, target: float, cells: int, limit: int) -> int:
        """An order for each digit that is asked, and one more, as far as the cells allow."""
        order = min(round(1 - math.log10(target)), cls._HIGHEST)
        while order > 2 and cells * (3 * order + dimension(order)) > min(
            cls._FIRST_UNKNOWNS, limit
        ):
            order -= 1
        return max(order, 2)

    def refine(
        self, problem: Any, estimate: Estimate, target: float, limit: int
    ) -> RefinedProblem | None:
        """As `FixedOrder.refine`."""
        mesh, order, bound = problem.space.mesh, problem.space.order, total(estimate.cells)
        marked = plain = bulk(estimate.cells, _BULK if estimate.relative < 1 else 0.99, order)
        aim, grading = bound * target / min(estimate.relative, 1), None
        if bound < math.inf:
            grading = Grading(problem, estimate.cells, self._CORNERS * aim, self._grading)
        resolved = estimate.relative < self._UNRESOLVED
        self._grading = grading if grading and (resolved or grading.dominant) else None
        if self._grading is not None:
            others = estimate.cells.copy()
            others[cells_at(mesh, self._grading.vertices)] = 0
            # A corner that is far from its aim pollutes the other indicators.
            polluted = self._grading.levels.max(initial=0) > self._POLLUTING
            marked = plain[:0]
            if not polluted and total(others) > self._OTHERS * aim:
                share = 1 - (self._OTHERS * aim / total(others)) ** 2
                marked = bulk(others, share, order, estimate.cells.max())

        choices = [(order, marked)]
        smooth = bound < math.inf and not estimate.jumps.any()
        if smooth and len(marked) > self._SPREAD_OUT * len(mesh.areas) and order < self._HIGHEST:
            # Far from the answer, neither a higher order nor finer cells alone would do.
            choices.insert(0, (min(order + 2, self._HIGHEST), marked[:0] if resolved else marked))
        for higher, cells in choices:
            finer, parents = self._split(problem, cells, higher, aim)
            if (result := problem.refined(finer, parents, order=higher)).space.size <= limit:
                return RefinedProblem(result, parents)
        self._grading = None
        return _within(problem, plain, limit)

    def _split(self, problem: Any, marked: Array, order: int, aim: float) -> tuple[Mesh, Array]:
        """The mesh with the marked cells split and the corners graded, and its cells' parents."""
        mesh, periodic, grading = problem.space.mesh, problem.conditions.periodic, self._grading
        levels = np.zeros(len(mesh.points), int)
        if grading is not None:
            levels[grading.vertices] = grading.levels

        tensors = problem.diffusion.of(np.arange(len(mesh.areas)))
        if not problem.diffusion.varies and (tensors == tensors[0]).all():
            weak, strong = np.linalg.eigvalsh(tensors[0])
            if strong > ANISOTROPIC * weak and mesh._topology.angles is None:
                return split_in_metric(mesh, tensors[0], periodic, marked, levels)

        def neighbours(finer: Mesh) -> Array:
            return (
                marked[:0]
                if grading is None
                else grading.too_near(finer, order, self._NEIGHBOUR * aim)
            )

        return split(mesh, periodic, marked, levels, [neighbours] * self._NEIGHBOUR_PASSES)


def _within(problem: Any, marked: Array, limit: int) -> RefinedProblem | None:
    """The problem with as many of the `marked` cells split, from the first, as the limit allows."""
    count, size = len(marked), problem.space.size
    while count and size < limit:
        mesh, parents = split(problem.space.mesh, problem.conditions.periodic, marked[:count])
        finer = problem.refined(mesh, parents)
        if finer.space.size <= limit:
            return RefinedProblem(finer, parents, count < len(marked))
        count = int(0.95 * count * (limit - size) / (finer.space.size - size))
    return None
