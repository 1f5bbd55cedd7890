"""Bases from one solve on a coarse mesh. Cells of all vertex counts share the calls to NumPy."""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array, dot, slices

from ...base.threads import thread_map
from ...geometry.polygons import Polygons
from ..basis import Basis
from ..reduced.bounds import relative_excess
from .adaptive import MOST_ADAPTIVE_VERTICES, SHORTEST, adaptive_basis, degenerate, lower_energies
from .basis import DirectBasis
from .coarse import CoarseMeshes
from .elements import Elements
from .shapes import Shapes
from .similarity import Placement
from .triangles import corner_points

_LOT = 100_000  # vertices of all cells, times those of the largest, in one solve
# A triangle may be this many times as slender as its cell, or at any rate this slender. Beyond that
# its stiffness would show in the global solve's rounding, and the cell is refined adaptively.
_OVER_THE_CELL, _MOST_DISTORTION = 97, 1.1e6
_ADAPTIVE_TOL = 0.5
# A bound this large is likely the fault of the conjugates, as in a thin cell. If the cell is small
# enough, better ones are computed adaptively.
_VAGUE, _MOST_VAGUE_VERTICES = 50, 40


class _Batch(NamedTuple):
    """Cells, with their metrics, each laid out as its own shape of perimeter 1."""

    polygons: Polygons
    metrics: Array | None
    placement: Placement
    widths: Array  # (B,): area over half the perimeter


def coarse_bases(batches: list[tuple[Polygons, Array | None]]) -> list[Basis]:
    """Bases that cover the batches, which come by ascending vertex count with their metrics."""
    return [basis for bases in thread_map(_solve, _lots(batches)) for basis in bases]


def _lots(batches: list[tuple[Polygons, Array | None]]) -> Iterator[list[_Batch]]:
    lot, vertices = list[_Batch](), 0
    for polygons, metrics in batches:
        n = polygons.vertices
        for rows in slices(len(polygons), _LOT // n**2):
            batch = _lay_out(*_part(polygons, metrics, rows))
            if lot and n * (vertices + n * len(batch.polygons)) > _LOT:
                yield lot
                lot, vertices = [], 0
            lot.append(batch)
            vertices += n * len(batch.polygons)
    if lot:
        yield lot


def _part(
    polygons: Polygons, metrics: Array | None, rows: Array | slice
) -> tuple[Polygons, Array | None]:
    if len(polygons.cells[rows]) == len(polygons):
        return polygons, metrics
    return polygons[rows], metrics if metrics is None or len(metrics) == 1 else metrics[rows]


def _lay_out(polygons: Polygons, metrics: Array | None) -> _Batch:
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
    return _Batch(polygons, metrics, placement, 2 * polygons.areas * scales**2)


def _mesh(lot: list[_Batch]) -> tuple[CoarseMeshes, Array]:
    """The meshes of all cells in turn, and their vertex counts."""
    high = np.concatenate([batch.placement.high.ravel() for batch in lot])
    low = np.concatenate([batch.placement.low.ravel() for batch in lot])
    vertices = np.repeat([b.polygons.vertices for b in lot], [len(b.polygons) for b in lot])
    widths = np.concatenate([batch.widths for batch in lot])
    return CoarseMeshes(high, low, vertices, widths / _OVER_THE_CELL), vertices


def _solve(lot: list[_Batch]) -> list[Basis]:
    mesh, vertices = _mesh(lot)
    limits = np.maximum(_MOST_DISTORTION, _OVER_THE_CELL / np.concatenate([b.widths for b in lot]))
    hard = mesh.distortions() >= np.where(vertices > MOST_ADAPTIVE_VERTICES, np.inf, limits)
    rows = np.split(np.arange(len(vertices)), np.cumsum([len(b.polygons) for b in lot[:-1]]))
    if hard.any():
        return _solve_apart(lot, [hard[cells] for cells in rows])
    elements = Elements(mesh, vertices, np.bincount(mesh.owner))
    shapes = elements.shapes(elements.harmonic())
    bases: list[Basis] = []
    for batch, cells in zip(lot, rows, strict=True):
        own = shapes.select(cells, batch.polygons.vertices)
        bounds = cache(partial(_bounds, batch, own))
        bases.append(DirectBasis(batch.polygons, batch.placement, own, bounds))
    return bases


def _solve_apart(lot: list[_Batch], hard: list[Array]) -> list[Basis]:
    """The same, where the cells that the masks `hard` mark need the adaptive computation."""
    bases: list[Basis] = []
    rest = []
    for (polygons, metrics, _, _), marked in zip(lot, hard, strict=True):
        if marked.any():
            if polygons.vertices > MOST_ADAPTIVE_VERTICES:
                raise degenerate(polygons.cells[marked.argmax()])
            bases.append(adaptive_basis(*_part(polygons, metrics, marked), _ADAPTIVE_TOL))
        if not marked.all():
            rest.append(_lay_out(*_part(polygons, metrics, ~marked)))
    return bases + (_solve(rest) if rest else [])


def _bounds(batch: _Batch, shapes: Shapes) -> Array:
    """The bounds (B,) of a batch's solved shapes, against conjugates on meshes twice as fine."""
    mesh, vertices = _mesh([batch])
    mesh.quarter()
    elements = Elements(mesh, vertices, np.bincount(mesh.owner))
    fine = elements.shapes(elements.harmonic())
    upper = shapes.energies(0)
    bounds = relative_excess(upper, fine.energies(0) - fine.gaps(elements.conjugates())[0])
    if (vague := bounds > _VAGUE).any() and batch.polygons.vertices <= _MOST_VAGUE_VERTICES:
        lower = lower_energies(*_part(batch.polygons, batch.metrics, vague))
        bounds[vague] = np.minimum(bounds[vague], relative_excess(upper[vague], lower))
    return bounds
