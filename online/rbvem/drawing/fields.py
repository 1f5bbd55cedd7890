"""Pictures of a field that is linear on triangles."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..base.arguments import choice
from .canvas import EDGE_COLOUR, axes, line_width, matplotlib

KINDS = ("contour", "surface")
_SIDES_OF_A_CELL = 6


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
) -> Any:
    """Draw `values` (n,) at `points` (n, 2) on `triangles` (T, 3), and return the axes.

    `edges` are polylines (E, P, 3) of x, y and height. `style` goes to matplotlib's
    `tricontourf`, or for the kind "surface" to `plot_trisurf`.
    """
    surface = choice(kind, "kind", KINDS) == "surface"
    used, corners = np.unique(triangles, return_inverse=True)
    grid = matplotlib("tri").Triangulation(*points[used].T, corners.reshape(-1, 3))
    values = values[used]
    low, high = values.min(), values.max()
    if high - low <= 1e-12 * max(-low, high):  # a constant: show it, not its rounding errors
        low, high = low - 0.1 * (abs(low) or 1), high + 0.11 * (abs(low) or 1)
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
    # Levels that end exactly on the values would leave flat parts blank after rounding.
    slack = 1e-9 * (high - low)
    steps = matplotlib("ticker").MaxNLocator(24).tick_values(low + slack, high - slack)
    levels = style.pop("levels", steps)
    if np.ndim(levels):
        for end, inward in ((levels[0], slack), (levels[-1], -slack)):
            values = np.where(np.abs(values - end) <= 2 * slack, end + inward, values)
    ax.set_aspect("equal")
    return ax.tricontourf(grid, values, levels=levels, **style)
