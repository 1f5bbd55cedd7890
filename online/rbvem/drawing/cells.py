"""Pictures of cells."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.arcs import polylines
from .canvas import EDGE_COLOUR, add_colorbar, axes, line_width, literal, matplotlib, set_scale
from .names import ARC_STEP, AnglesOf, Names, draw_names, draw_surface_names
from .views import View, add_surface, label_slice


def draw_cells(
    points: Array,
    offsets: Array,
    vertices: Array,
    values: Array | None = None,
    *,
    ax: Any = None,
    colorbar: bool = True,
    caption: str = "",
    names: Names | None = None,
    angles_of: AnglesOf | None = None,
    **style: Any,
) -> Any:
    """Draw the cells vertices[offsets[k]:offsets[k + 1]] of `points` (n, 2), and return the axes.

    They are coloured by `values` (cells,), whose colour bar has the `caption`, or else by the
    regions in `names`. If some edges are arcs, `angles_of` gives the angles (E,) of vertex pairs
    (E, 2). `style` goes to matplotlib's `PolyCollection`.
    """
    count = len(offsets) - 1
    corners = points[vertices]
    if angles_of is not None:
        heads = np.roll(vertices, -1)
        heads[offsets[1:] - 1] = vertices[offsets[:-1]]
        angles = angles_of(np.column_stack([vertices, heads]))
        corners, counts = polylines(corners, points[heads], angles, ARC_STEP)
        offsets = np.append(0, np.cumsum(counts))[offsets]
    ax = axes(ax, layout="compressed" if names and any(names) else None)
    collection = matplotlib("collections").PolyCollection(np.split(corners, offsets[1:-1]))
    _colour(collection, values, count, style)
    ax.add_collection(collection)
    if names and any(names):
        draw_names(ax, points, names, collection if values is None else None, angles_of)
    collection.set(**style)
    return _finished(ax, collection, colorbar, caption)


def draw_cut_cells(
    points: Array,
    triangles: Array,
    values: Array | None,
    view: View,
    *,
    ax: Any = None,
    colorbar: bool = True,
    caption: str = "",
    names: Names | None = None,
    **style: Any,
) -> Any:
    """As `draw_cells`, for the surface of polyhedra or a slice through them: `triangles` (T, 3)
    among `points` (n, 3). `values` (T,) and all `names` but the vertex sets are of triangles."""
    names = names if names and any(names) else None
    ax = axes(ax, view.plane is None, "compressed" if names else None)
    if view.plane is None:
        collection = add_surface(ax, points, triangles, view)
        _colour(collection, values, view.cells_in_sight, style)
        if names:
            draw_surface_names(ax, points, names, collection, values is None)
        collection.set(**style)
        return _finished(ax, collection, colorbar, caption)
    points, collections = view.plane.project(points), matplotlib("collections")
    collection = collections.PolyCollection(points[triangles], antialiased=False)
    _colour(collection, values, view.cells_in_sight, style)
    ax.add_collection(collection)
    if names:
        boundaries, curves = ({k: triangles[v, 1:] for k, v in kind.items()} for kind in names[1:3])
        names = names._replace(boundaries=boundaries, curves=curves)
        draw_names(ax, points, names, collection if values is None else None, None)
    collection.set(**style)
    # The pen that was meant for the cells' edges would draw those of all triangles.
    pen = {"colors": collection.get_edgecolor(), "linewidths": collection.get_linewidth()}
    collection.set_linewidth(0)
    lines = points[triangles[view.outlined, 1:]]
    ax.add_collection(collections.LineCollection(lines, zorder=collection.zorder, **pen))
    label_slice(ax, view.plane)
    return _finished(ax, collection, colorbar, caption)


def _colour(collection: Any, values: Array | None, cells: float, style: dict[str, Any]) -> None:
    """Give a collection the look of so many cells. What sets its scale is taken from `style`."""
    collection.set(edgecolor=EDGE_COLOUR, linewidth=line_width(cells))
    if values is None:
        collection.set_facecolor("none")
    set_scale(collection, values, style)


def _finished(ax: Any, collection: Any, colorbar: bool, caption: str) -> Any:
    if ax.name != "3d":
        ax.margins(0.02)
        ax.autoscale_view()
        ax.set_aspect("equal")
    if colorbar and collection.get_array() is not None:
        add_colorbar(ax, collection, label=literal(caption))
    return ax
