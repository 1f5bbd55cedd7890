"""Pictures of a field that is linear on triangles."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..base.arguments import choice
from .canvas import EDGE_COLOUR, add_colorbar, axes, colour_range, line_width, matplotlib, set_scale
from .views import View, add_surface, label_slice

KINDS = ("contour", "surface")
_SIDES_OF_A_CELL = 6  # on average, to tell the number of cells from that of their edges
_BANDS = 24  # of colour between contours, at most
# Noise up to this share of a band is not drawn. Contours move by as much, which nobody can see.
_NOISE = 0.01


def draw_field(
    points: Array,
    triangles: Array,
    values: Array,
    *,
    ax: Any = None,
    kind: str = "contour",
    edges: Array | None = None,
    colorbar: bool = True,
    style: dict[str, Any] | None = None,
    magnitude: float = 0.0,
) -> Any:
    """Draw `values` (n,) at `points` (n, 2) on `triangles` (T, 3), and return the axes.

    `edges` are polylines (E, P, 3) of x, y and height. `style` goes to matplotlib's
    `tricontourf`, or for the kind "surface" to `plot_trisurf`. For `magnitude`, see `colour_range`.
    """
    surface = choice(kind, "kind", KINDS) == "surface"
    used, corners = np.unique(triangles, return_inverse=True)
    grid = matplotlib("tri").Triangulation(*points[used].T, corners.reshape(-1, 3))
    values = values[used]
    low, high = colour_range(values, magnitude)
    ax = axes(ax, surface)
    artist = (_surface if surface else _contours)(ax, grid, values, low, high, dict(style or {}))
    if edges is not None:
        _add_edges(ax, edges, len(edges) / _SIDES_OF_A_CELL)
    if colorbar:
        add_colorbar(ax, artist)
    return ax


def draw_view(
    points: Array,
    triangles: Array,
    values: Array,
    view: View,
    *,
    ax: Any = None,
    kind: str = "contour",
    edges: bool = False,
    colorbar: bool = True,
    style: dict[str, Any] | None = None,
    magnitude: float = 0.0,
) -> Any:
    """As `draw_field`, for the surface of polyhedra or a slice through them. The `points` are
    (n, 3), and may have been moved. `edges` says whether to draw those of the cells."""
    if view.plane is not None:
        points = view.plane.project(points)
        options: dict[str, Any] = {"colorbar": colorbar, "style": style, "magnitude": magnitude}
        ax = draw_field(points, triangles, values, ax=ax, kind=kind, **options)
        if edges:
            lines = np.column_stack([points, values])[triangles[view.outlined, 1:]]
            _add_edges(ax, lines, view.cells_in_sight)
        label_slice(ax, view.plane)
        return ax
    ax, style = axes(ax, True), dict(style or {})
    artist = add_surface(ax, points, triangles, view)
    if (levels := style.pop("levels", None)) is not None and "norm" not in style:
        levels = (
            levels if np.ndim(levels) else _levels(levels + 1, *colour_range(values, magnitude))
        )
        colours = matplotlib("pyplot").get_cmap(style.get("cmap")).N
        style["norm"] = matplotlib("colors").BoundaryNorm(levels, colours)
    set_scale(artist, values, style, magnitude)  # The scale is that of the corners' values.
    artist.set_array(values[triangles].mean(axis=1))
    artist.set(edgecolor=EDGE_COLOUR, linewidth=line_width(view.cells_in_sight) * edges)
    artist.set(**style)
    if colorbar:
        add_colorbar(ax, artist)
    return ax


def _add_edges(ax: Any, edges: Array, cells: float) -> None:
    """Draw polylines (E, P, 3) of x, y and height, which are the edges of so many cells."""
    pen = {"colors": EDGE_COLOUR, "linewidths": line_width(cells)}
    if ax.name == "3d":
        # matplotlib cannot hide a line behind part of a surface: draw them all on top.
        ax.computed_zorder = False
        ax.add_collection3d(matplotlib("mplot3d.art3d").Line3DCollection(edges, **pen))
    else:
        ax.add_collection(matplotlib("collections").LineCollection(edges[..., :2], **pen))


def _surface(
    ax: Any, grid: Any, values: Array, low: float, high: float, style: dict[str, Any]
) -> Any:
    defaults = {"cmap": "viridis", "linewidth": 0, "antialiased": False}
    limits = {} if "norm" in style else {"vmin": low, "vmax": high}
    artist = ax.plot_trisurf(grid, values, **(defaults | limits | style))
    ax.set_zlim(low, high)
    return artist


def _contours(
    ax: Any, grid: Any, values: Array, low: float, high: float, style: dict[str, Any]
) -> Any:
    levels = style.pop("levels", None)
    own_scale = style.keys() & {"norm", "locator"}  # with these, matplotlib spaces a given count
    if levels is None or (np.ndim(levels) == 0 and not own_scale):
        levels = _levels(_BANDS if levels is None else levels + 1, low, high)
    if np.size(levels) > 1:
        values = _off_the_levels(values, np.asarray(levels, float))
    ax.set_aspect("equal")
    return ax.tricontourf(grid, values, levels=levels, **style)


def _levels(bands: int, low: float, high: float) -> Array:
    """Round numbers that cut the range from low to high into at most so many bands."""
    slack = _NOISE / 2 * (high - low) / bands  # noise alone gets no band at either end
    return np.asarray(
        matplotlib("ticker").MaxNLocator(bands).tick_values(low + slack, high - slack)
    )


def _off_the_levels(values: Array, levels: Array) -> Array:
    """`values`, moved slightly so that those at a contour level lie inside one band.

    Fields are often flat at a round number, and levels are round numbers. Noise there would be
    drawn as stripes of two colours, or at the first and last level as blank patches.
    """
    bands = np.diff(levels)
    shifts = _NOISE * np.minimum(np.r_[bands[0], bands], np.r_[bands, bands[-1]])
    shifts[-1] *= -1
    return values + np.interp(values, levels, shifts)
