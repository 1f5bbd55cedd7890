"""Solve, certify and refine, until an accuracy is proven."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from numbers import Real
from typing import Protocol, TypeVar

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import choose_solver
from ..base.notices import warn
from ..base.progress import stage
from ..mesh import Mesh
from ..mesh.parts import Parts
from ..space import Function
from .bound import Certificate, certify, rounded_up
from .problem import Problem
from .survey import require_certifiable

MAX_UNKNOWNS = 2_000_000
_BULK = 0.8  # the share of the squared bound that a round refines
# No cell is refined whose indicator is this many times below the largest, for each order. The error
# of a strong singularity pollutes the cells around it, and refining those would not help.
_SPREAD = 4.0
_AIM = 0.97  # the last round aims at this share of the accuracy
# The bound has stalled if that many rounds leave this share of it, or if it is mostly rounding.
_PATIENCE, _STALLED, _ROUNDING = 12, 0.9, 4


class Solvable(Problem, Protocol):
    """A problem that can be certified."""

    def solve(self) -> Function:
        """Its solution."""


Steady = TypeVar("Steady", bound=Solvable)


def solve_adaptively(
    problem: Steady,
    refined: Callable[[Steady, Mesh, Array], Steady],
    accuracy: float,
    max_unknowns: int | None = None,
) -> Function:
    """A solution whose certificate has a `relative` bound of at most `accuracy`.

    refined(problem, mesh, parents) is a problem on the result of `Mesh._split`. If the accuracy is
    out of reach, it warns and gives the solution with the least bound.
    """
    limit = _checked(accuracy, max_unknowns)
    require_certifiable(problem)
    solver, history = choose_solver(problem.solver), list[float]()
    best: tuple[Function, Certificate] | None = None
    gain, last, marked_squares = 1 - 0.25**problem.space.order, False, 0.0
    with stage("solving") if solver.first else nullcontext(str) as relabel:
        while True:
            u = problem.solve()
            u._keep(certificate := _agreed(problem, u))
            if certificate.relative <= accuracy:
                return u
            if best is None or _rank(certificate) <= _rank(best[1]):
                best = u, certificate
            if history and history[-1] < math.inf:
                seen = (history[-1] ** 2 - certificate.bound**2) / marked_squares
                gain = min(max(seen, 0.2), 1 - 0.25**problem.space.order)
            history.append(certificate.bound)
            if reason := _stalled(history, certificate):
                break
            needed = (1 - (_AIM * accuracy / certificate.relative) ** 2) / gain
            marked = _mark(certificate.cells, min(needed, _BULK), problem.space.order)
            finer, count = _refine(problem, refined, marked, 0 if last else limit)
            if finer is None:
                reason = f"it would take more than max_unknowns={limit:,}, which you can raise"
                break
            if len(finer.space.mesh.areas) == len(problem.space.mesh.areas):
                reason = "the cells with the most error are too small to split in floating point"
                break
            problem, last = finer, count < len(marked)
            marked_squares = (certificate.cells[marked[:count]] ** 2).sum()
            relabel(
                f"proved {rounded_up(certificate.relative)} of {accuracy:g}; solving for "
                f"{problem.space.size:,} unknowns"
            )
    u, certificate = best
    relative, bound = rounded_up(certificate.relative), rounded_up(certificate.bound)
    warn(
        f"accuracy={accuracy:g} was not reached: {reason}. The best solution has "
        f"{u.space.size:,} unknowns, a relative error of at most {relative} and an energy error "
        f"of at most {bound}"
    )
    return u


def _checked(accuracy: object, max_unknowns: object) -> int:
    """The limit of unknowns."""
    if isinstance(accuracy, bool) or not isinstance(accuracy, Real) or not 0 < float(accuracy) < 1:
        raise RbvemError(
            f"accuracy is a relative error, and must be a number between 0 and 1, not {accuracy!r}"
        )
    if max_unknowns is None:
        return MAX_UNKNOWNS
    limit = float(max_unknowns) if isinstance(max_unknowns, Real) else 0.0
    if isinstance(max_unknowns, bool) or limit < 1 or not limit.is_integer():
        raise RbvemError(f"max_unknowns must be a positive integer, not {max_unknowns!r}")
    return int(limit)


def _agreed(problem: Solvable, u: Function) -> Certificate:
    """The first process's certificate. With their own, the others might mark other cells."""
    solver = choose_solver(problem.solver)

    def packed() -> Array:
        if not solver.first:
            return np.zeros(3 + len(problem.space.mesh.areas))
        own = certify(problem, u._unknowns, warns=False)
        return np.r_[own.bound, own.relative, own.rounding, own.cells]

    numbers = solver.vector(packed)
    bound, relative, rounding = numbers[:3].tolist()
    return Certificate(bound, relative, numbers[3:], rounding)


def _rank(certificate: Certificate) -> tuple[float, float]:
    return certificate.relative, certificate.bound


def _stalled(bounds: list[float], certificate: Certificate) -> str | None:
    """Why more rounds will not help, if they will not."""
    if certificate.bound <= _ROUNDING * certificate.rounding:
        return "the error is down to rounding"
    if len(bounds) > _PATIENCE and min(bounds[-_PATIENCE:]) >= _STALLED * min(bounds[:-_PATIENCE]):
        return f"{_PATIENCE} rounds of refinement have hardly lowered the bound"
    return None


def _mark(indicators: Array, share: float, order: int) -> Array:
    """The fewest cells that hold this share of the squared bound, the worst first."""
    if np.isinf(indicators).any():
        return np.flatnonzero(np.isinf(indicators))
    ranked = np.argsort(-indicators, kind="stable")
    sums = np.cumsum(indicators[ranked] ** 2)
    ranked = ranked[: sums.searchsorted(share * sums[-1]) + 1]
    return ranked[indicators[ranked] * _SPREAD * order >= indicators[ranked[0]]]


def _refine(
    problem: Steady, refined: Callable[[Steady, Mesh, Array], Steady], marked: Array, limit: int
) -> tuple[Steady | None, int]:
    """The problem with as many of the `marked` cells split as the limit allows, and how many."""
    count, size = len(marked), problem.space.size
    while count and size < limit:
        finer = refined(problem, *_split(problem, marked[:count]))
        if finer.space.size <= limit:
            return finer, count
        count = int(0.95 * count * (limit - size) / (finer.space.size - size))
    return None, 0


def _split(problem: Problem, marked: Array) -> tuple[Mesh, Array]:
    """`Mesh._split`, with periodic edges kept matched, though the mesh may have no such links."""
    mesh, periodic = problem.space.mesh, problem.conditions.periodic
    if periodic is None:
        return mesh._split(marked)

    def linked(mesh: Mesh, links: list[Array]) -> Mesh:
        named = mesh.boundaries, mesh.regions, mesh.curves, mesh.vertex_sets, mesh.cell_data
        return Mesh._from_checked(mesh.points, mesh._topology, Parts(*named, links))

    edges, links = mesh._topology.boundary_edges, list(mesh.periodic)
    for link in periodic.links:
        pairs = np.stack([edges[link.first], edges[link.second, ::-1]], axis=2)
        links.append(pairs[~link.mirrored].reshape(-1, 2))
    finer, parents = linked(mesh, links)._split(marked)
    return linked(finer, list(finer.periodic[: len(mesh.periodic)])), parents
