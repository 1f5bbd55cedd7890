"""A GeoJSON file as the arguments of `voronoi_mesh`."""

import json
from pathlib import Path
from typing import Any

from rbvem_shared.errors import MeshError

from ..base.notices import warn
from ..meshing import Outline

SUFFIXES = (".geojson", ".json")
_ROLES = ("domain", "hole", "zone", "line", "slit")


def read_site(path: Path) -> dict[str, Any]:
    """The `domain`, as a list of the outline and its holes, and the `zones`, `lines` and `slits`.

    A feature's property "role" says which it is. Without one, a line is a line, a polygon with a
    "name" is a zone, and one without is the domain. A point with a "radius" is a circle, and by
    default a hole. Where no feature is the domain, the zones together are.
    """
    groups: dict[str, dict[str, list[Any]]] = {role: {} for role in _ROLES}
    points = []
    for k, (geometry, properties) in enumerate(read_features(path)):
        kind, role = str(geometry.get("type")), str(properties.get("role", "")).strip().lower()
        name = str(properties.get("name", "")).strip()
        shape: Any = geometry
        if kind == "Point" and "radius" in properties:
            role = role or "hole"
            try:
                shape = Outline.circle(geometry.get("coordinates", ()), properties["radius"])
            except MeshError as error:
                raise MeshError(f"{path}: feature {k}: {error}") from None
        elif kind.endswith("Point"):
            points.append(k)
            continue
        elif not role:
            role = "line" if "Line" in kind else "domain" if name in ("", "domain") else "zone"
        if role not in _ROLES:
            raise MeshError(
                f"{path}: feature {k} has the role {role!r}, which is none of {', '.join(_ROLES)}"
            )
        groups[role].setdefault(name or f"{role}{k}", []).append(shape)
        if role == "hole" and name:  # A line along the boundary names that part of it.
            groups["line"].setdefault(name, []).append(shape)
    if points:
        cause = 'is a point with no "radius", and is left out'
        warn(f"{path}: feature {points[0]} {cause} ({len(points)} in all)")

    def listed(role: str) -> list[Any]:
        return [shape for shapes in groups[role].values() for shape in shapes]

    if not (outlines := listed("domain") or listed("zone")):
        raise MeshError(f"{path} has no polygon to be the domain")
    zones = {name: _union(shapes) for name, shapes in groups["zone"].items()}
    domain = [_union(outlines), *listed("hole")]
    return {"domain": domain, "zones": zones, "lines": groups["line"], "slits": groups["slit"]}


def read_features(path: Path) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """The geometry of each feature that has one, and its properties, with keys in lower case."""
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise MeshError(f"{path} is not valid JSON: {error}") from None
    found = []
    try:
        for item in document["features"] if document["type"] == "FeatureCollection" else [document]:
            geometry = item["geometry"] if item["type"] == "Feature" else item
            given = (item.get("properties") or {}).items()
            if geometry is not None:
                properties = {key.lower(): value for key, value in given if value is not None}
                found.append((dict(geometry), properties))
    except (KeyError, TypeError, ValueError, AttributeError):
        raise MeshError(
            f"{path} is not GeoJSON: it must hold a FeatureCollection, a Feature or a geometry"
        ) from None
    return found


def _union(shapes: list[Any]) -> dict[str, Any]:
    return {"type": "GeometryCollection", "geometries": shapes}
