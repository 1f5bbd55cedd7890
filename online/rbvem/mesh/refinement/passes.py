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
    slot_edges,
    take_cells,
)
from .chords import MOST_VERTICES, chord_cuts
from .inheritance import InheritedParts, halve_arcs
from .shapes import Contours, edge_middles
from .stars import star_cuts

# A cell is split when it is so many times wider than an edge that refinement gave it.
_GRADING = 6.0
# A piece cut off by a chord is split again until it has this share of its parent's diameter.
_SHRINKING = 0.75
# No cell is split that is narrower than this share of its coordinates, or than this outright.
_RESOLUTION, _NARROWEST = 1e-12, 1e-60
# Enough passes to halve a cell down to that width. Usually there are one to three.
_MOST_PASSES = 200
# A curved cell that has no cut with so many vertices touches itself, and halving arcs cannot help.
_MOST_TO_POSTPONE = 64
# Vertices handled at once, so that the temporaries fit the cache.
_AT_ONCE = 1 << 15


class Refinement:
    """A mesh while it is refined: flat cells on complex points, which `finish` checks."""

    def __init__(self, points: Array, topology: Topology, parts: Parts) -> None:
        self._points, self._arcs = points[:, 0] + 1j * points[:, 1], topology.arcs
        self._offsets, self._vertices = topology.offsets, topology.vertices
        self._parts = InheritedParts(parts, topology.boundary_edges)
        self._parents = np.arange(len(topology.areas))

    def split(self, cells: Array, shrinking: float = _SHRINKING) -> None:
        """Split `cells` (k,), and then all that this leaves in bad shape."""
        self._old_points, self._shrinking = len(self._points), shrinking
        self._largest_diameters = np.full(len(self._parents), np.inf)
        self._whole = np.ones(len(self._parents), bool)
        # A mesh of triangles stays one, but stray triangles do not multiply.
        self._triangular = bool(np.mean(np.diff(self._offsets) == 3) >= 1 / 3)
        for _ in range(_MOST_PASSES):
            if not len(cells):
                break
            cells = self._split_once(cells)

    def grade(self, levels: Array) -> None:
        """Split the cells at each of the first vertices so many times, `levels` (k,)."""
        for level in range(levels.max(initial=0)):
            slots = np.flatnonzero(np.isin(self._vertices, np.flatnonzero(levels > level)))
            self.split(np.unique(cells_of(self._offsets, slots)))

    def split_invalid(self) -> bool:
        """Split the invalid curved cells, no further than they need; say if there are any."""
        found = [self._parents[:0]]
        for cells, _, contours in self._batches(np.arange(len(self._parents))):
            found.append(cells[contours.invalid()])
        self.split(invalid := np.concatenate(found), shrinking=np.inf)
        return len(invalid) > 0

    def finish(self) -> tuple[Array, Topology, Parts, Array]:
        """The points (n, 2), topology and parts of the mesh, and each cell's parent (cells,)."""
        points = self._points.view(float).reshape(-1, 2)
        try:
            topology = build_topology(points, self._offsets, self._vertices.copy(), self._arcs)
        except MeshError as error:
            cause = "a cell is too thin to refine in floating point"
            cause += ", or its edges meet in a cusp" * (self._arcs is not None)
            raise MeshError(f"{cause}: then {error}") from None
        return points, topology, self._parts.parts(self._parents), self._parents

    def _split_once(self, cells: Array) -> Array:
        """Split `cells` (k,) once each. Returns the cells that need another pass."""
        cuts, centres, postponed = self._plan(cells)
        counts = np.diff(self._offsets)
        cuts = self._halve_edges(cuts, postponed)
        changed = np.diff(self._offsets) > counts
        sources, pieces = self._cut(cuts, centres)
        self._parents = self._parents[sources]
        self._largest_diameters = self._largest_diameters[sources]
        self._whole = self._whole[sources] & ~pieces
        again = postponed[sources]
        again[self._misshapen(np.flatnonzero(changed[sources] | pieces))] = True
        return np.flatnonzero(again)

    def _misshapen(self, cells: Array) -> Array:
        """Those of `cells` (k,), which are pieces or have gained a vertex, that need a split."""
        found = [cells[:0]]
        for batch, slots, contours in self._batches(cells):
            if slots.shape[1] > MOST_VERTICES:
                found.append(batch)
                continue
            added, lengths = self._vertices[slots] >= self._old_points, abs(contours.tangents()[1])
            shortest = np.where(added | following(added), lengths, np.inf).min(axis=1)
            bad = _GRADING * shortest < contours.widths()
            limits, whole = self._largest_diameters[batch], self._whole[batch]
            if (rows := np.isfinite(limits)).any():
                bad[rows] |= contours.take(rows).diameters() > limits[rows]
            if (rows := ~whole & ~bad).any():
                bad[rows] = contours.take(rows).dented()
            # A new vertex on an arc moves the cell's centre a little, which may cost it its margin.
            if contours.angles is not None and (rows := whole & ~bad).any():
                bad[rows] = contours.take(rows).invalid()
            found.append(batch[bad])
        return np.concatenate(found)

    def _batches(self, cells: Array) -> Iterator[tuple[Array, Array, Contours]]:
        """Cells (B,) with one vertex count, all straight or all curved; their slots (B, N); and
        their shapes."""
        offsets, vertices = self._offsets, self._vertices
        kinds = 2 * (offsets[cells + 1] - offsets[cells])
        if self._arcs is not None:
            angles = self._arcs.slot_angles(offsets, vertices)
            kinds += np.logical_or.reduceat(angles != 0, offsets[:-1])[cells]
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            group, (size, curved) = cells[kinds == kind], divmod(kind, 2)
            for part in slices(len(group), _AT_ONCE // size // (16 if curved else 1)):
                slots = offsets[group[part], None] + np.arange(size)
                turns = angles[slots] if curved else None
                yield group[part], slots, Contours(self._points[vertices[slots]], turns)

    def _plan(self, cells: Array) -> tuple[Array, Array, Array]:
        """Whether a cut ends at each slot's vertex and at its middle (slots, 2); the point (cells,)
        where a cell's cuts meet, or NaN; and the curved cells (cells,) that have no cut yet.

        No two places of such a cell see each other. Its arcs are halved, to give it more places.
        """
        cuts = np.zeros((len(self._vertices), 2), bool)
        centres = np.full(len(self._parents), np.nan, complex)
        postponed = np.zeros(len(self._parents), bool)
        for batch, slots, contours in self._batches(cells):
            narrowest = _RESOLUTION * np.abs(contours.vertices).max(axis=1) + _NARROWEST
            if not (wide := contours.widths() > narrowest).any():
                continue
            batch, slots, contours = batch[wide], slots[wide], contours.take(wide)
            local, sizes = contours.normalized()
            chosen, middles, good = star_cuts(local, self._triangular)
            if not good.all():
                chosen[~good], middles[~good] = chord_cuts(local.take(~good)), np.nan
                if (first := ~good & self._whole[batch]).any():
                    diameters = contours.take(first).diameters()
                    self._largest_diameters[batch[first]] = self._shrinking * diameters
                if contours.angles is not None and slots.shape[1] < _MOST_TO_POSTPONE:
                    postponed[batch] = ~chosen.any(axis=1)
            cuts[slots] = chosen.reshape(*slots.shape, 2)
            centres[batch] = contours.vertices[:, 0] + sizes * middles
        return cuts, centres, postponed

    def _halve_edges(self, cuts: Array, postponed: Array) -> Array:
        """Give the middles that `cuts` (slots, 2) need, and those of the arcs of the cells that are
        `postponed` (cells,), to the cells on both sides.

        Returns the slots, ascending, at which cuts end.
        """
        offsets, vertices, wanted = self._offsets, self._vertices, cuts[:, 1]
        if self._arcs is not None and postponed.any():
            curved = self._arcs.slot_angles(offsets, vertices) != 0
            wanted = wanted | (curved & np.repeat(postponed, np.diff(offsets)))
        edges = self._parts.with_partners(slot_edges(offsets, vertices, np.flatnonzero(wanted)))
        halved, first, angles = EdgeTable(edges), len(self._points), None
        self._parts.halve(halved, first)
        if self._arcs is not None:
            angles, self._arcs = self._arcs.angles_of(edges), halve_arcs(self._arcs, halved, first)
        slots = np.flatnonzero(np.bincount(edges.ravel(), minlength=first)[vertices])
        middles = halved.find(slot_edges(offsets, vertices, slots))
        slots, middles = slots[middles >= 0], first + middles[middles >= 0]
        tails, heads = self._points[edges.T]
        self._points = np.concatenate([self._points, edge_middles(tails, heads, angles)])
        self._vertices = np.insert(vertices, slots + 1, middles)
        self._offsets = offsets + np.searchsorted(slots, offsets)
        return np.flatnonzero(np.insert(cuts[:, 0], slots + 1, cuts[slots, 1]))

    def _cut(self, cuts: Array, centres: Array) -> tuple[Array, Array]:
        """Put each cell's pieces in its place. Returns the cell that each comes from (cells,),
        and whether it is a piece (cells,).

        A piece is the outline from one of the slots `cuts` to the next, and the centre if there
        is one. Three cuts without a centre leave a triangle between them.
        """
        offsets, vertices, counts = self._offsets, self._vertices, np.diff(self._offsets)
        owners = cells_of(offsets, cuts)
        number = np.bincount(owners, minlength=len(counts))
        ahead = cuts[next_slots(offsets_of(number[number > 0]))] if len(cuts) else cuts
        starred = ~np.isnan(centres)
        sizes = (ahead - cuts) % counts[owners] + 1 + starred[owners]
        first, around = np.repeat(offsets[owners], sizes), np.repeat(counts[owners], sizes)
        pieces = vertices[first + (ranges(cuts, sizes) - first) % around]
        hubs = len(self._points) - 1 + np.cumsum(starred)
        pieces[np.cumsum(sizes)[starred[owners]] - 1] = hubs[owners[starred[owners]]]
        self._points = np.concatenate([self._points, centres[starred]])

        hollow = (number == 3) & ~starred
        sources = np.concatenate([np.arange(len(counts)), owners, np.flatnonzero(hollow)])
        kept = np.flatnonzero(np.append(number == 0, np.ones(len(sources) - len(counts), bool)))
        kept = kept[np.argsort(sources[kept], kind="stable")]
        self._offsets, self._vertices = take_cells(
            offsets_of(np.concatenate([counts, sizes, np.full(hollow.sum(), 3)])),
            np.concatenate([vertices, pieces, vertices[cuts[hollow[owners]]]]),
            kept,
        )
        return sources[kept], kept >= len(counts)
