"""From the geometry that a user gives to rings and open lines.

It may be arrays, Outlines, GeoJSON's dicts, or objects that offer such a dict as
`__geo_interface__`, as those of Shapely and GeoPandas do.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from .outline import Outline, as_corners, place
from .strands import Strands

_FORMS = "points (m, 2), an Outline, GeoJSON or a Shapely geometry, or a list of those"


@dataclass(frozen=True)
class Stroke:
    """A ring or a line.

    `sense` is 0 for a line. For a ring it is 1 or -1, so that it times the winding number is 1
    inside an outline and -1 inside a `hole`. `follows` marks a ring that is one shape with the
    ring before it, as a polygon's holes are.
    """

    strands: Strands
    names: tuple[str | None, ...]  # of each strand; empty if none has one
    sense: int = 0
    hole: bool = False
    follows: bool = False


def is_array(given: Any) -> bool:
    """Whether `given` holds nothing but coordinates: no Outline, and no geometry of a GIS."""
    listed = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
    members = given if listed and _geojson(given) is None else [given]
    return not any(isinstance(item, Outline) or _geojson(item) is not None for item in members)


def as_named(given: Any, label: str) -> Mapping[str, Any]:
    """The checked dict of zones, lines or slits."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise MeshError(f"{label} must be a dict from names (strings) to geometry")
    if isinstance(given.get("type"), str):
        raise MeshError(
            f"{label} must be a dict from names to geometry, such as {{'name': geojson}}"
        )
    return given


def read_area(given: Any, label: str, parts: bool) -> list[Stroke]:
    """The rings of an area.

    A list is an outline and then its holes. If it may hold further `parts`, those are the
    members that are not inside the first.
    """
    first, *others = (list(_rings(member, label)) for member in _members(given, label))
    if not first:
        raise MeshError(f"{label} has no polygon in it")
    found = list(first)
    for rings in filter(None, others):
        middles = np.concatenate([ring.strands.at(0.5) for ring in rings])
        if parts and (np.sum([_cover(ring, middles) for ring in first], axis=0) <= 0).any():
            found += rings
        else:
            found += [replace(r, sense=-r.sense, hole=not r.hole, follows=True) for r in rings]
    return found


def read_lines(given: Any, label: str) -> list[Stroke]:
    """The pieces of a line, in its direction. A polygon stands for its rings."""
    found = []
    for member in _members(given, label):
        for kind, paths in _geometries(member, label):
            for path in paths:
                if kind == "Outline":
                    found.append(Stroke(_edges(path), ()))
                    continue
                points = as_corners(path, label)
                points = np.append(points, points[:1]) if kind == "Polygon" else points
                if len(moves := np.flatnonzero(np.diff(points))):
                    strands = Strands(points[moves], points[moves + 1], np.zeros(len(moves)))
                    found.append(Stroke(strands, ()))
    if not found:
        raise MeshError(f"{label} has no line in it: a line needs 2 different points")
    return found


def _cover(ring: Stroke, points: Array) -> Array:
    return ring.strands.surround(points) * (-1 if ring.hole else 1)


def _geojson(given: Any) -> Mapping[str, Any] | None:
    found = getattr(given, "__geo_interface__", given)
    return found if isinstance(found, Mapping) else None


def _members(given: Any, label: str) -> list[Any]:
    """The outlines, lines or geometries that `given` is or lists."""
    if isinstance(given, Outline) or _geojson(given) is not None:
        return [given]
    try:
        first = given[0]
        if isinstance(first, Outline) or _geojson(first) is not None or np.ndim(first[0]):
            return list(given)
    except (TypeError, ValueError, LookupError):
        raise MeshError(f"{label} must be {_FORMS}, not {given!r:.60}") from None
    return [given]


def _geometries(given: Any, label: str) -> Iterator[tuple[str, list[Any]]]:
    """The kind of each line or polygon in `given`, and its rings or its one path.

    The kinds are GeoJSON's, and "Outline" and "array". Single points are skipped.
    """
    if (geometry := _geojson(given)) is None:
        yield "Outline" if isinstance(given, Outline) else "array", [given]
        return
    kind = str(geometry.get("type"))
    key = {"FeatureCollection": "features", "GeometryCollection": "geometries"}.get(kind)
    try:
        if key or kind == "Feature":
            for member in geometry[key] if key else [geometry["geometry"]]:
                yield from _geometries(member, label) if member is not None else ()
            return
        simple = kind.removeprefix("Multi")
        if simple not in ("Point", "LineString", "LinearRing", "Polygon"):
            raise MeshError(f"{label}: {geometry.get('type')!r} is no type of GeoJSON")
        for part in geometry["coordinates"] if simple != kind else [geometry["coordinates"]]:
            if len(part) and simple != "Point":
                yield simple, list(part) if simple == "Polygon" else [part]
    except (KeyError, TypeError) as error:
        raise MeshError(f"{label}: the {kind} is not valid GeoJSON ({error!r})") from None


def _rings(given: Any, label: str) -> Iterator[Stroke]:
    """The rings of one member. Open lines, which clipping leaves behind, are skipped."""
    for kind, paths in _geometries(given, label):
        for k, path in enumerate(paths):
            if kind == "Outline":
                yield _ring(_edges(path), path.names, False)
                continue
            points = as_corners(path, label)
            if kind == "LineString" and points[0] != points[-1]:
                continue
            corners = points[points != np.roll(points, -1)]
            if len(corners) < 3:
                raise MeshError(
                    f"{label}: the ring at {place(points[0])} needs 3 corners and has "
                    f"{max(len(corners), 1)}"
                )
            yield _ring(Strands(corners, np.roll(corners, -1), np.zeros(len(corners))), (), k > 0)


def _ring(strands: Strands, names: tuple[str | None, ...], hole: bool) -> Stroke:
    return Stroke(strands, names, -1 if (strands.area() < 0) != hole else 1, hole, hole)


def _edges(outline: Outline) -> Strands:
    corners = outline.points @ [1, 1j]
    return Strands(corners, np.roll(corners, -1), outline.angles)
