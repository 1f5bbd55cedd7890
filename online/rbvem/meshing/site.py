"""A domain with its zones, lines and slits, as a planar graph that knows what lies on each side."""

import numpy as np
from scipy.sparse import csr_matrix

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from .matching import SIDE_NAMES, opposite_edges, opposite_points
from .outline import place
from .sketch import Sketch
from .strands import Strands

# The sides of an edge are examined at this fraction of it, which no symmetry of a site singles out.
_PROBE = np.sqrt(2) - 1


class Site:
    """Edges `ends` (E, 2) that turn by `angles` (E,), and meet only at the complex `points`.

    They are the edges in the domain that the cells must follow. Side 2e is the left of edge e,
    and side 2e + 1 its right. A side also stands for the direction that has it on the left.

    `inside` (2E,) marks the sides in the domain, and `zones` (2E, zones) those in each zone.
    `parts` has the sides along each named boundary part, line and slit, in its order and
    direction. `slit` (E,) marks the slits. `links` holds, for each periodic direction, the pairs
    (k, 2) of a side and its partner. The points are in the scaled coordinates of the `sketch`.
    """

    def __init__(self, sketch: Sketch, periodic: bool) -> None:
        self.sketch = sketch
        overlay, stroke_of, names = sketch.overlay()
        if periodic:
            overlay.add(opposite_points(overlay.points, sketch.box, sketch.tolerance))
        # Each piece of a stroke in the overlay runs along one side of an edge.
        first, edge = np.unique(overlay.representatives(), return_inverse=True)
        self.points, self.angles = overlay.points, overlay.angles[first]
        self.ends = np.column_stack([overlay.tails[first], overlay.heads[first]])
        sides = 2 * edge + (overlay.tails != self.ends[edge, 0])
        strokes = stroke_of[overlay.origins]

        areas, kinds = self._areas(sides, strokes), np.array(sketch.kinds)[strokes]
        self.inside, self.zones = areas[:, 0].toarray()[:, 0], areas[:, 1:]
        self.slit = np.isin(np.arange(len(first)), edge[kinds == "slit"])
        drawn = self.slit | np.isin(np.arange(len(first)), edge[kinds == "line"])
        separating = (self.zones[::2] != self.zones[1::2]).getnnz(axis=1) > 0
        bounding = self.inside[::2] != self.inside[1::2]
        kept = bounding | self.inside[::2] & (drawn | separating)
        named = np.where(kinds == "domain", bounding[edge], kept[edge] & (kinds != "zone"))
        self._keep(kept, sides[named], names[overlay.origins[named]])
        self._refuse_unused(set(strokes[named].tolist()))
        self.links = [self._link(0), self._link(1)] if periodic else []

    @property
    def strands(self) -> Strands:
        return Strands(self.points[self.ends[:, 0]], self.points[self.ends[:, 1]], self.angles)

    def along(self, sides: Array) -> Strands:
        """The edges that have `sides` on their left."""
        ends, angles = self.points[self.ends.ravel()], self.angles[sides // 2]
        return Strands(ends[sides], ends[sides ^ 1], np.where(sides % 2, -angles, angles))

    @property
    def boundary(self) -> Strands:
        """The edges of the domain, which have it on their left."""
        return self.along(np.flatnonzero(self.inside & ~self.inside[np.arange(self.ends.size) ^ 1]))

    def _areas(self, sides: Array, strokes: Array) -> csr_matrix:
        """Which sides are in the domain and in each zone, (2E, 1 + zones).

        `strokes` run along `sides`. It is an error if a ring or its holes cover a place twice.
        """
        sketch = self.sketch
        column = {("zone", name): k for k, name in enumerate(sketch.zone_names, 1)}
        columns = np.array(
            [column.get(key, 0) for key in zip(sketch.kinds, sketch.names, strict=True)]
        )
        signs = np.array([-1 if stroke.hole else 1 for stroke in sketch.strokes])
        senses = signs * [stroke.sense for stroke in sketch.strokes]
        shape = len(self.ends), len(signs)
        rings = csr_matrix((senses[strokes] * (1 - 2 * (sides % 2)), (sides // 2, strokes)), shape)
        # Count the turns of every ring about a point just off each side.
        edges = self.strands
        offsets = 0.25j * sketch.tolerance * edges.tangents(_PROBE)[:, None] * [1, -1]
        covers = edges.windings((edges.at(_PROBE)[:, None] + offsets).ravel(), rings)
        layers = csr_matrix((signs, (np.arange(len(signs)), columns)), (shape[1], len(column) + 1))
        areas = covers @ layers
        labels = ["domain", *(f"zone {name!r}" for name in sketch.zone_names)]

        def near(faults: csr_matrix, k: int, own: Array) -> str:
            """Where the sides at fault in column k branch from the `own` edges, if they do."""
            points = self.ends[faults[:, k].nonzero()[0] // 2].ravel()
            degrees = np.bincount(
                self.ends[np.unique(own // 2)].ravel(), minlength=len(self.points)
            )
            return sketch.place(self.points[points[np.argmax(degrees[points])]])

        if (faults := (covers < 0) + (covers > 1)).nnz:
            k = faults.indices.min()
            where = near(faults, k, sides[strokes == k])
            raise MeshError(f"{labels[columns[k]]}: a ring is self-intersecting at {where}")
        if (faults := areas < 0).nnz:
            k = faults.indices.min()
            where = near(faults, k, sides[(columns[strokes] == k) & (senses[strokes] != 0)])
            raise MeshError(
                f"{labels[k]}: a hole is outside the outline, crosses it or overlaps another hole "
                f"at {where}; the outline comes first"
            )
        return areas > 0

    def _keep(self, kept: Array, sides: Array, names: Array) -> None:
        """Drop all but the `kept` edges (E,), and collect the `sides` of each of their `names`."""
        if not kept.any():
            where = place(self.sketch.rings[0].strands.a[0])
            raise MeshError(f"domain: the outline at {where} has no area")
        both = np.repeat(kept, 2)
        self.inside, self.zones = self.inside[both], self.zones[both]
        self.angles, self.slit = self.angles[kept], self.slit[kept]
        used, ends = np.unique(self.ends[kept].ravel(), return_inverse=True)
        self.points, self.ends = self.points[used], ends.reshape(-1, 2)
        parts: dict[str, list[int]] = {}
        for name, side in zip(names, (np.cumsum(both) - 1)[sides].tolist(), strict=True):
            parts.setdefault(name, []).append(side)
        self.parts = {name: np.array(part) for name, part in parts.items()}

    def _refuse_unused(self, strokes: set[int]) -> None:
        """A zone or a line wholly outside the domain is most likely in other coordinates."""
        sketch = self.sketch
        present = {(sketch.kinds[k], sketch.names[k]) for k in strokes}
        present |= {("zone", sketch.zone_names[k]) for k in set(self.zones[self.inside].indices)}
        for kind, name, stroke in zip(sketch.kinds, sketch.names, sketch.strokes, strict=True):
            if kind != "domain" and (kind, name) not in present:
                raise MeshError(
                    f"{kind} {name!r}, which starts at {place(stroke.strands.a[0])}, has nothing "
                    f"inside the domain; {self.sketch.whereabouts()}"
                )

    def _link(self, axis: int) -> Array:
        """Pair the sides on the two faces of the domain's box across `axis`, and name them."""
        sides = np.flatnonzero(self.inside)
        pairs = opposite_edges(self.along(sides), self.sketch.box, axis, self.sketch.tolerance)
        if pairs is None:
            raise MeshError(
                "periodic=True needs a rectangle along the axes, but the domain's "
                f"{' and '.join(SIDE_NAMES[axis])} sides do not match; {self.sketch.whereabouts()}"
            )
        for name, part in zip(SIDE_NAMES[axis], sides[pairs].T, strict=True):
            self.parts.setdefault(name, part)
        return sides[pairs]
