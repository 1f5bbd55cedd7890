"""A domain with its zones, lines and slits, as a planar graph that knows what lies on each side."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from .matching import SIDE_NAMES, opposite_edges, opposite_points
from .outline import place
from .overlay import Overlay
from .shapes import Stroke, read_area, read_lines
from .strands import Strands, plane

# Points always coincide within this share of the domain's extent, and within this share of the
# coordinates, which leaves the smallest cell three digits in a map's coordinates.
_TOLERANCE, _ROUNDING = 1e-9, 2e-13
# Two shapes that run along each other within a hair were meant to coincide. It is this share of
# the domain's extent, 1 cm in 1 km, but at most this share of either shape's width.
_HAIR_OF_DOMAIN, _HAIR_OF_SHAPE = 1e-5, 1e-2
# The sides of an edge are examined at this fraction of it, which no symmetry of a site singles out.
_PROBE = np.sqrt(2) - 1


class Site:
    """Edges `ends` (E, 2) that turn by `angles` (E,), and meet only at the complex `points`.

    They are the edges in the domain that the cells must follow. Side 2e is the left of edge e,
    and side 2e + 1 its right. A side also stands for the direction that has it on the left.

    `inside` (2E,) marks the sides in the domain, and `zones` (2E, zones) those in each of
    `zone_names`. `parts` has the sides along each named boundary part, line and slit, in its
    order and direction. `slit` (E,) marks the slits. `links` holds, for each periodic direction,
    the pairs (k, 2) of a side and its partner.

    The points are scaled so that the domain lies in the unit disc; `restore` undoes that.
    """

    def __init__(self, domain: Any, zones: Any, lines: Any, slits: Any, periodic: bool) -> None:
        self.rings, self.zone_names = read_area(domain, "domain", parts=False), list(zones)
        layers = [("domain", name, [ring]) for name, ring in _named_rings(self.rings)]
        layers += [("zone", n, read_area(z, f"zone {n!r}", parts=True)) for n, z in zones.items()]
        for kind, given in (("slit", slits), ("line", lines)):
            named = given.items()
            layers += [(kind, n, read_lines(line, f"{kind} {n!r}")) for n, line in named]
        # The kind, the name and the course of every stroke.
        self._strokes = [(kind, name, stroke) for kind, name, group in layers for stroke in group]
        self._choose_units()
        self._refuse_specks()
        overlay, stroke_of, names = self._overlay()
        if periodic:
            overlay.add(opposite_points(overlay.points, self._box, self.tolerance))

        first, edge = np.unique(overlay.representatives(), return_inverse=True)
        self.points, self.angles = overlay.points, overlay.angles[first]
        self.ends = np.column_stack([overlay.tails[first], overlay.heads[first]])
        sides, strokes = (
            2 * edge + (overlay.tails != self.ends[edge, 0]),
            stroke_of[overlay.origins],
        )
        areas = self._areas(sides, strokes)
        self.inside, self.zones = areas[:, 0].toarray()[:, 0], areas[:, 1:]
        kinds = np.array([kind for kind, _, _ in self._strokes])[strokes]
        self.slit = np.isin(np.arange(len(first)), edge[kinds == "slit"])

        left, right = self.inside[::2], self.inside[1::2]
        drawn = np.isin(np.arange(len(first)), edge[(kinds == "slit") | (kinds == "line")])
        separating = (self.zones[::2] != self.zones[1::2]).getnnz(axis=1) > 0
        kept = (left != right) | left & (drawn | separating)
        named = np.where(kinds == "domain", (left != right)[edge], kept[edge] & (kinds != "zone"))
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

    def holes(self) -> tuple[Array, Array]:
        """The corners of the domain's holes, and for each the length of its hole's outline."""
        holes = [ring.strands for ring in self.rings if ring.hole]
        corners = np.concatenate([self.points[:0], *(hole.a for hole in holes)])
        lengths = np.repeat([hole.lengths.sum() for hole in holes], [len(h.a) for h in holes])
        return (corners - self._origin) / self._unit, lengths / self._unit

    def restore(self, points: Any) -> Any:
        """Complex points in the user's coordinates."""
        return self._origin + self._unit * points

    def place(self, point: complex) -> str:
        """A point in the user's coordinates, for an error."""
        return place(self.restore(point))

    def _choose_units(self) -> None:
        """Shift and scale only in ways that round no corner of the domain."""
        edges = [ring.strands for ring in self.rings]
        points = plane(np.concatenate([e.at(np.linspace(0, 1, 9)[:, None]).ravel() for e in edges]))
        low, high = points.min(axis=0), points.max(axis=0)
        extent, middle = (high - low).max(), (low + high) / 2
        self._origin = complex(*np.where(np.abs(middle) > 2 * extent, middle, 0))
        self._unit = 2 ** np.ceil(np.log2(1.1 * np.abs(points @ [1, 1j] - self._origin).max()))
        self._extent = extent / self._unit
        self.tolerance = max(_TOLERANCE * extent, _ROUNDING * np.abs(points).max()) / self._unit
        corners = plane(np.concatenate([e.a for e in edges]) - self._origin) / self._unit
        self._box = np.array([corners.min(axis=0), corners.max(axis=0)])

    def _overlay(self) -> tuple[Overlay, Array, Array]:
        """The overlay, and the stroke and the name of each strand that it was given."""
        strokes = [stroke for _, _, stroke in self._strokes]
        a, b, angles = (
            np.concatenate([getattr(stroke.strands, key) for stroke in strokes])
            for key in ("a", "b", "angles")
        )
        given = Strands((a - self._origin) / self._unit, (b - self._origin) / self._unit, angles)
        # Arcs of at most a quarter circle stay close to their chords.
        pieces, parents = given.divided(
            np.ceil(np.abs(angles) / (np.pi / 2 + 1e-9) + 1e-12).astype(int)
        )
        owners = np.repeat(np.arange(len(strokes)), [len(s.strands.a) for s in strokes])[parents]
        names = [
            (own if kind == "domain" else None) or name
            for kind, name, stroke in self._strokes
            for own in stroke.names or [None] * len(stroke.strands.a)
        ]
        shapes = np.cumsum([not stroke.follows for stroke in strokes])
        widths = np.array([_width(stroke) for stroke in strokes]) / self._unit
        hairs = np.minimum(_HAIR_OF_DOMAIN * self._extent, _HAIR_OF_SHAPE * widths)
        ends = np.column_stack([np.diff(owners, prepend=-1), np.diff(owners, append=-1)]) != 0
        ends &= np.array([not stroke.sense for stroke in strokes])[owners, None]
        overlay = Overlay(pieces, shapes[owners], hairs[owners], ends, self.tolerance)
        return overlay, owners, np.array(names, object)[parents]

    def _areas(self, sides: Array, strokes: Array) -> csr_matrix:
        """Which sides are in the domain and in each zone, (2E, 1 + zones).

        `strokes` run along `sides`. It is an error if a ring or its holes cover a place twice.
        """
        column = {name: k for k, name in enumerate(self.zone_names, 1)}
        columns = np.array([column[n] if kind == "zone" else 0 for kind, n, _ in self._strokes])
        signs = np.array([-1 if stroke.hole else 1 for _, _, stroke in self._strokes])
        senses = signs * [stroke.sense for _, _, stroke in self._strokes]
        shape = len(self.ends), len(signs)
        rings = csr_matrix((senses[strokes] * (1 - 2 * (sides % 2)), (sides // 2, strokes)), shape)
        edges = self.strands
        offsets = 0.25j * self.tolerance * edges.tangents(_PROBE)[:, None] * [1, -1]
        covers = edges.windings((edges.at(_PROBE)[:, None] + offsets).ravel(), rings)
        layers = csr_matrix((signs, (np.arange(len(signs)), columns)), (shape[1], len(column) + 1))
        areas = covers @ layers
        labels = ["domain", *(f"zone {name!r}" for name in self.zone_names)]

        def near(faults: csr_matrix, k: int, own: Array) -> str:
            """Where the sides at fault in column k branch from the `own` edges, if they do."""
            points = self.ends[faults[:, k].nonzero()[0] // 2].ravel()
            degrees = np.bincount(
                self.ends[np.unique(own // 2)].ravel(), minlength=len(self.points)
            )
            return self.place(self.points[points[np.argmax(degrees[points])]])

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
            raise MeshError(
                f"domain: the outline at {place(self.rings[0].strands.a[0])} has no area"
            )
        both = np.repeat(kept, 2)
        self.inside, self.zones = self.inside[both], self.zones[both]
        self.angles, self.slit = self.angles[kept], self.slit[kept]
        used, ends = np.unique(self.ends[kept].ravel(), return_inverse=True)
        self.points, self.ends = self.points[used], ends.reshape(-1, 2)
        parts: dict[str, list[int]] = {}
        for name, side in zip(names, (np.cumsum(both) - 1)[sides].tolist(), strict=True):
            parts.setdefault(name, []).append(side)
        self.parts = {name: np.array(part) for name, part in parts.items()}

    def _refuse_specks(self) -> None:
        """A hole not much larger than the tolerance would close unnoticed."""
        corners, perimeters = self.holes()
        if (specks := perimeters < 10 * self.tolerance).any():
            where = self.place(corners[np.argmax(specks)])
            raise MeshError(f"domain: the hole at {where} is too small for double precision")

    def _refuse_unused(self, strokes: set[int]) -> None:
        """A zone or a line wholly outside the domain is most likely in other coordinates."""
        present = {self._strokes[k][:2] for k in strokes}
        present |= {("zone", self.zone_names[k]) for k in set(self.zones[self.inside].indices)}
        for kind, name, stroke in self._strokes:
            if kind != "domain" and (kind, name) not in present:
                raise MeshError(
                    f"{kind} {name!r}, which starts at {place(stroke.strands.a[0])}, has nothing "
                    f"inside the domain; {self._whereabouts()}"
                )

    def _link(self, axis: int) -> Array:
        """Pair the sides on the two faces of the domain's box across `axis`, and name them."""
        sides = np.flatnonzero(self.inside)
        pairs = opposite_edges(self.along(sides), self._box, axis, self.tolerance)
        if pairs is None:
            raise MeshError(
                "periodic=True needs a rectangle along the axes, but the domain's "
                f"{' and '.join(SIDE_NAMES[axis])} sides do not match; {self._whereabouts()}"
            )
        for name, part in zip(SIDE_NAMES[axis], sides[pairs].T, strict=True):
            self.parts.setdefault(name, part)
        return sides[pairs]

    def _whereabouts(self) -> str:
        low, high = map(self.place, self._box @ [1, 1j])
        return f"the domain's corners lie between {low} and {high}"


def _named_rings(rings: list[Stroke]) -> list[tuple[str, Stroke]]:
    """The rings of a domain, with the name of the edges that have none."""
    holes = np.cumsum([ring.hole for ring in rings]) - 1
    return [(f"hole{k}" if r.hole else "outer", r) for k, r in zip(holes, rings, strict=True)]


def _width(stroke: Stroke) -> float:
    """Twice a ring's area over its length, or a line's length."""
    length = float(stroke.strands.lengths.sum())
    return 2 * abs(stroke.strands.area()) / length if stroke.sense else length
