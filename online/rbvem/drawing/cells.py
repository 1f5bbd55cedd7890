"""Pictures of cells."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..geometry.arcs import polylines
from .canvas import EDGE_COLOUR, axes, colour_range, line_width, literal, matplotlib
from .names import ARC_STEP, AnglesOf, Names, draw_names


def draw_cells(
    points: Array,
    offsets: Array,
    vertices: Array,
    values: ArrayLike | None = None,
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
    if values is not None:
        values = real_array(values, "values")
        if values.shape != (count,):
            raise RbvemError(
                f"values must be one number for each of the {count} cells, not an array "
                f"of shape {values.shape}; vertex values are drawn by Function.plot"
            )
    corners = points[vertices]
    if angles_of is not None:
        heads = np.roll(vertices, -1)
        heads[offsets[1:] - 1] = vertices[offsets[:-1]]
        angles = angles_of(np.column_stack([vertices, heads]))
        corners, counts = polylines(corners, points[heads], angles, ARC_STEP)
        offsets = np.append(0, np.cumsum(counts))[offsets]
    ax = axes(ax, layout="compressed" if names and any(names) else None)
    collection = matplotlib("collections").PolyCollection(
        np.split(corners, offsets[1:-1]),
        array=values,
        cmap=style.pop("cmap", None),
        norm=(norm := style.pop("norm", None)),
    )
    collection.set(edgecolor=EDGE_COLOUR, linewidth=line_width(count))
    if values is None:
        collection.set_facecolor("none")
    low, high = (None, None) if values is None or norm is not None else colour_range(values)
    collection.set_clim(style.pop("vmin", low), style.pop("vmax", high))
    ax.add_collection(collection)
    if names and any(names):
        draw_names(ax, points, names, collection if values is None else None, angles_of)
    collection.set(**style)
    ax.margins(0.02)
    ax.autoscale_view()
    ax.set_aspect("equal")
    if colorbar and values is not None:
        ax.figure.colorbar(collection, ax=ax, label=literal(caption))
    return ax
