"""All the rings and lines of a site as they were given, in units that suit the mesher."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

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
# Longer arcs are divided, so that each stays close to its chord.
_QUARTER = np.pi / 2 + 1e-9


class Sketch:
    """The `strokes` of a site, each of one of the `kinds` "domain", "zone", "slit" and "line".

    `names` has the name of each stroke, and `rings` are those of the domain. The strokes keep the
    user's coordinates. All else is in scaled ones, in which the domain lies in the unit disc:
    the `tolerance` within which points coincide, and the `box` (2, 2) of the domain's corners.
    """

    def __init__(
        self,
        domain: Any,
        zones: Mapping[str, Any],
        lines: Mapping[str, Any],
        slits: Mapping[str, Any],
    ) -> None:
        self.rings, self.zone_names = read_area(domain, "domain", parts=False), list(zones)
        holes = np.cumsum([ring.hole for ring in self.rings]) - 1
        rows = [
            ("domain", f"hole{k}" if ring.hole else "outer", ring)
            for k, ring in zip(holes, self.rings, strict=True)
        ]
        for name, zone in zones.items():
            rows += [("zone", name, ring) for ring in read_area(zone, f"zone {name!r}", parts=True)]
        for kind, given in (("slit", slits), ("line", lines)):
            for name, line in given.items():
                rows += [(kind, name, stroke) for stroke in read_lines(line, f"{kind} {name!r}")]
        self.kinds, self.names, self.strokes = zip(*rows, strict=True)

        # Shifting only coordinates far from 0, and scaling by a power of 2, rounds no corner.
        edges, fractions = [ring.strands for ring in self.rings], np.arange(8)[:, None] / 8
        points = plane(np.concatenate([strands.at(fractions).ravel() for strands in edges]))
        low, high = points.min(axis=0), points.max(axis=0)
        extent, middle = (high - low).max(), (low + high) / 2
        self._origin = complex(*np.where(np.abs(middle) > 2 * extent, middle, 0))
        self._unit = 2 ** np.ceil(np.log2(1.1 * np.abs(points @ [1, 1j] - self._origin).max()))
        self._hair = _HAIR_OF_DOMAIN * extent
        self.tolerance = max(_TOLERANCE * extent, _ROUNDING * np.abs(points).max()) / self._unit
        corners = plane(self._scaled(np.concatenate([strands.a for strands in edges])))
        self.box = np.array([corners.min(axis=0), corners.max(axis=0)])

        corners, perimeters = self.holes()
        if (specks := perimeters < 10 * self.tolerance).any():  # They would close unnoticed.
            where = self.place(corners[np.argmax(specks)])
            raise MeshError(f"domain: the hole at {where} is too small for double precision")

    def holes(self) -> tuple[Array, Array]:
        """The corners of the domain's holes, and for each the length of its hole's outline."""
        holes = [ring.strands for ring in self.rings if ring.hole]
        corners = np.concatenate([np.empty(0, complex), *(hole.a for hole in holes)])
        lengths = np.repeat([hole.lengths.sum() for hole in holes], [len(h.a) for h in holes])
        return self._scaled(corners), lengths / self._unit

    def overlay(self) -> tuple[Overlay, Array, Array]:
        """The overlay of the strokes, and the stroke and the name of each strand given to it."""
        a, b, angles = (
            np.concatenate([getattr(stroke.strands, key) for stroke in self.strokes])
            for key in ("a", "b", "angles")
        )
        counts = np.ceil(np.abs(angles) / _QUARTER).clip(1).astype(int)
        pieces, parents = Strands(self._scaled(a), self._scaled(b), angles).divided(counts)
        sizes = [len(stroke.strands.a) for stroke in self.strokes]
        owners = np.repeat(np.arange(len(sizes)), sizes)[parents]
        names = [
            (own if kind == "domain" else None) or name
            for kind, name, stroke in zip(self.kinds, self.names, self.strokes, strict=True)
            for own in stroke.names or [None] * len(stroke.strands.a)
        ]
        shapes = np.cumsum([not stroke.follows for stroke in self.strokes])
        widths = np.array([_width(stroke) for stroke in self.strokes])
        hairs = np.minimum(self._hair, _HAIR_OF_SHAPE * widths) / self._unit
        ends = np.column_stack([np.diff(owners, prepend=-1), np.diff(owners, append=-1)]) != 0
        ends &= np.array([not stroke.sense for stroke in self.strokes])[owners, None]
        overlay = Overlay(pieces, shapes[owners], hairs[owners], ends, self.tolerance)
        return overlay, owners, np.array(names, object)[parents]

    def restore(self, points: Any) -> Any:
        """Scaled complex points in the user's coordinates."""
        return self._origin + self._unit * points

    def place(self, point: complex) -> str:
        """A scaled point in the user's coordinates, for an error."""
        return place(self.restore(point))

    def whereabouts(self) -> str:
        """Where the domain is, for an error."""
        low, high = map(self.place, self.box @ [1, 1j])
        return f"the domain's corners lie between {low} and {high}"

    def _scaled(self, points: Array) -> Array:
        return (points - self._origin) / self._unit


def _width(stroke: Stroke) -> float:
    """Twice a ring's area over its length, or a line's length."""
    length = float(stroke.strands.lengths.sum())
    return 2 * abs(stroke.strands.area()) / length if stroke.sense else length
