"""Refinement in passes: split the marked cells, then whatever that leaves in bad shape."""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, ranges, slices
from rbvem_shared.errors import MeshError
from rbvem_shared.fan import following

from ..parts import Parts
from ..topology import (
    EdgeTable,
    Topology,
    build_topology,
    cells_of,
    next_slots,
    offsets_of,
    take_cells,
)
from .chords import MOST_VERTICES, chord_cuts
from .heirs import Heirs
from .shapes import dented, diameters, normalized, widths
from .stars import star_cuts

# A cell is split when it is so many times wider than an edge that it was given.
_GRADING = 6.0
# A piece cut off by a chord is split again until it has this share of its parent's diameter.
_SHRINKING = 0.75
# No cell is split that is narrower than this share of its coordinates, or than this outright.
_RESOLUTION, _NARROWEST = 1e-12, 1e-60
_MOST_PASSES = 200
_AT_ONCE = 1 << 15


def refine(
    points: Array, topology: Topology, parts: Parts, marked: Array
) -> tuple[Array, Topology, Parts, Array]:
    """Split the cells `marked` (k,). Returns the mesh, and each cell's parent (cells,)."""
    heirs = Heirs(parts, topology.boundary_edges)
    cells = _Cells(points, topology, heirs)
    for _ in range(_MOST_PASSES):
        if not len(marked):
            break
        marked = cells.misshapen(cells.split(marked))
    points = cells.points.view(float).reshape(-1, 2)
    try:
        topology = build_topology(points, cells.offsets, cells.vertices.copy())
    except MeshError as error:
        raise MeshError(f"a cell is too thin to refine in floating point: then {error}") from None
    return points, topology, heirs.parts(cells.parents), cells.parents


class _Cells:
    """A mesh between passes, with complex `points`."""

    def __init__(self, points: Array, topology: Topology, heirs: Heirs) -> None:
        self.points, self._old_points = points[:, 0] + 1j * points[:, 1], len(points)
        self.offsets, self.vertices, self._heirs = topology.offsets, topology.vertices, heirs
        self.parents = np.arange(len(topology.areas))
        self._limits = np.full(len(self.parents), np.inf)  # on the diameter
        self._whole = np.ones(len(self.parents), bool)
        # A mesh of triangles stays one, but stray triangles do not multiply.
        self._triangular = bool(np.mean(np.diff(self.offsets) == 3) >= 1 / 3)

    def split(self, cells: Array) -> Array:
        """Split `cells` (k,) once each. Returns the pieces, and the cells that gain a vertex."""
        cuts, centres = self._plan(cells)
        counts = np.diff(self.offsets)
        cuts = self._halve_edges(cuts)
        changed = np.diff(self.offsets) > counts
        sources, pieces = self._cut(cuts, centres)
        self.parents, self._limits = self.parents[sources], self._limits[sources]
        self._whole = self._whole[sources] & ~pieces
        return np.flatnonzero(changed[sources] | pieces)

    def misshapen(self, cells: Array) -> Array:
        """Those of `cells` (k,) that need another split."""
        found = [cells[:0]]
        for batch, slots in self._batches(cells):
            if slots.shape[1] > MOST_VERTICES:
                found.append(batch)
                continue
            polygons, young = (
                self.points[self.vertices[slots]],
                self.vertices[slots] >= self._old_points,
            )
            lengths = np.abs(following(polygons) - polygons)
            shortest = np.where(young | following(young), lengths, np.inf).min(axis=1)
            bad = _GRADING * shortest < widths(polygons)
            if (rows := np.isfinite(self._limits[batch])).any():
                bad[rows] |= diameters(polygons[rows]) > self._limits[batch[rows]]
            if (rows := ~self._whole[batch] & ~bad).any():
                bad[rows] = dented(polygons[rows])
            found.append(batch[bad])
        return np.concatenate(found)

    def _batches(self, cells: Array) -> Iterator[tuple[Array, Array]]:
        """Cells (B,) with one vertex count, and their slots (B, N)."""
        counts = self.offsets[cells + 1] - self.offsets[cells]
        for size in np.flatnonzero(np.bincount(counts)).tolist():
            group = cells[counts == size]
            for part in slices(len(group), _AT_ONCE // size):
                yield group[part], self.offsets[group[part], None] + np.arange(size)

    def _plan(self, cells: Array) -> tuple[Array, Array]:
        """Whether a cut ends at each slot's vertex and at its midpoint (slots, 2); and the point
        (cells,) where a cell's cuts meet, or NaN."""
        cuts = np.zeros((len(self.vertices), 2), bool)
        centres = np.full(len(self.parents), np.nan, complex)
        for batch, slots in self._batches(cells):
            polygons = self.points[self.vertices[slots]]
            wide = widths(polygons) > _RESOLUTION * np.abs(polygons).max(axis=1) + _NARROWEST
            if not wide.any():
                continue
            batch, slots, polygons = batch[wide], slots[wide], polygons[wide]
            local, sizes = normalized(polygons)
            chosen, middles, good = star_cuts(local, self._triangular)
            if not good.all():
                chosen[~good], middles[~good] = chord_cuts(local[~good]), np.nan
                first = ~good & self._whole[batch]
                self._limits[batch[first]] = _SHRINKING * diameters(polygons[first])
            cuts[slots] = chosen.reshape(*slots.shape, 2)
            centres[batch] = polygons[:, 0] + sizes * middles
        return cuts, centres

    def _halve_edges(self, cuts: Array) -> Array:
        """Give the midpoints that `cuts` (slots, 2) needs to the cells on both sides.

        Returns the slots, ascending, at which cuts end.
        """
        edges = self._heirs.with_partners(self._edges(np.flatnonzero(cuts[:, 1])))
        halved, first = EdgeTable(edges), len(self.points)
        self._heirs.halve(halved, first)
        slots = np.flatnonzero(np.bincount(edges.ravel(), minlength=first)[self.vertices])
        middles = halved.find(self._edges(slots))
        slots, middles = slots[middles >= 0], first + middles[middles >= 0]
        self.points = np.concatenate([self.points, self.points[edges].sum(axis=1) / 2])
        self.vertices = np.insert(self.vertices, slots + 1, middles)
        self.offsets = self.offsets + np.searchsorted(slots, self.offsets)
        return np.flatnonzero(np.insert(cuts[:, 0], slots + 1, cuts[slots, 1]))

    def _edges(self, slots: Array) -> Array:
        return self.vertices[np.column_stack([slots, next_slots(self.offsets, slots)])]

    def _cut(self, cuts: Array, centres: Array) -> tuple[Array, Array]:
        """Put each cell's pieces in its place. Returns the cell that each comes from (cells,),
        and whether it is a piece (cells,).

        A piece is the outline from one of the slots `cuts` to the next, and the centre if there
        is one. Three cuts without a centre leave a triangle between them.
        """
        offsets, vertices, counts = self.offsets, self.vertices, np.diff(self.offsets)
        owners = cells_of(offsets, cuts)
        number = np.bincount(owners, minlength=len(counts))
        ahead = cuts[next_slots(offsets_of(number[number > 0]))] if len(cuts) else cuts
        starred = ~np.isnan(centres)
        sizes = (ahead - cuts) % counts[owners] + 1 + starred[owners]
        first, around = np.repeat(offsets[owners], sizes), np.repeat(counts[owners], sizes)
        pieces = vertices[first + (ranges(cuts, sizes) - first) % around]
        hubs = len(self.points) - 1 + np.cumsum(starred)
        pieces[np.cumsum(sizes)[starred[owners]] - 1] = hubs[owners[starred[owners]]]
        self.points = np.concatenate([self.points, centres[starred]])

        hollow = (number == 3) & ~starred
        sources = np.concatenate([np.arange(len(counts)), owners, np.flatnonzero(hollow)])
        kept = np.flatnonzero(np.append(number == 0, np.ones(len(sources) - len(counts), bool)))
        kept = kept[np.argsort(sources[kept], kind="stable")]
        self.offsets, self.vertices = take_cells(
            offsets_of(np.concatenate([counts, sizes, np.full(hollow.sum(), 3)])),
            np.concatenate([vertices, pieces, vertices[cuts[hollow[owners]]]]),
            kept,
        )
        return sources[kept], kept >= len(counts)
