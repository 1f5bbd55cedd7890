"""What `rbvem check` says about a mesh."""

from argparse import Namespace
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.extras import require

from ..base.threads import thread_map
from ..element.element import Element
from ..mesh import Mesh
from ..space import Space
from .outputs import Writer, picture, shows_surface
from .shapes import of_polygons, of_polyhedra

_LISTED_CELLS = 5  # how many of the worst cells are named
_KINDS = "boundaries", "regions", "curves", "vertex_sets"  # of named parts
# By dimension: what measures a cell, what bounds it, and the JSON key and the plural of what a
# cell's size is counted in.
_WORDS = {
    2: ("area", "edges", "by_vertex_count", "vertices"),
    3: ("volume", "faces", "by_face_count", "faces"),
}


def error_bounds(space: Space) -> Array:
    """Each cell's error bound (cells,), or NaN. Only straight polygons at plain order 1 do."""
    basis = space._dofs.basis

    def bounds(element: Element) -> Array:
        if basis.family.projects_load and element.polygons.angles is None:
            return element.bounds()
        return np.full(len(element.shapes), np.nan)

    return basis.elements.by_cell(thread_map(bounds, basis.elements.batches))


def summarize(space: Space, bounds: Array) -> dict[str, Any]:
    """Facts about a space and its mesh, fit for JSON. `bounds` are those of `error_bounds`."""
    mesh, treatments, bounded = space.mesh, space.treatments(), ~np.isnan(bounds)
    sizes, non_convex, shapes = (of_polygons if mesh.dimension == 2 else of_polyhedra)(mesh)
    measure, _, by_count, _ = _WORDS[mesh.dimension]
    by_size = {
        str(size): {
            "cells": len(cells),
            "non_convex": int(non_convex[cells].sum()),
            "treatments": _tally(treatments[cells]),
        }
        | ({"worst_bound": float(np.nanmax(bounds[cells]))} if bounded[cells].any() else {})
        for size in np.unique(sizes).tolist()
        for cells in [np.flatnonzero(sizes == size)]
    }
    facts = {
        "dimension": mesh.dimension,
        "points": len(mesh.points),
        "unused_points": len(space._dofs.unused),
        "cells": len(sizes),
        measure: float(mesh.volumes.sum()),
        **shapes,
        **{kind: {n: len(part) for n, part in getattr(mesh, kind).items()} for kind in _KINDS},
        "cell_data": {name: list(field.shape[1:]) for name, field in mesh.cell_data.items()},
        "periodic_links": len(mesh.periodic),
        "order": space.order,
        "enriched": space._dofs.basis.family.enriched,
        "unknowns": space.size,
        by_count: by_size,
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
    measure, facets, by_count, counted = _WORDS[facts["dimension"]]
    lines = [
        f"{facts['cells']:,} cells, {facts['points']:,} points ({facts['unused_points']:,} unused)"
        f", {measure} {facts[measure]:.10g}",
        f"{facts[f'boundary_{facets}']:,} boundary {facets}; named parts: "
        + (_counted(facts["boundaries"]) or "none"),
    ]
    lines += [
        f"{kind.replace('_', ' ')}, with their {unit}: {_counted(facts[kind])}"
        for kind, unit in zip(_KINDS[1:], ("cells", facets, "vertices"), strict=True)
        if facts[kind]
    ]
    if facts.get("warped_faces"):
        lines.append(f"faces that are not planar: {facts['warped_faces']:,} of {facts['faces']:,}")
    if facts.get("arcs"):
        lines.append(f"arcs: {facts['arcs']:,}, in {facts['cells_with_arcs']:,} of the cells")
    if facts["cell_data"]:
        lines.append(f"cell fields: {', '.join(facts['cell_data'])}")
    if facts["periodic_links"]:
        lines.append(f"periodic links: {facts['periodic_links']}")
    lines += ["", f"{counted:>8}      cells  non-convex  worst bound  treatment"]
    for size, group in facts[by_count].items():
        worst = f"{group['worst_bound']:.3g}" if "worst_bound" in group else "-"
        lines.append(
            f"{size:>8} {group['cells']:10,} {group['non_convex']:11,} {worst:>12}  "
            + _counted(group["treatments"])
        )
    if "worst_bound" not in facts:
        size = f"{facts['unknowns']:,} unknowns at order {facts['order']}"
        if facts["order"] > 1 or facts["enriched"] or facts["dimension"] == 3:
            return [*lines, "", size + ", enriched" * facts["enriched"]]
        return [*lines, "", size, "no error bounds, since every cell has an arc"]
    lines += [
        "",
        f"error bounds: median {facts['median_bound']:.3g}, worst {facts['worst_bound']:.3g}"
        + "; cells with arcs have none" * bool(facts["arcs"]),
    ]
    pattern = "  cell {cell}: {bound:.3g} ({vertices} vertices, {treatment})"
    return lines + [pattern.format(**cell) for cell in facts["worst_cells"]]


def drawing(mesh: Mesh, bounds: Array, options: Namespace) -> Writer:
    """The picture of the cells' `bounds`, or if no cell has one, of the mesh's named parts."""
    name, surface = options.mesh.name, shows_surface(mesh, options)
    if (unbounded := np.isnan(bounds)).all():
        return picture(lambda ax: mesh.plot(ax=ax, slice=options.slice), name, surface)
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
