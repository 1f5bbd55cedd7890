"""What `rbvem check` says about a mesh."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, cross, slices
from rbvem_shared.extras import require

from ..base.threads import thread_map
from ..element.element import Element
from ..geometry.arcs import edge_derivatives
from ..mesh import Mesh
from ..space import Space
from .outputs import Writer, picture

_LISTED_CELLS = 5  # how many of the worst cells are named
_CELLS_AT_ONCE = 2**14  # which bounds the memory of the test for convexity
# A turn to the right below this, in radians at edges as long as the cell, is rounded input.
_STRAIGHT = 1e-7
# The kinds of named parts, and what each consists of.
_NAMED = {
    "boundaries": "edges",
    "regions": "cells",
    "curves": "edges",
    "vertex_sets": "vertices",
}


def error_bounds(space: Space) -> Array:
    """Each cell's error bound (cells,), or NaN. Only straight cells at plain order 1 have one."""
    basis = space._dofs.basis

    def bounds(element: Element) -> Array:
        if basis.family.projects_load and element.polygons.angles is None:
            return element.bounds()
        return np.full(len(element.polygons), np.nan)

    return basis.elements.by_cell(thread_map(bounds, basis.elements.batches))


def summarize(space: Space, bounds: Array) -> dict[str, Any]:
    """Facts about a space and its mesh, fit for JSON. `bounds` are those of `error_bounds`."""
    mesh, treatments, topology = space.mesh, space.treatments(), space.mesh._topology
    sizes, bounded = np.diff(topology.offsets), ~np.isnan(bounds)
    curved, non_convex = np.zeros((2, len(sizes)), bool)
    for cells, vertices, angles in topology.uniform_groups():
        curved[cells] = angles is not None
        for rows in slices(len(cells), _CELLS_AT_ONCE):
            turns = 0.0 if angles is None else angles[rows]
            non_convex[cells[rows]] = _non_convex(mesh.points[vertices[rows]], turns)
    by_size = {
        str(size): {
            "cells": len(cells),
            "non_convex": int(non_convex[cells].sum()),
            "treatments": _tally(treatments[cells]),
        }
        | ({"worst_bound": float(np.nanmax(bounds[cells]))} if bounded[cells].any() else {})
        for size, (cells, _) in sorted(topology.groups.items())
    }
    facts = {
        "points": len(mesh.points),
        "unused_points": len(space._dofs.unused),
        "cells": len(sizes),
        "area": float(mesh.areas.sum()),
        "boundary_edges": len(topology.boundary_edges),
        "arcs": len(mesh.arcs[0]),
        "cells_with_arcs": int(curved.sum()),
        **{kind: {n: len(part) for n, part in getattr(mesh, kind).items()} for kind in _NAMED},
        "cell_data": {name: list(field.shape[1:]) for name, field in mesh.cell_data.items()},
        "periodic_links": len(mesh.periodic),
        "order": space.order,
        "enriched": space._dofs.basis.family.enriched,
        "unknowns": space.size,
        "by_vertex_count": by_size,
        "treatments": _tally(treatments),
    }
    if not bounded.any():
        return facts
    worst = [
        {
            "cell": k,
            "vertices": int(sizes[k]),
            "treatment": str(treatments[k]),
            "bound": float(bounds[k]),
        }
        for k in np.argsort(-bounds, kind="stable")[:_LISTED_CELLS].tolist()
        if bounds[k] > 0
    ]
    return facts | {
        "median_bound": float(np.nanmedian(bounds)),
        "worst_bound": float(np.nanmax(bounds)),
        "worst_cells": worst,
    }


def as_lines(facts: dict[str, Any]) -> list[str]:
    """The facts of `summarize`, as lines to print."""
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
    if facts["arcs"]:
        lines.append(f"arcs: {facts['arcs']:,}, in {facts['cells_with_arcs']:,} of the cells")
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
        size = f"{facts['unknowns']:,} unknowns at order {facts['order']}"
        if facts["order"] > 1 or facts["enriched"]:
            return [*lines, "", size + ", enriched" * facts["enriched"]]
        return [*lines, "", size, "no error bounds, since every cell has an arc"]
    lines += [
        "",
        f"error bounds: median {facts['median_bound']:.3g}, worst {facts['worst_bound']:.3g}"
        + "; cells with arcs have none" * bool(facts["arcs"]),
    ]
    pattern = "  cell {cell}: {bound:.3g} ({vertices} vertices, {treatment})"
    return lines + [pattern.format(**cell) for cell in facts["worst_cells"]]


def drawing(mesh: Mesh, bounds: Array, name: str) -> Writer:
    """The picture of the cells' `bounds`, or if no cell has one, of the mesh's named parts."""
    if (unbounded := np.isnan(bounds)).all():
        return picture(lambda ax: mesh.plot(ax=ax), name)
    colours = require("matplotlib", "plot", "--plot").colormaps["YlOrRd"].with_extremes(bad="0.8")
    scale = {"cmap": colours, "vmin": 0, "vmax": np.nanmax(bounds) or 1}
    title = f"{name}: error bound of each cell"
    title += "\n(grey cells have arcs, and no bound)" * bool(unbounded.any())
    return picture(lambda ax: mesh.plot(bounds, ax=ax, names=False, **scale), title)


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count:,})" for name, count in counts.items())


def _tally(labels: Array) -> dict[str, int]:
    names, counts = np.unique(labels, return_counts=True)
    return dict(zip(names.tolist(), counts.tolist(), strict=True))


def _non_convex(polygons: Array, angles: Array | float) -> Array:
    """The mask (B,) of counter-clockwise cells (B, N, 2) whose outline turns right: at a vertex,
    or along an edge, whose `angles` (B, N) are those of `geometry.arcs`."""
    heads = np.roll(polygons, -1, axis=1)
    leaving, arriving = (edge_derivatives(polygons, heads, angles, t) for t in (0.0, 1.0))
    squared_sizes = (np.ptp(polygons, axis=1) ** 2).sum(axis=1, keepdims=True)
    turns = cross(np.roll(arriving, 1, axis=1), leaving) / squared_sizes
    return (np.minimum(turns, angles) < -_STRAIGHT).any(axis=1)
