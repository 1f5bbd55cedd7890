"""What `rbvem check` says about a mesh."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, cross, slices

from ..space import Space

_WORST = 5
_NAMED = {
    "boundaries": "edges",
    "regions": "cells",
    "curves": "edges",
    "vertex_sets": "vertices",
}


def summarize(space: Space, bounds: Array | None) -> dict[str, Any]:
    """Facts about a space and its mesh, fit for JSON. Order 1 has error `bounds` (cells,)."""
    mesh, treatments, topology = space.mesh, space.treatments(), space.mesh._topology
    sizes = np.diff(topology.offsets)
    by_size = {}
    for size, (cells, vertices) in sorted(topology.groups.items()):
        by_size[str(size)] = {
            "cells": len(cells),
            "non_convex": sum(
                _non_convex(mesh.points[vertices[part]]) for part in slices(len(cells), 2**14)
            ),
            "treatments": _tally(treatments[cells]),
        } | ({} if bounds is None else {"worst_bound": float(bounds[cells].max())})
    facts = {
        "points": len(mesh.points),
        "unused_points": len(space._dofs.unused),
        "cells": len(sizes),
        "area": float(mesh.areas.sum()),
        "boundary_edges": len(topology.boundary_edges),
        **{kind: {n: len(part) for n, part in getattr(mesh, kind).items()} for kind in _NAMED},
        "cell_data": {name: list(field.shape[1:]) for name, field in mesh.cell_data.items()},
        "periodic_links": len(mesh.periodic),
        "order": space.order,
        "unknowns": space.size,
        "by_vertex_count": by_size,
        "treatments": _tally(treatments),
    }
    if bounds is None:
        return facts
    worst = [
        {
            "cell": k,
            "vertices": int(sizes[k]),
            "treatment": str(treatments[k]),
            "bound": float(bounds[k]),
        }
        for k in np.argsort(-bounds, kind="stable")[:_WORST].tolist()
        if bounds[k] > 0
    ]
    return facts | {
        "median_bound": float(np.median(bounds)),
        "worst_bound": float(bounds.max()),
        "worst_cells": worst,
    }


def as_lines(facts: dict[str, Any]) -> list[str]:
    """The same for people."""
    lines = [
        f"{facts['cells']:,} cells, {facts['points']:,} points ({facts['unused_points']:,} unused)"
        f", area {facts['area']:.10g}",
        f"{facts['boundary_edges']:,} boundary edges; named parts: "
        + (_counted(facts["boundaries"]) or "none"),
    ]
    lines += [
        f"{kind.replace('_', ' ')}, with their {unit}: {_counted(facts[kind])}"
        for kind, unit in _NAMED.items()
        if kind != "boundaries" and facts[kind]
    ]
    if facts["cell_data"]:
        lines.append(f"cell fields: {', '.join(facts['cell_data'])}")
    if facts["periodic_links"]:
        lines.append(f"periodic links: {facts['periodic_links']}")
    lines += ["", "vertices      cells  non-convex  worst bound  treatment"]
    for size, group in facts["by_vertex_count"].items():
        worst = f"{group['worst_bound']:.3g}" if "worst_bound" in group else "-"
        lines.append(
            f"{size:>8} {group['cells']:10,} {group['non_convex']:11,} {worst:>12}  "
            + _counted(group["treatments"])
        )
    if "worst_bound" not in facts:
        return [*lines, "", f"{facts['unknowns']:,} unknowns at order {facts['order']}"]
    lines += [
        "",
        f"error bounds: median {facts['median_bound']:.3g}, worst {facts['worst_bound']:.3g}",
    ]
    pattern = "  cell {cell}: {bound:.3g} ({vertices} vertices, {treatment})"
    return lines + [pattern.format(**cell) for cell in facts["worst_cells"]]


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count:,})" for name, count in counts.items())


def _tally(labels: Array) -> dict[str, int]:
    names, counts = np.unique(labels, return_counts=True)
    return dict(zip(names.tolist(), counts.tolist(), strict=True))


def _non_convex(polygons: Array) -> int:
    """How many counter-clockwise polygons (B, N, 2) turn right, by more than rounded input does."""
    after = np.roll(polygons, -1, axis=1) - polygons
    squared_size = (np.ptp(polygons, axis=1) ** 2).sum(axis=1)
    return int((cross(np.roll(after, 1, axis=1), after).min(axis=1) < -1e-7 * squared_size).sum())
