"""Order 1 by one solve on a coarse mesh. Cells of all vertex counts share the calls to NumPy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array, dot, slices

from ...base.threads import thread_map
from ...geometry.polygons import Polygons
from ..element import Element, select
from ..reduced.bounds import relative_excess
from .adaptive import MOST_ADAPTIVE_VERTICES, adaptive_elements, lower_energies
from .coarse_meshes import CoarseMeshes
from .harmonic import DEGREE, HarmonicElement, ShapeFunctions, duality_gaps
from .meshes import SHORTEST, corner_points, degenerate
from .problems import CellProblems, similar_sizes
from .similarity import Placement

_JOB = 100_000  # vertices of all cells, times those of the largest, in one solve
# A triangle may be this many times as slender as its cell, or at any rate this slender. Beyond that
# its stiffness would show in the global solve's rounding, and the cell is refined adaptively.
_OVER_THE_CELL, _MOST_DISTORTION = 97, 1.1e6
_ADAPTIVE_TOL = 0.5  # for those cells: about what the coarse meshes reach on others
# A bound this large is likely the fault of the conjugates, as in a thin cell. If the cell is small
# enough, better ones are computed adaptively.
_VAGUE, _MOST_VAGUE_VERTICES = 50, 40


class _Outlines(NamedTuple):
    """Cells, with their metrics, each laid out as its own shape of perimeter 1."""

    polygons: Polygons
    metrics: Array | None
    placement: Placement
    widths: Array  # (B,): area over half the perimeter

    def part(self, rows: Array) -> "_Outlines":
        if len(rows) == len(self.widths):
            return self
        placement = self.placement.part(rows)._replace(shape=np.arange(len(rows)))
        return _Outlines(*select(self.polygons, self.metrics, rows), placement, self.widths[rows])


class _CoarseElement(HarmonicElement):
    """Its bounds are computed when they are asked for, with conjugates on meshes twice as fine."""

    def __init__(self, outlines: _Outlines, shapes: ShapeFunctions) -> None:
        super().__init__(outlines.polygons, outlines.placement, shapes)
        self._outlines = outlines

    def bounds(self) -> Array:
        if self._shapes.bounds is None:
            mesh, vertices = _mesh([self._outlines])
            mesh.quarter()
            problems, upper = CellProblems(mesh, vertices, DEGREE), self._shapes.energies()
            fine = problems.functions(problems.extensions())
            conjugates = problems.by_cell(problems.conjugates())
            lower = ShapeFunctions(fine).energies() - duality_gaps(fine, conjugates)[0]
            bounds = relative_excess(upper, lower)
            if (vague := bounds > _VAGUE).any() and self.polygons.vertices <= _MOST_VAGUE_VERTICES:
                lower = lower_energies(*select(self.polygons, self._outlines.metrics, vague))
                bounds[vague] = np.minimum(bounds[vague], relative_excess(upper[vague], lower))
            self._shapes.bounds = bounds
        return self._shapes.bounds


def coarse_elements(batches: list[tuple[Polygons, Array | None]]) -> list[Element]:
    """Elements that cover the batches, which come by ascending vertex count with their metrics."""
    return [element for elements in thread_map(_solve, _jobs(batches)) for element in elements]


def _jobs(batches: list[tuple[Polygons, Array | None]]) -> Iterator[list[_Outlines]]:
    job, vertices = list[_Outlines](), 0
    for polygons, metrics in batches:
        n = polygons.vertices
        for rows in slices(len(polygons), _JOB // n**2):
            outlines = _lay_out(*select(polygons, metrics, rows))
            if job and n * (vertices + n * len(outlines.polygons)) > _JOB:
                yield job
                job, vertices = [], 0
            job.append(outlines)
            vertices += n * len(outlines.polygons)
    if job:
        yield job


def _lay_out(polygons: Polygons, metrics: Array | None) -> _Outlines:
    edges, maps = fan.following(polygons.points) - polygons.points, np.eye(2)
    if metrics is not None:
        edges = edges @ (maps := fan.stretch(metrics))
    lengths = np.sqrt(dot(edges, edges))
    scales = 1 / lengths.sum(axis=1)
    if (lost := lengths.min(axis=1) * scales < SHORTEST).any():
        raise degenerate(polygons.cells[lost.argmax()])
    order = np.broadcast_to(np.arange(polygons.vertices), lengths.shape)
    maps, corners = maps * scales[:, None, None], corner_points(edges * scales[:, None, None])
    placement = Placement(np.arange(len(polygons)), order, maps, *corners)
    return _Outlines(polygons, metrics, placement, 2 * polygons.areas * scales**2)


def _mesh(job: list[_Outlines]) -> tuple[CoarseMeshes, Array]:
    """The meshes of all cells in turn, and their vertex counts."""
    high = np.concatenate([outlines.placement.high.ravel() for outlines in job])
    low = np.concatenate([outlines.placement.low.ravel() for outlines in job])
    vertices = np.repeat([o.polygons.vertices for o in job], [len(o.polygons) for o in job])
    widths = np.concatenate([outlines.widths for outlines in job])
    return CoarseMeshes(high, low, vertices, widths / _OVER_THE_CELL), vertices


def _solve(job: list[_Outlines]) -> list[Element]:
    mesh, vertices = _mesh(job)
    limits = np.maximum(_MOST_DISTORTION, _OVER_THE_CELL / np.concatenate([o.widths for o in job]))
    hard = mesh.distortions() >= np.where(vertices > MOST_ADAPTIVE_VERTICES, np.inf, limits)
    numbers = np.split(np.arange(len(vertices)), np.cumsum([len(o.polygons) for o in job[:-1]]))
    if hard.any():
        return _solve_apart(job, [hard[cells] for cells in numbers])
    problems = CellProblems(mesh, vertices, DEGREE)
    values, elements = problems.extensions(), list[Element]()
    for outlines, cells in zip(job, numbers, strict=True):
        for rows in similar_sizes(problems.counts[cells], DEGREE):
            functions = problems.functions(values[:, : outlines.polygons.vertices], cells[rows])
            elements.append(_CoarseElement(outlines.part(rows), ShapeFunctions(functions)))
    return elements


def _solve_apart(job: list[_Outlines], hard: list[Array]) -> list[Element]:
    """The same, where the cells that the masks `hard` mark need the adaptive computation."""
    elements, rest = list[Element](), []
    for outlines, marked in zip(job, hard, strict=True):
        polygons, metrics, _, _ = outlines
        if marked.any():
            if polygons.vertices > MOST_ADAPTIVE_VERTICES:
                raise degenerate(polygons.cells[marked.argmax()])
            elements += adaptive_elements(*select(polygons, metrics, marked), _ADAPTIVE_TOL)
        if not marked.all():
            rest.append(outlines.part(np.flatnonzero(~marked)))
    return elements + (_solve(rest) if rest else [])
