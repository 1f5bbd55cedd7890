"""The harmonic functions of polygons and their conjugates, refined until the two agree.

Each step solves for both, and bisects the triangles where the Cauchy-Riemann equations fail most.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rbvem_shared import fan, quadratic
from rbvem_shared.arrays import Array, cross, dot, ranges, slices

from ...base.threads import thread_map
from ...geometry.polygons import Polygons
from ..lowest import batches
from ..reduced.bounds import from_share, whitened
from .harmonic import DEGREE, HarmonicElement, ShapeFunctions, duality_gaps
from .meshes import SHORTEST, FoldedError, degenerate
from .problems import CellProblems, similar_sizes
from .similarity import classify
from .symmetry import Region, regions
from .triangulation import Triangulation

MOST_ADAPTIVE_VERTICES = 500  # of one cell: nodal values take vertices times triangles of memory
_LOWER_TOL = 0.1  # energies from a basis with this bound are within 1% of the true ones
_MOST_STEPS = 40  # two are usual, so this only ends a refinement that rounding has stalled
_TOGETHER = 2500  # vertices of the shapes that are refined together, which is one thread's job
_PIECE = 40_000  # triangles times vertices in one solve, which the cache should hold
# The factors below are not round, so that no round shape falls on a threshold.
# The first mesh's size at a convex and at a re-entrant corner, over the shorter edge there.
_AT_CONVEX, _AT_RE_ENTRANT = 4.1, 1.1
_MOST_GAIN = 8.3  # in the bound, from one step: beyond that, the prediction is not to be trusted
# Fitted so that one step usually ends a little below the tolerance: a factor on the level of the
# errors, and the power of their excess by which a corner is graded, for each straight angle.
_LEVEL, _POWER, _LEAST_POWER = 2.1, 0.39, 0.22


class _Solved(NamedTuple):
    numbers: Array  # (C,): among all shapes, ascending
    shapes: ShapeFunctions


def adaptive_elements(
    polygons: Polygons, metrics: Array | None, tol: float
) -> list[HarmonicElement]:
    """Elements that cover the cells, in the energy of `metrics` (B or 1, 2, 2), to within `tol`.

    Each shape is refined until its bound meets `tol`, or its mesh is as large as a cell's may be.
    """
    stretches = None if metrics is None else fan.stretch(metrics)
    edges, examples, placement = classify(polygons.points, stretches)
    numbers = np.arange(len(edges))
    try:
        jobs = thread_map(
            lambda rows: _solve(edges[rows], numbers[rows], tol),
            slices(len(edges), _TOGETHER // polygons.vertices),
        )
    except FoldedError as error:
        raise degenerate(polygons.cells[examples[error.args[0]]]) from error
    by_shape, counts = np.argsort(placement.shape), np.bincount(placement.shape)
    starts, elements = np.cumsum(counts) - counts, []
    for solved, shapes in (part for job in jobs for part in job):
        cells = np.sort(by_shape[ranges(starts[solved], counts[solved])])
        for rows in batches(len(cells), polygons.vertices):
            part = placement.part(cells[rows])
            part = part._replace(shape=np.searchsorted(solved, part.shape))
            elements.append(HarmonicElement(polygons[cells[rows]], part, shapes))
    return elements


def lower_energies(polygons: Polygons, metrics: Array | None) -> Array:
    """Matrices (B, N, N) a little below the true ones, in the metrics scaled to determinant 1."""
    count, n, by_cell = len(polygons), polygons.vertices, np.argsort(polygons.cells)
    tensors = np.broadcast_to(
        np.eye(2) if metrics is None else fan.unit_tensors(metrics), (count, 2, 2)
    )
    result = np.empty((count, n, n))
    for element in adaptive_elements(polygons, metrics, _LOWER_TOL):
        rows = by_cell[np.searchsorted(polygons.cells, element.polygons.cells, sorter=by_cell)]
        result[rows] = element.energy(tensors[rows]) / (1 + element.bounds() ** 2)[:, None, None]
    return result


def _solve(edges: Array, numbers: Array, tol: float) -> list[_Solved]:
    """Solve the shapes `numbers` (C,), which have the edge vectors `edges` (C, N, 2)."""
    lengths = np.hypot(edges[..., 0], edges[..., 1])
    if (lengths < SHORTEST).any():
        raise FoldedError(numbers[lengths.min(axis=1).argmin()])
    turns = cross(fan.preceding(edges), edges) / (lengths * fan.preceding(lengths))
    # Grade towards short edges and re-entrant corners first: that needs no solve.
    limits = np.where(turns < -0.3, _AT_RE_ENTRANT, _AT_CONVEX)
    limits *= np.minimum(lengths, fan.preceding(lengths))
    pieces: list[_Solved] = []
    for rows, region in regions(edges):
        try:
            pieces += list(_adapt(region, limits[rows], numbers[rows], tol))
        except FoldedError:  # copies of a wedge lack the digits for a very narrow neck
            pieces += _adapt(Region(edges[rows]), limits[rows], numbers[rows], tol)
    return pieces


def _adapt(region: Region, limits: Array, numbers: Array, tol: float) -> Iterator[_Solved]:
    n, mesh, active = limits.shape[1], region.start(limits), np.arange(len(numbers))
    # No mesh is to grow to much more than the `most` triangles.
    most, gains = (5000 + 100 * n) / region.copies, np.zeros(len(numbers))
    for step in range(_MOST_STEPS + 1):
        region.match(mesh)
        mesh = mesh.part(active)
        counts, errors = np.bincount(mesh.owner), np.empty(len(mesh.owner))
        starts = np.cumsum(counts) - counts
        for group in similar_sizes(counts[active] * region.copies, DEGREE, _PIECE / n):
            rows = active[group]
            whole = region.unfold(mesh.part(rows))
            if not (valid := quadratic.double_areas(whole.sides()) > 0).all():
                raise FoldedError(numbers[whole.owner[valid.argmin()]])
            problems = CellProblems(whole, np.full(len(rows), n), DEGREE)
            functions = problems.functions(values := problems.extensions())
            gaps, indicators = duality_gaps(functions, problems.by_cell(problems.conjugates()))
            energies = ShapeFunctions(functions).energies()
            bounds, combinations = _measure(energies, gaps)
            done = (bounds <= tol) | (counts[rows] > most) | (step == _MOST_STEPS)
            gains[rows] = np.where(done, 0, np.minimum(bounds / tol, 1.4 * most / counts[rows]))
            if done.any():
                solved = functions if done.all() else problems.functions(values, done)
                yield _Solved(
                    numbers[rows[done]], ShapeFunctions(solved, bounds[done], energies[done])
                )
            if not done.all():
                shares = indicators(combinations)[functions.triangles.measures > 0]
                errors[ranges(starts[rows], counts[rows])] = shares.reshape(-1, region.copies).sum(
                    axis=1
                )
        errors, active = errors[gains[mesh.owner] > 0], np.flatnonzero(gains)
        if not active.size:
            return
        mesh = mesh.part(active)
        _refine(mesh, errors, counts[active], gains[active].clip(1, _MOST_GAIN))


def _measure(upper: Array, gaps: Array) -> tuple[Array, Array]:
    """The bounds (C,), and vertex values (C, N, N - 1) of functions, weighted by their errors."""
    functions, gaps = whitened(upper, gaps)
    shares, vectors = np.linalg.eigh(gaps)
    weighted = functions.transpose(0, 2, 1) @ (vectors * np.sqrt(shares.clip(0))[:, None])
    return from_share(shares[:, -1]), weighted


def _refine(mesh: Triangulation, errors: Array, counts: Array, gains: Array) -> None:
    """Refine so that each polygon's error is likely to fall by the factor `gains` (C,) at once.

    The triangles' squared `errors` (T,) are brought to one level. A triangle that is cut in m
    leaves m^-3 of its error in each piece. At a vertex the functions are singular, the more so the
    wider its angle, and the mesh is graded towards it.
    """
    starts, errors = np.cumsum(counts) - counts, errors.clip(1e-300)
    targets = np.add.reduceat(errors, starts) / gains**2
    levels = _LEVEL * (targets / np.add.reduceat(np.cbrt(errors), starts)) ** 1.5
    levels = np.minimum(levels, np.maximum.reduceat(errors, starts) / 3.1)
    ratios = np.repeat(levels, counts) / errors
    diameters = np.where(ratios < 1, mesh.diameters, np.inf)

    triangle, k = np.nonzero((mesh.position % 1 == 0)[mesh.triangles])
    vertices, sides = mesh.triangles[triangle, k], mesh.sides()
    before, after = (sides[triangle, (k + j) % 3] for j in (1, 2))
    angles = np.bincount(vertices, np.arctan2(cross(before, after), -dot(before, after)))
    powers = np.maximum(_POWER * angles[vertices] / np.pi, _LEAST_POWER)
    at_points, shrink = np.full(len(mesh.high), np.inf), ratios ** (1 / 6)
    np.minimum.at(at_points, vertices, diameters[triangle] * ratios[triangle] ** powers)
    shrink[triangle] = 0.97
    mesh.refine(shrink * diameters, at_points)
