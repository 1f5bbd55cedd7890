"""How a round of refinement changes the mesh and the order."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.arcs import edge_derivatives
from ..geometry.polynomials import dimension
from .certificate import Estimate, total
from .marking import bulk, cells_at, split
from .problem import SteadyProblem
from .sides import Sides


class Refinement(NamedTuple):
    """A finer `problem`, and the `parents` (cells,) of its cells. It is `cut_short` if the limit
    of unknowns allowed only a part of what was wanted."""

    problem: Any
    parents: Array
    cut_short: bool = False


class FixedOrder:
    """Split the cells with the most error, once each."""

    _BULK = 0.8  # the share of the squared bound that a round refines
    _AIM = 0.97  # the last round aims at this share of the accuracy, and refines no more
    _LEAST_GAIN = 0.2  # the share of a split cell's squared indicator that is expected to go

    def __init__(self) -> None:
        self._before: tuple[float, float] | None = None  # the last bound, and its marked share

    def refine(
        self, problem: Any, estimate: Estimate, target: float, limit: int
    ) -> Refinement | None:
        """One step towards a relative bound of `target`, or None if the `limit` allows none."""
        order, bound = problem.space.order, total(estimate.cells)
        gain = 1 - 0.25**order  # that of a smooth solution; a singular one shows less
        if self._before and self._before[0] < math.inf and bound < math.inf:
            seen = (1 - (bound / self._before[0]) ** 2) / self._before[1]
            gain = min(max(seen, self._LEAST_GAIN), gain)
        needed = (1 - (self._AIM * target / estimate.relative) ** 2) / gain
        marked = bulk(estimate.cells, min(needed, self._BULK), order)
        if bound < math.inf:
            self._before = bound, (total(estimate.cells[marked]) / bound) ** 2
        return _within(problem, marked, limit)


class AutomaticOrder:
    """Grade the mesh geometrically towards its singular corners, by many levels in one round, and
    raise the order where the error is spread out. That is the hp method, whose error falls
    exponentially (I. Babuška and B. Guo), with one order for all cells.

    At a corner, the solution behaves like r^exponent, so each halving of the cells there divides
    their error by 2^exponent. The exponent is first guessed from the angle, and then observed.
    """

    # The order is at most this, since beyond it the flux costs more than finer cells would. The
    # first one is lowered until the space has at most this many unknowns.
    _HIGHEST, _FIRST_UNKNOWNS = 10, 50_000
    # Shares of the target that the corners, and the other cells, are each to keep.
    _CORNERS, _OTHERS = 0.45, 0.7
    # With a relative bound over this, the indicators say nothing of the corners yet.
    _UNRESOLVED = 0.3
    # The error counts as spread out if this share of the cells should be split.
    _SPREAD_OUT = 0.3
    _MOST_LEVELS = 60  # in one round: 2^-60 is beyond floating point, except at the origin

    def __init__(self) -> None:
        self._graded: dict[int, tuple[float, int]] = {}  # a corner's last error, and its levels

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
    ) -> Refinement | None:
        """As `FixedOrder.refine`."""
        mesh, order, bound = problem.space.mesh, problem.space.order, total(estimate.cells)
        if math.isinf(bound):
            return _within(problem, bulk(estimate.cells, 1, order), limit)
        indicators = estimate.cells / bound
        aim = target / min(estimate.relative, 1)
        levels, share = np.zeros(len(mesh.points), int), 0.8
        if estimate.relative < self._UNRESOLVED:
            vertices, depths = self._corners(problem, indicators, bound, self._CORNERS * aim)
            levels[vertices] = depths
            indicators[cells_at(mesh, vertices)] = 0
            share = 1 - (self._OTHERS * aim) ** 2 / max((indicators**2).sum(), 1e-300)
        marked = bulk(indicators, share, order, estimate.cells.max() / bound)[
            : len(indicators) * (share > 0)
        ]
        for options, cells in self._choices(order, marked, len(indicators), estimate):
            finer, parents = split(mesh, problem.conditions.periodic, cells, levels)
            if (result := problem.refined(finer, parents, **options)).space.size <= limit:
                return Refinement(result, parents)
        return _within(problem, bulk(estimate.cells, 0.8, order), limit)

    def _choices(
        self, order: int, marked: Array, cells: int, estimate: Estimate
    ) -> Iterator[tuple[dict[str, int], Array]]:
        """The options of the space and the cells to split, the best choice first."""
        if (
            len(marked) > self._SPREAD_OUT * cells
            and order < self._HIGHEST
            and not estimate.jumps.any()
        ):
            yield {"order": min(order + 2, self._HIGHEST)}, marked[:0]
        yield {}, marked

    def _corners(
        self, problem: SteadyProblem, indicators: Array, bound: float, aim: float
    ) -> tuple[Array, Array]:
        """The vertices (V,) to grade towards, and their levels (V,), so that together they keep
        the share `aim` of the `bound`. The `indicators` (cells,) are shares of it too."""
        sides = Sides(problem.space.mesh, problem.conditions)
        vertices, exponents = _singular_vertices(problem, sides)
        errors = np.sqrt(np.bincount(sides.ends[:, 0], indicators[sides.cells] ** 2))[vertices]
        for k in np.flatnonzero(np.isin(vertices, list(self._graded))):
            before, depth = self._graded[vertices[k]]
            seen = math.log2(before / max(errors[k] * bound, 1e-300)) / depth
            exponents[k] = min(max(seen, 0.05), exponents[k]) if depth > 1 else exponents[k]
        each = aim / math.sqrt(max((errors > aim / math.sqrt(max(len(errors), 1))).sum(), 1))
        wanted = errors > each
        levels = np.ceil(np.log2(errors[wanted] / each) / exponents[wanted]).astype(int)
        levels = levels.clip(1, self._MOST_LEVELS)
        pairs = zip((errors[wanted] * bound).tolist(), levels.tolist(), strict=True)
        self._graded = dict(zip(vertices[wanted].tolist(), pairs, strict=True))
        return vertices[wanted], levels


# A line is taken for straight where it turns by less than this, in radians.
_STRAIGHT = 1e-3


def _singular_vertices(problem: SteadyProblem, sides: Sides) -> tuple[Array, Array]:
    """The vertices (V,) at which the solution may be singular, and a guess (V,) at its exponents.

    They are where the boundary turns or changes its condition, and where a line between materials
    or a Dirichlet curve turns, ends or branches. For Laplace's equation in a wedge, the exponent is
    pi over the angle, and half of that if only one of its sides is a Dirichlet side.
    """
    mesh, count = problem.space.mesh, len(problem.space.mesh.points)
    tensors = problem.diffusion.of(np.arange(len(mesh.areas))).reshape(-1, 4)
    ends = sides.cells[sides.pairs] % len(tensors)
    lines = np.ones(len(sides.cells), bool)
    lines[sides.pairs] = (tensors[ends[0]] != tensors[ends[1]]).any(axis=1)
    own = np.flatnonzero(lines)
    (tails, heads), (starts, stops) = sides.ends[own].T, sides.points(own)
    leaving, arriving = (
        edge_derivatives(starts, stops, sides.angles[own], t) @ [1, 1j] for t in (0, 1)
    )
    rays = np.append(leaving, -arriving)
    at, rays = np.append(tails, heads), rays / np.abs(rays)
    sums = np.hypot(np.bincount(at, rays.real, count), np.bincount(at, rays.imag, count))
    degrees = np.bincount(tails, minlength=count)
    mixed = np.bincount(at, np.tile(sides.fixed[own], 2), count) == 1
    singular = (sums > _STRAIGHT) | (degrees > 2) | mixed

    # A plain vertex of the boundary has one line that leaves it, and one that arrives.
    onward, backward = np.ones((2, count), complex)
    onward[tails], backward[heads] = leaving, -arriving
    angles = 2 * np.pi - np.angle(onward / backward) % (2 * np.pi)
    angles = np.where(angles < _STRAIGHT, 2 * np.pi, angles)  # the tip of a slit
    exponents = np.where(degrees == 1, np.pi / angles / (1 + mixed), 1.0)
    return np.flatnonzero(singular), exponents[singular]


def _within(problem: Any, marked: Array, limit: int) -> Refinement | None:
    """The problem with as many of the `marked` cells split, from the first, as the limit allows."""
    count, size = len(marked), problem.space.size
    while count and size < limit:
        mesh, parents = split(problem.space.mesh, problem.conditions.periodic, marked[:count])
        finer = problem.refined(mesh, parents)
        if finer.space.size <= limit:
            return Refinement(finer, parents, count < len(marked))
        count = int(0.95 * count * (limit - size) / (finer.space.size - size))
    return None
