"""What `rbvem check` says about a mesh."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, cross, slices

from ..mesh import Mesh

_WORST = 5


def summarize(mesh: Mesh, treatments: Array, bounds: Array) -> dict[str, Any]:
    """Facts about a mesh, from each cell's treatment and error bound (cells,), fit for JSON."""
    topology = mesh.topology
    sizes = np.diff(topology.offsets)
    by_size = {}
    for size, (cells, vertices) in sorted(topology.groups.items()):
        by_size[str(size)] = {
            "cells": len(cells),
            "non_convex": sum(
                _non_convex(mesh.points[vertices[part]]) for part in slices(len(cells), 2**14)
            ),
            "treatments": _tally(treatments[cells]),
            "worst_bound": float(bounds[cells].max()),
        }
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
    return {
        "points": len(mesh.points),
        "unused_points": len(mesh.points) - int(np.count_nonzero(np.bincount(topology.vertices))),
        "cells": len(sizes),
        "area": float(mesh.areas.sum()),
        "boundary_edges": len(topology.boundary_edges),
        "boundaries": {name: len(edges) for name, edges in mesh.boundaries.items()},
        "by_vertex_count": by_size,
        "treatments": _tally(treatments),
        "median_bound": float(np.median(bounds)),
        "worst_bound": float(bounds.max()),
        "worst_cells": worst,
    }


def as_lines(facts: dict[str, Any]) -> list[str]:
    parts = ", ".join(f"{name} ({count:,})" for name, count in facts["boundaries"].items())
    lines = [
        f"{facts['cells']:,} cells, {facts['points']:,} points ({facts['unused_points']:,} unused)"
        f", area {facts['area']:.10g}",
        f"{facts['boundary_edges']:,} boundary edges; named parts: {parts or 'none'}",
        "",
        "vertices      cells  non-convex  worst bound  treatment",
    ]
    for size, group in facts["by_vertex_count"].items():
        kinds = ", ".join(f"{name} ({count:,})" for name, count in group["treatments"].items())
        lines.append(
            f"{size:>8} {group['cells']:10,} {group['non_convex']:11,} "
            f"{group['worst_bound']:12.3g}  {kinds}"
        )
    lines += [
        "",
        f"error bounds: median {facts['median_bound']:.3g}, worst {facts['worst_bound']:.3g}",
    ]
    pattern = "  cell {cell}: {bound:.3g} ({vertices} vertices, {treatment})"
    return lines + [pattern.format(**cell) for cell in facts["worst_cells"]]


def _tally(labels: Array) -> dict[str, int]:
    names, counts = np.unique(labels, return_counts=True)
    return dict(zip(names.tolist(), counts.tolist(), strict=True))


def _non_convex(polygons: Array) -> int:
    """How many counter-clockwise polygons (B, N, 2) turn right, by more than rounded input does."""
    after = np.roll(polygons, -1, axis=1) - polygons
    squared_size = (np.ptp(polygons, axis=1) ** 2).sum(axis=1)
    return int((cross(np.roll(after, 1, axis=1), after).min(axis=1) < -1e-7 * squared_size).sum())
