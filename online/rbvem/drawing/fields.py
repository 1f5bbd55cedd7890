"""Pictures of a field that is linear on triangles."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..base.arguments import choice
from .canvas import EDGE_COLOUR, axes, colour_range, line_width, matplotlib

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
        pen = {"colors": EDGE_COLOUR, "linewidths": line_width(len(edges) / _SIDES_OF_A_CELL)}
        if surface:
            # matplotlib cannot hide a line behind part of a surface: draw them all on top.
            ax.computed_zorder = False
            ax.add_collection3d(matplotlib("mplot3d.art3d").Line3DCollection(edges, **pen))
        else:
            ax.add_collection(matplotlib("collections").LineCollection(edges[..., :2], **pen))
    if colorbar:
        ax.figure.colorbar(artist, ax=ax, **({"shrink": 0.6, "pad": 0.12} if surface else {}))
    return ax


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
        bands = _BANDS if levels is None else levels + 1
        slack = _NOISE / 2 * (high - low) / bands  # noise alone gets no band at either end
        levels = matplotlib("ticker").MaxNLocator(bands).tick_values(low + slack, high - slack)
    if np.size(levels) > 1:
        values = _off_the_levels(values, np.asarray(levels, float))
    ax.set_aspect("equal")
    return ax.tricontourf(grid, values, levels=levels, **style)


def _off_the_levels(values: Array, levels: Array) -> Array:
    """`values`, moved slightly so that those at a contour level lie inside one band.

    Fields are often flat at a round number, and levels are round numbers. Noise there would be
    drawn as stripes of two colours, or at the first and last level as blank patches.
    """
    bands = np.diff(levels)
    shifts = _NOISE * np.minimum(np.r_[bands[0], bands], np.r_[bands, bands[-1]])
    shifts[-1] *= -1
    return values + np.interp(values, levels, shifts)
